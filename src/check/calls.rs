//! Calls of builtins and closures.

use rill_runtime::library::{self, Entry, Reads, Shortcut};
use rill_runtime::{Kind, suggest};

use super::infer::Checker;
use super::ty::{ANY, Detail, Ty, a, declared};
use crate::resolve::hir::{self, Args, ExprId, FuncId, Item, Span};

/// An argument, and where it is written.
pub(super) type Given = (Ty, Span);

impl Checker<'_> {
    /// Checks arguments, and gives their types unless some are spread.
    pub fn items(&mut self, items: &[Item]) -> Option<Vec<Given>> {
        let given = items
            .iter()
            .map(|&(Item::One(id) | Item::Spread(id))| (self.expr(id), self.script[id].span))
            .collect();
        items.iter().all(|item| matches!(item, Item::One(_))).then_some(given)
    }

    /// `piped` is the value that a bare name would be called with.
    pub fn lookup(&mut self, name: &str, piped: &Ty, span: Span) -> Option<&'static Entry> {
        let builtin = library::lookup(name);
        if builtin.is_none() {
            let is_bare = span.range().len() == name.len();
            let advice = || match piped.row().and_then(|row| row.get(name)) {
                _ if self.vars.is_set(name) => Some(format!("did you mean the variable `${name}`?")),
                Some(_) if is_bare => Some(format!("did you mean the field `${}`?", suggest::field(name))),
                _ => suggest::function(name, []).or_else(|| {
                    let ways =
                        format!("a variable is written `${name}`, a field `$.{name}`, and text `\"{name}\"`");
                    (is_bare && !name.contains("::")).then_some(ways)
                }),
            };
            // Only a warning, since the host may supply it.
            self.findings.warn("RILL-R006", span, format!("there is no builtin `{name}`")).suggest(advice);
            self.findings.minor_if(self.guards > 0);
        }
        builtin
    }

    pub fn builtin(&mut self, name: &str, args: &Args, span: Span) -> Ty {
        let given = self.items(&args.items);
        let first = given.iter().flatten().next().map_or(ANY, |(ty, _)| ty.clone());
        let Some(builtin) = self.lookup(name, &first, span) else { return ANY };
        let takes_piped = args.implicit.is_some() || (args.piped && builtin.params.is_empty());
        self.patterns(builtin, &args.items);
        if let Some(given) = given.filter(|_| !takes_piped && !builtin.ignores_extra) {
            self.parameters(builtin, &given, span);
        }
        if let (Reads::Member, Some(&Item::One(key))) = (builtin.reads(0), args.items.get(1))
            && let hir::Kind::Text(key) = &self.script[key].kind
        {
            self.field(&first, key, None, span);
        }
        if builtin.shortcut == Some(Shortcut::Range) {
            Ty::sequence(Kind::Iterator, Kind::Number.into(), self.range_length(&args.items))
        } else {
            builtin.returns.into()
        }
    }

    fn range_length(&self, items: &[Item]) -> Option<u64> {
        let number = |item: &Item| match item {
            Item::One(id) => {
                if let hir::Kind::Number(number) = self.script[*id].kind {
                    Some(number)
                } else {
                    None
                }
            }
            Item::Spread(_) => None,
        };
        let (start, end, step) = match items.iter().map(number).collect::<Option<Vec<_>>>()?[..] {
            [start, end] => (start, end, 1.0),
            [start, end, step] if step != 0.0 => (start, end, step),
            _ => return None,
        };
        Some(((end - start) / step).ceil() as u64)
    }

    pub fn parameters(&mut self, entry: &Entry, given: &[Given], span: Span) {
        let (params, dot) = (entry.params, if entry.is_method() { "." } else { "" });
        let callee = format_args!("{dot}{}", entry.name);
        if given.len() > params.len() {
            self.fault(
                "RILL-R045",
                span,
                format!("`{callee}` takes {}, but gets {}", arguments(params.len()), given.len()),
            );
            self.findings.help(usage(entry, true));
        } else if let Some(missing) = params[given.len()..].iter().find(|param| !param.optional) {
            self.fault("RILL-R044", span, format!("`{callee}` needs an argument for `{}`", missing.name));
            self.findings.help(usage(entry, false));
        }
        for (param, (ty, span)) in params.iter().zip(given) {
            if let Some(wanted) = param.kind
                && let Some(found) = ty.outside(&[wanted, Kind::Iterator])
            {
                let message =
                    format!("`{}` of `{callee}` must be {}, but this is {}", param.name, a(wanted), a(found));
                self.fault("RILL-R001", *span, message);
            }
        }
    }

    pub fn call(&mut self, callee: ExprId, args: &Args, span: Span) -> Ty {
        self.spend(callee, false);
        let (callee, given) = (self.expr(callee), self.items(&args.items));
        if let Some(kind) = callee.outside(&[Kind::Closure, Kind::Stream]) {
            return self.fault("RILL-R002", span, format!("{} can't be called", a(kind)));
        }
        match (callee.detail, given) {
            (Detail::Function(function), Some(given)) if args.implicit.is_none() => {
                self.closure_call(function, &given, span)
            }
            (Detail::Function(function), _) if self.script[function].is_stream => Kind::Stream.into(),
            _ => ANY,
        }
    }

    pub fn closure_call(&mut self, function: FuncId, given: &[Given], span: Span) -> Ty {
        let function = &self.script[function];
        // A dict or tuple whose fields all have defaults may be left out too.
        let is_optional = |param: &&hir::Param| {
            param.default.is_some()
                || matches!(param.ty, Some(hir::Type::Applied { .. } | hir::Type::Dynamic(_)))
        };
        if given.len() > function.params.len() && function.rest.is_none() {
            self.fault(
                "RILL-R045",
                span,
                format!("the closure takes {}, but gets {}", arguments(function.params.len()), given.len()),
            );
        } else if let Some(missing) =
            function.params.iter().skip(given.len()).find(|param| !is_optional(param))
        {
            self.fault("RILL-R044", span, format!("the closure needs an argument for `{}`", missing.name));
        }
        for (param, (value, span)) in function.params.iter().zip(given) {
            let before = self.findings.len();
            if let Some(ty) = &param.ty {
                self.require(value, ty, "RILL-R001", &format!("the argument for `{}`", param.name), *span);
            }
            if self.guards > 0 && self.findings.len() > before {
                self.findings.help("`guard` doesn't catch a parameter's type error");
            }
        }
        if function.is_stream { Kind::Stream.into() } else { function.returns.as_ref().map_or(ANY, declared) }
    }

    pub fn apply(&mut self, value: ExprId, target: ExprId, fallback: Option<ExprId>, span: Span) -> Ty {
        let given = [(self.expr(value), self.script[value].span)];
        let target = if fallback.is_some() { self.leniently(target) } else { self.expr(target) };
        self.perhaps(|this| fallback.map(|fallback| this.expr(fallback)));
        match (target.kind, target.detail) {
            (Some(kind @ (Kind::Number | Kind::String | Kind::Bool)), _) => {
                self.fault("RILL-R002", span, format!("a value can't be piped into {}", a(kind)));
                self.findings.help("to set a variable, write `=>`");
                ANY
            }
            (_, Detail::Function(function)) if !self.script[function].params.is_empty() => {
                self.closure_call(function, &given, span)
            }
            _ => ANY,
        }
    }
}

/// How to call an entry that got the wrong number of arguments.
fn usage(entry: &Entry, has_too_many: bool) -> String {
    let params: Vec<_> =
        entry.params.iter().map(|it| format!("{}{}", it.name, if it.optional { "?" } else { "" })).collect();
    let (dot, name) = (if entry.is_method() { "." } else { "" }, entry.name);
    match name {
        "math::round" if has_too_many => "`math::round_to(x, digits)` rounds to decimal places".into(),
        "head" | "tail" if has_too_many => {
            "`-> take(n)` keeps the first elements, and `-> slice<-n:>` the last".into()
        }
        _ if has_too_many && name.starts_with("stat::") && params.len() == 1 => {
            format!("it takes a list of numbers, as in `-> seq({{ $.name }}) -> {name}`")
        }
        _ => format!("it is `{dot}{name}({})`, as in `{}`", params.join(", "), entry.example.0),
    }
}

fn arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}
