//! What each kind of stage checks, remembers and gives.

use std::time::Duration;

use rill_runtime::library::sequence::Windows;
use rill_runtime::table::{self, Groups, Reducer};
use rill_runtime::{Dict, Halt, List, Shape, Value, library};

use super::{Loop, needs_calls};
use crate::handover::StageState;
use crate::interp::bytecode::{LoopSite, Pc, Reg};
use crate::interp::host::{Host, builtin};
use crate::resolve::hir::StageKind;

/// The options of a `batch` stage that runs as a loop.
pub(super) struct Batching {
    stage: usize,
    drop_partial: bool,
    idle_flush: Option<Duration>,
    last_arrival: Duration,
}

fn name_of(kind: &StageKind) -> &str {
    match kind {
        StageKind::Seq(_) | StageKind::Repeat { .. } => "seq",
        StageKind::Fan { .. } => "fan",
        StageKind::Filter { .. } => "filter",
        StageKind::Fold { .. } => "fold",
        StageKind::Acc { .. } => "acc",
        StageKind::Take(_) => "take",
        StageKind::Skip(_) => "skip",
        StageKind::Enumerate => "enumerate",
        StageKind::Window { .. } => "window",
        StageKind::Batch { .. } => "batch",
        StageKind::StartWhen(_) => "start_when",
        StageKind::StopWhen(_) => "stop_when",
        StageKind::Flatten => "vec::flatten",
        StageKind::Len => "len",
        StageKind::FoldBy { .. } => "tbl::fold_by",
        StageKind::Reduce { name, .. } => name,
    }
}

/// A stage's stored closure, which is unset if its body is inline.
fn closure(kind: &StageKind, value: &Value) -> Result<Value, Halt> {
    if matches!(value, Value::Closure(_) | Value::Unset) {
        return Ok(value.clone());
    }
    value.check_valid()?;
    let message = format!("`{}` needs a closure, got {}", name_of(kind), value.type_name());
    Err(match kind {
        StageKind::StartWhen(_) | StageKind::StopWhen(_) => Halt::catchable("RILL-R040", message),
        StageKind::Reduce { name, .. } if &**name == "sort" => Halt::type_mismatch(message),
        _ => Halt::fatal("RILL-R040", message),
    })
}

fn concurrency(kind: &StageKind, options: &Value) -> Result<usize, Halt> {
    let wrong = |problem: String| Halt::fatal("RILL-R001", format!("`{}`: {problem}", name_of(kind)));
    match options {
        Value::Unset => Ok(usize::MAX),
        Value::Dict(options) => match options.get("concurrency") {
            None => Ok(usize::MAX),
            Some(&Value::Num(count)) if count >= 1.0 && count.fract() == 0.0 => Ok(count as usize),
            Some(other) => {
                Err(wrong(format!("concurrency must be a positive integer, got {}", other.preview())))
            }
        },
        other => Err(wrong(format!("the options must be a dict, got {}", other.type_name()))),
    }
}

/// The result of a stage with no body, if the runtime can give it without a loop.
pub(super) fn at_once(
    host: &mut Host,
    regs: &mut [Value],
    site: &LoopSite,
    input: &Value,
) -> Result<Option<Value>, Halt> {
    if site.stages[0].has_body || needs_calls(input) {
        return Ok(None);
    }
    let args = site.args(regs, 0);
    Ok(Some(match (site.kind(0), input) {
        (StageKind::Len, Value::List(list)) => list.len().into(),
        (StageKind::Reduce { name, .. }, Value::List(list)) => {
            let mut reducer = Reducer::new(name, &args[..args.len() - 1])?;
            reducer.push_all(list, None)?;
            reducer.finish()?
        }
        (StageKind::Len | StageKind::Reduce { .. }, _) => return Ok(None),
        (kind, _) => call_stage_builtin(host, kind, input.clone(), args)?,
    }))
}

fn call_stage_builtin(
    host: &mut Host,
    kind: &StageKind,
    input: Value,
    args: &[Value],
) -> Result<Value, Halt> {
    let given = args.iter().filter(|arg| !arg.is_unset()).cloned();
    let mut args: smallvec::SmallVec<[Value; 3]> = [input].into_iter().chain(given).collect();
    builtin(name_of(kind)).call(host, &mut args)
}

