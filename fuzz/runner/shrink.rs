//! Makes a script smaller while it shows the same kind of difference. It works on lines and brackets, so it takes any
//! script; an edit that breaks the syntax or the types makes the difference vanish, and is dropped.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::worker::Difference;

const PATIENCE: Duration = Duration::from_secs(20);

pub fn shrink(
    mut script: String,
    mut difference: Difference,
    mut compare: impl FnMut(&str) -> Option<Difference>,
) -> (String, Difference) {
    let started = Instant::now();
    // After an edit that works, the search goes on from there, and ends once a whole round finds none.
    let (mut at, mut failures, mut all) = (0, 0, edits(&script));
    while failures < all.len() && started.elapsed() < PATIENCE {
        let (range, replacement) = &all[at % all.len()];
        let smaller = [&script[..range.start], replacement, &script[range.end..]].concat();
        match compare(&smaller).filter(|found| found.kind() == difference.kind()) {
            Some(found) => {
                at %= all.len();
                (all, script, difference, failures) = (edits(&smaller), smaller, found, 0);
            }
            None => (at, failures) = (at + 1, failures + 1),
        }
    }
    (script, difference)
}

/// Parts of the script and shorter texts to put there, those that remove most first.
fn edits(script: &str) -> Vec<(Range<usize>, String)> {
    let (terms, mut edits) = (terms(script), Vec::new());
    for term in &terms {
        let inside =
            |outer: &Range<usize>, inner: &Range<usize>| outer.start < inner.start && inner.end < outer.end;
        let inner: Vec<_> = terms.iter().filter(|inner| inside(term, inner)).collect();
        let near = inner.iter().filter(|own| inner.iter().filter(|other| inside(other, own)).count() < 2);
        let options = ["0", "1", "true"].into_iter().chain(near.map(|inner| &script[(*inner).clone()]));
        edits.extend(
            options.filter(|text| text.len() < term.len()).map(|text| (term.clone(), text.to_owned())),
        );
    }
    for separator in ["\n", " -> ", ", ", " + ", " - ", " * ", " && ", " || "] {
        for (start, _) in script.match_indices(separator) {
            let end = start + separator.len();
            edits.push((start..end + part_length(&script[end..], separator), String::new()));
        }
    }
    edits.push((0..(part_length(script, "\n") + 1).min(script.len()), String::new()));
    edits.retain(|(range, text)| text.len() < range.len());
    edits.sort_by_key(|(range, text)| std::cmp::Reverse(range.len() - text.len()));
    edits.dedup();
    edits
}

/// Each variable and number, and each pair of round or square brackets with the name before it.
fn terms(script: &str) -> Vec<Range<usize>> {
    let (mut terms, mut open, mut word) = (Vec::new(), Vec::new(), 0);
    for (at, next) in script.char_indices() {
        if next.is_alphanumeric() || "$@_:.".contains(next) {
            continue;
        }
        if script[word..at].starts_with(|first: char| first == '$' || first.is_ascii_digit()) {
            terms.push(word..at);
        }
        match next {
            '(' | '[' => open.push(word),
            ')' | ']' => terms.extend(open.pop().map(|start| start..at + 1)),
            _ => {}
        }
        word = at + next.len_utf8();
    }
    terms
}

/// How far it is to the next `separator` or line outside brackets, or to the bracket that closes around `text`.
fn part_length(text: &str, separator: &str) -> usize {
    let mut depth = 0;
    let ends = |(at, next): &(usize, char)| {
        depth += i32::from("([{".contains(*next)) - i32::from(")]}".contains(*next));
        depth < 0 || (depth == 0 && (*next == '\n' || text[*at..].starts_with(separator)))
    };
    text.char_indices().find(ends).map_or(text.len(), |(at, _)| at)
}
