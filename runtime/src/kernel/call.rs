//! The one way in which compiled code runs an operation that has no inline form: its operands become values, the
//! interpreter's own function runs on them, and the result goes back as words.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use smallvec::SmallVec;

use super::arena::{Arena, pointer};
use super::convention::{Answer, Made, Param};
use super::text::LONG;
use super::{Context, Strays, Word};
use crate::{Halt, Result, Str, Value, budget};

/// A dict or a list with up to this many parts costs little to copy.
const FEW_PARTS: usize = 32;
/// How many larger ones a run may copy before that counts as a habit.
const FREE_COPIES: u64 = 8;
/// Beyond those, it may copy one in this many updates.
const UPDATES_PER_COPY: u64 = 1024;

/// A function of values that has no effects. It may take its arguments.
pub type Operation = Box<dyn Fn(&mut dyn crate::Context, &mut [Value]) -> Result<Value> + Send + Sync>;

/// Makes a value of some words, given the run's arena and inputs.
pub type Build = Box<dyn Fn(&mut Arena, &[Value], &[u64]) -> Result<Value>>;

/// One call in a kernel's code.
pub struct Call {
    pub operation: Operation,
    pub operands: Vec<Operand>,
    pub gives: Gives,
    /// The most elements that an iterator may give.
    pub ceiling: usize,
    /// The operation changes its first operand, and has to copy it if something else holds it.
    pub updates: bool,
    /// It shares no reference count with anything outside the call, so it may run on any thread.
    pub portable: bool,
}

// SAFETY: only `Operand::Built` holds anything that belongs to a thread, and only in a call that isn't portable.
// `Call::run` refuses such a call unless it has the run's inputs, which no other thread can have.
unsafe impl Sync for Call {}

pub enum Operand {
    /// An optional argument that is left out.
    Absent,
    Number,
    Bool,
    DateTime,
    Text,
    /// The address of a value.
    Shared,
    /// The address of a value that the arena holds and nothing will read again. The operation gets it as its own.
    /// A call has at most one.
    Moved,
    Built {
        words: usize,
        build: Build,
        /// It is a list whose elements never change.
        lasting: bool,
    },
}

/// What the result is expected to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gives {
    Number,
    Bool,
    DateTime,
    Text,
    /// The address of a value that the arena holds.
    Held,
}

impl Gives {
    pub fn words(self) -> &'static [Word] {
        match self {
            Gives::Number | Gives::DateTime => &[Word::Float],
            Gives::Bool | Gives::Held => &[Word::Int],
            Gives::Text => &[Word::Int; 2],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done,
    /// A halt, a warning, an invalid result or a lack of memory, all of which are the interpreter's to deal with.
    Failed,
    /// The result has another kind than expected.
    Unexpected,
    /// The run keeps copying large values, which the interpreter might have updated in place.
    Copying,
    /// A halt that `guard` would catch. Only a plain call tells this from `Failed`.
    Catchable,
}

/// What an operation sees of the instance. Any effect spoils the call.
pub(super) struct Surroundings {
    ceiling: usize,
    spoiled: Cell<bool>,
}

impl Surroundings {
    pub fn new(ceiling: usize) -> Surroundings {
        Surroundings { ceiling, spoiled: Cell::new(false) }
    }

    pub fn is_spoiled(&self) -> bool {
        self.spoiled.get()
    }
}

impl crate::Context for Surroundings {
    fn log(&mut self, _: &Value) -> Result<()> {
        Err(Halt::limit("compiled code has no effects"))
    }

    fn warn(&mut self, _: &str) {
        self.spoiled.set(true);
    }

    fn hears_warnings(&self) -> bool {
        false
    }

    fn emit(&mut self, row: &Value) -> Result<()> {
        self.log(row)
    }

    fn now(&mut self) -> f64 {
        self.utc_offset()
    }

    fn utc_offset(&self) -> f64 {
        self.spoiled.set(true);
        0.0
    }

    fn ceiling(&self) -> usize {
        self.ceiling
    }
}

impl Call {
    /// The operation's result, if it is valid and came with no effect.
    #[inline]
    pub fn apply(&self, args: &mut [Value]) -> Option<Value> {
        let mut surroundings = Surroundings::new(self.ceiling);
        // A panic must not unwind through compiled code. The interpreter repeats the call and reports it.
        let result =
            catch_unwind(AssertUnwindSafe(|| (self.operation)(&mut surroundings, args))).ok()?.ok()?;
        (!surroundings.is_spoiled() && !matches!(result, Value::Invalid(_))).then_some(result)
    }

