//! Loops. The stages of a pipeline are fused: each element goes through all of them before the next one is pulled.

mod forms;
mod fused;
mod pipeline;
mod short;
mod source;
mod stage;
mod state;
mod whiles;

pub(super) use fused::{Ran, Resumed};
pub(super) use source::Feed;
pub(super) use stage::{Action, Callee, Step};
pub(super) use state::Loops;
pub(super) use whiles::Paused;
