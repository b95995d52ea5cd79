//! Chooses between int and float columns for a list's whole numbers.
//!
//! An int column needs no conversion and no test where its elements are used as indices. A number that keeps growing in
//! one gets a bound, which is checked where it is stored.

use foldhash::HashSet;

use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::ownership::Site;
use crate::infer::sym::{List, Sym};
use crate::infer::ty::Ty;
use crate::infer::widen::ELEMENT_BOUND;
use crate::mir::Range;

/// What one inference of a kernel may do with whole numbers, and what it has found.
#[derive(Default)]
pub(in crate::infer) struct Wholes {
    /// Every column of numbers that the kernel fills has floats.
    pub are_floats: bool,
    /// The elements of some list were given a bound.
    pub are_bounded: bool,
    /// A float from a list was used as an index.
    pub are_wanted: bool,
    /// Where a loop converts a whole list to floats, which the interpreter would just pass on.
    pub conversions: HashSet<Site>,
}

impl Emitter<'_> {
    /// The type that `value` has as an element of a list.
    pub fn stored_type(&mut self, value: &Sym) -> Flow<Ty> {
        let (ty, bounds) = (self.data_type(value)?.stored(), self.wholes.are_bounded && self.may_guess());
        Ok(ty.map_outside_lists(&|ty| match ty {
            Ty::Number(_) if self.wholes.are_floats => Ty::Number(None),
            Ty::Number(Some(range)) if bounds => {
                Ty::Number(Some(range.meet(Range::new(-ELEMENT_BOUND, ELEMENT_BOUND))))
            }
            other => other,
        }))
    }

    /// Notes whether `list` is converted here, to become a list of `element`. One that was just made has cost as much.
    pub(super) fn note_conversion(&mut self, list: &List, element: &Ty) {
        let floats = |ty: &Ty| ty.map(&Ty::floating);
        let converts = !list.store.has_columns_of(element)
            && floats(&list.store.element()).same_columns(&floats(element))
            && self.draft.range(list.len).hi > super::SHORT as i64;
        let (site, is_costly) = (self.site(), converts && self.at.round != 0 && !self.seems_sole(list));
        _ = if is_costly {
            self.wholes.conversions.insert(site)
        } else {
            self.wholes.conversions.remove(&site)
        };
    }

    /// The list with each number in a column of floats.
    pub(super) fn floating(&mut self, list: &List) -> Flow<List> {
        let element = list.store.element().map_outside_lists(&Ty::floating);
        if list.store.has_columns_of(&element) { Ok(list.clone()) } else { self.copy(list, &element) }
    }
}
