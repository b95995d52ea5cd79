//! Splits a function into instructions, and finds those that depend on where they are.

use std::ops::Range;

use yaxpeax_arch::LengthedInstruction;
use yaxpeax_x86::long_mode::{self, InstDecoder, Opcode, Operand, RegSpec};

pub(super) struct Instruction {
    pub bytes: Range<usize>,
    pub kind: Kind,
    pub reference: Option<Reference>,
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// To the instruction with this index. The condition is the low half of the opcode.
    Jump {
        condition: Option<u8>,
        to: usize,
    },
    /// Through a register or a relocation.
    Call,
    Return,
    /// The processor may fuse it with a jump that follows.
    Compare,
    Other,
}

/// An operand among the constants that follow the code.
#[derive(Clone, Copy)]
pub(super) struct Reference {
    /// Where in the instruction its distance is.
    pub field: usize,
    pub to: usize,
}

/// The instructions up to the last that can be reached. `None` for a jump through a table, or anything else unexpected.
pub(super) fn decode(code: &[u8]) -> Option<Vec<Instruction>> {
    let (decoder, mut all) = (InstDecoder::default(), Vec::with_capacity(code.len() / 4));
    let (mut start, mut reached) = (0, 0);
    while start <= reached {
        let decoded = decoder.decode_slice(&code[start..]).ok()?;
        let end = start + decoded.len().to_const() as usize;
        let kind = classify(&decoded, &code[start..end], end)?;
        if let Kind::Jump { to, .. } = kind {
            reached = reached.max(to);
        }
        if !matches!(decoded.opcode(), Opcode::JMP | Opcode::RETURN | Opcode::UD2) {
            reached = reached.max(end);
        }
        all.push(Instruction {
            bytes: start..end,
            kind,
            reference: reference(&decoded, &code[start..end], end)?,
        });
        start = end;
    }
    for at in 0..all.len() {
        if let Kind::Jump { condition, to } = all[at].kind {
            let to = all.binary_search_by_key(&to, |target| target.bytes.start).ok()?;
            all[at].kind = Kind::Jump { condition, to };
        }
    }
    Some(all)
}

/// A jump's target is still an offset here.
fn classify(decoded: &long_mode::Instruction, bytes: &[u8], end: usize) -> Option<Kind> {
    let (condition, distance) = match (bytes, decoded.opcode()) {
        (&[0xEB, near], _) => (None, i32::from(near as i8)),
        (&[opcode @ 0x70..=0x7F, near], _) => (Some(opcode & 15), i32::from(near as i8)),
        (&[0xE9, a, b, c, d], _) => (None, i32::from_le_bytes([a, b, c, d])),
        (&[0x0F, opcode @ 0x80..=0x8F, a, b, c, d], _) => {
            (Some(opcode & 15), i32::from_le_bytes([a, b, c, d]))
        }
        // A relocation leaves the distance at zero.
        ([0xE8, far @ ..], _) => return (far == [0; 4]).then_some(Kind::Call),
        (_, Opcode::CALL) => return Some(Kind::Call),
        (_, Opcode::RETURN) => return Some(Kind::Return),
        (_, Opcode::CMP | Opcode::TEST | Opcode::ADD | Opcode::SUB | Opcode::AND) => {
            return Some(Kind::Compare);
        }
        (_, other) => return (other != Opcode::JMP && !other.is_jcc()).then_some(Kind::Other),
    };
    Some(Kind::Jump { condition, to: end.checked_add_signed(distance as isize)? })
}

/// The outer `None` means that the operand's place in the instruction can't be told.
fn reference(decoded: &long_mode::Instruction, bytes: &[u8], end: usize) -> Option<Option<Reference>> {
    let distance = (0..decoded.operand_count()).find_map(|at| match decoded.operand(at) {
        Operand::Disp { base: RegSpec::RIP, disp } => Some(disp),
        Operand::MemDeref { base: RegSpec::RIP } => Some(0),
        _ => None,
    });
    let Some(distance) = distance else { return Some(None) };
    // The distance follows a ModRM byte that selects RIP, and only an immediate can come after it.
    let fits = |field: &usize| {
        *field > 0 && bytes[field - 1] & 0xC7 == 5 && bytes[*field..][..4] == distance.to_le_bytes()
    };
    let mut fields = [4, 5, 6, 8].into_iter().filter_map(|back| bytes.len().checked_sub(back)).filter(fits);
    let field = fields.next().filter(|_| fields.next().is_none())?;
    Some(Some(Reference { field, to: end.checked_add_signed(distance as isize)? }))
}
