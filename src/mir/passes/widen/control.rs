//! Follows a loop's body statement by statement, and writes a strip and the code before it.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::Surroundings;
use super::memory::Accesses;
use super::pieces;
use super::segment::{Linear, Segment, Test};
use super::values::{Form, Values};
use crate::mir::passes::{dead, share};
use crate::mir::{
    Address, Binary, Block, Exit, For, Op, Reg, Scalar, Stmt, Strip, Unary, Var, cost, ends, overwrites,
    size, var_uses, walk,
};

/// How many statements are followed, with those of inner loops counted at each round.
const MOST_STEPS: u32 = 1500;
/// An inner loop of up to this many rounds is written out.
const MOST_ROUNDS: i64 = 15;

pub(super) struct Attempt {
    /// Runs the strip, or gives up.
    pub code: Block,
    pub strip: Strip,
    /// Whether the segment may end before the loop does.
    pub is_cut: bool,
    /// Whether a branch may well go the other way for a long segment too.
    pub has_other_side: bool,
}

pub(super) struct Writer<'a> {
    values: Values<'a>,
    accesses: Accesses,
    /// A register that isn't here comes from outside the loop.
    forms: HashMap<Reg, Form>,
    indexes: HashSet<Reg>,
    /// What the variables that this element has set hold.
    held: IndexMap<Var, Form>,
    assigned: HashSet<Var>,
    /// The variables that nothing outside the loop uses.
    local: HashSet<Var>,
    /// In a branch that differs from element to element: the strip's bool for those that take it.
    mask: Option<Reg>,
    /// For each check on data, the strip's bool for the elements that fail it. They are only tested after the strip.
    fails: Vec<(Exit, Reg)>,
    /// Whether all that it takes to get here is known before the strip runs.
    is_sure: bool,
    /// The tests that the segment ends at, a bit for each.
    cuts: u64,
    /// Whether to take the cheaper side of the first branch that may well go either way.
    takes_other_side: bool,
    has_other_side: bool,
    steps_left: u32,
}

impl<'a> Writer<'a> {
    pub fn new(segment: Segment<'a>, around: &Surroundings<'_>, each: &For, takes_other_side: bool) -> Self {
        let mut assigned = HashSet::default();
        walk(&each.body, &mut |stmt| {
            assigned.extend(if let Stmt::Set(var, _) = stmt { Some(*var) } else { None })
        });
        let progress = segment.function.progress;
        let is_local =
            |(var, uses): &(Var, usize)| around.uses.get(var) == Some(uses) && Some(*var) != progress;
        Writer {
            forms: HashMap::from_iter([(
                each.index,
                Form::Linear(Linear { stride: 1, ..Linear::of(segment.from) }),
            )]),
            indexes: pieces::indexes(&segment, &each.body),
            values: Values::new(segment),
            accesses: Accesses::default(),
            held: IndexMap::new(),
            assigned,
            local: var_uses(&each.body).into_iter().filter(is_local).map(|(var, _)| var).collect(),
            mask: None,
            fails: Vec::new(),
            is_sure: true,
            cuts: 0,
            takes_other_side,
            has_other_side: false,
            steps_left: MOST_STEPS,
        }
    }

