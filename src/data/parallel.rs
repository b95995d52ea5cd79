//! An ordered parallel map with bounded look-ahead.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex};

use super::fault::Fault;
use super::options::{Interrupted, ReadOptions};

/// Blocks are read by one thread at a time, so more workers than this would only cost memory.
const MAX_WORKERS: usize = 12;
/// Only reserved. With less, the columnar decoders would map a stack of their own for each batch.
const WORKER_STACK: usize = 8 << 20;

/// Takes the next job from the shared input. It runs under a lock, and the job runs outside it.
type Jobs<J> = Box<dyn Iterator<Item = Result<J, Fault>> + Send>;
type Work<J, T> = Arc<dyn Fn(J) -> Result<T, Fault> + Send + Sync>;

/// Where one job's result will arrive. Tickets are queued in the order of the jobs.
type Ticket<T> = Receiver<Option<Result<T, Fault>>>;

pub(super) struct Parallel<J, T> {
    state: State<J, T>,
    work: Work<J, T>,
    threads: usize,
    interrupted: Option<Interrupted>,
}

enum State<J, T> {
    /// The first job runs on the caller's thread, so that a small file starts no others.
    Inline {
        jobs: Jobs<J>,
        started: bool,
    },
    Workers(Receiver<Ticket<T>>),
    Ended,
}

impl<J: 'static, T: Send + 'static> Parallel<J, T> {
    /// `jobs` says that it has no more by an upper bound of 0 in its `size_hint`, or else by `None`.
    pub fn new(
        jobs: impl Iterator<Item = Result<J, Fault>> + Send + 'static,
        work: impl Fn(J) -> Result<T, Fault> + Send + Sync + 'static,
        options: &ReadOptions,
    ) -> Self {
        Parallel {
            state: State::Inline { jobs: Box::new(jobs.fuse()), started: false },
            work: Arc::new(work),
            threads: options.threads,
            interrupted: options.interrupted.clone(),
        }
    }

    pub fn next(&mut self) -> Result<Option<T>, Fault> {
        if self.interrupted.as_ref().is_some_and(|interrupted| interrupted()) {
            return Err(Fault::interrupted());
        }
        if matches!(&self.state, State::Inline { jobs, started: true } if jobs.size_hint().1 != Some(0)) {
            self.start_workers()?;
        }
        let result = match &mut self.state {
            State::Inline { jobs, started } => {
                *started = true;
                jobs.next().map(|job| (self.work)(job?))
            }
            State::Workers(tickets) => match tickets.recv().and_then(|ticket| ticket.recv()) {
                Ok(result) => result,
                Err(_) => Some(Err(Fault::new("a reader thread failed"))),
            },
            State::Ended => None,
        };
        if !matches!(result, Some(Ok(_))) {
            self.state = State::Ended;
        }
        result.transpose()
    }

    /// The workers end when the queue of tickets is dropped.
    fn start_workers(&mut self) -> Result<(), Fault> {
        if self.threads == 0 {
            self.threads = std::thread::available_parallelism().map_or(1, usize::from);
        }
        if self.threads == 1 {
            return Ok(());
        }
        let workers = self.threads.min(MAX_WORKERS);
        let (queue, tickets) = mpsc::sync_channel(workers + 4);
        let State::Inline { jobs, .. } = std::mem::replace(&mut self.state, State::Workers(tickets)) else {
            return Ok(());
        };
        let shared = Arc::new(Mutex::new((jobs, queue)));
        for _ in 0..workers {
            let (shared, work) = (shared.clone(), self.work.clone());
            std::thread::Builder::new()
                .name("rill-read".into())
                .stack_size(WORKER_STACK)
                .spawn(move || while run_one(&shared, &work).is_some() {})?;
        }
        Ok(())
    }
}

fn run_one<J, T>(shared: &Mutex<(Jobs<J>, SyncSender<Ticket<T>>)>, work: &Work<J, T>) -> Option<()> {
    let (answer, ticket) = mpsc::sync_channel(1);
    let job = {
        let (jobs, queue) = &mut *shared.lock().ok()?;
        queue.send(ticket).ok()?;
        jobs.next()
    };
    let result = job.map(|job| work(job?));
    let more = matches!(result, Some(Ok(_)));
    answer.send(result).ok()?;
    more.then_some(())
}
