//! Guesses how much work one element of a loop is, from its inner loops and the live values that size them.
//!
//! Without this, a short loop around long ones would wait while each of those is compiled by itself.

use foldhash::HashMap;
use rill_runtime::Value;
use rill_runtime::library::{self, Shortcut};

use super::offers::remaining;
use crate::handover::Frame;
use crate::resolve::hir::{BinaryOp, Body, ExprId, FuncId, Item, Kind, Script, Stage, VarId};
use crate::syntax::deeper;

/// The length of a loop that can't be sized.
const UNKNOWN_LENGTH: f64 = 4.0;
/// The most expressions that one forecast looks at.
const MOST_STEPS: u32 = 600;

struct Forecast<'a> {
    frame: &'a dyn Frame,
    script: &'a Script,
    /// For variables that the loop itself sets: a number's value, or a sequence's length.
    sizes: HashMap<VarId, f64>,
    calling: Vec<FuncId>,
    steps_left: u32,
}

/// How many elements the interpreter would run, in all loops, for one element of these stages. At least one.
pub(super) fn weight(frame: &dyn Frame, stages: &[Stage]) -> u64 {
    let (script, sizes) = (&**frame.script(), HashMap::default());
    let mut forecast = Forecast { frame, script, sizes, calling: Vec::new(), steps_left: MOST_STEPS };
    (forecast.inner_work(stages) as u64).saturating_add(1)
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
        self.step().map_or(0.0, |()| deeper(|| self.work_of(id)))
    }

    fn work_of(&mut self, id: ExprId) -> f64 {
        let script = self.script;
        let called = match &script[id].kind {
            Kind::Pipeline(pipeline) => {
                let (before, length) = (self.work(pipeline.source), self.size(id).unwrap_or(UNKNOWN_LENGTH));
                return before + length.max(0.0) * (1.0 + self.inner_work(&pipeline.stages));
            }
            Kind::While(each) => return UNKNOWN_LENGTH * (1.0 + self.work(each.body)),
            Kind::If { condition, then, otherwise } => {
                return self.work(*condition) + self.work(*then).min(self.work(*otherwise));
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

    fn call(&mut self, callee: ExprId, args: &[Item]) -> f64 {
        let script = self.script;
        let Value::Closure(closure) = self.live(callee) else { return 0.0 };
        let found = self.frame.function(&closure).filter(|(own, _)| std::ptr::eq(&**own, script));
        let Some((_, function)) = found.filter(|(_, function)| !self.calling.contains(function)) else {
            return 0.0;
        };
        for (param, arg) in script[function].params.iter().zip(args) {
            if let Item::One(arg) = arg {
                self.remember(param.var, *arg);
            }
        }
        self.calling.push(function);
        let work = self.work(script[function].body);
        self.calling.pop();
        work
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
            Kind::Read(_) => match self.live(id) {
                Value::List(list) => Some(list.len() as f64),
                Value::Iter(iter) => remaining(&iter.cursor).map(|left| left as f64),
                other => other.as_num(),
            },
            Kind::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), a, b) => {
                Some(self.size(*a)? + self.size(*b)? * if *op == BinaryOp::Add { 1.0 } else { -1.0 })
            }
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
