//! One pass over the resolved form that works out what it can of each value's type, and reports what must halt.

use foldhash::HashSet;
use rill_runtime::Kind;

use super::Input;
use super::findings::Findings;
use super::ty::{ANY, Detail, Ty, a, declared, kinds};
use super::variables::Variables;
use crate::resolve::hir::{self, ExprId, FuncId, Script, Span, Type};
use crate::syntax::{Diagnostic, Severity, deeper};

pub(super) struct Checker<'a> {
    pub script: &'a Script,
    pub findings: Findings,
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
    /// Whether a loop could end a `break` here: one around it, or one around a call of this closure.
    is_in_loop: bool,
    /// The keys that the script tests for, with `.?`.
    pub tested: HashSet<&'a str>,
    /// Each expression's type, if they are wanted.
    types: Option<Vec<(Span, Ty)>>,
}

/// The findings and, `with_types`, the types that are known.
pub(super) fn faults(script: &Script, inputs: &[Input], with_types: bool) -> (Findings, Vec<(Span, Ty)>) {
    let tested = script.exprs.iter().filter_map(|expr| match expr.kind {
        hir::Kind::Has { key, .. } if let hir::Kind::Text(name) = &script[key].kind => Some(&**name),
        _ => None,
    });
    let mut checker = Checker {
        script,
        findings: Findings::default(),
        vars: Variables::new(script, inputs),
        certain: true,
        returns: 0,
        breaks: 0,
        closures_break: script.functions.len() > 1
            && script.exprs.iter().any(|expr| matches!(expr.kind, hir::Kind::Break(_))),
        guards: 0,
        is_in_loop: false,
        tested: tested.collect(),
        types: with_types.then(Vec::new),
    };
    checker.expr(script[script.main].body);
    // A closure sees variables as they are at its call, so it is checked once they all have their types.
    (checker.certain, checker.is_in_loop) = (false, true);
    for index in
        (0..script.functions.len()).map(|index| FuncId(index as u32)).filter(|&index| index != script.main)
    {
        checker.function(index);
    }
    (checker.findings, checker.types.unwrap_or_default())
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
        self.findings.minor_if(self.guards > 0);
        ANY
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
        let was_in_loop = std::mem::replace(&mut self.is_in_loop, true);
        let checked = check(self);
        self.is_in_loop = was_in_loop;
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

    /// Gives the kind that was found, if it is wrong.
    pub fn expect(&mut self, id: ExprId, kind: Kind, error: &'static str, what: &str) -> Option<Kind> {
        let found = self.expr(id).outside(&[kind])?;
        self.fault(
            error,
            self.script[id].span,
            format!("{what} must be {}, but this is {}", a(kind), a(found)),
        );
        Some(found)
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
            self.findings.since(before).for_each(|finding| finding.severity = Severity::Warning);
        }
        self.noted(id, ty)
    }

    /// Records and gives the type of an expression.
    pub fn noted(&mut self, id: ExprId, ty: Ty) -> Ty {
        if let Some(types) = self.types.as_mut().filter(|_| ty.kind.is_some()) {
            types.push((self.script[id].span, ty.clone()));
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
            Concat(parts) => {
                self.counts(parts, false);
                self.giving(id, Kind::String)
            }
            Type(_) => self.giving(id, Kind::Type),
            Tuple(_) => self.giving(id, Kind::Tuple),
            Check { .. } | Status { name: None, .. } => self.giving(id, Kind::Bool),
            Has { target, key, .. } => {
                let target = self.leniently(*target);
                self.expr(*key);
                if let Text(name) = &self.script[*key].kind {
                    self.field(&target, name, None, span);
                }
                Kind::Bool.into()
            }
            Indices(_) => self.giving(id, Ty::list(Kind::Number.into())),
            List(items) => self.list(items),
            Dict { entries, ordered } => self.dict(entries, *ordered),
            Closure { function, .. } => {
                self.children(id);
                self.vars.note_closure(&self.script[*function]);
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
                if let Detail::Function(function) = value.detail {
                    self.vars.note_stored(&self.script[function]);
                }
                self.capture(target, &value, span);
                value
            }
            Destruct { value, pattern } => self.destruct(*value, pattern, span),
            Scope { body, .. } => body.iter().fold(ANY, |_, &expr| self.expr(expr)),
            Negate(operand) => self.numeric(*operand, None),
            Not(operand) => self.logical(*operand, "the operand of `!`"),
            Binary(op, left, right) => self.binary(*op, *left, *right, span),
            And(left, right) | Or(left, right) => {
                self.logical(*left, "an operand of `&&` or `||`");
                self.perhaps(|this| this.logical(*right, "an operand of `&&` or `||`"))
            }
            If { condition, then, otherwise } => self.conditional(*condition, *then, *otherwise),
            Default { value, fallback, .. } => {
                let value = self.leniently(*value);
                self.perhaps(|this| this.expr(*fallback)).or(&value)
            }
            Returnable(body) => self.returnable(*body),
            jump @ (Return { value, .. } | Break(value)) => {
                self.expr(*value);
                if matches!(jump, Break(_)) && !self.is_in_loop {
                    self.fault("RILL-X002", span, "`break` has no loop to end".into());
                    self.findings.help(
                        "`fold`, `fan` and `filter` can't be ended; put `stop_when` or `take` before them",
                    );
                }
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
                self.lookup(name, &ANY, span);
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
