//! Structural types, and the machine words that hold a value of each.

use std::fmt;
use std::rc::Rc;

use rill_runtime::kernel::{CellKind, Layout, TableLayout};
use rill_runtime::{List, ListView, Shape, TableView, Value};

use crate::mir::{CONVERTIBLE, Range, Scalar};

/// A dict or tuple with more parts than this stays in the interpreter's form.
pub(super) const MOST_PARTS: usize = 48;

#[derive(Clone, PartialEq)]
pub(crate) enum Ty {
    /// No value: the element of an empty list, or the result of a call not yet known to return.
    Never,
    /// With a range, a whole number that is never -0, kept in an integer register.
    Number(Option<Range>),
    Bool,
    /// An address and a length in bytes.
    Text,
    DateTime,
    /// The months and the milliseconds.
    Duration,
    /// The address of an interpreter value.
    Boxed(Sample),
    /// The same, for a dict whose keys vary or, with an unset sample, for any value. Nothing else refers to an
    /// `exclusive` one's box, so an update may take the value out of it.
    Held {
        sample: Sample,
        exclusive: bool,
    },
    Record(Keys, Vec<FieldTy>),
    Tuple(Vec<Ty>),
    /// A short list whose length is known, with an element in each part.
    Array(Vec<Ty>),
    List(Box<ListTy>),
    /// The closure that is this input of the kernel. It takes no words.
    Closure(usize),
}

/// What a boxed value is expected to be like. Code that relies on it checks first, so it is no part of the type.
#[derive(Clone, Default)]
pub(crate) struct Sample(pub Value);

#[derive(Clone)]
pub(crate) struct Keys(pub Rc<Shape>);

#[derive(Clone, PartialEq)]
pub(crate) struct FieldTy {
    pub ty: Ty,
    /// The key may be absent. A word ahead of the field's says whether it is there.
    pub optional: bool,
}

