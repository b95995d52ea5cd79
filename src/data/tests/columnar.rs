use arrow_array::{ArrayRef, Int64Array, RecordBatch};
use rill_runtime::List;

use super::*;
use crate::data::arrow::{batch_from_table, table_from_batches};

fn list(json: &str) -> List {
    let Value::List(rows) = from_json(json) else { panic!("expected a list") };
    rows
}

fn repeated(row: &str) -> List {
    list(&format!("[{}]", vec![row; 300].join(",")))
}

#[test]
fn later_rows_may_add_columns_and_fields() {
    let pieces = [
        repeated(r#"{"a":1,"s":{"x":[]}}"#),
        repeated(r#"{"b":"t","s":{"x":[true],"y":2}}"#),
        repeated("{}"),
    ];
    let all = Value::List(pieces.iter().flatten().collect());
    for format in [OutFormat::Parquet, OutFormat::Arrow] {
        let bytes = written(format, |out| pieces.iter().try_for_each(|rows| out.rows(rows))).unwrap();
        assert_eq!(load_with(&bytes, None, TINY, &Default::default()).unwrap(), all);
        let none = ReadOptions { columns: Some(Vec::new()), ..Default::default() };
        assert_eq!(shown(load_with(&bytes, None, TINY, &none)).matches("dict[]").count(), 900);
        let cut = load_with(&bytes[..bytes.len() - 9], None, TINY, &Default::default());
        assert_eq!(cut.unwrap_err().id, "RILL-X005");
    }
}

#[test]
fn a_parquet_file_on_disk_is_written_again_for_a_later_column() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("f.parquet");
    let pieces =
        [r#"{"a":1,"s":{"x":[]}}"#, r#"{"a":2}"#, r#"{"a":3}"#, r#"{"b":"t","s":{"x":[true]}}"#, "{}"]
            .map(repeated);
    for count in 1..=pieces.len() {
        let mut out = Writer::create(None, Some(&path), false).unwrap().with_threads(2);
        pieces[..count].iter().for_each(|rows| out.rows(rows).unwrap());
        out.finish().unwrap();
        let read = crate::data::open(&path, &Default::default()).and_then(Input::into_value);
        assert_eq!(read.unwrap(), Value::List(pieces[..count].iter().flatten().collect()));
    }
}

#[test]
fn the_doubles_of_a_file_count_against_the_limit() {
    let rows = List::from_nums((0..30_000).map(f64::from).collect());
    for format in [OutFormat::Parquet, OutFormat::Arrow] {
        let bytes = written(format, |out| out.rows(&rows)).unwrap();
        let before = rill_runtime::budget::left();
        let _table =
            load_with(&bytes, None, TINY, &ReadOptions { threads: 1, ..Default::default() }).unwrap();
        assert!(before - rill_runtime::budget::left() >= 30_000 * 8);
    }
}

#[test]
fn large_batches_are_read_ahead_only_as_far_as_the_limit_allows() {
    let text = "x".repeat(1 << 20);
    let batch = RecordBatch::try_from_iter([(
        "t",
        Arc::new(arrow_array::StringArray::from(vec![&*text; 8])) as ArrayRef,
    )])
    .unwrap();
    let mut writer = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
    (0..6).for_each(|_| writer.write(&batch).unwrap());
    let source = Source::new(Box::new(io::Cursor::new(writer.into_inner().unwrap())));
    let options = ReadOptions { threads: 2, ..Default::default() };
    let Ok(Input::Rows(mut chunks)) = crate::data::read(source, None, "f", None, TINY, &options) else {
        panic!("expected rows")
    };
    rill_runtime::budget::set_limit(30 << 20);
    let mut rows = 0;
    while let Some(chunk) = chunks.next_chunk().unwrap() {
        rows += chunk.len();
        // Lets the pool get ahead.
        std::thread::sleep(std::time::Duration::from_millis(30));
        rill_runtime::budget::poll().unwrap();
    }
    assert_eq!(rows, 48);
}

#[test]
fn a_null_hides_nothing() {
    use rill_runtime::{Column, ColumnData, Shape};
    let column = Column::new(ColumnData::Nums(vec![7.0, 8.0]), Some(vec![0, 1]));
    let batch = batch_from_table(&List::from_table(Shape::intern(["n"]), [column], 2)).unwrap();
    assert_eq!(batch.column(0).to_data().buffer::<f64>(0), [0.0, 8.0]);
}

#[test]
fn an_empty_list_is_a_file_without_rows() {
    for format in [OutFormat::Parquet, OutFormat::Arrow] {
        let bytes = written(format, |out| out.rows(&List::new())).unwrap();
        assert_eq!(shown(load_with(&bytes, None, TINY, &Default::default())), "list[]");
    }
}

#[test]
fn a_column_of_mixed_types_is_refused() {
    let halt = batch_from_table(&list(r#"[{"a":1},{"a":"x"}]"#)).unwrap_err();
    assert_mentions(&halt.message, &["`a`", "number", "string"]);
}

#[test]
fn long_integers_make_their_whole_column_text() {
    let batch =
        |id| RecordBatch::try_from_iter([("id", Arc::new(Int64Array::from(vec![id])) as ArrayRef)]).unwrap();
    let rows = table_from_batches([batch(1), batch((1 << 53) + 1)]).unwrap();
    assert_eq!(format!("{rows:?}"), r#"list[dict[id: "1"], dict[id: "9007199254740993"]]"#);
}
