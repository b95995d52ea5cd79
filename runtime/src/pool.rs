//! The threads that readers, kernels and table operators share. Each job runs under the budget of whoever gave it.

use std::rc::Rc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use rayon::prelude::*;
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
        let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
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

    /// What `work` gives for each of `items`, in their order, or one of its errors.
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
        let (budget, stopped) = (Budget::current(), Arc::new(OnceLock::<Halt>::new()));
        let job = |item| {
            let stopped = stopped.clone();
            budget.enter(Some(Rc::new(move || stopped.get().cloned().map_or(Ok(()), Err))), || work(item))
        };
        let ((running, ended), mut results) = (mpsc::channel::<()>(), Ok(Vec::new()));
        self.0.in_place_scope(|scope| {
            scope.spawn(|_| {
                let _running = running;
                results = items.par_iter().with_max_len(1).map(job).collect();
            });
            while ended.recv_timeout(WATCH_PERIOD) == Err(RecvTimeoutError::Timeout) {
                _ = budget::poll().map_err(|halt| stopped.set(halt));
            }
        });
        budget::settle();
        results
    }
}

#[cfg(test)]
mod tests {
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
        assert_eq!((budget::used(), budget::own()), (800_100, 100));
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
