//! The row that a loop was at when it halted.

use rill_runtime::library::StageForm;
use rill_runtime::{Cursor, List, ListView, Value};

use super::Loop;
use crate::interp::bytecode::Pc;
use crate::syntax::Span;

impl Loop {
    /// The dict that the instruction at `pc`, whose span is `span`, was running for, as a list of that one element.
    pub fn row_at(&self, pc: Pc, span: Span) -> Option<List> {
        let stage = self.site.stages.iter().find(|stage| (stage.entry..stage.end).contains(&pc))?;
        // An operator takes rows in blocks, so a halt of its own may be about any of them.
        if !stage.has_body || (matches!(stage.form, StageForm::Operator { .. }) && span == stage.span) {
            return None;
        }
        let Cursor::List { list, at } = self.queued.last().map_or(&self.cursor, |top| &top.cursor) else {
            return None;
        };
        let row = list.slice(at.checked_sub(1)?, *at);
        (matches!(row.view(), ListView::Table(_)) || matches!(row.get(0), Some(Value::Dict(_))))
            .then_some(row)
    }
}
