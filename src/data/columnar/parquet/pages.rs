//! Hands a file's pages to the decoder, once the counts that it will allocate by have been checked.

use std::fs::File;
use std::sync::Arc;

use parquet::arrow::arrow_reader::RowGroups;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::bytes::Bytes;
use super::headers::Headers;

#[derive(Clone)]
pub(super) struct Groups {
    pub file: Arc<File>,
    pub size: u64,
    pub metadata: Arc<ParquetMetaData>,
    pub rows: usize,
}

impl RowGroups for Groups {
    fn num_rows(&self) -> usize {
        self.rows
    }

    fn column_chunks(&self, column: usize) -> Result<Box<dyn PageIterator>> {
        Ok(Box::new(Chunks { groups: self.clone(), column, next: 0 }))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(self.metadata.row_groups().iter())
    }

    fn metadata(&self) -> &ParquetMetaData {
        &self.metadata
    }
}

/// One column's part of each row group.
struct Chunks {
    groups: Groups,
    column: usize,
    next: usize,
}

impl PageIterator for Chunks {}

impl Iterator for Chunks {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        let group = self.groups.metadata.row_groups().get(self.next)?;
        self.next += 1;
        let chunk = group.column(self.column);
        let (column, values) = (chunk.column_descr_ptr(), chunk.num_values());
        let reader = SerializedPageReader::new(
            Arc::new(Headers::new(self.groups.file.clone(), self.groups.size, chunk)),
            chunk,
            group.num_rows() as usize,
            None,
        );
        Some(reader.map(|reader| Box::new(Pages { reader, column, values }) as _))
    }
}

struct Pages {
    reader: SerializedPageReader<Headers>,
    column: ColumnDescPtr,
    /// How many the index counts in all of these pages.
    values: i64,
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        match self.reader.get_next_page()? {
            Some(page) if !self.counts_agree(&page) => Err(ParquetError::General(format!(
                "a page of column {} miscounts its values",
                self.column.path()
            ))),
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.reader.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.reader.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.reader.at_record_boundary()
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}

impl Pages {
    fn counts_agree(&self, page: &Page) -> bool {
        let count = page.num_values();
        if page.is_dictionary_page() {
            // A bool takes a bit, and the only value of a column of no width takes nothing.
            return count as usize <= page.buffer().len().saturating_mul(8).max(1);
        }
        // These begin with runs of lengths, and each run has a count of its own.
        let runs = match page.encoding() {
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => 0,
        };
        let mut rest = self.after_levels(page).unwrap_or(Bytes(&[]));
        i64::from(count) <= self.values && (0..runs).all(|_| rest.skip_deltas() <= count.into())
    }

    fn after_levels<'p>(&self, page: &'p Page) -> Option<Bytes<'p>> {
        let mut rest = Bytes(page.buffer());
        match *page {
            Page::DataPage { num_values, rep_level_encoding, def_level_encoding, .. } => {
                let levels = [
                    (self.column.max_rep_level(), rep_level_encoding),
                    (self.column.max_def_level(), def_level_encoding),
                ];
                for (most, encoding) in levels.into_iter().filter(|(most, _)| *most > 0) {
                    let length = match encoding {
                        Encoding::RLE => u32::from_le_bytes(rest.take(4)?.try_into().ok()?).into(),
                        _ => (u64::from(num_values) * u64::from(most.ilog2() + 1)).div_ceil(8),
                    };
                    rest.take(length)?;
                }
            }
            Page::DataPageV2 { rep_levels_byte_len, def_levels_byte_len, .. } => {
                rest.take(u64::from(rep_levels_byte_len) + u64::from(def_levels_byte_len))?;
            }
            Page::DictionaryPage { .. } => {}
        }
        Some(rest)
    }
}

impl Bytes<'_> {
    /// Passes a run of `DELTA_BINARY_PACKED` numbers, and gives the count in its header. The decoder words other faults.
    fn skip_deltas(&mut self) -> u64 {
        let [Some(block), Some(miniblocks), Some(count), Some(_first)] = [(); 4].map(|()| self.varint())
        else {
            return 0;
        };
        let mut skip_blocks = || {
            let (mut left, size) = (count.saturating_sub(1), block.checked_div(miniblocks)?);
            while left > 0 {
                let (_least, widths) = (self.varint()?, self.take(miniblocks)?);
                // The last block has widths for the miniblocks that it doesn't need, but no bytes.
                for &width in widths {
                    self.take(if left > 0 { size.checked_mul(width.into())? / 8 } else { 0 })?;
                    left = left.saturating_sub(size);
                }
            }
            Some(())
        };
        if skip_blocks().is_none() {
            self.0 = &[];
        }
        count
    }
}
