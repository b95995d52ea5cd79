//! A runtime for the rill scripting language. It interprets scripts, and compiles their hot loops to machine code.
//!
//! Compile a script once into a [`Program`], and run it with an [`Instance`]:
//!
//! ```
//! use rill_jit::{Function, Instance, Program, Value};
//!
//! let program = Program::compile("$prices -> filter({ $ > $floor }) -> fold(0, { $@ + app::taxed($) })")?;
//!
//! let mut instance = Instance::new();
//! instance.define(Function::pure("app::taxed", |[price]| price * 1.25));
//! instance.set("prices", Value::column([4.0, 12.0, 20.0])).set("floor", 10);
//!
//! assert_eq!(instance.run(&program)?.as_f64(), Some(40.0));
//! # Ok::<(), rill_jit::Error>(())
//! ```
//!
//! A script sees only what the host gives it: variables ([`Instance::set`], [`Value::from_serde`]), functions
//! ([`Function`]), streams ([`Stream`]), modules ([`Instance::set_resolver`]) and a [`Clock`]. Each run has limits
//! on time, memory and call depth, which the script can't catch, and an [`InterruptHandle`] stops it from any thread.

#![warn(missing_docs)]
// Data files and the reports on loops are reached only through the command. A build with it finds what is truly unused.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "arrow")]
#[doc(hidden)]
pub mod bridge;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod data;
mod embed;
#[cfg(feature = "cli")]
mod format;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod handover;
mod infer;
mod interp;
mod jit;
#[cfg(feature = "cli")]
mod lsp;
#[cfg(feature = "cli")]
mod manual;
mod mir;
mod plan;
mod resolve;
mod syntax;

/// The version of Arrow whose batches [`Value::from_batches`] takes.
#[cfg(feature = "arrow")]
pub use arrow_array;
pub use embed::{
    Clock, Engine, Error, Finding, FromValue, Function, HostError, HostFn, HostResult, Instance,
    InterruptHandle, Location, LoopSummary, Program, Resource, Sender, Stream, TestClock, Value, Verdict,
};
pub use handover::Stats;

/// Runs the examples in the manual.
#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingManual;
