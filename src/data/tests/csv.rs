use rill_runtime::Kind;

use super::*;
use crate::data::{Decimal, Totals};

fn csv(bytes: impl AsRef<[u8]>) -> String {
    show(bytes, Format::Csv, &ReadOptions::default())
}

fn in_blocks(bytes: impl AsRef<[u8]>) -> String {
    shown(load_with(
        bytes.as_ref(),
        Some(Format::Csv),
        TINY,
        &ReadOptions { threads: 3, ..Default::default() },
    ))
}

/// The cells of column `v`, from a file with the given separator.
fn column(separator: char, cells: &[&str]) -> String {
    let rows: String = cells.iter().map(|cell| format!("x{separator}{cell}\n")).collect();
    csv(format!("k{separator}v\n{rows}"))
        .replace("dict[k: \"x\", v: ", "")
        .replace("], ", " ")
        .replace("]]", "]")
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let clean = "name,kg,n\nZoë,1234.5,2\nAl,-0.25,30\n";
    let utf16 =
        |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let saved = [
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        clean.trim_end().into(),
        clean.replace(',', "\t").into_bytes(),
        clean.replace(',', " | ").into_bytes(),
        clean.replace(',', ";").replace('.', ",").into_bytes(),
        clean.replace('\n', ",\n").into_bytes(),
        clean.replace('\n', "\n \n,,\n").into_bytes(),
        format!("\u{FEFF}{clean}\x1A").into_bytes(),
        format!("sep=,\n{clean}").into_bytes(),
        format!("Weights, by name\n\n{clean}").into_bytes(),
        format!("Weights,,\n,,\n{clean}").into_bytes(),
        format!("# Exported: 2024-01-02\n# Source: scale\n{clean}").into_bytes(),
        format!("Exported:,2024-01-02\n\n{clean}").into_bytes(),
        format!("Who,What,\n{clean}").into_bytes(),
        "\"name\", \"kg\", \"n\"\n\"Zoë\", \"1,234.5\", \"2\"\n\"Al\", \"−0.25\", \"3e1\"\n".into(),
        "name;kg;n\nZoë;1.234,5;2\nAl;-,25;+30\n".into(),
        b"name,kg,n\nZo\xEB,1234.5,2\nAl,-0.25,30\n".to_vec(),
        utf16(u16::to_le_bytes, &format!("\u{FEFF}{clean}")),
        utf16(u16::to_be_bytes, clean),
    ];
    for bytes in saved {
        let expected = r#"list[dict[name: "Zoë", kg: 1234.5, n: 2], dict[name: "Al", kg: -0.25, n: 30]]"#;
        assert_eq!(csv(&bytes), expected, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn kinds_of_columns() {
    assert_eq!(column(',', &["TRUE", "false"]), "list[true false]");
    assert_eq!(column(',', &["12", "007"]), r#"list["12" "007"]"#);
    assert_eq!(column(',', &["1", "9007199254740993"]), r#"list["1" "9007199254740993"]"#);
    assert_eq!(column(',', &["1.5", "(2.5)", "3-"]), "list[1.5 -2.5 -3]");
    assert_eq!(column(',', &["1", "(2)", "3-"]), r#"list["1" "(2)" "3-"]"#);
    assert_eq!(column(',', &["NA", "EU"]), r#"list["NA" "EU"]"#);
    assert_eq!(column(',', &["1.5", "-inf"]), "list[1.5 -Infinity]");
    assert_eq!(column(',', &["555 123 456"]), r#"list["555 123 456"]"#);
    assert_eq!(column(';', &["192.168.100.200"]), r#"list["192.168.100.200"]"#);
    assert_eq!(column(';', &["1 234,5", "2 000"]), "list[1234.5 2000]");
    assert_eq!(column(',', &["\"1,234\"", "950"]), "list[1234 950]");
    assert_eq!(
        column(',', &["\" a \"", " b ", "3/4\"", "\"Al\" Y"]),
        r#"list[" a " "b" "3/4\"" "\"Al\" Y"]"#
    );
    assert_eq!(csv("a,b\n1,n/a\n,2\n"), "list[dict[a: 1], dict[b: 2]]");
}

#[test]
fn an_ambiguous_mark_needs_proof_or_a_flag() {
    assert_mentions(&column(';', &["5", "1.234"]), &["line 3, column `v`", "--decimal"]);
    assert_mentions(&column('\t', &["1,234"]), &["line 2", "--decimal"]);
    assert_eq!(csv("a;b\n1.234;0,5\n"), "list[dict[a: 1234, b: 0.5]]");
    assert_eq!(csv("a;b\n1.234;0.5\n"), "list[dict[a: 1.234, b: 0.5]]");
    let only_a = ReadOptions { columns: Some(vec!["a".into()]), ..Default::default() };
    assert_eq!(show("a;b\n1.234;0,5\n", Format::Csv, &only_a), "list[dict[a: 1234]]");
    let comma = ReadOptions { decimal: Some(Decimal::Comma), ..Default::default() };
    assert_eq!(show("a;b\n1.234;x\n", Format::Csv, &comma), r#"list[dict[a: 1234, b: "x"]]"#);
}

#[test]
fn unused_columns_are_named_but_not_read() {
    for (text, format) in [("price,n\n1,2\n", Format::Csv), ("{\"price\":1,\"n\":2}", Format::Jsonl)] {
        for (name, expected) in [("price", "list[dict[price: 1]]"), ("pirce", "list[dict[]]")] {
            let named = Arc::new(Mutex::new(Vec::new()));
            let own = named.clone();
            let options = ReadOptions {
                columns: Some(vec![name.into()]),
                header: Some(Arc::new(move |names| own.lock().unwrap().extend_from_slice(names))),
                ..Default::default()
            };
            assert_eq!(show(text, format, &options), expected);
            assert_eq!(*named.lock().unwrap(), ["price", "n"]);
        }
    }
}

#[test]
fn only_a_column_meant_as_numbers_remembers_its_stray_cell() {
    let text = b"name,zip,n,cost\nAl,02139,1,$5\nBo,00901,x,$6\nCy,60614,3,$7\n";
    let rows = load_with(text, Some(Format::Csv), Sizes::default(), &Default::default());
    let Ok(Value::List(rows)) = rows else { panic!("expected rows") };
    let Some(Value::Dict(row)) = rows.get(0) else { panic!("expected a row") };
    let line =
        |cell: &Value| if let Value::Str(text) = cell { text.stray().map(|stray| stray.line) } else { None };
    assert_eq!(row.values().iter().map(line).collect::<Vec<_>>(), [None, None, Some(3), Some(2)]);
}

#[test]
fn headers() {
    assert_eq!(csv(",a,a,a_2\n0,1,2,3\n"), "list[dict[c1: 0, a: 1, a_3: 2, a_2: 3]]");
    assert_eq!(csv("land,2023,2024\nfr,1,2\n"), r#"list[dict[land: "fr", 2023: 1, 2024: 2]]"#);
    assert_eq!(csv("# n,m\n1,2\n"), "list[dict[# n: 1, m: 2]]");
    assert_eq!(csv("price\n1,5\n2,5\n"), "list[dict[price: 1.5], dict[price: 2.5]]");
    assert_eq!(csv("a,,c\nx,y,z\nu,v,w\n").matches("dict").count(), 2);
    assert_eq!(csv("name,n\n\nAl,pending\nBo,5\nCy,6\n").matches("dict").count(), 3);
    assert_eq!(csv("a,b\n"), "list[]");
    assert_eq!(csv("\n"), "list[]");
    assert_mentions(&csv("Al,30\nBo,40\n"), &["line 1", "--no-header"]);
    assert_mentions(&csv("name\nSmith, Jo\nDoe, Al\n"), &["line 1", "--skip-lines 1"]);
    let headless = ReadOptions { no_header: true, skip_lines: Some(1), ..Default::default() };
    assert_eq!(show("x\n1,2\n", Format::Csv, &headless), "list[dict[c1: 1, c2: 2]]");
}

#[test]
fn broken_rows_name_their_place_and_the_flag() {
    assert_mentions(&csv("a,b\n1,2\n3\n"), &["f, line 3, column `b`", "--ragged"]);
    assert_mentions(&csv("a,b\n1,2\n3,4,5\n6,7\n"), &["line 3, column 3", "--sep"]);
    assert_mentions(&csv("a,b,c\n1,x,\n2,Doe, Al,\n3,y,\n"), &["line 3"]);
    assert_mentions(
        &csv("a,b\n\"x\ny\",1\n2,\"z\n3,4\n"),
        &["line 4, column 3", "never closed", "--no-quotes"],
    );
    assert_mentions(&csv("a,b\n\"Bo,1\nAl,2\n\"Cy\",3\n"), &["line 2, column 1", "closing quote"]);
    let lenient = ReadOptions { ragged: true, no_quotes: true, ..Default::default() };
    assert_eq!(show("a,b\n\"x\n1,2", Format::Csv, &lenient), r#"list[dict[a: "\"x"], dict[a: "1", b: 2]]"#);
}

#[test]
fn a_late_cell_that_does_not_fit_is_an_error() {
    let rows = "1,\"a\r\nb\"\r\n".repeat(100);
    for (cell, word) in [("x", "isn't a number"), ("007", "id"), ("\"2,5\"", "--decimal")] {
        assert_mentions(&in_blocks(format!("n,t\r\n{rows}{cell},c\r\n")), &["line 202, column `n`", word]);
    }
}

#[test]
fn a_column_gets_its_kind_from_its_first_values() {
    let text = in_blocks(format!("n,late\n{}2,5\n", "1,\n".repeat(100)));
    assert!(text.ends_with("dict[n: 1], dict[n: 2, late: 5]]"), "{text}");
}

#[test]
fn the_encoding_may_show_late_but_must_not_change() {
    let rows = "1,abc\n".repeat(100).into_bytes();
    assert!(in_blocks([b"n,t\n", &rows[..], b"2,\xE9\n"].concat()).ends_with("t: \"é\"]]"));
    let mixed = ["n,t\n0,é\n".as_bytes(), &rows, b"2,\xE9\n"].concat();
    assert_mentions(&in_blocks(&mixed), &["line 103", "--encoding"]);
    assert_mentions(&csv(&mixed), &["line 103", "--encoding"]);
    let cyrillic = b"n,t\n1,\xCF\xF0\xE8\xE2\xE5\xF2\n";
    assert_eq!(csv(cyrillic), r#"list[dict[n: 1, t: "Привет"]]"#);
    let named = ReadOptions { encoding: "windows-1251".parse().ok(), ..Default::default() };
    assert_eq!(show(cyrillic, Format::Csv, &named), r#"list[dict[n: 1, t: "Привет"]]"#);
}

#[test]
fn a_row_of_totals_is_not_read_in_silence() {
    let text = "item,n\na,1\nb,2\nTotal,3\n";
    assert_mentions(&csv(text), &["line 4", "--totals skip"]);
    assert_eq!(csv(text.replace('3', "7")).matches("dict").count(), 3);
    for (totals, rows) in [(Totals::Skip, 2), (Totals::Keep, 3)] {
        let options = ReadOptions { totals: Some(totals), ..Default::default() };
        assert_eq!(show(text, Format::Csv, &options).matches("dict").count(), rows);
    }
}

#[test]
fn a_schema_sets_types_and_defaults() {
    let options = with_schema(&[
        ("id", Kind::String, None),
        ("qty", Kind::Number, Some(0.0.into())),
        ("day", Kind::DateTime, None),
        ("new", Kind::Bool, Some(true.into())),
    ]);
    assert_eq!(
        show("id,qty,day\n12,007,2024-01-02\n13,,\n", Format::Csv, &options),
        r#"list[dict[id: "12", qty: 7, day: 2024-01-02T00:00:00.000Z, new: true], dict[id: "13", qty: 0, new: true]]"#
    );
    assert_mentions(&show("id,qty,day\n1,x,\n", Format::Csv, &options), &["line 2, column `qty`", "schema"]);
    assert_mentions(&show("ID,day\n1,\n", Format::Csv, &options), &["no column `id`", "ID, day"]);
}
