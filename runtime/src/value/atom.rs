//! Atoms: the `#NAME` values that identify errors.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Mutex, PoisonError};

/// A name that lives as long as the process. Scripts can't make new ones, so there are few.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Atom(&'static &'static str);

static CORE: &[&str] = &[
    "ok",
    "R001",
    "R999",
    "TIMEOUT",
    "AUTH",
    "FORBIDDEN",
    "RATE_LIMIT",
    "QUOTA_EXCEEDED",
    "UNAVAILABLE",
    "NOT_FOUND",
    "CONFLICT",
    "INVALID_INPUT",
    "PROTOCOL",
    "DISPOSED",
    "TYPE_MISMATCH",
    "IGNORE",
];

static OTHERS: Mutex<BTreeSet<&'static &'static str>> = Mutex::new(BTreeSet::new());

impl Atom {
    /// The code of every valid value.
    pub const OK: Atom = Atom(&"ok");
    /// What an unknown name resolves to.
    pub const UNKNOWN: Atom = Atom(&"R001");

    /// The atom called `name`, made if need be. For hosts and halts: a script's text goes through [`Atom::core`].
    pub fn intern(name: &str) -> Atom {
        if let Some(core) = CORE.iter().find(|core| **core == name) {
            return Atom(core);
        }
        let mut others = OTHERS.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = others.iter().find(|known| ***known == name) {
            return Atom(known);
        }
        let leaked: &'static &'static str = Box::leak(Box::new(&*name.to_owned().leak()));
        others.insert(leaked);
        Atom(leaked)
    }

    /// The atom called `name`, if every script has it: the generic ones and the `RILL_R…` codes.
    pub fn core(name: &str) -> Option<Atom> {
        let is_code = name.strip_prefix("RILL_R").is_some_and(|digits| {
            digits.len() == 3 && digits.starts_with('0') && matches!(digits.parse(), Ok(1..=83u8))
        });
        (is_code || CORE.contains(&name)).then(|| Atom::intern(name))
    }

    /// The name, without `#`.
    pub fn name(self) -> &'static str {
        self.0
    }
}

impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.0)
    }
}

impl fmt::Debug for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
