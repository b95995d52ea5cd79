//! What stages, functions and methods demand of their operands. All of it comes from their entries in the library.

use rill_runtime::Kind;
use rill_runtime::library::{self, Effects, Naming, Reads, Role, methods};

use super::demand::{Demand, NOTHING};
use super::{Analysis, Place};
use crate::resolve::hir::{self, Args, Argument, Body, Entry, ExprId, Item, Stage};

impl Analysis<'_> {
    /// Demands `result` of a body, and gives what the body demands of its element.
    fn body(&mut self, body: &Body, result: &Demand) -> Demand {
        match body {
            Body::Inline { element, expr, .. } => {
                self.demand(*expr, result);
                self.get(Place::Var(*element))
            }
            Body::Callable(callee) => {
                let function = self.call(*callee, result);
                self.argument(function, 0)
            }
        }
    }

    /// What a body demands of its accumulator.
    fn accumulator(&self, body: &Body) -> Demand {
        let own = match body {
            Body::Inline { accumulator, .. } => accumulator.map_or(NOTHING, |var| self.get(Place::Var(var))),
            Body::Callable(callee) => self.argument(self.known(*callee), 1),
        };
        own.and(&self.get(Place::CallerAccumulator))
    }

    pub(super) fn stage(&mut self, stage: &Stage, output: &Demand) -> Demand {
        stage.visible.iter().for_each(|name| self.name(name, &Demand::Whole));
        let mut output = self.before_suffixes(stage, output);
        // A closure in a merged row sees the other side's fields.
        if (0..=stage.args.len()).any(|operand| stage.entry.reads(operand) == Reads::Merges) {
            output.add(&Demand::with_elements(self.get(Place::This)));
        }
        let carried = stage.fold().map_or(NOTHING, |(_, body)| self.accumulator(body));
        let mut element = output.through(stage.entry.reads(0)).element();
        for (operand, (param, argument)) in (1..).zip(stage.params()) {
            let result = output.through(stage.entry.reads(operand)).and(&carried);
            match argument {
                Argument::Value(names) | Argument::Body(Body::Callable(names))
                    if param.naming != Naming::Never
                        && (matches!(argument, Argument::Value(_))
                            || self.script.written_names(*names).is_some()) =>
                {
                    self.demand(*names, &Demand::Whole);
                    element.add(&self.named(*names, param.naming));
                }
                Argument::Value(value) => self.demand(*value, &result),
                Argument::Body(body) if param.role == Role::Test => {
                    _ = element.add(&self.body(body, &NOTHING))
                }
                Argument::Body(body) => _ = element.add(&self.body(body, &result)),
                // The element is its own key.
                Argument::Absent if param.role == Role::Key => element = Demand::Whole,
                Argument::Absent => {}
            }
        }
        Demand::with_elements(element)
    }

    /// What reading the columns that `names` gives demands of a row.
    fn named(&self, names: ExprId, naming: Naming) -> Demand {
        let mut written = vec![names];
        // The new names of `tbl::rename` may clash with columns that nothing else reads.
        if let (Naming::Own, hir::Kind::Dict { entries, .. }) = (naming, &self.script[names].kind) {
            written.extend(
                entries
                    .iter()
                    .filter_map(|entry| if let Entry::Named(_, new) = entry { Some(*new) } else { None }),
            );
        }
        let names: Option<Vec<_>> = written.into_iter().map(|id| self.script.written_names(id)).collect();
        let add = |all: Demand, name| all.and(&Demand::with_field(name, Demand::Whole));
        names.map_or(Demand::Whole, |names| names.into_iter().flatten().fold(NOTHING, add))
    }

    /// With the option `suffix`, a join's column may come from one with a shorter name, if both sides have that.
    fn before_suffixes(&self, stage: &Stage, output: &Demand) -> Demand {
        let is_join = stage.entry.reads(1) == Reads::Merges;
        let Some((_, Argument::Value(options))) =
            stage.params().find(|(param, _)| is_join && param.name == "options")
        else {
            return output.clone();
        };
        let (mut row, script) = (output.element(), self.script);
        let hir::Kind::Dict { entries, .. } = &script[*options].kind else { return Demand::Whole };
        let ([Entry::Named(_, suffix)], Some(fields)) = (&entries[..], row.fields().cloned()) else {
            return Demand::Whole;
        };
        let hir::Kind::Text(suffix) = &script[*suffix].kind else { return Demand::Whole };
        for mut name in fields.keys().map(|name| &**name).filter(|_| !suffix.is_empty()) {
            while let Some(shorter) = name.strip_suffix(&**suffix) {
                row.add(&Demand::with_field(shorter, Demand::Whole));
                name = shorter;
            }
        }
        Demand::with_elements(row)
    }

    /// `None` if the function may see all of its arguments: the host's does, and so does one with effects.
    pub(super) fn builtin(&mut self, name: &str, args: &Args, result: &Demand) -> Option<()> {
        let entry = library::lookup(name).filter(|entry| {
            entry.effects == Effects::None && entry.form.is_none() && args.implicit.is_none()
        })?;
        let plain = |item: &Item| if let Item::One(value) = item { Some(*value) } else { None };
        let operands: Vec<_> = args.items.iter().map(plain).collect::<Option<_>>()?;
        for (at, &operand) in operands.iter().enumerate() {
            let seen = match (entry.reads(at), operands.get(at + 1)) {
                (Reads::Member, Some(&key)) => self.lookup(key, result.clone()),
                // A closure that is put in a dict sees its other fields.
                (Reads::INTACT, _) => self.get(Place::This).and(result),
                (reads, _) => result.through(reads),
            };
            self.demand(operand, &seen);
        }
        Some(())
    }
}

/// What `.name` demands of its target, as a field or as a method.
pub(super) fn member(name: &str, result: &Demand) -> Demand {
    let field = Demand::with_field(name, result.clone());
    match methods::lookup(name) {
        Some(method) if method.receivers.contains(&Kind::Dict) => result.through(method.reads(0)),
        Some(method) if method.receivers.iter().any(|kind| matches!(kind, Kind::List | Kind::Tuple)) => {
            field.and(&result.through(method.reads(0)))
        }
        // An iterator's `.next` is the interpreter's own.
        None if name == "next" => Demand::Whole,
        _ => field,
    }
}
