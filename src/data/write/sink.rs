//! Where output goes. A file is written beside its place, and moved there only on success.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tempfile::NamedTempFile;

use crate::data::options::extension;

const BUFFER: usize = 1 << 16;

/// After this many, rows come too thick to be worth a system call each.
const EAGER_FLUSHES: usize = 1000;

type Shared = Mutex<BufWriter<Box<dyn Write + Send>>>;

pub(super) enum Sink {
    /// Stdout, a device or a named pipe.
    Stream {
        out: Arc<Shared>,
        flushes: usize,
    },
    File {
        draft: BufWriter<NamedTempFile>,
        target: PathBuf,
    },
}

fn lock(out: &Shared) -> MutexGuard<'_, BufWriter<Box<dyn Write + Send>>> {
    out.lock().unwrap_or_else(PoisonError::into_inner)
}

fn draft_for(target: &Path) -> io::Result<BufWriter<NamedTempFile>> {
    let folder = target.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    // Created as any new file is, not with a temporary file's private permissions.
    let draft = tempfile::Builder::new()
        .prefix(".rill-")
        .make_in(folder, |path| File::options().read(true).write(true).create_new(true).open(path))?;
    if let Ok(old) = fs::metadata(target) {
        draft.as_file().set_permissions(old.permissions())?;
    }
    Ok(BufWriter::with_capacity(BUFFER, draft))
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
        // Through a link, it is the linked file that is replaced.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        Ok(Sink::File { draft: draft_for(&target)?, target })
    }

    pub fn can_restart(&self) -> bool {
        matches!(self, Sink::File { .. })
    }

    /// Starts a file anew, and returns what had been written.
    pub fn restart(&mut self) -> io::Result<NamedTempFile> {
        let Sink::File { draft, target } = self else { return Err(io::ErrorKind::Unsupported.into()) };
        let mut old = std::mem::replace(draft, draft_for(target)?).into_inner()?;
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
        let Sink::File { target, .. } = self else { return self.flush() };
        match extension(target).as_deref() {
            Some("gz") => {
                let mut plain = self.restart()?;
                let mut encoder = flate2::write::GzEncoder::new(&mut *self, flate2::Compression::default());
                io::copy(&mut plain, &mut encoder)?;
                encoder.finish()?;
            }
            Some("zst") => zstd::stream::copy_encode(self.restart()?, &mut *self, 0)?,
            _ => {}
        }
        if let Sink::File { draft, target } = std::mem::replace(self, Sink::stream(io::sink())) {
            let draft = draft.into_inner()?;
            // The rename may reach the disk before the contents do, and then a power cut would lose the old file too.
            if target.exists() {
                draft.as_file().sync_data()?;
            }
            draft.persist(target)?;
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
}

impl Out {
    /// Also watches the limits: values share parts, so a small one can be written as a huge text.
    #[inline]
    pub fn spill(&mut self) -> io::Result<()> {
        if self.text.len() < BUFFER {
            return Ok(());
        }
        rill_runtime::budget::poll().map_err(io::Error::other)?;
        self.drain()
    }

    pub fn drain(&mut self) -> io::Result<()> {
        let written = self.sink.write_all(self.text.as_bytes());
        self.text.clear();
        written
    }
}
