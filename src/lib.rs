//! A runtime for the rill scripting language.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod check;
mod data;
mod infer;
mod interp;
mod jit;
mod mir;
mod resolve;
mod syntax;
