//! Calls of builtins and host functions.

use std::rc::Rc;

use indexmap::IndexMap;
use rill_runtime::{library, random};

use crate::handover::HostFunction;
use crate::infer::builder::{Builder, Flow, MOVE_OUT};
use crate::infer::cause::Reason;
use crate::infer::loops::Source;
use crate::infer::sym::{Field, Number, Sym, Text};
use crate::mir::{Cond, Op, Scalar, Unary};
use crate::resolve::hir::Args;

/// A generator travels through compiled code as a float with the same bits.
extern "C" fn generator(seed: f64) -> f64 {
    f64::from_bits(random::seed(seed))
}

impl Builder<'_> {
    pub(super) fn function(&mut self, name: &str, args: &Args) -> Flow<Sym> {
        let host = self.frame.host_function(name);
        let takes_arguments = match &host {
            Some(HostFunction::Pure { arity, .. }) => *arity > 0,
            Some(HostFunction::Other) => {
                return self.unsupported(
                    format!("the host function `{name}`"),
                    "a host can mark a numeric function as pure",
                );
            }
            None if let Some(builtin) = library::lookup(name) => !builtin.params.is_empty(),
            // The script halts before any argument is evaluated.
            None => return self.exit(Reason::Halt),
        };
        let values = self.arguments_for(args, takes_arguments)?;
        let iterator = |source| Ok(Sym::Iterator(Rc::new(source)));
        match (name, values.as_slice(), host) {
            (_, _, Some(HostFunction::Pure { arity, call })) if arity == values.len() => {
                self.numbers(&values, name).and_then(|numbers| self.call_host(call, &numbers))
            }
            (_, _, Some(_)) => self.exit(Reason::Halt),
            _ if name.starts_with("math::") => {
                self.numbers(&values, name).and_then(|numbers| self.math(name, &numbers))
            }
            ("identity", [value], _) => self.valid(value.clone()),
            ("range", [_, _] | [_, _, _], _) => {
                self.numbers(&values, name).and_then(|numbers| self.new_range(&numbers))
            }
            ("repeat", [value, count], _) => {
                let (value, count) = (self.valid(value.clone())?, self.count(count.clone(), 0)?);
                self.share_all(&value)?;
                iterator(Source::Repeat { value, left: self.whole_sym(count) })
            }
            ("iterate", [current, step @ Sym::Closure(_)], _) => {
                let (current, started) = (self.valid(current.clone())?, Sym::Bool(self.d().bool(false)));
                iterator(Source::Iterate { current, step: step.clone(), started })
            }
            ("cycle", [items], _) => {
                let list = self.collected(items.clone())?;
                self.share(&list)?;
                iterator(Source::Cycle { list: list.into(), at: Sym::Number(self.constant(0.0)) })
            }
            ("rand::uniform" | "rand::normal", [seed, count], _) => {
                let (seed, end) = (self.number(seed.clone(), name)?, self.count(count.clone(), 0)?);
                let generator = Sym::Number(Number::float(
                    self.d().emit(Scalar::Float, Op::Math1(generator, seed.float)),
                ));
                let [at, normal] =
                    [0.0, f64::from(name == "rand::normal")].map(|number| Sym::Number(self.constant(number)));
                iterator(Source::Random { generator, at, end: self.whole_sym(end), normal })
            }
            ("vec::set", [list, index, value], _) => {
                let (list, value) = (self.list(list.clone(), name)?, self.valid(value.clone())?);
                let (position, inside) = self.position(index.clone(), list.len, true)?;
                self.guard(inside, Reason::Halt)?;
                self.replace(&list, position, &value).map(Sym::from)
            }
            ("vec::zip", [a, b], _) => self.zip([a.clone(), b.clone()]),
            ("rec::get", [dict, key, default], _) => {
                self.valid(default.clone()).and_then(|default| self.get_or(dict, key.clone(), default))
            }
            ("rec::set", [dict, Sym::Text(Text { constant: Some(key), .. }), value], _) => {
                let (mut entries, value) = (IndexMap::new(), self.valid(value.clone())?);
                self.spread_into(&mut entries, dict.clone())?;
                self.set_entry(&mut entries, key.clone(), Field { value, present: None })?;
                self.finish_record(entries)
            }
            _ => self.unsupported(format!("`{name}`"), MOVE_OUT),
        }
    }

    fn numbers(&mut self, values: &[Sym], function: &str) -> Flow<Vec<Number>> {
        values.iter().map(|value| self.number(value.clone(), &format!("`{function}`"))).collect()
    }

    fn new_range(&mut self, args: &[Number]) -> Flow<Sym> {
        let step = args.get(2).copied().unwrap_or_else(|| self.constant(1.0));
        let (zero, infinity) = (self.constant(0.0), self.d().float(f64::INFINITY));
        let moves = self.compare_numbers(Cond::NotEqual, step, zero);
        self.guard(moves, Reason::Halt)?;
        self.assume(moves, true);
        for number in [args[0], args[1], step] {
            if number.int.is_none() && !self.known(number).is_some_and(f64::is_finite) {
                let size = self.d().unary(Unary::Abs, number.float);
                let finite = self.d().compare(Cond::Less, size, infinity);
                self.guard(finite, Reason::Unexpected)?;
            }
        }
        let [next, end, step] = [args[0], args[1], step].map(Sym::Number);
        Ok(Sym::Iterator(Rc::new(Source::Range { next, end, step })))
    }
}
