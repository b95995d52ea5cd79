//! Decides when `vec::set` may write into a list in place, and when a call may take a value out of its box.
//!
//! A buffer or a box that the kernel made has a token. Writing in place uses the token up, on the assumption that the old
//! list isn't needed again. If inference then meets the old list after all, it starts over and copies there.

use foldhash::HashSet;

use super::cause::Place;
use super::exits::{Flow, Stop};
use super::sym::{List, Sym};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Token {
    id: u32,
    /// The loop body that made the list. An inner loop would use the token up more than once.
    round: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    /// Something that inference doesn't follow refers to the buffer.
    Shared(Token),
    Used(Token, Place),
}

/// What has happened to lists on one path through the code.
#[derive(Clone, Default)]
pub(super) struct Path(Vec<Mark>);

impl Path {
    fn mark(&mut self, mark: Mark) {
        if !self.0.contains(&mark) {
            self.0.push(mark);
        }
    }

    /// Adds what happened on a path that meets this one.
    pub fn join(&mut self, other: Path) {
        other.0.into_iter().for_each(|mark| self.mark(mark));
    }
}

pub(super) struct Owners<'a> {
    /// Where a list must be copied before it is changed, because it is used again. It outlasts a restart.
    copies: &'a mut HashSet<Place>,
    path: Path,
    tokens: u32,
}

impl<'a> Owners<'a> {
    pub fn new(copies: &'a mut HashSet<Place>) -> Self {
        Owners { copies, path: Path::default(), tokens: 0 }
    }

    pub fn path(&self) -> Path {
        self.path.clone()
    }

    /// Goes on along another path, and gives the last one.
    pub fn follow(&mut self, path: Path) -> Path {
        std::mem::replace(&mut self.path, path)
    }

    /// Stands for the tokens made so far.
    pub fn newest(&self) -> u32 {
        self.tokens
    }

    /// Which of those that `newest` stood for are shared on this path.
    pub fn shared_until(&self, newest: u32) -> Path {
        Path(
            self.path
                .0
                .iter()
                .copied()
                .filter(|mark| matches!(mark, Mark::Shared(token) if token.id <= newest))
                .collect(),
        )
    }

    /// For a buffer that the loop body `round` has just made.
    pub fn token(&mut self, round: u32) -> Token {
        self.tokens += 1;
        Token { id: self.tokens, round }
    }

    /// Must come before each read of a list's elements.
    pub fn touch(&mut self, list: &List) -> Flow<()> {
        self.touch_token(list.token)
    }

    pub fn touch_token(&mut self, own: Option<Token>) -> Flow<()> {
        let used = |mark: &Mark| match mark {
            Mark::Used(token, place) if Some(*token) == own => Some(*place),
            _ => None,
        };
        let places: Vec<_> = self.path.0.iter().filter_map(used).collect();
        if places.is_empty() {
            return Ok(());
        }
        self.copies.extend(places);
        Err(Stop::Restart)
    }

    pub fn share(&mut self, list: &List) -> Flow<()> {
        self.share_token(list.token)
    }

    pub fn share_token(&mut self, token: Option<Token>) -> Flow<()> {
        self.touch_token(token)?;
        token.into_iter().for_each(|token| self.path.mark(Mark::Shared(token)));
        Ok(())
    }

    /// Shares every list in `value`, for a value that is both kept and passed on.
    pub fn share_all(&mut self, value: &Sym) -> Flow<()> {
        match value {
            Sym::List(list) => self.share(list),
            Sym::Held(held) => self.share_token(held.token),
            Sym::Record(record) => record.fields.iter().try_for_each(|field| self.share_all(&field.value)),
            Sym::Tuple(parts) | Sym::Array(parts) => parts.iter().try_for_each(|part| self.share_all(part)),
            _ => Ok(()),
        }
    }

    /// Uses the token up at `place`, in the loop body `round`, and says whether it could.
    pub fn claim(&mut self, token: Option<Token>, place: Place, round: u32) -> Flow<bool> {
        self.touch_token(token)?;
        let free = |token: &Token| token.round == round && !self.path.0.contains(&Mark::Shared(*token));
        let token = token.filter(free).filter(|_| !self.copies.contains(&place));
        self.path.0.extend(token.map(|token| Mark::Used(token, place)));
        Ok(token.is_some())
    }
}
