//! Chooses the instructions for a strip's operations. A bool is a lane with all of its bits set, or none.

use foldhash::HashMap;

use super::encode::{self, *};
use super::{ADDRESSES, word};
use crate::mir::{Address, Binary, Cond, Op, Reg, Scalar, Stmt, Strip, Unary, overwrites};

/// A vector, by its index among [`Selected::sources`].
pub(super) type Value = usize;

const SIGN: u64 = 1 << 63;
/// The bits of 2^52, whose lowest is worth 1.
const UNITS: u64 = 0x4330 << 48;
/// Adding this to a float below 2^51 in size leaves the nearest whole number in the low bits.
const ROUNDER: u64 = UNITS | 1 << 51;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    /// An instruction of the group gives it.
    Computed,
    /// It can be read from there whenever it is needed.
    Memory(Memory),
    /// This word of the array, in every lane.
    Argument(usize),
    /// It starts as that word, in every lane or else with zeros beside it.
    Total { word: usize, in_every_lane: bool },
}

pub(super) enum Instruction {
    /// The operands are those in the prefix, in the last place and, for a blend, in the immediate.
    Compute {
        opcode: Opcode,
        result: Value,
        operands: [Option<Value>; 3],
        immediate: Option<u8>,
    },
    Store(Opcode, Memory, Value),
    /// The group's position, in the first lane.
    Position(Value),
}

#[derive(Default)]
pub(super) struct Selected {
    pub sources: Vec<Source>,
    pub group: Vec<Instruction>,
    /// Combines the lanes of each total, and writes it.
    pub end: Vec<Instruction>,
    /// How many words the arguments take.
    pub words: usize,
}

#[derive(Default)]
struct Selector {
    sources: Vec<Source>,
    code: Vec<Instruction>,
    values: HashMap<Reg, Value>,
    /// The ints that are known to be from 0 to 2^32 - 1.
    small: Vec<Value>,
}

impl Selected {
    pub fn of(strip: &Strip) -> Selected {
        let (element, addresses, mut this) = (&strip.element, strip.addresses(), Selector::default());
        let base = |address: Address| {
            ADDRESSES[addresses.iter().position(|base| *base == address.base).expect("verified MIR")]
        };
        let place = |address: Address| Memory::Element(base(address), address.offset);
        let byte = |address: Address| Memory::Byte(base(address), address.offset);
        for (at, param) in
            element.params.iter().enumerate().skip(1).filter(|(_, param)| !addresses.contains(param))
        {
            let value = this.value(Source::Argument(at));
            this.values.insert(*param, value);
        }
        let mut uses = HashMap::<Reg, u32>::default();
        for stmt in &element.body {
            match stmt {
                Stmt::Let(_, Op::Load(..) | Op::LoadByte(..)) => {}
                Stmt::Store(_, reg) | Stmt::Overwrite(_, reg) => *uses.entry(*reg).or_default() += 1,
                other => other.operands(&mut |reg| *uses.entry(reg).or_default() += 1),
            }
        }
        if uses.contains_key(&element.params[0]) {
            let position = this.position();
            this.values.insert(element.params[0], position);
        }
        let mut totals = Vec::new();
        for (at, stmt) in element.body.iter().enumerate() {
            match *stmt {
                Stmt::Let(_, Op::Reached) => {}
                Stmt::Let(reg, Op::Load(address, _)) => {
                    let uses_it = |stmt: &Stmt| {
                        let mut found = false;
                        stmt.operands(&mut |operand| found |= operand == reg);
                        found
                    };
                    let until_used =
                        &element.body[at..][..element.body[at..].iter().position(uses_it).unwrap_or(0)];
                    let waits = uses.get(&reg) == Some(&1) && !overwrites(until_used);
                    let memory = this.value(Source::Memory(place(address)));
                    let value = if waits { memory } else { this.one(LOAD, memory, None) };
                    this.values.insert(reg, value);
                }
                Stmt::Let(reg, Op::LoadByte(address, _)) => {
                    let memory = this.value(Source::Memory(byte(address)));
                    let value = this.one(LOAD_BYTES, memory, None);
                    this.small.push(value);
                    this.values.insert(reg, value);
                }
                Stmt::Store(address, reg) if element.type_of(reg) == Scalar::Bool => {
                    let bytes = this.bytes_of(this.values[&reg]);
                    this.code.push(Instruction::Store(STORE_BYTES, byte(address), bytes));
                }
                Stmt::Let(reg, op) => {
                    let value = this.op(op, element.type_of(reg), &|reg| element.type_of(reg));
                    this.values.insert(reg, value);
                }
                Stmt::Store(address, reg) | Stmt::Overwrite(address, reg) => {
                    this.code.push(Instruction::Store(STORE, place(address), this.values[&reg]))
                }
                Stmt::Return(ref terms) => {
                    for ((term, op), word) in terms.iter().zip(&strip.totals).zip(element.params.len()..) {
                        let in_every_lane = !matches!(op, Binary::Add | Binary::Xor);
                        let (total, ty) =
                            (this.value(Source::Total { word, in_every_lane }), element.type_of(*term));
                        this.take_in(total, *op, ty, this.values[term]);
                        totals.push((total, *op, ty, word));
                    }
                }
                _ => unreachable!("verified MIR"),
            }
        }
        let group = std::mem::take(&mut this.code);
        for (mut total, op, ty, at) in totals {
            for order in [0b01_00_11_10, 0b10_11_00_01]
                .into_iter()
                .filter(|_| (op, ty) != (Binary::Add, Scalar::Float))
            {
                let swapped = this.one(PERMPD, total, Some(order));
                total = this.binary(op, ty, total, swapped);
            }
            this.code.push(Instruction::Store(STORE_LOW, word(at), total));
        }
        Selected {
            sources: this.sources,
            group,
            end: this.code,
            words: element.params.len() + strip.totals.len(),
        }
    }
}

