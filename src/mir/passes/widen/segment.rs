//! The code that runs once before a strip: what is the same for every element, the checks, and the segment's length.

use foldhash::HashMap;

use crate::mir::passes::fold::folded;
use crate::mir::{Binary, Block, Cond, Exit, Function, Label, Op, Reg, Scalar, Stmt, Strip, Var};

/// A shorter segment doesn't repay the call of a strip.
pub(super) const LEAST_LENGTH: i64 = 2 * Strip::LANES as i64;

/// The int `base + offset + stride * position`, which wraps around as ints do.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Linear {
    pub base: Option<Reg>,
    pub offset: i64,
    pub stride: i64,
}

/// A comparison whose sides draw together or apart by one at each element.
#[derive(Clone, Copy)]
pub(super) struct Test {
    pub cond: Cond,
    pub sides: [Linear; 2],
    /// Its result for the first element.
    pub first: Reg,
}

pub(super) struct Segment<'a> {
    pub function: &'a mut Function,
    definitions: &'a [Option<Op>],
    pub code: Block,
    /// The index of the first element.
    pub from: Reg,
    /// At least one. It only ever shrinks.
    length: Var,
    /// Leaving this label leaves the segment to the original loop.
    give_up: Label,
    /// Equal sums are one register, by which neighbouring elements are seen to be that.
    sums: HashMap<(Binary, Reg, Reg), Reg>,
    ints: HashMap<i64, Reg>,
    constants: HashMap<Reg, Op>,
    /// Comparisons that must hold for the strip's last element.
    at_the_end: Vec<(Cond, [Linear; 2])>,
    /// Whether it may end before the loop does.
    pub is_cut: bool,
}

impl Linear {
    pub fn fixed(offset: i64) -> Linear {
        Linear { base: None, offset, stride: 0 }
    }

    pub fn of(base: Reg) -> Linear {
        Linear { base: Some(base), offset: 0, stride: 0 }
    }

    pub fn plus(self, more: i64) -> Linear {
        Linear { offset: self.offset.wrapping_add(more), ..self }
    }

    pub fn constant(self) -> Option<i64> {
        (self.base.is_none() && self.stride == 0).then_some(self.offset)
    }
}

impl Test {
    pub fn is_possible(cond: Cond, [a, b]: [Linear; 2]) -> bool {
        let is_gentle = matches!((a.stride, b.stride), (1 | -1, 0) | (0, 1 | -1));
        is_gentle && (cond != Cond::Below || b.stride == 0)
    }

    pub fn is_equality(self) -> bool {
        matches!(self.cond, Cond::Equal | Cond::NotEqual)
    }
}

impl<'a> Segment<'a> {
    pub fn new(
        function: &'a mut Function,
        definitions: &'a [Option<Op>],
        from: Reg,
        length: Var,
        give_up: Label,
    ) -> Self {
        let (sums, ints, constants, at_the_end) = Default::default();
        Segment {
            function,
            definitions,
            code: Vec::new(),
            from,
            length,
            give_up,
            sums,
            ints,
            constants,
            at_the_end,
            is_cut: false,
        }
    }

    pub fn constant(&self, reg: Reg) -> Option<Op> {
        let op = self.constants.get(&reg).copied().or_else(|| self.definition(reg));
        op.filter(|op| matches!(op, Op::Int(_) | Op::Float(_) | Op::Bool(_)))
    }

    /// For a register of the original.
    pub fn definition(&self, reg: Reg) -> Option<Op> {
        *self.definitions.get(reg.0 as usize)?
    }

    pub fn is_scratch(&self, reg: Reg) -> bool {
        matches!(self.definition(reg), Some(Op::Scratch(_)))
    }

    pub fn length(&mut self) -> Reg {
        self.emit(Scalar::Int, Op::Get(self.length))
    }

    pub fn emit(&mut self, ty: Scalar, op: Op) -> Reg {
        let op = folded(op, &|reg| self.constant(reg)).unwrap_or(op);
        let reg = self.function.emit(&mut self.code, ty, op);
        self.constants.insert(reg, op);
        reg
    }

    pub fn int(&mut self, value: i64) -> Reg {
        let reg = self.ints.get(&value).copied().unwrap_or_else(|| self.emit(Scalar::Int, Op::Int(value)));
        self.ints.insert(value, reg);
        reg
    }

    pub fn binary(&mut self, op: Binary, a: Reg, b: Reg) -> Reg {
        let known = self.sums.get(&(op, a, b)).copied();
        let reg = known.unwrap_or_else(|| self.emit(Scalar::Int, Op::Binary(op, a, b)));
        self.sums.insert((op, a, b), reg);
        reg
    }

    /// The value for the first element.
    pub fn first(&mut self, linear: Linear) -> Reg {
        match (linear.base, self.int(linear.offset)) {
            (Some(base), _) if linear.offset == 0 => base,
            (Some(base), offset) => self.binary(Binary::Add, base, offset),
            (None, offset) => offset,
        }
    }

    /// The value for the last of `count` elements.
    pub fn last(&mut self, linear: Linear, count: Reg) -> Reg {
        let moved = self.scaled(Linear::of(count).plus(-1), linear.stride);
        let last = self.sum(linear, moved);
        self.first(last)
    }

