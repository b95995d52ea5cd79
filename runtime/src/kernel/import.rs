//! A list of the interpreter's in the form that kernels make theirs, in which whole numbers are ints.
//!
//! Compiled code can index by such a number at once. The copy stays with the list until that changes.

use std::rc::Rc;

use super::NO_HEADER;
use crate::budget::{self, Charge};
use crate::{Cells, List, ListView, Shape, Value};

/// The most numbers and rows that a list may hold in all. Rows that are shared count each time.
const MOST_ITEMS: usize = 1 << 23;
const MOST_DEPTH: u32 = 5;
const MOST_PARTS: usize = 8;
/// Larger numbers are unlikely to be positions.
const LARGEST: f64 = (1u64 << 40) as f64;

/// What the elements of a list are. Each pair is the least and the greatest.
#[derive(Clone)]
pub enum Form {
    Float,
    Whole(i64, i64),
    Record(Rc<Shape>, Vec<Form>),
    Tuple(Vec<Form>),
    /// With its lengths.
    List((i64, i64), Box<Form>),
}

pub struct Imported {
    pub element: Form,
    /// The address of a column for each word of the element.
    pub columns: Vec<u64>,
    pub buffers: Vec<Vec<u64>>,
    /// Differs from that of every other.
    pub id: u64,
    _charge: Charge,
}

impl Form {
    fn has_whole(&self) -> bool {
        match self {
            Form::Float => false,
            Form::Whole(..) => true,
            Form::Record(_, parts) | Form::Tuple(parts) => parts.iter().any(Form::has_whole),
            Form::List(_, element) => element.has_whole(),
        }
    }
}

impl Imported {
    /// `None` unless the list has only numbers, in elements of one form, and some column of them is whole.
    pub(crate) fn of(list: &List) -> Option<Imported> {
        static MADE: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
        let (mut importer, mut columns) = (Importer { buffers: Vec::new(), left: MOST_ITEMS }, Vec::new());
        let element = (list.depth() <= MOST_DEPTH).then(|| importer.list(list, &mut columns))??;
        let bytes = importer.buffers.iter().map(|buffer| 8 * buffer.len()).sum();
        let id = MADE.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        let buffers = importer.buffers;
        element.has_whole().then(|| Imported { element, columns, buffers, id, _charge: Charge::new(bytes) })
    }
}

struct Importer {
    buffers: Vec<Vec<u64>>,
    left: usize,
}

impl Importer {
    /// Counts `items` more. They must leave most of the memory that the script may use.
    fn admit(&mut self, items: usize) -> Option<()> {
        self.left = self.left.checked_sub(items)?;
        budget::check_items::<[Value; 8]>(MOST_ITEMS - self.left).ok()
    }

    fn keep(&mut self, words: impl Iterator<Item = u64>) -> u64 {
        self.buffers.push(words.collect());
        self.buffers.last().map_or(0, |buffer| buffer.as_ptr().expose_provenance() as u64)
    }

    fn numbers(&mut self, numbers: &[f64], columns: &mut Vec<u64>) -> Form {
        let is_whole = |x: &f64| x.abs() <= LARGEST && (*x as i64 as f64).to_bits() == x.to_bits();
        let ints = numbers.iter().map(|x| *x as i64);
        match numbers.iter().all(is_whole).then(|| ints.clone().min().zip(ints.clone().max())).flatten() {
            Some((least, most)) => {
                columns.push(self.keep(ints.map(i64::cast_unsigned)));
                Form::Whole(least, most)
            }
            None => {
                columns.push(self.keep(numbers.iter().map(|x| x.to_bits())));
                Form::Float
            }
        }
    }

    /// Adds the list's columns, and gives the form of its elements.
    fn list(&mut self, list: &List, columns: &mut Vec<u64>) -> Option<Form> {
        self.admit(list.len())?;
        match list.view() {
            ListView::Nums(numbers) => Some(self.numbers(numbers, columns)),
            ListView::Values(values) => self.values(values, columns),
            ListView::Texts(_) => None,
            ListView::Table(table) => {
                let plain = |column: crate::ColumnView<'_>| match column.cells {
                    Cells::Nums(numbers) if column.present.is_none() => {
                        self.admit(numbers.len()).map(|()| self.numbers(numbers, columns))
                    }
                    _ => None,
                };
                let fields =
                    (table.shape().keys().len() <= MOST_PARTS).then(|| table.columns().map(plain))?;
                Some(Form::Record(table.shape().clone(), fields.collect::<Option<_>>()?))
            }
        }
    }

    fn values(&mut self, values: &[Value], columns: &mut Vec<u64>) -> Option<Form> {
        let mut parts = |count: usize, part: &dyn Fn(&Value, usize) -> Option<Value>| {
            let column = |at| {
                let cells = values.iter().map(|value| part(value, at)).collect::<Option<List>>()?;
                self.list(&cells, columns)
            };
            (1..=MOST_PARTS).contains(&count).then(|| (0..count).map(column).collect::<Option<Vec<_>>>())?
        };
        match values.first()? {
            Value::Dict(first) if first.get("next").is_none() => {
                let fields = parts(first.len(), &|value, at| match value {
                    Value::Dict(dict) if dict.shape_id() == first.shape_id() => {
                        dict.values().get(at).cloned()
                    }
                    _ => None,
                });
                fields.map(|fields| Form::Record(first.shape().clone(), fields))
            }
            Value::Tuple(first) => parts(first.len(), &|value, at| match value {
                Value::Tuple(tuple) if tuple.len() == first.len() => tuple.get(at),
                _ => None,
            })
            .map(Form::Tuple),
            Value::List(_) => self.rows(values, columns),
            _ => None,
        }
    }

    /// The rows lie end to end in one set of columns.
    fn rows(&mut self, values: &[Value], columns: &mut Vec<u64>) -> Option<Form> {
        let rows = values.iter().map(|value| if let Value::List(row) = value { Some(row) } else { None });
        let rows: Vec<_> = rows.collect::<Option<_>>()?;
        let lens = rows.iter().map(|row| row.len() as u64);
        self.admit(lens.clone().sum::<u64>() as usize)?;
        let mut inner = Vec::new();
        let element = self.list(&rows.iter().copied().flatten().collect(), &mut inner)?;
        columns.push(self.keep(lens.clone()));
        columns.push(self.keep(lens.clone().map(|_| NO_HEADER.as_ptr() as u64)));
        for start in inner {
            let starts = lens.clone().scan(start, |next, len| Some(std::mem::replace(next, *next + 8 * len)));
            columns.push(self.keep(starts));
        }
        Some(Form::List((lens.clone().min()? as i64, lens.max()? as i64), Box::new(element)))
    }
}

/// A column of ints in the interpreter's form.
pub fn floats(ints: &[i64]) -> Vec<f64> {
    ints.iter().map(|int| *int as f64).collect()
}

/// Likewise, where `cells` has the bits of ints.
pub fn floats_in_place(cells: &mut [f64]) {
    cells.iter_mut().for_each(|cell| *cell = cell.to_bits().cast_signed() as f64);
}
