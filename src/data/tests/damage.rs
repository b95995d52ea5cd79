//! Parquet and Arrow files whose sizes and counts are wrong.

use arrow_array::{
    ArrayRef, FixedSizeBinaryArray, RecordBatch, RecordBatchOptions, StringArray, StructArray,
};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::Schema;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use rill_runtime::budget;

use super::*;

fn batch(column: impl arrow_array::Array + 'static) -> RecordBatch {
    RecordBatch::try_from_iter([("c", Arc::new(column) as ArrayRef)]).unwrap()
}

fn words(rows: usize) -> RecordBatch {
    batch(StringArray::from_iter_values((0..rows).map(|n| "w".repeat(n % 7))))
}

/// Without an encoding, the file has a dictionary.
fn parquet(batch: &RecordBatch, encoding: Option<Encoding>) -> Vec<u8> {
    let properties = WriterProperties::builder()
        .set_statistics_enabled(EnabledStatistics::None)
        .set_dictionary_enabled(encoding.is_none())
        .set_encoding(encoding.unwrap_or(Encoding::PLAIN));
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

fn arrow_file(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = FileWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
    (0..2).for_each(|_| writer.write(batch).unwrap());
    writer.into_inner().unwrap()
}

fn arrow_stream(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

fn count(bytes: &[u8]) -> Result<usize, Halt> {
    match load_with(bytes, None, Sizes::default(), &ReadOptions { threads: 1, ..Default::default() })? {
        Value::List(rows) => Ok(rows.len()),
        other => panic!("expected rows, not {other}"),
    }
}

#[track_caller]
fn assert_refused(bytes: &[u8], words: &[&str]) {
    assert_mentions(&count(bytes).unwrap_err().to_string(), words);
}

fn places(bytes: &[u8], part: &[u8]) -> Vec<usize> {
    memchr::memmem::find_iter(bytes, part).collect()
}

fn patched(bytes: &[u8], at: usize, patch: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[at..].iter_mut().zip(patch).for_each(|(byte, new)| *byte = *new);
    bytes
}

/// A 64-bit field of Thrift with the value 300.
const THREE_HUNDRED: [u8; 3] = [0x16, 0xD8, 0x04];

#[test]
fn a_parquet_file_whose_total_is_zero_keeps_its_rows() {
    let bytes = parquet(&words(300), None);
    assert_eq!(count(&patched(&bytes, places(&bytes, &THREE_HUNDRED)[0], &[0x16, 0x80, 0])).unwrap(), 300);
}

#[test]
fn parquet_pages_must_hold_the_rows_that_the_index_counts() {
    let bytes = parquet(&words(300), None);
    let counts = places(&bytes, &THREE_HUNDRED);
    let more = counts.iter().fold(bytes.clone(), |bytes, &at| patched(&bytes, at + 1, &[0xDA]));
    assert_refused(&more, &["after row 300", "300 of the 301"]);
    assert_refused(&patched(&bytes, counts[0] + 1, &[0xDA]), &["counts of rows disagree"]);
}

#[test]
fn no_changed_byte_changes_how_many_rows_a_parquet_file_gives() {
    for encoding in [None, Some(Encoding::DELTA_BYTE_ARRAY)] {
        let bytes = parquet(&words(9), encoding);
        for (at, patch) in (5..bytes.len()).flat_map(|at| [0, 2, 0x7E, 0xFF].map(|byte| (at, [byte]))) {
            assert_eq!(count(&patched(&bytes, at, &patch)).unwrap_or(9), 9, "{patch:?} at {at}");
        }
    }
}

#[test]
fn a_run_of_lengths_cant_outnumber_its_page() {
    for (encoding, runs) in [(Encoding::DELTA_LENGTH_BYTE_ARRAY, 1), (Encoding::DELTA_BYTE_ARRAY, 2)] {
        let bytes = parquet(&words(300), Some(encoding));
        assert_eq!(count(&bytes).unwrap(), 300);
        // Blocks of 128 in 4 miniblocks, and 300 values.
        let headers = places(&bytes, &[0x80, 1, 4, 0xAC, 2]);
        assert_eq!(headers.len(), runs);
        for at in headers {
            let huge = patched(&bytes, at + 3, &[0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 1, 0]);
            assert_refused(&huge, &["column \"c\"", "miscounts"]);
        }
    }
}

#[test]
fn a_page_cant_claim_more_than_its_codec_can_unpack() {
    let zeros = batch(arrow_array::Float64Array::from(vec![0.0; 20_000]));
    for codec in [Compression::SNAPPY, Compression::LZ4, Compression::LZ4_RAW] {
        let properties = WriterProperties::builder().set_compression(codec).set_dictionary_enabled(false);
        let mut writer = ArrowWriter::try_new(Vec::new(), zeros.schema(), Some(properties.build())).unwrap();
        writer.write(&zeros).unwrap();
        let bytes = writer.into_inner().unwrap();
        assert_eq!(count(&bytes).unwrap(), 20_000);
        // The first header follows the mark, and its second field becomes 2^31 - 1.
        assert_refused(&patched(&bytes, 7, b"\xFE\xFF\xFF\xFF\x0F"), &["can't unpack to the size"]);
    }
}

/// A file of no rows, whose one column is a number inside `depth` structs.
fn nested_parquet(depth: usize) -> Vec<u8> {
    let elements = depth + 2;
    let mut footer = vec![0x15, 2, 0x19, 0xFC];
    footer.extend([elements as u8 | 0x80, (elements >> 7) as u8 | 0x80, (elements >> 14) as u8]);
    footer.extend(b"\x48\x01r\x15\x02\0");
    footer.extend(b"\x35\x02\x18\x01g\x15\x02\0".repeat(depth));
    footer.extend(b"\x15\x02\x25\x02\x18\x01n\0");
    footer.extend([0x16, 0, 0x19, 0x0C, 0]);
    [b"PAR1", &footer[..], &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat()
}

#[test]
fn parquet_columns_nest_128_deep() {
    assert_eq!(count(&nested_parquet(128)).unwrap(), 0);
    for depth in [129, 200_000] {
        assert_refused(&nested_parquet(depth), &["RILL-X003", "128 levels"]);
    }
}

#[test]
fn a_parquet_row_has_the_limit_of_any_record() {
    let bytes = parquet(&batch(FixedSizeBinaryArray::new_null(300, 2000)), None);
    assert_eq!(count(&bytes).unwrap(), 2000);
    // The column's width goes from 300 to 2^31 - 1, which lengthens the footer by 3.
    let (at, end) = (places(&bytes, &[0x15, 0x0E, 0x15, 0xD8, 4])[0] + 3, bytes.len() - 8);
    let length = u32::from_le_bytes(bytes[end..end + 4].try_into().unwrap()) + 3;
    let wide = [&bytes[..at], b"\xFE\xFF\xFF\xFF\x0F", &bytes[at + 2..end], &length.to_le_bytes(), b"PAR1"];
    assert_refused(&wide.concat(), &["RILL-X003", "256 MiB"]);
}

#[test]
fn a_blank_message_doesnt_end_an_arrow_file_early() {
    let bytes = arrow_file(&words(5));
    let second = places(&bytes, &[0xFF; 4])[2];
    let kinds = (second..second + 64).filter(|&at| bytes[at] == arrow_ipc::MessageHeader::RecordBatch.0);
    let outcomes: Vec<_> = kinds.map(|at| count(&patched(&bytes, at, &[0]))).collect();
    assert!(!outcomes.is_empty());
    for outcome in outcomes {
        assert_mentions(&outcome.unwrap_err().message, &["after row 5"]);
    }
}

#[test]
fn an_arrow_index_cant_point_outside_the_file() {
    let bytes = arrow_file(&words(5));
    let end = bytes.len() - 10;
    let length = arrow_ipc::reader::read_footer_length(bytes[end..].try_into().unwrap()).unwrap();
    let blocks = arrow_ipc::root_as_footer(&bytes[end - length..end]).unwrap().recordBatches().unwrap();
    let entry = places(&bytes, &blocks.get(0).0)[0];
    assert_refused(&patched(&bytes, entry + 16, &(20u64 << 30).to_le_bytes()), &["points outside"]);
    assert_refused(&patched(&bytes, end, &i32::MAX.to_le_bytes()), &["points outside"]);
}

#[test]
fn an_arrow_stream_ends_where_its_bytes_do() {
    let bytes = arrow_stream(&words(5));
    assert_eq!(count(&bytes).unwrap(), 5);
    assert_eq!(count(&bytes[..bytes.len() - 8]).unwrap(), 5);
    for cut in 1..8 {
        assert_refused(&bytes[..bytes.len() - cut], &["after row 5", "ends in the middle"]);
    }
    assert_refused(&bytes.repeat(2), &["after row 5", "more follows"]);

    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&bytes).unwrap();
    let packed = gzip.finish().unwrap();
    assert_eq!(count(&packed).unwrap(), 5);
    assert_refused(&patched(&packed, packed.len() - 8, b"????"), &["checksum"]);
}

#[test]
fn an_interrupt_in_an_arrow_stream_stays_one() {
    let (reader, mut writer) = io::pipe().unwrap();
    writer.write_all(&arrow_stream(&words(5))[..24]).unwrap();
    let options = ReadOptions { interrupted: Some(Arc::new(|| true)), ..ReadOptions::default() };
    let source = Source::pipe(Box::new(reader), &options).unwrap();
    let input = crate::data::read(source, None, "f", None, Sizes::default(), &options);
    assert_eq!(input.err().unwrap().into_halt("f").id, "RILL-X004");
}

#[test]
fn rows_that_take_no_bytes_meet_the_memory_limit() {
    budget::set_limit(64 << 20);
    let rows = |count| RecordBatchOptions::new().with_row_count(Some(count));
    let batches = [
        RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &rows(1 << 50)).unwrap(),
        batch(StructArray::new_empty_fields(1 << 25, None)),
        batch(FixedSizeBinaryArray::try_new_with_len(0, Vec::<u8>::new().into(), None, 1 << 25).unwrap()),
    ];
    for batch in batches {
        assert_refused(&arrow_stream(&batch), &["RILL-X003"]);
    }
}
