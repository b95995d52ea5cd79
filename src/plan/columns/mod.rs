//! Which columns of a data file a script can see.
//!
//! The result is demanded whole. Each expression passes what is demanded of it back to its operands, through
//! variables, stages and the closures that are known by name, until nothing grows. What reaches a file's variable says
//! which fields of its rows matter. An operation that isn't modelled here demands its operands whole.

mod demand;
mod stages;

use foldhash::{HashMap, HashSet};
use rill_runtime::library::methods;

use crate::resolve::hir::{Args, Entry, ExprId, FuncId, Item, Kind, Name, Pattern, Script, Type, VarId};
use crate::syntax::deeper;
pub(crate) use demand::Demand;
use demand::NOTHING;
use stages::member;

/// Demands flow backwards through a pass, so only loops and recursion need more than a few.
const MAX_PASSES: usize = 40;

/// What collects demands from several places.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Var(VarId),
    Result(FuncId),
    Returnable(ExprId),
    /// The value of any `break`, which a `while` gives.
    Broken,
    /// The `$` of any closure that has no such parameter: its dict, or its caller's `$`.
    This,
    CallerAccumulator,
}

struct Analysis<'a> {
    script: &'a Script,
    closures: Vec<Option<FuncId>>,
    /// The keys of dict literals, or `None` if dicts may come with any key from elsewhere.
    keys: Option<HashSet<&'a str>>,
    demands: HashMap<Place, Demand>,
    grew: bool,
}

/// What is seen of each file's rows.
pub(super) fn find(script: &Script, files: &[VarId]) -> Vec<(VarId, Demand)> {
    let closure = |value: Option<ExprId>| match script[value?].kind {
        Kind::Closure { function, .. } => Some(function),
        _ => None,
    };
    let closures = script.only_captures().into_iter().map(closure).collect();
    let mut analysis =
        Analysis { script, closures, keys: literal_keys(script), demands: HashMap::default(), grew: false };
    analysis.add(Place::Result(script.main), &Demand::Whole);
    if !(0..MAX_PASSES).any(|_| analysis.pass()) {
        return Vec::new();
    }
    files.iter().map(|&var| (var, analysis.get(Place::Var(var)).element())).collect()
}

fn literal_keys(script: &Script) -> Option<HashSet<&str>> {
    let mut keys = HashSet::default();
    for expr in &script.exprs {
        match &expr.kind {
            Kind::Use(_) => return None,
            Kind::Dict { entries, .. } => keys.extend(entries.iter().filter_map(|entry| match entry {
                Entry::Named(key, _) => Some(&**key),
                _ => None,
            })),
            _ => {}
        }
    }
    Some(keys)
}

/// What a test against `ty` sees.
fn tested(ty: Option<&Type>) -> Demand {
    match ty {
        None | Some(Type::Named(_)) => NOTHING,
        Some(Type::Union(members)) if members.iter().all(|member| matches!(member, Type::Named(_))) => {
            NOTHING
        }
        Some(_) => Demand::Whole,
    }
}

