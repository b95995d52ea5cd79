//! `heap::push` and `heap::pop`, on numbers, texts, datetimes and tuples of those.

use rill_runtime::kernel::{Helper, Ranked};

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::sym::{List, Sym};
use crate::infer::ty::Ty;
use crate::mir::{Binary, Cond, Range};

/// The type with every part opened, if it has an order. `columns` gets what each of its words is.
pub(super) fn ranked(ty: &Ty, columns: &mut Vec<Ranked>) -> Option<Ty> {
    match ty {
        Ty::Number(Some(_)) => columns.push(Ranked::Int),
        Ty::Number(None) | Ty::DateTime => columns.push(Ranked::Float),
        Ty::Text => columns.extend([Ranked::Text, Ranked::Length]),
        Ty::Boxed(sample) if columns.len() < Ranked::MOST => return ranked(&Ty::opened(&sample.0)?, columns),
        Ty::Tuple(parts) if !parts.is_empty() => {
            return parts.iter().map(|part| ranked(part, columns)).collect::<Option<_>>().map(Ty::Tuple);
        }
        _ => return None,
    }
    (columns.len() <= Ranked::MOST).then(|| ty.clone())
}

impl Emitter<'_> {
    /// The type of the heap's elements with `pushed` among them, and the kinds of their columns, if they have an order.
    pub fn heap_element(&mut self, heap: &List, pushed: Option<&Sym>) -> Flow<Option<(Ty, i64)>> {
        if pushed.is_none() {
            let zero = self.draft.int(0);
            let some = self.draft.compare_ints(Cond::Less, zero, heap.len);
            self.guard(some, Reason::Halt)?;
        }
        let element =
            pushed.map_or_else(|| Ok(heap.store.element()), |value| self.element_with(heap, value))?;
        let mut columns = Vec::new();
        Ok(ranked(&element, &mut columns).map(|element| (element, Ranked::packed(&columns) as i64)))
    }

    /// Pushes a value, or with none, pops. Gives nothing for elements that only the interpreter can order.
    pub fn update_heap(&mut self, heap: Sym, pushed: Option<&Sym>) -> Flow<Option<Sym>> {
        let heap = self.list(heap, "a heap")?;
        let Some((element, kinds)) = self.heap_element(&heap, pushed)? else { return Ok(None) };
        let (old_len, mut heap) = (heap.len, self.writable(&heap, &element, None)?);
        if let Some(value) = pushed {
            let (one, owned) = (self.draft.int(1), self.draft.bool(true));
            heap = self.extend(&heap, one, owned)?;
            self.store_element(&heap, old_len, value)?;
        }
        let args =
            [heap.len, self.draft.int(kinds)].into_iter().chain(heap.columns.iter().copied()).collect();
        self.helper(if pushed.is_some() { Helper::HeapPush } else { Helper::HeapPop }, args, false);
        if pushed.is_none() {
            let (one, range) = (self.draft.int(1), self.draft.range(old_len));
            heap.len =
                self.draft.int_op(Binary::Sub, old_len, one, Range::new((range.lo - 1).max(0), range.hi - 1));
        }
        // Its words have changed, so a row must be stored again.
        Ok(Some(List { token: self.token(), ..heap }.into()))
    }
}
