//! Takes memory from the arena, and frees what a loop no longer reaches.

use rill_runtime::kernel::{Helper, Layout, offsets};

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::merge::Paths;
use crate::infer::sym::Sym;
use crate::infer::ty::Ty;
use crate::mir::{Binary, BlockId, Cond, Op, Reg, Scalar, Unary, Var};

/// A loop first collects after allocating this many bytes.
const FIRST_COLLECTION: i64 = 128 << 10;

/// Counts the places that allocate, to tell whether the code around them needs to collect.
#[derive(Clone, Copy, Default)]
pub(in crate::infer) struct Allocations {
    pub all: u32,
    /// Those that are no calls. A recursive function that has none needn't collect.
    pub direct: u32,
    /// The first column of the latest list, if that has no room to spare.
    pub filled: Option<Reg>,
}

impl Emitter<'_> {
    pub fn note_allocation(&mut self) {
        self.allocations.all += 1;
        self.allocations.direct += 1;
    }

    /// The address of `words` fresh words.
    pub fn bump(&mut self, words: Reg) -> Flow<Reg> {
        self.note_allocation();
        let context = self.draft.emit(Scalar::Int, Op::Context);
        let [next, end] =
            [offsets::ARENA_NEXT, offsets::ARENA_END].map(|offset| self.draft.peek(context, offset));
        let (after, start) = (self.draft.advanced(next, words, 8), self.draft.var(next));
        let full = self.draft.compare(Cond::Below, end, after);
        self.branch(
            full,
            |this| {
                let fresh = this.try_helper(Helper::Allocate, vec![words], &[], true, Reason::Resource)?[0];
                this.draft.set(start, fresh);
                Ok(Sym::unit())
            },
            |this| {
                this.draft.store(context, offsets::ARENA_NEXT, after);
                Ok(Sym::unit())
            },
        )?;
        Ok(self.draft.get(start))
    }

    /// Ends a round, or a call, by freeing the arena above where the loop or the call started, once enough has piled up
    /// there. `entry` is a block at that start.
    pub fn collect_garbage(&mut self, entry: BlockId, roots: Vec<(Vec<Var>, Ty)>) -> Flow<()> {
        let body = self.draft.switch(entry);
        let context = self.draft.emit(Scalar::Int, Op::Context);
        let [mark, bytes] =
            [offsets::ARENA_MARK, offsets::ARENA_BYTES].map(|offset| self.draft.peek(context, offset));
        let first = self.draft.binary_with(Binary::Add, bytes, FIRST_COLLECTION);
        let threshold = self.draft.var(first);
        self.draft.switch(body);

        let mut vars = Vec::new();
        let mut layout = Vec::new();
        for (mut own, ty) in roots.iter().map(|(vars, ty)| (vars.as_slice(), ty)) {
            for part in ty.layout() {
                let words = own.split_off(..part.width()).unwrap_or_default();
                if part != Layout::Word {
                    vars.extend(words);
                    layout.push(part);
                }
            }
        }
        let index = self.tables.layouts.len() as i64;
        self.tables.layouts.push(layout);
        let (bytes, limit) = (self.draft.peek(context, offsets::ARENA_BYTES), self.draft.get(threshold));
        let due = self.draft.compare(Cond::Less, limit, bytes);
        let early = self.draft.unary(Unary::Not, due);
        let collect = |this: &mut Self| {
            let mut args = vec![mark, this.draft.int(index)];
            args.extend(vars.iter().map(|var: &Var| this.draft.get(*var)));
            let roots = vec![Scalar::Int; vars.len()];
            let results = this.try_helper(Helper::Collect, args, &roots, true, Reason::Resource)?;
            [&threshold]
                .into_iter()
                .chain(&vars)
                .zip(results)
                .for_each(|(var, word)| this.draft.set(*var, word));
            Ok(Sym::unit())
        };
        self.branch(early, |_| Ok(Sym::unit()), collect).map(drop)
    }
}
