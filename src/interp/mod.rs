//! The interpreter: register bytecode, and a machine whose tasks can be suspended. It is the meaning of the language.

mod access;
mod bytecode;
mod call;
mod compile;
mod cycles;
mod execute;
mod fault;
mod files;
mod fork;
mod host;
mod library;
mod literals;
mod loops;
mod machine;
mod modules;
mod offer;
mod operate;
mod paths;
mod prelude;
mod scheduler;
mod signal;
mod stages;
mod step;
mod stream;
mod task;
#[cfg(test)]
mod tests;
mod timers;
mod types;
mod unwind;

pub(crate) use fault::Fault;
pub(crate) use host::{HostCall, HostFunction, Pending, PureCall, Reply, shielded};
pub(crate) use machine::{LoopProfile, Machine};
pub(crate) use modules::Loaded;
pub(crate) use signal::Signal;
pub(crate) use stream::{Chunk, Producer, host_stream};

use crate::syntax::deeper as deep;
