//! Repetitions become pipelines.
//!
//! Each `...` is a level: a loop over the lists that the expression before it draws on. A repetition of depth `d`
//! draws on the innermost `d` levels around it, one layer of its nested lists for each, and so it is the same for
//! every element of the levels further out.

use super::{Context, Lowering};
use crate::resolve::hir::{Body, ExprId, Kind, Need, Span, VarId};
use crate::resolve::scope::Repetition;
use crate::syntax::ast::{self, Form, NodeId};
use crate::syntax::{Diagnostic, deeper};

pub(super) struct Level {
    /// Where the loop stands.
    outside: Context,
    /// The arguments of `each`, to evaluate before the loop.
    prelude: Vec<(VarId, ExprId)>,
    sources: Vec<Source>,
    index: Option<VarId>,
}

/// A list that a level passes over, and the variable for its element.
#[derive(Clone, Copy)]
struct Source {
    list: VarId,
    element: VarId,
}

type Lower<'a, 'tree> = &'a mut dyn FnMut(&mut Lowering<'tree>) -> ExprId;

fn wrong_depth(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error("RILL-X001", span, message)
}

impl<'tree> Lowering<'tree> {
    /// The list of what `lower` gives under `count` of `...`, flattened. If `uniform`, its elements must share a type.
    pub(super) fn repeat(
        &mut self,
        count: usize,
        uniform: bool,
        span: Span,
        lower: Lower<'_, 'tree>,
    ) -> ExprId {
        self.try_repeat(count, uniform, span, lower).unwrap_or_else(|_| {
            let error =
                wrong_depth(span, "nothing before this `...` is a repetition deep enough to drive it");
            self.reject(error.with_help("bind one with `destruct<$x, ...>`, or write `each($list)`"))
        })
    }

    /// An argument before `...`: the list of its values if it draws on a repetition, or else the argument itself.
    pub(super) fn repeated_argument(&mut self, node: NodeId, count: usize) -> Result<ExprId, ExprId> {
        let lower: Lower = &mut |this| this.expr(node);
        let span = self.span(node);
        if count == 1 {
            self.try_repeat(1, false, span, lower)
        } else {
            Ok(self.repeat(count, false, span, lower))
        }
    }

    /// Gives the body alone if nothing draws on the outermost level.
    fn try_repeat(
        &mut self,
        count: usize,
        uniform: bool,
        span: Span,
        lower: Lower<'_, 'tree>,
    ) -> Result<ExprId, ExprId> {
        let errors = self.errors.len();
        self.levels.push(Level { outside: self.at, prelude: Vec::new(), sources: Vec::new(), index: None });
        let body = self.scoped(true, span, |this| {
            vec![if count == 1 { lower(this) } else { deeper(|| this.repeat(count - 1, false, span, lower)) }]
        });
        let Some(level) = self.levels.pop().filter(|level| !level.sources.is_empty()) else {
            // A repetition at the wrong depth has been reported, and is why this level has nothing to drive it.
            return if self.errors.len() > errors { Ok(body) } else { Err(body) };
        };
        let mut list = self.level_loop(level, body, uniform && count == 1, span);
        if count > 1 {
            list = self.add_builtin(list, "vec::flatten", Vec::new(), span);
        }
        if count > 1 && uniform {
            let element = self.new_var("");
            let body = Body::Inline { element, accumulator: None, expr: self.read(element, span) };
            list = self.add_repetition(list, body, uniform, span);
        }
        Ok(list)
    }

