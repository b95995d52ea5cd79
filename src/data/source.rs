//! The bytes of a file or pipe, unpacked, with a look at what comes next.

use std::fs::File;
use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use super::fault::Fault;
use super::options::{Interrupted, Progress, ReadOptions};

pub(super) type Reader = Box<dyn Read + Send>;

pub(super) struct Source {
    reader: Reader,
    /// Read from `reader`, but not yet handed out.
    head: Vec<u8>,
    ended: bool,
    /// A failure met while looking ahead, which is reported once the bytes before it are used up.
    failure: Option<io::Error>,
    /// More bytes may take any time to come.
    live: bool,
    /// The file, and its size when it was opened.
    whole: Option<(File, u64)>,
    counter: Counter,
}

impl Source {
    pub fn new(reader: Reader) -> Source {
        Source {
            reader,
            head: Vec::new(),
            ended: false,
            failure: None,
            live: false,
            whole: None,
            counter: Counter::default(),
        }
    }

    pub fn file(file: File, size: u64, options: &ReadOptions) -> Source {
        let whole = file.try_clone().ok().map(|file| (file, size));
        Source { whole, counter: Counter::new(Some(size), options), ..Source::new(Box::new(file)) }
    }

    pub fn pipe(reader: Reader, options: &ReadOptions) -> io::Result<Source> {
        let pipe = Pipe::start(reader, options.interrupted.clone())?;
        Ok(Source { live: true, counter: Counter::new(None, options), ..Source::new(Box::new(pipe)) })
    }

    /// Puts an adapter over the bytes that are left.
    pub fn through(self, adapter: impl FnOnce(Reader) -> io::Result<Reader>) -> io::Result<Source> {
        let live = self.live;
        Ok(Source { live, ..Source::new(adapter(Box::new(self))?) })
    }

    /// The size of all of it, if that is known.
    pub fn size(&self) -> Option<u64> {
        self.counter.total
    }

    pub fn is_live(&self) -> bool {
        self.live
    }

    /// Whether `peek` has seen all that there is.
    pub fn is_exhausted(&self) -> bool {
        self.ended && self.failure.is_none()
    }

    /// The next bytes: at least `wanted`, unless the source ends or fails first.
    pub fn peek(&mut self, wanted: usize) -> &[u8] {
        if !self.ended && self.head.len() < wanted {
            let missing = wanted - self.head.len();
            match self.reader.by_ref().take(missing as u64).read_to_end(&mut self.head) {
                Ok(count) => self.ended = self.counter.add(count) < missing,
                Err(error) => (self.ended, self.failure) = (true, Some(error)),
            }
        }
        &self.head
    }

    /// Peeks until `enough` holds or `limit` bytes are there, without waiting for any more than that.
    pub fn peek_until(&mut self, limit: usize, enough: impl Fn(&[u8]) -> bool) -> &[u8] {
        while !self.ended && self.head.len() < limit && !enough(&self.head) {
            let size = self.head.len().max(4096);
            match read_once(&mut self.reader, &mut self.head, size) {
                Ok(count) => self.ended = self.counter.add(count) == 0,
                Err(error) => (self.ended, self.failure) = (true, Some(error)),
            }
        }
        &self.head
    }

    /// Gives the failure that cut `peek` short, if one did.
    #[cfg(feature = "parquet")]
    pub fn check(&mut self) -> Result<(), Fault> {
        self.failure.take().map_or(Ok(()), |error| Err(error.into()))
    }

    /// A file of all the bytes, for a format that keeps its index at the end. A pipe or a packed file is copied to disk.
    #[cfg(any(feature = "parquet", feature = "xlsx"))]
    pub fn into_file(mut self, seekable: Option<&std::path::Path>) -> io::Result<File> {
        if let Some(path) = seekable {
            return File::open(path);
        }
        let mut file = tempfile::tempfile()?;
        io::copy(&mut self, &mut file)?;
        io::Seek::rewind(&mut file)?;
        Ok(file)
    }

    /// Removes bytes that `peek` has shown.
    pub fn consume(&mut self, count: usize) -> Vec<u8> {
        self.head.drain(..count).collect()
    }

