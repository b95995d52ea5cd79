//! Finds the pipelines that can get their source piece by piece. A data file streams if one of them is its only use.

use rill_runtime::library::{Effects, Entry, methods};

use super::chains::{Chainer, stages};
use super::readers::{Reader, Readers};
use crate::resolve::builtin;
use crate::resolve::hir::{Argument, Body, Expr, ExprId, Feed, Kind, Pipeline, Script, Stage, Stream, VarId};

pub(super) fn find(script: &mut Script, files: &[VarId]) -> Vec<Stream> {
    let once = run_at_most_once(script);
    let (mut streams, chainer) = (Vec::new(), Chainer::new(script, &once));
    let stream = |script: &mut Script, feed, reader| {
        let (pipeline, is_copy) = match reader {
            Reader::Pass(id) => (id, false),
            Reader::Result(id) => (id, true),
        };
        if is_copy {
            copy(script, pipeline)
        } else {
            as_pipeline(script, pipeline)
        }
        let name = match feed {
            Feed::File(var) => script[var].name.clone(),
            _ => format!("#{}", pipeline.0).into(),
        };
        let is_pure = is_copy || chainer.extend(script, pipeline);
        let is_exact = is_pure && stages(script, pipeline).first().is_some_and(|first| first.entry.lists());
        Stream { feed, name, pipeline, is_copy, is_pure, is_exact }
    };
    for &var in files {
        let readers = Readers { script, once: &once }.of_variable(var, None, 0).unwrap_or_default();
        let feed = match readers[..] {
            [only] if takes_variable(script, only, var) => Feed::File(var),
            _ => Feed::SharedFile(var),
        };
        streams.extend(readers.into_iter().map(|reader| stream(script, feed, reader)));
    }
    let mut next = 0;
    while let Some(&Stream { pipeline, .. }) = streams.get(next) {
        next += 1;
        // A repetition checks its whole list at the end.
        let gives_list =
            |last: &Stage| last.entry.lists() || last.form.passes_elements() && !last.form.is_uniform();
        if stages(script, pipeline).last().is_some_and(gives_list) {
            let readers = Readers { script, once: &once }.of_value(pipeline, 0).unwrap_or_default();
            streams.extend(readers.into_iter().map(|reader| stream(script, Feed::Result(pipeline), reader)));
        }
    }
    streams
}

/// Whether `reader` takes `var` itself, so that nothing need be evaluated for its source.
fn takes_variable(script: &Script, reader: Reader, var: VarId) -> bool {
    let read = match reader {
        Reader::Pass(id) => source(&script[id].kind),
        Reader::Result(id) => Some(id),
    };
    read.is_some_and(|read| matches!(&script[read].kind, Kind::Read(name) if name.candidates == [var]))
}

/// Makes a pipeline of a method that is a pass.
pub(super) fn as_pipeline(script: &mut Script, id: ExprId) {
    let expr = &mut script.exprs[id.0 as usize];
    if let Kind::Field { target, name, .. } = &expr.kind
        && let Some(entry) = method_stage(name)
    {
        let stages = vec![Stage::new(entry, Vec::new(), expr.span)];
        expr.kind = Kind::Pipeline(Pipeline { source: *target, stages });
    }
}

pub(super) fn last_statement(script: &Script) -> ExprId {
    let body = script[script.main].body;
    match &script[body].kind {
        Kind::Scope { body: statements, .. } => statements.last().copied().unwrap_or(body),
        _ => body,
    }
}

/// Replaces a read with a pipeline that skips none of its elements.
fn copy(script: &mut Script, read: ExprId) {
    let span = script[read].span;
    let (source, zero) = (ExprId(script.exprs.len() as u32), ExprId(script.exprs.len() as u32 + 1));
    let stages = vec![Stage::new(builtin("skip"), vec![Argument::Value(zero)], span)];
    let kind = std::mem::replace(
        &mut script.exprs[read.0 as usize].kind,
        Kind::Pipeline(Pipeline { source, stages }),
    );
    script.exprs.extend([Expr { kind, span }, Expr { kind: Kind::Number(0.0), span }]);
}

/// What a pipeline passes over. Counting the rows is a pass too. A stage with effects could tell a file that
/// streams from a list, so it gets the list.
pub(super) fn source(kind: &Kind) -> Option<ExprId> {
    match kind {
        Kind::Pipeline(pipeline) => pipeline
            .stages
            .iter()
            .all(|stage| stage.entry.effects == Effects::None)
            .then_some(pipeline.source),
        Kind::Field { target, name, .. } => method_stage(name).map(|_| *target),
        _ => None,
    }
}

fn method_stage(name: &str) -> Option<&'static Entry> {
    methods::lookup(name).filter(|entry| entry.form.is_some())
}

/// The expressions of the top level that are in no loop's body.
fn run_at_most_once(script: &Script) -> Vec<ExprId> {
    let mut found = vec![script[script.main].body];
    let mut next = 0;
    while let Some(&id) = found.get(next) {
        next += 1;
        match &script[id].kind {
            Kind::Retry { .. } => {}
            Kind::While(repeat) => found.push(repeat.start),
            Kind::Pipeline(pipeline) => {
                found.push(pipeline.source);
                for stage in &pipeline.stages {
                    found.extend(stage.values());
                    found.extend(
                        stage.bodies().filter(|body| matches!(body, Body::Callable(_))).map(Body::expr),
                    );
                }
            }
            _ => script.for_each_child(id, |child| found.push(child)),
        }
    }
    found
}
