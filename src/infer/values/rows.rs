//! The rows of a list: lists within its elements, each with a flag that says whether anything else holds it.
//!
//! A matrix that a loop updates gets all its rows to itself before the loop, if that costs no more than making it did.
//! While no row is kept elsewhere, a write then tests no flag and moves no row.

use std::rc::Rc;

use super::list::Position;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::merge::Paths;
use crate::infer::ownership::{Row, Slot};
use crate::infer::sym::{Field, List, Record, Rows, Sole, Sym};
use crate::infer::ty::{Ty, Word};
use crate::mir::{Address, Op, Reg, Zone};

/// Rebuilds a value, passing each list through `change` in the order of their words.
fn map_lists(value: &Sym, change: &mut dyn FnMut(&List) -> List) -> Sym {
    match value {
        Sym::List(list) => change(list).into(),
        Sym::Record(record) => {
            let field = |field: &Field| Field { value: map_lists(&field.value, change), ..*field };
            let fields = record.fields.iter().map(field).collect();
            Sym::Record(Rc::new(Record { keys: record.keys.clone(), fields, origin: record.origin.clone() }))
        }
        Sym::Tuple(parts) => Sym::Tuple(parts.iter().map(|part| map_lists(part, change)).collect()),
        Sym::Array(parts) => Sym::Array(parts.iter().map(|part| map_lists(part, change)).collect()),
        other => other.clone(),
    }
}

impl Emitter<'_> {
    /// The address of word `word` of an element.
    pub(super) fn cell(&self, list: &List, word: usize, index: Reg) -> Address {
        let zone = match self.draft.definition(list.columns[word]) {
            Some(Op::Input(_) | Op::Load(Address { zone: Zone::Values, .. }, _)) => Zone::Values,
            _ if list.store.element().holds_lists() => Zone::Rows,
            _ => Zone::Cells,
        };
        Address { zone, ..Address::cell(list.columns[word], index) }
    }

    /// What is known here of the list's rows.
    pub(super) fn rows_of(&self, list: &List) -> Rows {
        if list.token.is_some_and(|token| self.owners.has_leaked(token)) { Rows::Unknown } else { list.rows }
    }

    /// Ties the rows in `element`, which was just read at `position`, to the list that holds them.
    pub(super) fn as_rows(&mut self, element: Sym, list: &List, position: Position) -> Sym {
        let words = list.store.element().words();
        let mut flags = (0..words.len()).filter(|at| words[*at] == Word::Flag).peekable();
        if flags.peek().is_none() {
            return element;
        }
        let (Position { index, passed }, (place, route)) = (position, self.site());
        let slot = list.token.filter(|_| list.sole != Sole::Expected).map(|list| Slot { list, index });
        let trusted = (list.rows == Rows::Owned).then_some((place, route.then("trusted")));
        map_lists(&element, &mut |own| {
            let Some(word) = flags.next_if(|_| own.exclusive) else { return own.clone() };
            let (flag, block) = (self.cell(list, word, index), self.draft.reserve());
            let token = self.owners.row(Row { slot, word, flag, passed, block, trusted }, &self.draft);
            List { token: Some(token), sole: list.sole, ..own.clone() }
        })
    }

    /// Copies each row that something else may hold. Nothing else holds `matrix`, whose elements are rows with flags.
    pub(super) fn own_rows(&mut self, matrix: &List) -> Flow<()> {
        let (matrix, element) = (List { token: None, ..matrix.clone() }, matrix.store.element());
        self.each_index(matrix.len, |this, index| {
            let Sym::List(row) = this.stored_at(&matrix, Position::known(index)) else { return Ok(()) };
            let (Sole::If(owned), Ty::List(ty)) = (row.sole, &element) else { return Ok(()) };
            let copy = |this: &mut Self| {
                let copy = this.copy(&row, &ty.store.element())?;
                this.store_element(&matrix, index, &copy.into()).map(|()| Sym::unit())
            };
            this.along(this.at.route.then("own"), |this| this.branch(owned, |_| Ok(Sym::unit()), copy))
                .map(drop)
        })
    }
}
