//! The state of `tbl::fold_by`.

use std::rc::Rc;

use super::groups::{Buckets, labelled};
use super::keys::{Keys, check_kind};
use super::spill::{Late, LateRows, Pieces, Split, longest_block};
use super::verbs::{NamedKey, plain};
use super::{KeyColumns, Opening, RowKeys};
use crate::budget::{Charge, Ticker};
use crate::{Cells, ColumnData, Dict, List, ListView, Result, Shape, TableColumn, Value};

/// A value for each key, in the order that the keys first appear.
#[derive(Default)]
pub struct Groups {
    keys: Keys,
    /// Set if the key is given by name.
    named: Option<Box<NamedKey>>,
    /// Empty while there are `numbers`.
    values: Vec<Value>,
    numbers: Option<Numbers>,
    /// Whether the values have been tried as `numbers`, which only compiled code gains from.
    tried: bool,
    /// Whether the values are best updated many times in a row: they are likely to grow, as a list, an empty dict and a
    /// dict that holds either kind are, or they are many and no `numbers`.
    wants_runs: bool,
    /// For each slot, 0. It is scratch space for [`Groups::lend`].
    marks: Vec<u32>,
    /// Set if rows may go to disk.
    late: Option<Box<Late>>,
    charge: Charge,
}

/// Values that are all numbers, or all dicts of numbers with one shape, end to end.
struct Numbers {
    shape: Option<Rc<Shape>>,
    cells: Vec<f64>,
}

/// Which groups' values were lent: those in these slots, or all.
pub struct Loan(Option<Vec<usize>>);

/// Compiled code keeps no wider dict in registers.
const MOST_FIELDS: usize = 48;
/// A run of this many rows outweighs the copy of its value that comes first.
const ROWS_PER_RUN: usize = 32;
/// Making more values than this for each chunk of a file costs about as much as its rows.
const MANY_VALUES: usize = 2048;

impl Numbers {
    fn of(values: &[Value]) -> Option<Numbers> {
        let shape = match values.first()? {
            Value::Dict(dict) if (1..=MOST_FIELDS).contains(&dict.len()) => Some(dict.shape().clone()),
            _ => None,
        };
        let mut numbers = Numbers { shape, cells: Vec::new() };
        numbers.cells.resize(values.len() * numbers.width(), 0.0);
        values.iter().enumerate().all(|(slot, value)| numbers.put(slot, value)).then_some(numbers)
    }

    fn width(&self) -> usize {
        self.shape.as_ref().map_or(1, |shape| shape.len())
    }

    fn has_shape(&self, other: &Shape) -> bool {
        self.shape.as_ref().is_some_and(|own| own.id() == other.id() || own.keys() == other.keys())
    }

    fn get(&self, slot: usize) -> Value {
        let Some(shape) = &self.shape else { return Value::Num(self.cells[slot]) };
        let cells = &self.cells[slot * shape.len()..][..shape.len()];
        Dict::from_shape(shape.clone(), cells.iter().copied().map(Value::Num)).into()
    }

    /// Tells whether `value` fits. If not, the slot may hold a part of it.
    fn put(&mut self, slot: usize, value: &Value) -> bool {
        let parts = match value {
            Value::Dict(dict) if self.has_shape(dict.shape()) => dict.values(),
            _ if self.shape.is_none() => std::slice::from_ref(value),
            _ => return false,
        };
        let mut cells = self.cells[slot * parts.len()..].iter_mut().zip(parts);
        cells.all(|(cell, part)| part.as_num().map(|number| *cell = number).is_some())
    }

    fn list(&self, slots: impl ExactSizeIterator<Item = usize> + Clone) -> List {
        let width = self.width();
        let field = |at: usize| slots.clone().map(|slot| self.cells[slot * width + at]).collect();
        match &self.shape {
            None => List::from_nums(field(0)),
            Some(shape) => {
                List::from_table(shape.clone(), (0..width).map(|at| ColumnData::Nums(field(at))), slots.len())
            }
        }
    }

