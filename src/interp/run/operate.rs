//! The general instructions.

use rill_runtime::{Cell, Closure, Dict, Halt, Type, Value, parts};

use super::arguments::{Arguments, Values, argument};
use super::call::{Flow, stream_types};
use super::members::{arm, field, has, property};
use super::routines::Step;
use super::{Machine, literals};
use crate::interp::bytecode::{self, CapturePlan, ClosurePlan, Op, Proto, Reg};
use crate::interp::loops::needs_calls;
use crate::interp::tasks::Task;
use crate::resolve::hir::Need;

fn type_in(operand: &Value) -> &Type {
    if let Value::Type(ty) = operand { ty } else { unreachable!("this operand is a type") }
}

impl Machine {
    pub(super) fn operate(
        &mut self,
        task: &mut Task,
        proto: &Proto,
        op: &Op,
        mut args: Values,
        dst: Reg,
    ) -> Result<Flow, Halt> {
        Ok(Flow::Value(match op {
            Op::Concat => literals::concat(args)?,
            Op::Sequence { tuple, spreads } => literals::sequence(args, spreads, *tuple)?,
            Op::Dict { ordered, entries } => literals::dict(args, entries, *ordered)?,
            Op::Type(plan) => plan.build(&mut args.into_iter())?.into(),
            Op::Closure(plan) => closure(task, plan, args)?,
            Op::Capture(plan) => {
                check_capture(task, plan, &args[0], args.get(1).map(type_in))?;
                args[0].take()
            }
            Op::Unpack(len) => {
                let list = literals::exactly(args[0].take(), *len)?;
                task.window()[dst as usize..].iter_mut().zip(&list).for_each(|(reg, item)| reg.set(item));
                task.reg(dst).take()
            }
            Op::UnpackKey(key) => literals::part(&args[0], key)?,

            Op::Field { member, postfix } => return self.read_member(args[0].take(), member, *postfix),
            Op::Method { member, args: plan } => return self.call_member(args, member, plan),
            Op::Key { soft } => {
                let (target, key) = (&args[0], &args[1]);
                let found =
                    if let Value::Str(name) = key { field(target, name)? } else { parts::key(target, key)? };
                return property(found, *soft, || parts::missing_field(target, &key.to_string()));
            }
            Op::FirstOf { names, soft } => {
                if !matches!(args[0], Value::Dict(_) | Value::Ordered(_) | Value::Iter(_) | Value::Stream(_))
                {
                    return Err(literals::wrong("`.(a || b)` needs a dict", &args[0]));
                }
                let found = names.iter().find_map(|name| field(&args[0], name).transpose()).transpose()?;
                let all = || names.iter().map(|name| name.as_str()).collect::<Vec<_>>().join("` or `");
                return property(found, *soft, || parts::missing_field(&args[0], &all()));
            }
            Op::Annotation { name, soft } => match parts::annotation(&args[0], name)? {
                None if !soft => return Err(parts::missing_annotation(name)),
                found => found.unwrap_or_default(),
            },
            Op::Has => Value::Bool(match (has(&args[0], &args[1])?, &args[1..]) {
                (true, [Value::Str(name), ty]) => {
                    field(&args[0], name)?.map_or(Ok(false), |found| type_in(ty).admits(&found))?
                }
                (found, _) => found,
            }),
            Op::Status(name) => parts::status(&args[0], name.as_deref())?,
            Op::Slice => {
                parts::slice(&args[0], [1, 2, 3].map(|at| Some(&args[at]).filter(|bound| !bound.is_unset())))?
            }
            Op::Apply { literal, soft } => {
                return self.apply(args[0].take(), args[1].take(), *literal, *soft);
            }
            Op::DispatchTable => {
                args[0].check_valid()?;
                if matches!(args[0], Value::List(_)) { Dict::new().into() } else { Value::Unset }
            }
            Op::DispatchArm => return arm(args[1].take(), args[0].take()),
            Op::DispatchMiss => return Err(parts::no_match(&Dict::new().into(), &args[0])),

            Op::Call(plan) => return Ok(Flow::Call(args.remove(0), Arguments::planned(plan, args)?)),
            Op::Native { native, args: plan } => {
                return self.call_native(&proto.natives[*native as usize], Arguments::planned(plan, args)?);
            }
            Op::UnknownFunction(name) => return Err(self.library.unknown(name)),
            Op::Use => return self.load(task, &args[0]),
            Op::Detach => return self.detach(task, args[0].take(), args[1].take()),
            Op::Yield => {
                task.stream.upgrade().map_or(Ok(()), |source| source.push(args[0].clone(), &task.handle))?;
                self.watch.note_activity(&self.host, task);
                return Ok(Flow::Suspend(args[0].take(), task.wait_for_demand()));
            }

            Op::Assert => type_in(&args[1]).assert(&args[0]).map(|()| args[0].take())?,
            Op::Check => type_in(&args[1]).admits(&args[0])?.into(),
            Op::Convert => self.convert(args[0].take(), type_in(&args[1]))?,
            Op::Argument(name) => argument(args[0].take(), name, type_in(&args[1]))?,
            Op::CheckReturn => {
                let signature = &task.frame().closure.signature;
                let expected = if proto.entry.is_stream {
                    stream_types(signature).1
                } else {
                    Some(signature.returns.clone())
                };
                expected.iter().filter(|ty| !ty.is_any()).try_for_each(|ty| ty.assert(&args[0]))?;
                args[0].take()
            }
            Op::FailAssertion => {
                let message = args.first().map_or(Ok("assertion failed".into()), Value::to_text)?;
                return Err(Halt::fatal("RILL-R015", message.as_str()));
            }
            Op::Raise => {
                args[0].check_valid()?;
                return Err(match args[0].as_str() {
                    Some(message) => Halt::fatal("RILL-R016", message),
                    None => Halt::catchable(
                        "RILL-R002",
                        format!("`error` needs a string, got {}", args[0].type_name()),
                    ),
                });
            }
            Op::Fail { id, message, catchable } => {
                let mut halt = Halt::fatal(*id, &**message);
                halt.catchable = *catchable;
                return Err(halt);
            }

            Op::Indices => literals::indices(&args)?,
            Op::Elements(need @ (Need::Any | Need::AtLeast(_))) if needs_calls(&args[0]) => {
                let least = if let Need::AtLeast(least) = need { *least } else { 0 };
                let check = Step(|machine, held, mut args| {
                    let least = Need::AtLeast(held[0].as_num().unwrap_or_default() as u32);
                    Ok(Flow::Value(literals::elements(&machine.host, args.values[0].take(), least)?.into()))
                });
                return Ok(self.routines.collect(args[0].take(), check.holding([f64::from(least).into()])));
            }
            Op::Elements(need) => literals::elements(&self.host, args[0].take(), *need)?.into(),
            Op::Column(key) => literals::column(&args[0], key)?.into(),
        }))
    }
}

