//! What a kernel reads from the interpreter: where each value is, and what the kernel assumes about it.

use std::hash::BuildHasher;
use std::rc::Rc;
use std::sync::Arc;

use rill_runtime::kernel::{CellKind, NO_HEADER, TableLayout};
use rill_runtime::{Cells, Cursor, Kind, ListView, Value};

use super::builder::Builder;
use super::cause::Observed;
use super::loops::Source;
use super::range::Range;
use super::sym::{Closure, Field, Home, List, Number, Record, Sym, Text};
use super::ty::{Keys, MOST_PARTS, Sample, Store};
use crate::handover::Frame;
use crate::mir::{Cond, Draft, Op, Reg, Scalar};
use crate::resolve::hir::{FuncId, Script, VarId};

/// Past this many inputs, collections stay boxed: each input is checked at every entry.
const MOST_INPUTS: usize = 200;
const MOST_DEPTH: u32 = 8;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// One of the values that the caller passes.
    Argument(usize),
    Variable(VarId),
    CallerAccumulator,
    /// A cell of an earlier input, which is a closure.
    Cell(usize, usize),
    /// A part of an earlier input: see [`part`].
    Part(usize, usize),
}

pub(crate) struct Input {
    pub origin: Origin,
    pub expect: Expect,
    /// The first of its words.
    word: u32,
    /// Names the same input in every variant of a site.
    id: u64,
    /// It is a loop's state, or part of it.
    varies: bool,
}

/// With the words that the value gives the kernel.
#[derive(Clone)]
pub(crate) enum Expect {
    Unset,
    Constant(f64),
    /// An int.
    Whole(Range),
    /// A float.
    Float,
    /// Zero or one.
    Bool,
    /// An address and a length.
    Text,
    /// A float.
    DateTime,
    /// The value's address. Each field is an input too.
    Dict(Keys),
    Tuple(usize),
    /// The length, and the columns.
    List(Range, Stored),
    Closure {
        script: Arc<Script>,
        function: FuncId,
        bound: bool,
    },
    /// The very closure that this earlier input is.
    Same(usize),
    Iterator(std::mem::Discriminant<Cursor>),
    /// The value's address.
    Boxed(Kind),
}

#[derive(Clone)]
pub(crate) enum Stored {
    Numbers,
    /// With the kind of the first.
    Values(Kind),
    Table(TableLayout),
}

/// A field of a dict, an element of a tuple, the dict that a closure is bound to, or a part of an iterator's position.
fn part(whole: &Value, at: usize) -> Option<Value> {
    Some(match whole {
        Value::Dict(dict) => dict.values().get(at)?.clone(),
        Value::Tuple(parts) => parts.get(at)?,
        Value::Closure(closure) => closure.this.clone()?,
        Value::Iter(iter) => match (&iter.cursor, at) {
            (Cursor::Range { next, end, step }, _) => Value::Num(*[next, end, step][at]),
            (Cursor::Repeat { value, .. } | Cursor::Iterate { current: value, .. }, 0) => value.clone(),
            (Cursor::Cycle { list, .. } | Cursor::List { list, .. }, 0) => list.clone().into(),
            (Cursor::Repeat { left: at, .. } | Cursor::Cycle { at, .. } | Cursor::List { at, .. }, _) => {
                (*at).into()
            }
            (Cursor::Iterate { step, .. }, 1) => Value::Closure(step.clone()),
            (Cursor::Iterate { started, .. }, _) => (*started).into(),
            (Cursor::Random { seed, at: from, end, normal }, _) => {
                [f64::from_bits(*seed), *from as f64, *end as f64, f64::from(*normal)][at].into()
            }
            _ => return None,
        },
        _ => return None,
    })
}

impl Origin {
    /// `earlier` holds the values of the inputs before this one.
    pub fn fetch(self, frame: &dyn Frame, arguments: &[Value], earlier: &[Value]) -> Value {
        match self {
            Origin::Argument(at) => arguments.get(at).cloned(),
            Origin::Variable(var) => Some(frame.variable(var)),
            Origin::CallerAccumulator => Some(frame.caller_accumulator()),
            Origin::Cell(input, at) => match &earlier[input] {
                Value::Closure(closure) => closure.cells.get(at).map(|cell| cell.get()),
                _ => None,
            },
            Origin::Part(input, at) => part(&earlier[input], at),
        }
        .unwrap_or_default()
    }
}

impl Expect {
    fn words(&self) -> usize {
        match self {
            Expect::Whole(_)
            | Expect::Float
            | Expect::Bool
            | Expect::DateTime
            | Expect::Dict(_)
            | Expect::Boxed(_) => 1,
            Expect::Text | Expect::List(_, Stored::Numbers | Stored::Values(_)) => 2,
            Expect::List(_, Stored::Table(layout)) => 1 + layout.words(),
            _ => 0,
        }
    }

