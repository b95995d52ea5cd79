//! Calls a plain entry of the library on compiled code's own words. Any thread may do so.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::arena::{Arena, pointer};
use super::call::Surroundings;
use super::convention::{Answer as _, Param};
use super::{Context, Status, Word};
use crate::library::{Answer, Plain, PlainFn, Scratch};

/// No plain entry has more operands.
const MOST_OPERANDS: usize = 9;

/// One such call in a kernel's code.
pub struct PlainCall {
    code: PlainFn,
    operands: Vec<Passed>,
    gives: Returned,
}

/// How an operand travels.
#[derive(Clone, Copy)]
pub enum Passed {
    Absent,
    Number,
    DateTime,
    /// The months and the milliseconds.
    Duration,
    Text,
}

/// How the answer travels.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Returned {
    Number,
    Bool,
    DateTime,
    Duration,
    Text,
    /// A list of texts: its length, and its two columns.
    Parts,
    /// The same for each match and its groups in turn. Then how many parts a match has, how many matches there
    /// are, and a column of their indices.
    Matches,
}

impl Passed {
    fn words(self) -> usize {
        match self {
            Passed::Absent => 0,
            Passed::Number | Passed::DateTime => 1,
            Passed::Duration | Passed::Text => 2,
        }
    }
}

impl Returned {
    pub fn words(self) -> &'static [Word] {
        match self {
            Returned::Number | Returned::DateTime => &[Word::Float],
            Returned::Bool => &[Word::Int],
            Returned::Duration => &[Word::Float; 2],
            Returned::Text => &[Word::Int; 2],
            Returned::Parts => &[Word::Int; 3],
            Returned::Matches => &[Word::Int; 6],
        }
    }
}

impl PlainCall {
    /// The operands must fit the entry's parameters.
    pub fn new(code: PlainFn, operands: Vec<Passed>, gives: Returned) -> Option<PlainCall> {
        (operands.len() <= MOST_OPERANDS).then_some(PlainCall { code, operands, gives })
    }

    /// # Safety
    /// `words` starts with those of the operands, whose texts are live, and has room for the result.
    #[inline]
    pub(super) unsafe fn run(&self, context: &mut Context<'_>, words: &mut [u64]) -> Status {
        let (mut operands, mut at) = ([Plain::Absent; MOST_OPERANDS], 0);
        for (operand, passed) in operands.iter_mut().zip(&self.operands) {
            let float = |offset: usize| f64::from_bits(words[at + offset]);
            match passed {
                Passed::Absent => {}
                Passed::Number => *operand = Plain::Number(float(0)),
                Passed::DateTime => *operand = Plain::DateTime(float(0)),
                Passed::Duration => *operand = Plain::Duration { months: float(0), ms: float(1) },
                // SAFETY: by the contract.
                Passed::Text => *operand = Plain::Text(unsafe { Param::read(&words[at..]) }),
            }
            at += passed.words();
        }
        let (Context { arena, scratch, .. }, mut surroundings) = (context, Surroundings::new(0));
        scratch.clear();
        // The answer is read where it lies. Moving it would wait for the entry's own stores.
        let call = || match &(self.code)(&mut surroundings, &operands[..self.operands.len()], scratch) {
            _ if surroundings.is_spoiled() => Status::Failed,
            Ok(answer) => self.give(answer, scratch, arena, words).map_or(Status::Failed, |()| Status::Done),
            Err(halt) if halt.catchable => Status::Catchable,
            Err(_) => Status::Failed,
        };
        // A panic must not unwind through compiled code. The interpreter repeats the call and reports it.
        catch_unwind(AssertUnwindSafe(call)).unwrap_or(Status::Failed)
    }

    #[inline]
    fn give(
        &self,
        answer: &Answer<'_>,
        scratch: &Scratch,
        arena: &mut Arena,
        words: &mut [u64],
    ) -> Option<()> {
        match (self.gives, *answer) {
            (Returned::Number, Answer::Number(number)) | (Returned::DateTime, Answer::DateTime(number)) => {
                number.write(words)
            }
            (Returned::Bool, Answer::Bool(truth)) => truth.write(words),
            (Returned::Duration, Answer::Duration { months, ms }) => (months, ms).write(words),
            (Returned::Text, Answer::Text(text)) => text.write(words),
            (Returned::Text, Answer::Written) => arena.text(&scratch.text)?.write(words),
            (Returned::Parts, Answer::Parts) => give_parts(scratch, arena, words)?,
            (Returned::Matches, Answer::Matches { width, .. }) => {
                give_parts(scratch, arena, words)?;
                let (count, indices) = (scratch.indices.len(), arena.allocate(scratch.indices.len())? as u64);
                for (at, index) in scratch.indices.iter().enumerate() {
                    // SAFETY: there is a fresh word for each.
                    unsafe { pointer(indices).add(at).write(index.to_bits()) };
                }
                words[3..6].copy_from_slice(&[width as u64, count as u64, indices]);
            }
            _ => return None,
        }
        Some(())
    }
}

/// The first word is still the address of the text that the parts are of.
#[inline]
fn give_parts(scratch: &Scratch, arena: &mut Arena, words: &mut [u64]) -> Option<()> {
    let (text, len) = (words[0], scratch.parts.len());
    let columns = pointer(arena.allocate(2 * len)? as u64);
    for (at, part) in scratch.parts.iter().enumerate() {
        // SAFETY: there are two fresh words for each.
        unsafe {
            columns.add(at).write(text + part.start as u64);
            columns.add(len + at).write(part.len() as u64);
        }
    }
    (len, (columns, columns.wrapping_add(len))).write(words);
    Some(())
}
