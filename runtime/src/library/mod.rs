//! The table of builtin functions. The interpreter, the compiler, `rill check` and the manual all read it.

mod args;
mod general;
pub mod math;
pub mod methods;
mod namespaces;
pub mod sequence;
mod stages;
mod time;

use std::rc::Rc;
use std::sync::LazyLock;

pub use args::Param;
pub(crate) use args::{Args, check_arguments, expect_number, missing_argument};
pub use sequence::count;
pub use time::parse_datetime;

use crate::{Closure, Dict, Field, Halt, Kind, Result, Signature, Type, Value};

/// What builtins need from whoever runs the script.
pub trait Context {
    /// `log`.
    fn log(&mut self, value: &Value) -> Result<()>;

    /// Tells the user of something that isn't a halt.
    fn warn(&mut self, message: &str);

    /// `io::emit`.
    fn emit(&mut self, row: &Value) -> Result<()>;

    /// Milliseconds since the Unix epoch.
    fn now(&mut self) -> f64;

    /// The host's time zone, in hours east of UTC.
    fn utc_offset(&self) -> f64;

    /// The most elements that an iterator may give; `usize::MAX` if there is no ceiling.
    fn ceiling(&self) -> usize;
}

/// The code of a builtin or method. It may take its arguments, to change them in place.
pub type Native = fn(&mut dyn Context, &mut [Value]) -> Result<Value>;

/// A builtin function.
pub struct Builtin {
    /// In full: `math::sqrt`.
    pub name: &'static str,
    pub params: &'static [Param],
    /// The kind of the result, if it always has the same.
    pub returns: Option<Kind>,
    /// Whether a call does more than give a result or halt, closures aside.
    pub effects: bool,
    pub doc: &'static str,
    /// A script, and its result as printed.
    pub example: (&'static str, &'static str),
    pub imp: Impl,
}

/// How a builtin runs.
#[derive(Clone, Copy)]
pub enum Impl {
    /// A function of numbers that never halts. Compiled code calls it too.
    Unary(extern "C" fn(f64) -> f64),
    Binary(extern "C" fn(f64, f64) -> f64),
    Native(Native),
    /// It calls closures or waits, so the interpreter runs it.
    Stage,
}

impl Builtin {
    const fn new(name: &'static str, params: &'static [Param], imp: Impl) -> Builtin {
        Builtin { name, params, returns: None, effects: false, doc: "", example: ("", ""), imp }
    }

    const fn native(name: &'static str, params: &'static [Param], run: Native) -> Builtin {
        Builtin::new(name, params, Impl::Native(run))
    }

    const fn gives(self, kind: Kind) -> Builtin {
        Builtin { returns: Some(kind), ..self }
    }

    const fn with_effects(self) -> Builtin {
        Builtin { effects: true, ..self }
    }

    const fn doc(self, doc: &'static str, script: &'static str, result: &'static str) -> Builtin {
        Builtin { doc, example: (script, result), ..self }
    }

    /// Halts unless `args` fit the parameters. [`Value::Unset`] is an argument left out.
    #[inline]
    pub fn check_args(&self, args: &[Value]) -> Result<()> {
        // A piped value lands ahead of the one written, and `log` shows it alone.
        let args = if args.len() > 1 && self.name == "log" { &args[..1] } else { args };
        check_arguments(self.name, self.params, args)
    }

    /// Checks the arguments and runs the function.
    #[inline]
    pub fn call(&self, context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
        match (self.imp, &*args) {
            (Impl::Unary(run), [Value::Num(x)]) => Ok(Value::Num(run(*x))),
            (Impl::Binary(run), [Value::Num(x), Value::Num(y)]) => Ok(Value::Num(run(*x, *y))),
            (Impl::Native(run), _) => self.check_args(args).and_then(|()| run(context, args)),
            _ => self.check_args(args).and_then(|()| {
                Err(Halt::catchable("RILL-R006", format!("`{}` can only be called by its name", self.name)))
            }),
        }
    }

    /// The function as a value: a closure whose code is this `&'static Builtin`.
    pub fn to_value(&'static self) -> Value {
        let ty = |kind: Option<Kind>| kind.map_or_else(Type::any, Type::bare);
        let params = self.params.iter().map(|param| Field::new(param.name, ty(param.kind))).collect();
        let signature = Rc::new(Signature { params, returns: ty(self.returns) });
        let annotations = Dict::from_iter([("description", self.doc.into())]);
        Closure::new(Rc::new(self), Box::new([]), signature, Some(annotations), crate::hash_text(self.name))
            .into()
    }
}

/// Every builtin, in the manual's order.
pub fn all() -> impl Iterator<Item = &'static Builtin> {
    let core = [general::BUILTINS, stages::LOOPS, sequence::BUILTINS, time::BUILTINS];
    core.into_iter().chain([math::BUILTINS, stages::REDUCERS, namespaces::BUILTINS]).flatten()
}

/// The builtin with this full name.
pub fn lookup(name: &str) -> Option<&'static Builtin> {
    static BY_NAME: LazyLock<hashbrown::HashMap<&str, &Builtin>> =
        LazyLock::new(|| all().map(|builtin| (builtin.name, builtin)).collect());
    BY_NAME.get(name).copied()
}

/// What `use<ext:name>` gives: the functions of a namespace, as [`Builtin::to_value`] makes them.
pub fn namespace(name: &str) -> Option<Dict> {
    let member = |builtin: &'static Builtin| {
        Some((builtin.name.strip_prefix(name)?.strip_prefix("::")?, builtin.to_value()))
    };
    Some(all().filter_map(member).collect::<Dict>()).filter(|members| !members.is_empty())
}
