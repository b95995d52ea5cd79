//! Decides when an update may write into a list in place, and when a call may take a value out of its box.
//!
//! A buffer or a box that the kernel made has a token, which its slices share. Writing in place, or moving the list to
//! another holder, uses the token up, on the assumption that the old list isn't needed again. If inference then meets
//! the old list after all, it starts over, and leaves the token alone at that site.
//!
//! What a token can't tell is left to a flag at run time: see [`Sole`](super::sym::Sole). A *row*, which is a list in
//! an element of another, always has one, in a column beside its other words. To write into a row takes the token of the
//! outer list, which then has a *hole* until that element is replaced. A row that is kept, or read after the outer list
//! has moved on, has its flag cleared where it was read.

use std::hash::BuildHasher;

use foldhash::HashMap;

use super::cause::{Cause, Place};
use super::exits::{Flow, Stop};
use super::sym::{List, Sym};
use crate::mir::{Address, BlockId, Draft, Passed, Reg, Stmt};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Token {
    id: u32,
    /// The loop body that made the list. An inner loop would use the token up more than once.
    round: u32,
    /// Tells the slices of a buffer apart, since an index means another element in each.
    part: u32,
}

impl Token {
    /// Whether it is that of no slice.
    pub fn is_whole(self) -> bool {
        self.part == 0
    }
}

/// Tells apart the sites at one place: by the calls that lead there, and by which of several lists is meant.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Route(u64);

impl Route {
    pub fn then(self, step: impl std::hash::Hash) -> Route {
        Route(foldhash::quality::FixedState::default().hash_one((self.0, step)))
    }
}

/// Where a token may be used up.
pub(super) type Site = (Place, Route);

/// The sites whose old value is needed again, each with a use of it. They outlast a restart.
pub(super) type Disputes = HashMap<Site, Option<Cause>>;

/// An element of a list.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub list: Token,
    pub index: Reg,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    /// Something that inference doesn't follow refers to the buffer.
    Shared(u32),
    /// The same, for one of its rows.
    Leaked(u32),
    /// With the part and the index of the hole, if only a row was taken.
    Used(u32, Site, Option<(u32, Reg)>),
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

    fn uses(&self, wanted: u32) -> impl Iterator<Item = (Site, Option<(u32, Reg)>)> {
        self.0.iter().filter_map(move |mark| match *mark {
            Mark::Used(id, site, hole) if id == wanted => Some((site, hole)),
            _ => None,
        })
    }
}

/// One read of a row.
pub(super) struct Row {
    /// Absent if the outer list has no token.
    pub slot: Option<Slot>,
    /// Which of the element's words is the flag.
    pub word: usize,
    pub flag: Address,
    pub passed: Passed,
    /// An empty block where it was read.
    pub block: BlockId,
    /// Where it was read, if every flag of the outer list was taken to be set.
    pub trusted: Option<Site>,
}

struct Read {
    row: Row,
    /// The first read of the same row, whose token stands for all of them in marks.
    name: u32,
    escapes: bool,
}

/// What is known of the lists of one function.
#[derive(Default)]
pub(super) struct Holdings {
    path: Path,
    /// By token.
    rows: indexmap::IndexMap<u32, Read>,
    /// The updated rows: the token of each one's old value, and whether it is still in the same buffer.
    homes: HashMap<u32, (Token, Reg)>,
}

/// Why a token can't be used up.
pub(super) enum Holder {
    /// The old value is used again, here.
    Later(Option<Cause>),
    /// It was made outside the innermost loop, whose other rounds may need it.
    Rounds,
    /// It was put somewhere that inference doesn't follow.
    Unknown,
}

pub(super) struct Owners<'a> {
    disputes: &'a mut Disputes,
    own: Holdings,
    tokens: u32,
}

impl<'a> Owners<'a> {
    pub fn new(disputes: &'a mut Disputes) -> Self {
        Owners { disputes, own: Holdings::default(), tokens: 0 }
    }

    pub fn path(&self) -> Path {
        self.own.path.clone()
    }

    /// Goes on along another path, and gives the last one.
    pub fn follow(&mut self, path: Path) -> Path {
        std::mem::replace(&mut self.own.path, path)
    }

