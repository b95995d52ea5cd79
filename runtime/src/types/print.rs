//! Types as their signatures.

use std::fmt::{self, Write};

use super::{Field, Form, Type};
use crate::{Quoted, Value, recurse};

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        recurse(|| match self.form() {
            Form::Any => f.write_str("any"),
            Form::Bare(kind) => f.write_str(kind.name()),
            Form::Uniform(kind, item) => write!(f, "{kind}({item})"),
            Form::Fields(kind, fields) => write!(f, "{kind}({})", Joined(fields, ", ")),
            Form::Closure(signature) => {
                write!(f, "|{}| :{}", Joined(&signature.params, ", "), signature.returns)
            }
            Form::Stream { chunk, output } => {
                write!(f, "stream({})", chunk.clone().unwrap_or_else(Type::any))?;
                output.iter().try_for_each(|output| write!(f, ":{output}"))
            }
            Form::Union(members) => Joined(members, "|").fmt(f),
        })
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.name.is_empty() {
            write!(f, "{}: ", self.name)?;
        }
        self.ty.fmt(f)?;
        self.default.iter().try_for_each(|default| write!(f, " = {}", Literal(default)))
    }
}

/// A default, as it is written in a type: lists and dicts go without their keyword.
struct Literal<'a>(&'a Value);

impl fmt::Display for Literal<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = |at| if at == 0 { "[" } else { ", " };
        recurse(|| match self.0 {
            Value::List(list) if list.is_empty() => f.write_str("[]"),
            Value::List(list) => {
                list.iter()
                    .enumerate()
                    .try_for_each(|(at, item)| write!(f, "{}{}", separator(at), Literal(&item)))?;
                f.write_char(']')
            }
            Value::Dict(dict) if dict.is_empty() => f.write_str("[:]"),
            Value::Dict(dict) => {
                let mut entries = dict.iter().enumerate();
                entries.try_for_each(|(at, (key, item))| {
                    write!(f, "{}{key}: {}", separator(at), Literal(item))
                })?;
                f.write_char(']')
            }
            other => Quoted(other).fmt(f),
        })
    }
}

struct Joined<'a, T>(&'a [T], &'a str);

impl<T: fmt::Display> fmt::Display for Joined<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .enumerate()
            .try_for_each(|(at, item)| write!(f, "{}{item}", if at == 0 { "" } else { self.1 }))
    }
}
