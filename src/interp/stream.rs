//! Streams: those that a closure yields, and those that the host supplies.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;
use std::task::{Context, Poll};

use rill_runtime::{Halt, Stream, Type, Value};

use super::fault::Outcome;
use super::host::shielded;
use super::machine::Machine;
use super::task::{Handle, Task};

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

/// A stream of what `task` yields.
pub(super) fn script_stream(task: &mut Task, chunk: Option<Type>, output: Option<Type>) -> Value {
    let (source, stream) = new_stream(Origin::Script(task.handle.clone()), chunk, output);
    task.stream = Rc::downgrade(&source);
    stream
}

pub(super) fn position_of(stream: &Stream) -> &Position {
    stream.state.downcast_ref().unwrap_or_else(|| unreachable!("only this module makes streams"))
}

impl Position {
    /// Makes this step, and every other, stale.
    pub fn claim(&self) -> Result<(), Halt> {
        if self.source.position.get() != self.index {
            return Err(Halt::fatal("RILL-R002", "the stream is already consumed")
                .with_help("a stream can be read once; keep its chunks with `-> seq({ $ }) => $chunks`"));
        }
        self.source.position.set(CONSUMED);
        Ok(())
    }
}

impl Source {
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

    fn pull(&self, machine: &mut Machine, reader: &Rc<Handle>) -> Outcome<Pull> {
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
                machine.host.waits += 1;
                let waker = machine.signal.waker_for(reader.ticket.get());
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
                self.pull(machine, reader)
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

    pub fn pull(&mut self, machine: &mut Machine, reader: &Rc<Handle>) -> Outcome<Pull> {
        self.first.take().map_or_else(|| self.source.pull(machine, reader), |chunk| Ok(Pull::Chunk(chunk)))
    }
}

impl Drop for Reading {
    fn drop(&mut self) {
        self.source.dispose();
    }
}

impl Machine {
    /// The step after `stream`, which is claimed, once its chunk is there.
    pub(super) fn poll_step(&mut self, task: &mut Task, stream: &Stream) -> Outcome<Option<Value>> {
        let Position { source, index, .. } = position_of(stream);
        let value = match source.pull(self, &task.handle)? {
            Pull::Chunk(chunk) => Some(chunk),
            Pull::End(_) => None,
            Pull::Pending { outside } => {
                task.waits_outside = outside;
                return Ok(None);
            }
        };
        self.note_activity(task);
        source.position.set(index + 1);
        let state =
            Rc::new(Position { source: source.clone(), index: index + 1, done: value.is_none(), value });
        let (chunk, output) = (stream.chunk.clone(), stream.output.clone());
        Ok(Some(Value::Stream(Rc::new(Stream { state, chunk, output }))))
    }

    /// A stream's resolution, once it is there. Chunks on the way are dropped.
    pub(super) fn poll_resolution(
        &mut self,
        task: &mut Task,
        source: &Source,
        skipped: &mut u64,
    ) -> Outcome<Option<Value>> {
        source.position.set(CONSUMED);
        loop {
            match source.pull(self, &task.handle)? {
                Pull::End(value) => return Ok(Some(value)),
                Pull::Chunk(_) if *skipped >= self.host.ceiling => {
                    return Err(Halt::ceiling("the stream", self.host.ceiling as usize).into());
                }
                Pull::Chunk(_) => {
                    *skipped += 1;
                    self.note_activity(task);
                    self.check_limits(task)?;
                }
                Pull::Pending { outside } => {
                    task.waits_outside = outside;
                    return Ok(None);
                }
            }
        }
    }
}
