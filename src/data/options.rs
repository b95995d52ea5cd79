//! What the user can say about a data file. Whatever is left unsaid is detected.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use super::Schema;
use crate::plan::Demand;

/// Declares an enum whose variants the user names on the command line.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $text:literal),+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($variant),+ }

        impl $name {
            pub const NAMES: &[&str] = &[$($text),+];
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text.to_ascii_lowercase().as_str() {
                    $($text => Ok(Self::$variant),)+
                    _ => Err(format!("expected one of {}", Self::NAMES.join(", "))),
                }
            }
        }
    };
}

choice! {
    /// The format of an input.
    Format {
        Csv = "csv", Tsv = "tsv", Json = "json", Jsonl = "jsonl", Lines = "lines",
        Parquet = "parquet", Arrow = "arrow", Xlsx = "xlsx"
    }
}

choice! {
    /// The format of the result.
    OutFormat {
        Text = "text", Json = "json", Jsonl = "jsonl", Csv = "csv", Tsv = "tsv", Table = "table",
        Markdown = "markdown", Parquet = "parquet", Arrow = "arrow", Xlsx = "xlsx"
    }
}

choice! {
    /// The mark between a number's whole part and its fraction.
    Decimal { Point = "point", Comma = "comma" }
}

choice! {
    /// What to do with a last row that is labelled as a total.
    Totals { Skip = "skip", Keep = "keep" }
}

/// The lower-case extension of `path`.
pub(super) fn extension(path: &Path) -> Option<String> {
    Some(path.extension()?.to_str()?.to_ascii_lowercase())
}

impl Format {
    pub(super) fn title(self) -> &'static str {
        match self {
            Format::Csv => "CSV",
            Format::Tsv => "TSV",
            Format::Json => "JSON",
            Format::Jsonl => "JSON Lines",
            Format::Lines => "lines",
            Format::Parquet => "Parquet",
            Format::Arrow => "Arrow",
            Format::Xlsx => "Excel workbook",
        }
    }

    /// The format that a file's name tells, looking through `.gz` and `.zst`.
    pub(super) fn of_name(path: &Path) -> Option<Format> {
        match extension(path)?.as_str() {
            "gz" | "zst" => Format::of_name(Path::new(path.file_stem()?)),
            "tab" => Some(Format::Tsv),
            "ndjson" => Some(Format::Jsonl),
            "log" => Some(Format::Lines),
            "xlsm" => Some(Format::Xlsx),
            "pq" => Some(Format::Parquet),
            "feather" | "ipc" | "arrows" => Some(Format::Arrow),
            other => other.parse().ok(),
        }
    }
}

impl OutFormat {
    pub(super) fn of_name(path: &Path) -> OutFormat {
        match Format::of_name(path) {
            Some(Format::Csv) => OutFormat::Csv,
            Some(Format::Tsv) => OutFormat::Tsv,
            Some(Format::Json) => OutFormat::Json,
            Some(Format::Jsonl) => OutFormat::Jsonl,
            Some(Format::Parquet) => OutFormat::Parquet,
            Some(Format::Arrow) => OutFormat::Arrow,
            Some(Format::Xlsx) if extension(path).as_deref() != Some("xlsm") => OutFormat::Xlsx,
            Some(Format::Lines | Format::Xlsx) | None => OutFormat::Text,
        }
    }
}

/// A text encoding, named by any of its WHATWG labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(super) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(label: &str) -> Result<Self, String> {
        let find = |label: &str| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        find(label)
            .or_else(|| find(&label.replace('-', "")))
            .map(Encoding)
            .ok_or_else(|| "expected an encoding such as utf-8, utf-16le, windows-1252 or shift_jis".into())
    }
}

/// Reads the argument of `--sep`.
pub fn parse_separator(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !matches!(byte, b'"' | b'\n' | b'\r' | 0) => Ok(byte),
        _ => Err("expected one ASCII character, `tab` or `space`".into()),
    }
}

