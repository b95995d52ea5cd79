//! The functions that a script can name: the host's, then the builtins.

use std::rc::Rc;

use foldhash::HashSet;
use indexmap::IndexMap;
use rill_runtime::library::{self, Entry, Impl};
use rill_runtime::{Atom, Closure, Dict, Halt, Value, suggest};

use super::HostFunction;

/// A function that isn't a script's.
#[derive(Clone)]
pub(crate) enum Native {
    Builtin(&'static Entry),
    Host(Rc<HostFunction>),
}

impl Native {
    pub fn behind(closure: &Closure) -> Option<Native> {
        let builtin = closure.code.downcast_ref().copied().map(Native::Builtin);
        builtin.or_else(|| closure.code.clone().downcast().ok().map(Native::Host))
    }

    pub fn into_value(self) -> Value {
        match self {
            Native::Builtin(builtin) => builtin.to_value(),
            Native::Host(function) => function.into_value(),
        }
    }

    /// How many numbers it takes, if it is a function of numbers that never halts.
    pub fn math_arity(&self) -> Option<usize> {
        match self {
            Native::Builtin(Entry { imp: Impl::Unary(_), .. }) => Some(1),
            Native::Builtin(Entry { imp: Impl::Binary(_), .. }) => Some(2),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn math(&self, a: f64, b: f64) -> Option<f64> {
        match self {
            Native::Builtin(Entry { imp: Impl::Unary(run), .. }) => Some(run(a)),
            Native::Builtin(Entry { imp: Impl::Binary(run), .. }) => Some(run(a, b)),
            _ => None,
        }
    }
}

#[derive(Default)]
pub(crate) struct Library {
    pub functions: IndexMap<String, Rc<HostFunction>>,
    /// The host's own error codes.
    pub atoms: HashSet<String>,
}

impl Library {
    pub fn function(&self, name: &str) -> Option<Native> {
        let host = self.functions.get(name).cloned().map(Native::Host);
        host.or_else(|| library::lookup(name).map(Native::Builtin))
    }

    /// Whether one of the host's functions takes the place of `entry`.
    pub fn hides(&self, entry: &Entry) -> bool {
        !entry.reserved && self.functions.contains_key(entry.name)
    }

    pub fn atom(&self, name: &str) -> Atom {
        let name = name.trim_start_matches('#');
        let own = || self.atoms.contains(name).then(|| Atom::intern(name));
        Atom::core(name).or_else(own).unwrap_or(Atom::UNKNOWN)
    }

    /// The functions of a namespace, by their short names.
    pub fn namespace(&self, name: &str) -> Option<Dict> {
        let mut members = library::namespace(name).unwrap_or_default();
        for (full, function) in &self.functions {
            if let Some(short) = full.strip_prefix(name).and_then(|rest| rest.strip_prefix("::")) {
                members.insert(short, function.clone().into_value());
            }
        }
        Some(members).filter(|members| !members.is_empty())
    }

    pub fn unknown(&self, name: &str) -> Halt {
        let mut halt = Halt::catchable("RILL-R006", format!("unknown function `{name}`"));
        halt.help = suggest::function(name, self.functions.keys().map(String::as_str));
        halt
    }
}