impl Selector {
    fn value(&mut self, source: Source) -> Value {
        self.sources.push(source);
        self.sources.len() - 1
    }

    fn vector(&mut self, bits: encode::Bits) -> Value {
        let source = Source::Memory(Memory::Constant(bits));
        self.sources.iter().position(|known| *known == source).unwrap_or_else(|| self.value(source))
    }

    fn constant(&mut self, bits: u64) -> Value {
        self.vector([bits; 4])
    }

    fn known(&self, value: Value) -> Option<u64> {
        if let Source::Memory(Memory::Constant([bits, ..])) = self.sources[value] { Some(bits) } else { None }
    }

    fn is_small(&self, value: Value) -> bool {
        self.small.contains(&value) || self.known(value).is_some_and(|bits| bits >> 32 == 0)
    }

    fn compute(&mut self, opcode: Opcode, operands: [Option<Value>; 3], immediate: Option<u8>) -> Value {
        let result = self.value(Source::Computed);
        self.code.push(Instruction::Compute { opcode, result, operands, immediate });
        result
    }

    fn one(&mut self, opcode: Opcode, a: Value, immediate: Option<u8>) -> Value {
        self.compute(opcode, [None, Some(a), None], immediate)
    }

    fn two(&mut self, opcode: Opcode, a: Value, b: Value) -> Value {
        self.compute(opcode, [Some(a), Some(b), None], None)
    }

    fn with(&mut self, opcode: Opcode, a: Value, bits: u64) -> Value {
        let b = self.constant(bits);
        self.two(opcode, a, b)
    }

    fn position(&mut self) -> Value {
        let (first, lanes) = (self.value(Source::Computed), self.vector([0, 1, 2, 3]));
        self.code.push(Instruction::Position(first));
        let first = self.one(BROADCAST, first, None);
        let position = self.two(PADDQ, first, lanes);
        self.small.push(position);
        position
    }

    /// A vector that starts with a byte for each of the bools.
    fn bytes_of(&mut self, bools: Value) -> Value {
        let [halves, firsts] = [[2 << 32, 6 << 32 | 4, 0, 0], [0x0C08_0400; 4]].map(|bits| self.vector(bits));
        let narrow = self.two(PERMD, halves, bools);
        let bytes = self.two(PSHUFB, narrow, firsts);
        self.with(PAND, bytes, 0x0101_0101)
    }

