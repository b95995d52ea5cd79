//! Tells a column whose cells are all absent from a name that is no column at all.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use crate::table::Opening;
use crate::{Dict, Halt, List, ListView, Result, Shape, Str, Value};

/// The most columns that are remembered, to suggest one.
const MOST_SEEN: usize = 4096;

/// The columns of the tables that a run has been given.
#[derive(Clone, Default)]
pub struct InputColumns(Rc<RefCell<Vec<Rc<Shape>>>>);

impl InputColumns {
    /// Notes an input, or a piece of one.
    pub fn note(&self, rows: &List) {
        let mut shapes = self.0.borrow_mut();
        if let Some(table) = rows.as_table()
            && !shapes.iter().rev().any(|shape| shape.id() == table.shape().id())
        {
            shapes.push(table.shape().clone());
        }
    }

    fn has(&self, name: &Str) -> bool {
        self.0.borrow().iter().any(|shape| shape.position_of(name).is_some())
    }
}

/// Watches rows until each name of a call has been seen in one.
#[derive(Clone)]
pub(super) struct Census {
    function: &'static str,
    unseen: Vec<Str>,
    seen: BTreeSet<Str>,
    has_rows: bool,
    inputs: InputColumns,
}

impl Census {
    pub(super) fn new<'a>(opening: &Opening, names: impl IntoIterator<Item = &'a Str>) -> Census {
        let (unseen, inputs) = (names.into_iter().cloned().collect(), opening.context.input_columns());
        Census { function: opening.name, unseen, seen: BTreeSet::new(), has_rows: false, inputs }
    }

    #[inline]
    pub(super) fn note_row(&mut self, row: &Dict) {
        if !self.unseen.is_empty() {
            self.has_rows = true;
            row.keys().iter().for_each(|name| self.note_name(name));
        }
    }

    pub(super) fn note(&mut self, rows: &List) {
        match rows.view() {
            _ if self.unseen.is_empty() || rows.is_empty() => {}
            ListView::Table(table) => {
                self.has_rows = true;
                let columns = table.shape().keys().iter().zip(table.columns());
                columns.filter(|(_, column)| !column.is_blank()).for_each(|(name, _)| self.note_name(name));
            }
            ListView::Values(rows) => rows.iter().for_each(|row| {
                if let Value::Dict(row) | Value::Ordered(row) = row {
                    self.note_row(row);
                }
            }),
            ListView::Nums(_) | ListView::Texts(_) => {}
        }
    }

    /// Some row had every name.
    pub(super) fn note_all(&mut self) {
        self.unseen.clear();
    }

    fn note_name(&mut self, name: &Str) {
        self.unseen.retain(|unseen| unseen != name);
        if self.seen.insert(name.clone()) && self.seen.len() > MOST_SEEN {
            self.seen.pop_last();
        }
    }

    /// Halts if there were rows, and a name is in none of them and in no input's header.
    pub(super) fn check(&self) -> Result<()> {
        let Some(name) = self.unseen.iter().find(|name| self.has_rows && !self.inputs.has(name)) else {
            return Ok(());
        };
        let fold = |name: &str| name.chars().take(64).collect::<String>().to_lowercase();
        let nearest = self.seen.iter().min_by_key(|seen| strsim::osa_distance(&fold(name), &fold(seen)));
        let hint =
            nearest.map(|nearest| format!("; the nearest is `{}`", nearest.as_str())).unwrap_or_default();
        let message = format!("{}: no row has a column `{}`{hint}", self.function, name.as_str());
        Err(Halt::catchable("RILL-R009", message))
    }
}
