//! What each form of stage checks, remembers and gives.

use rill_runtime::library::{self, Impl, StageForm};
use rill_runtime::table::Passed;
use rill_runtime::{Cursor, Dict, Halt, Kind, List, ListView, Shape, Value};
use smallvec::SmallVec;

use super::{Loop, Supply, needs_calls};
use crate::handover::{Memory, StageState};
use crate::interp::bytecode::{LoopSite, Pc, Reg};
use crate::interp::host::Host;

fn concurrency(name: &str, options: Option<&Value>) -> Result<usize, Halt> {
    let wrong = |problem: String| Halt::fatal("RILL-R001", format!("`{name}`: {problem}"));
    match options {
        None => Ok(1),
        Some(Value::Unset) => Ok(usize::MAX),
        Some(Value::Dict(options)) => match options.get("concurrency") {
            None => Ok(usize::MAX),
            Some(&Value::Num(count)) if count >= 1.0 && count.fract() == 0.0 => Ok(count as usize),
            Some(other) => {
                Err(wrong(format!("concurrency must be a positive integer, got {}", other.preview())))
            }
        },
        Some(other) => Err(wrong(format!("the options must be a dict, got {}", other.type_name()))),
    }
}

/// The result of a stage with no body, if the runtime can give it without a loop.
pub(super) fn at_once(
    host: &mut Host,
    regs: &mut [Value],
    site: &LoopSite,
    input: &Value,
) -> Result<Option<Value>, Halt> {
    let plan = &site.stages[0];
    let is_named = |regs| {
        matches!(plan.form, StageForm::Operator { .. }) && site.stage(0).entry.has_names(site.args(regs, 0))
    };
    if (plan.has_body && !is_named(&mut *regs))
        || needs_calls(input)
        || !(plan.form.passes_elements() || matches!(input, Value::List(_)))
    {
        return Ok(None);
    }
    let (entry, args) = (site.stage(0).entry, site.args(regs, 0).iter_mut().map(Value::take));
    let mut operands: SmallVec<[Value; 4]> = [input.clone()].into_iter().chain(args).collect();
    match entry.imp {
        Impl::Stage => entry.call_keyed(host, &mut operands, None),
        _ => entry.call(host, &mut operands),
    }
    .map(Some)
}

impl Loop {
    /// Checks the arguments of stage `at`, and adds its state to the loop.
    pub fn start_stage(&mut self, regs: &mut [Value], at: usize, host: &mut Host) -> Result<(), Halt> {
        let site = self.site.clone();
        let (entry, args) = (site.stage(at).entry, site.args(regs, at));
        let mut closures = entry.later_params().iter().zip(&*args).filter(|(param, _)| param.is_closure());
        closures.clone().try_for_each(|(param, arg)| param.check_closure(entry.name, arg))?;
        let closure = closures.next().map_or(Value::Unset, |(_, arg)| arg.clone());
        let memory = match site.stages[at].form {
            StageForm::Map { .. } | StageForm::Filter => {
                let concurrency = concurrency(entry.name, args.get(1))?;
                if site.streamed.is_none() {
                    self.concurrency = concurrency;
                }
                Memory::None
            }
            StageForm::Fold { .. } => {
                let start = args[0].take();
                start.check_valid()?;
                if let Some(reg) = site.stages[at].accumulator {
                    regs[reg as usize].set(start);
                }
                Memory::Accumulator(Value::Unset)
            }
            StageForm::FoldBy => {
                // Rows that come back from disk are folded late, and their keys computed again. An effect would tell.
                let mut streams = site.script.streams.iter();
                let is_pure = streams.any(|stream| stream.pipeline == site.pipeline && stream.is_pure);
                let disk = host.disk.clone().filter(|_| is_pure && site.streamed.is_some());
                let groups = Box::new(entry.open_groups(host, args, disk)?);
                Memory::Groups { groups, start: args[1].take(), body: args[2].clone() }
            }
            StageForm::Cut { takes } => {
                let count = library::count(entry.name, &args[0])?;
                if takes && count == 0 {
                    self.end_at(at);
                }
                Memory::Count(count as u64)
            }
            StageForm::Watch { .. } => Memory::Matched(false),
            StageForm::Count { .. } => Memory::Count(0),
            StageForm::Operator { .. } => {
                let source = if at == 0 { self.source } else { Kind::List };
                let disk = host.disk.clone();
                let operator = match self.supply {
                    Supply::File(_) | Supply::Stream(_) => entry.open_streamed(host, source, args, disk),
                    Supply::None | Supply::Forked => entry.open(host, source, args),
                }?;
                // It has what it needs of them, and a join's keys are large.
                let values = entry.later_params().iter().zip(args).filter(|(param, _)| !param.is_closure());
                values.for_each(|(_, arg)| arg.set(Value::Unset));
                Memory::Operator(Box::new(operator))
            }
        };
        // Names take the row itself as its key.
        let names = entry
            .later_params()
            .iter()
            .zip(site.args(regs, at))
            .filter(|(param, arg)| param.is_named_by(arg));
        names
            .filter(|_| site.stages[at].has_body)
            .for_each(|(_, arg)| arg.set(crate::resolve::builtin("identity").to_value()));
        self.stages.push(StageState { closure, memory });
        Ok(())
    }

