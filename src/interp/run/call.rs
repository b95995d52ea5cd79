//! Calls in general: starting frames and tasks, and calling builtins and the host.

use std::rc::Rc;

use rill_runtime::{Cell, Closure, Form, Halt, Signature, Type, Value};

use super::Machine;
use super::arguments::Arguments;
use super::routines::Step;
use crate::interp::bytecode::{Place, Proto, Reg, Settings, compile};
use crate::interp::events::{Outcome, Source, position_of, script_stream};
use crate::interp::host::{HostFunction, Module, Native, Pending, Reply, shielded};
use crate::interp::tasks::{Role, Stop, Task, Wait};

/// What an instruction comes to.
pub(super) enum Flow {
    Value(Value),
    Call(Value, Arguments),
    /// Runs the top level of a module or a routine, with these variables.
    Script(Rc<Proto>, Vec<(&'static str, Value)>),
    Await(Pending),
    /// Waits for the step after this one of a stream.
    Advance(Rc<rill_runtime::Stream>),
    Resolve(Rc<Source>),
    /// Gives a value, and stops the task for now.
    Suspend(Value, Stop),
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
                    Err(_) if let Some(step) = closure.code.downcast_ref::<Step>() => {
                        step.run(self, &closure, args)?
                    }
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
                Flow::Await(future) => {
                    return self.watch.poll_wait(&mut self.host, task, Wait::Host(future, dst));
                }
                Flow::Advance(stream) => {
                    return self.watch.poll_wait(&mut self.host, task, Wait::Step(stream, dst));
                }
                Flow::Resolve(source) => {
                    return self.watch.poll_wait(&mut self.host, task, Wait::Resolution(source, 0, dst));
                }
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
        let mut body = self.scheduler.new_task(Role::Producer, task.call_depth());
        let (chunk, output) = stream_types(&closure.signature);
        enter(&mut body, closure, proto, args, 0)?;
        let (stream, source) = script_stream(&body.handle, chunk, output);
        body.stream = source;
        self.scheduler.spawn(body);
        Ok(Some(Flow::Suspend(stream, Stop::Paused)))
    }

    /// Starts the body of `pass<async: true>`. It runs up to its first wait before the script goes on.
    pub(super) fn detach(&mut self, task: &Task, value: Value, closure: Value) -> Result<Flow, Halt> {
        self.check_depth(task)?;
        let Value::Closure(closure) = closure else { unreachable!("the body is a closure") };
        let Ok(proto) = closure.code.clone().downcast() else { unreachable!("the body is a script's") };
        let mut body = self.scheduler.new_task(Role::Detached, task.call_depth());
        body.stream = task.stream.clone();
        enter(&mut body, closure, proto, Arguments::piped(value.clone()), 0)?;
        self.scheduler.spawn(body);
        Ok(Flow::Suspend(value, Stop::Paused))
    }

    /// `use<name>`. A module's script is compiled once in a run.
    pub(super) fn load(&mut self, task: &Task, name: &Value) -> Result<Flow, Halt> {
        name.check_valid()?;
        let wrong =
            || Halt::catchable("RILL-R057", format!("`use` needs a string, got {}", name.type_name()));
        let name = name.as_str().ok_or_else(wrong)?;
        if let Some(proto) = self.programs.modules.get(name) {
            if task.frames.iter().any(|frame| Rc::ptr_eq(&frame.proto, proto)) {
                let message = format!("`{name}` uses itself, directly or through other modules");
                return Err(Halt::catchable("RILL-R055", message));
            }
            return Ok(Flow::Script(proto.clone(), Vec::new()));
        }
        let plan = match self.modules.load(name, &self.library)? {
            Module::Value(value) => return Ok(Flow::Value(value)),
            Module::Script(plan) => plan,
        };
        let proto = compile(&plan, &self.library, Settings { keep_variables: false, ..self.settings });
        self.programs.modules.insert(name.to_owned(), proto.clone());
        Ok(Flow::Script(proto, Vec::new()))
    }

    pub(super) fn call_native(&mut self, native: &Native, mut args: Arguments) -> Result<Flow, Halt> {
        let builtin = match native {
            Native::Builtin(builtin) => *builtin,
            Native::Host(function) => return self.call_host(function, args),
        };
        args.drop_loose(!builtin.params.is_empty());
        if args.spread {
            args.place_named(&builtin.params.iter().map(|param| param.name).collect::<Vec<_>>(), false)?;
            args.check_count(builtin.params.len())?;
        }
        if let Some(flow) = self.routines.call(builtin, &mut args.values)? {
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
    let script = proto.plan.hir();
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
