//! Tasks, which hold a script's frames and can be suspended, and the scheduler that takes them in turn.

mod fork;
mod scheduler;
mod task;
mod unwind;
mod watch;

pub(crate) use scheduler::{Due, Scheduler};
pub(crate) use task::{Block, BlockKind, Frame, Role, Stop, Task, Wait, While};
pub(crate) use watch::Watch;
