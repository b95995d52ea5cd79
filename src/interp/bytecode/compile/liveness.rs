//! Finds each value's last use, so that a list, string or dict can grow in place.
//!
//! The walk goes backward through a function and keeps the set of things read later. A member is a variable with a
//! path, since `$@.items` may be moved out while `$@.count` is still to be read.

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::facts::{CALLER_ACCUMULATOR, Facts, strict_operands};
use super::places::{Read, Step};
use crate::resolve::hir::{Body, ExprId, Kind, Name, Pattern, Script, Target, VarId};
use crate::syntax::deeper;

/// How to compile a read of a variable or of a path of fields. The default is a copy, made on the spot.
#[derive(Clone, Copy, Default)]
pub(super) struct Use {
    /// Nothing reads the value afterwards.
    pub last: bool,
    /// Read it after the expression's other operands, which may read it too.
    pub deferred: bool,
}

#[derive(Default)]
pub(super) struct Liveness {
    pub uses: HashMap<ExprId, Use>,
    /// The `Returnable`s that some `return` leaves.
    pub returned_from: HashSet<ExprId>,
    pub reads_caller_accumulator: bool,
}

#[derive(Default)]
struct Variable<'a> {
    later: Vec<Read<'a>>,
    /// How many loops enclose its declaration. Only a read at the same level can be the last.
    level: u32,
    mentions: u32,
    captures: u32,
}

/// Past this many distinct paths a variable counts as read whole, which keeps the walk linear.
const MAX_PATHS: usize = 32;

struct Walk<'a> {
    script: &'a Script,
    facts: &'a Facts,
    variables: HashMap<VarId, Variable<'a>>,
    /// The variable of each member of the set, oldest first.
    trail: Vec<VarId>,
    /// For each enclosing `Returnable`: the trail's length after it, and the guards around it.
    returnables: Vec<(ExprId, usize, u32)>,
    accumulators: Vec<VarId>,
    level: u32,
    guards: u32,
    /// How many more members may be set aside. Without this bound, a script of many returns would take quadratic time.
    effort: usize,
    found: Liveness,
}

pub(super) fn analyse(script: &Script, facts: &Facts, body: ExprId) -> Liveness {
    let mut walk = Walk {
        script,
        facts,
        variables: HashMap::default(),
        trail: Vec::new(),
        returnables: Vec::new(),
        accumulators: Vec::new(),
        level: 0,
        guards: 0,
        effort: 1 << 20,
        found: Liveness::default(),
    };
    walk.expr(body);
    #[cfg(test)]
    if crate::interp::tests::ALWAYS_COPY.get() {
        walk.found.uses.clear();
    }
    walk.found
}