impl Loop {
    /// Checks the arguments of stage `at`, and adds its state to the loop.
    pub fn start_stage(&mut self, regs: &mut [Value], at: usize) -> Result<(), Halt> {
        let site = self.site.clone();
        let kind = site.kind(at);
        let args = site.args(regs, at);
        let state = match kind {
            StageKind::Seq(_) | StageKind::Repeat { .. } => {
                StageState::Each { closure: closure(kind, &args[0])? }
            }
            StageKind::Fan { .. } | StageKind::Filter { .. } => {
                let (closure, concurrency) = (closure(kind, &args[0])?, concurrency(kind, &args[1])?);
                if site.streamed.is_none() {
                    self.concurrency = concurrency;
                }
                StageState::Each { closure }
            }
            StageKind::Fold { .. } | StageKind::Acc { .. } => {
                let (closure, start) = (closure(kind, &args[1])?, args[0].take());
                start.check_valid()?;
                if let Some(reg) = site.stages[at].accumulator {
                    regs[reg as usize].set(start);
                }
                StageState::Accumulate { closure, accumulator: Value::Unset }
            }
            StageKind::Take(_) | StageKind::Skip(_) => {
                let count = library::count(name_of(kind), &args[0])?;
                if count == 0 && matches!(kind, StageKind::Take(_)) {
                    self.end_at(at);
                }
                StageState::Countdown(count as u64)
            }
            StageKind::Enumerate | StageKind::Len => StageState::Count(0),
            StageKind::Window { .. } | StageKind::Batch { .. } => {
                let read =
                    if matches!(kind, StageKind::Window { .. }) { Windows::window } else { Windows::batch };
                let Windows { size, step, drop_partial, idle_flush } =
                    read(&args[0], Some(&args[1]).filter(|given| !given.is_unset()))?;
                let idle_flush = idle_flush.map(|ms| Duration::from_nanos((ms * 1e6) as u64));
                self.batches.push(Batching {
                    stage: at,
                    drop_partial,
                    idle_flush,
                    last_arrival: Duration::ZERO,
                });
                StageState::Window { size, step, pending: List::new(), gap: 0 }
            }
            StageKind::StartWhen(_) | StageKind::StopWhen(_) => {
                StageState::Watch { closure: closure(kind, &args[0])?, matched: false }
            }
            StageKind::Flatten => StageState::Flatten,
            StageKind::FoldBy { .. } => StageState::FoldBy {
                key: closure(kind, &args[0])?,
                start: args[1].take(),
                closure: closure(kind, &args[2])?,
                groups: Groups::new(),
            },
            StageKind::Reduce { name, .. } => {
                let (extra, key) = args.split_at(args.len() - 1);
                StageState::Reduce { key: closure(kind, &key[0])?, reducer: Reducer::new(name, extra)? }
            }
        };
        self.stages.push(state);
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
        let site = self.site.clone();
        let (plan, kind) = (&site.stages[at], site.kind(at));
        let item = regs[plan.input as usize].take();
        let key = regs[key as usize].take();
        let passed = match &mut self.stages[at] {
            StageState::Countdown(left) => {
                let was = std::mem::replace(left, left.saturating_sub(1));
                let taking = matches!(kind, StageKind::Take(_));
                if taking && was <= 1 {
                    self.end_at(at);
                }
                (taking == (was > 0)).then_some(item)
            }
            StageState::Count(count) => {
                *count += 1;
                matches!(kind, StageKind::Enumerate).then(|| {
                    Dict::from_shape(
                        Shape::intern(["index", "value"]),
                        [Value::Num((*count - 1) as f64), item],
                    )
                    .into()
                })
            }
            StageState::Watch { matched: true, .. } => {
                matches!(kind, StageKind::StartWhen(_)).then_some(item)
            }
            StageState::Watch { matched, .. } => {
                let Value::Bool(found) = key else {
                    let (name, got) = (name_of(kind), key.type_name());
                    return Err(Halt::type_mismatch(format!(
                        "the closure of `{name}` must give a bool, got {got}"
                    )));
                };
                *matched = found;
                let stopping = matches!(kind, StageKind::StopWhen(_));
                if found && stopping {
                    self.end_at(at);
                }
                (found || stopping).then_some(item)
            }
            StageState::Window { size, step, pending, gap } => {
                let mut full = None;
                if let Some(batch) = self.batches.iter_mut().find(|batch| batch.stage == at)
                    && let Some(idle) = batch.idle_flush
                {
                    let now = host.arrival();
                    let quiet = now.saturating_sub(std::mem::replace(&mut batch.last_arrival, now));
                    full = (!quiet.is_zero() && quiet >= idle && !pending.is_empty())
                        .then(|| std::mem::take(pending));
                }
                match gap.checked_sub(1) {
                    Some(fewer) => *gap = fewer,
                    None => pending.push(item)?,
                }
                if pending.len() == *size {
                    *gap = step.saturating_sub(*size);
                    full = Some(std::mem::replace(pending, pending.slice(*step, usize::MAX)));
                }
                full.map(Value::List)
            }
            StageState::Flatten => {
                let flat = call_stage_builtin(host, kind, List::from_values(vec![item]).into(), &[])?;
                if let Value::List(items) = flat {
                    self.end_burst();
                    self.queued.push((at + 1, items, 0));
                }
                None
            }
            StageState::FoldBy { groups, .. } => {
                let slot = key.as_num().unwrap_or_default() as usize;
                *groups.value_mut(slot) =
                    plan.accumulator.map(|reg| regs[reg as usize].take()).unwrap_or_default();
                None
            }
            StageState::Reduce { reducer, .. } => {
                let key = match &item {
                    _ if plan.has_body => Some(key),
                    Value::Dict(entry) if self.over_entries && name_of(kind) == "sort" => {
                        entry.get("key").cloned()
                    }
                    _ => None,
                };
                reducer.push(item, key)?;
                None
            }
            StageState::Each { .. } | StageState::Accumulate { .. } => {
                unreachable!("these stages are bytecode")
            }
        };
        match passed {
            Some(item) => regs[plan.output as usize].set(item),
            None => return Ok(Some(site.next)),
        }
        Ok(None)
    }