/// Checks the argument of `--date-format`.
pub fn parse_date_format(text: &str) -> Result<String, String> {
    let example = jiff::civil::date(2024, 12, 31).at(0, 0, 0, 0);
    let example = jiff::fmt::strtime::BrokenDownTime::from(example);
    let has_part = |letters: &str| {
        text.split('%')
            .skip(1)
            .any(|rest| rest.trim_start_matches(['-', '0', '_']).starts_with(|c| letters.contains(c)))
    };
    let is_known =
        ["%z", "%:z", "%s", "%Z"].iter().any(|zoned| text.contains(zoned)) || example.to_string(text).is_ok();
    match is_known && has_part("YyFDsG") {
        true => Ok(text.into()),
        false => Err("expected a format of strftime that has a year, such as %d/%m/%Y".into()),
    }
}

/// Is told the bytes read so far, and the file's size where that is known.
pub type Progress = Arc<dyn Fn(u64, Option<u64>) + Send + Sync>;

/// Says whether the run has been asked to stop.
pub type Interrupted = Arc<dyn Fn() -> bool + Send + Sync>;

/// Is told the names of a file's columns, whether they are read or not.
pub type Header = Arc<dyn Fn(&[String]) + Send + Sync>;

/// Is told a warning's topic and its text. A topic may come again, from another block or file.
pub type Warning = Arc<dyn Fn(&str, &str) + Send + Sync>;

/// Is told what was detected about a file, as "separator" and ";".
pub type Detected = Arc<dyn Fn(&'static str, String) + Send + Sync>;

#[derive(Clone, Default)]
pub struct ReadOptions {
    /// `--from`
    pub format: Option<Format>,
    /// `--sep`
    pub separator: Option<u8>,
    /// `--decimal`
    pub decimal: Option<Decimal>,
    /// `--encoding`
    pub encoding: Option<Encoding>,
    /// `--skip-lines`: the lines above the header.
    pub skip_lines: Option<usize>,
    /// `--no-header`: the columns are `c1`, `c2` and so on.
    pub no_header: bool,
    /// `--no-quotes`: `"` is an ordinary character.
    pub no_quotes: bool,
    /// `--backslash-quotes`: `\"` is a quote inside a quoted cell.
    pub backslash_quotes: bool,
    /// `--date-format`
    pub date_format: Option<String>,
    /// `--sheet`
    pub sheet: Option<String>,
    /// `--ragged`: a short row lacks its last keys.
    pub ragged: bool,
    /// `--totals`
    pub totals: Option<Totals>,
    /// `--schema`
    pub schema: Option<Schema>,
    /// The keys that the script reads from a row, or `None` for all. Others may be left out.
    pub columns: Option<Vec<String>>,
    /// What the script sees of a row, for the formats that can leave out parts of a cell.
    pub row: Option<Demand>,
    /// The columns that the script groups or joins by, or copies to its result.
    pub keys: Vec<String>,
    /// The script's result has whole rows of the file.
    pub copies_rows: bool,
    /// The file is one of several, so its reader starts before its turn.
    pub is_part: bool,
    /// 0 means all cores.
    pub threads: usize,
    pub header: Option<Header>,
    pub warning: Option<Warning>,
    pub detected: Option<Detected>,
    pub progress: Option<Progress>,
    pub interrupted: Option<Interrupted>,
}

impl ReadOptions {
    pub(super) fn wants(&self, column: &str) -> bool {
        self.columns.as_ref().is_none_or(|columns| columns.iter().any(|name| name == column))
    }

    /// What is wanted of a row.
    pub(super) fn demand(&self) -> Demand {
        let Some(columns) = &self.columns else { return Demand::Whole };
        let row = self.row.as_ref().unwrap_or(&Demand::Whole);
        let fields = columns.iter().map(|name| (name.as_str().into(), row.field(name))).collect();
        Demand::Parts { fields, elements: None }
    }

    pub(super) fn tell(&self, what: &'static str, found: impl Into<String>) {
        if let Some(detected) = &self.detected {
            detected(what, found.into());
        }
    }

    pub(super) fn announce(&self, names: &[String]) {
        self.header.iter().for_each(|header| header(names));
    }
}
