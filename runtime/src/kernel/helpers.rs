//! The functions that compiled code calls. Each takes its arguments in an array of words, and leaves its results there.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::slice;

use super::Context;
use super::arena::pointer;
use super::collect::{Layout, collect};
use super::sort::sort_positions;
use crate::table::Reducer;
use crate::{List, ListView, Value, random};

/// # Safety
/// The words are what the helper's description says, and the array has room for its results.
pub type HelperFn = unsafe extern "C" fn(&mut Context<'_>, *mut u64);

/// Text is passed as an address and a length in bytes. A result of zero for an address means "out of memory".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Helper {
    /// (words) → (address)
    Allocate,
    /// (column count, length, more, columns…) → (header, 0, 0, columns…): copies a list, with room for more.
    Grow,
    /// (mark, layout, roots…) → (next threshold, 0, roots…)
    Collect,
    /// (target, source, words) → ()
    Copy,
    /// (x, y) → (x % y), on floats.
    Remainder,
    /// (text, text) → (-1, 0 or 1)
    CompareText,
    /// (text, part) → (0 or 1)
    ContainsText,
    /// (text) → (code points)
    TextLength,
    /// (dict value, key text) → (address of the field's value, or 0)
    Field,
    /// (list value, table layout) → (whether it fits, the table's words…)
    OpenTable,
    /// (keys, length, target) → (whether it sorted): writes the positions of the keys in sorted order.
    /// It gives up if a key is NaN, or the host wants attention.
    SortOrder,
    /// (host function, floats…) → (whether it returned, float)
    Host,
    /// (generator, index, whether it is normal) → (float)
    Random,
    /// (name text, numbers, length, float argument) → (whether there is an answer, float): a `stat::` function.
    Statistic,
}

impl Helper {
    /// Whether its time has a bound. That of the others grows with a list or a text, or is up to the host.
    pub fn is_brief(self) -> bool {
        matches!(self, Helper::Allocate | Helper::Remainder | Helper::Random)
    }

    pub fn function(self) -> HelperFn {
        match self {
            Helper::Allocate => allocate,
            Helper::Grow => grow,
            Helper::Collect => collect_garbage,
            Helper::Copy => copy,
            Helper::Remainder => remainder,
            Helper::CompareText => compare_text,
            Helper::ContainsText => contains_text,
            Helper::TextLength => text_length,
            Helper::Field => field,
            Helper::OpenTable => open_table,
            Helper::SortOrder => sort_order,
            Helper::Host => host,
            Helper::Random => draw,
            Helper::Statistic => statistic,
        }
    }
}

/// # Safety
/// `words` points at `N` words that nothing else uses during the call.
unsafe fn fixed<'a, const N: usize>(words: *mut u64) -> &'a mut [u64; N] {
    // SAFETY: by the contract.
    unsafe { &mut *words.cast() }
}

/// # Safety
/// `address` and `len` describe live text, unless `len` is zero.
unsafe fn text<'a>(address: u64, len: u64) -> &'a [u8] {
    // SAFETY: by the contract.
    if len == 0 { &[] } else { unsafe { slice::from_raw_parts(pointer(address).cast(), len as usize) } }
}

/// # Safety
/// `address` is that of `len` live numbers, unless `len` is zero.
unsafe fn numbers<'a>(address: u64, len: u64) -> &'a [f64] {
    // SAFETY: by the contract.
    if len == 0 { &[] } else { unsafe { slice::from_raw_parts(pointer(address).cast(), len as usize) } }
}

unsafe extern "C" fn allocate(context: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the helper has one word.
    let [word] = unsafe { fixed(words) };
    *word = context.arena.allocate(*word as usize).unwrap_or(0) as u64;
}

unsafe extern "C" fn grow(context: &mut Context<'_>, words: *mut u64) {
    // SAFETY: three words are followed by as many columns as the first says, and they are those of a valid list.
    unsafe {
        let [count, len, more] = fixed(words).map(|word| word as usize);
        let columns = slice::from_raw_parts_mut(words.add(3), count);
        let capacity = len.saturating_add(more.max(len).max(4));
        words.write(context.arena.regrow(columns, len, capacity).unwrap_or(0));
    }
}

unsafe extern "C" fn collect_garbage(context: &mut Context<'_>, words: *mut u64) {
    // SAFETY: two words are followed by the loop's whole state, which has the layout that the second names.
    unsafe {
        let [mark, layout] = fixed(words).map(|word| word as usize);
        let layout = &context.tables.layouts[layout];
        let roots = slice::from_raw_parts_mut(words.add(2), Layout::words(layout));
        words.write(collect(&mut context.arena, mark, layout, roots).unwrap_or(0) as u64);
    }
}

