//! A loop over a data file, which it reads a chunk at a time, and the output that it gives the host.

use rill_runtime::library::{Reads, StageForm};
use rill_runtime::table::spill::{Spool, Spooled};
use rill_runtime::{Chunks, Cursor, Halt, List, ListView, budget};

use super::{Loop, Supply, no_elements};
use crate::handover::wanted_rows;
use crate::interp::bytecode::LoopSite;
use crate::interp::host::{Host, Point, Trace};
use crate::plan::has_fixed_keys;
use crate::resolve::hir::Feed;

pub(super) struct File {
    chunks: Box<dyn Chunks>,
    /// The output before the loop's own, in pieces that may be tables.
    pub slices: Vec<List>,
    is_fixed: bool,
    delivery: Delivery,
    trace: Option<Trace>,
    /// Takes the output in the host's place, where that may go to disk for the pipelines that read it.
    spool: Option<Box<Spool>>,
    /// What the reader gave last, if that came while chunks were being joined and is no chunk.
    ending: Option<Result<(), Halt>>,
}

/// When the host gets the output. A writer names its columns after the first piece, so the list of a sort or a join,
/// which it could have had whole, comes early only where that makes no difference or memory is short.
#[derive(Clone, Copy, PartialEq)]
enum Delivery {
    Never,
    AsMade,
    /// Once a piece is a table, since all have the same columns.
    AsTables,
    AtEnd,
}

/// Chunks are joined until they take this much memory, or an eighth of what is left.
const MOST_JOINED: usize = 16 << 20;

fn shape_of(rows: &List) -> Option<u64> {
    if let ListView::Table(table) = rows.view() { Some(table.shape().id()) } else { None }
}

impl File {
    pub fn new(chunks: Box<dyn Chunks>, site: &LoopSite, delivers: bool, host: &Host) -> File {
        let has_readers = site.script.streams_of(Feed::Result(site.pipeline)).next().is_some();
        let spool = host.disk.as_ref().filter(|_| has_readers).map(|disk| Box::new(Spool::new(Some(disk))));
        let stages = || (0..site.stages.len()).map(|at| site.stage(at));
        // A join's right side may bring keys at any row.
        let is_uneven = host.headers.is_uneven || host.files.values().any(|file| !file.has_fixed_columns());
        let may_gain_columns = is_uneven && stages().any(|stage| stage.entry.reads(1) == Reads::Merges);
        let delivery = match stages().rfind(|stage| stage.form.maps()) {
            _ if spool.is_some() => Delivery::AsMade,
            _ if !delivers => Delivery::Never,
            _ if stages().all(|stage| stage.entry.trickles || !stage.entry.lists()) => Delivery::AsMade,
            Some(map) if has_fixed_keys(&site.script, map) => Delivery::AsTables,
            None if chunks.has_fixed_columns() && !may_gain_columns => Delivery::AsTables,
            _ => Delivery::AtEnd,
        };
        File {
            is_fixed: chunks.has_fixed_columns(),
            chunks,
            slices: Vec::new(),
            delivery,
            trace: host.trace.clone(),
            spool,
            ending: None,
        }
    }

