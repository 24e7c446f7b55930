//! Each input format gives the graph that it describes.

use std::io::Write;
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::{DataType, Field, Int32Type};
use arrow::ipc::writer::{FileWriter, StreamWriter};
use parquet::basic::Compression;
use parquet::data_type::{ByteArrayType, Int96, Int96Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use crate::ingest::texts;
use crate::support::*;

pub const GDF: &str = "nodedef>name VARCHAR,type VARCHAR,size DOUBLE,code VARCHAR\n'a,1',P,1.5,12\n\"b\",P\nedgedef>node1 VARCHAR,node2 VARCHAR,weight DOUBLE\n'a,1',b,2\n";
pub const GRAPHML: &str = r#"<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k" for="node" attr.name="name" attr.type="string"/><key id="w" for="edge" attr.name="weight" attr.type="double"><default>1.5</default></key>
<graph edgedefault="undirected"><node id="a"><data key="k">R &amp; D<![CDATA[ <1>]]></data><graph><node id="c"/></graph></node><node id="b"/>
<edge source="a" target="b"/><edge source="c" target="c"><data key="w">3</data></edge></graph></graphml>"#;
pub const TRIPLES: &str = "# comment\n<a:x> <a:knows> _:y .\n<a:x> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <a:P> .\n\
    <a:x> <a:age> \"5\"^^<http://www.w3.org/2001/XMLSchema#integer> .\n_:y <a:name> \"\\u00e9\"@fr .\n_:y <a:name> \"b\" .\n<a:z> <a:name> \"7\" .\n";
pub const MATRIX: &str =
    "%%MatrixMarket matrix coordinate real symmetric\n% comment\n3 3 2\n2 1 -.5\n2 2 4\n";
pub const BENCHMARK: &str = "t 2 1\nv 0 7 1\nv 1 8 1\ne 0 1\n";
pub const LAD: &str = "3\n1 1 \n2 0 1\n0\n";

#[test]
fn graph_files_need_only_their_path() {
    for (name, text, expected) in [
        ("g.gdf", GDF, &["a,1:P code=\"12\" size=1.5", "b:P", "a,1->b weight=2"][..]),
        (
            "g.graphml",
            GRAPHML,
            &[
                "a: name=\"R & D <1>\"",
                "b:",
                "c:",
                "a->b weight=1.5",
                "b->a weight=1.5",
                "c->c weight=3",
            ],
        ),
        (
            "g.nt",
            TRIPLES,
            &["a:x:a:P a:age=5", "_:y: a:name=b; é", "a:z: a:name=\"7\"", "a:x-a:knows>_:y"],
        ),
        (
            "g.mtx",
            MATRIX,
            &["1:", "2:", "3:", "1->2 weight=-0.5", "2->1 weight=-0.5", "2->2 weight=4"],
        ),
        (
            "wide.mtx",
            "%%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 2\n",
            &["r1:", "c1:", "c2:", "r1->c2"],
        ),
        ("g.graph", BENCHMARK, &["0:7", "1:8", "0->1", "1->0"]),
        ("target", LAD, &["0:", "1:", "2:", "0->1", "1->0", "1->1"]),
        ("one-way.lad", "2\n1 1\n0\n", &["0:", "1:", "0->1"]),
        (
            "snap.txt",
            "# Directed graph\r\n# FromNodeId\tToNodeId\r\n1\t2\r\n# more\r\n2\t1\r\n",
            &["1:", "2:", "1->2", "2->1"],
        ),
        (
            "spaces.txt",
            "% konect\n1  2 5\n2 1   6\n",
            &["1:", "2:", "1->2 column3=5", "2->1 column3=6"],
        ),
        (
            "triples.tsv",
            "007\t_is a\t\"B\" x, y\n08\t_is a\t007\n",
            &["007:", "08:", "\"B\" x, y:", "007-_is a>\"B\" x, y", "08-_is a>007"],
        ),
        ("tags.csv", "src,dst\n#rust,#go\n", &["#rust:", "#go:", "#rust->#go"]),
        ("flights.csv", "DEST_NAME,ORIGIN_NAME\nb,a\n", &["a:", "b:", "a->b"]),
    ] {
        let scratch = Scratch::new();
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(text.as_bytes()).unwrap();
        scratch
            .write(name, text)
            .write(&format!("{name}.gz"), gzip.finish().unwrap())
            .write(&format!("{name}.zst"), zstd::encode_all(text.as_bytes(), 1).unwrap());
        for end in ["", ".gz", ".zst"] {
            assert_eq!(
                scratch.ingested(&format!("--edges {name}{end}")),
                sorted(expected),
                "{name}{end}"
            );
        }
    }
}

#[test]
fn a_benchmark_edge_without_a_label_has_the_label_zero() {
    let scratch = Scratch::new();
    scratch.write("query.graph", "t 2 1\nv 0 7 1\nv 1 8 1\ne 0 1 0\n");
    for (label, matched) in [("", 1), ("0", 1), ("1", 0)] {
        scratch.write("g.graph", BENCHMARK.replace("e 0 1", &format!("e 0 1 {label}")));
        let found = scratch.json("match g.graph query.graph");
        assert_eq!(found["matches"][0]["edges_matched"], matched, "label {label:?}");
        assert_eq!(found["warnings"] == serde_json::json!([]), matched == 1, "{found}");
    }
}

#[test]
fn a_stray_marker_in_a_benchmark_file_is_passed_over_only_if_nothing_is_lost() {
    let scratch = Scratch::new();
    let stray = BENCHMARK.replace("v 1 8 1", "v 1 8 1 e");
    scratch.write("clean.graph", BENCHMARK).write("stray.graph", &stray);
    assert_eq!(scratch.ingested("--edges stray.graph"), scratch.ingested("--edges clean.graph"));
    let warned = scratch.ok("ingest --edges stray.graph --out warned").err;
    assert_mentions(&warned, &["stray `v` or `e`", "line 3"]);
    scratch.write("cut.graph", stray.replace("e 0 1\n", ""));
    scratch.fails("ingest --edges cut.graph --out cut", 1, &["promises 1 edges"]);
    scratch.write("labels.graph", BENCHMARK.replace("v 1 8 1", "v 1 8 1 9"));
    scratch.fails("ingest --edges labels.graph --out labels", 1, &["v 1 8 1 9"]);
}

#[test]
fn a_lad_file_is_a_template_with_its_loops_and_lone_nodes() {
    let scratch = Scratch::new();
    scratch.write("pattern", LAD).write("target", "3\n0\n2 1 2\n1 1\n");
    let best = scratch.best("target pattern");
    assert_eq!((mapping(&best).as_str(), &best["edges_matched"]), ("0=2 1=1 2=0", &2.into()));
}

#[test]
fn neo4j_headers_declare_roles_and_id_spaces() {
    let scratch = Scratch::new();
    scratch
        .write("people.csv", "pid:ID(P);name;:LABEL;skip:IGNORE\n1;'A; B';Actor|Star;x\n")
        .write("films-header.csv", "fid:ID(F),year:int\n")
        .write("films-part1.csv", "1,1999\n");
    scratch.write("roles.csv", ":START_ID(P),:END_ID(F),:TYPE\n1,1,ACTED\n");
    let expected = [
        "P:1:Actor+Star local_id=\"1\" name=\"A; B\" pid=\"1\"",
        "F:1:films fid=\"1\" local_id=\"1\" year=1999",
        "P:1-ACTED>F:1",
    ];
    assert_eq!(
        scratch.ingested("--nodes people.csv films-header.csv,films-part1.csv --edges roles.csv"),
        sorted(&expected)
    );
}

#[test]
fn a_file_for_each_type_gives_the_types() {
    let scratch = Scratch::new();
    scratch
        .table("person_0_0.csv", "id|name 1|Ann")
        .table("post_0_0.csv", "id|length 1|5")
        .table("person_likes_post_0_0.csv", "Person.id|Post.id 1|1");
    let expected = [
        "Person:1:Person local_id=\"1\" name=\"Ann\"",
        "Post:1:Post length=5 local_id=\"1\"",
        "Person:1-likes>Post:1",
    ];
    assert_eq!(
        scratch.ingested("--nodes person_0_0.csv post_0_0.csv --edges person_likes_post_0_0.csv"),
        sorted(&expected)
    );
    scratch.table("owns.csv", "src,dst a,b").table("knows.csv", "src,dst b,a");
    assert_eq!(
        scratch.ingested("--edges owns.csv knows.csv"),
        sorted(&["a:", "b:", "a-owns>b", "b-knows>a"])
    );
}

#[test]
fn hive_folders_give_columns() {
    let scratch = Scratch::new();
    for (folder, source) in
        [("type=a%2Fb/year=2020", "x"), ("type=c/year=__HIVE_DEFAULT_PARTITION__", "y")]
    {
        scratch.parquet(
            &format!("e/{folder}/part-0.parquet"),
            vec![("src", texts(&[source])), ("dst", texts(&["z"]))],
            WriterProperties::default(),
        );
    }
    scratch.write("e/_metadata", "junk").write("e/type=c/.part.crc", "junk");
    assert_eq!(
        scratch.ingested("--edges e"),
        sorted(&["x:", "y:", "z:", "x-a/b>z year=2020", "y-c>z"])
    );
}

pub fn typed_columns() -> Vec<(&'static str, ArrayRef)> {
    let nested = StructArray::from(vec![(
        Arc::new(Field::new("x", DataType::Int32, false)),
        Arc::new(Int32Array::from(vec![1])) as ArrayRef,
    )]);
    vec![
        ("src", Arc::new(LargeStringArray::from(vec!["a"]))),
        ("dst", Arc::new(UInt64Array::from(vec![u64::MAX]))),
        ("type", Arc::new(DictionaryArray::<Int32Type>::from_iter(["r"]))),
        ("nested", Arc::new(nested)),
        ("b", Arc::new(BooleanArray::from(vec![true]))),
        ("bytes", Arc::new(BinaryArray::from(vec![&[0xff, 1][..]]))),
        ("day", Arc::new(Date32Array::from(vec![-1]))),
        ("f", Arc::new(Float32Array::from(vec![0.1]))),
        (
            "list",
            Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>([Some([
                Some(1),
                None,
                Some(2),
            ])])),
        ),
        (
            "long",
            Arc::new(
                Decimal128Array::from(vec![12_345_678_901_234_567_890_123])
                    .with_precision_and_scale(30, 2)
                    .unwrap(),
            ),
        ),
        (
            "money",
            Arc::new(Decimal128Array::from(vec![1050]).with_precision_and_scale(9, 2).unwrap()),
        ),
        ("nan", Arc::new(Float64Array::from(vec![f64::NAN]))),
        (
            "time",
            Arc::new(TimestampMillisecondArray::from(vec![1500]).with_timezone("Europe/Paris")),
        ),
    ]
}

