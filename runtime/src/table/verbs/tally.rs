//! One aggregate's state for every group, which takes a column at a time.

use super::aggregate::Measure;
use super::names::number;
use crate::budget::{Charge, Ticker};
use crate::library::{math, stat};
use crate::table::Items;
use crate::table::groups::Buckets;
use crate::table::keys::Keys;
use crate::table::order::Order;
use crate::{Cells, Column, ColumnData, ColumnView, Halt, List, Result, Str, TableColumn, Value};

/// Each vector but those of `Kept` has an entry for each group.
enum State {
    Counts(Vec<f64>),
    /// The pairs of a group and a cell, and how many each group has.
    Distinct(Box<Keys>, Vec<f64>),
    /// The sum and the count.
    Sums(Vec<[f64; 2]>),
    Moments(Vec<stat::Moments>),
    Comoments(Vec<stat::Comoments>),
    /// [`Value::Unset`] until the group has a cell.
    Chosen(Vec<Value>),
    /// Every cell or row, and its group.
    Kept(Items, Vec<usize>),
}

pub(super) struct Tally {
    function: Str,
    measure: Measure,
    state: State,
    /// The first cell of the wrong type.
    fault: Option<Halt>,
    charge: Charge,
}

fn as_number(function: &str, cell: Value) -> Result<f64> {
    cell.check_valid()?;
    cell.as_num().ok_or_else(|| {
        Halt::type_mismatch(format!("{function} needs numbers, got {}", cell.preview()))
            .blaming_stray([&cell])
    })
}

/// Gives `add` each number that is there, with its group.
#[inline]
fn each_number(
    function: &str,
    cells: ColumnView,
    slots: &[usize],
    mut add: impl FnMut(usize, f64),
) -> Result<()> {
    match (cells.cells, cells.present) {
        (Cells::Nums(numbers), None) => slots.iter().zip(numbers).for_each(|(&slot, &x)| add(slot, x)),
        (Cells::Nums(numbers), Some(present)) => {
            let cells = slots.iter().zip(numbers).zip(present).filter(|(_, present)| **present != 0);
            cells.for_each(|((&slot, &x), _)| add(slot, x));
        }
        _ => {
            for (row, &slot) in slots.iter().enumerate() {
                cells.get(row).map_or(Ok(()), |cell| as_number(function, cell).map(|x| add(slot, x)))?;
            }
        }
    }
    Ok(())
}

fn extremes(best: &mut [Value], cells: ColumnView, slots: &[usize], largest: bool) -> Result<()> {
    let mut order = Order::for_tables(largest);
    let pick = |a, b| if largest { math::max(a, b) } else { math::min(a, b) };
    for (row, &slot) in slots.iter().enumerate().filter(|(row, _)| cells.has(*row)) {
        match (cells.cells, &mut best[slot]) {
            (Cells::Nums(cells), Value::Num(best)) => *best = pick(*best, cells[row]),
            (Cells::Text { text, offsets }, Value::Str(best))
                if (text[offsets[row] as usize..offsets[row + 1] as usize] > *best.as_str()) != largest => {}
            (_, best) => match (cells.get(row).unwrap_or_default(), &*best) {
                (Value::Num(x), Value::Num(known)) => *best = Value::Num(pick(*known, x)),
                (cell, known) => {
                    cell.check_valid()?;
                    if known.is_unset() || order.compare(&cell, known).is_lt() {
                        *best = cell;
                    }
                    order.check()?;
                }
            },
        }
    }
    Ok(())
}

/// A column with a cell where there is an answer.
fn answers(answers: impl Iterator<Item = Option<f64>> + Clone) -> TableColumn {
    let data = ColumnData::Nums(answers.clone().map(Option::unwrap_or_default).collect());
    Column::with_presence(data, answers.map(|answer| answer.is_some())).into()
}

