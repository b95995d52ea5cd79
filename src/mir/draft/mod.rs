//! A function under construction.
//!
//! Its blocks can be extended in any order: inference learns the type of a merge only after it has seen every
//! branch, and then goes back to convert each branch's value.
//!
//! Each block knows what holds at its end. It starts with what held where it was made, and passes on what it learns
//! only if it is [spliced](Draft::splice). So a fact can't outlive the branch or the loop that it came from.

mod facts;
mod ints;
mod numbers;
mod ops;

use foldhash::HashMap;

use facts::{About, FactId, Learnt};
pub(crate) use numbers::Number;

use super::{Block, Claim, Exit, For, Function, Label, Op, Range, Reg, Scalar, Stmt, Unary, ends, has_check};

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
    /// Defines the proof of the checks inside the branches and loops before it. Those may not be complete yet.
    Since(Reg),
}

/// The proof of a check that protects only what is given it, unless no check was needed.
#[derive(Clone, Copy)]
#[must_use]
pub(crate) struct Passed(Option<Reg>);

impl Passed {
    pub const NOTHING: Passed = Passed(None);
}

/// What holds at the end of a block.
#[derive(Clone, Copy, Default)]
struct Known {
    newest_fact: Option<FactId>,
    /// The proof of the branches and guards that lead here. Where there is none, the first load makes one.
    proof: Option<Reg>,
    /// A branch or a loop has come since that proof. What its checks taught may have left it, in a variable's type.
    is_behind: bool,
    /// Differs between blocks, and changes whenever something is learnt.
    moment: u32,
}

#[derive(Default)]
struct Open {
    nodes: Vec<Node>,
    known: Known,
}

pub(crate) struct Draft {
    pub function: Function,
    /// Where statements go.
    current: BlockId,
    blocks: Vec<Open>,
    /// By register.
    about: Vec<About>,
    facts: Vec<Learnt>,
    moments: u32,
    constants: HashMap<(Scalar, u64), Reg>,
}

impl Draft {
    /// Runs first, so what it defines is visible everywhere.
    pub const PROLOGUE: BlockId = BlockId(0);
    const BODY: BlockId = BlockId(1);

    pub fn new() -> Draft {
        let mut draft = Draft {
            function: Function::default(),
            current: Draft::PROLOGUE,
            blocks: vec![Open::default()],
            about: Vec::new(),
            facts: Vec::new(),
            moments: 0,
            constants: HashMap::default(),
        };
        let _ = draft.proof(Passed::NOTHING);
        draft.current = draft.block();
        draft
    }

    fn known_here(&self) -> Known {
        self.blocks[self.current.0].known
    }

    /// Starts a new moment, in which `change` is made to what is known.
    fn advance(&mut self, change: impl FnOnce(&mut Known)) {
        self.moments += 1;
        let known = &mut self.blocks[self.current.0].known;
        change(known);
        known.moment = self.moments;
    }

    /// A block to be placed here, which runs whenever control gets here.
    pub fn block(&mut self) -> BlockId {
        self.moments += 1;
        self.blocks
            .push(Open { nodes: Vec::new(), known: Known { moment: self.moments, ..self.known_here() } });
        BlockId(self.blocks.len() - 1)
    }

    /// A block that runs only sometimes, and that `start` begins.
    fn nested<T>(&mut self, start: impl FnOnce(&mut Draft) -> T) -> (BlockId, T) {
        let block = self.block();
        let outer = self.switch(block);
        self.advance(|known| known.proof = None);
        let started = start(self);
        self.current = outer;
        (block, started)
    }

    /// The side of a branch here on which `condition` is `holds`.
    pub fn side(&mut self, condition: Reg, holds: bool) -> BlockId {
        self.nested(|draft| draft.assume(condition, holds)).0
    }

    /// The body of a loop here. Its proof comes first, so that a load can leave the loop without the round's checks.
    pub fn repeated(&mut self) -> BlockId {
        self.nested(|draft| draft.proof(Passed::NOTHING)).0
    }

    /// A loop over the indices below `count`, its body, and the index as the body should use it.
    pub fn counted(&mut self, count: Reg) -> (For, BlockId, Reg) {
        let (bound, start) = (self.range(count).hi, self.int(0));
        let (body, (index, narrowed)) = self.nested(|draft| {
            let (_, index) = (draft.proof(Passed::NOTHING), draft.reg(Scalar::Int));
            (index, draft.bounded(index, Range::new(0, bound - 1)))
        });
        (For { index, start, end: count, step: 1, bound: bound as u64, body: Vec::new() }, body, narrowed)
    }

    /// An empty block at the current position, to be filled later.
    pub fn reserve(&mut self) -> BlockId {
        let block = self.block();
        self.node(Node::Splice(block));
        block
    }

    /// Places a block that was made here, and goes on with what holds at its end.
    pub fn splice(&mut self, block: BlockId) {
        self.node(Node::Splice(block));
        self.blocks[self.current.0].known = self.blocks[block.0].known;
    }

    /// Continues in `block`, and gives the block that was current.
    pub fn switch(&mut self, block: BlockId) -> BlockId {
        std::mem::replace(&mut self.current, block)
    }

    pub fn node(&mut self, node: Node) {
        let open = &mut self.blocks[self.current.0];
        open.known.is_behind |=
            matches!(node, Node::If(..) | Node::Labelled(..) | Node::For(..) | Node::Loop(_));
        open.nodes.push(node);
    }

    pub fn push(&mut self, stmt: Stmt) {
        self.node(Node::Plain(stmt));
    }

    /// Goes on to `label` unless `condition` holds.
    pub fn leave_unless(&mut self, condition: Reg, label: Label) {
        let fails = self.unary(Unary::Not, condition);
        self.push(Stmt::If(fails, vec![Stmt::Leave(label)], Vec::new()));
        if self.known_bool(condition) != Some(true) {
            self.advance(|known| known.proof = None);
            self.assume(condition, true);
        }
    }

