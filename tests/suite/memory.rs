//! Accumulators grow in place, and nothing leaks.

use std::cell::Cell;
use std::rc::Rc;

use rill_jit::{Engine, Function, Instance, Program, Value};
use rill_runtime::{Value as Raw, budget};

use crate::host::{check, engines, run};

/// How often the value that `watch(…)` saw was another block than the one before it.
fn copies(source: &str) -> u32 {
    let (last, copies) = (Cell::new(0), Rc::new(Cell::new(0)));
    let counter = copies.clone();
    let mut instance = Instance::new();
    instance.define(Function::new("watch", move |value: Value| {
        let address = match value.raw() {
            Raw::List(list) => list.address(),
            Raw::Dict(dict) => dict.address(),
            other => other.as_str().expect("a list, dict or string").as_ptr().addr(),
        };
        counter.set(counter.get() + u32::from(last.replace(address) != address));
        value
    }));
    let result = run(&mut instance, source);
    assert!(!result.starts_with("error"), "{source}: {result}");
    copies.get()
}

#[test]
fn an_accumulator_grows_in_place() {
    let folds = [
        "list[], { watch(list[...$@, $]) }",
        "list[0], { watch(list[...$@, $@[-1] + $@.len]) }",
        "list[], { ($ % 2 == 0) ? watch(list[...$@, $]) ! $@ }",
        "list[], { ($ % 2 == 0) ? $@ ! watch(list[...$@, $]) }",
        "list[], { ($ > 0) ? (watch(list[...$@, $]) -> return)\n$@ }",
        "list[], { $@ => $xs\n$xs.len => $n\nwatch(list[...$xs, $n]) }",
        "list[], { $ => $x\n$@ -> { list[...$, $x] } -> watch }",
        "list[], |x| (watch(list[...$@, $x]))",
        "list[], $grow",
        "list[], { $append($@, $) }",
        "\"\", { watch(\"{$@}{$},\") }",
        "dict[], { watch(dict[...$@, (\"k{$}\"): $]) }",
        "dict[], { \"k{$ % 500}\" => $k\nwatch(dict[...$@, $k: ($@.$k ?? 0) + 1]) }",
        "dict[], { \"k{$}\" => $k\nwatch(rec::set($@, $k, rec::get($@, $k, 0) + 1)) }",
        "list[0, 0], { watch(vec::set($@, 1, $@[1] + $)) }",
        "dict[xs: list[], n: 0], { dict[xs: watch(list[...$@.xs, $]), n: $@.n + 1] }",
        "dict[n: 0, xs: list[]], { dict[n: $@.xs.len, xs: watch(list[...$@.xs, $])] }",
        "dict[xs: list[], n: 0], { dict[xs: watch(list[...$@.xs, ($ > 5) ? 0 ! $@.xs.len]), n: $@.n] }",
        "dict[xs: list[], n: 0], { dict[...$@, xs: watch(list[...$@.xs, $])] }",
        "dict[xs: list[], n: 0], { rec::set($@, \"xs\", watch(list[...$@.xs, $])) }",
        "dict[xs: list[], s: \"\"], { dict[xs: list[...$@.xs, $], s: watch(\"{$@.s}.\")] }",
        "dict[seen: dict[]], { dict[seen: watch(dict[...$@.seen, (\"k{$}\"): true])] }",
        "dict[a: dict[xs: list[], n: 0]], { dict[a: dict[xs: watch(list[...$@.a.xs, $]), n: $@.a.n + 1]] }",
        "dict[a: dict[xs: list[]]], { dict[...$@, a: dict[...$@.a, xs: watch(list[...$@.a.xs, $])]] }",
        "dict[xs: list[], n: 0], { $@ -> destruct<xs: $xs, n: $n>\ndict[xs: watch(list[...$xs, $]), n: $n] }",
        "tuple[list[], 0], { $@ -> destruct<$xs, $n>\ntuple[watch(list[...$xs, $]), $n + 1] }",
        "list[list[], list[]], { list[watch(list[...$@[0], $]), $@[1]] }",
        "dict[], { dict[...$@, xs: watch(list[...($@.xs ?? list[]), $])] }",
        "dict[], { \"k\" => $k\ndict[...$@, $k: watch(list[...($@.$k ?? list[]), $])] }",
        "dict[], { \"k\" => $k\nrec::set($@, $k, watch(list[...rec::get($@, $k, list[]), $])) }",
        "list[list[], list[]], { 1 => $i\nvec::set($@, $i, watch(list[...$@[$i], $])) }",
        "list[], { list[1, 2] -> fold($@, { watch(list[...$@, $]) }) }",
    ];
    let helpers = "|x| (watch(list[...$@, $x])) => $grow\n|xs, x| (watch(list[...$xs, $x])) => $append\n";
    let others = [
        "list[] -> while (.len < 2000) do { watch(list[...$, 1]) }",
        "dict[xs: list[], i: 0] -> while ($.i < 2000) do { dict[xs: watch(list[...$.xs, $.i]), i: $.i + 1] }",
        "range(0, 2000) -> tbl::fold_by({ 0 }, list[], { watch(list[...$@, $]) })",
        "|xs, n| (($n == 0) ? $xs ! $build(watch(list[...$xs, $n]), $n - 1)) => $build\n$build(list[], 2000)",
    ];
    let scripts = folds
        .iter()
        .map(|fold| format!("{helpers}range(0, 2000) -> fold({fold})"))
        .chain(others.map(String::from));
    let copying: Vec<String> = scripts.filter(|source| copies(source) > 40).collect();
    assert!(copying.is_empty(), "{copying:#?}");
}

