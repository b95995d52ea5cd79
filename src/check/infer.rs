//! One pass over the resolved form that works out what it can of each value's type, and reports what must halt.

use rill_runtime::Kind;

use super::ty::{ANY, Ty, a, declared, kinds};
use super::variables::Variables;
use crate::resolve::hir::{self, BinaryOp, ExprId, FuncId, Script, Span, Type};
use crate::syntax::{Diagnostic, Severity, deeper, nearest};

/// Suggestions are worked out for this many findings; each costs a pass over the names.
const MAX_SUGGESTIONS: usize = 100;

pub(super) struct Checker<'a> {
    pub script: &'a Script,
    pub findings: Vec<Diagnostic>,
    pub vars: Variables<'a>,
    /// The script is sure to get here, if nothing halts first, and outside any `guard`.
    pub certain: bool,
    /// How many of each jump have been passed.
    returns: usize,
    breaks: usize,
    /// Whether some closure holds a `break`, which could end a loop that calls it.
    pub closures_break: bool,
    /// How many `guard` and `retry` are around this point.
    pub guards: usize,
}

pub(super) fn faults(script: &Script, inputs: &[String]) -> Vec<Diagnostic> {
    let mut checker = Checker {
        script,
        findings: Vec::new(),
        vars: Variables::new(script, inputs),
        certain: true,
        returns: 0,
        breaks: 0,
        closures_break: script.functions.len() > 1
            && script.exprs.iter().any(|expr| matches!(expr.kind, hir::Kind::Break(_))),
        guards: 0,
    };
    checker.expr(script[script.main].body);
    // A closure sees variables as they are at its call, so it is checked once they all have their types.
    checker.certain = false;
    for index in
        (0..script.functions.len()).map(|index| FuncId(index as u32)).filter(|&index| index != script.main)
    {
        checker.function(index);
    }
    checker.findings
}

impl<'a> Checker<'a> {
    fn function(&mut self, id: FuncId) {
        let function = &self.script[id];
        for param in &function.params {
            self.vars[param.var] = param.ty.as_ref().map_or(ANY, declared);
        }
        let result = self.expr(function.body);
        if let Some(ty) = function.returns.as_ref().filter(|_| !function.is_stream) {
            self.require(
                &result,
                ty,
                "#TYPE_MISMATCH",
                "the closure's result",
                self.script[function.body].span,
            );
        }
    }

    /// Reports something that halts when it is reached. Gives the type to go on with.
    pub fn fault(&mut self, id: &'static str, span: Span, message: String) -> Ty {
        let severity = if self.certain { Severity::Error } else { Severity::Warning };
        let mut finding = Diagnostic::error(id, span, message);
        finding.severity = severity;
        self.findings.push(finding);
        ANY
    }

    /// Adds advice to the last finding.
    pub fn help(&mut self, help: impl Into<String>) {
        if let Some(finding) = self.findings.last_mut() {
            finding.help = Some(help.into());
        }
    }

