//! The parts of each expression, for analyses that treat most kinds alike.

use rill_runtime::library::{self, Param, Role};

use super::hir::{
    Args, Argument, Body, Entry, ExprId, Item, Kind, Pattern, Script, Span, Stage, Target, Type, VarId,
};
use crate::syntax::deeper;

type Visit<'a> = &'a mut dyn FnMut(ExprId);

impl Script {
    /// Visits the expressions that `id` evaluates directly, in order. A closure's body isn't among them, but its
    /// annotations, types and defaults are, and so are the inline bodies of stages.
    pub fn for_each_child(&self, id: ExprId, mut visit: impl FnMut(ExprId)) {
        let visit: Visit = &mut visit;
        match &self[id].kind {
            Kind::Number(_)
            | Kind::Bool(_)
            | Kind::Text(_)
            | Kind::Atom(_)
            | Kind::Read(_)
            | Kind::CallerAccumulator
            | Kind::FunctionValue(_)
            | Kind::Fail { .. } => {}
            Kind::Valid(only)
            | Kind::Release(only)
            | Kind::Negate(only)
            | Kind::Not(only)
            | Kind::Returnable(only)
            | Kind::Break(only)
            | Kind::Yield(only)
            | Kind::Use(only)
            | Kind::Raise(only)
            | Kind::Bind { value: only, .. }
            | Kind::Return { value: only, .. }
            | Kind::Elements { value: only, .. }
            | Kind::Column { rows: only, .. }
            | Kind::Field { target: only, .. }
            | Kind::FirstOf { target: only, .. }
            | Kind::Annotation { target: only, .. }
            | Kind::Status { target: only, .. }
            | Kind::Guard { body: only, .. }
            | Kind::Retry { body: only, .. } => visit(*only),
            Kind::Binary(_, first, second)
            | Kind::And(first, second)
            | Kind::Or(first, second)
            | Kind::Default { value: first, fallback: second, .. }
            | Kind::Key { target: first, key: second }
            | Kind::Index { target: first, index: second }
            | Kind::Timeout { duration: first, body: second, .. }
            | Kind::Detach { value: first, closure: second } => all(&[*first, *second], visit),
            Kind::Concat(parts) | Kind::Indices(parts) | Kind::Scope { body: parts, .. } => all(parts, visit),
            Kind::List(list) | Kind::Tuple(list) => items(list, visit),
            Kind::Dict { entries: list, .. } => entries(list, visit),
            Kind::Closure { function, annotations } => {
                entries(annotations, visit);
                for param in &self[*function].params {
                    entries(&param.annotations, visit);
                    param.ty.iter().for_each(|ty| ty.for_each_expr(visit));
                    all(&param.default, visit);
                }
                self[*function].returns.iter().for_each(|ty| ty.for_each_expr(visit));
            }
            Kind::Type(ty) => ty.for_each_expr(visit),
            Kind::Capture { value, target } => {
                visit(*value);
                target.ty.iter().for_each(|ty| ty.for_each_expr(visit));
            }
            Kind::Destruct { value, pattern } => {
                visit(*value);
                pattern
                    .for_each_target(&mut |target| target.ty.iter().for_each(|ty| ty.for_each_expr(visit)));
            }
            Kind::If { condition, then, otherwise } => all(&[*condition, *then, *otherwise], visit),
            Kind::While(repeat) => {
                let (condition, body) = (repeat.condition, repeat.body);
                all([repeat.start].iter().chain(&repeat.limit), visit);
                all(&if repeat.tests_first { [condition, body] } else { [body, condition] }, visit);
            }
            Kind::Pipeline(pipeline) => {
                visit(pipeline.source);
                for stage in &pipeline.stages {
                    stage.values().for_each(&mut *visit);
                    stage.bodies().for_each(|body| visit(body.expr()));
                }
            }
            Kind::Method { target: first, args, .. } | Kind::Call { callee: first, args } => {
                visit(*first);
                items(&args.items, visit);
            }
            Kind::Function { args: Args { items: list, .. }, .. } => items(list, visit),
            Kind::Has { target, key, ty } => {
                all(&[*target, *key], visit);
                ty.iter().for_each(|ty| ty.for_each_expr(visit));
            }
            Kind::Slice { target, start, stop, step } => {
                all([target].into_iter().chain(start).chain(stop).chain(step), visit)
            }
            Kind::Apply { value, target, fallback } => {
                all([value, target].into_iter().chain(fallback), visit)
            }
            Kind::Dispatch { value, arms, fallback } => {
                visit(*value);
                arms.iter().for_each(|arm| all(arm.keys.iter().chain([&arm.value]), visit));
                all(fallback, visit);
            }
            Kind::Assert { value, ty }
            | Kind::Check { value, ty }
            | Kind::Convert { value, ty }
            | Kind::Argument { value, ty, .. } => {
                visit(*value);
                ty.for_each_expr(visit);
            }
            Kind::Require { condition, message, value } => {
                all([condition].into_iter().chain(message).chain([value]), visit)
            }
        }
    }
}

fn all<'a>(exprs: impl IntoIterator<Item = &'a ExprId>, visit: Visit) {
    exprs.into_iter().copied().for_each(visit);
}

fn items(items: &[Item], visit: Visit) {
    items.iter().for_each(|(Item::One(expr) | Item::Spread(expr))| visit(*expr));
}