impl<'a> Walk<'a> {
    fn variable(&mut self, var: VarId) -> &mut Variable<'a> {
        self.variables.entry(var).or_default()
    }

    fn add(&mut self, mut read: Read<'a>) {
        let var = read.var;
        let later = &mut self.variable(var).later;
        if later.len() >= MAX_PATHS {
            read = Read::whole(var);
        }
        if !later.contains(&read) {
            later.push(read);
            self.trail.push(var);
        }
    }

    /// Notes a read, and tells whether it is the last.
    fn read(&mut self, read: Read<'a>) -> bool {
        self.found.reads_caller_accumulator |= read.var == CALLER_ACCUMULATOR;
        for step in &read.path {
            if let Step::Key(key) = step {
                self.keep(*key);
            }
        }
        let level = self.level;
        let variable = self.variable(read.var);
        variable.mentions += 1;
        let last = variable.level == level && !variable.later.iter().any(|later| later.overlaps(&read.path));
        self.add(read);
        last
    }

    fn keep(&mut self, var: VarId) {
        self.read(Read::whole(var));
    }

    fn keep_name(&mut self, name: &Name) {
        name.candidates.iter().for_each(|&var| self.keep(var));
    }

    fn declare(&mut self, var: VarId) {
        self.variable(var).level = self.level;
    }

    /// Walks code after which nothing runs that was noted since the trail was `mark` long.
    fn apart_from(&mut self, mark: usize, id: ExprId) {
        let count = self.trail.len().saturating_sub(mark);
        let Some(effort) = self.effort.checked_sub(count) else { return self.expr(id) };
        self.effort = effort;
        let vars = self.trail.split_off(self.trail.len() - count);
        let aside: Vec<_> = vars.iter().rev().filter_map(|&var| self.variable(var).later.pop()).collect();
        let base = self.trail.len();
        self.expr(id);
        // The members set aside go back first, since enclosing marks count them.
        let vars = self.trail.split_off(base);
        let added: Vec<_> = vars.iter().rev().filter_map(|&var| self.variable(var).later.pop()).collect();
        self.effort = self.effort.saturating_sub(added.len());
        aside.into_iter().rev().chain(added.into_iter().rev()).for_each(|read| self.add(read));
    }

    /// Walks code that runs many times, or out of order, so that it moves no variable from outside.
    fn repeated(&mut self, walk: impl FnOnce(&mut Self)) {
        self.level += 1;
        walk(self);
        self.level -= 1;
    }

    fn expr(&mut self, id: ExprId) {
        if let Some(read) = self.facts.place(self.script, id) {
            let last = self.read(read);
            self.found.uses.insert(id, Use { last, deferred: false });
        } else {
            deeper(|| self.compound(id));
        }
    }

    fn compound(&mut self, id: ExprId) {
        let script = self.script;
        match &script[id].kind {
            Kind::Read(name) => self.keep_name(name),
            Kind::Scope { vars, body } => {
                vars.iter().for_each(|&var| self.declare(var));
                body.iter().rev().for_each(|&statement| self.expr(statement));
            }
            Kind::Capture { value, target } => {
                self.target(target);
                self.before_types(id, *value);
            }
            Kind::Destruct { value, pattern } => {
                self.pattern(pattern);
                self.before_types(id, *value);
            }
            Kind::Assert { value, .. }
            | Kind::Check { value, .. }
            | Kind::Convert { value, .. }
            | Kind::Argument { value, .. } => self.before_types(id, *value),
            Kind::Closure { .. }
            | Kind::Type(_)
            | Kind::Has { .. }
            | Kind::Dispatch { .. }
            | Kind::Require { .. }
            | Kind::Retry { .. } => {
                self.guards += 1;
                self.repeated(|walk| walk.children(id, None));
                self.guards -= 1;
            }
            Kind::Guard { body, .. } => {
                self.guards += 1;
                self.expr(*body);
                self.guards -= 1;
            }
            Kind::If { condition, then, otherwise } => {
                let mark = self.trail.len();
                self.expr(*otherwise);
                self.apart_from(mark, *then);
                self.expr(*condition);
            }
            Kind::Default { value, fallback, .. } => {
                self.expr(*fallback);
                match self.facts.place(script, *value) {
                    Some(_) => self.expr(*value),
                    None => self.repeated(|walk| walk.expr(*value)),
                }
            }
            Kind::Returnable(body) => {
                self.returnables.push((id, self.trail.len(), self.guards));
                self.expr(*body);
                self.returnables.pop();
            }
            Kind::Return { value, from } => {
                self.found.returned_from.insert(*from);
                match self.returnables.iter().rev().find(|entry| entry.0 == *from) {
                    // Inside a guard, a halt in `value` carries on with the code that `return` would skip.
                    Some(&(_, mark, guards)) if guards == self.guards => self.apart_from(mark, *value),
                    _ => self.expr(*value),
                }
            }
            Kind::While(spec) => {
                self.repeated(|walk| {
                    walk.declare(spec.state);
                    walk.expr(spec.body);
                    walk.keep(spec.state);
                    walk.expr(spec.condition);
                });
                spec.limit.iter().chain([&spec.start]).for_each(|&operand| self.expr(operand));
            }
            Kind::Pipeline(pipeline) => {
                // Over a streamed file, every argument is evaluated before any body runs.
                let mut inline = HashSet::default();
                for stage in &pipeline.stages {
                    stage.visible.iter().for_each(|name| self.keep_name(name));
                    stage.bodies().for_each(|body| inline.extend(self.body(body)));
                }
                let mut operands = Vec::new();
                script.for_each_child(id, |child| operands.push(child));
                operands.into_iter().rev().filter(|id| !inline.contains(id)).for_each(|id| self.expr(id));
            }
            kind => match strict_operands(kind) {
                Some(operands) => self.operands(kind, &operands),
                None => self.children(id, None),
            },
        }
    }

    fn children(&mut self, id: ExprId, except: Option<ExprId>) {
        let mut children = SmallVec::<[ExprId; 4]>::new();
        self.script.for_each_child(id, |child| children.push(child));
        children.into_iter().rev().filter(|&child| Some(child) != except).for_each(|child| self.expr(child));
    }

    /// Walks `value`, which is evaluated before the types in `id`.
    fn before_types(&mut self, id: ExprId, value: ExprId) {
        self.repeated(|walk| walk.children(id, Some(value)));
        self.expr(value);
    }

    fn body(&mut self, body: &Body) -> Option<ExprId> {
        let Body::Inline { element, accumulator, expr } = body else {
            if let Some(&accumulator) = self.accumulators.last().filter(|_| self.facts.has_caller_accumulator)
            {
                self.keep(accumulator);
            }
            return None;
        };
        let outer = self.accumulators.len();
        self.accumulators.extend(accumulator);
        self.repeated(|walk| {
            accumulator.iter().chain([element]).for_each(|&var| walk.declare(var));
            walk.expr(*expr);
        });
        self.accumulators.truncate(outer);
        Some(*expr)
    }

    fn target(&mut self, target: &Target) {
        target.outer.iter().for_each(|&var| self.keep(var));
        self.variable(target.var).captures += 1;
        if target.again {
            self.keep(target.var);
        }
    }

    fn pattern(&mut self, pattern: &Pattern) {
        deeper(|| match pattern {
            Pattern::Skip => {}
            Pattern::Bind(target) => self.target(target),
            Pattern::Positions(parts) => parts.iter().for_each(|part| self.pattern(part)),
            Pattern::Keys(parts) => parts.iter().for_each(|(_, part)| self.pattern(part)),
        });
    }

    /// Variables among the operands are read last, and so is a path that the expression would grow.
    fn operands(&mut self, kind: &'a Kind, operands: &[ExprId]) {
        let grown = self.facts.replaced(self.script, kind);
        let mut places = Vec::new();
        let mut others = Vec::new();
        for (at, &operand) in operands.iter().enumerate().rev() {
            let except = grown.as_ref().filter(|_| at == 0);
            match self.facts.place(self.script, operand) {
                Some(mut read) if read.path.is_empty() || except.is_some() => {
                    read.except = except.cloned().unwrap_or_default();
                    places.push((operand, read));
                }
                _ => others.push(operand),
            }
        }
        let mut noted = Vec::new();
        for (operand, read) in places {
            let last = self.read(read.clone());
            let variable = self.variable(read.var);
            noted.push((operand, read, last, variable.mentions, variable.captures));
        }
        if let Kind::Call { args, .. } | Kind::Method { args, .. } | Kind::Function { args, .. } = kind {
            args.implicit.iter().for_each(|name| self.keep_name(name));
        }
        others.into_iter().for_each(|operand| self.expr(operand));
        for (operand, read, last, mentions, captures) in noted {
            let variable = self.variable(read.var);
            // Another operand sets the variable, so this one is copied in its turn.
            let changed = variable.captures != captures;
            let deferred = !changed && (read.path.is_empty() || variable.mentions != mentions);
            self.found.uses.insert(operand, Use { last: last && !changed, deferred });
        }
    }
}
