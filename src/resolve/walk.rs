//! The parts of each expression, for analyses that treat most kinds alike.

use super::hir::{Args, Body, Entry, ExprId, Item, Kind, Pattern, Script, StageKind, Target, Type, VarId};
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
                    all(&stage.kind.arguments(), visit);
                    stage.kind.bodies().for_each(|body| visit(body.expr()));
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

impl StageKind {
    /// The arguments other than bodies.
    pub fn arguments(&self) -> Vec<ExprId> {
        use StageKind::*;
        match self {
            Seq(_) | Repeat { .. } | Enumerate | StartWhen(_) | StopWhen(_) | Flatten | Len => Vec::new(),
            Fan { options, .. } | Filter { options, .. } => options.iter().copied().collect(),
            Fold { start, .. } | Acc { start, .. } | FoldBy { start, .. } | Take(start) | Skip(start) => {
                vec![*start]
            }
            Window { size, step: other } | Batch { size, options: other } => {
                [*size].into_iter().chain(*other).collect()
            }
            Reduce { args, .. } => args.clone(),
        }
    }

    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        use StageKind::*;
        let bodies = match self {
            Seq(body) | StartWhen(body) | StopWhen(body) => [Some(body), None],
            Fan { body, .. } | Filter { body, .. } | Repeat { body, .. } => [Some(body), None],
            Fold { body, .. } | Acc { body, .. } => [Some(body), None],
            FoldBy { key, body, .. } => [Some(key), Some(body)],
            Reduce { key, .. } => [key.as_ref(), None],
            Take(_) | Skip(_) | Enumerate | Window { .. } | Batch { .. } | Flatten | Len => [None, None],
        };
        bodies.into_iter().flatten()
    }

    /// Whether it passes elements on, so that another stage can follow it in the same pipeline.
    pub fn passes_elements(&self) -> bool {
        use StageKind::*;
        !matches!(self, Fold { .. } | Len | FoldBy { .. } | Reduce { .. })
    }
}

impl Script {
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