impl Tally {
    pub(super) fn new(function: Str, measure: Measure) -> Tally {
        let state = match measure {
            Measure::Count | Measure::Present => State::Counts(Vec::new()),
            Measure::Distinct => State::Distinct(Box::default(), Vec::new()),
            Measure::Sum | Measure::Mean => State::Sums(Vec::new()),
            Measure::Variance | Measure::Stdev => State::Moments(Vec::new()),
            Measure::Corr => State::Comoments(Vec::new()),
            Measure::Min | Measure::Max | Measure::First | Measure::Last => State::Chosen(Vec::new()),
            Measure::Median | Measure::Quantile(_) | Measure::Values | Measure::Fold => {
                State::Kept(Items::default(), Vec::new())
            }
        };
        Tally { function, measure, state, fault: None, charge: Charge::default() }
    }

    /// The same aggregate, of no group yet.
    pub(super) fn fresh(&self) -> Tally {
        Tally::new(self.function.clone(), self.measure)
    }

    /// Whether a group's state grows with its rows. That of `agg::distinct` only `may`.
    pub(super) fn grows(&self, may: bool) -> bool {
        matches!(self.state, State::Kept(..)) || may && matches!(self.state, State::Distinct(..))
    }

    fn grow(&mut self, groups: usize) -> Result<()> {
        fn grow<T: Clone + Default>(all: &mut Vec<T>, groups: usize, charge: &mut Charge) -> Result<()> {
            charge.resize(groups * size_of::<T>()).map(|()| all.resize(groups, T::default()))
        }
        let charge = &mut self.charge;
        match &mut self.state {
            State::Counts(all) | State::Distinct(_, all) => grow(all, groups, charge),
            State::Sums(all) => grow(all, groups, charge),
            State::Moments(all) => grow(all, groups, charge),
            State::Comoments(all) => grow(all, groups, charge),
            State::Chosen(all) => grow(all, groups, charge),
            State::Kept(_, slots) => charge.resize(size_of_val(&slots[..])),
        }
    }

    /// Takes `rows`, with the aggregate's `columns` and the group of each. There are now `groups` of those.
    pub(super) fn add(
        &mut self,
        rows: &List,
        columns: Vec<TableColumn>,
        slots: &[usize],
        groups: usize,
    ) -> Result<()> {
        if self.fault.is_some() {
            return Ok(());
        }
        match self.grow(groups).and_then(|()| self.add_cells(rows, columns, slots)) {
            Err(halt) if halt.catchable => self.fault = Some(halt),
            done => done?,
        }
        Ok(())
    }

    fn add_cells(&mut self, rows: &List, mut columns: Vec<TableColumn>, slots: &[usize]) -> Result<()> {
        let function = self.function.as_str();
        let Some(cells) = columns.first().map(TableColumn::view) else {
            match &mut self.state {
                State::Counts(counts) => slots.iter().for_each(|&slot| counts[slot] += 1.0),
                State::Kept(kept, groups) => {
                    kept.push_all(rows);
                    groups.extend_from_slice(slots);
                }
                _ => unreachable!("the other aggregates have a column"),
            }
            return Ok(());
        };
        let present = slots.iter().copied().enumerate().filter(|(row, _)| cells.has(*row));
        let cell = |row| cells.get(row).unwrap_or_default();
        match (&mut self.state, self.measure) {
            (State::Counts(counts), _) => present.for_each(|(_, slot)| counts[slot] += 1.0),
            (State::Distinct(pairs, counts), _) => {
                columns.push(ColumnData::Nums(slots.iter().map(|&slot| slot as f64).collect()).into());
                let (mut next, cells) = (pairs.len(), columns[0].view());
                // New pairs are numbered in order.
                for (row, pair) in number(pairs, &columns, slots.len())?.into_iter().enumerate() {
                    if pair == next {
                        next += 1;
                        counts[slots[row]] += f64::from(u8::from(cells.has(row)));
                    }
                }
            }
            (State::Sums(sums), _) => each_number(function, cells, slots, |slot, x| {
                let [sum, count] = &mut sums[slot];
                (*sum, *count) = (*sum + x, *count + 1.0);
            })?,
            (State::Moments(all), _) => each_number(function, cells, slots, |slot, x| all[slot].add(x))?,
            (State::Comoments(all), _) => {
                let others = columns[1].view();
                for (row, slot) in present {
                    if let Some(other) = others.get(row) {
                        all[slot].add(as_number(function, cell(row))?, as_number(function, other)?);
                    }
                }
            }
            (State::Chosen(chosen), Measure::First) => present.for_each(|(row, slot)| {
                if chosen[slot].is_unset() {
                    chosen[slot] = cell(row);
                }
            }),
            (State::Chosen(chosen), Measure::Last) => {
                present.for_each(|(row, slot)| chosen[slot] = cell(row))
            }
            (State::Chosen(chosen), measure) => extremes(chosen, cells, slots, measure == Measure::Max)?,
            (State::Kept(kept, groups), Measure::Values) => {
                kept.push_all(&present.clone().map(|(row, _)| cell(row)).collect());
                groups.extend(present.map(|(_, slot)| slot));
            }
            (State::Kept(kept, groups), _) => {
                let mut numbers = Vec::with_capacity(slots.len());
                each_number(function, cells, slots, |slot, x| {
                    numbers.push(x);
                    groups.push(slot);
                })?;
                kept.push_all(&List::from_nums(numbers));
            }
        }
        Ok(())
    }

