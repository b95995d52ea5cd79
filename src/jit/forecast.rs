//! Guesses how much work one element of a loop is, from its inner loops and the live values that size them, and how much
//! code there is to compile.
//!
//! Without this, a short loop around long ones would wait while each of those is compiled by itself.

use foldhash::HashMap;
use rill_runtime::Value;
use rill_runtime::library::{self, Shortcut};

use super::offers::remaining;
use crate::handover::Frame;
use crate::infer::{Argument, Arguments, Request};
use crate::resolve::hir::{BinaryOp, Body, ExprId, FuncId, Item, Kind, Script, Stage, VarId};
use crate::syntax::deeper;

/// The length of a loop that can't be sized.
const UNKNOWN_LENGTH: f64 = 4.0;
/// The costlier side of a branch is taken to run once in this many times.
const RARITY: f64 = 16.0;
/// The most expressions that one forecast looks at.
const MOST_STEPS: u32 = 1500;
/// Work is counted in expressions, and taking an element through a loop is like this many.
const ELEMENT: f64 = 3.0;
/// A recursive call takes as long to compile as this many expressions, since its types are found by trial.
const RECURSION: u64 = 100;

#[derive(Clone, Copy)]
pub(super) struct Outlook {
    /// How many expressions the interpreter would evaluate for one element, in all loops.
    pub work: u64,
    /// How many a kernel would hold.
    pub size: u64,
}

struct Forecast<'a> {
    frame: &'a dyn Frame,
    script: &'a Script,
    /// For variables that the loop itself sets: a number's value, or a sequence's length.
    sizes: HashMap<VarId, f64>,
    calling: Vec<FuncId>,
    steps_left: u32,
    size: u64,
}

/// For a request in `script`, which is the frame's unless the request is a call.
pub(super) fn outlook(
    frame: &dyn Frame,
    script: &Script,
    request: Request,
    arguments: &Arguments,
) -> Outlook {
    let (sizes, calling) = Default::default();
    let mut forecast = Forecast { frame, script, sizes, calling, steps_left: MOST_STEPS, size: 0 };
    let work = match request {
        Request::While(id) if let Kind::While(each) = &script[id].kind => forecast.work(each.body),
        Request::Call { .. } => forecast.recursion(arguments).unwrap_or(0.0),
        _ => forecast.inner_work(request.stages_in(script)),
    };
    Outlook { work: (ELEMENT + work) as u64, size: forecast.size }
}

/// A number's value, or a sequence's length.
fn measure(value: &Value) -> Option<f64> {
    match value {
        Value::List(list) => Some(list.len() as f64),
        Value::Iter(iter) => remaining(&iter.cursor).map(|left| left as f64),
        other => other.as_num(),
    }
}

