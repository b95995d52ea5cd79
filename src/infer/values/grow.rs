//! Makes lists in the arena: literals, copies, appending and `vec::set`.

use rill_runtime::kernel::{Helper, offsets};

use crate::infer::builder::{Builder, Flow, NO_ADVICE};
use crate::infer::cause::Reason;
use crate::infer::facts::Fact;
use crate::infer::range::{MAX_LEN, Range};
use crate::infer::sym::{List, Sym};
use crate::infer::ty::{Store, Ty};
use crate::mir::{Address, Binary, Cond, For, Node, Op, Reg, Scalar, Stmt, Var};

/// A list literal up to this long lives in registers.
pub(in crate::infer) const SHORT: usize = 16;

/// An item of a list literal.
pub(in crate::infer) enum Piece {
    One(Sym),
    Many(List),
}

impl Builder<'_> {
    /// A list of `len` elements that are still to be stored.
    pub fn allocate(&mut self, len: Reg, element: &Ty) -> Flow<List> {
        let count = element.words().len();
        let most = self.d().int(MAX_LEN);
        let possible = self.compare_ints(Cond::LessOrEqual, len, most);
        self.guard(possible, Reason::Resource)?;
        let words = self.d().binary_with(Binary::Mul, len, count as i64);
        let start = if self.range(len).hi == 0 || count == 0 { self.d().int(0) } else { self.bump(words)? };
        let columns = (0..count).map(|column| self.advanced(start, len, 8 * column)).collect();
        Ok(List { token: self.token(), ..self.borrowed(len, columns, Store::Flat(element.clone())) })
    }

    fn bump(&mut self, words: Reg) -> Flow<Reg> {
        (self.allocations, self.bumps) = (self.allocations + 1, self.bumps + 1);
        let context = self.d().emit(Scalar::Int, Op::Context);
        let [next, end] =
            [offsets::ARENA_NEXT, offsets::ARENA_END].map(|offset| self.d().peek(context, offset));
        let (after, start) = (self.advanced(next, words, 8), self.d().var(next));
        let full = self.d().compare(Cond::Below, end, after);
        self.branch(
            full,
            |this| {
                let fresh = this.helper(Helper::Allocate, vec![words], 1, true)[0];
                this.guard_nonzero(fresh, Reason::Resource)?;
                this.d().set(start, fresh);
                Ok(Sym::unit())
            },
            |this| {
                this.d().store(context, offsets::ARENA_NEXT, after);
                Ok(Sym::unit())
            },
        )?;
        Ok(self.d().get(start))
    }

    pub fn store_element(&mut self, list: &List, index: Reg, value: &Sym) -> Flow<()> {
        let cells = self.cells(value, &list.store.element())?;
        for (column, cell) in list.columns.iter().zip(cells) {
            self.d().push(Stmt::Store(Address { base: *column, index: Some(index), offset: 0 }, cell));
        }
        Ok(())
    }

    pub fn materialise(&mut self, parts: &[Sym], element: &Ty) -> Flow<List> {
        let len = self.d().int(parts.len() as i64);
        let list = self.allocate(len, element)?;
        for (index, part) in (0..).zip(parts) {
            let index = self.d().int(index);
            self.store_element(&list, index, part)?;
        }
        Ok(list)
    }

    /// Runs `body` for each index below `count`. It carries nothing from one index to the next.
    pub fn each_index(&mut self, count: Reg, body: impl FnOnce(&mut Self, Reg) -> Flow<()>) -> Flow<()> {
        let bound = self.range(count).hi;
        if bound <= 0 {
            return Ok(());
        }
        let (block, index, known) =
            (self.d().block(), self.d().function.reg(Scalar::Int), self.code.path.facts.len());
        let narrowed = self.declare_range(index, Range::new(0, bound - 1));
        self.within(block, |this| {
            this.at.round = this.fresh_id();
            body(this, narrowed)
        })?;
        self.code.path.facts.truncate(known);
        let start = self.d().int(0);
        self.d().node(Node::For(
            For { index, start, end: count, step: 1, bound: bound as u64, body: Vec::new() },
            block,
        ));
        Ok(())
    }

    /// Stores the elements of `source` in `target`, from position `offset` on.
    pub fn copy_into(&mut self, target: &List, offset: Reg, source: &List) -> Flow<()> {
        self.touch(source)?;
        if matches!((&source.store, &target.store), (Store::Flat(own), Store::Flat(wanted)) if own.same_columns(wanted))
        {
            for (to, from) in target.columns.iter().zip(&source.columns) {
                let to = self.advanced(*to, offset, 8);
                self.helper(Helper::Copy, vec![to, *from, source.len], 0, false);
            }
            return Ok(());
        }
        self.each_index(source.len, |this, index| {
            let (element, position) =
                (this.element(source, index)?, this.d().binary(Binary::Add, offset, index));
            this.store_element(target, position, &element)
        })
    }

    pub fn copy(&mut self, list: &List, element: &Ty) -> Flow<List> {
        let (copy, zero) = (self.allocate(list.len, element)?, self.d().int(0));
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
    /// that share the buffer are no longer, so they never see the new elements.
    pub fn extend(&mut self, list: &List, more: Reg) -> Flow<List> {
        let range = self.range(list.len).plus(self.range(more)).unwrap_or(Range::LENGTH).meet(Range::LENGTH);
        let len = self.int_op(Binary::Add, list.len, more, range);
        let Some(first) = list.columns.first() else { return Ok(List { len, ..list.clone() }) };
        self.touch(list)?;
        self.allocations += 1;
        let (end, new_end) = (self.advanced(*first, list.len, 8), self.advanced(*first, len, 8));
        let [used, limit] = [0, 8].map(|offset| self.d().peek(list.header, offset));
        let (at_tip, room) =
            (self.d().compare(Cond::Equal, used, end), self.d().compare(Cond::LessOrEqual, new_end, limit));
        let fits = self.d().binary(Binary::And, at_tip, room);
        let vars: Vec<_> =
            [list.header].iter().chain(&list.columns).map(|word| self.d().var(*word)).collect();
        let regrow = |this: &mut Self| {
            let count = this.d().int(list.columns.len() as i64);
            let args: Vec<_> =
                [count, list.len, more].into_iter().chain(list.columns.iter().copied()).collect();
            let grown = this.helper(Helper::Grow, args, 3 + list.columns.len(), true);
            this.guard_nonzero(grown[0], Reason::Resource)?;
            vars.iter()
                .zip([grown[0]].iter().chain(&grown[3..]))
                .for_each(|(var, word)| this.d().set(*var, *word));
            Ok(Sym::unit())
        };
        let elsewhere = |this: &mut Self| {
            // A search extends one short list in many ways, and each needs a copy.
            let most = this.d().int(if list.columns.len() <= 2 { SHORT as i64 } else { -1 });
            let short = this.compare_ints(Cond::LessOrEqual, len, most);
            this.branch(short, |this| this.regrow_short(list, &vars), regrow)
        };
        self.branch(fits, |_| Ok(Sym::unit()), elsewhere)?;
        let mut columns: Vec<_> = vars.into_iter().map(|var| self.d().get(var)).collect();
        let header = columns.remove(0);
        let new_end = self.advanced(columns[0], len, 8);
        self.d().store(header, 0, new_end);
        Ok(List { len, header, columns, ..list.clone() })
    }

    /// Copies a list to a buffer for `SHORT` elements, with no call. `vars` get the header and the columns.
    fn regrow_short(&mut self, list: &List, vars: &[Var]) -> Flow<Sym> {
        let words = self.d().int((2 + SHORT * list.columns.len()) as i64);
        let header = self.bump(words)?;
        let column = |at: usize| self.d().binary_with(Binary::Add, header, 8 * (2 + SHORT * at) as i64);
        let columns: Vec<_> = (0..list.columns.len()).map(column).collect();
        let limit = self.d().binary_with(Binary::Add, columns[0], 8 * SHORT as i64);
        self.d().store(header, 8, limit);
        self.code.path.facts.push(Fact::Within(list.len, Range::new(0, SHORT as i64)));
        self.each_index(list.len, |this, index| {
            for (to, from) in columns.iter().zip(&list.columns) {
                let word = this
                    .d()
                    .emit(Scalar::Int, Op::Load(Address { base: *from, index: Some(index), offset: 0 }));
                this.d().push(Stmt::Store(Address { base: *to, index: Some(index), offset: 0 }, word));
            }
            Ok(())
        })?;
        vars.iter().zip([header].into_iter().chain(columns)).for_each(|(var, word)| self.d().set(*var, word));
        Ok(Sym::unit())
    }

    /// The element type of a list literal, whose elements must be known to share a kind.
    fn literal_type(&mut self, pieces: &[Piece]) -> Flow<Ty> {
        let mut joined = Some(Ty::Never);
        for piece in pieces {
            let ty = match piece {
                Piece::One(value) => self.data_type(value)?,
                Piece::Many(list) if self.range(list.len).hi == 0 => Ty::Never,
                Piece::Many(list) => list.store.element(),
            };
            let ty = if let Ty::Boxed(sample) = &ty { Ty::opened(&sample.0) } else { Some(ty) };
            joined = joined.zip(ty).and_then(|(joined, ty)| joined.join(&ty));
        }
        joined.map_or_else(
            || self.unsupported("a list whose elements differ in type", NO_ADVICE),
            |ty| Ok(ty.stored()),
        )
    }

    /// A list literal with spreads. It appends to its first piece where it can.
    pub fn concatenate(&mut self, pieces: &[Piece]) -> Flow<Sym> {
        let element = self.literal_type(pieces)?;
        let base = match pieces.first() {
            Some(Piece::Many(list)) if matches!(&list.store, Store::Flat(own) if own.same_columns(&element)) => {
                Some(list)
            }
            _ => None,
        };
        let (zero, one) = (self.d().int(0), self.d().int(1));
        let rest = &pieces[usize::from(base.is_some())..];
        let length = |piece: &Piece| if let Piece::Many(list) = piece { list.len } else { one };
        let more = rest.iter().fold(zero, |sum, piece| {
            let range = self.range(sum).plus(self.range(length(piece))).unwrap_or(Range::LENGTH);
            self.int_op(Binary::Add, sum, length(piece), range)
        });
        let mut list = match base {
            Some(base) => List { store: Store::Flat(element), ..self.extend(base, more)? },
            None => self.allocate(more, &element)?,
        };
        let mut offset = base.map_or(zero, |base| base.len);
        for piece in rest {
            match piece {
                Piece::One(value) => self.store_element(&list, offset, value)?,
                Piece::Many(source) => self.copy_into(&list, offset, source)?,
            }
            offset = self.d().binary(Binary::Add, offset, length(piece));
        }
        if let Some(base) = base {
            list.exclusive = base.exclusive && self.claim(base)?;
            list.token = if list.exclusive { self.token() } else { self.share(base).map(|()| None)? };
        }
        Ok(list.into())
    }

    /// The list with the element at `position`, which exists, replaced.
    pub fn replace(&mut self, list: &List, position: Reg, value: &Sym) -> Flow<List> {
        let own = list.store.element();
        let Some(element) = own.join(&self.data_type(value)?).map(|ty| ty.stored()) else {
            return self.unsupported("changing the type of a list's element", NO_ADVICE);
        };
        let cells = self.cells(value, &element)?;
        let in_place =
            matches!(list.store, Store::Flat(_)) && own.same_columns(&element) && self.claim(list)?;
        let target = if in_place { list.clone() } else { self.copy(list, &element)? };
        for (column, cell) in target.columns.iter().zip(cells) {
            self.d().push(Stmt::Overwrite(Address { base: *column, index: Some(position), offset: 0 }, cell));
        }
        Ok(List { store: Store::Flat(element), token: self.token(), exclusive: true, ..target })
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
        let zero = self.d().int(0);
        let total = self.d().var(zero);
        let each = |this: &mut Self, target: Option<&List>| {
            this.d().set(total, zero);
            this.each_index(lists.len, |this, index| {
                let element = this.element(lists, index)?;
                let (list, offset) = (this.list(element, "flattening")?, this.d().get(total));
                target.map_or(Ok(()), |target| this.copy_into(target, offset, &list))?;
                let sum = this.d().binary(Binary::Add, offset, list.len);
                this.d().set(total, sum);
                Ok(())
            })
        };
        each(self, None)?;
        let len = self.d().get(total);
        let len = self.declare_range(len, Range::new(0, MAX_LEN + 1));
        let flat = self.allocate(len, &inner.store.element())?;
        each(self, Some(&flat))?;
        Ok(flat)
    }
}
