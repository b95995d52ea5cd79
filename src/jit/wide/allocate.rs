//! Gives each vector a register while it is needed, and writes the instructions. Where registers run out, the vector
//! that is needed last goes to memory.

use super::encode::{Assembler, BROADCAST, FROM_GENERAL, LOAD, LOAD_LOW, Memory, Operand, Register, STORE};
use super::select::{Instruction, Selected, Source, Value};
use super::{ARRAY, POSITION, word};

const REGISTERS: usize = 16;
const VECTOR_BYTES: i32 = 32;

pub(super) struct Allocator<'a> {
    sources: &'a [Source],
    holders: [Option<Value>; REGISTERS],
    /// The registers below this hold the same value from start to end.
    pinned: usize,
    /// One past the highest register that was used.
    reached: usize,
    /// Where each value can be read.
    homes: Vec<Option<Memory>>,
    array_bytes: i32,
}

impl Instruction {
    fn operands(&self) -> impl Iterator<Item = Value> {
        let operands = match *self {
            Instruction::Compute { operands, .. } => operands,
            Instruction::Store(_, _, value) => [Some(value), None, None],
            Instruction::Position(_) => [None; 3],
        };
        operands.into_iter().flatten()
    }
}

impl<'a> Allocator<'a> {
    /// Pins the totals, and up to `spare` arguments and constants.
    pub fn new(selected: &'a Selected, spare: usize) -> Self {
        let sources = &selected.sources[..];
        let uses = |value: &Value| {
            selected.group.iter().flat_map(Instruction::operands).filter(|own| own == value).count()
        };
        let totals = (0..sources.len()).filter(|value| matches!(sources[*value], Source::Total { .. }));
        let is_fixed = |value: &Value| {
            matches!(sources[*value], Source::Argument(_) | Source::Memory(Memory::Constant(_)))
        };
        let mut fixed: Vec<_> = (0..sources.len()).filter(is_fixed).filter(|value| uses(value) > 0).collect();
        fixed.sort_by_cached_key(|value| std::cmp::Reverse(uses(value)));
        let mut holders = [None; REGISTERS];
        holders
            .iter_mut()
            .zip(totals.chain(fixed.into_iter().take(spare)))
            .for_each(|(holder, value)| *holder = Some(value));
        let pinned = holders.iter().flatten().count();
        let homes =
            sources.iter().map(|source| if let Source::Memory(home) = source { Some(*home) } else { None });
        let mut allocator = Allocator {
            sources,
            holders,
            pinned,
            reached: pinned,
            homes: homes.collect(),
            array_bytes: 8 * selected.words as i32,
        };
        for (value, source) in sources.iter().enumerate() {
            if matches!(source, Source::Argument(_)) && allocator.register(value).is_none() {
                allocator.house(value);
            }
        }
        allocator
    }

    /// How many registers have held nothing, less those that any instruction must be able to get.
    pub fn never_used(&self) -> usize {
        REGISTERS - self.reached.max(self.pinned + 3)
    }

    pub fn array_bytes(&self) -> u32 {
        self.array_bytes as u32
    }

    fn house(&mut self, value: Value) -> Memory {
        let home = Memory::Field(ARRAY, self.array_bytes);
        self.array_bytes += VECTOR_BYTES;
        *self.homes[value].insert(home)
    }

    fn register(&self, value: Value) -> Option<Register> {
        self.holders.iter().position(|holder| *holder == Some(value)).map(|reg| reg as Register)
    }

    /// Fills the pinned registers, and the homes of the other arguments.
    pub fn start(&self, out: &mut Assembler) {
        for (value, source) in self.sources.iter().enumerate() {
            let (opcode, from) = match *source {
                Source::Argument(at) | Source::Total { word: at, in_every_lane: true } => {
                    (BROADCAST, word(at))
                }
                Source::Total { word: at, .. } => (LOAD_LOW, word(at)),
                Source::Memory(constant) if self.register(value).is_some() => (LOAD, constant),
                _ => continue,
            };
            let reg = self.register(value).unwrap_or(self.pinned as Register);
            out.vector(opcode, reg, 0, Operand::Memory(from), None);
            if let (None, Some(home)) = (self.register(value), self.homes[value]) {
                out.vector(STORE, reg, 0, Operand::Memory(home), None);
            }
        }
    }

    /// Before and after the code, only the pinned registers hold anything.
    pub fn run(&mut self, code: &[Instruction], out: &mut Assembler) {
        for (at, instruction) in code.iter().enumerate() {
            let (rest, later) = (&code[at..], &code[at + 1..]);
            match *instruction {
                Instruction::Compute { opcode, result, operands: [mut first, mut last, mask], immediate } => {
                    if opcode.commutes() && first.and_then(|first| self.register(first)).is_none() {
                        (first, last) = (last, first);
                    }
                    let [first, mask] =
                        [first, mask].map(|value| value.map(|value| self.fetch(value, rest, out)));
                    let last = self.operand(last.expect("each instruction has a last operand"));
                    self.release(later);
                    let result = self.register(result).unwrap_or_else(|| self.take(result, later, out));
                    out.vector(
                        opcode,
                        result,
                        first.unwrap_or(0),
                        last,
                        immediate.or(mask.map(|mask| mask << 4)),
                    );
                }
                Instruction::Store(opcode, to, value) => {
                    let reg = self.fetch(value, rest, out);
                    out.vector(opcode, reg, 0, Operand::Memory(to), None);
                }
                Instruction::Position(result) => {
                    let reg = self.take(result, later, out);
                    out.vector(FROM_GENERAL, reg, 0, Operand::Register(POSITION), None);
                }
            }
            self.release(later);
        }
    }

    fn operand(&self, value: Value) -> Operand {
        let home = self.homes[value].map(Operand::Memory);
        self.register(value).map(Operand::Register).or(home).expect("a value that is needed is kept")
    }

    /// The value's register, once it has one.
    fn fetch(&mut self, value: Value, rest: &[Instruction], out: &mut Assembler) -> Register {
        match self.operand(value) {
            Operand::Register(reg) => reg,
            home => {
                let reg = self.take(value, rest, out);
                out.vector(LOAD, reg, 0, home, None);
                reg
            }
        }
    }

    /// Frees the registers that `later` has no use for, and those of arguments and constants, which have their homes.
    fn release(&mut self, later: &[Instruction]) {
        let sources = self.sources;
        for holder in &mut self.holders[self.pinned..] {
            holder.take_if(|value| {
                matches!(sources[*value], Source::Argument(_) | Source::Memory(Memory::Constant(_)))
                    || next_use(*value, later).is_none()
            });
        }
    }

    /// A register for `value`. The three operands of the first of `rest` stay, unless they are all that could go.
    fn take(&mut self, value: Value, rest: &[Instruction], out: &mut Assembler) -> Register {
        let wait = |reg: &usize| {
            self.holders[*reg].map_or(usize::MAX, |held| next_use(held, rest).unwrap_or(usize::MAX - 1))
        };
        let reg = (self.pinned..REGISTERS).rev().max_by_key(wait).expect("three registers aren't pinned");
        if let Some(evicted) =
            self.holders[reg].replace(value).filter(|evicted| self.homes[*evicted].is_none())
        {
            out.vector(STORE, reg as Register, 0, Operand::Memory(self.house(evicted)), None);
        }
        self.reached = self.reached.max(reg + 1);
        reg as Register
    }
}

fn next_use(value: Value, code: &[Instruction]) -> Option<usize> {
    code.iter().position(|instruction| instruction.operands().any(|operand| operand == value))
}
