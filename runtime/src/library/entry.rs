//! What is known of one function, method or stage.

use std::fmt;
use std::rc::Rc;

use super::args::{Param, Role, check_arguments};
use super::{Context, PlainFn, Reads, StageForm, methods, plain};
use crate::table::Open;
use crate::{Closure, Dict, Field, Halt, Kind, Result, Signature, Type, Value};

/// The code of an entry. It may take its arguments, to change them in place.
pub type Native = fn(&mut dyn Context, &mut [Value]) -> Result<Value>;

/// A script, and its result as printed. A result of `!` and an id, such as `!#INVALID_INPUT`, is that halt.
pub type Example = (&'static str, &'static str);

/// A function, method or stage. Its *operands* are a method's receiver, and then the arguments.
pub struct Entry {
    /// A function's in full, as `math::sqrt`; a method's without the dot.
    pub name: &'static str,
    /// The kinds of value that have the method. Empty for a function.
    pub receivers: &'static [Kind],
    /// Without a method's receiver.
    pub params: &'static [Param],
    /// The kind of the result, if it always has the same.
    pub returns: Option<Kind>,
    pub effects: Effects,
    pub doc: &'static str,
    /// The one that the manual shows.
    pub example: Example,
    /// Further examples, which only run as tests.
    pub tests: &'static [Example],
    pub imp: Impl,
    /// How it runs in a pipeline, over the elements of its first operand, if it is a stage.
    pub form: Option<StageForm>,
    pub shortcut: Option<Shortcut>,
    /// Whether arguments past its parameters are ignored.
    pub ignores_extra: bool,
    /// Whether a host's function of the same name leaves the stage as it is. A new entry isn't reserved, since a host
    /// may have had the name first.
    pub reserved: bool,
    /// Whether its operator, though no stage follows it in a loop, puts rows out as it goes, for a host to take.
    pub trickles: bool,
    /// Whether `guard` can't catch a call of the method on the wrong receiver.
    pub(super) strict: bool,
    reads: &'static [Reads],
    /// A bit for each of `receivers`.
    mask: u16,
}

/// What a call does besides giving a result or halting, closures aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effects {
    None,
    /// It shows its arguments to the host.
    Output,
    /// It reads the host's clock or time zone.
    Clock,
}

/// How an entry runs on values.
#[derive(Clone, Copy)]
pub enum Impl {
    /// A function of numbers that never halts. Compiled code calls it too.
    Unary(extern "C" fn(f64) -> f64),
    Binary(extern "C" fn(f64, f64) -> f64),
    Native(Native),
    /// It makes no value, so compiled code calls it on its own words, on any thread.
    Plain(PlainFn),
    /// As its [`Entry::form`] says.
    Stage,
    /// It calls its second argument, or each element of that, so only the interpreter can run it.
    Chain,
}

/// What a compiler may know of an entry, to do better than call it. No entry needs one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortcut {
    /// It counts from its first argument to its second.
    Range,
    /// It replaces the part of its first argument that the second names, in place.
    Replace,
    /// It changes its first argument in some other way, in place.
    Update,
    Sum,
    Mean,
    Min,
    Max,
    /// The sample variance or, with `root`, the standard deviation.
    Spread {
        root: bool,
    },
    /// It gives the first element with the largest or smallest key.
    Best {
        largest: bool,
    },
    Sort,
    Windows,
    Trailing,
    Batches,
    Flatten,
    /// It gives what a regular expression matches: one such dict, or a list of them.
    Matches,
}

impl Entry {
    pub(super) const fn new(name: &'static str, params: &'static [Param], imp: Impl) -> Entry {
        Entry {
            name,
            receivers: &[],
            params,
            returns: None,
            effects: Effects::None,
            doc: "",
            example: ("", ""),
            tests: &[],
            imp,
            form: None,
            shortcut: None,
            ignores_extra: false,
            reserved: false,
            trickles: false,
            strict: false,
            reads: &[],
            mask: 0,
        }
    }

    pub(super) const fn function(name: &'static str, params: &'static [Param], run: Native) -> Entry {
        Entry::new(name, params, Impl::Native(run))
    }

    pub(super) const fn method(
        name: &'static str,
        receivers: &'static [Kind],
        params: &'static [Param],
        run: Native,
    ) -> Entry {
        Entry::function(name, params, run).on(receivers)
    }

    /// Without [`Entry::gives`], its result has the kind of its first operand. A list that it gives holds texts.
    pub(super) const fn plain(name: &'static str, params: &'static [Param], run: PlainFn) -> Entry {
        Entry::new(name, params, Impl::Plain(run))
    }

    /// Makes it a method.
    pub(super) const fn on(self, receivers: &'static [Kind]) -> Entry {
        let (mut mask, mut at) = (0, 0);
        while at < receivers.len() {
            mask |= receivers[at].bit();
            at += 1;
        }
        Entry { receivers, mask, ..self }
    }

    /// A stage that gives its result once its input has ended.
    pub(super) const fn reducer(name: &'static str, params: &'static [Param], open: Open) -> Entry {
        Entry::new(name, params, Impl::Stage).stage(StageForm::Operator { open, passes: false })
    }

