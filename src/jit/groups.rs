//! `tbl::fold_by`: numbers a block's keys, and has a kernel fold each element into its group's value.

use foldhash::HashMap;
use rill_runtime::table::Groups;
use rill_runtime::{Cursor, List, Result, Value};

use super::Jit;
use super::run::Outcome;
use crate::handover::{FEW_ROWS, Frame, Memory, Progress, StageState, key_column};
use crate::infer::{Request, Stages};

impl Jit {
    /// Takes up to `most` rows of a table through a lone `tbl::fold_by` that groups them by one of its columns, which
    /// then serves as the keys. Gives how many it took.
    pub(super) fn group_by_column(
        &mut self,
        frame: &dyn Frame,
        progress: &mut Progress<'_>,
        most: usize,
    ) -> Result<Option<u64>> {
        let (Cursor::List { list, at }, [StageState { memory: Memory::Groups { start, body, groups }, .. }]) =
            (&mut *progress.cursor, &mut *progress.stages)
        else {
            return Ok(None);
        };
        if list.len() < FEW_ROWS || *at >= list.len() {
            return Ok(None);
        }
        let stage = Stages { pipeline: progress.pipeline, first: progress.first, count: 1 };
        let rows = list.slice(*at, at.saturating_add(most));
        let Some(keys) = key_column(frame.script(), &stage.of(frame.script())[0], &rows) else {
            return Ok(None);
        };
        let done = groups
            .slots_of_column(keys, rows.len(), start)?
            .is_some_and(|slots| self.fold_groups(frame, stage, rows.clone(), slots, body, groups));
        *at += if done { rows.len() } else { 0 };
        Ok(done.then_some(rows.len() as u64))
    }

    /// Says whether it did. If not, the groups hold at most new keys with the starting value, in the order in which the
    /// interpreter will meet them.
    pub(super) fn fold_groups(
        &mut self,
        frame: &dyn Frame,
        stage: Stages,
        items: List,
        mut slots: Vec<usize>,
        closure: &Value,
        groups: &mut Groups,
    ) -> bool {
        // Where the groups outnumber the block, only those that it touches go through the kernel.
        let touched = (groups.keys().len() > 4 * slots.len()).then(|| renumber(&mut slots));
        let values = match &touched {
            Some(touched) => touched.iter().map(|slot| groups.value_mut(*slot).clone()).collect(),
            None => groups.to_list(),
        };
        let positions = slots.into_iter().map(|slot| slot as i64 as f64).collect();
        let (site, elements) = (self.site(frame.script(), Request::Grouped(stage)), items.len() as u64);
        let arguments = [items.into(), List::from_nums(positions).into(), values.into(), closure.clone()];
        self.sites[site].ledger.heat = u64::MAX / 2;
        if self.sites[site].ledger.rest().is_some() {
            return false;
        }
        let Outcome::Done { mut parts, element_cost } = self.run(site, frame, &arguments, elements) else {
            return false;
        };
        let Some((Value::List(values), words)) = parts.pop() else { return false };
        self.sites[site].ledger.ran(elements, element_cost, words, self.options.eager);
        self.record_run(site, 0);
        match touched {
            Some(touched) => {
                touched.iter().zip(&values).for_each(|(slot, value)| *groups.value_mut(*slot) = value)
            }
            None => groups.set_list(values),
        }
        true
    }
}

/// Replaces each slot by its position among the distinct ones, and gives those.
fn renumber(slots: &mut [usize]) -> Vec<usize> {
    let mut distinct = Vec::with_capacity(slots.len());
    let mut positions = HashMap::with_capacity_and_hasher(slots.len(), Default::default());
    for slot in slots {
        *slot = *positions.entry(*slot).or_insert_with(|| {
            distinct.push(*slot);
            distinct.len() - 1
        });
    }
    distinct
}
