//! Text: constants, comparisons, tests and interpolation.

use rill_runtime::kernel::Helper;
use rill_runtime::{Kind, Str, Value, layout};

use super::Returns;
use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::merge::Paths;
use crate::infer::sym::{Sym, Text};
use crate::mir::{Binary, Cond, Range, Reg, Scalar};

/// A constant up to this long is compared byte by byte, with no call.
const INLINE_BYTES: usize = 12;
/// How much of each part goes into the example of a string with interpolation.
const EXAMPLE_CHARS: usize = 256;

impl Emitter<'_> {
    pub fn text(&mut self, text: &str) -> Text {
        let constant = self.texts.iter().find(|known| known.as_str() == text).cloned().unwrap_or_else(|| {
            let constant = Str::new(text);
            self.texts.push(constant.clone());
            constant
        });
        let [address, len] =
            [constant.as_ptr() as i64, constant.len() as i64].map(|word| self.draft.int(word));
        Text { constant: Some(constant), ..Text::at(address, len) }
    }

    pub fn text_operand(&mut self, value: Sym, what: &str) -> Flow<Text> {
        match self.settle_as(value, Kind::String)? {
            Sym::Text(text) => Ok(text),
            other => self.wrong_kind(what, &other),
        }
    }

    /// A string with interpolation. A long first part grows in place.
    pub fn interpolate(&mut self, parts: Vec<Sym>) -> Flow<Sym> {
        let (mut words, mut example) = (Vec::new(), String::new());
        for part in parts {
            example.extend(self.example(&part).as_str().unwrap_or("1").chars().take(EXAMPLE_CHARS));
            let text = match part {
                Sym::Text(text) => text,
                Sym::Number(number) => self.made_text(Helper::NumberText, vec![number.float])?,
                other => {
                    let shown = self.call_out([other], Returns::Always(Kind::String), |_, args| {
                        args[0].check_valid().and_then(|()| args[0].to_text()).map(Value::Str)
                    })?;
                    self.text_operand(shown, "interpolation")?
                }
            };
            words.extend([text.address, text.len]);
        }
        let text = match words[..] {
            [] => self.text(""),
            [address, len] => Text::at(address, len),
            _ => self.made_text(Helper::JoinTexts, words)?,
        };
        Ok(Sym::Text(Text { example: Some(example.into()), ..text }))
    }

    fn made_text(&mut self, helper: Helper, args: Vec<Reg>) -> Flow<Text> {
        self.note_allocation();
        // Text that is too long halts, so an earlier stage that makes some can fail.
        let made = self.try_helper(helper, args, &[], false, Reason::Halt)?;
        Ok(Text::at(made[0], made[1]))
    }

    /// -1, 0 or 1.
    pub fn text_order(&mut self, a: &Text, b: &Text) -> Reg {
        self.helper(Helper::CompareText, vec![a.address, a.len, b.address, b.len], false)[0]
    }

    /// Whether the bytes at `address`, of which there are enough if `room` holds, start with `part`.
    fn bytes_match(&mut self, room: Reg, address: Reg, part: &Text) -> Flow<Reg> {
        let compare = |this: &mut Self| {
            let Some(constant) = part.constant.as_ref().filter(|constant| constant.len() <= INLINE_BYTES)
            else {
                let order = this.text_order(&Text::at(address, part.len), part);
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
        let count = match text.origin {
            Some(string) => {
                let block = self.draft.field(Scalar::Int, string, layout::VALUE_PAYLOAD);
                self.draft.field(Scalar::Int, block, layout::STR_CHARS)
            }
            None => self.helper(Helper::TextLength, vec![text.address, text.len], false)[0],
        };
        self.draft.bounded(count, Range::LENGTH)
    }
}
