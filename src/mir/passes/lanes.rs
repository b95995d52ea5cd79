//! Writes a loop's body for a group of elements, one to a lane.

use foldhash::{HashMap, HashSet};

use super::rename::Renaming;
use super::vectorise::Item;
use crate::mir::{
    Address, Binary, Block, Cond, For, Function, Label, Op, Reg, Scalar, Stmt, Unary, Var, any, walk,
};

/// How a register of the original is held for the group.
#[derive(Clone)]
enum Form {
    Same(Reg),
    /// Lane `n` is `first + n * stride`.
    Affine {
        first: Reg,
        stride: i64,
    },
    Each(Vec<Reg>),
    /// Floats, ints or masks, two lanes to a register.
    Pairs(Vec<Reg>),
}

pub(super) struct Lanes<'a> {
    function: &'a mut Function,
    definitions: &'a [Option<Op>],
    width: usize,
    /// Leaving this label runs the group one element at a time.
    give_up: Label,
    /// A register that isn't here comes from outside the loop.
    forms: HashMap<Reg, Form>,
    /// Variables that differ between lanes, with a variable for each pair.
    vars: HashMap<Var, Vec<Var>>,
    active: Option<Active>,
    /// Whether this is inside an inner loop, where giving up would waste much work.
    nested: bool,
}

/// The `while` loop being written.
#[derive(Clone)]
struct Active {
    /// The label that ends the original.
    label: Label,
    /// The label that ends the group's.
    end: Label,
    /// For each pair, a mask of the lanes that are still in it.
    masks: Vec<Var>,
}

fn paired(ty: Scalar) -> Scalar {
    if ty == Scalar::Float { Scalar::Floats } else { Scalar::Ints }
}

impl<'a> Lanes<'a> {
    /// `first` is the group's first value of the original's `index`.
    pub fn new(
        function: &'a mut Function,
        definitions: &'a [Option<Op>],
        width: usize,
        give_up: Label,
        index: Reg,
        first: Reg,
    ) -> Self {
        let forms = [(index, Form::Affine { first, stride: 1 })].into_iter().collect();
        Lanes {
            function,
            definitions,
            width,
            give_up,
            forms,
            vars: HashMap::default(),
            active: None,
            nested: false,
        }
    }

