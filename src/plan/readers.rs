//! Finds the pipelines that are the only users of a list: of a data file that is used several times, or of what a
//! streamed pipeline gives. If the list outgrows the memory, it can then stay on disk, and each of them streams it.

use super::chains::inner;
use super::streams::{last_statement, source};
use crate::resolve::hir::{ExprId, Kind, Script, VarId};

/// A use of a list that can take it piece by piece.
#[derive(Clone, Copy)]
pub(super) enum Reader {
    /// A pipeline, or a method that is a pass.
    Pass(ExprId),
    /// The read that is the script's result.
    Result(ExprId),
}

pub(super) struct Readers<'a> {
    pub script: &'a Script,
    /// The expressions that run at most once.
    pub once: &'a [ExprId],
}

/// Variables that only pass a list on from one to the next are followed this far.
const MOST_HOPS: usize = 8;

impl Readers<'_> {
    /// Whether `outer` gives the value of `id` as it is.
    fn passes_on(&self, outer: ExprId, id: ExprId) -> bool {
        std::iter::successors(Some(outer), |&link| inner(self.script, link)).any(|link| link == id)
    }

    /// All uses of the value of `id`, if each is a reader.
    pub fn of_value(&self, id: ExprId, hops: usize) -> Option<Vec<Reader>> {
        self.once.iter().find_map(|&user| match &self.script[user].kind {
            Kind::Capture { value, target } if self.passes_on(*value, id) => {
                let is_plain = target.ty.is_none() && target.outer.is_empty() && self.is_statement(user);
                (is_plain && hops < MOST_HOPS).then(|| self.of_variable(target.var, Some(user), hops + 1))?
            }
            kind => source(kind).filter(|&from| self.passes_on(from, id)).map(|_| vec![Reader::Pass(user)]),
        })
    }

    /// Whether nothing takes the value of `id`.
    fn is_statement(&self, id: ExprId) -> bool {
        self.once.iter().any(|&scope| match &self.script[scope].kind {
            Kind::Scope { body, .. } => {
                body.iter().rev().skip(1).any(|&statement| self.passes_on(statement, id))
            }
            _ => false,
        })
    }

    /// The same for a variable that only `setter` sets, or else the host.
    pub fn of_variable(&self, var: VarId, setter: Option<ExprId>, hops: usize) -> Option<Vec<Reader>> {
        let (script, mut readers) = (self.script, Vec::new());
        for id in mentions(script, var).filter(|&id| Some(id) != setter) {
            if !matches!(&script[id].kind, Kind::Read(name) if name.candidates == [var]) {
                return None;
            }
            match id == last_statement(script) {
                true => readers.push(Reader::Result(id)),
                false => readers.extend(self.of_value(id, hops)?),
            }
        }
        Some(readers).filter(|_| !script[var].captured)
    }
}

/// The expressions that read or set `var`.
fn mentions(script: &Script, var: VarId) -> impl Iterator<Item = ExprId> {
    (0..script.exprs.len() as u32).map(ExprId).filter(move |&id| match &script[id].kind {
        Kind::Read(name) => name.candidates.contains(&var),
        Kind::Capture { target, .. } => target.var == var || target.outer.contains(&var),
        Kind::Destruct { pattern, .. } => {
            let mut found = false;
            pattern.for_each_target(&mut |target| found |= target.var == var || target.outer.contains(&var));
            found
        }
        Kind::Pipeline(pipeline) => {
            pipeline.stages.iter().flat_map(|stage| &stage.visible).any(|name| name.candidates.contains(&var))
        }
        _ => false,
    })
}
