//! Gives a reducer a table's rows a block at a time, where its columns hold their keys.

use rill_runtime::{Cursor, Halt, Value};

use super::Loop;
use crate::handover::{FEW_ROWS, Memory, StageState, key_columns};

/// The rows that are grouped between two looks at the limits.
const BLOCK: usize = 1 << 16;

impl Loop {
    /// Whether the loop is a lone reducer over a list that is long enough to try.
    pub(super) fn may_reduce_by_column(&self) -> bool {
        matches!(
            (&self.cursor, &self.stages[..]),
            (Cursor::List { list, .. }, [StageState { memory: Memory::Operator(_), .. }]) if list.len() >= FEW_ROWS || self.reads_names()
        ) && !self.site.gives_list()
    }

    /// Whether the first stage reads its own columns, so that no code need run for a row.
    fn reads_names(&self) -> bool {
        let StageState { memory: Memory::Operator(reducer), closure } = &self.stages[0] else { return false };
        reducer.wants_tables()
            && !(self.site.stages[0].has_body && matches!(closure, Value::Closure(_) | Value::Unset))
    }

    /// Tells whether the reducer took a block. If not, the rest of the list goes element by element.
    pub(super) fn reduce_by_column(&mut self) -> Result<bool, Halt> {
        let reads_names = self.reads_names();
        let (Cursor::List { list, at }, [StageState { memory: Memory::Operator(reducer), .. }]) =
            (&mut self.cursor, &mut self.stages[..])
        else {
            return Ok(false);
        };
        let rows = list.slice(*at, at.saturating_add(BLOCK));
        if reads_names && !rows.is_empty() {
            *at += rows.len();
            return reducer.push_all(&rows, None).map(|()| true);
        }
        let keys = key_columns(&self.site.script, self.site.stage(0), &rows);
        let Some(keys) = keys.filter(|keys| !keys.is_empty() && keys.is_complete()) else { return Ok(false) };
        reducer.push_columns(&rows, None, &keys)?;
        *at += rows.len();
        Ok(true)
    }
}
