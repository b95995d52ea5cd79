//! Output keeps what the script didn't touch, in every engine.

use std::path::Path;

use crate::support::{ENGINES, rill};

fn written(script: &str, input: &Path, format: &str) -> String {
    let run = |engine: &[&str]| {
        let outcome = rill(
            &[&["run", "-e", script, "--in", input.to_str().unwrap(), "--out", format], engine].concat(),
        );
        assert_eq!(outcome.code, 0, "{script}: {}", outcome.stderr);
        outcome.stdout
    };
    let text = run(ENGINES[0]);
    ENGINES[1..].iter().for_each(|engine| assert_eq!(run(engine), text, "{script} {engine:?}"));
    text
}

#[test]
fn columns_keep_their_order_though_they_are_empty() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("in.csv");
    std::fs::write(&file, "id,a,b,c\n1,,5,\n2,6,,\n3,,,-4%\n").unwrap();
    for (script, expected) in [
        ("$rows -> filter({ $.id < 3 })", "id,a,b,c\n1,,5,\n2,6,,\n"),
        ("$rows -> filter({ $.id > 3 })", "id,a,b,c\n"),
        ("$rows -> filter({ $.id > 2 }) => $late\n$late -> sort({ $.id })", "id,a,b,c\n3,,,-4%\n"),
        ("$rows -> take(1) -> seq({ dict[...$, d: \"-2+3\"] })", "id,a,b,c,d\n1,,5,,'-2+3\n"),
        ("$rows -> filter({ $.id < 2 }) -> tbl::drop(\"b\") -> tbl::rename(dict[a: \"x\"])", "id,x,c\n1,,\n"),
        ("$rows -> filter({ $.id > 3 }) -> tbl::summarize(\"a\", dict[n: agg::count()])", "a,n\n"),
        ("$rows -> seq({ $.id > 3 ? dict[id: $.id, bad: 1] ! dict[id: $.id] })", "id\n1\n2\n3\n"),
    ] {
        assert_eq!(written(script, &file, "csv"), expected, "{script}");
    }
}

#[cfg(feature = "parquet")]
#[test]
fn untouched_columns_keep_their_types() {
    use std::sync::Arc;

    use arrow_array::{ArrayRef, Date32Array, Decimal128Array, Float32Array, Int64Array, RecordBatch};

    let price = Decimal128Array::from(vec![1999, -5]).with_precision_and_scale(9, 2).unwrap();
    let columns: [(&str, ArrayRef); 5] = [
        ("id", Arc::new(Int64Array::from(vec![Some(1), Some(2)]))),
        ("long", Arc::new(Int64Array::from(vec![Some(731_902_648_115_203_457), None]))),
        ("day", Arc::new(Date32Array::from(vec![19787, 0]))),
        ("level", Arc::new(Float32Array::from(vec![0.1, 19.99]))),
        ("price", Arc::new(price)),
    ];
    let batch =
        RecordBatch::try_from_iter_with_nullable(columns.map(|(name, cells)| (name, cells, true))).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let [input, output] = ["in.arrow", "out.arrow"].map(|name| folder.path().join(name));
    let file = std::fs::File::create(&input).unwrap();
    let mut writer = arrow_ipc::writer::FileWriter::try_new(file, batch.schema_ref()).unwrap();
    writer.write(&batch).and_then(|()| writer.finish()).unwrap();

    let first = r#"{"id":1,"long":731902648115203457,"day":"2024-03-05","level":0.1,"price":19.99}"#;
    assert_eq!(written("$rows -> filter({ $.id < 2 })", &input, "jsonl").trim_end(), first);
    let script = "$rows -> seq({ dict[on: $.day, at: $.day.add(duration(...dict[days: 1]))] }) -> take(1)";
    assert_eq!(written(script, &input, "csv"), "on,at\n2024-03-05,2024-03-06T00:00:00.000Z\n");
    for (script, rows) in [("$rows -> seq({ dict[...$] })", 2), ("$rows -> filter({ $.id > 9 })", 0)] {
        for engine in ENGINES {
            let flags =
                ["run", "-e", script, "--in", input.to_str().unwrap(), "-o", output.to_str().unwrap()];
            assert_eq!(rill(&[&flags[..], engine].concat()).stderr, "");
            let file = std::fs::File::open(&output).unwrap();
            let mut reader = arrow_ipc::reader::FileReader::try_new(file, None).unwrap();
            assert_eq!(reader.next().unwrap().unwrap(), batch.slice(0, rows), "{script} {engine:?}");
        }
    }
}

#[test]
fn a_read_only_file_stays_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("out.csv");
    std::fs::write(&file, "old").unwrap();
    let mut permissions = file.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(&file, permissions).unwrap();
    let outcome = rill(&["run", "-e", "list[1]", "-o", file.to_str().unwrap()]);
    assert!(outcome.code == 2 && outcome.stderr.contains("read-only"), "{outcome:?}");
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "old");
}

#[cfg(feature = "parquet")]
#[test]
fn a_column_that_outgrows_its_type_is_doubles() {
    use arrow_array::cast::AsArray;
    use arrow_array::{ArrayRef, Int32Array, RecordBatch};

    let cells: ArrayRef =
        std::sync::Arc::new((0..70_000).map(|n| (n < 69_999).then_some(n)).collect::<Int32Array>());
    let (batch, folder) = (RecordBatch::try_from_iter([("n", cells)]).unwrap(), tempfile::tempdir().unwrap());
    let [input, output] = ["in.arrow", "out.arrow"].map(|name| folder.path().join(name));
    let file = std::fs::File::create(&input).unwrap();
    let mut writer = arrow_ipc::writer::FileWriter::try_new(file, batch.schema_ref()).unwrap();
    writer.write(&batch).and_then(|()| writer.finish()).unwrap();

    let [from, to] = [&input, &output].map(|path| path.to_str().unwrap());
    let outcome = rill(&["run", "-e", "$rows", "--in", from, "--schema", "dict(n: number = 0.5)", "-o", to]);
    assert_eq!(outcome.stderr, "");
    let batches =
        arrow_ipc::reader::FileReader::try_new(std::fs::File::open(&output).unwrap(), None).unwrap();
    let numbers = |batch: RecordBatch| {
        batch.column(0).as_primitive::<arrow_array::types::Float64Type>().values().to_vec()
    };
    assert!(batches.map(Result::unwrap).flat_map(numbers).eq((0..69_999).map(f64::from).chain([0.5])));
}
