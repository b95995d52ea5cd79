//! Checks the interpreter against simpler ways of running the same script.

use std::cell::RefCell;
use std::rc::Rc;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use rill_runtime::{Chunks, Halt, List, Value as Raw};

use crate::plan::Options;
use crate::{Engine, Instance, Program, Value};

thread_local! {
    /// Makes the compiler copy every value that it would move.
    pub(super) static ALWAYS_COPY: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

fn outcome(instance: &mut Instance, program: &Program) -> String {
    instance.run(program).map_or_else(|error| error.to_string(), |value| value.to_string())
}

fn config() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() }
}

/// Fills each `L` with one of `lists`, in turn.
fn fill(form: &str, lists: &[String]) -> String {
    form.split('L')
        .zip(lists.iter().map(String::as_str).take(form.matches('L').count()).chain([""]))
        .flat_map(|(a, b)| [a, b])
        .collect()
}

/// An expression that gives a list, in the body of a fold over the state of [`fold`].
fn list() -> impl Strategy<Value = String> {
    let leaves = [
        "$@.a",
        "$@.b",
        "$@.d.a",
        "$@.d.b",
        "$@.$k",
        "$@[$j]",
        "$@.d.$k",
        "$@.l[0]",
        "$@.l[1]",
        "$@.l[$i]",
        "$@.l[-1]",
        "$@[\"a\"]",
        "($@.z ?? $@.a)",
        "($@.$j ?? [7])",
        "rec::get($@, $k, [])",
        "$@.d.values[0]",
        "$held",
        "[$]",
        "$@.sum",
        "$get($@)",
    ];
    let forms = [
        "list[...L, $]",
        "list[...L, ...L]",
        "list[...L, L.len]",
        "(($ % 2 == 0) ? L ! L)",
        "((L.len > 3) ? L ! L)",
        "(guard { list[...L, 1 / ($ % 2)] } ?? L)",
        "(retry<limit: 2> { list[...L, 1 / ($ % 3)] } ?? L)",
        "(L -> take(5))",
        "vec::set(list[...L, 0], 0, L.len)",
        "$grow(L, L)",
        "fold([1, 2], L, { list[...$@, $] })",
        "(L => $t -> { list[...$t, ...$] })",
        "([$] -> seq({ L }) -> .head)",
        "($ -> dict[0: L, 1: L] ?? L)",
        "($ -> { guard { ($ < 2) ? (list[...L, 1 / $] -> return) }\nL })",
        "($ -> { ($ > 1) ? (L -> return)\nL })",
    ];
    select(leaves.to_vec()).prop_map(String::from).prop_recursive(2, 8, 3, move |inner| {
        (select(forms.to_vec()), prop::collection::vec(inner, 3)).prop_map(|(form, lists)| fill(form, &lists))
    })
}

fn fold() -> impl Strategy<Value = String> {
    let states = [
        "dict[a: L, b: L, d: dict[a: L, b: L], l: [L, L], sum: [0]]",
        "dict[a: L, b: $@.b, d: $@.d, l: $@.l, sum: || (list[...$.a, ...$.d.a] -> take(4))]",
        "dict[...$@, a: L]",
        "dict[...$@, $k: L, b: L]",
        "dict[a: L, ...$@, b: L]",
        "dict[...$@, d: dict[...$@.d, $j: L]]",
        "dict[...$@, l: vec::set($@.l, $i, L), a: L]",
        "rec::set($@, $k, L)",
        "rec::set($@, \"d\", rec::set($@.d, \"a\", L))",
        "L => $x\ndict[...$@, $j: list[...$x, L.len]]",
        "L => $x\n($ == 2) ? $@ ! dict[...$@, a: $x]",
        "guard { dict[...$@, a: list[...L, 1 / ($ % 2)]] } ?? $@",
    ];
    (select(states.to_vec()), select(states.to_vec()), prop::collection::vec(list(), 12)).prop_map(
        |(a, b, lists)| {
            format!(
                "|s| ($s.b) => $get\n|x, y| (list[...$x, $y.len]) => $grow\n[9] => $held\n\
             range(0, 5) -> fold([a: [1], b: [2], d: [a: [3], b: [4]], l: [[5], [6]], sum: [0]], {{\n\
             $ % 2 => $i\n[\"a\", \"b\"][$i] => $k\n[\"a\", \"b\", \"a\"][$ % 3] => $j\n\
             ($ % 3 == 1) ? {{ {} }} ! {{ {} }}\n}}) -> {{ tuple[$, $held] }}",
                fill(a, &lists),
                fill(b, &lists[6..])
            )
        },
    )
}

