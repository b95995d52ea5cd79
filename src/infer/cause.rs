//! Why compiled code gives an element back to the interpreter, and what the next compilation can do about it.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rill_runtime::Dict;
use rill_runtime::kernel::TableLayout;

use super::values::Nodes;
use crate::mir::{CONVERTIBLE, MAX_LEN, Range};
use crate::resolve::hir::{Script, Span};

/// A dict that comes with more sets of keys than this is being used as a map.
const MOST_SHAPES: usize = 3;

/// A place in one of an instance's scripts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Place(usize, Span);

#[derive(Clone)]
pub(crate) struct Cause {
    pub script: Arc<Script>,
    pub span: Span,
    pub reason: Reason,
}

#[derive(Clone)]
pub(crate) enum Reason {
    /// The script halts here.
    Halt,
    /// Only the interpreter does this: what it is, and what the author could change.
    Unsupported(String, &'static str),
    /// A value isn't like the sample that the kernel was compiled for.
    Unexpected,
    /// A call's result has another kind than it had for examples of its operands.
    Misjudged,
    /// The branches here give different types, and this one was taken to be the rare one.
    Mixed(String),
    /// A number broke an assumption made for speed: that it is whole, bounded or not negative.
    Outgrown,
    /// Memory, stack or call depth ran out, or the host wants attention.
    Resource,
}

impl Place {
    pub fn new(script: &Arc<Script>, span: Span) -> Place {
        Place(Arc::as_ptr(script) as usize, span)
    }
}

impl Cause {
    pub fn too_large(script: &Arc<Script>, span: Span) -> Cause {
        let reason = Reason::Unsupported("a loop this large".into(), "split it into several pipelines");
        Cause { script: script.clone(), span, reason }
    }

    pub fn place(&self) -> Place {
        Place::new(&self.script, self.span)
    }
}

/// What one site has shown so far. It only grows, so compiling again always ends.
#[derive(Default)]
pub(crate) struct Profile {
    /// Where whole numbers outgrew their bounds.
    pub outgrown: HashSet<Place>,
    /// Where the branch taken to be rare is common.
    pub flipped: HashSet<Place>,
    /// Where no branch is rare.
    pub mixed: HashSet<Place>,
    /// Where dicts come in several shapes, or values in several kinds.
    pub irregular: HashSet<Place>,
    /// Numbers that change between entries are taken as floats, which ends a series of variants.
    pub restless: bool,
    /// What compiles, but is slower that way than in the interpreter, is left to the interpreter.
    pub thrifty: bool,
    pub(super) nodes: Nodes,
    /// By input: what its number has been.
    numbers: HashMap<u64, Observed>,
    lengths: HashMap<u64, Range>,
    imported: HashSet<u64>,
    tables: HashMap<u64, TableLayout>,
    shapes: HashMap<u64, HashSet<u64>>,
}

#[derive(Clone, Copy)]
pub(super) enum Observed {
    /// The same at every entry so far, so it is compiled in.
    Constant(f64),
    Whole(Range),
    Float,
}

/// The first of a few standard ranges that covers `range`.
fn standard(range: Range) -> Option<Range> {
    let bound = [1 << 26, 1 << 37, CONVERTIBLE].into_iter().find(|bound| range.size() <= *bound)?;
    Some(Range::new(if range.lo < 0 { -bound } else { 0 }, bound))
}

impl Profile {
    /// Notes an input's number. One that `varies` is expected to differ at the next entry.
    pub(super) fn number(&mut self, input: u64, value: f64, varies: bool) -> Observed {
        let now = Range::whole(value).map(Range::only);
        let before = match self.numbers.get(&input).copied() {
            None if !varies => return *self.numbers.entry(input).or_insert(Observed::Constant(value)),
            Some(Observed::Constant(old)) if old.to_bits() == value.to_bits() => {
                return Observed::Constant(old);
            }
            None => now,
            Some(Observed::Constant(old)) => Range::whole(old).map(Range::only),
            Some(Observed::Whole(range)) => Some(range),
            Some(Observed::Float) => None,
        };
        let range = before.zip(now).and_then(|(a, b)| standard(a.join(b))).filter(|_| !self.restless);
        let observed = range.map_or(Observed::Float, Observed::Whole);
        self.numbers.insert(input, observed);
        observed
    }

    pub(super) fn length(&mut self, input: u64, len: usize, varies: bool) -> Range {
        let now = Range::only(len as i64);
        let range = self.lengths.entry(input).or_insert(now);
        if varies || *range != now {
            *range = Range::new(0, if range.join(now).hi <= 1 << 26 { 1 << 26 } else { MAX_LEN });
        }
        *range
    }

    /// Whether this is the first time that the input is to be imported. A list that keeps changing would cost too much.
    pub(super) fn may_import(&mut self, input: u64) -> bool {
        self.imported.insert(input)
    }

    /// Notes the keys of an input's dict, and says whether it has had few enough sets of them to be compiled for each.
    pub(super) fn keeps_keys(&mut self, input: u64, dict: &Dict) -> bool {
        let shapes = self.shapes.entry(input).or_default();
        shapes.insert(dict.shape_id());
        shapes.len() <= MOST_SHAPES
    }

    /// The layout, with every column optional that has been so before.
    pub(super) fn table(&mut self, input: u64, mut layout: TableLayout) -> TableLayout {
        if let Some(before) = self.tables.get(&input).filter(|before| before.shape_id == layout.shape_id) {
            for (column, before) in layout.columns.iter_mut().zip(&before.columns) {
                column.1 |= before.1 || self.restless;
            }
        }
        self.tables.insert(input, layout.clone());
        layout
    }
}
