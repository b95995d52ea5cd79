//! A runtime for the rill scripting language.

#[cfg(feature = "arrow")]
#[doc(hidden)]
pub mod bridge;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod check;
mod data;
mod embed;
mod infer;
mod interp;
mod jit;
mod mir;
mod resolve;
mod syntax;

pub use embed::{Clock, Engine, Error, HostError, Instance, InterruptHandle, Location, Program, Resource, Stats, TestClock, Value};
