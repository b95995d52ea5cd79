//! Structural types.

mod construct;
mod convert;
mod equality;
mod infer;
mod matching;
mod print;

use std::mem;
use std::rc::Rc;

pub use convert::parse_number;

use crate::budget::Charge;
use crate::value::release::{SHALLOW, release};
use crate::{Dict, Kind, Str, Value};

/// A structural type, behind a thin pointer.
#[derive(Clone)]
#[repr(transparent)]
pub struct Type(Rc<Node>);

struct Node {
    form: Form,
    depth: u32,
    has_defaults: bool,
    _charge: Charge,
}

/// What a type says.
#[derive(Clone)]
pub enum Form {
    Any,
    /// Any value of a kind: `number`, `list`.
    Bare(Kind),
    /// A list, dict, ordered or tuple whose values all have one type: `list(number)`.
    Uniform(Kind, Type),
    /// A dict (sorted by name), ordered or tuple with these fields.
    Fields(Kind, Vec<Field>),
    Closure(Rc<Signature>),
    /// `stream(chunk):output`. At least one is given.
    Stream {
        chunk: Option<Type>,
        output: Option<Type>,
    },
    Union(Vec<Type>),
}

/// A field of a collection type, or a parameter.
#[derive(Clone)]
pub struct Field {
    /// Empty in a tuple.
    pub name: Str,
    pub ty: Type,
    pub default: Option<Value>,
    /// These play no part in equality.
    pub annotations: Option<Dict>,
}

/// What a closure takes and returns. What isn't declared is `any`.
#[derive(Clone)]
pub struct Signature {
    pub params: Vec<Field>,
    pub returns: Type,
}

impl Field {
    /// A field with no default and no annotations.
    pub fn new(name: impl Into<Str>, ty: Type) -> Field {
        Field { name: name.into(), ty, default: None, annotations: None }
    }

    fn depth(&self) -> u32 {
        self.ty.depth().max(self.default.as_ref().map_or(0, Value::depth))
    }
}

thread_local! {
    static ANY: Type = Type::new(Form::Any);
    static BARE: [Type; Kind::ALL.len()] = Kind::ALL.map(|kind| Type::new(Form::Bare(kind)));
}

impl Type {
    /// The type that says `form`. A dict's fields are sorted.
    pub fn new(mut form: Form) -> Type {
        match &mut form {
            Form::Fields(Kind::Dict, fields) => fields.sort_by(|a, b| a.name.cmp(&b.name)),
            Form::Stream { chunk: None, output: None } => form = Form::Bare(Kind::Stream),
            _ => {}
        }
        let deepest = |fields: &[Field]| fields.iter().map(Field::depth).max().unwrap_or(0);
        let (depth, parts) = match &form {
            Form::Any | Form::Bare(_) => (0, 0),
            Form::Uniform(_, item) => (item.depth() + 1, 0),
            Form::Fields(_, fields) => (deepest(fields) + 1, fields.len()),
            Form::Closure(signature) => (deepest(&signature.params).max(signature.returns.depth()) + 1, 0),
            Form::Stream { chunk, output } => {
                (chunk.iter().chain(output).map(Type::depth).max().unwrap_or(0) + 1, 0)
            }
            Form::Union(members) => (members.iter().map(Type::depth).max().unwrap_or(0) + 1, members.len()),
        };
        let has_defaults = match &form {
            Form::Fields(_, fields) => {
                fields.iter().any(|field| field.default.is_some() || field.ty.has_defaults())
            }
            _ => false,
        };
        let charge = Charge::new(size_of::<Node>() + parts * size_of::<Field>());
        Type(Rc::new(Node { form, depth, has_defaults, _charge: charge }))
    }

    /// `any`.
    pub fn any() -> Type {
        ANY.with(Type::clone)
    }

    /// Any value of `kind`.
    pub fn bare(kind: Kind) -> Type {
        BARE.with(|types| types[kind as usize].clone())
    }

    /// The type that scripts write as the one word `name`.
    pub fn named(name: &str) -> Option<Type> {
        if name == "any" { Some(Type::any()) } else { Kind::from_name(name).map(Type::bare) }
    }

    /// What the type says.
    #[inline]
    pub fn form(&self) -> &Form {
        &self.0.form
    }

    /// Whether this is `any`.
    #[inline]
    pub fn is_any(&self) -> bool {
        matches!(self.form(), Form::Any)
    }

    /// The kind of every value of this type. `any` and unions have none.
    #[inline]
    pub fn kind(&self) -> Option<Kind> {
        match self.form() {
            Form::Any | Form::Union(_) => None,
            Form::Bare(kind) | Form::Uniform(kind, _) | Form::Fields(kind, _) => Some(*kind),
            Form::Closure(_) => Some(Kind::Closure),
            Form::Stream { .. } => Some(Kind::Stream),
        }
    }

    /// Whether hydrating a value through this type can add anything to it.
    #[inline]
    pub fn has_defaults(&self) -> bool {
        self.0.has_defaults
    }

    #[inline]
    pub(crate) fn depth(&self) -> u32 {
        self.0.depth
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if self.depth > SHALLOW {
            release(mem::replace(&mut self.form, Form::Any));
        }
    }
}