    /// Goes on in another function, and gives what was known in the last one.
    pub fn switch(&mut self, holdings: Holdings) -> Holdings {
        std::mem::replace(&mut self.own, holdings)
    }

    /// Completes the function, by clearing the flag of each row that came to have a second holder.
    pub fn finish(&self, draft: &mut Draft) {
        for Read { row, .. } in self.own.rows.values().filter(|read| read.escapes) {
            let (zero, outer) = (draft.int(0), draft.switch(row.block));
            draft.push(Stmt::Overwrite(row.flag, zero));
            draft.switch(outer);
        }
    }

    /// Stands for the tokens made so far.
    pub fn newest(&self) -> u32 {
        self.tokens
    }

    /// Which of those that `newest` stood for are shared on this path.
    pub fn shared_until(&self, newest: u32) -> Path {
        let marks = self.own.path.0.iter().copied();
        Path(
            marks
                .filter(|mark| matches!(mark, Mark::Shared(id) | Mark::Leaked(id) if *id <= newest))
                .collect(),
        )
    }

    /// For a buffer that the loop body `round` has just made.
    pub fn token(&mut self, round: u32) -> Token {
        self.tokens += 1;
        Token { id: self.tokens, round, part: 0 }
    }

    /// For a slice of the list that has `token`.
    pub fn slice(&mut self, token: Token) -> Token {
        self.tokens += 1;
        Token { part: self.tokens, ..token }
    }

    /// For a row that has just been read.
    pub fn row(&mut self, row: Row, draft: &Draft) -> Token {
        let token = self.token(0);
        let same = |other: &&Read| other.row.word == row.word && self.is_in(&other.row, row.slot, draft);
        let name = self.own.rows.values().find(same).map_or(token.id, |read| read.name);
        let leaks = row.trusted.filter(|site| self.is_disputed(*site)).and(row.slot);
        leaks.into_iter().for_each(|slot| self.own.path.mark(Mark::Leaked(slot.list.id)));
        self.own.rows.insert(token.id, Read { row, name, escapes: false });
        token
    }

    fn is_in(&self, row: &Row, slot: Option<Slot>, draft: &Draft) -> bool {
        row.slot.zip(slot).is_some_and(|(a, b)| {
            (self.name(a.list), a.list.part) == (self.name(b.list), b.list.part)
                && draft.are_equal(a.index, b.index)
        })
    }

    fn name(&self, token: Token) -> u32 {
        self.own.rows.get(&token.id).map_or(token.id, |read| read.name)
    }

    /// The row that `token` is, the row that holds that, and so on outwards.
    fn rows(&self, token: Option<Token>) -> impl Iterator<Item = &Row> {
        let row = |token: Option<Token>| Some(&self.own.rows.get(&token?.id)?.row);
        std::iter::successors(row(token), move |inner| row(inner.slot.map(|slot| slot.list)))
    }

    pub fn has_leaked(&self, list: Token) -> bool {
        self.own.path.0.contains(&Mark::Leaked(list.id))
    }

    /// The flags that must be set for the row to be written in place, and might not be.
    pub fn doubtful_flags(&self, token: Option<Token>) -> impl Iterator<Item = (Address, Passed)> {
        let is_sure = |row: &&Row| row.trusted.and(row.slot).is_some_and(|slot| !self.has_leaked(slot.list));
        self.rows(token).filter(move |row| !is_sure(row)).map(|row| (row.flag, row.passed))
    }

    /// Gives a row a second holder. If the outer list has moved on with all its flags trusted, that is too late.
    fn escape(&mut self, token: Token) -> Flow<()> {
        let read = &mut self.own.rows[&token.id];
        read.escapes = true;
        let Some((site, slot)) = read.row.trusted.zip(read.row.slot) else { return Ok(()) };
        if self.own.path.uses(slot.list.id).next().is_some() && !self.is_disputed(site) {
            self.disputes.insert(site, None);
            return Err(Stop::Restart);
        }
        self.own.path.mark(Mark::Leaked(slot.list.id));
        Ok(())
    }

    /// Notes that `new` is an update of `old`, which is in the same buffer if it `stayed`.
    pub fn note_update(&mut self, old: Token, new: Token, stayed: Reg) {
        let home = match self.own.homes.get(&old.id) {
            Some(home) => Some(*home),
            None => self.own.rows.contains_key(&old.id).then_some((old, stayed)),
        };
        self.own.homes.extend(home.filter(|_| old.part == 0).map(|home| (new.id, home)));
    }

