//! A key that is just a column of a table. Both engines group by such a column as it is, without running the key's code.

use rill_runtime::library::methods;
use rill_runtime::{Cells, ColumnView, Dict, List, ListView, Value};

use crate::resolve::hir::{Body, Kind, Script, Stage};

/// A shorter table gains too little from skipping the key's code.
pub(crate) const FEW_ROWS: usize = 1024;

/// The name in a key closure that is just `$.name`.
fn key_field<'a>(script: &'a Script, stage: &Stage) -> Option<&'a str> {
    let Body::Inline { element, expr, .. } = stage.key()? else { return None };
    let Kind::Field { target, name, .. } = &script[*expr].kind else { return None };
    let is_element = matches!(&script[*target].kind, Kind::Read(read) if read.candidates == [*element]);
    let is_method = methods::lookup(name).is_some_and(|method| method.applies(&Value::Dict(Dict::new())));
    (is_element && !is_method).then_some(&**name)
}

/// The column of `rows` whose cells are the stage's keys. One of any values may hold closures, which a read calls.
pub(crate) fn key_column<'a>(script: &Script, stage: &Stage, rows: &'a List) -> Option<ColumnView<'a>> {
    let ListView::Table(table) = rows.view() else { return None };
    Some(table.column(table.shape().position(key_field(script, stage)?)?))
        .filter(|column| !matches!(column.cells, Cells::Values(_)))
}
