//! A loop over a data file, which it reads a chunk at a time.

use rill_runtime::table::Passed;
use rill_runtime::{Chunks, Cursor, Halt, List, budget};

use super::{Loop, Supply, no_elements};
use crate::handover::{Memory, StageState, wanted_rows};
use crate::interp::host::Host;

pub(super) struct File {
    chunks: Box<dyn Chunks>,
    /// The output before the loop's own: slices of the chunks if it only cuts, or tables from compiled code.
    pub slices: Vec<List>,
    /// The host takes the output piece by piece.
    delivers: bool,
    /// What the reader gave last, if that came while chunks were being joined and is no chunk.
    ending: Option<Result<(), Halt>>,
}

/// Chunks are joined until they take this much memory, or an eighth of what is left.
const MOST_JOINED: usize = 16 << 20;

impl File {
    pub fn new(chunks: Box<dyn Chunks>, delivers: bool) -> File {
        File { chunks, slices: Vec::new(), delivers, ending: None }
    }

    /// The next chunk, with those after it until there are `wanted` rows.
    fn read(&mut self, wanted: usize) -> Result<Option<List>, Halt> {
        let (mut parts, mut rows) = (Vec::new(), 0);
        let full = budget::used().saturating_add(MOST_JOINED.min(budget::left() / 8));
        while self.ending.is_none() && (parts.is_empty() || rows < wanted && budget::used() < full) {
            match self.chunks.next_chunk() {
                Ok(Some(chunk)) => {
                    rows += chunk.len();
                    parts.push(chunk);
                }
                other => self.ending = Some(other.map(drop)),
            }
        }
        match &self.ending {
            Some(ending) if parts.is_empty() => ending.clone().map(|()| None),
            _ => List::concat(&parts).map(Some),
        }
    }

    /// The loop's result, given the rows that it has collected since it last delivered any.
    pub fn end(&mut self, host: &mut Host, rows: List) -> Result<List, Halt> {
        let mut parts = std::mem::take(&mut self.slices);
        parts.push(rows);
        if !self.delivers {
            return List::concat(&parts);
        }
        parts.iter().try_for_each(|part| host.deliver(part)).map(|()| List::new())
    }
}

impl Loop {
    /// Gives the host the output of the last chunk if it takes that, and moves the loop on to the next.
    pub(super) fn read_chunk(&mut self, host: &mut Host) -> Result<(), Halt> {
        self.cursor = no_elements();
        let Supply::File(file) = &mut self.supply else { return Ok(()) };
        if file.delivers {
            if let Some(StageState { memory: Memory::Operator(last), .. }) = self.stages.last_mut() {
                match last.passed()? {
                    Passed::Nothing => {}
                    Passed::One(row) => self.output.push(row)?,
                    Passed::Many(rows) => file.slices.push(rows),
                }
            }
            file.end(host, std::mem::take(&mut self.output).finish())?;
        }
        match file.read(wanted_rows(&self.stages))?.inspect(|chunk| host.input_columns.note(chunk)) {
            None => self.ended = true,
            // With only `take` and `skip`, a table stays a table and no row is made.
            Some(chunk) if super::stages::only_cuts(&self.site) => {
                let slice = self.cut(chunk);
                match &mut self.supply {
                    Supply::File(file) if !file.delivers => {
                        file.slices.extend(Some(slice).filter(|rows| !rows.is_empty()))
                    }
                    _ => host.deliver(&slice)?,
                }
            }
            Some(list) => {
                self.cursor = Cursor::List { list, at: 0 };
                self.by_column = self.may_reduce_by_column();
                self.until_offer = if self.accelerated { 0 } else { u64::MAX };
            }
        }
        Ok(())
    }
}
