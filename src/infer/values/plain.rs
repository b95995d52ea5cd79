//! Calls the library's plain entries, which take and give words, so that no value is made.

use rill_runtime::kernel::{Helper, Passed, PlainCall, Returned, Status};
use rill_runtime::library::{Entry, Impl, MATCH_KEYS, Shortcut};
use rill_runtime::{Kind, Shape};

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::merge::Paths;
use crate::infer::sym::{List, Sym, Text};
use crate::infer::ty::{Keys, Store, Ty};
use crate::mir::{Binary, Cond, Number, Range, Reg, Scalar};

/// Whether the operands are sure to pass the entry's checks once they are settled, and then to be plain.
fn fits(entry: &Entry, operands: &[Option<Sym>]) -> bool {
    let Some((receiver, args)) = operands.split_at_checked(entry.is_method().into()) else { return false };
    let is_plain =
        |value: &Sym| matches!(value.kind(), Kind::Number | Kind::String | Kind::DateTime | Kind::Duration);
    operands.iter().flatten().all(is_plain)
        && receiver.iter().all(|it| it.as_ref().is_some_and(|it| entry.receivers.contains(&it.kind())))
        && args.len() <= entry.params.len()
        && entry.params.iter().enumerate().all(|(at, param)| match args.get(at) {
            Some(Some(arg)) => param.kind.is_none_or(|kind| kind == arg.kind()),
            _ => param.optional,
        })
}

impl Emitter<'_> {
    /// The entry's result, unless it isn't plain or these operands don't suit it.
    pub fn call_plain(&mut self, entry: &'static Entry, operands: &[Option<Sym>]) -> Flow<Option<Sym>> {
        let (Impl::Plain(code), true) = (entry.imp, fits(entry, operands)) else { return Ok(None) };
        let first = operands.first().and_then(Option::as_ref);
        let kind = entry.returns.or(first.map(Sym::kind));
        let gives = match kind {
            _ if entry.shortcut == Some(Shortcut::Matches) => Returned::Matches,
            Some(Kind::Number) => Returned::Number,
            Some(Kind::Bool) => Returned::Bool,
            Some(Kind::DateTime) => Returned::DateTime,
            Some(Kind::Duration) => Returned::Duration,
            Some(Kind::String) => Returned::Text,
            Some(Kind::List) => Returned::Parts,
            _ => return Ok(None),
        };
        let (mut passed, mut args) = (Vec::new(), vec![self.draft.int(self.tables.plain.len() as i64)]);
        for operand in operands {
            let (form, words) = match operand.clone().map(|value| self.settle(value)).transpose()? {
                None => (Passed::Absent, Vec::new()),
                Some(Sym::Number(number)) => (Passed::Number, vec![number.float]),
                Some(Sym::DateTime(ms)) => (Passed::DateTime, vec![ms]),
                Some(Sym::Duration(parts)) => (Passed::Duration, parts.to_vec()),
                Some(Sym::Text(text)) => (Passed::Text, vec![text.address, text.len]),
                Some(_) => return Ok(None),
            };
            passed.push(form);
            args.extend(words);
        }
        let Some(call) = PlainCall::new(code, passed, gives) else { return Ok(None) };
        self.tables.plain.push(call);
        if matches!(gives, Returned::Text | Returned::Parts | Returned::Matches) {
            self.note_allocation();
        }
        let types: Vec<_> = gives.words().iter().copied().map(Scalar::from).collect();
        let results = self.helper_with_rest(Helper::Plain, args, &types, false);
        if let Some(catcher) = self.jumps.catcher() {
            let uncaught = self.draft.compare_with(Cond::NotEqual, results[0], Status::Catchable as i64);
            self.arrive_unless(uncaught, catcher, Sym::unit())?;
        }
        let done = self.draft.compare_with(Cond::Equal, results[0], Status::Done as i64);
        self.guard(done, Reason::Halt)?;
        let words = &results[1..];
        Ok(Some(match gives {
            Returned::Number => Sym::Number(Number::float(words[0])),
            Returned::Bool => Sym::Bool(self.draft.compare_with(Cond::NotEqual, words[0], 0)),
            Returned::DateTime => Sym::DateTime(words[0]),
            Returned::Duration => Sym::Duration([words[0], words[1]]),
            Returned::Text => {
                let example = first.and_then(|first| self.example(first).as_str().map(Into::into));
                Sym::Text(Text { example, ..Text::at(words[0], words[1]) })
            }
            Returned::Parts => self.texts(words[0], [words[1], words[2]]).into(),
            Returned::Matches => self.matches(words, kind == Some(Kind::List))?,
        }))
    }

    fn texts(&mut self, len: Reg, columns: [Reg; 2]) -> List {
        let len = self.draft.bounded(len, Range::LENGTH);
        self.borrowed(len, columns.to_vec(), Store::Flat(Ty::Text))
    }

    /// What [`Returned::Matches`] stands for: a list of `all`, or else the first or an empty dict.
    fn matches(&mut self, words: &[Reg], all: bool) -> Flow<Sym> {
        let parts = self.texts(words[0], [words[1], words[2]]);
        let width = self.draft.bounded(words[3], Range::new(1, Range::LENGTH.hi));
        let count = self.draft.bounded(words[4], Range::LENGTH);
        let indices = self.borrowed(count, vec![words[5]], Store::Flat(Ty::Number(None)));
        let keys = Keys(Shape::intern(MATCH_KEYS));
        let match_at = |this: &mut Self, at: Reg| {
            let (one, range) = (this.draft.int(1), Range::LENGTH);
            let first = this.draft.int_op(Binary::Mul, at, width, range);
            let [start, len] = [(Binary::Add, first), (Binary::Sub, width)]
                .map(|(op, a)| this.draft.int_op(op, a, one, range));
            let columns = [words[1], words[2]].map(|column| this.draft.advanced(column, start, 8));
            let fields =
                [this.element(&parts, first)?, this.element(&indices, at)?, this.texts(len, columns).into()];
            Ok(Sym::record(keys.clone(), fields))
        };
        if !all {
            let (found, zero) = (self.draft.compare_with(Cond::NotEqual, count, 0), self.draft.int(0));
            return self.branch(
                found,
                |this| match_at(this, zero),
                |_| Ok(Sym::record(Keys(Shape::empty()), [])),
            );
        }
        let (zero, empty) = (self.draft.int(0), self.text(""));
        let like = [
            Sym::Text(empty),
            Sym::Number(Number::float(self.draft.float(0.0))),
            self.texts(words[0], [zero; 2]).into(),
        ];
        let element = self.data_type(&Sym::record(keys.clone(), like))?.stored();
        let matches = self.allocate(count, &element)?;
        self.each_index(count, |this, at| {
            match_at(this, at).and_then(|found| this.store_element(&matches, at, &found))
        })?;
        Ok(matches.into())
    }
}
