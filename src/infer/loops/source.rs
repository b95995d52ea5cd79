//! Where a loop's elements come from.

use std::rc::Rc;

use rill_runtime::kernel::Helper;
use rill_runtime::library::methods;

use super::fused::Resumed;
use super::stage::Step;
use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::Flow;
use crate::infer::merge::{Paths, Target};
use crate::infer::sym::{Closure, List, Source, Sym};
use crate::infer::ty::Store;
use crate::mir::{Binary, Cond, EXACT, Label, MAX_LEN, Number, Range, Reg, Unary, Var};

/// The count of a source that doesn't end by being counted.
const ENDLESS: i64 = 1 << 52;

/// A source that is ready to be looped over: at most `count` elements.
#[derive(Clone)]
pub(in crate::infer) struct Feed {
    pub count: Reg,
    /// The ceiling applies.
    pub limited: bool,
    pub kind: Kind,
}

#[derive(Clone)]
pub(in crate::infer) enum Kind {
    List(List),
    /// The characters of the ASCII text at this address.
    Ascii(Reg),
    /// Whole numbers, which lie in `range` and, going up, below `end`.
    Steps {
        start: Reg,
        step: Reg,
        range: Range,
        end: Option<Reg>,
    },
    /// Adds `step` again and again, as the interpreter does.
    Floats {
        next: Reg,
        end: Reg,
        step: Reg,
    },
    Repeat(Sym),
    Cycle {
        list: List,
        at: Reg,
    },
    Iterate {
        current: Sym,
        step: Rc<Closure>,
        started: Reg,
        /// A `take` is part of the count.
        taken: bool,
    },
    Windows {
        list: List,
        size: Reg,
        step: Reg,
        full: bool,
    },
    /// For each element, the list of up to `size` that end with it.
    Trailing {
        list: List,
        size: Reg,
    },
    /// Lists of `size` elements of `source`, each sent through `steps` only when its list is pulled.
    Batches {
        source: Rc<Feed>,
        steps: Rc<[Step]>,
        size: Reg,
    },
    Random {
        generator: Reg,
        at: Reg,
        normal: Reg,
    },
}

impl Feed {
    /// Whether pulling an element runs stages, which must all run even if a later stage wants no more.
    pub fn has_stages(&self) -> bool {
        matches!(self.kind, Kind::Batches { .. } | Kind::Iterate { taken: true, .. })
    }

    /// How its list is stored, if it is one.
    pub fn store(&self) -> Option<&Store> {
        if let Kind::List(list) = &self.kind { Some(&list.store) } else { None }
    }

    /// Whether it gives all of its `count` elements.
    pub fn is_counted(&self) -> bool {
        !matches!(self.kind, Kind::Floats { .. })
    }
}

