//! What one script is about. A fault needs several features to meet on the same values, so each script draws often
//! from a few families, constants and inputs, rather than seldom from all.

use super::choices::Choices;
use super::inputs;
use super::types::Type::{self, *};

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    /// The operators of the wanted type.
    Operator,
    /// Arithmetic that is costly enough to be vectorised.
    Numeric,
    Branch,
    /// A fact about a whole number that holds in one place, and uses of the number there and afterwards.
    Lesson,
    /// An element of a list, or of a part of one.
    Access,
    /// The size or a reduction of a stretch of a list or range, with no body.
    Stretch,
    Pipeline,
    While,
    /// A value of one type from one of another: fields, tests and conversions.
    Projection,
    Block,
    Call,
    /// A call of the library that has no inline form.
    Library,
    Repetition,
    /// A value of the wrong type, at a few elements.
    Stray,
}

const FAMILIES: &[(usize, Family)] = &[
    (5, Family::Branch),
    (8, Family::Lesson),
    (8, Family::Access),
    (5, Family::Numeric),
    (4, Family::Stretch),
    (4, Family::Pipeline),
    (3, Family::Projection),
    (2, Family::While),
    (2, Family::Block),
    (2, Family::Call),
    (4, Family::Library),
    (1, Family::Repetition),
];

pub const SMALL: &[&str] = &["1", "2", "3", "5", "4", "7", "8", "15", "6", "20", "64"];
pub const LARGE: &[&str] = &[
    "1009",
    "1000003",
    "94906267",
    "2147483647",
    "2147483648",
    "4294967295",
    "4294967296",
    "2251799813685248",
    "9007199254740991",
    "9007199254740992",
    "(-9007199254740991)",
    "(0 * -1)",
];
pub const FRACTIONS: &[&str] = &["0.5", "0.1", "1.5", "(-0.5)", "2.5", "0.25"];
pub const EXTREMES: &[&str] = &[
    "(0 * -1)",
    "math::sqrt(-1)",
    "math::pow(2, 1024)",
    "(0 - math::pow(2, 1024))",
    "9007199254740994",
    "4503599627370495.5",
    "9223372036854775808",
    "0.49999999999999994",
    "1e308",
    "5e-324",
    "1e-200",
];

pub struct Theme {
    pub families: Vec<(usize, Family)>,
    pub constants: [&'static str; 2],
    /// The input that is read most, and its type.
    pub list: (&'static str, Type),
    /// What counters are most often compared with, and ranges end at.
    pub bound: String,
    /// The type of most results, states and elements.
    pub ty: Type,
    /// Whether constants come from the edges of the number line too.
    pub edges: bool,
}

pub const DATA: &[(usize, Type)] = &[
    (14, Int),
    (5, Float),
    (3, Bool),
    (2, Totals),
    (2, Record),
    (3, Full(&Int)),
    (2, List(&Int)),
    (1, Full(&Float)),
    (1, List(&Float)),
    (2, State),
    (1, Count),
    (1, Pair),
    (2, Text),
    (3, Map),
    (1, Row),
    (1, Full(&Record)),
    (1, List(&Row)),
    (1, Full(&List(&Int))),
];

impl Theme {
    pub fn new(choices: &mut Choices<'_>) -> Theme {
        use Family::{Operator, Stray};
        let mut families = vec![(choices.pick(&[4, 8, 2]), Operator)];
        for _ in 0..choices.pick(&[1, 2, 2, 3, 5]) {
            families.push((choices.pick(&[4, 2, 6]), choices.weighted(FAMILIES)));
        }
        families.push((usize::from(choices.one_in(12)), Stray));
        let constants = [choices.pick(SMALL), choices.pick(SMALL)];
        let list = inputs::LISTS[choices.early(inputs::LISTS.len())];
        let bound = match choices.below(4) {
            0 | 1 => format!("{}.len", list.0),
            2 => constants[0].to_owned(),
            _ => choices.pick(&["$m", "$n"]).to_owned(),
        };
        let numeric = families.iter().any(|(_, family)| *family == Family::Numeric) && !choices.one_in(4);
        let ty = if numeric {
            choices.pick(&[Float, Totals, Totals, Record, Full(&Float)])
        } else {
            choices.weighted(DATA)
        };
        Theme { families, constants, list, bound, ty, edges: choices.one_in(4) }
    }

    pub fn has(&self, family: Family) -> bool {
        self.families.iter().any(|(weight, own)| *own == family && *weight > 0)
    }
}
