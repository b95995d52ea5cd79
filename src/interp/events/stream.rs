//! Streams: those that a closure yields, and those that the host supplies.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll};

use rill_runtime::{Halt, Stream, Type, Value};

use super::{Handle, Outcome};
use crate::interp::host::{Host, shielded};

pub(crate) enum Chunk {
    Item(Value),
    /// The resolution.
    End(Value),
}

/// The host's end of a stream. Dropping it disposes of the stream.
pub(crate) trait Producer {
    fn poll_chunk(&mut self, context: &mut Context<'_>) -> Poll<Result<Chunk, Halt>>;
}

enum Origin {
    /// `None` once it is disposed of.
    Host(RefCell<Option<Box<dyn Producer>>>),
    Script(Rc<Handle>),
}

/// What all the steps of one stream share.
pub(crate) struct Source {
    origin: Origin,
    chunk: Option<Type>,
    output: Option<Type>,
    /// The index of the one step that may still move on.
    position: Cell<u64>,
    queue: RefCell<VecDeque<Value>>,
    outcome: RefCell<Option<Outcome<Value>>>,
    /// Tasks that wait for a chunk, and tasks that wait to be asked for one.
    readers: RefCell<Vec<Rc<Handle>>>,
    writers: RefCell<Vec<Rc<Handle>>>,
}

/// The `position` of a stream that no step can move on.
const CONSUMED: u64 = u64::MAX;

/// The state of a stream value: where it stands in its source.
pub(crate) struct Position {
    pub source: Rc<Source>,
    index: u64,
    /// The chunk that the step to here gave.
    pub value: Option<Value>,
    pub done: bool,
}

pub(crate) enum Pull {
    Chunk(Value),
    End(Value),
    /// The task will be woken, by the host if `outside`.
    Pending {
        outside: bool,
    },
}

fn wake_all(handles: &RefCell<Vec<Rc<Handle>>>) {
    handles.borrow_mut().drain(..).for_each(|handle| handle.wake());
}

fn enlist(handles: &RefCell<Vec<Rc<Handle>>>, handle: &Rc<Handle>) {
    let mut handles = handles.borrow_mut();
    if handles.last().is_none_or(|last| !Rc::ptr_eq(last, handle)) {
        handles.push(handle.clone());
    }
}

fn new_stream(origin: Origin, chunk: Option<Type>, output: Option<Type>) -> (Rc<Source>, Value) {
    let source = Rc::new(Source {
        origin,
        chunk: chunk.clone(),
        output: output.clone(),
        position: Cell::new(0),
        queue: RefCell::default(),
        outcome: RefCell::default(),
        readers: RefCell::default(),
        writers: RefCell::default(),
    });
    let state = Rc::new(Position { source: source.clone(), index: 0, value: None, done: false });
    (source, Value::Stream(Rc::new(Stream { state, chunk, output })))
}

pub(crate) fn host_stream(producer: Box<dyn Producer>, chunk: Option<Type>, output: Option<Type>) -> Value {
    new_stream(Origin::Host(RefCell::new(Some(producer))), chunk, output).1
}

/// A stream of what the task `body` yields, and where it sends its chunks.
pub(crate) fn script_stream(
    body: &Rc<Handle>,
    chunk: Option<Type>,
    output: Option<Type>,
) -> (Value, Weak<Source>) {
    let (source, stream) = new_stream(Origin::Script(body.clone()), chunk, output);
    (stream, Rc::downgrade(&source))
}

pub(crate) fn position_of(stream: &Stream) -> &Position {
    stream.state.downcast_ref().unwrap_or_else(|| unreachable!("only this module makes streams"))
}

impl Position {
    /// Makes this step, and every other, stale.
    pub fn claim(&self) -> Result<(), Halt> {
        if self.source.position.get() != self.index {
            return Err(Halt::fatal("RILL-R002", "the stream is already consumed")
                .with_help("a stream can be read once; keep its chunks with `-> seq({ $ }) => $chunks`"));
        }
        self.source.consume();
        Ok(())
    }

