//! The embedding API.

mod alarm;
mod clock;
mod error;
mod instance;
mod program;
mod value;

pub(crate) use alarm::Alarm;
pub(crate) use clock::SystemClock;
pub use clock::{Clock, TestClock};
pub use error::{Error, HostError, Location};
pub use instance::{Engine, Instance, InterruptHandle, Resource, Stats};
pub use program::Program;
pub use value::Value;
