//! A function under construction.
//!
//! Its blocks can be extended in any order: inference learns the type of a merge only after it has seen every
//! branch, and then goes back to convert each branch's value.

use foldhash::HashMap;

use super::{Address, Binary, Block, Cond, For, Function, Label, Op, Reg, Scalar, Stmt, Unary, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BlockId(usize);

/// A statement whose blocks are still open.
pub(crate) enum Node {
    Plain(Stmt),
    If(Reg, BlockId, BlockId),
    Labelled(Label, BlockId),
    /// The block's statements, in place.
    Splice(BlockId),
    For(For, BlockId),
    Loop(BlockId),
}

pub(crate) struct Draft {
    pub function: Function,
    /// Where statements go.
    pub current: BlockId,
    blocks: Vec<Vec<Node>>,
    definitions: Vec<Option<Op>>,
    constants: HashMap<(Scalar, u64), Reg>,
}

impl Draft {
    /// Runs first, so what it defines is visible everywhere.
    pub const PROLOGUE: BlockId = BlockId(0);
    const BODY: BlockId = BlockId(1);

    pub fn new() -> Draft {
        Draft {
            function: Function::default(),
            current: Draft::BODY,
            blocks: vec![Vec::new(), Vec::new()],
            definitions: Vec::new(),
            constants: HashMap::default(),
        }
    }

    pub fn block(&mut self) -> BlockId {
        self.blocks.push(Vec::new());
        BlockId(self.blocks.len() - 1)
    }

    /// An empty block at the current position, to be filled later.
    pub fn reserve(&mut self) -> BlockId {
        let block = self.block();
        self.node(Node::Splice(block));
        block
    }

    /// Continues in `block`, and gives the block that was current.
    pub fn switch(&mut self, block: BlockId) -> BlockId {
        std::mem::replace(&mut self.current, block)
    }

    pub fn node(&mut self, node: Node) {
        self.blocks[self.current.0].push(node);
    }

    pub fn push(&mut self, stmt: Stmt) {
        self.node(Node::Plain(stmt));
    }

    /// Runs `stmt` only if `condition` holds.
    pub fn push_if(&mut self, condition: Reg, stmt: Stmt) {
        self.push(Stmt::If(condition, vec![stmt], Vec::new()));
    }

    pub fn emit(&mut self, ty: Scalar, op: Op) -> Reg {
        let reg = self.function.reg(ty);
        self.definitions.resize(reg.0 as usize, None);
        self.definitions.push(Some(op));
        self.push(Stmt::Let(reg, op));
        reg
    }

    pub fn param(&mut self, ty: Scalar) -> Reg {
        let reg = self.function.reg(ty);
        self.function.params.push(reg);
        reg
    }

    /// Whether no register was made after this one.
    pub fn is_newest(&self, reg: Reg) -> bool {
        reg.0 as usize + 1 == self.function.regs.len()
    }

    pub fn prologue(&mut self, ty: Scalar, op: Op) -> Reg {
        let before = self.switch(Draft::PROLOGUE);
        let reg = self.emit(ty, op);
        self.current = before;
        reg
    }

    fn constant(&mut self, ty: Scalar, bits: u64, op: Op) -> Reg {
        if let Some(reg) = self.constants.get(&(ty, bits)) {
            return *reg;
        }
        let reg = self.prologue(ty, op);
        self.constants.insert((ty, bits), reg);
        reg
    }

    pub fn int(&mut self, value: i64) -> Reg {
        self.constant(Scalar::Int, value as u64, Op::Int(value))
    }

    pub fn float(&mut self, value: f64) -> Reg {
        self.constant(Scalar::Float, value.to_bits(), Op::Float(value))
    }

    pub fn bool(&mut self, value: bool) -> Reg {
        self.constant(Scalar::Bool, value.into(), Op::Bool(value))
    }

    pub fn zero(&mut self, ty: Scalar) -> Reg {
        match ty {
            Scalar::Float => self.float(0.0),
            Scalar::Bool => self.bool(false),
            _ => self.int(0),
        }
    }

    pub fn definition(&self, reg: Reg) -> Option<Op> {
        self.definitions.get(reg.0 as usize).copied().flatten()
    }

    pub fn known_bool(&self, reg: Reg) -> Option<bool> {
        if let Some(Op::Bool(value)) = self.definition(reg) { Some(value) } else { None }
    }

    pub fn known_int(&self, reg: Reg) -> Option<i64> {
        if let Some(Op::Int(value)) = self.definition(reg) { Some(value) } else { None }
    }

    pub fn known_float(&self, reg: Reg) -> Option<f64> {
        if let Some(Op::Float(value)) = self.definition(reg) { Some(value) } else { None }
    }

    pub fn get(&mut self, var: Var) -> Reg {
        self.emit(self.function.vars[var.0 as usize], Op::Get(var))
    }

    pub fn set(&mut self, var: Var, value: Reg) {
        self.push(Stmt::Set(var, value));
    }

    /// A new variable that holds `value`.
    pub fn var(&mut self, value: Reg) -> Var {
        let var = self.function.var(self.function.type_of(value));
        self.set(var, value);
        var
    }

    pub fn load(&mut self, ty: Scalar, base: Reg, offset: usize) -> Reg {
        self.emit(ty, Op::Load(Address { base, index: None, offset: offset as i32 }))
    }

    pub fn peek(&mut self, base: Reg, offset: usize) -> Reg {
        self.emit(Scalar::Int, Op::Peek(Address { base, index: None, offset: offset as i32 }))
    }

    pub fn load_byte(&mut self, base: Reg, offset: usize) -> Reg {
        self.emit(Scalar::Int, Op::LoadByte(Address { base, index: None, offset: offset as i32 }))
    }

    pub fn store(&mut self, base: Reg, offset: usize, value: Reg) {
        self.push(Stmt::Store(Address { base, index: None, offset: offset as i32 }, value));
    }

    pub fn unary(&mut self, op: Unary, a: Reg) -> Reg {
        match (op, self.definition(a)) {
            (Unary::Not, Some(Op::Bool(value))) => self.bool(!value),
            (Unary::Not, Some(Op::Unary(Unary::Not, inner))) => inner,
            (Unary::Count, Some(Op::Bool(value))) => self.int(value.into()),
            (Unary::ToFloat, Some(Op::Int(value))) => self.float(value as f64),
            (Unary::ToFloat, _) => self.emit(Scalar::Float, Op::Unary(op, a)),
            (Unary::ToInt | Unary::Bits | Unary::Count, _) => self.emit(Scalar::Int, Op::Unary(op, a)),
            _ => self.emit(self.function.type_of(a), Op::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Reg, b: Reg) -> Reg {
        use Op::{Bool, Int};
        match (op, self.definition(a), self.definition(b)) {
            (Binary::Add, Some(Int(x)), Some(Int(y))) => self.int(x.wrapping_add(y)),
            (Binary::Sub, Some(Int(x)), Some(Int(y))) => self.int(x.wrapping_sub(y)),
            (Binary::Mul, Some(Int(x)), Some(Int(y))) => self.int(x.wrapping_mul(y)),
            (Binary::Add | Binary::Sub | Binary::Shift, _, Some(Int(0)))
            | (Binary::Mul | Binary::Div, _, Some(Int(1)))
            | (Binary::Mul, Some(Int(0)), _)
            | (Binary::And, _, Some(Bool(true)))
            | (Binary::And, Some(Bool(false)), _)
            | (Binary::Or, _, Some(Bool(false)))
            | (Binary::Or, Some(Bool(true)), _) => a,
            (Binary::Add, Some(Int(0)), _)
            | (Binary::Mul, Some(Int(1)), _)
            | (Binary::Mul, _, Some(Int(0)))
            | (Binary::And | Binary::Or, Some(Bool(_)), _)
            | (Binary::And | Binary::Or, _, Some(Bool(_))) => b,
            _ => self.emit(self.function.type_of(a), Op::Binary(op, a, b)),
        }
    }

    /// `a op value`, on ints.
    pub fn binary_with(&mut self, op: Binary, a: Reg, value: i64) -> Reg {
        let b = self.int(value);
        self.binary(op, a, b)
    }

    pub fn compare(&mut self, cond: Cond, a: Reg, b: Reg) -> Reg {
        match self.definition(a).zip(self.definition(b)).and_then(|(x, y)| cond.decide(x, y)) {
            Some(known) => self.bool(known),
            None => self.emit(Scalar::Bool, Op::Compare(cond, a, b)),
        }
    }

    /// `a cond value`, on ints.
    pub fn compare_with(&mut self, cond: Cond, a: Reg, value: i64) -> Reg {
        let b = self.int(value);
        self.compare(cond, a, b)
    }

    pub fn select(&mut self, condition: Reg, a: Reg, b: Reg) -> Reg {
        match self.known_bool(condition) {
            Some(true) => a,
            Some(false) => b,
            None if a == b => a,
            None => self.emit(self.function.type_of(a), Op::Select(condition, a, b)),
        }
    }

    pub fn finish(mut self) -> Function {
        let mut body = Vec::new();
        self.close(Draft::PROLOGUE, &mut body);
        self.close(Draft::BODY, &mut body);
        Function { body, ..self.function }
    }

    fn closed(&mut self, id: BlockId) -> Block {
        let mut block = Vec::new();
        self.close(id, &mut block);
        block
    }

    fn close(&mut self, id: BlockId, out: &mut Block) {
        for node in std::mem::take(&mut self.blocks[id.0]) {
            if super::ends(out) {
                return;
            }
            let stmt = match node {
                Node::Plain(stmt) => stmt,
                Node::If(condition, then, otherwise) => {
                    Stmt::If(condition, self.closed(then), self.closed(otherwise))
                }
                Node::Labelled(label, body) => Stmt::Labelled(label, self.closed(body)),
                Node::For(each, body) => Stmt::For(For { body: self.closed(body), ..each }),
                Node::Loop(body) => Stmt::Loop(self.closed(body)),
                Node::Splice(inner) => {
                    self.close(inner, out);
                    continue;
                }
            };
            out.push(stmt);
        }
    }
}
