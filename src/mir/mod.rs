//! The typed mid-level IR (MIR) that inference produces and the back end lowers.
//!
//! Control flow is structured, so passes are rewrites on a tree. A [`Reg`] is assigned once and is visible in the
//! rest of its block; values that cross a branch or a round of a loop go through a [`Var`]. Records, tuples and
//! lists are gone by now: only machine words remain.
//!
//! An operation that can fault, a load or a division, takes a *proof*: a register that the checks it relies on define.
//! So a pass that keeps registers in scope, as the verifier makes sure, can't move it above them.

mod cost;
mod draft;
mod effort;
#[cfg(feature = "fuzzing")]
pub(crate) mod eval;
pub(crate) mod passes;
mod print;
mod range;
mod strip;
#[cfg(test)]
mod tests;
mod verify;
mod visit;

use std::cmp::Ordering;

pub(crate) use cost::cost;
pub(crate) use draft::{BlockId, Draft, Node, Number, Passed};
pub(crate) use effort::effort;
pub(crate) use range::{CONVERTIBLE, EXACT, MAX_LEN, Range};
use rill_runtime::elementary::Elementary;
use rill_runtime::kernel::{Helper, Word};
pub(crate) use strip::Strip;
pub(crate) use verify::verify;
pub(crate) use visit::{any, changes, depth, ends, has_check, has_loop, overwrites, size, var_uses, walk};

/// Whether this is a build for testing, which verifies each pass and panics where a release would interpret the loop.
pub(crate) const IS_CHECKED: bool = cfg!(any(debug_assertions, feature = "fuzzing"));

