//! Arrow's file and stream formats.

use std::fs::File;
use std::io::{BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::sync::Arc;

use arrow_buffer::{Buffer, MutableBuffer};
use arrow_ipc::Block;
use arrow_ipc::reader::{FileDecoder, StreamReader, read_footer_length};
use arrow_schema::{ArrowError, DataType, Field, Schema};

use super::{Decoder, damaged, guarded, progress, projection, unpacked};
use crate::data::fault::Fault;
use crate::data::options::ReadOptions;
use crate::data::source::Source;

/// The footer's length, and the closing mark.
const TRAILER: usize = 10;

fn cut_short() -> Fault {
    damaged("it ends in the middle of a batch")
}

/// An interrupt comes through the source, and stays one.
fn fault(error: ArrowError) -> Fault {
    match error {
        ArrowError::IoError(_, error) if error.kind() == ErrorKind::UnexpectedEof => cut_short(),
        ArrowError::IoError(_, error) => error.downcast().unwrap_or_else(damaged),
        error => damaged(error),
    }
}

pub(super) fn stream(mut source: Source, options: &ReadOptions) -> Result<Decoder, Fault> {
    if !source.peek(4).starts_with(&[0xFF; 4]) {
        source.check()?;
        return Err(damaged("it doesn't begin as Arrow does"));
    }
    let source = source.through(|reader| Ok(Box::new(BufReader::new(reader))))?;
    let mut reader = StreamReader::try_new(source, None).map_err(fault)?;
    let columns = projection(&reader.schema(), options)?;
    let schema = Arc::new(reader.schema().project(&columns).map_err(fault)?);
    let mut next = move || {
        // A stream may end without its mark, and the reader takes a part of a mark for that.
        if (1..4).contains(&reader.get_mut().peek(4).len()) {
            reader.get_mut().check()?;
            return Err(cut_short());
        }
        let all = columns.len() == reader.schema().fields().len();
        unpacked::check_next(reader.get_mut(), all)?;
        if let Some(batch) = reader.next() {
            return batch.and_then(|batch| batch.project(&columns)).map(Some).map_err(fault);
        }
        if !reader.get_mut().peek(1).is_empty() {
            let fault = Fault::new("more follows the end of the Arrow stream");
            return Err(fault.help("streams can't be joined end to end; read each one by itself"));
        }
        // A packed stream's checksum comes last.
        reader.get_mut().check().map(|()| None)
    };
    Ok(Decoder {
        schema,
        rows: 0,
        hints: Default::default(),
        batches: Box::new(std::iter::from_fn(move || next().transpose())),
    })
}

struct Parts {
    file: File,
    size: u64,
}

impl Parts {
    fn read(&mut self, start: i128, length: i128) -> Result<Buffer, Fault> {
        let inside = start >= 0 && start + length <= self.size.into();
        let Some(length) = usize::try_from(length).ok().filter(|_| inside) else {
            return Err(damaged("its index points outside it"));
        };
        let mut bytes = MutableBuffer::try_from_len_zeroed(length).map_err(damaged)?;
        self.file.seek(SeekFrom::Start(start as u64))?;
        self.file.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }

    fn block(&mut self, block: &Block, reads_all: bool) -> Result<Buffer, Fault> {
        let bytes = self.read(
            block.offset().into(),
            i128::from(block.metaDataLength()) + i128::from(block.bodyLength()),
        )?;
        unpacked::check(&bytes, reads_all).map(|()| bytes)
    }

    fn footer(&mut self) -> Result<Buffer, Fault> {
        let end = i128::from(self.size) - TRAILER as i128;
        let trailer = self.read(end, TRAILER as i128)?.as_slice().try_into().map_err(damaged)?;
        let length = read_footer_length(trailer).map_err(fault)? as i128;
        self.read(end - length, length)
    }
}

/// The fields of `schema`, with `None` for each whose type the decoder doesn't know.
pub(super) fn known_fields(schema: arrow_ipc::Schema) -> Option<Vec<Option<Field>>> {
    Some(schema.fields()?.iter().map(|field| guarded(|| Ok(Field::from(field))).ok()).collect())
}

/// Polars has integers of 128 bits, which lie in a file as decimals do.
fn with_wide_integers(schema: arrow_ipc::Schema) -> Option<Schema> {
    let field = |(known, stored): (Option<Field>, arrow_ipc::Field)| {
        let is_wide = stored.type_as_int().is_some_and(|int| int.bitWidth() == 128 && int.is_signed());
        known.or_else(|| {
            Some(Field::new(stored.name().filter(|_| is_wide)?, DataType::Decimal128(38, 0), true))
        })
    };
    known_fields(schema)?
        .into_iter()
        .zip(schema.fields()?)
        .map(field)
        .collect::<Option<Vec<_>>>()
        .map(Schema::new)
}

pub(super) fn file(file: File, options: &ReadOptions) -> Result<Decoder, Fault> {
    let mut parts = Parts { size: file.metadata()?.len(), file };
    let footer = parts.footer()?;
    let footer = arrow_ipc::root_as_footer(&footer).map_err(|error| damaged(error.to_string().trim_end()))?;
    let (Some(schema), Some(blocks)) = (footer.schema(), footer.recordBatches()) else {
        return Err(damaged("its index is incomplete"));
    };
    if !schema.endianness().equals_to_target_endianness() {
        return Err(Fault::new("this file was written with the other byte order"));
    }
    let all = Arc::new(
        arrow_ipc::convert::try_fb_to_schema(schema)
            .or_else(|error| with_wide_integers(schema).ok_or_else(|| fault(error)))?,
    );
    let columns = projection(&all, options)?;
    let schema = Arc::new(all.project(&columns).map_err(fault)?);
    let reads_all = columns.len() == all.fields().len();
    let mut decoder = FileDecoder::new(all, footer.version()).with_projection(columns);
    for block in footer.dictionaries().into_iter().flatten() {
        decoder.read_dictionary(block, &parts.block(block, reads_all)?).map_err(fault)?;
    }
    let blocks: Vec<Block> = blocks.iter().copied().collect();
    let (report, count) = (progress(parts.size, options), blocks.len() as f64);
    let batches = blocks.into_iter().enumerate().map(move |(at, block)| {
        let batch = decoder.read_record_batch(&block, &parts.block(&block, reads_all)?).map_err(fault)?;
        report((at + 1) as f64 / count);
        batch.ok_or_else(|| damaged("a batch that its index lists is missing"))
    });
    Ok(Decoder { schema, rows: 0, hints: Default::default(), batches: Box::new(batches) })
}
