//! Compiled code knows a cell of text only by its bytes. This finds its column again, if that is text only because of
//! a stray cell, so that a later halt can still blame that cell.

use std::sync::Arc;

use crate::column::Source;
use crate::{Cells, Str, Value};

/// The columns of a kernel's inputs that have a stray cell.
pub struct Strays<'a>(Vec<(usize, &'a [u64], &'a Arc<Source>)>);

impl<'a> Strays<'a> {
    pub fn of(inputs: &'a [Value]) -> Strays<'a> {
        let mut found = Vec::new();
        for input in inputs {
            let Value::List(list) = input else { continue };
            let Some(table) = list.as_table() else { continue };
            for column in table.columns() {
                if let (Cells::Text { text, offsets }, Some(source)) = (column.cells, column.source)
                    && source.stray.is_some()
                {
                    found.push((text.as_ptr().addr(), offsets, source));
                }
            }
        }
        Strays(found)
    }

    /// The [`Strays::source`] of all the texts, if they have the same.
    pub fn common<'t>(&self, texts: impl Iterator<Item = &'t str>) -> Option<Option<&'a Arc<Source>>> {
        if self.0.is_empty() {
            return Some(None);
        }
        let mut sources = texts.filter(|text| !text.is_empty()).map(|text| self.source(text));
        let first = sources.next().flatten();
        sources.all(|source| source.map(Arc::as_ptr) == first.map(Arc::as_ptr)).then_some(first)
    }

    /// The column that `text` is a whole cell of.
    pub fn source(&self, text: &str) -> Option<&'a Arc<Source>> {
        let holds = |(base, offsets, _): &&(usize, &[u64], _)| {
            let start = text.as_ptr().addr().wrapping_sub(*base) as u64;
            (offsets[0]..offsets[offsets.len() - 1]).contains(&start) && {
                let next = offsets.partition_point(|offset| *offset <= start);
                (offsets[next - 1], offsets[next]) == (start, start + text.len() as u64)
            }
        };
        self.0.iter().find(holds).map(|(.., source)| *source)
    }

    #[inline]
    pub fn string(&self, text: &str) -> Str {
        Str::of_cell(text, self.source(text).and_then(|source| source.stray.clone()))
    }
}
