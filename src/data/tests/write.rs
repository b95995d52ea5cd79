use std::fs;

use rill_runtime::{Dict, List};

use super::*;

const ROWS: &str = r#"[{"a":1.5,"c":"x, \"y\""},{"a":-2,"b":[1],"c":"=1+1"},{"c":"日本"}]"#;

fn text(format: OutFormat, value: &Value) -> String {
    String::from_utf8(written(format, |out| out.value(value)).unwrap()).unwrap()
}

fn many(row: &[(&str, Value)], count: usize) -> List {
    std::iter::repeat_n(Value::Dict(row.iter().cloned().collect::<Dict>()), count).collect()
}

#[test]
fn each_format() {
    let rows = from_json(ROWS);
    assert_eq!(text(OutFormat::Text, &rows), format!("{rows}\n"));
    assert_eq!(text(OutFormat::Json, &rows), format!("{ROWS}\n"));
    assert_eq!(text(OutFormat::Jsonl, &rows).lines().nth(2), Some(r#"{"c":"日本"}"#));
    assert_eq!(text(OutFormat::Csv, &rows), "a,b,c\n1.5,,\"x, \"\"y\"\"\"\n-2,[1],'=1+1\n,,日本\n");
    assert_eq!(
        text(OutFormat::Table, &rows),
        "  a  b    c\n---  ---  ------\n1.5       x, \"y\"\n -2  [1]  =1+1\n          日本\n"
    );
    assert_eq!(text(OutFormat::Tsv, &from_json("[[1,2],[3]]")), "c1\tc2\n1\t2\n3\t\n");
    assert_eq!(text(OutFormat::Csv, &from_json(r#"["-5","-x",""]"#)), "value\n-5\n'-x\n\"\"\n");
    assert_eq!(text(OutFormat::Json, &from_json("[1,null]")), "[1,null]\n");
}

#[test]
fn pieces_print_as_the_whole_list_does() {
    use OutFormat::*;
    for value in [from_json(ROWS), from_json("[]")] {
        let Value::List(rows) = &value else { panic!("expected a list") };
        for format in [Text, Json, Jsonl, Csv, Table] {
            let piece = |at: usize| rows.slice(at / 2, at.div_ceil(2)).iter().collect();
            let pieces = written(format, |out| (0..8).try_for_each(|at| out.rows(&piece(at))));
            assert_eq!(String::from_utf8(pieces.unwrap()).unwrap(), text(format, &value));
        }
    }
}

#[test]
fn a_late_key_widens_a_file_and_stops_a_stream() {
    let write = |out: &mut Writer| {
        out.rows(&many(&[("a", "x,\ny".into())], 10_000))?;
        out.rows(&many(&[("late", 1.0.into())], 1))
    };
    assert_mentions(&written(OutFormat::Csv, write).unwrap_err().to_string(), &["`late`", "-o"]);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    let mut out = Writer::create(None, Some(&path), false).unwrap();
    write(&mut out).and_then(|()| out.finish()).unwrap();
    assert!(fs::read_to_string(path).unwrap() == format!("a,late\n{},1\n", "\"x,\ny\",\n".repeat(10_000)));
}

#[test]
fn a_file_is_replaced_only_on_success() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["out.jsonl", "out.jsonl.gz", "out.jsonl.zst"] {
        let path = folder.path().join(name);
        fs::write(&path, "old").unwrap();
        let start = || {
            let mut out = Writer::create(None, Some(&path), false).unwrap();
            out.value(&from_json(ROWS)).map(|()| out).unwrap()
        };
        drop(start());
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        start().finish().unwrap();
        let read = crate::data::open(&path, &Default::default()).and_then(Input::into_value);
        assert_eq!(read.unwrap(), from_json(ROWS));
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}

proptest::proptest! {
    #[test]
    fn numbers_are_written_as_the_language_prints_them(bits: i64, shift in 0..64, places in 0..7, other: f64) {
        for number in [(bits >> shift) as f64 / 10f64.powi(places), other, -0.0, f64::NAN] {
            let mut text = String::new();
            rill_runtime::push_number(&mut text, number);
            proptest::prop_assert_eq!(text, Value::Num(number).to_string());
        }
    }
}
