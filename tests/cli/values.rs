//! Values keep their meaning.

use std::sync::Arc;

use arrow::array::{ArrayRef, FixedSizeBinaryArray, RecordBatch};
use arrow::datatypes::{Field, Schema};
use arrow::ipc::writer::StreamWriter;
use parquet::data_type::{ByteArray, FixedLenByteArrayType};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use crate::ingest::texts;
use crate::support::*;

/// The ids of the nodes of `g` that meet a condition on `a`.
fn meeting(scratch: &Scratch, condition: &str) -> String {
    let found = scratch.matches(&format!("g '(a) WHERE {condition}'"));
    let exact = found.iter().filter(|found| found["edit_distance"] == 0.0);
    let mut ids: Vec<_> = exact.map(|found| found["mapping"]["a"].as_str().unwrap()).collect();
    ids.sort_unstable();
    ids.concat()
}

#[test]
fn long_integers_keep_their_digits_and_their_order() {
    let scratch = Scratch::with_graph(
        "id,v p,9223372036854775807 q,9223372036854775809 r,9223372036854775810 s,5 t,6 \
         u,-25000000000000000001 w,-9223372036854775808",
        "",
    );
    for (condition, ids) in [
        ("a.v = 9223372036854775809", "q"),
        ("a.v <> 9223372036854775809", "prstuw"),
        ("a.v > 9223372036854775809", "r"),
        ("a.v > 9223372036854775807", "qr"),
        ("a.v > 1000", "pqr"),
        ("a.v < -25000000000000000000", "u"),
        ("a.v = -9223372036854775808", "w"),
    ] {
        assert_eq!(meeting(&scratch, condition), ids, "{condition}");
    }
}

#[test]
fn a_named_zone_follows_its_summer_time() {
    let scratch = Scratch::with_graph(
        "id,at p,2024-07-01T12:00[Europe/Paris] q,2024-01-01T12:00[Europe/Paris] \
         r,2024-07-01T12:00:00+02:00[Europe/Paris]",
        "",
    );
    assert_eq!(meeting(&scratch, "a.at = datetime(\"2024-07-01T10:00:00Z[UTC]\")"), "pr");
    assert_eq!(meeting(&scratch, "a.at = datetime(\"2024-01-01T11:00:00Z\")"), "q");
}

#[test]
fn a_year_of_two_digits_is_not_in_the_first_century() {
    let scratch = Scratch::new();
    scratch.write("n.csv", "id,at\np,13/02/24 10:00:00.123456\n");
    assert_eq!(scratch.ingested("--nodes n.csv"), ["p: at=\"13/02/24 10:00:00.123456\""]);
}

#[test]
fn a_column_to_keep_as_text_must_exist() {
    let scratch = Scratch::new();
    scratch.table("n.csv", "id,code p,1.10");
    for ingest in ["ingest --nodes n.csv --out s --force", "ingest --nodes n.csv --dry-run"] {
        let warnings = scratch.ok(&format!("{ingest} --keep-text cod")).err;
        assert_mentions(&warnings, &["\"cod\", which is no column", "the nearest is \"code\""]);
        assert_eq!(scratch.ok(&format!("{ingest} --keep-text id,CODE,column2")).err, "");
    }
}

#[test]
fn amounts_get_a_warning() {
    let scratch = Scratch::new();
    for amount in ["$195.54", "-$1.50", "$-77.00", "12,50 €", "3.5%", "USD 5"] {
        scratch.write("n.csv", format!("id;price;note\np;{amount};$HOME\n"));
        let warnings = scratch.ok("ingest --nodes n.csv --out s --force").err;
        assert_mentions(&warnings, &["\"price\"", amount, "line 2"]);
        assert_eq!(warnings.lines().count(), 1, "{warnings}");
        assert_eq!(scratch.ok("ingest --nodes n.csv --out s --force --keep-text price").err, "");
    }
}

#[test]
fn so_do_amounts_that_a_file_declares_to_be_text() {
    let scratch = Scratch::new();
    let columns = vec![
        ("id", texts(&["1%", "2%", "3%"])),
        ("price", texts(&["$195.54", "$2.00", "free"])),
        ("note", texts(&["100%", "sure", "not"])),
    ];
    scratch.parquet("n.parquet", columns, WriterProperties::default());
    scratch.write("n.jsonl", "{\"id\": 1, \"price\": \"$195.54\"}\n");
    for nodes in ["n.parquet", "n.jsonl", "n.parquet --dry-run"] {
        let ingest = format!("ingest --out s --force --nodes {nodes}");
        let warnings = scratch.ok(&ingest).err;
        assert_mentions(&warnings, &["\"price\"", "$195.54"]);
        assert_eq!(warnings.lines().count(), 1, "{warnings}");
        assert_eq!(scratch.ok(&format!("{ingest} --keep-text price")).err, "");
    }
}

