//! The resolved form of a script: what the interpreter compiles to bytecode, and what inference reads.
//!
//! Nothing here is implicit. `$`, `$@` and every piped value are variables, names are lists of candidate
//! variables, and loops are [`Pipeline`]s. Expressions live in one table and refer to each other by index,
//! so a script is shared between threads and dropped without recursion.

use std::ops::Index;

use rill_runtime::library::{self, StageForm};

pub use crate::syntax::{BinaryOp, Span, Text};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExprId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VarId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FuncId(pub u32);

#[derive(Debug)]
pub struct Script {
    pub exprs: Vec<Expr>,
    pub vars: Vec<Var>,
    pub functions: Vec<Function>,
    /// The top level, as a function without parameters.
    pub main: FuncId,
    /// Variables of `main` that the host may set before the run: every name that a read could fail to find
    /// otherwise, every name captured at the top level, and `$`.
    pub globals: Vec<VarId>,
    /// Inputs that are read piece by piece.
    pub streams: Vec<Stream>,
    /// For each data file of which the script can see only some columns, streamed or not: those columns.
    pub columns: Vec<(VarId, Vec<Text>)>,
    /// `max_iter` in the frontmatter; `Some(None)` lifts the ceiling.
    pub max_iter: Option<Option<u64>>,
}

/// Where the elements of a [`Stream`] come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feed {
    /// A data file that has no other use.
    File(VarId),
    /// One that is read whole first, since several pipelines pass over it.
    SharedFile(VarId),
    /// The list of another stream's pipeline.
    Result(ExprId),
}

/// A pipeline that runs at most once, and may get its source piece by piece.
#[derive(Debug)]
pub struct Stream {
    pub feed: Feed,
    /// What the host keeps the pieces under. A file that streams has its variable's name.
    pub name: Text,
    pub pipeline: ExprId,
    /// The script's result is the input itself, and the pipeline only passes it on. An input that doesn't come in
    /// pieces may be any value, so it must bypass the stages.
    pub is_copy: bool,
    /// No stage has an effect, so nothing can tell when each runs.
    pub is_pure: bool,
    /// Nor can the order of halts tell it from a pass over a list, since all stages but the first are chained.
    pub is_exact: bool,
}

impl Script {
    pub fn streams_of(&self, feed: Feed) -> impl Iterator<Item = &Stream> {
        self.streams.iter().filter(move |stream| stream.feed == feed)
    }
}

#[derive(Debug)]
pub struct Var {
    /// Without the `$`. Empty for a piped value, `@` for an accumulator.
    pub name: Text,
    pub owner: FuncId,
    /// A closure refers to it, so it lives in a cell.
    pub captured: bool,
}

/// Types, defaults and annotations are evaluated when the closure is made, in the function that makes it.
#[derive(Debug)]
pub struct Function {
    /// A block used as a closure has one parameter, named `$`.
    pub params: Vec<Param>,
    /// Takes the arguments that `params` leave over.
    pub rest: Option<Rest>,
    /// `$` in a closure with no `$` parameter: the dict that the closure is bound to. Failing that, a closure
    /// without parameters gets its caller's `$` here (the piped value, or [`Args::implicit`]).
    pub this: Option<VarId>,
    /// Variables of enclosing functions that this one, or one inside it, uses. A closure's cells are in this order.
    pub captures: Vec<VarId>,
    pub body: ExprId,
    pub returns: Option<Type>,
    /// Calling it gives a stream, and the body may `yield`.
    pub is_stream: bool,
    /// Equal for closures whose source has the same structure.
    pub structure: u64,
    pub span: Span,
}

#[derive(Debug)]
pub struct Param {
    pub name: Text,
    pub var: VarId,
    /// The declared type, or the type of the default. A parameter named `@` is the accumulator of `fold` and `acc`.
    pub ty: Option<Type>,
    /// A literal.
    pub default: Option<ExprId>,
    pub annotations: Vec<Entry>,
}

#[derive(Debug)]
pub struct Rest {
    pub var: VarId,
    /// Collects named arguments into a dict, not positional ones into a list.
    pub named: bool,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: Kind,
    /// Where a halt of this expression is reported.
    pub span: Span,
}

