//! Gathers what leaves a loop's last stage into a list.

use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::merge::Paths;
use crate::infer::sym::{List, Rows, Sole, Sym};
use crate::infer::ty::{Store, Ty};
use crate::mir::{Binary, BlockId, MAX_LEN, Range, Reg, Var};

/// A list under construction.
pub(in crate::infer) struct Collector {
    /// Its words.
    pub vars: Vec<Var>,
    pub ty: Ty,
    /// Each element is the whole of the list that was made last.
    pub keeps_latest: bool,
    /// The buffer, if it was made large enough before the loop.
    buffer: Option<List>,
}

/// Who reads a loop's list.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::infer) enum Reader {
    /// The loop around it.
    Loop,
    /// It may leave the kernel, so it has floats.
    Interpreter,
    /// It is the kernel's result, and the host takes arrays.
    Host,
}

impl Emitter<'_> {
    /// Appends `value`. `entry` is a block just before the loop, and `capacity` the room to make there, if any.
    /// `index` is the element's position, where the loop has dropped none.
    pub fn collect(
        &mut self,
        value: &Sym,
        entry: BlockId,
        capacity: Option<Reg>,
        index: Option<Reg>,
        reader: Reader,
    ) -> Flow<Collector> {
        let element = self.stored_type(value)?;
        let element = if reader == Reader::Loop { element } else { element.map_outside_lists(&Ty::floating) };
        if element.has_held_dict() {
            self.slower("a list of dicts that calls made")?;
        } else if matches!(element, Ty::Held { .. }) {
            self.slower("a list of values of several types")?;
        }
        let packed = Store::packed(&element).filter(|_| reader == Reader::Host && capacity.is_some());
        let store = packed.unwrap_or_else(|| Store::Flat(element.clone()));
        let ty = Ty::list(Range::LENGTH, store.clone());
        let (vars, zero, one) = (self.vars_for(&ty), self.draft.int(0), self.draft.int(1));
        // The list is never garbage, so its own growth doesn't call for collections.
        let allocations = self.allocations.all;
        let keeps_latest = index.is_some()
            && matches!(value, Sym::List(row) if row.columns.first().is_some_and(|first| self.allocations.filled == Some(*first))
                && row.token.is_some_and(|token| token.is_whole())
                && self.seems_sole(row));
        let buffer = self.within(entry, |this| {
            let buffer = this.allocate_as(capacity.unwrap_or(zero), store)?;
            let words = [zero, buffer.header].into_iter().chain(buffer.columns.iter().copied());
            vars.iter().zip(words).for_each(|(var, word)| this.draft.set(*var, word));
            Ok(buffer)
        })?;
        let Some(buffer) = buffer else { return self.exit_again() };
        let len = index.unwrap_or_else(|| self.draft.get(vars[0]));
        let list = match (capacity, self.read(&vars, &ty)) {
            (None, Sym::List(so_far)) => {
                let owned = self.draft.bool(true);
                let grown = self.extend(&so_far, one, owned)?;
                let words = [grown.header].into_iter().chain(grown.columns.iter().copied());
                vars[1..].iter().zip(words).for_each(|(var, word)| self.draft.set(*var, word));
                grown
            }
            _ => buffer.clone(),
        };
        self.allocations.all = allocations;
        if list.store.is_packed() {
            self.store_packed(&list, len, value, &element)?;
        } else {
            self.store_element(&list, len, value)?;
        }
        let longer = self.draft.binary(Binary::Add, len, one);
        self.draft.set(vars[0], longer);
        Ok(Collector { vars, ty, keeps_latest, buffer: capacity.map(|_| buffer) })
    }

    /// The finished list, of up to `count` elements, or of exactly that many if it is `full`.
    pub fn collected_list(&mut self, collector: Option<Collector>, count: Reg, full: bool) -> List {
        let zero = self.draft.int(0);
        let Some(collector) = collector else {
            return self.borrowed(zero, Vec::new(), Store::Flat(Ty::Never));
        };
        self.allocations.all += 1;
        self.allocations.filled =
            collector.buffer.as_ref().filter(|_| full).and_then(|it| it.columns.first().copied());
        let Sym::List(list) = self.read(&collector.vars, &collector.ty) else {
            unreachable!("a collector holds a list")
        };
        let len = if full {
            count
        } else {
            self.draft.bounded(list.len, Range::new(0, self.draft.range(count).hi.min(MAX_LEN)))
        };
        List {
            len,
            token: self.token(),
            sole: Sole::ByToken,
            rows: Rows::Expected,
            ..collector.buffer.unwrap_or_else(|| (*list).clone())
        }
    }
}
