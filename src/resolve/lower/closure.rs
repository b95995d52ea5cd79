//! Closures: as functions, or inlined where they are called on the spot.

use super::chain::Chain;
use super::{Context, Lowering, Piped};
use crate::resolve::hir::{Body, ExprId, FuncId, Function, Kind, Param, Rest, Span, Type, VarId};
use crate::syntax::ast::{self, Form, NodeId};

fn is_stream(closure: &ast::Closure) -> bool {
    match &closure.returns {
        Some(ast::Type::Named(name)) => &**name == "stream",
        returns => matches!(returns, Some(ast::Type::Stream { .. })),
    }
}

fn is_dict(ty: &ast::Type) -> bool {
    matches!(ty, ast::Type::Named(name) | ast::Type::Applied { name, .. } if &**name == "dict")
}

impl Lowering<'_> {
    /// Adds a function whose parts are still to be filled in.
    pub(super) fn new_function(&mut self, span: Span, structure: u64) -> FuncId {
        self.scopes.enclosing.push(self.at.function);
        self.script.functions.push(Function {
            params: Vec::new(),
            rest: None,
            this: None,
            captures: Vec::new(),
            body: ExprId(0),
            returns: None,
            is_stream: false,
            structure,
            span,
        });
        FuncId(self.script.functions.len() as u32 - 1)
    }

    /// A closure or block as a value. If it `ignores` halts, its body is guarded.
    pub(super) fn closure(&mut self, node: NodeId, ignores: bool) -> ExprId {
        let span = self.span(node);
        let annotations = self.annotations.remove(&node).unwrap_or_default();
        let function = match self.form(node) {
            Form::Closure(closure) => self.explicit_closure(closure, span),
            Form::Block { structure, .. } => {
                let function = self.new_function(span, *structure);
                let var = self.script.new_var("", function);
                let context = Context { function, piped: Piped::Slot(self.new_slot(Some(var))), ..self.at };
                let mut body = self.within(context, |this| this.returnable(|this| this.block(node)));
                if ignores {
                    body = self.add(Kind::Guard { body, on: Vec::new() }, span);
                }
                let param = Param { name: "$".into(), var, ty: None, default: None, annotations: Vec::new() };
                let made = &mut self.script.functions[function.0 as usize];
                (made.params, made.body) = (vec![param], body);
                function
            }
            _ => return self.expr(node),
        };
        self.add(Kind::Closure { function, annotations }, span)
    }

    fn explicit_closure(&mut self, closure: &ast::Closure, span: Span) -> FuncId {
        let function = self.new_function(span, closure.structure);
        let params: Vec<Param> = closure.params.iter().map(|param| self.param(param, function)).collect();
        let returns = closure.returns.as_ref().map(|ty| self.ty(ty));
        let rest = closure.rest.as_ref().map(|rest| match rest {
            ast::Rest::Named(binding) => Rest {
                var: self.script.new_var(&binding.name, function),
                named: binding.ty.as_ref().is_some_and(is_dict),
            },
            ast::Rest::Pattern(_) => Rest { var: self.script.new_var("", function), named: false },
        });
        let vars: Vec<VarId> = params.iter().map(|param| param.var).collect();
        let context = Context { function, piped: Piped::This, may_yield: is_stream(closure), ..self.at };
        let body = self
            .within(context, |this| this.closure_body(closure, &vars, rest.as_ref().map(|rest| rest.var)));
        let made = &mut self.script.functions[function.0 as usize];
        (made.params, made.rest, made.body) = (params, rest, body);
        (made.returns, made.is_stream) = (returns, is_stream(closure));
        function
    }

    fn param(&mut self, param: &ast::Param, owner: FuncId) -> Param {
        let type_of_default = param.default.and_then(|default| match self.form(default) {
            Form::Number(_) => Some("number"),
            Form::Bool(_) => Some("bool"),
            Form::Text(_) | Form::Interpolated(_) => Some("string"),
            Form::Atom(_) => Some("atom"),
            Form::List(_) => Some("list"),
            Form::Tuple(_) => Some("tuple"),
            Form::Dict { ordered, .. } => Some(if *ordered { "ordered" } else { "dict" }),
            _ => None,
        });
        Param {
            name: param.name.clone(),
            var: self.script.new_var(param.name.trim_start_matches('$'), owner),
            annotations: self.entries(&param.annotations, true),
            ty: param
                .ty
                .as_ref()
                .map(|ty| self.ty(ty))
                .or(type_of_default.map(|name| Type::Named(name.into()))),
            default: self.optional(param.default),
        }
    }

    /// The body, in one scope with the parameters, whose variables are `vars`.
    fn closure_body(&mut self, closure: &ast::Closure, vars: &[VarId], rest: Option<VarId>) -> ExprId {
        let span = self.span(closure.body);
        let scope = self.scopes.open(Some(self.at.scope), self.at.function, false);
        let mut context = Context { scope, ..self.at };
        for (param, &var) in closure.params.iter().zip(vars) {
            match &*param.name {
                "$" => context.piped = Piped::Slot(self.new_slot(Some(var))),
                "@" => context.accumulator = Some(var),
                name => self.scopes.declare_parameter(scope, name, var),
            }
        }
        self.within(context, |this| {
            this.returnable(|this| {
                let mut body = Vec::new();
                for (param, &var) in closure.params.iter().zip(vars) {
                    if let Some(pattern) = &param.pattern {
                        let value = this.read(var, param.span);
                        body.push(this.destruct(value, pattern, true, param.span));
                    }
                }
                body.extend(
                    closure.rest.as_ref().zip(rest).and_then(|(rest, var)| this.bind_rest(rest, var, span)),
                );
                let statements = match this.form(closure.body) {
                    Form::Block { statements, .. } => &statements[..],
                    Form::Group(inner) => std::slice::from_ref(inner),
                    _ => std::slice::from_ref(&closure.body),
                };
                let body = this.statements(body, statements, "the closure's body has no statements", span);
                this.close(scope, body, span)
            })
        })
    }

    fn bind_rest(&mut self, rest: &ast::Rest, var: VarId, span: Span) -> Option<ExprId> {
        match rest {
            ast::Rest::Pattern(pattern) => {
                let value = self.read(var, span);
                Some(self.destruct(value, pattern, true, span))
            }
            ast::Rest::Named(binding) => {
                self.scopes.declare_parameter(self.at.scope, &binding.name, var);
                let ty = self.ty(binding.ty.as_ref()?);
                Some(self.receive(var, var, &binding.name, Some(ty), binding.span))
            }
        }
    }

    /// Sets the parameter `var` from `argument`, as a call would.
    fn receive(&mut self, var: VarId, argument: VarId, name: &str, ty: Option<Type>, span: Span) -> ExprId {
        let mut value = self.read(argument, span);
        if let Some(ty) = ty {
            value = self.add(Kind::Argument { value, name: name.into(), ty }, span);
        }
        self.add(Kind::Bind { var, value }, span)
    }

    /// Whether `node` is a literal that takes one element, and with `accumulates` perhaps the accumulator.
    pub(super) fn can_inline(&self, node: NodeId, accumulates: bool) -> bool {
        match self.form(node) {
            Form::Block { .. } => true,
            Form::Closure(closure) => {
                let fits = match &closure.params[..] {
                    [_] => true,
                    [_, second] => accumulates && &*second.name == "@",
                    _ => false,
                };
                let plain = closure
                    .params
                    .iter()
                    .all(|param| param.default.is_none() && param.annotations.is_empty());
                fits && plain && closure.rest.is_none() && !is_stream(closure)
            }
            _ => false,
        }
    }

    pub(super) fn inline(&mut self, node: NodeId, accumulates: bool) -> Body {
        let mut accumulator = accumulates.then(|| self.new_var("@"));
        let context =
            Context { accumulator: accumulator.or(self.at.accumulator), piped: Piped::Absent, ..self.at };
        let Form::Closure(closure) = self.form(node) else {
            let element = self.new_var("");
            let context = Context { piped: Piped::Slot(self.new_slot(Some(element))), ..context };
            let expr = self.within(context, |this| this.returnable(|this| this.block(node)));
            return Body::Inline { element, accumulator, expr };
        };
        let span = self.span(node);
        let params: Vec<Param> =
            closure.params.iter().map(|param| self.param(param, self.at.function)).collect();
        let returns = closure.returns.as_ref().map(|ty| self.ty(ty));
        let vars: Vec<VarId> = params.iter().map(|param| param.var).collect();
        let mut value = self.within(context, |this| this.closure_body(closure, &vars, None));
        if let Some(ty) = returns {
            value = self.add(Kind::Assert { value, ty }, span);
        }
        // The stage keeps its own element and accumulator, which neither a default nor a capture may change.
        let (mut arguments, mut copies, mut body) = (Vec::new(), Vec::new(), Vec::new());
        for (param, written) in params.into_iter().zip(&closure.params) {
            let mut argument = param.var;
            if param.ty.is_some() || self.recaptured.contains(&param.var) {
                argument = self.new_var("");
                copies.push(param.var);
                body.push(self.receive(param.var, argument, &param.name, param.ty, written.span));
            }
            arguments.push(argument);
        }
        body.push(value);
        accumulator = arguments.get(1).copied().or(accumulator);
        Body::Inline { element: arguments[0], accumulator, expr: self.sequence(copies, body, span) }
    }

    /// `value -> { block }` and `value -> |x| body`.
    pub(super) fn run(&mut self, chain: &mut Chain, node: NodeId) -> ExprId {
        let span = self.span(node);
        if matches!(self.form(node), Form::Block { .. }) {
            return self.evaluate(chain, |this| this.returnable(|this| this.block(node)));
        }
        let value = self.valid(chain.value);
        if self.can_inline(node, false)
            && let Body::Inline { element, expr, .. } = self.inline(node, false)
        {
            let bind = self.add(Kind::Bind { var: element, value }, span);
            return self.add(Kind::Scope { vars: vec![element], body: vec![bind, expr] }, span);
        }
        let target = self.expr(node);
        self.add(Kind::Apply { value, target, fallback: None }, span)
    }

    /// Annotations go to the closure that `target` starts with. Where there is none, they are only evaluated.
    pub(super) fn annotated(&mut self, entries: &[ast::Entry], target: NodeId, span: Span) -> ExprId {
        let entries = self.entries(entries, true);
        if let Some(closure) = self.leading_closure(target) {
            self.annotations.insert(closure, entries);
            return self.expr(target);
        }
        let annotations = self.add(Kind::Dict { entries, ordered: true }, span);
        let body = vec![annotations, self.expr(target)];
        self.sequence(Vec::new(), body, span)
    }

    fn leading_closure(&self, mut node: NodeId) -> Option<NodeId> {
        let is_closure = |node: &NodeId| matches!(self.form(*node), Form::Closure(_) | Form::Block { .. });
        loop {
            match self.form(node) {
                Form::Chain { head, .. } | Form::Postfix { head, .. } => node = *head,
                Form::List(items) | Form::Tuple(items) => {
                    let value = |item: &ast::Item| {
                        if let ast::Item::One(value, 0) = item { Some(*value) } else { None }
                    };
                    return items.iter().filter_map(value).find(is_closure);
                }
                Form::Dict { entries, .. } => {
                    let value = |entry: &ast::Entry| match entry {
                        ast::Entry::Pair { value, repeats: 0, .. } => Some(*value),
                        _ => None,
                    };
                    return entries.iter().filter_map(value).find(is_closure);
                }
                _ => return Some(node).filter(is_closure),
            }
        }
    }
}
