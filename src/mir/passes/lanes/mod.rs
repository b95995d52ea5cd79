//! Writes a loop's body for a group of elements, one to a lane.

mod control;
mod ops;

use foldhash::{HashMap, HashSet};

use super::rename::Renaming;
use super::vectorise::Item;
use crate::mir::{
    Address, Binary, Block, Cond, Function, Label, Op, Reg, Scalar, Stmt, Unary, Var, any, walk,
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
        let is_byte = self.function.type_of(*value) == Scalar::Bool;
        if is_byte || !address.index.is_some_and(known) || defined.contains(&address.base) {
            return false;
        }
        out.extend(
            (0..)
                .zip(pairs)
                .map(|(at, pair)| Stmt::Store(Address { offset: first.offset + 16 * at, ..first }, pair)),
        );
        true
    }
}

fn is_leave(stmt: &Stmt) -> bool {
    matches!(stmt, Stmt::Leave(_))
}

fn assigned(stmt: &Stmt) -> Option<Var> {
    if let Stmt::Set(var, _) = stmt { Some(*var) } else { None }
}