#[test]
fn the_zone_in_a_header_is_that_of_times_without_one() {
    let nodes = "id:ID,at:datetime{timezone:Europe/Paris} p,2024-07-01T12:00 q,2024-07-01T12:00Z";
    let loaded = Scratch::with_graph(nodes, "").ingested("--nodes g/nodes.csv");
    assert_eq!(loaded, ["p: at=2024-07-01T10:00:00Z", "q: at=2024-07-01T12:00:00Z"]);
    let unknown = Scratch::with_graph(&nodes.replace("Paris", "Atlantis"), "");
    assert_mentions(
        &unknown.ok("ingest --nodes g/nodes.csv --out s").err,
        &["Europe/Atlantis", "UTC"],
    );
}

#[test]
fn a_backslash_is_text_unless_it_must_be_an_escape() {
    let scratch = Scratch::new();
    for (field, text) in [
        (r#""{""k"": ""a \""b\"", c""}""#, r#"{"k": "a \"b\", c"}"#),
        (r#""a \"b\", c""#, r#"a "b", c"#),
        ("\"a \\\"b\\\"\nc\\\"\"", "a \"b\"\nc\""),
        (r#""C:\""#, r"C:\"),
    ] {
        scratch.write("n.csv", format!("id,note,type,city\np,{field},A,\nq,\"d\",B,\n"));
        assert_eq!(
            scratch.ingested("--nodes n.csv"),
            [format!("p:A note={text:?}"), "q:B note=\"d\"".into()]
        );
    }
}

fn ipc_stream(field: Field, array: ArrayRef) -> Vec<u8> {
    let batch = RecordBatch::try_new(Arc::new(Schema::new(vec![field])), vec![array]).unwrap();
    let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    writer.write(&batch).and_then(|()| writer.into_inner()).unwrap()
}

#[test]
fn a_uuid_is_written_as_in_text() {
    let (scratch, id) = (Scratch::new(), *b"0123456789abcdef");
    let schema = parquet::schema::parser::parse_message_type(
        "message m { required fixed_len_byte_array(16) id (UUID); }",
    );
    let mut writer =
        SerializedFileWriter::new(Vec::new(), Arc::new(schema.unwrap()), Default::default())
            .unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column
        .typed::<FixedLenByteArrayType>()
        .write_batch(&[ByteArray::from(&id[..]).into()], None, None)
        .unwrap();
    column.close().and_then(|()| group.close()).unwrap();
    let array: ArrayRef = Arc::new(FixedSizeBinaryArray::try_from_iter([id].into_iter()).unwrap());
    let marked = std::collections::HashMap::from([(
        "ARROW:extension:name".to_owned(),
        "arrow.uuid".to_owned(),
    )]);
    let field = Field::new("id", array.data_type().clone(), false).with_metadata(marked);
    for bytes in [writer.into_inner().unwrap(), ipc_stream(field, array)] {
        assert_eq!(
            scratch.write("n", bytes).ingested("--nodes n"),
            ["30313233-3435-3637-3839-616263646566:"]
        );
    }
}

#[test]
fn a_type_that_is_not_read_is_not_called_damage() {
    let array: ArrayRef = Arc::new(arrow::array::Int64Array::from(vec![1]));
    let mut bytes = ipc_stream(Field::new("id", array.data_type().clone(), false), array);
    let width = bytes.windows(4).position(|word| word == 64u32.to_le_bytes()).unwrap();
    bytes[width] = 128;
    let said = Scratch::new().write("n.arrows", bytes).run("ingest --nodes n.arrows --out s").err;
    assert!(said.contains("128") && !said.contains("damaged"), "{said}");
}

#[test]
fn the_index_of_a_data_frame_is_the_id() {
    let scratch = Scratch::new();
    let with_index = |index: &str| {
        let described = KeyValue::new("pandas".into(), format!("{{\"index_columns\": [{index}]}}"));
        let properties = WriterProperties::builder()
            .set_key_value_metadata(Some(vec![described]))
            .set_max_row_group_row_count(Some(1));
        let columns = vec![("name", texts(&["x", "y"])), ("person", texts(&["p", "q"]))];
        let content =
            scratch.parquet("n.parquet", columns, properties.build()).ingested("--nodes n.parquet");
        content.iter().map(|node| node.split(':').next().unwrap()).collect::<String>()
    };
    let range = |name, stop| {
        format!(r#"{{"kind": "range", "name": {name}, "start": 5, "stop": {stop}, "step": 2}}"#)
    };
    assert_eq!(with_index(&range("\"id\"", 9)), "57");
    assert_eq!(with_index("\"person\""), "pq");
    // One that only numbers the rows, and one that is of other rows than these.
    assert_eq!([with_index(&range("null", 9)), with_index(&range("\"id\"", 99))], ["xy", "xy"]);
    assert_eq!(
        scratch.table("n.csv", ",type,name p,A,x").ingested("--nodes n.csv"),
        ["p:A name=\"x\""]
    );
    assert_eq!(
        scratch.table("n.csv", ",type,name 0,A,x").ingested("--nodes n.csv"),
        ["x:A column1=0"]
    );
}
