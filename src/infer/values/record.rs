//! Dicts whose keys are known: building them, and reading their fields.

use std::rc::Rc;

use indexmap::IndexMap;
use rill_runtime::{Dict, Shape, Str, Value, layout};

use super::Key;
use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::merge::{MergeId, Paths};
use crate::infer::sym::{Field, Held, Record, Sym};
use crate::infer::ty::{Keys, MOST_PARTS, Sample, Ty};
use crate::mir::Unary;

impl Emitter<'_> {
    /// The field `key`, or `None` if it is sure to be absent.
    pub fn find_field(&mut self, dict: &Sym, key: impl Into<Key>, expected: bool) -> Flow<Option<Field>> {
        let key = &key.into();
        if let Sym::Held(held) = dict {
            return self.held_field(held, key).map(Some);
        }
        if let Sym::Node(address) = dict {
            let record = self.open_node(*address);
            return self.find_field(&record, key.clone(), expected);
        }
        match (self.settle(dict.clone())?, &key.constant) {
            (Sym::Record(record), Some(key)) => Ok(record.field(key).cloned()),
            (Sym::Record(record), None) if record.fields.is_empty() => Ok(None),
            (Sym::Record(record), None) => match &record.origin {
                Some((address, sample)) => self.boxed_field(*address, sample, key, expected).map(Some),
                None => {
                    let (dict, sample) = (Sym::Record(record), Sample(self.example(dict)));
                    let address = self.boxed(&dict, false)?;
                    self.boxed_field(address, &sample, key, expected).map(Some)
                }
            },
            (Sym::Boxed(address, sample @ Sample(Value::Dict(_))), _) => {
                self.boxed_field(address, &sample, key, expected).map(Some)
            }
            (other, _) => self.wrong_kind("a field access", &other),
        }
    }

    /// The value of a field, as stored. Where it is absent, the path goes to `missing`, or halts without one.
    pub fn key_text(&mut self, dict: &Sym, key: impl Into<Key>, missing: Option<MergeId>) -> Flow<Sym> {
        let field = match (self.find_field(dict, key, missing.is_none())?, missing) {
            (None, Some(missing)) => self.arrive(missing, Sym::unit()),
            (None, None) => self.exit(Reason::Halt),
            (Some(Field { value, present: None }), _) => Ok(value),
            (Some(Field { value, present: Some(present) }), Some(missing)) => {
                self.arrive_unless(present, missing, Sym::unit()).map(|()| value)
            }
            (Some(Field { value, present: Some(present) }), None) => {
                self.guard(present, Reason::Halt).map(|()| value)
            }
        }?;
        self.detached(dict, field)
    }

    /// The value of a field that holds no closure, which reading would bind or call.
    pub fn key(&mut self, dict: &Sym, key: &str, missing: Option<MergeId>) -> Flow<Sym> {
        let key = self.text(key);
        let value = self.key_text(dict, &key, missing)?;
        self.plain(value)
    }

    pub fn plain(&mut self, value: Sym) -> Flow<Sym> {
        if let (Sym::Held(held), true) = (&value, value.is_any()) {
            self.owners.touch_token(held.token)?;
            let is_closure = self.has_tag(held.address, layout::TAG_CLOSURE);
            let is_plain = self.draft.unary(Unary::Not, is_closure);
            return self.guard(is_plain, Reason::Unexpected).map(|()| value);
        }
        match self.settle(value)? {
            Sym::Closure(_) => {
                self.unsupported("a closure in a field", "call it with parentheses, or capture it first")
            }
            other => Ok(other),
        }
    }

    /// Whether a dict's keys are known well enough for `spread_into`.
    pub fn has_known_keys(&self, dict: &Sym) -> bool {
        if let Sym::Node(_) = dict {
            return !self.inputs.profile().irregular.contains(&self.place());
        }
        // Making a dict of each row costs more than exiting for the odd ones.
        let exits_are_cheaper = self.for_workers || self.inputs.profile().thrifty;
        let opens = matches!(dict, Sym::Boxed(_, Sample(sample)) if matches!(Ty::opened(sample), Some(Ty::Record(..))));
        (opens || matches!(dict, Sym::Record(_)))
            && (exits_are_cheaper || !self.inputs.profile().irregular.contains(&self.place()))
    }

    /// Adds the entries of `dict` as a spread does.
    pub fn spread_into(&mut self, entries: &mut IndexMap<Str, Field>, dict: Sym) -> Flow<()> {
        let record = match self.open(dict)? {
            Sym::Record(record) => record,
            other => return self.wrong_kind("a spread", &other),
        };
        for (key, field) in record.keys.0.keys().iter().zip(&record.fields) {
            self.set_entry(entries, key.clone(), field.clone())?;
        }
        Ok(())
    }

    /// A key keeps its first place, so one that may be absent can't be set again: its place would vary.
    pub fn set_entry(&mut self, entries: &mut IndexMap<Str, Field>, key: Str, field: Field) -> Flow<()> {
        if let (Some(Field { value: old, present: None }), Some(present)) = (entries.get(&key), field.present)
            && old.kind() == field.value.kind()
            && matches!(old, Sym::Number(_) | Sym::Text(_) | Sym::Bool(_) | Sym::DateTime(_))
            && !matches!(field.value, Sym::Held(_))
        {
            let old = old.clone();
            let value = self.branch(present, |this| this.settle(field.value), |_| Ok(old))?;
            entries.insert(key, Field { value, present: None });
        } else if let Some(earlier) = entries.get(&key) {
            for present in [earlier.present, field.present].into_iter().flatten() {
                self.guard(present, Reason::Unexpected)?;
            }
            entries.insert(key, Field { present: None, ..field });
        } else {
            entries.insert(key, field);
        }
        Ok(())
    }

    pub fn finish_record(&mut self, entries: IndexMap<Str, Field>) -> Flow<Sym> {
        if entries.len() > MOST_PARTS {
            return self.unsupported(format!("a dict with more than {MOST_PARTS} keys"), NO_ADVICE);
        }
        if entries.contains_key(&Str::new("next")) && entries.contains_key(&Str::new("done")) {
            return self.unsupported("a custom iterator", "use `iterate` or `range`");
        }
        let keys = Keys(Shape::intern(entries.keys()));
        Ok(Sym::Record(Rc::new(Record { keys, fields: entries.into_values().collect(), origin: None })))
    }

    /// `rec::get`.
    pub fn get_or(&mut self, dict: &Sym, key: Sym, default: Sym) -> Flow<Sym> {
        let Some(key) = self.map_key(&key)? else { return self.wrong_kind("a key", &key) };
        // Where no entry shows what the values are like, the default does.
        let like = |sample: &Sample| match (&sample.0, self.example(&default)) {
            (Value::Dict(known), like) if known.is_empty() && !like.is_unset() => {
                Sample(Dict::from_iter([(key.constant.clone().unwrap_or_default(), like)]).into())
            }
            _ => sample.clone(),
        };
        let dict = &match dict {
            Sym::Held(held) => Sym::Held(Held { sample: like(&held.sample), ..held.clone() }),
            other => other.clone(),
        };
        self.or_else(
            |this, missing| this.key_text(dict, key, Some(missing)).and_then(|value| this.plain(value)),
            |_| Ok(default),
        )
    }
}
