//! An ordered parallel map with bounded look-ahead, on the shared pool.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rill_runtime::budget;
use rill_runtime::pool::{self, Pool};

use super::fault::Fault;
use super::options::{Interrupted, ReadOptions};

/// Jobs are taken by one thread at a time, so looking further ahead would only cost memory.
const MOST_AHEAD: usize = 16;
/// Results count against the memory limit while they wait, so each job ahead needs at least this much of it to be free.
const ROOM_PER_JOB: usize = 4 << 20;
/// Past the first two, the results that wait hold no more than this, where their size is known.
const MOST_BYTES: usize = 8 << 20;

/// Taking a job reads the input, which one thread does at a time.
type Jobs<J> = Box<dyn Iterator<Item = Result<J, Fault>> + Send>;
type Work<J, T> = Arc<dyn Fn(J) -> Result<T, Fault> + Send + Sync>;
/// `None` is the end.
type Answer<T> = Option<Result<T, Fault>>;

pub(super) struct Parallel<J, T> {
    queue: Arc<Mutex<Queue<J, T>>>,
    work: Work<J, T>,
    /// Where the results that were asked for will arrive, in the order of the jobs.
    tickets: VecDeque<Receiver<Answer<T>>>,
    pools: Option<Pools>,
    threads: usize,
    live: bool,
    started: bool,
    /// The size of the largest result, where the reader knows it.
    largest: usize,
    interrupted: Option<Interrupted>,
}

struct Queue<J, T> {
    /// `None` while a thread takes a job, and after the end.
    jobs: Option<Jobs<J>>,
    asked: VecDeque<SyncSender<Answer<T>>>,
    ended: bool,
}