    fn take_in(&mut self, total: Value, op: Binary, ty: Scalar, terms: Value) {
        if (op, ty) == (Binary::Add, Scalar::Float) {
            let upper = self.one(PERMPD, terms, Some(0b11_10));
            let [second, fourth] = [terms, upper].map(|pair| self.one(PERMILPD, pair, Some(1)));
            [terms, second, upper, fourth].into_iter().fold(total, |sum, term| self.two(ADDSD, sum, term));
        } else {
            self.binary(op, ty, total, terms);
        }
        if let Some(Instruction::Compute { result, .. }) = self.code.last_mut() {
            *result = total;
        }
    }

    fn op(&mut self, op: Op, ty: Scalar, type_of: &dyn Fn(Reg) -> Scalar) -> Value {
        let of = |reg: Reg| self.values[&reg];
        match op {
            Op::Int(value) => self.constant(value as u64),
            Op::Float(value) => self.constant(value.to_bits()),
            Op::Bool(value) => self.constant(u64::from(value).wrapping_neg()),
            Op::Unary(op, a) => self.unary(op, ty, of(a)),
            Op::Binary(op, a, b) => self.binary(op, ty, of(a), of(b)),
            Op::Compare(cond, a, b) => self.compare(cond, type_of(a), of(a), of(b)),
            Op::Select(condition, a, b) => self.select(of(condition), of(a), of(b)),
            _ => unreachable!("verified MIR"),
        }
    }

    fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        match (self.known(then), self.known(otherwise)) {
            (_, Some(0)) => self.two(PAND, condition, then),
            (Some(0), _) => self.two(PANDN, condition, otherwise),
            _ => self.compute(BLENDVPD, [otherwise, then, condition].map(Some), None),
        }
    }

    fn compare(&mut self, cond: Cond, ty: Scalar, a: Value, b: Value) -> Value {
        if ty == Scalar::Float {
            let predicate = match cond {
                Cond::Equal => 0,
                Cond::Less | Cond::Below => 1,
                Cond::LessOrEqual => 2,
                Cond::NotEqual => 4,
            };
            return self.compute(CMPPD, [Some(a), Some(b), None], Some(predicate));
        }
        let opposite = match cond {
            Cond::Equal => return self.two(PCMPEQQ, a, b),
            Cond::Less => return self.two(PCMPGTQ, b, a),
            Cond::Below => {
                let [a, b] = [a, b].map(|side| self.with(PXOR, side, SIGN));
                return self.two(PCMPGTQ, b, a);
            }
            Cond::NotEqual => self.two(PCMPEQQ, a, b),
            Cond::LessOrEqual => self.two(PCMPGTQ, a, b),
        };
        self.with(PXOR, opposite, u64::MAX)
    }

    fn unary(&mut self, op: Unary, ty: Scalar, a: Value) -> Value {
        match op {
            Unary::Negate if ty == Scalar::Float => self.with(PXOR, a, SIGN),
            Unary::Abs if ty == Scalar::Float => self.with(PAND, a, !SIGN),
            Unary::Negate | Unary::Abs => {
                let zero = self.constant(0);
                let negated = self.two(PSUBQ, zero, a);
                // A blend looks at the sign alone.
                if op == Unary::Abs {
                    self.compute(BLENDVPD, [a, negated, a].map(Some), None)
                } else {
                    negated
                }
            }
            Unary::Sqrt => self.one(SQRTPD, a, None),
            Unary::Floor => self.one(ROUNDPD, a, Some(9)),
            Unary::Ceil => self.one(ROUNDPD, a, Some(10)),
            Unary::Trunc => self.one(ROUNDPD, a, Some(11)),
            Unary::Not => self.with(PXOR, a, u64::MAX),
            Unary::Bits => self.one(LOAD, a, None),
            Unary::Count => self.with(PAND, a, 1),
            Unary::ToInt => {
                let rounded = self.with(ADDPD, a, ROUNDER);
                self.with(PSUBQ, rounded, ROUNDER)
            }
            Unary::ToFloat if self.is_small(a) => {
                let raised = self.with(POR, a, UNITS);
                self.with(SUBPD, raised, UNITS)
            }
            // Each half goes into the low bits of a float, and the upper one is first made unsigned.
            Unary::ToFloat => {
                let (units, upper) = (self.constant(UNITS), self.with(PSRLVQ, a, 32));
                let lower = self.compute(PBLENDD, [Some(a), Some(units), None], Some(0b1010_1010));
                let upper = self.with(PXOR, upper, 0x4530_0000_8000_0000);
                let upper = self.with(SUBPD, upper, 0x4530_0000_8010_0000);
                self.two(ADDPD, upper, lower)
            }
            // A table has the count for each half of a byte.
            Unary::Ones => {
                let table = self.vector(
                    [0x0302_0201_0201_0100, 0x0403_0302_0302_0201].repeat(2).try_into().expect("4 words"),
                );
                let [low, high] = [a, self.with(PSRLVQ, a, 4)].map(|halves| {
                    let halves = self.with(PAND, halves, 0x0F0F_0F0F_0F0F_0F0F);
                    self.two(PSHUFB, table, halves)
                });
                let bytes = self.two(PADDB, low, high);
                self.with(PSADBW, bytes, 0)
            }
            Unary::Any => unreachable!("verified MIR"),
        }
    }

    fn binary(&mut self, op: Binary, ty: Scalar, a: Value, b: Value) -> Value {
        let (is_float, small) = (ty == Scalar::Float, [a, b].map(|value| self.is_small(value)));
        let opcode = match op {
            Binary::Min | Binary::Max if is_float => return self.extreme(op, a, b),
            Binary::Min | Binary::Max => {
                let a_wins =
                    if op == Binary::Min { self.two(PCMPGTQ, b, a) } else { self.two(PCMPGTQ, a, b) };
                return self.select(a_wins, a, b);
            }
            Binary::CopySign => {
                let (size, sign) = (self.with(PAND, a, !SIGN), self.with(PAND, b, SIGN));
                return self.two(POR, size, sign);
            }
            Binary::Add if is_float => ADDPD,
            Binary::Sub if is_float => SUBPD,
            Binary::Mul if is_float => MULPD,
            Binary::Div => DIVPD,
            Binary::Add => PADDQ,
            Binary::Sub => PSUBQ,
            Binary::Mul => return self.product(a, b),
            Binary::SmallMul => PMULDQ,
            Binary::And => PAND,
            Binary::Or => POR,
            Binary::Xor => PXOR,
            Binary::Shift => PSRLVQ,
            Binary::ShiftLeft => PSLLVQ,
            Binary::Rem | Binary::SmallDiv | Binary::SmallRem | Binary::MulHigh => {
                unreachable!("verified MIR")
            }
        };
        let result = self.two(opcode, a, b);
        if matches!(
            (op, small),
            (Binary::And, [true, _] | [_, true])
                | (Binary::Or | Binary::Xor, [true, true])
                | (Binary::Shift, [true, _])
        ) {
            self.small.push(result);
        }
        result
    }

    /// The instruction multiplies the lower halves of its operands.
    fn product(&mut self, a: Value, b: Value) -> Value {
        let lower = self.two(PMULUDQ, a, b);
        let mut crossed = None;
        for (x, y) in [(a, b), (b, a)].into_iter().take(if a == b { 1 } else { 2 }) {
            if !self.is_small(x) {
                let upper = self.with(PSRLVQ, x, 32);
                let term = self.two(PMULUDQ, upper, y);
                crossed = Some(crossed.map_or(term, |earlier| self.two(PADDQ, earlier, term)));
            }
        }
        crossed.map_or(lower, |crossed| {
            let upper = self.with(PSLLVQ, crossed, if a == b { 33 } else { 32 });
            self.two(PADDQ, lower, upper)
        })
    }

    /// JavaScript's `min` or `max`. The instruction gives its second operand for a tie or a NaN, so the two orders
    /// together hold both zeros, or the NaN. Beside a constant that is neither, one order will do.
    fn extreme(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let opcode = if op == Binary::Min { MINPD } else { MAXPD };
        let is_plain = |value| self.known(value).is_some_and(|bits| f64::from_bits(bits).abs() > 0.0);
        if let Some((plain, other)) = [(a, b), (b, a)].into_iter().find(|(plain, _)| is_plain(*plain)) {
            return self.two(opcode, plain, other);
        }
        let (first, second) = (self.two(opcode, a, b), self.two(opcode, b, a));
        let either = self.two(POR, first, second);
        if op == Binary::Min {
            return either;
        }
        let (size, both) = (self.with(PAND, either, !SIGN), self.two(PAND, first, second));
        self.two(POR, size, both)
    }
}