    fn level_loop(&mut self, level: Level, mut expr: ExprId, uniform: bool, span: Span) -> ExprId {
        let (source, element) = match (&level.sources[..], level.index) {
            ([only], None) => (self.read(only.list, span), only.element),
            (sources, index) => {
                let index = index.unwrap_or_else(|| self.new_var(""));
                let mut body = Vec::new();
                for source in sources {
                    let kind =
                        Kind::Index { target: self.read(source.list, span), index: self.read(index, span) };
                    let value = self.add(kind, span);
                    body.push(self.add(Kind::Bind { var: source.element, value }, span));
                }
                body.push(expr);
                expr = self.sequence(sources.iter().map(|source| source.element).collect(), body, span);
                let lists = sources.iter().map(|source| self.read(source.list, span)).collect();
                (self.add(Kind::Indices(lists), span), index)
            }
        };
        let body = Body::Inline { element, accumulator: None, expr };
        let pipeline = self.add_repetition(source, body, uniform, span);
        let vars = level.prelude.iter().map(|&(var, _)| var).collect();
        let mut body: Vec<_> =
            level.prelude.into_iter().map(|(var, value)| self.add(Kind::Bind { var, value }, span)).collect();
        body.push(pipeline);
        self.sequence(vars, body, span)
    }

    /// Has a level pass over `list`, and gives the variable for the element.
    fn drive(&mut self, level: usize, list: VarId) -> VarId {
        self.drawn = self.drawn.min(level);
        let level = &mut self.levels[level];
        if let Some(source) = level.sources.iter().find(|source| source.list == list) {
            return source.element;
        }
        let name = self.script[list].name.clone();
        let element = self.script.new_var(&name, level.outside.function);
        level.sources.push(Source { list, element });
        element
    }

    /// Reads a repetition's variable.
    pub(super) fn draw(&mut self, name: &str, repetition: Repetition, span: Span) -> ExprId {
        let (depth, under) = (repetition.depth, self.levels.len().saturating_sub(repetition.base));
        if under < depth {
            let message =
                format!("`${name}` is a repetition of depth {depth}, but it stands under {under} `...`");
            let whole = format!("{}${name}{}", "[".repeat(depth), ", ...]".repeat(depth));
            return self
                .reject(wrong_depth(span, message).with_help(format!("the whole of it is `{whole}`")));
        }
        let levels = self.levels.len() - depth..self.levels.len();
        let element = levels.fold(repetition.var, |list, level| self.drive(level, list));
        self.read(element, span)
    }

    /// Lowers `node`, and also gives its depth: how many of the innermost levels it draws on.
    fn measure(&mut self, node: NodeId) -> (ExprId, usize) {
        let outer = std::mem::replace(&mut self.drawn, usize::MAX);
        let expr = self.expr(node);
        let depth = self.levels.len().saturating_sub(self.drawn);
        self.drawn = self.drawn.min(outer);
        (expr, depth)
    }

    /// Runs `lower` without letting it drive the innermost `count` levels.
    fn sparing<T>(&mut self, count: usize, lower: impl FnOnce(&mut Self) -> T) -> T {
        let first = self.levels.len() - count;
        let before: Vec<usize> = self.levels[first..].iter().map(|level| level.sources.len()).collect();
        let lowered = lower(self);
        self.levels[first..]
            .iter_mut()
            .zip(before)
            .for_each(|(level, before)| level.sources.truncate(before));
        lowered
    }

    /// Runs `lower` as if the innermost `count` levels weren't there.
    fn outside_levels<T>(&mut self, count: usize, lower: impl FnOnce(&mut Self) -> T) -> T {
        let inner = self.levels.split_off(self.levels.len() - count);
        let lowered = lower(self);
        self.levels.extend(inner);
        lowered
    }

    /// `index`, `deepen` and `each`; `None` for any other name.
    pub(super) fn repetition_form(&mut self, name: &str, args: &ast::Args, span: Span) -> Option<ExprId> {
        use ast::Item::One;
        let usage = match name {
            "index" => "`index($x)` or `index($x, level)`",
            "deepen" => "`deepen(value, like: $x)` or `deepen(value, like_inner: $x)`",
            "each" => "`each(sequence)`",
            _ => return None,
        };
        let lowered = match (name, &args.items[..], args.label.as_deref()) {
            _ if self.levels.is_empty() => {
                let help = if name == "each" {
                    "a loop is `-> each { … }` or `-> seq({ … })`"
                } else {
                    "write `[…, ...]` around it"
                };
                Err(wrong_depth(span, format!("`{name}` has a meaning only under a `...`")).with_help(help))
            }
            ("index", &[One(of, 0)], None) => self.index(of, None, span),
            ("index", &[One(of, 0), One(level, 0)], None) => self.index(of, Some(level), span),
            ("deepen", &[One(value, 0), One(like, 0)], Some("like")) => self.deepen(value, like, span),
            ("deepen", &[One(value, 0), One(like, 0)], Some("like_inner")) => {
                self.deepen_inwards(value, like, span)
            }
            ("each", &[One(sequence, 0)], None) => Ok(self.each(sequence, span)),
            _ => Err(wrong_depth(span, format!("`{name}` is written {usage}"))),
        };
        Some(lowered.unwrap_or_else(|error| self.reject(error)))
    }