#[derive(Clone)]
struct Pools {
    taking: Pool,
    working: Pool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<J: Send + 'static, T: Send + 'static> Parallel<J, T> {
    /// `jobs` says that it has no more by an upper bound of 0 in its `size_hint`, or else by `None`.
    /// If it is `live`, its next job may take any time to come.
    pub fn new(
        jobs: impl Iterator<Item = Result<J, Fault>> + Send + 'static,
        live: bool,
        work: impl Fn(J) -> Result<T, Fault> + Send + Sync + 'static,
        options: &ReadOptions,
    ) -> Self {
        let queue = Queue { jobs: Some(Box::new(jobs)), asked: VecDeque::new(), ended: false };
        Parallel {
            queue: Arc::new(Mutex::new(queue)),
            work: Arc::new(work),
            tickets: VecDeque::new(),
            pools: None,
            threads: options.threads,
            live,
            started: false,
            largest: 1,
            interrupted: options.interrupted.clone(),
        }
    }

    pub fn next(&mut self) -> Result<Option<T>, Fault> {
        if self.interrupted.as_ref().is_some_and(|interrupted| interrupted()) {
            return Err(Fault::interrupted());
        }
        // The first job runs on the caller's thread, so that a small file starts no others.
        if std::mem::replace(&mut self.started, true) {
            self.look_ahead();
        }
        let answer = match self.tickets.pop_front() {
            Some(ticket) => ticket.recv().unwrap_or_else(|_| Some(Err(Fault::new("a reader thread failed")))),
            None => {
                let job = lock(&self.queue).jobs.as_mut().and_then(Iterator::next);
                job.map(|job| (self.work)(job?))
            }
        };
        if !matches!(answer, Some(Ok(_))) {
            lock(&self.queue).end();
            self.tickets.clear();
        }
        answer.transpose()
    }

    /// Says that a result may hold `bytes`.
    #[cfg(feature = "parquet")]
    pub fn expect(&mut self, bytes: usize) {
        self.largest = self.largest.max(bytes);
    }

    /// Starts on the next jobs. A reader calls this once they can be done, so that they overlap its first result's use.
    pub fn look_ahead(&mut self) {
        self.ask(MOST_AHEAD);
    }

    /// Starts on the first job, for a reader whose turn hasn't come yet.
    pub fn start(&mut self) {
        self.ask(1);
    }

    fn ask(&mut self, most: usize) {
        let mut queue = lock(&self.queue);
        if queue.ended || queue.jobs.as_ref().is_some_and(|jobs| jobs.size_hint().1 == Some(0)) {
            return;
        }
        self.threads = pool::threads(self.threads);
        let ahead = (self.threads + 5).min(most).min((MOST_BYTES / self.largest).max(2));
        let ahead = ahead.min(budget::left() / ROOM_PER_JOB.max(self.largest.saturating_mul(3)));
        if self.threads == 1 || self.tickets.len() >= ahead {
            return;
        }
        let start = || {
            let working = Pool::shared(self.threads)?;
            Some(Pools { taking: if self.live { Pool::private()? } else { working.clone() }, working })
        };
        self.pools = self.pools.take().or_else(start);
        let Some(pools) = &self.pools else { return self.threads = 1 };
        while self.tickets.len() < ahead {
            let (answer, ticket) = mpsc::sync_channel(1);
            queue.asked.push_back(answer);
            self.tickets.push_back(ticket);
        }
        queue.take_next(&self.queue, &self.work, pools);
    }
}

impl<J: Send + 'static, T: Send + 'static> Queue<J, T> {
    /// Starts on the next job, if one is asked for and no thread is taking one. `own` is where this queue is.
    fn take_next(&mut self, own: &Arc<Mutex<Self>>, work: &Work<J, T>, pools: &Pools) {
        let Some(mut jobs) = self.jobs.take_if(|_| !self.asked.is_empty()) else { return };
        let Some(answer) = self.asked.pop_front() else { return };
        let (own, work, next_pools) = (own.clone(), work.clone(), pools.clone());
        pools.taking.spawn(move || {
            let job = jobs.next();
            let mut queue = lock(&own);
            queue.ended |= !matches!(job, Some(Ok(_)));
            if !queue.ended {
                queue.jobs = Some(jobs);
                queue.take_next(&own, &work, &next_pools);
            }
            drop(queue);
            // Given last, so that it stays on this thread, whose cache has its bytes.
            next_pools.working.spawn(move || _ = answer.send(job.map(|job| work(job?))));
        });
    }
}

impl<J, T> Queue<J, T> {
    fn end(&mut self) {
        (self.jobs, self.ended) = (None, true);
        self.asked.clear();
    }
}

impl<J, T> Drop for Parallel<J, T> {
    fn drop(&mut self) {
        lock(&self.queue).end();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn doubled(jobs: impl Iterator<Item = u32> + Send + 'static, live: bool) -> Parallel<u32, u32> {
        let options = ReadOptions { threads: 2, ..ReadOptions::default() };
        Parallel::new(jobs.map(Ok), live, |job| Ok(job * 2), &options)
    }

    #[test]
    fn results_keep_their_order_as_the_limit_comes_and_goes() {
        let mut results = doubled(0..1000, false);
        for job in 0..1000 {
            budget::set_limit(if job / 20 % 2 == 0 { usize::MAX } else { ROOM_PER_JOB / 2 });
            assert_eq!(results.next().unwrap(), Some(job * 2));
            assert!(job % 40 != 39 || results.tickets.is_empty());
        }
        assert_eq!((results.next().unwrap(), results.next().unwrap()), (None, None));
    }

    #[test]
    fn readers_that_wait_leave_the_pool_to_others() {
        let start = |live| {
            let (sender, silence) = mpsc::channel();
            let mut results = if live { doubled((0..2).chain(silence), true) } else { doubled(0.., false) };
            assert_eq!((results.next().unwrap(), results.next().unwrap()), (Some(0), Some(2)));
            (sender, results)
        };
        let _waiting = [true, true, true, false, false, false].map(start);
        assert_eq!(Pool::shared(2).unwrap().map(&[1, 2], |n| Ok::<_, ()>(n + 1)), Ok(vec![2, 3]));
    }
}
