//! Turns the interpreter's values into a kernel's inputs, as inference comes to read them.

use std::hash::BuildHasher;
use std::rc::Rc;

use foldhash::HashMap;
use rill_runtime::kernel::{CellKind, TableLayout};
use rill_runtime::{Cells, Cursor, ListView, Value};

use super::cause::{Observed, Profile};
use super::expect::{Expect, Input, Origin, Stored, entry_behind};
use super::protocol::{Argument, Arguments};
use super::sym::{Closure, Field, Home, List, Record, Source, Sym, Text};
use super::ty::{FEW_ELEMENTS, Keys, MOST_PARTS, Sample, Store, Ty};
use super::values::Nodes;
use crate::handover::Frame;
use crate::mir::{Cond, Draft, Number, Op, Range, Scalar};

/// Past this many inputs, collections stay boxed: each input is checked at every entry.
const MOST_INPUTS: usize = 200;
const MOST_DEPTH: u32 = 8;

/// Whether a text column comes with a note on the cell that made it text. Errors need it, and a kernel finds it
/// again only in a table that is an input itself.
fn has_stray(table: rill_runtime::TableView<'_>) -> bool {
    table.columns().filter(|column| matches!(column.cells, Cells::Text { .. })).any(|column| {
        matches!((0..table.len()).find_map(|row| column.get(row)), Some(Value::Str(cell)) if cell.stray().is_some())
    })
}

/// The layout to open a boxed table with, or `None` if kernels leave such tables alone.
pub(super) fn table_layout(table: rill_runtime::TableView<'_>) -> Option<TableLayout> {
    let layout = TableLayout::of(table);
    let has_text = layout.columns.iter().any(|(kind, _)| *kind == CellKind::Text);
    (!has_text || !has_stray(table)).then_some(layout)
}

/// The inputs that a kernel has read so far, and what its site has shown of them before.
pub(super) struct Inputs<'a> {
    frame: &'a dyn Frame,
    profile: &'a mut Profile,
    inputs: Vec<Input>,
    /// The value of each now.
    values: Vec<Value>,
    input_words: u32,
    loaded: Loaded,
    /// Lists with whole numbers are imported.
    pub imports: bool,
}

/// The inputs that the function being written has read.
#[derive(Default)]
pub(super) struct Loaded(HashMap<usize, Option<Sym>>);

impl<'a> Inputs<'a> {
    /// The first word is the number of calls that the depth limit allows.
    pub fn new(frame: &'a dyn Frame, profile: &'a mut Profile) -> Self {
        Inputs {
            frame,
            profile,
            inputs: Vec::new(),
            values: Vec::new(),
            input_words: 1,
            loaded: Loaded::default(),
            imports: false,
        }
    }

