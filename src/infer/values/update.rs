//! Updates lists: in place where nothing else holds the buffer, and on a copy otherwise.

use rill_runtime::kernel::Helper;

use super::list::{Miss, Position};
use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::merge::Paths;
use crate::infer::ownership::Slot;
use crate::infer::sym::{List, Rows, Sole, Sym};
use crate::infer::ty::{Store, Ty};
use crate::mir::{Binary, Cond, Reg, Scalar, Stmt};

impl Emitter<'_> {
    /// Takes the list from its holder if that may be its last use, and gives whether nothing else holds its buffer.
    pub(super) fn take(&mut self, list: &List, replaced: Option<Reg>) -> Flow<Option<Reg>> {
        let at = (self.site(), self.at.round);
        if list.sole == Sole::Expected || !self.owners.claim(list.token, replaced, at, &self.draft)? {
            return self.owners.touch(list).map(|()| None);
        }
        let mut owned = if let Sole::If(flag) = list.sole { flag } else { self.draft.bool(true) };
        // These are read only now, since a later read of the same row may have cleared one.
        let flags: Vec<_> = self.owners.doubtful_flags(list.token).collect();
        for (address, passed) in flags {
            let flag = self.draft.load(Scalar::Int, address, passed);
            let flag = self.draft.compare_with(Cond::NotEqual, flag, 0);
            owned = self.draft.binary(Binary::And, owned, flag);
        }
        Ok(Some(owned))
    }

    /// The list as `element`s in a buffer that nothing else holds. It may have a hole at the index that is `replaced`.
    pub(super) fn writable(&mut self, list: &List, element: &Ty, replaced: Option<Reg>) -> Flow<List> {
        let (rows, owned) = (self.rows_of(list), self.take(list, replaced)?);
        self.note_copy(list, owned.is_none());
        // A list that stays with its holder has to learn that the copy shares its rows.
        let old = List { token: list.token.filter(|_| owned.is_none()), ..list.clone() };
        let stays = owned.filter(|_| list.store.has_columns_of(element));
        let own = match stays {
            Some(owned) if self.draft.known_bool(owned) == Some(true) => old,
            Some(owned) => self.copy_unless(owned, &old)?,
            None => self.copy(&old, element)?,
        };
        let is_same = stays.is_some_and(|owned| self.draft.known_bool(owned) == Some(true));
        let rows = match rows {
            _ if is_same => rows,
            Rows::Expected | Rows::Owned if list.sole == Sole::Expected || owned.is_some() => Rows::Expected,
            _ => Rows::Unknown,
        };
        let token = self.token();
        if let (Some(old), Some(new), Some(stayed)) = (list.token, token, stays) {
            self.owners.note_update(old, new, stayed);
        }
        Ok(List {
            store: Store::Flat(element.clone()),
            token,
            exclusive: true,
            sole: Sole::ByToken,
            rows,
            ..own
        })
    }

    fn copy_unless(&mut self, owned: Reg, list: &List) -> Flow<List> {
        let vars: Vec<_> =
            [list.header].iter().chain(&list.columns).map(|word| self.draft.var(*word)).collect();
        let copy = |this: &mut Self| {
            let element = list.store.element();
            let words = if element.has_flags() {
                this.draft.push(Stmt::Rare);
                this.copy(list, &element).map(|copy| [vec![copy.header], copy.columns].concat())?
            } else {
                this.note_allocation();
                let args = [list.len].into_iter().chain(list.columns.iter().copied()).collect();
                let columns = vec![Scalar::Int; list.columns.len()];
                this.try_helper(Helper::Duplicate, args, &columns, true, Reason::Resource)?
            };
            vars.iter().zip(words).for_each(|(var, word)| this.draft.set(*var, word));
            Ok(Sym::unit())
        };
        self.branch(owned, |_| Ok(Sym::unit()), copy)?;
        let mut columns: Vec<_> = vars.into_iter().map(|var| self.draft.get(var)).collect();
        Ok(List { header: columns.remove(0), columns, ..list.clone() })
    }

    /// The type of the list's elements, once `value` is one of them.
    pub(super) fn element_with(&mut self, list: &List, value: &Sym) -> Flow<Ty> {
        let own = if self.draft.range(list.len).hi == 0 { Ty::Never } else { list.store.element() };
        match own.join(&self.stored_type(value)?) {
            Some(element) => Ok(element.stored()),
            None => self.unsupported("changing the type of a list's element", NO_ADVICE),
        }
    }

    /// The list with the element at `position` replaced.
    pub fn replace(&mut self, list: &List, position: Position, value: &Sym) -> Flow<List> {
        let (element, index) = (self.element_with(list, value)?, position.index);
        let cells = self.cells(value, &element)?;
        // A row that was updated where it lies needn't be stored again, unless it now has another holder.
        let at_home = match (value, list.token, cells.last()) {
            (Sym::List(row), Some(own), Some(flag))
                if self.draft.known_int(*flag) == Some(1) && list.store.has_columns_of(&element) =>
            {
                row.token.and_then(|row| self.owners.is_at_home(row, Slot { list: own, index }, &self.draft))
            }
            _ => None,
        };
        let mut target = self.writable(list, &element, Some(index))?;
        if target.rows == Rows::Owned
            && cells.last().is_none_or(|flag| self.draft.known_int(*flag) != Some(1))
        {
            target.rows = Rows::Unknown;
        }
        let store = |this: &mut Self| {
            at_home.into_iter().for_each(|_| this.draft.push(Stmt::Rare));
            for (word, cell) in cells.into_iter().enumerate() {
                this.draft.push(Stmt::Overwrite(this.cell(&target, word, index), cell));
            }
            Ok(Sym::unit())
        };
        let skipped = at_home.unwrap_or_else(|| self.draft.bool(false));
        self.branch(skipped, |_| Ok(Sym::unit()), store).map(|_| target)
    }

    fn known_position(&self, index: &Sym, len: usize) -> Option<usize> {
        let Sym::Number(index) = index else { return None };
        rill_runtime::parts::position(self.draft.known(*index)?, len)
    }

    /// `vec::set_in`, and with one index, `vec::set`.
    pub fn set_in(&mut self, list: Sym, path: &[Sym], value: Sym) -> Flow<Sym> {
        let [index, deeper @ ..] = path else { return self.exit(Reason::Halt) };
        if let Sym::Array(parts) = &list
            && let Some(at) = self.known_position(index, parts.len())
        {
            let mut parts = parts.to_vec();
            parts[at] = if deeper.is_empty() {
                self.valid(value)
            } else {
                self.set_in(parts[at].clone(), deeper, value)
            }?;
            return self.element_type(&parts).map(|_| Sym::Array(parts.into()));
        }
        let list = self.list(list, "an update")?;
        let position = self.position(index.clone(), list.len, true, Miss::Exit(Reason::Halt))?;
        let value = if deeper.is_empty() {
            self.valid(value)?
        } else {
            let (row, route) = (self.element_at(&list, position)?, self.at.route);
            self.along(route.then("row"), |this| this.set_in(row, deeper, value))?
        };
        self.replace(&list, position, &value).map(Sym::from)
    }

    /// Exits unless the list has an element at `path`.
    pub fn reach(&mut self, list: &Sym, path: &[Sym]) -> Flow<()> {
        let Some((last, outer)) = path.split_last() else { return self.exit(Reason::Halt) };
        let row = |list, index: &Sym| self.index(list, index.clone(), true, Miss::Exit(Reason::Halt));
        let len = outer.iter().try_fold(list.clone(), row).and_then(|list| self.length(&list))?;
        self.position(last.clone(), len, true, Miss::Exit(Reason::Halt)).map(drop)
    }

    /// `vec::swap`. It moves words, so a row keeps its flag.
    pub fn swap(&mut self, list: Sym, indices: [&Sym; 2]) -> Flow<Sym> {
        let list = self.list(list, "an update")?;
        let mut position =
            |index: &Sym| self.position(index.clone(), list.len, true, Miss::Exit(Reason::Halt));
        let positions = [position(indices[0])?, position(indices[1])?];
        let element = list.store.element();
        let list = self.writable(&list, &element, None)?;
        for (word, kind) in element.words().into_iter().enumerate() {
            let places = positions.map(|at| (self.cell(&list, word, at.index), at.passed));
            let [a, b] = places.map(|(address, passed)| self.draft.load(kind.in_column(), address, passed));
            places
                .into_iter()
                .zip([b, a])
                .for_each(|((address, _), cell)| self.draft.push(Stmt::Overwrite(address, cell)));
        }
        Ok(list.into())
    }
}
