//! Lists as bytes, for the process that wrote them to read back. Tables stay tables.

use std::rc::Rc;
use std::sync::Arc;

use super::align::concat;
use crate::budget::{self, Charge, Ticker};
use crate::column::Source;
use crate::{
    Cells, Column, ColumnData, ColumnView, Dict, List, ListView, Result, Shape, Str, TableColumn, Value,
    recurse,
};

/// The first byte of a value, a list or a column.
mod tag {
    pub const UNSET: u8 = 0;
    pub const NUMBER: u8 = 1;
    pub const BOOL: u8 = 2;
    pub const DATETIME: u8 = 3;
    pub const TEXT: u8 = 4;
    pub const LIST: u8 = 5;
    pub const TUPLE: u8 = 6;
    pub const DICT: u8 = 7;
    pub const ORDERED: u8 = 8;
    pub const DURATION: u8 = 9;
    pub const ATOM: u8 = 10;
    pub const PINNED: u8 = 11;
    pub const VALUES: u8 = 12;
    pub const TABLE: u8 = 13;
    /// Tables, as the slices of one.
    pub const SLICES: u8 = 14;
}

/// What has no bytes, such as a closure, and so stays in memory. The bytes refer to it by position.
#[derive(Default)]
pub(super) struct Pinned {
    values: Vec<Value>,
    sources: Vec<Arc<Source>>,
    charge: Charge,
}

pub(super) struct Encoder<'a> {
    bytes: Vec<u8>,
    pinned: &'a mut Pinned,
    /// The number of each shape that has been spelt out, by its id.
    shapes: hashbrown::HashMap<u64, usize>,
    ticker: Ticker,
}

impl<'a> Encoder<'a> {
    pub(super) fn new(pinned: &'a mut Pinned, expected: usize) -> Self {
        let bytes = Vec::with_capacity(expected.min(budget::left()) + 256);
        Encoder { bytes, pinned, shapes: hashbrown::HashMap::new(), ticker: Ticker::default() }
    }

    pub(super) fn finish(self) -> Vec<u8> {
        self.bytes
    }

    fn count(&mut self, mut count: usize) {
        while count >= 0x80 {
            self.bytes.push(count as u8 | 0x80);
            count >>= 7;
        }
        self.bytes.push(count as u8);
    }

    fn words<const N: usize>(&mut self, words: impl ExactSizeIterator<Item = [u8; N]>) {
        let start = self.bytes.len();
        self.bytes.resize(start + words.len() * N, 0);
        self.bytes[start..].as_chunks_mut().0.iter_mut().zip(words).for_each(|(place, word)| *place = word);
    }

    fn numbers(&mut self, tag: u8, numbers: &[f64]) {
        self.bytes.push(tag);
        self.words(numbers.iter().map(|number| number.to_ne_bytes()));
    }

    fn text(&mut self, text: &str) -> Result<()> {
        budget::check(self.bytes.len() + text.len())?;
        self.count(text.len());
        self.bytes.extend_from_slice(text.as_bytes());
        Ok(())
    }

    fn shape(&mut self, shape: &Shape) -> Result<()> {
        let next = self.shapes.len();
        let number = *self.shapes.entry(shape.id()).or_insert(next);
        self.count(number);
        if number < next {
            return Ok(());
        }
        self.count(shape.len());
        shape.keys().iter().try_for_each(|key| self.text(key))
    }

    fn value(&mut self, value: &Value) -> Result<()> {
        self.ticker.tick()?;
        match value {
            Value::Unset => self.bytes.push(tag::UNSET),
            Value::Num(number) => self.numbers(tag::NUMBER, &[*number]),
            Value::DateTime(ms) => self.numbers(tag::DATETIME, &[*ms]),
            Value::Duration(duration) => self.numbers(tag::DURATION, &[duration.months, duration.ms]),
            Value::Bool(truth) => self.bytes.extend([tag::BOOL, u8::from(*truth)]),
            Value::Str(text) => {
                self.bytes.push(tag::TEXT);
                self.text(text)?;
            }
            Value::Atom(atom) => {
                self.bytes.push(tag::ATOM);
                self.text(atom.name())?;
            }
            Value::List(list) | Value::Tuple(list) => {
                self.bytes.push(if matches!(value, Value::List(_)) { tag::LIST } else { tag::TUPLE });
                recurse(|| self.list(list))?;
            }
            Value::Dict(dict) | Value::Ordered(dict) => {
                self.bytes.push(if matches!(value, Value::Dict(_)) { tag::DICT } else { tag::ORDERED });
                self.shape(dict.shape())?;
                recurse(|| self.values(dict.values()))?;
            }
            _ => {
                self.bytes.push(tag::PINNED);
                self.count(self.pinned.values.len());
                self.pinned.values.push(value.clone());
                self.pinned.charge.resize(self.pinned.values.capacity() * size_of::<Value>())?;
            }
        }
        Ok(())
    }

