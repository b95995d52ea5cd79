//! Reuses values that are already at hand: repeated operations, loads and guards, and variables just set.

use foldhash::{HashMap, HashSet};

use crate::mir::{
    Address, Binary, Block, Cond, Function, Op, Reg, Scalar, Stmt, Unary, Var, Zone, changes, walk,
};

pub(super) fn run(function: &mut Function) {
    let mut body = std::mem::take(&mut function.body);
    within(function, &mut body);
    function.body = body;
}

/// Shares values within one block of the function.
pub(super) fn within(function: &Function, block: &mut Block) {
    let alias: Vec<_> = (0..function.regs.len() as u32).map(Reg).collect();
    let mut sharer = Sharer {
        types: &function.regs,
        plain: alias.clone(),
        alias,
        known: HashMap::default(),
        trail: Vec::new(),
        held: vec![None; function.vars.len()],
        replaced: Vec::new(),
        epochs: [0; 3],
    };
    sharer.block(block);
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Unary(Unary, Reg),
    Binary(Binary, Reg, Reg),
    Compare(Cond, Reg, Reg),
    Select(Reg, Reg, Reg),
    Constant(Scalar, u64),
    Input(u32, Scalar),
    Pair(Reg, Reg),
    Lane(Reg, u8),
    Math(usize, Reg, Reg),
    Load(Address, Scalar, u32),
    LoadByte(Address, u32),
    Both(Reg, Reg),
    Checked(Reg, Reg),
    Guard(Reg),
}

struct Sharer<'a> {
    types: &'a [Scalar],
    alias: Vec<Reg>,
    /// Each int without its proofs. A load that was made already needs none.
    plain: Vec<Reg>,
    known: HashMap<Key, Reg>,
    /// The keys of `known` in order, to forget those of a block at its end.
    trail: Vec<Key>,
    /// For each variable, the register that is known to have its value.
    held: Vec<Option<Reg>>,
    /// The earlier entries of `held`, to put back at a block's end.
    replaced: Vec<(Var, Option<Reg>)>,
    /// Counts the points where each zone may have changed.
    epochs: [u32; 3],
}

impl Sharer<'_> {
    fn key(&self, reg: Reg, op: Op) -> Option<Key> {
        let plain = |reg: Reg| self.plain[reg.0 as usize];
        let place = |at: Address| Address { base: plain(at.base), index: at.index.map(plain), ..at };
        Some(match op {
            Op::Unary(op, a) => Key::Unary(op, a),
            Op::Binary(op, a, b) if op.divides() => Key::Binary(op, a, plain(b)),
            Op::Binary(op, a, b) => Key::Binary(op, a, b),
            Op::Compare(cond, a, b) => Key::Compare(cond, a, b),
            Op::Select(condition, a, b) => Key::Select(condition, a, b),
            Op::Int(value) => Key::Constant(Scalar::Int, value as u64),
            Op::Float(value) => Key::Constant(Scalar::Float, value.to_bits()),
            Op::Input(at) => Key::Input(at, self.types[reg.0 as usize]),
            Op::Pair(a, b) => Key::Pair(a, b),
            Op::Lane(a, lane) => Key::Lane(a, lane),
            Op::Math1(function, a) => Key::Math(function as usize, a, a),
            Op::Elementary(function, a) => Key::Math(function.of_one() as usize, a, a),
            Op::Math2(function, a, b) => Key::Math(function as usize, a, b),
            Op::Load(address, _) => {
                Key::Load(place(address), self.types[reg.0 as usize], self.epochs[address.zone as usize])
            }
            Op::LoadByte(address, _) => Key::LoadByte(place(address), self.epochs[address.zone as usize]),
            Op::Both(a, b) => Key::Both(a, b),
            Op::Checked(a, proof) => Key::Checked(a, proof),
            _ => return None,
        })
    }

    /// Gives the register that already holds `key`, or records that `reg` does.
    fn remember(&mut self, key: Key, reg: Reg) -> Option<Reg> {
        let earlier = self.known.get(&key).copied();
        if earlier.is_none() {
            self.known.insert(key, reg);
            self.trail.push(key);
        }
        earlier
    }

    fn hold(&mut self, var: Var, reg: Option<Reg>) {
        self.replaced.push((var, std::mem::replace(&mut self.held[var.0 as usize], reg)));
    }

    fn block(&mut self, block: &mut Block) {
        let (keys, changes) = (self.trail.len(), self.replaced.len());
        block.retain_mut(|stmt| self.keep(stmt));
        for key in self.trail.drain(keys..) {
            self.known.remove(&key);
        }
        for (var, reg) in self.replaced.drain(changes..).rev() {
            self.held[var.0 as usize] = reg;
        }
    }

    fn keep(&mut self, stmt: &mut Stmt) -> bool {
        stmt.operands_mut(&mut |reg| *reg = self.alias[reg.0 as usize]);
        match stmt {
            Stmt::Let(reg, op) => {
                let same = match *op {
                    Op::Get(var) => self.held[var.0 as usize].or_else(|| {
                        self.hold(var, Some(*reg));
                        None
                    }),
                    op => self.key(*reg, op).and_then(|key| self.remember(key, *reg)),
                };
                self.alias[reg.0 as usize] = same.unwrap_or(*reg);
                if let Op::Checked(int, _) = *op {
                    self.plain[reg.0 as usize] = self.plain[int.0 as usize];
                }
                same.is_none()
            }
            Stmt::Set(var, reg) => {
                self.hold(*var, Some(*reg));
                true
            }
            Stmt::Guard { condition, proof, .. } => {
                let earlier = self.remember(Key::Guard(*condition), *proof);
                self.alias[proof.0 as usize] = earlier.unwrap_or(*proof);
                earlier.is_none()
            }
            _ => {
                self.compound(stmt);
                true
            }
        }
    }

    fn compound(&mut self, stmt: &mut Stmt) {
        let mut assigned = HashSet::default();
        walk(std::slice::from_ref(stmt), &mut |stmt| {
            if let Stmt::Set(var, _) = stmt {
                assigned.insert(*var);
            }
        });
        let changed = Zone::ALL.map(|zone| u32::from(changes(std::slice::from_ref(stmt), zone)));
        let advance =
            |epochs: &mut [u32; 3]| epochs.iter_mut().zip(changed).for_each(|(epoch, step)| *epoch += step);
        if matches!(stmt, Stmt::For(_) | Stmt::Loop(_)) {
            assigned.iter().for_each(|var| self.hold(*var, None));
            advance(&mut self.epochs);
        }
        stmt.blocks_mut().for_each(|inner| self.block(inner));
        assigned.iter().for_each(|var| self.hold(*var, None));
        advance(&mut self.epochs);
    }
}
