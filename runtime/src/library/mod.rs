//! One [`Entry`] for each function, method and stage. The interpreter, the compiler, the planner, `rill check` and the
//! manual all read these.

mod agg;
mod args;
mod bits;
mod entry;
mod general;
mod loops;
pub mod math;
pub mod methods;
mod namespaces;
mod pacing;
mod plain;
mod reads;
pub mod sequence;
mod stage;
pub(crate) mod stat;
mod tbl;
mod text;
mod time;
mod updates;
mod verbs;
mod windows;
mod zoned;

use std::sync::LazyLock;
use std::time::Duration;

pub(crate) use args::{Args, expect_number};
pub use args::{Naming, Param, Role};
pub use entry::{Effects, Entry, Example, Impl, Native, Shortcut};
pub use loops::{REPETITION, UNIFORM_REPETITION};
pub use plain::{Answer, MATCH_KEYS, Plain, PlainFn, Scratch};
pub use reads::{Part, Reads};
pub use sequence::count;
pub use stage::StageForm;
pub use tbl::{PAIRS, SIDE, SIDE_IN_ORDER};
pub use time::parse_datetime;
pub use updates::CAN_UPDATE;
pub use verbs::steps;

use crate::table::verbs::InputColumns;
use crate::{Dict, Result, Value};

/// What builtins need from whoever runs the script.
pub trait Context {
    /// `log`.
    fn log(&mut self, value: &Value) -> Result<()>;

    /// Tells the user of something that isn't a halt.
    fn warn(&mut self, message: &str);

    /// If not, a warning that is given only once must be kept for the next call.
    fn hears_warnings(&self) -> bool {
        true
    }

    /// `io::emit`.
    fn emit(&mut self, row: &Value) -> Result<()>;

    /// Milliseconds since the Unix epoch.
    fn now(&mut self) -> f64;

    /// The host's time zone, in hours east of UTC.
    fn utc_offset(&self) -> f64;

    /// The most elements that an iterator may give; `usize::MAX` if there is no ceiling.
    fn ceiling(&self) -> usize;

    /// How many threads an operator may use; 0 means one for each core.
    fn threads(&self) -> usize {
        1
    }

    /// The columns of the run's data. Without them, a column with no cell is taken for a misspelt name.
    fn input_columns(&self) -> InputColumns {
        InputColumns::default()
    }

    /// When the chunk at hand arrived. Time stands still for a script that never waits.
    fn arrival(&mut self) -> Duration {
        Duration::ZERO
    }
}

/// Every function and method, in the manual's order.
pub fn entries() -> impl Iterator<Item = &'static Entry> {
    let tables = [
        general::ENTRIES,
        loops::ENTRIES,
        tbl::ENTRIES,
        verbs::ENTRIES,
        agg::ENTRIES,
        sequence::ENTRIES,
        windows::ENTRIES,
        pacing::ENTRIES,
        time::ENTRIES,
        zoned::ENTRIES,
        math::ENTRIES,
        bits::ENTRIES,
        stat::ENTRIES,
        namespaces::ENTRIES,
        updates::ENTRIES,
        methods::general::ENTRIES,
        methods::collection::ENTRIES,
        text::ENTRIES,
        methods::time::ENTRIES,
        methods::vector::ENTRIES,
    ];
    tables.into_iter().flatten()
}

/// Every function.
pub fn all() -> impl Iterator<Item = &'static Entry> {
    entries().filter(|entry| !entry.is_method())
}

/// The function with this full name.
pub fn lookup(name: &str) -> Option<&'static Entry> {
    static BY_NAME: LazyLock<hashbrown::HashMap<&str, &Entry>> = LazyLock::new(|| {
        all().chain(&steps::FINDERS).chain([&CAN_UPDATE]).map(|entry| (entry.name, entry)).collect()
    });
    BY_NAME.get(name).copied()
}

/// What `use<ext:name>` gives: the functions of a namespace, as [`Entry::to_value`] makes them.
pub fn namespace(name: &str) -> Option<Dict> {
    let member =
        |entry: &'static Entry| Some((entry.name.strip_prefix(name)?.strip_prefix("::")?, entry.to_value()));
    Some(all().filter_map(member).collect::<Dict>()).filter(|members| !members.is_empty())
}
