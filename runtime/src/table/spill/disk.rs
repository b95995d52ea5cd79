//! Temporary files, and the blocks in them.

use std::cell::{Cell, OnceCell, RefCell};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::rc::Rc;

use super::Block;
use super::codec::{Decoder, Encoder, Pinned};
use crate::budget::{self, Charge};
use crate::{Halt, Result, Str, Value};

/// Fewer rows than this are never what fills the memory.
const FEW_ROWS: usize = 256;
/// About what a sort's positions or a hash table take for each row.
const BYTES_PER_ROW: usize = 64;

/// Where a run may put rows, and when it should.
pub struct Disk {
    folder: String,
    create: Box<dyn Fn() -> io::Result<File>>,
    /// For tests: so many rows count as a full memory.
    forced: Option<usize>,
    written: Cell<u64>,
}

impl Disk {
    /// `create` makes a file in `folder` that has no name, so that it goes with the process however that ends.
    pub fn new(
        folder: String,
        create: impl Fn() -> io::Result<File> + 'static,
        forced: Option<usize>,
    ) -> Rc<Disk> {
        Rc::new(Disk { folder, create: Box::new(create), forced, written: Cell::new(0) })
    }

    /// The bytes that have been written so far.
    pub fn written(&self) -> u64 {
        self.written.get()
    }

    /// Whether `rows` that take `bytes` are as many as can be finished in the memory that is left. That takes a copy of
    /// them and an index, and the stages after need room too.
    pub fn is_full(&self, bytes: usize, rows: usize) -> bool {
        match self.forced {
            Some(most) => rows > most,
            None => rows >= FEW_ROWS && 2 * bytes + rows * BYTES_PER_ROW > budget::left(),
        }
    }

    /// How many partitions are made at once. Twice as many runs are merged at once.
    pub(super) fn fan(&self) -> usize {
        if self.forced.is_some() { 4 } else { 64 }
    }

    /// How much to write at a time. A merge holds this much of each run.
    pub(super) fn segment_bytes(&self) -> usize {
        self.forced
            .map_or((budget::limit() >> 10).clamp(4 << 10, 1 << 20), |rows| (rows + 1).saturating_mul(64))
    }

    fn failure(&self, verb: &str, error: &io::Error) -> Halt {
        let folder = &self.folder;
        Halt::limit(format!(
            "the rows don't fit in memory, and a temporary file in {folder} can't be {verb}: {error}"
        ))
        .with_help("name a folder with enough room in --temp-dir, or raise --max-memory")
    }
}

/// One file, which is made at the first write and closed with its last segment.
pub(super) struct Store {
    pub(super) disk: Rc<Disk>,
    file: OnceCell<File>,
    len: Cell<u64>,
    pinned: RefCell<Pinned>,
}

/// A block on disk.
#[derive(Clone)]
pub(in crate::table) struct Segment {
    store: Rc<Store>,
    start: u64,
    bytes: usize,
    rows: usize,
    names: Option<Rc<[Str]>>,
    /// What the first row is ordered by, in a run that is merged.
    pub(super) first: Value,
}

/// Blocks that follow each other. None is empty.
pub(in crate::table) type Run = Vec<Segment>;

/// The bytes and the rows in `run`.
pub(in crate::table) fn size_of_run(run: &[Segment]) -> (usize, usize) {
    run.iter().fold((0, 0), |(bytes, rows), segment| (bytes + segment.bytes, rows + segment.rows))
}

impl Store {
    pub(super) fn new(disk: &Rc<Disk>) -> Rc<Store> {
        Rc::new(Store {
            disk: disk.clone(),
            file: OnceCell::new(),
            len: Cell::new(0),
            pinned: RefCell::default(),
        })
    }

    fn at(&self, offset: u64) -> io::Result<&File> {
        let mut file = match self.file.get() {
            Some(file) => file,
            None => (self.disk.create)().map(|file| self.file.get_or_init(|| file))?,
        };
        file.seek(SeekFrom::Start(offset)).map(|_| file)
    }

    pub(super) fn write(self: &Rc<Store>, block: &Block, first: Value) -> Result<Segment> {
        budget::poll()?;
        let (start, pinned) = (self.len.get(), &mut *self.pinned.borrow_mut());
        let mut encoder = Encoder::new(pinned, block.weight());
        [&block.rows, &block.numbers]
            .into_iter()
            .chain(&block.keys)
            .try_for_each(|list| encoder.list(list))?;
        let bytes = encoder.finish();
        let written = self.at(start).and_then(|mut file| file.write_all(&bytes));
        written.map_err(|error| self.disk.failure("written", &error))?;
        self.len.set(start + bytes.len() as u64);
        self.disk.written.update(|written| written + bytes.len() as u64);
        let (rows, names) = (block.len(), block.names.clone());
        Ok(Segment { store: self.clone(), start, bytes: bytes.len(), rows, names, first })
    }
}

impl Segment {
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(in crate::table) fn read(&self) -> Result<Block> {
        budget::poll()?;
        let (store, _charge) = (&self.store, Charge::checked(self.bytes)?);
        let mut bytes = vec![0; self.bytes];
        let read = store.at(self.start).and_then(|mut file| file.read_exact(&mut bytes));
        read.map_err(|error| store.disk.failure("read", &error))?;
        let pinned = store.pinned.borrow();
        let mut decoder = Decoder::new(&bytes, &pinned);
        let mut decode = || {
            let (rows, numbers) = (decoder.list()?, decoder.list()?);
            let keys = if decoder.is_done() { None } else { Some(decoder.list()?) };
            Some(Block { rows, keys, names: self.names.clone(), numbers })
        };
        decode().ok_or_else(|| store.disk.failure("read", &io::ErrorKind::InvalidData.into()))
    }
}