impl Analysis<'_> {
    /// Tells whether the demands have settled.
    fn pass(&mut self) -> bool {
        self.grew = false;
        for (index, function) in self.script.functions.iter().enumerate() {
            let result =
                self.get(Place::Result(FuncId(index as u32))).and(&tested(function.returns.as_ref()));
            self.demand(function.body, &result);
            for param in &function.params {
                self.add(Place::Var(param.var), &tested(param.ty.as_ref()));
            }
            if let Some(this) = function.this {
                self.add(Place::This, &self.get(Place::Var(this)));
            }
        }
        !self.grew
    }

    /// Whether `.name(…)` is a builtin method, and not a closure in a field, which might take `$`.
    fn is_method(&self, name: &str) -> bool {
        methods::lookup(name).is_some() && self.keys.as_ref().is_some_and(|keys| !keys.contains(name))
    }

    fn get(&self, place: Place) -> Demand {
        self.demands.get(&place).cloned().unwrap_or(NOTHING)
    }

    fn add(&mut self, place: Place, demand: &Demand) {
        self.grew |= self.demands.entry(place).or_insert(NOTHING).add(demand);
    }

    fn name(&mut self, name: &Name, demand: &Demand) {
        name.candidates.iter().for_each(|&var| self.add(Place::Var(var), demand));
    }

    /// The function of the closure that `callee` is sure to give.
    fn known(&self, callee: ExprId) -> Option<FuncId> {
        let function = match &self.script[callee].kind {
            Kind::Closure { function, .. } => *function,
            Kind::Read(Name { candidates, .. }) if candidates.len() == 1 => {
                self.closures[candidates[0].0 as usize]?
            }
            _ => return None,
        };
        Some(function)
            .filter(|&function| self.script[function].rest.is_none() && !self.script[function].is_stream)
    }

    /// Notes a call, and gives the function called if it is known.
    fn call(&mut self, callee: ExprId, result: &Demand) -> Option<FuncId> {
        let function = self.known(callee);
        self.demand(callee, &if function.is_some() { NOTHING } else { Demand::Whole });
        function.inspect(|&function| self.add(Place::Result(function), result))
    }

    fn argument(&self, function: Option<FuncId>, place: usize) -> Demand {
        match function.map(|function| self.script[function].params.get(place)) {
            Some(Some(param)) => self.get(Place::Var(param.var)),
            Some(None) => self.get(Place::This),
            None => Demand::Whole,
        }
    }

    fn arguments(&mut self, args: &Args, function: Option<FuncId>) {
        let function = function.filter(|_| args.items.iter().all(|item| matches!(item, Item::One(_))));
        for (place, Item::One(value) | Item::Spread(value)) in args.items.iter().enumerate() {
            self.demand(*value, &self.argument(function, place));
        }
        if let Some(piped) = &args.implicit {
            self.name(piped, &self.argument(function, 0));
        }
    }

    fn pattern(&self, pattern: &Pattern) -> Demand {
        deeper(|| match pattern {
            Pattern::Skip => NOTHING,
            Pattern::Bind(target) => self.get(Place::Var(target.var)).and(&tested(target.ty.as_ref())),
            Pattern::Positions(parts) => {
                Demand::with_elements(parts.iter().fold(NOTHING, |all, part| all.and(&self.pattern(part))))
            }
            Pattern::Keys(parts) => parts
                .iter()
                .fold(NOTHING, |all, (key, part)| all.and(&Demand::with_field(key, self.pattern(part)))),
        })
    }

    /// `??` falls back at a link that is empty, where an index into any other dict may halt. So it sees whether it is.
    fn indexed_links(&mut self, mut chain: ExprId) {
        loop {
            chain = match self.script[chain].kind {
                Kind::Index { target, .. } => {
                    self.demand(target, &Demand::with_elements(NOTHING));
                    target
                }
                Kind::Field { target, .. }
                | Kind::Key { target, .. }
                | Kind::Method { target, .. }
                | Kind::FirstOf { target, .. } => target,
                _ => return,
            };
        }
    }

    /// What looking up `key` demands of a dict or list.
    fn lookup(&mut self, key: ExprId, part: Demand) -> Demand {
        self.demand(key, &Demand::Whole);
        match &self.script[key].kind {
            Kind::Text(name) => Demand::with_field(name, part),
            _ => Demand::with_elements(part),
        }
    }

    fn demand(&mut self, id: ExprId, demand: &Demand) {
        deeper(|| {
            if let Some((operand, demand)) = self.operands(id, demand) {
                self.demand(operand, &demand);
            }
        })
    }

    /// Passes `demand` on to the operands of `id`. The first may be left to the caller.
    fn operands(&mut self, id: ExprId, demand: &Demand) -> Option<(ExprId, Demand)> {
        let same = demand.clone();
        match &self.script[id].kind {
            Kind::Read(name) => self.name(name, demand),
            Kind::CallerAccumulator => self.add(Place::CallerAccumulator, demand),
            Kind::Valid(value) | Kind::Guard { body: value, .. } | Kind::Retry { body: value, .. } => {
                return Some((*value, same));
            }
            Kind::Bind { var, value } => return Some((*value, same.and(&self.get(Place::Var(*var))))),
            Kind::Capture { value, target } => {
                return Some((
                    *value,
                    same.and(&self.get(Place::Var(target.var))).and(&tested(target.ty.as_ref())),
                ));
            }
            Kind::Destruct { value, pattern } => return Some((*value, same.and(&self.pattern(pattern)))),
            Kind::Scope { body, .. } => {
                for (place, &expr) in body.iter().rev().enumerate() {
                    self.demand(expr, &if place == 0 { demand.clone() } else { NOTHING });
                }
            }
            Kind::If { condition, then, otherwise } => {
                self.demand(*then, demand);
                self.demand(*otherwise, demand);
                return Some((*condition, NOTHING));
            }
            Kind::Default { value, fallback, .. } => {
                self.indexed_links(*value);
                self.demand(*fallback, demand);
                return Some((*value, same.and(&Demand::with_elements(NOTHING))));
            }
            Kind::Require { condition, message, value } => {
                message.iter().chain([condition]).for_each(|&operand| self.demand(operand, &Demand::Whole));
                return Some((*value, same));
            }
            Kind::Returnable(body) => {
                self.add(Place::Returnable(id), demand);
                return Some((*body, same));
            }
            Kind::Return { value, from } => return Some((*value, self.get(Place::Returnable(*from)))),
            Kind::Break(value) => return Some((*value, self.get(Place::Broken))),
            Kind::While(repeat) => {
                self.add(Place::Broken, demand);
                let state = same.and(&self.get(Place::Var(repeat.state)));
                self.demand(repeat.condition, &NOTHING);
                self.demand(repeat.body, &state);
                return Some((repeat.start, state));
            }
            Kind::Pipeline(pipeline) => {
                let source =
                    pipeline.stages.iter().rev().fold(same, |output, stage| self.stage(stage, &output));
                return Some((pipeline.source, source));
            }
            Kind::Assert { value, ty } | Kind::Argument { value, ty, .. } if tested(Some(ty)) == NOTHING => {
                return Some((*value, same));
            }
            Kind::Check { value, ty } if tested(Some(ty)) == NOTHING => return Some((*value, NOTHING)),
            Kind::Call { callee, args } => {
                let function = self.call(*callee, demand);
                self.arguments(args, function);
            }
            Kind::Apply { value, target, fallback: None } => {
                let function = self.call(*target, demand);
                return Some((*value, self.argument(function, 0)));
            }
            _ => return self.collection_operands(id, demand),
        }
        None
    }

    fn collection_operands(&mut self, id: ExprId, demand: &Demand) -> Option<(ExprId, Demand)> {
        let same = demand.clone();
        let each = Demand::with_elements(demand.element());
        match &self.script[id].kind {
            Kind::List(items) | Kind::Tuple(items) => items.iter().for_each(|item| match item {
                Item::One(value) => self.demand(*value, &demand.element()),
                Item::Spread(value) => self.demand(*value, &each),
            }),
            Kind::Dict { entries, .. }
                if entries.iter().all(|entry| matches!(entry, Entry::Named(..) | Entry::Spread(_))) =>
            {
                // A closure in a dict sees its other fields.
                let seen = same.and(&self.get(Place::This));
                entries.iter().for_each(|entry| match entry {
                    Entry::Named(name, value) => self.demand(*value, &seen.field(name)),
                    Entry::Spread(value) => self.demand(*value, &seen),
                    _ => {}
                });
            }
            Kind::Field { target, name, .. } => return Some((*target, member(name, demand))),
            Kind::Method { target, name, args } if self.is_method(name) => {
                args.items
                    .iter()
                    .for_each(|(Item::One(value) | Item::Spread(value))| self.demand(*value, &Demand::Whole));
                return Some((*target, member(name, demand)));
            }
            Kind::Index { target, index: key } | Kind::Key { target, key } => {
                return Some((*target, self.lookup(*key, same)));
            }
            Kind::Has { target, key, ty } => return Some((*target, self.lookup(*key, tested(ty.as_ref())))),
            Kind::FirstOf { target, names } => {
                return Some((
                    *target,
                    names
                        .iter()
                        .fold(NOTHING, |all, name| all.and(&Demand::with_field(name, demand.clone()))),
                ));
            }
            Kind::Status { target, .. } => return Some((*target, NOTHING)),
            Kind::Slice { target, start, stop, step } => {
                [start, stop, step].into_iter().flatten().for_each(|&bound| self.demand(bound, &NOTHING));
                return Some((*target, each));
            }
            Kind::Elements { value, .. } => return Some((*value, each)),
            Kind::Column { rows, key } => {
                return Some((*rows, Demand::with_elements(Demand::with_field(key, demand.element()))));
            }
            Kind::Indices(lists) => {
                lists.iter().for_each(|&list| self.demand(list, &Demand::with_elements(NOTHING)))
            }
            Kind::Function { name, args } if self.builtin(name, args, demand).is_some() => {}
            kind => {
                match kind {
                    // Whoever sees a closure may call it, and do anything with the result.
                    Kind::Closure { function, .. } if *demand != NOTHING => {
                        self.add(Place::Result(*function), &Demand::Whole)
                    }
                    Kind::Method { args, .. } | Kind::Function { args, .. } => {
                        args.implicit.iter().for_each(|piped| self.name(piped, &Demand::Whole));
                    }
                    _ => {}
                }
                let script = self.script;
                script.for_each_child(id, |child| self.demand(child, &Demand::Whole));
            }
        }
        None
    }
}
