//! How text is grouped, which errors it gets, and where.

use proptest::prelude::*;

use super::ast::{Form, Link, LinkKind, NodeId, Operator, StepKind, Tree};
use super::{is_incomplete, nearest, parse};

/// The source again, with parentheses around each operator, conditional, fallback and chain.
fn grouped(source: &str) -> String {
    let (tree, errors) = parse(source);
    assert_eq!(errors, [], "{source}");
    let statements: Vec<_> = tree.statements.iter().map(|&node| show(&tree, node, source)).collect();
    statements.join("; ")
}

fn show(tree: &Tree, node: NodeId, source: &str) -> String {
    let part = |node| show(tree, node, source);
    let branches = |branches: &super::ast::Branches| {
        let otherwise = branches.otherwise.map(|node| format!(" ! {}", part(node)));
        format!("? {}{}", part(branches.then), otherwise.unwrap_or_default())
    };
    match &tree[node].form {
        Form::Operators { first, rest } => {
            rest.iter().fold(part(*first), |left, (operator, right)| match operator {
                Operator::Binary(op) => format!("({left} {op:?} {})", part(*right)),
                logical => format!("({left} {logical:?} {})", part(*right)),
            })
        }
        Form::Not(inner) => format!("(!{})", part(*inner)),
        Form::Negate(inner) => format!("(-{})", part(*inner)),
        Form::If { condition, branches: both } => format!("({} {})", part(*condition), branches(both)),
        Form::Default { value, fallback } => format!("({} ?? {})", part(*value), part(*fallback)),
        Form::Chain { head, steps } => steps.iter().fold(part(*head), |left, step| match &step.kind {
            StepKind::If(both) => format!("({left} {})", branches(both)),
            StepKind::Evaluate(target) => format!("({left} -> {})", part(*target)),
            _ => format!("({left} -> {})", &source[step.span.range()]),
        }),
        _ => source[tree[node].span.range()].replace('\n', " "),
    }
}

fn only(source: &str) -> Form {
    let (mut tree, errors) = parse(source);
    assert_eq!((errors, tree.statements.len()), (vec![], 1), "{source}");
    tree.nodes.swap_remove(tree.statements[0].0 as usize).form
}

/// Each error's id, and the text that it marks.
fn errors(source: &str) -> Vec<(&'static str, &str)> {
    parse(source).1.iter().map(|error| (error.id, &source[error.span.range()])).collect()
}

#[test]
fn operators_group_by_level_then_from_the_left() {
    assert_eq!(grouped("1 - 2 - 3 * 4"), "((1 Subtract 2) Subtract (3 Multiply 4))");
    assert_eq!(grouped("$a || $b && 1 < 2 + 3"), "($a Or ($b And (1 Less (2 Add 3))))");
    assert_eq!(grouped("-$a.b * !$c"), "((-$a.b) Multiply (!$c))");
    assert_eq!(grouped("1 + 2 -> f => $x"), "(((1 Add 2) -> f) -> $x)");
}

#[test]
fn a_question_mark_tests_a_whole_comparison_but_one_operand_of_arithmetic() {
    assert_eq!(grouped("$a + 1 > 2 ? 3 ! 4"), "((($a Add 1) Greater 2) ? 3 ! 4)");
    assert_eq!(grouped("!$a ? 3 ! 4"), "((!$a) ? 3 ! 4)");
    assert_eq!(grouped("1 + $a ? 3 ! 4"), "(1 Add ($a ? 3 ! 4))");
    assert_eq!(grouped("$a ? 1 ! 2 + 10"), "(($a ? 1 ! 2) Add 10)");
    assert_eq!(grouped("$a ? 1 ! 2 == 1"), "(($a ? 1 ! 2) Equal 1)");
}

#[test]
fn an_else_branch_may_be_another_comparison() {
    assert_eq!(grouped("$x < 1 ? 1 ! $x.len < 2 ? 2 ! 3"), "(($x Less 1) ? 1 ! (($x.len Less 2) ? 2 ! 3))");
    assert_eq!(grouped("$a ? 1\n! $b && !$c.?d\n? 2\n! 3"), "($a ? 1 ! (($b And (!$c.?d)) ? 2 ! 3))");
    assert_eq!(grouped("$a ? 1 ! $b\n$c > 1 ? 2"), "($a ? 1 ! $b); (($c Greater 1) ? 2)");
}