    /// `None` if the elements can't run together. The code sets `done` to how many have run.
    pub fn write(mut self, each: &For, done: Var) -> Option<Attempt> {
        self.block(&each.body)?;
        let (mut totals, mut simple) = (Vec::new(), Vec::new());
        for (var, form) in self.held.iter().filter(|(var, _)| !self.local.contains(*var)) {
            match *form {
                Form::Total(own, term) if own == *var => {
                    totals.extend(term.map(|(op, term)| (Ok(own), op, term)))
                }
                Form::Linear(_) | Form::Same(_) => simple.push((*var, *form)),
                _ => return None,
            }
        }
        // The original loop finds the element that failed, unless the strip has changed what that would read.
        let can_retry = !overwrites(&self.values.element.body);
        let reports_progress =
            self.values.segment.function.progress.is_some_and(|var| self.assigned.contains(&var));
        (can_retry || self.fails.is_empty() || !reports_progress).then_some(())?;
        let mut failures: IndexMap<Option<Exit>, Reg> = IndexMap::new();
        for (exit, fails) in self.fails {
            let either = |earlier: &mut Reg| {
                *earlier = self.values.emit(Scalar::Bool, Op::Binary(Binary::Or, *earlier, fails))
            };
            failures.entry((!can_retry).then_some(exit)).and_modify(either).or_insert(fails);
        }
        for (exit, fails) in failures.into_iter().rev() {
            totals.insert(
                0,
                (Err(exit), Binary::Or, self.values.emit(Scalar::Int, Op::Unary(Unary::Count, fails))),
            );
        }
        let Values { mut segment, mut element, args, .. } = self.values;
        element.results = totals.iter().map(|(_, _, term)| element.type_of(*term)).collect();
        let mut body = std::mem::take(&mut element.body);
        body.push(Stmt::Return(totals.iter().map(|(_, _, term)| *term).collect()));
        share::within(&element, &mut body);
        dead::drop_unused(&mut body);
        let mut used = HashSet::default();
        body.iter().for_each(|stmt| stmt.operands(&mut |reg| _ = used.insert(reg)));
        let passed = element.params[1..].iter().zip(args).filter(|(param, _)| used.contains(*param));
        let (params, mut args): (Vec<Reg>, Vec<Reg>) = passed.unzip();
        element.params.splice(1.., params);
        element.body = body;
        let strip = Strip { element, totals: totals.iter().map(|(_, op, _)| *op).collect() };
        (strip.addresses().len() <= Strip::MOST_ADDRESSES && totals.len() <= Strip::MOST_TOTALS)
            .then_some(())?;

        let count = segment.count(!strip.may_repeat());
        self.accesses.keep_apart(&mut segment, count)?;
        args.insert(0, count);
        let mut results = Vec::new();
        for ((var, ..), ty) in totals.iter().zip(&strip.element.results) {
            args.push(segment.emit(*ty, var.map_or(Op::Int(0), Op::Get)));
            results.push(segment.function.reg(*ty));
        }
        segment.code.push(Stmt::Strip { strip: Box::new(strip.clone()), args, results: results.clone() });
        for ((var, ..), result) in totals.into_iter().zip(results) {
            match var {
                Ok(var) => segment.code.push(Stmt::Set(var, result)),
                Err(exit) => segment.expect_none(result, exit),
            }
        }
        for (var, form) in simple {
            let last = match form {
                Form::Linear(linear) => segment.last(linear, count),
                Form::Same(same) => same,
                _ => return None,
            };
            segment.code.push(Stmt::Set(var, last));
        }
        segment.code.push(Stmt::Set(done, count));
        Some(Attempt {
            code: segment.code,
            strip,
            is_cut: segment.is_cut,
            has_other_side: self.has_other_side,
        })
    }

    fn form(&self, reg: Reg) -> Form {
        self.forms.get(&reg).copied().unwrap_or_else(|| self.values.outer(reg))
    }

    fn parts(&self, address: Address) -> [Form; 2] {
        [
            self.form(address.base),
            address.index.map_or(Form::Linear(Linear::fixed(0)), |index| self.form(index)),
        ]
    }

    /// What a variable that the loop sets holds here, given the variables `held`.
    fn holding(&self, held: &IndexMap<Var, Form>, var: Var) -> Option<Form> {
        held.get(&var).copied().or((!self.local.contains(&var)).then_some(Form::Total(var, None)))
    }

    fn block(&mut self, block: &[Stmt]) -> Option<()> {
        self.steps_left = self.steps_left.checked_sub(block.len() as u32 + 1)?;
        block.iter().try_for_each(|stmt| self.stmt(stmt))
    }