    /// A stage that passes elements on as its input arrives.
    pub(super) const fn transformer(name: &'static str, params: &'static [Param], open: Open) -> Entry {
        Entry::new(name, params, Impl::Stage)
            .stage(StageForm::Operator { open, passes: true })
            .gives(Kind::List)
    }

    pub(super) const fn stage(self, form: StageForm) -> Entry {
        Entry { form: Some(form), reserved: !matches!(form, StageForm::Operator { .. }), ..self }
    }

    pub(super) const fn gives(self, kind: Kind) -> Entry {
        Entry { returns: Some(kind), ..self }
    }

    pub(super) const fn with_effects(self, effects: Effects) -> Entry {
        Entry { effects, ..self }
    }

    /// One for each operand, from the first. The others are read whole.
    pub(super) const fn reading(self, reads: &'static [Reads]) -> Entry {
        Entry { reads, ..self }
    }

    pub(super) const fn with_shortcut(self, shortcut: Shortcut) -> Entry {
        Entry { shortcut: Some(shortcut), ..self }
    }

    pub(super) const fn ignoring_extra(self) -> Entry {
        Entry { ignores_extra: true, ..self }
    }

    pub(super) const fn reserved(self) -> Entry {
        Entry { reserved: true, ..self }
    }

    pub(super) const fn trickling(self) -> Entry {
        Entry { trickles: true, ..self }
    }

    pub(super) const fn strict(self) -> Entry {
        Entry { strict: true, ..self }
    }

    pub(super) const fn doc(self, doc: &'static str, script: &'static str, result: &'static str) -> Entry {
        Entry { doc, example: (script, result), ..self }
    }

    pub(super) const fn tested(self, tests: &'static [Example]) -> Entry {
        Entry { tests, ..self }
    }

    #[inline]
    pub fn is_method(&self) -> bool {
        self.mask != 0
    }

    /// Whether `receiver` has this method. If so, it hides a field of the same name.
    #[inline]
    pub fn applies(&self, receiver: &Value) -> bool {
        self.mask & receiver.kind().bit() != 0
    }

    /// Whether [`Entry::call`] can run it, with no effect and no clock. An optional key must be left out.
    pub fn is_pure(&self) -> bool {
        let needs_none = |param: &Param| !param.is_closure() || (param.optional && param.role == Role::Key);
        self.effects == Effects::None && self.params.iter().all(needs_none)
    }

    /// How much of an operand it looks at.
    pub fn reads(&self, operand: usize) -> Reads {
        self.reads.get(operand).copied().unwrap_or(Reads::All)
    }

    /// The parameters after the first operand.
    pub fn later_params(&self) -> &'static [Param] {
        self.params.get(usize::from(!self.is_method())..).unwrap_or_default()
    }

    /// The operands that it passes over.
    pub fn sequences(&self) -> impl Iterator<Item = usize> {
        let first = usize::from(self.is_method());
        (first..).zip(self.params).filter(|(_, param)| param.role == Role::Items).map(|(at, _)| at)
    }

    /// Halts unless `args`, which come after any receiver, fit the parameters. [`Value::Unset`] is an argument left out.
    #[inline]
    pub fn check_args(&self, args: &[Value]) -> Result<()> {
        let most = if self.ignores_extra { self.params.len() } else { usize::MAX };
        check_arguments(self.name, self.params, &args[..args.len().min(most)])
    }

    /// Checks the operands and runs the entry. No closure is called: a stage that has a key takes
    /// [`Entry::call_keyed`], and an iterator that calls a closure halts.
    #[inline]
    pub fn call(&self, context: &mut dyn Context, operands: &mut [Value]) -> Result<Value> {
        match (self.imp, &*operands) {
            (Impl::Unary(run), [Value::Num(x)]) => Ok(Value::Num(run(*x))),
            (Impl::Binary(run), [Value::Num(x), Value::Num(y)]) => Ok(Value::Num(run(*x, *y))),
            (Impl::Native(run), _) => {
                if self.is_method() { methods::check(self, operands) } else { self.check_args(operands) }?;
                run(context, operands)
            }
            (Impl::Plain(run), _) => {
                if self.is_method() { methods::check(self, operands) } else { self.check_args(operands) }?;
                plain::call(run, context, operands)
            }
            _ => {
                self.check_args(operands)?;
                match self
                    .params
                    .iter()
                    .zip(&*operands)
                    .any(|(param, arg)| param.is_closure() && !arg.is_unset())
                {
                    true => Err(self.needs_interpreter()),
                    false => self.call_keyed(context, operands, None),
                }
            }
        }
    }

    #[cold]
    pub(super) fn needs_interpreter(&self) -> Halt {
        Halt::catchable("RILL-R006", format!("`{}` can only be called by its name", self.name))
    }

    /// The function as a value: a closure whose code is this `&'static Entry`.
    pub fn to_value(&'static self) -> Value {
        let ty = |kind: Option<Kind>| kind.map_or_else(Type::any, Type::bare);
        let params = self.params.iter().map(|param| Field::new(param.name, ty(param.kind))).collect();
        let signature = Rc::new(Signature { params, returns: ty(self.returns) });
        let annotations = Dict::from_iter([("description", self.doc.into())]);
        Closure::new(Rc::new(self), Box::new([]), signature, Some(annotations), crate::hash_text(self.name))
            .into()
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
