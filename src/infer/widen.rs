//! Finds the type of a loop's state, or of a recursive function, as a fixed point.
//!
//! A whole number that keeps growing gets a generous bound, which compiled code checks at each round. If that check
//! ever fails, the kernel is compiled again with a float.

use super::ty::{FieldTy, Keys, ListTy, Store, Ty};
use crate::mir::{MAX_LEN, Range};

/// A smaller bound leaves more room for products.
const BOUNDS: [i64; 3] = [(1 << 51) - 1, 1 << 37, 1 << 26];
/// The bound on the elements of a list. It leaves room for sums of them, and for products with small numbers.
pub(super) const ELEMENT_BOUND: i64 = 1 << 40;
/// Rounds of plain joining, which is enough for a range that `%` or a comparison limits.
const PATIENCE: u32 = 2;
const MOST_ROUNDS: u32 = 24;
/// Joining may undo a promotion, so they must be limited for the search to end.
const MOST_PROMOTIONS: u32 = 3;

#[derive(Clone)]
pub(super) struct Widening {
    pub assumed: Ty,
    /// Whole numbers may be given a checked bound.
    speculate: bool,
    /// Recursive data may be nodes.
    nodes: bool,
    /// How many rounds the loop can run.
    trips: i64,
    moduli: Vec<i64>,
    round: u32,
    rung: usize,
    /// The types from which the first bound was guessed, while other bounds are still to be tried.
    origin: Option<(Ty, Ty)>,
    settled: bool,
    guessed: bool,
    promotions: u32,
}

pub(super) enum Verdict {
    Stable,
    Again,
    /// The state has no single type.
    Unstable,
}

impl Widening {
    pub fn new(start: Ty, speculate: bool, nodes: bool, trips: i64) -> Widening {
        Widening {
            assumed: start,
            speculate,
            nodes,
            trips,
            moduli: Vec::new(),
            round: 0,
            rung: 0,
            origin: None,
            settled: false,
            guessed: false,
            promotions: 0,
        }
    }

    /// Starts from what an earlier visit to the same loop found. Without this, nested loops take exponential time.
    pub fn resume(&mut self, earlier: &Widening) {
        if let Some(joined) = self.assumed.join(&earlier.assumed) {
            (self.assumed, self.rung, self.round) = (joined, earlier.rung, earlier.round.min(PATIENCE));
            self.guessed = earlier.guessed;
        }
    }

    /// Whether a whole number in the assumed type may have a bound that is only a guess.
    pub fn has_guess(&self) -> bool {
        self.guessed && whole_numbers(&self.assumed) > 0
    }

    /// Whether the elements of a list in the assumed type have a bound that is only a guess.
    pub fn bounds_elements(&self) -> bool {
        has_element_bound(&self.assumed)
    }

    /// Like `observe`. A list that every round updates is made its buffer's only holder before the loop, so that no
    /// round has to test for that.
    pub fn observe_loop(&mut self, seen: &Ty, moduli: &[i64]) -> Verdict {
        let before = self.assumed.clone();
        if self.promotions < MOST_PROMOTIONS {
            promote(&mut self.assumed, seen);
        }
        let promoted = self.assumed != before;
        self.promotions += u32::from(promoted);
        match self.observe(seen, moduli) {
            Verdict::Stable if promoted => Verdict::Again,
            verdict => verdict,
        }
    }

    /// Takes the type that the body gave when it assumed `assumed`.
    pub fn observe(&mut self, seen: &Ty, moduli: &[i64]) -> Verdict {
        self.moduli = moduli.to_vec();
        self.round += 1;
        let Some(joined) = self.assumed.join(seen).filter(|_| self.round <= MOST_ROUNDS) else {
            return Verdict::Unstable;
        };
        let joined = if self.nodes {
            tied(&self.assumed, joined, true)
        } else {
            tied(&self.assumed, joined, false).without_nodes()
        };
        let mut next = if self.round <= PATIENCE { joined.clone() } else { self.guess(joined.clone()) };
        self.guessed |= next != joined;
        if next == self.assumed {
            // Compiled code checks the bounds of whole numbers outside lists, and nothing else.
            let unbounded =
                |ty| if let Ty::Number(Some(_)) = ty { Ty::Number(Some(Range::LENGTH)) } else { ty };
            if joined.map_outside_lists(&unbounded) == next.map_outside_lists(&unbounded) {
                return Verdict::Stable;
            }
            next = joined;
        }
        self.assumed = next;
        Verdict::Again
    }

