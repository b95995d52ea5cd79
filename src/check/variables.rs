//! Reads, captures and patterns: unknown names, locked types, and captures into outer variables.

use std::ops::{Index, IndexMut};

use foldhash::HashSet;
use rill_runtime::Kind;

use super::infer::Checker;
use super::ty::{ANY, Ty, a, kinds};
use crate::resolve::hir::{self, ExprId, Name, Pattern, Script, Span, Target, VarId};
use crate::syntax::{Diagnostic, deeper};

/// Names that a host sets without being told.
const HOST_NAMES: [&str; 3] = ["", "ARGS", "ENV"];

#[derive(Clone, Default)]
struct Variable {
    ty: Ty,
    /// Neither the script nor the host sets it.
    is_unknown: bool,
    is_input: bool,
    is_captured_once: bool,
    first_capture: Option<FirstCapture>,
}

#[derive(Clone, Copy)]
struct FirstCapture {
    at: Span,
    lock: Option<Kind>,
    certain: bool,
}

pub(super) struct Variables<'a> {
    all: Vec<Variable>,
    /// Every name that something sets, for suggestions.
    names: HashSet<&'a str>,
    /// Names that a stage lends to the closures it calls.
    lent: HashSet<&'a str>,
}

impl<'a> Variables<'a> {
    pub fn new(script: &'a Script, inputs: &'a [String]) -> Variables<'a> {
        let once =
            |value: Option<ExprId>| Variable { is_captured_once: value.is_some(), ..Variable::default() };
        let mut all: Vec<Variable> = script.only_captures().into_iter().map(once).collect();
        for &var in &script.globals {
            let (name, variable) = (&*script[var].name, &mut all[var.0 as usize]);
            variable.is_input = HOST_NAMES.contains(&name) || inputs.iter().any(|input| input == name);
            variable.is_unknown = !variable.is_input;
        }
        let mut lent = HashSet::default();
        for expr in &script.exprs {
            let mut set = |target: &Target| all[target.var.0 as usize].is_unknown = false;
            match &expr.kind {
                hir::Kind::Capture { target, .. } => set(target),
                hir::Kind::Destruct { pattern, .. } => pattern.for_each_target(&mut set),
                hir::Kind::Pipeline(pipeline) => {
                    lent.extend(
                        pipeline.stages.iter().flat_map(|stage| &stage.visible).map(|name| &*name.text),
                    );
                }
                _ => {}
            }
        }
        let known = script.vars.iter().zip(&all).filter(|(_, variable)| !variable.is_unknown);
        let names = known.map(|(var, _)| &*var.name).chain(inputs.iter().map(String::as_str)).collect();
        Variables { all, names, lent }
    }

    fn get(&self, var: VarId) -> &Variable {
        &self.all[var.0 as usize]
    }
}

impl Index<VarId> for Variables<'_> {
    type Output = Ty;

    fn index(&self, var: VarId) -> &Ty {
        &self.get(var).ty
    }
}

impl IndexMut<VarId> for Variables<'_> {
    fn index_mut(&mut self, var: VarId) -> &mut Ty {
        &mut self.all[var.0 as usize].ty
    }
}