struct Pieces(std::vec::IntoIter<List>);

impl Chunks for Pieces {
    fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
        Ok(self.0.next())
    }
}

fn pipeline() -> impl Strategy<Value = String> {
    let stages = [
        "seq({ $ * 3 % 11 })",
        "fan({ $ + 1 })",
        "filter({ $ % 3 != 0 })",
        "acc(0, { $@ + $ })",
        "take(0)",
        "take(7)",
        "skip(4)",
        "skip(40)",
        "seq({ ($ == 9) ? break ! $ })",
        "start_when({ $ > 5 })",
        "stop_when({ $ > 8 })",
        "window(3, 1) -> seq({ .len * $[0] })",
        "window(2, 5) -> vec::flatten",
        "batch(4) -> seq({ .tail })",
        "batch(3, [drop_partial: true]) -> vec::flatten",
        "enumerate -> seq({ $.index * $.value })",
        "seq($half)",
        "seq({ [$, $] }) -> vec::flatten",
        "seq({ $ => $n\n|| ($n) }) -> seq({ $() })",
    ];
    let ends = [
        "",
        " -> .len",
        " -> fold(1, { $@ * 2 + $ })",
        " -> fold(0, $add)",
        " -> sort({ -$ })",
        " -> stat::sum",
        " -> tbl::top(3)",
        " -> tbl::fold_by({ $ % 2 }, [], { [...$@, $] })",
        " -> tbl::count_by({ $ > 4 })",
        " -> window(4, 2)",
    ];
    (prop::collection::vec(select(stages.to_vec()), 1..5), select(ends.to_vec())).prop_map(|(stages, end)| {
        format!("|x| ($x / 2) => $half\n|x| ($@ + $x) => $add\n$rows -> {}{end}", stages.join(" -> "))
    })
}

/// Stages after one that gives a list, some of which halt at an element or at their start.
fn chain() -> impl Strategy<Value = String> {
    let listing = [
        "sort({ -$ })",
        "sort({ 1 / ($ - 190) })",
        "tbl::unique({ $ % 150 })",
        "tbl::top(120)",
        "tbl::fold_by({ $ % 90 }, 0, { $@ + $ }) -> seq({ $.value })",
        "tbl::group_by({ $ % 70 }) -> seq({ $.rows }) -> vec::flatten",
        "seq({ [k: $] }) -> tbl::join(range(0, 300) -> seq({ [j: $ % 160] }), { $.k }, { $.j }) -> seq({ $.j })",
        "seq({ [k: $] }) -> tbl::join([[j: 1], [i: 2]], { $.k }, { $.j }) -> seq({ $.j })",
    ];
    let others = [
        "seq({ $ + 1 })",
        "seq($half)",
        "filter({ $ % 3 != 0 })",
        "acc(0, { ($@ + $) % 199 })",
        "seq({ $ + 0 / ($ - 20) })",
        "seq({ $ + 0 / ($ - 140) })",
        "filter({ 1 / ($ - 61) != 0 })",
        "take(0)",
        "take(50)",
        "take(-1)",
        "skip(1 / 0)",
        "skip(33)",
        "stop_when({ $ % 50 == 7 })",
        "seq({ ($ == 90) ? break ! $ })",
        "window(2, 1) -> vec::flatten",
        "seq({ ($ == 100) ? 5 ! [$, $] }) -> vec::flatten",
    ];
    let ends = ["", " -> .len", " -> stat::max", " -> fold(1, { ($@ * 3 + $) % 1009 })"];
    let later = prop_oneof![1 => select(listing.to_vec()), 4 => select(others.to_vec())];
    (select(listing.to_vec()), prop::collection::vec(later, 0..5), select(ends.to_vec())).prop_map(
        |(first, later, end)| {
            format!("|x| ($x / 2) => $half\n$rows -> {}{end}", [vec![first], later].concat().join(" -> "))
        },
    )
}

