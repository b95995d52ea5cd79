//! Finds the parts of dying values that compiled code still points into.
//!
//! Compiled code reads a value in place, so its state may hold the address of a field, an element or some text that
//! lies at any depth of a value that it no longer names.

use std::ops::Range;

use foldhash::HashSet;

use crate::{Cells, ListView, Value};

/// The strings, lists and dicts within `dying` that own one of `addresses`, and the number of values looked at.
pub(super) fn pinned<'a>(
    dying: impl Iterator<Item = &'a Value>,
    mut addresses: Vec<usize>,
) -> (Vec<Value>, usize) {
    if addresses.is_empty() {
        return (Vec::new(), 0);
    }
    addresses.sort_unstable();
    addresses.dedup();
    // Of the slices that hold an address, the one that reaches furthest holds every element that is in use from there.
    let mut owners: Vec<(usize, Option<&Value>)> = vec![(0, None); addresses.len()];
    let (mut pending, mut seen, mut work) = (dying.collect::<Vec<_>>(), HashSet::default(), 0);
    while let Some(value) = pending.pop() {
        let mut claim = |range: Range<usize>| {
            let first = addresses.partition_point(|address| *address < range.start);
            let inside = addresses[first..].iter().take_while(|address| **address < range.end);
            for (_, owner) in inside.zip(&mut owners[first..]).filter(|(_, owner)| owner.0 < range.end) {
                *owner = (range.end, Some(value));
            }
        };
        let mut descend = |parts: &'a [Value]| {
            work += parts.len();
            pending.extend(parts.iter().filter(|part| !part.is_plain()));
            extent(parts)
        };
        match value {
            Value::Str(text) => claim(extent(text.as_bytes())),
            Value::Dict(dict) | Value::Ordered(dict) if dict.is_unique() || seen.insert(dict.address()) => {
                claim(descend(dict.slots()));
            }
            Value::List(list) | Value::Tuple(list) if list.is_unique() || seen.insert(list.address()) => {
                match list.view() {
                    ListView::Nums(numbers) => claim(extent(numbers)),
                    ListView::Values(values) => claim(descend(values)),
                    ListView::Texts(texts) => {
                        [extent(texts.addresses), extent(texts.lens), extent(texts.text.as_bytes())]
                            .into_iter()
                            .for_each(claim)
                    }
                    ListView::Table(table) => table.columns().for_each(|column| match column.cells {
                        Cells::Nums(cells) | Cells::DateTimes(cells) => claim(extent(cells)),
                        Cells::Bools(cells) => claim(extent(cells)),
                        Cells::Values(cells) => claim(descend(cells)),
                        Cells::Text { text, offsets } => {
                            claim(extent(offsets));
                            claim(extent(text.as_bytes()));
                        }
                    }),
                }
            }
            _ => {}
        }
    }
    let mut owners: Vec<&Value> = owners.into_iter().filter_map(|(_, owner)| owner).collect();
    owners.dedup_by(|a, b| std::ptr::eq(*a, *b));
    (owners.into_iter().cloned().collect(), work)
}

fn extent<T>(items: &[T]) -> Range<usize> {
    let Range { start, end } = items.as_ptr_range();
    start.addr()..end.addr()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Dict, List, Str};

    #[test]
    fn only_the_part_that_is_pointed_into_stays() {
        let name = Str::new("a name that is pointed into");
        let list = List::from_values(vec!["other".into(), name.clone().into()]);
        let dying = [Value::from(Dict::entry("key".into(), list.into())), "unrelated".into()];
        let (kept, _) = pinned(dying.iter(), vec![name.as_ptr().addr() + 2, 8]);
        assert_eq!(kept.iter().map(Value::to_string).collect::<Vec<_>>(), [name.as_str()]);
    }

    #[test]
    fn of_two_slices_the_longer_stays() {
        let list = List::from_values((0..9).map(|n| n.to_string().into()).collect());
        let ListView::Values(values) = list.view() else { unreachable!() };
        let dying = [list.slice(1, 3), list.slice(2, 8), list.slice(0, 4)].map(Value::from);
        let (kept, _) = pinned(dying.iter(), vec![values[2..].as_ptr().addr()]);
        assert!(matches!(&kept[..], [Value::List(slice)] if slice.len() == 6));
    }
}