/// Operands are evaluated in the order of their fields.
#[derive(Debug)]
pub enum Kind {
    Number(f64),
    Bool(bool),
    Text(Text),
    Atom(Text),
    /// A string with interpolation: the parts, each printed, joined.
    Concat(Vec<ExprId>),
    /// Its elements must share a type.
    List(Vec<Item>),
    Tuple(Vec<Item>),
    Dict {
        entries: Vec<Entry>,
        ordered: bool,
    },
    Closure {
        function: FuncId,
        annotations: Vec<Entry>,
    },
    Type(Type),

    Read(Name),
    /// `$@` in a closure with none in scope: the accumulator of the `fold` or `acc` that called the closure.
    CallerAccumulator,
    /// Sets a variable, with no check: a piped value, or an inlined body's parameter. Gives the value.
    Bind {
        var: VarId,
        value: ExprId,
    },
    /// Lets go of a variable, or of a part of one, unless something reads it later. It evaluates nothing.
    Release(ExprId),
    /// Gives a value that enters a pipe, or raises its halt if it is invalid.
    Valid(ExprId),
    /// `value => $name`. Gives the value.
    Capture {
        value: ExprId,
        target: Target,
    },
    /// Binds the parts of a value. Gives the value.
    Destruct {
        value: ExprId,
        pattern: Pattern,
    },
    /// Evaluates `body` in order and gives the last value. `vars` are fresh and unset at each entry. Blocks and
    /// pipe chains both become this: `a -> f($)` is `Scope { vars: [t], body: [Bind(t, a), f(Read t)] }`.
    Scope {
        vars: Vec<VarId>,
        body: Vec<ExprId>,
    },

    Negate(ExprId),
    Not(ExprId),
    Binary(BinaryOp, ExprId, ExprId),
    And(ExprId, ExprId),
    Or(ExprId, ExprId),
    /// A conditional with no `!` branch has a read of `$` as `otherwise`.
    If {
        condition: ExprId,
        then: ExprId,
        otherwise: ExprId,
    },
    /// `value ?? fallback`. An invalid value is replaced, and so is a missing link in `value`'s chain of accessors.
    /// With `access`, `value` is a variable with accessors, and an empty value (`0`, `""`, `false`, `[]`) is replaced
    /// too, at any link; an `Index` out of range still halts. Without it, the links are the `Method`, `Annotation` and
    /// postfix `Field` nodes above the first node of another kind.
    Default {
        value: ExprId,
        fallback: ExprId,
        access: bool,
    },

    /// What a `return` ends: a closure's body, an element, a piped block or the script.
    Returnable(ExprId),
    /// Leaves the enclosing [`Kind::Returnable`] `from`, in the same function, with a value.
    Return {
        value: ExprId,
        from: ExprId,
    },
    /// Ends the nearest running `seq`, `acc`, `while` or `do`, which may be in a calling function.
    Break(ExprId),
    Yield(ExprId),
    While(While),
    Pipeline(Pipeline),
    /// An iterator over the indices of these lists, free of the ceiling. Halts unless their lengths agree.
    /// A repetition is a pipeline over this.
    Indices(Vec<ExprId>),
    /// The elements of a value, as a list that may mix types. A list is given as it is.
    Elements {
        value: ExprId,
        need: Need,
    },
    /// The value at `key` in each dict of a list, which may mix types. Halts as a keyed pattern does. A table's
    /// column is shared.
    Column {
        rows: ExprId,
        key: Text,
    },

    /// `target.name` with no parentheses: a method without arguments, or a field (a closure there without
    /// parameters is called). Among a variable's accessors, a missing field is RILL-R009. With `postfix`, which
    /// is everywhere else, it is RILL-R007, and a closure is called whatever its parameters.
    Field {
        target: ExprId,
        name: Text,
        postfix: bool,
    },
    /// `target.$k` and `target.(key)`: a field by a string, with no methods, or an element by a number.
    Key {
        target: ExprId,
        key: ExprId,
    },
    /// `target.(a || b)`: the first of these fields that is there.
    FirstOf {
        target: ExprId,
        names: Vec<Text>,
    },
    /// `target.^name`, which includes `.^type`.
    Annotation {
        target: ExprId,
        name: Text,
    },
    /// `target.name(args)`: a method, or a closure in a field.
    Method {
        target: ExprId,
        name: Text,
        args: Args,
    },
    Index {
        target: ExprId,
        index: ExprId,
    },
    /// `target.?name`, with an optional `&type`.
    Has {
        target: ExprId,
        key: ExprId,
        ty: Option<Type>,
    },
    /// `target.!` and `target.!name`.
    Status {
        target: ExprId,
        name: Option<Text>,
    },
    Slice {
        target: ExprId,
        start: Option<ExprId>,
        stop: Option<ExprId>,
        step: Option<ExprId>,
    },