    /// # Safety
    /// `words` starts with those of the operands, whose addresses are live, and has room for the result.
    #[inline]
    pub(super) unsafe fn run(&self, id: usize, context: &mut Context<'_>, words: &mut [u64]) -> Status {
        if !self.portable && context.inputs.is_none() {
            return Status::Failed;
        }
        let (before, mut args) = (budget::own(), SmallVec::<[Value; 4]>::new());
        // SAFETY: by the contract.
        if unsafe { self.gather(id, context, words, &mut args) }.is_err() {
            return Status::Failed;
        }
        if self.updates && context.keeps_copying(&args[0]) {
            return Status::Copying;
        }
        let result = self.apply(&mut args);
        while let Some(arg) = args.pop() {
            arg.discard();
        }
        let Some(result) = result else { return Status::Failed };
        let added = budget::own().wrapping_sub(before).cast_signed().max(0).cast_unsigned();
        match (self.gives, result) {
            (Gives::Number, Value::Num(number)) | (Gives::DateTime, Value::DateTime(number)) => {
                number.write(words);
                Some(())
            }
            (Gives::Bool, Value::Bool(truth)) => {
                truth.write(words);
                Some(())
            }
            (Gives::Text, Value::Str(text)) if text.len() >= LONG && context.inputs.is_some() => {
                Made { address: text.as_ptr().expose_provenance(), len: text.len() }.write(words);
                context.memo.note(text.as_ptr().addr(), text.clone());
                context.arena.hold(text.into(), added).map(drop)
            }
            (Gives::Text, Value::Str(text)) => context.arena.text(&text).map(|made| {
                context.memo.note(made.address, text);
                made.write(words);
            }),
            (Gives::Held, value) => context.arena.hold(value, added).map(|address| address.write(words)),
            _ => return Status::Unexpected,
        }
        .map_or(Status::Failed, |()| Status::Done)
    }

    /// # Safety
    /// As for `run`.
    #[inline]
    unsafe fn gather(
        &self,
        id: usize,
        context: &mut Context<'_>,
        mut words: &[u64],
        args: &mut SmallVec<[Value; 4]>,
    ) -> Result<()> {
        let mut next = |count| words.split_off(..count).unwrap_or_default();
        let mut moved = None;
        for operand in &self.operands {
            // SAFETY: the next words are this operand's.
            let value = unsafe {
                match operand {
                    Operand::Absent => Value::Unset,
                    Operand::Number => Value::Num(Param::read(next(1))),
                    Operand::Bool => Value::Bool(Param::read(next(1))),
                    Operand::DateTime => Value::DateTime(Param::read(next(1))),
                    Operand::Text => context.string(Param::read(next(2)))?.into(),
                    Operand::Shared => <&Value>::read(next(1)).clone(),
                    Operand::Moved => {
                        moved = Some((args.len(), pointer(next(1)[0]).cast::<Value>()));
                        Value::Unset
                    }
                    Operand::Built { words, build, lasting } => {
                        context.built(lasting.then_some((id, args.len())), build, next(*words))?
                    }
                }
            };
            args.push(value);
        }
        // Another operand may be the same box, so it is emptied last.
        if let Some((at, address)) = moved {
            // SAFETY: the box is live, and nothing reads it after this call.
            args[at] = unsafe { (*address).take() };
        }
        Ok(())
    }
}

impl Context<'_> {
    /// Counts an update of `value`, and says whether too many have had to copy a large one.
    #[inline(always)]
    pub(super) fn keeps_copying(&mut self, value: &Value) -> bool {
        self.updates += 1;
        let copies = match value {
            Value::Dict(dict) | Value::Ordered(dict) => !dict.is_unique() && dict.len() > FEW_PARTS,
            Value::List(list) => !list.is_unique() && list.len() > FEW_PARTS,
            _ => false,
        };
        copies && self.copied_too_often()
    }

    /// Counts a copy of a large value.
    pub(super) fn copied_too_often(&mut self) -> bool {
        self.copies += 1;
        self.copies > FREE_COPIES + self.updates / UPDATES_PER_COPY
    }

    #[inline]
    pub(super) fn string(&mut self, text: &str) -> Result<Str> {
        let strays = self.strays.get_or_insert_with(|| Strays::of(self.inputs.unwrap_or_default()));
        self.memo.string(text, self.inputs, strays)
    }

    /// With a `key`, a list is made again only if it differs from the last one there.
    fn built(&mut self, key: Option<(usize, usize)>, build: &Build, words: &[u64]) -> Result<Value> {
        let inputs = self.inputs.unwrap_or_default();
        let Some(key) = key else { return build(&mut self.arena, inputs, words) };
        let (known, list) = self.memo.lists.entry(key).or_insert_with(|| (vec![0; 2], Value::Unset));
        if known != words || list.is_unset() {
            *list = build(&mut self.arena, inputs, words)?;
            words.clone_into(known);
        }
        Ok(list.clone())
    }
}
