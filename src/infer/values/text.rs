//! Text: constants, comparisons and tests. Kernels read text, and never make any.

use rill_runtime::Str;
use rill_runtime::kernel::Helper;

use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::merge::Paths;
use crate::infer::sym::{Sym, Text};
use crate::mir::{Binary, Cond, Range, Reg};

/// A constant up to this long is compared byte by byte, with no call.
const INLINE_BYTES: usize = 12;

impl Emitter<'_> {
    pub fn text(&mut self, text: &str) -> Text {
        let constant = self.texts.iter().find(|known| known.as_str() == text).cloned().unwrap_or_else(|| {
            let constant = Str::new(text);
            self.texts.push(constant.clone());
            constant
        });
        let [address, len] =
            [constant.as_ptr() as i64, constant.len() as i64].map(|word| self.draft.int(word));
        Text { address, len, constant: Some(constant) }
    }

    pub fn text_operand(&mut self, value: Sym, what: &str) -> Flow<Text> {
        match self.settle(value)? {
            Sym::Text(text) => Ok(text),
            other => self.wrong_kind(what, &other),
        }
    }

    /// -1, 0 or 1.
    pub fn text_order(&mut self, a: &Text, b: &Text) -> Reg {
        self.helper(Helper::CompareText, vec![a.address, a.len, b.address, b.len], 1, false)[0]
    }

    /// Whether the bytes at `address`, of which there are enough if `room` holds, start with `part`.
    fn bytes_match(&mut self, room: Reg, address: Reg, part: &Text) -> Flow<Reg> {
        let compare = |this: &mut Self| {
            let Some(constant) = part.constant.as_ref().filter(|constant| constant.len() <= INLINE_BYTES)
            else {
                let order = this.text_order(&Text { address, len: part.len, constant: None }, part);
                return Ok(Sym::Bool(this.draft.compare_with(Cond::Equal, order, 0)));
            };
            let mut all = this.draft.bool(true);
            for (at, expected) in constant.bytes().enumerate() {
                let byte = this.draft.byte_field(address, at);
                let same = this.draft.compare_with(Cond::Equal, byte, expected.into());
                all = this.draft.binary(Binary::And, all, same);
            }
            Ok(Sym::Bool(all))
        };
        let matched = self.branch(room, compare, |this| Ok(Sym::Bool(this.draft.bool(false))))?;
        self.truth(matched)
    }

    pub fn texts_equal(&mut self, a: &Text, b: &Text) -> Flow<Reg> {
        match (&a.constant, &b.constant) {
            (Some(a), Some(b)) => Ok(self.draft.bool(a == b)),
            (Some(_), None) => self.texts_equal(b, a),
            _ => {
                let same_length = self.draft.compare(Cond::Equal, a.len, b.len);
                self.bytes_match(same_length, a.address, b)
            }
        }
    }

    /// `.starts_with`, `.ends_with` or `.contains`.
    pub fn text_test(&mut self, method: &str, whole: &Text, part: &Text) -> Flow<Reg> {
        if method == "contains" {
            let found = self.helper(
                Helper::ContainsText,
                vec![whole.address, whole.len, part.address, part.len],
                1,
                false,
            );
            return Ok(self.draft.compare_with(Cond::NotEqual, found[0], 0));
        }
        let room = self.draft.compare(Cond::LessOrEqual, part.len, whole.len);
        let skipped = if method == "ends_with" {
            self.draft.binary(Binary::Sub, whole.len, part.len)
        } else {
            self.draft.int(0)
        };
        let start = self.draft.binary(Binary::Add, whole.address, skipped);
        self.bytes_match(room, start, part)
    }

    pub fn text_length(&mut self, text: &Text) -> Reg {
        if let Some(constant) = &text.constant {
            return self.draft.int(constant.char_count() as i64);
        }
        let count = self.helper(Helper::TextLength, vec![text.address, text.len], 1, false)[0];
        self.draft.bounded(count, Range::LENGTH)
    }
}