    /// Stores `values` if they are columns that fit, and tells whether they were.
    fn put_all(&mut self, slots: impl Iterator<Item = usize> + Clone, values: &List) -> bool {
        let fields = match values.view() {
            ListView::Nums(numbers) if self.shape.is_none() => Some(vec![numbers]),
            ListView::Table(table) if self.has_shape(table.shape()) => {
                let columns = table.columns().map(|column| match (column.cells, column.present) {
                    (Cells::Nums(numbers), None) => Some(numbers),
                    _ => None,
                });
                columns.collect()
            }
            _ => None,
        };
        let Some(fields) = fields else { return false };
        for (at, field) in fields.iter().enumerate() {
            slots.clone().zip(*field).for_each(|(slot, &cell)| self.cells[slot * fields.len() + at] = cell);
        }
        true
    }
}

impl Groups {
    pub(crate) fn by(named: Option<NamedKey>, opening: &Opening) -> Groups {
        let late = opening.disk.clone().map(|disk| Box::new(Late::new(disk, opening.context.threads())));
        Groups { named: named.map(Box::new), late, ..Groups::default() }
    }

    /// The slot of `key`, which is the row itself where the key is given by name. A new one starts as `start`.
    #[inline]
    pub fn slot(&mut self, key: &Value, start: &Value) -> Result<usize> {
        let cells = self.named.as_mut().map(|named| named.of(key)).transpose()?;
        let key = cells.as_ref().map_or(key, |(cells, _)| cells);
        check_kind(key)?;
        let (slot, is_new) = self.keys.number(key)?;
        if is_new {
            self.start_new(start)?;
        }
        Ok(slot)
    }

    /// The slot of each of `keys`.
    pub fn slots(&mut self, keys: &List, start: &Value) -> Result<Vec<usize>> {
        self.named.iter_mut().for_each(|named| named.note_complete());
        let slots = self.keys.number_all(keys, true);
        self.start_new(start).and(slots)
    }

    /// Like [`Groups::slots`].
    pub fn slots_of_columns(&mut self, keys: &KeyColumns, start: &Value) -> Result<Vec<usize>> {
        self.named.iter_mut().for_each(|named| named.note_complete());
        let slots = self.keys.number_columns(keys);
        self.start_new(start).and(slots)
    }

    /// Gives each key a value.
    fn start_new(&mut self, start: &Value) -> Result<()> {
        let len = self.keys.len();
        let Some(numbers) = &mut self.numbers else {
            self.values.resize(len, start.clone());
            return self.charge.resize(self.values.capacity() * size_of::<Value>());
        };
        let (known, width) = (numbers.cells.len() / numbers.width(), numbers.width());
        if known == len {
            return Ok(());
        }
        numbers.cells.resize(len * width, 0.0);
        if numbers.put(known, start) {
            let cells = &mut numbers.cells[known * width..];
            (width..cells.len()).for_each(|at| cells[at] = cells[at - width]);
            return self.charge.resize(numbers.cells.capacity() * size_of::<f64>());
        }
        numbers.cells.truncate(known * width);
        self.unpack();
        self.start_new(start)
    }

    /// The value in `slot`, which must then be put back.
    #[inline]
    pub fn take(&mut self, slot: usize) -> Value {
        match &self.numbers {
            None => self.values[slot].take(),
            Some(numbers) => numbers.get(slot),
        }
    }

    /// Replaces the value in `slot`.
    #[inline]
    pub fn put(&mut self, slot: usize, value: Value) {
        if let Some(numbers) = &mut self.numbers {
            if numbers.put(slot, &value) {
                return;
            }
            self.unpack();
        }
        self.values[slot].set(value);
    }

    #[cold]
    fn unpack(&mut self) {
        if let Some(numbers) = self.numbers.take() {
            self.values = (0..numbers.cells.len() / numbers.width()).map(|slot| numbers.get(slot)).collect();
            self.charge.set(self.values.capacity() * size_of::<Value>());
        }
    }

