//! Generated repetitions, to depth 3, against the same computation written with `seq`.

use std::cell::RefCell;
use std::rc::Rc;

use proptest::prelude::*;
use rill_jit::{Engine, Instance, Program};

/// Nested lists of numbers.
#[derive(Clone, Debug)]
enum Data {
    Number(i8),
    List(Vec<Data>),
}

/// An expression under `...`. The variable of depth `d` is `$vd`; the deepest is the model of the others.
#[derive(Clone, Debug)]
enum Term {
    Number(i8),
    Variable(usize),
    /// `index` of the deepest variable, at this level from the innermost.
    Index(usize),
    /// A one-level variable, drawn along the outermost level.
    Outer,
    Each,
    Binary(Box<Term>, &'static str, Box<Term>),
    Choose(Box<Term>, Box<Term>, Box<Term>),
    Logged(Box<Term>),
    Piped(Box<Term>),
    Closure(Box<Term>),
}

#[derive(Clone, Debug)]
struct Case {
    /// The values of `$v1`, `$v2`, …, then of `$outer`.
    data: Vec<Data>,
    term: Term,
    /// For each level but the innermost, whether the one inside it is flattened into it.
    flattens: Vec<bool>,
}

impl std::fmt::Display for Data {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Data::Number(number) => write!(f, "{number}"),
            Data::List(items) => {
                write!(f, "[{}]", items.iter().map(Data::to_string).collect::<Vec<_>>().join(", "))
            }
        }
    }
}

/// Lists of these lengths, outermost first. Now and then one is longer, so that lengths disagree.
fn data(lengths: &[usize]) -> BoxedStrategy<Data> {
    let Some((&length, inner)) = lengths.split_first() else {
        return (-4..9i8).prop_map(Data::Number).boxed();
    };
    let list = |length: usize| prop::collection::vec(data(inner), length).prop_map(Data::List);
    prop_oneof![40 => list(length), 1 => list(length + 1)].boxed()
}

fn term(depth: usize) -> impl Strategy<Value = Term> {
    let leaf = prop_oneof![
        (0..5i8).prop_map(Term::Number),
        (1..=depth).prop_map(Term::Variable),
        (1..=depth).prop_map(Term::Index),
        Just(Term::Outer),
        Just(Term::Each),
    ];
    leaf.prop_recursive(3, 12, 3, |inner| {
        let inner = inner.prop_map(Box::new);
        let operator = prop::sample::select(&["+", "-", "*", "*", "+", "/"][..]);
        prop_oneof![
            4 => (inner.clone(), operator, inner.clone()).prop_map(|(a, operator, b)| Term::Binary(a, operator, b)),
            2 => (inner.clone(), inner.clone(), inner.clone()).prop_map(|(test, a, b)| Term::Choose(test, a, b)),
            1 => inner.clone().prop_map(Term::Logged),
            1 => inner.clone().prop_map(Term::Piped),
            1 => inner.prop_map(Term::Closure),
        ]
    })
}

fn case() -> impl Strategy<Value = Case> {
    let length = prop_oneof![1 => Just(0), 9 => 1..4usize];
    prop::collection::vec(length, 1..=3).prop_flat_map(|lengths| {
        let depth = lengths.len();
        let mut all: Vec<_> = (1..=depth).map(|own| data(&lengths[depth - own..])).collect();
        all.push(data(&lengths[..1]));
        let flattens = prop::collection::vec(any::<bool>(), depth - 1);
        (all, term(depth), flattens).prop_map(|(data, term, flattens)| Case { data, term, flattens })
    })
}

impl Term {
    /// The source, with `leaf` giving that of the forms that differ between the two spellings.
    fn source(&self, leaf: &mut dyn FnMut(&Term) -> String) -> String {
        match self {
            Term::Number(number) => number.to_string(),
            Term::Binary(a, operator, b) => format!("({} {operator} {})", a.source(leaf), b.source(leaf)),
            Term::Choose(test, a, b) => {
                format!("({} > 2 ? {} ! {})", test.source(leaf), a.source(leaf), b.source(leaf))
            }
            Term::Logged(inner) => format!("log({})", inner.source(leaf)),
            Term::Piped(inner) => format!("({} -> ($ * 2) -> math::abs)", inner.source(leaf)),
            Term::Closure(inner) => format!("(|k| ($k + {}))(1)", inner.source(leaf)),
            other => leaf(other),
        }
    }
}

