//! Which parts of a value are parts of the inputs, unchanged.

use rill_runtime::library::{Part, Reads};

use crate::resolve::hir::Text;

/// Past these, a flow forgets, which only loses a warning.
const MOST_STRANDS: usize = 64;
const MOST_STEPS: usize = 8;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Field(Text),
    Element,
    /// An element of a tuple.
    Place(usize),
    /// The value at any key.
    Any,
}

/// The cells at one path in an input.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cells {
    pub input: Text,
    pub path: Vec<Step>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Strand {
    /// Where in the value.
    pub at: Vec<Step>,
    pub from: Cells,
    /// The fields of `from` that have been replaced.
    without: Vec<Text>,
    /// It is a row that a join has merged with another.
    pub is_merged: bool,
}

#[derive(Clone, Default)]
pub(super) struct Flow(pub Vec<Strand>);

impl From<Part> for Step {
    fn from(part: Part) -> Step {
        match part {
            Part::Element => Step::Element,
            Part::Field(name) => Step::Field(name.into()),
            Part::AnyField => Step::Any,
        }
    }
}

impl Flow {
    pub fn input(name: &Text) -> Flow {
        let from = Cells { input: name.clone(), path: Vec::new() };
        Flow(vec![Strand { at: Vec::new(), from, without: Vec::new(), is_merged: false }])
    }

    /// A value that may be this one or `other`, or has the parts of both.
    pub fn and(mut self, other: Flow) -> Flow {
        for strand in other.0 {
            if self.0.len() < MOST_STRANDS && !self.0.contains(&strand) {
                self.0.push(strand);
            }
        }
        self
    }

    /// The part at `step`.
    pub fn take(&self, step: &Step) -> Flow {
        let part = |strand: &Strand| match (strand.at.split_first(), step) {
            (None, Step::Field(name)) if strand.without.contains(name) => None,
            (None, _) => {
                let path = strand.from.path.iter().chain([step]).cloned().collect();
                let from = Cells { input: strand.from.input.clone(), path };
                (from.path.len() <= MOST_STEPS).then(|| Strand {
                    at: Vec::new(),
                    from,
                    without: Vec::new(),
                    is_merged: false,
                })
            }
            (Some((first, rest)), _) => {
                let fits = first == step
                    || matches!((first, step), (Step::Any, _) | (Step::Place(_), Step::Element));
                fits.then(|| Strand { at: rest.to_vec(), ..strand.clone() })
            }
        };
        Flow(self.0.iter().filter_map(part).collect())
    }

    /// A value that has this one at `step`.
    pub fn put(mut self, step: Step) -> Flow {
        self.0.retain(|strand| strand.at.len() < MOST_STEPS);
        self.0.iter_mut().for_each(|strand| strand.at.insert(0, step.clone()));
        self
    }

    /// The dict with `value` at `name`.
    pub fn with_field(mut self, name: &Text, value: Flow) -> Flow {
        let step = Step::Field(name.clone());
        self.0.retain(|strand| strand.at.first() != Some(&step));
        let rows = self.0.iter_mut().filter(|strand| strand.at.is_empty() && !strand.without.contains(name));
        rows.for_each(|strand| strand.without.push(name.clone()));
        self.and(value.put(step))
    }

    /// What the result has of an operand that an entry `reads`.
    pub fn through(&self, reads: Reads) -> Flow {
        match reads {
            Reads::All | Reads::Count | Reads::Member => Flow::default(),
            Reads::Merges => self.take(&Step::Element).put(Step::Element),
            Reads::Moves { from, to } => {
                let moved = from.iter().fold(self.clone(), |flow, &part| flow.take(&part.into()));
                to.iter().rfold(moved, |flow, &part| flow.put(part.into()))
            }
        }
    }

    /// The cells that the value itself may be.
    pub fn cells(&self) -> Vec<Cells> {
        self.at(&[])
    }

    pub fn at(&self, place: &[Step]) -> Vec<Cells> {
        self.0.iter().filter(|strand| strand.at == place).map(|strand| strand.from.clone()).collect()
    }
}
