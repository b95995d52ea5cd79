//! A text file as a list of its lines.

use rill_runtime::{List, Value};

use super::Reader;
use super::blocks::{Block, Blocks, Cut, TextFile, last_line_end, line_ranges};
use super::fault::Fault;
use super::options::ReadOptions;

struct Lines(Blocks<String>);

pub(super) fn open(file: TextFile, options: &ReadOptions) -> Box<dyn Reader> {
    let cut = Cut { boundary: last_line_end, first: file.sizes.block, prompt: file.source.is_live() };
    Box::new(Lines(Blocks::new(file, cut, |block: Block| Ok(block.text), options)))
}

impl Reader for Lines {
    fn read(&mut self) -> Result<Option<List>, Fault> {
        let lines = |text: &str| line_ranges(text.as_bytes()).map(|line| Value::from(&text[line])).collect();
        Ok(self.0.next()?.map(|(text, _)| lines(&text)))
    }
}