    pub fn frame(&self) -> &'a dyn Frame {
        self.frame
    }

    /// Notes that the guess about a number at `place` is wrong.
    pub fn rule_out(&mut self, place: super::cause::Place) {
        self.profile.outgrown.insert(place);
    }

    pub fn profile(&self) -> &Profile {
        self.profile
    }

    pub fn nodes_mut(&mut self) -> &mut Nodes {
        &mut self.profile.nodes
    }

    /// Goes on in another function, and gives what the last one had read.
    pub fn switch(&mut self, loaded: Loaded) -> Loaded {
        std::mem::replace(&mut self.loaded, loaded)
    }

    pub fn finish(self) -> Vec<Input> {
        self.inputs
    }

    /// Makes the caller's values the first inputs. Those marked as varying are a loop's state.
    pub fn declare_arguments(&mut self, arguments: &Arguments, varies: impl Fn(Argument) -> bool) {
        for (name, value) in arguments {
            self.add_input(Origin::Argument(*name), value.clone(), varies(*name));
        }
    }

    /// The value at `origin`, unless it is unset.
    pub fn at(&mut self, origin: Origin, draft: &mut Draft) -> Option<Sym> {
        let index = self.inputs.iter().position(|input| input.origin == origin).unwrap_or_else(|| {
            let varies = match origin {
                // Only an iterator's position moves.
                Origin::Part(whole, at) => match &self.values[whole] {
                    Value::Iter(iter) if matches!(iter.cursor, Cursor::Range { .. }) && at > 0 => false,
                    _ => self.inputs[whole].varies,
                },
                other => other == Origin::CallerAccumulator,
            };
            self.add_input(origin, origin.fetch(self.frame, &[], &self.values), varies)
        });
        self.load(index, draft)
    }

    fn add_input(&mut self, origin: Origin, value: Value, varies: bool) -> usize {
        let hasher = foldhash::fast::FixedState::default();
        let id = match origin {
            Origin::Cell(whole, at) => hasher.hash_one((self.inputs[whole].id, at, true)),
            Origin::Part(whole, at) => hasher.hash_one((self.inputs[whole].id, at, false)),
            root => hasher.hash_one(root),
        };
        let is_source = matches!(origin, Origin::Argument(Argument::Source | Argument::Groups));
        let special =
            if is_source { self.host_array(&value, id, varies) } else { self.short_list(&value, id) };
        let expect = special
            .or_else(|| self.expectation(&value, id, varies))
            .unwrap_or_else(|| Expect::Boxed(value.kind()));
        let mut input = Input { origin, expect, word: self.input_words, id, varies };
        if let (true, Value::List(list)) = (self.imports && input.may_be_imported(), &value)
            && let Some(imported) = list.imported(self.profile.may_import(id))
        {
            let stored = Stored::Imported { id: imported.id, columns: imported.columns.len() };
            input.expect = Expect::List(Range::only(list.len() as i64), stored);
        }
        self.input_words += input.expect.words() as u32;
        self.inputs.push(input);
        self.values.push(value);
        self.inputs.len() - 1
    }

    /// A host's array is read where it lies only by a loop that passes over it. Reading it again and again would cost more.
    fn host_array(&mut self, value: &Value, id: u64, varies: bool) -> Option<Expect> {
        let Value::List(list) = value else { return None };
        let stored =
            list.host_cells().map(|own| Stored::Host { cell: own.cell, is_contiguous: own.step == 8 })?;
        Some(Expect::List(self.profile.length(id, list.len(), varies), stored))
    }

    /// A short vector or matrix of numbers is expected to keep its size, even in a loop's state, until it doesn't.
    fn short_list(&mut self, value: &Value, id: u64) -> Option<Expect> {
        let short = |value: &Value| match value {
            Value::List(list) if (2..=FEW_ELEMENTS).contains(&list.len()) => Some(list.clone()),
            _ => None,
        };
        let is_vector = |value: &Value| short(value).is_some_and(|list| list.as_nums().is_some());
        let list = short(value).filter(|list| self.inputs.len() + list.len() <= MOST_INPUTS)?;
        if !is_vector(value) && !list.iter().all(|row| is_vector(&row)) {
            return None;
        }
        let len = self.profile.length(id, list.len(), false);
        len.constant().map(|_| {
            if is_vector(value) { Expect::List(len, Stored::Numbers) } else { Expect::Array(list.len()) }
        })
    }

    fn expectation(&mut self, value: &Value, id: u64, varies: bool) -> Option<Expect> {
        // Parts become inputs only once they are read, so a value's depth has to be bounded too.
        let shallow = value.depth() <= MOST_DEPTH;
        let fits = |parts: usize| shallow && parts <= MOST_PARTS && self.inputs.len() + parts <= MOST_INPUTS;
        Some(match value {
            Value::Unset => Expect::Unset,
            Value::Num(number) => match self.profile.number(id, *number, varies) {
                Observed::Constant(number) => Expect::Constant(number),
                Observed::Whole(range) => Expect::Whole(range),
                Observed::Float => Expect::Float,
            },
            Value::Bool(_) => Expect::Bool,
            Value::Str(_) => Expect::Text,
            Value::DateTime(_) => Expect::DateTime,
            Value::Dict(dict)
                if fits(dict.len()) && dict.get("next").is_none() && self.profile.keeps_keys(id, dict) =>
            {
                Expect::Dict(Keys(dict.shape().clone()))
            }
            Value::Tuple(parts) if fits(parts.len()) => Expect::Tuple(parts.len()),
            Value::List(list) if list.pairs().is_some() => {
                Expect::List(self.profile.length(id, list.len(), varies), Stored::Pairs)
            }
            Value::List(list) if let Some((packing, _)) = list.packed() => {
                Expect::List(self.profile.length(id, list.len(), varies), Stored::Packed(packing))
            }
            Value::List(list) => {
                let stored = match list.view() {
                    ListView::Values([first, ..]) => Stored::Values(first.kind()),
                    ListView::Table(table) => Stored::Table(self.profile.table(id, TableLayout::of(table))),
                    ListView::Texts(_) => Stored::Texts,
                    _ => Stored::Numbers,
                };
                Expect::List(self.profile.length(id, list.len(), varies), stored)
            }
            Value::Closure(_) if let Some(entry) = entry_behind(value) => Expect::Entry(entry),
            Value::Closure(closure) => {
                let same =
                    |other: &Value| matches!(other, Value::Closure(other) if Rc::ptr_eq(closure, other));
                if let Some(earlier) = self.values.iter().position(same) {
                    return Some(Expect::Same(earlier));
                }
                let (script, function) = self.frame.function(closure).filter(|_| fits(1))?;
                Expect::Closure { script, function, bound: closure.this.is_some() }
            }
            Value::Iter(iter) if Source::parts(&iter.cursor).is_some_and(fits) => {
                Expect::Iterator(std::mem::discriminant(&iter.cursor))
            }
            _ => return None,
        })
    }

    /// Reads an input at the start of the function being written.
    pub fn load(&mut self, index: usize, draft: &mut Draft) -> Option<Sym> {
        if let Some(loaded) = self.loaded.0.get(&index) {
            return loaded.clone();
        }
        let outer = draft.switch(Draft::PROLOGUE);
        let loaded = self.unpack(index, draft);
        draft.switch(outer);
        self.loaded.0.insert(index, loaded.clone());
        loaded
    }

    fn unpack(&mut self, index: usize, draft: &mut Draft) -> Option<Sym> {
        let (first, value) = (self.inputs[index].word, self.values[index].clone());
        let word = |draft: &mut Draft, ty, at: usize| draft.emit(ty, Op::Input(first + at as u32));
        let parts = |this: &mut Self, draft: &mut Draft, count| {
            (0..count).filter_map(|at| this.at(Origin::Part(index, at), draft)).collect::<Vec<_>>()
        };
        Some(match self.inputs[index].expect.clone() {
            Expect::Unset => return None,
            Expect::Constant(number) => Sym::Number(draft.constant(number)),
            Expect::Whole(range) => {
                let int = word(draft, Scalar::Int, 0);
                let int = draft.bounded(int, range);
                Sym::Number(draft.whole(int))
            }
            Expect::Float => Sym::Number(Number::float(word(draft, Scalar::Float, 0))),
            Expect::Bool => {
                let int = word(draft, Scalar::Int, 0);
                Sym::Bool(draft.compare_with(Cond::NotEqual, int, 0))
            }
            Expect::Text => {
                let text = Text::at(word(draft, Scalar::Int, 0), word(draft, Scalar::Int, 1));
                Sym::Text(Text {
                    example: value.to_text().ok(),
                    chars: Some(word(draft, Scalar::Int, 2)),
                    ..text
                })
            }
            Expect::DateTime => Sym::DateTime(word(draft, Scalar::Float, 0)),
            Expect::Dict(keys) => {
                let fields = parts(self, draft, keys.0.len())
                    .into_iter()
                    .map(|value| Field { value, present: None })
                    .collect();
                Sym::Record(Rc::new(Record {
                    keys,
                    fields,
                    origin: Some((word(draft, Scalar::Int, 0), Sample(value))),
                }))
            }
            Expect::Tuple(len) => Sym::Tuple(parts(self, draft, len).into()),
            Expect::Array(len) => Sym::Array(parts(self, draft, len).into()),
            Expect::List(range, stored) => {
                let Value::List(list) = &value else { return None };
                let store = match (stored, list.as_table()) {
                    (Stored::Table(layout), Some(table)) => Store::of_table(table, layout),
                    (Stored::Imported { .. }, _) => Store::Flat(Ty::of_form(&list.imported(false)?.element)),
                    (Stored::Numbers, _) => Store::Flat(Ty::Number(None)),
                    (Stored::Host { cell, is_contiguous }, _) => Store::Host { cell, is_contiguous },
                    _ => Store::of(list),
                };
                let len = word(draft, Scalar::Int, 0);
                let len = draft.bounded(len, range);
                let columns = (1..=store.columns()).map(|at| word(draft, Scalar::Int, at)).collect();
                List::borrowed(draft, len, columns, store).into()
            }
            Expect::Closure { script, function, bound } => {
                let this = parts(self, draft, usize::from(bound)).pop();
                Sym::Closure(Rc::new(Closure { script, function, home: Home::Input(index), this }))
            }
            Expect::Same(earlier) => return self.load(earlier, draft),
            Expect::Iterator(_) => {
                let Value::Iter(iter) = &value else { return None };
                let parts = parts(self, draft, Source::parts(&iter.cursor)?);
                Sym::Iterator(Rc::new(Source::of_cursor(&iter.cursor, parts)?))
            }
            Expect::Boxed(_) | Expect::Entry(_) => Sym::Boxed(word(draft, Scalar::Int, 0), Sample(value)),
        })
    }
}
