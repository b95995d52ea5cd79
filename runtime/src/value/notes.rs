//! What has been worked out about a long list, and is kept with it so that asking again costs nothing.

use std::ops::Range;
use std::rc::Rc;

use super::List;
use crate::kernel::Imported;
use crate::table::KeptMembers;
use crate::{Kind, Result, Type, Value};

/// A shorter list has its type checked anew each time.
const LONG: usize = 32;
/// This many scans of a whole list cost about as much as an index does.
const SCANS_PER_INDEX: usize = 64;

#[derive(Default)]
pub(super) struct Notes {
    /// The elements below `vetted` have this type, apart from the `changed` ones.
    ty: Option<Type>,
    vetted: usize,
    changed: [Option<usize>; 4],
    imported: Option<Rc<Imported>>,
    /// How many elements `.has` has passed over.
    scanned: usize,
    index: Option<Box<KeptMembers>>,
}

impl Notes {
    /// Drops what any change makes wrong.
    pub fn forget_elements(&mut self) {
        (self.imported, self.scanned, self.index) = (None, 0, None);
    }

    pub fn note_change(&mut self, at: usize) {
        self.forget_elements();
        match self.changed.iter_mut().find(|known| known.is_none_or(|known| known == at)) {
            Some(free) => *free = Some(at),
            None => self.cut(at),
        }
    }

    /// For a list of `len`, which stays vetted only if all of it was.
    pub fn note_reordering(&mut self, len: usize) {
        if self.vetted != len || self.changed[0].is_some() {
            self.vetted = 0;
        }
    }

    pub fn cut(&mut self, len: usize) {
        self.vetted = self.vetted.min(len);
    }
}

impl List {
    fn with_notes<T>(&self, read: impl FnOnce(&mut Notes) -> T) -> T {
        let mut notes = self.0.notes.take().unwrap_or_default();
        let answer = read(&mut notes);
        self.0.notes.set(Some(notes));
        answer
    }

    /// Whether every element has the type. `check` says that of a range of them.
    pub(crate) fn all_are(
        &self,
        ty: &Type,
        mut check: impl FnMut(Range<usize>) -> Result<bool>,
    ) -> Result<bool> {
        let len = self.len();
        if len < LONG {
            return check(0..len);
        }
        self.with_notes(|notes| {
            let vetted = if notes.ty.take().is_some_and(|known| known == *ty) { notes.vetted } else { 0 };
            let changed = std::mem::take(&mut notes.changed).into_iter().flatten().filter(|at| *at < vetted);
            for range in changed.map(|at| at..at + 1).chain(std::iter::once(vetted..len)) {
                if !check(range)? {
                    return Ok(false);
                }
            }
            (notes.ty, notes.vetted) = (Some(ty.clone()), len);
            Ok(true)
        })
    }

    /// Whether it has `wanted`, whose position `scan` finds. A long list of numbers or of strings gets an index once the
    /// scans have cost as much as that will.
    pub(crate) fn has(&self, wanted: &Value, scan: impl FnOnce() -> Result<Option<usize>>) -> Result<bool> {
        let (kind, len) = (wanted.kind(), self.len());
        if len < LONG || !matches!(kind, Kind::Number | Kind::String) || self.0.kinds != kind.bit() {
            return scan().map(|found| found.is_some());
        }
        self.with_notes(|notes| {
            if let Some(index) = &mut notes.index {
                return index.has(wanted);
            }
            let found = scan()?;
            notes.scanned += found.unwrap_or(len);
            if notes.scanned / SCANS_PER_INDEX >= len {
                (notes.scanned, notes.index) = (0, KeptMembers::of(self)?.map(Box::new));
            }
            Ok(found.is_some())
        })
    }

    /// The list as kernels like it, if it has been given that form, or with `make`, if it can be.
    pub fn imported(&self, make: bool) -> Option<Rc<Imported>> {
        let known = self.0.notes.take();
        let imported = known.as_ref().and_then(|notes| notes.imported.clone());
        self.0.notes.set(known);
        imported.or_else(|| {
            let made = Rc::new(make.then(|| Imported::of(self))??);
            self.with_notes(|notes| notes.imported.insert(made).clone()).into()
        })
    }
}
