//! The sort that compiled code uses. It makes no values, so it runs on any thread.

use std::cmp::Ordering;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// How many positions are sorted between two looks at the flag.
const RUN: usize = 1 << 19;

/// Sorts positions by their keys, none of which is NaN, and keeps ties in order.
/// Gives `None`, with nothing of use in `order`, if `attention` is set meanwhile.
pub(super) fn sort_positions(order: &mut [u64], keys: &[f64], attention: &AtomicU32) -> Option<()> {
    let key = |position: u64| keys[position as usize];
    if order.len() <= RUN {
        order.sort_by(|a, b| key(*a).partial_cmp(&key(*b)).unwrap_or(Ordering::Equal));
        return Some(());
    }
    let poll = || (attention.load(Relaxed) == 0).then_some(());
    let mut right = order.len() / 2;
    for half in <[_; 2]>::from(order.split_at_mut(right)) {
        poll().and_then(|()| sort_positions(half, keys, attention))?;
    }
    // Once the left half is used up, the rest of the right is in its place.
    let (left, mut taken) = (order[..right].to_vec(), 0);
    for at in 0..order.len() {
        poll()?;
        let Some(&next) = left.get(taken) else { break };
        match order.get(right) {
            Some(&other) if key(other) < key(next) => (order[at], right) = (other, right + 1),
            _ => (order[at], taken) = (next, taken + 1),
        }
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_sort_is_stable_and_gives_up_for_attention() {
        let len = 2 * RUN as u64 + 3;
        let keys: Vec<f64> = (0..len).map(|n| (n % 3) as f64).collect();
        let mut order: Vec<u64> = (0..len).collect();
        assert_eq!(sort_positions(&mut order, &keys, &AtomicU32::new(1)), None);
        assert_eq!(sort_positions(&mut order, &keys, &AtomicU32::new(0)), Some(()));
        assert!(order.into_iter().eq((0..3).flat_map(|key| (key..len).step_by(3))));
    }
}
