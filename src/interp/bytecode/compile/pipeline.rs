//! Pipelines: one loop for each stage or, over a streamed file, one loop for all.
//!
//! ```text
//!         Open            jumps to `start`, or else to `next`
//! start:  each chained stage's arguments, and its `Start`
//!         Jump            to `next`
//! body:   each stage's code, from its input register to the next stage's
//!         Collect         if the last stage gives a list
//! next:   Next            jumps to `body`
//!         Close
//! ```

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use rill_runtime::library::StageForm;

use super::{Compiler, push};
use crate::interp::bytecode::{Asker, Fusion, Instr, LoopSite, Pc, Reg, Src, StageCall, StagePlan};
use crate::resolve::hir::{Argument, Body, ExprId, Feed, Kind, Pipeline, Stage, Stream};

impl Compiler<'_> {
    pub(super) fn pipeline(&mut self, id: ExprId, pipeline: &Pipeline, dst: Reg) {
        let items = self.temporary();
        let (mut done, mut stages) = (None, &pipeline.stages[..]);
        let stream = self.script.streams.iter().find(|stream| stream.pipeline == id);
        // Only evaluating the source shows whether it has gone to disk.
        let is_source_first = stream.is_none_or(|stream| !matches!(stream.feed, Feed::File(_)));
        if is_source_first {
            self.expr(pipeline.source, items);
        }
        if let Some(stream) = stream {
            let name = push(&mut self.proto.constants, (*stream.name).into());
            let in_memory = self.emit(Instr::JumpUnlessStreamed { name, to: 0 });
            self.profiled(id, |this| this.stages(id, &pipeline.stages, 0, Some(stream), items));
            done = Some(self.emit(Instr::Jump { to: 0 }));
            self.land([in_memory]);
            if stream.is_copy {
                stages = &[];
            }
        }
        if !is_source_first {
            self.expr(pipeline.source, items);
        }
        self.profiled(id, |this| {
            let table = Rc::new(OnceCell::new());
            let mut ends = Vec::new();
            let reached = |this: &mut Self, stages: usize| {
                if let (true, Ok(stages)) =
                    (stream.is_some() && this.unit.settings.profile, stages.try_into())
                {
                    this.emit(Instr::Reached { site: id, stages, items });
                }
            };
            reached(this, 0);
            for (first, stage) in stages.iter().enumerate() {
                let fusion = Fusion { pipeline: id, first, ends: table.clone(), skip: Cell::new(0) };
                let fusion = push(&mut this.proto.fusions, fusion);
                this.emit(Instr::Fuse { fusion, reg: items });
                this.stages(id, std::slice::from_ref(stage), first, None, items);
                ends.push(this.here());
                reached(this, first + 1);
            }
            table.get_or_init(|| ends.into());
        });
        self.land(done);
        self.copy(dst, items, true);
    }

    /// Emits one loop, which replaces `items` with its result.
    fn stages(&mut self, id: ExprId, stages: &[Stage], first: usize, stream: Option<&Stream>, items: Reg) {
        let (top, span) = (self.top, self.span);
        let chained = stages.iter().position(|stage| stage.entry.lists()).map_or(stages.len(), |at| at + 1);
        let mut plans = Vec::new();
        for (at, stage) in stages.iter().enumerate() {
            plans.push(self.stage_plan(stage));
            if at < chained {
                self.stage_arguments(stage, &plans[at]);
            }
        }
        let mut output = self.temporary();
        for (stage, plan) in stages.iter().zip(&mut plans).rev() {
            (plan.input, plan.accumulator) = self.stage_registers(stage);
            plan.output = std::mem::replace(&mut output, plan.input);
        }
        self.span = stages[0].span;
        let open = self.emit(Instr::Open { site: 0, src: items });
        self.blocks += 1;
        let mut dropped = Vec::new();
        for (at, (stage, plan)) in stages.iter().zip(&mut plans).enumerate().skip(chained) {
            plan.start.start = self.here();
            self.stage_arguments(stage, plan);
            self.span = stage.span;
            plan.start.end = self.emit(Instr::Start { stage: at as u32 }) + 1;
        }
        if chained < stages.len() {
            dropped.push(self.emit(Instr::Jump { to: 0 }));
        }
        for (at, (stage, plan)) in stages.iter().zip(&mut plans).enumerate() {
            self.span = stage.span;
            plan.entry = self.here();
            if at >= chained {
                dropped.push(self.emit(Instr::JumpClosed { stage: at as u32, to: 0 }));
            }
            dropped.extend(self.stage(stage, at as u32, plan, at + 1 == stages.len()));
            if stream.is_some() && self.unit.settings.profile && stage.form.passes_elements() {
                self.emit(Instr::Passed { stage: at as u32 });
            }
            plan.end = self.here();
        }
        self.blocks -= 1;
        self.land(dropped);
        self.span = stages[0].span;
        let site = self.proto.loops.len() as u32;
        let next = self.emit(Instr::Next { dst: plans[0].input, body: plans[0].entry });
        self.span = stages[stages.len() - 1].span;
        self.emit(Instr::Close { dst: items });
        self.proto.code[open as usize] = Instr::Open { site, src: items };
        let Kind::Pipeline(pipeline) = &self.script[id].kind else { unreachable!("not a pipeline") };
        let last = &stages[stages.len() - 1];
        let gives_rows =
            |stream: &Stream| last.form.passes_elements() || (stream.is_pure && last.entry.lists());
        self.proto.loops.push(Rc::new(LoopSite {
            script: self.unit.plan.hir().clone(),
            pipeline: id,
            first,
            first_pc: plans.get(chained).map_or(next, |plan| plan.start.start),
            stages: plans.into(),
            chained,
            is_result: stream.is_some_and(gives_rows) && self.result == Some(id),
            streamed: stream.map(|stream| stream.name.clone()),
            finite: first == 0 && matches!(self.script[pipeline.source].kind, Kind::Indices(_)),
            next,
            skip: Cell::new(0),
        }));
        (self.top, self.span) = (top, span);
    }

    fn stage_arguments(&mut self, stage: &Stage, plan: &StagePlan) {
        for (reg, argument) in (plan.args..).zip(&stage.args) {
            match argument {
                Argument::Value(id) | Argument::Body(Body::Callable(id)) => self.expr(*id, reg),
                Argument::Absent | Argument::Body(Body::Inline { .. }) => _ = self.emit(Instr::Clear { reg }),
            }
        }
    }

    /// Sets registers aside for the stage's arguments.
    fn stage_plan(&mut self, stage: &Stage) -> StagePlan {
        let args = self.temporaries(stage.args.len());
        let (span, form, args_end, has_body) = (stage.span, stage.form, self.top, stage.body().is_some());
        StagePlan {
            span,
            form,
            has_body,
            args,
            args_end,
            input: 0,
            output: 0,
            accumulator: None,
            start: 0..0,
            entry: 0,
            end: 0,
        }
    }

    /// A stage's input and accumulator. They are its body's variables, unless it needs the element afterwards.
    fn stage_registers(&mut self, stage: &Stage) -> (Reg, Option<Reg>) {
        let fold = stage.fold().map(|(_, body)| body);
        let (element, accumulator) = match fold.or(stage.body().filter(|_| stage.form.maps())) {
            Some(Body::Inline { element, accumulator, .. }) => (Some(*element), *accumulator),
            _ => (None, None),
        };
        let mut register = |var: Option<_>| match var {
            Some(var) => self.inlet(var),
            None => self.temporary(),
        };
        (register(element), fold.map(|_| register(accumulator)))
    }

    /// Emits a stage's code, and gives the jumps that drop the element.
    fn stage(&mut self, stage: &Stage, at: u32, plan: &StagePlan, last: bool) -> Vec<Pc> {
        let top = self.top;
        let (element, kept) = (Src::new(plan.input, true), Src::new(plan.input, false));
        let mut dropped = Vec::new();
        // Each body, with the register of its closure.
        let mut bodies =
            (plan.args..).zip(&stage.args).filter_map(|(reg, argument)| Some((argument.body()?, reg)));
        let mut next_body = |this: &mut Self, input, accumulator, dst| {
            bodies
                .next()
                .into_iter()
                .for_each(|(body, closure)| this.body(stage, body, closure, input, accumulator, dst))
        };
        let accumulator = plan.accumulator.unwrap_or(plan.output);
        let passed = match stage.form {
            StageForm::Map { .. } => {
                next_body(self, element, None, plan.output);
                Some(Src::new(plan.output, true))
            }
            StageForm::Filter => {
                dropped = if let Some(body @ Body::Inline { expr, .. }) = stage.body() {
                    self.enter_body(body, kept, None);
                    self.branch(*expr, false, Asker::Filter)
                } else {
                    next_body(self, kept, None, plan.output);
                    vec![self.emit(Instr::JumpIf {
                        condition: plan.output,
                        when: false,
                        asker: Asker::Filter,
                        to: 0,
                    })]
                };
                Some(element)
            }
            StageForm::Fold { passes } => {
                next_body(self, element, plan.accumulator, accumulator);
                passes.then(|| Src::new(accumulator, false))
            }
            StageForm::FoldBy => {
                let key = self.temporary();
                next_body(self, kept, None, key);
                self.emit(Instr::OpenGroup { stage: at, key });
                next_body(self, element, plan.accumulator, accumulator);
                self.emit(Instr::Feed { stage: at, key });
                None
            }
            StageForm::Cut { .. }
            | StageForm::Watch { .. }
            | StageForm::Count { .. }
            | StageForm::Operator { .. } => {
                let key = self.temporary();
                let started = matches!(stage.form, StageForm::Watch { stops: false })
                    .then(|| self.emit(Instr::JumpStarted { stage: at, to: 0 }));
                next_body(self, kept, None, key);
                self.land(started);
                self.emit(Instr::Feed { stage: at, key });
                Some(Src::new(plan.output, true))
            }
        };
        match passed {
            Some(src) if last => _ = self.emit(Instr::Collect { src }),
            Some(src) => self.copy(plan.output, src.reg(), src.is_last()),
            None => {}
        }
        self.top = top;
        dropped
    }

    /// Sets an inline body's variables.
    fn enter_body(&mut self, body: &Body, input: Src, held: Option<Reg>) {
        let Body::Inline { element, accumulator, .. } = body else { return };
        let inlet = self.inlet(*element);
        self.copy(inlet, input.reg(), input.is_last());
        self.receive(*element, inlet, true);
        if let (Some(var), Some(held)) = (accumulator, held) {
            self.receive(*var, held, false);
        }
    }

    /// Runs `body`, which is inline or the closure in `closure`, on an element.
    fn body(
        &mut self,
        stage: &Stage,
        body: &Body,
        closure: Reg,
        input: Src,
        accumulator: Option<Reg>,
        dst: Reg,
    ) {
        let top = self.top;
        if let Body::Inline { expr, .. } = body {
            self.enter_body(body, input, accumulator);
            let outer = self.accumulators.len();
            self.accumulators.extend(accumulator);
            self.expr(*expr, dst);
            self.accumulators.truncate(outer);
        } else {
            let callee = self.temporaries(3);
            self.copy(callee, closure, false);
            self.copy(callee + 1, input.reg(), input.is_last());
            let enclosing = self.accumulators.last().map(|&reg| Src::new(reg, false));
            let accumulator = accumulator.map(|reg| Src::new(reg, true)).or(enclosing);
            let visible = stage.visible.iter().map(|name| self.lookup(name)).collect();
            let call = push(&mut self.proto.calls, StageCall { accumulator, visible });
            self.emit(Instr::CallBody { dst, callee, call });
        }
        self.top = top;
    }
}
