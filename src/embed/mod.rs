//! The embedding API.

mod error;
mod function;
mod instance;
pub(crate) mod loops;
mod program;
mod reports;
mod row;
mod serde;
mod stream;
mod test_clock;
mod value;

pub use error::{Error, HostError};
pub use function::{FromValue, Function, HostFn, HostResult};
pub use instance::{Engine, Instance, InterruptHandle, Resource};
pub use loops::Verdict;
pub use program::Program;
pub use reports::{Finding, LoopSummary};
pub(crate) use row::Row;
pub use stream::{Sender, Stream};
pub use test_clock::TestClock;
pub use value::Value;

pub use crate::interp::Clock;
pub use crate::syntax::Location;