    /// If the list is an update of the row in `slot`: whether the words there still describe it.
    pub fn is_at_home(&self, token: Token, slot: Slot, draft: &Draft) -> Option<Reg> {
        let (old, stayed) = self.own.homes.get(&token.id).filter(|_| token.part == 0)?;
        self.is_in(&self.own.rows.get(&old.id)?.row, Some(slot), draft).then_some(*stayed)
    }

    /// Must come before each read of a list's elements.
    pub fn touch(&mut self, list: &List) -> Flow<()> {
        self.touch_token(list.token)
    }

    pub fn touch_token(&mut self, token: Option<Token>) -> Flow<()> {
        let Some(own) = token else { return Ok(()) };
        let sites: Vec<_> = self.own.path.uses(self.name(own)).map(|(site, _)| (site, None)).collect();
        if !sites.is_empty() {
            self.disputes.extend(sites);
            return Err(Stop::Restart);
        }
        let has_moved = |slot: Slot| self.own.path.uses(self.name(slot.list)).next().is_some();
        if self.rows(token).any(|row| row.slot.is_some_and(has_moved)) { self.escape(own) } else { Ok(()) }
    }

    /// Says where the read is that caused a restart, unless an inner expression has.
    pub fn blame(&mut self, cause: &Cause) {
        self.disputes.values_mut().for_each(|known| _ = known.get_or_insert_with(|| cause.clone()));
    }

    pub fn share(&mut self, list: &List) -> Flow<()> {
        self.share_token(list.token)
    }

    pub fn share_token(&mut self, token: Option<Token>) -> Flow<()> {
        self.touch_token(token)?;
        match token {
            Some(row) if self.own.rows.contains_key(&row.id) => self.escape(row)?,
            Some(token) => self.own.path.mark(Mark::Shared(token.id)),
            None => {}
        }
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

    pub fn is_disputed(&self, site: Site) -> bool {
        self.disputes.contains_key(&site)
    }

    /// Whether the token is that of no row, and the loop body `round` could use it up.
    pub fn is_free(&self, token: Token, round: u32) -> bool {
        !self.own.rows.contains_key(&token.id)
            && token.round == round
            && !self.own.path.0.contains(&Mark::Shared(token.id))
    }

    /// What keeps `claim` from using the token up.
    pub fn holder(&self, token: Option<Token>, site: Site, round: u32) -> Holder {
        let outermost = self.rows(token).last().map_or(token, |row| row.slot.map(|slot| slot.list));
        match (self.disputes.get(&site), outermost) {
            (Some(cause), _) => Holder::Later(cause.clone()),
            (_, Some(token)) if token.round != round => Holder::Rounds,
            _ => Holder::Unknown,
        }
    }

    /// Uses the token up at `site`, in the loop body `round`, and says whether it could. The list may have a hole at the
    /// index that is about to be `replaced`.
    pub fn claim(
        &mut self,
        token: Option<Token>,
        replaced: Option<Reg>,
        (site, round): (Site, u32),
        draft: &Draft,
    ) -> Flow<bool> {
        let Some(own) = token else { return Ok(false) };
        let outer: Option<Vec<_>> = self.rows(token).map(|row| row.slot).collect();
        let outer = outer.filter(|_| !self.is_disputed(site));
        let is_whole = |list: Token, index: Option<Reg>| {
            self.own.path.uses(self.name(list)).all(|(_, hole)| {
                hole.zip(index)
                    .is_some_and(|((part, at), index)| part == list.part && draft.are_equal(at, index))
            })
        };
        let available = |outer: &Vec<Slot>| {
            is_whole(own, replaced)
                && outer.iter().all(|slot| is_whole(slot.list, Some(slot.index)))
                && self.is_free(outer.last().map_or(own, |slot| slot.list), round)
        };
        let Some(outer) = outer.filter(available) else { return self.touch_token(token).map(|()| false) };
        let holes = outer.iter().map(|slot| (slot.list, Some((slot.list.part, slot.index))));
        for (list, hole) in holes.chain([(own, None)]) {
            self.own.path.mark(Mark::Used(self.name(list), site, hole));
        }
        Ok(true)
    }
}
