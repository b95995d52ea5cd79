//! Dicts used as maps. They stay the interpreter's own, which helpers search and change in place.

use rill_runtime::kernel::{Helper, Status, Tag};
use rill_runtime::{Dict, Key as Code, Kind, Str, Value};

use super::Returns;
use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::merge::Paths;
use crate::infer::sym::{Held, Record, Sym, Text};
use crate::infer::ty::{MOST_PARTS, Sample};
use crate::mir::{Binary, Cond, Number, Reg, Unary};

/// A dict's key, as the two words that helpers take.
#[derive(Clone)]
pub(in crate::infer) struct Key {
    words: [Reg; 2],
    pub constant: Option<Str>,
}

impl From<&Text> for Key {
    fn from(text: &Text) -> Key {
        Key { words: [text.address, text.len], constant: text.constant.clone() }
    }
}

impl Emitter<'_> {
    fn tagged(&mut self, word: Reg, tag: Tag) -> [Reg; 2] {
        [word, self.draft.int(tag as i64)]
    }

    /// The key that a `rec::` function takes `value` for, unless it may refuse that.
    pub fn map_key(&mut self, value: &Sym) -> Flow<Option<Key>> {
        let text = match if value.is_any() { return Ok(None) } else { self.open(value.clone())? } {
            Sym::Number(Number { int: Some(int), .. })
                if self.draft.range(int).size() <= Code::MOST_WHOLE =>
            {
                let code = self.draft.binary_with(Binary::Add, int, Code::ZERO);
                return Ok(Some(Key { words: self.tagged(code, Tag::Code), constant: None }));
            }
            Sym::Number(number) => {
                let bits = self.draft.unary(Unary::Bits, number.float);
                return Ok(Some(Key { words: self.tagged(bits, Tag::Number), constant: None }));
            }
            Sym::Text(text) => return Ok(Some(Key::from(&text))),
            Sym::Tuple(parts) if parts.iter().all(|part| matches!(part, Sym::Number(_) | Sym::Bool(_))) => {
                let [open, comma, close] = ["tuple[", ", ", "]"].map(|text| Sym::Text(self.text(text)));
                let inside = parts.iter().flat_map(|part| [comma.clone(), part.clone()]).skip(1);
                self.interpolate([open].into_iter().chain(inside).chain([close]).collect())?
            }
            other @ (Sym::Bool(_) | Sym::DateTime(_) | Sym::Tuple(_)) => self.interpolate(vec![other])?,
            _ => return Ok(None),
        };
        self.text_operand(text, "a key").map(|text| Some(Key::from(&text)))
    }

    fn key_words(&mut self, key: &Key) -> [Reg; 2] {
        match key.constant.as_ref().and_then(|text| Code::of_text(text).code()) {
            Some(code) => {
                let code = self.draft.int(code.cast_signed());
                self.tagged(code, Tag::Code)
            }
            None => key.words,
        }
    }

    /// The address of a field of the dict at `dict`, or zero.
    pub(super) fn search(&mut self, dict: Reg, key: &Key, cold: bool) -> Reg {
        let [word, tag] = self.key_words(key);
        self.helper(Helper::Field, vec![dict, word, tag], cold)[0]
    }

    fn value_words(&mut self, value: &Sym) -> Flow<[Reg; 2]> {
        let (word, tag) = match value {
            Sym::Number(number) => (self.draft.unary(Unary::Bits, number.float), Tag::Number),
            Sym::DateTime(ms) => (self.draft.unary(Unary::Bits, *ms), Tag::DateTime),
            Sym::Bool(truth) => (self.draft.unary(Unary::Count, *truth), Tag::Bool),
            Sym::Text(Text { origin: Some(string), .. }) => (*string, Tag::Boxed),
            Sym::Text(text) => return Ok([text.address, text.len]),
            other => (self.nested(|this| this.boxed(other, false))?, Tag::Boxed),
        };
        Ok(self.tagged(word, tag))
    }

    /// For a helper that shares reference counts with the script's thread.
    pub(super) fn touch_values(&mut self) -> Flow<()> {
        if self.for_workers {
            return self.unsupported("a call on values that belong to the script's thread", NO_ADVICE);
        }
        self.tables.touches_values = true;
        Ok(())
    }

    /// The address of a new box with the record as a dict.
    pub(super) fn make_dict(&mut self, record: &Record) -> Flow<Reg> {
        self.touch_values()?;
        let maker = self.tables.maker(record.keys.0.clone());
        let mut args = vec![self.draft.int(maker as i64)];
        for field in &record.fields {
            let Some(present) = field.present else {
                args.extend(self.value_words(&field.value)?);
                continue;
            };
            let zero = self.draft.int(0);
            let vars = self.tagged(zero, Tag::Absent).map(|word| self.draft.var(word));
            let give = |this: &mut Self| {
                let words = this.value_words(&field.value)?;
                vars.iter().zip(words).for_each(|(var, word)| this.draft.set(*var, word));
                Ok(Sym::unit())
            };
            self.branch(present, give, |_| Ok(Sym::unit()))?;
            args.extend(vars.map(|var| self.draft.get(var)));
        }
        self.note_allocation();
        // Nesting too deeply is a halt.
        self.try_helper(Helper::MakeDict, args, &[], false, Reason::Halt).map(|made| made[0])
    }

    /// `rec::set` for each of `entries` or, where there is no value, `rec::remove`, unless the dict or a key may be
    /// refused. A dict that something else holds is copied, and the kernel gives up if large ones keep being so.
    pub fn update_map(&mut self, dict: &Sym, entries: &[(Sym, Option<Sym>)]) -> Flow<Option<Sym>> {
        if dict.kind() != Kind::Dict || !self.may_guess() {
            return Ok(None);
        }
        let mut calls = Vec::new();
        let mut sample = if let Value::Dict(sample) = self.example(dict) { sample } else { Dict::new() };
        for (key, value) in entries {
            let Some(key) = self.map_key(key)? else { return Ok(None) };
            let mut args = self.key_words(&key).to_vec();
            if let Some(value) = value {
                let (value, like) = (self.valid(value.clone())?, self.example(value));
                args.extend(self.value_words(&value)?);
                if !like.is_unset()
                    && (sample.is_empty() || (key.constant.is_some() && sample.len() < MOST_PARTS))
                {
                    sample.insert(key.constant.unwrap_or_else(|| Str::new("1")), like);
                }
            }
            calls.push((if value.is_some() { Helper::SetField } else { Helper::RemoveField }, args));
        }
        self.touch_values()?;
        // The helpers fail on anything but a dict.
        let address = self.boxed(dict, true)?;
        for (helper, args) in calls {
            let status = self.helper(helper, [vec![address], args].concat(), false)[0];
            let done = self.draft.compare_with(Cond::Equal, status, Status::Done as i64);
            let failed = |this: &mut Self| {
                let halted = this.draft.compare_with(Cond::NotEqual, status, Status::Copying as i64);
                this.guard(halted, Reason::Outgrown).and_then(|()| this.exit(Reason::Halt))
            };
            self.branch(done, |_| Ok(Sym::unit()), failed)?;
        }
        let (sample, token) = (Sample(sample.into()), self.token());
        Ok(Some(Sym::Held(Held { address, sample, token, exclusive: true })))
    }

    /// A dict literal that spreads a map, and then has entries: `items` has the key and the value of each.
    pub fn extend_map(&mut self, dict: &Sym, items: &[Sym]) -> Flow<Option<Sym>> {
        let (mut entries, is_fit) =
            (Vec::new(), |item: &[Sym]| item[0].kind() == Kind::String && item[1].kind() != Kind::Closure);
        if dict.kind() != Kind::Dict || !items.chunks(2).all(is_fit) {
            return Ok(None);
        }
        for item in items.chunks(2) {
            let (key, mut refused) = (self.text_operand(item[0].clone(), "a key")?, self.draft.bool(false));
            for method in ["keys", "values", "entries"] {
                let method = self.text(method);
                let same = self.texts_equal(&key, &method)?;
                refused = self.draft.binary(Binary::Or, refused, same);
            }
            let allowed = self.draft.unary(Unary::Not, refused);
            self.guard(allowed, Reason::Halt)?;
            entries.push((Sym::Text(key), Some(item[1].clone())));
        }
        self.update_map(dict, &entries)
    }

    /// The `dict[key: …, value: …]` of each entry, as a loop sees them.
    pub fn entries(&mut self, dict: Sym) -> Flow<Sym> {
        self.call_out([dict], Returns::Unknown, |context, args| {
            rill_runtime::library::sequence::elements(context, args[0].take()).map(Value::List)
        })
    }
}
