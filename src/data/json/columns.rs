//! JSON objects as columns, on the pool. Nested and mixed cells stay JSON text.
//!
//! This is only ever a shortcut. Where it gives up, on an error too, the records are parsed one by one.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use rill_runtime::column::{Source, SourceType};
use rill_runtime::json::{Key, is_long_integer};
use rill_runtime::{Batch, Column, ColumnData};
use serde::Deserializer;
use serde::de::{IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::data::keys::Keys;

/// The wanted keys and values of one object.
struct Fields<'a, 'text> {
    wanted: Option<&'a [String]>,
    fields: &'a mut Vec<(Cow<'text, str>, &'text str)>,
}

impl<'text> Visitor<'text> for Fields<'_, 'text> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'text>>(self, mut entries: A) -> Result<(), A::Error> {
        while let Some(Key(key)) = entries.next_key()? {
            if self.wanted.is_none_or(|wanted| wanted.iter().any(|name| *name == key)) {
                self.fields.push((key, entries.next_value::<&RawValue>()?.get()));
            } else {
                entries.next_value::<IgnoredAny>()?;
            }
        }
        Ok(())
    }
}

pub(super) fn parse(text: &str, records: &[Range<usize>], wanted: Option<&[String]>) -> Option<Batch> {
    let mut keys = Keys::default();
    let mut cells: Vec<Vec<&str>> = Vec::new();
    let (mut fields, mut slots) = (Vec::new(), Vec::<usize>::new());
    for (row, record) in records.iter().enumerate() {
        let mut deserializer = serde_json::Deserializer::from_str(&text[record.clone()]);
        fields.clear();
        deserializer.deserialize_map(Fields { wanted, fields: &mut fields }).ok()?;
        deserializer.end().ok()?;

        let names = fields.iter().map(|(key, _)| &**key);
        if !names.clone().eq(slots.iter().map(|&slot| keys.name(slot))) {
            slots = keys.add(names);
            // A script that names its columns can't see their order.
            let misordered = wanted.is_none() && !keys.keeps_order(&slots);
            if misordered || keys.len() * records.len() > text.len() {
                return None;
            }
            cells.resize_with(keys.len(), || vec![""; records.len()]);
        }
        for (&slot, &(_, json)) in slots.iter().zip(&fields).filter(|(_, (_, json))| *json != "null") {
            cells[slot][row] = json;
        }
    }
    let column = |&slot: &usize| {
        let cells = &cells[slot];
        let (data, ty) = match flat(cells) {
            Some(data) => (data, SourceType::Undeclared),
            None => (ColumnData::text(cells, cells.iter().map(|cell| cell.len()).sum()), SourceType::Json),
        };
        let column = Column::with_presence(data, cells.iter().map(|cell| !cell.is_empty()));
        column.with_source(Some(Source::new(keys.name(slot), ty)))
    };
    let columns = keys.order().iter().map(column).collect();
    Some(Batch::new(keys.names().map(String::from).collect(), columns, records.len()))
}

/// The cells, if its cells are all numbers, all strings or all booleans.
fn flat(cells: &[&str]) -> Option<ColumnData> {
    fn each<'a, T: Default>(cells: &[&'a str], read: impl Fn(&'a str) -> Option<T>) -> Option<Vec<T>> {
        cells.iter().map(|&cell| if cell.is_empty() { Some(T::default()) } else { read(cell) }).collect()
    }
    let number =
        |cell| fast_float2::parse(cell).ok().filter(|x: &f64| x.is_finite() && !is_long_integer(cell));
    Some(match cells.iter().find_map(|cell| cell.bytes().next()) {
        Some(b'"') => ColumnData::text(each(cells, string)?, 0),
        Some(b't' | b'f') => ColumnData::Bools(each(cells, |cell| cell.parse::<bool>().ok().map(u8::from))?),
        Some(b'[' | b'{') => return None,
        _ => ColumnData::Nums(each(cells, number)?),
    })
}

fn string(cell: &str) -> Option<Cow<'_, str>> {
    let inner = cell.strip_prefix('"')?.strip_suffix('"')?;
    if inner.as_bytes().contains(&b'\\') {
        serde_json::from_str::<String>(cell).ok().map(Cow::Owned)
    } else {
        Some(inner.into())
    }
}