    Call {
        callee: ExprId,
        args: Args,
    },
    /// `value -> $target`: calls a closure, converts to a type, or looks the value up in a dict or list.
    /// Where `target` is a list literal, a bad index is RILL-R041 or R042, and a closure found there isn't called.
    Apply {
        value: ExprId,
        target: ExprId,
        fallback: Option<ExprId>,
    },
    /// `value -> dict[…]`. Tries each arm's keys in order with `==`, evaluates only the arm that matches, and calls
    /// it with the value if it is a block or a closure without parameters. A list is a path: then the whole dict is
    /// made and navigated as by `Apply`.
    Dispatch {
        value: ExprId,
        arms: Vec<Arm>,
        fallback: Option<ExprId>,
    },
    /// A builtin or host function, by its full name (`math::sqrt`). A piped value is already among `args`.
    /// A stage is here too if its arguments are spread or wrong in number.
    Function {
        name: Text,
        args: Args,
    },
    /// A builtin or host function as a value.
    FunctionValue(Text),
    /// `use<…>`, by a string such as `module:name`.
    Use(ExprId),

    /// `value:type`.
    Assert {
        value: ExprId,
        ty: Type,
    },
    /// `value:?type`.
    Check {
        value: ExprId,
        ty: Type,
    },
    Convert {
        value: ExprId,
        ty: Type,
    },
    /// What a call does to an argument for a typed parameter: fills defaults, or halts with RILL-R001.
    Argument {
        value: ExprId,
        name: Text,
        ty: Type,
    },
    /// `assert`: halts unless `condition` is true, and gives `value`.
    Require {
        condition: ExprId,
        message: Option<ExprId>,
        value: ExprId,
    },
    /// `error`.
    Raise(ExprId),
    /// Turns a catchable halt in `body` into an invalid value. `on` lists the atoms to catch; empty means all.
    Guard {
        body: ExprId,
        on: Vec<Text>,
    },
    /// Like `Guard`, but runs `body` again after a halt, up to `attempts` times in all.
    Retry {
        body: ExprId,
        attempts: u64,
        on: Vec<Text>,
    },
    /// `timeout<total: duration> { body }`, or `idle`.
    Timeout {
        duration: ExprId,
        body: ExprId,
        idle: bool,
    },
    /// `pass<async: true>`: starts `closure` on `value` without waiting for it. Gives the value.
    Detach {
        value: ExprId,
        closure: ExprId,
    },
    /// A halt that is sure to happen if this is reached. `id` is `RILL-R043`, or an atom such as `#INVALID_INPUT`.
    Fail {
        id: &'static str,
        message: Text,
        catchable: bool,
    },
}

/// What [`Kind::Elements`] takes. Anything else is RILL-R002.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// A tuple, or whatever `seq` takes.
    Any,
    /// A list or tuple of this length.
    Exactly(u32),
    /// A list, tuple, iterator or stream with at least this many elements.
    AtLeast(u32),
}

#[derive(Debug)]
pub struct Arm {
    pub keys: Vec<ExprId>,
    pub value: ExprId,
}

/// A read of a variable. The first candidate that is set gives the value; with none, the script halts.
#[derive(Debug)]
pub struct Name {
    pub text: Text,
    /// Innermost first. The list ends at the first variable that is sure to be set, and leaves out those sure not to be.
    pub candidates: Vec<VarId>,
    /// The last candidate is sure to be set.
    pub sure: bool,
}

