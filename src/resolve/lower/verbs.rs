//! The `tbl::` functions that become other stages than their entries': the joins, `summarize` and `pivot`.
//!
//! A stage has one key. Where a call has several closures, they become one body that gives all their results. Written
//! in place, they are inlined in it. Otherwise the body calls those that it finds in the arguments at run time.

use rill_runtime::library::{Entry, steps};
use rill_runtime::table::verbs::{PIVOT_VALUE, computed_name};

use super::{Context, Lowering};
use crate::resolve::hir::{self, Args, Argument, Body, ExprId, Item, Kind, Param, Span, Text, VarId};
use crate::syntax::ast::{self, Form, Key, NodeId};
use crate::syntax::{Diagnostic, deeper};

/// A key for both sides of a join is lowered twice, so joins within such keys double. This many expressions end that.
const MOST_EXPRESSIONS: usize = 1 << 21;

/// Stages, and the variables that their arguments bind for their bodies.
#[derive(Default)]
pub(super) struct Verb {
    stages: Vec<(&'static Entry, Vec<Argument>)>,
    vars: Vec<VarId>,
}

/// What a call's columns, written in place, need of each row.
#[derive(Default)]
struct Needs {
    names: Vec<Text>,
    /// Each closure, and whether its dict is spread.
    closures: Vec<(NodeId, bool)>,
    /// The column, start and body of each `agg::fold`.
    folds: Vec<(Text, NodeId, NodeId)>,
}

fn plain(items: &[ast::Item]) -> Option<Vec<NodeId>> {
    items.iter().map(|item| if let ast::Item::One(node, 0) = item { Some(*node) } else { None }).collect()
}

/// The entries of a dict literal, if each has a name of its own.
fn fields(form: &Form) -> Option<Vec<(Text, NodeId)>> {
    let Form::Dict { entries, .. } = form else { return None };
    let mut seen = foldhash::HashSet::default();
    let field = |entry: &ast::Entry| match entry {
        ast::Entry::Pair { key: Key::Name(name), value, repeats: 0 } if seen.insert(name.clone()) => {
            Some((name.clone(), *value))
        }
        _ => None,
    };
    entries.iter().map(field).collect()
}

impl Lowering<'_> {
    /// The stages of a call of `entry` with these arguments after the rows, unless that is its own stage.
    pub(super) fn verb(&mut self, entry: &Entry, nodes: &[NodeId]) -> Option<Verb> {
        let span = self.span(*nodes.first()?).to(self.span(*nodes.last()?));
        match (entry.name, nodes) {
            ("tbl::summarize" | "tbl::pivot", [keys @ .., aggregates]) => {
                Some(self.summary(entry.name, keys, *aggregates, span))
            }
            ("tbl::asof_join", [right, keys @ ..]) => Some(self.asof_join(entry.name, *right, keys, span)),
            ("tbl::join", [_, left, right]) if !self.is_names(*left) && !self.is_names(*right) => None,
            (name, [right, key, rest @ ..]) => {
                let entry = steps::JOINS.iter().find(|join| join.name == name)?;
                Some(self.held_join(entry, *right, *key, rest, span))
            }
            _ => None,
        }
    }

    pub(super) fn add_verb(&mut self, source: ExprId, verb: Verb, span: Span) -> ExprId {
        let stages = verb.stages.into_iter();
        let whole = stages.fold(source, |source, (entry, args)| self.add_stage(source, entry, args, span));
        self.sequence(verb.vars, vec![whole], span)
    }

    /// Whether `value` reads a variable that only the host can have set.
    pub(super) fn is_input(&self, value: ExprId) -> bool {
        matches!(&self.script[value].kind, Kind::Read(name)
            if name.candidates.is_empty() && self.at.function == self.script.main && !self.scopes.declares(self.at.scope, &name.text))
    }

    /// Whether `node` is sure to be no closure, but a name or several.
    pub(super) fn is_names(&self, node: NodeId) -> bool {
        matches!(self.form(node), Form::Text(_) | Form::Interpolated(_) | Form::List(_) | Form::Dict { .. })
    }

    pub(super) fn key(&mut self, node: NodeId) -> Argument {
        if self.is_names(node) {
            Argument::Value(self.expr(node))
        } else {
            Argument::Body(self.body(node, false))
        }
    }

