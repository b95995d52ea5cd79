//! Holds an Arrow batch to the memory limit before it is unpacked. Each packed buffer begins with its true size.

use arrow_ipc::{Message, RecordBatch, root_as_message};
use rill_runtime::budget;

use crate::data::fault::Fault;
use crate::data::source::Source;

/// The mark and the length that come before a message.
const PREFIX: usize = 8;

/// The message at the start of `bytes`, and where its body begins. The decoder reports one that is damaged.
fn message(bytes: &[u8]) -> Option<(Message<'_>, usize)> {
    let end = PREFIX + header_len(bytes)?;
    Some((root_as_message(bytes.get(PREFIX..end)?).ok()?, end))
}

fn header_len(bytes: &[u8]) -> Option<usize> {
    i32::from_le_bytes(*bytes.strip_prefix(&[0xFF; 4])?.first_chunk()?).try_into().ok()
}

fn batch_in<'a>(message: &Message<'a>) -> Option<RecordBatch<'a>> {
    message.header_as_record_batch().or_else(|| message.header_as_dictionary_batch()?.data())
}

/// Checks a message with its body. If not `all` columns are read, the largest buffer stands for those that are.
pub(super) fn check(bytes: &[u8], all: bool) -> Result<(), Fault> {
    let Some((message, body)) = message(bytes) else { return Ok(()) };
    let Some(batch) = batch_in(&message).filter(|batch| batch.compression().is_some()) else { return Ok(()) };
    let sizes =
        batch.buffers().into_iter().flatten().filter(|buffer| buffer.length() > 0).filter_map(|buffer| {
            let start = body.checked_add(buffer.offset().try_into().ok()?)?;
            usize::try_from(i64::from_le_bytes(*bytes.get(start..)?.first_chunk()?)).ok()
        });
    Ok(budget::check(sizes.fold(0, if all { usize::saturating_add } else { usize::max }))?)
}

/// The same for the messages of a stream, up to its next batch of rows.
pub(super) fn check_next(source: &mut Source, all: bool) -> Result<(), Fault> {
    let mut start = 0;
    while let Some(len) = source.peek(start + PREFIX).get(start..).and_then(header_len) {
        budget::check(len)?;
        let Some((message, body)) = peek(source, start + PREFIX + len).get(start..).and_then(message) else {
            break;
        };
        let is_packed = batch_in(&message).is_some_and(|batch| batch.compression().is_some());
        let is_last = message.header_as_dictionary_batch().is_none();
        let Ok(len) = usize::try_from(message.bodyLength()) else { break };
        if is_packed || !is_last {
            budget::check(len)?;
            check(peek(source, start + body + len).get(start..).unwrap_or_default(), all)?;
        }
        if is_last {
            break;
        }
        start += body + len;
    }
    Ok(())
}

/// A damaged length may be far more than there is, so room is made only as the bytes come.
fn peek(source: &mut Source, len: usize) -> &[u8] {
    let mut wanted = len.min(1 << 16);
    while wanted < len && source.peek(wanted).len() >= wanted {
        wanted = len.min(wanted.saturating_mul(4));
    }
    source.peek(wanted)
}