/// The size of an [`Op::Scratch`].
pub(crate) const SCRATCH_WORDS: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Reg(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Var(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Label(pub u32);

/// Why a kernel gives up. Inference keeps the table of causes; the first two are the back end's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Exit(pub u32);

impl Exit {
    /// The host asked for attention: an interrupt or a deadline.
    pub const ATTENTION: Exit = Exit(1);
    /// The native stack is nearly used up.
    pub const STACK: Exit = Exit(2);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Scalar {
    /// 64 bits: a whole number, a length or an address.
    Int,
    Float,
    Bool,
    /// Two floats.
    Floats,
    /// Two ints. A comparison of pairs gives one, with all bits of a lane set where it holds.
    Ints,
    /// That some checks have passed. It takes no room at run time.
    Proof,
}

/// One compiled unit. `functions[0]` is the entry; the others are recursive closures.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Kernel {
    pub functions: Vec<Function>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Function {
    pub params: Vec<Reg>,
    pub results: Vec<Scalar>,
    pub regs: Vec<Scalar>,
    pub vars: Vec<Scalar>,
    pub labels: u32,
    /// An exit reports this variable: how many of the outermost loop's elements are known to be fine.
    pub progress: Option<Var>,
    pub body: Block,
}

pub(crate) type Block = Vec<Stmt>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stmt {
    Let(Reg, Op),
    Set(Var, Reg),
    /// Writes a word that no `Load` has read, or a bool as one byte.
    Store(Address, Reg),
    /// Replaces an element of a list.
    Overwrite(Address, Reg),
    /// Exits unless the condition holds, and defines the proof that it does.
    Guard {
        condition: Reg,
        exit: Exit,
        proof: Reg,
    },
    /// What inference takes to be true here. The evaluator tests it, and the first pass removes it.
    Claim(Claim),
    Exit(Exit),
    If(Reg, Block, Block),
    /// A block that `Leave` can end early.
    Labelled(Label, Block),
    Leave(Label),
    For(For),
    /// Repeats the block until it leaves.
    Loop(Block),
    /// Calls into the runtime. A `cold` call is rare, and keeps every register.
    Helper {
        helper: Helper,
        args: Vec<Reg>,
        results: Vec<Reg>,
        cold: bool,
    },
    /// Calls a function of this kernel. If that exits, so does the caller.
    Call {
        function: usize,
        args: Vec<Reg>,
        results: Vec<Reg>,
    },
    /// Runs a number of a loop's elements in wide vectors.
    Strip {
        strip: Box<Strip>,
        args: Vec<Reg>,
        results: Vec<Reg>,
    },
    Return(Vec<Reg>),
    /// Says that its block is seldom run.
    Rare,
    /// The source offset that the following statements came from.
    Source(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Claim {
    Within(Reg, Range),
    /// The second int exceeds the first by at least this much.
    Ordered(Reg, Reg, i64),
    /// The first int leaves the second when it is divided by this.
    Remainder(Reg, Reg, i64),
    /// The float is NaN, or no less than this.
    AtLeast(Reg, f64),
}

/// Runs `body` with `index` at `start`, `start + step`, … while it is below `end`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct For {
    pub index: Reg,
    pub start: Reg,
    pub end: Reg,
    pub step: u32,
    /// No more rounds than this.
    pub bound: u64,
    pub body: Block,
}

/// `base + index * 8 + offset`; a byte's index isn't scaled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Address {
    pub base: Reg,
    pub index: Option<Reg>,
    pub offset: i32,
    pub zone: Zone,
}

/// A kind of memory. An `Overwrite` changes only what is loaded from its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Zone {
    /// The interpreter's values, and their lists.
    Values,
    /// The columns of a list that holds lists.
    Rows,
    /// Those of any other.
    Cells,
}

impl Zone {
    pub const ALL: [Zone; 3] = [Zone::Values, Zone::Rows, Zone::Cells];
}

/// An operation without effects. Its register's type says whether it works on ints, floats or pairs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(unpredictable_function_pointer_comparisons, reason = "equal functions may count as different")]
pub(crate) enum Op {
    Int(i64),
    Float(f64),
    Bool(bool),
    /// A word of the kernel's inputs, which don't change while it runs.
    Input(u32),
    /// The address of the run's `Context`.
    Context,
    /// The address of the entry's buffer with this number. Its words count as fresh each time that this runs.
    Scratch(u8),
    Get(Var),
    Unary(Unary, Reg),
    Binary(Binary, Reg, Reg),
    /// False if a float operand is NaN, except for `NotEqual`.
    Compare(Cond, Reg, Reg),
    /// The second operand where the first holds, else the third.
    Select(Reg, Reg, Reg),
    /// Reads a word that only `Overwrite` or a collection of the arena can change, given the proof that it exists.
    Load(Address, Reg),
    /// Reads a word that may change at any time: the arena's state, or a list's header.
    Peek(Address),
    /// Like `Load`, for one byte as an int.
    LoadByte(Address, Reg),
    /// The proof of all that it takes to get here. It moves only where that stays the same.
    Reached,
    /// The proof of a check that can't fail.
    Proven,
    /// Two proofs as one.
    Both(Reg, Reg),
    /// The int itself, given the proof that it is fit for its use: a valid address, a divisor, or within its range.
    Checked(Reg, Reg),
    /// Calls the same numeric function as the interpreter.
    Math1(extern "C" fn(f64) -> f64, Reg),
    Math2(extern "C" fn(f64, f64) -> f64, Reg, Reg),
    /// Likewise, for a function that can also run over a block.
    Elementary(Elementary, Reg),
    /// Makes a pair.
    Pair(Reg, Reg),
    /// Takes one lane of a pair.
    Lane(Reg, u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Negate,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    Not,
    /// An int as a float.
    ToFloat,
    /// The int nearest to a float below 2^51 in size. For any other float, an int that is at least 2^51 in size.
    ToInt,
    /// A float's bits, as an int.
    Bits,
    /// A bool as 0 or 1.
    Count,
    /// How many of an int's bits are set.
    Ones,
    /// Whether either lane of a mask is set.
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    /// On ints, it rounds towards zero, and the divisor is a positive constant or `Checked`.
    Div,
    /// With the dividend's sign. The divisor is as for `Div`.
    Rem,
    /// `Div` and `Rem` on ints from 0 to 2^32 - 1, which is quicker.
    SmallDiv,
    SmallRem,
    /// `Mul` on ints from -2^31 to 2^31 - 1, which is quicker in a strip.
    SmallMul,
    /// On floats, as in JavaScript: NaN wins, and -0 is below 0.
    Min,
    Max,
    And,
    Or,
    Xor,
    /// The first operand with the second's sign.
    CopySign,
    /// Shifts a non-negative int right. A count outside 0 to 63 gives any int, so a pass may shift on a side not taken.
    Shift,
    /// Shifts an int left, likewise.
    ShiftLeft,
    /// The upper 64 bits of the unsigned product.
    MulHigh,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cond {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    /// `Less` on ints read as unsigned, so one test checks both ends of a range.
    Below,
}

impl From<Word> for Scalar {
    fn from(word: Word) -> Scalar {
        match word {
            Word::Int => Scalar::Int,
            Word::Float => Scalar::Float,
        }
    }
}

impl Scalar {
    /// The bytes that an index counts when a value of this type is stored.
    pub fn stride(self) -> i64 {
        if self == Scalar::Bool { 1 } else { 8 }
    }
}

impl Binary {
    pub fn divides(self) -> bool {
        matches!(self, Binary::Div | Binary::Rem | Binary::SmallDiv | Binary::SmallRem)
    }
}

impl Cond {
    /// The comparison's result, if both sides are constants.
    pub fn decide(self, a: Op, b: Op) -> Option<bool> {
        let order = match (a, b) {
            (Op::Int(x), Op::Int(y)) if self == Cond::Below => (x as u64).partial_cmp(&(y as u64)),
            (Op::Int(x), Op::Int(y)) => x.partial_cmp(&y),
            (Op::Float(x), Op::Float(y)) => x.partial_cmp(&y),
            _ => return None,
        };
        Some(match self {
            Cond::Equal => order.is_some_and(Ordering::is_eq),
            Cond::NotEqual => order.is_none_or(Ordering::is_ne),
            Cond::Less | Cond::Below => order.is_some_and(Ordering::is_lt),
            Cond::LessOrEqual => order.is_some_and(Ordering::is_le),
        })
    }
}

impl Function {
    pub fn reg(&mut self, ty: Scalar) -> Reg {
        self.regs.push(ty);
        Reg(self.regs.len() as u32 - 1)
    }

    pub fn var(&mut self, ty: Scalar) -> Var {
        self.vars.push(ty);
        Var(self.vars.len() as u32 - 1)
    }

    pub fn label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels - 1)
    }

    pub fn type_of(&self, reg: Reg) -> Scalar {
        self.regs[reg.0 as usize]
    }

    /// Appends `op` to `block`, and gives its register.
    pub fn emit(&mut self, block: &mut Block, ty: Scalar, op: Op) -> Reg {
        let reg = self.reg(ty);
        block.push(Stmt::Let(reg, op));
        reg
    }

    /// The operation that defines each register, where one does.
    pub fn definitions(&self) -> Vec<Option<Op>> {
        self.definitions_in(&self.body)
    }

    pub fn definitions_in(&self, block: &[Stmt]) -> Vec<Option<Op>> {
        let mut definitions = vec![None; self.regs.len()];
        walk(block, &mut |stmt| {
            if let Stmt::Let(reg, op) = stmt {
                definitions[reg.0 as usize] = Some(*op);
            }
        });
        definitions
    }
}
