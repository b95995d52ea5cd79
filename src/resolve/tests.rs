//! The shape of the resolved form: variables and pipelines.

use proptest::prelude::*;

use super::hir::{Body, Kind, Name, Script};

fn compile(source: &str) -> Result<Script, crate::syntax::Diagnostic> {
    super::compile(source, &|_| false)
}

fn script(source: &str) -> Script {
    compile(source).unwrap()
}

fn reads<'a>(script: &'a Script, text: &str) -> Vec<&'a Name> {
    let read = |expr: &'a super::hir::Expr| if let Kind::Read(name) = &expr.kind { Some(name) } else { None };
    script.exprs.iter().filter_map(read).filter(|name| &*name.text == text).collect()
}

/// The stages of each pipeline, innermost first.
fn pipelines(source: &str) -> Vec<String> {
    let stages = |expr: &super::hir::Expr| match &expr.kind {
        Kind::Pipeline(pipeline) => {
            Some(pipeline.stages.iter().map(|stage| stage.entry.name).collect::<Vec<_>>().join(" "))
        }
        _ => None,
    };
    script(source).exprs.iter().filter_map(stages).collect()
}

fn depth(script: &Script) -> usize {
    let (mut deepest, mut pending) = (0, vec![(script[script.main].body, 1)]);
    while let Some((id, depth)) = pending.pop() {
        deepest = deepest.max(depth);
        script.for_each_child(id, |child| pending.push((child, depth + 1)));
    }
    deepest
}

#[test]
fn a_name_ends_at_the_first_variable_that_is_sure_to_be_set() {
    let sure = script("1 => $x\n|x| { $x }");
    assert!(matches!(reads(&sure, "x")[..], [name] if name.sure && name.candidates.len() == 1));
    assert!(sure.functions[1].captures.is_empty());

    let late = script("|| { || ($x) => $get\n1 => $x }");
    assert!(matches!(reads(&late, "x")[..], [name] if !name.sure && name.candidates.len() == 2));
}

#[test]
fn a_recursive_closure_captures_only_itself() {
    let script = script("|| { |n| $down($n) => $down }");
    assert!(reads(&script, "down")[0].sure);
    assert_eq!((script.functions[1].captures.len(), script.functions[2].captures.len()), (0, 1));
}

#[test]
fn a_capture_passes_through_each_closure_between() {
    let script = script("1 => $x\n|| { || ($x) }");
    let var = reads(&script, "x")[0].candidates[0];
    assert!(script[var].captured && script.functions[1..].iter().all(|function| function.captures == [var]));
}

#[test]
fn literal_bodies_are_inlined() {
    let script = script(
        "1 => $k\n$xs -> seq({ $ * $k }) -> filter(|x: number| ($x > $k)) -> fold(0, |number, number| { $@ + $ })",
    );
    assert_eq!(script.functions.len(), 1);
    assert!(script.vars.iter().all(|var| !var.captured));
}

#[test]
fn a_stage_lends_a_stored_closure_only_the_names_it_lacks() {
    let script = script("|x| ($x * $k) => $f\n1 -> { 2 => $k\n3 => $other\n[1] -> seq($f) }");
    let stage = script.exprs.iter().find_map(|expr| {
        if let Kind::Pipeline(pipeline) = &expr.kind { pipeline.stages.first() } else { None }
    });
    let stage = stage.unwrap();
    assert!(matches!(stage.body(), Some(Body::Callable(_))));
    assert!(matches!(&stage.visible[..], [name] if &*name.text == "k"));
}

#[test]
fn stages_join_in_every_spelling() {
    assert_eq!(pipelines("$xs -> each { $ } -> take(2) -> .len"), ["seq take len"]);
    assert_eq!(pipelines("stat::sum(seq(($xs -> skip(1)), { $ }))"), ["skip seq stat::sum"]);
    assert_eq!(pipelines("$xs -> skip(1) -> sample($period)"), ["skip", "sample"]);
    // Stored keys may have effects, so each side and then the pairs are stages of their own.
    assert_eq!(
        pipelines("$xs -> skip(1) -> tbl::join($ys, $f, $g)"),
        ["skip", "tbl::join", "tbl::join", "tbl::join"]
    );
    assert_eq!(pipelines("$xs -> sort -> take(2)"), ["sort", "take"]);
    assert_eq!(pipelines("$xs -> skip(1) -> take($, $.len)"), ["skip", "take"]);
    assert_eq!(pipelines("$xs -> skip(1) => $ys -> take(2)"), ["skip", "take"]);
}

#[test]
fn a_repetition_joins_the_stages_after_it() {
    let bind = "$rows -> destruct<destruct<p: $p, q: $q>, ...>\n";
    assert_eq!(pipelines(&format!("{bind}[$p * $q, ...] -> stat::sum")), ["seq stat::sum"]);
    assert_eq!(pipelines("[each($xs) * 2, ...] -> fold(0, { $@ + $ })"), ["seq fold"]);
}

#[test]
fn a_depth_error_names_the_variable_and_both_depths() {
    let error = compile("$m -> destruct<destruct<$z, ...>, ...>\n[$z, ...]").unwrap_err();
    assert_eq!(
        (error.id, &*error.message),
        ("RILL-X001", "`$z` is a repetition of depth 2, but it stands under 1 `...`")
    );
}

#[test]
fn long_flat_chains_are_shallow() {
    for link in [" + 1", " && $b", " -> log", " -> ($ + 1)", " -> take(1)", " => $x", ".a", "[0]"] {
        let script = script(&format!("$a{}", link.repeat(if link == " + 1" { 200_000 } else { 5000 })));
        assert!(depth(&script) < 200 && script.vars.len() < 200, "{link}");
    }
}

#[test]
fn long_chains_of_alternatives_resolve() {
    for link in ["$a ? 1 ! ", "$a > 1 ? 1 ! ", "$a ?? "] {
        assert!(depth(&script(&format!("{}0", link.repeat(20_000)))) >= 20_000, "{link}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(20_000))]

    #[test]
    fn whatever_parses_resolves_to_a_tree(source in crate::syntax::tests::token_soup()) {
        let (tree, _) = crate::syntax::parse(&format!("$xs -> destruct<$x, ...>\n{source}"));
        let (script, _) = super::resolve(&tree);
        let mut seen = vec![false; script.exprs.len()];
        let mut pending: Vec<_> = script.functions.iter().map(|function| function.body).collect();
        while let Some(id) = pending.pop() {
            prop_assert!(!std::mem::replace(&mut seen[id.0 as usize], true));
            script.for_each_child(id, |child| pending.push(child));
        }
    }
}
