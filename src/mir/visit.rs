//! Ways to walk over MIR, shared by the passes.

use foldhash::HashMap;

use super::{Address, Block, Claim, Op, Reg, Stmt, Var, Zone};

impl Address {
    fn operands_mut(&mut self, visit: &mut impl FnMut(&mut Reg)) {
        visit(&mut self.base);
        if let Some(index) = &mut self.index {
            visit(index);
        }
    }
}

impl Op {
    pub fn operands_mut(&mut self, visit: &mut impl FnMut(&mut Reg)) {
        match self {
            Op::Int(_) | Op::Float(_) | Op::Bool(_) | Op::Input(_) | Op::Context | Op::Get(_) => {}
            Op::Reached | Op::Proven | Op::Scratch(_) => {}
            Op::Unary(_, a) | Op::Math1(_, a) | Op::Elementary(_, a) | Op::Lane(a, _) => visit(a),
            Op::Binary(_, a, b)
            | Op::Compare(_, a, b)
            | Op::Math2(_, a, b)
            | Op::Pair(a, b)
            | Op::Both(a, b)
            | Op::Checked(a, b) => {
                visit(a);
                visit(b);
            }
            Op::Select(a, b, c) => [a, b, c].into_iter().for_each(visit),
            Op::Peek(address) => address.operands_mut(visit),
            Op::Load(address, proof) | Op::LoadByte(address, proof) => {
                address.operands_mut(visit);
                visit(proof);
            }
        }
    }

    pub fn operands(mut self, visit: &mut impl FnMut(Reg)) {
        self.operands_mut(&mut |reg| visit(*reg));
    }

    /// Whether it only keeps others in their place, and gives no machine code.
    pub fn is_proof(self) -> bool {
        matches!(self, Op::Reached | Op::Proven | Op::Both(..) | Op::Checked(..))
    }
}

impl Claim {
    fn operands_mut(&mut self, visit: &mut impl FnMut(&mut Reg)) {
        match self {
            Claim::Within(reg, _) | Claim::AtLeast(reg, _) => visit(reg),
            Claim::Ordered(a, b, _) | Claim::Remainder(a, b, _) => [a, b].into_iter().for_each(visit),
        }
    }
}

impl Stmt {
    /// The registers that the statement itself reads, not those its blocks read.
    pub fn operands_mut(&mut self, visit: &mut impl FnMut(&mut Reg)) {
        match self {
            Stmt::Let(_, op) => op.operands_mut(visit),
            Stmt::Set(_, reg) | Stmt::Guard { condition: reg, .. } | Stmt::If(reg, ..) => visit(reg),
            Stmt::Claim(claim) => claim.operands_mut(visit),
            Stmt::Store(address, value) | Stmt::Overwrite(address, value) => {
                address.operands_mut(visit);
                visit(value);
            }
            Stmt::For(each) => [&mut each.start, &mut each.end].into_iter().for_each(visit),
            Stmt::Helper { args, .. }
            | Stmt::Call { args, .. }
            | Stmt::Strip { args, .. }
            | Stmt::Return(args) => {
                args.iter_mut().for_each(visit);
            }
            Stmt::Exit(_)
            | Stmt::Labelled(..)
            | Stmt::Leave(_)
            | Stmt::Loop(_)
            | Stmt::Rare
            | Stmt::Source(_) => {}
        }
    }

    pub fn operands(&self, visit: &mut impl FnMut(Reg)) {
        match self {
            Stmt::Let(_, op) => op.operands(visit),
            Stmt::Set(_, reg) | Stmt::Guard { condition: reg, .. } | Stmt::If(reg, ..) => visit(*reg),
            Stmt::Claim(claim) => { *claim }.operands_mut(&mut |reg| visit(*reg)),
            Stmt::Store(address, value) | Stmt::Overwrite(address, value) => {
                Op::Peek(*address).operands(visit);
                visit(*value);
            }
            Stmt::For(each) => [each.start, each.end].into_iter().for_each(visit),
            Stmt::Helper { args, .. }
            | Stmt::Call { args, .. }
            | Stmt::Strip { args, .. }
            | Stmt::Return(args) => {
                args.iter().copied().for_each(visit);
            }
            Stmt::Exit(_)
            | Stmt::Labelled(..)
            | Stmt::Leave(_)
            | Stmt::Loop(_)
            | Stmt::Rare
            | Stmt::Source(_) => {}
        }
    }

    /// Whether a block that holds this statement is seldom run.
    pub fn is_rare(&self) -> bool {
        matches!(self, Stmt::Helper { cold: true, .. } | Stmt::Exit(_) | Stmt::Rare)
    }

