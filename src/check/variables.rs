//! Reads, captures and patterns: unknown names, locked types, and captures into outer variables.

use std::ops::{Index, IndexMut};

use foldhash::{HashMap, HashSet};
use rill_runtime::Kind;

use super::Input;
use super::infer::Checker;
use super::ty::{ANY, Ty, a, kinds};
use crate::resolve::hir::{self, ExprId, Name, Pattern, Script, Span, Target, VarId};
use crate::syntax::{deeper, nearest};

/// Names that a host sets without being told.
const HOST_NAMES: [&str; 3] = ["", "ARGS", "ENV"];

#[derive(Clone, Default)]
struct Variable {
    ty: Ty,
    /// Neither the script nor the host sets it.
    is_unknown: bool,
    is_input: bool,
    is_captured_once: bool,
    /// A closure was made that reads it, after it had a value.
    is_in_closure: bool,
    /// It is the `$` of a closure that names its parameters and is stored outside any dict.
    is_unbound: bool,
    /// It holds a stream that is sure to have been read.
    is_spent: bool,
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
    pub fn new(script: &'a Script, inputs: &'a [Input]) -> Variables<'a> {
        let once =
            |value: Option<ExprId>| Variable { is_captured_once: value.is_some(), ..Variable::default() };
        let mut all: Vec<Variable> = script.only_captures().into_iter().map(once).collect();
        let given: HashMap<_, _> = inputs.iter().map(|input| (&*input.name, input)).collect();
        for &var in &script.globals {
            let (name, variable) = (&*script[var].name, &mut all[var.0 as usize]);
            let input = given.get(name);
            variable.is_input = HOST_NAMES.contains(&name) || input.is_some();
            variable.ty = input.and_then(|input| input.columns.as_ref()).map_or(ANY, Ty::from);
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
        let names = known.map(|(var, _)| &*var.name).chain(given.into_keys()).collect();
        Variables { all, names, lent }
    }

    /// Whether anything sets a variable of this name.
    pub fn is_set(&self, name: &str) -> bool {
        self.names.contains(name)
    }

    pub fn note_closure(&mut self, function: &hir::Function) {
        for var in &function.captures {
            let variable = &mut self.all[var.0 as usize];
            variable.is_in_closure |= variable.first_capture.is_some();
        }
    }

    /// Notes a closure that goes straight into a variable.
    pub fn note_stored(&mut self, function: &hir::Function) {
        if let Some(this) = function.this.filter(|_| !function.params.is_empty()) {
            self.all[this.0 as usize].is_unbound = true;
        }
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
        if let [only] = name.candidates[..]
            && self.vars.get(only).is_unbound
        {
            // Only a warning, since the closure may yet be put in a dict.
            self.findings
                .warn("RILL-R005", span, "there is no `$` here, since the closure names its parameters")
                .help("use a parameter; in a closure that has some, `$` is only the dict that holds it")
                .minor_if(true);
        }
        let is_allowed = self.guards > 0;
        if name.candidates.iter().all(|&var| self.vars.get(var).is_unknown) && !self.vars.lent.contains(text)
        {
            // Only a warning, since the host may still set it.
            let finding = self.findings.warn("RILL-R005", span, format!("nothing here sets `${text}`"));
            if self.vars.is_set(text) {
                finding.help("a variable ends with the block or parentheses that capture it");
            } else {
                let near = || nearest(text, self.vars.names.iter().copied());
                finding.help(format!("if it is an input, pass `--var {text}=…`"));
                finding.suggest(|| near().map(|near| format!("did you mean `${near}`?")));
            }
            finding.minor_if(is_allowed);
        } else if let [only] = name.candidates[..]
            && self.is_read_early(only, name)
        {
            let message = format!("`${text}` is read before it is captured");
            self.findings.warn("RILL-R005", span, message).minor_if(is_allowed);
        }
        match name.candidates[..] {
            [only] => self.vars[only].clone(),
            _ => ANY,
        }
    }

    /// Notes that `id` is passed over or, unless `is_pass`, called. Either reads a stream to its end.
    pub fn spend(&mut self, id: ExprId, is_pass: bool) {
        let id = if let hir::Kind::Valid(inner) = self.script[id].kind { inner } else { id };
        if let hir::Kind::Read(name) = &self.script[id].kind
            && let [var] = name.candidates[..]
            && self.certain
            && self.vars[var].kind == Some(Kind::Stream)
            && std::mem::replace(&mut self.vars.all[var.0 as usize].is_spent, true)
            && is_pass
        {
            let message = format!("the stream `${}` has been read already", name.text);
            self.perhaps(|this| this.fault("RILL-R002", this.script[id].span, message));
            self.findings.help(
                "pass over it once, before calling it, and keep its chunks: `-> seq({ $ }) => $chunks`",
            );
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
            self.findings.help("use another name, or carry the value in the accumulator of a `fold`");
        }
        if self.vars.get(target.var).is_in_closure {
            self.findings
                .warn(
                    "RILL-W019",
                    span,
                    format!("a closure above reads `${name}`, and will see this value from now on"),
                )
                .help("use another name, or pass the value as an argument")
                .minor_if(true);
        }
        let is_free =
            target.ty.as_ref().is_some_and(|ty| kinds(ty).is_none() || matches!(ty, hir::Type::Union(_)));
        let variable = &mut self.vars.all[target.var.0 as usize];
        // A dict and an iterator may be one kind underneath.
        let lock = value.kind.filter(|kind| !is_free && !variable.is_input && *kind != Kind::Iterator);
        let first =
            *variable.first_capture.get_or_insert(FirstCapture { at: span, lock, certain: self.certain });
        variable.is_spent = false;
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
