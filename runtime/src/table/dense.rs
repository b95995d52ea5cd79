//! Keys that are whole numbers in a narrow range, as ids are. They are positions in an array, and need no hash.

use super::keys::MISSING;
use crate::Result;
use crate::budget::Charge;

/// Up to this many places for each key, the array is smaller than a hash table.
const SPREAD: usize = 8;
/// And up to this many, a bit for each is about as small.
const SPARSE_SPREAD: usize = 256;
/// Differences of whole numbers below this are exact.
const EXACT: f64 = (1u64 << 52) as f64;

pub(super) struct DenseKeys {
    low: f64,
    /// For each whole number from `low` on, or with `ranks` for each that is a key: its number plus 1, or 0.
    slots: Vec<u32>,
    ranks: Option<Ranks>,
    len: usize,
    _charge: Charge,
}

/// A bit for each place that has a key. Most searches for sparse keys fail, and these fail within the cache.
struct Ranks {
    bits: Vec<u64>,
    /// How many are set before each word.
    before: Vec<u32>,
}

impl Ranks {
    fn of(places: impl Iterator<Item = usize>, words: usize) -> Ranks {
        let (mut bits, mut count) = (vec![0u64; words], 0);
        places.for_each(|place| bits[place / 64] |= 1 << (place % 64));
        let before = |word: &u64| {
            count += word.count_ones();
            count - word.count_ones()
        };
        Ranks { before: bits.iter().map(before).collect(), bits }
    }

    /// How many keys come before `place`, if it has one.
    #[inline]
    fn rank(&self, place: usize) -> Option<usize> {
        let up_to = self.bits.get(place / 64)? << (63 - place % 64);
        (up_to >> 63 == 1).then(|| (self.before[place / 64] + up_to.count_ones() - 1) as usize)
    }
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
        let Some(span) = usize::try_from(high - low).ok().filter(|span| span / SPARSE_SPREAD < keys.len())
        else {
            return Ok(None);
        };
        let (places, words) =
            if span / SPREAD < keys.len() { (span + 1, 0) } else { (keys.len(), span / 64 + 1) };
        let _charge = Charge::checked((places + 3 * words) * size_of::<u32>())?;
        let ranks = (words > 0).then(|| Ranks::of(whole.clone().map(|key| (key - low) as usize), words));
        let (mut slots, mut len) = (vec![0u32; places], 0);
        let number = |key: i64| {
            let place = (key - low) as usize;
            let slot = &mut slots[ranks.as_ref().and_then(|ranks| ranks.rank(place)).unwrap_or(place)];
            if *slot == 0 {
                len += 1;
                *slot = len;
            }
            *slot as usize - 1
        };
        let numbers = whole.map(number).collect();
        Ok(Some((DenseKeys { low: low as f64, slots, ranks, len: len as usize, _charge }, numbers)))
    }

    /// The number of distinct keys.
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The number of `key`, or [`MISSING`].
    #[inline]
    pub(super) fn find(&self, key: f64) -> usize {
        let at = (key - self.low) as i64;
        let place = self.ranks.as_ref().map_or(Some(at as usize), |ranks| ranks.rank(at as usize));
        let slot = place.and_then(|place| self.slots.get(place)).filter(|_| at as f64 + self.low == key);
        slot.map_or(MISSING, |&slot| (slot as usize).wrapping_sub(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_found_whether_they_are_close_or_sparse() {
        for step in [1, 7, 63, 64, 200] {
            let keys: Vec<f64> = [5, -3, 5, 0, 1, 9, 8, 2, -1, 7, 4, 6].map(|n| f64::from(n * step)).into();
            let (dense, numbers) = DenseKeys::of(&keys).unwrap().unwrap();
            assert_eq!((numbers, dense.len()), (vec![0, 1, 0, 2, 3, 4, 5, 6, 7, 8, 9, 10], 11));
            let others = [f64::NAN, f64::INFINITY, -1e300, 0.5, -0.0];
            for key in (-4 * step..11 * step).map(f64::from).chain(others) {
                let at = keys.iter().position(|&known| known == key);
                assert_eq!(dense.find(key), at.map_or(MISSING, |at| at.saturating_sub(usize::from(at > 2))));
            }
        }
    }
}
