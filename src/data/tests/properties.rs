use proptest::prelude::*;
use rill_runtime::Dict;

use super::*;

type Row = (u16, Option<f64>, String);

fn rows() -> impl Strategy<Value = Vec<Row>> {
    let number =
        prop_oneof![proptest::num::f64::NORMAL, (-99_999..99_999).prop_map(|n| f64::from(n) / 100.0)];
    proptest::collection::vec(
        (any::<u16>(), proptest::option::of(number), "[a-c,;\"\r\n\t é]{0,40}|[a-c,\n ]{0,20}"),
        1..40,
    )
}

/// The text ends in a letter, so that it is never empty or a number.
fn value(rows: &[Row]) -> Value {
    let row = |(id, number, text): &Row| {
        let cells = [
            ("id", Some(f64::from(*id).into())),
            ("n", number.map(Value::Num)),
            ("t", Some(format!("{text}z").into())),
        ];
        Value::Dict(cells.into_iter().filter_map(|(key, cell)| Some((key, cell?))).collect::<Dict>())
    };
    Value::List(rows.iter().map(row).collect())
}

proptest! {
    #[test]
    fn delimited_text_reads_the_same_wherever_blocks_end(
        rows in rows(),
        separator in "[,;\t]",
        end in "\n|\r\n|\r",
        block in 1..300usize,
        threads in 1..4usize,
        padding in " ?",
    ) {
        let mut file = ["id", "n", "t"].join(&separator) + &end;
        for (id, number, text) in &rows {
            let bare = !text.contains([',', ';', '\r', '\n', '\t']) && !text.starts_with([' ', '"']);
            let text = if bare { format!("{text}z") } else { format!("{padding}\"{}z\"", text.replace('"', "\"\"")) };
            let number = number.map_or(String::new(), |number| format!("{number:e}"));
            file += &([id.to_string(), number, text].join(&separator) + &end);
        }
        let options = ReadOptions { threads, decimal: Some(crate::data::Decimal::Point), ..Default::default() };
        let read = load_with(file.as_bytes(), Some(Format::Csv), Sizes { sample: block, block }, &options);
        prop_assert_eq!(shown(read), value(&rows).to_string());
    }

    #[test]
    fn what_is_written_reads_back(rows in rows(), block in 1..300usize) {
        // A leading tab or CR would be escaped as a formula.
        // And a large double may print as an integer that it isn't, which reads as an id.
        let plain = |number: &f64| !rill_runtime::json::is_long_integer(&Value::Num(*number).to_string());
        let rows: Vec<_> = rows.into_iter().map(|(id, number, text)| (id, number.filter(plain), format!("a{text}"))).collect();
        let formats = [OutFormat::Csv, OutFormat::Tsv, OutFormat::Json, OutFormat::Jsonl];
        for (out, format) in formats.into_iter().zip([Format::Csv, Format::Tsv, Format::Json, Format::Jsonl]) {
            let bytes = written(out, |out| out.value(&value(&rows))).unwrap();
            let read = load_with(&bytes, Some(format), Sizes { sample: block, block }, &Default::default());
            prop_assert_eq!(read.map_err(|halt| halt.to_string()), Ok(value(&rows)));
        }
    }

    #[test]
    fn no_bytes_make_a_reader_panic(text in r#"(\[\{|[\[\]{}",;:\\\r\n\t 0-9.eaé-]|"a":|null|sep=|Total){0,60}"#, noise in any::<[u8; 6]>()) {
        crate::data::fuzz::text(text.as_bytes());
        crate::data::fuzz::text(&[text.as_bytes(), &noise].concat());
        crate::data::fuzz::text(&[&noise, text.as_bytes()].concat());
    }
}

/// JSON whose objects mostly agree on their keys and types, as those of a file do.
fn json_object() -> impl Strategy<Value = String> {
    let object = |values: Vec<Option<String>>, reversed: bool| {
        let keys = ["a", "b", r"\u0061", "a long key, with \\\"]"].into_iter().zip(values);
        let mut fields: Vec<_> =
            keys.filter_map(|(key, value)| Some(format!("\"{key}\": {}", value?))).collect();
        if reversed {
            fields.reverse();
        }
        format!("{{{}}}", fields.join(","))
    };
    let list = |items: Vec<String>| format!("[{}]", items.join(" , "));
    let often = |usual: BoxedStrategy<String>| {
        let unusual = r#"true|9007199254740992|"x"|-0|\[\]|\{\}|\[\[1\],2\]"#;
        proptest::option::weighted(0.8, prop_oneof![30 => usual, 3 => "null", 1 => unusual])
    };
    let fields = move |a: BoxedStrategy<String>, b: BoxedStrategy<String>| {
        let text = r#""([a-cé,\]}]|\\\\|\\"|\\n){0,20}""#;
        let twice = proptest::option::weighted(0.01, "7");
        (often(a), often(b), twice, often(text.boxed()), proptest::bool::weighted(0.02))
            .prop_map(move |(a, b, c, d, reversed)| object(vec![a, b, c, d], reversed))
    };
    let lists = move |item| {
        proptest::collection::vec(often(item).prop_map(|item| item.unwrap_or("1".into())), 0..3)
            .prop_map(list)
            .boxed()
    };
    let number = || r"-?[1-9][0-9]{0,8}(\.[0-9]{1,9})?(e-[0-9])?".boxed();
    let inner = || fields(number(), lists(number())).boxed();
    fields(inner(), lists(inner()))
}

proptest! {
    #[test]
    fn json_read_as_columns_is_what_the_parser_gives(
        records in proptest::collection::vec(json_object(), 2..8),
        block in prop_oneof![1..2000usize, Just(1 << 20)],
        threads in 1..4usize,
        copies in prop_oneof![Just(1), Just(20)],
    ) {
        let records = vec![records; copies].concat();
        let array = format!("[{}]", records.join(","));
        let expected = rill_runtime::json::Parser::keeping_nulls().parse(&array).unwrap().to_string();
        for text in [array, records.join("\n")] {
            let options = ReadOptions { threads, ..Default::default() };
            let read = load_with(text.as_bytes(), Some(Format::Json), Sizes { sample: block, block }, &options);
            prop_assert_eq!(&shown(read), &expected);
        }
    }
}