    fn held_join(
        &mut self,
        entry: &'static Entry,
        right: NodeId,
        key: NodeId,
        rest: &[NodeId],
        span: Span,
    ) -> Verb {
        let (right_key, options) = match *rest {
            [options] if matches!(self.form(options), Form::Dict { .. }) => (key, Some(options)),
            _ => (rest.first().copied().unwrap_or(key), rest.get(1).copied()),
        };
        let (right, left_key) = (self.expr(right), self.key(key));
        let right_key = self.too_large(span).map_or_else(|| self.key(right_key), Argument::Value);
        let none = self.texts(&[], span);
        let right = self.right_side(&steps::RIGHT_SIDE, right, right_key, none);
        let options = self.optional(options).map_or(Argument::Absent, Argument::Value);
        Verb { stages: vec![(entry, vec![right, left_key, options])], vars: Vec::new() }
    }

    fn too_large(&mut self, span: Span) -> Option<ExprId> {
        let error = || Diagnostic::error("RILL-X003", span, "too many joins are nested in the keys of joins");
        (self.script.exprs.len() > MOST_EXPRESSIONS).then(|| self.reject(error()))
    }

    fn right_side(
        &mut self,
        entry: &'static Entry,
        right: ExprId,
        key: Argument,
        columns: ExprId,
    ) -> Argument {
        let span = self.script[right].span;
        Argument::Value(self.add_stage(right, entry, vec![key, Argument::Value(columns)], span))
    }

    fn asof_join(&mut self, name: &str, right: NodeId, keys: &[NodeId], span: Span) -> Verb {
        let (right, mut verb) = (self.expr(right), Verb::default());
        let (mut values, sides): (Vec<_>, [_; 2]) = if keys.iter().all(|&key| self.is_column(key, true)) {
            let mut needs = Needs::default();
            let values = keys.iter().map(|&key| self.column(key, &mut needs)).collect();
            if self.too_large(span).is_some() {
                needs.closures.clear();
            }
            (values, [(); 2].map(|()| (self.texts(&needs.names, span), self.joint_key(&needs, span))))
        } else {
            let values = self.bound(keys, &mut verb);
            let keys = verb.vars.clone();
            (
                values,
                [(); 2].map(|()| (self.add(Kind::Bool(true), span), self.found_key(name, &keys, None, span))),
            )
        };
        if values.len() == 1 {
            values.push(self.texts(&[], span));
        }
        let [(columns, key), (right_columns, right_key)] = sides;
        let mut args: Vec<_> = values.into_iter().map(Argument::Value).collect();
        args.extend([
            self.right_side(&steps::ASOF_SIDE, right, right_key, right_columns),
            Argument::Value(columns),
            key,
        ]);
        verb.stages.push((&steps::ASOF_JOIN, args));
        verb
    }

    /// `keys` are `by` and, for a pivot, its column.
    fn summary(&mut self, name: &str, keys: &[NodeId], aggregates: NodeId, span: Span) -> Verb {
        let (is_pivot, mut verb) = (keys.len() == 2, Verb::default());
        let written = if is_pivot {
            Some(vec![(PIVOT_VALUE.into(), aggregates)])
        } else {
            fields(self.form(aggregates))
        };
        let written = written.filter(|all| {
            all.iter().all(|(_, one)| self.aggregate_call(*one).is_some())
                && keys.iter().all(|&key| self.is_column(key, true))
        });
        let (values, key, folds) = if let Some(written) = written {
            let mut needs = Needs::default();
            let mut values = vec![self.by(keys[0], &mut needs)];
            values.extend(keys[1..].iter().map(|&key| self.column(key, &mut needs)));
            let mut all: Vec<_> = written
                .into_iter()
                .map(|(name, node)| (self.aggregate(&name, node, &mut needs), name))
                .collect();
            values.push(if is_pivot {
                all.remove(0).0
            } else {
                let entries = all.into_iter().map(|(value, name)| hir::Entry::Named(name, value)).collect();
                self.add(Kind::Dict { entries, ordered: true }, span)
            });
            values.push(self.texts(&needs.names, span));
            (values, self.joint_key(&needs, span), self.written_folds(&needs, &mut verb, span))
        } else {
            let mut values = self.bound(&[keys, &[aggregates]].concat(), &mut verb);
            values.push(self.add(Kind::Bool(true), span));
            let (keys, aggregates) = (verb.vars[..keys.len()].to_vec(), verb.vars[keys.len()]);
            let key = self.found_key(name, &keys, Some(aggregates), span);
            (values, key, Some(self.found_folds(aggregates, &mut verb, span)))
        };
        let entry = &if is_pivot { &steps::PIVOT } else { &steps::SUMMARIZE }[usize::from(folds.is_some())];
        verb.stages.push((entry, values.into_iter().map(Argument::Value).chain([key]).collect()));
        verb.stages.extend(folds.map(|args| (&steps::FOLD, args)));
        verb.stages.extend(is_pivot.then(|| (&steps::SPREAD, Vec::new())));
        verb
    }