    /// Writes the items that go `together`, and then the others for each lane in turn. Fails on control flow that
    /// lanes can't share.
    pub fn emit(&mut self, items: &[Item<'_>], together: &[bool], out: &mut Block) -> Option<()> {
        let statements = |wanted: bool| {
            let chosen = items.iter().zip(together).filter(move |(_, together)| **together == wanted);
            chosen.filter_map(
                |(item, _)| if let Item::Stmt(stmt) = item { Some((*stmt).clone()) } else { None },
            )
        };
        self.find_varying(&statements(true).collect::<Vec<_>>());
        for (item, _) in items.iter().zip(together).filter(|(_, together)| **together) {
            match item {
                Item::Stmt(stmt) => self.stmt(stmt, out)?,
                Item::Require(condition, holds) => self.require(*condition, *holds, out),
            }
        }
        let mut ordered: Block = statements(false).collect();
        if !any(&ordered, &|stmt| matches!(stmt, Stmt::Leave(_))) {
            let defined: Vec<_> = ordered.iter().flat_map(Stmt::defined).copied().collect();
            ordered.retain(|stmt| !self.store_pairs(stmt, &defined, out));
        }
        let mut needed = Vec::new();
        walk(&ordered, &mut |stmt| {
            stmt.operands(&mut |reg| needed.extend(Some(reg).filter(|reg| self.forms.contains_key(reg))))
        });
        needed.sort();
        needed.dedup();
        for lane in 0..self.width {
            let mut renaming = Renaming::default();
            for reg in &needed {
                renaming.regs.insert(*reg, self.lane(*reg, lane, out));
            }
            renaming.copy(self.function, &ordered, out);
        }
        Some(())
    }

    /// Finds the variables that differ between lanes: those set from a register that does, or on leaving a `while`.
    fn find_varying(&mut self, block: &[Stmt]) {
        let (mut regs, mut vars): (HashSet<Reg>, HashSet<Var>) =
            (self.forms.keys().copied().collect(), HashSet::default());
        loop {
            let before = regs.len() + vars.len();
            walk(block, &mut |stmt| {
                let mut varies = matches!(stmt, Stmt::Let(_, Op::Get(var)) if vars.contains(var));
                stmt.operands(&mut |reg| varies |= regs.contains(&reg));
                match stmt {
                    Stmt::Let(reg, _) if varies => _ = regs.insert(*reg),
                    Stmt::Set(var, _) if varies => _ = vars.insert(*var),
                    Stmt::If(_, then, otherwise) if any(then, &is_leave) || any(otherwise, &is_leave) => {
                        walk(std::slice::from_ref(stmt), &mut |stmt| vars.extend(assigned(stmt)));
                    }
                    _ => {}
                }
            });
            if regs.len() + vars.len() == before {
                break;
            }
        }
        let mut vars: Vec<_> = vars.into_iter().collect();
        vars.sort_by_key(|var| var.0);
        for var in vars {
            let ty = paired(self.function.vars[var.0 as usize]);
            self.vars.insert(var, (0..self.width / 2).map(|_| self.function.var(ty)).collect());
        }
    }

    fn form(&self, reg: Reg) -> Form {
        self.forms.get(&reg).cloned().unwrap_or(Form::Same(reg))
    }

    fn same(&self, reg: Reg) -> Option<Reg> {
        if let Form::Same(same) = self.form(reg) { Some(same) } else { None }
    }

    fn affine(&self, reg: Reg) -> Option<(Reg, i64)> {
        match self.form(reg) {
            Form::Same(first) => Some((first, 0)),
            Form::Affine { first, stride } => Some((first, stride)),
            _ => None,
        }
    }

    fn lane(&mut self, reg: Reg, lane: usize, out: &mut Block) -> Reg {
        let ty = self.function.type_of(reg);
        match self.form(reg) {
            Form::Same(same) => same,
            Form::Affine { first, .. } if lane == 0 => first,
            Form::Affine { first, stride } => {
                let offset = self.function.emit(out, Scalar::Int, Op::Int(stride.wrapping_mul(lane as i64)));
                self.function.emit(out, Scalar::Int, Op::Binary(Binary::Add, first, offset))
            }
            Form::Each(lanes) => lanes[lane],
            Form::Pairs(pairs) if ty == Scalar::Bool => {
                let bits = self.function.emit(out, Scalar::Int, Op::Lane(pairs[lane / 2], lane as u8 % 2));
                let zero = self.function.emit(out, Scalar::Int, Op::Int(0));
                self.function.emit(out, ty, Op::Compare(Cond::NotEqual, bits, zero))
            }
            Form::Pairs(pairs) => self.function.emit(out, ty, Op::Lane(pairs[lane / 2], lane as u8 % 2)),
        }
    }

    fn pairs(&mut self, reg: Reg, out: &mut Block) -> Vec<Reg> {
        let (ty, same) = (self.function.type_of(reg), self.same(reg).is_some());
        if let Form::Pairs(pairs) = self.form(reg) {
            return pairs;
        }
        let word = |this: &mut Self, lane, out: &mut Block| {
            let value = this.lane(reg, lane, out);
            if ty != Scalar::Bool {
                return value;
            }
            let bit = this.function.emit(out, Scalar::Int, Op::Unary(Unary::Count, value));
            this.function.emit(out, Scalar::Int, Op::Unary(Unary::Negate, bit))
        };
        if same {
            let value = word(self, 0, out);
            return vec![self.function.emit(out, paired(ty), Op::Pair(value, value)); self.width / 2];
        }
        let width = self.width;
        let pair = |lane| {
            let (low, high) = (word(self, lane, out), word(self, lane + 1, out));
            self.function.emit(out, paired(ty), Op::Pair(low, high))
        };
        (0..width).step_by(2).map(pair).collect()
    }

    /// The address of the group's first word, if its words are next to each other.
    fn contiguous(&self, address: Address) -> Option<Address> {
        let (base, base_stride) = self.affine(address.base)?;
        let index =
            address.index.map(|index| self.affine(index)).map_or(Some(None), |index| index.map(Some))?;
        let stride = base_stride.wrapping_add(index.map_or(0, |(_, stride)| stride.wrapping_mul(8)));
        (stride == 8).then_some(Address { base, index: index.map(|(first, _)| first), ..address })
    }

    /// Writes a store for the whole group, if it can. `defined` holds the registers that are computed lane by lane.
    fn store_pairs(&mut self, stmt: &Stmt, defined: &[Reg], out: &mut Block) -> bool {
        let Stmt::Store(address, value) = stmt else { return false };
        let known = |reg: Reg| self.forms.contains_key(&reg);
        let (Some(first), Form::Pairs(pairs)) = (self.contiguous(*address), self.form(*value)) else {
            return false;
        };
        if !address.index.is_some_and(known) || defined.contains(&address.base) {
            return false;
        }
        out.extend(
            (0..)
                .zip(pairs)
                .map(|(at, pair)| Stmt::Store(Address { offset: first.offset + 16 * at, ..first }, pair)),
        );
        true
    }

    fn value(&mut self, ty: Scalar, op: Op, out: &mut Block) -> Option<Form> {
        let mut operands = Vec::new();
        op.operands(&mut |reg| operands.push(reg));
        if let Op::Get(var) = op
            && let Some(vars) = self.vars.get(&var)
        {
            return Some(Form::Pairs(
                vars.iter().map(|var| self.function.emit(out, paired(ty), Op::Get(*var))).collect(),
            ));
        }
        if operands.iter().all(|reg| self.same(*reg).is_some()) {
            let mut op = op;
            op.operands_mut(&mut |reg| *reg = self.same(*reg).unwrap_or(*reg));
            return Some(Form::Same(self.function.emit(out, ty, op)));
        }
        let risky = matches!(op, Op::Load(_) | Op::LoadByte(_))
            || (ty == Scalar::Int && matches!(op, Op::Binary(op, ..) if op.divides()));
        if risky && self.active.is_some() {
            return None;
        }
        if let Some(form) = self.strided(ty, op, out) {
            return Some(form);
        }
        let in_pairs = |reg: &Reg| matches!(self.form(*reg), Form::Pairs(_) | Form::Same(_));
        let pairwise = match (op, ty) {
            (Op::Unary(Unary::ToFloat, _) | Op::Binary(Binary::Rem | Binary::CopySign, ..), _) => false,
            (Op::Unary(..) | Op::Binary(..) | Op::Select(..), Scalar::Float) => true,
            (Op::Compare(_, a, _), _) if self.function.type_of(a) == Scalar::Float => true,
            (
                Op::Unary(Unary::Not, _)
                | Op::Binary(Binary::Add | Binary::Sub | Binary::And | Binary::Or, ..),
                _,
            )
            | (Op::Compare(..) | Op::Select(..), _) => operands.iter().all(in_pairs),
            _ => false,
        };
        let (count, result) = if pairwise { (self.width / 2, paired(ty)) } else { (self.width, ty) };
        let split = |reg: &Reg| {
            if pairwise {
                self.pairs(*reg, out)
            } else {
                (0..count).map(|lane| self.lane(*reg, lane, out)).collect()
            }
        };
        let split: Vec<Vec<Reg>> = operands.iter().map(split).collect();
        let results = (0..count).map(|at| {
            let (mut op, mut operands) = (op, split.iter());
            op.operands_mut(&mut |reg| *reg = operands.next().map_or(*reg, |parts| parts[at]));
            self.function.emit(out, result, op)
        });
        Some(if pairwise { Form::Pairs(results.collect()) } else { Form::Each(results.collect()) })
    }

    /// Operations that are cheaper on lanes that step evenly.
    fn strided(&mut self, ty: Scalar, op: Op, out: &mut Block) -> Option<Form> {
        let constant = |reg: Reg| {
            if let Some(Some(Op::Int(value))) = self.definitions.get(reg.0 as usize) {
                Some(*value)
            } else {
                None
            }
        };
        match op {
            Op::Binary(op @ (Binary::Add | Binary::Sub | Binary::Mul), a, b) if ty == Scalar::Int => {
                let ((x, p), (y, q)) = (self.affine(a)?, self.affine(b)?);
                let stride = match op {
                    Binary::Add => p.wrapping_add(q),
                    Binary::Sub => p.wrapping_sub(q),
                    _ => constant(b)
                        .map(|factor| p.wrapping_mul(factor))
                        .or(constant(a).map(|factor| q.wrapping_mul(factor)))?,
                };
                Some(Form::Affine { first: self.function.emit(out, ty, Op::Binary(op, x, y)), stride })
            }
            Op::Compare(cond, a, b) if !self.nested => self.agreed(cond, a, b, out),
            // Every lane is a whole number that a float holds, so these sums are exact.
            Op::Unary(Unary::ToFloat, a) => {
                let (first, stride) = self.affine(a).filter(|(_, stride)| stride.unsigned_abs() < 1 << 40)?;
                let first = self.function.emit(out, ty, Op::Unary(Unary::ToFloat, first));
                let first = self.function.emit(out, Scalar::Floats, Op::Pair(first, first));
                let pair = |lane: i64| {
                    let [low, high] = [lane, lane + 1]
                        .map(|lane| self.function.emit(out, ty, Op::Float((lane * stride) as f64)));
                    let offsets = self.function.emit(out, Scalar::Floats, Op::Pair(low, high));
                    self.function.emit(out, Scalar::Floats, Op::Binary(Binary::Add, first, offsets))
                };
                Some(Form::Pairs((0..self.width as i64).step_by(2).map(pair).collect()))
            }
            Op::Load(address) if ty == Scalar::Float => {
                let first = self.contiguous(address)?;
                let load = |at| {
                    self.function.emit(
                        out,
                        Scalar::Floats,
                        Op::Load(Address { offset: first.offset + 16 * at, ..first }),
                    )
                };
                Some(Form::Pairs((0..self.width as i32 / 2).map(load).collect()))
            }
            _ => None,
        }
    }

    /// A comparison with the index is the same for nearly every group, so the others can give up.
    fn agreed(&mut self, cond: Cond, a: Reg, b: Reg, out: &mut Block) -> Option<Form> {
        let ((x, p), (y, q)) = (self.affine(a)?, self.affine(b)?);
        let first = self.function.emit(out, Scalar::Bool, Op::Compare(cond, x, y));
        let (differs, same) = match (cond, p, q) {
            (Cond::Equal | Cond::NotEqual, 1, 0) | (Cond::Equal | Cond::NotEqual, 0, 1) => {
                let (moving, fixed) = if p == 1 { (x, y) } else { (y, x) };
                let ahead = self.function.emit(out, Scalar::Int, Op::Binary(Binary::Sub, fixed, moving));
                let width = self.function.emit(out, Scalar::Int, Op::Int(self.width as i64));
                let meets = self.function.emit(out, Scalar::Bool, Op::Compare(Cond::Below, ahead, width));
                (meets, self.function.emit(out, Scalar::Bool, Op::Bool(cond == Cond::NotEqual)))
            }
            (Cond::Less | Cond::LessOrEqual, ..) => {
                let [x, y] = [a, b].map(|reg| self.lane(reg, self.width - 1, out));
                let last = self.function.emit(out, Scalar::Bool, Op::Compare(cond, x, y));
                // The sides move apart or together, so only one order of first and last can differ.
                let (early, late) = if p > q { (first, last) } else { (last, first) };
                let fails = self.function.emit(out, Scalar::Bool, Op::Unary(Unary::Not, late));
                (self.function.emit(out, Scalar::Bool, Op::Binary(Binary::And, fails, early)), first)
            }
            // A bounds check: if both ends pass, so do the lanes between them.
            (Cond::Below, _, 0) => {
                let end = self.lane(a, self.width - 1, out);
                let last = self.function.emit(out, Scalar::Bool, Op::Compare(cond, end, y));
                let both = self.function.emit(out, Scalar::Bool, Op::Binary(Binary::And, first, last));
                (
                    self.function.emit(out, Scalar::Bool, Op::Unary(Unary::Not, both)),
                    self.function.emit(out, Scalar::Bool, Op::Bool(true)),
                )
            }
            _ => return None,
        };
        out.push(Stmt::If(differs, vec![Stmt::Leave(self.give_up)], Vec::new()));
        Some(Form::Same(same))
    }

    /// The bound of an inner loop. Lists that the lanes loop over are expected to be equally long.
    fn bound(&mut self, reg: Reg, out: &mut Block) -> Option<Reg> {
        if let Some(same) = self.same(reg) {
            return Some(same);
        }
        matches!(self.definitions.get(reg.0 as usize)?, Some(Op::Load(_))).then_some(())?;
        let first = self.lane(reg, 0, out);
        for lane in 1..self.width {
            let other = self.lane(reg, lane, out);
            let differs = self.function.emit(out, Scalar::Bool, Op::Compare(Cond::NotEqual, first, other));
            out.push(Stmt::If(differs, vec![Stmt::Leave(self.give_up)], Vec::new()));
        }
        Some(first)
    }

    /// Masks of the lanes that are running, and in which `condition` is `holds`.
    fn masks(&mut self, condition: Reg, holds: bool, out: &mut Block) -> Vec<Reg> {
        let mut masks = self.pairs(condition, out);
        for (at, mask) in masks.iter_mut().enumerate() {
            if !holds {
                *mask = self.function.emit(out, Scalar::Ints, Op::Unary(Unary::Not, *mask));
            }
            if let Some(active) = &self.active {
                let active = self.function.emit(out, Scalar::Ints, Op::Get(active.masks[at]));
                *mask = self.function.emit(out, Scalar::Ints, Op::Binary(Binary::And, active, *mask));
            }
        }
        masks
    }

    fn any_lane(&mut self, masks: Vec<Reg>, out: &mut Block) -> Option<Reg> {
        let all = masks
            .into_iter()
            .reduce(|a, b| self.function.emit(out, Scalar::Ints, Op::Binary(Binary::Or, a, b)))?;
        Some(self.function.emit(out, Scalar::Bool, Op::Unary(Unary::Any, all)))
    }

    /// Gives up on the group unless `condition` is `holds` in every lane.
    fn require(&mut self, condition: Reg, holds: bool, out: &mut Block) {
        let (give_up, lanes) = (self.give_up, if self.same(condition).is_some() { 1 } else { self.width });
        if matches!(self.form(condition), Form::Pairs(_)) {
            let failing = self.masks(condition, !holds, out);
            let fails = self.any_lane(failing, out);
            out.extend(fails.map(|fails| Stmt::If(fails, vec![Stmt::Leave(give_up)], Vec::new())));
            return;
        }
        for lane in 0..lanes {
            let (condition, leave) = (self.lane(condition, lane, out), vec![Stmt::Leave(give_up)]);
            out.push(if holds {
                Stmt::If(condition, Vec::new(), leave)
            } else {
                Stmt::If(condition, leave, Vec::new())
            });
        }
    }

    fn block(&mut self, block: &[Stmt]) -> Option<Block> {
        let mut out = Vec::new();
        block.iter().try_for_each(|stmt| self.stmt(stmt, &mut out)).map(|()| out)
    }

    fn inner(&mut self, body: &[Stmt]) -> Option<Block> {
        let outer = std::mem::replace(&mut self.nested, true);
        let body = self.block(body);
        self.nested = outer;
        body
    }

    fn stmt(&mut self, stmt: &Stmt, out: &mut Block) -> Option<()> {
        match stmt {
            Stmt::Let(reg, op) => {
                let form = self.value(self.function.type_of(*reg), *op, out)?;
                self.forms.insert(*reg, form);
            }
            Stmt::Set(var, reg) => match self.vars.get(var).cloned() {
                Some(vars) => {
                    let pairs = self.pairs(*reg, out);
                    out.extend(vars.into_iter().zip(pairs).map(|(var, pair)| Stmt::Set(var, pair)));
                }
                None => out.push(Stmt::Set(*var, self.same(*reg)?)),
            },
            Stmt::Guard(condition, _) => self.require(*condition, true, out),
            Stmt::Exit(_) => out.push(Stmt::Leave(self.give_up)),
            Stmt::Source(_) => out.push(stmt.clone()),
            Stmt::If(condition, then, otherwise) => return self.branch(*condition, then, otherwise, out),
            Stmt::For(each) => {
                let (start, end, index) =
                    (self.same(each.start)?, self.bound(each.end, out)?, self.function.reg(Scalar::Int));
                self.forms.insert(each.index, Form::Same(index));
                let body = self.inner(&each.body).filter(|_| self.active.is_none())?;
                out.push(Stmt::For(For { index, start, end, body, ..*each }));
            }
            Stmt::Labelled(label, body) if self.active.is_none() => return self.uneven(*label, body, out),
            _ => return None,
        }
        Some(())
    }

    fn branch(&mut self, condition: Reg, then: &[Stmt], otherwise: &[Stmt], out: &mut Block) -> Option<()> {
        for (side, other, holds) in [(then, otherwise, true), (otherwise, then, false)] {
            match side.split_last() {
                Some((Stmt::Exit(_), _)) => self.require(condition, !holds, out),
                Some((Stmt::Leave(label), before)) => self.retire(*label, condition, holds, before, out)?,
                _ => continue,
            }
            return other.iter().try_for_each(|stmt| self.stmt(stmt, out));
        }
        // A loop's own test of whether it runs at all.
        if self.same(condition).is_none()
            && otherwise.is_empty()
            && matches!(then.last(), Some(Stmt::For(_)))
            && !self.nested
        {
            self.require(condition, true, out);
            return then.iter().try_for_each(|stmt| self.stmt(stmt, out));
        }
        let condition = self.same(condition).filter(|_| self.active.is_none())?;
        let (then, otherwise) = (self.block(then)?, self.block(otherwise)?);
        out.push(Stmt::If(condition, then, otherwise));
        Some(())
    }

    /// A `while` loop. It goes on until every lane has left; what a lane computes after that is ignored,
    /// since a loop hands its results over in variables that are set only on leaving it.
    fn uneven(&mut self, label: Label, body: &[Stmt], out: &mut Block) -> Option<()> {
        let (Stmt::Loop(round), before) = body.split_last()? else { return None };
        let (end, mut inside) = (self.function.label(), self.block(before)?);
        let all = self.function.emit(&mut inside, Scalar::Int, Op::Int(-1));
        let all = self.function.emit(&mut inside, Scalar::Ints, Op::Pair(all, all));
        let active: Vec<_> = (0..self.width / 2).map(|_| self.function.var(Scalar::Ints)).collect();
        inside.extend(active.iter().map(|var| Stmt::Set(*var, all)));
        self.active = Some(Active { label, end, masks: active });
        inside.push(Stmt::Loop(self.inner(round)?));
        self.active = None;
        out.push(Stmt::Labelled(end, inside));
        Some(())
    }

    /// The lanes in which `condition` is `holds` run `results`, which sets the loop's results, and leave it.
    fn retire(
        &mut self,
        label: Label,
        condition: Reg,
        holds: bool,
        results: &[Stmt],
        out: &mut Block,
    ) -> Option<()> {
        let active = self.active.clone().filter(|active| active.label == label)?;
        let (leaving, staying) = (self.masks(condition, holds, out), self.masks(condition, !holds, out));
        for stmt in results {
            match stmt {
                Stmt::Set(var, reg) => {
                    let (vars, ty) = (self.vars.get(var)?.clone(), paired(self.function.type_of(*reg)));
                    for ((var, new), mask) in vars.into_iter().zip(self.pairs(*reg, out)).zip(&leaving) {
                        let old = self.function.emit(out, ty, Op::Get(var));
                        let chosen = self.function.emit(out, ty, Op::Select(*mask, new, old));
                        out.push(Stmt::Set(var, chosen));
                    }
                }
                Stmt::Let(..) | Stmt::Source(_) => self.stmt(stmt, out)?,
                _ => return None,
            }
        }
        out.extend(active.masks.iter().zip(&staying).map(|(var, mask)| Stmt::Set(*var, *mask)));
        let goes_on = self.any_lane(staying, out)?;
        out.push(Stmt::If(goes_on, Vec::new(), vec![Stmt::Leave(active.end)]));
        Some(())
    }
}

fn is_leave(stmt: &Stmt) -> bool {
    matches!(stmt, Stmt::Leave(_))
}

fn assigned(stmt: &Stmt) -> Option<Var> {
    if let Stmt::Set(var, _) = stmt { Some(*var) } else { None }
}
