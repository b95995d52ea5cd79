//! `--schema`: the types and defaults of some columns.

use std::cell::RefCell;
use std::rc::Rc;

use indexmap::IndexSet;
use rill_runtime::{Field, Form, Kind, Type, Value};

use super::fault::Fault;

/// Columns that it doesn't name are read as they would be without it.
#[derive(Clone)]
pub struct Schema {
    pub(super) fields: Vec<Field>,
    /// How many of the first fields each file must have.
    own: usize,
    /// Set if several files share the other fields, of which each may lack some.
    tally: Option<Rc<RefCell<Tally>>>,
}

/// The columns of the files that share a schema.
#[derive(Default)]
struct Tally {
    names: IndexSet<String>,
    /// One of them has no header, so its rows may have any key.
    is_open: bool,
}

/// The types that a cell of text can be read as.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Declared {
    Text,
    Number,
    Bool,
    DateTime,
}

impl Schema {
    /// Takes a type such as `dict(id: string, qty: number = 0)`, or a list of one.
    pub fn from_type(value: &Value) -> Result<Schema, String> {
        let form = if let Value::Type(ty) = value { Some(ty.form()) } else { None };
        match form {
            Some(Form::Uniform(Kind::List, row)) => Schema::from_type(&Value::Type(row.clone())),
            Some(Form::Fields(Kind::Dict | Kind::Ordered, fields)) => {
                match fields.iter().find(|field| field.ty.kind().is_none() && !field.ty.is_any()) {
                    Some(field) => Err(format!("column `{}` needs one type, or `any`", field.name)),
                    None => Ok(Schema { fields: fields.clone(), own: fields.len(), tally: None }),
                }
            }
            _ => Err("expected a type with fields, such as dict(id: string, qty: number = 0)".into()),
        }
    }

    /// The same for several files. Once they are open, [`Schema::check_shared`] must be called.
    #[must_use]
    pub fn shared(&self) -> Schema {
        Schema { fields: self.fields.clone(), own: 0, tally: Some(Rc::default()) }
    }

    /// Fails if a field is a column of none of the `files` that share the schema.
    pub fn check_shared(&self, files: &str) -> Result<(), rill_runtime::Halt> {
        self.settle(&Schema { own: self.fields.len(), tally: None, ..self.clone() })
            .map_err(|fault| fault.into_halt(files))
    }

    /// Has `outer` check the files that share this schema, as if they were one.
    pub(super) fn settle(&self, outer: &Schema) -> Result<(), Fault> {
        let Some(tally) = &self.tally else { return Ok(()) };
        let Tally { names, is_open } = tally.take();
        if is_open {
            outer.allow_any();
            return Ok(());
        }
        // A file without even a header can't tell.
        if names.is_empty() { Ok(()) } else { outer.check_names(&Vec::from_iter(names)) }
    }

    /// Notes a file that has no header.
    pub(super) fn allow_any(&self) {
        self.tally.iter().for_each(|tally| tally.borrow_mut().is_open = true);
    }

    /// One input's own schema, with those fields of the `common` one that it doesn't name.
    #[must_use]
    pub fn over(mut self, common: Option<&Schema>) -> Schema {
        let Some(common) = common else { return self };
        let is_new = |field: &&Field| self.fields.iter().all(|own| own.name != field.name);
        let others: Vec<_> = common.fields.iter().filter(is_new).cloned().collect();
        self.fields.extend(others);
        let own = if common.tally.is_some() { self.own } else { self.fields.len() };
        Schema { own, tally: common.tally.clone(), ..self }
    }

    /// `base`, with these columns as text wherever a file has them.
    pub(super) fn with_texts(base: Option<&Schema>, names: &[String]) -> Schema {
        let mut schema = base.cloned().unwrap_or(Schema { fields: Vec::new(), own: 0, tally: None });
        schema.fields.extend(names.iter().map(|name| Field::new(name.as_str(), Type::bare(Kind::String))));
        schema
    }

    pub(super) fn declared(&self, column: &str) -> Option<Declared> {
        match self.fields.iter().find(|field| field.name.as_str() == column)?.ty.kind()? {
            Kind::String => Some(Declared::Text),
            Kind::Number => Some(Declared::Number),
            Kind::Bool => Some(Declared::Bool),
            Kind::DateTime => Some(Declared::DateTime),
            _ => None,
        }
    }

    /// The columns that have a type which text can be read as.
    #[cfg(feature = "arrow")]
    pub(super) fn declarations(&self) -> impl Iterator<Item = (String, Declared)> {
        self.fields.iter().filter_map(|field| Some((field.name.to_string(), self.declared(&field.name)?)))
    }

    /// A field with no default must be one of a file's columns, so that a misspelt name isn't ignored.
    pub(super) fn check_names(&self, names: &[String]) -> Result<(), Fault> {
        self.tally.iter().for_each(|tally| tally.borrow_mut().names.extend(names.iter().cloned()));
        let missing =
            |field: &&Field| field.default.is_none() && !names.iter().any(|name| **name == *field.name);
        let Some(field) = self.fields[..self.own].iter().find(missing) else { return Ok(()) };
        let shown = names.iter().take(30).map(String::as_str).collect::<Vec<_>>().join(", ");
        let fault = Fault::new(format!("there is no column `{}`, which `--schema` names", field.name));
        Err(fault.help(format!("the columns are {shown}; a field with a default needn't be among them")))
    }
}
