//! Where output goes. A file is written beside its place, and moved there only on success.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rill_runtime::{Batch, Cells, TableView, budget};

use super::ahead::Ahead;
use super::draft::{Draft, target_of};
use crate::data::options::extension;

const BUFFER: usize = 1 << 16;

/// About how much text of a table one job encodes.
const PIECE: usize = 1 << 18;

/// After this many, rows come too thick to be worth a system call each.
const EAGER_FLUSHES: usize = 1000;

type Shared = Mutex<BufWriter<Box<dyn Write + Send>>>;

pub(super) enum Sink {
    /// Stdout, a device or a named pipe.
    Stream { out: Arc<Shared>, flushes: usize },
    File {
        draft: BufWriter<Draft>,
        target: PathBuf,
        /// Of the name that was given, which may be a link's.
        extension: Option<String>,
    },
}

fn lock(out: &Shared) -> MutexGuard<'_, BufWriter<Box<dyn Write + Send>>> {
    out.lock().unwrap_or_else(PoisonError::into_inner)
}

fn draft_for(target: &Path) -> io::Result<BufWriter<Draft>> {
    Draft::new(target).map(|draft| BufWriter::with_capacity(BUFFER, draft))
}

impl Sink {
    pub fn stream(out: impl Write + Send + 'static) -> Sink {
        Sink::Stream {
            out: Arc::new(Mutex::new(BufWriter::with_capacity(BUFFER, Box::new(out)))),
            flushes: 0,
        }
    }

    pub fn file(path: &Path) -> io::Result<Sink> {
        let is_descriptor =
            ["/dev/fd", "/dev/stdout", "/dev/stderr"].iter().any(|name| path.starts_with(name));
        if is_descriptor || fs::metadata(path).is_ok_and(|old| !old.is_file()) {
            return Ok(Sink::stream(File::options().append(true).open(path)?));
        }
        let target = target_of(path)?;
        Ok(Sink::File { draft: draft_for(&target)?, target, extension: extension(path) })
    }

    pub fn can_restart(&self) -> bool {
        matches!(self, Sink::File { .. })
    }

    /// Another handle on a file's draft, for a format that writes all of it by itself.
    #[cfg(feature = "parquet")]
    pub fn draft(&self) -> io::Result<Option<File>> {
        let Sink::File { draft, .. } = self else { return Ok(None) };
        draft.get_ref().file.try_clone().map(Some)
    }

    /// Starts a file anew, and returns what had been written.
    pub fn restart(&mut self) -> io::Result<File> {
        let Sink::File { draft, target, .. } = self else { return Err(io::ErrorKind::Unsupported.into()) };
        let mut old = std::mem::replace(draft, draft_for(target)?).into_inner()?.file;
        old.rewind()?;
        Ok(old)
    }

    /// Sees to it that whoever reads a stream has what was written within moments.
    pub fn deliver(&mut self) -> io::Result<()> {
        let Sink::Stream { out, flushes } = self else { return Ok(()) };
        *flushes += 1;
        if *flushes == EAGER_FLUSHES {
            let out = Arc::downgrade(out);
            std::thread::Builder::new().name("rill-flush".into()).spawn(move || {
                // A failure here shows again when the buffer is next flushed by its writer.
                while out.upgrade().is_some_and(|out| lock(&out).flush().is_ok()) {
                    std::thread::sleep(Duration::from_millis(10));
                }
            })?;
        }
        if *flushes < EAGER_FLUSHES { self.flush() } else { Ok(()) }
    }

    /// Compresses a file whose name asks for it, and puts it in its place.
    pub fn commit(&mut self) -> io::Result<()> {
        let Sink::File { extension, .. } = self else { return self.flush() };
        match extension.clone().as_deref() {
            Some("gz") => {
                let mut plain = self.restart()?;
                let mut encoder = flate2::write::GzEncoder::new(&mut *self, flate2::Compression::default());
                io::copy(&mut plain, &mut encoder)?;
                encoder.finish()?;
            }
            Some("zst") => zstd::stream::copy_encode(self.restart()?, &mut *self, 0)?,
            _ => {}
        }
        if let Sink::File { draft, target, .. } = std::mem::replace(self, Sink::stream(io::sink())) {
            draft.into_inner()?.replace(&target)?;
        }
        Ok(())
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Sink::Stream { out, .. } => lock(out).write(bytes),
            Sink::File { draft, .. } => draft.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Sink::Stream { out, .. } => lock(out).flush(),
            Sink::File { draft, .. } => draft.flush(),
        }
    }
}

/// Text on its way to a sink. Formats append to `text`, and call `spill` between rows.
pub(super) struct Out {
    pub text: String,
    pub sink: Sink,
    /// What comes before `text`.
    pub ahead: Ahead<String>,
}

/// The rows of `table` for any thread, if it has only plain columns and is long enough for that to pay.
pub(super) fn shareable(table: TableView) -> Option<Batch> {
    (table.len() >= 64).then(|| table.to_batch()).flatten()
}

/// About how long the text of some rows will be.
fn text_bytes(rows: &Batch) -> usize {
    let bytes = rows.names().iter().zip(rows.columns()).map(|(name, column)| match column.view().cells {
        Cells::Text { offsets, .. } => {
            (offsets[rows.len()] - offsets[0]) as usize + rows.len() * (name.len() / 4 + 1)
        }
        _ => rows.len() * (name.len() / 4 + 8),
    });
    bytes.sum::<usize>() + rows.len()
}

impl Out {
    pub fn new(sink: Sink) -> Out {
        Out { text: String::new(), sink, ahead: Ahead::new(1, PIECE) }
    }

    /// Appends `rows` in pieces, on the pool. `encode` is given a piece, and whether that is the first.
    pub fn batch(
        &mut self,
        rows: &Batch,
        encode: impl Fn(&Batch, bool, &mut String) + Clone + Send + 'static,
    ) -> io::Result<()> {
        let step = rows.len().div_ceil((text_bytes(rows) / PIECE).max(1)).max(1);
        for start in (0..rows.len()).step_by(step) {
            budget::poll().map_err(io::Error::other)?;
            let (piece, encode) = (rows.slice(start..rows.len().min(start + step)), encode.clone());
            let (mut text, bytes) = (std::mem::take(&mut self.text), text_bytes(&piece));
            self.ahead.push(bytes < BUFFER, move || {
                text.reserve(bytes + bytes / 4);
                encode(&piece, start == 0, &mut text);
                text
            });
            while let Some(text) = self.ahead.pop_due()? {
                self.sink.write_all(text.as_bytes())?;
            }
        }
        Ok(())
    }

    /// Sends on what whoever reads a stream is waiting for. A file's pieces may still be on the pool.
    pub fn deliver(&mut self) -> io::Result<()> {
        if self.ahead.is_empty() || !self.sink.can_restart() {
            self.drain()?;
        }
        self.sink.deliver()
    }

    /// Also watches the limits: values share parts, so a small one can be written as a huge text.
    #[inline]
    pub fn spill(&mut self) -> io::Result<()> {
        if self.text.len() < BUFFER {
            return Ok(());
        }
        budget::poll().map_err(io::Error::other)?;
        self.drain()
    }

    pub fn drain(&mut self) -> io::Result<()> {
        while let Some(text) = self.ahead.pop()? {
            self.sink.write_all(text.as_bytes())?;
        }
        let written = self.sink.write_all(self.text.as_bytes());
        self.text.clear();
        written
    }
}