fn closure(task: &Task, plan: &ClosurePlan, mut holes: Values) -> Result<Value, Halt> {
    let annotations = match plan.annotated.then(|| holes.pop()).flatten() {
        Some(Value::Dict(annotations)) => Some(annotations),
        _ => None,
    };
    let signature = match plan.known.get() {
        Some(known) => known.clone(),
        None => {
            let fixed = holes.is_empty();
            let signature = bytecode::signature(&plan.params, &plan.returns, &mut holes.into_iter())?;
            if fixed { plan.known.get_or_init(|| signature).clone() } else { signature }
        }
    };
    let cell = |&place| task.cell(task.frame(), place).unwrap_or_else(|| Cell::new(Value::Unset));
    let hash = plan.proto.plan.hir()[plan.proto.function].structure;
    Ok(Closure::new(
        plan.proto.clone(),
        plan.captures.iter().map(cell).collect(),
        signature,
        annotations,
        hash,
    )
    .into())
}

/// Halts unless `value` may be captured, and remembers a declared type.
fn check_capture(
    task: &mut Task,
    plan: &CapturePlan,
    value: &Value,
    declared: Option<&Type>,
) -> Result<(), Halt> {
    let name = &plan.name;
    let refuse = |ty: &Type, how: &str| {
        let (got, wanted) = (ty.describe_found(value)?, Value::Type(ty.clone()).preview());
        Err(Halt::catchable("RILL-R001", format!("cannot capture {got} in ${name}, which is {how} {wanted}")))
    };
    if let Some(ty) = declared
        && !ty.admits(value)?
    {
        return refuse(ty, "declared as");
    }
    if task.first_set(task.frame(), &plan.outer).is_some() {
        return Err(Halt::catchable(
            "RILL-R001",
            format!("cannot capture in ${name}, which belongs to an outer scope"),
        )
        .with_help("use another name; a loop carries its state in `$` (`while`) or `$@` (`fold`, `acc`)"));
    }
    let old = plan.again.map(|place| task.load(task.frame(), place)).unwrap_or_default();
    match (plan.lock.map(|reg| task.reg(reg)), declared) {
        (Some(Value::Type(locked)), _) if !locked.admits(value)? => return refuse(locked, "locked to"),
        (Some(Value::Type(_)), _) => {}
        _ if !old.is_unset() && old.kind() != value.kind() => {
            return refuse(&Type::bare(old.kind()), "locked to");
        }
        (Some(lock), Some(declared)) if old.is_unset() => *lock = declared.clone().into(),
        _ => {}
    }
    Ok(())
}
