//! Reads lists: elements, indices and slices.

use std::rc::Rc;

use rill_runtime::kernel::{CellKind, Helper, TableLayout};
use rill_runtime::layout;

use super::SHORT;
use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::merge::MergeId;
use crate::infer::sym::{Field, List, Record, Sym, Text};
use crate::infer::ty::{Keys, Sample, Store, Ty, Word};
use crate::mir::{Address, Binary, Claim, Cond, Number, Passed, Range, Reg, Scalar, Unary};

/// A position in a list, with the proof that it is within it.
#[derive(Clone, Copy)]
pub(in crate::infer) struct Position {
    pub index: Reg,
    pub(super) passed: Passed,
}

impl Position {
    /// One that is within the list by what holds here.
    pub(super) fn known(index: Reg) -> Position {
        Position { index, passed: Passed::NOTHING }
    }
}

/// What happens where an index is out of range.
pub(in crate::infer) enum Miss {
    Exit(Reason),
    /// A halt that `guard` catches.
    Catchable,
    Arrive(MergeId),
}

impl Emitter<'_> {
    pub fn list(&mut self, value: Sym, what: &str) -> Flow<List> {
        if value.is_any() {
            return self.held_list(value);
        }
        match self.open(value)? {
            Sym::List(list) => Ok((*list).clone()),
            Sym::Array(parts) => {
                let element = self.element_type(&parts)?;
                self.materialise(&parts, &element)
            }
            other => self.wrong_kind(what, &other),
        }
    }

    pub fn element_type(&mut self, parts: &[Sym]) -> Flow<Ty> {
        let types = parts.iter().map(|part| self.data_type(part)).collect::<Flow<Vec<_>>>()?;
        Ty::join_all(&types).map_or_else(
            || self.unsupported("a list whose elements differ in type", NO_ADVICE),
            |ty| Ok(ty.stored()),
        )
    }

    pub fn length(&mut self, value: &Sym) -> Flow<Reg> {
        match self.open(value.clone())? {
            Sym::List(list) => Ok(self.draft.sharpened(list.len)),
            Sym::Array(parts) => Ok(self.draft.int(parts.len() as i64)),
            other => self.wrong_kind("a list's operation", &other),
        }
    }

    /// The parts of a list or tuple that must have `len` of them.
    pub fn exactly(&mut self, value: Sym, len: usize) -> Flow<Vec<Sym>> {
        match self.open(value)? {
            Sym::Tuple(parts) | Sym::Array(parts) if parts.len() == len => Ok(parts.to_vec()),
            Sym::List(list) => {
                let expected = self.draft.int(len as i64);
                let right = self.draft.compare_ints(Cond::Equal, list.len, expected);
                self.guard(right, Reason::Halt)?;
                let element = |at| {
                    let at = self.draft.int(at);
                    self.element(&list, at)
                };
                (0..len as i64).map(element).collect()
            }
            _ => self.exit(Reason::Halt),
        }
    }

    /// The elements of a list, if it is short and its length is known.
    pub fn short_parts(&mut self, value: &Sym) -> Flow<Option<Vec<Sym>>> {
        let len = self.length(value)?;
        let len = self.draft.range(len).constant().filter(|len| *len <= SHORT as i64);
        len.map(|len| self.exactly(value.clone(), len as usize)).transpose()
    }

    /// Element `index`, which is known to exist by what holds here.
    pub fn element(&mut self, list: &List, index: Reg) -> Flow<Sym> {
        self.element_at(list, Position::known(index))
    }

    pub fn element_at(&mut self, list: &List, position: Position) -> Flow<Sym> {
        let Position { index, passed } = position;
        self.owners.touch(list)?;
        self.draft.claim(Claim::Within(index, Range::LENGTH));
        self.draft.claim(Claim::Ordered(index, list.len, 1));
        match &list.store {
            Store::Flat(Ty::Never) => self.exit(Reason::Halt),
            Store::Flat(_) => {
                let element = self.stored_at(list, position);
                Ok(self.as_rows(element, list, position))
            }
            Store::Bytes => Ok(Sym::Bool(self.flag(list.columns[0], index, passed))),
            Store::Rows(width, row) => {
                let start = self.draft.advanced(list.columns[0], index, list.store.stride());
                let (start, len) = (self.draft.checked(start, passed), self.draft.int(*width as i64));
                Ok(self.borrowed(len, vec![start], (**row).clone()).into())
            }
            Store::Host { cell, .. } => Ok(self.host_cell(list, *cell, position)),
            Store::Values(sample) => {
                Ok(Sym::Boxed(self.value_address(list.columns[0], position), sample.clone()))
            }
            Store::Table(keys, layout, samples) => {
                Ok(self.row(keys, layout, samples, &list.columns, position))
            }
        }
    }

    /// The element of a flat list, as its words stand.
    pub(super) fn stored_at(&mut self, list: &List, Position { index, passed }: Position) -> Sym {
        let element = list.store.element();
        let load = |(word, kind): (usize, Word)| {
            self.draft.load(kind.in_column(), self.cell(list, word, index), passed)
        };
        let cells = element.words().into_iter().enumerate().map(load).collect();
        self.assemble_cells(&element, cells)
    }

    fn value_address(&mut self, values: Reg, position: Position) -> Reg {
        let address = self.draft.advanced(values, position.index, layout::VALUE_SIZE);
        self.draft.checked(address, position.passed)
    }

    fn flag(&mut self, bytes: Reg, index: Reg, passed: Passed) -> Reg {
        let byte = self.draft.load_byte(Address::cell(bytes, index), passed);
        self.draft.compare_with(Cond::NotEqual, byte, 0)
    }

    /// Reads every cell of a row. The reads that nothing uses are removed later.
    fn row(
        &mut self,
        keys: &Keys,
        layout: &TableLayout,
        samples: &[Sample],
        mut words: &[Reg],
        position: Position,
    ) -> Sym {
        let (Position { index, passed }, mut fields) = (position, Vec::new());
        for ((kind, optional), sample) in layout.columns.iter().zip(samples) {
            let mut next = || *words.split_off_first().expect("the layout's words");
            let (start, mut present) = (next(), None);
            let value = match kind {
                CellKind::Number => Sym::Number(Number::float(self.draft.load(
                    Scalar::Float,
                    Address::cell(start, index),
                    passed,
                ))),
                CellKind::DateTime => {
                    Sym::DateTime(self.draft.load(Scalar::Float, Address::cell(start, index), passed))
                }
                CellKind::Bool => Sym::Bool(self.flag(start, index, passed)),
                CellKind::Text => {
                    let [from, to] = [0, 8].map(|offset| {
                        self.draft.load(
                            Scalar::Int,
                            Address { offset, ..Address::cell(start, index) },
                            passed,
                        )
                    });
                    let (address, len) = (
                        self.draft.binary(Binary::Add, next(), from),
                        self.draft.binary(Binary::Sub, to, from),
                    );
                    Sym::Text(Text { example: sample.0.to_text().ok(), ..Text::at(address, len) })
                }
                CellKind::Value => {
                    let address = self.value_address(start, position);
                    let absent = self.has_tag(address, layout::TAG_UNSET);
                    present = Some(self.draft.unary(Unary::Not, absent));
                    Sym::Boxed(address, sample.clone())
                }
            };
            if *optional {
                let (bytes, masked) = (next(), self.draft.binary(Binary::And, index, next()));
                present = Some(self.flag(bytes, masked, passed));
            }
            fields.push(Field { value, present });
        }
        Sym::Record(Rc::new(Record { keys: keys.clone(), fields, origin: None }))
    }

    /// `len` elements from `start` on, which are known to exist. It shares the list's buffer and its token.
    pub fn sublist(&mut self, list: &List, start: Reg, len: Reg) -> Flow<List> {
        self.owners.touch(list)?;
        self.draft.claim(Claim::Ordered(len, list.len, 0));
        let mut columns = list.columns.clone();
        match &list.store {
            Store::Flat(_) | Store::Bytes | Store::Rows(..) => columns
                .iter_mut()
                .for_each(|column| *column = self.draft.advanced(*column, start, list.store.stride())),
            Store::Host { .. } => columns[0] = self.host_address(list, start),
            Store::Values(_) => columns[0] = self.draft.advanced(columns[0], start, layout::VALUE_SIZE),
            Store::Table(_, layout, _) => {
                let mut at = 0;
                for (kind, optional) in &layout.columns {
                    let size = match kind {
                        CellKind::Bool => 1,
                        CellKind::Value => layout::VALUE_SIZE,
                        _ => 8,
                    };
                    columns[at] = self.draft.advanced(columns[at], start, size);
                    at += if *kind == CellKind::Text { 2 } else { 1 };
                    if *optional {
                        let masked = self.draft.binary(Binary::And, start, columns[at + 1]);
                        columns[at] = self.draft.binary(Binary::Add, columns[at], masked);
                        at += 2;
                    }
                }
            }
        }
        Ok(List { len, columns, token: list.token.map(|token| self.owners.slice(token)), ..list.clone() })
    }

    /// The position that `index` means in a list of `len`.
    pub fn position(&mut self, index: Sym, len: Reg, from_end: bool, miss: Miss) -> Flow<Position> {
        let number = self.number(index, "an index")?;
        let number = if from_end { self.guess_index(number)? } else { number };
        if from_end && number.int.is_none() && self.may_guess() {
            return self.float_position(number.float, len);
        }
        let int = self.expect_int(number, Reason::Halt)?;
        // An index that could be either is taken not to count from the end, until one does.
        let range = self.draft.range(int);
        if from_end && range.lo < 0 && range.hi >= 0 && self.may_guess() {
            let inside = self.draft.compare_ints(Cond::Below, int, len);
            return self.check(inside, Reason::Outgrown).map(|passed| Position { index: int, passed });
        }
        let index = if from_end { self.draft.wrapped(int, len) } else { int };
        let inside = self.draft.compare_ints(Cond::Below, index, len);
        let passed = match (miss, self.jumps.catcher()) {
            (Miss::Arrive(merge), _) | (Miss::Catchable, Some(merge)) => {
                self.arrive_unless(inside, merge, Sym::unit()).map(|()| Passed::NOTHING)
            }
            (Miss::Catchable, None) => self.check(inside, Reason::Halt),
            (Miss::Exit(reason), _) => self.check(inside, reason),
        }?;
        Ok(Position { index, passed })
    }

    /// Takes a float for a position from the start. One that is too large for an int fails the test against `len`.
    fn float_position(&mut self, float: Reg, len: Reg) -> Flow<Position> {
        let int = self.draft.unary(Unary::ToInt, float);
        let back = self.draft.unary(Unary::ToFloat, int);
        let same = self.draft.compare(Cond::Equal, back, float);
        let whole = self.check(same, Reason::Outgrown)?;
        let index = self.draft.checked(int, whole);
        let inside = self.draft.compare(Cond::Below, index, len);
        self.check(inside, Reason::Outgrown).map(|passed| Position { index, passed })
    }

    /// `list[index]`.
    pub fn index(&mut self, list: Sym, index: Sym, from_end: bool, miss: Miss) -> Flow<Sym> {
        let list = self.open(list)?;
        let len = self.length(&list)?;
        let position = self.position(index, len, from_end, miss)?;
        self.at_position(list, position)
    }

    fn at_position(&mut self, list: Sym, position: Position) -> Flow<Sym> {
        let Sym::Array(parts) = &list else {
            let list = self.list(list, "indexing")?;
            return self.element_at(&list, position);
        };
        let position = position.index;
        if let Some(known) = self.draft.range(position).constant() {
            return parts.get(known as usize).cloned().map_or_else(|| self.exit(Reason::Halt), Ok);
        }
        let ty = self.element_type(parts)?.map_outside_lists(&Ty::shared);
        let mut chosen: Option<Vec<Reg>> = None;
        for (at, part) in (0..).zip(parts.iter()) {
            let (words, here) = (self.words(part, &ty)?, self.draft.compare_with(Cond::Equal, position, at));
            chosen = Some(match chosen {
                Some(earlier) => words
                    .into_iter()
                    .zip(earlier)
                    .map(|(new, old)| self.draft.select(here, new, old))
                    .collect(),
                None => words,
            });
        }
        let Some(chosen) = chosen else { return self.exit(Reason::Halt) };
        // Fresh registers, so that the ranges declared for the result don't narrow a part's own.
        let vars: Vec<_> = chosen.into_iter().map(|word| self.draft.var(word)).collect();
        Ok(self.read(&vars, &ty))
    }

    /// A bound of `slice<…>` with a step of 1, as a position from 0 to `len`.
    fn slice_bound(&mut self, bound: Sym, len: Reg) -> Flow<Reg> {
        let number = self.number(bound, "a slice's bound")?;
        let int = self.expect_int(number, Reason::Unexpected)?;
        let (wrapped, zero) = (self.draft.wrapped(int, len), self.draft.int(0));
        let raised = self.draft.int_extreme(Binary::Max, wrapped, zero);
        Ok(self.draft.int_extreme(Binary::Min, raised, len))
    }

    pub fn slice(&mut self, target: Sym, [start, stop, step]: [Option<Sym>; 3]) -> Flow<Sym> {
        let step = step.map(|step| self.number(step, "a slice's step")).transpose()?;
        let step = step.map_or(Some(1.0), |step| self.draft.known(step)).and_then(Range::whole);
        let target = self.open(target)?;
        let len = self.length(&target)?;
        let stride = match step {
            Some(-1) if start.is_none() && stop.is_none() => return self.reversed(target),
            Some(stride @ 1..) => stride,
            _ => {
                return self
                    .unsupported("a slice with this step", "use a positive constant step, or `slice<::-1>`");
            }
        };
        let zero = self.draft.int(0);
        let pops = start.is_none() && stop.is_some();
        let start = start.map_or(Ok(zero), |start| self.slice_bound(start, len))?;
        let stop = stop.map_or(Ok(len), |stop| self.slice_bound(stop, len))?;
        let count = self.draft.distance(start, stop);
        if let (Sym::Array(parts), Some(start), Some(count)) =
            (&target, self.draft.range(start).constant(), self.draft.range(count).constant())
        {
            return Ok(Sym::Array(
                parts
                    .iter()
                    .skip(start as usize)
                    .take(count as usize)
                    .step_by(stride as usize)
                    .cloned()
                    .collect(),
            ));
        }
        let list = self.list(target, "a slice")?;
        let part = self.sublist(&list, start, count)?;
        if stride == 1 {
            // What is appended next takes the place of what was cut off.
            let pops =
                pops && matches!(part.store, Store::Flat(_)) && self.draft.known_int(part.header).is_none();
            return Ok(List { exclusive: part.exclusive || pops, ..part }.into());
        }
        let stride = self.draft.int(stride);
        let count = self.draft.steps(count, stride);
        self.gather(&part, count, |this, index| Ok(this.draft.binary(Binary::Mul, index, stride)))
            .map(Sym::from)
    }

    pub fn reversed(&mut self, value: Sym) -> Flow<Sym> {
        if let Sym::Array(parts) = &value {
            return Ok(Sym::Array(parts.iter().rev().cloned().collect()));
        }
        let list = self.list(value, "reversing")?;
        let last = self.draft.binary_with(Binary::Sub, list.len, 1);
        self.gather(&list, list.len, |this, index| Ok(this.draft.binary(Binary::Sub, last, index)))
            .map(Sym::from)
    }

    /// A list of tuples as one list for each part. Any other list stands for all its parts.
    pub fn unzip(&mut self, list: &List) -> Vec<List> {
        let Store::Flat(Ty::Tuple(parts)) = &list.store else { return vec![list.clone()] };
        let mut columns = list.columns.iter().copied();
        let part = |ty: &Ty| {
            self.borrowed(
                list.len,
                columns.by_ref().take(ty.words().len()).collect(),
                Store::Flat(ty.clone()),
            )
        };
        parts.iter().map(part).collect()
    }

    /// The address of a list's elements as floats.
    pub fn number_column(&mut self, list: &List) -> Flow<Reg> {
        self.owners.touch(list)?;
        match list.store.element() {
            Ty::Number(_) => self.floating(list).map(|floats| floats.columns[0]),
            Ty::Never => Ok(self.draft.int(0)),
            Ty::Boxed(sample) if sample.0.as_num().is_some() => {
                self.copy(list, &Ty::Number(None)).map(|copy| copy.columns[0])
            }
            other => self.unsupported(format!("sorting or measuring by {other} inside a kernel"), NO_ADVICE),
        }
    }

    /// `items` in the order of `keys`, if those are texts or datetimes, or tuples of those and numbers.
    pub fn sort_by_parts(&mut self, keys: &List, items: &List) -> Flow<Option<List>> {
        fn leaves(key: &Ty) -> Vec<&Ty> {
            if let Ty::Tuple(parts) = key { parts.iter().flat_map(leaves).collect() } else { vec![key] }
        }
        let parts = if let Store::Flat(key) = &keys.store { leaves(key) } else { Vec::new() };
        if !(1..64).contains(&parts.len())
            || !parts.iter().all(|part| matches!(part, Ty::Text | Ty::DateTime | Ty::Number(_)))
        {
            return Ok(None);
        }
        self.owners.touch(keys)?;
        let texts =
            self.draft.int(parts.iter().rfold(0, |bits, part| bits << 1 | i64::from(**part == Ty::Text)));
        let (keys, order) = (self.floating(keys)?, self.allocate(items.len, &Ty::Bool)?.columns[0]);
        let args = [items.len, order, texts].into_iter().chain(keys.columns.iter().copied()).collect();
        self.try_helper(Helper::SortByParts, args, &[], false, Reason::Resource)?;
        self.in_order(items, order, items.len).map(Some)
    }

    pub fn sort(&mut self, keys: &List, items: &List) -> Flow<List> {
        let keys = self.number_column(keys)?;
        let order = self.allocate(items.len, &Ty::Bool)?.columns[0];
        self.try_helper(Helper::SortOrder, vec![keys, items.len, order], &[], false, Reason::Unexpected)?;
        self.in_order(items, order, items.len)
    }

    /// The `count` elements whose positions are at `order`.
    pub(super) fn in_order(&mut self, items: &List, order: Reg, count: Reg) -> Flow<List> {
        self.gather(items, count, |this, index| {
            Ok(this.draft.load(Scalar::Int, Address::cell(order, index), Passed::NOTHING))
        })
    }
}