#[test]
fn a_moved_value_is_never_missed() {
    check(&[
        ("list[1] => $a\nlist[...$a, 2] => $b\ntuple[$a, $b]", "tuple[list[1], list[1, 2]]"),
        ("list[1] => $a\nlist[$a, list[2] => $a, $a]", "list[list[1], list[2], list[2]]"),
        ("1 => $a\nlist[$a, 2 => $a]", "list[1, 2]"),
        ("|a| { guard { list[...$a, 1 / 0] -> return }\n$a } => $f\n$f(list[1])", "list[1]"),
        (
            "|a| (retry<limit: 2> { list[...$a, 2] -> .len -> assert (true) -> { [1][$] } } ?? 5) => $f\n$f([1])",
            "5",
        ),
        ("dict[xs: [1], n: ||($.xs.len)] -> { tuple[list[...$.xs, 2], $.n] }", "tuple[list[1, 2], 1]"),
        ("dict[xs: [1]] -> { tuple[list[...$.xs, 2], $.values] }", "tuple[list[1, 2], list[list[1]]]"),
        ("dict[xs: [1]] -> { dict[...$, ys: list[...$.xs, 2]] }", "dict[xs: list[1], ys: list[1, 2]]"),
        ("dict[a: [b: [1]]] -> { tuple[list[...$.a.b, 2], $.a] }", "tuple[list[1, 2], dict[b: list[1]]]"),
        ("dict[xs: [1]] => $d\n[$d] -> seq({ list[...$.xs, 2] })\n$d", "dict[xs: list[1]]"),
        ("[[xs: [1]]] -> filter({ list[...$.xs, 2].len > 0 })", "list[dict[xs: list[1]]]"),
        (
            "[xs: [1]] -> while (list[...$.xs, 0].len < 3) do { [xs: list[...$.xs, 2]] }",
            "dict[xs: list[1, 2]]",
        ),
        ("range(0, 2) -> acc([n: 0], { [n: $@.n + 1] })", "list[dict[n: 1], dict[n: 2]]"),
        ("|f| ($f($f)) => $apply\n$apply(|g| ($g:?closure))", "true"),
        (
            "dict[a: [1], b: [2]] -> { \"a\" => $k\ndict[...$, $k: list[...$.$k, ...$.a]] }",
            "dict[a: list[1, 1], b: list[2]]",
        ),
        (
            "dict[a: [1]] -> { \"a\" => $k\n\"b\" => $j\ndict[...$, $j: list[...$.$k, 2]] }",
            "dict[a: list[1], b: list[1, 2]]",
        ),
        ("[[1], [2]] -> { tuple[list[...$[0], 9], $[-2]] }", "tuple[list[1, 9], list[1]]"),
        ("[[1], [2]] -> { 0 => $i\nvec::set($, $i, list[...$[$i], ...$[0]]) }", "list[list[1, 1], list[2]]"),
    ]);
}

