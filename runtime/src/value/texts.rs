//! Many texts in one buffer, which a list holds in place of a string for each.

use std::ops::Range;

use crate::budget::{self, SharedCharge};
use crate::{Column, ColumnData, Result};

/// Any thread may make it. The two columns are a list of texts as compiled code has one, so kernels read it in place.
pub struct Texts {
    text: String,
    addresses: Vec<u64>,
    lens: Vec<u64>,
    _charge: SharedCharge,
}

/// Some of them.
#[derive(Clone, Copy)]
pub struct TextsView<'a> {
    /// The buffer that they all lie in.
    pub text: &'a str,
    pub addresses: &'a [u64],
    pub lens: &'a [u64],
}

/// A single character needs no call.
#[inline(always)]
fn push(all: &mut String, text: &str) {
    match text.as_bytes() {
        [] => {}
        [byte] => all.push(char::from(*byte & 0x7F)),
        _ => all.push_str(text),
    }
}

impl Texts {
    /// The `parts` of `text`, of which there are about `count`.
    ///
    /// # Panics
    /// Unless each is whole text.
    pub fn cut(text: String, count: usize, parts: impl FnOnce(&str, &mut dyn FnMut(Range<usize>))) -> Texts {
        let (mut addresses, mut lens) = (Vec::with_capacity(count), Vec::with_capacity(count));
        parts(&text, &mut |part| {
            let part = &text[part];
            addresses.push(part.as_ptr().expose_provenance() as u64);
            lens.push(part.len() as u64);
        });
        Texts::new(text, addresses, lens)
    }

    /// A copy of `texts`.
    #[inline]
    pub fn copied<'a>(texts: impl Iterator<Item = &'a str> + Clone) -> Result<Texts> {
        let (count, size) = texts
            .clone()
            .fold((0, 0usize), |(count, size), text| (count + 1, size.saturating_add(text.len())));
        budget::check(size.saturating_add(16 * count))?;
        let (mut text, mut lens) = (String::with_capacity(size), Vec::with_capacity(count));
        texts.for_each(|part| {
            push(&mut text, part);
            lens.push(part.len() as u64);
        });
        let mut end = text.as_ptr().expose_provenance() as u64;
        let start = |len: &u64| {
            end += len;
            end - len
        };
        let addresses = lens.iter().map(start).collect();
        Ok(Texts::new(text, addresses, lens))
    }

    fn new(text: String, addresses: Vec<u64>, lens: Vec<u64>) -> Texts {
        let bytes = size_of::<Texts>() + text.capacity() + 8 * (addresses.capacity() + lens.capacity());
        Texts { text, addresses, lens, _charge: SharedCharge::new(bytes) }
    }

    pub(super) fn len(&self) -> usize {
        self.lens.len()
    }

    #[inline]
    pub(super) fn view(&self, range: Range<usize>) -> TextsView<'_> {
        TextsView { text: &self.text, addresses: &self.addresses[range.clone()], lens: &self.lens[range] }
    }
}

impl<'a> TextsView<'a> {
    /// Text `at`, which must exist.
    #[inline]
    pub fn get(&self, at: usize) -> &'a str {
        let start = self.addresses[at] as usize - self.text.as_ptr().addr();
        &self.text[start..start + self.lens[at] as usize]
    }

    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = &'a str> + Clone {
        (0..self.lens.len()).map(move |at| self.get(at))
    }

    /// `.join`.
    pub(crate) fn join(self, separator: &str) -> Result<String> {
        let between = self.lens.len().saturating_sub(1).saturating_mul(separator.len());
        let size = (self.lens.iter().sum::<u64>() as usize).saturating_add(between);
        budget::check_string(size)?;
        let mut all = String::with_capacity(size);
        for (at, text) in self.iter().enumerate() {
            push(&mut all, if at == 0 { "" } else { separator });
            push(&mut all, text);
        }
        Ok(all)
    }

    /// A copy, as the keys of tables are.
    pub(crate) fn to_column(self) -> Result<Column> {
        let size = self.lens.iter().sum::<u64>() as usize;
        budget::check(size).map(|()| ColumnData::text(self.iter(), size).into())
    }
}