    fn index(&mut self, of: NodeId, level: Option<NodeId>, span: Span) -> Result<ExprId, Diagnostic> {
        let (_, depth) = self.measure(of);
        let outwards = match level.map(|level| (self.form(level), self.span(level))) {
            None => 1,
            Some((Form::Number(level), _)) if *level >= 1.0 && level.fract() == 0.0 => *level as usize,
            Some((_, span)) => {
                return Err(wrong_depth(
                    span,
                    "the level of `index` must be a positive integer, written out",
                ));
            }
        };
        if outwards > depth {
            let message = format!("`index` asks for level {outwards} of a repetition of depth {depth}");
            return Err(wrong_depth(span, message));
        }
        let place = self.levels.len() - outwards;
        let level = &mut self.levels[place];
        let index = *level.index.get_or_insert_with(|| self.script.new_var("", level.outside.function));
        Ok(self.read(index, span))
    }

    /// `deepen(value, like: model)`: the model drives only the outer levels, which the value doesn't reach.
    fn deepen(&mut self, value: NodeId, model: NodeId, span: Span) -> Result<ExprId, Diagnostic> {
        let (expr, shallow) = self.measure(value);
        let (_, deep) = self.sparing(shallow, |this| this.measure(model));
        extra_depth(shallow, deep, span).map(|_| expr)
    }

    /// `deepen(value, like_inner: model)`: the value draws on the model's outer levels.
    fn deepen_inwards(&mut self, value: NodeId, model: NodeId, span: Span) -> Result<ExprId, Diagnostic> {
        let (_, deep) = self.measure(model);
        // The depth is remembered so that nested forms aren't lowered twice at every level.
        let shallow = match self.depths.get(&value) {
            Some(&known) => known,
            None => self.sparing(self.levels.len(), |this| this.measure(value).1),
        };
        self.depths.insert(value, shallow);
        let extra = extra_depth(shallow, deep, span)?;
        Ok(self.outside_levels(extra, |this| this.expr(value)))
    }

    fn each(&mut self, sequence: NodeId, span: Span) -> ExprId {
        let innermost = self.levels.len() - 1;
        let outside = self.levels[innermost].outside;
        let (value, depth) =
            self.outside_levels(1, |this| this.within(outside, |this| this.measure(sequence)));
        let elements = self.add(Kind::Elements { value, need: Need::Any }, span);
        let mut first = innermost;
        while depth == 0 && first > 0 && self.adds_nothing(self.levels[first - 1].outside, outside) {
            first -= 1;
        }
        let list = self.script.new_var("", outside.function);
        self.levels[first].prelude.push((list, elements));
        let element = self.drive(innermost, list);
        self.read(element, span)
    }

    /// Whether an expression at `inner` always runs with `outer`, and would mean the same there.
    fn adds_nothing(&self, outer: Context, inner: Context) -> bool {
        let mut scope = inner.scope;
        while scope != outer.scope {
            let between = &self.scopes[scope];
            match between.parent {
                Some(parent) if between.always_runs && between.uncertain == 0 && between.is_empty() => {
                    scope = parent
                }
                _ => return false,
            }
        }
        (outer.function, outer.piped, outer.accumulator) == (inner.function, inner.piped, inner.accumulator)
    }
}

fn extra_depth(shallow: usize, deep: usize, span: Span) -> Result<usize, Diagnostic> {
    let message = format!("`deepen` can't make a repetition of depth {shallow} like one of depth {deep}");
    deep.checked_sub(shallow).ok_or_else(|| wrong_depth(span, message))
}