pub fn ipc_bytes(stream: bool) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(typed_columns()).unwrap();
    let mut bytes = Vec::new();
    if stream {
        let mut writer = StreamWriter::try_new(&mut bytes, &batch.schema()).unwrap();
        writer.write(&batch).and_then(|()| writer.finish()).unwrap();
    } else {
        let mut writer = FileWriter::try_new(&mut bytes, &batch.schema()).unwrap();
        writer.write(&batch).and_then(|()| writer.finish()).unwrap();
    }
    bytes
}

#[test]
fn columnar_files_keep_their_types_in_every_codec() {
    use Compression::*;
    let scratch = Scratch::new();
    let mut files = vec!["e.feather".to_owned(), "e.arrows".to_owned()];
    scratch.write("e.feather", ipc_bytes(false)).write("e.arrows", ipc_bytes(true));
    for codec in [
        UNCOMPRESSED,
        SNAPPY,
        GZIP(Default::default()),
        BROTLI(Default::default()),
        LZ4,
        LZ4_RAW,
        ZSTD(Default::default()),
    ] {
        files.push(format!("e{}.parquet", files.len()));
        scratch.parquet(
            &files[files.len() - 1],
            typed_columns(),
            WriterProperties::builder().set_compression(codec).build(),
        );
    }
    let edge = "a-r>18446744073709551615 b=true bytes=\"0xff01\" day=1969-12-31T00:00:00Z f=0.1 list=1; 2 \
                long=\"123456789012345678901.23\" money=10.5 time=1970-01-01T00:00:01.500Z";
    for file in files {
        assert_mentions(
            &scratch.ok(&format!("ingest --edges {file} --out s --force")).err,
            &["\"nested\"", "not stored"],
        );
        assert_eq!(scratch.content("s"), sorted(&["a:", "18446744073709551615:", edge]), "{file}");
    }
    scratch.fails("ingest --nodes e.feather --id nested --out n", 1, &["the nested \"nested\""]);
}