    /// Exits unless `condition` holds. Nothing is learnt, so a load that isn't given the proof may move above it.
    pub fn check(&mut self, condition: Reg, exit: Exit) -> Passed {
        let proof = self.reg(Scalar::Proof);
        self.push(Stmt::Guard { condition, exit, proof });
        Passed(Some(proof))
    }

    /// Exits unless `condition` holds, which all that follows may rely on.
    pub fn guard(&mut self, condition: Reg, exit: Exit) {
        let passed = self.check(condition, exit);
        let proof = self.known_here().proof.map(|_| self.proof(passed));
        self.advance(|known| known.proof = proof);
        self.assume(condition, true);
    }

    /// The proof of what holds here, and of what has `passed`.
    fn proof(&mut self, passed: Passed) -> Reg {
        let here = match self.known_here() {
            Known { proof: None, .. } => self.emit(Scalar::Proof, Op::Reached),
            Known { proof: Some(here), is_behind: false, .. } => here,
            Known { proof: Some(before), .. } => {
                let since = self.reg(Scalar::Proof);
                self.node(Node::Since(since));
                self.emit(Scalar::Proof, Op::Both(before, since))
            }
        };
        let known = &mut self.blocks[self.current.0].known;
        (known.proof, known.is_behind) = (Some(here), false);
        passed.0.map_or(here, |own| self.emit(Scalar::Proof, Op::Both(here, own)))
    }

    /// `int` as a new register, so that whatever is computed from it stays below the check.
    pub fn checked(&mut self, int: Reg, passed: Passed) -> Reg {
        passed.0.map_or(int, |proof| self.emit(Scalar::Int, Op::Checked(int, proof)))
    }

    /// Only the evaluator has a use for claims.
    pub fn claim(&mut self, claim: Claim) {
        if cfg!(feature = "fuzzing") {
            self.push(Stmt::Claim(claim));
        }
    }

    /// A register that the next statement defines.
    pub fn reg(&mut self, ty: Scalar) -> Reg {
        self.about.push(About::new(self.known_here().moment));
        self.function.reg(ty)
    }

    pub fn emit(&mut self, ty: Scalar, op: Op) -> Reg {
        let reg = self.reg(ty);
        self.about[reg.0 as usize].definition = Some(op);
        self.push(Stmt::Let(reg, op));
        reg
    }

    pub fn param(&mut self, ty: Scalar) -> Reg {
        let reg = self.reg(ty);
        self.function.params.push(reg);
        reg
    }

    pub fn prologue(&mut self, ty: Scalar, op: Op) -> Reg {
        let before = self.switch(Draft::PROLOGUE);
        let reg = self.emit(ty, op);
        self.current = before;
        reg
    }

    pub fn definition(&self, reg: Reg) -> Option<Op> {
        self.about[reg.0 as usize].definition
    }

    /// Whether two registers are sure to have one value, by being computed in the same way from the same registers.
    pub fn are_equal(&self, a: Reg, b: Reg) -> bool {
        self.are_alike(a, b, 6)
    }

    fn are_alike(&self, a: Reg, b: Reg, depth: u32) -> bool {
        let alike = |a, b| depth > 0 && self.are_alike(a, b, depth - 1);
        a == b
            || match (self.definition(a), self.definition(b)) {
                (Some(Op::Checked(a, _)), Some(Op::Checked(b, _))) => self.are_alike(a, b, depth),
                (Some(Op::Unary(op, a)), Some(Op::Unary(other, b))) => op == other && alike(a, b),
                (Some(Op::Binary(op, a, x)), Some(Op::Binary(other, b, y))) => {
                    op == other && alike(a, b) && alike(x, y)
                }
                (Some(Op::Compare(cond, a, x)), Some(Op::Compare(other, b, y))) => {
                    cond == other && alike(a, b) && alike(x, y)
                }
                (Some(Op::Select(c, a, x)), Some(Op::Select(d, b, y))) => {
                    alike(c, d) && alike(a, b) && alike(x, y)
                }
                _ => false,
            }
    }

    pub fn finish(mut self) -> Function {
        let mut body = Vec::new();
        self.close(Draft::PROLOGUE, &mut body, &mut false);
        self.close(Draft::BODY, &mut body, &mut false);
        Function { body, ..self.function }
    }

    fn closed(&mut self, id: BlockId, mut checked: bool) -> Block {
        let mut block = Vec::new();
        self.close(id, &mut block, &mut checked);
        block
    }

    /// `checked` says whether a branch or a loop with a check inside comes before, since the innermost one around.
    fn close(&mut self, id: BlockId, out: &mut Block, checked: &mut bool) {
        for node in std::mem::take(&mut self.blocks[id.0].nodes) {
            if ends(out) {
                return;
            }
            let stmt = match node {
                Node::Plain(stmt) => stmt,
                Node::If(condition, then, otherwise) => {
                    Stmt::If(condition, self.closed(then, false), self.closed(otherwise, false))
                }
                Node::Labelled(label, body) => Stmt::Labelled(label, self.closed(body, *checked)),
                Node::For(each, body) => Stmt::For(For { body: self.closed(body, false), ..each }),
                Node::Loop(body) => Stmt::Loop(self.closed(body, false)),
                Node::Since(proof) => Stmt::Let(proof, if *checked { Op::Reached } else { Op::Proven }),
                Node::Splice(inner) => {
                    self.close(inner, out, checked);
                    continue;
                }
            };
            *checked = *checked || stmt.blocks().any(|inner| has_check(inner));
            out.push(stmt);
        }
    }
}
