//! Finds the data files that can be read piece by piece: those whose only use is one pipeline that runs at most once.

use rill_runtime::library::{Effects, Entry, methods};

use super::chains::Chainer;
use crate::resolve::builtin;
use crate::resolve::hir::{Argument, Body, Expr, ExprId, Kind, Pipeline, Script, Stage, Stream, VarId};

pub(super) fn find(script: &mut Script, files: &[VarId]) -> Vec<Stream> {
    let once = run_at_most_once(script);
    let (mut streams, chainer) = (Vec::new(), Chainer::new(script, &once));
    for &var in files {
        let Some(read) = only_read(script, var) else { continue };
        if read == last_statement(script) {
            copy(script, read);
            streams.push(Stream { var, pipeline: read, is_copy: true, is_pure: true });
            continue;
        }
        let Some(&user) = once.iter().find(|&&id| source(&script[id].kind) == Some(read)) else { continue };
        as_pipeline(script, user);
        streams.push(Stream { var, pipeline: user, is_copy: false, is_pure: chainer.extend(script, user) });
    }
    streams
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

fn last_statement(script: &Script) -> ExprId {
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

/// The one expression that mentions `var`, if that is a plain read of it.
fn only_read(script: &Script, var: VarId) -> Option<ExprId> {
    let mut mentions = script.exprs.iter().enumerate().filter(|(_, expr)| match &expr.kind {
        Kind::Read(name) => name.candidates.contains(&var),
        Kind::Capture { target, .. } => target.var == var || target.outer.contains(&var),
        Kind::Destruct { pattern, .. } => {
            let mut found = false;
            pattern.for_each_target(&mut |target| found |= target.var == var || target.outer.contains(&var));
            found
        }
        _ => false,
    });
    let (index, expr) = mentions.next()?;
    let plain = matches!(&expr.kind, Kind::Read(name) if name.candidates == [var]);
    (plain && !script[var].captured && mentions.next().is_none()).then_some(ExprId(index as u32))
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