    /// Gives stage `at` the element in its input register. If the stage passes nothing on, gives where to jump.
    pub fn feed(
        &mut self,
        regs: &mut [Value],
        at: usize,
        key: Reg,
        host: &mut Host,
    ) -> Result<Option<Pc>, Halt> {
        let plan = &self.site.stages[at];
        let (item, key) = (regs[plan.input as usize].take(), regs[key as usize].take());
        let (output, next, form) = (plan.output, self.site.next, plan.form);
        let cursor = match self.queued.last() {
            Some(top) => Some(&top.cursor).filter(|_| top.stage == at),
            None => Some(&self.cursor).filter(|_| at == 0),
        };
        let (mut is_full, mut many) = (false, None);
        let passed = match &mut self.stages[at].memory {
            Memory::Count(left) if let StageForm::Cut { takes } = form => {
                let was = std::mem::replace(left, left.saturating_sub(1));
                is_full = takes && was <= 1;
                (takes == (was > 0)).then_some(item)
            }
            Memory::Count(count) => {
                *count += 1;
                let index = Value::Num((*count - 1) as f64);
                form.passes_elements()
                    .then(|| Dict::from_shape(Shape::intern(["index", "value"]), [index, item]).into())
            }
            Memory::Matched(true) => (!form.stops()).then_some(item),
            Memory::Matched(matched) => {
                let Value::Bool(found) = key else {
                    let (name, got) = (self.site.stage(at).entry.name, key.type_name());
                    return Err(Halt::type_mismatch(format!(
                        "the closure of `{name}` must give a bool, got {got}"
                    )));
                };
                (*matched, is_full) = (found, found && form.stops());
                (found || form.stops()).then_some(item)
            }
            Memory::Groups { groups, .. } => {
                let slot = key.as_num().unwrap_or_default() as usize;
                groups.put(slot, plan.accumulator.map(|reg| regs[reg as usize].take()).unwrap_or_default());
                None
            }
            Memory::Operator(operator) => {
                match cursor {
                    Some(Cursor::List { list, at: next })
                        if operator.wants_tables()
                            && plan.has_body
                            && matches!(list.view(), ListView::Table(_)) =>
                    {
                        operator.push_row(list, next - 1, key)?
                    }
                    _ => operator.push(host, item, plan.has_body.then_some(key))?,
                }
                match if form.passes_elements() { operator.passed()? } else { Passed::Nothing } {
                    Passed::Nothing => None,
                    Passed::One(item) => Some(item),
                    Passed::Many(items) => {
                        many = Some(items);
                        None
                    }
                }
            }
            Memory::None | Memory::Accumulator(_) => unreachable!("these stages are bytecode"),
        };
        if is_full {
            self.end_at(at);
        }
        if let Some(items) = many {
            self.enqueue(at + 1, items);
        }
        let Some(item) = passed else { return Ok(Some(next)) };
        regs[output as usize].set(item);
        Ok(None)
    }

    /// What stage `at`, a `take` or a `skip`, keeps of `rows`.
    pub(super) fn cut_at(&mut self, at: usize, rows: &List) -> List {
        let Memory::Count(left) = &mut self.stages[at].memory else { return rows.clone() };
        let counted = rows.len().min(usize::try_from(*left).unwrap_or(usize::MAX));
        *left -= counted as u64;
        if !self.site.stages[at].form.stops() {
            return rows.slice(counted, usize::MAX);
        }
        if *left == 0 {
            self.end_at(at);
        }
        rows.slice(0, counted)
    }

    pub fn has_started(&self, at: usize) -> bool {
        matches!(self.stages[at].memory, Memory::Matched(true))
    }

    /// Moves a group's accumulator to the stage's register, and replaces its key with its slot. If the element is set
    /// aside instead, gives where to jump.
    pub fn open_group(&mut self, regs: &mut [Value], at: usize, key: Reg) -> Result<Option<Pc>, Halt> {
        if let (Memory::Groups { start, groups, .. }, Some(reg)) =
            (&mut self.stages[at].memory, self.site.stages[at].accumulator)
        {
            if groups.sets_aside(&regs[self.site.stages[at].input as usize], &regs[key as usize])? {
                return Ok(Some(self.site.next));
            }
            let slot = groups.slot(&regs[key as usize], start)?;
            regs[key as usize].set(slot.into());
            regs[reg as usize].set(groups.take(slot));
        }
        Ok(None)
    }

    pub(super) fn finish(&mut self, regs: &mut [Value]) -> Result<Value, Halt> {
        let last = &self.site.stages[self.site.stages.len() - 1];
        let accumulator = last.accumulator.map(|reg| regs[reg as usize].take());
        let memory = self.stages.pop().filter(|_| !last.form.passes_elements()).map(|stage| stage.memory);
        let result = match memory {
            Some(Memory::Accumulator(_)) => accumulator.unwrap_or_default(),
            Some(Memory::Count(count)) => Value::Num(count as f64),
            Some(Memory::Groups { groups, .. }) => groups.finish()?.into(),
            Some(Memory::Operator(operator)) => operator.finish()?,
            Some(Memory::None | Memory::Matched(_)) | None => {
                let list = std::mem::take(&mut self.output).finish();
                if last.form.is_uniform() {
                    list.check_uniform()?;
                }
                list.into()
            }
        };
        result.check_depth()?;
        Ok(result)
    }
}
