//! Parameters of builtins and methods, and checking arguments against them.

use crate::{Halt, Kind, List, Result, Str, Value};

/// A parameter of a builtin or method.
#[derive(Clone, Copy, Debug)]
pub struct Param {
    pub name: &'static str,
    /// What the argument must be, or the call halts with RILL-R001. `None` leaves any check to the function.
    pub kind: Option<Kind>,
    pub optional: bool,
    pub role: Role,
    /// What the entry's own code needs the argument to be or, if that is a sequence, each element.
    pub needs: Option<Kind>,
    /// The id of the halt for an argument that isn't the closure or the kind that it `needs`, and whether `guard` catches it.
    pub refusal: (&'static str, bool),
    pub naming: Naming,
}

/// Whether an argument may name columns of the rows, and who then reads those.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Naming {
    Never,
    /// The stage's operator does.
    Own,
    /// The same, and a dict's keys are names too.
    Order,
    /// The operator gets the cells as its keys.
    Key,
    /// The same, and its result has a `key` column.
    Label,
    /// The same, but it never sees a row that lacks a cell.
    Complete,
}

/// What an entry does with an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Value,
    /// It is a regular expression.
    Pattern,
    /// It passes over the elements.
    Items,
    /// It calls it for each element.
    Body,
    /// The same, with an accumulator.
    Fold,
    /// The same, for a bool.
    Test,
    /// The same, for the element's key.
    Key,
    /// It calls it for the key of each element of the operand at this position, which isn't the first.
    KeyOf(usize),
}

pub(super) const ITEMS: Param = Param::items("items");

impl Param {
    pub(crate) const fn any(name: &'static str) -> Param {
        Param {
            name,
            kind: None,
            optional: false,
            role: Role::Value,
            needs: None,
            refusal: ("RILL-R040", false),
            naming: Naming::Never,
        }
    }

    pub(crate) const fn naming(self, naming: Naming) -> Param {
        Param { naming, ..self }
    }

    /// Whether `arg` names columns, where it could have been a closure.
    #[inline]
    pub fn is_named_by(&self, arg: &Value) -> bool {
        match arg {
            Value::Str(_) | Value::List(_) => self.naming != Naming::Never && self.is_closure(),
            Value::Dict(_) | Value::Ordered(_) => self.naming == Naming::Order,
            _ => false,
        }
    }

    pub(crate) const fn of(name: &'static str, kind: Kind) -> Param {
        Param { kind: Some(kind), ..Param::any(name) }
    }

    pub(crate) const fn items(name: &'static str) -> Param {
        Param { role: Role::Items, ..Param::any(name) }
    }

    pub(crate) const fn closure(name: &'static str, role: Role) -> Param {
        Param { role, ..Param::any(name) }
    }

    pub(crate) const fn pattern() -> Param {
        Param { role: Role::Pattern, ..Param::string("pattern") }
    }

    pub(crate) const fn needing(self, kind: Kind) -> Param {
        Param { needs: Some(kind), ..self }
    }

    pub(crate) const fn refused_with(self, id: &'static str, catchable: bool) -> Param {
        Param { refusal: (id, catchable), ..self }
    }

    pub fn is_closure(&self) -> bool {
        !matches!(self.role, Role::Value | Role::Pattern | Role::Items)
    }

    /// Halts unless `arg`, which `function` is to call, is a closure or is unset.
    #[inline]
    pub fn check_closure(&self, function: &str, arg: &Value) -> Result<()> {
        if matches!(arg, Value::Closure(_) | Value::Unset) || self.is_named_by(arg) {
            return Ok(());
        }
        arg.check_valid()?;
        let mut halt =
            Halt::fatal(self.refusal.0, format!("`{function}` needs a closure, got {}", arg.type_name()));
        halt.help =
            (self.naming != Naming::Never).then(|| "a column's name or a list of names will do too".into());
        halt.catchable = self.refusal.1;
        Err(halt)
    }

    pub(crate) const fn number(name: &'static str) -> Param {
        Param::of(name, Kind::Number)
    }

    pub(crate) const fn string(name: &'static str) -> Param {
        Param::of(name, Kind::String)
    }

    pub(crate) const fn optional(self) -> Param {
        Param { optional: true, ..self }
    }
}

#[inline]
pub(crate) fn check_arguments(function: &str, params: &[Param], args: &[Value]) -> Result<()> {
    if args.len() > params.len() {
        return Err(too_many(function, params.len(), args.len()));
    }
    for (at, param) in params.iter().enumerate() {
        match (args.get(at), param.kind) {
            (None | Some(Value::Unset), _) if param.optional => {}
            (None | Some(Value::Unset), _) => return Err(missing_argument(function, param.name)),
            (Some(Value::Invalid(invalid)), _) => return Err(Halt::from_invalid(invalid)),
            (Some(arg), Some(kind)) if arg.kind() != kind => {
                return Err(wrong_kind(function, param.name, kind, arg));
            }
            _ => {}
        }
    }
    Ok(())
}

#[cold]
fn too_many(function: &str, most: usize, given: usize) -> Halt {
    let plural = if most == 1 { "" } else { "s" };
    Halt::fatal("RILL-R045", format!("`{function}` takes at most {most} argument{plural}, got {given}"))
}

#[cold]
fn missing_argument(function: &str, param: &str) -> Halt {
    Halt::fatal("RILL-R044", format!("`{function}` is missing its argument `{param}`"))
}

#[cold]
pub(crate) fn wrong_kind(function: &str, param: &str, kind: Kind, arg: &Value) -> Halt {
    let message = format!("the argument `{param}` of `{function}` must be {kind}, got {}", arg.type_name());
    arg.check_valid().err().unwrap_or_else(|| Halt::fatal("RILL-R001", message).blaming_stray([arg]))
}

pub(crate) fn expect_number(function: &str, param: &str, arg: &Value) -> Result<f64> {
    arg.as_num().ok_or_else(|| wrong_kind(function, param, Kind::Number, arg))
}

/// Reading arguments that were checked against their parameters.
pub(crate) trait Args {
    /// The argument at `at`, unless it was left out.
    fn given(&self, at: usize) -> Option<&Value>;

    #[inline]
    fn number_or(&self, at: usize, default: f64) -> f64 {
        self.given(at).and_then(Value::as_num).unwrap_or(default)
    }

    #[inline]
    fn number(&self, at: usize) -> f64 {
        self.number_or(at, f64::NAN)
    }

    #[inline]
    fn text_or(&self, at: usize, default: &'static str) -> &str {
        self.given(at).and_then(Value::as_str).unwrap_or(default)
    }

    #[inline]
    fn text(&self, at: usize) -> &Str {
        match self.given(at) {
            Some(Value::Str(text)) => text,
            _ => unreachable!("the argument was checked to be a string"),
        }
    }

    #[inline]
    fn list(&self, at: usize) -> &List {
        match self.given(at) {
            Some(Value::List(list)) => list,
            _ => unreachable!("the argument was checked to be a list"),
        }
    }
}

impl Args for [Value] {
    #[inline]
    fn given(&self, at: usize) -> Option<&Value> {
        self.get(at).filter(|arg| !arg.is_unset())
    }
}
