//! Lays Cranelift's x86-64 code out again, as an assembler would: with short jumps, aligned loops and, where the
//! processor needs it, no jump across a 32-byte boundary.
//!
//! Intel's cores from Skylake to Comet Lake don't cache the decoded instructions around such a jump, which halves the
//! speed of a tight loop. Cranelift has no setting for any of this.

mod decode;
#[cfg(test)]
mod tests;

use decode::{Instruction, Kind, decode};

/// The code must be loaded at a multiple of this.
pub(super) const ALIGNMENT: usize = 64;
const WINDOW: usize = 32;

/// The recommended no-operation of each length, from 1 byte up.
const NOPS: [&[u8]; 9] = [
    &[0x90],
    &[0x66, 0x90],
    &[0x0F, 0x1F, 0x00],
    &[0x0F, 0x1F, 0x40, 0x00],
    &[0x0F, 0x1F, 0x44, 0x00, 0x00],
    &[0x66, 0x0F, 0x1F, 0x44, 0x00, 0x00],
    &[0x0F, 0x1F, 0x80, 0x00, 0x00, 0x00, 0x00],
    &[0x0F, 0x1F, 0x84, 0x00, 0x00, 0x00, 0x00, 0x00],
    &[0x66, 0x0F, 0x1F, 0x84, 0x00, 0x00, 0x00, 0x00, 0x00],
];

struct Layout<'a> {
    old: &'a [u8],
    instructions: Vec<Instruction>,
    /// Whether each is a jump that needs a 32-bit distance.
    long: Vec<bool>,
    /// Whether each starts an innermost loop.
    heads: Vec<bool>,
    /// Where each goes, and then where the constants do.
    places: Vec<usize>,
}

/// The new code, with `relocations` moved to match. `None` leaves them alone, if anything in the code isn't understood.
pub(super) fn rearrange(code: &[u8], relocations: &mut [u32], clear_of_boundaries: bool) -> Option<Vec<u8>> {
    let instructions = decode(code)?;
    let (long, heads) = (vec![false; instructions.len()], innermost_loops(&instructions));
    let mut layout = Layout { old: code, instructions, long, heads, places: Vec::new() };
    // Jumps only grow, so this ends.
    loop {
        layout.place(clear_of_boundaries);
        if !layout.lengthen_jumps() {
            break;
        }
    }
    let moved = relocations.iter().map(|offset| layout.relocation(*offset as usize));
    let (moved, code) = (moved.collect::<Option<Vec<_>>>()?, layout.write()?);
    relocations.copy_from_slice(&moved);
    Some(code)
}

/// Fills the code up to `len` with instructions that do nothing.
pub(super) fn pad(code: &mut Vec<u8>, len: usize) {
    while code.len() < len {
        code.extend(NOPS[(len - code.len()).min(NOPS.len()) - 1]);
    }
}

/// A jump back makes an innermost loop if no other one, and no return, lies between. Cold blocks come after the return.
fn innermost_loops(instructions: &[Instruction]) -> Vec<bool> {
    let (mut heads, mut earliest) = (vec![false; instructions.len()], 0);
    for (at, instruction) in instructions.iter().enumerate() {
        match instruction.kind {
            Kind::Jump { to, .. } if to <= at => {
                heads[to] |= to >= earliest;
                earliest = at + 1;
            }
            Kind::Return => earliest = at + 1,
            _ => {}
        }
    }
    heads
}

impl Layout<'_> {
    fn size(&self, at: usize) -> usize {
        match (self.instructions[at].kind, self.long[at]) {
            (Kind::Jump { .. }, false) => 2,
            (Kind::Jump { condition, .. }, true) => 5 + usize::from(condition.is_some()),
            _ => self.instructions[at].bytes.len(),
        }
    }

    /// The size of the branch that starts here, if one does. A comparison and its jump count as one.
    fn branch_size(&self, at: usize) -> Option<usize> {
        let next = self.instructions.get(at + 1).map(|next| next.kind);
        match (self.instructions[at].kind, next) {
            (Kind::Jump { .. } | Kind::Call | Kind::Return, _) => Some(self.size(at)),
            (Kind::Compare, Some(Kind::Jump { condition: Some(_), .. })) => {
                Some(self.size(at) + self.size(at + 1))
            }
            _ => None,
        }
    }

    fn constants(&self) -> usize {
        self.instructions.last().map_or(0, |last| last.bytes.end)
    }

    fn place(&mut self, clear_of_boundaries: bool) {
        let mut next = 0usize;
        self.places.clear();
        for at in 0..self.instructions.len() {
            let touches = |size| clear_of_boundaries && next % WINDOW + size >= WINDOW;
            if self.heads[at] || self.branch_size(at).is_some_and(touches) {
                next = next.next_multiple_of(WINDOW);
            }
            self.places.push(next);
            next += self.size(at);
        }
        // The constants keep their alignment.
        self.places.push(next + self.constants().wrapping_sub(next) % ALIGNMENT);
    }

    fn distance(&self, from: usize, to: usize) -> i64 {
        to as i64 - (self.places[from] + self.size(from)) as i64
    }

    /// Says whether a short jump didn't reach.
    fn lengthen_jumps(&mut self) -> bool {
        let mut changed = false;
        for at in 0..self.instructions.len() {
            if let (Kind::Jump { to, .. }, false) = (self.instructions[at].kind, self.long[at])
                && i8::try_from(self.distance(at, self.places[to])).is_err()
            {
                (self.long[at], changed) = (true, true);
            }
        }
        changed
    }

    fn relocation(&self, offset: usize) -> Option<u32> {
        let at = self.instructions.partition_point(|instruction| instruction.bytes.end <= offset);
        let holder = self.instructions.get(at).filter(|it| matches!(it.kind, Kind::Call | Kind::Other))?;
        u32::try_from(self.places[at] + offset - holder.bytes.start).ok()
    }

    fn write(&self) -> Option<Vec<u8>> {
        let (mut code, constants) = (Vec::with_capacity(self.old.len()), *self.places.last()?);
        for (at, instruction) in self.instructions.iter().enumerate() {
            pad(&mut code, self.places[at]);
            let distance = |to| i32::try_from(self.distance(at, to)).ok().map(i32::to_le_bytes);
            match instruction.kind {
                Kind::Jump { condition, to } if self.long[at] => {
                    code.extend(condition.map(|_| 0x0F));
                    code.push(condition.map_or(0xE9, |condition| 0x80 | condition));
                    code.extend(distance(self.places[to])?);
                }
                Kind::Jump { condition, to } => {
                    code.push(condition.map_or(0xEB, |condition| 0x70 | condition));
                    code.push(distance(self.places[to])?[0]);
                }
                _ => code.extend(&self.old[instruction.bytes.clone()]),
            }
            if let Some(reference) = instruction.reference {
                let moved = distance(constants + reference.to.checked_sub(self.constants())?)?;
                code[self.places[at] + reference.field..][..4].copy_from_slice(&moved);
            }
        }
        code.resize(constants, 0);
        code.extend(&self.old[self.constants()..]);
        Some(code)
    }
}
