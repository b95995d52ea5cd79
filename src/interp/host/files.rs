//! Gives a run's data files, and the lists that went to disk, to the pipelines that read them.

use rill_runtime::table::spill::{Spool, Spooled};
use rill_runtime::{Chunks, Halt, List, ListView, budget};

use super::{Host, Point};
use crate::resolve::hir::{Feed, Script, VarId};

/// How many rows of a list in memory stream at a time.
const SLICE: usize = 1 << 16;

struct Slices {
    rows: List,
    done: usize,
}

impl Chunks for Slices {
    fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
        let slice = self.rows.slice(self.done, self.done + SLICE);
        self.done += slice.len();
        Ok(Some(slice).filter(|slice| !slice.is_empty()))
    }

    fn has_fixed_columns(&self) -> bool {
        matches!(self.rows.view(), ListView::Table(_))
    }
}

impl Host {
    /// Notes a piece of the input `name`, whose columns may be `fixed`.
    pub fn note_input(&mut self, script: &Script, name: &str, rows: &List, fixed: bool) {
        self.input_columns.note(rows);
        if let Some(layout) = self.layout.as_ref().filter(|_| self.headers.note(name, rows, fixed)) {
            layout.replace(self.headers.layout(script));
        }
    }

    /// Reads all of the file `var`, which doesn't just stream. The result is as for [`Host::share`].
    pub fn read_file(
        &mut self,
        mut file: Box<dyn Chunks>,
        script: &Script,
        var: VarId,
    ) -> Result<List, Halt> {
        let (feed, point) = (Feed::SharedFile(var), Point::File(var));
        self.trace.iter().for_each(|trace| trace.switch(Some(point)));
        let (disk, fixed) = (self.disk.clone(), file.has_fixed_columns());
        let mut note = |rows: &List| {
            self.note_input(script, &script[var].name, rows, fixed);
            self.trace.iter().for_each(|trace| trace.count(point, rows.len()));
        };
        let rows = match disk.filter(|_| script.streams_of(feed).next().is_some()) {
            None => Spooled::InMemory(file.read_all().inspect(note)?),
            Some(disk) => {
                let mut spool = Spool::new(Some(&disk));
                while let Some(chunk) = file.next_chunk()?.inspect(&mut note) {
                    spool.push_rows(&chunk).and_then(|()| budget::poll())?;
                }
                spool.finish()?
            }
        };
        self.trace.iter().for_each(|trace| trace.switch(None));
        Ok(self.share(rows, script, feed))
    }

    /// The value that stands for `rows`, which only the streams of `feed` read, if it has any. Rows on disk go to those
    /// streams, and the value is then an empty list.
    pub fn share(&mut self, rows: Spooled, script: &Script, feed: Feed) -> List {
        let streams = script.streams_of(feed);
        match rows {
            Spooled::OnDisk(reader) => {
                self.files
                    .extend(streams.map(|stream| (stream.name.to_string(), Box::new(reader.clone()) as _)));
                List::new()
            }
            // Streaming spares the lists between the stages.
            Spooled::InMemory(rows) => {
                for stream in streams.filter(|stream| stream.is_exact && rows.len() > SLICE) {
                    self.files
                        .insert(stream.name.to_string(), Box::new(Slices { rows: rows.clone(), done: 0 }));
                }
                rows
            }
        }
    }
}
