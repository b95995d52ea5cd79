//! Keys that are whole numbers in a narrow range, as ids are. They are positions in an array, and need no hash.

use super::keys::MISSING;
use crate::Result;
use crate::budget::Charge;

/// Up to this many places for each key, the array is smaller than a hash table.
const SPREAD: usize = 8;
/// Differences of whole numbers below this are exact.
const EXACT: f64 = (1u64 << 52) as f64;

pub(super) struct DenseKeys {
    low: f64,
    /// For each whole number from `low` on: its number plus 1, or 0.
    slots: Vec<u32>,
    len: usize,
    _charge: Charge,
}

impl DenseKeys {
    /// Numbers `keys` in the order that they first appear, if they are of this sort, and gives the number of each.
    pub(super) fn of(keys: &[f64]) -> Result<Option<(DenseKeys, Vec<usize>)>> {
        let is_whole = |&key: &f64| key.abs() < EXACT && key as i64 as f64 == key;
        if keys.is_empty() || keys.len() >= u32::MAX as usize || !keys.iter().all(is_whole) {
            return Ok(None);
        }
        let whole = keys.iter().map(|&key| key as i64);
        let (low, high) =
            whole.clone().fold((i64::MAX, i64::MIN), |(low, high), key| (low.min(key), high.max(key)));
        let Some(span) = usize::try_from(high - low).ok().filter(|span| span / SPREAD < keys.len()) else {
            return Ok(None);
        };
        let _charge = Charge::checked((span + 1) * size_of::<u32>())?;
        let (mut slots, mut len) = (vec![0u32; span + 1], 0);
        let number = |key: i64| {
            let slot = &mut slots[(key - low) as usize];
            if *slot == 0 {
                len += 1;
                *slot = len;
            }
            *slot as usize - 1
        };
        let numbers = whole.map(number).collect();
        Ok(Some((DenseKeys { low: low as f64, slots, len: len as usize, _charge }, numbers)))
    }

    /// The number of distinct keys.
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The number of `key`, or [`MISSING`].
    #[inline]
    pub(super) fn find(&self, key: f64) -> usize {
        let at = (key - self.low) as i64;
        let slot = self.slots.get(at as usize).filter(|_| at as f64 + self.low == key);
        slot.map_or(MISSING, |&slot| (slot as usize).wrapping_sub(1))
    }
}