    /// The name that `node` is or, with `several`, those in the list that it is.
    fn written_names(&self, node: NodeId, several: bool) -> Option<Vec<Text>> {
        let name = |node| if let Form::Text(name) = self.form(node) { Some(name.clone()) } else { None };
        match self.form(node) {
            Form::List(items) if several => plain(items)?.into_iter().map(name).collect(),
            _ => name(node).map(|name| vec![name]),
        }
    }

    /// Whether it is plain before the run what `node` needs of a row.
    fn is_column(&self, node: NodeId, several: bool) -> bool {
        self.is_closure(node) || self.written_names(node, several).is_some()
    }

    /// The function and arguments of an aggregate whose columns are written in place.
    fn aggregate_call(&self, node: NodeId) -> Option<(Text, Vec<NodeId>)> {
        let Form::Function { name, args } = self.form(node) else { return None };
        let entry = rill_runtime::library::lookup(name).filter(|_| name.starts_with("agg::"))?;
        let nodes = args.as_ref().map_or(Some(Vec::new()), |args| plain(&args.items))?;
        let is_written = |(param, &node): (&rill_runtime::library::Param, &NodeId)| match param.name {
            "q" | "init" => true,
            "body" => self.is_closure(node),
            _ => self.is_column(node, false),
        };
        (nodes.len() == entry.params.len() && entry.params.iter().zip(&nodes).all(is_written))
            .then(|| (name.clone(), nodes))
    }

    /// The value that an `agg::` function would give, with `true` for each closure.
    fn aggregate(&mut self, column: &Text, node: NodeId, needs: &mut Needs) -> ExprId {
        let Some((function, nodes)) = self.aggregate_call(node) else {
            unreachable!("the call was just looked at")
        };
        let span = self.span(node);
        let args = match (&*function, &nodes[..]) {
            ("agg::fold", &[start, body]) => {
                needs.folds.push((column.clone(), start, body));
                vec![self.add(Kind::Bool(true), span), self.add(Kind::Bool(true), span)]
            }
            ("agg::quantile", &[cells, q]) => vec![self.column(cells, needs), self.expr(q)],
            _ => nodes.iter().map(|&node| self.column(node, needs)).collect(),
        };
        let parts = [self.add(Kind::Text(function), span)].into_iter().chain(args).map(Item::One).collect();
        self.add(Kind::Tuple(parts), span)
    }

    /// Names as they are, or `true` for a closure.
    fn column(&mut self, node: NodeId, needs: &mut Needs) -> ExprId {
        let Some(names) = self.written_names(node, true) else {
            needs.closures.push((node, false));
            return self.add(Kind::Bool(true), self.span(node));
        };
        needs.names.extend(names);
        self.expr(node)
    }

    /// The same, but a closure that is just a dict literal is a tuple of its names. So that dict is never made.
    fn by(&mut self, node: NodeId, needs: &mut Needs) -> ExprId {
        let mut result = if let Form::Closure(closure) = self.form(node) { closure.body } else { node };
        if let Form::Block { statements, .. } = self.form(result)
            && let [only] = statements[..]
        {
            result = only;
        }
        let is_free = |all: &Vec<(Text, NodeId)>| all.iter().all(|(name, _)| !name.contains(' '));
        let Some(all) = fields(self.form(result)).filter(is_free) else { return self.column(node, needs) };
        needs.closures.push((node, true));
        let span = self.span(node);
        let names = all.into_iter().map(|(name, _)| Item::One(self.add(Kind::Text(name), span))).collect();
        self.add(Kind::Tuple(names), span)
    }

