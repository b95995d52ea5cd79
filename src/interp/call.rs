//! Calls in general: binding arguments to parameters, and starting frames and tasks.

use std::rc::Rc;

use rill_runtime::library::Impl;
use rill_runtime::{Cell, Closure, Dict, Field, Form, Halt, Signature, Type, Value};
use smallvec::SmallVec;

use super::bytecode::{ArgsPlan, Place, Proto, Reg};
use super::execute::Stop;
use super::fault::Outcome;
use super::host::{HostFunction, Pending, Reply, shielded};
use super::library::Native;
use super::machine::Machine;
use super::stream::{Source, position_of, script_stream};
use super::task::{Role, Task, Wait};

pub(crate) type Values = SmallVec<[Value; 4]>;

#[derive(Default)]
pub(crate) struct Arguments {
    pub values: Values,
    /// A dict or ordered value that is spread by name.
    pub named: Option<Value>,
    /// Some of `values` come from a spread.
    pub spread: bool,
    /// The first value is `$`: it may be unset, and a function without parameters takes it as its `$`.
    pub loose: bool,
    /// The accumulator of the stage that calls, or unset.
    pub accumulator: Value,
}

/// What an instruction comes to.
pub(crate) enum Flow {
    Value(Value),
    Call(Value, Arguments),
    /// Runs the top level of a module or of the prelude, with these variables.
    Script(Rc<Proto>, Vec<(&'static str, Value)>),
    Await(Pending),
    /// Waits for the step after this one of a stream.
    Advance(Rc<rill_runtime::Stream>),
    Resolve(Rc<Source>),
    /// Gives a value, and stops the task for now.
    Suspend(Value, Stop),
}

impl Arguments {
    pub fn new(values: Values) -> Arguments {
        Arguments { values, ..Arguments::default() }
    }

    /// `$`, for a closure that may or may not take it.
    pub fn piped(value: Value) -> Arguments {
        Arguments { loose: true, ..Arguments::new(smallvec::smallvec![value]) }
    }

    pub fn planned(plan: &ArgsPlan, operands: Values) -> Result<Arguments, Halt> {
        let mut args = Arguments { loose: plan.loose, ..Arguments::default() };
        if plan.spreads.is_empty() {
            args.values = operands;
            return Ok(args);
        }
        for (operand, &spread) in operands.into_iter().zip(&plan.spreads) {
            args.spread |= spread;
            match operand {
                _ if !spread => args.values.push(operand),
                Value::Tuple(items) => {
                    rill_runtime::budget::check_items::<Value>(items.len())?;
                    args.values.extend(items.iter());
                }
                Value::Dict(_) | Value::Ordered(_) => args.named = Some(operand),
                other => {
                    other.check_valid()?;
                    let got = other.type_name();
                    return Err(bad_spread(format!(
                        "a call spreads a tuple, dict or ordered value, got {got}"
                    )));
                }
            }
        }
        Ok(args)
    }

    /// Takes out a loose `$` that is unset or that nothing would take.
    fn drop_loose(&mut self, takes_any: bool) -> Value {
        let dropped = self.loose && self.values.first().is_some_and(|first| !takes_any || first.is_unset());
        if dropped { self.values.remove(0) } else { Value::Unset }
    }

    /// Puts the named arguments among the others, leaving gaps unset. With `collect`, gives those that match nothing.
    pub fn place_named(&mut self, params: &[&str], collect: bool) -> Result<Dict, Halt> {
        let mut others = Dict::new();
        let in_order = matches!(self.named, Some(Value::Ordered(_)));
        let Some(Value::Dict(named) | Value::Ordered(named)) = self.named.take() else { return Ok(others) };
        let given = self.values.len();
        self.values.resize(given.max(params.len()), Value::Unset);
        let mut next = given;
        for (key, value) in named.iter() {
            match params.iter().position(|param| *param == key.as_str()) {
                None if collect => others.insert(key, named.bound(value)),
                None => {
                    return Err(bad_spread(format!(
                        "`{key}` is not among the parameters: {}",
                        params.join(", ")
                    )));
                }
                Some(at) if at < given => return Err(bad_spread(format!("`{key}` is given twice"))),
                Some(at) if in_order && at != next => {
                    return Err(bad_spread(format!(
                        "`{key}` is out of the parameters' order: {}",
                        params.join(", ")
                    )));
                }
                Some(at) => (self.values[at], next) = (named.bound(value), at + 1),
            }
        }
        Ok(others)
    }

    fn check_count(&self, most: usize) -> Result<(), Halt> {
        let got = self.values.len();
        if got <= most {
            return Ok(());
        }
        let message =
            format!("the function takes {most} argument{}, got {got}", if most == 1 { "" } else { "s" });
        Err(if self.spread { bad_spread(message) } else { Halt::fatal("RILL-R045", message) })
    }

    /// Leaves one checked value for each parameter, then the positional rest if there is one. Gives the named rest.
    fn bind(&mut self, params: &[Field], rest: Option<bool>) -> Result<Option<Dict>, Halt> {
        let mut others = None;
        if self.named.is_some() {
            let names: Vec<&str> = params.iter().map(|param| param.name.as_str()).collect();
            others = Some(self.place_named(&names, rest == Some(true))?);
        }
        if rest != Some(false) {
            self.check_count(params.len())?;
        }
        self.values.iter().try_for_each(Value::check_valid)?;
        self.values.resize(self.values.len().max(params.len()), Value::Unset);
        for (param, value) in params.iter().zip(&mut self.values) {
            if value.is_unset() {
                let missing =
                    || Halt::fatal("RILL-R044", format!("missing an argument for `{}`", param.name));
                *value = param.default.clone().or_else(|| param.ty.synthesize()).ok_or_else(missing)?;
            }
            if !param.ty.is_any() {
                *value = argument(value.take(), &param.name, &param.ty)?;
            }
        }
        Ok(others)
    }
}

fn bad_spread(message: String) -> Halt {
    Halt::catchable("RILL-R001", message)
}

/// A value as the parameter `name` of type `ty` receives it.
pub(super) fn argument(value: Value, name: &str, ty: &Type) -> Result<Value, Halt> {
    value.check_valid()?;
    let value = if ty.has_defaults() { ty.hydrate(value) } else { value };
    if ty.matches(&value) {
        return Ok(value);
    }
    let (expected, got) = (Value::Type(ty.clone()).preview(), ty.describe_found(&value));
    Err(Halt::fatal("RILL-R001", format!("the parameter `{name}` must be {expected}, got {got}"))
        .blaming_stray([&value]))
}

/// The chunk and resolution types of a stream closure.
pub(super) fn stream_types(signature: &Signature) -> (Option<Type>, Option<Type>) {
    match signature.returns.form() {
        Form::Stream { chunk, output } => (chunk.clone(), output.clone()),
        _ => (None, None),
    }
}

impl Machine {
    /// Carries out what an instruction came to, with the result for `dst`.
    pub(super) fn follow(&mut self, task: &mut Task, mut flow: Flow, dst: Reg) -> Outcome<Option<Stop>> {
        loop {
            flow = match flow {
                Flow::Value(value) => {
                    task.reg(dst).set(value);
                    return Ok(None);
                }
                Flow::Suspend(value, stop) => {
                    task.reg(dst).set(value);
                    return Ok(Some(stop));
                }
                Flow::Call(Value::Closure(closure), args) => match closure.code.clone().downcast::<Proto>() {
                    Ok(proto) => match self.call_script(task, closure, proto, args, dst)? {
                        Some(flow) => flow,
                        None => return Ok(None),
                    },
                    Err(_) => match Native::behind(&closure) {
                        Some(native) => self.call_native(&native, args)?,
                        None => unreachable!("a closure is a script's, the host's or a builtin"),
                    },
                },
                Flow::Call(Value::Stream(stream), _) => Flow::Resolve(position_of(&stream).source.clone()),
                Flow::Call(other, _) => {
                    other.check_valid()?;
                    return Err(
                        Halt::catchable("RILL-R002", format!("cannot call {}", other.type_name())).into()
                    );
                }
                Flow::Script(proto, variables) => {
                    self.check_depth(task)?;
                    enter_script(task, proto, dst)?;
                    variables.into_iter().for_each(|(name, value)| set_global(task, name, value));
                    return Ok(None);
                }
                Flow::Await(future) => return self.poll_wait(task, Wait::Host(future, dst)),
                Flow::Advance(stream) => return self.poll_wait(task, Wait::Step(stream, dst)),
                Flow::Resolve(source) => return self.poll_wait(task, Wait::Resolution(source, 0, dst)),
            };
        }
    }

    fn check_depth(&self, task: &Task) -> Result<(), Halt> {
        if task.call_depth() <= self.max_depth {
            return Ok(());
        }
        Err(Halt::limit(format!("the call depth passed the limit of {}", self.max_depth)).with_help(
            "look for recursion that never ends, or raise the limit with --max-depth or `set_max_call_depth`",
        ))
    }

    /// Pushes the closure's frame, or gives what the call comes to without one.
    fn call_script(
        &mut self,
        task: &mut Task,
        closure: Rc<Closure>,
        proto: Rc<Proto>,
        args: Arguments,
        dst: Reg,
    ) -> Result<Option<Flow>, Halt> {
        self.check_depth(task)?;
        if let Some(result) = self.offer_call(task, &closure, &proto, &args) {
            return Ok(Some(Flow::Value(result)));
        }
        if !proto.entry.is_stream {
            return enter(task, closure, proto, args, dst).map(|()| None);
        }
        let mut body = Task::new(Role::Producer, self.scheduler.new_handle(), task.call_depth());
        let (chunk, output) = stream_types(&closure.signature);
        enter(&mut body, closure, proto, args, 0)?;
        let stream = script_stream(&mut body, chunk, output);
        self.scheduler.ready.push_front(body);
        Ok(Some(Flow::Suspend(stream, Stop::Paused)))
    }

    /// Starts the body of `pass<async: true>`. It runs up to its first wait before the script goes on.
    pub(super) fn detach(&mut self, task: &Task, value: Value, closure: Value) -> Result<Flow, Halt> {
        self.check_depth(task)?;
        let Value::Closure(closure) = closure else { unreachable!("the body is a closure") };
        let Ok(proto) = closure.code.clone().downcast() else { unreachable!("the body is a script's") };
        let mut body = Task::new(Role::Detached, self.scheduler.new_handle(), task.call_depth());
        body.stream = task.stream.clone();
        enter(&mut body, closure, proto, Arguments::piped(value.clone()), 0)?;
        self.scheduler.detached += 1;
        self.scheduler.ready.push_front(body);
        Ok(Flow::Suspend(value, Stop::Paused))
    }

    pub(super) fn call_native(&mut self, native: &Native, mut args: Arguments) -> Result<Flow, Halt> {
        let builtin = match native {
            Native::Builtin(builtin) => *builtin,
            Native::Host(function) => return self.call_host(function, args),
            Native::Helper(helper) => return helper(self, &mut args.values).map(Flow::Value),
        };
        args.drop_loose(!builtin.params.is_empty());
        if args.spread {
            args.place_named(&builtin.params.iter().map(|param| param.name).collect::<Vec<_>>(), false)?;
            args.check_count(builtin.params.len())?;
        }
        if matches!(builtin.imp, Impl::Stage) {
            builtin.check_args(&args.values)?;
            return self.call_stage(builtin.name, args.values);
        }
        if args.values.iter().any(super::prelude::needs_calls)
            && let Some(flow) = self.call_with_drained(builtin, &args.values)?
        {
            return Ok(flow);
        }
        builtin.call(&mut self.host, &mut args.values).map(Flow::Value)
    }

    fn call_host(&mut self, function: &HostFunction, mut args: Arguments) -> Result<Flow, Halt> {
        let params = &function.signature.params;
        args.drop_loose(function.variadic || !params.is_empty());
        args.bind(params, function.variadic.then_some(false))?;
        self.host.waits += 1;
        Ok(match shielded(|| (function.call)(&mut args.values))?? {
            Reply::Now(value) => Flow::Value(value),
            Reply::Later(future) => Flow::Await(future),
        })
    }
}

/// Pushes a frame for a call of `closure`.
fn enter(
    task: &mut Task,
    closure: Rc<Closure>,
    proto: Rc<Proto>,
    mut args: Arguments,
    dst: Reg,
) -> Result<(), Halt> {
    let entry = &proto.entry;
    let dollar = args.drop_loose(entry.params > 0 || entry.rest == Some(false));
    if entry.accumulator_param && !args.accumulator.is_unset() {
        args.values.push(args.accumulator.take());
    }
    let others = args.bind(&closure.signature.params, entry.rest)?;
    let rest = entry.rest.map(|named| match named {
        true => Value::Dict(others.unwrap_or_default()),
        false => Value::List(args.values.drain(entry.params as usize..).collect()),
    });
    rest.iter().try_for_each(Value::check_depth)?;
    let base = task.top();
    task.reserve(base + proto.registers as usize)?;
    let regs = &mut task.regs[base..];
    regs.iter_mut().zip(args.values.into_iter().chain(rest)).for_each(|(reg, value)| reg.set(value));
    if let Some(this) = entry.this {
        regs[this as usize].set(closure.this.clone().unwrap_or(dollar));
    }
    if let Some(accumulator) = entry.accumulator {
        regs[accumulator as usize].set(args.accumulator);
    }
    task.push_frame(closure, proto, base, dst);
    Ok(())
}

/// Pushes a frame for a script's top level, with none of its variables set.
pub(super) fn enter_script(task: &mut Task, proto: Rc<Proto>, dst: Reg) -> Result<(), Halt> {
    let signature = Rc::new(Signature { params: Vec::new(), returns: Type::any() });
    let closure = Rc::new(Closure::new(proto.clone(), Box::new([]), signature, None, 0));
    let (base, cells) = (task.top(), task.cells.len());
    task.reserve(base + proto.registers as usize)?;
    task.regs[base..][..proto.registers as usize].fill(Value::Unset);
    task.push_frame(closure, proto, base, dst);
    task.cells[cells..].fill_with(|| Some(Cell::new(Value::Unset)));
    Ok(())
}

/// Sets a top-level variable of the script that was just entered, if it has one of this name.
fn set_global(task: &mut Task, name: &str, value: Value) {
    let proto = &task.frame().proto;
    let script = proto.program.hir();
    let var = script.globals.iter().find(|&&var| &*script[var].name == name);
    if let Some(&place) = var.and_then(|var| proto.places.get(var)) {
        set_place(task, place, value);
    }
}

pub(super) fn set_place(task: &mut Task, place: Place, value: Value) {
    match place {
        Place::Reg(reg) => task.reg(reg).set(value),
        _ => task.cell(task.frame(), place).into_iter().for_each(|cell| cell.set(value.clone())),
    }
}