#[test]
fn a_conditional_after_a_method_stays_in_its_step() {
    assert_eq!(grouped("$x -> .empty ? 1 ! 2"), "($x -> (.empty ? 1 ! 2))");
    assert_eq!(grouped("$x -> valid ? 1 ! 2"), "(($x -> valid) ? 1 ! 2)");
}

#[test]
fn a_fallback_takes_the_rest_of_the_chain_unless_it_is_a_block() {
    assert_eq!(grouped("$a.b ?? 1 -> f"), "($a.b ?? (1 -> f))");
    assert_eq!(grouped("$a.b ?? { 1 } -> f"), "(($a.b ?? { 1 }) -> f)");
}

#[test]
fn some_line_breaks_end_a_statement() {
    assert_eq!(grouped("$a\n-1"), "$a; -1");
    assert_eq!(grouped("$a\n[1, 2]\n(2)"), "$a; [1, 2]; (2)");
    assert_eq!(grouped("$a\n[1]"), "$a [1]");
    assert_eq!(grouped("f(1)\n.upper"), "f(1); .upper");
    assert_eq!(grouped("$a\n.b\n-> f ->\ng"), "(($a .b -> f) -> g)");
    assert!(matches!(only("(1\n- 2)"), Form::Group(_)));
}

#[test]
fn bare_brackets_are_a_dict_if_a_key_comes_first() {
    for dict in
        ["[:]", "[a: 1]", "[\"a\": 1]", "[-1: 2]", "[$k: $v]", "[($k): 1]", "[...$d, a: 1]", "[[1, 2]: 3]"]
    {
        assert!(matches!(only(dict), Form::Dict { .. }), "{dict}");
    }
    for list in ["[]", "[$x:number]", "[$x:$t]", "[1:?number]", "[math::pi()]", "[...$a, 1]", "[$x, ...]"] {
        assert!(matches!(only(list), Form::List(_)), "{list}");
    }
}

#[test]
fn a_bar_after_a_parameter_is_a_union_only_if_the_list_goes_on() {
    let params = |source| match only(source) {
        Form::Closure(closure) => {
            (closure.params.len(), format!("{:?}", closure.params[0].ty).contains("Union"))
        }
        other => panic!("{other:?}"),
    };
    assert_eq!(params("|x: number|string, y| 1"), (2, true));
    assert_eq!(params("|x: number|$t| 1"), (1, true));
    assert_eq!(params("|x: number| $x"), (1, false));
    assert_eq!(params("|x: number| list[$x]"), (1, false));
}

