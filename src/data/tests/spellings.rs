//! What people's files hold besides a plain table.

use super::*;

fn csv(bytes: impl AsRef<[u8]>) -> String {
    show(bytes, Format::Csv, &ReadOptions::default())
}

/// The result, and the warnings.
fn warned(bytes: impl AsRef<[u8]>, format: Format, sizes: Sizes, options: ReadOptions) -> (String, String) {
    let heard = Arc::new(Mutex::new(String::new()));
    let own = heard.clone();
    let options =
        ReadOptions { warning: Some(Arc::new(move |_, text| own.lock().unwrap().push_str(text))), ..options };
    let result = shown(load_with(bytes.as_ref(), Some(format), sizes, &options));
    (result, heard.lock().unwrap().clone())
}

fn warning(bytes: impl AsRef<[u8]>, options: ReadOptions) -> String {
    warned(bytes, Format::Csv, Sizes::default(), options).1
}

/// Some cells as `kind`, which CSV and JSON must read alike.
fn declared(kind: Kind, cells: &[&str], date_format: Option<&str>) -> String {
    let options =
        ReadOptions { date_format: date_format.map(String::from), ..with_schema(&[("v", kind, None)]) };
    let rows = |row: fn(&&str) -> String| cells.iter().map(row).collect::<String>();
    let from_csv = show(format!("v,k\n{}", rows(|cell| format!("\"{cell}\",x\n"))), Format::Csv, &options);
    let from_json = show(rows(|cell| format!("{{\"v\":{cell:?},\"k\":\"x\"}}\n")), Format::Jsonl, &options);
    if !from_csv.starts_with("list") {
        assert!(!from_json.starts_with("list"), "{from_json}");
        return from_csv;
    }
    assert_eq!(from_csv, from_json);
    let text = from_csv.replace("dict[v: ", "").replace(", k: \"x\"]", "").replace("dict[k: \"x\"]", "-");
    text["list[".len()..text.len() - 1].replace("T00:00:00.000Z", "")
}

#[test]
fn amounts_are_numbers_under_a_schema() {
    let numbers = |cells| declared(Kind::Number, cells, None);
    assert_eq!(
        numbers(&["$1,850", "-$20", "$-3", "($4.50)", "US$ 7", "$.5", "8 USD", "\\N"]),
        "1850, -20, -3, -4.5, 7, 0.5, 8, -"
    );
    assert_eq!(numbers(&["1.299,99 €", "€ 5,5", "12 kr", "1.250.300"]), "1299.99, 5.5, 12, 1250300");
    assert_eq!(numbers(&["1.1%", "-4 %", "100%", "None"]), "0.011, -0.04, 1, -");
    assert_eq!(numbers(&["３４９．５０", "－２"]), "349.5, -2");
    for cell in ["SKU123", "$5k", "5 kg", "$", "$5%"] {
        assert_mentions(&declared(Kind::Number, &["1", cell], None), &["line 3", "isn't a number"]);
    }
    let options = || with_schema(&[("v", Kind::Number, None)]);
    assert_mentions(&warning("k,v\na,$5\nb,7\nc,€6\n", options()), &["line 4", "\"$5\" and \"€6\""]);
    assert_mentions(&warning("k,v\na,0.5\nb,7%\n", options()), &["different units"]);
    assert_eq!(warning("k,v\na,5\nb,$7\nc,0\n", options()), "");
}

#[test]
fn words_are_booleans_under_a_schema() {
    assert_eq!(
        declared(Kind::Bool, &["Yes", "n", "T", "FALSCH", "1", "NA"], None),
        "true, false, true, false, true, -"
    );
    assert_mentions(&declared(Kind::Bool, &["yes", "maybe"], None), &["line 3"]);
}

#[test]
fn dates_have_many_spellings() {
    let dates = |cells: &[&str]| declared(Kind::DateTime, cells, None);
    let days = [
        "2024/3/5",
        "2024.03.05",
        "5 Mar 2024",
        "05-MAR-24",
        "March 5th, 2024",
        "Tue, Mar. 5, 2024",
        "20240305",
    ];
    for cell in days {
        assert_eq!(dates(&[cell]), "2024-03-05", "{cell}");
    }
    let times = [
        "2024-03-05 14:20:00 UTC",
        "2024/03/05 14:20",
        "Mar 5, 2024 2:20 PM",
        "Tue, 05 Mar 2024 14:20:00 GMT",
        "05/Mar/2024:15:20:00 +0100",
        "2024-03-05 09:20:00.000 -05:00",
    ];
    for cell in times {
        assert_eq!(dates(&[cell]), "2024-03-05T14:20:00.000Z", "{cell}");
    }
    assert_eq!(dates(&["9999-12-31 23:59:59.999999"]), "9999-12-31T23:59:59.999Z");
    assert_eq!(dates(&["1/2/24", "13/2/24"]), "2024-02-01, 2024-02-13");
    assert_eq!(dates(&["1-2-2024", "2-13-2024"]), "2024-01-02, 2024-02-13");
    assert_mentions(
        &dates(&["1/1/2024", "1/2/2024"]),
        &["line 3", "day or with its month", "--date-format %d/%m/%Y"],
    );
    assert_mentions(&dates(&["13/1/2024", "1/13/2024"]), &["line 3", "starts with its month"]);
    for cell in ["30 Feb 2024", "24-03-05", "1.2.10", "2024-03-05 14:20 CST"] {
        assert_mentions(&dates(&[cell]), &["line 2"]);
    }
}

