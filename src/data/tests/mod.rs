//! Readers and writers, tested on bytes in memory and with blocks small enough to end anywhere.

#[cfg(feature = "parquet")]
mod columnar;
mod csv;
#[cfg(feature = "parquet")]
mod damage;
mod json;
mod properties;
mod sources;
mod spellings;
mod write;

use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use rill_runtime::{Field, Form, Halt, Kind, Type, Value};

use super::blocks::Sizes;
use super::source::Source;
use super::{Format, Input, OutFormat, ReadOptions, Schema, Writer};

const TINY: Sizes = Sizes { sample: 64, block: 24 };

fn load_with(
    bytes: &[u8],
    format: Option<Format>,
    sizes: Sizes,
    options: &ReadOptions,
) -> Result<Value, Halt> {
    let source = Source::new(Box::new(io::Cursor::new(bytes.to_vec())));
    super::read(source, None, "f", format, sizes, options)
        .map_err(|f| f.into_halt("f"))
        .and_then(Input::into_value)
}

/// The value as text, or the error's message and help.
fn shown(result: Result<Value, Halt>) -> String {
    result.map_or_else(
        |halt| format!("{} | {}", halt.message, halt.help.as_deref().unwrap_or("")),
        |v| v.to_string(),
    )
}

fn show(bytes: impl AsRef<[u8]>, format: Format, options: &ReadOptions) -> String {
    shown(load_with(bytes.as_ref(), Some(format), Sizes::default(), options))
}

fn from_json(text: &str) -> Value {
    load_with(text.as_bytes(), Some(Format::Json), Sizes::default(), &ReadOptions::default()).unwrap()
}

#[track_caller]
fn assert_mentions(text: &str, words: &[&str]) {
    assert!(words.iter().all(|word| text.contains(word)), "{text:?} lacks one of {words:?}");
}

fn with_schema(fields: &[(&str, Kind, Option<Value>)]) -> ReadOptions {
    let field = |(name, kind, default): &(&str, Kind, Option<Value>)| Field {
        default: default.clone(),
        ..Field::new(*name, Type::bare(*kind))
    };
    let ty = Type::new(Form::Fields(Kind::Dict, fields.iter().map(field).collect()));
    ReadOptions { schema: Some(Schema::from_type(&ty.into()).unwrap()), ..ReadOptions::default() }
}

#[derive(Clone, Default)]
struct Captured(Arc<Mutex<Vec<u8>>>);

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn written(format: OutFormat, write: impl FnOnce(&mut Writer) -> io::Result<()>) -> io::Result<Vec<u8>> {
    let captured = Captured::default();
    let mut writer = Writer::to_stream(format, captured.clone())?;
    write(&mut writer)?;
    writer.finish()?;
    Ok(captured.0.lock().unwrap().clone())
}

#[test]
fn lines_keep_blank_ones_and_lose_their_ends() {
    let lines = load_with(
        b"a\r\n\nb\rc, \"d",
        Some(Format::Lines),
        Sizes { sample: 2, block: 2 },
        &Default::default(),
    );
    assert_eq!(shown(lines), r#"list["a", "", "b", "c, \"d"]"#);
}

#[test]
fn content_tells_the_format_where_it_can() {
    let guess = |text: &str| shown(load_with(text.as_bytes(), None, Sizes::default(), &Default::default()));
    assert_eq!(guess("{\"a\":1}\n{\"a\":2}\n"), "list[dict[a: 1], dict[a: 2]]");
    assert_eq!(guess(" {\"a\":1}\n"), "dict[a: 1]");
    assert_eq!(guess("a\tb\n1\t2\n"), "list[dict[a: 1, b: 2]]");
    assert_eq!(guess("n\n1\n"), "list[dict[n: 1]]");
    assert_mentions(&guess("some words\nmore words\n"), &["--from lines"]);
    assert_mentions(&guess("PK\x03\x04"), &["workbook"]);
}

#[test]
fn packed_files_are_unpacked_and_cut_ones_refused() {
    let text = format!("n\n{}", "12\n".repeat(1000));
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    let options = ReadOptions::default();
    for packed in [gzip.finish().unwrap(), zstd::encode_all(text.as_bytes(), 1).unwrap()] {
        assert_eq!(show(&packed, Format::Csv, &options), show(&text, Format::Csv, &options));
        assert_mentions(&show(&packed[..packed.len() - 5], Format::Csv, &options), &["can't be read"]);
    }
}

#[test]
fn an_interrupt_ends_the_wait_for_a_silent_pipe() {
    let (reader, _writer) = io::pipe().unwrap();
    let options = ReadOptions { interrupted: Some(Arc::new(|| true)), ..ReadOptions::default() };
    let source = Source::pipe(Box::new(reader), &options).unwrap();
    let input =
        super::read(source, None, "f", None, Sizes::default(), &options).map_err(|f| f.into_halt("f"));
    assert_eq!(input.and_then(Input::into_value).unwrap_err().id, "RILL-X004");
}

#[test]
fn rows_from_a_pipe_come_before_it_ends() {
    let (reader, mut writer) = io::pipe().unwrap();
    writer.write_all(b"{\"a\":1}\n").unwrap();
    let options = ReadOptions::default();
    let source = Source::pipe(Box::new(reader), &options).unwrap();
    let input = super::read(source, None, "f", Some(Format::Jsonl), Sizes::default(), &options);
    let Ok(Input::Rows(mut rows)) = input else { panic!("expected rows") };
    assert_eq!(format!("{:?}", rows.next_chunk().unwrap().unwrap()), "list[dict[a: 1]]");
}
