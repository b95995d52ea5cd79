//! `tbl::join` with two keys. Its meaning is: both sides, then all left keys, then all right keys, then the pairs.
//!
//! Where no effect could tell, the right keys come first, so that the left side can stream. The interpreter then keeps
//! a halt among them until the left keys are done.

use rill_runtime::library::{Entry, PAIRS, SIDE, SIDE_IN_ORDER};

use super::Lowering;
use crate::resolve::effects::{Calls, may_act};
use crate::resolve::hir::{Argument, Body, ExprId, Item, Kind, Span};

impl Lowering<'_> {
    pub(super) fn join_by_two_keys(
        &mut self,
        entry: &'static Entry,
        [left, right]: [ExprId; 2],
        keys: [Body; 2],
        span: Span,
    ) -> ExprId {
        let in_order = keys.iter().any(|key| matches!(key, Body::Callable(_)))
            || keys
                .iter()
                .map(Body::expr)
                .chain([left, right])
                .any(|id| may_act(&self.script, id, Calls::MayAct));
        let [left_key, right_key] = keys.map(Argument::Body);
        if !in_order {
            let side = self.add_stage(right, &SIDE, vec![right_key], span);
            return self.add_stage(left, entry, vec![Argument::Value(side), left_key], span);
        }
        let vars = vec![self.new_var(""), self.new_var("")];
        let mut body: Vec<_> = vars
            .iter()
            .zip([left, right])
            .map(|(&var, value)| self.add(Kind::Bind { var, value }, span))
            .collect();
        let [left, right] = [(vars[0], left_key), (vars[1], right_key)].map(|(var, key)| {
            let rows = self.read(var, span);
            self.add_stage(rows, &SIDE_IN_ORDER, vec![key], span)
        });
        let left = self.add(Kind::List(vec![Item::One(left)]), span);
        body.push(self.add_stage(left, &PAIRS, vec![Argument::Value(right)], span));
        self.add(Kind::Scope { vars, body }, span)
    }
}
