//! How much of an operand an entry looks at. This decides which columns of a data file are parsed.

/// A step from a value to a part of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// Any element of a sequence.
    Element,
    Field(&'static str),
    /// The value at any key of a dict.
    AnyField,
}

/// What an entry sees of one operand, apart from what its closures see. For a stage's closure, it is of each result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reads {
    All,
    /// Only how many elements it has.
    Count,
    /// Nothing: the parts at `from` pass intact to the places at `to` in the result.
    Moves {
        from: &'static [Part],
        to: &'static [Part],
    },
    /// Nothing: the fields of its rows pass into the result's rows, beside others.
    Merges,
    /// Only the field that the next operand names, which is the result.
    Member,
}

impl Reads {
    /// The result is the operand, but for the parts that other operands name.
    pub const INTACT: Reads = Reads::Moves { from: &[], to: &[] };
    /// The operand is one of the result's elements.
    pub const AS_ROW: Reads = Reads::Moves { from: &[], to: &[Part::Element] };
    /// The result's elements are among the operand's.
    pub const ROWS: Reads = Reads::rows_to(&[Part::Element]);
    /// The result is one of the operand's elements.
    pub const ONE_ROW: Reads = Reads::rows_to(&[]);
    /// The result's elements are lists or tuples of the operand's.
    pub const ROWS_IN_LISTS: Reads = Reads::rows_to(&[Part::Element, Part::Element]);

    pub(super) const fn rows_to(to: &'static [Part]) -> Reads {
        Reads::Moves { from: &[Part::Element], to }
    }
}