    /// Says whether `value` is as expected, and if so appends its words. They point into `value`, which must not move.
    pub fn read(&self, value: &Value, frame: &dyn Frame, earlier: &[Value], words: &mut Vec<u64>) -> bool {
        let address = std::ptr::from_ref(value) as u64;
        match (self, value) {
            (Expect::Unset, Value::Unset) => {}
            (Expect::Constant(expected), Value::Num(number)) if expected.to_bits() == number.to_bits() => {}
            (Expect::Whole(range), Value::Num(number)) => match Range::whole(*number) {
                Some(int) if range.contains(int) => words.push(int as u64),
                _ => return false,
            },
            (Expect::Float, Value::Num(number)) | (Expect::DateTime, Value::DateTime(number)) => {
                words.push(number.to_bits())
            }
            (Expect::Bool, Value::Bool(truth)) => words.push((*truth).into()),
            (Expect::Text, Value::Str(text)) => words.extend([text.as_ptr() as u64, text.len() as u64]),
            (Expect::Dict(keys), Value::Dict(dict)) if *keys == Keys(dict.shape().clone()) => {
                words.push(address)
            }
            (Expect::Tuple(len), Value::Tuple(parts)) if parts.len() == *len => {}
            (Expect::List(len, stored), Value::List(list)) if len.contains(list.len() as i64) => {
                words.push(list.len() as u64);
                match (stored, list.view()) {
                    _ if list.is_empty() => words.extend(std::iter::repeat_n(0, self.words() - 1)),
                    (Stored::Numbers, ListView::Nums(numbers)) => words.push(numbers.as_ptr() as u64),
                    (Stored::Values(kind), ListView::Values(values)) if values[0].kind() == *kind => {
                        words.push(values.as_ptr() as u64);
                    }
                    (Stored::Table(layout), ListView::Table(table)) => {
                        return layout.read(table, &mut |word| words.push(word));
                    }
                    _ => return false,
                }
            }
            (Expect::Closure { script, function, bound }, Value::Closure(closure)) => {
                let same = |(own, id): (Arc<Script>, FuncId)| Arc::ptr_eq(&own, script) && id == *function;
                return closure.this.is_some() == *bound && frame.function(closure).is_some_and(same);
            }
            (Expect::Same(input), Value::Closure(closure)) => {
                return matches!(&earlier[*input], Value::Closure(other) if Rc::ptr_eq(closure, other));
            }
            (Expect::Iterator(kind), Value::Iter(iter)) if std::mem::discriminant(&iter.cursor) == *kind => {}
            (Expect::Boxed(kind), _) if !value.is_unset() && value.kind() == *kind => words.push(address),
            _ => return false,
        }
        true
    }
}

/// Whether a text column comes with a note on the cell that made it text. Errors need it, and kernels would lose it.
fn has_stray(table: rill_runtime::TableView<'_>) -> bool {
    table.columns().filter(|column| matches!(column.cells, Cells::Text { .. })).any(|column| {
        matches!((0..table.len()).find_map(|row| column.get(row)), Some(Value::Str(cell)) if cell.stray().is_some())
    })
}

