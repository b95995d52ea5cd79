//! What the two engines count.

/// How the work of a run was shared between the engines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Loop elements that compiled code ran. A compiled nest counts its outermost elements.
    pub compiled: u64,
    /// Loop elements that the interpreter ran. A builtin that takes a whole list or column at once counts in neither.
    pub interpreted: u64,
    /// Kernels compiled.
    pub kernels: u64,
    /// Returns to the interpreter in mid-loop.
    pub exits: u64,
}
