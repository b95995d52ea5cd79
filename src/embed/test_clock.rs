//! A simulated clock.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, SystemTime};

use crate::interp::Clock;

/// A clock for tests. It starts at the Unix epoch and stands still while the script computes. When the script can
/// only wait, it jumps to the end of the earliest [`sleep`](Clock::sleep). Clones share one time.
///
/// ```
/// use std::time::Duration;
/// use rill_jit::{Clock, Function, Instance, Program, TestClock};
///
/// let clock = TestClock::new();
/// let timer = clock.clone();
/// let mut instance = Instance::new();
/// instance.set_clock(clock.clone());
/// instance.define(Function::new_async("app::slow", move |x: f64| {
///     let pause = timer.sleep(Duration::from_millis(50));
///     async move {
///         pause.await;
///         x
///     }
/// }));
/// instance.run(&Program::compile("range(0, 100) -> fan({ app::slow($) }, [concurrency: 10])")?)?;
/// assert_eq!(clock.elapsed(), Duration::from_millis(500));
/// # Ok::<(), rill_jit::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct TestClock(Rc<RefCell<Timeline>>);

#[derive(Debug, Default)]
struct Timeline {
    elapsed: Duration,
    issued: u64,
    sleepers: BTreeMap<(Duration, u64), Waker>,
}

impl TestClock {
    /// A clock at the Unix epoch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Moves the clock forward, and ends the sleeps that are due.
    pub fn advance(&self, duration: Duration) {
        let mut timeline = self.0.borrow_mut();
        let now = timeline.elapsed.saturating_add(duration);
        timeline.elapsed = now;
        let later = timeline.sleepers.split_off(&(now, u64::MAX));
        let due = std::mem::replace(&mut timeline.sleepers, later);
        drop(timeline);
        due.into_values().for_each(Waker::wake);
    }
}

impl Clock for TestClock {
    fn now(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH.checked_add(self.elapsed()).unwrap_or(SystemTime::UNIX_EPOCH)
    }

    fn elapsed(&self) -> Duration {
        self.0.borrow().elapsed
    }

    fn sleep(&self, duration: Duration) -> Pin<Box<dyn Future<Output = ()>>> {
        let mut timeline = self.0.borrow_mut();
        timeline.issued += 1;
        let key = (timeline.elapsed.saturating_add(duration), timeline.issued);
        Box::pin(Sleep { clock: self.clone(), key })
    }

    fn idle(&self) {
        let earliest = self.0.borrow().sleepers.first_key_value().map(|(key, _)| key.0);
        if let Some(deadline) = earliest {
            self.advance(deadline.saturating_sub(self.elapsed()));
        }
    }
}

struct Sleep {
    clock: TestClock,
    key: (Duration, u64),
}

impl Future for Sleep {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        let mut timeline = self.clock.0.borrow_mut();
        if timeline.elapsed >= self.key.0 {
            return Poll::Ready(());
        }
        timeline.sleepers.insert(self.key, context.waker().clone());
        Poll::Pending
    }
}

impl Drop for Sleep {
    fn drop(&mut self) {
        self.clock.0.borrow_mut().sleepers.remove(&self.key);
    }
}
