//! Where compiled code finds things in a value. Offsets are in bytes.
//!
//! The offsets into a heap block count from the pointer stored in the value's payload.

use std::mem::offset_of;

use super::Value;
use super::counted::Counted;
use super::dict::DictBlock;
use super::list::ListBlock;
use super::string::StrBlock;

pub const VALUE_SIZE: usize = size_of::<Value>();
/// One byte.
pub const VALUE_TAG: usize = 0;
/// An `f64`, a pointer, or one byte for a bool.
pub const VALUE_PAYLOAD: usize = 8;

pub const TAG_NUM: u8 = 0;
pub const TAG_BOOL: u8 = 1;
pub const TAG_UNSET: u8 = 2;
pub const TAG_ATOM: u8 = 3;
pub const TAG_DATETIME: u8 = 4;
pub const TAG_STR: u8 = 5;
pub const TAG_LIST: u8 = 6;
/// A tuple's block is a list's.
pub const TAG_TUPLE: u8 = 7;
pub const TAG_DICT: u8 = 8;
/// An ordered's block is a dict's.
pub const TAG_ORDERED: u8 = 9;
pub const TAG_CLOSURE: u8 = 10;
pub const TAG_INVALID: u8 = 16;

/// A `u64`: [`LIST_NUMS`], [`LIST_VALUES`], [`LIST_TABLE`] or [`LIST_TEXTS`].
pub const LIST_KIND: usize = Counted::<ListBlock>::BLOCK + offset_of!(ListBlock, kind);
/// The first element, or null for a table or texts.
pub const LIST_PTR: usize = Counted::<ListBlock>::BLOCK + offset_of!(ListBlock, ptr);
pub const LIST_LEN: usize = Counted::<ListBlock>::BLOCK + offset_of!(ListBlock, len);
pub const LIST_NUMS: u64 = 0;
pub const LIST_VALUES: u64 = 1;
pub const LIST_TABLE: u64 = 2;
pub const LIST_TEXTS: u64 = 3;

/// A `u64`.
pub const DICT_SHAPE_ID: usize = Counted::<DictBlock>::BLOCK + offset_of!(DictBlock, shape_id);
/// The first value.
pub const DICT_VALUES: usize = Counted::<DictBlock>::BLOCK + offset_of!(DictBlock, ptr);

/// The first byte of UTF-8.
pub const STR_PTR: usize = Counted::<StrBlock>::BLOCK + offset_of!(StrBlock, ptr);
/// In bytes.
pub const STR_LEN: usize = Counted::<StrBlock>::BLOCK + offset_of!(StrBlock, len);
/// In code points.
pub const STR_CHARS: usize = Counted::<StrBlock>::BLOCK + offset_of!(StrBlock, chars);

const _: () = assert!(VALUE_SIZE == 16 && size_of::<crate::Result<Value>>() == 16);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Dict, List, Str};

    fn read<T: Copy>(base: *const u8, offset: usize) -> T {
        // SAFETY: each caller passes a live value or block and an offset of this module, as compiled code does.
        unsafe { base.add(offset).cast::<T>().read() }
    }

    fn block(value: &Value, tag: u8) -> *const u8 {
        let base = std::ptr::from_ref(value).cast();
        assert_eq!(read::<u8>(base, VALUE_TAG), tag);
        read(base, VALUE_PAYLOAD)
    }

    #[test]
    fn a_list_header_follows_growth_and_slicing() {
        let mut list = List::new();
        for count in 1..100 {
            list.push(Value::from(count)).unwrap();
            let value = Value::List(list.slice(count / 2, count));
            let block = block(&value, TAG_LIST);
            assert_eq!(read::<u64>(block, LIST_KIND), LIST_NUMS);
            assert_eq!(read::<usize>(block, LIST_LEN), count - count / 2);
            assert_eq!(read::<f64>(read(block, LIST_PTR), 0), (count / 2 + 1) as f64);
        }
        list.push(true.into()).unwrap();
        assert_eq!(read::<u64>(block(&Value::Tuple(list), TAG_TUPLE), LIST_KIND), LIST_VALUES);
    }

    #[test]
    fn a_dict_header_follows_growth_and_copying() {
        let mut dict = Dict::new();
        for count in 0..100 {
            let _shared = (count % 3 == 0).then(|| dict.clone());
            dict.insert(count.to_string(), Value::from(count));
            let value = Value::Dict(dict.clone());
            let block = block(&value, TAG_DICT);
            assert_eq!(read::<u64>(block, DICT_SHAPE_ID), dict.shape().id());
            assert_eq!(
                read::<f64>(read(block, DICT_VALUES), count * VALUE_SIZE + VALUE_PAYLOAD),
                count as f64
            );
        }
    }

    #[test]
    fn a_string_header_follows_growth() {
        let mut text = Str::new("é");
        for count in 1..100 {
            text.push_str("x").unwrap();
            let value = Value::Str(text.clone());
            let block = block(&value, TAG_STR);
            assert_eq!((read(block, STR_LEN), read(block, STR_CHARS)), (count + 2, count + 1));
            assert_eq!(read::<*const u8>(block, STR_PTR), text.as_ptr());
        }
    }
}
