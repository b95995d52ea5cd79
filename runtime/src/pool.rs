//! The threads that readers, kernels and table operators share. Each job runs under the budget of whoever gave it.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::Halt;
use crate::budget::{self, Budget};

/// Only reserved. With less, the columnar decoders would map a stack of their own for each batch.
const STACK: usize = 8 << 20;
/// A pool has no more threads than this, unless the machine has the cores for them.
const MANY: usize = 16;

/// How often a thread that waits for its jobs looks for an interrupt.
const WATCH_PERIOD: Duration = Duration::from_millis(10);

/// The number of threads that `wanted` asks for, where 0 means all cores.
pub fn threads(wanted: usize) -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    match wanted {
        0 => *CORES,
        1..=MANY => wanted,
        _ => wanted.min(CORES.max(MANY)),
    }
}

/// A job on a shared pool must not wait for input or for another job, since it would keep a thread from all runs.
#[derive(Clone)]
pub struct Pool(Arc<ThreadPool>);

impl Pool {
    /// The process's pool of `threads` threads, unless the system refuses to start them.
    pub fn shared(threads: usize) -> Option<Pool> {
        Pool::of_process(std::process::id(), threads)
    }

    /// A forked child inherits the pools without their threads, so each is kept with its process.
    fn of_process(process: u32, threads: usize) -> Option<Pool> {
        static POOLS: Mutex<Vec<((u32, usize), Pool)>> = Mutex::new(Vec::new());
        let mut pools = lock(&POOLS);
        if let Some((_, pool)) = pools.iter().find(|(key, _)| *key == (process, threads)) {
            return Some(pool.clone());
        }
        let pool = Pool::start(threads)?;
        pools.push(((process, threads), pool.clone()));
        Some(pool)
    }

    /// One thread, for jobs that wait. It ends once the pool is dropped and its jobs are done.
    pub fn private() -> Option<Pool> {
        Pool::start(1)
    }