    fn stmt(&mut self, stmt: &Stmt) -> Option<()> {
        match *stmt {
            Stmt::Let(reg, op)
                if self.indexes.contains(&reg)
                    && let Some(index) = self.piece(op) =>
            {
                self.forms.insert(reg, Form::Linear(index));
            }
            Stmt::Let(reg, op) => {
                let form = self.op(self.values.segment.function.type_of(reg), op)?;
                self.forms.insert(reg, form);
            }
            Stmt::Set(var, reg) => _ = self.held.insert(var, self.form(reg)),
            Stmt::Store(address, reg) | Stmt::Overwrite(address, reg) if self.mask.is_none() => {
                let (overwrites, parts) = (matches!(stmt, Stmt::Overwrite(..)), self.parts(address));
                let value = self.values.each(self.form(reg))?;
                let address = self.accesses.target(&mut self.values, address, parts, value, overwrites)?;
                let write = if overwrites { Stmt::Overwrite } else { Stmt::Store };
                self.values.element.body.push(write(address, value));
            }
            Stmt::Guard { condition, exit, proof } => {
                let is_sure = self.check(self.form(condition), exit)?;
                self.forms.insert(proof, Form::Proof(is_sure));
            }
            Stmt::Exit(exit) => _ = self.fail_where(self.mask?, exit),
            Stmt::If(condition, ref then, ref otherwise) => {
                self.branch(self.form(condition), [then, otherwise])?
            }
            Stmt::For(ref each) => {
                let [start, end] = [each.start, each.end].map(|reg| {
                    if let Form::Linear(bound) = self.form(reg) { bound.constant() } else { None }
                });
                (end?.checked_sub(start?)? <= MOST_ROUNDS).then_some(())?;
                for index in (start?..end?).step_by(each.step as usize) {
                    self.forms.insert(each.index, Form::Linear(Linear::fixed(index)));
                    self.block(&each.body)?;
                }
            }
            Stmt::Source(_) | Stmt::Rare => {}
            _ => return None,
        }
        Some(())
    }

    /// An index that moves in step for a piece of the loop.
    fn piece(&mut self, op: Op) -> Option<Linear> {
        let Op::Select(condition, a, b) = op else { return pieces::piece(&mut self.values, op, &self.forms) };
        let [condition @ Form::Steady { first, .. }, Form::Linear(a), Form::Linear(b)] =
            [condition, a, b].map(|reg| self.form(reg))
        else {
            return None;
        };
        self.cut(condition);
        self.values.segment.require(first, b.stride == 0);
        Some(if b.stride == 0 { a } else { b })
    }

    fn op(&mut self, ty: Scalar, op: Op) -> Option<Form> {
        let is_sure = |proof: Reg| self.form(proof) == Form::Proof(true);
        match op {
            Op::Get(var) if self.assigned.contains(&var) => self.holding(&self.held, var),
            Op::Reached => Some(Form::Proof(self.is_sure)),
            Op::Proven => Some(Form::Proof(true)),
            Op::Both(a, b) => Some(Form::Proof(is_sure(a) && is_sure(b))),
            // What the segment loads or divides by gets a proof of its own, and the strip has no use for such an int.
            Op::Checked(int, proof) => {
                Some(self.form(int)).filter(|form| is_sure(proof) || matches!(form, Form::Each(_)))
            }
            Op::Load(address, proof) | Op::LoadByte(address, proof) => {
                let parts = is_sure(proof).then(|| self.parts(address))?;
                self.accesses.load(&mut self.values, ty, op, parts)
            }
            Op::Peek(_) | Op::Scratch(_) => None,
            _ => {
                let mut operands = Vec::new();
                op.operands(&mut |reg| operands.push(self.form(reg)));
                self.values.apply(ty, op, &operands)
            }
        }
    }