/// The variable that a capture or a pattern sets.
#[derive(Debug)]
pub struct Target {
    pub var: VarId,
    /// Variables of the same name in enclosing scopes: the capture halts if one is set.
    pub outer: Vec<VarId>,
    pub ty: Option<Type>,
    /// `var` may be set already, so its type is locked.
    pub again: bool,
}

#[derive(Debug)]
pub enum Pattern {
    Skip,
    Bind(Target),
    /// A list or tuple of exactly this length.
    Positions(Vec<Pattern>),
    Keys(Vec<(Text, Pattern)>),
}

#[derive(Debug)]
pub enum Item {
    One(ExprId),
    Spread(ExprId),
}

#[derive(Debug)]
pub enum Entry {
    Named(Text, ExprId),
    Computed {
        key: ExprId,
        value: ExprId,
    },
    /// `["a", "b"]: value`. Each key is a string, number or bool, and is printed.
    Several {
        keys: Vec<ExprId>,
        value: ExprId,
    },
    Spread(ExprId),
}

#[derive(Debug)]
pub struct Args {
    /// A spread of a tuple is positional; one of a dict or an ordered value is by name.
    pub items: Vec<Item>,
    /// The first item is a piped value, which a function without parameters drops.
    pub piped: bool,
    /// For an empty argument list: the `$` that a closure or function with parameters takes, if it is set.
    pub implicit: Option<Name>,
}

/// A type as written.
#[derive(Debug)]
pub enum Type {
    /// `number`, `list`, `any`: a name alone.
    Named(Text),
    /// `list(T)`, `dict(T)`, `dict(a: T = 1)`, `tuple(T, U)`, `ordered(…)`.
    Applied {
        name: Text,
        fields: Vec<TypeField>,
    },
    Stream {
        chunk: Option<Box<Type>>,
        resolution: Option<Box<Type>>,
    },
    Signature {
        params: Vec<TypeField>,
        returns: Box<Type>,
    },
    Union(Vec<Type>),
    /// `$t`.
    Dynamic(ExprId),
}

#[derive(Debug)]
pub struct TypeField {
    pub name: Option<Text>,
    pub ty: Type,
    pub default: Option<ExprId>,
}

/// `start -> while (condition) do { body }`, or `do { body } while (condition)`.
#[derive(Debug)]
pub struct While {
    pub start: ExprId,
    /// `do<limit: N>`.
    pub limit: Option<ExprId>,
    /// `$` in the condition and the body; the body's value replaces it.
    pub state: VarId,
    pub condition: ExprId,
    pub body: ExprId,
    pub tests_first: bool,
}

/// A source and the longest run of stages that follows it. Only the last stage may give something other than a list.
#[derive(Debug)]
pub struct Pipeline {
    pub source: ExprId,
    pub stages: Vec<Stage>,
}

/// A stage's arguments never read its input: `xs -> take($, $.len)` starts a new pipeline.
#[derive(Debug)]
pub struct Stage {
    pub entry: &'static library::Entry,
    pub form: StageForm,
    /// One for each of the entry's parameters after the sequence.
    pub args: Vec<Argument>,
    /// Where a stored closure that this stage calls finds a name that its own scope lacks. Nearly always empty.
    pub visible: Vec<Name>,
    pub span: Span,
}

#[derive(Debug)]
pub enum Argument {
    /// Left out, or the key of another argument, whose own pipeline computes it.
    Absent,
    Value(ExprId),
    Body(Body),
}

/// What a stage runs for each element.
#[derive(Debug)]
pub enum Body {
    /// A literal block or plain closure, run in the enclosing function's frame. `element` and `accumulator` are fresh
    /// for each element.
    Inline { element: VarId, accumulator: Option<VarId>, expr: ExprId },
    /// Any other expression. It is evaluated once, and must give a closure.
    Callable(ExprId),
}

impl Index<ExprId> for Script {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.exprs[id.0 as usize]
    }
}

impl Index<VarId> for Script {
    type Output = Var;

    fn index(&self, id: VarId) -> &Var {
        &self.vars[id.0 as usize]
    }
}

impl Index<FuncId> for Script {
    type Output = Function;

    fn index(&self, id: FuncId) -> &Function {
        &self.functions[id.0 as usize]
    }
}
