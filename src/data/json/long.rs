//! An integer that a double would change is text. A column has one type, so the numbers beside it become text too, at
//! any depth. But beside fractions, `979292527603924900` is just how a large double prints, and stays a number.

use std::collections::BTreeMap;

use rill_runtime::column::{Source, SourceType};
use rill_runtime::json::{is_long_integer, prints_alike};
use rill_runtime::{Cells, List, ListView, TableColumn, Value};

/// Values below this depth stay as they are.
const MOST_DEPTH: usize = 32;

/// The paths that have long integers.
#[derive(Default)]
pub(super) struct Longs {
    here: bool,
    /// One of those here isn't how any double prints.
    has_id: bool,
    has_fractions: bool,
    fields: BTreeMap<String, Longs>,
    elements: Option<Box<Longs>>,
}

/// Whether `text` has enough digits in a row where a number may start. Quoted ids and long fractions don't count.
pub(super) fn may_have(text: &str) -> bool {
    const DIGITS: usize = 16;
    let bytes = text.as_bytes();
    // Any such run holds one of these places.
    (DIGITS - 1..bytes.len()).step_by(DIGITS).filter(|&at| bytes[at].is_ascii_digit()).any(|at| {
        let near = |bytes: &mut dyn Iterator<Item = &u8>| {
            bytes.take(64).take_while(|byte| byte.is_ascii_digit()).count()
        };
        let (start, end) = (at - near(&mut bytes[..at].iter().rev()), at + near(&mut bytes[at..].iter()));
        let opens = start.checked_sub(1).is_none_or(|before| b":,[- \t\r\n".contains(&bytes[before]));
        end - start >= DIGITS && opens
    })
}

impl Longs {
    /// Those of `value`.
    pub fn of(value: &Value) -> Longs {
        let mut longs = Longs::default();
        longs.note(value, 0);
        if longs.may_be_doubles() {
            longs.note_fractions(value);
        }
        longs
    }

    fn may_be_doubles(&self) -> bool {
        self.here && !self.has_id
            || self.fields.values().chain(self.elements.as_deref()).any(Longs::may_be_doubles)
    }

    fn note_fractions(&mut self, value: &Value) {
        match (value, &mut self.elements) {
            (Value::Num(number), _) => self.has_fractions |= number.fract() != 0.0,
            (Value::List(list), Some(each)) => list.iter().for_each(|value| each.note_fractions(&value)),
            (Value::Dict(dict), _) => {
                for (key, field) in &mut self.fields {
                    dict.get(key).into_iter().for_each(|value| field.note_fractions(value));
                }
            }
            _ => {}
        }
    }

    fn is_text(&self) -> bool {
        self.here && (self.has_id || !self.has_fractions)
    }

    fn is_empty(&self) -> bool {
        !self.here && self.fields.is_empty() && self.elements.is_none()
    }

    fn note(&mut self, value: &Value, depth: usize) {
        match value {
            Value::Str(text) if !self.has_id && is_long_integer(text) => {
                (self.here, self.has_id) = (true, !prints_alike(text))
            }
            _ if depth == MOST_DEPTH => {}
            Value::Dict(dict) => {
                dict.iter().for_each(|(key, value)| self.note_field(key, std::slice::from_ref(value), depth))
            }
            Value::List(list) => {
                let mut each = self.elements.take().map_or_else(Longs::default, |each| *each);
                match list.view() {
                    ListView::Table(table) => {
                        for (key, column) in table.shape().keys().iter().zip(table.columns()) {
                            if let Cells::Values(cells) = column.cells {
                                each.note_field(key, cells, depth + 1);
                            }
                        }
                    }
                    ListView::Nums(_) => {}
                    _ => list.iter().for_each(|value| each.note(&value, depth + 1)),
                }
                self.elements = (!each.is_empty()).then(|| Box::new(each));
            }
            _ => {}
        }
    }

    fn note_field(&mut self, key: &str, values: &[Value], depth: usize) {
        let mut new = Longs::default();
        let field = self.fields.get_mut(key).unwrap_or(&mut new);
        values.iter().for_each(|value| field.note(value, (depth + 1).min(MOST_DEPTH)));
        if !new.is_empty() {
            self.fields.insert(key.into(), new);
        }
    }

    pub fn add(&mut self, other: Longs) {
        if !self.here {
            (self.here, self.has_id, self.has_fractions) = (other.here, other.has_id, other.has_fractions);
        }
        other.fields.into_iter().for_each(|(key, field)| self.fields.entry(key).or_default().add(field));
        if let Some(each) = other.elements {
            self.elements.get_or_insert_default().add(*each);
        }
    }

    /// The path, as `user.id`, of a number in `value` that has long integers beside it.
    pub fn first_number(&self, value: &Value) -> Option<String> {
        match value {
            Value::Num(_) => self.is_text().then(String::new),
            Value::List(list) => self
                .elements
                .as_ref()
                .and_then(|each| list.iter().find_map(|value| each.first_number(&value))),
            Value::Dict(dict) => self.fields.iter().find_map(|(key, field)| {
                let below = field.first_number(dict.get(key)?)?;
                Some(if below.is_empty() { key.clone() } else { format!("{key}.{below}") })
            }),
            _ => None,
        }
    }

    /// `value`, with text for the numbers at these paths.
    pub fn apply(&self, value: Value) -> Value {
        match value {
            number @ Value::Num(_) if self.is_text() => number.to_string().into(),
            Value::Str(text)
                if self.here && !self.is_text() && is_long_integer(&text) && prints_alike(&text) =>
            {
                text.parse().map_or(Value::Str(text), Value::Num)
            }
            Value::List(list) => Value::List(self.apply_to_list(list)),
            Value::Dict(mut dict) => {
                let mut change = |key: &str, field: &Longs| {
                    if let Some(old) = dict.get(key).cloned() {
                        dict.insert(key, field.apply(old));
                    }
                };
                self.fields.iter().for_each(|(key, field)| change(key, field));
                Value::Dict(dict)
            }
            other => other,
        }
    }

    pub fn apply_to_list(&self, list: List) -> List {
        match &self.elements {
            Some(each) => each.apply_to_each(&list),
            None => list,
        }
    }

    fn apply_to_each(&self, list: &List) -> List {
        let ListView::Table(table) = list.view() else {
            return list.iter().map(|value| self.apply(value)).collect();
        };
        let column = |(at, key): (usize, &rill_runtime::Str)| {
            let old = table.column(at);
            let Some(field) = self
                .fields
                .get(key.as_str())
                .filter(|_| matches!(old.cells, Cells::Nums(_) | Cells::Values(_)))
            else {
                return table.share_column(at);
            };
            let is_integer = |cell: Value| match cell {
                Value::Num(number) => number.fract() == 0.0 && number.abs() < i64::MAX as f64,
                Value::Str(text) => is_long_integer(&text) && text.parse::<i64>().is_ok(),
                other => other.is_unset(),
            };
            let source = match field.is_text() && old.values().all(is_integer) {
                true => Some(Source::new(key.as_str(), SourceType::Integer { bits: 64, signed: true })),
                false => old.source.cloned(),
            };
            TableColumn::pack(old.values().map(|cell| field.apply(cell)).collect()).with_source(source)
        };
        let columns: Vec<_> = table.shape().keys().iter().enumerate().map(column).collect();
        List::from_columns(table.shape().clone(), columns, table.len(), table.origin())
    }
}
