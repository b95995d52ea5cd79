//! Opens a loop, draws its elements, and closes it.

use std::rc::Rc;

use rill_runtime::library::sequence::clamp_warning;
use rill_runtime::{Closure, Cursor, Halt, Kind, Step, Value};

use super::{File, LONG_LOOP, LONGEST_BURST, Loop, Supply, no_elements, stages};
use crate::handover::Memory;
use crate::interp::bytecode::{LoopSite, Pc, Reg};
use crate::interp::events::{Handle, Outcome, Pull, Reading};
use crate::interp::host::Host;

pub(crate) enum Opened {
    /// The runtime gave the result without a loop.
    Done(Value),
    /// Its stages are yet to start.
    Loop(Box<Loop>),
}

/// What a loop needs of the machine next.
pub(crate) enum Turn {
    /// A stage has its element, and its code starts here.
    Enter(Pc),
    /// The source gave an element, for [`Loop::admit`]. With `streamed`, it is a stream's chunk.
    Element {
        item: Value,
        streamed: bool,
    },
    /// Call the source's closure, with the result in the first stage's input.
    Call(Rc<Closure>, Option<Value>),
    /// Offer the loop to the accelerator, and ask again.
    Offer,
    /// A stage has halted, whose code ends before `after`.
    Halt {
        after: Pc,
        halt: Halt,
    },
    /// Look at the limits, and ask again.
    Poll,
    /// Ask again once the task is woken, by the host if `outside`.
    Wait {
        outside: bool,
    },
    /// The one element that this task was forked for has given its output.
    Joined(Value),
    Close,
}

impl Loop {
    /// Starts the loop of `site` over the register `src`, or over the file that the site streams.
    pub fn open(site: &Rc<LoopSite>, regs: &mut [Value], src: Reg, host: &mut Host) -> Result<Opened, Halt> {
        if let Some(chunks) = site.streamed.as_deref().and_then(|name| host.files.remove(name)) {
            // The pieces hold the rows for as long as they are needed.
            regs[src as usize].set(Value::Unset);
            let delivers = site.is_result && host.rows.is_some();
            host.result_was_streamed |= delivers;
            let supply = Supply::File(Box::new(File::new(chunks, site, delivers, host)));
            return Ok(Opened::Loop(Loop::new(site.clone(), no_elements(), supply)));
        }
        let input = regs[src as usize].take();
        if let Some(result) = stages::at_once(host, regs, site, &input)? {
            return Ok(Opened::Done(result));
        }
        let endless = !site.finite && matches!(input.kind(), Kind::Iterator | Kind::Stream);
        let source = input.kind();
        let mut running = match input {
            Value::Stream(stream) => {
                Loop::new(site.clone(), no_elements(), Supply::Stream(Reading::start(&stream)?))
            }
            other => Loop::new(site.clone(), Cursor::over(other)?, Supply::None),
        };
        running.source = source;
        if endless {
            running.allowance = host.ceiling;
        }
        Ok(Opened::Loop(running))
    }

    /// Once every stage has started: settles when the accelerator is first offered the loop.
    pub fn begin(&mut self, accelerated: bool) {
        (self.accelerated, self.by_column) = (accelerated, self.may_reduce_by_column());
        let (site, is_plain) = (&self.site, matches!(self.supply, Supply::None));
        if accelerated && site.streamed.is_none() && site.stages[0].has_body {
            let skipped = site.skip.replace(site.skip.get().saturating_sub(1)) > 0;
            if is_plain {
                self.until_offer = if skipped { LONG_LOOP } else { 0 };
            }
        }
        if self.until_offer > 0 && !self.ended && !self.by_column && is_plain {
            self.granted = LONGEST_BURST.min(self.allowance);
            self.burst = self.granted;
        }
    }