impl Builder<'_> {
    pub fn feed(&mut self, value: Sym) -> Flow<Feed> {
        if value.kind() == rill_runtime::Kind::String {
            return self.characters(value);
        }
        let is_dict = value.kind() == rill_runtime::Kind::Dict && !value.is_any();
        let value = if is_dict { self.out.entries(value)? } else { value };
        let Sym::Iterator(source) = value else {
            return self.out.list(value, "a loop").map(|list| self.list_feed(list));
        };
        let endless = self.out.draft.int(ENDLESS);
        let (count, kind) = match &*source {
            Source::Range { next, end, step } => {
                let [next, end, step] = [
                    self.out.number(next.clone(), "`range`")?,
                    self.out.number(end.clone(), "`range`")?,
                    self.out.number(step.clone(), "`range`")?,
                ];
                let floats = (endless, Kind::Floats { next: next.float, end: end.float, step: step.float });
                self.whole_range(next, end, step)?.unwrap_or(floats)
            }
            Source::Repeat { value, left } => (self.out.count(left.clone(), 0)?, Kind::Repeat(value.clone())),
            Source::Cycle { list, at } => {
                let (list, at, zero) = (
                    self.out.list(list.clone(), "`cycle`")?,
                    self.out.count(at.clone(), 0)?,
                    self.out.draft.int(0),
                );
                let empty = self.out.draft.compare_ints(Cond::Equal, list.len, zero);
                let count = self.out.draft.select(empty, zero, endless);
                (self.out.draft.bounded(count, Range::new(0, ENDLESS)), Kind::Cycle { list, at })
            }
            Source::Over { list, at } => {
                let (list, at) = (self.out.list(list.clone(), "a loop")?, self.out.count(at.clone(), 0)?);
                let left = self.out.draft.distance(at, list.len);
                (left, Kind::List(self.out.sublist(&list, at, left)?))
            }
            Source::Iterate { current, step, started } => {
                self.out.owners.share_all(current)?;
                (
                    endless,
                    Kind::Iterate {
                        current: current.clone(),
                        step: self.closure(step.clone())?,
                        started: self.out.truth(started.clone())?,
                        taken: false,
                    },
                )
            }
            Source::Random { generator, at, end, normal } => {
                let (at, end, normal) = (
                    self.out.count(at.clone(), 0)?,
                    self.out.count(end.clone(), 0)?,
                    self.out.count(normal.clone(), 0)?,
                );
                (
                    self.out.draft.distance(at, end),
                    Kind::Random {
                        generator: self.out.number(generator.clone(), "a seed")?.float,
                        at,
                        normal,
                    },
                )
            }
            Source::Indices(count) => {
                let (start, step, range) = (
                    self.out.draft.int(0),
                    self.out.draft.int(1),
                    Range::new(0, (self.out.draft.range(*count).hi - 1).max(0)),
                );
                return Ok(Feed {
                    count: *count,
                    limited: false,
                    kind: Kind::Steps { start, step, range, end: Some(*count) },
                });
            }
        };
        Ok(Feed { count, limited: true, kind })
    }

    fn characters(&mut self, value: Sym) -> Flow<Feed> {
        let text = self.out.text_operand(value, "a loop")?;
        if let Some(count) = self.out.ascii_length(&text, true)? {
            return Ok(Feed { count, limited: false, kind: Kind::Ascii(text.address) });
        }
        let operands = [text, self.out.text("")].map(|text| Some(Sym::Text(text)));
        let split = methods::lookup("split").expect("the library has it");
        let parts = self.out.call_plain(split, &operands)?.unwrap_or_else(Sym::unit);
        self.out.list(parts, "a loop").map(|list| self.list_feed(list))
    }

    pub fn list_feed(&mut self, list: List) -> Feed {
        Feed { count: self.out.draft.sharpened(list.len), limited: false, kind: Kind::List(list) }
    }

    /// A range whose start and step are whole numbers, as a count and arithmetic on the index.
    fn whole_range(&mut self, next: Number, end: Number, step: Number) -> Flow<Option<(Reg, Kind)>> {
        let trusted = self.out.may_guess();
        if [next, step]
            .iter()
            .any(|number| number.exact().is_none() && self.out.draft.known(*number).is_some())
        {
            return Ok(None);
        }
        let step = match step.int.filter(|step| !self.out.draft.range(*step).contains(0)) {
            Some(step) => step,
            None if trusted => {
                let (step, zero) = (self.out.expect_int(step, Reason::Outgrown)?, self.out.draft.int(0));
                let up = self.out.draft.compare_ints(Cond::Less, zero, step);
                self.out.guard(up, Reason::Outgrown)?;
                step
            }
            None => return Ok(None),
        };
        let up = self.out.draft.range(step).lo > 0;
        let start = match next.exact() {
            Some(start) => start,
            // Most likely a whole number that was kept in a list, or came from `floor`.
            None if trusted => self.expect_exact_int(next)?,
            None => return Ok(None),
        };
        let end = match end.int {
            Some(end) => end,
            None if trusted => {
                let rounded = if up {
                    Number::float(self.out.draft.unary(Unary::Ceil, end.float))
                } else {
                    self.out.draft.floor(Unary::Floor, end)
                };
                self.out.expect_int(rounded, Reason::Outgrown)?
            }
            None => return Ok(None),
        };
        if trusted && up && self.out.draft.range(step).hi > MAX_LEN {
            let most = self.out.draft.int(MAX_LEN);
            let modest = self.out.draft.compare_ints(Cond::LessOrEqual, step, most);
            self.out.guard(modest, Reason::Outgrown)?;
        }
        let (from, to, stride) =
            (self.out.draft.range(start), self.out.draft.range(end), self.out.draft.range(step));
        if to.minus(from).is_none_or(|gap| gap.size() > ENDLESS) || stride.size() > EXACT / 4 {
            return Ok(None);
        }
        let zero = self.out.draft.int(0);
        let (distance, stride, range) = if up {
            (self.out.draft.distance(start, end), step, Range::new(from.lo, (to.hi - 1).max(from.lo)))
        } else {
            (
                self.out.draft.distance(end, start),
                self.out.draft.int_op(Binary::Sub, zero, step, stride.negated()),
                Range::new((to.lo + 1).min(from.hi), from.hi),
            )
        };
        Ok(Some((
            self.out.draft.steps(distance, stride),
            Kind::Steps { start, step, range, end: up.then_some(end) },
        )))
    }

    /// The int for a number that is expected to be whole, and not -0.
    fn expect_exact_int(&mut self, number: Number) -> Flow<Reg> {
        let int = self.out.expect_int(number, Reason::Outgrown)?;
        let (one, back) = (self.out.draft.float(1.0), self.out.draft.unary(Unary::ToFloat, int));
        let [sign, expected] =
            [number.float, back].map(|float| self.out.draft.binary(Binary::CopySign, one, float));
        let same = self.out.draft.compare(Cond::Equal, sign, expected);
        self.out.guard(same, Reason::Outgrown).map(|()| int)
    }

    /// The feed without its first `count` elements, if it can jump over them.
    pub fn skipping(&mut self, feed: &Feed, count: Reg) -> Flow<Option<Feed>> {
        let skipped = self.out.draft.int_extreme(Binary::Min, count, feed.count);
        let left = self.out.draft.distance(skipped, feed.count);
        let kind = match &feed.kind {
            Kind::List(list) => Kind::List(self.out.sublist(list, skipped, left)?),
            Kind::Steps { start, step, range, end } => {
                let offset = self.out.draft.binary(Binary::Mul, skipped, *step);
                Kind::Steps {
                    start: self.out.draft.binary(Binary::Add, *start, offset),
                    step: *step,
                    range: *range,
                    end: *end,
                }
            }
            _ => return Ok(None),
        };
        if feed.limited {
            let ceiling = self.ceiling();
            let allowed = self.out.draft.compare_ints(Cond::LessOrEqual, feed.count, ceiling);
            self.out.guard(allowed, Reason::Halt)?;
        }
        Ok(Some(Feed { count: left, limited: false, kind }))
    }

    pub fn ceiling(&mut self) -> Reg {
        let ceiling = self.out.inputs.frame().ceiling().min(EXACT as u64);
        self.out.draft.int(ceiling as i64)
    }

    /// The variable that a source needs for its position, if that is one word.
    pub(super) fn position_var(&mut self, feed: &Feed) -> Option<Var> {
        match feed.kind {
            Kind::Floats { next: start, .. } | Kind::Cycle { at: start, .. } => {
                Some(self.out.draft.var(start))
            }
            _ => None,
        }
    }

    /// Element `index`. `current` is the state of `iterate`; a source that has run out goes to `done`.
    pub(super) fn pull(
        &mut self,
        feed: &Feed,
        index: Reg,
        position: Option<Var>,
        current: Option<Sym>,
        done: Label,
    ) -> Flow<Sym> {
        match (&feed.kind, position, current) {
            (Kind::List(list), ..) => self.out.element(list, index),
            (Kind::Ascii(address), ..) => {
                let one = self.out.draft.int(1);
                Ok(Sym::Text(self.out.ascii_part(*address, index, one)))
            }
            (Kind::Steps { start, step, range, end }, ..) => {
                let offset = self.out.draft.binary(Binary::Mul, index, *step);
                let element = self.out.draft.int_op(Binary::Add, *start, offset, *range);
                if let Some(end) = *end {
                    self.out.draft.below(element, end);
                }
                Ok(self.out.whole_sym(element))
            }
            (Kind::Floats { end, step, .. }, Some(position), _) => {
                let (element, zero) = (self.out.draft.get(position), self.out.draft.float(0.0));
                let up = self.out.draft.compare(Cond::Less, zero, *step);
                let (below, above) = (
                    self.out.draft.compare(Cond::Less, element, *end),
                    self.out.draft.compare(Cond::Less, *end, element),
                );
                let inside = self.out.draft.select(up, below, above);
                self.out.draft.leave_unless(inside, done);
                let next = self.out.draft.binary(Binary::Add, element, *step);
                self.out.draft.set(position, next);
                Ok(Sym::Number(Number::float(element)))
            }
            (Kind::Repeat(value), ..) => Ok(value.clone()),
            (Kind::Cycle { list, .. }, Some(position), _) => {
                let (at, zero) = (self.out.draft.get(position), self.out.draft.int(0));
                let next = self.out.draft.binary_with(Binary::Add, at, 1);
                let wraps = self.out.draft.compare(Cond::Equal, next, list.len);
                let next = self.out.draft.select(wraps, zero, next);
                self.out.draft.set(position, next);
                self.out.element(list, at)
            }
            (Kind::Iterate { step, started, .. }, _, Some(current)) => {
                let later = self.out.draft.compare_with(Cond::NotEqual, index, 0);
                let moves = self.out.draft.binary(Binary::Or, *started, later);
                let step = |this: &mut Self| {
                    this.with_target(Target::Barrier, |this| this.call(step, vec![current.clone()], None))
                };
                self.branch(moves, step, |_| Ok(current.clone()))
            }
            (Kind::Windows { list, size, step, full }, ..) => {
                let most = self.out.draft.range(list.len).hi.max(1);
                let start = self.out.draft.int_op(Binary::Mul, index, *step, Range::new(0, most - 1));
                let left = self.out.draft.int_op(Binary::Sub, list.len, start, Range::new(1, most));
                let len = if *full { *size } else { self.out.draft.int_extreme(Binary::Min, *size, left) };
                self.out.sublist(list, start, len).map(Sym::from)
            }
            (Kind::Trailing { list, size }, ..) => {
                let most = self.out.draft.range(list.len).hi.max(1);
                let one = self.out.draft.int(1);
                let end = self.out.draft.int_op(Binary::Add, index, one, Range::new(1, most));
                let len = self.out.draft.int_extreme(Binary::Min, *size, end);
                let start = self.out.draft.int_op(Binary::Sub, end, len, Range::new(0, most - 1));
                self.out.sublist(list, start, len).map(Sym::from)
            }
            (Kind::Batches { source, steps, size }, ..) => {
                let start = self.out.draft.int_op(
                    Binary::Mul,
                    index,
                    *size,
                    Range::new(0, self.out.draft.range(source.count).hi),
                );
                let Some(mut part) = self.skipping(source, start)? else {
                    return self.out.exit(Reason::Unexpected);
                };
                part.count = self.out.draft.int_extreme(Binary::Min, *size, part.count);
                self.with_target(Target::Barrier, |this| this.fused(&part, steps, Resumed::No))
                    .map(|ran| ran.output)
            }
            (Kind::Random { generator, at, normal }, ..) => {
                let draw = self.out.draft.binary(Binary::Add, *at, index);
                let drawn = self.out.helper(Helper::Random, vec![*generator, draw, *normal], false);
                Ok(Sym::Number(Number::float(drawn[0])))
            }
            _ => self.out.exit(Reason::Unexpected),
        }
    }
}
