//! The interpreter: register bytecode, and a machine whose tasks can be suspended. It is the meaning of the language.
//!
//! Each folder uses only those before it:
//!
//! | Folder | Holds |
//! |---|---|
//! | [`host`] | What the host supplies: functions, modules, files, callbacks and the clock |
//! | [`bytecode`] | The instructions, and the compiler that makes them |
//! | [`events`] | What wakes or ends a task: faults, timers, streams and joins |
//! | [`loops`] | A running loop and its stages, over one frame's registers |
//! | [`tasks`] | Frames and blocks, and the scheduler |
//! | [`run`] | The machine, which carries out instructions |

mod bytecode;
mod events;
mod host;
mod loops;
mod run;
mod tasks;
#[cfg(test)]
mod tests;

pub(crate) use events::{Chunk, Fault, Producer, host_stream};
pub use host::Clock;
pub(crate) use host::{Alarm, HostCall, HostFunction, Loaded, Pending, PureCall, Reply, Signal};
pub(crate) use host::{Figures, Point, Trace};
pub(crate) use loops::LoopProfile;
pub(crate) use run::Machine;
