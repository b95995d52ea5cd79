//! Dicts that are used as maps, and dicts that hold their own kind.

use std::cell::Cell;
use std::rc::Rc;

use proptest::prelude::*;
use rill_jit::Program;
use rill_runtime::{Dict, Value};

use crate::host::{engines, run};
use crate::limits::check;
use crate::text::compiles_to;

#[test]
fn a_number_is_the_key_that_its_text_is() {
    let source = r#"list[7, -0, 0, 1.5, -3, 1e15, 1e21, 7] -> fold(dict["7": 10], { rec::set($@, $, rec::get($@, "{$}", 0) + 1) })"#;
    compiles_to(
        &format!("{source} -> .entries -> seq({{ .join(\"=\") }}) -> .join"),
        "7=12,0=2,1.5=1,-3=1,1000000000000000=1,1e+21=1",
    );
    compiles_to(
        r#"dict["07": 1, "7": 2, "-0": 3] => $d
        list[7, -0] -> seq({ rec::get($d, $, 9) })"#,
        "list[2, 9]",
    );
}

#[test]
fn a_tuple_a_bool_and_a_datetime_are_keys() {
    let keys = |key: &str| {
        format!(
            "range(0, 3) -> fold(dict[], {{ rec::set($@, {key}, rec::get($@, {key}, 0) + 1) }}) -> .keys -> .join(\" \")"
        )
    };
    compiles_to(&keys("tuple[$ % 2, $ > 5]"), "tuple[0, false] tuple[1, false]");
    compiles_to(&keys(r#"tuple["a{$ % 2}"]"#), r#"tuple["a0"] tuple["a1"]"#);
    compiles_to(&keys("$ > 0"), "false true");
    compiles_to(&keys("datetime(...dict[unix: $ % 1])"), "1970-01-01T00:00:00.000Z");
    compiles_to(&keys("list[$]"), "!RILL-R001");
}

#[test]
fn a_map_holds_values_of_every_kind() {
    let last =
        |value: &str| format!("range(0, 40) -> fold(dict[], {{ rec::set($@, $ % 2, {value}) }}) -> .values");
    compiles_to(&last(r#""v{$}""#), r#"list["v38", "v39"]"#);
    compiles_to(&last("$ > 38"), "list[false, true]");
    compiles_to(&last("list[$, 1]"), "list[list[38, 1], list[39, 1]]");
    compiles_to(
        &last("dict[n: rec::get($@, $ % 2, dict[n: 0]).n + 1, at: dict[i: $]]"),
        "list[dict[n: 20, at: dict[i: 38]], dict[n: 20, at: dict[i: 39]]]",
    );
}

#[test]
fn a_literal_updates_a_map_but_takes_no_method_as_a_key() {
    let count = |keys: &str| {
        format!("list[{keys}] -> fold(dict[], |k| (dict[...$@, ($k): ($@.$k ?? 0) + 1, last: 0]))")
    };
    compiles_to(&count(r#""a", "b", "a", "c""#), "dict[a: 2, last: 0, b: 1, c: 1]");
    compiles_to(&count(r#""a", "b", "c", "values""#), "!RILL-R002");
}

#[test]
fn a_loop_passes_over_a_map() {
    let source = "range(1, 4) -> seq(|n| { range(0, 9) -> fold(dict[], { rec::set($@, $ % $n, $) }) -> fold(0, { $@ + ($.key -> number) * $.value }) })";
    compiles_to(source, "list[0, 7, 23]");
}

/// Moving the later keys at each removal would take minutes.
#[test]
fn removing_a_key_takes_constant_time() {
    let source = "range(0, 200000) -> fold(dict[], { rec::set($@, $, $) }) => $all
        range(0, 199997) -> fold($all, |i| { rec::remove($@, ($i * 7919 + 1) % 200000) }) -> .values";
    compiles_to(source, "list[176244, 184163, 192082]");
}

/// So would copying a key's list for each element.
#[test]
fn a_list_under_a_key_grows_in_place() {
    let updates = [
        "rec::set($@, $.k, list[...rec::get($@, $.k, list[]), $.v])",
        "dict[...$@, ($.k): list[...($@.($.k) ?? list[]), $.v]]",
        "rec::set($@, $.n, list[...rec::get($@, $.n, list[]), $.v])",
        r#"rec::set($@, "n{$.n + 1}", list[...rec::get($@, "n{$.n + 1}", list[]), $.v])"#,
    ];
    for update in updates {
        let source = format!(
            r#"range(0, 600) -> seq({{ $ => $i
              range(0, 500) -> seq({{ dict[k: "k{{$ % 2}}", n: $ % 2, v: $i] }}) }}) -> vec::flatten
              -> fold(dict[], {{ {update} }}) -> .values -> seq({{ tuple[$.len, $[249], $[250], $.tail] }})"#
        );
        let expected = "list[tuple[150000, 0, 1, 599], tuple[150000, 0, 1, 599]]";
        check(|_| {}, &[(&source, expected)]);
    }
}

#[test]
fn a_key_that_is_written_twice_keeps_its_meaning() {
    let update = "rec::set($d.all, $r.k, list[...rec::get($d.all, $r.k, list[]), 1])";
    let called = "dict[all: dict[]] => $d\ndict[k: ||(log(\"a\"))] => $r\n";
    for mut instance in engines() {
        let lines = Rc::new(Cell::new(0));
        let own = lines.clone();
        instance.on_log(move |_| own.set(own.get() + 1));
        assert_eq!(
            (&*run(&mut instance, &format!("{called}{update}")), lines.get()),
            ("dict[a: list[1]]", 2)
        );
        let neither = Program::compile(&format!("dict[] => $d\ndict[] => $r\n{update}")).unwrap();
        assert!(instance.run(&neither).unwrap_err().to_string().contains("`all`"));
    }
}

#[test]
fn a_number_is_a_key_only_for_the_rec_functions() {
    let fold = |read| {
        format!(
            r#"list[1] -> fold(dict["1": dict[a: list[7]]], |k| (rec::set($@, $k, list[...{read}, 2]))) -> json"#
        )
    };
    check(|_| {}, &[(&fold(r#"rec::get(rec::get($@, $k, dict[]), "a", list[])"#), r#"{"1":[7,2]}"#)]);
    let by_index = Program::compile(&fold(r#"rec::get($@[$k], "a", list[])"#)).unwrap();
    assert!(engines().iter_mut().all(|instance| instance.run(&by_index).is_err()));
}

/// So would a search from the start for each element.
#[test]
fn a_list_that_is_often_searched_gets_an_index() {
    for element in ["$ * 3", r#""k{$ * 3}""#] {
        let source = format!(
            "range(0, 300) -> seq(|i| (range(0, 600) -> seq({{ $i * 600 + $ }}))) -> vec::flatten => $all
            $all -> seq({{ {element} }}) => $xs
            $all -> seq({{ $ / 3 }}) -> filter({{ $xs.has({element}) }}) -> .len"
        );
        check(|_| {}, &[(&source, "60000")]);
    }
}

#[test]
fn an_index_follows_its_list() {
    let searched = "range(0, 30) -> fold(range(0, 600) -> seq({ $ }), |i| {
          $@ => $xs
          range(0, 140) -> filter({ $xs.has($ * 9 - 1) }) -> .len => $found
          $i % 3 == 0 ? vec::set($xs, $found, $i * 9 + 602) ! $i % 3 == 1 ? list[...$xs, $i * 9 + 602] ! vec::swap($xs, 0, -1)
        }) -> stat::sum";
    let scanned =
        searched.replace("$xs.has($ * 9 - 1)", "$ * 9 - 1 => $x\n($xs -> filter({ $ == $x }) -> .len) > 0");
    let [_, mut compiled] = engines();
    let odd = "list[math::sqrt(-1), -0, ...range(1, 600) -> seq({ $ })] => $xs
        range(0, 99) -> filter({ $xs.has(0) && !$xs.has($xs.head) && !$xs.has(\"1\") }) -> .len";
    check(|_| {}, &[(searched, &run(&mut compiled, &scanned)), (odd, "99")]);
}

/// So would a search for each candidate.
#[test]
fn many_candidates_are_looked_up() {
    let source = r#"range(0, 200000) -> seq({ "k{$}" }) => $all
        range(0, 100) -> seq({ tuple[$, math::sqrt($ - 1)] }) => $pairs
        list[$all.has_all($all.reverse), $all.has_any($all -> seq({ "{$}." })), $all.has_all(list[...$all, "z"]),
          $pairs.has_all($pairs.reverse), $pairs.has_all($pairs -> slice<1:>)]"#;
    compiles_to(source, "list[true, false, false, false, true]");
}

#[test]
fn a_tree_is_built_changed_and_walked() {
    let source = "|t, x| ($t.empty ? dict[key: $x, left: dict[], right: dict[]]
          ! $x < $t.key ? dict[...$t, left: $insert($t.left, $x)] ! dict[...$t, right: $insert($t.right, $x)]) => $insert
        |t| ($t.empty ? 0 ! (1 + math::max($height($t.left), $height($t.right)))) => $height
        list[1, 3] -> seq(|step| { range(0, 7) -> fold(dict[], { $insert($@, $ * $step % 7) }) -> $height })";
    compiles_to(source, "list[7, 5]");
    compiles_to("range(0, 10001) -> fold(dict[], { dict[n: $, rest: $@] }) -> .n", "!RILL-X003");
}

#[test]
fn a_recursion_hands_its_memo_on_without_a_copy() {
    let source = "|memo, a, b| {
          rec::get($memo, tuple[$a, $b], $a == 0 || $b == 0 ? 1 ! -1) => $known
          $known >= 0 ? tuple[$memo, $known] ! {
            $paths($memo, $a - 1, $b) -> destruct<$first, $x>
            $paths($first, $a, $b - 1) -> destruct<$second, $y>
            tuple[rec::set($second, tuple[$a, $b], ($x + $y) % 1009), ($x + $y) % 1009]
          }
        } => $paths
        list[3, 40] -> seq({ $paths(dict[], $, $) -> destruct<$memo, $count>
          tuple[$memo.len, $count] })";
    compiles_to(source, "list[tuple[9, 20], tuple[1600, 34]]");
}

#[test]
fn the_nodes_of_a_tree_have_several_kinds() {
    let make = r#"|d| ($d < 2 ? ($d == 0 ? dict[op: "one", value: 1] ! dict[op: "name", name: "x{$d}"])
          ! dict[op: "add", parts: list[$make($d - 1), $make($d - 2)]]) => $make
        |e| ($e.op -> dict[one: $e.value, name: $e.name.len] ?? ($e.parts -> fold(0, { $@ + $value($) }))) => $value"#;
    compiles_to(&format!("{make}\nlist[0, 3, 20] -> seq({{ $value($make($)) }})"), "list[1, 5, 17711]");
    let tree =
        r#"list[dict[op: "add", parts: list[dict[op: "name", name: "x1"], dict[op: "one", value: 1]]]]"#;
    compiles_to(&format!("{make}\nlist[2] -> seq({{ $make($) }})"), tree);
}

#[test]
fn nodes_outlive_collections_and_stay_shared() {
    let source = r#"range(0, 60000) -> fold(dict[kept: dict[], last: dict[]], {
          dict[n: $, name: "n{$}", all: range(0, $ % 20000 == 0 ? 2000 ! 1) -> seq({ $ }), rest: $@.kept] => $node
          dict[kept: $ % 100 == 0 ? $node ! $@.kept, last: dict[n: 0, rest: $node]]
        }) -> { dict[at: $.kept, sum: 0] } -> while ($.at != dict[]) do {
          dict[at: $.at.rest, sum: $.sum + $.at.n + $.at.name.len + $.at.all.tail]
        } -> .sum"#;
    compiles_to(&format!("list[0] -> seq({{ {source} }}) -> .head"), "17979485");
    // Unshared, it would have 2^200 leaves.
    let doubled =
        "range(0, 200) -> fold(dict[n: -1], { dict[n: $, left: $@, right: $@] }) => $top\n$top.left.right.n";
    assert_eq!(
        rill_jit::Instance::new()
            .set_engine(rill_jit::Engine::Jit)
            .run(&rill_jit::Program::compile(doubled).unwrap())
            .unwrap()
            .to_string(),
        "197"
    );
}

#[test]
fn a_node_that_a_call_needs_is_boxed_instead() {
    let source = "list[2] -> seq({ range(0, $) -> fold(dict[], { dict[n: $, rest: $@] }) -> json })";
    compiles_to(source, r#"list["{\"n\":1,\"rest\":{\"n\":0,\"rest\":{}}}"]"#);
}

proptest! {
    #[test]
    fn a_dict_with_holes_is_like_a_list_of_entries(steps in prop::collection::vec((0..12u8, 0..150usize), 0..600)) {
        let key = |at: usize| if at.is_multiple_of(3) { format!("a long key {at}") } else { at.to_string() };
        let mut model: Vec<(String, Value)> = (0..120).map(|at| (key(at), at.into())).collect();
        let (mut dict, mut kept) = (model.iter().map(|(key, value)| (&**key, value.clone())).collect::<Dict>(), None);
        let entries = |dict: &Dict| dict.iter().map(|(key, value)| (key.to_string(), value.clone())).collect::<Vec<_>>();
        for (step, (action, at)) in steps.into_iter().enumerate() {
            let (key, value) = (key(at), Value::from(step));
            let known = model.iter().position(|(own, _)| *own == key);
            match (action, known) {
                (0..7, _) => assert!(dict.remove(&key) == known.map(|at| model.remove(at).1)),
                (7..10, _) => {
                    dict.insert(&*key, value.clone());
                    if let Some(at) = known { model[at].1 = value } else { model.push((key.clone(), value)) }
                }
                (10, _) => assert!(entries(&dict) == model),
                _ => kept = Some((dict.clone(), model.clone())),
            }
            assert!(dict.len() == model.len() && dict.get(&key) == model.iter().find(|(own, _)| *own == key).map(|it| &it.1));
        }
        assert!(entries(&dict) == model && kept.is_none_or(|(dict, model)| entries(&dict) == model));
    }
}