    /// A cell for each of `groups`.
    pub(super) fn finish(mut self, groups: usize) -> Result<TableColumn> {
        self.fault.take().map_or_else(|| self.grow(groups), Err)?;
        Ok(match (self.state, self.measure) {
            (State::Counts(counts) | State::Distinct(_, counts), _) => ColumnData::Nums(counts).into(),
            (State::Sums(sums), Measure::Sum) => answers(sums.iter().map(|[sum, _]| Some(*sum))),
            (State::Sums(sums), _) => {
                answers(sums.iter().map(|[sum, count]| (*count > 0.0).then(|| sum / count)))
            }
            (State::Moments(all), Measure::Variance) => answers(all.iter().map(stat::Moments::variance)),
            (State::Moments(all), _) => answers(all.iter().map(|one| one.variance().map(f64::sqrt))),
            (State::Comoments(all), _) => answers(all.iter().map(stat::Comoments::correlation)),
            (State::Chosen(chosen), _) => TableColumn::pack(chosen),
            (State::Kept(kept, slots), measure) => {
                let (buckets, kept) = (Buckets::new(&slots, groups)?, kept.finish()?);
                drop(slots);
                of_each_group(measure, &kept, &buckets, groups)?
            }
        })
    }
}

fn of_each_group(measure: Measure, kept: &List, buckets: &Buckets, groups: usize) -> Result<TableColumn> {
    let (mut cells, mut ticker) = (Vec::with_capacity(groups), Ticker::default());
    if matches!(measure, Measure::Values | Measure::Fold) {
        let _charge = Charge::checked(kept.len() * size_of::<usize>())?;
        let positions: Vec<usize> = (0..groups).flat_map(|slot| buckets.of(slot)).copied().collect();
        let (all, mut end) = (kept.gather(&positions)?, 0);
        for len in (0..groups).map(|slot| buckets.of(slot).len()) {
            ticker.tick()?;
            end += len;
            cells.push(all.slice(end - len, end).into());
        }
        return Ok(cells.into());
    }
    let (all, mut numbers) = (kept.as_nums().unwrap_or_default(), Vec::new());
    for slot in 0..groups {
        ticker.tick()?;
        numbers.clear();
        numbers.extend(buckets.of(slot).iter().map(|&at| all[at]));
        cells.push(match measure {
            _ if numbers.is_empty() => Value::Unset,
            Measure::Quantile(q) => stat::quantile_of(&mut numbers, q).into(),
            _ => stat::median_of(&mut numbers).into(),
        });
    }
    Ok(TableColumn::pack(cells))
}
