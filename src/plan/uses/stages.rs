//! What stages do with their keys, and what they pass on.

use rill_runtime::Kind as Type;
use rill_runtime::library::{Naming, Reads, Role};
use rill_runtime::table::verbs::computed_name;

use super::flow::{Flow, Step};
use super::{Tracer, add_new};
use crate::resolve::hir::{Argument, Body, Entry, ExprId, Item, Kind, Stage};

/// Where the result of the stage that gathers a join's side has its key. No script can spell it.
const SIDE_KEY: &str = "\0key";

fn side_key() -> Step {
    Step::Field(SIDE_KEY.into())
}

impl Tracer<'_> {
    fn body(&mut self, body: &Body, row: &Flow) -> Flow {
        match body {
            Body::Inline { element, expr, .. } => {
                self.vars[element.0 as usize] = row.clone();
                self.eval(*expr)
            }
            Body::Callable(callee) => self.call(*callee, vec![row.clone()]),
        }
    }

    /// The key that some names stand for: a cell, or a tuple of several.
    fn named(&mut self, names: ExprId, row: &Flow) -> Flow {
        let names = self.script.written_names(names).unwrap_or_default();
        let mut cells: Vec<_> = names.into_iter().map(|name| self.field(row, &name.into())).collect();
        if cells.len() == 1 {
            return cells.remove(0);
        }
        cells
            .into_iter()
            .enumerate()
            .fold(Flow::default(), |all, (at, cell)| all.and(cell.put(Step::Place(at))))
    }

    /// The row of just these columns.
    fn selected(&mut self, names: ExprId, row: &Flow) -> Flow {
        let names = self.script.written_names(names).unwrap_or_default();
        names
            .into_iter()
            .fold(Flow::default(), |all, name| all.with_field(&name.into(), self.field(row, &name.into())))
    }

    fn rank(&mut self, key: &Flow) {
        add_new(&mut self.uses.ranked, key.0.iter().map(|strand| strand.from.clone()));
    }

    fn group(&mut self, key: &Flow) {
        add_new(&mut self.uses.keyed, key.0.iter().map(|strand| strand.from.clone()));
    }

    pub(super) fn stage(&mut self, stage: &Stage, input: &Flow) -> Flow {
        let (entry, row) = (stage.entry, input.take(&Step::Element));
        let (mut result, mut key, mut side) = (input.through(entry.reads(0)), Flow::default(), None);
        let mut columns = Flow::default();
        for (operand, (param, argument)) in (1..).zip(stage.params()) {
            let flow = match argument {
                Argument::Value(names) if matches!(param.name, "columns" | "names") => {
                    columns = self.selected(*names, &row);
                    continue;
                }
                Argument::Value(names) | Argument::Body(Body::Callable(names))
                    if param.naming != Naming::Never && self.script.written_names(*names).is_some() =>
                {
                    self.named(*names, &row)
                }
                Argument::Value(value) => self.eval(*value),
                Argument::Body(body) => self.body(body, &row),
                Argument::Absent if param.role == Role::Key => row.clone(),
                Argument::Absent => continue,
            };
            result = result.and(flow.through(entry.reads(operand)));
            match param.role {
                Role::Test => self.compare(&flow, Type::Bool),
                Role::Key if param.naming == Naming::Label => {
                    result = result.and(flow.clone().put(Step::Field("key".into())).put(Step::Element));
                    key = flow;
                }
                Role::Key => key = flow,
                _ if param.name == "right" => side = Some(flow),
                _ => {}
            }
        }
        match (entry.name, side) {
            (_, Some(right)) => {
                let left = key.and(columns).and(row.take(&side_key()));
                self.join(&left, &right.take(&side_key()));
                let merges = (1..=stage.args.len()).any(|operand| entry.reads(operand) == Reads::Merges);
                result
                    .0
                    .iter_mut()
                    .for_each(|strand| strand.is_merged |= merges && strand.at == [Step::Element]);
            }
            ("tbl::join" | "right_key", None) => result = result.and(key.and(columns).put(side_key())),
            ("sort" | "tbl::sort_by" | "tbl::top" | "tbl::min_by" | "tbl::max_by", _) => self.rank(&key),
            ("tbl::summarize" | "tbl::pivot", _) => {
                result = self.summary(stage, &row, &key).put(Step::Element)
            }
            ("tbl::select", _) => result = columns.put(Step::Element),
            ("tbl::rename", _) => result = self.renamed(stage, &row).put(Step::Element),
            _ => self.group(&key),
        }
        result
    }

    fn join(&mut self, left: &Flow, right: &Flow) {
        self.group(left);
        self.group(right);
        self.uses.right_keys.extend(right.0.iter().filter_map(|strand| strand.from.column().cloned()));
        left.0.iter().for_each(|part| self.meet([left.at(&part.at), right.at(&part.at)]));
    }

    fn renamed(&mut self, stage: &Stage, row: &Flow) -> Flow {
        let Some(Kind::Dict { entries, .. }) = stage.value(0).map(|names| &self.script[names].kind) else {
            return Flow::default();
        };
        entries.iter().fold(row.clone(), |all, entry| match entry {
            Entry::Named(old, new) if let Kind::Text(new) = &self.script[*new].kind => {
                all.with_field(new, self.field(row, old))
            }
            _ => Flow::default(),
        })
    }

    /// A row of a summary. `computed` is the dict of its closures' results, where its other arguments have `true`.
    fn summary(&mut self, stage: &Stage, row: &Flow, computed: &Flow) -> Flow {
        let (script, mut numbers, mut result) = (self.script, 0.., Flow::default());
        let mut column = |this: &mut Self, id: ExprId| match (&script[id].kind, script.written_names(id)) {
            (Kind::Bool(true), _) => {
                computed.take(&Step::Field(computed_name(numbers.next().unwrap_or(0)).into()))
            }
            (_, Some(_)) => this.named(id, row),
            _ => Flow::default(),
        };
        for (param, argument) in stage.params() {
            let Argument::Value(id) = *argument else { continue };
            match (param.name, &script[id].kind) {
                ("by", Kind::Tuple(names)) => {
                    for Item::One(name) | Item::Spread(name) in names {
                        let Kind::Text(name) = &script[*name].kind else { continue };
                        result = result.with_field(name, computed.take(&Step::Field(name.clone())));
                    }
                    self.group(&result);
                }
                ("by" | "column", _) => {
                    let key = column(self, id);
                    self.group(&key);
                    result = result.and(self.selected(id, row));
                }
                ("aggregate", _) => _ = self.aggregate(id, &mut column),
                ("aggregates", Kind::Dict { entries, .. }) => {
                    for entry in entries {
                        let Entry::Named(name, value) = entry else { continue };
                        result = result.with_field(name, self.aggregate(*value, &mut column));
                    }
                }
                _ => {}
            }
        }
        result
    }

    /// An aggregate is a tuple of its function's name and its arguments.
    fn aggregate(&mut self, id: ExprId, column: &mut impl FnMut(&mut Self, ExprId) -> Flow) -> Flow {
        let script = self.script;
        let Kind::Tuple(items) = &script[id].kind else { return Flow::default() };
        let mut parts = items.iter().map(|(Item::One(part) | Item::Spread(part))| *part);
        let function = match parts.next().map(|name| &script[name].kind) {
            Some(Kind::Text(name)) if **name != *"agg::fold" => name,
            _ => return Flow::default(),
        };
        let cells = parts.fold(Flow::default(), |all, part| all.and(column(self, part)));
        match &**function {
            "agg::min" | "agg::max" => self.rank(&cells),
            "agg::distinct" => self.group(&cells),
            _ => {}
        }
        if matches!(&**function, "agg::min" | "agg::max" | "agg::first" | "agg::last") {
            cells
        } else {
            Flow::default()
        }
    }
}
