//! Rewrites the tree as [`hir`](super::hir). This file holds the state, and the helpers that every form uses.

mod accessors;
mod call;
mod chain;
mod closure;
mod control;
mod join;
mod literal;
mod pattern;
mod repetition;
mod stage;
mod verbs;

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::hir::{Entry, Expr, ExprId, FuncId, Kind, Name, Script, Span, VarId};
use super::scope::{ScopeId, Scopes, TOP};
use crate::syntax::ast::{Form, NodeId, Tree};
use crate::syntax::{Diagnostic, deeper};
use repetition::Level;

/// What `$` stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Piped {
    /// Nothing, as in the body of `seq(|x| …)`.
    Absent,
    /// Whatever the host gives the script.
    Host,
    /// The dict that the current function may be bound to.
    This,
    /// The value in this [`Slot`].
    Slot(usize),
}

/// A value that is `$` somewhere. It needs a variable only if something reads it.
#[derive(Clone, Copy)]
struct Slot {
    var: Option<VarId>,
    read: bool,
}

/// Where in the script the lowering stands.
#[derive(Clone, Copy)]
struct Context {
    function: FuncId,
    scope: ScopeId,
    piped: Piped,
    accumulator: Option<VarId>,
    /// What `return` leaves, as an index into `exits`.
    exit: usize,
    may_yield: bool,
}

struct Lowering<'a> {
    tree: &'a Tree,
    is_hidden: super::Hidden<'a>,
    script: Script,
    scopes: Scopes,
    errors: Vec<Diagnostic>,
    at: Context,
    slots: Vec<Slot>,
    host_piped: Option<VarId>,
    /// The `Returnable` of each place that a `return` could leave, once one does.
    exits: Vec<Option<ExprId>>,
    /// Missing `!` branches where `$` may be unset. They read it only if their value is used.
    missing_branches: BTreeMap<ExprId, Context>,
    /// Annotations on their way to the closure that they stand before.
    annotations: HashMap<NodeId, Vec<Entry>>,
    /// Variables that are captured into more than once.
    recaptured: HashSet<VarId>,
    /// The `...` around this point, outermost first.
    levels: Vec<Level>,
    /// The outermost level that the expression being measured draws on.
    drawn: usize,
    depths: HashMap<NodeId, usize>,
}

pub(super) fn script(tree: &Tree, is_hidden: super::Hidden) -> (Script, Vec<Diagnostic>) {
    let main = FuncId(0);
    let mut scopes = Scopes::default();
    let at = Context {
        function: main,
        scope: scopes.open(None, main, true),
        piped: Piped::Host,
        accumulator: None,
        exit: 0,
        may_yield: false,
    };
    let script = Script {
        exprs: Vec::new(),
        vars: Vec::new(),
        functions: Vec::new(),
        main,
        globals: Vec::new(),
        streams: Vec::new(),
        columns: Vec::new(),
        max_iter: tree.max_iter,
    };
    let mut lowering = Lowering {
        tree,
        is_hidden,
        script,
        scopes,
        errors: Vec::new(),
        at,
        slots: Vec::new(),
        host_piped: None,
        exits: Vec::new(),
        missing_branches: BTreeMap::new(),
        annotations: HashMap::default(),
        recaptured: HashSet::default(),
        levels: Vec::new(),
        drawn: usize::MAX,
        depths: HashMap::default(),
    };
    lowering.main();
    let Lowering { mut script, scopes, mut errors, .. } = lowering;
    scopes.bind(&mut script);
    errors.sort_by_key(|error| error.span.start);
    errors.dedup();
    (script, errors)
}

impl<'a> Lowering<'a> {
    fn main(&mut self) {
        let statements = &self.tree.statements;
        let ends = statements.first().zip(statements.last());
        let span = ends.map_or(Span::default(), |(&first, &last)| self.span(first).to(self.span(last)));
        self.new_function(span, 0);
        self.script.functions[0].body = self.returnable(|this| {
            let body = this.statements(Vec::new(), statements, "the script has no statements", span);
            this.close(TOP, body, span)
        });
        self.fill_missing_branches();
    }

    fn span(&self, node: NodeId) -> Span {
        self.tree[node].span
    }