    /// A list with the value of each of `slots`, which become positions in that list.
    pub fn lend(&mut self, slots: &mut [usize]) -> (List, Loan) {
        if !std::mem::replace(&mut self.tried, true) {
            self.numbers = Numbers::of(&self.values).inspect(|_| self.values = Vec::new());
        }
        let (len, is_collection) =
            (self.keys.len(), |value: &Value| matches!(value, Value::List(_) | Value::Dict(_)));
        self.wants_runs |= self.values.last().is_some_and(|value| match value {
            Value::Dict(dict) => dict.is_empty() || dict.values().iter().any(is_collection),
            other => is_collection(other),
        });
        self.wants_runs |= len > MANY_VALUES && !self.values.is_empty();
        let touched = (self.wants_runs || len > slots.len() / 2).then(|| self.renumber(slots));
        let values = match (&self.numbers, &touched) {
            (Some(numbers), Some(touched)) => numbers.list(touched.iter().copied()),
            (Some(numbers), None) => numbers.list(0..len),
            (None, Some(touched)) => touched.iter().map(|&slot| self.values[slot].clone()).collect(),
            (None, None) => self.values.iter().cloned().collect(),
        };
        (values, Loan(touched))
    }

    /// How many rows a block should have for [`Groups::runs`] to pay, or 0 if the values don't call for that.
    pub fn wanted_rows(&self) -> usize {
        if self.wants_runs { ROWS_PER_RUN * self.keys.len() } else { 0 }
    }

    /// If the values are best updated many times in a row: a `dict[value: …, rows: …]` for each
    /// of the `lent` values. The items, or those in `rows`, belong to those at `positions`.
    pub fn runs(
        &self,
        lent: &List,
        positions: &[usize],
        items: &List,
        rows: Option<&[usize]>,
    ) -> Result<Option<List>> {
        if !self.wants_runs || !matches!(items.view(), ListView::Table(_)) || positions.len() <= 4 {
            return Ok(None);
        }
        let buckets = Buckets::new(positions, lent.len())?;
        let order = (0..lent.len()).flat_map(|at| buckets.of(at)).map(|&at| rows.map_or(at, |rows| rows[at]));
        let (items, mut end) = (items.gather(&order.collect::<Vec<_>>())?, 0);
        let run = |at: usize| {
            let start = end;
            end += buckets.of(at).len();
            items.slice(start, end).into()
        };
        let columns: [Vec<Value>; 2] = [lent.iter().collect(), (0..lent.len()).map(run).collect()];
        Ok(Some(List::from_table(Shape::intern(["value", "rows"]), columns, lent.len())))
    }

    /// Replaces each slot by its position among the distinct ones, and gives those.
    fn renumber(&mut self, slots: &mut [usize]) -> Vec<usize> {
        self.marks.resize(self.keys.len(), 0);
        let (mut distinct, mut count) = (vec![0; slots.len() + 1], 0);
        for slot in slots {
            let mark = &mut self.marks[*slot];
            distinct[count] = *slot;
            count += usize::from(*mark == 0);
            *mark = std::hint::select_unpredictable(*mark == 0, count as u32, *mark);
            *slot = *mark as usize - 1;
        }
        distinct.truncate(count);
        distinct.iter().for_each(|&slot| self.marks[slot] = 0);
        distinct
    }

    /// Takes `values` in place of the list that was lent.
    pub fn restore(&mut self, loan: Loan, values: &List) {
        let slot = |at: usize| loan.0.as_ref().map_or(at, |touched| touched[at]);
        let slots = (0..values.len()).map(slot);
        if !self.numbers.as_mut().is_some_and(|numbers| numbers.put_all(slots.clone(), values)) {
            slots.zip(values).for_each(|(slot, value)| self.put(slot, value));
        }
    }

