//! Counts and cuts text by code point. A part shares the bytes of its whole.

use rill_runtime::kernel::Helper;

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::sym::{Sym, Text};
use crate::mir::{Binary, Cond, Range, Reg};

impl Emitter<'_> {
    pub fn text_length(&mut self, text: &Text) -> Reg {
        let count = text
            .chars
            .unwrap_or_else(|| self.helper(Helper::TextLength, vec![text.address, text.len], false)[0]);
        self.draft.bounded(count, Range::LENGTH)
    }

    /// The length of text that is taken to be ASCII, until some isn't. With `counts`, that is worth a call.
    pub fn ascii_length(&mut self, text: &Text, counts: bool) -> Flow<Option<Reg>> {
        if text.chars != Some(text.len) {
            let seems_ascii = text.constant.iter().chain(&text.example).all(|example| example.is_ascii());
            if !(seems_ascii && self.may_guess() && (counts || text.chars.is_some())) {
                return Ok(None);
            }
            let chars = self.text_length(text);
            let is_ascii = self.draft.compare(Cond::Equal, chars, text.len);
            self.guard(is_ascii, Reason::Outgrown)?;
        }
        Ok(Some(self.text_length(&Text { chars: text.chars.or(Some(text.len)), ..text.clone() })))
    }

    /// `len` bytes of ASCII text, which are known to exist.
    pub fn ascii_part(&mut self, address: Reg, start: Reg, len: Reg) -> Text {
        Text { chars: Some(len), ..Text::at(self.draft.binary(Binary::Add, address, start), len) }
    }

    fn called_slice(&mut self, text: &Text, start: Reg, stop: Reg) -> Text {
        let part = self.helper(Helper::SliceText, vec![text.address, text.len, start, stop], false);
        Text::at(part[0], part[1])
    }

    /// `slice<start:stop>`.
    pub fn slice_text(&mut self, text: &Text, start: Option<Sym>, stop: Option<Sym>) -> Flow<Sym> {
        let mut int = |bound: Option<Sym>, default| match bound {
            Some(bound) => {
                self.number(bound, "a slice's bound").and_then(|it| self.expect_int(it, Reason::Unexpected))
            }
            None => Ok(self.draft.int(default)),
        };
        let (start, stop) = (int(start, 0)?, int(stop, Range::LENGTH.hi)?);
        let Some(len) = self.ascii_length(text, false)? else {
            return Ok(Sym::Text(self.called_slice(text, start, stop)));
        };
        let [start, stop] = [start, stop].map(|bound| {
            let (wrapped, zero) = (self.draft.wrapped(bound, len), self.draft.int(0));
            let raised = self.draft.int_extreme(Binary::Max, wrapped, zero);
            self.draft.int_extreme(Binary::Min, raised, len)
        });
        let count = self.draft.distance(start, stop);
        Ok(Sym::Text(self.ascii_part(text.address, start, count)))
    }

    /// `.at(index)`, or without an index the last code point.
    pub fn character(&mut self, text: &Text, index: Option<Sym>) -> Flow<Sym> {
        let index = index.map(|index| self.number(index, "an index")).transpose()?;
        let index = index.map(|index| self.expect_int(index, Reason::Halt)).transpose()?;
        let (one, most) = (self.draft.int(1), self.draft.int(Range::LENGTH.hi));
        if let Some(len) = self.ascii_length(text, false)? {
            let index = index.unwrap_or_else(|| {
                self.draft.int_op(Binary::Sub, len, one, Range::new(-1, Range::LENGTH.hi))
            });
            let inside = self.draft.compare_ints(Cond::Below, index, len);
            self.guard(inside, Reason::Halt)?;
            return Ok(Sym::Text(self.ascii_part(text.address, index, one)));
        }
        let (start, stop) = match index {
            Some(index) => {
                let counts_up = self.draft.compare_ints(Cond::Below, index, most);
                self.guard(counts_up, Reason::Halt)?;
                (index, self.draft.binary(Binary::Add, index, one))
            }
            None => (self.draft.int(-1), most),
        };
        let part = self.called_slice(text, start, stop);
        self.guard_nonzero(part.len, Reason::Halt).map(|()| Sym::Text(part))
    }
}