    /// The step after this one, which is claimed. It has no chunk if the stream has ended.
    pub fn step(&self, value: Option<Value>) -> Value {
        let (source, index) = (self.source.clone(), self.index + 1);
        source.position.set(index);
        let (chunk, output) = (source.chunk.clone(), source.output.clone());
        let state = Rc::new(Position { source, index, done: value.is_none(), value });
        Value::Stream(Rc::new(Stream { state, chunk, output }))
    }
}

impl Source {
    /// Makes every step stale.
    pub fn consume(&self) {
        self.position.set(CONSUMED);
    }

    /// Adds a chunk from the stream's body, whose task is woken when another is wanted.
    pub fn push(&self, chunk: Value, writer: &Rc<Handle>) -> Result<(), Halt> {
        self.add(chunk).map(|()| enlist(&self.writers, writer))
    }

    fn add(&self, chunk: Value) -> Result<(), Halt> {
        self.chunk.iter().try_for_each(|ty| ty.assert(&chunk))?;
        self.queue.borrow_mut().push_back(chunk);
        wake_all(&self.readers);
        Ok(())
    }

    /// Whether someone waits for a chunk. If not, `writer` is woken when someone does.
    pub fn is_wanted(&self, writer: &Rc<Handle>) -> bool {
        let wanted = !self.readers.borrow().is_empty();
        if !wanted {
            enlist(&self.writers, writer);
        }
        wanted
    }

    pub fn resolve(&self, outcome: Outcome<Value>) {
        self.outcome.replace(Some(outcome.map_err(super::Fault::into_halt)));
        self.dispose();
        wake_all(&self.readers);
    }

    fn dispose(&self) {
        if let Origin::Host(producer) = &self.origin {
            // A panic in the host's clean-up changes nothing for the script.
            let _ = shielded(|| drop(producer.take()));
        }
    }

    pub fn pull(&self, host: &mut Host, reader: &Rc<Handle>) -> Outcome<Pull> {
        if let Some(chunk) = self.queue.borrow_mut().pop_front() {
            return Ok(Pull::Chunk(chunk));
        }
        if let Some(outcome) = self.outcome.borrow().clone() {
            return outcome.map(Pull::End);
        }
        let disposed = || Halt::catchable("#DISPOSED", "the stream was disposed of before it ended");
        match &self.origin {
            Origin::Script(body) if body.cancelled.get() => Err(disposed().into()),
            Origin::Script(_) => {
                enlist(&self.readers, reader);
                wake_all(&self.writers);
                Ok(Pull::Pending { outside: false })
            }
            Origin::Host(slot) => {
                let mut producer = slot.take().ok_or_else(disposed)?;
                host.waits += 1;
                let waker = host.signal.waker_for(reader.ticket.get());
                let polled = shielded(|| producer.poll_chunk(&mut Context::from_waker(&waker)));
                slot.replace(Some(producer));
                match polled.unwrap_or_else(|halt| Poll::Ready(Err(halt))) {
                    Poll::Pending => {
                        enlist(&self.readers, reader);
                        return Ok(Pull::Pending { outside: true });
                    }
                    Poll::Ready(Ok(Chunk::Item(chunk))) => self.add(chunk)?,
                    Poll::Ready(Ok(Chunk::End(value))) => {
                        let checked = self.output.iter().try_for_each(|ty| ty.assert(&value));
                        self.resolve(checked.map(|()| value).map_err(Into::into));
                    }
                    Poll::Ready(Err(halt)) => self.resolve(Err(halt.into())),
                }
                self.pull(host, reader)
            }
        }
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        match &self.origin {
            Origin::Script(body) => body.cancel(),
            Origin::Host(_) => self.dispose(),
        }
    }
}

/// A loop's hold on a stream. However the loop ends, a host's stream is disposed of.
pub(crate) struct Reading {
    source: Rc<Source>,
    first: Option<Value>,
}

impl Reading {
    pub fn start(stream: &Stream) -> Result<Reading, Halt> {
        let position = position_of(stream);
        position.claim()?;
        Ok(Reading { source: position.source.clone(), first: position.value.clone() })
    }

    pub fn pull(&mut self, host: &mut Host, reader: &Rc<Handle>) -> Outcome<Pull> {
        self.first.take().map_or_else(|| self.source.pull(host, reader), |chunk| Ok(Pull::Chunk(chunk)))
    }
}

impl Drop for Reading {
    fn drop(&mut self) {
        self.source.dispose();
    }
}
