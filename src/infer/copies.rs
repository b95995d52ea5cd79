//! The places in a kernel's loops where a list or dict is copied, for `rill explain`.

use std::sync::Arc;

use super::emitter::Emitter;
use super::ownership::{Holder, Site, Token};
use super::sym::List;
use super::values::SHORT;
use crate::resolve::hir::{Script, Span};

#[derive(Clone)]
pub(crate) struct Copied {
    pub script: Arc<Script>,
    pub span: Span,
    /// Such as `list`.
    pub what: &'static str,
    /// What still holds the old value.
    pub holder: &'static str,
    /// Where the old value is used again.
    pub later: Option<Span>,
}

/// By site, so that a loop's last attempt has the last word.
pub(super) type Copies = indexmap::IndexMap<Site, Copied>;

impl Emitter<'_> {
    /// Notes whether the update here is sure to copy `list`. A short one costs nothing to speak of.
    pub fn note_copy(&mut self, list: &List, copies: bool) {
        self.note_copy_of("list", list.token, copies && self.draft.range(list.len).hi > SHORT as i64);
    }

    pub fn note_copy_of(&mut self, what: &'static str, token: Option<Token>, copies: bool) {
        let (site, script) = (self.site(), self.at.script.clone());
        if !copies || self.at.round == 0 {
            self.copies.shift_remove(&site);
            return;
        }
        let (holder, later) = match self.owners.holder(token, site, self.at.round) {
            Holder::Later(cause) => {
                let cause = cause.filter(|cause| Arc::ptr_eq(&cause.script, &script));
                ("the old one is used again", cause.map(|cause| cause.span))
            }
            Holder::Rounds => ("the loop's other rounds need the old one", None),
            Holder::Unknown => ("a variable outside the loop, or another value, holds the old one", None),
        };
        self.copies.insert(site, Copied { script, span: self.at.span, what, holder, later });
    }
}