    fn form(&self, node: NodeId) -> &'a Form {
        &self.tree[node].form
    }

    fn add(&mut self, kind: Kind, span: Span) -> ExprId {
        self.script.exprs.push(Expr { kind, span });
        ExprId(self.script.exprs.len() as u32 - 1)
    }

    fn kind_mut(&mut self, id: ExprId) -> &mut Kind {
        &mut self.script.exprs[id.0 as usize].kind
    }

    fn fail(&mut self, id: &'static str, message: impl Into<String>, span: Span) -> ExprId {
        self.add(Kind::Fail { id, message: message.into().into(), catchable: true }, span)
    }

    /// Reports an error that keeps the script from running, and gives a stand-in for the expression.
    fn reject(&mut self, error: Diagnostic) -> ExprId {
        let stand_in = self.add(Kind::CallerAccumulator, error.span);
        self.errors.push(error);
        stand_in
    }

    fn new_var(&mut self, name: &str) -> VarId {
        self.script.new_var(name, self.at.function)
    }

    /// Reads a variable that is sure to be set.
    fn read(&mut self, var: VarId, span: Span) -> ExprId {
        self.scopes.reach(&mut self.script, self.at.function, var);
        let text = self.script[var].name.clone();
        self.add(Kind::Read(Name { text, candidates: vec![var], sure: true }), span)
    }

    fn within<T>(&mut self, context: Context, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.at, context);
        let lowered = lower(self);
        self.at = outer;
        lowered
    }

    fn new_slot(&mut self, var: Option<VarId>) -> usize {
        self.slots.push(Slot { var, read: false });
        self.slots.len() - 1
    }

    fn with_slot<T>(&mut self, slot: usize, lower: impl FnOnce(&mut Self) -> T) -> T {
        self.within(Context { piped: Piped::Slot(slot), ..self.at }, lower)
    }

    fn has_piped(&self) -> bool {
        matches!(self.at.piped, Piped::Slot(_))
    }

    /// `$` as a name. No closure shares its maker's `$`, so the variable is the current function's.
    fn piped_name(&mut self) -> Name {
        let owner = self.at.function;
        let mut this = self.script[owner].this;
        let place = match self.at.piped {
            Piped::Absent => return Name { text: "".into(), candidates: Vec::new(), sure: false },
            Piped::Host => &mut self.host_piped,
            Piped::This => &mut this,
            Piped::Slot(slot) => {
                self.slots[slot].read = true;
                &mut self.slots[slot].var
            }
        };
        let is_new = place.is_none();
        let var = *place.get_or_insert_with(|| self.script.new_var("", owner));
        self.script.functions[owner.0 as usize].this = this;
        if is_new && self.at.piped == Piped::Host {
            self.script.globals.push(var);
        }
        Name { text: "".into(), candidates: vec![var], sure: self.has_piped() }
    }

    fn piped(&mut self, span: Span) -> ExprId {
        let name = self.piped_name();
        self.add(Kind::Read(name), span)
    }

    /// Lowers something that may be skipped, so that its captures aren't sure to happen.
    fn perhaps<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        self.scopes[self.at.scope].uncertain += 1;
        let lowered = lower(self);
        self.scopes[self.at.scope].uncertain -= 1;
        lowered
    }

    /// Lowers a sequence of expressions in a new scope.
    fn scoped(
        &mut self,
        always_runs: bool,
        span: Span,
        lower: impl FnOnce(&mut Self) -> Vec<ExprId>,
    ) -> ExprId {
        let scope = self.scopes.open(Some(self.at.scope), self.at.function, always_runs);
        let body = self.within(Context { scope, ..self.at }, lower);
        self.close(scope, body, span)
    }

    fn close(&mut self, scope: ScopeId, body: Vec<ExprId>, span: Span) -> ExprId {
        let vars = std::mem::take(&mut self.scopes[scope].fresh);
        self.sequence(vars, body, span)
    }

    fn sequence(&mut self, vars: Vec<VarId>, body: Vec<ExprId>, span: Span) -> ExprId {
        match body[..] {
            [only] if vars.is_empty() => only,
            _ => self.add(Kind::Scope { vars, body }, span),
        }
    }

    /// Appends statements to `body`. With none, there is no value to give, and `empty` says so.
    fn statements(
        &mut self,
        mut body: Vec<ExprId>,
        statements: &[NodeId],
        empty: &str,
        span: Span,
    ) -> Vec<ExprId> {
        for (place, &statement) in statements.iter().enumerate() {
            let expr = self.expr(statement);
            if place + 1 < statements.len() {
                self.discard(expr);
            }
            body.push(expr);
        }
        if statements.is_empty() {
            body.push(
                self.add(Kind::Fail { id: "RILL-R043", message: empty.into(), catchable: false }, span),
            );
        }
        body
    }

    fn exprs(&mut self, nodes: &[NodeId]) -> Vec<ExprId> {
        nodes.iter().map(|&node| self.expr(node)).collect()
    }

    fn optional(&mut self, node: Option<NodeId>) -> Option<ExprId> {
        node.map(|node| self.expr(node))
    }

    fn expr(&mut self, node: NodeId) -> ExprId {
        deeper(|| self.lower(node))
    }

    fn lower(&mut self, node: NodeId) -> ExprId {
        let span = self.span(node);
        let kind = match self.form(node) {
            Form::Number(number) => Kind::Number(*number),
            Form::Bool(value) => Kind::Bool(*value),
            Form::Text(text) => Kind::Text(text.clone()),
            Form::Interpolated(parts) => Kind::Concat(self.exprs(parts)),
            Form::Atom(name) => self.atom(name, span),
            Form::List(items) => return self.list(items, span),
            Form::Tuple(items) => Kind::Tuple(self.items(items)),
            Form::Dict { entries, ordered } => {
                Kind::Dict { entries: self.entries(entries, *ordered), ordered: *ordered }
            }
            Form::Closure(_) | Form::Block { .. } => return self.closure(node, false),
            Form::Type(ty) => Kind::Type(self.ty(ty)),
            Form::Annotated { entries, target } => return self.annotated(entries, *target, span),
            Form::Variable(name) => return self.variable(name, span),
            Form::Piped => return self.piped(span),
            Form::Accumulator => match self.at.accumulator {
                Some(var) => return self.read(var, span),
                None => Kind::CallerAccumulator,
            },
            Form::Group(inner) => return self.scoped(true, span, |this| vec![this.expr(*inner)]),
            Form::Function { name, args } => return self.function(name, args.as_ref(), span),
            Form::Use(id) => Kind::Use(self.expr(*id)),
            Form::Negate(inner) => Kind::Negate(self.operand(*inner)),
            Form::Not(inner) => Kind::Not(self.operand(*inner)),
            Form::Operators { first, rest } => return self.operators(*first, rest, span),
            Form::Postfix { head, links } => return self.postfix(*head, links, span),
            Form::Default { value, fallback } => self.default(*value, *fallback),
            Form::Chain { head, steps } => return self.chain(*head, steps, span),
            Form::If { condition, branches } => {
                let condition = self.condition(*condition);
                self.branches(condition, *branches, span)
            }
            Form::While { condition, body, limit, tests_first } => {
                self.repeat_while(*condition, *body, *limit, *tests_first, span)
            }
            Form::Guard { body, on, attempts } => {
                let (body, on) = (self.block(*body), on.clone());
                match *attempts {
                    Some(attempts) => Kind::Retry { body, attempts, on },
                    None => Kind::Guard { body, on },
                }
            }
            Form::Timeout { duration, body, idle } => {
                Kind::Timeout { duration: self.expr(*duration), body: self.block(*body), idle: *idle }
            }
            Form::Aside { body, ignore, detach } => return self.aside(*body, *ignore, *detach, span),
            Form::Assert { condition, message } => Kind::Require {
                condition: self.expr(*condition),
                message: self.perhaps(|this| this.optional(*message)),
                value: self.piped_or(Kind::Bool(true), span),
            },
            Form::Error(message) => Kind::Raise(self.expr(*message)),
            Form::Jump(jump) => return self.bare_jump(*jump, span),
        };
        self.add(kind, span)
    }

    fn variable(&mut self, name: &str, span: Span) -> ExprId {
        if let Some(repetition) = self.scopes.repetition(self.at.scope, name) {
            return self.draw(name, repetition, span);
        }
        let read =
            self.add(Kind::Read(Name { text: name.into(), candidates: Vec::new(), sure: false }), span);
        self.scopes.note_read(read, self.at.scope);
        read
    }
}