    fn guess(&mut self, joined: Ty) -> Ty {
        match self.origin.clone() {
            Some((before, after)) if whole_numbers(&joined) < whole_numbers(&self.assumed) => {
                self.rung = (self.rung + 1) % BOUNDS.len();
                let retry = self.widen(&before, &after, false);
                if self.rung > 0 {
                    return retry;
                }
                // No bound helped, so those numbers are floats for another reason.
                (self.origin, self.settled) = (None, true);
                retry.join(&joined).unwrap_or(joined)
            }
            _ => {
                if !self.settled && self.origin.is_none() {
                    self.origin = Some((self.assumed.clone(), joined.clone()));
                }
                self.widen(&self.assumed, &joined, false)
            }
        }
    }

    fn widen(&self, old: &Ty, new: &Ty, in_list: bool) -> Ty {
        let parts =
            |old: &[Ty], new: &[Ty]| old.iter().zip(new).map(|(a, b)| self.widen(a, b, in_list)).collect();
        match (old, new) {
            (Ty::Number(Some(old)), Ty::Number(Some(new))) if old != new => {
                let bound = if in_list { element_bound(*old, *new) } else { self.bound(*old, *new) };
                Ty::Number(bound.filter(|_| self.speculate))
            }
            (Ty::Record(old_keys, old), Ty::Record(keys, new)) if old_keys == keys => {
                let field =
                    |(a, b): (&FieldTy, &FieldTy)| FieldTy { ty: self.widen(&a.ty, &b.ty, in_list), ..*b };
                Ty::Record(keys.clone(), old.iter().zip(new).map(field).collect())
            }
            (Ty::Tuple(old), Ty::Tuple(new)) => Ty::Tuple(parts(old, new)),
            (Ty::Array(old), Ty::Array(new)) => Ty::Array(parts(old, new)),
            (Ty::List(old), Ty::List(new)) => {
                let lo = if new.len.lo < old.len.lo { 0 } else { old.len.lo };
                let hi = if new.len.hi > old.len.hi { MAX_LEN } else { old.len.hi };
                let store = match (&old.store, &new.store) {
                    (Store::Flat(old), Store::Flat(new)) => Store::Flat(self.widen(old, new, true)),
                    (_, store) => store.clone(),
                };
                Ty::List(Box::new(ListTy { len: Range::new(lo, hi), store, ..**new }))
            }
            _ => new.clone(),
        }
    }

    fn bound(&self, old: Range, new: Range) -> Option<Range> {
        let bound = BOUNDS[self.rung];
        let growth = (new.hi - old.hi).max(old.lo - new.lo);
        let fresh = old.size() < bound;
        let outgrows = fresh && (new.size() > bound || growth.saturating_mul(self.trips) > bound);
        let modulus = self.moduli.iter().copied().filter(|most| *most >= new.size()).min();
        if let Some(most) = modulus.filter(|most| (outgrows || old.size() > bound) && *most > old.size()) {
            return Some(Range::new(if new.lo < 0 { -most } else { 0 }, most));
        }
        if old.size() > bound || outgrows {
            return None;
        }
        let lo = match new.lo {
            lo if lo == old.lo => lo,
            0.. => 0,
            _ => -bound,
        };
        Some(Range::new(lo, if new.hi > old.hi { bound } else { old.hi }))
    }
}

