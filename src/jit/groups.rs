//! Gives a block's elements and their keys to the loop's last stage. For `tbl::fold_by`, that numbers the keys, and
//! has a kernel fold each element into its group's value.

use rill_runtime::table::{Groups, KeyColumns, RowKeys as Keys};
use rill_runtime::{Cursor, Halt, List, ListView, Value};

use super::Jit;
use super::run::Outcome;
use crate::handover::{FEW_ROWS, Frame, Memory, Progress, StageState, key_columns};
use crate::infer::{Argument, Arguments, Part, Request, Results, Stages};

/// Why a stage didn't take a block.
pub(super) enum Untaken {
    /// The interpreter is to run it. The groups hold at most new keys with the starting value, in the order in which
    /// it will meet them.
    Declined,
    Halted(Halt),
}

impl Jit {
    /// Takes up to `most` rows of a table through a lone `tbl::fold_by` that groups them by some of its columns, which
    /// then serve as the keys. Gives how many it took.
    pub(super) fn group_by_column(
        &mut self,
        frame: &dyn Frame,
        progress: &mut Progress<'_>,
        most: usize,
    ) -> Option<Result<u64, Halt>> {
        let (Cursor::List { list, at }, [StageState { memory: memory @ Memory::Groups { .. }, .. }]) =
            (&mut *progress.cursor, &mut *progress.stages)
        else {
            return None;
        };
        if list.len() < FEW_ROWS || *at >= list.len() {
            return None;
        }
        let stage = Stages { pipeline: progress.pipeline, first: progress.first, count: 1 };
        let rows = list.slice(*at, at.saturating_add(most));
        let keys = key_columns(frame.script(), &stage.of(frame.script())[0], &rows)
            .filter(KeyColumns::is_complete)?;
        match self.give(frame, stage, memory, &rows, None, Keys::Columns(keys)) {
            Ok(()) => *at += rows.len(),
            Err(Untaken::Declined) => return None,
            Err(Untaken::Halted(halt)) => return Some(Err(halt)),
        }
        Some(Ok(rows.len() as u64))
    }

    /// Gives `stage` the keys and items that a [`Request::Resume`] kernel made of the elements in `source`.
    pub(super) fn give_keyed(
        &mut self,
        frame: &dyn Frame,
        stage: Stages,
        memory: &mut Memory,
        source: List,
        results: &mut Results,
    ) -> Result<(), Untaken> {
        let rows =
            results.take_list(Part::Places).filter(|places| places.len() < source.len()).map(|places| {
                places
                    .as_nums()
                    .unwrap_or_default()
                    .iter()
                    .map(|&place| place as i64 as usize)
                    .collect::<Vec<_>>()
            });
        let items = results.take_list(Part::Items).unwrap_or(source);
        // A loop that can have no element gives an empty output.
        if items.is_empty()
            || rows.as_ref().is_some_and(Vec::is_empty)
            || results.take(Part::Output).is_some()
        {
            return Ok(());
        }
        let parts = |is_tuple| Some((results.take_list(Part::KeyParts { is_tuple })?, is_tuple));
        let records = [false, true].into_iter().find_map(parts);
        let keys = match (results.take_list(Part::Keys), &records) {
            (Some(keys), _) => Keys::Values(keys),
            (_, &Some((ref records, is_tuple))) => {
                let key = |record: Value| match record {
                    Value::Dict(parts) if is_tuple => Value::tuple(parts.values().iter().cloned()),
                    Value::Dict(parts) => parts.values()[0].clone(),
                    other => other,
                };
                match records.view() {
                    ListView::Table(table) => {
                        Keys::Columns(KeyColumns { parts: table.columns().collect(), is_tuple, rows: None })
                    }
                    _ => Keys::Values(records.iter().map(key).collect()),
                }
            }
            (None, None) => {
                let all = key_columns(frame.script(), &stage.of(frame.script())[0], &items)
                    .ok_or(Untaken::Declined)?;
                Keys::Columns(KeyColumns { rows: rows.as_deref(), ..all })
            }
        };
        self.give(frame, stage, memory, &items, rows.as_deref(), keys)
    }

