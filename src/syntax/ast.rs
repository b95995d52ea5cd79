//! A script as it is written. Nodes live in one table, and chains are lists, so a long script is a shallow tree.

use std::ops::Index;

use super::{Span, Text};

#[derive(Debug, Default)]
pub struct Tree {
    pub nodes: Vec<Node>,
    pub statements: Vec<NodeId>,
    /// The statements that didn't parse. A [`Form::Accumulator`], which may be any value, stands in for each.
    pub skipped: Vec<Span>,
    /// `max_iter` in the frontmatter; `Some(None)` lifts the ceiling.
    pub max_iter: Option<Option<u64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u32);

#[derive(Debug)]
pub struct Node {
    pub form: Form,
    pub span: Span,
}

#[derive(Debug)]
pub enum Form {
    Number(f64),
    Bool(bool),
    Text(Text),
    Interpolated(Vec<NodeId>),
    Atom(Text),
    List(Vec<Item>),
    Tuple(Vec<Item>),
    Dict {
        entries: Vec<Entry>,
        ordered: bool,
    },
    Closure(Box<Closure>),
    /// A closure where a value is expected; elsewhere its statements run in place.
    Block {
        statements: Vec<NodeId>,
        structure: u64,
    },
    Type(Box<Type>),
    /// `^(key: value) target`.
    Annotated {
        entries: Vec<Entry>,
        target: NodeId,
    },

    Variable(Text),
    /// `$`, `pass`, or what a leading `.method` or `?` applies to.
    Piped,
    Accumulator,
    Group(NodeId),
    /// A builtin or host function; `args` is `None` for a bare name.
    Function {
        name: Text,
        args: Option<Args>,
    },
    Use(NodeId),

    Negate(NodeId),
    Not(NodeId),
    /// Operators applied from left to right.
    Operators {
        first: NodeId,
        rest: Vec<(Operator, NodeId)>,
    },
    Postfix {
        head: NodeId,
        links: Vec<Link>,
    },
    Default {
        value: NodeId,
        fallback: NodeId,
    },
    Chain {
        head: NodeId,
        steps: Vec<Step>,
    },
    If {
        condition: NodeId,
        branches: Branches,
    },

