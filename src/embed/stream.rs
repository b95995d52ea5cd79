//! Streams that the host supplies.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::fmt;
use std::rc::Rc;
use std::task::{Context, Poll};

use rill_runtime::{Halt, Type, Value as Raw};

use super::function::{outcome, type_of};
use super::{FromValue, HostError, HostResult, Value};
use crate::interp::{Chunk, Pending, Producer, host_stream};

/// A sequence of chunks that a script reads once, and that ends in a resolution. The host's code runs only as far as
/// the script reads. Return one from a host function, or set it as a variable.
///
/// ```
/// use std::{cell::Cell, rc::Rc};
/// use rill_jit::{Instance, Program, Stream};
///
/// let closed = Rc::new(Cell::new(false));
/// let flag = closed.clone();
/// let lines = Stream::new(["ok", "ok", "ERROR", "unread"]).on_dispose(move || flag.set(true));
/// let program = Program::compile(r#"$lines -> seq({ ($ == "ERROR") ? break ! $ }) -> .len"#)?;
/// assert_eq!(Instance::new().set("lines", lines).run(&program)?.as_f64(), Some(2.0));
/// assert!(closed.get());
/// # Ok::<(), rill_jit::Error>(())
/// ```
pub struct Stream {
    body: Body,
    chunk: Option<Type>,
    output: Option<Type>,
}

struct Body {
    /// `None` once it has finished. It is dropped before `dispose` runs.
    future: Option<Pending>,
    sent: Rc<RefCell<VecDeque<Raw>>>,
    ending: Option<Result<Raw, Halt>>,
    dispose: Option<Box<dyn FnOnce()>>,
}

/// Sends the chunks of [`Stream::new_async`].
pub struct Sender(Rc<RefCell<VecDeque<Raw>>>);

impl Sender {
    /// Gives the script a chunk, and waits until it asks for another.
    pub async fn send(&self, chunk: impl Into<Value>) {
        self.0.borrow_mut().push_back(chunk.into().0);
        let mut given = false;
        std::future::poll_fn(|context| {
            if std::mem::replace(&mut given, true) {
                return Poll::Ready(());
            }
            // The next pull polls the body anyway, but a combinator in it polls only what was woken.
            context.waker().wake_by_ref();
            Poll::Pending
        })
        .await;
    }
}

impl Stream {
    /// A stream of an iterator's items, which resolves to their count. An `Err` halts the script that reads it.
    pub fn new(chunks: impl IntoIterator<Item: HostResult> + 'static) -> Stream {
        Stream::new_async(|sender| async move {
            let mut count = 0usize;
            for chunk in chunks {
                sender.send(chunk.into_result()?).await;
                count += 1;
            }
            Ok::<_, HostError>(count)
        })
    }

    /// A stream whose chunks the future sends. Its output is the resolution, which `$stream()` gives.
    ///
    /// ```
    /// use std::time::Duration;
    /// use rill_jit::{Clock, Instance, Program, Stream, TestClock};
    ///
    /// let clock = TestClock::new();
    /// let timer = clock.clone();
    /// let keys = Stream::new_async(|sender| async move {
    ///     for (pause, text) in [(0, "r"), (20, "ri"), (500, "ril"), (20, "rill")] {
    ///         timer.sleep(Duration::from_millis(pause)).await;
    ///         sender.send(text).await;
    ///     }
    ///     "closed"
    /// });
    /// let program = Program::compile("$keys -> debounce(duration(...dict[ms: 100]))")?;
    /// let settled = Instance::new().set_clock(clock).set("keys", keys).run(&program)?;
    /// assert_eq!(settled.to_string(), r#"list["ri", "rill"]"#);
    /// # Ok::<(), rill_jit::Error>(())
    /// ```
    pub fn new_async<F: Future<Output: HostResult> + 'static>(body: impl FnOnce(Sender) -> F) -> Stream {
        let sent = Rc::<RefCell<VecDeque<Raw>>>::default();
        let future = body(Sender(sent.clone()));
        let future: Pending = Box::pin(async move { outcome(future.await, "stream") });
        Stream {
            body: Body { future: Some(future), sent, ending: None, dispose: None },
            chunk: None,
            output: None,
        }
    }

    /// Declares the types of the chunks and of the resolution, which `.^chunk` and `.^output` give. A value of another
    /// type halts the script.
    #[must_use]
    pub fn typed<Chunk: FromValue, Resolution: FromValue>(self) -> Stream {
        Stream { chunk: Some(type_of::<Chunk>()), output: Some(type_of::<Resolution>()), ..self }
    }

    /// Sets the clean-up. It runs once: when the stream ends, when the loop that reads it ends for any reason, or when
    /// nothing holds the stream any more.
    #[must_use]
    pub fn on_dispose(mut self, dispose: impl FnOnce() + 'static) -> Stream {
        self.body.dispose = Some(Box::new(dispose));
        self
    }
}

impl Producer for Body {
    fn poll_chunk(&mut self, context: &mut Context<'_>) -> Poll<Result<Chunk, Halt>> {
        let has_chunk = !self.sent.borrow().is_empty();
        if let Some(future) = self.future.as_mut().filter(|_| !has_chunk)
            && let Poll::Ready(ending) = future.as_mut().poll(context)
        {
            (self.future, self.ending) = (None, Some(ending));
        }
        match self.sent.borrow_mut().pop_front() {
            Some(chunk) => Poll::Ready(chunk.check_depth().map(|()| Chunk::Item(chunk))),
            None => self.ending.take().map_or(Poll::Pending, |ending| Poll::Ready(ending.map(Chunk::End))),
        }
    }
}

impl Drop for Body {
    fn drop(&mut self) {
        self.future = None;
        self.dispose.take().into_iter().for_each(|dispose| dispose());
    }
}

impl From<Stream> for Value {
    fn from(stream: Stream) -> Value {
        Value(host_stream(Box::new(stream.body), stream.chunk, stream.output))
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream").finish_non_exhaustive()
    }
}
