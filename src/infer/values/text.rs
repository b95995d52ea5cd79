//! Text: constants, comparisons, tests and interpolation.

use rill_runtime::kernel::Helper;
use rill_runtime::{Kind, Str, Value};

use super::Returns;
use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::merge::Paths;
use crate::infer::sym::{Sym, Text};
use crate::infer::ty::{Store, Ty};
use crate::mir::{Binary, Cond, Number, Reg};

/// Text that is known to be up to this long is compared byte by byte, with no call.
const INLINE_BYTES: usize = 12;
/// The most parts that one call joins.
const MOST_PIECES: u32 = 48;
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
        let chars =
            Some(if constant.is_ascii() { len } else { self.draft.int(constant.char_count() as i64) });
        Text { constant: Some(constant), chars, ..Text::at(address, len) }
    }

    pub fn text_operand(&mut self, value: Sym, what: &str) -> Flow<Text> {
        match self.settle_as(value, Kind::String)? {
            Sym::Text(text) => Ok(text),
            other => self.wrong_kind(what, &other),
        }
    }

    /// A string with interpolation. A long first part grows in place.
    pub fn interpolate(&mut self, parts: Vec<Sym>) -> Flow<Sym> {
        let (mut words, mut numbers, mut count, mut example) = (Vec::new(), 0, 0, String::new());
        for part in parts {
            example.extend(self.example(&part).as_str().unwrap_or("1").chars().take(EXAMPLE_CHARS));
            if count == MOST_PIECES {
                let start = self.joined(std::mem::take(&mut numbers), std::mem::take(&mut words))?;
                (words, count) = (vec![start.address, start.len], 1);
            }
            match self.shown(part)? {
                Sym::Number(number) => {
                    words.push(number.float);
                    numbers |= 1 << count;
                }
                text => self
                    .text_operand(text, "interpolation")
                    .map(|text| words.extend([text.address, text.len]))?,
            }
            count += 1;
        }
        let text = match words[..] {
            [] => self.text(""),
            [address, len] if numbers == 0 => Text::at(address, len),
            _ => self.joined(numbers, words)?,
        };
        Ok(Sym::Text(Text { example: Some(example.into()), ..text }))
    }

    /// A part of such a string, as a number or as text.
    fn shown(&mut self, part: Sym) -> Flow<Sym> {
        let is_plain = matches!(part.kind(), Kind::Number | Kind::String);
        match part {
            Sym::Boxed(..) if is_plain && !self.inputs.profile().irregular.contains(&self.place()) => {
                self.settle(part)
            }
            Sym::Number(_) | Sym::Text(_) => Ok(part),
            Sym::Bool(truth) => {
                let [yes, no] = ["true", "false"].map(|text| Sym::Text(self.text(text)));
                self.branch(truth, |_| Ok(yes), |_| Ok(no))
            }
            other => self.call_out([other], Returns::Always(Kind::String), |_, args| {
                args[0].check_valid().and_then(|()| args[0].to_text()).map(Value::Str)
            }),
        }
    }

    fn joined(&mut self, numbers: i64, words: Vec<Reg>) -> Flow<Text> {
        let args = std::iter::once(self.draft.int(numbers)).chain(words).collect();
        self.made_text(Helper::Interpolate, args)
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
            let Some(len) =
                this.draft.known_int(part.len).map(|len| len as usize).filter(|len| *len <= INLINE_BYTES)
            else {
                let order = this.text_order(&Text::at(address, part.len), part);
                return Ok(Sym::Bool(this.draft.compare_with(Cond::Equal, order, 0)));
            };
            let mut all = this.draft.bool(true);
            for at in 0..len {
                let expected = match &part.constant {
                    Some(constant) => this.draft.int(constant.as_bytes()[at].into()),
                    None => this.draft.byte_field(part.address, at),
                };
                let byte = this.draft.byte_field(address, at);
                let same = this.draft.compare(Cond::Equal, byte, expected);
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
            _ if self.draft.known_int(a.len).is_some() && self.draft.known_int(b.len).is_none() => {
                self.texts_equal(b, a)
            }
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

    /// `-> number`, whose halt a `guard` catches.
    pub fn parse_number(&mut self, text: &Text) -> Flow<Sym> {
        let parsed = self.helper(Helper::ParseNumber, vec![text.address, text.len], false);
        let is_number = self.draft.compare_with(Cond::NotEqual, parsed[0], 0);
        match self.jumps.catcher() {
            Some(catcher) => self.arrive_unless(is_number, catcher, Sym::unit()),
            None => self.guard(is_number, Reason::Halt),
        }?;
        Ok(Sym::Number(Number::float(parsed[1])))
    }

    /// `.join`, if the list is short or holds texts.
    pub fn join_list(&mut self, list: &Sym, separator: Option<Sym>) -> Flow<Option<Sym>> {
        let separator = match separator {
            None => self.text(","),
            Some(separator) if separator.kind() == Kind::String => self.text_operand(separator, "`.join`")?,
            Some(_) => return Ok(None),
        };
        match list {
            Sym::Array(parts) if parts.iter().all(|part| matches!(part, Sym::Text(_) | Sym::Number(_))) => {
                let parts = parts.iter().flat_map(|part| [Sym::Text(separator.clone()), part.clone()]);
                self.interpolate(parts.skip(1).collect()).map(Some)
            }
            Sym::List(list) if list.store == Store::Flat(Ty::Text) => {
                self.owners.touch(list)?;
                let args = vec![
                    list.columns[0],
                    list.len,
                    list.columns[1],
                    list.len,
                    separator.address,
                    separator.len,
                ];
                self.made_text(Helper::JoinList, args).map(|text| Some(Sym::Text(text)))
            }
            _ => Ok(None),
        }
    }
}
