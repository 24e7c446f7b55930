//! Files as spreadsheets and Windows save them.

use crate::support::*;

const CLEAN: &str = "id,type,size,start\nZoë,Person,1234.5,2024-02-13\n007,Firm,2,2024-03-01\n";
const EXPECTED: [&str; 2] = [
    "007:Firm size=2 start=2024-03-01T00:00:00Z",
    "Zoë:Person size=1234.5 start=2024-02-13T00:00:00Z",
];

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn every_ordinary_variant_gives_the_same_graph() {
    let dated = |first: &str, second: &str| {
        CLEAN.replace("2024-02-13", first).replace("2024-03-01", second)
    };
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', "\n\n,,,\n"),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', ";").replace("1234.5", "1.234,5"),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        CLEAN.replace("1234.5", "\"1,234.5\""),
        CLEAN.replace("id,type,size", " ID,Type ,SIZE"),
        format!("Customers of 2024,,,\nExported,2024-05-01,,\n,,,\n{CLEAN}"),
        format!("{CLEAN}Total,,1236.5,\n"),
        dated("13/02/2024", "01/03/2024"),
        dated("2/13/2024", "3/1/2024"),
        dated("13.02.2024", "01.03.2024"),
        dated("13 Feb 2024", "\"March 1, 2024\""),
        dated("2024-02-13 01:00:00+01:00", "2024-03-01T00:00:00Z"),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
    ];
    let scratch = Scratch::new();
    for variant in texts.into_iter().map(String::into_bytes).chain(encoded) {
        assert_eq!(
            scratch.write("n.csv", &variant).ingested("--nodes n.csv"),
            EXPECTED,
            "{}",
            String::from_utf8_lossy(&variant)
        );
    }
}

#[test]
fn what_is_ambiguous_names_the_flag_that_settles_it() {
    let scratch = Scratch::new();
    for (content, flag, expected) in [
        (&b"id\nZo\xeb\n"[..], "--encoding windows-1252", "Zoë:"),
        (b"id,v\na,01/02/2024\n", "--dates day-first", "a: v=2024-02-01T00:00:00Z"),
        (b"id,v\na,01/02/2024\n", "--dates month-first", "a: v=2024-01-02T00:00:00Z"),
        (b"id,v\na,01/02/2024\n", "--keep-text v", "a: v=\"01/02/2024\""),
        (b"id;v\na;1.234\n", "--decimal comma", "a: v=1234"),
        (b"id,v\na,\"1,234\"\n", "--decimal comma", "a: v=1.234"),
    ] {
        scratch.write("n.csv", content).fails(
            "ingest --nodes n.csv --out t",
            1,
            &["n.csv, line 2", flag.split(' ').next().unwrap()],
        );
        assert_eq!(scratch.ingested(&format!("--nodes n.csv {flag}")), [expected]);
    }
}

#[test]
fn text_stays_as_it_is_where_it_is_data() {
    let scratch = Scratch::new();
    scratch.write(
        "n.csv",
        "id,country,n,note\nTotal,,1,\nb,NA,NA,\" two\nlines \"\nc,DE,3,'t Hooft\n",
    );
    assert_eq!(
        scratch.ingested("--nodes n.csv"),
        [
            "Total: n=1",
            "b: country=\"NA\" note=\" two\\nlines \"",
            "c: country=\"DE\" n=3 note=\"'t Hooft\""
        ]
    );
    assert_mentions(
        &scratch.table("n.csv", "id,type a,Firm b,firm.").ok("ingest --nodes n.csv --out t").err,
        &["\"Firm\", \"firm.\"", "kept apart"],
    );
}

#[test]
fn templates_and_their_tables_are_read_the_same_way() {
    let scratch = Scratch::with_graph("id,type Zoë,P b,P", "src,dst");
    let template = "\u{feff}{\"nodedef\": [{\"template_id\": \"é\"}]}\r\n";
    scratch.write(
        "s.csv",
        utf16("\u{feff}Template Node;Node;Similarity\r\né;Zoë;0,75\r\n", u16::to_le_bytes),
    );
    for bytes in
        [template.into(), utf16(template, u16::to_le_bytes), utf16(template, u16::to_be_bytes)]
    {
        let best = scratch.write("t.json", bytes).best("g t.json --similarity s.csv");
        assert_eq!((mapping(&best).as_str(), &best["objective"]), ("é=Zoë", &0.75.into()));
    }
}