/// Runs `source` on the numbers below `len`, as a list and in pieces of `size`.
fn compare_with_list(source: &str, len: u32, size: usize, delivered: bool) -> Result<(), TestCaseError> {
    let options = Options { files: vec!["rows".into()], keep_variables: false };
    let program = Program::compile_with("<script>", source, &options).unwrap();
    prop_assert_eq!(&*program.hir().streams[0].name, "rows");
    let numbers: Vec<f64> = (0..len).map(f64::from).collect();
    let unplanned = Program::compile(source).unwrap();
    let whole = outcome(Instance::new().set_engine(Engine::Interp).set("rows", &numbers[..]), &unplanned);
    for engine in [Engine::Interp, Engine::Jit] {
        prop_assert_eq!(
            &outcome(Instance::new().set_engine(engine).set("rows", &numbers[..]), &program),
            &whole
        );
        let pieces: Vec<List> = numbers.chunks(size).map(List::from_slice).collect();
        let (mut instance, rows) = (Instance::new(), Rc::new(RefCell::new(List::new())));
        instance.set_engine(engine).set_chunks("rows", Box::new(Pieces(pieces.into_iter())));
        if delivered {
            let rows = rows.clone();
            instance.on_rows(move |more| rows.borrow_mut().extend(more));
        }
        let mut result = outcome(&mut instance, &program);
        if instance.result_was_streamed() && result == "list[]" {
            result = Raw::List(rows.take()).to_string();
        }
        prop_assert_eq!(&result, &whole, "{:?}", engine);
    }
    Ok(())
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn moving_values_gives_what_copying_them_does(source in fold()) {
        let program = Program::compile(&source).unwrap();
        let run = |engine| outcome(Instance::new().set_engine(engine), &program);
        ALWAYS_COPY.set(true);
        let copied = run(Engine::Interp);
        ALWAYS_COPY.set(false);
        prop_assert!(copied.starts_with("tuple"), "{copied}");
        prop_assert_eq!(&run(Engine::Interp), &copied);
        prop_assert_eq!(&run(Engine::Jit), &copied);
    }

    #[test]
    fn a_streamed_file_gives_what_a_list_does(source in pipeline(), size in 1..9usize, delivered: bool) {
        compare_with_list(&source, 20, size, delivered)?;
    }

    #[test]
    fn chained_stages_give_the_same_value_and_halt(source in chain(), size in 1..120usize, delivered: bool) {
        compare_with_list(&source, 200, size, delivered)?;
    }
}

#[test]
fn a_streamed_file_runs_row_by_row_and_is_read_no_further_than_needed() {
    struct Endless(f64);
    impl Chunks for Endless {
        fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
            self.0 += 1.0;
            Ok(Some(List::from_slice(&[self.0])))
        }
    }
    let source = r#"$rows -> seq({ log($) }) -> seq({ log("then {$}") }) -> take(2) -> .len"#;
    let options = Options { files: vec!["rows".into()], keep_variables: false };
    let log = Rc::new(RefCell::new(Vec::new()));
    let lines = log.clone();
    let mut instance = Instance::new();
    instance
        .on_log(move |line| lines.borrow_mut().push(line.to_owned()))
        .set_chunks("rows", Box::new(Endless(0.0)));
    assert_eq!(outcome(&mut instance, &Program::compile_with("<script>", source, &options).unwrap()), "2");
    assert_eq!(*log.borrow(), ["1", "then 1", "2", "then 2"]);
}

#[test]
fn kept_variables_are_shared_between_runs() {
    let mut instance = Instance::new();
    instance.keep_variables(true);
    let options = Options { files: Vec::new(), keep_variables: true };
    let mut run =
        |source| outcome(&mut instance, &Program::compile_with("<repl>", source, &options).unwrap());
    run("|n| ($n * $rate) => $scale");
    run("|| { 1 -> yield\n2 -> yield }:stream() => $make\n$make() => $chunks");
    assert!(run("3 => $rate\n1 / 0").starts_with("RILL-R002"));
    assert_eq!(run("$chunks -> seq($scale)"), "list[3, 6]");
    assert!(run("\"text\" => $rate").starts_with("RILL-R001"));
    assert_eq!(instance.get("rate"), Some(Value::from(3)));
}
