//! `tbl::top` of a few elements, and `tbl::min_by` and `tbl::max_by` with keys that aren't numbers.

use rill_runtime::kernel::{Helper, Ranked};

use super::heap::ranked;
use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::sym::{List, Sym};
use crate::infer::ty::{Store, Ty};
use crate::infer::values::Miss;
use crate::mir::{Binary, Cond, Number, Range, Reg};

/// The most elements that are kept in order as the others go by.
const FEW: i64 = 16;

impl Emitter<'_> {
    /// The first `wanted` of `items` in the order of `keys`, if those are few, and the keys are numbers, texts, datetimes
    /// or tuples of those.
    pub fn shortlist(&mut self, keys: &List, items: &List, wanted: Reg, largest: bool) -> Flow<Option<List>> {
        let mut kinds = Vec::new();
        let element = ranked(&keys.store.element(), &mut kinds)
            .filter(|_| Range::new(0, FEW).covers(self.draft.range(wanted)));
        let Some(element) = element else { return Ok(None) };
        self.owners.touch(keys)?;
        let is_open = matches!(&keys.store, Store::Flat(own) if *own == element);
        let columns = if is_open { keys.columns.clone() } else { self.copy(keys, &element)?.columns };
        let wanted = self.draft.int_extreme(Binary::Min, wanted, items.len);
        let order = self.allocate(wanted, &Ty::Bool)?.columns[0];
        let [kinds, largest] =
            [Ranked::packed(&kinds) as i64, largest.into()].map(|word| self.draft.int(word));
        let args = [items.len, kinds, largest, order, wanted].into_iter().chain(columns).collect();
        self.helper(Helper::Shortlist, args, false);
        self.in_order(items, order, wanted).map(Some)
    }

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
