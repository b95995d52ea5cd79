//! The bytes of the few x86-64 instructions that a strip needs.

/// A vector register from 0 to 15, or a general one in the processor's numbering.
pub(super) type Register = u8;

/// The contents of a vector.
pub(super) type Bits = [u64; 4];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Memory {
    /// A register plus an offset.
    Field(Register, i32),
    /// Likewise, plus the group's position in words.
    Element(Register, i32),
    /// Likewise in bytes.
    Byte(Register, i32),
    Constant(Bits),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operand {
    Register(Register),
    Memory(Memory),
}

/// An instruction with a VEX prefix, by the fields of the processor's manual.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Opcode {
    /// 1 to 3, for `0F`, `0F38` and `0F3A`.
    map: u8,
    /// 1 to 3, for `66`, `F3` and `F2`.
    prefix: u8,
    w: bool,
    /// Whether it works on all 256 bits.
    l: bool,
    byte: u8,
}

impl Opcode {
    const fn new(map: u8, byte: u8) -> Opcode {
        Opcode { map, prefix: 1, w: false, l: true, byte }
    }

    const fn with_w(self) -> Opcode {
        Opcode { w: true, ..self }
    }

    const fn narrow(self, prefix: u8) -> Opcode {
        Opcode { l: false, prefix, ..self }
    }

    pub fn commutes(self) -> bool {
        [ADDPD, MULPD, PAND, POR, PXOR, PADDQ, PADDB, PMULUDQ, PCMPEQQ].contains(&self)
    }
}

pub(super) const LOAD: Opcode = Opcode::new(1, 0x10);
pub(super) const STORE: Opcode = Opcode::new(1, 0x11);
pub(super) const LOAD_LOW: Opcode = Opcode::new(1, 0x10).narrow(3);
pub(super) const STORE_LOW: Opcode = Opcode::new(1, 0x11).narrow(3);
pub(super) const LOAD_BYTES: Opcode = Opcode::new(2, 0x32);
pub(super) const STORE_BYTES: Opcode = Opcode::new(1, 0x7E).narrow(1);
pub(super) const FROM_GENERAL: Opcode = Opcode::new(1, 0x6E).narrow(1).with_w();
pub(super) const BROADCAST: Opcode = Opcode::new(2, 0x19);
pub(super) const PERMPD: Opcode = Opcode::new(3, 0x01).with_w();
pub(super) const PERMD: Opcode = Opcode::new(2, 0x36);
pub(super) const PERMILPD: Opcode = Opcode::new(3, 0x05);
pub(super) const ADDSD: Opcode = Opcode::new(1, 0x58).narrow(3);
pub(super) const ADDPD: Opcode = Opcode::new(1, 0x58);
pub(super) const MULPD: Opcode = Opcode::new(1, 0x59);
pub(super) const SUBPD: Opcode = Opcode::new(1, 0x5C);
pub(super) const MINPD: Opcode = Opcode::new(1, 0x5D);
pub(super) const DIVPD: Opcode = Opcode::new(1, 0x5E);
pub(super) const MAXPD: Opcode = Opcode::new(1, 0x5F);
pub(super) const SQRTPD: Opcode = Opcode::new(1, 0x51);
pub(super) const ROUNDPD: Opcode = Opcode::new(3, 0x09);
pub(super) const CMPPD: Opcode = Opcode::new(1, 0xC2);
pub(super) const BLENDVPD: Opcode = Opcode::new(3, 0x4B);
pub(super) const PBLENDD: Opcode = Opcode::new(3, 0x02);
pub(super) const PAND: Opcode = Opcode::new(1, 0xDB);
pub(super) const PANDN: Opcode = Opcode::new(1, 0xDF);
pub(super) const POR: Opcode = Opcode::new(1, 0xEB);
pub(super) const PXOR: Opcode = Opcode::new(1, 0xEF);
pub(super) const PADDB: Opcode = Opcode::new(1, 0xFC);
pub(super) const PADDQ: Opcode = Opcode::new(1, 0xD4);
pub(super) const PSUBQ: Opcode = Opcode::new(1, 0xFB);
pub(super) const PMULUDQ: Opcode = Opcode::new(1, 0xF4);
pub(super) const PMULDQ: Opcode = Opcode::new(2, 0x28);
pub(super) const PSADBW: Opcode = Opcode::new(1, 0xF6);
pub(super) const PSHUFB: Opcode = Opcode::new(2, 0x00);
pub(super) const PCMPEQQ: Opcode = Opcode::new(2, 0x29);
pub(super) const PCMPGTQ: Opcode = Opcode::new(2, 0x37);
pub(super) const PSRLVQ: Opcode = Opcode::new(2, 0x45).with_w();
pub(super) const PSLLVQ: Opcode = Opcode::new(2, 0x47).with_w();

/// The low half of the opcode.
#[derive(Clone, Copy)]
pub(super) enum Jump {
    Less = 0xC,
    LessOrEqual = 0xE,
}

#[derive(Default)]
pub(super) struct Assembler {
    code: Vec<u8>,
    constants: Vec<Bits>,
    /// Where a distance to a constant goes, where its instruction ends, and which constant it is.
    references: Vec<(usize, usize, usize)>,
}

