//! Checks the unpacked size in each page's header. For Snappy and LZ4, the decoder clears that much memory before it
//! reads a byte of the page.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};

use super::bytes::Bytes;

/// Neither Snappy nor LZ4 can unpack to more than this many times its input.
const MOST_RATIO: i64 = 256;
/// A header's first fields are integers: the page's kind, its unpacked size, its packed size and its checksum.
const UNPACKED_SIZE: i64 = 2;
const CHECKSUM: i64 = 4;

/// The file, as the reader of one column chunk sees it.
pub(super) struct Headers {
    file: Arc<File>,
    size: u64,
    most_bytes: i64,
}

/// Reads a file from a position of its own, since other threads read it too.
pub(super) struct Position {
    file: Arc<File>,
    at: u64,
    /// What is here claims too much, if it is a header.
    is_refused: bool,
}

impl Read for Position {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.is_refused {
            return Err(io::Error::other("a page can't unpack to the size that its header gives"));
        }
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::read_at(&*self.file, out, self.at)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_read(&*self.file, out, self.at)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl Headers {
    pub fn new(file: Arc<File>, size: u64, chunk: &ColumnChunkMetaData) -> Headers {
        let most_bytes = match chunk.compression() {
            Compression::SNAPPY | Compression::LZ4 | Compression::LZ4_RAW => {
                chunk.compressed_size().min(size as i64).saturating_mul(MOST_RATIO)
            }
            _ => i64::MAX,
        };
        Headers { file, size, most_bytes }
    }

    fn claims_too_much(&self, header: &mut Bytes) -> Option<bool> {
        let mut last = 0;
        while let Some(field) = header.field(last)? {
            match field.id {
                // The decoder keeps the low 32 bits.
                UNPACKED_SIZE if i64::from(header.signed()? as i32) > self.most_bytes => return Some(true),
                UNPACKED_SIZE => {}
                1..=CHECKSUM => _ = header.signed()?,
                _ => header.skip_field(field, 0)?,
            }
            last = field.id;
        }
        Some(false)
    }
}

impl Length for Headers {
    fn len(&self) -> u64 {
        self.size
    }
}

impl ChunkReader for Headers {
    type T = BufReader<Position>;

    /// The page reader asks for this at each header, and for a page's contents by `get_bytes`. After a peek at a list's
    /// next header it also asks at the contents, and reads nothing. So a refusal waits for the first read.
    fn get_read(&self, start: u64) -> Result<Self::T> {
        let mut reader = BufReader::new(Position { file: self.file.clone(), at: start, is_refused: false });
        if self.claims_too_much(&mut Bytes(reader.fill_buf()?)) == Some(true) {
            return Ok(BufReader::new(Position { is_refused: true, ..reader.into_inner() }));
        }
        Ok(reader)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<bytes::Bytes> {
        if start.saturating_add(length as u64) > self.size {
            return Err(ParquetError::EOF("a page goes past the end of the file".into()));
        }
        let mut bytes = vec![0; length];
        Position { file: self.file.clone(), at: start, is_refused: false }.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
