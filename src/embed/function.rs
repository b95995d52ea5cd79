//! Host functions.

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use rill_runtime::{Field, Halt, Signature, Type, Value as Raw};

use super::{HostError, Value};
use crate::interp::{HostCall, HostFunction, PureCall, Reply};

/// A type that a host function can take as a parameter.
///
/// It is implemented for `f64`, `i64`, `usize`, `bool`, `String`, `Vec<T>` and [`Value`].
pub trait FromValue: Sized {
    /// The name of the rill type that an argument must have. Another type halts with RILL-R001 before the call.
    const TYPE: &'static str = "any";

    /// Converts an argument.
    fn from_value(value: Value) -> Result<Self, HostError>;
}

fn unfit(expected: &str, value: &Value) -> HostError {
    HostError::new(format!("expected {expected}, got {}", value.0.preview())).with_code("INVALID_INPUT")
}

/// The number, if it is whole and no other whole number rounds to it.
fn whole(value: &Value) -> Option<i64> {
    value
        .as_f64()
        .filter(|number| number.fract() == 0.0 && number.abs() <= (1u64 << 53) as f64)
        .map(|n| n as i64)
}

macro_rules! from_value {
    ($($target:ty: $name:literal, $expected:literal, $convert:expr;)*) => {$(
        impl FromValue for $target {
            const TYPE: &'static str = $name;

            fn from_value(value: Value) -> Result<Self, HostError> {
                $convert(&value).ok_or_else(|| unfit($expected, &value))
            }
        }
    )*};
}

from_value! {
    f64: "number", "a number", Value::as_f64;
    i64: "number", "a whole number", whole;
    usize: "number", "a whole number from 0 up", |value| usize::try_from(whole(value)?).ok();
    bool: "bool", "a bool", Value::as_bool;
    String: "string", "a string", |value: &Value| value.as_str().map(String::from);
}

impl FromValue for Value {
    fn from_value(value: Value) -> Result<Self, HostError> {
        Ok(value)
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    const TYPE: &'static str = "list";

    fn from_value(value: Value) -> Result<Self, HostError> {
        value.items().ok_or_else(|| unfit("a list", &value))?.map(T::from_value).collect()
    }
}

pub(super) fn type_of<T: FromValue>() -> Type {
    Type::named(T::TYPE).unwrap_or_else(Type::any)
}

/// What a host function can return: anything that converts to a [`Value`], or a `Result` of one.
pub trait HostResult {
    /// The value for the script, or the error that halts it.
    fn into_result(self) -> Result<Value, HostError>;
}

impl<T: Into<Value>> HostResult for T {
    fn into_result(self) -> Result<Value, HostError> {
        Ok(self.into())
    }
}

impl<T: Into<Value>, E: Into<HostError>> HostResult for Result<T, E> {
    fn into_result(self) -> Result<Value, HostError> {
        self.map(Into::into).map_err(Into::into)
    }
}

/// Hands the outcome of the host's code to the script.
pub(super) fn outcome(result: impl HostResult, provider: &str) -> Result<Raw, Halt> {
    let value = result.into_result().map_err(|error| error.into_halt(provider, "R999"))?.0;
    value.check_depth().map(|()| value)
}

mod sealed {
    use super::{HostError, Raw, Type};

    pub trait Call<Args, R> {
        fn types() -> Vec<Type>;
        fn invoke(&self, args: &mut [Raw]) -> Result<R, HostError>;
    }
}

/// A closure of up to eight parameters, each of them a [`FromValue`], that returns `R`.
pub trait HostFn<Args, R>: sealed::Call<Args, R> + 'static {}

impl<F: sealed::Call<Args, R> + 'static, Args, R> HostFn<Args, R> for F {}

macro_rules! callable {
    ($($param:ident $at:literal)*) => {
        impl<Func: Fn($($param),*) -> R, R, $($param: FromValue),*> sealed::Call<($($param,)*), R> for Func {
            fn types() -> Vec<Type> {
                vec![$(type_of::<$param>()),*]
            }

            fn invoke(&self, _args: &mut [Raw]) -> Result<R, HostError> {
                Ok(self($($param::from_value(Value(_args[$at].take()))?),*))
            }
        }
    };
}

callable!();
callable!(A 0);
callable!(A 0 B 1);
callable!(A 0 B 1 C 2);
callable!(A 0 B 1 C 2 D 3);
callable!(A 0 B 1 C 2 D 3 E 4);
callable!(A 0 B 1 C 2 D 3 E 4 F 5);
callable!(A 0 B 1 C 2 D 3 E 4 F 5 G 6);
callable!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7);

/// A function that the host gives to scripts, through [`Instance::define`](crate::Instance::define) or as a value.
///
/// A name such as `app::greet` puts it in a namespace, which `use<ext:app>` gives as a dict. If the function panics,
/// the script halts with the catchable `#R999`.
///
/// ```
/// use rill_jit::{Function, Instance, Program};
///
/// let greet = Function::new("app::greet", |name: String, times: usize| format!("hi {name}! ").repeat(times));
/// let mut instance = Instance::new();
/// instance.define(greet.param("name").optional("times", 1));
/// let program = Program::compile(r#"
///     use<ext:app> => $app
///     "{"Ada" -> app::greet}{$app.greet(...dict[times: 2, name: "Bo"])}"
/// "#)?;
/// assert_eq!(instance.run(&program)?.as_str(), Some("hi Ada! hi Bo! hi Bo! "));
/// # Ok::<(), rill_jit::Error>(())
/// ```
pub struct Function {
    name: String,
    description: Option<String>,
    params: Vec<Field>,
    /// How many of `params` have been named.
    named: usize,
    variadic: bool,
    call: HostCall,
    pure: Option<PureCall>,
}

