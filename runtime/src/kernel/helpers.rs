//! The functions that compiled code calls. One that gives `None` makes the kernel exit.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::slice;

use super::collect::collect;
use super::convention::{Answer, HelperFn, Made, Param, Signature, helpers};
use super::dict::Tagged;
use super::heap::sift;
use super::sort::sort_positions;
use super::text::interpolate;
use super::{Context, Layout};
use crate::library::Entry;
use crate::table::{Part, sort_by_digits};
use crate::{ListView, Value, budget, random};

helpers! {
    /// The address of uninitialised words in the arena.
    Allocate [brief] fn(context, words: usize) -> Option<usize> {
        context.arena.allocate(words)
    }

    /// Copies a list, with room for `more` elements, and gives its header. Each of `columns` has `len` words.
    Grow [] fn(context, len: usize, more: usize; columns) -> Option<u64> {
        let capacity = len.saturating_add(more.max(len).max(4));
        // SAFETY: by the contract.
        unsafe { context.arena.regrow(columns, len, capacity) }
    }

    /// Like `Grow`, with no room to spare.
    Duplicate [] fn(context, len: usize; columns) -> Option<u64> {
        // SAFETY: by the contract.
        unsafe { context.arena.regrow(columns, len, len) }
    }

    /// Frees what `roots` don't reach above `mark`, and gives the arena's size at which to collect next. The roots
    /// are all that is still used, and follow the layout.
    Collect [changes_memory] fn(context, mark: usize, layout: usize; roots) -> Option<usize> {
        let (layout, (last_mark, due)) = (&context.tables.layouts[layout], context.walks.last);
        // As a recursion returns its nodes, each call would walk over them again.
        if layout.contains(&Layout::Node) && mark <= last_mark && context.arena.bytes() < due {
            return Some(due);
        }
        let remade = context.memo.forget().max(context.positions.forget());
        let nodes = (&context.tables.node[..], &mut context.walks);
        // SAFETY: by the contract.
        let due = unsafe { collect(&mut context.arena, mark, layout, roots, nodes) }? + remade;
        context.walks.last = (mark, due);
        Some(due)
    }

    /// Copies a column to `target`, which is unused room in another buffer or past the column's end.
    Copy [] fn(_, target: *mut u64, source: &[u64]) -> () {
        if !source.is_empty() {
            // SAFETY: by the contract.
            unsafe { target.copy_from_nonoverlapping(source.as_ptr(), source.len()) };
        }
    }

    /// Applies the function with this number to a short block. `target` is room for the results, in another buffer.
    Elementary [brief] fn(_, function: usize, xs: &[f64], target: *mut u64) -> () {
        // SAFETY: by the contract.
        let results = unsafe { slice::from_raw_parts_mut(target.cast(), xs.len()) };
        crate::elementary::Elementary::ALL[function].of_block(xs, results);
    }

    Remainder [brief] fn(_, x: f64, y: f64) -> f64 {
        x % y
    }

    /// -1, 0 or 1. The bytes may be part of a code point.
    CompareText [] fn(_, a: &[u8], b: &[u8]) -> i64 {
        a.cmp(b) as i64
    }

    ContainsText [] fn(_, whole: &[u8], part: &[u8]) -> bool {
        memchr::memmem::find(whole, part).is_some()
    }

    /// In code points. Long text is counted once, so that asking at each append takes linear time.
    TextLength [] fn(context, text: &str) -> usize {
        context.positions.length(text)
    }

    /// `slice<start:stop>`.
    SliceText [] fn(context, text: &str, start: i64, stop: i64) -> Made {
        let part = context.positions.slice(text, start, stop);
        Made { address: part.as_ptr().expose_provenance(), len: part.len() }
    }

    /// A string with interpolation. A part whose bit is set in `numbers` is a float, and any other a text.
    Interpolate [] fn(context, numbers: u64; parts) -> Option<Made> {
        context.scratch.clear();
        // SAFETY: by the contract.
        unsafe { interpolate(&mut context.arena, &mut context.scratch.text, numbers, parts) }
    }

    /// `.join`, on the columns of a list of texts.
    JoinList [] fn(context, addresses: &[u64], lens: &[u64], separator: &str) -> Option<Made> {
        // SAFETY: by the contract.
        let texts = addresses.iter().zip(lens).map(|(&address, &len)| unsafe { Param::read(&[address, len]) });
        context.arena.join_with(texts, separator)
    }

    /// `-> number`.
    ParseNumber [] fn(_, text: &str) -> Option<f64> {
        crate::types::parse_number(text)
    }

    /// A duration's months and milliseconds.
    DurationParts [brief] fn(_, value: &Value) -> Option<(f64, f64)> {
        if let Value::Duration(duration) = value { Some((duration.months, duration.ms)) } else { None }
    }

    /// The address of a dict's field, or zero.
    Field [] fn(context, dict: &Value, key: Tagged) -> usize {
        if let Value::Dict(dict) = dict { context.field(dict, key) } else { 0 }
    }

    DictLength [brief] fn(_, dict: &Value) -> usize {
        if let Value::Dict(dict) = dict { dict.len() } else { 0 }
    }

    /// `rec::set` on a dict that the arena holds, whose old content nothing reads again. It gives a status.
    SetField [changes_memory] fn(context, dict: u64, key: Tagged, value: Tagged) -> u64 {
        // SAFETY: by the contract.
        unsafe { context.set_field(dict, key, value) as u64 }
    }

    /// Likewise `rec::remove`.
    RemoveField [changes_memory] fn(context, dict: u64, key: Tagged) -> u64 {
        // SAFETY: by the contract.
        unsafe { context.update(dict, key, None) as u64 }
    }

    /// The address of a new dict. `fields` has two words for each of the maker's keys.
    MakeDict [] fn(context, maker: usize; fields) -> Option<usize> {
        // SAFETY: by the contract.
        unsafe { context.tables.makers[maker].make(context, fields) }
    }

    /// The address of a new box with the same value.
    Hold [brief] fn(context, value: &Value) -> Option<usize> {
        context.inputs.and_then(|_| context.arena.hold(value.clone(), 0))
    }

    /// Writes the words of a table to `columns`, if it has the layout.
    OpenTable [] fn(context, list: &Value, layout: usize; columns) -> Option<()> {
        let Value::List(list) = list else { return None };
        let mut columns = columns.iter_mut();
        let mut push = |word| columns.next().into_iter().for_each(|column| *column = word);
        match list.as_table() {
            Some(table) => context.tables.tables[layout].read(table, &mut push),
            None => list.is_empty(),
        }
        .then_some(())
    }

    /// The address of a list's cells, if it has the packing with this number.
    OpenPacked [brief] fn(context, list: &Value, packing: usize) -> Option<u64> {
        let Value::List(list) = list else { return None };
        match (!list.is_deferred()).then(|| list.packed())? {
            Some((own, cells)) if own == context.tables.packings[packing] => cells.address(),
            _ => list.is_empty().then_some(0),
        }
    }

    /// The two columns of a list of pairs that isn't made yet.
    OpenPairs [brief] fn(_, list: &Value) -> Option<(u64, u64)> {
        let Value::List(list) = list else { return None };
        let columns = list.pairs().map(|[a, b]| (a.as_ptr() as u64, b.as_ptr() as u64));
        columns.or(list.is_empty().then_some((0, 0)))
    }

    /// The two columns of a list of flat texts. If it `converts`, it makes them for a list of strings.
    OpenTexts [] fn(context, list: &Value, converts: bool) -> Option<(u64, u64)> {
        let (Value::List(list) | Value::Tuple(list)) = list else { return None };
        // Viewing such elements makes them values, which only their own thread may do.
        match (!list.is_deferred() && list.packed().is_none()).then(|| list.view())? {
            ListView::Texts(texts) => Some((texts.addresses.as_ptr() as u64, texts.lens.as_ptr() as u64)),
            ListView::Values(strings) if converts => context.memo.columns(strings, &mut context.arena),
            _ => list.is_empty().then_some((0, 0)),
        }
    }

    /// Writes the positions of the keys in sorted order to `target`, which has room for them. It gives up if a key is
    /// NaN, or the host wants attention.
    SortOrder [] fn(context, keys: &[f64], target: *mut u64) -> Option<()> {
        if keys.is_empty() || keys.iter().any(|key| key.is_nan()) {
            return keys.is_empty().then_some(());
        }
        // SAFETY: by the contract.
        let order = unsafe {
            (0..keys.len()).for_each(|position| target.add(position).write(position as u64));
            slice::from_raw_parts_mut(target, keys.len())
        };
        sort_positions(order, keys, context.attention)
    }

    /// Like `SortOrder`, for `len` keys of several parts. Each is a column of floats or, if its bit is set in `texts`,
    /// columns of addresses and lengths.
    SortByParts [] fn(_, len: usize, target: *mut u64, texts: u64; columns) -> Option<()> {
        let (mut columns, mut parts) = (columns.iter().map(|&column| [column, len as u64]), Vec::new());
        budget::check_items::<[u128; 2]>(len.saturating_mul(columns.len())).ok()?;
        while let Some(column) = columns.next() {
            // SAFETY: by the contract.
            let part = unsafe {
                if texts >> parts.len() & 1 == 0 {
                    Part::Numbers(<&[f64]>::read(&column).into())
                } else {
                    let cells = <&[u64]>::read(&column).iter().zip(<&[u64]>::read(&columns.next()?));
                    Part::Texts(cells.map(|(&address, &len)| Param::read(&[address, len])).collect())
                }
            };
            parts.push((part, false, None));
        }
        for (at, position) in sort_by_digits(&parts, len, 1).ok()?.into_iter().enumerate() {
            // SAFETY: by the contract.
            unsafe { target.add(at).write(position as u64) };
        }
        Some(())
    }

    /// Writes the positions of the least, or the `largest`, of `len` keys to `target`, which has room for a few that are
    /// `wanted`. There are that many. `kinds` is [`Ranked::packed`](super::Ranked).
    Shortlist [] fn(_, len: usize, kinds: u64, largest: bool, target: *mut u64, wanted: usize; columns) -> () {
        let find = if largest { super::heap::shortlist::<true> } else { super::heap::shortlist::<false> };
        if wanted > 0 {
            // SAFETY: by the contract.
            unsafe { find(len, kinds, columns, slice::from_raw_parts_mut(target.cast(), wanted)) };
        }
    }

    /// Moves the last of `len` elements to its place in the heap before it. `kinds` is [`Ranked::packed`](super::Ranked).
    HeapPush [brief changes_memory] fn(_, len: usize, kinds: u64; columns) -> () {
        // SAFETY: by the contract.
        unsafe { sift(len, kinds, columns, false) }
    }

    /// Moves the least of a heap's `len` elements to its end, and leaves the others a heap.
    HeapPop [brief changes_memory] fn(_, len: usize, kinds: u64; columns) -> () {
        // SAFETY: by the contract.
        unsafe { sift(len, kinds, columns, true) }
    }

    /// Calls a pure function of the host on floats.
    Host [] fn(context, function: usize; args) -> Option<f64> {
        // SAFETY: any word is a float.
        let args = unsafe { slice::from_raw_parts(args.as_ptr().cast(), args.len()) };
        // A panic must not unwind through compiled code. The interpreter repeats the call and reports it.
        catch_unwind(AssertUnwindSafe(|| context.tables.hosts[function](args))).ok()
    }

    /// Draw `index` of a generator, whose bits travel as a float.
    Random [brief] fn(_, generator: f64, index: u64, normal: bool) -> f64 {
        let draw = if normal { random::normal } else { random::uniform };
        draw(generator.to_bits(), index)
    }

    /// Whether `closure` is the library's entry at this address.
    IsEntry [brief] fn(_, closure: &Value, entry: usize) -> bool {
        let code = if let Value::Closure(closure) = closure { closure.code.downcast_ref::<&Entry>() } else { None };
        code.is_some_and(|own| std::ptr::from_ref(*own).addr() == entry)
    }

    /// Runs a [`PlainCall`](super::PlainCall) as `Call` does a call.
    Plain [] fn(context, call: usize; words) -> u64 {
        // SAFETY: by the contract.
        unsafe { context.tables.plain[call].run(context, words) as u64 }
    }

    /// Runs a [`Call`](super::Call), and gives a [`Status`](super::Status). `words` holds the operands, and then
    /// takes the result.
    Call [] fn(context, call: usize; words) -> u64 {
        // SAFETY: by the contract.
        unsafe { context.tables.calls[call].run(call, context, words) as u64 }
    }
}
