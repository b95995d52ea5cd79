//! Measures how deep a file's schema nests, before the decoder recurses over it without a limit.
//!
//! The footer has the schema as a flat list, where each group counts its children.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::bytes::Bytes;
use crate::data::fault::Fault;

/// A list or a map takes two levels. Arrow's own decoder stops at about 60.
const MAX_NESTING: usize = 128;

/// Field ids: of the schema in the footer, and of the count of children in one of its elements.
const SCHEMA: i64 = 2;
const CHILDREN: i64 = 5;

/// Leaves any other fault of the footer for the decoder to word.
pub(super) fn check_nesting(file: &mut File) -> Result<(), Fault> {
    let Some(end) = file.metadata()?.len().checked_sub(8) else { return Ok(()) };
    let mut length = [0; 4];
    file.seek(SeekFrom::Start(end))?;
    file.read_exact(&mut length)?;
    let length = u32::from_le_bytes(length).into();
    let Some(start) = end.checked_sub(length) else { return Ok(()) };
    let mut footer = Vec::new();
    file.seek(SeekFrom::Start(start))?;
    file.take(length).read_to_end(&mut footer)?;
    if nests_too_deep(&mut Bytes(&footer)) == Some(true) {
        let fault = Fault::limit(format!("the columns nest deeper than the limit of {MAX_NESTING} levels"));
        return Err(fault.help("this limit is fixed; JSON may nest deeper"));
    }
    Ok(())
}

fn nests_too_deep(footer: &mut Bytes) -> Option<bool> {
    let mut field = footer.field(0)??;
    while field.id != SCHEMA {
        footer.skip_field(field, 0)?;
        field = footer.field(field.id)??;
    }
    // The children still to come, of each group around the next element. The first is the whole row.
    let mut open: Vec<i64> = Vec::new();
    for _ in 0..footer.list()?.0 {
        while open.pop_if(|left| *left == 0).is_some() {}
        if let Some(left) = open.last_mut() {
            *left -= 1;
        }
        let mut last = 0;
        while let Some(field) = footer.field(last)? {
            match field.id {
                CHILDREN => open.push(footer.signed()?.max(0)),
                _ => footer.skip_field(field, 0)?,
            }
            last = field.id;
        }
        if open.len() > MAX_NESTING + 1 {
            return Some(true);
        }
    }
    Some(false)
}