    fn values(&mut self, values: &[Value]) -> Result<()> {
        values.iter().try_for_each(|value| self.value(value))
    }

    pub(super) fn list(&mut self, list: &List) -> Result<()> {
        // Values share their parts, so a small one can have very many bytes.
        budget::check(self.bytes.len())?;
        self.count(list.len());
        match list.view() {
            ListView::Nums(numbers) => self.numbers(tag::NUMBER, numbers),
            ListView::Values(values) => {
                self.bytes.push(tag::VALUES);
                self.values(values)?;
            }
            ListView::Texts(_) => {
                self.bytes.push(tag::VALUES);
                list.iter().try_for_each(|text| self.values(&[text]))?;
            }
            ListView::Table(table) => {
                self.bytes.push(tag::TABLE);
                self.shape(table.shape())?;
                table.columns().try_for_each(|column| self.column(column))?;
            }
        }
        Ok(())
    }

    fn column(&mut self, ColumnView { cells, present, source }: ColumnView) -> Result<()> {
        let sources = &mut self.pinned.sources;
        let number = source.map_or(0, |source| {
            1 + sources.iter().position(|known| known == source).unwrap_or_else(|| {
                sources.push(source.clone());
                sources.len() - 1
            })
        });
        self.count(number);
        self.bytes.push(present.is_some().into());
        self.bytes.extend_from_slice(present.unwrap_or_default());
        match cells {
            Cells::Nums(numbers) => self.numbers(tag::NUMBER, numbers),
            Cells::DateTimes(numbers) => self.numbers(tag::DATETIME, numbers),
            Cells::Bools(cells) => {
                self.bytes.push(tag::BOOL);
                self.bytes.extend_from_slice(cells);
            }
            Cells::Text { text, offsets } => {
                self.bytes.push(tag::TEXT);
                // No string is longer than 1 GiB.
                self.words(offsets.windows(2).map(|ends| ((ends[1] - ends[0]) as u32).to_ne_bytes()));
                self.text(&text[offsets[0] as usize..offsets[offsets.len() - 1] as usize])?;
            }
            Cells::Values(values) => match values.iter().map(table_in).collect::<Option<Vec<_>>>() {
                Some(tables) => {
                    self.bytes.push(tag::SLICES);
                    tables.iter().for_each(|table| self.count(table.len()));
                    let all = List::rejoin(&tables).map_or_else(|| concat(tables, 1), Ok)?;
                    recurse(|| self.list(&all))?;
                }
                None => {
                    self.bytes.push(tag::VALUES);
                    self.values(values)?;
                }
            },
        }
        Ok(())
    }
}

fn table_in(value: &Value) -> Option<List> {
    match value {
        Value::List(list) if matches!(list.view(), ListView::Table(_)) => Some(list.clone()),
        _ => None,
    }
}

