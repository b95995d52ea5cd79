//! How the parts of a column are read, where their Arrow type doesn't tell.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType, make_array};
use arrow_schema::{DataType, Field, FieldRef};
use rill_runtime::json::is_long_integer;

#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::data) enum Reading {
    #[default]
    Plain,
    /// With all its digits: an integer, a decimal or a timestamp.
    Text,
    Uuid,
    /// A byte that is a boolean.
    Bool,
}

/// A tree with the shape of a column's type. What it leaves out is plain.
#[derive(Clone, Default, PartialEq)]
pub(in crate::data) struct Hints {
    pub reading: Reading,
    pub children: Vec<Hints>,
}

static PLAIN: Hints = Hints { reading: Reading::Plain, children: Vec::new() };

/// The fields inside a type, in the order of an array's children.
pub(in crate::data) fn children(ty: &DataType) -> &[FieldRef] {
    use DataType::*;
    match ty {
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _)
        | Map(item, _) => std::slice::from_ref(item),
        Struct(fields) => fields,
        _ => &[],
    }
}

fn deeper<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(64 << 10, 2 << 20, work)
}

impl Hints {
    pub(super) fn child(&self, at: usize) -> &Hints {
        self.children.get(at).unwrap_or(&PLAIN)
    }

    fn child_mut(&mut self, at: usize) -> &mut Hints {
        if self.children.len() <= at {
            self.children.resize_with(at + 1, Hints::default);
        }
        &mut self.children[at]
    }

    /// Notes the extension types in `field`.
    pub(super) fn note_field(&mut self, field: &Field) {
        match (field.extension_type_name(), field.data_type()) {
            (Some("arrow.uuid"), DataType::FixedSizeBinary(16)) => self.reading = Reading::Uuid,
            (Some("arrow.bool8"), DataType::Int8) => self.reading = Reading::Bool,
            (_, ty) => children(ty)
                .iter()
                .enumerate()
                .for_each(|(at, child)| deeper(|| self.child_mut(at).note_field(child))),
        }
    }

    /// Makes text of each part of `array` that has an integer which a double would change. Tells whether any was new.
    pub(super) fn note_longs(&mut self, array: &dyn Array) -> bool {
        if let Some(dictionary) = array.as_any_dictionary_opt() {
            return deeper(|| self.note_longs(dictionary.values()));
        }
        if children(array.data_type()).is_empty() {
            let is_new = self.reading == Reading::Plain && first_long(array).is_some();
            if is_new {
                self.reading = Reading::Text;
            }
            return is_new;
        }
        let data = array.to_data();
        let children = data.child_data().iter().map(|child| make_array(child.clone())).enumerate();
        children.fold(false, |any, (at, child)| any | deeper(|| self.child_mut(at).note_longs(&child)))
    }
}

pub(in crate::data) fn is_long(integer: i128) -> bool {
    integer.unsigned_abs() > 1 << 53 && is_long_integer(&integer.to_string())
}

/// The first integer that a double would change.
pub(super) fn first_long(array: &dyn Array) -> Option<usize> {
    fn find<T: ArrowPrimitiveType>(array: &dyn Array, is_long: impl Fn(T::Native) -> bool) -> Option<usize> {
        let mut cells = array.as_primitive::<T>().values().iter().enumerate();
        cells.position(|(row, &n)| is_long(n) && array.is_valid(row))
    }
    match array.data_type() {
        DataType::Int64 => {
            // Hardly any column has one, which a loop without branches finds sooner.
            let cells = array.as_primitive::<Int64Type>().values().iter();
            let bits = cells.fold(0, |bits, n| bits | n.wrapping_add(1 << 53).cast_unsigned());
            if bits < 1 << 54 { None } else { find::<Int64Type>(array, |n| is_long(n.into())) }
        }
        DataType::UInt64 => find::<UInt64Type>(array, |n| is_long(n.into())),
        DataType::Decimal64(_, 0) => find::<Decimal64Type>(array, |n| is_long(n.into())),
        DataType::Decimal128(_, 0) => find::<Decimal128Type>(array, is_long),
        DataType::Decimal256(_, 0) => find::<Decimal256Type>(array, |n| n.to_i128().is_none_or(is_long)),
        _ => None,
    }
}