fn element_bound(old: Range, new: Range) -> Option<Range> {
    let lo = match new.lo {
        lo if lo == old.lo => lo,
        0.. => 0,
        _ => -ELEMENT_BOUND,
    };
    (new.size() <= ELEMENT_BOUND)
        .then_some(Range::new(lo, if new.hi > old.hi { ELEMENT_BOUND } else { old.hi }))
}

fn has_element_bound(ty: &Ty) -> bool {
    match ty {
        Ty::Number(range) => range.is_some_and(|range| range.size() == ELEMENT_BOUND),
        Ty::Record(_, fields) => fields.iter().any(|field| has_element_bound(&field.ty)),
        Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().any(has_element_bound),
        Ty::List(list) => matches!(&list.store, Store::Flat(element) if has_element_bound(element)),
        _ => false,
    }
}

fn promote(assumed: &mut Ty, seen: &Ty) {
    match (assumed, seen) {
        (Ty::List(own), Ty::List(seen)) => own.sole |= seen.exclusive && seen.sole,
        (Ty::Record(own_keys, own), Ty::Record(keys, seen)) if own_keys == keys => {
            own.iter_mut().zip(seen).for_each(|(own, seen)| promote(&mut own.ty, &seen.ty));
        }
        (Ty::Tuple(own), Ty::Tuple(seen)) | (Ty::Array(own), Ty::Array(seen)) => {
            own.iter_mut().zip(seen).for_each(|(own, seen)| promote(own, seen));
        }
        _ => {}
    }
}

/// Finds each dict that has just come to hold more of its own kind. Such data is recursive, and would go on growing. It
/// becomes one of the `nodes`, or else the field through which it grew is boxed.
fn tied(old: &Ty, new: Ty, nodes: bool) -> Ty {
    let parts =
        |old: &[Ty], new: Vec<Ty>| old.iter().zip(new).map(|(old, new)| tied(old, new, nodes)).collect();
    match (old, new) {
        (Ty::Record(old_keys, old), Ty::Record(keys, new)) if *old_keys == keys => {
            let recurs = |old: &FieldTy, new: &FieldTy| {
                count_like(&new.ty, &keys) > count_like(&old.ty, &keys).max(usize::from(!nodes))
            };
            if nodes && old.iter().zip(&new).any(|(old, new)| recurs(old, new)) {
                return Ty::NODE;
            }
            let field = |(old, new): (&FieldTy, FieldTy)| FieldTy {
                ty: if recurs(old, &new) { Ty::ANY } else { tied(&old.ty, new.ty, nodes) },
                ..new
            };
            let fields = old.iter().zip(new).map(field).collect();
            Ty::Record(keys, fields)
        }
        (Ty::Tuple(old), Ty::Tuple(new)) => Ty::Tuple(parts(old, new)),
        (Ty::Array(old), Ty::Array(new)) => Ty::Array(parts(old, new)),
        (Ty::List(old), Ty::List(mut new)) if nodes => {
            if let (Store::Flat(old), Store::Flat(element)) = (&old.store, &mut new.store) {
                *element = tied(old, element.clone(), nodes);
            }
            Ty::List(new)
        }
        (_, new) => new,
    }
}

/// How many dicts with these keys a type holds.
fn count_like(ty: &Ty, keys: &Keys) -> usize {
    match ty {
        Ty::Record(own, fields) => {
            usize::from(own == keys) + fields.iter().map(|field| count_like(&field.ty, keys)).sum::<usize>()
        }
        Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().map(|part| count_like(part, keys)).sum(),
        Ty::List(list) => count_like(&list.store.element(), keys),
        _ => 0,
    }
}

/// How many numbers outside lists are whole.
fn whole_numbers(ty: &Ty) -> usize {
    match ty {
        Ty::Number(range) => usize::from(range.is_some()),
        Ty::Record(_, fields) => fields.iter().map(|field| whole_numbers(&field.ty)).sum(),
        Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().map(whole_numbers).sum(),
        _ => 0,
    }
}