    /// Says whether what relies on `condition` may run before it is known to hold.
    fn check(&mut self, condition: Form, exit: Exit) -> Option<bool> {
        if let Form::Each(holds) = condition {
            let fails = self.values.emit(Scalar::Bool, Op::Unary(Unary::Not, holds));
            let fails = self.masked(fails);
            return Some(self.fail_where(fails, exit));
        }
        let first = self.values.first(condition)?;
        match self.values.tests.iter().find(|test| test.first == first && !test.is_equality()) {
            Some(test) => self.values.segment.require_at_the_end(test.cond, test.sides),
            None => self.cut(condition),
        }
        self.values.segment.require(first, true);
        Some(true)
    }

    fn masked(&mut self, condition: Reg) -> Reg {
        self.mask.map_or(condition, |mask| {
            self.values.emit(Scalar::Bool, Op::Binary(Binary::And, mask, condition))
        })
    }

    /// Says whether no load can rely on the check.
    fn fail_where(&mut self, fails: Reg, exit: Exit) -> bool {
        self.fails.push((exit, fails));
        self.is_sure &= self.values.is_idle(fails);
        self.values.is_idle(fails)
    }

    fn tests_of(&self, condition: Form) -> impl Iterator<Item = (usize, Test)> + use<> {
        let tests = if let Form::Steady { tests, .. } = condition { tests } else { 0 };
        self.values.tests.clone().into_iter().enumerate().filter(move |(at, _)| tests >> at & 1 == 1)
    }

    /// Makes the condition the same throughout the segment.
    fn cut(&mut self, condition: Form) {
        for (at, test) in self.tests_of(condition) {
            if self.cuts >> at & 1 == 0 {
                self.values.segment.cut(test);
            }
            self.cuts |= 1 << at;
        }
    }

    fn branch(&mut self, condition: Form, sides: [&Block; 2]) -> Option<()> {
        let Some(first) = self.values.first(condition) else { return self.both_sides(condition, sides) };
        if let Some(Op::Bool(holds)) = self.values.segment.constant(first) {
            return self.block(sides[usize::from(!holds)]);
        }
        let [then, otherwise] =
            sides.map(|side| if ends(side) { 0 } else { 1 + size(side) as u64 + cost(side) });
        // A test of equality, or against a constant, most likely picks out an edge.
        let is_open = |(_, test): (usize, Test)| {
            !test.is_equality() && test.sides.iter().all(|side| side.base.is_some())
        };
        let is_first_open =
            then.min(otherwise) > 1 && !self.has_other_side && self.tests_of(condition).all(is_open);
        self.has_other_side |= is_first_open;
        let holds = (then >= otherwise) != (is_first_open && self.takes_other_side);
        self.cut(condition);
        self.values.segment.require(first, holds);
        self.block(sides[usize::from(!holds)])
    }

    /// Runs both sides for every element, and then chooses what each variable holds.
    fn both_sides(&mut self, condition: Form, sides: [&Block; 2]) -> Option<()> {
        let holds = self.values.each(condition)?;
        let fails = self.values.emit(Scalar::Bool, Op::Unary(Unary::Not, holds));
        let (mask, before, was_sure, failed) = (self.mask, self.held.clone(), self.is_sure, self.fails.len());
        let mut outcomes = Vec::new();
        for (side, taken) in sides.into_iter().zip([holds, fails]) {
            self.is_sure &= self.values.is_idle(holds);
            self.mask = Some(self.masked(taken));
            self.block(side)?;
            self.mask = mask;
            outcomes.push(std::mem::replace(&mut self.held, before.clone()));
        }
        self.is_sure |= was_sure && self.fails.len() == failed;
        let vars: indexmap::IndexSet<Var> = outcomes.iter().flat_map(IndexMap::keys).copied().collect();
        for var in vars {
            let ty = self.values.segment.function.vars[var.0 as usize];
            let chosen = match [0, 1].map(|side| self.holding(&outcomes[side], var)) {
                [Some(a), Some(b)] if a != b => {
                    self.values.apply(ty, Op::Select(holds, holds, holds), &[condition, a, b])?
                }
                [Some(only), _] | [_, Some(only)] => only,
                [None, None] => continue,
            };
            self.held.insert(var, chosen);
        }
        Some(())
    }
}
