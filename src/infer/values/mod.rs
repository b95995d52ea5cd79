//! Operations on symbolic values, one kind of value to a file.

mod arithmetic;
mod boxed;
mod compare;
mod grow;
mod list;
mod math;
mod record;
mod text;
mod whole;
mod words;

pub(super) use grow::{Piece, SHORT};
