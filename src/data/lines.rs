//! A text file as a list of its lines.

use std::ops::Range;

use rill_runtime::{List, Value};

use super::Reader;
use super::blocks::{Block, Blocks, Cut, TextFile, last_line_end, line_ranges};
use super::fault::Fault;
use super::options::ReadOptions;

struct Lines(Blocks<(String, Vec<Range<usize>>)>);

pub(super) fn open(file: TextFile, options: &ReadOptions) -> Box<dyn Reader> {
    let cut = Cut { boundary: last_line_end, first: file.sizes.block, prompt: file.source.is_live() };
    let split = |Block { text, lines, .. }| {
        let mut ranges = Vec::with_capacity(lines);
        ranges.extend(line_ranges(text.as_bytes()));
        Ok((text, ranges))
    };
    Box::new(Lines(Blocks::new(file, cut, split, options)))
}

impl Reader for Lines {
    fn read(&mut self) -> Result<Option<List>, Fault> {
        let Some(((text, lines), _)) = self.0.next()? else { return Ok(None) };
        Ok(Some(lines.into_iter().map(|line| Value::from(&text[line])).collect()))
    }
}