    /// Gives `stage` the items, or only those in `rows`, with as many keys.
    fn give(
        &mut self,
        frame: &dyn Frame,
        stage: Stages,
        memory: &mut Memory,
        items: &List,
        rows: Option<&[usize]>,
        keys: Keys<'_>,
    ) -> Result<(), Untaken> {
        let picked = || rows.map_or_else(|| Ok(items.clone()), |rows| items.gather(rows));
        let (start, body, groups) = match (memory, &keys) {
            (Memory::Groups { start, body, groups }, _) => (start, body, groups),
            (Memory::Operator(operator), Keys::Columns(keys)) => {
                return operator.push_columns(items, rows, keys).map_err(Untaken::Halted);
            }
            (Memory::Operator(operator), Keys::Values(keys)) => {
                return picked()
                    .and_then(|items| operator.push_all(&items, Some(keys)))
                    .map_err(Untaken::Halted);
            }
            _ => return Err(Untaken::Declined),
        };
        if let Some(split) = groups.split(items, rows, &keys, start).map_err(|_| Untaken::Declined)? {
            if !split.slots.is_empty() {
                self.fold_groups(frame, stage, (split.rows, None), split.slots, body, groups)
                    .ok_or(Untaken::Declined)?;
            }
            return groups.set_aside(split.late).map_err(Untaken::Halted);
        }
        let slots = match &keys {
            Keys::Values(keys) => groups.slots(keys, start),
            Keys::Columns(keys) => groups.slots_of_columns(keys, start),
        };
        // A bad key is left to the interpreter, since an earlier element's body may halt first.
        let slots = slots.map_err(|_| Untaken::Declined)?;
        // The kernel passes over the dropped rows of a table, which spares copying the others.
        let rows = rows.filter(|_| matches!(items.view(), ListView::Table(_)));
        let items = if rows.is_some() { items.clone() } else { picked().map_err(|_| Untaken::Declined)? };
        self.fold_groups(frame, stage, (items, rows), slots, body, groups).ok_or(Untaken::Declined)
    }

    fn fold_groups(
        &mut self,
        frame: &dyn Frame,
        stage: Stages,
        (items, rows): (List, Option<&[usize]>),
        mut slots: Vec<usize>,
        closure: &Value,
        groups: &mut Groups,
    ) -> Option<()> {
        let ((values, loan), elements) = (groups.lend(&mut slots), slots.len() as u64);
        let runs = groups.runs(&values, &slots, &items, rows).ok()?;
        let folded = runs.and_then(|runs| {
            let arguments = [(Argument::Source, runs.into()), (Argument::Closure(0), closure.clone())];
            self.fold(frame, Request::Runs(stage), &arguments, elements)
        });
        if let Some(values) = folded {
            groups.restore(loan, &values);
            return Some(());
        }
        let slots = slots.into_iter().map(|slot| slot as i64 as f64);
        let positions = match rows {
            None => slots.collect(),
            Some(rows) => {
                let mut positions = vec![-1.0; items.len()];
                rows.iter().zip(slots).for_each(|(&row, slot)| positions[row] = slot);
                positions
            }
        };
        let arguments = [
            (Argument::Source, items.into()),
            (Argument::Groups, List::from_nums(positions).into()),
            (Argument::State(0), values.into()),
            (Argument::Closure(0), closure.clone()),
        ];
        self.fold(frame, Request::Grouped(stage), &arguments, elements)
            .map(|values| groups.restore(loan, &values))
    }

    /// The groups' new values.
    fn fold(
        &mut self,
        frame: &dyn Frame,
        request: Request,
        arguments: &Arguments,
        elements: u64,
    ) -> Option<List> {
        let site = self.site(frame.script(), request);
        self.sites[site].ledger.heat = u64::MAX / 2;
        if self.sites[site].ledger.rest().is_some() {
            return None;
        }
        let Outcome::Done { mut results, element_cost } = self.run(site, frame, arguments, elements) else {
            return None;
        };
        let (values, words) = (results.take_list(Part::Output)?, results.words(|_| true));
        self.sites[site].ledger.ran(elements, element_cost, words, self.options.eager);
        self.record_run(site, 0);
        Some(values)
    }
}
