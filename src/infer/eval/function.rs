//! Calls of builtins and host functions.

use std::rc::Rc;

use indexmap::IndexMap;
use rill_runtime::library::{self, Entry};
use rill_runtime::{Kind, random};

use crate::handover::HostFunction;
use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::Flow;
use crate::infer::sym::{Field, Source, Sym, Text};
use crate::mir::{Cond, Number, Op, Scalar, Unary};
use crate::resolve::hir::Args;

/// A generator travels through compiled code as a float with the same bits.
extern "C" fn generator(seed: f64) -> f64 {
    f64::from_bits(random::seed(seed))
}

impl Builder<'_> {
    pub(super) fn function(&mut self, name: &str, args: &Args) -> Flow<Sym> {
        match (self.out.inputs.frame().host_function(name), library::lookup(name)) {
            (Some(HostFunction::Pure { arity, call }), _) => match self.arguments_for(args, arity > 0)? {
                values if values.len() == arity => {
                    self.numbers(&values, name).and_then(|numbers| self.out.call_host(call, &numbers))
                }
                _ => self.out.exit(Reason::Halt),
            },
            (Some(HostFunction::Other), _) => self.out.unsupported(
                format!("the host function `{name}`"),
                "a host can mark a numeric function as pure",
            ),
            (None, Some(entry)) => self.builtin(entry, args),
            // The script halts before any argument is evaluated.
            (None, None) => self.out.exit(Reason::Halt),
        }
    }

    pub(super) fn builtin(&mut self, entry: &'static Entry, args: &Args) -> Flow<Sym> {
        let operands = self.entry_arguments(entry, args)?;
        self.builtin_on(entry, operands)
    }

    /// Uses the function's inline form, if it has one for these operands.
    pub(super) fn builtin_on(&mut self, entry: &'static Entry, operands: Vec<Option<Sym>>) -> Flow<Sym> {
        let Some(values) = operands.iter().cloned().collect::<Option<Vec<_>>>() else {
            return self.call_entry(entry, operands);
        };
        let (name, iterator) = (entry.name, |source| Ok(Sym::Iterator(Rc::new(source))));
        let numeric = entry.params.iter().all(|param| param.kind == Some(Kind::Number));
        if (name.starts_with("math::") || name.starts_with("bit::")) && numeric {
            let numbers = self.numbers(&values, name)?;
            return self.out.math(entry, &numbers)?.map_or_else(|| self.call_entry(entry, operands), Ok);
        }
        match (name, values.as_slice()) {
            ("identity", [value]) => self.out.valid(value.clone()),
            ("range", [_, _] | [_, _, _]) => {
                self.numbers(&values, name).and_then(|numbers| self.new_range(&numbers))
            }
            ("repeat", [value, count]) => {
                let (value, count) = (self.out.valid(value.clone())?, self.out.count(count.clone(), 0)?);
                self.out.owners.share_all(&value)?;
                iterator(Source::Repeat { value, left: self.out.whole_sym(count) })
            }
            ("iterate", [current, step @ Sym::Closure(_)]) => {
                let (current, started) =
                    (self.out.valid(current.clone())?, Sym::Bool(self.out.draft.bool(false)));
                iterator(Source::Iterate { current, step: step.clone(), started })
            }
            ("cycle", [items]) => {
                let list = self.collected(items.clone())?;
                self.out.owners.share(&list)?;
                iterator(Source::Cycle { list: list.into(), at: Sym::Number(self.out.draft.constant(0.0)) })
            }
            ("rand::uniform" | "rand::normal", [seed, count]) => {
                let (seed, end) = (self.out.number(seed.clone(), name)?, self.out.count(count.clone(), 0)?);
                let generator = Sym::Number(Number::float(
                    self.out.draft.emit(Scalar::Float, Op::Math1(generator, seed.float)),
                ));
                let [at, normal] = [0.0, f64::from(name == "rand::normal")]
                    .map(|number| Sym::Number(self.out.draft.constant(number)));
                iterator(Source::Random { generator, at, end: self.out.whole_sym(end), normal })
            }
            ("vec::set", [list, index, value]) if !list.is_any() => {
                self.out.set_in(list.clone(), std::slice::from_ref(index), value.clone())
            }
            ("vec::set_in", [list, Sym::Array(path), value]) if !list.is_any() => {
                self.out.set_in(list.clone(), path, value.clone())
            }
            ("vec::swap", [list, i, j]) if !list.is_any() => self.out.swap(list.clone(), [i, j]),
            ("vec::fill", [count, value]) => self.out.fill(count.clone(), value.clone()),
            ("heap::push", [heap, _]) | ("heap::pop", [heap])
                if !heap.is_any()
                    && let Some(heap) = self.out.update_heap(heap.clone(), values.get(1))? =>
            {
                Ok(heap)
            }
            (_, [Sym::Text(Text { constant: Some(update), .. }), args @ ..])
                if std::ptr::eq(entry, &library::CAN_UPDATE) =>
            {
                self.can_update(update, args, operands)
            }
            ("vec::zip", [a, b]) => self.zip([a.clone(), b.clone()]),
            ("rec::get", [dict, key, default]) if dict.kind() == Kind::Dict && key.kind() == Kind::String => {
                self.out
                    .valid(default.clone())
                    .and_then(|default| self.out.get_or(dict, key.clone(), default))
            }
            ("rec::set", [dict, Sym::Text(Text { constant: Some(key), .. }), value])
                if self.out.has_known_keys(dict) =>
            {
                let (mut entries, value) = (IndexMap::new(), self.out.valid(value.clone())?);
                self.out.spread_into(&mut entries, dict.clone())?;
                self.out.set_entry(&mut entries, key.clone(), Field { value, present: None })?;
                self.out.finish_record(entries)
            }
            _ => self.call_entry(entry, operands),
        }
    }

    /// Exits where the update would halt, so that the interpreter has the last word.
    fn can_update(&mut self, update: &str, args: &[Sym], operands: Vec<Option<Sym>>) -> Flow<Sym> {
        args.iter().try_for_each(|arg| self.out.valid(arg.clone()).map(drop))?;
        let is_settled = match (update, args) {
            (_, [first, ..]) if first.is_any() => false,
            ("vec::set", [list, index, _]) => {
                self.out.reach(list, std::slice::from_ref(index)).map(|()| true)?
            }
            ("vec::set_in", [list, Sym::Array(path), _]) => self.out.reach(list, path).map(|()| true)?,
            ("vec::swap", [list, indices @ ..]) => {
                indices.chunks(1).try_for_each(|index| self.out.reach(list, index)).map(|()| true)?
            }
            ("heap::push" | "heap::pop", [heap, pushed @ ..]) => {
                let heap = self.out.list(heap.clone(), update)?;
                self.out.heap_element(&heap, pushed.first())?.is_some()
            }
            ("rec::set", [dict, key, _]) => {
                dict.kind() == Kind::Dict
                    && matches!(self.out.settle(key.clone())?, Sym::Text(_) | Sym::Number(_))
            }
            _ => false,
        };
        if !is_settled {
            let can = self.call_entry(&library::CAN_UPDATE, operands).and_then(|can| self.out.truth(can))?;
            self.out.guard(can, Reason::Unexpected)?;
        }
        Ok(Sym::Bool(self.out.draft.bool(true)))
    }

    fn numbers(&mut self, values: &[Sym], function: &str) -> Flow<Vec<Number>> {
        values.iter().map(|value| self.out.number(value.clone(), &format!("`{function}`"))).collect()
    }

    fn new_range(&mut self, args: &[Number]) -> Flow<Sym> {
        let step = args.get(2).copied().unwrap_or_else(|| self.out.draft.constant(1.0));
        let (zero, infinity) = (self.out.draft.constant(0.0), self.out.draft.float(f64::INFINITY));
        let moves = self.out.draft.compare_numbers(Cond::NotEqual, step, zero);
        self.out.guard(moves, Reason::Halt)?;
        for number in [args[0], args[1], step] {
            if number.int.is_none() && !self.out.draft.known(number).is_some_and(f64::is_finite) {
                let size = self.out.draft.unary(Unary::Abs, number.float);
                let finite = self.out.draft.compare(Cond::Less, size, infinity);
                self.out.guard(finite, Reason::Unexpected)?;
            }
        }
        let [next, end, step] = [args[0], args[1], step].map(Sym::Number);
        Ok(Sym::Iterator(Rc::new(Source::Range { next, end, step })))
    }
}
