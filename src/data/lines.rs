//! A text file as a list of its lines.

use rill_runtime::{List, Texts};

use super::Reader;
use super::blocks::{Block, Blocks, Cut, TextFile, last_line_end, line_ranges};
use super::fault::Fault;
use super::options::ReadOptions;

struct Lines(Blocks<Texts>);

pub(super) fn open(file: TextFile, options: &ReadOptions) -> Box<dyn Reader> {
    let cut = Cut { boundary: last_line_end, first: file.sizes.block, prompt: file.source.is_live() };
    let split = |Block { text, lines, .. }| {
        Ok(Texts::cut(text, lines, |text, add| line_ranges(text.as_bytes()).for_each(add)))
    };
    Box::new(Lines(Blocks::new(file, cut, split, options)))
}

impl Reader for Lines {
    fn read(&mut self) -> Result<Option<List>, Fault> {
        Ok(self.0.next()?.map(|(lines, _)| List::from_texts(lines)))
    }
}