    /// The registers that the statement itself assigns.
    pub fn defined(&self) -> &[Reg] {
        match self {
            Stmt::Let(reg, _) | Stmt::Guard { proof: reg, .. } => std::slice::from_ref(reg),
            Stmt::For(each) => std::slice::from_ref(&each.index),
            Stmt::Helper { results, .. } | Stmt::Call { results, .. } | Stmt::Strip { results, .. } => {
                results
            }
            _ => &[],
        }
    }

    pub fn defined_mut(&mut self) -> &mut [Reg] {
        match self {
            Stmt::Let(reg, _) | Stmt::Guard { proof: reg, .. } => std::slice::from_mut(reg),
            Stmt::For(each) => std::slice::from_mut(&mut each.index),
            Stmt::Helper { results, .. } | Stmt::Call { results, .. } | Stmt::Strip { results, .. } => {
                results
            }
            _ => &mut [],
        }
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        let blocks = match self {
            Stmt::If(_, then, otherwise) => [Some(then), Some(otherwise)],
            Stmt::Labelled(_, body) | Stmt::Loop(body) => [Some(body), None],
            Stmt::For(each) => [Some(&each.body), None],
            _ => [None, None],
        };
        blocks.into_iter().flatten()
    }

    pub fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        let blocks = match self {
            Stmt::If(_, then, otherwise) => [Some(then), Some(otherwise)],
            Stmt::Labelled(_, body) | Stmt::Loop(body) => [Some(body), None],
            Stmt::For(each) => [Some(&mut each.body), None],
            _ => [None, None],
        };
        blocks.into_iter().flatten()
    }
}

/// Visits every statement, each before those inside it.
pub(crate) fn walk<'a>(block: &'a [Stmt], visit: &mut impl FnMut(&'a Stmt)) {
    for stmt in block {
        visit(stmt);
        stmt.blocks().for_each(|inner| walk(inner, visit));
    }
}

/// The number of statements that give machine code, at any depth.
pub(crate) fn size(block: &[Stmt]) -> usize {
    let mut size = 0;
    walk(block, &mut |stmt| match stmt {
        Stmt::Source(_) => {}
        Stmt::Let(_, op) if op.is_proof() => {}
        _ => size += 1,
    });
    size
}

/// How deep blocks nest inside this one.
pub(crate) fn depth(block: &[Stmt]) -> usize {
    block.iter().flat_map(Stmt::blocks).map(|inner| 1 + depth(inner)).max().unwrap_or(0)
}

/// How often each variable is read or set, at any depth.
pub(crate) fn var_uses(block: &[Stmt]) -> HashMap<Var, usize> {
    let mut uses = HashMap::default();
    walk(block, &mut |stmt| {
        if let Stmt::Set(var, _) | Stmt::Let(_, Op::Get(var)) = stmt {
            *uses.entry(*var).or_default() += 1;
        }
    });
    uses
}

/// Whether a statement at any depth passes `test`.
pub(crate) fn any(block: &[Stmt], test: &impl Fn(&Stmt) -> bool) -> bool {
    block.iter().any(|stmt| test(stmt) || stmt.blocks().any(|inner| any(inner, test)))
}

pub(crate) fn has_loop(block: &[Stmt]) -> bool {
    any(block, &|stmt| matches!(stmt, Stmt::For(_) | Stmt::Loop(_) | Stmt::Call { .. } | Stmt::Strip { .. }))
}

/// Whether getting past the block says anything, so that a `Reached` after it can't come before it.
pub(crate) fn has_check(block: &[Stmt]) -> bool {
    any(block, &|stmt| {
        matches!(
            stmt,
            Stmt::Guard { .. } | Stmt::Exit(_) | Stmt::Leave(_) | Stmt::Return(_) | Stmt::Call { .. }
        )
    })
}

/// Whether the block may change what a load reads.
pub(crate) fn overwrites(block: &[Stmt]) -> bool {
    any(block, &|stmt| match stmt {
        Stmt::Helper { helper, .. } => helper.signature().changes_memory,
        Stmt::Strip { strip, .. } => overwrites(&strip.element.body),
        other => matches!(other, Stmt::Overwrite(..)),
    })
}

/// Likewise for a load from `zone`.
pub(crate) fn changes(block: &[Stmt], zone: Zone) -> bool {
    any(block, &|stmt| match stmt {
        Stmt::Overwrite(address, _) => address.zone == zone,
        // A strip's addresses don't keep their zones.
        Stmt::Strip { strip, .. } => zone != Zone::Values && overwrites(&strip.element.body),
        other => matches!(other, Stmt::Helper { helper, .. } if helper.signature().changes_memory),
    })
}

/// Whether control is sure not to reach the block's end.
pub(crate) fn ends(block: &[Stmt]) -> bool {
    match block.last() {
        Some(Stmt::Exit(_) | Stmt::Leave(_) | Stmt::Return(_) | Stmt::Loop(_)) => true,
        Some(Stmt::If(_, then, otherwise)) => ends(then) && ends(otherwise),
        _ => false,
    }
}