impl Function {
    fn with_types(
        name: &str,
        types: Vec<Type>,
        call: impl Fn(&mut [Raw], &Rc<str>) -> Result<Reply, Halt> + 'static,
    ) -> Function {
        let params = types.into_iter().zip(1..).map(|(ty, at)| Field::new(format!("arg{at}"), ty)).collect();
        let provider = Rc::from(name);
        let call = Box::new(move |args: &mut [Raw]| call(args, &provider));
        Function { name: name.into(), description: None, params, named: 0, variadic: false, call, pure: None }
    }

    /// A function with the closure's parameter types.
    pub fn new<Args, R: HostResult, F: HostFn<Args, R>>(name: &str, function: F) -> Function {
        Function::with_types(name, F::types(), move |args, provider| {
            outcome(function.invoke(args).and_then(R::into_result), provider).map(Reply::Now)
        })
    }

    /// A function that returns a future. While it waits, `fan` and `filter` go on to their next elements, and a
    /// `timeout` block, the time limit or an interrupt can drop it.
    pub fn new_async<Args, R, F>(name: &str, function: F) -> Function
    where
        R: Future<Output: HostResult> + 'static,
        F: HostFn<Args, R>,
    {
        Function::with_types(name, F::types(), move |args, provider| {
            function
                .invoke(args)
                .map(|future| later(future, provider))
                .map_err(|e| e.into_halt(provider, "R999"))
        })
    }

    /// A function from `N` numbers to a number, which compiled loops call directly.
    ///
    /// It must have no effects, and give the same result for the same numbers: the runtime may call it on several
    /// threads, or more than once for one element.
    ///
    /// ```
    /// use rill_jit::{Function, Instance, Program};
    ///
    /// let mut instance = Instance::new();
    /// instance.define(Function::pure("app::lerp", |[from, to, t]| from + (to - from) * t));
    /// let program = Program::compile("range(0, 5) -> seq({ app::lerp(10, 20, $ / 4) })")?;
    /// assert_eq!(instance.run(&program)?.as_numbers(), Some(&[10.0, 12.5, 15.0, 17.5, 20.0][..]));
    /// # Ok::<(), rill_jit::Error>(())
    /// ```
    pub fn pure<const N: usize>(
        name: &str,
        function: impl Fn([f64; N]) -> f64 + Send + Sync + 'static,
    ) -> Function {
        let pure: PureCall = Arc::new(move |numbers| function(std::array::from_fn(|at| numbers[at])));
        let shared = pure.clone();
        let call = move |args: &mut [Raw], _: &Rc<str>| {
            let numbers: [f64; N] = std::array::from_fn(|at| args[at].as_num().unwrap_or(f64::NAN));
            Ok(Reply::Now(Raw::Num(shared(&numbers))))
        };
        Function { pure: Some(pure), ..Function::with_types(name, vec![type_of::<f64>(); N], call) }
    }

    /// A function that takes any number of arguments, of any type.
    pub fn dynamic<R: HostResult>(name: &str, function: impl Fn(Vec<Value>) -> R + 'static) -> Function {
        let call = move |args: &mut [Raw], provider: &Rc<str>| {
            outcome(function(all(args)), provider).map(Reply::Now)
        };
        Function { variadic: true, ..Function::with_types(name, Vec::new(), call) }
    }

    /// Like [`dynamic`](Function::dynamic), for a function that returns a future.
    pub fn dynamic_async<R>(name: &str, function: impl Fn(Vec<Value>) -> R + 'static) -> Function
    where
        R: Future<Output: HostResult> + 'static,
    {
        let call = move |args: &mut [Raw], provider: &Rc<str>| Ok(later(function(all(args)), provider));
        Function { variadic: true, ..Function::with_types(name, Vec::new(), call) }
    }

    /// Names the next parameter, for errors, `.^input` and named arguments. A dynamic function gains one.
    ///
    /// # Panics
    ///
    /// If the closure has no parameter left to name.
    #[must_use]
    pub fn param(mut self, name: &str) -> Function {
        if self.variadic {
            self.params.push(Field::new(name, Type::any()));
        }
        assert!(self.named < self.params.len(), "`{}` has no parameter left to call `{name}`", self.name);
        self.params[self.named].name = name.into();
        self.named += 1;
        self
    }

    /// Like [`param`](Function::param), with the value that it has if a call leaves it out.
    #[must_use]
    pub fn optional(self, name: &str, default: impl Into<Value>) -> Function {
        let mut function = self.param(name);
        function.params[function.named - 1].default = Some(default.into().0);
        function
    }

    /// Sets what `.^description` gives.
    #[must_use]
    pub fn describe(self, description: &str) -> Function {
        Function { description: Some(description.into()), ..self }
    }

    pub(super) fn finish(self) -> Rc<HostFunction> {
        let Function { name, description, params, variadic, call, pure, .. } = self;
        let returns = if pure.is_some() { type_of::<f64>() } else { Type::any() };
        Rc::new(HostFunction {
            name,
            description,
            signature: Rc::new(Signature { params, returns }),
            variadic,
            call,
            pure,
        })
    }
}

fn all(args: &mut [Raw]) -> Vec<Value> {
    args.iter_mut().map(|arg| Value(arg.take())).collect()
}

fn later(future: impl Future<Output: HostResult> + 'static, provider: &Rc<str>) -> Reply {
    let provider = provider.clone();
    Reply::Later(Box::pin(async move { outcome(future.await, &provider) }))
}

impl From<Function> for Value {
    fn from(function: Function) -> Value {
        Value(function.finish().into_value())
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Function").field(&self.name).finish()
    }
}
