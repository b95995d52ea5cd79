//! `tbl::fold_by`: numbers a block's keys, and has a kernel fold each element into its group's value.

use foldhash::HashMap;
use rill_runtime::library::methods;
use rill_runtime::table::Groups;
use rill_runtime::{Cells, ColumnView, Cursor, Dict, List, ListView, Result, Value};

use super::Jit;
use super::run::Outcome;
use crate::handover::{Frame, Progress, StageState};
use crate::infer::{Request, Stages};
use crate::resolve::hir::{Body, Kind, Script, StageKind};

/// A shorter table gains too little from skipping the key's kernel.
const FEW_ROWS: usize = 1024;

/// The name in a key closure that is just `$.name`.
fn key_field<'a>(script: &'a Script, stage: &StageKind) -> Option<&'a str> {
    let (StageKind::FoldBy { key, .. } | StageKind::Reduce { key: Some(key), .. }) = stage else {
        return None;
    };
    let Body::Inline { element, expr, .. } = key else { return None };
    let Kind::Field { target, name, .. } = &script[*expr].kind else { return None };
    let is_element = matches!(&script[*target].kind, Kind::Read(read) if read.candidates == [*element]);
    let is_method = methods::lookup(name).is_some_and(|method| method.applies(&Value::Dict(Dict::new())));
    (is_element && !is_method).then_some(&**name)
}

/// A column whose cells are what reading the field gives. One of any values may hold closures, which a read calls.
fn plain_column<'a>(rows: &'a List, name: &str) -> Option<ColumnView<'a>> {
    let ListView::Table(table) = rows.view() else { return None };
    Some(table.column(table.shape().position(name)?))
        .filter(|column| !matches!(column.cells, Cells::Values(_)))
}

impl Jit {
    /// Takes up to `most` rows of a table through a lone stage that groups them by one of its columns, which
    /// then serves as the keys. Gives how many it took.
    pub(super) fn group_by_column(
        &mut self,
        frame: &dyn Frame,
        progress: &mut Progress<'_>,
        most: usize,
    ) -> Result<Option<u64>> {
        let (Cursor::List { list, at }, [state]) = (&mut *progress.cursor, &mut *progress.stages) else {
            return Ok(None);
        };
        if list.len() < FEW_ROWS || *at >= list.len() {
            return Ok(None);
        }
        let stage = Stages { pipeline: progress.pipeline, first: progress.first, count: 1 };
        let Some(name) = key_field(frame.script(), &stage.of(frame.script())[0].kind) else {
            return Ok(None);
        };
        let rows = list.slice(*at, at.saturating_add(most));
        let Some(keys) = plain_column(&rows, name) else { return Ok(None) };
        let done = match state {
            StageState::Reduce { reducer, .. } => reducer.push_by_column(&rows, keys)?,
            StageState::FoldBy { start, closure, groups, .. } => groups
                .slots_of_column(keys, rows.len(), start)?
                .is_some_and(|slots| self.fold_groups(frame, stage, rows.clone(), slots, closure, groups)),
            _ => false,
        };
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
