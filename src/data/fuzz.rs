//! Puts arbitrary bytes through the readers, and what they hold through the writers.
//! Any outcome but a panic, an abort or a hang is right.

use std::io;

use rill_runtime::Value;

use super::blocks::Sizes;
use super::source::Source;
use super::{Format, Input, OutFormat, ReadOptions, Writer, read};

fn open(bytes: &[u8], format: Option<Format>, sizes: Sizes, options: &ReadOptions) -> Option<Input> {
    let source = Source::new(Box::new(io::Cursor::new(bytes.to_vec())));
    read(source, None, "fuzz", format, sizes, options).ok()
}

fn write(value: &Value, formats: &[OutFormat]) {
    for &format in formats {
        let _ = Writer::to_stream(format, io::sink()).and_then(|mut out| out.value(value).and(out.finish()));
    }
}

/// In every text format.
pub fn text(bytes: &[u8]) {
    for format in [None, Some(Format::Csv), Some(Format::Json), Some(Format::Jsonl), Some(Format::Lines)] {
        for sizes in [Sizes::default(), Sizes { sample: 48, block: 16 }] {
            let options = ReadOptions { threads: 1, ragged: sizes.block == 16, ..ReadOptions::default() };
            if let Some(Ok(value)) = open(bytes, format, sizes, &options).map(Input::into_value) {
                write(&value, &[OutFormat::Csv, OutFormat::Jsonl, OutFormat::Table]);
            }
        }
    }
}

/// As Parquet or Arrow, with all columns and with none.
#[cfg(feature = "parquet")]
pub fn columnar(bytes: &[u8]) {
    let format = if bytes.starts_with(b"P") { Format::Parquet } else { Format::Arrow };
    let outer = rill_runtime::budget::set_limit(16 << 20);
    for columns in [None, Some(Vec::new())] {
        let options = ReadOptions { threads: 1, columns, ..ReadOptions::default() };
        if let Some(Input::Rows(mut chunks)) = open(bytes, Some(format), Sizes::default(), &options) {
            // A few bytes can rightly hold billions of equal rows.
            for rows in std::iter::from_fn(|| chunks.next_chunk().ok()?).take(4) {
                let rows = Value::List(rows.slice(0, rows.len().min(100)));
                write(&rows, &[OutFormat::Jsonl, OutFormat::Parquet, OutFormat::Arrow]);
            }
        }
    }
    rill_runtime::budget::set_limit(outer);
}
