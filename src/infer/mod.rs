//! Infers the structural types of a loop from the live values at its entry, and writes the loop as MIR.
//!
//! Inference is abstract interpretation: it runs the resolved form on symbolic values, whose structure is known and
//! whose leaves are registers. Closures are inlined, records become scalars, and stages are fused as it goes. Whatever it
//! can't type becomes an exit at that point, so a loop is refused only if every element would exit.

mod brief;
mod builder;
mod cause;
mod copies;
mod emitter;
mod eval;
mod exits;
mod expect;
mod export;
mod inputs;
mod join;
mod loops;
mod merge;
mod overlaps;
mod ownership;
mod protocol;
mod request;
mod scope;
mod sym;
mod ty;
mod values;
mod widen;

use std::sync::Arc;

use rill_runtime::Str;
use rill_runtime::kernel::Tables;

use builder::Builder;
pub(crate) use cause::{Cause, Profile, Reason};
pub(crate) use copies::Copied;
use emitter::Emitter;
pub(crate) use eval::MOST_INLINED;
use exits::{Flow, Stop};
pub(crate) use expect::Input;
pub(crate) use export::Exporter;
use ownership::Disputes;
pub(crate) use protocol::{Argument, Arguments, Part, Results};
pub(crate) use request::{Request, Stages, is_flatten};
use sym::Sym;
pub(crate) use ty::Ty;
use values::Wholes;

use crate::handover::Frame;
use crate::mir::{Function, Kernel, Stmt, any, walk};
use crate::resolve::hir::{Script, Span};

/// How often inference may start over because a list is still needed after an update or a move.
const MOST_RESTARTS: usize = 48;

pub(crate) struct Inference {
    /// What the outcome depends on.
    pub inputs: Vec<Input>,
    pub outcome: Result<Plan, Obstacle>,
}

/// A kernel, and what it needs to run.
pub(crate) struct Plan {
    pub kernel: Kernel,
    /// The parts that it returns, and the type of each one's words.
    pub result: Vec<(Part, Ty)>,
    /// Indexed by exit.
    pub causes: Vec<Cause>,
    pub tables: Tables,
    /// The kernel holds these strings' addresses.
    pub texts: Vec<Str>,
    /// Each loop and recursive function in the kernel, with its types.
    pub loops: Vec<(Arc<Script>, Span, String)>,
    pub copies: Vec<Copied>,
}

impl Plan {
    /// Whether the kernel has a path that works, but only in the interpreter.
    pub fn expects_exits(&self) -> bool {
        let expected = |stmt: &Stmt| matches!(stmt, Stmt::Exit(exit) if matches!(self.causes[exit.0 as usize].reason, Reason::Unsupported(..) | Reason::Mixed(_)));
        self.kernel.functions.iter().any(|function| any(&function.body, &expected))
    }
}

/// What keeps a loop in the interpreter.
pub(crate) struct Obstacle {
    pub cause: Cause,
    /// How many of the requested stages come before it.
    pub stage: usize,
}

/// With `packs`, the host takes arrays.
pub(crate) fn infer(
    frame: &dyn Frame,
    request: &Request,
    arguments: &Arguments,
    profile: &mut Profile,
    packs: bool,
) -> Inference {
    let mut search = Search { frame, request, arguments, profile, packs, disputes: Disputes::default() };
    let (mut best, mut wholes) = search.attempt(Columns::Ints);
    if !wholes.conversions.is_empty() {
        (best, wholes) = search.attempt(Columns::Floats);
    }
    // A call would have to turn an imported list back into a value.
    let is_plain = |it: &Inference| it.outcome.as_ref().is_ok_and(|plan| plan.tables.calls.is_empty());
    let expects_exits = |it: &Inference| it.outcome.as_ref().is_ok_and(Plan::expects_exits);
    if wholes.are_wanted
        && !wholes.are_floats
        && is_plain(&best)
        && best.inputs.iter().any(Input::may_be_imported)
    {
        let (other, wholes) = search.attempt(Columns::Imported);
        if is_plain(&other) && wholes.conversions.is_empty() && expects_exits(&other) == expects_exits(&best)
        {
            return other;
        }
    }
    best
}

