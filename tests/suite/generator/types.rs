//! The types that scripts are generated for. Some promise more than the language's do, so that most scripts run to
//! their end. Those promises hold for ordinary inputs only.

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    /// From 0 to `$n - 1`.
    Index,
    /// A small whole number that isn't negative.
    Count,
    Int,
    Float,
    Bool,
    Text,
    /// `tuple[Int, Float]`
    Pair,
    /// `dict[a: Int, b: Float]`
    Record,
    /// A dict with `a`, an Int. It may have `b`, a Float; `s`, a Text; and `t`, a Bool.
    Row,
    /// `dict[n: Count, s: Float]`
    Totals,
    /// `dict[n: Int, xs: Full(Int), p: Record]`
    State,
    /// A dict from computed keys to Ints.
    Map,
    List(&'static Type),
    /// A list of at least `$n` elements.
    Full(&'static Type),
}
use Type::*;

pub const INTS: Type = List(&Int);
const ELEMENTS: &[Type] = &[Int, Float, Bool, Text, Pair, Record, Row, Map, INTS];

impl Type {
    /// Whether a value of this type will do for `wanted`.
    pub fn fits(self, wanted: Type) -> bool {
        match (self, wanted) {
            (Index, Count | Int | Float) | (Count, Int | Float) | (Int, Float) | (Record, Row) => true,
            (List(own) | Full(own), List(other)) | (Full(own), Full(other)) => own.fits(*other),
            _ => self == wanted,
        }
    }

    pub fn element(self) -> Option<Type> {
        match self {
            List(element) | Full(element) => Some(*element),
            _ => None,
        }
    }

    /// The nearest type that lists are made of.
    pub fn stored(self) -> &'static Type {
        ELEMENTS.iter().find(|element| self.fits(**element)).unwrap_or(&Int)
    }

    /// The parts that every value of the type has, each with the way to read it from a variable.
    pub fn parts(self) -> &'static [(&'static str, Type)] {
        match self {
            Record => &[(".b", Float), (".a", Int)],
            Row => &[(".a", Int)],
            Totals => &[(".s", Float), (".n", Count)],
            State => &[(".p", Record), (".p.a", Int), (".n", Int), (".xs", Full(&Int))],
            _ => &[],
        }
    }
}