impl Operand {
    /// The register whose fourth bit goes into the prefix.
    fn register(self) -> Register {
        match self {
            Operand::Register(reg)
            | Operand::Memory(Memory::Field(reg, _) | Memory::Element(reg, _) | Memory::Byte(reg, _)) => reg,
            Operand::Memory(Memory::Constant(_)) => 0,
        }
    }
}

impl Assembler {
    /// `reg` is the destination, or what a store writes. `first` is the operand in the prefix, and 0 if there is none.
    pub fn vector(
        &mut self,
        opcode: Opcode,
        reg: Register,
        first: Register,
        last: Operand,
        immediate: Option<u8>,
    ) {
        let inverted = !(reg >> 3 << 7 | last.register() >> 3 << 5) & 0xE0;
        let fields = u8::from(opcode.w) << 7 | (!first & 15) << 3 | u8::from(opcode.l) << 2 | opcode.prefix;
        if opcode.map == 1 && !opcode.w && last.register() < 8 {
            self.code.extend([0xC5, inverted & 0x80 | fields, opcode.byte]);
        } else {
            self.code.extend([0xC4, inverted | opcode.map, fields, opcode.byte]);
        }
        self.operands(reg, last, immediate);
    }

    fn operands(&mut self, reg: Register, last: Operand, immediate: Option<u8>) {
        let (reg, low) = ((reg & 7) << 3, last.register() & 7);
        match last {
            Operand::Register(_) => self.code.push(0xC0 | reg | low),
            Operand::Memory(
                memory @ (Memory::Field(_, offset) | Memory::Element(_, offset) | Memory::Byte(_, offset)),
            ) => {
                let index = match memory {
                    Memory::Element(..) => 3 << 6 | super::POSITION << 3,
                    Memory::Byte(..) => super::POSITION << 3,
                    _ => 4 << 3,
                };
                let (mode, bytes) = if i8::try_from(offset).is_ok() { (0x44, 1) } else { (0x84, 4) };
                self.code.extend([mode | reg, index | low]);
                self.code.extend(&offset.to_le_bytes()[..bytes]);
            }
            Operand::Memory(Memory::Constant(bits)) => {
                let number = self.constants.iter().position(|known| *known == bits).unwrap_or_else(|| {
                    self.constants.push(bits);
                    self.constants.len() - 1
                });
                self.code.extend([reg | 5, 0, 0, 0, 0]);
                self.references.push((
                    self.code.len() - 4,
                    self.code.len() + usize::from(immediate.is_some()),
                    number,
                ));
            }
        }
        self.code.extend(immediate);
    }

    /// An instruction on whole general registers.
    fn general(&mut self, byte: u8, reg: Register, last: Operand, immediate: Option<u8>) {
        self.code.extend([0x48 | reg >> 3 << 2 | last.register() >> 3, byte]);
        self.operands(reg, last, immediate);
    }

    pub fn load(&mut self, to: Register, from: Memory) {
        self.general(0x8B, to, Operand::Memory(from), None);
    }

    /// It leaves the flags alone.
    pub fn copy(&mut self, to: Register, from: Register) {
        self.general(0x8B, to, Operand::Register(from), None);
    }

    pub fn clear(&mut self, reg: Register) {
        self.general(0x33, reg, Operand::Register(reg), None);
    }

    pub fn add(&mut self, reg: Register, value: i8) {
        self.general(0x83, 0, Operand::Register(reg), Some(value as u8));
    }

    pub fn compare(&mut self, a: Register, b: Register) {
        self.general(0x3B, a, Operand::Register(b), None);
    }

    pub fn compare_with(&mut self, a: Register, b: Memory) {
        self.general(0x3B, a, Operand::Memory(b), None);
    }

    pub fn push(&mut self, reg: Register) {
        self.code.extend([0x40 | reg >> 3, 0x50 | reg & 7]);
    }

    pub fn pop(&mut self, reg: Register) {
        self.code.extend([0x40 | reg >> 3, 0x58 | reg & 7]);
    }

    /// Gives the place of a loop that starts here.
    pub fn align(&mut self) -> usize {
        let start = self.code.len().next_multiple_of(size_of::<Bits>());
        crate::jit::layout::pad(&mut self.code, start);
        start
    }

    pub fn jump_back(&mut self, condition: Jump, to: usize) {
        let distance = to as i32 - (self.code.len() + 6) as i32;
        self.code.extend([0x0F, 0x80 | condition as u8]);
        self.code.extend(distance.to_le_bytes());
    }

    /// Returns, after `vzeroupper`, and places the constants.
    pub fn finish(mut self) -> Vec<u8> {
        self.code.extend([0xC5, 0xF8, 0x77, 0xC3]);
        let start = self.align();
        for (field, end, number) in self.references {
            let distance = (start + number * size_of::<Bits>() - end) as u32;
            self.code[field..][..4].copy_from_slice(&distance.to_le_bytes());
        }
        self.code.extend(self.constants.iter().flatten().flat_map(|word| word.to_le_bytes()));
        self.code
    }
}
