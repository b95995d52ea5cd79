//! What rows and columns remember of their files.

use rill_runtime::column::{Source, SourceType};
use rill_runtime::{ListView, TableView};

use super::*;

fn table(rows: &Value) -> TableView<'_> {
    let Value::List(rows) = rows else { panic!("expected a list") };
    let ListView::Table(table) = rows.view() else { panic!("expected a table") };
    table
}

/// The first column of each row holds the number of its place.
#[track_caller]
fn assert_places(bytes: &[u8], format: Format, options: &ReadOptions, unit: &str) {
    for (sizes, threads) in [(Sizes::default(), 1), (TINY, 1), (TINY, 3)] {
        let rows =
            load_with(bytes, Some(format), sizes, &ReadOptions { threads, ..options.clone() }).unwrap();
        let (table, origin) = (table(&rows), table(&rows).origin());
        assert!(table.len() > 1);
        for (row, number) in table.column(0).values().enumerate() {
            assert_eq!(origin.place(row).unwrap().to_string(), format!("f, {unit} {number}"));
        }
    }
}

/// `head` and then rows, in which `#` becomes the number of its line.
fn numbered(head: &str, rows: &[&str], tail: &str, line_end: &str) -> Vec<u8> {
    let text = [head, &rows.concat().repeat(12), tail].concat();
    let lines = text.split('\n').zip(1..).map(|(line, number)| line.replace('#', &number.to_string()));
    lines.collect::<Vec<_>>().join(line_end).into_bytes()
}

#[test]
fn a_row_of_a_text_file_knows_its_line() {
    let plain = ReadOptions::default();
    let defaults = with_schema(&[("more", Kind::Number, Some(0.0.into()))]);
    let ragged = ReadOptions { ragged: true, skip_lines: Some(2), ..ReadOptions::default() };
    let files: [(Format, &ReadOptions, &str, &[&str], &str); 7] = [
        (Format::Csv, &plain, "n,s\n", &["#,a\n"], "#,b"),
        (Format::Csv, &defaults, "n,s\n", &["#,a\n", "#,\"b\n\nc\"\n", "\n,\n", "#,d\n"], "\n\n"),
        (Format::Csv, &ragged, "Title\n\nn,s\n", &["#,a\n", "#\n", "\n"], "#"),
        (Format::Jsonl, &plain, "", &["{\"n\":#}\n"], ""),
        (Format::Jsonl, &defaults, "\n", &["{\"n\":#,\"s\":[1]}\n", " \n", " {\"n\":#}\n"], "{\"n\":#}"),
        (Format::Json, &plain, "[\n", &["{\"n\":#},{\"n\":#},\n\n", "{\"n\":#,\n\"s\":1},"], "{\"n\":#}]"),
        (Format::Json, &plain, "[", &["{\"n\":#},"], "{\"n\":#}]"),
    ];
    for (format, options, head, rows, tail) in files {
        for line_end in ["\n", "\r\n", "\r"] {
            assert_places(&numbered(head, rows, tail, line_end), format, options, "line");
        }
    }
}

#[test]
fn a_column_of_a_text_file_keeps_its_name() {
    let csv = format!("a,b\n{}1,2\n", "1,\n".repeat(40));
    let rows = load_with(csv.as_bytes(), Some(Format::Csv), TINY, &Default::default()).unwrap();
    assert_eq!(table(&rows).column(1).source, Some(&Source::new("b", SourceType::Undeclared)));
    assert_eq!(
        table(&from_json(r#"[{"a":[1]}]"#)).column(0).source,
        Some(&Source::new("a", SourceType::Json))
    );
}

#[test]
fn an_error_in_a_nested_cell_has_its_place() {
    let text = "{\"a\":[1]}\n{\"b\":2,\"a\":[1e999]}\n";
    assert_mentions(&show(text, Format::Jsonl, &Default::default()), &["line 2, column 17", "out of range"]);
}

#[test]
#[cfg(feature = "parquet")]
fn parquet_and_arrow_keep_their_types_and_row_numbers() {
    use arrow_array::types::{Int8Type, Int32Type};
    use arrow_array::*;
    use rill_runtime::column::TimeUnit;

    let int = |bits, signed| SourceType::Integer { bits, signed };
    let batch = |first: u16| {
        let instants = TimestampMicrosecondArray::from(vec![1, 2]).with_timezone("+01:00");
        let decimals = Decimal128Array::from(vec![150, 225]).with_precision_and_scale(9, 2).unwrap();
        let columns: [(&str, ArrayRef); 9] = [
            ("n", Arc::new(UInt16Array::from(vec![first, first + 1]))),
            ("id", Arc::new(Int64Array::from(vec![(1 << 53) + 1, 1]))),
            ("ratio", Arc::new(Float32Array::from(vec![Some(0.5), None]))),
            ("price", Arc::new(decimals)),
            ("day", Arc::new(Date32Array::from(vec![1, 2]))),
            ("at", Arc::new(instants)),
            ("tag", Arc::new(DictionaryArray::<Int32Type>::from_iter(["a", "b"]))),
            ("list", Arc::new(ListArray::from_iter_primitive::<Int8Type, _, _>([Some([Some(1)]), None]))),
            ("empty", Arc::new(Int32Array::new_null(2))),
        ];
        RecordBatch::try_from_iter(columns).unwrap()
    };
    let expected = [
        int(16, false),
        int(64, true),
        SourceType::Float { bits: 32 },
        SourceType::Decimal { bits: 128, precision: 9, scale: 2 },
        SourceType::Date { bits: 32 },
        SourceType::Timestamp { unit: TimeUnit::Microsecond, zone: Some("+01:00".into()) },
        SourceType::Text,
        SourceType::List(Box::new(int(8, true))),
        int(32, true),
    ];
    let schema = batch(1).schema();
    let mut arrow = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &schema).unwrap();
    let mut parquet = parquet::arrow::ArrowWriter::try_new(Vec::new(), schema.clone(), None).unwrap();
    for rows in [1, 3, 5].map(batch) {
        arrow.write(&rows).unwrap();
        parquet.write(&rows).unwrap();
    }
    let options = with_schema(&[("ratio", Kind::Number, Some(0.0.into()))]);
    for (bytes, format) in
        [(arrow.into_inner().unwrap(), Format::Arrow), (parquet.into_inner().unwrap(), Format::Parquet)]
    {
        assert_places(&bytes, format, &options, "row");
        let rows = table(&load_with(&bytes, None, TINY, &options).unwrap()).gather(&[5, 0]).unwrap().into();
        assert_eq!(table(&rows).origin().place(0).unwrap().to_string(), "f, row 6");
        for ((column, field), ty) in table(&rows).columns().zip(schema.fields()).zip(&expected) {
            assert_eq!(column.source, Some(&Source::new(field.name(), ty.clone())));
        }
    }
}
