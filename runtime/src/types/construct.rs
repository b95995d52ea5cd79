//! Type constructors, as scripts write them.

use super::{Field, Form, Type};
use crate::{Halt, Kind, Result, Value};

impl Type {
    /// The type that `$t` holds, where a type is expected.
    pub fn from_value(value: &Value) -> Result<Type> {
        value.check_valid()?;
        match value {
            Value::Type(ty) => Ok(ty.clone()),
            _ => Err(Halt::type_mismatch(format!("expected a type, got {}", value.type_name()))),
        }
    }

    /// `kind(fields…)`. A field with an empty name is positional.
    pub fn construct(kind: Kind, mut fields: Vec<Field>) -> Result<Type> {
        let named = fields.iter().filter(|field| !field.name.is_empty()).count();
        let problem = match (kind, named, fields.len() - named) {
            (Kind::List | Kind::Dict | Kind::Ordered | Kind::Tuple, 0, 1) => {
                if kind != Kind::List {
                    fields[0].check_default(0)?;
                }
                return Type::checked(Form::Uniform(kind, fields.remove(0).ty));
            }
            (Kind::Dict | Kind::Ordered, _, 0) | (Kind::Tuple, 0, _) => {
                return Type::with_fields(kind, fields);
            }
            (Kind::List, ..) => "takes exactly one type",
            (Kind::Dict | Kind::Ordered, ..) => "takes one type, or named fields",
            (Kind::Tuple, ..) => "takes types without names",
            _ => "takes no arguments",
        };
        Err(Halt::invalid_input(format!("the type `{kind}` {problem}")))
    }

    fn with_fields(kind: Kind, mut fields: Vec<Field>) -> Result<Type> {
        fields.iter().enumerate().try_for_each(|(at, field)| field.check_default(at))?;
        if kind != Kind::Tuple {
            // Of two fields with one name, the later wins.
            let mut seen = hashbrown::HashSet::new();
            fields.reverse();
            fields.retain(|field| seen.insert(field.name.to_string()));
            fields.reverse();
        } else if !fields.is_sorted_by_key(|field| field.default.is_some()) {
            return Err(Halt::invalid_input("in a tuple type, only the last fields may have defaults"));
        }
        Type::checked(Form::Fields(kind, fields))
    }

    /// Like [`Type::new`], but halts if the type nests too deeply.
    pub fn checked(form: Form) -> Result<Type> {
        let ty = Type::new(form);
        Value::Type(ty.clone()).check_depth().map(|()| ty)
    }

    /// What `.name` gives.
    pub fn name(&self) -> &'static str {
        self.kind().map_or(if self.is_any() { "any" } else { "union" }, Kind::name)
    }
}

impl Field {
    fn check_default(&self, at: usize) -> Result<()> {
        match &self.default {
            Some(default) if !self.ty.admits(&self.ty.hydrate(default.clone()))? => {
                let (label, found) = (self.label(at), self.ty.describe_found(default)?);
                let expected = Value::Type(self.ty.clone()).preview();
                Err(Halt::type_mismatch(format!("the default of {label} must be {expected}, got {found}")))
            }
            _ => Ok(()),
        }
    }

    /// How a message names the field at position `at`.
    pub(super) fn label(&self, at: usize) -> String {
        if self.name.is_empty() { format!("position {at}") } else { format!("field `{}`", self.name) }
    }
}
