//! A key that is just a column of a table, or a tuple of them. Both engines take such columns as they are, without
//! running the key's code.

use rill_runtime::library::methods;
use rill_runtime::table::KeyColumns;
use rill_runtime::{Dict, List, ListView, Value};

use crate::resolve::hir::{Body, ExprId, Item, Kind, Script, Stage};

/// A shorter table gains too little from skipping the key's code.
pub(crate) const FEW_ROWS: usize = 1024;

/// The names in a key closure that is just `$.a` or `tuple[$.a, $.b]`, or in its place, and whether it is a tuple.
pub(crate) fn key_fields<'a>(script: &'a Script, stage: &Stage) -> Option<(Vec<&'a str>, bool)> {
    let (element, expr) = match stage.key()? {
        Body::Inline { element, expr, .. } => (element, expr),
        Body::Callable(names) => {
            let names = script.written_names(*names).filter(|names| !names.is_empty())?;
            return Some((names.clone(), names.len() > 1));
        }
    };
    let field = |id: ExprId| {
        let Kind::Field { target, name, .. } = &script[id].kind else { return None };
        let is_element = matches!(&script[*target].kind, Kind::Read(read) if read.candidates == [*element]);
        let is_method = methods::lookup(name).is_some_and(|method| method.applies(&Value::Dict(Dict::new())));
        (is_element && !is_method).then_some(&**name)
    };
    match &script[*expr].kind {
        Kind::Tuple(items) if !items.is_empty() => {
            let names = items.iter().map(|item| if let Item::One(id) = item { field(*id) } else { None });
            Some((names.collect::<Option<_>>()?, true))
        }
        _ => Some((vec![field(*expr)?], false)),
    }
}

/// The columns of `rows` whose cells make the stage's keys. One of any values may hold closures, which a read calls.
/// The key's code halts on an absent cell.
pub(crate) fn key_columns<'a>(script: &Script, stage: &Stage, rows: &'a List) -> Option<KeyColumns<'a>> {
    let ListView::Table(table) = rows.view() else { return None };
    let (names, is_tuple) = key_fields(script, stage)?;
    let column = |name| Some(table.column(table.shape().position(name)?)).filter(KeyColumns::is_plain);
    Some(KeyColumns { parts: names.into_iter().map(column).collect::<Option<_>>()?, is_tuple, rows: None })
}
