//! The embedding API.

mod alarm;
mod clock;
mod error;
mod function;
mod instance;
mod program;
mod serde;
mod stream;
mod value;

pub(crate) use alarm::Alarm;
pub(crate) use clock::SystemClock;
pub use clock::{Clock, TestClock};
pub use error::{Error, HostError, Location};
pub use function::{FromValue, Function, HostFn, HostResult};
pub use instance::{Engine, Instance, InterruptHandle, Resource};
pub use program::Program;
pub use stream::{Sender, Stream};
pub use value::Value;