/// A list's words are its length, its header, and then its columns.
#[derive(Clone, PartialEq)]
pub(crate) struct ListTy {
    pub len: Range,
    pub store: Store,
    /// Nothing else refers to its buffer, so `vec::set` may write in place.
    pub exclusive: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Store {
    /// A column for each word of the element. Numbers are floats there, whatever their range.
    Flat(Ty),
    /// One column of interpreter values.
    Values(Sample),
    /// The words that the layout describes, with a sample for each column.
    Table(Keys, TableLayout, Vec<Sample>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Word {
    /// An int in a register, and a float in a column.
    Whole,
    Float,
    Bool,
    /// A length or an address.
    Raw,
}

impl PartialEq for Sample {
    fn eq(&self, other: &Sample) -> bool {
        self.0.is_unset() == other.0.is_unset()
    }
}

impl PartialEq for Keys {
    fn eq(&self, other: &Keys) -> bool {
        self.0.id() == other.0.id() || self.0.keys() == other.0.keys()
    }
}

impl Word {
    pub fn in_register(self) -> Scalar {
        match self {
            Word::Whole | Word::Raw => Scalar::Int,
            Word::Float => Scalar::Float,
            Word::Bool => Scalar::Bool,
        }
    }
}

impl Ty {
    pub const ANY: Ty = Ty::Held { sample: Sample(Value::Unset), exclusive: false };

    /// The type itself, but not its parts, once something else may refer to the value.
    pub fn shared(self) -> Ty {
        match self {
            Ty::List(list) => Ty::list(list.len, list.store),
            Ty::Held { sample, .. } => Ty::Held { sample, exclusive: false },
            other => other,
        }
    }

    /// Likewise in the form that becomes a value, where the rows of a table are plain columns.
    pub fn exported(self) -> Ty {
        match self {
            Ty::List(list) if matches!(list.store, Store::Table(..)) => {
                Ty::list(list.len, Store::Flat(list.store.element()))
            }
            other => other.shared(),
        }
    }

    pub fn list(len: Range, store: Store) -> Ty {
        Ty::List(Box::new(ListTy { len, store, exclusive: false }))
    }

    /// The type that a boxed value has once it is opened, if it is like `sample`. Its parts stay boxed.
    pub fn opened(sample: &Value) -> Option<Ty> {
        let boxed = |value: Value| Ty::Boxed(Sample(value));
        Some(match sample {
            Value::Num(_) => Ty::Number(None),
            Value::Bool(_) => Ty::Bool,
            Value::Str(_) => Ty::Text,
            Value::DateTime(_) => Ty::DateTime,
            Value::Duration(_) => Ty::Duration,
            Value::List(list) => Ty::list(Range::LENGTH, Store::of(list)),
            Value::Tuple(parts) if parts.len() <= MOST_PARTS => Ty::Tuple(parts.iter().map(boxed).collect()),
            Value::Dict(dict) if dict.len() <= MOST_PARTS && dict.get("next").is_none() => {
                let fields =
                    dict.values().iter().map(|value| FieldTy { ty: boxed(value.clone()), optional: false });
                Ty::Record(Keys(dict.shape().clone()), fields.collect())
            }
            _ => return None,
        })
    }

    pub fn words(&self) -> Vec<Word> {
        let mut words = Vec::new();
        self.add_words(&mut words);
        words
    }

    fn add_words(&self, words: &mut Vec<Word>) {
        match self {
            Ty::Never | Ty::Closure(_) => {}
            Ty::Number(Some(_)) => words.push(Word::Whole),
            Ty::Number(None) | Ty::DateTime => words.push(Word::Float),
            Ty::Duration => words.extend([Word::Float; 2]),
            Ty::Bool => words.push(Word::Bool),
            Ty::Text => words.extend([Word::Raw; 2]),
            Ty::Boxed(_) | Ty::Held { .. } => words.push(Word::Raw),
            Ty::Record(_, fields) => fields.iter().for_each(|field| {
                words.extend(field.optional.then_some(Word::Bool));
                field.ty.add_words(words);
            }),
            Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().for_each(|part| part.add_words(words)),
            Ty::List(list) => words.extend(std::iter::repeat_n(Word::Raw, 2 + list.store.columns())),
        }
    }

    /// Where the words point into the arena, or into a value that it holds.
    pub fn layout(&self) -> Vec<Layout> {
        match self {
            Ty::Record(_, fields) => {
                let field = |field: &FieldTy| {
                    field.optional.then_some(Layout::Word).into_iter().chain(field.ty.layout())
                };
                fields.iter().flat_map(field).collect()
            }
            Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().flat_map(Ty::layout).collect(),
            Ty::List(list) if let Store::Flat(element) = &list.store => vec![Layout::List(element.layout())],
            Ty::List(list) => [vec![Layout::Word; 2], vec![Layout::Column; list.store.columns()]].concat(),
            Ty::Boxed(_) | Ty::Held { .. } => vec![Layout::Address],
            Ty::Text => vec![Layout::Text],
            other => vec![Layout::Word; other.words().len()],
        }
    }

    /// Rebuilds the type, passing each part through `change` after its own parts.
    pub fn map(&self, change: &dyn Fn(Ty) -> Ty) -> Ty {
        self.map_outside_lists(&|ty| match ty {
            Ty::List(mut list) => {
                if let Store::Flat(element) = &mut list.store {
                    *element = element.map(change);
                }
                change(Ty::List(list))
            }
            other => change(other),
        })
    }

    pub fn map_outside_lists(&self, change: &dyn Fn(Ty) -> Ty) -> Ty {
        let parts = |parts: &[Ty]| parts.iter().map(|part| part.map_outside_lists(change)).collect();
        change(match self {
            Ty::Record(keys, fields) => {
                let field = |field: &FieldTy| FieldTy { ty: field.ty.map_outside_lists(change), ..*field };
                Ty::Record(keys.clone(), fields.iter().map(field).collect())
            }
            Ty::Tuple(items) => Ty::Tuple(parts(items)),
            Ty::Array(items) => Ty::Array(parts(items)),
            other => other.clone(),
        })
    }

    /// The type as the element of a list.
    pub fn stored(&self) -> Ty {
        self.map(&|ty| match ty {
            Ty::Number(Some(range)) if range.size() > CONVERTIBLE => Ty::Number(None),
            other => other.shared(),
        })
    }

    /// The type without its samples, which would keep the script's data alive.
    pub fn bare(&self) -> Ty {
        self.map(&|ty| match ty {
            Ty::Boxed(_) => Ty::Boxed(Sample::default()),
            Ty::Held { .. } => Ty::ANY,
            Ty::List(mut list) => {
                match &mut list.store {
                    Store::Values(sample) => *sample = Sample::default(),
                    Store::Table(_, _, samples) => samples.fill(Sample::default()),
                    Store::Flat(_) => {}
                }
                Ty::List(list)
            }
            other => other,
        })
    }

    /// Whether a column of `self` can be read as a column of `other`, which is at least as wide.
    pub fn same_columns(&self, other: &Ty) -> bool {
        let blur = |ty| match ty {
            Ty::Number(_) => Ty::Number(None),
            Ty::List(list) => Ty::list(Range::LENGTH, list.store),
            other => other,
        };
        self.map(&blur) == other.map(&blur)
    }
}

impl Store {
    pub fn of(list: &List) -> Store {
        match list.view() {
            ListView::Nums(_) => Store::Flat(Ty::Number(None)),
            ListView::Values(values) => {
                Store::Values(Sample(values.first().cloned().unwrap_or(Value::Num(0.0))))
            }
            ListView::Table(table) => Store::of_table(table, TableLayout::of(table)),
        }
    }

    /// A table that holds only numbers is as good as a list made by a kernel.
    pub fn of_table(table: TableView<'_>, layout: TableLayout) -> Store {
        let keys = Keys(table.shape().clone());
        if layout.columns.iter().all(|column| *column == (CellKind::Number, false))
            && !layout.columns.is_empty()
        {
            let field = FieldTy { ty: Ty::Number(None), optional: false };
            return Store::Flat(Ty::Record(keys, vec![field; layout.columns.len()]));
        }
        let samples = table.columns().map(|column| (0..table.len().min(64)).find_map(|row| column.get(row)));
        Store::Table(keys, layout, samples.map(|sample| Sample(sample.unwrap_or(Value::Num(0.0)))).collect())
    }

    pub fn columns(&self) -> usize {
        match self {
            Store::Flat(element) => element.words().len(),
            Store::Values(_) => 1,
            Store::Table(_, layout, _) => layout.words(),
        }
    }

    pub fn element(&self) -> Ty {
        match self {
            Store::Flat(element) => element.clone(),
            Store::Values(sample) => Ty::Boxed(sample.clone()),
            Store::Table(keys, layout, samples) => {
                let field = |((kind, optional), sample): (&(CellKind, bool), &Sample)| FieldTy {
                    optional: *optional || *kind == CellKind::Value,
                    ty: match kind {
                        CellKind::Number => Ty::Number(None),
                        CellKind::Bool => Ty::Bool,
                        CellKind::Text => Ty::Text,
                        CellKind::DateTime => Ty::DateTime,
                        CellKind::Value => Ty::Boxed(sample.clone()),
                    },
                };
                Ty::Record(keys.clone(), layout.columns.iter().zip(samples).map(field).collect())
            }
        }
    }
}

impl fmt::Display for Ty {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joined = |parts: &[Ty]| parts.iter().map(Ty::to_string).collect::<Vec<_>>().join(", ");
        match self {
            Ty::Never => write!(out, "never"),
            Ty::Number(None) => write!(out, "number"),
            Ty::Number(Some(_)) => write!(out, "integer"),
            Ty::Bool => write!(out, "bool"),
            Ty::Text => write!(out, "string"),
            Ty::DateTime => write!(out, "datetime"),
            Ty::Duration => write!(out, "duration"),
            Ty::Boxed(Sample(Value::Unset)) | Ty::Held { sample: Sample(Value::Unset), .. } => {
                write!(out, "any")
            }
            Ty::Held { .. } => write!(out, "dict"),
            Ty::Boxed(Sample(value)) => write!(out, "{}?", value.type_name()),
            Ty::Record(keys, fields) => {
                let field = |(key, field): (_, &FieldTy)| {
                    format!("{key}{}: {}", if field.optional { "?" } else { "" }, field.ty)
                };
                write!(
                    out,
                    "dict({})",
                    keys.0.keys().iter().zip(fields).map(field).collect::<Vec<_>>().join(", ")
                )
            }
            Ty::Tuple(parts) => write!(out, "tuple({})", joined(parts)),
            Ty::Array(parts) => write!(out, "list[{}]", joined(parts)),
            Ty::List(list) => write!(out, "list({})", list.store.element()),
            Ty::Closure(_) => write!(out, "closure"),
        }
    }
}
