//! How much of a value the rest of a script can see.

use std::collections::BTreeMap;

use rill_runtime::library::{Part, Reads};

use crate::resolve::hir::Text;

/// Demands nest no deeper than this, so that loops and recursion reach a fixed point.
const MAX_DEPTH: usize = 8;

/// The default is nothing but the value's kind.
#[derive(Clone, Debug, PartialEq)]
pub enum Demand {
    Whole,
    Parts {
        fields: BTreeMap<Text, Demand>,
        /// Set if the value is counted, indexed or passed over. Of a dict, that shows everything.
        elements: Option<Box<Demand>>,
    },
}

pub(super) const NOTHING: Demand = Demand::Parts { fields: BTreeMap::new(), elements: None };

impl Demand {
    pub fn with_field(name: &str, part: Demand) -> Demand {
        Demand::Parts { fields: BTreeMap::from([(name.into(), part.cut(MAX_DEPTH))]), elements: None }
    }

    pub fn with_elements(part: Demand) -> Demand {
        Demand::Parts { fields: BTreeMap::new(), elements: Some(Box::new(part.cut(MAX_DEPTH))) }
    }

    fn cut(self, depth: usize) -> Demand {
        match self {
            Demand::Parts { fields, elements } if depth > 0 => Demand::Parts {
                fields: fields.into_iter().map(|(name, part)| (name, part.cut(depth - 1))).collect(),
                elements: elements.map(|part| Box::new(part.cut(depth - 1))),
            },
            _ => Demand::Whole,
        }
    }

    /// The demand on a field, if the value is a dict.
    pub fn field(&self, name: &str) -> Demand {
        self.fields().map_or(Demand::Whole, |fields| fields.get(name).cloned().unwrap_or(NOTHING))
    }

    /// The fields of a dict that are seen, or `None` if all are.
    pub fn fields(&self) -> Option<&BTreeMap<Text, Demand>> {
        match self {
            Demand::Parts { fields, elements: None } => Some(fields),
            _ => None,
        }
    }

    /// The demand on each element, if the value is a sequence.
    pub fn element(&self) -> Demand {
        match self {
            Demand::Whole => Demand::Whole,
            Demand::Parts { elements, .. } => elements.as_deref().cloned().unwrap_or(NOTHING),
        }
    }

    /// What is seen of an operand that an entry `reads`, if this is seen of the result.
    pub fn through(&self, reads: Reads) -> Demand {
        match reads {
            Reads::All | Reads::Member => Demand::Whole,
            Reads::Count => Demand::with_elements(NOTHING),
            Reads::Merges => Demand::with_elements(self.element()),
            Reads::Moves { from, to } => {
                let moved = to.iter().fold(self.clone(), |whole, part| whole.part(*part));
                from.iter().rfold(moved, |inner, part| match part {
                    Part::Field(name) => Demand::with_field(name, inner),
                    Part::Element => Demand::with_elements(inner),
                    Part::AnyField => Demand::Whole,
                })
            }
        }
    }

    fn part(&self, part: Part) -> Demand {
        match (part, self) {
            (Part::Element, _) | (Part::AnyField, Demand::Whole) => self.element(),
            (Part::Field(name), _) => self.field(name),
            // Looking a key up gives a field, and passing over the dict gives each as `value`.
            (Part::AnyField, Demand::Parts { fields, .. }) => {
                let each = self.element();
                fields.values().fold(each.field("value").and(&each), |all, field| all.and(field))
            }
        }
    }

    /// Adds what `other` sees, and tells whether that was new.
    pub fn add(&mut self, other: &Demand) -> bool {
        let Demand::Parts { fields, elements } = self else { return false };
        let Demand::Parts { fields: other_fields, elements: other_elements } = other else {
            *self = Demand::Whole;
            return true;
        };
        let mut grew = false;
        for (name, part) in other_fields {
            grew |= !fields.contains_key(name) | fields.entry(name.clone()).or_insert(NOTHING).add(part);
        }
        if let Some(part) = other_elements {
            grew |= elements.is_none() | elements.get_or_insert_with(|| Box::new(NOTHING)).add(part);
        }
        grew
    }

    pub fn and(mut self, other: &Demand) -> Demand {
        self.add(other);
        self
    }
}