impl Forecast<'_> {
    fn step(&mut self) -> Option<()> {
        self.steps_left.checked_sub(1).map(|left| self.steps_left = left)
    }

    fn inner_work(&mut self, stages: &[Stage]) -> f64 {
        let mut total = 0.0;
        for stage in stages {
            if let Some((start, Body::Inline { accumulator: Some(var), .. })) = stage.fold() {
                self.remember(*var, start);
            }
            for body in stage.bodies() {
                total += match body {
                    Body::Inline { expr, .. } => self.work(*expr),
                    Body::Callable(closure) => self.call(*closure, &[]),
                };
            }
            // Few elements may get any further.
            if stage.form.trims() {
                break;
            }
        }
        total
    }

    fn work(&mut self, id: ExprId) -> f64 {
        self.size += 1;
        self.step().map_or(0.0, |()| 1.0 + deeper(|| self.work_of(id)))
    }

    fn work_of(&mut self, id: ExprId) -> f64 {
        let script = self.script;
        let called = match &script[id].kind {
            Kind::Pipeline(pipeline) => {
                let (before, length) = (self.work(pipeline.source), self.size(id).unwrap_or(UNKNOWN_LENGTH));
                return before + length.max(0.0) * (ELEMENT + self.inner_work(&pipeline.stages));
            }
            Kind::While(each) => return UNKNOWN_LENGTH * (ELEMENT + self.work(each.body)),
            Kind::If { condition, then, otherwise } => {
                let [condition, then, otherwise] = [condition, then, otherwise].map(|part| self.work(*part));
                // The costlier side may be rare, but is seldom so rare that it doesn't count.
                return condition + then.min(otherwise).max(then.max(otherwise) / RARITY);
            }
            Kind::And(first, _) | Kind::Or(first, _) => return self.work(*first),
            Kind::Closure { .. } => return 0.0,
            Kind::Bind { var, value } => {
                self.remember(*var, *value);
                0.0
            }
            Kind::Capture { value, target } => {
                self.remember(target.var, *value);
                0.0
            }
            Kind::Call { callee, args } => self.call(*callee, &args.items),
            Kind::Apply { value, target, .. } => self.call(*target, &[Item::One(*value)]),
            _ => 0.0,
        };
        let mut total = called;
        script.for_each_child(id, |child| total += self.work(child));
        total
    }

    /// The work of one call, without those that it makes of itself.
    fn recursion(&mut self, arguments: &Arguments) -> Option<f64> {
        let Some((_, Value::Closure(closure))) = arguments.first() else { return None };
        let (_, function) = self.frame.function(closure)?;
        for (argument, value) in arguments {
            if let Argument::Passed(at) = argument {
                self.sizes
                    .extend(self.script[function].params.get(*at).map(|param| param.var).zip(measure(value)));
            }
        }
        Some(self.body(function))
    }

    fn body(&mut self, function: FuncId) -> f64 {
        if self.calling.contains(&function) {
            self.size += RECURSION;
            return 0.0;
        }
        self.calling.push(function);
        let work = self.work(self.script[function].body);
        self.calling.pop();
        work
    }

    fn call(&mut self, callee: ExprId, args: &[Item]) -> f64 {
        let script = self.script;
        let Value::Closure(closure) = self.live(callee) else { return 0.0 };
        let found = self.frame.function(&closure).filter(|(own, _)| std::ptr::eq(&**own, script));
        let Some((_, function)) = found else { return 0.0 };
        for (param, arg) in script[function].params.iter().zip(args) {
            if let Item::One(arg) = arg {
                self.remember(param.var, *arg);
            }
        }
        self.body(function)
    }

    fn remember(&mut self, var: VarId, value: ExprId) {
        match self.size(value) {
            Some(size) => self.sizes.insert(var, size),
            None => self.sizes.remove(&var),
        };
    }

    /// The present value of an expression that only reads a variable.
    fn live(&self, id: ExprId) -> Value {
        let Kind::Read(name) = &self.script[id].kind else { return Value::Unset };
        let mut values = name.candidates.iter().map(|var| self.frame.variable(*var));
        values.find(|value| !value.is_unset()).unwrap_or_default()
    }

    fn size(&mut self, id: ExprId) -> Option<f64> {
        self.step().and_then(|()| deeper(|| self.size_of(id)))
    }

    fn size_of(&mut self, id: ExprId) -> Option<f64> {
        let script = self.script;
        match &script[id].kind {
            Kind::Number(number) => Some(*number),
            Kind::Valid(value) => self.size(*value),
            Kind::Field { target, name, .. } if &**name == "len" => self.size(*target),
            Kind::Indices(lists) => self.size(*lists.first()?),
            Kind::Read(name)
                if let Some(size) = name.candidates.iter().find_map(|var| self.sizes.get(var)) =>
            {
                Some(*size)
            }
            Kind::Read(_) => measure(&self.live(id)),
            Kind::Binary(op, a, b) => match (op, self.size(*a)?, self.size(*b)?) {
                (BinaryOp::Add, a, b) => Some(a + b),
                (BinaryOp::Subtract, a, b) => Some(a - b),
                (BinaryOp::Multiply, a, b) => Some(a * b),
                (BinaryOp::Divide, a, b) if b != 0.0 => Some(a / b),
                _ => None,
            },
            Kind::Function { name, args } if library::lookup(name)?.shortcut == Some(Shortcut::Range) => {
                let [Item::One(start), Item::One(end)] = args.items[..] else { return None };
                let end = self.size(end)?;
                // A start that varies is most often an outer loop's element.
                Some((end - self.size(start).unwrap_or(end / 2.0)).min(self.frame.ceiling() as f64))
            }
            Kind::Pipeline(pipeline) => match pipeline.stages.first()? {
                first if first.form.stops() => self.size(first.value(0)?),
                _ => self.size(pipeline.source),
            },
            _ => None,
        }
    }
}
