//! Turns a [`Strip`] into AVX2 code. Cranelift's vectors hold only two floats, and a strip is simple enough to do without
//! it: one loop, with no branch and no call inside.
//!
//! The code is a System V function that takes an array. That starts with the strip's arguments, a word each, in which a
//! bool is all ones or all zeros. The results replace the starts of the totals. The rest is room for vectors.

mod allocate;
mod encode;
mod select;

use crate::mir::Strip;
use allocate::Allocator;
use encode::{Assembler, Jump, Memory};
use select::Selected;

/// General registers: the array, the position of the group, and that of the last group.
const ARRAY: u8 = 7;
const POSITION: u8 = 0;
const LAST: u8 = 1;
/// Those for the addresses. The caller expects the later ones to keep their values.
const ADDRESSES: [u8; Strip::MOST_ADDRESSES] = [2, 6, 8, 9, 10, 11, 3, 12, 13, 14, 15];
const FREE_ADDRESSES: usize = 6;

fn word(at: usize) -> Memory {
    Memory::Field(ARRAY, 8 * at as i32)
}

/// The code, and the size of its array in bytes.
pub(super) fn assemble(strip: &Strip) -> (Vec<u8>, u32) {
    let (selected, addresses) = (Selected::of(strip), strip.addresses());
    // A first try shows how many registers are left for what is the same in every group.
    let mut trial = Allocator::new(&selected, 0);
    trial.run(&selected.group, &mut Assembler::default());
    let (mut allocator, mut out) = (Allocator::new(&selected, trial.never_used()), Assembler::default());

    let kept = ADDRESSES.get(FREE_ADDRESSES..addresses.len()).unwrap_or_default();
    kept.iter().for_each(|reg| out.push(*reg));
    for (at, param) in strip.element.params.iter().enumerate() {
        if let Some(address) = addresses.iter().position(|address| address == param) {
            out.load(ADDRESSES[address], word(at));
        }
    }
    allocator.start(&mut out);
    out.load(LAST, word(0));
    out.add(LAST, -(Strip::LANES as i8));
    out.clear(POSITION);
    let top = out.align();
    allocator.run(&selected.group, &mut out);
    out.add(POSITION, Strip::LANES as i8);
    out.compare(POSITION, LAST);
    out.jump_back(Jump::LessOrEqual, top);
    if strip.may_repeat() {
        // What is left over is the end of one more group.
        out.compare_with(POSITION, word(0));
        out.copy(POSITION, LAST);
        out.jump_back(Jump::Less, top);
    }
    allocator.run(&selected.end, &mut out);
    kept.iter().rev().for_each(|reg| out.pop(*reg));
    (out.finish(), allocator.array_bytes())
}