    /// A `dict[key: …, value: …]` for each group, but those that [`Groups::drain`] has given.
    pub fn finish(mut self) -> Result<List> {
        let merged = self.late.as_mut().and_then(|late| late.merged().take());
        let named = self.named.take();
        let groups = merged.map_or_else(|| self.into_list(), Pieces::finish)?;
        if let Some(named) = named { named.label(groups) } else { Ok(groups) }
    }

    fn into_list(self) -> Result<List> {
        let (len, mut ticker) = (self.keys.len(), Ticker::default());
        let values: TableColumn = match self.numbers {
            Some(Numbers { shape: None, cells }) => ColumnData::Nums(cells).into(),
            Some(numbers) => {
                let values = (0..len).map(|slot| ticker.tick().map(|()| numbers.get(slot)));
                values.collect::<Result<Vec<_>>>()?.into()
            }
            None => self.values.into(),
        };
        labelled(self.keys, "value", values, self.tried)
    }
}

/// Past the memory limit.
impl Groups {
    fn refuses_keys(&mut self) -> bool {
        self.late.as_mut().is_some_and(|late| late.refuses(&self.keys))
    }

    /// Takes `row` if there is no room for its `key`, which is as for [`Groups::slot`]. Tells whether it did.
    #[inline]
    pub fn sets_aside(&mut self, row: &Value, key: &Value) -> Result<bool> {
        if !self.refuses_keys() {
            return Ok(false);
        }
        let key =
            self.named.as_mut().map_or_else(|| Ok(key.clone()), |named| named.of(key).map(|(key, _)| key))?;
        check_kind(&key)?;
        match (self.keys.find(&key)?, &mut self.late) {
            (None, Some(late)) => late.push(row.clone(), key).map(|()| true),
            _ => Ok(false),
        }
    }

    /// Parts `items`, or those in `rows`, if there is no room for new keys. No row is taken until [`Groups::set_aside`].
    pub fn split(
        &mut self,
        items: &List,
        rows: Option<&[usize]>,
        keys: &RowKeys,
        start: &Value,
    ) -> Result<Option<Split>> {
        let (len, step) = (rows.map_or(items.len(), <[usize]>::len), longest_block());
        if self.late.is_none() || (len <= step && !self.refuses_keys()) {
            return Ok(None);
        }
        let block = Late::block(items, rows, keys)?;
        // A long block's keys are let in a few at a time, since all of them might not fit.
        for first in (0..len).step_by(step) {
            if !self.refuses_keys() {
                let piece = block.slice(first, first + step);
                match plain(&piece.parts()?) {
                    Some(keys) => self.slots_of_columns(&keys, start)?,
                    None => self.slots(&piece.key_list()?, start)?,
                };
            }
        }
        self.named.iter_mut().for_each(|named| named.note_complete());
        Late::split(&mut self.keys, block).map(Some)
    }

    pub fn set_aside(&mut self, rows: LateRows) -> Result<()> {
        self.late.as_mut().map_or(Ok(()), |late| late.set_aside(rows))
    }

    /// After the last row: the next of those that were set aside, which must be folded before it is asked again.
    pub fn replay(&mut self) -> Result<Option<List>> {
        let Some(mut late) = self.late.take() else { return Ok(None) };
        let mut rows = None;
        while rows.is_none() && late.is_pending()? {
            rows = late.next_rows(&mut self.keys)?;
            if rows.is_none() {
                let fresh = Groups { named: self.named.take(), ..Groups::default() };
                late.end_pass(std::mem::replace(self, fresh).into_list()?)?;
            }
        }
        self.late = Some(late);
        Ok(rows)
    }

    /// After [`Groups::replay`]: the next block of the result, if that comes in blocks.
    pub fn drain(&mut self) -> Result<Option<List>> {
        let merged = self.late.as_mut().and_then(|late| late.merged().as_mut());
        let Some(groups) = merged.map(Pieces::next).transpose()?.flatten() else { return Ok(None) };
        if let Some(named) = &self.named { named.label(groups).map(Some) } else { Ok(Some(groups)) }
    }
}
