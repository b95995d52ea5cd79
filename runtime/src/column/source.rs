//! What a column was in its file. Scripts see fewer types than files have, and a writer can restore the rest.

use std::sync::Arc;

/// A column of a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub name: String,
    pub ty: SourceType,
    /// The cell that made a column of numbers text.
    pub stray: Option<Arc<Stray>>,
}

/// A type that a file declares. A dictionary has that of its values.
#[derive(Clone, Debug, PartialEq)]
pub enum SourceType {
    /// The cells decide, as in CSV and JSON.
    Undeclared,
    /// Nested or mixed cells of JSON.
    Json,
    Null,
    Bool,
    Integer {
        bits: u8,
        signed: bool,
    },
    Float {
        bits: u8,
    },
    Decimal {
        bits: u16,
        precision: u8,
        scale: i8,
    },
    Text,
    /// With the size of each cell, if that is fixed.
    Binary(Option<usize>),
    /// Days in 32 bits, or milliseconds in 64.
    Date {
        bits: u8,
    },
    TimeOfDay(TimeUnit),
    Timestamp {
        unit: TimeUnit,
        zone: Option<Arc<str>>,
    },
    Duration(TimeUnit),
    List(Box<SourceType>),
    Struct(Vec<(String, SourceType)>),
    /// The types of the keys and of the values.
    Map(Box<[SourceType; 2]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeUnit {
    Second,
    Millisecond,
    Microsecond,
    Nanosecond,
}

/// A cell that isn't a number, in a column that otherwise would be numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Stray {
    pub file: String,
    pub line: u64,
    /// The column's name.
    pub column: String,
    /// The cell's text.
    pub cell: String,
}

impl Source {
    /// The column `name`, with no stray cell.
    pub fn new(name: impl Into<String>, ty: SourceType) -> Arc<Source> {
        Arc::new(Source { name: name.into(), ty, stray: None })
    }

    /// What holds for the cells of two columns together. A stray cell still explains why some of them are text.
    pub(crate) fn common(a: Option<&Arc<Source>>, b: Option<&Arc<Source>>) -> Option<Arc<Source>> {
        match (a, b) {
            (Some(source), _) | (_, Some(source)) if source.stray.is_some() => Some(source.clone()),
            (Some(a), Some(b)) if Arc::ptr_eq(a, b) || a == b => Some(a.clone()),
            (Some(a), Some(b)) if a.name == b.name => Some(Source::new(&a.name, SourceType::Undeclared)),
            _ => None,
        }
    }
}