impl Case {
    fn depth(&self) -> usize {
        self.data.len() - 1
    }

    /// Every level needs something to drive it, so the deepest variable is always there.
    fn body(&self, leaf: &mut dyn FnMut(&Term) -> String) -> String {
        format!("{} + {}", leaf(&Term::Variable(self.depth())), self.term.source(leaf))
    }

    fn with_repetitions(&self) -> String {
        let depth = self.depth();
        let mut script = format!("{} -> destruct<$outer, ...>\n", self.data[depth]);
        for own in 1..=depth {
            script += &format!(
                "{} -> {}$v{own}{}\n",
                self.data[own - 1],
                "destruct<".repeat(own),
                ", ...>".repeat(own)
            );
        }
        let body = self.body(&mut |leaf| match leaf {
            Term::Variable(own) => format!("$v{own}"),
            Term::Index(level) => format!("index($v{depth}, {level})"),
            Term::Outer => format!("deepen($outer, like_inner: $v{depth})"),
            _ => format!("each({})", self.data[0]),
        });
        let wrap = |items: String, &flat: &bool| {
            if flat { format!("{items}, ...") } else { format!("[{items}], ...") }
        };
        format!("{script}[{}]", self.flattens.iter().rev().fold(format!("{body}, ..."), wrap))
    }

    fn with_seq(&self) -> String {
        let depth = self.depth();
        // The lists that each level passes over. Level `n` counts in `$in`.
        let mut drawn = vec![Vec::new(); depth];
        let mut draw = |data: &Data, levels: std::ops::Range<usize>| {
            levels.fold(data.to_string(), |list, level| {
                drawn[level].push(list.clone());
                format!("{list}[$i{level}]")
            })
        };
        let mut script = self.body(&mut |leaf| match *leaf {
            Term::Variable(own) => draw(&self.data[own - 1], depth - own..depth),
            Term::Index(level) => format!("$i{}", depth - level),
            Term::Outer => draw(&self.data[depth], 0..1),
            _ => draw(&self.data[0], depth - 1..depth),
        });
        for (level, lists) in drawn.iter().enumerate().rev() {
            let checks: String =
                lists.iter().map(|list| format!("vec::zip({}, {list})\n", lists[0])).collect();
            let flatten = if self.flattens.get(level) == Some(&true) { " -> vec::flatten" } else { "" };
            script =
                format!("{checks}range(0, {}.len) -> seq(|i{level}| {{\n{script}\n}}){flatten}", lists[0]);
        }
        script
    }
}

/// The result or the error's id, and the log.
fn run(source: &str, engine: Engine) -> (Result<String, String>, Vec<String>) {
    let log = Rc::new(RefCell::new(Vec::new()));
    let lines = log.clone();
    let mut instance = Instance::new();
    instance.set_engine(engine).on_log(move |line| lines.borrow_mut().push(line.to_owned()));
    let program = Program::compile(source).unwrap_or_else(|error| panic!("{error}\n{source}"));
    let result = instance.run(&program).map(|value| value.to_string()).map_err(|error| error.id().to_owned());
    (result, log.take())
}

proptest! {
    #[test]
    fn a_repetition_is_its_loops(case in case()) {
        let (repetition, loops) = (case.with_repetitions(), case.with_seq());
        let expected = run(&loops, Engine::Interp);
        prop_assert!(expected.0.as_ref().err().is_none_or(|id| id == "#INVALID_INPUT" || id == "RILL-R002"), "{}", loops);
        for engine in [Engine::Interp, Engine::Jit] {
            prop_assert_eq!(&run(&repetition, engine), &expected, "\n{}\n\n{}", repetition, loops);
        }
    }
}
