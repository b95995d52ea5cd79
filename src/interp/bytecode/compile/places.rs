//! Parts of variables that can be read, and moved out, by a path of plain steps.

use rill_runtime::library::{self, Reads, Shortcut};
use smallvec::SmallVec;

use super::facts::Facts;
use crate::interp::bytecode::member::hides_field;
use crate::resolve::hir::{Entry, ExprId, Item, Kind, Script, VarId};

/// Longer paths, and literals that replace more fields than this, aren't followed.
const LONGEST_PATH: usize = 8;
const MOST_REPLACED: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step<'a> {
    Field(&'a str),
    Index(usize),
    /// By the value of a variable that is set only once.
    Key(VarId),
}

pub(super) type Path<'a> = SmallVec<[Step<'a>; 2]>;

/// A read of `var` along `path`, apart from the parts of that in `except`.
#[derive(Clone, PartialEq)]
pub(super) struct Read<'a> {
    pub var: VarId,
    pub path: Path<'a>,
    pub except: Vec<Step<'a>>,
    /// A bit for each step, from the first, that is a `rec::get`. That takes no list, and takes a number for its text.
    pub gets: u16,
}

impl Read<'_> {
    pub fn whole(var: VarId) -> Self {
        Read { var, path: Path::new(), except: Vec::new(), gets: 0 }
    }

    /// Whether this may read something within `path`.
    pub fn overlaps(&self, path: &[Step<'_>]) -> bool {
        match self.path.iter().zip(path).find(|(a, b)| a != b) {
            Some((Step::Field(_), Step::Field(_)) | (Step::Index(_), Step::Index(_))) => false,
            Some(_) => true,
            None => path.get(self.path.len()).is_none_or(|step| !self.except.contains(step)),
        }
    }
}

impl Facts {
    /// What `id` reads, if it is a variable in a register, with or without steps.
    pub fn place<'a>(&self, script: &'a Script, mut id: ExprId) -> Option<Read<'a>> {
        let (mut path, mut gets) = (Path::new(), 0);
        while path.len() <= LONGEST_PATH {
            let (target, step) = match &script[id].kind {
                Kind::Field { target, name, .. } if !hides_field(name) => (target, Step::Field(name)),
                Kind::Index { target, index: key } | Kind::Key { target, key } => {
                    (target, self.step(script, *key)?)
                }
                Kind::Function { name, args }
                    if self.has_plain_library && library::lookup(name)?.reads(0) == Reads::Member =>
                {
                    let [Item::One(target), Item::One(key), Item::One(default)] = &args.items[..] else {
                        return None;
                    };
                    (target, self.step(script, *key).filter(|_| is_literal(&script[*default].kind))?)
                }
                _ => return Some(Read { path, gets, ..Read::whole(self.variable_of(script, id)?) }),
            };
            path.insert(0, step);
            gets = gets << 1 | u16::from(matches!(script[id].kind, Kind::Function { .. }));
            id = *target;
        }
        None
    }

    fn step<'a>(&self, script: &'a Script, key: ExprId) -> Option<Step<'a>> {
        match &script[key].kind {
            Kind::Text(name) => Some(Step::Field(name)),
            Kind::Number(index) if f64::from(*index as u32) == *index => Some(Step::Index(*index as usize)),
            Kind::Read(name) if name.sure => {
                self.variable_of(script, key).filter(|var| !self.changing.contains(var)).map(Step::Key)
            }
            _ => None,
        }
    }

    /// If `kind` can grow its first operand in place: the parts of that operand which it replaces unread.
    pub fn replaced<'a>(&self, script: &'a Script, kind: &'a Kind) -> Option<Vec<Step<'a>>> {
        match kind {
            Kind::Concat(_) => Some(Vec::new()),
            Kind::List(items) => matches!(items.first(), Some(Item::Spread(_))).then(Vec::new),
            Kind::Dict { entries, .. } if matches!(entries.first(), Some(Entry::Spread(_))) => {
                let step = |entry: &'a Entry| match entry {
                    Entry::Named(name, _) => Some(Step::Field(name)),
                    Entry::Computed { key, .. } => self.step(script, *key),
                    _ => None,
                };
                Some(entries.iter().filter_map(step).take(MOST_REPLACED).collect())
            }
            Kind::Function { name, args } if self.has_plain_library => {
                match (library::lookup(name)?.shortcut?, &args.items[..]) {
                    (Shortcut::Replace, [Item::One(_), Item::One(key), _]) => {
                        Some(self.step(script, *key).into_iter().collect())
                    }
                    (Shortcut::Update, _) => Some(Vec::new()),
                    _ => None,
                }
            }
            _ => None,
        }
    }
}

/// A value whose evaluation can be left out.
fn is_literal(kind: &Kind) -> bool {
    match kind {
        Kind::Number(_) | Kind::Bool(_) | Kind::Text(_) => true,
        Kind::List(items) => items.is_empty(),
        Kind::Dict { entries, .. } => entries.is_empty(),
        _ => false,
    }
}