    /// Adds to the last finding the candidate that `name` is nearest to.
    pub fn suggest<'b>(&mut self, prefix: &str, name: &str, candidates: impl IntoIterator<Item = &'b str>) {
        if self.findings.len() <= MAX_SUGGESTIONS
            && let Some(nearest) = nearest(name, candidates)
        {
            self.help(format!("did you mean `{prefix}{nearest}`?"));
        }
    }

    /// Checks something that may not run, or whose halt may be caught.
    pub fn perhaps<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let (certain, jumps) = (std::mem::replace(&mut self.certain, false), self.returns + self.breaks);
        let checked = check(self);
        self.certain = certain && self.returns + self.breaks == jumps;
        checked
    }

    /// Checks a loop, which ends any `break` in it. Also tells whether there is one.
    pub fn breakable<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> (T, bool) {
        let (certain, returns, breaks) = (self.certain, self.returns, self.breaks);
        let checked = check(self);
        self.certain = certain && self.returns == returns;
        (checked, std::mem::replace(&mut self.breaks, breaks) != breaks)
    }

    fn returnable(&mut self, body: ExprId) -> Ty {
        let (certain, returns, breaks) = (self.certain, self.returns, self.breaks);
        self.expr(body);
        self.returns = returns;
        self.certain = certain && self.breaks == breaks;
        ANY
    }

    pub fn expect(&mut self, id: ExprId, kind: Kind, error: &'static str, what: &str) {
        if let Some(found) = self.expr(id).outside(&[kind]) {
            self.fault(
                error,
                self.script[id].span,
                format!("{what} must be {}, but this is {}", a(kind), a(found)),
            );
        }
    }

    pub fn require(&mut self, value: &Ty, ty: &Type, error: &'static str, what: &str, span: Span) {
        if let Some(allowed) = kinds(ty)
            && let Some(found) = value.outside(&allowed)
        {
            let wanted = match ty {
                Type::Union(members) => {
                    allowed.iter().take(members.len()).map(|&kind| a(kind)).collect::<Vec<_>>().join(" or ")
                }
                _ => a(allowed[0]),
            };
            self.fault(error, span, format!("{what} must be {wanted}, but it is {}", a(found)));
        }
    }

    pub fn expr(&mut self, id: ExprId) -> Ty {
        use hir::Kind::{Binary, Dict, List, Pipeline};
        let (before, jumps) = (self.findings.len(), self.returns + self.breaks);
        let ty = deeper(|| self.infer(id));
        // These evaluate their operands before they look at any, so a jump in one spares the others.
        if self.returns + self.breaks > jumps
            && matches!(self.script[id].kind, Binary(..) | List(_) | Dict { .. } | Pipeline(_))
        {
            self.findings[before..].iter_mut().for_each(|finding| finding.severity = Severity::Warning);
        }
        ty
    }

    pub fn children(&mut self, id: ExprId) {
        let script = self.script;
        script.for_each_child(id, |child| drop(self.expr(child)));
    }

    pub fn written(&mut self, ty: &Type) {
        ty.for_each_expr(&mut |expr| drop(self.expr(expr)));
    }

    fn infer(&mut self, id: ExprId) -> Ty {
        use hir::Kind::*;
        let span = self.script[id].span;
        match &self.script[id].kind {
            Number(_) => Kind::Number.into(),
            Bool(_) => Kind::Bool.into(),
            Text(_) => Kind::String.into(),
            Atom(_) => Kind::Atom.into(),
            Concat(_) => self.giving(id, Kind::String),
            Type(_) => self.giving(id, Kind::Type),
            Tuple(_) => self.giving(id, Kind::Tuple),
            Check { .. } | Status { name: None, .. } => self.giving(id, Kind::Bool),
            Has { target, key, .. } => {
                self.leniently(*target);
                self.expr(*key);
                Kind::Bool.into()
            }
            Indices(_) => self.giving(id, Ty::list(Kind::Number.into())),
            List(items) => self.list(items),
            Dict { entries, ordered } => self.dict(entries, *ordered),
            Closure { function, .. } => {
                self.children(id);
                Ty::closure(*function)
            }
            Read(name) => self.read(name, span),
            Valid(value) => self.expr(*value),
            Bind { var, value } => {
                self.vars[*var] = self.expr(*value);
                self.vars[*var].clone()
            }
            Capture { value, target } => {
                let value = self.expr(*value);
                self.capture(target, &value, span);
                value
            }
            Destruct { value, pattern } => self.destruct(*value, pattern, span),
            Scope { body, .. } => body.iter().fold(ANY, |_, &expr| self.expr(expr)),
            Negate(operand) => self.operands(&[*operand], Kind::Number, "the operand of `-`"),
            Not(operand) => self.operands(&[*operand], Kind::Bool, "the operand of `!`"),
            Binary(op, left, right) => self.binary(*op, *left, *right, span),
            And(left, right) | Or(left, right) => {
                self.operands(&[*left], Kind::Bool, "an operand of `&&` or `||`");
                self.perhaps(|this| this.operands(&[*right], Kind::Bool, "an operand of `&&` or `||`"))
            }
            If { condition, then, otherwise } => self.conditional(*condition, *then, *otherwise),
            Default { value, fallback, .. } => {
                let value = self.leniently(*value);
                self.perhaps(|this| this.expr(*fallback)).or(&value)
            }
            Returnable(body) => self.returnable(*body),
            jump @ (Return { value, .. } | Break(value)) => {
                self.expr(*value);
                *if matches!(jump, Break(_)) { &mut self.breaks } else { &mut self.returns } += 1;
                self.certain = false;
                ANY
            }
            While(repeat) => {
                self.expr(repeat.start);
                self.breakable(|this| {
                    this.perhaps(|this| {
                        this.expect(repeat.condition, Kind::Bool, "RILL-R002", "a loop's condition");
                        this.expr(repeat.body);
                    })
                });
                ANY
            }
            Pipeline(pipeline) => self.pipeline(pipeline),
            Assert { value, ty } => self.tested(*value, ty, "#TYPE_MISMATCH", "this value", span),
            Argument { value, name, ty } => {
                self.tested(*value, ty, "RILL-R001", &format!("the argument for `{name}`"), span);
                declared(ty)
            }
            Convert { value, ty } => self.convert(*value, ty, span),
            Require { condition, message, value } => {
                self.expect(*condition, Kind::Bool, "RILL-R002", "an assertion");
                self.perhaps(|this| message.map(|message| this.expr(message)));
                self.expr(*value)
            }
            Guard { body, .. } | Retry { body, .. } => {
                self.guards += 1;
                self.perhaps(|this| this.expr(*body));
                self.guards -= 1;
                ANY
            }
            Fail { id, message, .. } => self.fault(id, span, message.to_string()),
            Field { .. } | Method { .. } | Index { .. } | Slice { .. } => self.access(id, false),
            Call { callee, args } => self.call(*callee, args, span),
            Function { name, args } => self.builtin(name, args, span),
            FunctionValue(name) => {
                self.lookup(name, span);
                Kind::Closure.into()
            }
            Apply { value, target, fallback } => self.apply(*value, *target, *fallback, span),
            Dispatch { .. } | Timeout { .. } | Detach { .. } => self.perhaps(|this| this.giving(id, None)),
            CallerAccumulator | Yield(_) | Elements { .. } | Column { .. } | Key { .. } | FirstOf { .. } => {
                self.giving(id, None)
            }
            Annotation { .. } | Status { .. } | Use(_) | Raise(_) | Release(_) => self.giving(id, None),
        }
    }

    /// Checks the parts of an expression whose result doesn't depend on them.
    fn giving(&mut self, id: ExprId, result: impl Into<Ty>) -> Ty {
        self.children(id);
        result.into()
    }

    fn operands(&mut self, operands: &[ExprId], kind: Kind, what: &str) -> Ty {
        operands.iter().for_each(|&operand| self.expect(operand, kind, "RILL-R002", what));
        kind.into()
    }

    fn binary(&mut self, op: BinaryOp, left: ExprId, right: ExprId, span: Span) -> Ty {
        if op.is_arithmetic() {
            let before = self.findings.len();
            let result = self.operands(&[left, right], Kind::Number, "an operand of arithmetic");
            if op == BinaryOp::Add
                && self.findings[before..].last().is_some_and(|last| last.message.ends_with("a string"))
            {
                self.help("strings are joined by interpolation, `\"{$a}{$b}\"`, and parsed by `-> number`");
            }
            if matches!(op, BinaryOp::Divide | BinaryOp::Remainder)
                && matches!(self.script[right].kind, hir::Kind::Number(0.0))
            {
                self.fault("RILL-R002", span, "this divides by zero".into());
            }
            return result;
        }
        let (left, right) = (self.expr(left), self.expr(right));
        let ordered = [Kind::Number, Kind::String, Kind::Tuple, Kind::DateTime, Kind::Duration];
        if !matches!(op, BinaryOp::Equal | BinaryOp::NotEqual) {
            if let Some(kind) = left.outside(&ordered).or(right.outside(&ordered)) {
                self.fault("RILL-R002", span, format!("{} has no order", a(kind)));
            } else if let Some((left, right)) =
                left.kind.zip(right.kind).filter(|(left, right)| left != right)
            {
                self.fault("RILL-R002", span, format!("{} can't be ordered against {}", a(left), a(right)));
            }
        }
        Kind::Bool.into()
    }

    fn conditional(&mut self, condition: ExprId, then: ExprId, otherwise: ExprId) -> Ty {
        self.expect(condition, Kind::Bool, "RILL-R002", "a condition");
        // A test of a variable's type makes each branch right for some values only.
        let narrowed = match self.script[condition].kind {
            hir::Kind::Check { value, .. } => match &self.script[value].kind {
                hir::Kind::Read(name) => name.candidates.first().copied(),
                _ => None,
            },
            _ => None,
        };
        if let hir::Kind::Fail { .. } = self.script[then].kind
            && let Some(var) = narrowed
        {
            // `-> $.name` refuses some kinds of value.
            let refused = matches!(
                self.vars[var].kind,
                Some(Kind::String | Kind::Number | Kind::Bool | Kind::List | Kind::Tuple)
            );
            return self.expr(if refused { then } else { otherwise });
        }
        let saved = narrowed.map(|var| (var, std::mem::take(&mut self.vars[var])));
        let result = self.perhaps(|this| this.expr(then).or(&this.expr(otherwise)));
        saved.into_iter().for_each(|(var, ty)| self.vars[var] = ty);
        result
    }

    fn tested(&mut self, value: ExprId, ty: &Type, error: &'static str, what: &str, span: Span) -> Ty {
        let value = self.expr(value);
        self.written(ty);
        self.require(&value, ty, error, what, span);
        let declared = declared(ty);
        if declared.kind.is_some() && declared.kind != value.kind { declared } else { value }
    }
}
