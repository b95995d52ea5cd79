//! What stages, and the builtins that keep rows intact, demand of their input.

use super::demand::{Demand, NOTHING};
use super::{Analysis, Place};
use crate::resolve::hir::{Args, Body, Item, Stage, StageKind};

impl Analysis<'_> {
    /// Demands `result` of a body, and gives what the body demands of its element.
    fn body(&mut self, body: &Body, result: &Demand) -> Demand {
        match body {
            Body::Inline { element, expr, .. } => {
                self.demand(*expr, result);
                self.get(Place::Var(*element))
            }
            Body::Callable(callee) => {
                let function = self.call(*callee, result);
                self.argument(function, 0)
            }
        }
    }

    /// What a body demands of its accumulator.
    fn accumulator(&self, body: &Body) -> Demand {
        let own = match body {
            Body::Inline { accumulator, .. } => accumulator.map_or(NOTHING, |var| self.get(Place::Var(var))),
            Body::Callable(callee) => self.argument(self.known(*callee), 1),
        };
        own.and(&self.get(Place::CallerAccumulator))
    }

    pub(super) fn stage(&mut self, stage: &Stage, output: &Demand) -> Demand {
        stage.visible.iter().for_each(|name| self.name(name, &Demand::Whole));
        let each = output.element();
        let mut arguments = Demand::Whole;
        let element = match &stage.kind {
            StageKind::Seq(body) | StageKind::Fan { body, .. } | StageKind::Repeat { body, .. } => {
                self.body(body, &each)
            }
            StageKind::Filter { body, .. } | StageKind::StartWhen(body) | StageKind::StopWhen(body) => {
                self.body(body, &NOTHING).and(&each)
            }
            StageKind::Fold { body, .. } => {
                arguments = self.accumulator(body).and(output);
                self.body(body, &arguments)
            }
            StageKind::Acc { body, .. } => {
                arguments = self.accumulator(body).and(&each);
                self.body(body, &arguments)
            }
            StageKind::FoldBy { key, body, .. } => {
                arguments = self.accumulator(body).and(&each.field("value"));
                self.body(body, &arguments).and(&self.body(key, &Demand::Whole))
            }
            StageKind::Take(_) | StageKind::Skip(_) => each,
            StageKind::Enumerate => each.field("value"),
            StageKind::Window { .. } | StageKind::Batch { .. } => each.element(),
            StageKind::Flatten => Demand::with_elements(each),
            StageKind::Len => NOTHING,
            StageKind::Reduce { key: None, .. } => Demand::Whole,
            StageKind::Reduce { name, key: Some(key), .. } => {
                self.body(key, &Demand::Whole).and(&kept(name, output))
            }
        };
        stage.kind.arguments().into_iter().for_each(|argument| self.demand(argument, &arguments));
        Demand::with_elements(element)
    }

    /// `None` if the function isn't modelled.
    pub(super) fn builtin(&mut self, name: &str, args: &Args, result: &Demand) -> Option<()> {
        use Item::One;
        match (name, &args.items[..]) {
            ("tbl::join", &[One(left), One(right), One(left_key), One(right_key)]) => {
                for (rows, key) in [(left, left_key), (right, right_key)] {
                    let row = self.body(&Body::Callable(key), &Demand::Whole).and(&result.element());
                    self.demand(rows, &Demand::with_elements(row));
                }
            }
            ("vec::zip", &[One(left), One(right)]) => {
                let each = Demand::with_elements(result.element().element());
                [left, right].into_iter().for_each(|side| self.demand(side, &each));
            }
            ("rec::get", &[One(dict), One(key), One(default)]) => {
                self.demand(default, result);
                let seen = self.lookup(key, result.clone());
                self.demand(dict, &seen);
            }
            ("rec::remove" | "rec::set", &[One(dict), One(key)] | &[One(dict), One(key), _]) => {
                self.demand(dict, &self.get(Place::This).and(result));
                self.demand(key, &Demand::Whole);
                if let Some(One(value) | Item::Spread(value)) = args.items.get(2) {
                    self.demand(*value, &Demand::Whole);
                }
            }
            _ => return None,
        }
        Some(())
    }
}

/// What is seen of the elements that a reducer with a key keeps in its `output`.
fn kept(reducer: &str, output: &Demand) -> Demand {
    let each = output.element();
    let fields = match output {
        Demand::Parts { fields, .. } => fields.values().fold(NOTHING, |all, field| all.and(field)),
        Demand::Whole => Demand::Whole,
    };
    match reducer {
        "tbl::count_by" => NOTHING,
        "tbl::unique" | "tbl::top" => each,
        "tbl::min_by" | "tbl::max_by" => output.clone(),
        "tbl::group_by" => each.field("rows").element(),
        // The result is a dict: looking a key up gives an element, and passing over it gives one as `value`.
        "tbl::index_by" => fields.and(&each.field("value")).and(&each),
        // Sorting a dict gives its fields, of which the source is demanded whole in any case.
        "sort" => each,
        _ => Demand::Whole,
    }
}
