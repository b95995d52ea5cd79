//! Structural types, and the machine words that hold a value of each.

use std::fmt;
use std::rc::Rc;

use rill_runtime::kernel::{CellKind, Form, Layout, TableLayout};
use rill_runtime::{HostCell, Kind, List, ListView, Packing, Shape, TableView, Value};

use crate::mir::{CONVERTIBLE, Range, Scalar};

/// A dict or tuple with more parts than this stays in the interpreter's form.
pub(super) const MOST_PARTS: usize = 48;
/// A list that is known to be no longer than this is kept in registers where it can be.
pub(super) const FEW_ELEMENTS: usize = 4;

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
    /// The address of a dict that holds its own kind. In a kernel's result, it comes with the record that each such is.
    Node(Option<Rc<Ty>>),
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

/// A list's words are its length, its header, its columns, and perhaps a flag.
#[derive(Clone, PartialEq)]
pub(crate) struct ListTy {
    pub len: Range,
    pub store: Store,
    /// It gets updated, so it is handed on with its buffer, and not shared.
    pub exclusive: bool,
    /// Nothing else refers to its buffer. An exclusive list of which that isn't known has a flag that says so.
    pub sole: bool,
    /// The same is known of its rows, if it is exclusive and they have flags.
    pub sole_rows: bool,
}

impl ListTy {
    /// Whether its elements are rows whose flags are all set.
    pub fn owns_rows(&self) -> bool {
        let has_rows = matches!(&self.store, Store::Flat(Ty::List(row)) if row.has_flag());
        has_rows && self.exclusive && self.sole && self.sole_rows
    }

    pub fn has_flag(&self) -> bool {
        self.exclusive && !self.sole
    }
}

#[derive(Clone, PartialEq)]
pub(crate) enum Store {
    /// A column for each word of the element.
    Flat(Ty),
    /// One column of interpreter values.
    Values(Sample),
    /// The words that the layout describes, with a sample for each column.
    Table(Keys, TableLayout, Vec<Sample>),
    /// Bools from or for a host, a byte each.
    Bytes,
    /// Likewise lists of this length, end to end, each with numbers or packed itself.
    Rows(usize, Box<Store>),
    /// A host's array of other cells than doubles end to end.
    Host { cell: HostCell, is_contiguous: bool },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Word {
    Float,
    Bool,
    /// A bool: whether a list is its buffer's only holder.
    Flag,
    /// A whole number, a length or an address.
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
            Word::Raw => Scalar::Int,
            Word::Float => Scalar::Float,
            Word::Bool | Word::Flag => Scalar::Bool,
        }
    }

    pub fn in_column(self) -> Scalar {
        if self == Word::Float { Scalar::Float } else { Scalar::Int }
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
            Ty::List(list) if matches!(list.store, Store::Table(..) | Store::Host { .. }) => {
                Ty::list(list.len, Store::Flat(list.store.element()))
            }
            other => other.shared(),
        }
    }

    /// The type itself, but not its parts, with a whole number as a float.
    pub fn floating(self) -> Ty {
        if let Ty::Number(_) = self { Ty::Number(None) } else { self }
    }

    /// The type of the elements of an imported list.
    pub fn of_form(form: &Form) -> Ty {
        match form {
            Form::Float => Ty::Number(None),
            Form::Whole(least, most) => Ty::Number(Some(Range::new(*least, *most))),
            Form::Record(shape, fields) => {
                let field = |form| FieldTy { ty: Ty::of_form(form), optional: false };
                Ty::Record(Keys(shape.clone()), fields.iter().map(field).collect())
            }
            Form::Tuple(parts) => Ty::Tuple(parts.iter().map(Ty::of_form).collect()),
            Form::List((least, most), element) => {
                Ty::list(Range::new(*least, *most), Store::Flat(Ty::of_form(element)))
            }
        }
    }

    pub fn list(len: Range, store: Store) -> Ty {
        Ty::List(Box::new(ListTy { len, store, exclusive: false, sole: false, sole_rows: false }))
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

    pub fn has_flags(&self) -> bool {
        self.words().contains(&Word::Flag)
    }

    /// A node may.
    pub fn holds_lists(&self) -> bool {
        self.holds(&|ty| matches!(ty, Ty::List(_) | Ty::Node(_)))
    }

    /// Changes each list that is no element of another, in the order of their words.
    pub fn map_lists(&self, change: impl Fn(&mut ListTy)) -> Ty {
        self.map_outside_lists(&|mut ty| {
            if let Ty::List(list) = &mut ty {
                change(list);
            }
            ty
        })
    }

    fn add_words(&self, words: &mut Vec<Word>) {
        match self {
            Ty::Never | Ty::Closure(_) => {}
            Ty::Number(Some(_)) => words.push(Word::Raw),
            Ty::Number(None) | Ty::DateTime => words.push(Word::Float),
            Ty::Duration => words.extend([Word::Float; 2]),
            Ty::Bool => words.push(Word::Bool),
            Ty::Text => words.extend([Word::Raw; 2]),
            Ty::Boxed(_) | Ty::Held { .. } | Ty::Node(_) => words.push(Word::Raw),
            Ty::Record(_, fields) => fields.iter().for_each(|field| {
                words.extend(field.optional.then_some(Word::Bool));
                field.ty.add_words(words);
            }),
            Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().for_each(|part| part.add_words(words)),
            Ty::List(list) => {
                words.extend(std::iter::repeat_n(Word::Raw, 2 + list.store.columns()));
                words.extend(list.has_flag().then_some(Word::Flag));
            }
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
            Ty::List(list) => {
                let own = match &list.store {
                    Store::Flat(element) => vec![Layout::List(element.layout())],
                    other => [vec![Layout::Word; 2], vec![Layout::Column; other.columns()]].concat(),
                };
                own.into_iter().chain(list.has_flag().then_some(Layout::Word)).collect()
            }
            Ty::Boxed(_) | Ty::Held { .. } => vec![Layout::Address],
            Ty::Text => vec![Layout::Text],
            Ty::Node(_) => vec![Layout::Node],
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
            Ty::List(list) => Ty::List(Box::new(ListTy { sole: false, sole_rows: false, ..*list })),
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
                    Store::Bytes | Store::Rows(..) | Store::Host { .. } => {}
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
            Ty::Number(range) => Ty::Number(range.and(Some(Range::LENGTH))),
            Ty::List(list) => Ty::List(Box::new(ListTy { len: Range::LENGTH, ..*list })),
            other => other,
        };
        self.map(&blur) == other.map(&blur)
    }
}