    pub fn sum(&mut self, a: Linear, b: Linear) -> Linear {
        let base = a.base.zip(b.base).map(|(a, b)| self.binary(Binary::Add, a, b)).or(a.base).or(b.base);
        Linear { base, offset: a.offset.wrapping_add(b.offset), stride: a.stride.wrapping_add(b.stride) }
    }

    pub fn difference(&mut self, a: Linear, b: Linear) -> Linear {
        let base = match (a.base, b.base) {
            (own, None) => own,
            (own, other) if own == other => None,
            (own, Some(other)) => {
                let own = own.unwrap_or_else(|| self.int(0));
                Some(self.binary(Binary::Sub, own, other))
            }
        };
        Linear { base, offset: a.offset.wrapping_sub(b.offset), stride: a.stride.wrapping_sub(b.stride) }
    }

    pub fn scaled(&mut self, a: Linear, factor: i64) -> Linear {
        let by = self.int(factor);
        let base = a
            .base
            .filter(|_| factor != 0)
            .map(|base| if factor == 1 { base } else { self.binary(Binary::Mul, base, by) });
        Linear { base, offset: a.offset.wrapping_mul(factor), stride: a.stride.wrapping_mul(factor) }
    }

    /// Compares the values for the first element.
    pub fn compare(&mut self, cond: Cond, a: Linear, b: Linear) -> Reg {
        let (a, b) = (self.first(a), self.first(b));
        self.emit(Scalar::Bool, Op::Compare(cond, a, b))
    }

    /// Gives up unless `condition` is `holds`.
    pub fn require(&mut self, condition: Reg, holds: bool) {
        let leave = vec![Stmt::Leave(self.give_up)];
        match self.constant(condition) {
            Some(Op::Bool(known)) if known == holds => {}
            _ if holds => self.code.push(Stmt::If(condition, Vec::new(), leave)),
            _ => self.code.push(Stmt::If(condition, leave, Vec::new())),
        }
    }

    pub fn require_at_the_end(&mut self, cond: Cond, sides: [Linear; 2]) {
        self.at_the_end.push((cond, sides));
    }

    /// Gives up unless an int with a small stride fits 32 bits, with its sign, for every element.
    pub fn require_small(&mut self, int: Linear) {
        let sides = [int.plus(1 << 31), Linear::fixed(1 << 32)];
        let fits = self.compare(Cond::Below, sides[0], sides[1]);
        self.require(fits, true);
        self.at_the_end.extend((int.stride != 0).then_some((Cond::Below, sides)));
    }

    /// Takes the exit, or else gives up, unless `failures` is zero.
    pub fn expect_none(&mut self, failures: Reg, exit: Option<Exit>) {
        let condition = self.compare(Cond::Equal, Linear::of(failures), Linear::fixed(0));
        match exit {
            Some(exit) => {
                self.code.push(Stmt::Guard { condition, exit, proof: self.function.reg(Scalar::Proof) })
            }
            None => self.require(condition, true),
        }
    }

    /// Gives up unless the test holds, and ends the segment where it no longer does.
    pub fn keep(&mut self, cond: Cond, sides: [Linear; 2]) {
        let first = self.compare(cond, sides[0], sides[1]);
        self.cut(Test { cond, sides, first });
        self.require(first, true);
    }

    /// Ends the segment before the first element for which the test's result is another.
    pub fn cut(&mut self, Test { cond, sides: [a, b], .. }: Test) {
        self.is_cut = true;
        let rises = a.stride > b.stride;
        // The position at which the sides are equal.
        let meeting = if rises { self.difference(b, a) } else { self.difference(a, b) };
        let changes = match (cond, rises) {
            (Cond::Equal | Cond::NotEqual, _) => vec![meeting, meeting.plus(1)],
            (Cond::Less, true) | (Cond::LessOrEqual, false) => vec![meeting],
            (Cond::Less, false) | (Cond::LessOrEqual, true) => vec![meeting.plus(1)],
            (Cond::Below, true) => vec![meeting, self.scaled(a, -1)],
            (Cond::Below, false) => vec![meeting.plus(1), a.plus(1)],
        };
        for change in changes {
            let length = self.length();
            let (is_inside, change) =
                (self.compare(Cond::Below, change.plus(-1), Linear::of(length)), self.first(change));
            let shorter = self.emit(Scalar::Int, Op::Select(is_inside, change, length));
            self.code.push(Stmt::Set(self.length, shorter));
        }
    }

    /// How many elements the strip runs, once every cut is made.
    pub fn count(&mut self, whole_groups: bool) -> Reg {
        let length = self.length();
        let is_short = self.compare(Cond::Less, Linear::of(length), Linear::fixed(LEAST_LENGTH));
        self.require(is_short, false);
        let mask = self.int(-(Strip::LANES as i64));
        let count = if whole_groups { self.binary(Binary::And, length, mask) } else { length };
        for (cond, sides) in std::mem::take(&mut self.at_the_end) {
            let [a, b] = sides.map(|side| Linear::of(self.last(side, count)));
            let holds = self.compare(cond, a, b);
            self.require(holds, true);
        }
        count
    }
}