unsafe extern "C" fn copy(_: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the source is a column of a list, and the target is unused room in another buffer or past its end.
    unsafe {
        let [target, source, count] = *fixed(words);
        if count > 0 {
            pointer(target).copy_from_nonoverlapping(pointer(source), count as usize);
        }
    }
}

unsafe extern "C" fn remainder(_: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the helper has two words.
    let [x, y] = unsafe { fixed(words) };
    *x = (f64::from_bits(*x) % f64::from_bits(*y)).to_bits();
}

unsafe extern "C" fn compare_text(_: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the four words are two live texts.
    unsafe {
        let [a, a_len, b, b_len] = *fixed(words);
        words.write(text(a, a_len).cmp(text(b, b_len)) as i64 as u64);
    }
}

unsafe extern "C" fn contains_text(_: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the four words are two live texts.
    unsafe {
        let [whole, whole_len, part, part_len] = *fixed(words);
        words.write(memchr::memmem::find(text(whole, whole_len), text(part, part_len)).is_some().into());
    }
}

unsafe extern "C" fn text_length(_: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the two words are a live text.
    unsafe {
        let [address, len] = *fixed(words);
        words.write(text(address, len).iter().filter(|byte| **byte & 0xC0 != 0x80).count() as u64);
    }
}

unsafe extern "C" fn field(_: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the first word is a live value, and the others are a live text, which is always whole UTF-8.
    unsafe {
        let [value, key, key_len] = *fixed(words);
        let found = match &*pointer(value).cast::<Value>() {
            Value::Dict(dict) => dict.get(str::from_utf8_unchecked(text(key, key_len))),
            _ => None,
        };
        words.write(found.map_or(0, |value| std::ptr::from_ref(value) as u64));
    }
}

unsafe extern "C" fn open_table(context: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the first word is a live value, and the array has room for the layout's words after it.
    unsafe {
        let [value, layout] = *fixed(words);
        let mut next = words;
        let mut push = |word| {
            next = next.add(1);
            next.write(word);
        };
        let fits = match &*pointer(value).cast::<Value>() {
            Value::List(list) => match list.view() {
                ListView::Table(table) => context.tables.tables[layout as usize].read(table, &mut push),
                _ => list.is_empty(),
            },
            _ => false,
        };
        words.write(fits.into());
    }
}

unsafe extern "C" fn sort_order(context: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the keys are a column of `len` numbers, and the target is `len` fresh words.
    unsafe {
        let [keys, len, target] = *fixed(words);
        let keys = numbers(keys, len);
        let mut ordered = !keys.iter().any(|key| key.is_nan());
        if ordered && len > 0 {
            (0..len).for_each(|position| pointer(target).add(position as usize).write(position));
            let order = slice::from_raw_parts_mut(pointer(target), keys.len());
            ordered = sort_positions(order, keys, context.attention).is_some();
        }
        words.write(ordered.into());
    }
}

unsafe extern "C" fn host(context: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the first word is followed by the function's arguments, and the array has at least two words.
    unsafe {
        let (function, arity) = &context.tables.hosts[words.read() as usize];
        let args = slice::from_raw_parts(words.add(1).cast::<f64>(), *arity);
        // A panic must not unwind through compiled code. The interpreter repeats the call and reports it.
        let result = catch_unwind(AssertUnwindSafe(|| function(args)));
        *fixed(words) = [result.is_ok().into(), result.unwrap_or(0.0).to_bits()];
    }
}

unsafe extern "C" fn draw(_: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the helper has three words.
    let [generator, index, normal] = unsafe { fixed(words) };
    *generator =
        if *normal == 0 { random::uniform(*generator, *index) } else { random::normal(*generator, *index) }
            .to_bits();
}

unsafe extern "C" fn statistic(_: &mut Context<'_>, words: *mut u64) {
    // SAFETY: the words are a live text, which is whole UTF-8, a column of numbers, and a float.
    unsafe {
        let [name, name_len, column, len, argument] = *fixed(words);
        // These values are made and dropped here, so they stay on this thread.
        let answer = Reducer::new(
            str::from_utf8_unchecked(text(name, name_len)),
            &[Value::Num(f64::from_bits(argument))],
        )
        .and_then(|mut reducer| {
            reducer.push_all(&List::from_slice(numbers(column, len)), None)?;
            reducer.finish()
        });
        let answer = answer.ok().and_then(|value| value.as_num());
        *fixed(words) = [answer.is_some().into(), answer.unwrap_or(0.0).to_bits()];
    }
}