impl Checker<'_> {
    pub fn read(&mut self, name: &Name, span: Span) -> Ty {
        let text = &*name.text;
        if text.is_empty() && name.candidates.is_empty() {
            return self.fault(
                "RILL-R005",
                span,
                "there is no `$` here, since the closure names its parameter".into(),
            );
        }
        if name.candidates.iter().all(|&var| self.vars.get(var).is_unknown) && !self.vars.lent.contains(text)
        {
            // Only a warning, since the host may still set it.
            self.findings.push(Diagnostic::warning(
                "RILL-R005",
                span,
                format!("nothing here sets `${text}`"),
            ));
            let names = std::mem::take(&mut self.vars.names);
            if names.contains(text) {
                self.help("a variable ends with the block or parentheses that capture it");
            } else {
                self.help(format!("if it is an input, pass `--var {text}=…`"));
                self.suggest("$", text, names.iter().copied());
            }
            self.vars.names = names;
        } else if let [only] = name.candidates[..]
            && self.is_read_early(only, name)
        {
            self.findings.push(Diagnostic::warning(
                "RILL-R005",
                span,
                format!("`${text}` is read before it is captured"),
            ));
        }
        match name.candidates[..] {
            [only] => self.vars[only].clone(),
            _ => ANY,
        }
    }

    fn is_read_early(&self, var: VarId, name: &Name) -> bool {
        let variable = self.vars.get(var);
        let own = !self.script[var].captured && self.script[var].owner == self.script.main;
        own && self.certain && !name.sure && !variable.is_input && variable.first_capture.is_none()
    }

    pub fn capture(&mut self, target: &Target, value: &Ty, span: Span) {
        let name = &self.script[target.var].name;
        if let Some(ty) = &target.ty {
            self.written(ty);
            self.require(value, ty, "RILL-R001", &format!("`${name}`"), span);
        }
        let earlier =
            |var: &VarId| self.vars.get(*var).first_capture.filter(|first| first.at.start < span.start);
        if let Some(outer) = target.outer.iter().find_map(earlier) {
            let message = format!("`${name}` belongs to an outer scope, so it can't be captured into here");
            self.fault_after(outer, span, message);
            self.help("use another name, or carry the value in the accumulator of a `fold`");
        }
        let is_free =
            target.ty.as_ref().is_some_and(|ty| kinds(ty).is_none() || matches!(ty, hir::Type::Union(_)));
        let variable = &mut self.vars.all[target.var.0 as usize];
        // A dict and an iterator may be one kind underneath.
        let lock = value.kind.filter(|kind| !is_free && !variable.is_input && *kind != Kind::Iterator);
        let first =
            *variable.first_capture.get_or_insert(FirstCapture { at: span, lock, certain: self.certain });
        let is_exact = variable.is_captured_once && !variable.is_input;
        variable.ty = if is_exact { value.clone() } else { first.lock.filter(|_| first.certain).into() };
        if let Some(lock) = first.lock
            && let Some(found) = value.outside(&[lock, Kind::Iterator])
        {
            self.fault_after(
                first,
                span,
                format!("`${name}` is locked to {}, but this is {}", a(lock), a(found)),
            );
        }
    }

    /// Reports a capture that halts if an `earlier` one happened.
    fn fault_after(&mut self, earlier: FirstCapture, span: Span, message: String) {
        let certain = self.certain;
        self.certain &= earlier.certain;
        self.fault("RILL-R001", span, message);
        self.certain = certain;
    }

    pub fn destruct(&mut self, value: ExprId, pattern: &Pattern, span: Span) -> Ty {
        let value = self.expr(value);
        self.pattern(&value, pattern, span);
        value
    }

    fn pattern(&mut self, value: &Ty, pattern: &Pattern, span: Span) {
        deeper(|| match pattern {
            Pattern::Skip => {}
            Pattern::Bind(target) => self.capture(target, value, span),
            Pattern::Positions(parts) => {
                if let Some(kind) = value.outside(&[Kind::List, Kind::Tuple]) {
                    self.fault(
                        "RILL-R002",
                        span,
                        format!("this pattern takes a list or tuple, not {}", a(kind)),
                    );
                } else if let Some(count) = value.count().filter(|&count| count != parts.len() as u64) {
                    self.fault(
                        "RILL-R002",
                        span,
                        format!("the pattern has {} parts, and the list {count}", parts.len()),
                    );
                }
                parts.iter().for_each(|part| self.pattern(&value.element(), part, span));
            }
            Pattern::Keys(parts) => {
                if let Some(kind) = value.outside(&[Kind::Dict, Kind::Ordered, Kind::Iterator]) {
                    self.fault("RILL-R002", span, format!("this pattern takes a dict, not {}", a(kind)));
                }
                for (key, part) in parts {
                    let field = self.field(value, key, Some("RILL-R009"), span);
                    self.pattern(&field, part, span);
                }
            }
        })
    }
}
