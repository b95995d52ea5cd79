//! What wakes or ends a task: faults, timers, streams and joins. They know a task only by its [`Handle`].

mod fault;
mod handle;
mod join;
mod stream;
mod timers;

pub(crate) use fault::{Cause, Fault, Outcome};
pub(crate) use handle::{Handle, Wakes};
pub(crate) use join::{Fork, Join};
pub(crate) use stream::{Chunk, Producer, Pull, Reading, Source, host_stream, position_of, script_stream};
pub(crate) use timers::{Timer, Timers};