impl Builder<'_> {
    /// Makes the caller's values the first inputs. Those marked as varying are a loop's state.
    pub fn declare_arguments(&mut self, arguments: &[Value], varies: impl Fn(usize) -> bool) {
        for (at, value) in arguments.iter().enumerate() {
            self.add_input(Origin::Argument(at), value.clone(), varies(at));
        }
    }

    /// The value at `origin`, unless it is unset.
    pub fn input(&mut self, origin: Origin) -> Option<Sym> {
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
        self.load_input(index)
    }

    fn add_input(&mut self, origin: Origin, value: Value, varies: bool) -> usize {
        let hasher = foldhash::fast::FixedState::default();
        let id = match origin {
            Origin::Cell(whole, at) => hasher.hash_one((self.inputs[whole].id, at, true)),
            Origin::Part(whole, at) => hasher.hash_one((self.inputs[whole].id, at, false)),
            root => hasher.hash_one(root),
        };
        let expect = self.expectation(&value, id, varies).unwrap_or_else(|| Expect::Boxed(value.kind()));
        let word = self.input_words;
        self.input_words += expect.words() as u32;
        self.inputs.push(Input { origin, expect, word, id, varies });
        self.values.push(value);
        self.inputs.len() - 1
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
            Value::Dict(dict) if fits(dict.len()) && dict.get("next").is_none() => {
                Expect::Dict(Keys(dict.shape().clone()))
            }
            Value::Tuple(parts) if fits(parts.len()) => Expect::Tuple(parts.len()),
            Value::List(list) => {
                let stored = match list.view() {
                    ListView::Values([first, ..]) => Stored::Values(first.kind()),
                    ListView::Table(table) if has_stray(table) => return None,
                    ListView::Table(table) => Stored::Table(self.profile.table(id, TableLayout::of(table))),
                    _ => Stored::Numbers,
                };
                Expect::List(self.profile.length(id, list.len(), varies), stored)
            }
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
    pub fn load_input(&mut self, index: usize) -> Option<Sym> {
        if let Some(loaded) = self.code.loaded.get(&index) {
            return loaded.clone();
        }
        let (outer, path) = (self.d().switch(Draft::PROLOGUE), std::mem::take(&mut self.code.path));
        let loaded = self.unpack(index);
        self.d().switch(outer);
        self.code.path = path;
        self.code.loaded.insert(index, loaded.clone());
        loaded
    }

    fn unpack(&mut self, index: usize) -> Option<Sym> {
        let (first, value) = (self.inputs[index].word, self.values[index].clone());
        let word = |this: &mut Self, ty, at: usize| this.d().emit(ty, Op::Input(first + at as u32));
        let parts = |this: &mut Self, count| {
            (0..count).filter_map(|at| this.input(Origin::Part(index, at))).collect::<Vec<_>>()
        };
        Some(match self.inputs[index].expect.clone() {
            Expect::Unset => return None,
            Expect::Constant(number) => Sym::Number(self.constant(number)),
            Expect::Whole(range) => {
                let int = word(self, Scalar::Int, 0);
                let int = self.declare_range(int, range);
                self.whole_sym(int)
            }
            Expect::Float => Sym::Number(Number::float(word(self, Scalar::Float, 0))),
            Expect::Bool => {
                let int = word(self, Scalar::Int, 0);
                Sym::Bool(self.d().compare_with(Cond::NotEqual, int, 0))
            }
            Expect::Text => Sym::Text(Text {
                address: word(self, Scalar::Int, 0),
                len: word(self, Scalar::Int, 1),
                constant: None,
            }),
            Expect::DateTime => Sym::DateTime(word(self, Scalar::Float, 0)),
            Expect::Dict(keys) => {
                let fields = parts(self, keys.0.len())
                    .into_iter()
                    .map(|value| Field { value, present: None })
                    .collect();
                Sym::Record(Rc::new(Record {
                    keys,
                    fields,
                    origin: Some((word(self, Scalar::Int, 0), Sample(value))),
                }))
            }
            Expect::Tuple(len) => Sym::Tuple(parts(self, len).into()),
            Expect::List(range, stored) => {
                let Value::List(list) = &value else { return None };
                let store = match (stored, list.view()) {
                    (Stored::Table(layout), ListView::Table(table)) => Store::of_table(table, layout),
                    (Stored::Numbers, _) => Store::Flat(super::Ty::Number(None)),
                    _ => Store::of(list),
                };
                let len = word(self, Scalar::Int, 0);
                let len = self.declare_range(len, range);
                let columns = (1..=store.columns()).map(|at| word(self, Scalar::Int, at)).collect();
                self.borrowed(len, columns, store).into()
            }
            Expect::Closure { script, function, bound } => {
                let this = parts(self, usize::from(bound)).pop();
                Sym::Closure(Rc::new(Closure { script, function, home: Home::Input(index), this }))
            }
            Expect::Same(earlier) => return self.load_input(earlier),
            Expect::Iterator(_) => {
                let Value::Iter(iter) = &value else { return None };
                let parts = parts(self, Source::parts(&iter.cursor)?);
                Sym::Iterator(Rc::new(Source::of_cursor(&iter.cursor, parts)?))
            }
            Expect::Boxed(_) => Sym::Boxed(word(self, Scalar::Int, 0), Sample(value)),
        })
    }

    /// A list whose buffer belongs to something else.
    pub fn borrowed(&mut self, len: Reg, columns: Vec<Reg>, store: Store) -> List {
        List {
            len,
            header: self.d().int(NO_HEADER.as_ptr() as i64),
            columns,
            store,
            token: None,
            exclusive: false,
        }
    }

    /// The layout to open a boxed table with, or `None` if kernels leave such tables alone.
    pub fn table_layout(table: rill_runtime::TableView<'_>) -> Option<TableLayout> {
        let layout = TableLayout::of(table);
        let has_text = layout.columns.iter().any(|(kind, _)| *kind == CellKind::Text);
        (!has_text || !has_stray(table)).then_some(layout)
    }
}
