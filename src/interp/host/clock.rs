//! The clock that scripts see.

use std::pin::Pin;
use std::time::{Duration, Instant, SystemTime};

use super::alarm::Alarm;

/// The source of time for `now()`, `timeout`, `debounce`, `throttle`, `sample` and `idle_flush`.
///
/// An instance's time limit is always measured in real time.
pub trait Clock {
    /// The date and time.
    fn now(&self) -> SystemTime;

    /// The time since some fixed moment. It never goes back.
    fn elapsed(&self) -> Duration;

    /// A future that is ready once `duration` has passed.
    fn sleep(&self, duration: Duration) -> Pin<Box<dyn Future<Output = ()>>>;

    /// Called when the script can do nothing but wait. A simulated clock jumps forward here.
    fn idle(&self) {}
}

pub(crate) struct SystemClock(pub(crate) Instant);

impl Clock for SystemClock {
    fn now(&self) -> SystemTime {
        SystemTime::now()
    }

    fn elapsed(&self) -> Duration {
        self.0.elapsed()
    }

    fn sleep(&self, duration: Duration) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(Alarm::after(duration))
    }
}
