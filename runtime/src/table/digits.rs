//! Sorts rows by one 64-bit digit of their keys, then each run of ties by the next. So comparisons never follow a pointer.

use std::borrow::Cow;

use super::sort::{sort_key, sort_polling};
use super::{MANY_ROWS, in_parallel};
use crate::Result;
use crate::budget::{self, Ticker};

/// One part of every key: the key itself, or one position of a tuple.
pub(crate) enum Part<'a> {
    Numbers(Cow<'a, [f64]>),
    Bools(&'a [u8]),
    Texts(Vec<&'a str>),
    /// A column's text and offsets.
    Column(&'a [u8], &'a [u64]),
}

/// A part, whether it is descending, and which of its cells are present. The others are ties.
pub(crate) type Directed<'a> = (Part<'a>, bool, Option<&'a [u8]>);

/// The bytes of text in one digit. Its last byte says how many are left, up to one more than this.
const DIGIT_BYTES: usize = 7;
/// A long run is first dealt among the ranges between so many digits.
const SPLITTERS: usize = 127;
const SAMPLES_PER_SPLITTER: usize = 8;

/// Which digit of the keys.
#[derive(Clone, Copy, Default)]
struct Place {
    part: usize,
    /// In a text.
    offset: usize,
}

/// The digit of the `len` bytes at the start of `rest`.
#[inline]
fn text_digit(rest: &[u8], len: usize) -> u64 {
    let kept = len.min(DIGIT_BYTES);
    let bytes = match rest.first_chunk() {
        Some(bytes) => u64::from_be_bytes(*bytes) & !(u64::MAX >> (8 * kept)),
        None => (0..kept).fold(0, |digit, at| digit | u64::from(rest[at]) << (56 - 8 * at)),
    };
    bytes | len.min(DIGIT_BYTES + 1) as u64
}

impl Place {
    /// An integer that orders as the key of `row` does here.
    #[inline]
    fn digit(self, parts: &[Directed], row: usize) -> u64 {
        let (part, descending, present) = &parts[self.part];
        let digit = match part {
            _ if present.is_some_and(|present| present[row] == 0) => 0,
            Part::Numbers(numbers) => {
                return sort_key(if *descending { -numbers[row] } else { numbers[row] });
            }
            Part::Bools(cells) => (cells[row] != 0).into(),
            Part::Texts(texts) => {
                text_digit(&texts[row].as_bytes()[self.offset..], texts[row].len() - self.offset)
            }
            Part::Column(text, offsets) => {
                let start = offsets[row] as usize + self.offset;
                text_digit(&text[start..], offsets[row + 1] as usize - start)
            }
        };
        if *descending { !digit } else { digit }
    }

    /// What tells keys apart that all have `digit` here, unless they are the same.
    #[inline]
    fn after(self, parts: &[Directed], digit: u64) -> Option<Place> {
        let (part, descending, _) = &parts[self.part];
        let left = (if *descending { !digit } else { digit }) as u8;
        if matches!(part, Part::Texts(_) | Part::Column(..)) && usize::from(left) > DIGIT_BYTES {
            return Some(Place { offset: self.offset + DIGIT_BYTES, ..self });
        }
        (self.part + 1 < parts.len()).then_some(Place { part: self.part + 1, offset: 0 })
    }
}

/// Some rows in ascending order, and where their keys may first differ.
type Run = (Vec<usize>, Option<Place>);

/// The positions of `len` rows in the order of their keys. Ties keep their order.
pub(crate) fn sort_by_digits(parts: &[Directed], len: usize, threads: usize) -> Result<Vec<usize>> {
    let mut pending: Vec<Run> = vec![((0..len).collect(), (!parts.is_empty()).then(Place::default))];
    let mut runs = Vec::new();
    while let Some(run) = pending.pop() {
        match run {
            (rows, Some(place)) if rows.len() > (len / 8).max(MANY_ROWS) => {
                pending.extend(deal(parts, &rows, place, threads)?.into_iter().rev())
            }
            run => runs.push(run),
        }
    }
    let sort =
        |(rows, place): &Run| place.map_or_else(|| Ok(rows.clone()), |place| sort_run(parts, rows, place));
    let sorted = in_parallel(threads, &runs, sort)?;
    drop(runs);
    Ok(sorted.concat())
}

/// Splits `rows` into runs that follow each other: those between two sampled digits, and those that have one. Each run
/// is shorter than `rows`, or starts at a later place.
fn deal(parts: &[Directed], rows: &[usize], place: Place, threads: usize) -> Result<Vec<Run>> {
    let step = rows.len() / (SPLITTERS * SAMPLES_PER_SPLITTER);
    let mut samples: Vec<u64> = rows.iter().step_by(step).map(|&row| place.digit(parts, row)).collect();
    samples.sort_unstable();
    let mut splitters: Vec<u64> = samples
        .into_iter()
        .skip(SAMPLES_PER_SPLITTER / 2)
        .step_by(SAMPLES_PER_SPLITTER)
        .take(SPLITTERS)
        .collect();
    splitters.dedup();
    let run_of = |&row: &usize| {
        let digit = place.digit(parts, row);
        let below = splitters.partition_point(|&splitter| splitter < digit);
        (2 * below + usize::from(splitters.get(below) == Some(&digit))) as u8
    };
    let pieces: Vec<_> = rows.chunks(MANY_ROWS).collect();
    let dealt: Vec<Vec<u8>> =
        in_parallel(threads, &pieces, |rows| budget::poll().map(|()| rows.iter().map(run_of).collect()))?;
    let mut sizes = vec![0; 2 * splitters.len() + 1];
    dealt.iter().flatten().for_each(|&run| sizes[usize::from(run)] += 1);
    let start =
        |at: usize| if at.is_multiple_of(2) { Some(place) } else { place.after(parts, splitters[at / 2]) };
    let mut runs: Vec<Run> =
        sizes.iter().enumerate().map(|(at, &size)| (Vec::with_capacity(size), start(at))).collect();
    for (dealt, rows) in dealt.iter().zip(pieces) {
        dealt.iter().zip(rows).for_each(|(&run, &row)| runs[usize::from(run)].0.push(row));
    }
    runs.retain(|(rows, _)| !rows.is_empty());
    Ok(runs)
}

fn sort_run(parts: &[Directed], rows: &[usize], place: Place) -> Result<Vec<usize>> {
    // A digit above a position. Ties go by position, which makes the sort stable.
    let mut entries: Vec<u128> = rows.iter().map(|&row| row as u128).collect();
    let (mut runs, mut ticker) = (vec![(0..rows.len(), place)], Ticker::default());
    while let Some((run, place)) = runs.pop() {
        if run.len() > 256 { budget::poll() } else { ticker.tick() }?;
        let (mut start, entries) = (run.start, &mut entries[run]);
        for entry in entries.iter_mut() {
            *entry = u128::from(place.digit(parts, *entry as usize)) << 64 | u128::from(*entry as u64);
        }
        sort_polling(entries, &mut u128::cmp)?;
        for ties in entries.chunk_by(|a, b| a >> 64 == b >> 64) {
            if ties.len() > 1 {
                let next = place.after(parts, (ties[0] >> 64) as u64);
                runs.extend(next.map(|next| (start..start + ties.len(), next)));
            }
            start += ties.len();
        }
    }
    Ok(entries.iter().map(|&entry| entry as usize).collect())
}
