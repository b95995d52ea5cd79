//! Makes lists in the arena: literals, copies and appending.

use rill_runtime::kernel::Helper;

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::merge::Paths;
use crate::infer::sym::{List, Rows, Sole, Sym};
use crate::infer::ty::{Store, Ty};
use crate::mir::{
    Address, Binary, Claim, Cond, EXACT, MAX_LEN, Node, Passed, Range, Reg, Scalar, Stmt, Unary, Var,
};

/// A list literal up to this long lives in registers.
pub(in crate::infer) const SHORT: usize = 16;

/// An item of a list literal.
pub(in crate::infer) enum Piece {
    One(Sym),
    Many(List),
}

impl Emitter<'_> {
    /// A list of `len` elements that are still to be stored.
    pub fn allocate(&mut self, len: Reg, element: &Ty) -> Flow<List> {
        self.allocate_as(len, Store::Flat(element.clone()))
    }

    /// Likewise in a `store` that is flat or packed.
    pub(super) fn allocate_as(&mut self, len: Reg, store: Store) -> Flow<List> {
        let count = store.columns();
        let most = self.draft.int(MAX_LEN);
        let possible = self.draft.compare_ints(Cond::LessOrEqual, len, most);
        self.guard(possible, Reason::Resource)?;
        let words = match store {
            Store::Bytes => {
                let padded = self.draft.binary_with(Binary::Add, len, 7);
                self.draft.binary_with(Binary::Shift, padded, 3)
            }
            Store::Rows(..) => self.draft.binary_with(Binary::Mul, len, store.stride().div_ceil(8) as i64),
            _ => self.draft.binary_with(Binary::Mul, len, count as i64),
        };
        let start =
            if self.draft.range(len).hi == 0 || count == 0 { self.draft.int(0) } else { self.bump(words)? };
        let columns = (0..count).map(|column| self.draft.advanced(start, len, 8 * column)).collect();
        self.allocations.filled = Some(start);
        Ok(List { token: self.token(), rows: Rows::Expected, ..self.borrowed(len, columns, store) })
    }

    /// An exclusive list may have had another element there.
    pub fn store_element(&mut self, list: &List, index: Reg, value: &Sym) -> Flow<()> {
        let store = if list.exclusive { Stmt::Overwrite } else { Stmt::Store };
        let cells = self.cells(value, &list.store.element())?;
        self.draft.claim(Claim::Within(index, Range::LENGTH));
        for (word, cell) in cells.into_iter().enumerate() {
            self.draft.push(store(self.cell(list, word, index), cell));
        }
        Ok(())
    }

    /// Stores an `element` in a list that was allocated packed.
    pub(super) fn store_packed(&mut self, list: &List, index: Reg, value: &Sym, element: &Ty) -> Flow<()> {
        let cells = self.words(value, element)?;
        self.draft.claim(Claim::Within(index, Range::LENGTH));
        let first = self.draft.binary_with(Binary::Mul, index, cells.len() as i64);
        for (offset, cell) in (0..).step_by(8).zip(cells) {
            self.draft.push(Stmt::Store(Address { offset, ..Address::cell(list.columns[0], first) }, cell));
        }
        Ok(())
    }

    pub fn materialise(&mut self, parts: &[Sym], element: &Ty) -> Flow<List> {
        let len = self.draft.int(parts.len() as i64);
        let list = self.allocate(len, element)?;
        for (index, part) in (0..).zip(parts) {
            let (route, index) = (self.at.route.then(index), self.draft.int(index));
            self.along(route, |this| this.store_element(&list, index, part))?;
        }
        Ok(list)
    }

    /// `vec::fill`.
    pub fn fill(&mut self, count: Sym, value: Sym) -> Flow<Sym> {
        let (count, value) = (self.count(count, 0)?, self.valid(value)?);
        let element = self.stored_type(&value)?;
        let list = self.allocate(count, &element)?;
        self.each_index(count, |this, index| this.store_element(&list, index, &value))?;
        Ok(list.into())
    }

    /// Runs `body` for each index below `count`. It carries nothing from one index to the next.
    pub fn each_index(&mut self, count: Reg, body: impl FnOnce(&mut Self, Reg) -> Flow<()>) -> Flow<()> {
        if self.draft.range(count).hi <= 0 {
            return Ok(());
        }
        let (each, block, index) = self.draft.counted(count);
        self.within(block, |this| {
            this.start_round();
            body(this, index)
        })?;
        self.draft.node(Node::For(each, block));
        Ok(())
    }

    /// Stores the elements of `source` in `target`, from position `offset` on.
    pub fn copy_into(&mut self, target: &List, offset: Reg, source: &List) -> Flow<()> {
        self.owners.touch(source)?;
        // A row that has a flag loses it in both lists, by being read and stored.
        let element = target.store.element();
        if source.store.has_columns_of(&element) && !element.has_flags() && !target.exclusive {
            for (to, from) in target.columns.iter().zip(&source.columns) {
                let to = self.draft.advanced(*to, offset, 8);
                self.helper(Helper::Copy, vec![to, *from, source.len], false);
            }
            return Ok(());
        }
        self.each_index(source.len, |this, index| {
            let (element, position) =
                (this.element(source, index)?, this.draft.binary(Binary::Add, offset, index));
            this.store_element(target, position, &element)
        })
    }

    pub fn copy(&mut self, list: &List, element: &Ty) -> Flow<List> {
        let (copy, zero) = (self.allocate(list.len, element)?, self.draft.int(0));
        self.copy_into(&copy, zero, list)?;
        Ok(copy)
    }

    /// A new list of `count` elements of `list`, at the positions that `position` gives.
    pub fn gather(
        &mut self,
        list: &List,
        count: Reg,
        position: impl FnOnce(&mut Self, Reg) -> Flow<Reg>,
    ) -> Flow<List> {
        let gathered = self.allocate(count, &list.store.element())?;
        self.each_index(count, |this, index| {
            let position = position(this, index)?;
            let element = this.element(list, position)?;
            this.store_element(&gathered, index, &element)
        })?;
        Ok(gathered)
    }

    /// Makes a flat list `more` elements longer, and leaves those to be stored.
    ///
    /// The header says how much of the buffer is used. A list that ends just there can grow in place: other lists
    /// that share the buffer are no longer, so they never see the new elements. So can one that is `owned`.
    pub fn extend(&mut self, list: &List, more: Reg, owned: Reg) -> Flow<List> {
        let range = self
            .draft
            .range(list.len)
            .plus(self.draft.range(more))
            .unwrap_or(Range::LENGTH)
            .meet(Range::LENGTH);
        let len = self.draft.int_op(Binary::Add, list.len, more, range);
        let Some(first) = list.columns.first() else { return Ok(List { len, ..list.clone() }) };
        self.owners.touch(list)?;
        self.allocations.all += 1;
        let (end, new_end) = (self.draft.advanced(*first, list.len, 8), self.draft.advanced(*first, len, 8));
        let [used, limit] = [0, 8].map(|offset| self.draft.peek(list.header, offset));
        let (at_tip, room) = (
            self.draft.compare(Cond::Equal, used, end),
            self.draft.compare(Cond::LessOrEqual, new_end, limit),
        );
        // An empty list with no buffer has room for nothing, but no header to write to.
        let has_header = match self.draft.range(len).lo {
            1.. => self.draft.bool(true),
            _ => self.draft.compare_with(Cond::NotEqual, limit, 0),
        };
        let is_own = self.draft.binary(Binary::And, owned, has_header);
        let unseen = self.draft.binary(Binary::Or, is_own, at_tip);
        let fits = self.draft.binary(Binary::And, unseen, room);
        let vars: Vec<_> =
            [list.header].iter().chain(&list.columns).map(|word| self.draft.var(*word)).collect();
        let regrow = |this: &mut Self| {
            let args = [list.len, more].into_iter().chain(list.columns.iter().copied()).collect();
            let columns = vec![Scalar::Int; list.columns.len()];
            let grown = this.try_helper(Helper::Grow, args, &columns, true, Reason::Resource)?;
            vars.iter().zip(grown).for_each(|(var, word)| this.draft.set(*var, word));
            Ok(Sym::unit())
        };
        let elsewhere = |this: &mut Self| {
            // A search extends one short list in many ways, and each needs a copy.
            let most = this.draft.int(if list.columns.len() <= 2 { SHORT as i64 } else { -1 });
            let short = this.draft.compare_ints(Cond::LessOrEqual, len, most);
            this.branch(short, |this| this.regrow_short(list, &vars), regrow)
        };
        self.branch(fits, |_| Ok(Sym::unit()), elsewhere)?;
        let mut columns: Vec<_> = vars.into_iter().map(|var| self.draft.get(var)).collect();
        let header = columns.remove(0);
        let new_end = self.draft.advanced(columns[0], len, 8);
        self.draft.store(header, 0, new_end);
        // A copy is nobody else's, but the rows in it are.
        let moved = self.draft.unary(Unary::Not, fits);
        let owned = if list.store.element().has_flags() {
            owned
        } else {
            self.draft.binary(Binary::Or, owned, moved)
        };
        let sole = if self.draft.known_bool(owned) == Some(true) { Sole::ByToken } else { Sole::If(owned) };
        Ok(List { len, header, columns, sole, ..list.clone() })
    }

    /// Copies a list to a buffer for `SHORT` elements, with no call. `vars` get the header and the columns.
    fn regrow_short(&mut self, list: &List, vars: &[Var]) -> Flow<Sym> {
        let words = self.draft.int((2 + SHORT * list.columns.len()) as i64);
        let header = self.bump(words)?;
        let column = |at: usize| self.draft.binary_with(Binary::Add, header, 8 * (2 + SHORT * at) as i64);
        let columns: Vec<_> = (0..list.columns.len()).map(column).collect();
        let limit = self.draft.binary_with(Binary::Add, columns[0], 8 * SHORT as i64);
        self.draft.store(header, 8, limit);
        let len = self.draft.bounded(list.len, Range::new(0, SHORT as i64));
        self.each_index(len, |this, index| {
            for (to, from) in columns.iter().zip(&list.columns) {
                let word = this.draft.load(Scalar::Int, Address::cell(*from, index), Passed::NOTHING);
                this.draft.push(Stmt::Store(Address::cell(*to, index), word));
            }
            Ok(())
        })?;
        vars.iter()
            .zip([header].into_iter().chain(columns))
            .for_each(|(var, word)| self.draft.set(*var, word));
        Ok(Sym::unit())
    }

    /// The element type of a list literal, whose elements must be known to share a kind.
    fn literal_type(&mut self, pieces: &[Piece]) -> Flow<Ty> {
        let mut joined = Some(Ty::Never);
        for piece in pieces {
            let ty = match piece {
                Piece::One(value) => self.stored_type(value)?,
                Piece::Many(list) if self.draft.range(list.len).hi == 0 => Ty::Never,
                Piece::Many(list) => list.store.element(),
            };
            let ty = if let Ty::Boxed(sample) = &ty { Ty::opened(&sample.0) } else { Some(ty) };
            joined = joined.zip(ty).and_then(|(joined, ty)| joined.join(&ty));
        }
        // Only values of different kinds need a box that takes anything.
        joined.filter(|ty| *ty != Ty::ANY).map_or_else(
            || self.unsupported("a list whose elements differ in type", NO_ADVICE),
            |ty| Ok(ty.stored()),
        )
    }

    /// Like `extend`, for a list that the script may use again.
    fn lengthened(&mut self, list: &List, more: Reg) -> Flow<List> {
        let (seems_sole, no) = (self.seems_sole(list), self.draft.bool(false));
        let owned = if list.exclusive { self.take(list, None)? } else { None };
        if owned.is_none() {
            self.owners.share(list)?;
        }
        let longer = self.extend(
            &List { token: None, rows: Rows::Unknown, ..list.clone() },
            more,
            owned.unwrap_or(no),
        )?;
        if list.exclusive {
            return Ok(List { token: self.token(), ..longer });
        }
        Ok(List { token: if seems_sole { self.token() } else { None }, sole: Sole::Expected, ..longer })
    }

    /// A list literal with spreads. It appends to its first piece where it can.
    pub fn concatenate(&mut self, pieces: &[Piece]) -> Flow<Sym> {
        let element = self.literal_type(pieces)?;
        let base = match pieces.first() {
            Some(Piece::Many(list)) if list.store.has_columns_of(&element) => Some(list),
            _ => None,
        };
        let (zero, one) = (self.draft.int(0), self.draft.int(1));
        let rest = &pieces[usize::from(base.is_some())..];
        let length = |piece: &Piece| if let Piece::Many(list) = piece { list.len } else { one };
        let more = rest.iter().fold(zero, |sum, piece| {
            let range = self.draft.range(sum).plus(self.draft.range(length(piece))).unwrap_or(Range::LENGTH);
            self.draft.int_op(Binary::Add, sum, length(piece), range)
        });
        let list = match base {
            Some(base) => List { store: Store::Flat(element), ..self.lengthened(base, more)? },
            None => self.allocate(more, &element)?,
        };
        let mut offset = base.map_or(zero, |base| base.len);
        for (at, piece) in rest.iter().enumerate() {
            self.along(self.at.route.then(at), |this| match piece {
                Piece::One(value) => this.store_element(&list, offset, value),
                Piece::Many(source) => this.copy_into(&list, offset, source),
            })?;
            offset = self.draft.binary(Binary::Add, offset, length(piece));
        }
        Ok(list.into())
    }

    /// `vec::flatten`.
    pub fn flatten(&mut self, lists: &List) -> Flow<List> {
        let inner = match lists.store.element() {
            Ty::Boxed(sample) => Ty::opened(&sample.0),
            Ty::Never => return Ok(lists.clone()),
            other => other.join(&Ty::list(Range::only(0), Store::Flat(Ty::Never))),
        };
        let Some(Ty::List(inner)) = inner else {
            return self.unsupported("flattening what isn't lists", NO_ADVICE);
        };
        let zero = self.draft.int(0);
        let total = self.draft.var(zero);
        let each = |this: &mut Self, target: Option<&List>| {
            this.draft.set(total, zero);
            this.each_index(lists.len, |this, index| {
                let element = this.element(lists, index)?;
                let (list, offset) = (this.list(element, "flattening")?, this.draft.get(total));
                target.map_or(Ok(()), |target| this.copy_into(target, offset, &list))?;
                let sum = this.draft.binary(Binary::Add, offset, list.len);
                this.draft.set(total, sum);
                Ok(())
            })
        };
        each(self, None)?;
        let len = self.draft.get(total);
        let len = self.draft.bounded(len, Range::new(0, EXACT));
        let flat = self.allocate(len, &inner.store.element())?;
        each(self, Some(&flat))?;
        Ok(flat)
    }

    /// A short list of opened values, which must share a kind.
    pub fn array(&mut self, parts: Vec<Sym>) -> Flow<Sym> {
        if parts.windows(2).any(|pair| pair[0].kind() != pair[1].kind()) {
            return self.exit(Reason::Halt);
        }
        Ok(Sym::Array(parts.into()))
    }
}
