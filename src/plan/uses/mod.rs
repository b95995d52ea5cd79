//! What a script does with the cells of its data files: which it ranks, groups, joins and compares as they were read.
//!
//! This decides only what gets a warning, so it follows the usual ways of writing a script and gives up on the others.
//! Being read from the script, it is the same for every engine.

mod flow;
mod stages;

use std::collections::BTreeSet;

use rill_runtime::Kind as Type;
use rill_runtime::library::{self, methods};

use self::flow::Flow;
pub(crate) use self::flow::{Cells, Step};
use crate::resolve::hir::{BinaryOp, Entry, ExprId, FuncId, Item, Kind, Pattern, Script, Text};
use crate::syntax::deeper;

#[derive(Default)]
pub(crate) struct Uses {
    pub ranked: Vec<Cells>,
    /// The keys of groups and joins.
    pub keyed: Vec<Cells>,
    /// What the two sides of a join's key, or of `==`, may be.
    pub matched: Vec<[Vec<Cells>; 2]>,
    /// What is compared with a literal of this type, or is a condition.
    pub compared: Vec<(Cells, Type)>,
    /// What the result has unchanged.
    pub given: Vec<Cells>,
    /// The columns that are read from merged rows.
    merged: BTreeSet<Text>,
    /// The result has whole merged rows.
    gives_merged: bool,
    /// The keys of right sides, whose cells a join doesn't lose.
    right_keys: BTreeSet<Text>,
}

impl Cells {
    /// The column's name, if the cells are those of a table's column.
    pub fn column(&self) -> Option<&Text> {
        if let [Step::Element, Step::Field(name)] = &self.path[..] { Some(name) } else { None }
    }
}

impl Uses {
    /// `files` are the variables that are bound to data files.
    pub fn find(script: &Script, files: &[String]) -> Uses {
        let mut vars = vec![Flow::default(); script.vars.len()];
        for &var in script.globals.iter().filter(|&&var| files.iter().any(|name| **name == *script[var].name))
        {
            vars[var.0 as usize] = Flow::input(&script[var].name);
        }
        let (captures, fuel) = (script.only_captures(), 16 * script.exprs.len());
        let mut tracer = Tracer { script, vars, captures, calling: Vec::new(), fuel, uses: Uses::default() };
        let result = tracer.eval(script[script.main].body);
        let given = result.0.iter().map(|strand| strand.from.clone()).collect();
        Uses { given, gives_merged: result.0.iter().any(|strand| strand.is_merged), ..tracer.uses }
    }

    /// Whether the script would see it if a join dropped a right row's cell of this name.
    pub fn misses(&self, column: &str) -> bool {
        (self.gives_merged || self.merged.contains(column)) && !self.right_keys.contains(column)
    }
}

fn add_new<T: PartialEq>(all: &mut Vec<T>, more: impl IntoIterator<Item = T>) {
    /// Each costs a little for every block of a file.
    const MOST: usize = 256;
    for item in more {
        if all.len() < MOST && !all.contains(&item) {
            all.push(item);
        }
    }
}

struct Tracer<'a> {
    script: &'a Script,
    vars: Vec<Flow>,
    captures: Vec<Option<ExprId>>,
    calling: Vec<FuncId>,
    /// How many more expressions are looked at, since a closure is traced anew for each call.
    fuel: usize,
    uses: Uses,
}