#[test]
fn strings_lose_their_escapes() {
    let text = |source| match only(source) {
        Form::Text(text) => String::from(text),
        other => panic!("{other:?}"),
    };
    assert_eq!(text(r#""a\n\"{{b}}}\\""#), "a\n\"{b}}\\");
    assert_eq!(text("\"\"\"\r\n\\n \"x\" \"\"\""), "\\n \"x\" ");
}

#[test]
fn a_string_in_an_interpolation_may_be_escaped_once_or_twice() {
    for source in [r#""{f("\n")}""#, r#""{f("\\n")}""#, r#""{f(\"\\n\")}""#] {
        let (tree, errors) = parse(source);
        assert_eq!(errors, []);
        assert!(matches!(&tree.nodes[0].form, Form::Text(text) if &**text == "\n"), "{source}");
    }
}

#[test]
fn a_number_ends_before_a_method() {
    assert!(matches!(only("1_000.5e-1"), Form::Number(100.05)));
    let Form::Postfix { links, .. } = only("4.eq(4)") else { panic!() };
    assert!(matches!(&links[..], [Link { kind: LinkKind::Method(name, _), .. }] if &**name == "eq"));
}

#[test]
fn closures_of_the_same_tokens_have_the_same_structure() {
    let structure = |source| {
        let closure = |node: super::ast::Node| {
            if let Form::Closure(closure) = node.form { Some(closure.structure) } else { None }
        };
        parse(source).0.nodes.into_iter().find_map(closure).unwrap()
    };
    assert_eq!(structure("|x| ($x + 1)"), structure("log(7)\n|x|( $x+1 # one\n)"));
    assert_ne!(structure("|x| ($x + 1)"), structure("|x| (1 + $x)"));
}

#[test]
fn the_header_may_set_the_ceiling() {
    let max_iter = |source| parse(source).0.max_iter;
    assert_eq!(max_iter("\u{feff}#!/usr/bin/env rill\n---\r\nmax_iter: none # all\r\n---\r\n1"), Some(None));
    assert_eq!(max_iter("---\ntitle: \"x\nmax_iter: 1_000_000\n---\n1"), Some(Some(1_000_000)));
    assert_eq!(max_iter("---\nother:\n  max_iter: 5\n---\n1"), None);
    assert_eq!(errors("---\nmax_iter: lots\n---\n1"), [("RILL-P004", "max_iter: lots")]);
}

#[test]
fn each_bad_statement_is_reported_once() {
    let source = "1 +* 2\n  -> f\n|x| {\n  list [1]\n  3:float\n}\n\"open\n5 ~ 6\nfine(1)";
    let expected = [
        ("RILL-L001", "\""),
        ("RILL-L002", "~"),
        ("RILL-P001", "*"),
        ("RILL-P007", "list ["),
        ("RILL-P003", "float"),
    ];
    assert_eq!(errors(source), expected);
}

#[test]
fn an_unclosed_bracket_doesnt_hide_later_errors() {
    assert_eq!(errors("f(1\n2 => x"), [("RILL-P005", "2"), ("RILL-P001", "x")]);
    assert_eq!(errors("1 -> {\n2"), [("RILL-P001", "{")]);
}

#[test]
fn input_is_incomplete_if_only_its_end_is_wrong() {
    for source in ["1 +", "f(1,", "|x| {\n$x", "\"\"\"a", "[1,\n2", "$a ->", "true ?"] {
        assert!(is_incomplete(source), "{source}");
    }
    for source in ["", "1", "1 +* 2 + (", "\"a", "f(1))"] {
        assert!(!is_incomplete(source), "{source}");
    }
}

#[test]
fn nesting_is_limited_to_1000() {
    let forms = [("(", ")"), ("[", "]"), ("{ ", " }"), ("f(", ")"), ("!", ""), ("|x| ", ""), ("$c ? ", "")];
    for (open, close) in forms {
        let nest = |depth| format!("{}$x{}", open.repeat(depth), close.repeat(depth));
        assert_eq!(errors(&nest(1000)), [], "{open}");
        for depth in [1001, 100_000] {
            assert_eq!(
                errors(&nest(depth)).iter().map(|error| error.0).collect::<Vec<_>>(),
                ["RILL-X003"],
                "{open}"
            );
        }
    }
}

#[test]
fn a_source_over_64_mib_is_refused() {
    assert_eq!(errors(&" ".repeat((64 << 20) + 1)), [("RILL-X003", "")]);
}

#[test]
fn suggestions_are_near() {
    assert_eq!(nearest("totla", ["count", "total"]), Some("total"));
    assert_eq!(nearest("x", ["y"]), None);
    assert_eq!(nearest("price", ["quantity"]), None);
}

pub(crate) fn token_soup() -> impl Strategy<Value = String> {
    let pieces = "$x $y $ $@ 1 2.5 -> => ? ! ?? . .. ... , : :: = ^ | || && + - * < > == ( ) [ ] { } \" \"\"\" \\ \n # \
        #A a list dict number stream seq fold each index deepen like: destruct< slice< pass guard do while return \
        break yield assert error use< é , ...] ...> |x| .len";
    let pieces: Vec<&str> = pieces.split(' ').chain([" "; 8]).collect();
    prop::collection::vec(prop::sample::select(pieces), 0..24).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(5000))]

    #[test]
    fn any_text_gives_spans_inside_it(source in token_soup()) {
        let (tree, errors) = parse(&source);
        for span in tree.nodes.iter().map(|node| node.span).chain(errors.iter().map(|error| error.span)) {
            prop_assert!(source.get(span.range()).is_some());
        }
    }
}
