//! What is known about a value before the script runs.

use std::rc::Rc;

use rill_runtime::Kind;

use crate::resolve::hir::{FuncId, Text, Type};

/// Known parts nest no deeper than this, so comparing and dropping them is cheap.
const MAX_DEPTH: u8 = 6;
const MAX_FIELDS: usize = 256;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Ty {
    /// `None` for any value, an invalid one included.
    pub kind: Option<Kind>,
    pub detail: Detail,
    depth: u8,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Detail {
    #[default]
    None,
    /// A sequence's elements, and perhaps how many there are.
    Elements(Rc<Ty>, Option<u64>),
    /// All of a dict's fields.
    Fields(Rc<[(Text, Ty)]>),
    Function(FuncId),
}

pub(super) const ANY: Ty = Ty { kind: None, detail: Detail::None, depth: 0 };

impl From<Kind> for Ty {
    fn from(kind: Kind) -> Ty {
        Some(kind).into()
    }
}

impl From<Option<Kind>> for Ty {
    fn from(kind: Option<Kind>) -> Ty {
        Ty { kind, ..ANY }
    }
}

impl Ty {
    fn detailed(kind: Kind, detail: Detail, inner_depth: u8) -> Ty {
        if inner_depth < MAX_DEPTH {
            Ty { kind: Some(kind), detail, depth: inner_depth + 1 }
        } else {
            kind.into()
        }
    }

    pub fn sequence(kind: Kind, element: Ty, count: Option<u64>) -> Ty {
        let depth = element.depth;
        Ty::detailed(kind, Detail::Elements(Rc::new(element), count), depth)
    }

    pub fn list(element: Ty) -> Ty {
        Ty::sequence(Kind::List, element, None)
    }

    pub fn dict(fields: Vec<(Text, Ty)>) -> Ty {
        if fields.len() > MAX_FIELDS {
            return Kind::Dict.into();
        }
        let depth = fields.iter().map(|(_, field)| field.depth).max().unwrap_or(0);
        Ty::detailed(Kind::Dict, Detail::Fields(fields.into()), depth)
    }

    pub fn closure(function: FuncId) -> Ty {
        Ty::detailed(Kind::Closure, Detail::Function(function), 0)
    }

    /// The kind, if it is known to be none of `allowed`.
    pub fn outside(&self, allowed: &[Kind]) -> Option<Kind> {
        self.kind.filter(|kind| !allowed.contains(kind))
    }

    /// What a pass over this value gives.
    pub fn element(&self) -> Ty {
        match (&self.detail, self.kind) {
            (Detail::Elements(element, _), _) => Ty::clone(element),
            (_, Some(Kind::String)) => Kind::String.into(),
            _ => ANY,
        }
    }

    pub fn count(&self) -> Option<u64> {
        if let Detail::Elements(_, count) = self.detail { count } else { None }
    }

    /// What is known of a value that is one or the other.
    pub fn or(self, other: &Ty) -> Ty {
        match (&self.detail, &other.detail, self.kind.filter(|_| self.kind == other.kind)) {
            _ if self == *other => self,
            (Detail::Elements(a, _), Detail::Elements(b, _), Some(kind)) => {
                Ty::sequence(kind, Ty::clone(a).or(b), None)
            }
            (.., kind) => kind.into(),
        }
    }
}

/// The kinds that a written type allows, or `None` if that isn't known.
pub(super) fn kinds(ty: &Type) -> Option<Vec<Kind>> {
    let kind = |ty: &Type| match ty {
        Type::Named(name) | Type::Applied { name, .. } => Kind::from_name(name),
        Type::Stream { .. } => Some(Kind::Stream),
        Type::Signature { .. } => Some(Kind::Closure),
        Type::Union(_) | Type::Dynamic(_) => None,
    };
    let mut kinds = match ty {
        Type::Union(members) => members.iter().map(kind).collect::<Option<Vec<_>>>()?,
        _ => vec![kind(ty)?],
    };
    // An iterator may be a dict underneath.
    if kinds.contains(&Kind::Dict) {
        kinds.push(Kind::Iterator);
    }
    Some(kinds)
}

/// What is known of a value that has passed a test against `ty`.
pub(super) fn declared(ty: &Type) -> Ty {
    match kinds(ty).as_deref() {
        Some(&[kind]) => kind.into(),
        _ => ANY,
    }
}

/// A kind with its article, for messages.
pub(super) fn a(kind: Kind) -> String {
    match kind {
        Kind::Atom | Kind::Iterator => format!("an {kind}"),
        Kind::Ordered => "an ordered value".into(),
        _ => format!("a {kind}"),
    }
}