    While {
        condition: NodeId,
        body: NodeId,
        limit: Option<u64>,
        tests_first: bool,
    },
    /// `guard`, or with `attempts`, `retry`.
    Guard {
        body: NodeId,
        on: Vec<Text>,
        attempts: Option<u64>,
    },
    Timeout {
        duration: NodeId,
        body: NodeId,
        idle: bool,
    },
    /// `pass { body }`, with its options.
    Aside {
        body: NodeId,
        ignore: bool,
        detach: Option<NodeId>,
    },
    Assert {
        condition: NodeId,
        message: Option<NodeId>,
    },
    Error(NodeId),
    /// A bare `break`, `return` or `yield`, which takes `$`.
    Jump(Jump),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Jump {
    Break,
    Return,
    Yield,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Binary(BinaryOp),
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl BinaryOp {
    pub fn is_arithmetic(self) -> bool {
        use BinaryOp::*;
        matches!(self, Add | Subtract | Multiply | Divide | Remainder)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Branches {
    pub then: NodeId,
    pub otherwise: Option<NodeId>,
}

/// An element of a literal, or an argument.
#[derive(Clone, Copy, Debug)]
pub enum Item {
    /// A value, and how many `...` follow it.
    One(NodeId, usize),
    Spread(NodeId),
}

#[derive(Debug, Default)]
pub struct Args {
    pub items: Vec<Item>,
    /// The label of the last argument: `like` or `like_inner`, in `deepen`.
    pub label: Option<Text>,
    /// `$` is written here outside any block, so a piped value isn't put first.
    pub places_piped: bool,
}

#[derive(Debug)]
pub enum Entry {
    /// A key and its value, and how many `...` follow them.
    Pair {
        key: Key,
        value: NodeId,
        repeats: usize,
    },
    Spread(NodeId),
}

#[derive(Debug)]
pub enum Key {
    Name(Text),
    /// A number or bool. As a key it is printed, but a dispatch matches it by type too.
    Literal(NodeId),
    Computed(NodeId),
    Several(Vec<NodeId>),
}

#[derive(Debug)]
pub struct Link {
    pub kind: LinkKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum LinkKind {
    Field(Text),
    Key(NodeId),
    FirstOf(Vec<Text>),
    Index(NodeId),
    Annotation(Text),
    Has {
        key: NodeId,
        ty: Option<Type>,
    },
    Status(Option<Text>),
    /// `.?` with no key: the opposite of `.!`.
    IsValid,
    Method(Text, Args),
    Call(Args),
    Assert(Type),
    Check(Type),
}

impl LinkKind {
    /// Whether this only reads a part of a value. Straight after a variable, such links are its accessors.
    pub fn is_accessor(&self) -> bool {
        use LinkKind::*;
        matches!(self, Field(_) | Key(_) | FirstOf(_) | Index(_) | Annotation(_))
    }
}

#[derive(Debug)]
pub struct Step {
    pub kind: StepKind,
    pub span: Span,
}

/// What follows `=>`, `->`, or a `?` that tests the whole chain so far.
#[derive(Debug)]
pub enum StepKind {
    Capture(Binding),
    If(Branches),
    /// An expression that sees the piped value as `$`.
    Evaluate(NodeId),
    /// A block or closure, which runs on the piped value.
    Run(NodeId),
    /// `-> $.a.b`.
    Path(NodeId),
    /// `.method` and the links after it.
    Links(Vec<Link>),
    Function {
        name: Text,
        args: Args,
    },
    /// A variable with its accessors, or a list literal.
    Apply {
        target: NodeId,
        fallback: Option<NodeId>,
    },
    Dispatch {
        entries: Vec<Entry>,
        fallback: Option<NodeId>,
    },
    Convert(Type),
    Destruct(Pattern),
    Slice {
        start: Option<NodeId>,
        stop: Option<NodeId>,
        step: Option<NodeId>,
    },
    Jump(Jump),
}

#[derive(Debug)]
pub struct Binding {
    pub name: Text,
    pub ty: Option<Type>,
    pub span: Span,
}

#[derive(Debug)]
pub enum Pattern {
    Skip,
    Bind(Binding),
    /// `middle` is the place of the pattern that takes what the others leave.
    Positions {
        parts: Vec<Pattern>,
        middle: Option<(usize, Middle)>,
    },
    Keys {
        parts: Vec<(Text, Pattern)>,
        rest: Option<Binding>,
    },
    /// Keys and positions together, which nothing matches.
    Mixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Middle {
    /// `pattern, ...`
    Repeated,
    /// `...$rest`
    Rest,
}

#[derive(Debug)]
pub struct Closure {
    pub params: Vec<Param>,
    pub rest: Option<Rest>,
    pub body: NodeId,
    pub returns: Option<Type>,
    /// Equal for closures made of the same tokens.
    pub structure: u64,
}

#[derive(Debug)]
pub struct Param {
    /// `$` and `@` for the parameters of `|T|` and `|T, U|`.
    pub name: Text,
    pub ty: Option<Type>,
    pub default: Option<NodeId>,
    pub annotations: Vec<Entry>,
    /// Takes the argument apart.
    pub pattern: Option<Pattern>,
    pub span: Span,
}

/// The parameters from the one with `...` on.
#[derive(Debug)]
pub enum Rest {
    /// `...name`, the last parameter.
    Named(Binding),
    /// A pattern for the list of the remaining arguments.
    Pattern(Pattern),
}

#[derive(Debug)]
pub enum Type {
    Named(Text),
    Applied { name: Text, fields: Vec<TypeField> },
    Stream { chunk: Option<Box<Type>>, resolution: Option<Box<Type>> },
    Signature { params: Vec<TypeField>, returns: Box<Type> },
    Union(Vec<Type>),
    Dynamic(NodeId),
}

#[derive(Debug)]
pub struct TypeField {
    pub name: Option<Text>,
    pub ty: Type,
    pub default: Option<NodeId>,
}

impl Index<NodeId> for Tree {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }
}
