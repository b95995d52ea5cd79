use super::*;

fn json(text: &str) -> String {
    let whole = show(text, Format::Json, &ReadOptions::default());
    assert_eq!(shown(load_with(text.as_bytes(), Some(Format::Json), TINY, &Default::default())), whole);
    whole
}

#[test]
fn rows_keep_their_own_keys_order_and_types() {
    let rows = [r#"{"a":1,"c":"x,]"}"#, r#"{"a":"1","b":[1],"c":null}"#, r#"{"c":true,"a":{"z":null}}"#, "7"];
    let expected = r#"list[dict[a: 1, c: "x,]"], dict[a: "1", b: list[1]], dict[c: true, a: dict[]], 7]"#;
    assert_eq!(json(&rows.join("\r\n")), expected);
    assert_eq!(json(&format!("[\n{}\n]\n", rows.join(",\n"))), expected);
    assert_eq!(json(&rows[..2].join("\n")), r#"list[dict[a: 1, c: "x,]"], dict[a: "1", b: list[1]]]"#);
    assert_eq!(json("{\n\"a\":1\n}\n{\n\"a\":2\n}"), "list[dict[a: 1], dict[a: 2]]");
    assert_eq!(show("[{\"a\":1}]", Format::Jsonl, &Default::default()), "list[dict[a: 1]]");
}

#[test]
fn nothing_changes_in_silence() {
    assert_eq!(
        json(r#"[{"id":9007199254740993,"n":[1e20,123456789012345678901]}]"#),
        r#"list[dict[id: "9007199254740993", n: list["100000000000000000000", "123456789012345678901"]]]"#
    );
    assert_eq!(json("[1,null,2]"), "list[1, invalid(#NOT_FOUND), 2]");
}

#[test]
fn errors_have_a_line_and_a_column() {
    let row = r#"{"a":"é"},"#;
    assert_mentions(&json(&format!("[{}{{\"a\":x}}]", row.repeat(20))), &["line 1, column 207"]);
    assert_mentions(&json(&format!("[\n{row}\n]")), &["line 3, column 1", "after the comma"]);
    assert_mentions(&json("[{\"a\":1}"), &["line 1, column 9", "ends"]);
    assert_mentions(&json("[{\"a\":1}] x"), &["column 11", "follows"]);
    assert_mentions(&json("{\"a\":1}\n{\"a\":NaN,}\n"), &["line 2, column 10"]);
    assert_mentions(&json("{\n  // why\n}"), &["line 2, column 3", "comments"]);
    assert_mentions(&json("[{\"a\":\"x\ny\"}]"), &["line 1, column 9", "control character"]);
    assert_mentions(&json(" "), &["empty"]);
}

#[test]
fn nesting_has_a_limit() {
    let nested = |depth| {
        let text = "[".repeat(depth) + &"]".repeat(depth);
        load_with(text.as_bytes(), Some(Format::Json), Sizes::default(), &Default::default())
            .map(|v| v.depth())
    };
    assert_eq!(nested(10_000).unwrap(), 10_000);
    assert_eq!(nested(1_000_000).unwrap_err().id, "RILL-X003");
}

#[test]
fn a_schema_converts_values() {
    let options = with_schema(&[("n", Kind::Number, Some(0.0.into())), ("id", Kind::String, None)]);
    let read = |text| show(text, Format::Jsonl, &options);
    assert_eq!(read("{\"id\":5,\"n\":\"2.5\"}\n{}"), r#"list[dict[id: "5", n: 2.5], dict[n: 0]]"#);
    assert_mentions(&read("{}\n\n{\"n\":\"x\"}"), &["line 3, column `n`"]);
}

#[test]
fn a_script_and_a_file_read_and_write_integers_alike() {
    let cases = [
        ("9007199254740992", "9007199254740992"),
        ("9007199254740993", r#""9007199254740993""#),
        ("-9007199254740993", r#""-9007199254740993""#),
        ("9007199254740994", "9007199254740994"),
        ("1234567890123456800", r#""1234567890123456800""#),
        ("9007199254740993.0", "9007199254740992"),
        ("18446744073709551615", r#""18446744073709551615""#),
        ("-9223372036854775809", r#""-9223372036854775809""#),
        ("100000000000000000000", "100000000000000000000"),
        ("1500000000000000000000", "1.5e+21"),
        ("1500000000000000000001", r#""1500000000000000000001""#),
    ];
    for (number, expected) in cases {
        for frame in ["#", "[#]", r#"[{"a":#}]"#, r#"[{"a":{"b":["x\"1",#]}}]"#] {
            let (text, expected) = (frame.replace('#', number), frame.replace('#', expected));
            for value in [from_json(&text), rill_runtime::json::parse(&text).unwrap()] {
                let mut by_script = String::new();
                rill_runtime::json::write(&value, &mut by_script).unwrap();
                assert_eq!(by_script, expected);
                let in_file = written(OutFormat::Json, |out| out.value(&value)).unwrap();
                assert_eq!(in_file.trim_ascii_end(), expected.as_bytes());
            }
        }
    }
}