    fn texts(&mut self, texts: &[Text], span: Span) -> ExprId {
        let items = texts.iter().map(|text| Item::One(self.add(Kind::Text(text.clone()), span))).collect();
        self.add(Kind::List(items), span)
    }

    fn inline_body(&mut self, span: Span, result: impl FnOnce(&mut Self, VarId) -> Kind) -> Argument {
        let element = self.new_var("");
        let result = result(self, element);
        Argument::Body(Body::Inline { element, accumulator: None, expr: self.add(result, span) })
    }

    fn call_with(&mut self, callee: ExprId, row: VarId, span: Span) -> Kind {
        let items = vec![Item::One(self.read(row, span))];
        Kind::Call { callee, args: Args { items, piped: false, implicit: None } }
    }

    /// The body that gives a dict of the results of all closures. With none, it is an empty list of names.
    fn joint_key(&mut self, needs: &Needs, span: Span) -> Argument {
        if needs.closures.is_empty() {
            return Argument::Value(self.texts(&[], span));
        }
        self.inline_body(span, |this, row| {
            let mut numbers = 0..;
            let entry = |&(node, is_spread): &(NodeId, bool)| {
                let span = this.span(node);
                let kind = match this.body(node, false) {
                    Body::Inline { element, expr, .. } => {
                        let value = this.read(row, span);
                        Kind::Scope {
                            vars: vec![element],
                            body: vec![this.add(Kind::Bind { var: element, value }, span), expr],
                        }
                    }
                    Body::Callable(callee) => this.call_with(callee, row, span),
                };
                let result = this.add(kind, span);
                match if is_spread { None } else { numbers.next() } {
                    Some(number) => hir::Entry::Named(computed_name(number).into(), result),
                    None => hir::Entry::Spread(result),
                }
            };
            Kind::Dict { entries: needs.closures.iter().map(entry).collect(), ordered: false }
        })
    }

    /// The arguments of the stage that folds each group's rows, which stand in the fold's column until then.
    fn written_folds(&mut self, needs: &Needs, verb: &mut Verb, span: Span) -> Option<Vec<Argument>> {
        needs.folds.first()?;
        let is_bound: Vec<_> = needs.folds.iter().map(|(_, start, _)| !self.is_inert(*start)).collect();
        let starts = needs.folds.iter().zip(&is_bound).filter(|(_, is_bound)| **is_bound);
        let starts: Vec<_> = starts.map(|((_, start, _), _)| *start).collect();
        let starts = self.bound(&starts, verb).into_iter().map(Item::One).collect();
        let mut vars = verb.vars.iter();
        let starts = self.add(Kind::Tuple(starts), span);
        let folds = self.inline_body(span, |this, group| {
            let fold = |((name, start, body), is_bound): (&(Text, NodeId, NodeId), bool)| {
                let start = match if is_bound { vars.next() } else { None } {
                    Some(&var) => this.read(var, span),
                    None => this.expr(*start),
                };
                let column = this.add(Kind::Text(name.clone()), span);
                let (span, body) = (this.span(*body), this.body(*body, true));
                hir::Entry::Named(name.clone(), this.fold_of(group, column, start, body, span))
            };
            Kind::Dict { entries: needs.folds.iter().zip(is_bound).map(fold).collect(), ordered: false }
        });
        Some(vec![Argument::Value(starts), folds])
    }

    /// Whether `node` only puts constants and variables together, so that each group can evaluate it anew.
    fn is_inert(&self, node: NodeId) -> bool {
        let all = |nodes: Vec<NodeId>| nodes.into_iter().all(|node| deeper(|| self.is_inert(node)));
        match self.form(node) {
            Form::Number(_) | Form::Bool(_) | Form::Text(_) | Form::Variable(_) => true,
            Form::Negate(inner) => matches!(self.form(*inner), Form::Number(_)),
            Form::List(items) | Form::Tuple(items) => plain(items).is_some_and(all),
            form => {
                fields(form).is_some_and(|fields| all(fields.into_iter().map(|(_, value)| value).collect()))
            }
        }
    }

