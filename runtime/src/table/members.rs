//! The distinct elements of a list, for asking many times whether it has a value.

use std::cell::Cell;

use super::keys::Keys;
use crate::{List, Result, Value, budget};

pub(crate) struct Members(Keys);

impl Members {
    pub(crate) fn of(list: &List) -> Result<Members> {
        let mut keys = Keys::default();
        keys.number_all(list, false).map(|_| Members(keys))
    }

    /// Whether an element is `==` to the value. One that holds a NaN is a key like any other, but equals nothing.
    pub(crate) fn has(&mut self, value: &Value) -> Result<bool> {
        Ok(self.0.find(value)?.is_some() && value.equals(value)?)
    }
}

/// About the bytes that an element takes.
const MEMBER_BYTES: usize = 64;
/// All that are kept together take no more than this part of the memory limit.
const SHARE_OF_LIMIT: usize = 8;

thread_local!(static KEPT_BYTES: Cell<usize> = const { Cell::new(0) });

/// Members that stay with their list, though the script didn't ask for them.
pub(crate) struct KeptMembers {
    members: Members,
    bytes: usize,
}

impl KeptMembers {
    /// `None` if there is no memory to spare.
    pub(crate) fn of(list: &List) -> Result<Option<KeptMembers>> {
        let bytes = list.len() * MEMBER_BYTES;
        if KEPT_BYTES.get() + bytes > budget::limit() / SHARE_OF_LIMIT || budget::check(4 * bytes).is_err() {
            return Ok(None);
        }
        let members = Members::of(list)?;
        KEPT_BYTES.set(KEPT_BYTES.get() + bytes);
        Ok(Some(KeptMembers { members, bytes }))
    }

    pub(crate) fn has(&mut self, value: &Value) -> Result<bool> {
        self.members.has(value)
    }
}

impl Drop for KeptMembers {
    fn drop(&mut self) {
        KEPT_BYTES.set(KEPT_BYTES.get() - self.bytes);
    }
}
