//! Gives an operator a block of elements at a time, where it needs no keys or a table's columns hold them.

use rill_runtime::library::Shortcut;
use rill_runtime::{Cursor, Halt, List, Value};

use super::Loop;
use crate::handover::{FEW_ROWS, Memory, StageState, key_columns};

/// The rows that are grouped between two looks at the limits.
const BLOCK: usize = 1 << 16;

impl Loop {
    /// Whether the loop begins with an operator, over a list that is long enough to try.
    pub(super) fn may_reduce_by_column(&self) -> bool {
        matches!(
            (&self.cursor, &self.stages[0].memory),
            (Cursor::List { list, .. }, Memory::Operator(_)) if list.len() >= FEW_ROWS || self.needs_no_key(0)
        )
    }

    /// Whether the operator at `at` has no key or reads its own columns, so that no code need run for an element.
    fn needs_no_key(&self, at: usize) -> bool {
        let StageState { memory: Memory::Operator(operator), closure } = &self.stages[at] else {
            return false;
        };
        let is_named = operator.wants_tables() && !matches!(closure, Value::Closure(_) | Value::Unset);
        is_named || !self.site.stages[at].has_body
    }

    /// Tells whether the first stage took a block. If not, the rest of the list goes element by element.
    pub(super) fn reduce_by_column(&mut self) -> Result<bool, Halt> {
        let Cursor::List { list, at } = &self.cursor else { return Ok(false) };
        let rows = list.slice(*at, at.saturating_add(BLOCK));
        if rows.is_empty() || !self.give_block(0, &rows)? {
            return Ok(false);
        }
        if let Cursor::List { at, .. } = &mut self.cursor {
            *at += rows.len();
        }
        self.collect(0).map(|_| true)
    }

    /// Tells whether stage `at` is an operator that could take `rows` at once.
    pub(super) fn give_block(&mut self, at: usize, rows: &List) -> Result<bool, Halt> {
        let (needs_no_key, stage) = (self.needs_no_key(at), self.site.stage(at));
        let Memory::Operator(operator) = &mut self.stages[at].memory else { return Ok(false) };
        if operator.is_timed() {
            return Ok(false);
        }
        if needs_no_key {
            // Flattening takes all or nothing, and the elements before a wrong one must still go on.
            let taken = operator.push_all(rows, None);
            return if stage.entry.shortcut == Some(Shortcut::Flatten) {
                Ok(taken.is_ok())
            } else {
                taken.map(|()| true)
            };
        }
        match key_columns(&self.site.script, stage, rows).filter(|keys| keys.is_complete()) {
            Some(keys) => operator.push_columns(rows, None, &keys).map(|()| true),
            None => Ok(false),
        }
    }
}