    fn fold_of(&mut self, group: VarId, column: ExprId, start: ExprId, body: Body, span: Span) -> ExprId {
        let target = self.read(group, span);
        let rows = self.add(Kind::Key { target, key: column }, span);
        self.add_builtin(rows, "fold", vec![Argument::Value(start), Argument::Body(body)], span)
    }

    /// Arguments that also set a new variable of `verb` each.
    fn bound(&mut self, nodes: &[NodeId], verb: &mut Verb) -> Vec<ExprId> {
        let bind = |&node: &NodeId| {
            let (var, value) = (self.new_var(""), self.expr(node));
            verb.vars.push(var);
            self.add(Kind::Bind { var, value }, self.span(node))
        };
        nodes.iter().map(bind).collect()
    }

    fn find(&mut self, finder: usize, args: Vec<ExprId>, span: Span) -> ExprId {
        let args = Args { items: args.into_iter().map(Item::One).collect(), piped: false, implicit: None };
        self.add(Kind::Function { name: steps::FINDERS[finder].name.into(), args }, span)
    }

    /// A closure that gives a list of the results of the closures in some arguments. If they hold none, it is an empty
    /// list of names, so that nothing runs for a row.
    fn found_key(&mut self, name: &str, keys: &[VarId], aggregates: Option<VarId>, span: Span) -> Argument {
        let keys = keys.iter().map(|&key| Item::One(self.read(key, span))).collect();
        let aggregates =
            if let Some(var) = aggregates { self.read(var, span) } else { self.texts(&[], span) };
        let args =
            vec![self.add(Kind::Text(name.into()), span), self.add(Kind::Tuple(keys), span), aggregates];
        let (closures, value) = (self.new_var(""), self.find(0, args, span));
        let bind = self.add(Kind::Bind { var: closures, value }, span);

        let function = self.new_function(span, 0);
        let row = self.script.new_var("", function);
        let body = self.within(Context { function, ..self.at }, |this| {
            let call = this.inline_body(span, |this, closure| {
                let callee = this.read(closure, span);
                this.call_with(callee, row, span)
            });
            let closures = this.read(closures, span);
            this.add_builtin(closures, "seq", vec![call], span)
        });
        let made = &mut self.script.functions[function.0 as usize];
        made.params =
            vec![Param { name: "$".into(), var: row, ty: None, default: None, annotations: Vec::new() }];
        made.body = body;

        let target = self.read(closures, span);
        let condition = self.add(Kind::Field { target, name: "empty".into(), postfix: false }, span);
        let (then, otherwise) =
            (self.texts(&[], span), self.add(Kind::Closure { function, annotations: Vec::new() }, span));
        let choice = self.add(Kind::If { condition, then, otherwise }, span);
        Argument::Body(Body::Callable(self.sequence(vec![closures], vec![bind, choice], span)))
    }

    /// Like [`Lowering::written_folds`], for the folds that some aggregates turn out to hold.
    fn found_folds(&mut self, aggregates: VarId, verb: &mut Verb, span: Span) -> Vec<Argument> {
        let (folds, aggregates) = (self.new_var(""), self.read(aggregates, span));
        verb.vars.push(folds);
        let value = self.find(1, vec![aggregates], span);
        let bind = self.add(Kind::Bind { var: folds, value }, span);
        let results = self.inline_body(span, |this, group| {
            let result = this.inline_body(span, |this, fold| {
                let [key, column, start, body] = [0.0, 0.0, 1.0, 2.0].map(|at| {
                    let (target, index) = (this.read(fold, span), this.add(Kind::Number(at), span));
                    this.add(Kind::Index { target, index }, span)
                });
                let value = this.fold_of(group, column, start, Body::Callable(body), span);
                Kind::Dict { entries: vec![hir::Entry::Computed { key, value }], ordered: false }
            });
            let folds = this.read(folds, span);
            Kind::Valid(this.add_builtin(folds, "seq", vec![result], span))
        });
        vec![Argument::Value(bind), results]
    }
}