#[test]
fn closures_that_hold_each_other_are_freed() {
    let bodies = [
        "|n| (($n < 1) ? 1 ! $down($n - 1)) => $down\n$down(2)",
        "|n| (($n < 1) ? 1 ! $b($n - 1)) => $a\n|n| ($a($n)) => $b\n$a(1)",
        "dict[all: list[|| ($table.len)]] => $table\n$table.all[0]()",
        "iterate(1, { $it.value }) => $it\n$it.value",
        "range(0, 500) -> seq({ $ }) => $big\n|| (tuple[$big, $self]) => $self\n1",
    ];
    for mut instance in engines() {
        let before = budget::used();
        for body in bodies {
            let source = format!("|| {{ {body} }} => $make\nrange(0, 30000) -> fold(0, {{ $@ + $make() }})");
            assert_eq!(run(instance.set_max_memory(Some(2 << 20)), &source), "30000", "{body}");
        }
        drop(instance);
        assert!(budget::used() < before + (64 << 10));
    }
}

#[test]
fn an_escaped_closure_outlives_searches_and_is_freed_later() {
    let mut instance = Instance::new();
    let source = "range(0, 9000) -> seq({ $ }) => $big\n|n| (($n < 1) ? $big.len ! $down($n - 1)) => $down";
    let closure = instance.run(&Program::compile(source).unwrap()).unwrap();
    assert_eq!(run(instance.set("f", closure), "$f(3)"), "9000");
    let held = budget::used();
    assert_eq!(run(instance.unset("f"), "1"), "1");
    assert!(budget::used() + 60_000 < held);
}

/// Compiles and runs a new program each time, on one warm instance and on fresh ones in turn.
fn cycles(warm: &mut Instance, range: std::ops::Range<u32>) {
    for n in range {
        let source = format!(
            "|k| (($k < 1) ? {n} ! $down($k - 1)) => $down\n\
             range(0, 8) -> seq({{ dict[field{n}: $ + $down(2)] }}) -> fold(0, {{ $@ + $.field{n} }})"
        );
        let mut fresh = Instance::new();
        let instance = if n % 2 == 0 { &mut *warm } else { fresh.set_engine(Engine::Jit) };
        assert_eq!(run(instance, &source), (28 + 8 * n).to_string());
        assert!(instance.stats().kernels > 0);
    }
}

#[test]
fn programs_leave_nothing_behind() {
    let [_, mut warm] = engines();
    cycles(&mut warm, 0..100);
    let before = budget::used();
    cycles(&mut warm, 100..300);
    assert!(budget::used() < before + (64 << 10));
}

/// `cargo test --release --test suite -- --ignored --nocapture hundred_thousand`
#[test]
#[cfg(target_os = "linux")]
#[ignore = "it measures the whole process, so it must run alone"]
fn a_hundred_thousand_cycles_hold_memory_flat() {
    let resident_kib = || -> u64 {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find(|line| line.starts_with("VmRSS:")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    };
    let [_, mut warm] = engines();
    cycles(&mut warm, 0..10_000);
    let early = resident_kib();
    cycles(&mut warm, 10_000..100_000);
    let late = resident_kib();
    println!("resident after 10,000 cycles: {early} KiB; after 100,000: {late} KiB");
    assert!(late < early + 2048);
}
