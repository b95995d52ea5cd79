//! Finds the rows of a kernel's result that overlap in one buffer, as windows do, so that they can stay slices of one list.

use super::ty::{Store, Ty};

/// Shorter rows cost no more to copy than to share.
const LONG: u64 = 16;

/// The lists directly within `ty`, which starts at word `at`: where each one's words start, and how it is stored.
pub(super) fn lists_in<'t>(ty: &'t Ty, at: &mut usize, found: &mut Vec<(usize, &'t Store)>) {
    match ty {
        Ty::Record(_, fields) if fields.iter().all(|field| !field.optional) => {
            fields.iter().for_each(|field| lists_in(&field.ty, at, found));
        }
        Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().for_each(|part| lists_in(part, at, found)),
        other => {
            if let Ty::List(list) = other
                && matches!(list.store, Store::Flat(_))
                && list.store.columns() > 0
            {
                found.push((*at, &list.store));
            }
            *at += other.words().len();
        }
    }
}

/// How many elements into the list `whole` the list `part` starts, if that is within it. Both are words.
pub(super) fn offset_in(whole: &[u64], part: &[u64]) -> Option<u64> {
    let bytes = part[2].checked_sub(whole[2]).filter(|bytes| *bytes < 8 * whole[0])?;
    whole[2..].iter().zip(&part[2..]).all(|(own, other)| own + bytes == *other).then_some(bytes / 8)
}

/// The words of each longest list that neighbouring rows overlap to make. `columns` has one for each of a row's words.
pub(super) fn spans(columns: &[&[u64]]) -> Vec<Vec<u64>> {
    let mut spans: Vec<(Vec<u64>, bool)> = Vec::new();
    for at in (0..columns[0].len()).filter(|at| columns[0][*at] > LONG) {
        let row: Vec<_> = columns.iter().map(|column| column[at]).collect();
        match spans.last_mut() {
            Some((span, is_shared)) if let Some(offset) = offset_in(span, &row) => {
                *is_shared |= offset > 0 || row[0] != span[0];
                span[0] = span[0].max(offset + row[0]);
            }
            Some((span, false)) => *span = row,
            _ => spans.push((row, false)),
        }
    }
    spans.into_iter().filter_map(|(span, is_shared)| is_shared.then_some(span)).collect()
}
