//! Fields, indices and methods.

use std::rc::Rc;

use rill_runtime::library::methods;
use rill_runtime::{Dict, Value, parts};

use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::merge::{MergeId, Paths};
use crate::infer::sym::{Closure, List, Sym};
use crate::infer::ty::{Store, Ty};
use crate::infer::values::{Miss, is_static};
use crate::infer::values::{Returns, declined};
use crate::mir::{Binary, Cond, Unary};
use crate::resolve::hir::{Args, BinaryOp, ExprId, Kind, Type};

/// Whether a method of this name hides a dict's key.
fn hides_key(name: &str) -> bool {
    methods::lookup(name).is_some_and(|method| method.applies(&Value::Dict(Dict::new())))
}

impl Builder<'_> {
    /// A link of the chain before `??`. The path goes to `missing` where the link is absent or empty.
    /// With `more`, a key follows, which an empty dict would lack anyway.
    pub(super) fn link(&mut self, id: ExprId, missing: MergeId, more: bool) -> Flow<Sym> {
        let value = self.located(id, |this, kind| match kind {
            Kind::Field { .. } | Kind::Key { .. } | Kind::Index { .. } => this.accessor(kind, Some(missing)),
            Kind::Method { .. } => this.out.unsupported("`??` after a method call", NO_ADVICE),
            _ => this.eval(id),
        })?;
        let value = self.receiver(value)?;
        if !more || value.kind() != rill_runtime::Kind::Dict {
            let occupied = self.out.occupied(&value)?;
            self.out.arrive_unless(occupied, missing, Sym::unit())?;
        }
        Ok(value)
    }

    fn receiver(&mut self, value: Sym) -> Flow<Sym> {
        if value.is_any() { Ok(value) } else { self.out.settle(value) }
    }

    pub(super) fn accessor(&mut self, kind: &Kind, missing: Option<MergeId>) -> Flow<Sym> {
        let target = |this: &mut Self, id| match missing {
            Some(missing) => {
                this.link(id, missing, !matches!(kind, Kind::Field { name, .. } if hides_key(name)))
            }
            None => this.eval(id).and_then(|value| this.receiver(value)),
        };
        match kind {
            Kind::Field { target: id, name, .. } => {
                let target = target(self, *id)?;
                let is_method =
                    if target.is_any() { methods::lookup(name).is_some() } else { hides_key(name) };
                if target.kind() == rill_runtime::Kind::Dict && !is_method {
                    return self.out.key(&target, name, missing);
                }
                self.property(target, name, false)
            }
            Kind::Key { target: id, key } | Kind::Index { target: id, index: key } => {
                let (target, key) = (target(self, *id)?, self.eval(*key)?);
                let missing = missing.filter(|_| matches!(kind, Kind::Key { .. }));
                let by_text = key.kind() == rill_runtime::Kind::String;
                if target.kind() == rill_runtime::Kind::Ordered || (target.is_any() && !by_text) {
                    let element = self.out.call_out([target, key], Returns::Unknown, |_, args| {
                        parts::index(&args[0], &args[1])
                    })?;
                    return self.out.plain(element);
                }
                if target.kind() != rill_runtime::Kind::Dict {
                    let element =
                        self.out.index(target, key, true, missing.map_or(Miss::Catchable, Miss::Arrive))?;
                    return if matches!(kind, Kind::Key { .. }) {
                        self.out.plain(element)
                    } else {
                        Ok(element)
                    };
                }
                let key = self.out.text_operand(key, "a key")?;
                self.out.key_text(&target, &key, missing).and_then(|value| self.out.plain(value))
            }
            _ => self.out.unsupported("this accessor", NO_ADVICE),
        }
    }

    /// The target opened, if some kind of value has an inline form of the method.
    fn opened_for(&mut self, target: &Sym, name: &str) -> Flow<Sym> {
        let looks_inside = ["len", "empty", "head", "tail", "values", "reverse", "at", "has"].contains(&name);
        let is_map = target.kind() == rill_runtime::Kind::Dict && !self.out.has_known_keys(target);
        if looks_inside && !is_map { self.out.open(target.clone()) } else { Ok(target.clone()) }
    }

    /// A method without arguments.
    fn property(&mut self, whole: Sym, name: &str, called: bool) -> Flow<Sym> {
        let target = self.opened_for(&whole, name)?;
        let is_list = matches!(target, Sym::List(_) | Sym::Array(_));
        match (name, &target) {
            ("len", Sym::Text(text)) => {
                let len = self.out.text_length(text);
                Ok(self.out.whole_sym(len))
            }
            ("len", Sym::Record(record)) if record.fields.iter().all(|field| field.present.is_none()) => {
                Ok(Sym::Number(self.out.draft.constant(record.fields.len() as f64)))
            }
            ("len", _) if is_list => self.out.length(&target).map(|len| self.out.whole_sym(len)),
            ("empty", Sym::List(_) | Sym::Array(_) | Sym::Text(_) | Sym::Record(_)) => self
                .out
                .occupied(&target)
                .map(|occupied| Sym::Bool(self.out.draft.unary(Unary::Not, occupied))),
            ("head" | "tail", _) if is_list => {
                let index = Sym::Number(self.out.draft.constant(if name == "head" { 0.0 } else { -1.0 }));
                self.out.index(target, index, true, Miss::Exit(Reason::Halt))
            }
            ("values", Sym::Record(record)) if record.fields.iter().all(|field| field.present.is_none()) => {
                let values = record.fields.iter().map(|field| self.out.plain(field.value.clone()));
                values.collect::<Flow<_>>().map(Sym::Array)
            }
            ("reverse", _) if is_list => self.out.reversed(target),
            ("head" | "tail", Sym::Text(text)) => {
                let first = (name == "head").then(|| Sym::Number(self.out.draft.constant(0.0)));
                self.out.character(text, first)
            }
            ("join", _) if let Some(joined) = self.out.join_list(&target, None)? => Ok(joined),
            (_, Sym::DateTime(ms)) if let Some(part) = self.out.datetime_part(*ms, name)? => Ok(part),
            _ => self.member(whole, name, called),
        }
    }

    pub(super) fn method(&mut self, target: ExprId, name: &str, args: &Args) -> Flow<Sym> {
        let whole = self.eval(target).and_then(|value| self.receiver(value))?;
        if whole.kind() == rill_runtime::Kind::Dict && !matches!(whole, Sym::Held(_)) && !hides_key(name) {
            let key = self.out.text(name);
            return match self.out.key_text(&whole, &key, None)? {
                Sym::Closure(closure) if closure.this.is_none() => self.call_value(
                    Sym::Closure(Rc::new(Closure { this: Some(whole), ..(*closure).clone() })),
                    args,
                ),
                Sym::Closure(_) => self.out.unsupported("a closure that is bound to another dict", NO_ADVICE),
                other => self.call_value(other, args),
            };
        }
        let Some(entry) = methods::lookup(name).filter(|_| !args.items.is_empty()) else {
            return match args.items.is_empty() {
                true => self.property(whole, name, true),
                false => self
                    .out
                    .unsupported(format!("`.{name}(…)` on a value of type {}", whole.kind()), NO_ADVICE),
            };
        };
        let (given, target) = (self.entry_arguments(entry, args)?, self.opened_for(&whole, name)?);
        given.iter().flatten().try_for_each(|arg| self.out.valid(arg.clone()).map(drop))?;
        let comparison = match name {
            "eq" => Some(BinaryOp::Equal),
            "ne" => Some(BinaryOp::NotEqual),
            "lt" => Some(BinaryOp::Less),
            "le" => Some(BinaryOp::LessOrEqual),
            "gt" => Some(BinaryOp::Greater),
            "ge" => Some(BinaryOp::GreaterOrEqual),
            _ => None,
        };
        let is_list = matches!(target, Sym::List(_) | Sym::Array(_));
        match (name, &target, given.as_slice()) {
            (_, Sym::Number(_) | Sym::Text(_), [Some(other)])
                if let Some(op) = comparison
                    && other.kind() == target.kind() =>
            {
                let other = self.out.settle(other.clone())?;
                self.out.comparison(op, target, other).map(Sym::Bool)
            }
            ("at", _, [Some(index)]) if is_list => {
                self.out.index(target, index.clone(), false, Miss::Exit(Reason::Halt))
            }
            ("at", Sym::Text(text), [index @ Some(_)]) => self.out.character(text, index.clone()),
            ("join", _, [separator])
                if let Some(joined) = self.out.join_list(&target, separator.clone())? =>
            {
                Ok(joined)
            }
            ("has", _, [Some(wanted)]) if is_list => {
                let Some(start) = self.out.start_of_indexed(&target)? else {
                    return self.out.contains(target, wanted.clone());
                };
                let found = self.out.contains(start, wanted.clone())?;
                let (is_early, operands) =
                    (self.out.truth(found.clone())?, vec![Some(whole), Some(wanted.clone())]);
                self.branch(is_early, |_| Ok(found), |this| this.call_entry(entry, operands))
            }
            ("starts_with" | "ends_with" | "contains", Sym::Text(whole), [Some(part)]) => {
                let part = self.out.text_operand(part.clone(), "a string's method")?;
                self.out.text_test(name, whole, &part).map(Sym::Bool)
            }
            _ => self.call_entry(entry, [Some(whole)].into_iter().chain(given).collect()),
        }
    }

    pub(super) fn sliced(&mut self, target: Sym, bounds: [Option<Sym>; 3]) -> Flow<Sym> {
        let forwards = |step: &Sym| matches!(step, Sym::Number(step) if self.out.draft.known(*step).is_some_and(|step| step >= 1.0));
        let reverses = matches!(&bounds, [None, None, Some(Sym::Number(step))] if self.out.draft.known(*step) == Some(-1.0));
        if target.kind() == rill_runtime::Kind::List && (reverses || bounds[2].as_ref().is_none_or(forwards))
        {
            return self.out.slice(target, bounds);
        }
        if target.kind() == rill_runtime::Kind::String && bounds[2].is_none() {
            let ([start, stop, _], text) = (bounds, self.out.text_operand(target, "a slice")?);
            return self.out.slice_text(&text, start, stop);
        }
        let returns = Some(target.kind()).filter(|_| matches!(target, Sym::Text(_))).into();
        self.out.call_out([Some(target)].into_iter().chain(bounds), returns, |_, args| {
            parts::slice(&args[0], [1, 2, 3].map(|at| Some(&args[at]).filter(|bound| !bound.is_unset())))
        })
    }

    pub(super) fn annotation(&mut self, target: Sym, name: &str) -> Flow<Sym> {
        let name = name.to_owned();
        self.out.call_out([target], Returns::Unknown, move |_, args| {
            parts::annotation(&args[0], &name)?.ok_or_else(declined)
        })
    }

    pub(super) fn has(&mut self, target: ExprId, key: ExprId, ty: Option<&Type>) -> Flow<Sym> {
        let (target, key) = (self.eval(target)?, self.eval(key)?);
        let key = self.out.text_operand(key, "`.?`")?;
        // Building such a type may halt, even where the key is absent.
        if !ty.is_none_or(is_static) {
            return self.out.unsupported("a check against a type with defaults or variables", NO_ADVICE);
        }
        let Some(field) = self.out.find_field(&target, &key, false)? else {
            return Ok(Sym::Bool(self.out.draft.bool(false)));
        };
        let present = field.present.unwrap_or_else(|| self.out.draft.bool(true));
        match ty {
            Some(ty) => self.branch(
                present,
                |this| {
                    let value = this.out.detached(&target, field.value)?;
                    this.out.has_type(&value, ty).map(Sym::Bool)
                },
                |this| Ok(Sym::Bool(this.out.draft.bool(false))),
            ),
            None => Ok(Sym::Bool(present)),
        }
    }

    /// `vec::zip`, which shares both lists' columns.
    pub(super) fn zip(&mut self, lists: [Sym; 2]) -> Flow<Sym> {
        let (mut types, mut columns, mut lens, mut exclusive) = (Vec::new(), Vec::new(), Vec::new(), false);
        for list in lists {
            let mut list = self.collected(list)?;
            if !matches!(list.store, Store::Flat(_)) {
                list = self.out.copy(&list, &list.store.element())?;
            }
            self.out.owners.share(&list)?;
            types.push(list.store.element());
            lens.push(list.len);
            exclusive |= list.exclusive;
            columns.extend(list.columns);
        }
        let same = self.out.draft.compare_ints(Cond::Equal, lens[0], lens[1]);
        self.out.guard(same, Reason::Halt)?;
        let len = self.out.draft.int_extreme(Binary::Min, lens[0], lens[1]);
        Ok(List { exclusive, ..self.out.borrowed(len, columns, Store::Flat(Ty::Tuple(types))) }.into())
    }
}
