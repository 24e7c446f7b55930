//! Formats that are known and not read. Each is refused by its name, with the way to convert it.

use std::path::Path;

use crate::error::{Error, bad_input};

/// What gives a format away.
enum Sign {
    /// The bytes at this offset.
    Magic(usize, &'static [u8]),
    Extension(&'static str),
    /// An extension that a text file may have for other reasons.
    BinaryExtension(&'static str),
    /// The first line that is no comment starts so, in lower case, and is no row of a table.
    Opening(&'static str),
    /// The root of an XML document, in lower case.
    Root(&'static str),
    /// A member of a zip archive.
    Member(&'static str),
    /// What lies in the folder of a table.
    Beside(&'static str),
}

pub struct Foreign {
    /// Completes "this is ...".
    what: &'static str,
    remedy: &'static str,
    signs: &'static [Sign],
}

const TO_TABLE: &str = "write its tables as Parquet or CSV, with pandas or DuckDB";
const TO_GRAPHML: &str = "convert it to GraphML, with NetworkX, igraph or Gephi";
const TO_RDF: &str = "convert it to N-Triples or Turtle, with `riot` or rdflib's `rdfpipe`";
const UNPACK: &str = "unpack it first, or pipe it in and name `-` as the file";
const LIVE_ROWS: &str = "its files also hold deleted rows, so export the table to plain Parquet";

pub const JSON_LD: Foreign =
    Foreign { what: "JSON-LD", remedy: TO_RDF, signs: &[Sign::Extension("jsonld")] };
pub const GRAPHSON: Foreign =
    Foreign { what: "GraphSON", remedy: "write it as GraphML, with Gremlin's `io`", signs: &[] };
pub const METIS: Foreign =
    Foreign { what: "a METIS graph", remedy: TO_GRAPHML, signs: &[Sign::Extension("metis")] };
pub const OTHER_XML: Foreign =
    Foreign { what: "XML and not GraphML", remedy: TO_GRAPHML, signs: &[] };
pub const OTHER_BINARY: Foreign =
    Foreign { what: "a binary file of no known format", remedy: TO_TABLE, signs: &[] };

#[rustfmt::skip]
static FORMATS: &[Foreign] = {
    use Sign::*;
    const fn row(what: &'static str, remedy: &'static str, signs: &'static [Sign]) -> Foreign {
        Foreign { what, remedy, signs }
    }
    &[
        row("a SQLite database", "export its tables with `sqlite3 -header -csv`", &[Magic(0, b"SQLite format 3\0")]),
        row("a DuckDB database", "export its tables with `COPY t TO 't.parquet'`", &[Magic(8, b"DUCK"), Extension("duckdb")]),
        row("a NumPy array", "write it with `numpy.savetxt`, one edge a row", &[Magic(0, b"\x93NUMPY"), Extension("npz")]),
        row("an ORC file", TO_TABLE, &[Magic(0, b"ORC"), BinaryExtension("orc")]),
        row("an Avro file", TO_TABLE, &[Magic(0, b"Obj\x01")]),
        row("an HDF5 file", TO_TABLE, &[Magic(0, b"\x89HDF")]),
        row("a MATLAB file", "write the matrix with `scipy.io.mmwrite`", &[Magic(0, b"MATLAB "), BinaryExtension("mat")]),
        row("R data", "write its tables with `write.csv`", &[Extension("rds"), Extension("rda"), Extension("rdata")]),
        row("a Python pickle or a PyTorch file", "load it in Python, and write Parquet or GraphML",
            &[Magic(0, b"\x80\x04\x95"), Magic(0, b"\x80\x05\x95"), Extension("pkl"), Extension("pickle"), Extension("gpickle"), BinaryExtension("pt")]),
        row("Feather version 1", "save it as version 2", &[Magic(0, b"FEA1")]),
        row("an Excel workbook", "save each sheet as CSV",
            &[Magic(0, b"\xd0\xcf\x11\xe0"), Extension("xlsx"), Extension("xlsm"), Member("xl/workbook.xml"), Member("xl/workbook.bin")]),
        row("an OpenDocument workbook", "save each sheet as CSV", &[Extension("ods"), Magic(30, b"mimetypeapplication/vnd.oasis")]),
        row("a 7z archive", UNPACK, &[Magic(0, b"7z\xbc\xaf")]),
        row("a RAR archive", UNPACK, &[Magic(0, b"Rar!\x1a")]),
        row("compressed with LZ4, Snappy, Brotli, LZMA or `compress`", UNPACK,
            &[Magic(0, b"\x04\x22\x4d\x18"), Magic(4, b"sNaPpY"), Magic(0, b"\x1f\x9d"), BinaryExtension("snappy"), BinaryExtension("br"), Extension("lzma")]),
        row("a Git LFS pointer", "fetch the data with `git lfs pull`", &[Opening("version https://git-lfs")]),
        row("an HTML page", "download the raw file", &[Root("html")]),
        row("GEXF", TO_GRAPHML, &[Root("gexf"), Extension("gexf")]),
        row("XGMML", "export it from Cytoscape as GraphML", &[Extension("xgmml")]),
        row("a Gephi project", "export it from Gephi as GraphML", &[Extension("gephi")]),
        row("RDF/XML or OWL/XML", TO_RDF, &[Root("rdf:rdf"), Root("rdf"), Root("ontology"), Root("trix")]),
        row("RDF in HDT form", "convert it to N-Triples with `hdt2rdf`", &[Magic(0, b"$HDT")]),
        JSON_LD,
        row("an OBO ontology", "convert it to Turtle with `robot convert`", &[Opening("format-version:"), Extension("obo")]),
        row("a Graphviz DOT file", "convert it with `gv2gml`",
            &[Opening("digraph "), Opening("digraph{"), Opening("strict digraph"), Opening("strict graph"), Opening("graph {"), Opening("graph{"), Extension("dot"), Extension("gv")]),
        row("a Pajek file", TO_GRAPHML, &[Opening("*vertices"), Opening("*network"), Extension("paj")]),
        row("a UCINET DL file", TO_GRAPHML, &[Opening("dl n="), Opening("dl n ="), Extension("dl")]),
        row("a Tulip file", TO_GRAPHML, &[Opening("(tlp ")]),
        row("a LEDA graph", TO_GRAPHML, &[Opening("leda.graph")]),
        row("graph6 or sparse6", TO_GRAPHML, &[Opening(">>graph6<<"), Opening(">>sparse6<<"), Extension("g6"), Extension("s6")]),
        row("an adjacency list", TO_GRAPHML, &[Extension("adjlist"), Extension("adj"), Extension("lgl"), Opening("adjacencygraph")]),
        row("in Trivial Graph Format", TO_GRAPHML, &[Extension("tgf")]),
        METIS,
        row("a Cypher script or a Neo4j dump", "load it, and export with `apoc.export.csv.all`", &[Extension("cypher"), Extension("cql"), Magic(0, b"DZV1"), Magic(0, b"DGV1")]),
        row("an SQL script", "load it, and export its tables as CSV", &[Extension("sql")]),
        row("a Delta table", LIVE_ROWS, &[Beside("_delta_log")]),
        row("a Hudi table", LIVE_ROWS, &[Beside(".hoodie")]),
        row("an Iceberg table", LIVE_ROWS, &[Beside("metadata/*.metadata.json")]),
    ]
};

impl Foreign {
    pub fn problem(&self) -> String {
        format!("this is {}, which is not read; {}", self.what, self.remedy)
    }

    pub fn refusal(&self, name: &Path) -> Error {
        bad_input(name.display(), self.problem())
    }
}

fn find(shows: impl Fn(&Sign) -> bool) -> Option<&'static Foreign> {
    FORMATS.iter().find(|format| format.signs.iter().any(&shows))
}

/// `head` holds the first bytes of a file that is not text. In text, a few letters prove nothing.
pub fn of_binary(head: &[u8], extension: &str) -> Option<&'static Foreign> {
    let has = |at: usize, magic| head.get(at..).is_some_and(|rest| rest.starts_with(magic));
    find(|sign| matches!(*sign, Sign::Magic(at, magic) if has(at, magic)))
        .or_else(|| find(|sign| matches!(*sign, Sign::BinaryExtension(own) if own == extension)))
}

pub fn with_extension(extension: &str) -> Option<&'static Foreign> {
    find(|sign| matches!(*sign, Sign::Extension(own) if own == extension))
}

pub fn with_opening(line: &str) -> Option<&'static Foreign> {
    find(|sign| matches!(*sign, Sign::Opening(own) if line.starts_with(own)))
}

pub fn with_root(element: &str) -> Option<&'static Foreign> {
    find(|sign| matches!(*sign, Sign::Root(own) if own == element))
}

pub fn with_member(path: &Path) -> Option<&'static Foreign> {
    find(|sign| matches!(*sign, Sign::Member(own) if path == Path::new(own)))
}

/// The kind of table that `folder` is, if only its log knows which of its files are live.
pub fn table_in(folder: &Path) -> Option<&'static Foreign> {
    let escaped = glob::Pattern::escape(&folder.to_string_lossy());
    let holds = |pattern: &str| {
        glob::glob(&Path::new(&escaped).join(pattern).to_string_lossy())
            .is_ok_and(|mut found| found.next().is_some_and(|path| path.is_ok()))
    };
    find(|sign| matches!(*sign, Sign::Beside(pattern) if holds(pattern)))
}

/// The same, from the path of a member of an archive.
pub fn table_with(member: &Path) -> Option<&'static Foreign> {
    let holds = |pattern: &str| {
        let pattern = glob::Pattern::new(&format!("**/{pattern}"));
        pattern.is_ok_and(|pattern| member.ancestors().any(|path| pattern.matches_path(path)))
    };
    find(|sign| matches!(*sign, Sign::Beside(pattern) if holds(pattern)))
}
