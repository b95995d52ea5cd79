//! The names under which a kernel takes its arguments and gives its results. Each [`Request`](super::Request) says which
//! it has.

use rill_runtime::{List, Value};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Argument {
    /// A list or an iterator.
    Source,
    /// How many of the source's elements to pass over.
    Skipped,
    /// The most elements or rounds to run.
    Most,
    /// For each of the source's elements, the position of its group.
    Groups,
    /// The closure of the stage at this position, or the one that is called.
    Closure(usize),
    /// What the stage at this position, or the `while`, has so far.
    State(usize),
    /// There if the elements that leave the stages are to be counted.
    Counts,
    /// An argument of the call.
    Passed(usize),
}

pub(crate) type Arguments = [(Argument, Value)];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    /// How many elements or rounds ran.
    Elements,
    /// Whether a stage or a condition ended the loop.
    Stopped,
    /// Where a source that isn't counted has got to.
    Position,
    /// The new [`Argument::State`].
    State(usize),
    /// How many elements left the stage at this position, if that drops or flattens them.
    Passed(usize),
    /// What the last stage, or the call, gave.
    Output,
    /// The elements of the lists that reached a last `vec::flatten`.
    Flattened,
    /// The keys of the last stage's items. Without these or `KeyParts`, they are columns of the source.
    Keys,
    /// The keys as records of their parts, which become a table.
    KeyParts { is_tuple: bool },
    /// The elements that reached a last stage with a key. Without these or `Places`, all of the source's did.
    Items,
    /// The positions in the source of those elements, or of those that stand in place of the `Output`.
    Places,
}

/// What a kernel gave: each part, with the number of words that it took to make.
pub(crate) struct Results(pub(super) Vec<(Part, Value, usize)>);

impl Results {
    pub fn take(&mut self, part: Part) -> Option<Value> {
        self.0.iter_mut().find(|(own, ..)| *own == part).map(|(_, value, _)| value.take())
    }

    pub fn take_list(&mut self, part: Part) -> Option<List> {
        if let Value::List(list) = self.take(part)? { Some(list) } else { None }
    }

    fn get(&self, part: Part) -> Option<&Value> {
        self.0.iter().find(|(own, ..)| *own == part).map(|(_, value, _)| value)
    }

    pub fn elements(&self) -> u64 {
        self.get(Part::Elements).and_then(Value::as_num).map_or(0, |count| count as u64)
    }

    pub fn stopped(&self) -> bool {
        matches!(self.get(Part::Stopped), Some(Value::Bool(true)))
    }

    /// The words that the `wanted` parts took.
    pub fn words(&self, wanted: impl Fn(Part) -> bool) -> usize {
        self.0.iter().filter(|(part, ..)| wanted(*part)).map(|(.., words)| words).sum()
    }

    #[cfg(feature = "fuzzing")]
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.0.iter().map(|(_, value, _)| value)
    }
}
