//! Values that stay boxed because their structure varies: dicts used as maps, recursive data, and results of calls that
//! could be anything.

use rill_runtime::kernel::{self, Helper};
use rill_runtime::{Kind, Value, layout, parts};

use super::{Key, Returns, declined};
use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::sym::{Field, Held, List, Sym};
use crate::infer::ty::{MOST_PARTS, Sample, Ty};
use crate::mir::{Cond, Range, Reg};

impl Emitter<'_> {
    /// Stops expecting a boxed dict to have its sample's keys.
    fn loosened(&mut self, value: Sym) -> Flow<Sym> {
        let Sym::Boxed(address, sample @ Sample(Value::Dict(_) | Value::Unset)) = value.clone() else {
            return Ok(value);
        };
        if !sample.0.is_unset() {
            self.settle(value)?;
        }
        Ok(Sym::Held(Held { address, sample, token: None, exclusive: false }))
    }

    /// The result of a call, which nothing else refers to yet.
    pub(super) fn result_at(&mut self, address: Reg, sample: Value, exclusive: bool) -> Flow<Sym> {
        if !sample.is_unset() {
            let as_guessed = self.has_tag(address, kernel::tag_of(&sample));
            self.guard(as_guessed, Reason::Misjudged)?;
        }
        Ok(match self.loosened(Sym::Boxed(address, Sample(sample)))? {
            Sym::Held(held) => Sym::Held(Held { token: self.token(), exclusive, ..held }),
            other => other,
        })
    }

    /// The address of `value` as a box. If it is to be `exclusive`, nothing else refers to that box.
    pub fn boxed(&mut self, value: &Sym, exclusive: bool) -> Flow<Reg> {
        match value {
            Sym::Node(_) => return self.refuse_nodes(),
            Sym::Held(held) if exclusive && self.claim_token(held.token)? => return Ok(held.address),
            Sym::Held(held) if !exclusive => {
                return self.owners.share_token(held.token).map(|()| held.address);
            }
            Sym::Boxed(address, _) if !exclusive => return Ok(*address),
            Sym::Held(held) => {
                return self.owners.touch_token(held.token).and_then(|()| self.hold(held.address));
            }
            Sym::Boxed(address, _) => return self.hold(*address),
            Sym::Record(record) if record.fields.len() <= MOST_PARTS => {
                return match record.origin {
                    Some((address, _)) if exclusive => self.hold(address),
                    Some((address, _)) => Ok(address),
                    None => self.make_dict(record),
                };
            }
            _ => {}
        }
        let made = self.call_out([value.clone()], Returns::Boxed, |_, args| {
            args[0].check_depth().map(|()| args[0].take())
        })?;
        let Sym::Held(held) = made else { unreachable!("the result stays boxed") };
        Ok(held.address)
    }

    /// The address of a new box with the value at `address`.
    fn hold(&mut self, address: Reg) -> Flow<Reg> {
        self.touch_values()?;
        self.note_allocation();
        self.try_helper(Helper::Hold, vec![address], &[], false, Reason::Resource).map(|held| held[0])
    }

    /// The number of entries in what is known to be a dict.
    pub fn held_length(&mut self, dict: &Held) -> Flow<Sym> {
        self.owners.touch_token(dict.token)?;
        let len = self.helper(Helper::DictLength, vec![dict.address], false)[0];
        let len = self.draft.bounded(len, Range::LENGTH);
        Ok(self.whole_sym(len))
    }

    /// Like `settle`, where only a value of `kind` is of any use.
    pub fn settle_as(&mut self, value: Sym, kind: Kind) -> Flow<Sym> {
        let Sym::Held(held) = &value else { return self.settle(value) };
        let sample = match kind {
            Kind::Number => Value::Num(1.0),
            Kind::Bool => Value::Bool(true),
            Kind::String => "1".into(),
            _ => return self.settle(value),
        };
        self.owners.share_token(held.token)?;
        self.settle(Sym::Boxed(held.address, Sample(sample)))
    }

    /// What could be anything is taken for text, and failing that for a number.
    pub(super) fn settle_held(&mut self, held: Held) -> Flow<Sym> {
        let (value, irregular) = (Sym::Held(held), self.inputs.profile().irregular.contains(&self.place()));
        if value.is_any() {
            self.settle_as(value, if irregular { Kind::Number } else { Kind::String })
        } else {
            Ok(value)
        }
    }

    /// A field of what must be a dict. It points into the dict, so it must pass through `detached` before it is kept.
    pub(super) fn held_field(&mut self, dict: &Held, key: &Key) -> Flow<Field> {
        self.owners.touch_token(dict.token)?;
        if dict.sample.0.is_unset() {
            let is_dict = self.has_tag(dict.address, layout::TAG_DICT);
            self.guard(is_dict, Reason::Unexpected)?;
        }
        let like = match (&dict.sample.0, &key.constant) {
            _ if self.inputs.profile().irregular.contains(&self.place()) => None,
            (Value::Dict(sample), Some(key)) => sample.lookup(key),
            (Value::Dict(sample), None) => sample.values().first(),
            _ => None,
        };
        let address = self.search(dict.address, key, false);
        let present = Some(self.draft.compare_with(Cond::NotEqual, address, 0));
        Ok(Field { value: Sym::Boxed(address, Sample(like.cloned().unwrap_or_default())), present })
    }

    /// A field of `dict` that stays good if the dict is then updated in place.
    pub fn detached(&mut self, dict: &Sym, field: Sym) -> Flow<Sym> {
        match (dict, &field) {
            (Sym::Held(_), Sym::Boxed(_, Sample(Value::Num(_) | Value::Bool(_) | Value::DateTime(_)))) => {
                self.settle(field)
            }
            (Sym::Held(Held { exclusive: true, .. }), Sym::Boxed(address, sample)) => {
                self.hold(*address).and_then(|own| self.result_at(own, sample.0.clone(), false))
            }
            (Sym::Held(held), _) => self.owners.share_token(held.token).and_then(|()| self.loosened(field)),
            _ => Ok(field),
        }
    }

    /// The elements of what must be a list, each in a box of its own.
    pub fn held_list(&mut self, list: Sym) -> Flow<List> {
        let len = self.call_out([list.clone()], Returns::Always(Kind::Number), |_, args| match &args[0] {
            Value::List(list) => Ok(list.len().into()),
            _ => Err(declined()),
        })?;
        let len = self.count(len, 0)?;
        let len = self.draft.bounded(len, Range::LENGTH);
        let elements = self.allocate(len, &Ty::ANY)?;
        self.each_index(len, |this, index| {
            let operands = [list, this.whole_sym(index)];
            let element =
                this.call_out(operands, Returns::Boxed, |_, args| parts::index(&args[0], &args[1]))?;
            this.store_element(&elements, index, &element)
        })?;
        Ok(elements)
    }
}
