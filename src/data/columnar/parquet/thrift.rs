//! Steps through Thrift's compact protocol, in which Parquet writes its footer and its pages' headers.

use super::bytes::Bytes;

/// Parquet's own structs nest much less than this.
const MAX_STRUCTS: u32 = 64;

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub id: i64,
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
    pub fn signed(&mut self) -> Option<i64> {
        self.varint().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    /// The header of the field after `last`, unless the struct ends here.
    pub fn field(&mut self, last: i64) -> Option<Option<Field>> {
        let header = self.byte()?;
        let id = match header >> 4 {
            _ if header == 0 => return Some(None),
            0 => self.signed()?,
            step => last.checked_add(step.into())?,
        };
        Some(Some(Field { id, kind: header & 0xF }))
    }

    /// A list's length, and its elements' kind.
    pub fn list(&mut self) -> Option<(u64, u8)> {
        let header = self.byte()?;
        Some((if header >> 4 == 0xF { self.varint()? } else { (header >> 4).into() }, header & 0xF))
    }

    /// A field's header holds its value if that is a bool.
    pub fn skip_field(&mut self, field: Field, depth: u32) -> Option<()> {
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