#[test]
fn a_date_format_settles_the_order() {
    let dates = |cells, format| declared(Kind::DateTime, cells, Some(format));
    assert_eq!(
        dates(&["1/2/2024", "3/4/2024 6:05", "2024-05-06"], "%d/%m/%Y"),
        "2024-02-01, 2024-04-03T06:05:00.000Z, 2024-05-06"
    );
    assert_eq!(dates(&["24-03-05"], "%y-%m-%d"), "2024-03-05");
    assert_mentions(&dates(&["1/2/2024", "1/13/2024"], "%d/%m/%Y"), &["line 3", "--date-format"]);
    let options = ReadOptions { date_format: Some("%m/%d/%Y".into()), ..Default::default() };
    assert_eq!(
        show("a,b\n1/2/2024,x\n", Format::Csv, &options),
        r#"list[dict[a: 2024-01-02T00:00:00.000Z, b: "x"]]"#
    );
}

#[test]
fn footers_and_repeated_headers_are_no_rows() {
    let (table, expected) = ("k,n\na,1\nb,2\n", r#"list[dict[k: "a", n: 1], dict[k: "b", n: 2]]"#);
    for footer in [
        "(2 rows)\n\n",
        "\n2 rows selected.\n",
        "# done",
        "Source: a survey,\n",
        ",\nSource: ONS, 2024\n* rough,\n",
        "\nMade by Al\n",
    ] {
        assert_eq!(csv(format!("{table}{footer}")), expected, "{footer}");
    }
    for cut in ["c", "c d\n", "\nc\n"] {
        assert_mentions(&csv(format!("{table}{cut}")), &["--ragged"]);
    }
    for row in ["\nBo Li,", "Report: disk full,", "3 row seat cover,", "\nThe Lord of the Rings,"] {
        assert_eq!(csv(format!("{table}{row}\n")).matches("dict").count(), 3, "{row}");
    }
    let padded = format!("{table}\nNote: rough,\n");
    assert_mentions(&warning(&padded, Default::default()), &["line 5", "--totals keep"]);
    let keep = ReadOptions { totals: Some(crate::data::Totals::Keep), ..Default::default() };
    assert_eq!(show(&padded, Format::Csv, &keep).matches("dict").count(), 3);
    let (rows, doubt) = warned("k,v\na,b\nk,v\n", Format::Csv, Sizes::default(), Default::default());
    assert!(rows.matches("dict").count() == 2 && doubt.contains("line 3"), "{rows} {doubt}");
    assert_eq!(csv(",0\n0,1.5\n1,2.5\n"), "list[dict[c1: 0, 0: 1.5], dict[c1: 1, 0: 2.5]]");
    for joined in ["k,n\na,1\nk,n\nb,2\nk,n", "\"k\",\"n\"\r\n\"a\",1\r\n\u{FEFF}\"k\",\"n\"\r\n\"b\",2\r\n"]
    {
        assert_eq!(csv(joined), expected);
        assert_eq!(
            shown(load_with(
                joined.as_bytes(),
                Some(Format::Csv),
                Sizes { sample: 6, block: 5 },
                &Default::default()
            )),
            expected
        );
    }
    assert_eq!(csv("word\na\nword\n").matches("dict").count(), 2);
}

#[test]
fn row_names_and_backslashes() {
    assert_eq!(
        csv("\"a\"\t\"b\"\n\"x\"\t1\t\"p\"\n\"y\"\t2\t\"q\"\n"),
        r#"list[dict[c1: "x", a: 1, b: "p"], dict[c1: "y", a: 2, b: "q"]]"#
    );
    assert_eq!(csv("\"a\"\n\"1\",5\n\"2\",6\n"), "list[dict[c1: 1, a: 5], dict[c1: 2, a: 6]]");
    assert_mentions(&csv("a,b\nx,1,2\ny,3,4\n"), &["line 2", "row names"]);
    assert_eq!(
        csv(r#"a,b
"12\"",1
"c:\\d\n",2"#),
        r#"list[dict[a: "12\"", b: 1], dict[a: "c:\\d\\n", b: 2]]"#
    );
    let late = format!("a,b\n{}\"x \\\"y\\\", z\",2\n", "w,1\n".repeat(40_000));
    assert_mentions(&csv(&late), &["line 40002", "--backslash-quotes"]);
    let asked = ReadOptions { backslash_quotes: true, ..Default::default() };
    assert!(show(&late, Format::Csv, &asked).ends_with(r#"dict[a: "x \"y\", z", b: 2]]"#));
}

#[test]
fn doubtful_rows_get_a_warning_and_ordinary_ones_none() {
    let plain = |text: &str| warning(text, ReadOptions::default());
    assert_mentions(&plain("k,n\na,1\nb,2\nTotal for May,3\n"), &["line 4", "--totals skip"]);
    assert_mentions(&plain("k,n\na,1\nb,2\nc,4\n,7\n"), &["line 5", "--totals skip"]);
    assert_mentions(&plain("k,n\na,1\n\"b,2\nc 12\",3\n"), &["line 3", "--no-quotes"]);
    assert_mentions(&plain("k,n\n,kg\na,1\nb,5\n"), &["line 2", "units"]);
    for ordinary in [
        "k,n\na,1\nb,2\nTotal Recall,9\n",
        "k,n\na,1\nb,2\nc,3\n",
        "k,n\n\"1 High St, Flat 2\nLeeds\",3\nb,4\nc,5\n",
    ] {
        assert_eq!(plain(ordinary), "");
    }
    let keyed = |text: &str| warning(text, ReadOptions { keys: vec!["v".into()], ..Default::default() });
    assert_mentions(&keyed("k,v\na,1.1\nb,1.10\n"), &["line 3", "\"1.1\" and \"1.10\"", "dict(v: string)"]);
    assert_eq!(keyed("k,v\na,2\nb,2.0\nc,2.5\nd,2.5\n"), "");
    let copied = |text: &str| warning(text, ReadOptions { copies_rows: true, ..Default::default() });
    assert_mentions(&copied("k,v\na,1.1\nb,1.10\n"), &["line 3", "dict(v: string)"]);
    assert_eq!(copied("k,v\na,1.10\nb,2.50\nc,1.10\n"), "");
}

#[test]
fn a_legacy_encoding_is_guessed_with_one_warning() {
    let texts = [
        (encoding_rs::WINDOWS_1250, "Antonín Dvořák"),
        (encoding_rs::WINDOWS_1251, "Привет, мир"),
        (encoding_rs::SHIFT_JIS, "東京都の天気はくもりです"),
        (encoding_rs::WINDOWS_1252, "Søren Ørsted"),
        (encoding_rs::WINDOWS_1252, "£5"),
        (encoding_rs::WINDOWS_1252, "Hélène, Tromsø"),
        (encoding_rs::WINDOWS_1252, "it’s 5 €"),
    ];
    for (encoding, text) in texts {
        for (above, sizes) in [(0, Sizes::default()), (100, TINY)] {
            let file = format!("n,t\n{}{}", "1,abc\n".repeat(above), format!("2,\"{text}\"\n").repeat(9));
            let (rows, warning) = warned(encoding.encode(&file).0, Format::Csv, sizes, Default::default());
            assert_eq!(rows.matches(text).count(), 9, "{rows}");
            assert_eq!(warning.matches("--encoding").count(), 1);
            assert_mentions(&warning, &[&encoding.name().to_lowercase(), &format!("line {}", above + 2)]);
        }
    }
}

#[test]
fn json_from_python_and_javascript() {
    let jsonl = |text: &str| show(text, Format::Jsonl, &ReadOptions::default());
    assert_eq!(
        jsonl(r#"{"a":NaN,"b":[Infinity,-Infinity,NaN],"c":"NaN \ud83d\ude00 \udc00\\ud83d"}"#),
        "list[dict[b: list[Infinity, -Infinity, invalid(#NOT_FOUND)], c: \"NaN 😀 \u{FFFD}\\\\ud83d\"]]"
    );
    assert_mentions(&jsonl(r#"{"a":Infinity,"b":x}"#), &["column 19"]);
    assert_eq!(show("{\"a\":NaN}\n{\"a\":1}", Format::Json, &Default::default()), "list[dict[], dict[a: 1]]");
}

#[test]
fn a_json_column_with_a_long_integer_is_all_text() {
    let (long, short) = (
        r#"{"id":9007199254740993,"u":{"ids":[1,9007199254740993]},"n":1}"#,
        r#"{"id":5,"u":{"ids":[2]},"n":2}"#,
    );
    let read = |text: String, sizes| warned(text, Format::Jsonl, sizes, Default::default());
    for sizes in [Sizes::default(), TINY] {
        let (rows, warning) = read(format!("{long}\n{short}\n{short}\n"), sizes);
        assert!(
            rows.ends_with(r#"dict[id: "5", u: dict[ids: list["2"]], n: 2]]"#) && warning.is_empty(),
            "{rows}"
        );
    }
    assert_mentions(&read(format!("{short}\n{short}\n{long}\n"), TINY).1, &["`u.ids`"]);
}

#[test]
fn a_large_double_is_a_number_only_beside_fractions() {
    for (other, expected) in [
        ("0.5", "list[dict[n: 979292527603924900], dict[n: 0.5]]"),
        ("5", r#"list[dict[n: "979292527603924900"], dict[n: "5"]]"#),
    ] {
        assert_eq!(csv(format!("n\n979292527603924900\n{other}\n")), expected);
        assert_eq!(
            show(
                format!("{{\"n\":979292527603924900}}\n{{\"n\":{other}}}"),
                Format::Jsonl,
                &Default::default()
            ),
            expected
        );
    }
}
