//! Measures how deep a file's schema nests, before the decoder recurses over it without a limit.
//!
//! The footer is a struct in Thrift's compact protocol. Its schema is a flat list, where each group counts its children.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::bytes::Bytes;
use crate::data::fault::Fault;

/// A list or a map takes two levels. Arrow's own decoder stops at about 60.
const MAX_NESTING: usize = 128;
/// The footer's own structs nest much less than this.
const MAX_STRUCTS: u32 = 64;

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

#[derive(Clone, Copy)]
struct Field {
    id: i64,
    kind: u8,
}

mod kind {
    pub const TRUE: u8 = 1;
    pub const FALSE: u8 = 2;
    pub const BYTE: u8 = 3;
    pub const I16: u8 = 4;
    pub const I64: u8 = 6;
    pub const DOUBLE: u8 = 7;
    pub const BINARY: u8 = 8;
    pub const LIST: u8 = 9;
    pub const SET: u8 = 10;
    pub const STRUCT: u8 = 12;
}

impl Bytes<'_> {
    fn signed(&mut self) -> Option<i64> {
        self.varint().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    /// The header of the field after `last`, unless the struct ends here.
    fn field(&mut self, last: i64) -> Option<Option<Field>> {
        let header = self.byte()?;
        let id = match header >> 4 {
            _ if header == 0 => return Some(None),
            0 => self.signed()?,
            step => last.checked_add(step.into())?,
        };
        Some(Some(Field { id, kind: header & 0xF }))
    }

    /// A list's length, and its elements' kind.
    fn list(&mut self) -> Option<(u64, u8)> {
        let header = self.byte()?;
        Some((if header >> 4 == 0xF { self.varint()? } else { (header >> 4).into() }, header & 0xF))
    }

    /// A field's header holds its value if that is a bool.
    fn skip_field(&mut self, field: Field, depth: u32) -> Option<()> {
        if matches!(field.kind, kind::TRUE | kind::FALSE) { Some(()) } else { self.skip(field.kind, depth) }
    }

    fn skip(&mut self, kind: u8, depth: u32) -> Option<()> {
        match kind {
            _ if depth > MAX_STRUCTS => None,
            kind::TRUE..=kind::BYTE => self.byte().map(drop),
            kind::I16..=kind::I64 => self.varint().map(drop),
            kind::DOUBLE => self.take(8).map(drop),
            kind::BINARY => self.varint().and_then(|length| self.take(length)).map(drop),
            kind::LIST | kind::SET => {
                let (length, kind) = self.list()?;
                (0..length).try_for_each(|_| self.skip(kind, depth + 1))
            }
            kind::STRUCT => {
                while let Some(field) = self.field(0)? {
                    self.skip_field(field, depth + 1)?;
                }
                Some(())
            }
            _ => None,
        }
    }
}
