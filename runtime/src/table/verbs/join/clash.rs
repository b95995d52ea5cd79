//! Where both rows of a pair have a column, the left one's cell wins. A host can hear when the other was different.

use std::cell::RefCell;
use std::rc::Rc;

use crate::table::keys::MISSING;
use crate::{Cells, ColumnView, TableView, Value};

/// Hears of the cells that this thread's joins drop.
pub trait Clashes {
    /// Whether this column's are still of interest.
    fn matter(&self, column: &str) -> bool;

    fn found(&self, function: &str, column: &str, kept: &Value, dropped: &Value);
}

thread_local!(static HEARER: RefCell<Option<Rc<dyn Clashes>>> = const { RefCell::new(None) });

/// Sets who hears of clashes on this thread.
pub fn hear_clashes(hearer: Option<Rc<dyn Clashes>>) {
    HEARER.set(hearer);
}

pub(super) fn check_cells(function: &str, column: &str, kept: &Value, dropped: &Value) {
    let is_nan = |cell: &Value| cell.as_num().is_some_and(f64::is_nan);
    if kept != dropped && !(is_nan(kept) && is_nan(dropped)) {
        HEARER.with_borrow(|hearer| {
            if let Some(hearer) = hearer.as_ref().filter(|hearer| hearer.matter(column)) {
                hearer.found(function, column, kept, dropped);
            }
        });
    }
}

/// A test that makes no values. If it fails, the cells may still be equal.
#[inline]
fn are_same(ours: &ColumnView, left: usize, theirs: &ColumnView, right: usize) -> bool {
    match (ours.cells, theirs.cells) {
        (Cells::Nums(a), Cells::Nums(b)) | (Cells::DateTimes(a), Cells::DateTimes(b)) => a[left] == b[right],
        (Cells::Text { text: a, offsets: at }, Cells::Text { text: b, offsets: bt }) => {
            a.as_bytes()[at[left] as usize..at[left + 1] as usize]
                == b.as_bytes()[bt[right] as usize..bt[right + 1] as usize]
        }
        _ => false,
    }
}

pub(super) fn check_tables(
    function: &str,
    [(left, from_left), (right, from_right)]: [(TableView, &[usize]); 2],
) {
    let Some(hearer) = HEARER.with_borrow(Clone::clone) else { return };
    for (name, theirs) in right.shape().keys().iter().zip(right.columns()) {
        let Some(ours) = left.shape().position_of(name).map(|at| left.column(at)) else { continue };
        let mut pairs = from_left.iter().zip(from_right);
        while hearer.matter(name)
            && let Some((&l, &r)) = pairs.find(|&(&l, &r)| r != MISSING && !are_same(&ours, l, &theirs, r))
        {
            if let (Some(kept), Some(dropped)) = (ours.get(l), theirs.get(r)) {
                check_cells(function, name, &kept, &dropped);
            }
        }
    }
}
