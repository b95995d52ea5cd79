//! Decides when `vec::set` may write into a list in place.
//!
//! A buffer that the kernel made has a token. Writing in place uses the token up, on the assumption that the old
//! list isn't needed again. If inference then meets the old list after all, it starts over and copies there.

use super::builder::{Builder, Flow, Path, Stop};
use super::cause::Place;
use super::sym::{List, Sym};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Token {
    id: u32,
    /// The loop body that made the list. An inner loop would use the token up more than once.
    round: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    /// Something that inference doesn't follow refers to the buffer.
    Shared(Token),
    Used(Token, Place),
}

impl Path {
    pub fn add_marks(&mut self, marks: Vec<Mark>) {
        for mark in marks {
            if !self.marks.contains(&mark) {
                self.marks.push(mark);
            }
        }
    }
}

impl Builder<'_> {
    pub fn token(&mut self) -> Option<Token> {
        Some(Token { id: self.fresh_id(), round: self.at.round })
    }

    /// Must come before each read of a list's elements.
    pub fn touch(&mut self, list: &List) -> Flow<()> {
        let used = |mark: &Mark| match mark {
            Mark::Used(token, place) if Some(*token) == list.token => Some(*place),
            _ => None,
        };
        let places: Vec<_> = self.code.path.marks.iter().filter_map(used).collect();
        if places.is_empty() {
            return Ok(());
        }
        self.copies.extend(places);
        Err(Stop::Restart)
    }

    pub fn share(&mut self, list: &List) -> Flow<()> {
        self.touch(list)?;
        self.code.path.add_marks(list.token.map(Mark::Shared).into_iter().collect());
        Ok(())
    }

    /// Shares every list in `value`, for a value that is both kept and passed on.
    pub fn share_all(&mut self, value: &Sym) -> Flow<()> {
        match value {
            Sym::List(list) => self.share(list),
            Sym::Record(record) => record.fields.iter().try_for_each(|field| self.share_all(&field.value)),
            Sym::Tuple(parts) | Sym::Array(parts) => parts.iter().try_for_each(|part| self.share_all(part)),
            _ => Ok(()),
        }
    }

    /// Uses the list's token up, and says whether it could.
    pub fn claim(&mut self, list: &List) -> Flow<bool> {
        self.touch(list)?;
        let place = self.place();
        let free = |token: &Token| {
            token.round == self.at.round && !self.code.path.marks.contains(&Mark::Shared(*token))
        };
        let token = list.token.filter(free).filter(|_| !self.copies.contains(&place));
        self.code.path.marks.extend(token.map(|token| Mark::Used(token, place)));
        Ok(token.is_some())
    }
}
