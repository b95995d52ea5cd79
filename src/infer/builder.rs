//! Evaluates a script on symbolic values. The work that is left for run time goes to the [`Emitter`].

use super::emitter::Emitter;
use super::eval::Calls;
use super::loops::Loops;
use super::merge::Paths;
use super::scope::Scopes;

pub(super) struct Builder<'a> {
    pub out: Emitter<'a>,
    pub scopes: Scopes,
    pub calls: Calls,
    pub loops: Loops,
}

impl<'a> Builder<'a> {
    pub fn new(out: Emitter<'a>) -> Self {
        Builder { out, scopes: Scopes::new(), calls: Calls::default(), loops: Loops::default() }
    }
}

impl<'a> Paths<'a> for Builder<'a> {
    fn out(&mut self) -> &mut Emitter<'a> {
        &mut self.out
    }
}
