//! Runs an operation that has no inline form, by calling the interpreter's own function on values.
//!
//! What the call will give is a guess, made by running the operation on examples of its operands. The kernel checks it.

use rill_runtime::kernel::{Call, Gives, Helper, Operand, Status, Word};
use rill_runtime::{Context, Dict, Halt, Kind, Result, Str, Value};

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::export::Exporter;
use crate::infer::sym::{Sym, Text};
use crate::infer::ty::{FieldTy, Sample, Store, Ty};
use crate::mir::{Cond, Number, Reg, Scalar};

/// A sample with more elements or keys than this is too costly to run an operation on.
const FEW: usize = 64;

/// What is known of an operation's result.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::infer) enum Returns {
    Unknown,
    Always(Kind),
    /// Its first operand, changed in place if nothing else holds that.
    Updated,
    /// It is to stay boxed, whatever it is.
    Boxed,
}

impl From<Option<Kind>> for Returns {
    fn from(kind: Option<Kind>) -> Returns {
        kind.map_or(Returns::Unknown, Returns::Always)
    }
}

/// The halt for what only the interpreter can do. Nobody sees it, since a halt is an exit.
pub(in crate::infer) fn declined() -> Halt {
    Halt::type_mismatch("compiled code declines this")
}

impl Emitter<'_> {
    /// `operation` has no effects, and a halt in it is an exit.
    pub fn call_out(
        &mut self,
        operands: impl IntoIterator<Item = impl Into<Option<Sym>>>,
        returns: Returns,
        operation: impl Fn(&mut dyn Context, &mut [Value]) -> Result<Value> + Send + Sync + 'static,
    ) -> Flow<Sym> {
        let operands: Vec<Option<Sym>> = operands.into_iter().map(Into::into).collect();
        let mut call = Call {
            operation: Box::new(operation),
            operands: Vec::new(),
            gives: Gives::Held,
            ceiling: FEW,
            updates: returns == Returns::Updated,
            portable: true,
        };
        let sample = self.guess(&call, &operands, returns);
        call.ceiling = self.inputs.frame().ceiling().try_into().unwrap_or(usize::MAX);
        call.gives = match sample {
            Value::Num(_) => Gives::Number,
            Value::Bool(_) => Gives::Bool,
            Value::DateTime(_) => Gives::DateTime,
            Value::Str(_) => Gives::Text,
            _ => Gives::Held,
        };
        call.portable = call.gives != Gives::Held;
        // The first operand comes last, since it can't be read once it is claimed.
        let mut words = Vec::new();
        for (at, operand) in operands.iter().enumerate().rev() {
            let (operand, own) = match operand {
                Some(value) => self.operand(value, at == 0 && call.updates, &mut call.portable)?,
                None => (Operand::Absent, Vec::new()),
            };
            call.operands.insert(0, operand);
            words.splice(0..0, own);
        }
        if let (true, Some(Some(Sym::Held(held)))) = (call.updates, operands.first()) {
            let copies = matches!(call.operands[0], Operand::Shared);
            self.note_copy_of(
                if held.sample.0.is_unset() { "list or dict" } else { "dict" },
                held.token,
                copies,
            );
            if copies {
                self.slower("updating a dict that something else may hold")?;
            }
        }
        if self.for_workers && !call.portable {
            return self.unsupported("a call on values that belong to the script's thread", NO_ADVICE);
        }
        if call.updates && !self.may_guess() {
            return self
                .unsupported("updating a large dict that something else holds", "read it before the update");
        }
        let (gives, updates) = (call.gives, call.updates);
        let results = self.emit_call_out(call, words, !matches!(returns, Returns::Always(_)))?;
        Ok(match (gives, sample) {
            (Gives::Number, _) => Sym::Number(Number::float(results[0])),
            (Gives::DateTime, _) => Sym::DateTime(results[0]),
            (Gives::Bool, _) => Sym::Bool(self.draft.compare_with(Cond::NotEqual, results[0], 0)),
            (_, Value::Str(example)) => {
                Sym::Text(Text { example: Some(example), ..Text::at(results[0], results[1]) })
            }
            (_, sample) => self.result_at(results[0], sample, updates)?,
        })
    }

    /// Exits for `what`, which the interpreter does faster, unless every loop is to be compiled.
    pub(super) fn slower(&mut self, what: &str) -> Flow<()> {
        if self.inputs.profile().thrifty { self.unsupported(what, NO_ADVICE) } else { Ok(()) }
    }

    fn emit_call_out(&mut self, call: Call, words: Vec<Reg>, guessed: bool) -> Flow<Vec<Reg>> {
        let (gives, updates, index) = (call.gives, call.updates, self.tables.calls.len() as i64);
        self.tables.calls.push(call);
        if matches!(gives, Gives::Text | Gives::Held) {
            self.note_allocation();
        }
        let args = std::iter::once(self.draft.int(index)).chain(words).collect();
        let types: Vec<_> = gives.words().iter().map(|word: &Word| Scalar::from(*word)).collect();
        let results = self.helper_with_rest(Helper::Call, args, &types, false);
        let learned = [
            (guessed && gives != Gives::Held, Status::Unexpected, Reason::Misjudged),
            (updates, Status::Copying, Reason::Outgrown),
        ];
        for (_, status, reason) in learned.into_iter().filter(|(possible, ..)| *possible) {
            let fine = self.draft.compare_with(Cond::NotEqual, results[0], status as i64);
            self.guard(fine, reason)?;
        }
        let done = self.draft.compare_with(Cond::Equal, results[0], Status::Done as i64);
        self.guard(done, Reason::Halt).map(|()| results[1..].to_vec())
    }

    /// How the call gets `value`, and its words. With `update`, it gets the value as its own if it can.
    fn operand(&mut self, value: &Sym, update: bool, portable: &mut bool) -> Flow<(Operand, Vec<Reg>)> {
        let origin = match value {
            Sym::Boxed(address, _) => Some(*address),
            Sym::Held(held) => Some(held.address),
            Sym::Record(record) => record.origin.as_ref().map(|(address, _)| *address),
            Sym::Text(text) => text.origin.filter(|_| !self.for_workers),
            _ => None,
        };
        if let Some(address) = origin {
            *portable = false;
            let token = if let Sym::Held(held) = value { held.token } else { None };
            let moved = if update {
                self.claim_token(token)?
            } else {
                self.owners.touch_token(token).map(|()| false)?
            };
            return Ok((if moved { Operand::Moved } else { Operand::Shared }, vec![address]));
        }
        let own = self.data_type(value)?;
        if own.has_nodes() {
            return self.refuse_nodes();
        }
        // A list that is being updated in place stays so. Any other mustn't change while its value is remembered.
        // A function can't see to that for a list that it was lent.
        let may_be_lent = self.lends && !self.draft.function.params.is_empty();
        let lasting = matches!(&own, Ty::List(list) if !list.exclusive) && !may_be_lent;
        let ty = own.map(&Ty::exported).floating();
        let words = match (value, &ty) {
            (Sym::List(list), Ty::List(wanted)) if !lasting && list.store == wanted.store => {
                self.owners.touch(list)?;
                [list.len, list.header].into_iter().chain(list.columns.iter().copied()).collect()
            }
            _ => self.cells(value, &ty)?,
        };
        if matches!(&ty, Ty::List(list) if list.len.hi > FEW as i64 && matches!(list.store.element(), Ty::Record(..) | Ty::Tuple(_)))
        {
            self.slower("a call on a long list of dicts or tuples that the loop made")?;
        }
        let operand = match ty {
            Ty::Number(_) => Operand::Number,
            Ty::Bool => Operand::Bool,
            Ty::DateTime => Operand::DateTime,
            Ty::Text => Operand::Text,
            ty => {
                *portable &= ty.is_portable();
                Operand::Built { words: words.len(), build: Exporter::for_operand(ty.bare()), lasting }
            }
        };
        Ok((operand, words))
    }

    /// A sample of the result, which is unset where there is no telling.
    fn guess(&self, call: &Call, operands: &[Option<Sym>], returns: Returns) -> Value {
        let examples = || {
            operands.iter().map(|operand| operand.as_ref().map_or(Value::Unset, |value| self.example(value)))
        };
        let first = || examples().next().unwrap_or_default();
        match returns {
            Returns::Always(Kind::Number) => return Value::Num(1.0),
            Returns::Always(Kind::Bool) => return Value::Bool(true),
            Returns::Always(Kind::DateTime) => return Value::DateTime(0.0),
            Returns::Always(Kind::String) => {
                return Some(first())
                    .filter(|text| text.as_str().is_some())
                    .unwrap_or_else(|| Ty::Text.example());
            }
            Returns::Boxed => return Value::Unset,
            _ if self.inputs.profile().irregular.contains(&self.place()) => {
                return Value::Unset;
            }
            Returns::Updated if matches!(first(), Value::Dict(dict) if dict.len() > FEW) => return first(),
            _ => {}
        }
        let shortened = |example| match example {
            Value::List(list) => list.slice(0, FEW).into(),
            Value::Str(text) => text.slice(0, FEW * FEW).into(),
            other => other,
        };
        match call.apply(&mut examples().map(shortened).collect::<Vec<_>>()) {
            Some(Value::List(list)) if list.is_empty() => Value::Unset,
            None if returns == Returns::Always(Kind::Dict) => Dict::new().into(),
            None if returns == Returns::Updated && matches!(first(), Value::Dict(_)) => first(),
            result => result.unwrap_or_default(),
        }
    }

    /// A value that `value` might be.
    pub(super) fn example(&self, value: &Sym) -> Value {
        let parts = |parts: &[Sym]| parts.iter().map(|part| self.example(part)).collect();
        match value {
            Sym::Number(number) => Value::Num(self.draft.known(*number).unwrap_or(1.0)),
            Sym::Text(Text { constant: Some(text), .. } | Text { example: Some(text), .. }) => {
                text.clone().into()
            }
            Sym::Record(record) => {
                let values = record.fields.iter().map(|field| self.example(&field.value));
                Dict::from_shape(record.keys.0.clone(), values).into()
            }
            Sym::Tuple(items) => Value::Tuple(parts(items)),
            Sym::Array(items) => Value::List(parts(items)),
            other => self.type_of(other).map_or(Value::Unset, |ty| ty.example()),
        }
    }
}