    pub fn has_started(&self, at: usize) -> bool {
        matches!(self.stages[at], StageState::Watch { matched: true, .. })
    }

    /// Moves a group's accumulator to the stage's register, and replaces its key with its slot.
    pub fn open_group(&mut self, regs: &mut [Value], at: usize, key: Reg) -> Result<(), Halt> {
        if let (StageState::FoldBy { start, groups, .. }, Some(reg)) =
            (&mut self.stages[at], self.site.stages[at].accumulator)
        {
            let slot = groups.slot(&regs[key as usize], start)?;
            regs[key as usize].set(slot.into());
            regs[reg as usize].set(groups.value_mut(slot).take());
        }
        Ok(())
    }

    /// Queues the windows that stage `at` still holds once its input has ended.
    pub(super) fn flush(&mut self, at: usize) -> Result<(), Halt> {
        if let StageState::Window { step, pending, .. } = &self.stages[at]
            && !self.batches.iter().any(|batch| batch.stage == at && batch.drop_partial)
        {
            let mut windows = List::new();
            for start in (0..pending.len()).step_by(*step) {
                windows.push(pending.slice(start, usize::MAX).into())?;
            }
            self.queued.push((at + 1, windows, 0));
        }
        Ok(())
    }

    pub(super) fn finish(&mut self, regs: &mut [Value]) -> Result<Value, Halt> {
        let last = self.site.stages.len() - 1;
        let accumulator = self.site.stages[last].accumulator.map(|reg| regs[reg as usize].take());
        let result = match (self.site.kind(last), self.stages.pop()) {
            (StageKind::Fold { .. }, _) => accumulator.unwrap_or_default(),
            (StageKind::Len, Some(StageState::Count(count))) => Value::Num(count as f64),
            (_, Some(StageState::FoldBy { groups, .. })) => groups.finish()?.into(),
            (kind, Some(StageState::Reduce { reducer, .. })) => match reducer.finish()? {
                Value::List(entries) if self.over_entries && name_of(kind) == "sort" => {
                    table::sorted_entries(&entries)
                }
                result => result,
            },
            (kind, _) => {
                let list = std::mem::take(&mut self.output).finish();
                if matches!(kind, StageKind::Repeat { uniform: true, .. }) {
                    list.check_uniform()?;
                }
                list.into()
            }
        };
        result.check_depth()?;
        Ok(result)
    }
}