/// Which lists keep their whole numbers as ints.
#[derive(Clone, Copy, PartialEq)]
enum Columns {
    Floats,
    /// Those that the kernel makes.
    Ints,
    /// Its inputs too.
    Imported,
}

struct Search<'a> {
    frame: &'a dyn Frame,
    request: &'a Request,
    arguments: &'a Arguments,
    profile: &'a mut Profile,
    packs: bool,
    disputes: Disputes,
}

impl Search<'_> {
    fn attempt(&mut self, columns: Columns) -> (Inference, Wholes) {
        let (frame, request, arguments) = (self.frame, self.request, self.arguments);
        let (span, mut restarts) = (request.span(frame), 0);
        loop {
            let mut builder = Builder::new(Emitter::new(frame, span, self.profile, &mut self.disputes));
            builder.out.for_workers = matches!(request, Request::Part(_));
            builder.loops.packs = self.packs && matches!(request, Request::Whole(_) | Request::Part(_));
            builder.out.wholes.are_floats = columns == Columns::Floats;
            builder.out.inputs.imports = columns == Columns::Imported;
            builder.out.inputs.declare_arguments(arguments, |at| request.varies(at));
            let result = builder.request(request).and_then(|parts| builder.out.give(parts));
            let wholes = std::mem::take(&mut builder.out.wholes);
            let cause = match result {
                Ok(result) => return (builder.into_plan(result), wholes),
                Err(Stop::Restart) if restarts < MOST_RESTARTS => {
                    restarts += 1;
                    continue;
                }
                Err(Stop::Ended) => builder.out.exits.finish().pop().expect("the back end's own causes"),
                Err(_) => Cause::too_large(frame.script(), span),
            };
            let obstacle = Obstacle { cause, stage: builder.loops.stage };
            return (Inference { inputs: builder.out.inputs.finish(), outcome: Err(obstacle) }, wholes);
        }
    }
}

impl Emitter<'_> {
    /// Ends the entry by returning the parts.
    fn give(&mut self, parts: Vec<(Part, Sym)>) -> Flow<Vec<(Part, Ty)>> {
        let (mut words, mut types) = (Vec::new(), Vec::new());
        for (part, value) in parts {
            let ty = self.data_type(&value)?.map(&Ty::exported);
            words.extend(self.words(&value, &ty)?);
            let with_record =
                |ty| if let Ty::Node(_) = ty { Ty::Node(Some(self.nodes().record().into())) } else { ty };
            types.push((part, ty.bare().map(&with_record)));
        }
        self.draft.function.results = words.iter().map(|word| self.draft.function.type_of(*word)).collect();
        self.draft.push(Stmt::Return(words));
        self.tables.node = self.nodes().record().layout();
        Ok(types)
    }
}

impl Builder<'_> {
    fn into_plan(self, result: Vec<(Part, Ty)>) -> Inference {
        let Emitter { mut draft, inputs, exits, tables, texts, owners, copies, .. } = self.out;
        owners.finish(&mut draft);
        let copies = copies.into_values().collect();
        let kernel = reachable([draft.finish()].into_iter().chain(self.calls.into_functions()).collect());
        let plan = Plan {
            kernel,
            result,
            causes: exits.finish(),
            tables,
            texts,
            loops: self.loops.described,
            copies,
        };
        Inference { inputs: inputs.finish(), outcome: Ok(plan) }
    }
}

/// Drops the functions that only discarded attempts called.
fn reachable(mut all: Vec<Function>) -> Kernel {
    fn renumber(block: &mut [Stmt], order: &[usize]) {
        for stmt in block {
            if let Stmt::Call { function, .. } = stmt {
                *function = order.iter().position(|kept| kept == function).unwrap_or(0);
            }
            stmt.blocks_mut().for_each(|inner| renumber(inner, order));
        }
    }
    let (mut order, mut functions) = (vec![0], Vec::new());
    while let Some(index) = order.get(functions.len()) {
        let mut function = std::mem::take(&mut all[*index]);
        walk(&function.body, &mut |stmt| match stmt {
            Stmt::Call { function, .. } if !order.contains(function) => order.push(*function),
            _ => {}
        });
        renumber(&mut function.body, &order);
        functions.push(function);
    }
    Kernel { functions }
}