#[test]
fn an_int96_timestamp_stays_in_9999() {
    let schema = parquet::schema::parser::parse_message_type(
        "message m { required binary id (UTF8); required int96 until; }",
    )
    .unwrap();
    let scratch = Scratch::new();
    let mut bytes = Vec::new();
    let mut last_day = Int96::new();
    last_day.set_data(0, 0, 5_373_484);
    let mut writer =
        SerializedFileWriter::new(&mut bytes, Arc::new(schema), Default::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<ByteArrayType>().write_batch(&["a".into()], None, None).unwrap();
    column.close().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<Int96Type>().write_batch(&[last_day], None, None).unwrap();
    column.close().and_then(|()| group.close()).and_then(|_| writer.close()).unwrap();
    assert_eq!(
        scratch.write("n.parquet", bytes).ingested("--nodes n.parquet"),
        ["a: until=9999-12-31T00:00:00Z"]
    );
}

#[test]
fn a_damaged_parquet_file_is_named() {
    // Written by pyarrow with page checksums, which the Rust writer cannot produce.
    let scratch = Scratch::new();
    let sound = std::fs::read(repository().join("tests/fixtures/page-checksums.parquet")).unwrap();
    assert_eq!(
        scratch.write("e.parquet", &sound).ingested("--edges e.parquet"),
        sorted(&["first:", "second:", "first->second"])
    );
    let mut flipped = sound.clone();
    flipped[sound.windows(5).position(|bytes| bytes == b"first").unwrap()] ^= 1;
    for damaged in [&flipped[..], &sound[..sound.len() - 1], &sound[..sound.len() / 2], &sound[..3]]
    {
        scratch.write("e.parquet", damaged).fails(
            "ingest --edges e.parquet --out t",
            1,
            &["e.parquet", "damaged"],
        );
    }
}

#[test]
fn files_that_lie_or_pass_a_limit_are_refused() {
    let deep = format!("<graphml><graph>{}", "<a>".repeat(100));
    for (name, text, parts) in [
        (
            "g.mtx",
            "%%MatrixMarket matrix coordinate pattern general\n1000000000000 1000000000000 1\n1 1\n",
            ["line 2", "limit"],
        ),
        ("g.graph", "t 1000000000000 1\nv 0 1 1\n", ["line 1", "limit"]),
        ("g.mtx", &MATRIX.replace("3 3 2", "3 3 3"), ["promises 3", "there are 2"]),
        ("g.mtx", &MATRIX.replace("2 2 4", "2 9 4"), ["line 5", "3 by 3"]),
        ("g.graph", &BENCHMARK.replace("t 2 1", "t 2 2"), ["promises 2 edges", "there are 1"]),
        ("g.graphml", &GRAPHML[..GRAPHML.len() - 10], ["g.graphml", "cut short"]),
        ("g.lad", "3\n1 1\n1 0\n", ["promises 3", "there are 2"]),
        ("g.lad", "2\n1 2\n1 0\n", ["line 2", "below 2"]),
        ("g.graphml", &deep, ["nesting", "limit"]),
        ("g.nt", "<a:x> <a:y> <a:z> .\n<a:x> <a:y>\n", ["line 2", "triple"]),
        ("g.csv", "src,dst\na,b\nc,\"d\ne,f\n", ["line 3", "quote"]),
        ("g.csv", "src,dst\na,b\nc,d\nc,d,e\n", ["line 4", "\"e\""]),
        ("g.csv", &format!("src,dst\na,{}\n", "x".repeat(70_000)), ["line 2", "limit"]),
        ("g.csv", &format!("src,dst\na,b\n{}", "x".repeat(17 << 20)), ["line 3", "limit"]),
        ("g.xlsx", "PK\u{3}\u{4}..", ["workbook", "CSV"]),
    ] {
        Scratch::new().write(name, text).fails(
            &format!("ingest --edges {name} --out s"),
            1,
            &parts,
        );
    }
}

#[test]
fn links_refer_to_positions_only_if_the_nodes_have_no_integer_ids() {
    let ingested = |key: &str| {
        let nodes = format!(r#"[{{"{key}": 1}}, {{"{key}": 2}}, {{"{key}": 3}}]"#);
        let text = format!(r#"{{"nodes": {nodes}, "links": [{{"source": 1, "target": 2}}]}}"#);
        Scratch::new().write("g.json", text).ingested("--edges g.json")
    };
    for key in ["id", "ID", "node_id", "person_id", "key"] {
        assert_eq!(ingested(key), sorted(&["1:", "2:", "3:", "1->2"]), "{key}");
    }
    assert_eq!(ingested("name"), sorted(&["0: name=1", "1: name=2", "2: name=3", "1->2"]));
}

#[test]
fn a_predicate_named_id_does_not_replace_the_id() {
    let scratch = Scratch::new();
    scratch.write("g.nt", "<a> <id> \"x\" .\n<a> <type> \"t\" .\n<a> <p> <b> .\n");
    assert_eq!(
        scratch.ingested("--edges g.nt"),
        sorted(&[r#"a: id_2="x" type_2="t""#, "b:", "a-p>b"])
    );
}

#[test]
fn undeclared_keys_of_graphml_become_columns_in_the_order_written() {
    let names = ["h", "c", "f", "a", "g", "b", "e", "d"];
    let data = names.map(|name| format!(r#"<data key="{name}">x</data>"#)).concat();
    let graph = format!(r#"<node id="n" labels=":P">{data}</node><edge source="n" target="n"/>"#);
    let scratch = Scratch::new();
    scratch.write("g.graphml", format!("<graphml><graph>{graph}</graph></graphml>"));
    scratch.ok("ingest --edges g.graphml --out s");
    let store = gmmf_ingest::internal::Graph::open(&scratch.path("s")).unwrap();
    let columns = store.columns(gmmf_ingest::internal::Side::Nodes).map(|(name, _)| name);
    assert_eq!(Vec::from_iter(columns.skip(1)), names);
}

#[test]
fn a_json_attribute_named_ine_is_not_graphson() {
    let scratch = Scratch::new();
    scratch.write("e.jsonl", r#"{"source": "a", "target": "b", "INE": 3}"#);
    assert_eq!(scratch.ingested("--edges e.jsonl"), sorted(&["a:", "b:", "a->b ine=3"]));
}

#[test]
fn a_gdf_name_may_end_in_a_word_that_starts_like_a_type() {
    let scratch = Scratch::new();
    scratch.write("g.gdf", "nodedef>name,home longitude\na,3\nedgedef>node1,node2\na,a\n");
    assert_mentions(&scratch.ingested("--edges g.gdf").concat(), &["longitude=3"]);
}