fn entries(entries: &[Entry], visit: Visit) {
    for entry in entries {
        match entry {
            Entry::Named(_, value) | Entry::Spread(value) => visit(*value),
            Entry::Computed { key, value } => all([key, value], visit),
            Entry::Several { keys, value } => all(keys.iter().chain([value]), visit),
        }
    }
}

impl Type {
    /// Visits the variables and defaults in a type.
    pub fn for_each_expr(&self, visit: Visit) {
        deeper(|| match self {
            Type::Named(_) => {}
            Type::Dynamic(expr) => visit(*expr),
            Type::Union(members) => members.iter().for_each(|member| member.for_each_expr(visit)),
            Type::Stream { chunk, resolution } => {
                chunk.iter().chain(resolution).for_each(|ty| ty.for_each_expr(visit))
            }
            Type::Applied { fields, .. } | Type::Signature { params: fields, .. } => {
                for field in fields {
                    field.ty.for_each_expr(visit);
                    all(&field.default, visit);
                }
                if let Type::Signature { returns, .. } = self {
                    returns.for_each_expr(visit);
                }
            }
        })
    }
}

impl Pattern {
    pub fn for_each_target<'a>(&'a self, visit: &mut dyn FnMut(&'a Target)) {
        deeper(|| match self {
            Pattern::Skip => {}
            Pattern::Bind(target) => visit(target),
            Pattern::Positions(parts) => parts.iter().for_each(|part| part.for_each_target(visit)),
            Pattern::Keys(parts) => parts.iter().for_each(|(_, part)| part.for_each_target(visit)),
        })
    }
}

impl Body {
    /// The inline body, or the expression that gives the closure.
    pub fn expr(&self) -> ExprId {
        match self {
            Body::Inline { expr, .. } | Body::Callable(expr) => *expr,
        }
    }
}

impl Stage {
    /// `entry` must be a stage. Parameters past `args` are left out.
    pub fn new(entry: &'static library::Entry, mut args: Vec<Argument>, span: Span) -> Stage {
        let Some(form) = entry.form else { unreachable!("`{}` is a stage", entry.name) };
        args.resize_with(entry.later_params().len(), || Argument::Absent);
        Stage { entry, form, args, visible: Vec::new(), span }
    }

    pub fn params(&self) -> impl Iterator<Item = (&'static Param, &Argument)> {
        self.entry.later_params().iter().zip(&self.args)
    }

    /// The argument at `at`, if it is given and is no body.
    pub fn value(&self, at: usize) -> Option<ExprId> {
        if let Some(Argument::Value(value)) = self.args.get(at) { Some(*value) } else { None }
    }

    /// The arguments other than bodies.
    pub fn values(&self) -> impl Iterator<Item = ExprId> {
        (0..self.args.len()).filter_map(|at| self.value(at))
    }

    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        self.args.iter().filter_map(Argument::body)
    }

    /// The body that an element meets first.
    pub fn body(&self) -> Option<&Body> {
        self.bodies().next()
    }

    fn position_of(&self, role: Role) -> Option<usize> {
        self.entry.later_params().iter().position(|param| param.role == role)
    }

    pub fn key(&self) -> Option<&Body> {
        self.args[self.position_of(Role::Key)?].body()
    }

    /// The start of its accumulator, and the body that follows that argument.
    pub fn fold(&self) -> Option<(ExprId, &Body)> {
        let at = self.position_of(Role::Fold)?;
        self.value(at.checked_sub(1)?).zip(self.args[at].body())
    }
}

impl Argument {
    pub fn body(&self) -> Option<&Body> {
        if let Argument::Body(body) = self { Some(body) } else { None }
    }
}

impl Script {
    /// The columns that `id` names, if it is a literal: a text, a list of them, or a dict with them as keys.
    pub fn written_names(&self, id: ExprId) -> Option<Vec<&str>> {
        let text = |id: ExprId| if let Kind::Text(text) = &self[id].kind { Some(&**text) } else { None };
        match &self[id].kind {
            Kind::List(items) => {
                items.iter().map(|item| if let Item::One(id) = item { text(*id) } else { None }).collect()
            }
            Kind::Dict { entries, .. } => entries
                .iter()
                .map(|entry| if let Entry::Named(key, _) = entry { Some(&**key) } else { None })
                .collect(),
            _ => text(id).map(|text| vec![text]),
        }
    }

    /// For each variable that one capture alone sets, the value that it captures.
    pub fn only_captures(&self) -> Vec<Option<ExprId>> {
        let mut values = vec![None; self.vars.len()];
        let mut is_set = vec![false; self.vars.len()];
        let mut set = |var: VarId, value: Option<ExprId>| {
            let place = var.0 as usize;
            values[place] = value.filter(|_| !std::mem::replace(&mut is_set[place], true));
            is_set[place] = true;
        };
        for function in &self.functions {
            function
                .params
                .iter()
                .map(|param| param.var)
                .chain(function.rest.iter().map(|rest| rest.var))
                .for_each(|var| set(var, None));
        }
        for expr in &self.exprs {
            match &expr.kind {
                Kind::Capture { value, target } => set(target.var, Some(*value)),
                Kind::Bind { var, .. } => set(*var, None),
                Kind::Destruct { pattern, .. } => {
                    pattern.for_each_target(&mut |target| set(target.var, None))
                }
                _ => {}
            }
        }
        values
    }
}