/// Each method gives `None` for bytes that no [`Encoder`] wrote.
pub(super) struct Decoder<'a> {
    bytes: &'a [u8],
    pinned: &'a Pinned,
    shapes: Vec<Rc<Shape>>,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(bytes: &'a [u8], pinned: &'a Pinned) -> Self {
        Decoder { bytes, pinned, shapes: Vec::new() }
    }

    pub(super) fn is_done(&self) -> bool {
        self.bytes.is_empty()
    }

    fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.bytes.split_off(..len)
    }

    fn byte(&mut self) -> Option<u8> {
        self.bytes.split_off_first().copied()
    }

    fn count(&mut self) -> Option<usize> {
        let mut count = 0;
        for shift in (0..usize::BITS).step_by(7) {
            let byte = self.byte()?;
            count |= usize::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Some(count);
            }
        }
        None
    }

    fn words<const N: usize>(&mut self, len: usize) -> Option<&'a [[u8; N]]> {
        Some(self.take(len.checked_mul(N)?)?.as_chunks().0)
    }

    fn number(&mut self) -> Option<f64> {
        Some(f64::from_ne_bytes(self.words(1)?[0]))
    }

    fn numbers(&mut self, len: usize) -> Option<Vec<f64>> {
        Some(self.words(len)?.iter().map(|&word| f64::from_ne_bytes(word)).collect())
    }

    fn text(&mut self) -> Option<&'a str> {
        let len = self.count()?;
        str::from_utf8(self.take(len)?).ok()
    }

    fn shape(&mut self) -> Option<Rc<Shape>> {
        let number = self.count()?;
        if number == self.shapes.len() {
            let keys: Option<Vec<Str>> = (0..self.count()?).map(|_| self.text().map(Str::from)).collect();
            self.shapes.push(Shape::intern(keys?));
        }
        self.shapes.get(number).cloned()
    }

    fn dict(&mut self) -> Option<Dict> {
        let shape = self.shape()?;
        let values: Option<smallvec::SmallVec<[Value; 8]>> =
            recurse(|| (0..shape.len()).map(|_| self.value()).collect());
        Some(Dict::from_shape(shape, values?))
    }

    fn value(&mut self) -> Option<Value> {
        Some(match self.byte()? {
            tag::UNSET => Value::Unset,
            tag::NUMBER => Value::Num(self.number()?),
            tag::DATETIME => Value::DateTime(self.number()?),
            tag::DURATION => Value::duration(self.number()?, self.number()?),
            tag::BOOL => Value::Bool(self.byte()? != 0),
            tag::TEXT => self.text()?.into(),
            tag::ATOM => crate::Atom::intern(self.text()?).into(),
            tag::LIST => Value::List(recurse(|| self.list())?),
            tag::TUPLE => Value::Tuple(recurse(|| self.list())?),
            tag::DICT => Value::Dict(self.dict()?),
            tag::ORDERED => Value::Ordered(self.dict()?),
            tag::PINNED => self.pinned.values.get(self.count()?)?.clone(),
            _ => return None,
        })
    }

    fn values(&mut self, len: usize) -> Option<Vec<Value>> {
        let mut values = Vec::with_capacity(len.min(self.bytes.len()));
        (0..len).try_for_each(|_| self.value().map(|value| values.push(value))).map(|()| values)
    }

    pub(super) fn list(&mut self) -> Option<List> {
        let len = self.count()?;
        match self.byte()? {
            tag::NUMBER => self.numbers(len).map(List::from_nums),
            tag::VALUES => self.values(len).map(List::from_values),
            tag::TABLE => {
                let shape = self.shape()?;
                let columns: Option<Vec<_>> = (0..shape.len()).map(|_| self.column(len)).collect();
                Some(List::from_table(shape, columns?, len))
            }
            _ => None,
        }
    }

    fn column(&mut self, len: usize) -> Option<TableColumn> {
        let source = match self.count()? {
            0 => None,
            number => Some(self.pinned.sources.get(number - 1)?.clone()),
        };
        let present = if self.byte()? == 0 { None } else { Some(self.take(len)?.to_vec()) };
        let data = match self.byte()? {
            tag::NUMBER => ColumnData::Nums(self.numbers(len)?),
            tag::DATETIME => ColumnData::DateTimes(self.numbers(len)?),
            tag::BOOL => ColumnData::Bools(self.take(len)?.to_vec()),
            tag::TEXT => self.texts(len)?,
            tag::VALUES => return Some(TableColumn::from(self.values(len)?).with_source(source)),
            tag::SLICES => return Some(TableColumn::from(self.slices(len)?).with_source(source)),
            _ => return None,
        };
        Some(Column::new(data, present).with_source(source).into())
    }

    fn texts(&mut self, len: usize) -> Option<ColumnData> {
        let (lengths, text, mut end) = (self.words(len)?, self.text()?, 0);
        let ends = lengths.iter().map(|&length| {
            end += u64::from(u32::from_ne_bytes(length));
            end
        });
        let offsets: Vec<u64> = std::iter::once(0).chain(ends).collect();
        // Compiled code trusts the offsets.
        let is_whole = text.is_ascii() || offsets.iter().all(|&end| text.is_char_boundary(end as usize));
        (is_whole && end == text.len() as u64).then(|| ColumnData::Text { text: text.into(), offsets })
    }

    fn slices(&mut self, len: usize) -> Option<Vec<Value>> {
        let lengths: Vec<usize> = (0..len).map(|_| self.count()).collect::<Option<_>>()?;
        let (all, mut end) = (recurse(|| self.list())?, 0usize);
        let slice = |length: usize| {
            let start = end;
            end = end.checked_add(length)?;
            Some(all.slice(start, end).into())
        };
        lengths.into_iter().map(slice).collect()
    }
}
