//! Names to variables, effects, and repetitions to loops.

pub(crate) mod hir;