impl Ty {
    fn example(&self) -> Value {
        let parts = |parts: &[Ty]| parts.iter().map(Ty::example).collect();
        match self {
            Ty::Never | Ty::Closure(_) => Value::Unset,
            Ty::Number(_) => Value::Num(1.0),
            Ty::Bool => Value::Bool(true),
            // It is also a number, a key and a pattern.
            Ty::Text => Str::from('1').into(),
            Ty::DateTime => Value::DateTime(0.0),
            Ty::Duration => Value::duration(0.0, 1.0),
            Ty::Node(_) => Dict::new().into(),
            Ty::Boxed(Sample(sample)) | Ty::Held { sample: Sample(sample), .. } => sample.clone(),
            Ty::Record(keys, fields) => {
                Dict::from_shape(keys.0.clone(), fields.iter().map(|field: &FieldTy| field.ty.example()))
                    .into()
            }
            Ty::Tuple(items) => Value::Tuple(parts(items)),
            Ty::Array(items) => Value::List(parts(items)),
            Ty::List(list) => Value::List(std::iter::repeat_n(list.store.element().example(), 2).collect()),
        }
    }

    /// Whether it is or has a dict that is kept in its box.
    pub(in crate::infer) fn has_held_dict(&self) -> bool {
        match self {
            Ty::Held { sample, .. } => !sample.0.is_unset(),
            Ty::Record(_, fields) => fields.iter().any(|field| field.ty.has_held_dict()),
            Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().any(Ty::has_held_dict),
            _ => false,
        }
    }

    /// Whether any thread can make a value of it: that takes no shape and no other value.
    fn is_portable(&self) -> bool {
        match self {
            Ty::Never | Ty::Number(_) | Ty::Bool | Ty::Text | Ty::DateTime | Ty::Duration => true,
            Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().all(Ty::is_portable),
            Ty::List(list) => matches!(&list.store, Store::Flat(element) if element.is_portable()),
            Ty::Boxed(_) | Ty::Held { .. } | Ty::Record(..) | Ty::Node(_) | Ty::Closure(_) => false,
        }
    }
}
