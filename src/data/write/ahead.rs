//! Pieces of output that are encoded on the pool, and taken in order.

use std::collections::VecDeque;
use std::io;
use std::sync::mpsc::{self, Receiver};

use rill_runtime::budget;
use rill_runtime::pool::{self, Pool};

/// Pieces are written by one thread, so more would only cost memory.
const MOST_AHEAD: usize = 16;

pub(super) struct Ahead<T> {
    /// As `--threads`.
    pub threads: usize,
    /// About what a piece holds while it waits.
    piece_bytes: usize,
    waiting: VecDeque<Receiver<T>>,
}

impl<T: Send + 'static> Ahead<T> {
    pub fn new(threads: usize, piece_bytes: usize) -> Self {
        Ahead { threads, piece_bytes, waiting: VecDeque::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// How many pieces may wait. Under a tight memory limit, none does.
    fn room(&self) -> usize {
        let threads = pool::threads(self.threads);
        let most = if threads == 1 { 0 } else { threads + ((2 << 20) / self.piece_bytes).max(1) };
        most.min(MOST_AHEAD).min(budget::left() / self.piece_bytes / 4)
    }

    /// Starts to encode a piece. One that `is_small` isn't worth another thread.
    pub fn push(&mut self, is_small: bool, encode: impl FnOnce() -> T + Send + 'static) {
        let (answer, ticket) = mpsc::sync_channel(1);
        let job = move || _ = answer.send(encode());
        match (!is_small && self.room() > 0).then(|| Pool::shared(pool::threads(self.threads))).flatten() {
            Some(pool) => pool.spawn(job),
            None => job(),
        }
        self.waiting.push_back(ticket);
    }

    /// The first piece, if it is ready or another mustn't be started before it is.
    pub fn pop_due(&mut self) -> io::Result<Option<T>> {
        match self.waiting.front().map(Receiver::try_recv) {
            Some(Ok(piece)) => Ok(self.waiting.pop_front().map(|_| piece)),
            Some(Err(_)) if self.waiting.len() >= self.room() => self.pop(),
            _ => Ok(None),
        }
    }

    /// Waits for the first piece.
    pub fn pop(&mut self) -> io::Result<Option<T>> {
        let piece = self.waiting.pop_front().map(|ticket| ticket.recv()).transpose();
        piece.map_err(|_| io::Error::other("a writer thread failed"))
    }
}