    /// Appends about `wanted` bytes, or if `prompt`, as many of them as have arrived.
    /// Returns false at the end.
    pub fn fill(&mut self, out: &mut Vec<u8>, wanted: usize, prompt: bool) -> io::Result<bool> {
        let mut missing = wanted;
        if !self.head.is_empty() {
            missing = wanted.saturating_sub(self.head.len());
            if out.is_empty() && self.head.len() <= wanted {
                *out = std::mem::take(&mut self.head);
            } else {
                out.extend(self.head.drain(..wanted - missing));
            }
            if missing == 0 || prompt {
                return Ok(!self.is_exhausted() || !self.head.is_empty());
            }
        }
        if self.ended {
            return self.failure.take().map_or(Ok(false), Err);
        }
        self.ended = if prompt {
            self.counter.add(read_once(&mut self.reader, out, missing.min(1 << 18))?) == 0
        } else {
            out.reserve_exact(missing);
            self.counter.add(self.reader.by_ref().take(missing as u64).read_to_end(out)?) < missing
        };
        if self.ended {
            self.check_size()?;
        }
        Ok(!self.ended)
    }

    /// At the end: rows that were cut off meanwhile would go missing in silence.
    fn check_size(&self) -> io::Result<()> {
        match &self.whole {
            Some((file, size)) if file.metadata()?.len() < *size => {
                Err(io::Error::other(Fault::new("the file became shorter while it was read")))
            }
            _ => Ok(()),
        }
    }

    /// Looks through gzip and zstd, and refuses the archives that we don't open.
    pub fn unpacked(mut self) -> Result<Source, Fault> {
        let refuse = |what: &str, help: &str| Err(Fault::new(format!("this is {what}")).help(help));
        let unpack = "unpack it first, or pipe it in with `--in -`; only gzip and zstd are unpacked";
        match self.peek(4) {
            [0x1F, 0x8B, ..] => Ok(self.through(|r| Ok(Box::new(super::gzip::Members::new(r))))?),
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
                Ok(self.through(|r| Ok(Box::new(zstd::Decoder::new(r)?)))?)
            }
            [0xD0, 0xCF, 0x11, 0xE0, ..] => refuse(
                "an .xls workbook, or one with a password",
                "save it as .xlsx or CSV, without a password",
            ),
            [0xFD, b'7', b'z', b'X', ..] => refuse("an xz archive", unpack),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => refuse("a bzip2 archive", unpack),
            _ => Ok(self),
        }
    }
}

impl Read for Source {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if !self.head.is_empty() {
            let count = self.head.as_slice().read(out)?;
            self.head.drain(..count);
            Ok(count)
        } else if self.ended {
            self.failure.take().map_or(Ok(0), Err)
        } else {
            let count = self.reader.read(out)?;
            if count == 0 {
                self.check_size()?;
            }
            Ok(self.counter.add(count))
        }
    }
}

fn read_once(reader: &mut Reader, out: &mut Vec<u8>, size: usize) -> io::Result<usize> {
    let start = out.len();
    out.resize(start + size, 0);
    let result = loop {
        match reader.read(&mut out[start..]) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => break result,
        }
    };
    out.truncate(start + result.as_ref().map_or(0, |&count| count));
    result
}

/// Reports progress. It is no adapter, since a file fills a buffer that wasn't cleared only if it is read directly.
#[derive(Default)]
struct Counter {
    read: u64,
    total: Option<u64>,
    progress: Option<Progress>,
}

impl Counter {
    fn new(total: Option<u64>, options: &ReadOptions) -> Counter {
        Counter { read: 0, total, progress: options.progress.clone() }
    }

    /// Passes `count` on.
    fn add(&mut self, count: usize) -> usize {
        self.read += count as u64;
        self.progress.iter().for_each(|progress| progress(self.read, self.total));
        count
    }
}

/// Reads on a thread of its own, so that a time limit or Ctrl-C can end the wait for a silent pipe.
struct Pipe {
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: io::Cursor<Vec<u8>>,
    interrupted: Option<Interrupted>,
}

impl Pipe {
    fn start(mut reader: Reader, interrupted: Option<Interrupted>) -> io::Result<Pipe> {
        let (sender, pieces) = mpsc::sync_channel(16);
        std::thread::Builder::new().name("rill-pipe".into()).spawn(move || {
            loop {
                let mut piece = Vec::new();
                let result = read_once(&mut reader, &mut piece, 1 << 16);
                let failed = result.is_err();
                if matches!(result, Ok(0)) || sender.send(result.map(|_| piece)).is_err() || failed {
                    break;
                }
            }
        })?;
        Ok(Pipe { pieces, piece: io::Cursor::default(), interrupted })
    }
}

impl Read for Pipe {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.piece.read(out)?;
            if count > 0 || out.is_empty() {
                return Ok(count);
            }
            match self.pieces.recv_timeout(Duration::from_millis(50)) {
                Ok(piece) => self.piece = io::Cursor::new(piece?),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
                Err(RecvTimeoutError::Timeout) => {
                    if self.interrupted.as_ref().is_some_and(|interrupted| interrupted()) {
                        return Err(io::Error::other(Fault::interrupted()));
                    }
                }
            }
        }
    }
}
