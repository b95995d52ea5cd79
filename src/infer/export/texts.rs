//! Makes flat lists of texts, so that no text becomes a string.

use rill_runtime::{List, Result, Texts, Value};

use super::{Exporter, SHORT_TEXT, items, text};

/// Rows of up to this many texts are copied into one buffer. Longer ones may be one list that the rows share.
const FEW_PARTS: u64 = 64;

/// # Safety
/// The columns are those of a live list of `len` texts.
pub(super) unsafe fn texts<'a>(
    addresses: u64,
    lens: u64,
    len: usize,
) -> impl Iterator<Item = &'a str> + Clone {
    // SAFETY: by the contract.
    unsafe {
        items::<u64>(addresses, len)
            .iter()
            .zip(items::<u64>(lens, len))
            .map(|(address, len)| text(*address, *len))
    }
}

impl Exporter<'_> {
    /// The texts in one buffer, unless they are long, and so may be copies of one, or some are stray cells.
    pub(super) fn flat_texts<'t>(
        &self,
        texts: impl Iterator<Item = &'t str> + Clone,
    ) -> Result<Option<List>> {
        let excess: i64 = texts.clone().map(|text| text.len() as i64 - 4 * SHORT_TEXT as i64).sum();
        if excess > 0 || !matches!(self.strays.common(texts.clone()), Some(None)) {
            return Ok(None);
        }
        Texts::copied(texts).map(|texts| Some(List::from_texts(texts)))
    }

    /// Likewise the values at `addresses`, if they are all strings that are no longer than a value. Sharing a longer
    /// one takes less room than copying it.
    ///
    /// # Safety
    /// Each is the address of a live value.
    pub(super) unsafe fn flat_strings(&self, addresses: &[u64]) -> Result<Option<List>> {
        // SAFETY: by the contract.
        let values = addresses.iter().map(|address| unsafe { &items::<Value>(*address, 1)[0] });
        let is_short = |value: &Value| matches!(value, Value::Str(text) if text.len() <= size_of::<Value>() && text.stray().is_none());
        if !values.clone().all(is_short) {
            return Ok(None);
        }
        Texts::copied(values.map(|value| value.as_str().unwrap_or_default()))
            .map(|texts| Some(List::from_texts(texts)))
    }

    /// Passes each of many short lists of texts to `push` as a slice of one list, and says whether it could.
    ///
    /// # Safety
    /// Where a row is `present`, `columns` has the words of a live list of texts.
    pub(super) unsafe fn text_rows(
        &mut self,
        columns: &[&[u64]],
        present: Option<&[u8]>,
        push: &mut dyn FnMut(Value) -> Result<()>,
    ) -> Result<bool> {
        let [lens, _, addresses, bytes, ..] = columns else { return Ok(false) };
        let there = |row: &usize| present.is_none_or(|present| present[*row] != 0);
        let rows = (0..lens.len()).filter(there);
        if rows.clone().any(|row| lens[row] > FEW_PARTS) {
            return Ok(false);
        }
        // SAFETY: by the contract.
        let parts = rows.flat_map(|row| unsafe { texts(addresses[row], bytes[row], lens[row] as usize) });
        let Some(all) = self.flat_texts(parts)? else { return Ok(false) };
        self.work += 2 * all.len();
        let mut end = 0;
        for (row, len) in lens.iter().enumerate() {
            self.ticker.tick()?;
            let start = end;
            if there(&row) {
                end += *len as usize;
                push(all.slice(start, end).into())?;
            } else {
                push(Value::Unset)?;
            }
        }
        Ok(true)
    }
}
