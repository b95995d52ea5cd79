//! What is known about a value before the script runs.

use std::fmt;
use std::rc::Rc;

use rill_runtime::{Kind, suggest};

use super::Columns;
use crate::resolve::hir::{FuncId, Text, Type};

/// Known parts nest no deeper than this and are no more in all, so comparing and dropping them is cheap.
const MAX_DEPTH: u8 = 6;
const MAX_PARTS: usize = 2048;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Ty {
    /// `None` for any value, an invalid one included.
    pub kind: Option<Kind>,
    pub detail: Detail,
    depth: u8,
    parts: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum Detail {
    #[default]
    None,
    /// A sequence's elements, and perhaps how many there are.
    Elements(Rc<Ty>, Option<u64>),
    Fields(Rc<Row>),
    Function(FuncId),
}

/// A dict's fields. Those of a file's row may be absent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Row {
    pub fields: Vec<(Text, Ty)>,
    /// It has no others.
    pub is_complete: bool,
    pub provenance: Provenance,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Provenance {
    Script,
    File(Rc<str>),
    /// It was made from the rows of one or more.
    Files,
}

pub(super) const ANY: Ty = Ty { kind: None, detail: Detail::None, depth: 0, parts: 0 };

impl Row {
    pub fn get(&self, name: &str) -> Option<&Ty> {
        self.fields.iter().rfind(|(key, _)| **key == *name).map(|(_, ty)| ty)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|(name, _)| &**name)
    }

    /// The provenance of a row that is made from this one.
    pub fn derived(&self) -> Provenance {
        if self.provenance == Provenance::Script { Provenance::Script } else { Provenance::Files }
    }

    /// The fields of both. Where they clash, either may win, since the other may be absent.
    pub fn merged(&self, other: &Row) -> Row {
        let mut fields: indexmap::IndexMap<_, _> = self.fields.iter().cloned().collect();
        for (name, ty) in &other.fields {
            let own = fields.entry(name.clone()).or_insert_with(|| ty.clone());
            *own = own.clone().or(ty);
        }
        Row {
            fields: fields.into_iter().collect(),
            is_complete: self.is_complete && other.is_complete,
            provenance: if self.provenance == Provenance::Script { other.derived() } else { self.derived() },
        }
    }
}

impl From<&Columns> for Ty {
    fn from(columns: &Columns) -> Ty {
        Ty::list(Ty::of_row(Row {
            fields: columns.names.iter().map(|(name, kind)| (name.as_str().into(), (*kind).into())).collect(),
            is_complete: columns.is_complete,
            provenance: Provenance::File(columns.file.as_str().into()),
        }))
    }
}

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
    fn detailed(kind: Kind, detail: Detail, inner_depth: u8, inner_parts: usize) -> Ty {
        if inner_depth < MAX_DEPTH && inner_parts < MAX_PARTS {
            Ty { kind: Some(kind), detail, depth: inner_depth + 1, parts: inner_parts + 1 }
        } else {
            kind.into()
        }
    }

    pub fn sequence(kind: Kind, element: Ty, count: Option<u64>) -> Ty {
        let (depth, parts) = (element.depth, element.parts);
        Ty::detailed(kind, Detail::Elements(Rc::new(element), count), depth, parts)
    }

    pub fn list(element: Ty) -> Ty {
        Ty::sequence(Kind::List, element, None)
    }

    pub fn dict(fields: Vec<(Text, Ty)>) -> Ty {
        Ty::of_row(Row { fields, is_complete: true, provenance: Provenance::Script })
    }

    pub fn of_row(row: Row) -> Ty {
        let depth = row.fields.iter().map(|(_, field)| field.depth).max().unwrap_or(0);
        let parts = row.fields.iter().map(|(_, field)| field.parts + 1).sum();
        Ty::detailed(Kind::Dict, Detail::Fields(Rc::new(row)), depth, parts)
    }

    pub fn closure(function: FuncId) -> Ty {
        Ty::detailed(Kind::Closure, Detail::Function(function), 0, 0)
    }

    pub fn row(&self) -> Option<&Row> {
        if let Detail::Fields(row) = &self.detail { Some(row) } else { None }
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
            (Detail::Fields(a), Detail::Fields(b), _) if a.names().eq(b.names()) => Ty::of_row(a.merged(b)),
            (.., kind) => kind.into(),
        }
    }
}

impl fmt::Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 16;
        f.write_str(self.kind.map_or("any", Kind::name))?;
        match &self.detail {
            Detail::Elements(element, _) if element.kind.is_some() => write!(f, "({element})"),
            Detail::Fields(row) if !row.fields.is_empty() => {
                let field = |(name, ty): &(Text, Ty)| match suggest::field(name).starts_with('.') {
                    true => format!("{name}: {ty}"),
                    false => format!("{name:?}: {ty}"),
                };
                let shown: Vec<_> = row.fields.iter().take(SHOWN).map(field).collect();
                let more = if row.fields.len() > SHOWN || !row.is_complete { ", …" } else { "" };
                write!(f, "({}{more})", shown.join(", "))
            }
            _ => Ok(()),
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