    fn start(threads: usize) -> Option<Pool> {
        let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK);
        // Without a handler, a spawned job's panic would abort the process.
        pool.thread_name(|at| format!("rill-{at}")).panic_handler(drop).build().ok().map(Arc::new).map(Pool)
    }

    /// Starts `job`. A thread of the pool takes its own latest job first, and the others take its earlier ones.
    /// If the job panics, it only drops what it holds.
    pub fn spawn(&self, job: impl FnOnce() + Send + 'static) {
        let budget = Budget::current();
        self.0.spawn(move || budget.enter(None, job));
    }

    /// What `work` gives for each of `items`, in their order, or one of its errors. The caller works too, and the
    /// pool's threads join in as they come free, so it never waits behind their other jobs.
    /// Once the caller's [`budget::poll`] halts, so does that of each job.
    pub fn map<T: Sync, R: Send, E: Send>(
        &self,
        items: &[T],
        work: impl Fn(&T) -> Result<R, E> + Sync,
    ) -> Result<Vec<R>, E> {
        // A job must not wait for others, so it does their work itself.
        if self.0.current_thread_index().is_some() {
            return items.iter().map(work).collect();
        }
        let (next, done) = (AtomicUsize::new(0), Mutex::new(Vec::with_capacity(items.len())));
        let take_items = || {
            while let at = next.fetch_add(1, Ordering::Relaxed)
                && let Some(item) = items.get(at)
            {
                let result = catch_unwind(AssertUnwindSafe(|| work(item)));
                if !matches!(result, Ok(Ok(_))) {
                    next.store(items.len(), Ordering::Relaxed);
                }
                lock(&done).push((at, result));
            }
        };
        self.share(items.len().min(self.0.current_num_threads()).saturating_sub(1), &take_items);
        budget::settle();
        let mut done = done.into_inner().unwrap_or_else(PoisonError::into_inner);
        done.sort_unstable_by_key(|(at, _)| *at);
        done.into_iter().map(|(_, result)| result.unwrap_or_else(|panic| resume_unwind(panic))).collect()
    }

    /// Runs `job` here, and on up to `helpers` threads that come free before it ends. It must not panic.
    fn share(&self, helpers: usize, job: &(dyn Fn() + Sync)) {
        // SAFETY: a helper calls the job only while it counts as `running`, and can't begin to once the offer is
        // withdrawn. `Withdrawal` does that, and waits for those that run, before the borrow ends.
        let lent = unsafe { std::mem::transmute::<&(dyn Fn() + Sync), &'static (dyn Fn() + Sync)>(job) };
        let state = Mutex::new(OfferState { job: Some(lent), running: 0 });
        let offer = Withdrawal(Arc::new(Offer { state, left: Condvar::new(), stopped: OnceLock::new() }));
        for _ in 0..helpers {
            let (offer, budget) = (offer.0.clone(), Budget::current());
            self.0.spawn(move || offer.take_up(&budget));
        }
        job();
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A job that a thread is running, and that others may join.
struct Offer {
    state: Mutex<OfferState>,
    /// Signalled when a helper leaves.
    left: Condvar,
    stopped: OnceLock<Halt>,
}

struct OfferState {
    job: Option<&'static (dyn Fn() + Sync)>,
    running: usize,
}

impl Offer {
    fn take_up(self: Arc<Self>, budget: &Budget) {
        let mut state = lock(&self.state);
        let Some(job) = state.job else { return };
        state.running += 1;
        drop(state);
        let own = self.clone();
        budget.enter(Some(Rc::new(move || own.stopped.get().cloned().map_or(Ok(()), Err))), job);
        lock(&self.state).running -= 1;
        self.left.notify_one();
    }
}

/// Ends an offer when it is dropped, and waits for the helpers that took it up.
struct Withdrawal(Arc<Offer>);

impl Drop for Withdrawal {
    fn drop(&mut self) {
        let mut state = lock(&self.0.state);
        state.job = None;
        while state.running > 0 {
            _ = budget::poll().map_err(|halt| self.0.stopped.set(halt));
            state = self.0.left.wait_timeout(state, WATCH_PERIOD).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::budget::{Charge, SharedCharge};

    #[test]
    fn jobs_share_the_limit_of_the_thread_that_gave_them() {
        let pool = Pool::shared(3).unwrap();
        let hold = |&bytes: &usize| {
            let mut charge = SharedCharge::new(0);
            charge.resize(bytes).map(|()| charge)
        };
        let _own = Charge::new(100);
        budget::set_limit(1 << 20);
        let held = pool.map(&[200_000; 4], hold).unwrap();
        assert_eq!(budget::used(), 800_100);
        assert_eq!(pool.map(&[300_000], hold).unwrap_err().id, "RILL-X003");
        assert!(budget::check(300_000).is_err());

        // Another run on the same pool has a budget of its own, even if it drops this run's charges.
        let other = move || {
            budget::set_limit(1 << 20);
            let _own = pool.map(&[900_000], hold).unwrap();
            drop(held);
            budget::used()
        };
        assert_eq!(std::thread::spawn(other).join().unwrap(), 900_000);
        assert!(budget::check(300_000).is_ok());
        assert_eq!(budget::used(), 100);
    }

    #[test]
    fn an_interrupt_reaches_jobs_and_their_jobs() {
        let pool = Pool::shared(2).unwrap();
        budget::set_watch(Some(Rc::new(|| Err(Halt::fatal("RILL-X004", "interrupted")))));
        let endless = |_: &u8| std::iter::repeat(()).try_for_each(|()| budget::poll());
        assert_eq!(pool.map(&[0; 3], |_| pool.map(&[0; 2], endless)).unwrap_err().id, "RILL-X004");
        budget::set_watch(None);
        assert!(pool.map(&[0; 8], |_| budget::poll()).is_ok());
    }

    #[test]
    fn work_goes_on_while_the_pool_is_busy() {
        let (pool, (release, held)) = (Pool::start(2).unwrap(), mpsc::channel::<()>());
        let held = Arc::new(Mutex::new(held));
        for held in [held.clone(), held] {
            pool.spawn(move || _ = lock(&held).recv());
        }
        assert_eq!(pool.map(&[1, 2, 3], |n| Ok::<_, ()>(n * 2)), Ok(vec![2, 4, 6]));
        drop(release);
    }

    #[test]
    fn a_pool_outlives_a_job_that_panics() {
        let (pool, (sender, receiver)) = (Pool::private().unwrap(), mpsc::channel());
        pool.spawn(|| std::panic::resume_unwind(Box::new(())));
        pool.spawn(move || sender.send(7).unwrap());
        assert_eq!(receiver.recv(), Ok(7));
    }

    #[test]
    fn a_pool_is_shared_within_a_process_but_not_with_its_child() {
        let [first, again, child] = [0, 0, u32::MAX].map(|process| Pool::of_process(process, 2).unwrap().0);
        assert!(Arc::ptr_eq(&first, &again) && !Arc::ptr_eq(&first, &child));
    }
}
