//! `tbl::top(1)` by numbers, as a search for the largest.

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::sym::{List, Sym};
use crate::infer::values::Miss;
use crate::mir::{Cond, Number, Range};

impl Emitter<'_> {
    /// The first of `items` with the largest of `keys`, or else that key, in a list. It guesses that some key is above
    /// minus infinity, which also rules out an empty list and one of NaNs.
    pub fn top_one(&mut self, keys: &List, items: Option<&List>) -> Flow<Sym> {
        let (least, zero) = (self.draft.float(f64::NEG_INFINITY), self.draft.int(0));
        let (best, position) = (self.draft.var(least), self.draft.var(zero));
        self.each_index(keys.len, |this, index| {
            let key = this.element(keys, index).and_then(|key| this.number(key, "a key"))?.float;
            let so_far = this.draft.get(best);
            let better = this.draft.compare(Cond::Less, so_far, key);
            for (var, new) in [(best, key), (position, index)] {
                let old = this.draft.get(var);
                let chosen = this.draft.select(better, new, old);
                this.draft.set(var, chosen);
            }
            Ok(())
        })?;
        let best = self.draft.get(best);
        let found = self.draft.compare(Cond::Less, least, best);
        self.guard(found, Reason::Outgrown)?;
        let Some(items) = items else { return self.array(vec![Sym::Number(Number::float(best))]) };
        let position = self.draft.get(position);
        let position = self.draft.bounded(position, Range::LENGTH);
        let position = self.whole_sym(position);
        let item = self.index(items.clone().into(), position, false, Miss::Exit(Reason::Halt))?;
        let item = self.open(item)?;
        self.array(vec![item])
    }
}
