//! Reads lists: elements, indices and slices.

use std::rc::Rc;

use rill_runtime::kernel::{CellKind, TableLayout};
use rill_runtime::layout;

use super::SHORT;
use crate::infer::builder::{Builder, Flow, NO_ADVICE};
use crate::infer::cause::Reason;
use crate::infer::merge::MergeId;
use crate::infer::range::Range;
use crate::infer::sym::{Field, List, Number, Record, Sym, Text};
use crate::infer::ty::{Keys, Sample, Store, Ty, Word};
use crate::mir::{Address, Binary, Cond, Op, Reg, Scalar, Unary};

fn cell(base: Reg, index: Reg) -> Address {
    Address { base, index: Some(index), offset: 0 }
}

impl Builder<'_> {
    pub fn list(&mut self, value: Sym, what: &str) -> Flow<List> {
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
            Sym::List(list) => Ok(self.sharpened(list.len)),
            Sym::Array(parts) => Ok(self.d().int(parts.len() as i64)),
            other => self.wrong_kind("a list's operation", &other),
        }
    }

    /// The parts of a list or tuple that must have `len` of them.
    pub fn exactly(&mut self, value: Sym, len: usize) -> Flow<Vec<Sym>> {
        match self.open(value)? {
            Sym::Tuple(parts) | Sym::Array(parts) if parts.len() == len => Ok(parts.to_vec()),
            Sym::List(list) => {
                let expected = self.d().int(len as i64);
                let right = self.compare_ints(Cond::Equal, list.len, expected);
                self.guard(right, Reason::Halt)?;
                let element = |at| {
                    let at = self.d().int(at);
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
        let len = self.range(len).constant().filter(|len| *len <= SHORT as i64);
        len.map(|len| self.exactly(value.clone(), len as usize)).transpose()
    }

    /// Element `index`, which is known to exist.
    pub fn element(&mut self, list: &List, index: Reg) -> Flow<Sym> {
        self.touch(list)?;
        match &list.store {
            Store::Flat(Ty::Never) => self.exit(Reason::Halt),
            Store::Flat(element) => {
                let load = |(word, column): (Word, &Reg)| {
                    let ty =
                        if matches!(word, Word::Whole | Word::Float) { Scalar::Float } else { Scalar::Int };
                    self.d().emit(ty, Op::Load(cell(*column, index)))
                };
                let cells = element.words().into_iter().zip(&list.columns).map(load).collect();
                Ok(self.assemble_cells(element, cells))
            }
            Store::Values(sample) => {
                Ok(Sym::Boxed(self.advanced(list.columns[0], index, layout::VALUE_SIZE), sample.clone()))
            }
            Store::Table(keys, layout, samples) => Ok(self.row(keys, layout, samples, &list.columns, index)),
        }
    }

    /// `base + count * size`.
    pub fn advanced(&mut self, base: Reg, count: Reg, size: usize) -> Reg {
        let bytes = self.d().binary_with(Binary::Mul, count, size as i64);
        self.d().binary(Binary::Add, base, bytes)
    }

    fn flag(&mut self, bytes: Reg, index: Reg) -> Reg {
        let byte = self.d().emit(Scalar::Int, Op::LoadByte(cell(bytes, index)));
        self.d().compare_with(Cond::NotEqual, byte, 0)
    }

    /// Reads every cell of a row. The reads that nothing uses are removed later.
    fn row(
        &mut self,
        keys: &Keys,
        layout: &TableLayout,
        samples: &[Sample],
        mut words: &[Reg],
        index: Reg,
    ) -> Sym {
        let mut fields = Vec::new();
        for ((kind, optional), sample) in layout.columns.iter().zip(samples) {
            let mut next = || *words.split_off_first().expect("the layout's words");
            let (start, mut present) = (next(), None);
            let value = match kind {
                CellKind::Number => {
                    Sym::Number(Number::float(self.d().emit(Scalar::Float, Op::Load(cell(start, index)))))
                }
                CellKind::DateTime => {
                    Sym::DateTime(self.d().emit(Scalar::Float, Op::Load(cell(start, index))))
                }
                CellKind::Bool => Sym::Bool(self.flag(start, index)),
                CellKind::Text => {
                    let [from, to] = [0, 8].map(|offset| {
                        self.d().emit(Scalar::Int, Op::Load(Address { offset, ..cell(start, index) }))
                    });
                    let (address, len) =
                        (self.d().binary(Binary::Add, next(), from), self.d().binary(Binary::Sub, to, from));
                    Sym::Text(Text { address, len, constant: None })
                }
                CellKind::Value => {
                    let address = self.advanced(start, index, layout::VALUE_SIZE);
                    let absent = self.has_tag(address, layout::TAG_UNSET);
                    present = Some(self.d().unary(Unary::Not, absent));
                    Sym::Boxed(address, sample.clone())
                }
            };
            if *optional {
                let (bytes, masked) = (next(), self.d().binary(Binary::And, index, next()));
                present = Some(self.flag(bytes, masked));
            }
            fields.push(Field { value, present });
        }
        Sym::Record(Rc::new(Record { keys: keys.clone(), fields, origin: None }))
    }

    /// `len` elements from `start` on, which are known to exist. It shares the list's buffer.
    pub fn sublist(&mut self, list: &List, start: Reg, len: Reg) -> Flow<List> {
        self.share(list)?;
        let mut columns = list.columns.clone();
        match &list.store {
            Store::Flat(_) => {
                columns.iter_mut().for_each(|column| *column = self.advanced(*column, start, 8))
            }
            Store::Values(_) => columns[0] = self.advanced(columns[0], start, layout::VALUE_SIZE),
            Store::Table(_, layout, _) => {
                let mut at = 0;
                for (kind, optional) in &layout.columns {
                    let size = match kind {
                        CellKind::Bool => 1,
                        CellKind::Value => layout::VALUE_SIZE,
                        _ => 8,
                    };
                    columns[at] = self.advanced(columns[at], start, size);
                    at += if *kind == CellKind::Text { 2 } else { 1 };
                    if *optional {
                        let masked = self.d().binary(Binary::And, start, columns[at + 1]);
                        columns[at] = self.d().binary(Binary::Add, columns[at], masked);
                        at += 2;
                    }
                }
            }
        }
        Ok(List { len, columns, token: None, exclusive: false, ..list.clone() })
    }

    /// Adds `len` to an index that is negative.
    fn wrapped(&mut self, index: Reg, len: Reg) -> Reg {
        let (range, lens) = (self.range(index), self.range(len));
        if range.lo >= 0 {
            return index;
        }
        let shifted = Range::new(range.lo + lens.lo, range.hi.min(-1) + lens.hi);
        if range.hi < 0 {
            return self.int_op(Binary::Add, index, len, shifted);
        }
        let (negative, sum) =
            (self.d().compare_with(Cond::Less, index, 0), self.d().binary(Binary::Add, index, len));
        let wrapped = self.d().select(negative, sum, index);
        self.bounded(wrapped, shifted.join(Range::new(0, range.hi)))
    }

    /// The position that `index` means in a list of `len`, and whether it is within the list.
    pub fn position(&mut self, index: Sym, len: Reg, from_end: bool) -> Flow<(Reg, Reg)> {
        let number = self.number(index, "an index")?;
        let int = self.expect_int(number, Reason::Halt)?;
        // An index that could be either is taken not to count from the end, until one does.
        let range = self.range(int);
        if from_end && range.lo < 0 && range.hi >= 0 && !self.profile.outgrown.contains(&self.place()) {
            let inside = self.compare_ints(Cond::Below, int, len);
            return self.guard(inside, Reason::Outgrown).map(|()| {
                self.fallible += 1;
                (int, self.d().bool(true))
            });
        }
        let position = if from_end { self.wrapped(int, len) } else { int };
        Ok((position, self.compare_ints(Cond::Below, position, len)))
    }

    /// `list[index]`. Out of range, the path goes to `missing`, or halts without one.
    pub fn index(&mut self, list: Sym, index: Sym, missing: Option<MergeId>) -> Flow<Sym> {
        let list = self.open(list)?;
        let len = self.length(&list)?;
        let (position, inside) = self.position(index, len, true)?;
        match missing {
            Some(missing) => self.arrive_unless(inside, missing, Sym::unit())?,
            None => self.require(inside)?,
        }
        self.at_position(list, position)
    }

    /// The element at a position that is known to exist.
    pub fn at_position(&mut self, list: Sym, position: Reg) -> Flow<Sym> {
        let Sym::Array(parts) = &list else {
            let list = self.list(list, "indexing")?;
            return self.element(&list, position);
        };
        if let Some(known) = self.range(position).constant() {
            return parts.get(known as usize).cloned().map_or_else(|| self.exit(Reason::Halt), Ok);
        }
        let ty = self.element_type(parts)?;
        let mut chosen: Option<Vec<Reg>> = None;
        for (at, part) in (0..).zip(parts.iter()) {
            let (words, here) = (self.words(part, &ty)?, self.d().compare_with(Cond::Equal, position, at));
            chosen = Some(match chosen {
                Some(earlier) => {
                    words.into_iter().zip(earlier).map(|(new, old)| self.d().select(here, new, old)).collect()
                }
                None => words,
            });
        }
        let Some(chosen) = chosen else { return self.exit(Reason::Halt) };
        // Fresh registers, so that the ranges declared for the result don't narrow a part's own.
        let vars: Vec<_> = chosen.into_iter().map(|word| self.d().var(word)).collect();
        Ok(self.read(&vars, &ty))
    }

    /// A bound of `slice<…>` with a step of 1, as a position from 0 to `len`.
    fn slice_bound(&mut self, bound: Sym, len: Reg) -> Flow<Reg> {
        let number = self.number(bound, "a slice's bound")?;
        let int = self.expect_int(number, Reason::Unexpected)?;
        let (wrapped, zero) = (self.wrapped(int, len), self.d().int(0));
        let raised = self.int_extreme(Binary::Max, wrapped, zero);
        Ok(self.int_extreme(Binary::Min, raised, len))
    }

    pub fn slice(&mut self, target: Sym, [start, stop, step]: [Option<Sym>; 3]) -> Flow<Sym> {
        let step = step.map(|step| self.number(step, "a slice's step")).transpose()?;
        let step = step.map_or(Some(1.0), |step| self.known(step)).and_then(Range::whole);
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
        let zero = self.d().int(0);
        let start = start.map_or(Ok(zero), |start| self.slice_bound(start, len))?;
        let stop = stop.map_or(Ok(len), |stop| self.slice_bound(stop, len))?;
        let count = self.distance(start, stop);
        if let (Sym::Array(parts), Some(start), Some(count)) =
            (&target, self.range(start).constant(), self.range(count).constant())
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
            return Ok(part.into());
        }
        let stride = self.d().int(stride);
        let count = self.steps(count, stride);
        self.gather(&part, count, |this, index| Ok(this.d().binary(Binary::Mul, index, stride)))
            .map(Sym::from)
    }

    pub fn reversed(&mut self, value: Sym) -> Flow<Sym> {
        if let Sym::Array(parts) = &value {
            return Ok(Sym::Array(parts.iter().rev().cloned().collect()));
        }
        let list = self.list(value, "reversing")?;
        let last = self.d().binary_with(Binary::Sub, list.len, 1);
        self.gather(&list, list.len, |this, index| Ok(this.d().binary(Binary::Sub, last, index)))
            .map(Sym::from)
    }

    /// `to - from`, or 0 if that is negative.
    pub fn distance(&mut self, from: Reg, to: Reg) -> Reg {
        let (p, q) = (self.range(from), self.range(to));
        let (gap, zero) =
            (self.int_op(Binary::Sub, to, from, Range::new(q.lo - p.hi, q.hi - p.lo)), self.d().int(0));
        self.int_extreme(Binary::Max, gap, zero)
    }

    /// `distance / step`, rounded up, for a positive step.
    pub fn steps(&mut self, distance: Reg, step: Reg) -> Reg {
        let (p, q) = (self.range(distance), self.range(step));
        let less = self.d().binary_with(Binary::Sub, step, 1);
        let padded = self.int_op(Binary::Add, distance, less, Range::new(p.lo + q.lo - 1, p.hi + q.hi - 1));
        let steps = self.quotient(padded, step);
        self.bounded(steps, self.range(steps).meet(Range::new(0, p.hi)))
    }
}
