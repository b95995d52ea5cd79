//! One thread that wakes futures at real deadlines, so that neither engine has to read a clock.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

type Key = (Instant, u64);

struct Alarms {
    pending: BTreeMap<Key, Waker>,
    issued: u64,
    /// The process that has the thread. A forked child inherits this table but not the thread.
    process: Option<u32>,
    /// When the thread will next look at the table without being told.
    next_look: Option<Instant>,
}

static ALARMS: Mutex<Alarms> =
    Mutex::new(Alarms { pending: BTreeMap::new(), issued: 0, process: None, next_look: None });
static CHANGED: Condvar = Condvar::new();

fn alarms() -> MutexGuard<'static, Alarms> {
    ALARMS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A number that differs in a forked child. Asking for the process's id would be a fifth of a short run's time.
#[cfg(unix)]
fn process() -> u32 {
    use std::sync::Once;
    use std::sync::atomic::{AtomicU32, Ordering};

    static FORKS: AtomicU32 = AtomicU32::new(0);
    static WATCHING: Once = Once::new();
    extern "C" fn forked() {
        FORKS.fetch_add(1, Ordering::Relaxed);
    }
    // SAFETY: the handler only changes an atomic, which a child may do.
    WATCHING.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(forked)) });
    FORKS.load(Ordering::Relaxed)
}

#[cfg(not(unix))]
fn process() -> u32 {
    0
}

fn ring_forever() {
    let mut table = alarms();
    loop {
        let now = Instant::now();
        table.next_look = table.pending.first_key_value().map(|(key, _)| key.0);
        table = match table.next_look {
            Some(deadline) if deadline <= now => {
                let due = table.pending.pop_first();
                drop(table);
                due.into_iter().for_each(|(_, waker)| waker.wake());
                alarms()
            }
            Some(deadline) => {
                CHANGED.wait_timeout(table, deadline - now).unwrap_or_else(PoisonError::into_inner).0
            }
            None => CHANGED.wait(table).unwrap_or_else(PoisonError::into_inner),
        };
    }
}

/// A future that is ready after a span of real time. Dropping it cancels the alarm.
pub(crate) struct Alarm {
    /// `None` if it lies beyond what the system can represent.
    deadline: Option<Instant>,
    key: Option<Key>,
}

impl Alarm {
    pub(crate) fn after(duration: Duration) -> Self {
        Alarm { deadline: Instant::now().checked_add(duration), key: None }
    }

    pub(crate) fn is_due(&self) -> bool {
        self.deadline.is_some_and(|deadline| deadline <= Instant::now())
    }

    /// Has `waker` woken at the deadline. Gives false if no thread can be had for that, so the caller must keep looking.
    pub(crate) fn arm(&mut self, waker: &Waker) -> bool {
        let Some(deadline) = self.deadline else { return true };
        let mut table = alarms();
        table.issued += 1;
        let key = *self.key.get_or_insert((deadline, table.issued));
        table.pending.insert(key, waker.clone());
        let process = Some(process());
        if table.process != process {
            if std::thread::Builder::new().name("rill-alarm".into()).spawn(ring_forever).is_ok() {
                table.process = process;
            }
        } else if table.next_look.is_none_or(|look| deadline < look) {
            table.next_look = Some(deadline);
            CHANGED.notify_one();
        }
        table.process == process
    }
}

impl Future for Alarm {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        if self.is_due() {
            return Poll::Ready(());
        }
        if !self.arm(context.waker()) {
            context.waker().wake_by_ref();
        }
        Poll::Pending
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        if let Some(key) = self.key {
            let _cancelled = alarms().pending.remove(&key);
        }
    }
}