impl Tracer<'_> {
    fn eval(&mut self, id: ExprId) -> Flow {
        let Some(fuel) = self.fuel.checked_sub(1) else { return Flow::default() };
        self.fuel = fuel;
        deeper(|| self.flow_of(id))
    }

    fn flow_of(&mut self, id: ExprId) -> Flow {
        let script = self.script;
        match &script[id].kind {
            Kind::Read(name) => name
                .candidates
                .iter()
                .fold(Flow::default(), |all, var| all.and(self.vars[var.0 as usize].clone())),
            Kind::Bind { var, value } => self.set(var.0, *value),
            Kind::Capture { value, target } => self.set(target.var.0, *value),
            Kind::Destruct { value, pattern } => {
                let flow = self.eval(*value);
                self.bind(pattern, &flow);
                flow
            }
            Kind::Valid(value)
            | Kind::Returnable(value)
            | Kind::Guard { body: value, .. }
            | Kind::Elements { value, .. }
            | Kind::Assert { value, .. }
            | Kind::Argument { value, .. }
            | Kind::Slice { target: value, .. } => self.eval(*value),
            Kind::Scope { body, .. } => body.iter().fold(Flow::default(), |_, &expr| self.eval(expr)),
            Kind::If { condition, then, otherwise } => {
                let condition = self.eval(*condition);
                self.compare(&condition, Type::Bool);
                self.eval(*then).and(self.eval(*otherwise))
            }
            Kind::Default { value, fallback, .. } => self.eval(*value).and(self.eval(*fallback)),
            Kind::Binary(op, left, right) if !op.is_arithmetic() => {
                self.comparison(*op, [*left, *right]);
                Flow::default()
            }
            Kind::List(items) => self.items(items, |_| Step::Element),
            Kind::Tuple(items) => self.items(items, Step::Place),
            Kind::Dict { entries, .. } => entries.iter().fold(Flow::default(), |dict, entry| match entry {
                Entry::Named(name, value) => dict.with_field(name, self.eval(*value)),
                Entry::Spread(value) => dict.and(self.eval(*value)),
                _ => Flow::default(),
            }),
            Kind::Field { target, name, .. } => {
                let target = self.eval(*target);
                let method = methods::lookup(name).map(|method| target.through(method.reads(0)));
                self.field(&target, name).and(method.unwrap_or_default())
            }
            Kind::Index { target, index: key } | Kind::Key { target, key } => {
                let target = self.eval(*target);
                self.eval(*key);
                match &script[*key].kind {
                    Kind::Text(name) => self.field(&target, name),
                    &Kind::Number(at) if target.cells().is_empty() => {
                        let place = target.take(&Step::Place(at as usize));
                        if place.0.is_empty() { target.take(&Step::Element) } else { place }
                    }
                    _ => target.take(&Step::Element),
                }
            }
            Kind::Column { rows, key } => {
                let row = self.eval(*rows).take(&Step::Element);
                self.field(&row, key).put(Step::Element)
            }
            Kind::Pipeline(pipeline) => {
                let source = self.eval(pipeline.source);
                pipeline.stages.iter().fold(source, |input, stage| self.stage(stage, &input))
            }
            Kind::Call { callee, args } => {
                let args = self.arguments(&args.items);
                self.call(*callee, args)
            }
            Kind::Apply { value, target, .. } => {
                let value = self.eval(*value);
                self.call(*target, vec![value])
            }
            Kind::Function { name, args } => {
                let (args, entry) = (self.arguments(&args.items), library::lookup(name));
                let passed = |(at, arg): (usize, Flow)| entry.map(|entry| arg.through(entry.reads(at)));
                args.into_iter().enumerate().filter_map(passed).fold(Flow::default(), Flow::and)
            }
            _ => {
                script.for_each_child(id, |child| _ = self.eval(child));
                Flow::default()
            }
        }
    }

    fn set(&mut self, var: u32, value: ExprId) -> Flow {
        self.vars[var as usize] = self.eval(value);
        self.vars[var as usize].clone()
    }

    fn bind(&mut self, pattern: &Pattern, flow: &Flow) {
        deeper(|| match pattern {
            Pattern::Skip => {}
            Pattern::Bind(target) => self.vars[target.var.0 as usize] = flow.clone(),
            Pattern::Positions(parts) => {
                parts.iter().enumerate().for_each(|(at, part)| self.bind(part, &flow.take(&Step::Place(at))));
            }
            Pattern::Keys(parts) => parts.iter().for_each(|(key, part)| {
                let field = self.field(flow, key);
                self.bind(part, &field);
            }),
        });
    }

    fn field(&mut self, row: &Flow, name: &Text) -> Flow {
        if row.0.iter().any(|strand| strand.is_merged && strand.at.is_empty()) {
            self.uses.merged.insert(name.clone());
        }
        row.take(&Step::Field(name.clone()))
    }

    fn items(&mut self, items: &[Item], step: impl Fn(usize) -> Step) -> Flow {
        items.iter().enumerate().fold(Flow::default(), |all, (at, item)| match item {
            Item::One(value) => all.and(self.eval(*value).put(step(at))),
            Item::Spread(value) => all.and(self.eval(*value).take(&Step::Element).put(Step::Element)),
        })
    }

    /// After a spread, their places are unknown.
    fn arguments(&mut self, items: &[Item]) -> Vec<Flow> {
        let mut flows: Vec<_> =
            items.iter().map(|(Item::One(value) | Item::Spread(value))| self.eval(*value)).collect();
        flows.truncate(items.iter().take_while(|item| matches!(item, Item::One(_))).count());
        flows
    }

    fn call(&mut self, callee: ExprId, args: Vec<Flow>) -> Flow {
        let closure = match &self.script[callee].kind {
            Kind::Read(name) => name.candidates.first().and_then(|var| self.captures[var.0 as usize]),
            _ => Some(callee),
        };
        let function = match closure.map(|closure| &self.script[closure].kind) {
            Some(Kind::Closure { function, .. }) if !self.calling.contains(function) => *function,
            _ => return Flow::default(),
        };
        let mut args = args.into_iter();
        for param in &self.script[function].params {
            self.vars[param.var.0 as usize] = args.next().unwrap_or_default();
        }
        self.calling.push(function);
        let result = self.eval(self.script[function].body);
        self.calling.pop();
        result
    }

    fn compare(&mut self, flow: &Flow, ty: Type) {
        add_new(&mut self.uses.compared, flow.cells().into_iter().map(|cells| (cells, ty)));
    }

    fn comparison(&mut self, op: BinaryOp, operands: [ExprId; 2]) {
        let flows = operands.map(|operand| self.eval(operand));
        let is_equality = matches!(op, BinaryOp::Equal | BinaryOp::NotEqual);
        for (flow, other) in flows.iter().zip([operands[1], operands[0]]) {
            match &self.script[other].kind {
                // Text that is ordered against a number halts, and says why.
                Kind::Number(_) if !is_equality => {}
                _ if !is_equality => add_new(&mut self.uses.ranked, flow.cells()),
                Kind::Number(_) => self.compare(flow, Type::Number),
                Kind::Bool(_) => self.compare(flow, Type::Bool),
                Kind::Text(text) if text.parse().is_ok_and(f64::is_finite) => {
                    self.compare(flow, Type::String)
                }
                _ => {}
            }
        }
        if is_equality {
            self.meet(flows.map(|flow| flow.cells()));
        }
    }

    fn meet(&mut self, sides: [Vec<Cells>; 2]) {
        add_new(
            &mut self.uses.matched,
            Some(sides).filter(|sides| sides.iter().all(|side| !side.is_empty())),
        );
    }
}
