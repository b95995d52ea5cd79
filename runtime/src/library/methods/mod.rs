//! The table of methods.

mod collection;
mod general;
mod string;
mod time;
mod vector;

use std::sync::LazyLock;

use crate::library::{Context, Native, Param, check_arguments};
use crate::{Halt, Kind, Result, Value};

/// A method. One name has one entry, whatever the receiver.
pub struct Method {
    /// Without the dot.
    pub name: &'static str,
    /// The kinds of value that have the method.
    pub receivers: &'static [Kind],
    /// Without the receiver.
    pub params: &'static [Param],
    /// The kind of the result, if it always has the same.
    pub returns: Option<Kind>,
    pub doc: &'static str,
    /// A script, and its result as printed.
    pub example: (&'static str, &'static str),
    /// A bit for each of `receivers`.
    mask: u16,
    /// Whether `guard` can't catch a call on the wrong receiver.
    strict: bool,
    run: Native,
}

impl Method {
    const fn new(
        name: &'static str,
        receivers: &'static [Kind],
        params: &'static [Param],
        run: Native,
    ) -> Method {
        let (mut mask, mut at) = (0, 0);
        while at < receivers.len() {
            mask |= receivers[at].bit();
            at += 1;
        }
        Method {
            name,
            receivers,
            params,
            returns: None,
            doc: "",
            example: ("", ""),
            mask,
            strict: false,
            run,
        }
    }

    const fn gives(self, kind: Kind) -> Method {
        Method { returns: Some(kind), ..self }
    }

    const fn strict(self) -> Method {
        Method { strict: true, ..self }
    }

    const fn doc(self, doc: &'static str, script: &'static str, result: &'static str) -> Method {
        Method { doc, example: (script, result), ..self }
    }

    /// Whether `receiver` has this method. If so, it hides a field of the same name.
    #[inline]
    pub fn applies(&self, receiver: &Value) -> bool {
        self.mask & receiver.kind().bit() != 0
    }

    /// Checks the receiver, which comes first in `args`, and the arguments, and runs the method.
    #[inline]
    pub fn call(&self, context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
        args[0].check_valid()?;
        if !self.applies(&args[0]) {
            return Err(unknown(&args[0], self.name));
        }
        check_arguments(self.name, self.params, &args[1..]).map_err(|mut halt| {
            // The reference has one id for every bad call of these.
            if self.name.starts_with("has") && halt.invalid.is_none() {
                halt.id = "RILL-R001".into();
            }
            halt
        })?;
        (self.run)(context, args)
    }
}

/// Every method, in the manual's order.
pub fn all() -> impl Iterator<Item = &'static Method> {
    [general::METHODS, collection::METHODS, string::METHODS, time::METHODS, vector::METHODS]
        .into_iter()
        .flatten()
}

/// The method called `name`.
pub fn lookup(name: &str) -> Option<&'static Method> {
    static BY_NAME: LazyLock<hashbrown::HashMap<&str, &Method>> =
        LazyLock::new(|| all().map(|method| (method.name, method)).collect());
    BY_NAME.get(name).copied()
}

/// The halt for `receiver.name` where the receiver has no such method or field.
#[cold]
pub fn unknown(receiver: &Value, name: &str) -> Halt {
    let message = format!("{} has no method `.{name}`", receiver.type_name());
    match (receiver, lookup(name).filter(|method| method.receivers != [Kind::Type])) {
        (Value::Invalid(invalid), _) => Halt::from_invalid(invalid),
        (Value::Type(_), _) => crate::access::missing_field(receiver, name),
        (Value::Closure(_), _) => Halt::catchable("RILL-R003", message).with_help("call it first: `$f()`"),
        (_, Some(method)) => {
            let kinds: Vec<&str> = method.receivers.iter().map(|kind| kind.name()).collect();
            let mut halt =
                Halt::catchable("RILL-R003", message).with_help(format!("it works on: {}", kinds.join(", ")));
            halt.catchable = !method.strict;
            halt
        }
        (Value::Dict(_) | Value::Ordered(_), None) => {
            let mut halt = crate::access::missing_field(receiver, name);
            halt.id = "RILL-R007".into();
            halt
        }
        (_, None) => Halt::catchable("RILL-R007", message),
    }
}
