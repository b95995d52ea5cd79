//! Work that must call a closure or wait, where the script has no loop or call of its own to do that in.
//!
//! Only bytecode can do either. So a stage that is called as a value gets a frame that runs just that stage, and Rust
//! code that needs a call's result is split in two, with a [`Step`] as its second half.

use std::rc::Rc;

use foldhash::HashMap;
use rill_runtime::library::{Entry, Impl};
use rill_runtime::{Cell, Closure, Halt, Signature, Type, Value};
use smallvec::smallvec;

use super::Machine;
use super::arguments::{Arguments, Values};
use super::call::Flow;
use crate::interp::bytecode::{Proto, Settings, compile};
use crate::interp::host::Library;
use crate::interp::loops::needs_calls;
use crate::plan::Plan;
use crate::resolve::builtin;
use crate::syntax::Span;
use crate::syntax::ast::{Args, Form, Item, Link, LinkKind, Node, NodeId, Tree};

/// The variables in which a routine gets its operands.
const NAMES: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];

/// Rust code as a closure. It gets the values that the closure holds, and the call's arguments.
#[derive(Clone, Copy)]
pub(super) struct Step(pub fn(&mut Machine, Values, Arguments) -> Result<Flow, Halt>);

impl Step {
    pub fn holding(self, held: impl IntoIterator<Item = Value>) -> Value {
        let signature = Rc::new(Signature { params: Vec::new(), returns: Type::any() });
        let cells = held.into_iter().map(Cell::new).collect();
        Closure::new(Rc::new(self), cells, signature, None, 0).into()
    }

    pub fn run(self, machine: &mut Machine, closure: &Closure, args: Arguments) -> Result<Flow, Halt> {
        self.0(machine, closure.cells.iter().map(|cell| cell.get()).collect(), args)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Routine {
    /// The stage of this name, with the operands as its arguments.
    Stage(&'static str),
    /// Calls the second operand with the rest, and then the first with the result.
    Then,
}

impl Routine {
    fn tree(self, operands: usize) -> Tree {
        let (mut tree, span) = (Tree::default(), Span::default());
        let mut add = |form| {
            tree.nodes.push(Node { form, span });
            NodeId(tree.nodes.len() as u32 - 1)
        };
        let operands: Vec<_> =
            NAMES[..operands].iter().map(|&name| add(Form::Variable(name.into()))).collect();
        let args = |nodes: &[NodeId]| Args {
            items: nodes.iter().map(|&node| Item::One(node, 0)).collect(),
            ..Args::default()
        };
        let call = |head, nodes: &[NodeId]| Form::Postfix {
            head,
            links: vec![Link { kind: LinkKind::Call(args(nodes)), span }],
        };
        let whole = match self {
            Routine::Stage(name) => Form::Function { name: name.into(), args: Some(args(&operands)) },
            Routine::Then => call(operands[0], &[add(call(operands[1], &operands[2..]))]),
        };
        let statement = add(whole);
        Tree { statements: vec![statement], ..tree }
    }
}

/// The bytecode of the routines that have run, each for a number of operands.
#[derive(Default)]
pub(super) struct Routines(HashMap<(Routine, usize), Rc<Proto>>);

impl Routines {
    fn run(&mut self, routine: Routine, operands: Values) -> Flow {
        let proto = self.0.entry((routine, operands.len())).or_insert_with(|| {
            compile(&Plan::of_tree(&routine.tree(operands.len())), &Library::default(), Settings::default())
        });
        Flow::Script(proto.clone(), NAMES.into_iter().zip(operands).collect())
    }

    /// Calls `callee`, and then `next` with the result.
    pub fn then(&mut self, callee: Value, args: impl IntoIterator<Item = Value>, next: Value) -> Flow {
        self.run(Routine::Then, [next, callee].into_iter().chain(args).collect())
    }

    /// Calls `next` with the elements of a stream or iterator, as a list.
    pub fn collect(&mut self, sequence: Value, next: Value) -> Flow {
        self.then(builtin("skip").to_value(), [sequence, 0.0.into()], next)
    }

    /// Calls a function of the library, in a frame of its own if it can't run without one.
    pub fn call(&mut self, entry: &'static Entry, args: &mut Values) -> Result<Option<Flow>, Halt> {
        let lazy = entry.sequences().find(|&at| args.get(at).is_some_and(needs_calls));
        if lazy.is_none() && !matches!(entry.imp, Impl::Stage | Impl::Chain) {
            return Ok(None);
        }
        entry.check_args(args)?;
        let mut args = std::mem::take(args);
        args.truncate(args.iter().rposition(|arg| !arg.is_unset()).map_or(0, |last| last + 1));
        Ok(Some(match (entry.form, lazy) {
            (Some(_), _) => self.run(Routine::Stage(entry.name), args),
            (None, Some(at)) => {
                let again = Step(|_, mut held, mut list| {
                    let function = held.remove(0);
                    held.iter_mut().filter(|arg| arg.is_unset()).for_each(|gap| *gap = list.values[0].take());
                    Ok(Flow::Call(function, Arguments::new(held)))
                });
                self.collect(args[at].take(), again.holding([entry.to_value()].into_iter().chain(args)))
            }
            (None, None) => self.chain(args[0].take(), args[1].take())?,
        }))
    }

    fn chain(&mut self, value: Value, closures: Value) -> Result<Flow, Halt> {
        match &closures {
            Value::Closure(_) => Ok(Flow::Call(closures, Arguments::new(smallvec![value]))),
            Value::List(steps) if steps.iter().all(|step| matches!(step, Value::Closure(_))) => {
                let apply = Step(|_, _, mut args| {
                    Ok(Flow::Call(args.values[0].take(), Arguments::new(smallvec![args.accumulator])))
                });
                Ok(self.run(Routine::Stage("fold"), smallvec![closures, value, apply.holding([])]))
            }
            other => {
                let message =
                    format!("`chain` needs a closure or a list of closures, got {}", other.preview());
                Err(Halt::fatal("RILL-R040", message))
            }
        }
    }
}