    pub fn delivers(&self) -> bool {
        self.delivery != Delivery::Never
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

    fn is_due(&self) -> bool {
        match self.delivery {
            Delivery::Never => false,
            Delivery::AsMade => true,
            Delivery::AsTables if self.slices.last().and_then(shape_of).is_some() => true,
            Delivery::AsTables | Delivery::AtEnd => budget::left() < budget::used(),
        }
    }

    fn deliver(&mut self, host: &mut Host) -> Result<(), Halt> {
        self.slices.drain(..).try_for_each(|part| match &mut self.spool {
            Some(spool) => spool.push_rows(&part),
            None => host.deliver(&part),
        })
    }

    /// The loop's result, given the rows that it has collected since it last delivered any.
    pub fn end(&mut self, host: &mut Host, site: &LoopSite, rows: List) -> Result<List, Halt> {
        let held = self.rest(host, rows)?;
        let all = self.spool.take().map_or(Ok(Spooled::InMemory(held)), |spool| spool.finish())?;
        Ok(host.share(all, &site.script, Feed::Result(site.pipeline)))
    }

    /// The output that hasn't been delivered, or else delivers it.
    fn rest(&mut self, host: &mut Host, rows: List) -> Result<List, Halt> {
        self.slices.extend(Some(rows).filter(|rows| !rows.is_empty()));
        if self.slices.iter().any(|part| !part.is_empty()) {
            self.slices.retain(|part| !part.is_empty());
        }
        let shape = self.slices.first().and_then(shape_of);
        let is_even = shape.is_some() && self.slices.iter().all(|part| shape_of(part) == shape);
        if !(self.delivers() && (is_even || self.is_due())) && self.slices.len() != 1 {
            self.slices = vec![List::concat(&self.slices)?];
        }
        if self.delivers() { self.deliver(host).map(|()| List::new()) } else { Ok(self.slices.remove(0)) }
    }
}

impl Loop {
    pub(super) fn trace(&self) -> Option<&Trace> {
        if let Supply::File(file) = &self.supply { file.trace.as_ref() } else { None }
    }

    /// Tells the trace that `rows` more have left stage `at`.
    pub fn count_passed(&self, at: usize, rows: usize) {
        self.trace().inspect(|trace| trace.count(Point::Stage(self.site.pipeline, at), rows));
    }

    /// Tells it that the segment which begins at `first` runs now.
    pub(super) fn time_segment(&self, first: usize) {
        if let Some(trace) = self.trace().filter(|_| first < self.site.stages.len()) {
            let last = self.segment(first).last().unwrap_or(first);
            trace.switch(Some(Point::Stage(self.site.pipeline, last)));
        }
    }

    /// Adds `rows` to the loop's output. A table stays one.
    pub(super) fn put_out(&mut self, rows: List, host: &mut Host) -> Result<(), Halt> {
        match &mut self.supply {
            Supply::File(file) if shape_of(&rows).is_some() || rows.len() > 1 << 10 => {
                file.slices
                    .extend(Some(std::mem::take(&mut self.output).finish()).filter(|own| !own.is_empty()));
                file.slices.push(rows);
                self.deliver(host)
            }
            _ => self.output.extend_from(&rows),
        }
    }

    /// Gives the host the output so far, if it is time to.
    pub(super) fn deliver(&mut self, host: &mut Host) -> Result<(), Halt> {
        match &mut self.supply {
            Supply::File(file) if self.postponed.is_none() && file.is_due() => {
                file.slices.push(std::mem::take(&mut self.output).finish());
                file.deliver(host)
            }
            _ => Ok(()),
        }
    }

    /// Delivers the output of the last chunk, and moves the loop on to the next.
    pub(super) fn read_chunk(&mut self, host: &mut Host) -> Result<(), Halt> {
        self.cursor = no_elements();
        self.deliver(host)?;
        let source = Point::Source(self.site.pipeline);
        self.trace().inspect(|trace| trace.switch(Some(source)));
        let wanted = wanted_rows(&self.stages[self.segment(0)]);
        let Supply::File(file) = &mut self.supply else { return Ok(()) };
        let (name, fixed) = (self.site.streamed.as_deref().unwrap_or_default(), file.is_fixed);
        let chunk =
            file.read(wanted)?.inspect(|chunk| host.note_input(&self.site.script, name, chunk, fixed));
        self.trace().inspect(|trace| trace.count(source, chunk.as_ref().map_or(0, List::len)));
        self.time_segment(0);
        match chunk {
            None => self.ended = true,
            // A table stays a table, and no row is made.
            Some(chunk) if matches!(self.site.stages[0].form, StageForm::Cut { .. }) => {
                let kept = self.cut_at(0, &chunk);
                self.enqueue(1, kept);
            }
            Some(list) => {
                self.cursor = Cursor::List { list, at: 0 };
                self.by_column = self.may_reduce_by_column();
                self.until_offer = if self.can_offer(0) { 0 } else { u64::MAX };
            }
        }
        Ok(())
    }
}