    /// The general case of `Next`, whose register is `dst`, in the task `handle`.
    pub fn turn(
        &mut self,
        regs: &mut [Value],
        dst: Reg,
        host: &mut Host,
        handle: &Rc<Handle>,
    ) -> Outcome<Turn> {
        loop {
            if !self.queued.is_empty()
                && let Some(turn) = self.dequeue(regs, host)?
            {
                return Ok(turn);
            }
            if self.ended {
                let at = self.flushed;
                if self.site.streamed.is_some() && self.collect_any()? {
                    continue;
                } else if at >= self.stages.len() {
                    return Ok(Turn::Close);
                } else if let Err(halt) = self.flush() {
                    return Ok(self.halt_in(at, halt));
                } else if self.queued.is_empty() && self.flushed > at {
                    continue;
                }
                return Ok(Turn::Poll);
            }
            match &self.fork {
                Some(fork) if fork.has_failed() => self.ended = true,
                Some(fork) if fork.running() >= self.concurrency => {
                    fork.notify(handle);
                    return Ok(Turn::Wait { outside: false });
                }
                _ if matches!(self.supply, Supply::Forked) => {
                    return Ok(Turn::Joined(std::mem::take(&mut self.output).finish().into()));
                }
                _ => {
                    if std::mem::take(&mut self.resuming) {
                        self.cursor.resume(regs[dst as usize].take())?;
                    }
                    self.by_column = self.by_column && self.reduce_by_column()?;
                    if self.by_column {
                        return Ok(Turn::Poll);
                    }
                    if self.until_offer == 0 {
                        return Ok(Turn::Offer);
                    }
                    match self.draw(host, handle)? {
                        Some(turn) => return Ok(turn),
                        None => self.ended = true,
                    }
                }
            }
        }
    }

    /// Asks the source for an element. Gives `None` if it has no more.
    fn draw(&mut self, host: &mut Host, handle: &Rc<Handle>) -> Outcome<Option<Turn>> {
        Ok(match (self.cursor.step(), &mut self.supply) {
            (Step::Item(item), _) => Some(Turn::Element { item, streamed: false }),
            (Step::Call { closure, argument }, _) => {
                self.resuming = true;
                Some(Turn::Call(closure, argument))
            }
            (Step::Done, Supply::File(_)) => {
                if !self.collect_any()? {
                    self.read_chunk(host)?;
                }
                Some(Turn::Poll)
            }
            (Step::Done, Supply::Stream(reading)) => match reading.pull(host, handle)? {
                Pull::Chunk(item) => Some(Turn::Element { item, streamed: true }),
                Pull::End(_) => None,
                Pull::Pending { outside } => Some(Turn::Wait { outside }),
            },
            (Step::Done, _) => None,
        })
    }

    /// Puts an element in `input` for the first stage, and gives where its code starts. Gives `None` if the ceiling
    /// ends the loop instead.
    pub fn admit(&mut self, item: Value, input: &mut Value, host: &mut Host) -> Result<Option<Pc>, Halt> {
        if self.allowance == 0 {
            let ceiling = host.ceiling as usize;
            let (true, Memory::Count(left)) = (self.site.stages[0].form.stops(), &self.stages[0].memory)
            else {
                let what =
                    if matches!(self.supply, Supply::Stream(_)) { "the stream" } else { "the iterator" };
                return Err(Halt::ceiling(what, ceiling));
            };
            (host.warn)(&clamp_warning(ceiling.saturating_add(*left as usize), ceiling));
            self.ended = true;
            return Ok(None);
        }
        self.start_burst();
        input.set(item);
        Ok(Some(self.site.stages[0].entry))
    }

    /// Whether it has come to `Close` only because its source's closure returns there.
    pub fn is_resuming(&self) -> bool {
        self.resuming && !self.ended
    }

    /// The loop's result. Gives `None` while elements are under way, and the task `handle` is woken when one ends.
    pub fn close(
        &mut self,
        regs: &mut [Value],
        host: &mut Host,
        handle: &Rc<Handle>,
    ) -> Outcome<Option<Value>> {
        if let Some(fork) = &self.fork {
            let Some(output) = fork.gather(&mut self.output)? else {
                fork.notify(handle);
                return Ok(None);
            };
            self.output = output;
        }
        let last = self.site.stages.len() - 1;
        self.time_segment(last);
        let mut result = self.finish(regs)?;
        if let (Value::List(rows), false) = (&result, self.passes(last)) {
            self.count_passed(last, rows.len());
        }
        if let (Supply::File(file), Value::List(rows)) = (&mut self.supply, &mut result) {
            *rows = file.end(host, &self.site, std::mem::take(rows))?;
        }
        self.trace().inspect(|trace| trace.switch(None));
        Ok(Some(result))
    }
}