impl Store {
    pub fn of(list: &List) -> Store {
        if list.pairs().is_some() {
            return Store::Flat(Ty::Tuple(vec![Ty::Number(None); 2]));
        }
        if let Some((packing, _)) = list.packed() {
            return Store::of_packing(packing);
        }
        match list.view() {
            ListView::Nums(_) => Store::Flat(Ty::Number(None)),
            ListView::Texts(_) => Store::Flat(Ty::Text),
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

    /// How a host's array holds such elements, unless that is as a kernel's list does.
    pub fn packed(element: &Ty) -> Option<Store> {
        match element {
            Ty::Bool => Some(Store::Bytes),
            Ty::Array(parts) if !parts.is_empty() && parts.iter().all(|part| *part == Ty::Number(None)) => {
                Some(Store::Rows(parts.len(), Store::Flat(Ty::Number(None)).into()))
            }
            _ => None,
        }
    }

    fn of_packing(packing: Packing) -> Store {
        match (packing.rows(), packing.cell) {
            (Some((len, row)), _) => Store::Rows(len, Store::of_packing(row).into()),
            (None, Kind::Bool) => Store::Bytes,
            (None, Kind::DateTime) => Store::Flat(Ty::DateTime),
            (None, _) => Store::Flat(Ty::Number(None)),
        }
    }

    /// The bytes from an element to the next, in a packed list or a column of a flat one.
    pub fn stride(&self) -> usize {
        match self {
            Store::Bytes => 1,
            Store::Rows(len, row) => len * row.stride(),
            _ => 8,
        }
    }

    pub fn is_packed(&self) -> bool {
        matches!(self, Store::Bytes | Store::Rows(..))
    }

    /// Whether its columns can be read as those of `element`, which is at least as wide.
    pub fn has_columns_of(&self, element: &Ty) -> bool {
        matches!(self, Store::Flat(own) if own.same_columns(element))
    }

    pub fn columns(&self) -> usize {
        match self {
            Store::Flat(element) => element.words().len(),
            Store::Values(_) | Store::Bytes | Store::Rows(..) => 1,
            Store::Host { .. } => 2,
            Store::Table(_, layout, _) => layout.words(),
        }
    }

    pub fn element(&self) -> Ty {
        match self {
            Store::Flat(element) => element.clone(),
            Store::Values(sample) => Ty::Boxed(sample.clone()),
            Store::Bytes => Ty::Bool,
            Store::Host { cell: HostCell::Ticks { .. }, .. } => Ty::DateTime,
            Store::Host { .. } => Ty::Number(None),
            Store::Rows(len, row) => Ty::list(Range::only(*len as i64), (**row).clone()),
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
            Ty::Node(_) => write!(out, "node"),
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
