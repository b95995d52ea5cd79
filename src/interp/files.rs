//! A loop over a data file, which it reads a chunk at a time.

use rill_runtime::{Chunks, Cursor, Halt, List};

use super::loops::{Loop, Supply, no_elements};
use super::machine::Machine;
use crate::handover::StageState;
use crate::resolve::hir::StageKind;

pub(crate) struct File {
    chunks: Box<dyn Chunks>,
    /// The output before the loop's own: slices of the chunks if it only cuts, or tables from compiled code.
    pub slices: Vec<List>,
}

impl File {
    pub fn new(chunks: Box<dyn Chunks>) -> File {
        File { chunks, slices: Vec::new() }
    }
}

impl Machine {
    fn delivers(&self, running: &Loop) -> bool {
        running.site.is_result && self.result_was_streamed
    }

    /// Gives the host the output of the last chunk if it takes that, and moves the loop on to the next.
    pub(super) fn read_chunk(&mut self, running: &mut Loop) -> Result<(), Halt> {
        running.cursor = no_elements();
        if self.delivers(running) {
            let rows = std::mem::take(&mut running.output).finish();
            self.end_file(running, rows)?;
        }
        let Supply::File(file) = &mut running.supply else { return Ok(()) };
        match file.chunks.next_chunk()? {
            None => running.ended = true,
            // With only `take` and `skip`, a table stays a table and no row is made.
            Some(chunk) if running.stages.iter().all(|stage| matches!(stage, StageState::Countdown(_))) => {
                let slice = cut(running, chunk);
                match (self.delivers(running), &mut running.supply) {
                    (false, Supply::File(file)) => {
                        file.slices.extend(Some(slice).filter(|rows| !rows.is_empty()))
                    }
                    _ => self.host.deliver(&slice)?,
                }
            }
            Some(list) => {
                running.cursor = Cursor::List { list, at: 0 };
                running.until_offer = if self.accelerator.is_some() { 0 } else { u64::MAX };
            }
        }
        Ok(())
    }

    /// The loop's result, given the rows that it has collected since it last delivered any.
    pub(super) fn end_file(&mut self, running: &mut Loop, rows: List) -> Result<List, Halt> {
        let Supply::File(file) = &mut running.supply else { return Ok(rows) };
        let mut parts = std::mem::take(&mut file.slices);
        parts.push(rows);
        if !self.delivers(running) {
            return List::concat(&parts);
        }
        parts.iter().try_for_each(|part| self.host.deliver(part)).map(|()| List::new())
    }
}

/// Takes a whole chunk through stages that are all `take` or `skip`.
fn cut(running: &mut Loop, mut chunk: List) -> List {
    for at in 0..running.stages.len() {
        let StageState::Countdown(left) = &mut running.stages[at] else { continue };
        let counted = chunk.len().min(usize::try_from(*left).unwrap_or(usize::MAX));
        *left -= counted as u64;
        if matches!(running.site.kind(at), StageKind::Skip(_)) {
            chunk = chunk.slice(counted, usize::MAX);
            continue;
        }
        chunk = chunk.slice(0, counted);
        if *left == 0 {
            running.end_at(at);
        }
    }
    chunk
}
