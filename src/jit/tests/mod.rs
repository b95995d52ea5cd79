//! What small scripts compile to. A change to inference or to a pass shows in these snapshots.

mod passes;

use std::any::Any;

use super::{Jit, LoopReport, Options};
use crate::{Engine, Instance, Program, Stats};

fn instance(threads: usize) -> Instance {
    let mut instance = Instance::new();
    instance.set_engine(Engine::Jit).set_max_iter(None).on_log(|_| {});
    instance.set_accelerator(Box::new(Jit::new(Options {
        eager: true,
        audit: true,
        record: true,
        threads,
        ..Options::default()
    })));
    instance
}

fn run(source: &str, threads: usize) -> (String, Vec<LoopReport>, Stats) {
    let mut instance = instance(threads);
    let result = instance.run(&Program::compile(source).unwrap()).unwrap().to_string();
    let jit: &dyn Any = instance.accelerator().unwrap();
    (result, jit.downcast_ref::<Jit>().unwrap().loops(), instance.stats())
}

fn mir(source: &str) -> String {
    without_addresses(&run(source, 1).1.iter().map(|report| report.mir.as_str()).collect::<String>())
}

/// They differ from run to run.
fn without_addresses(text: &str) -> String {
    let no_header = (rill_runtime::kernel::NO_HEADER.as_ptr() as usize).to_string();
    text.replace(&no_header, "no_header")
}

macro_rules! snapshots {
    ($($name:ident: $source:expr,)*) => {$(
        #[test]
        fn $name() {
            insta::assert_snapshot!(stringify!($name), mir($source), $source);
        }
    )*};
}

snapshots! {
    stages_fuse_into_one_loop: "range(0, 1000) -> filter({ $ % 3 == 0 }) -> seq({ $ * 0.5 }) -> fold(0, { $@ + $ })",
    a_record_becomes_scalars: "range(0, 1000) -> seq({ $ / 3 }) -> fold(dict[n: 0, sum: 0], { dict[n: $@.n + 1, sum: $@.sum + $] })",
    a_stored_closure_is_inlined: "|x| ($x * $x) => $square\nrange(0, 3) -> seq($square) -> fold(0, { $@ + $square($) })",
    a_generator_stays_in_integers: "range(0, 1000) -> seq({ $ }) -> fold(42, { $@ * 16807 % 2147483647 })",
    an_index_in_range_has_no_guard: "range(0, 3) -> seq({ $ / 2 }) => $xs\nrange(0, 3) -> seq({ $xs[$] }) -> stat::sum",
    a_cold_log_is_an_exit: "range(0, 3) -> seq({ $ / 2 }) -> fold(0, { ($ > 5) ? log($)\n$@ + $ })",
    a_failing_stage_outlasts_take: "range(0, 1000) -> seq({ 1 / ($ - 0.5) }) -> take(3) -> stat::sum",
    a_sum_is_vectorised_in_order: "range(0, 20) -> seq({ ($ * 0.5 + 1) / ($ * 0.25 + 3) / 7 }) -> stat::sum",
    recursion_becomes_a_function: "|a, b| { 0 -> while ($ < 1) do { $ + 1 }\n($b == 0) ? $a ! $gcd($b, $a % $b) } => $gcd\n$gcd(84, 36)",
}

#[test]
fn a_dynamic_stage_leaves_its_neighbours_compiled() {
    let source = r#"range(0, 500) -> seq({ $ * 2 }) -> filter({ $ > 9 }) -> seq({ now() > datetime("2000-01-01") ? "{$}" ! "" }) -> seq({ $.len }) -> stat::sum"#;
    let (result, loops, stats) = run(source, 1);
    assert_eq!(result, "1440");
    assert_eq!(stats.interpreted, 495);
    assert!(loops[0].obstacle.as_ref().unwrap().reason.contains("`now`"));
}

#[test]
fn a_kernel_resumes_after_an_exit() {
    let (result, _, stats) = run("range(0, 1000) -> fold(0, { ($ == 400) ? log($)\n$@ + $ })", 1);
    assert_eq!(result, "499500");
    assert_eq!((stats.compiled, stats.interpreted, stats.exits), (999, 1, 1));
}

#[test]
fn a_whole_number_that_outgrows_its_register_becomes_a_float() {
    let (result, _, stats) = run("1 -> while ($ < 1e20) do { $ * 3 + 1 }", 1);
    assert_eq!((result.as_str(), stats.interpreted), ("164128483697268560000", 0));
}

#[test]
fn a_heavy_fan_runs_on_threads_with_the_same_bits() {
    let source =
        "range(1, 20000) -> fan(|k| { range(0, 50) -> fold(0, { $@ + math::sin($ / $k) }) }) -> stat::sum";
    let ((alone, single, _), (together, split, _)) = (run(source, 1), run(source, 3));
    assert_eq!(alone, together);
    assert!(!single[0].parallel && split[0].parallel);
}

#[test]
fn a_fold_that_builds_lists_runs_in_flat_memory() {
    let source = "range(0, 100000) -> fold(list[0, 0], { $@ => $old\nrange(0, 100) -> seq({ $ + $old[1] }) }) -> .tail";
    let mut instance = Instance::new();
    instance.set_engine(Engine::Jit).set_max_iter(None).set_max_memory(Some(2 << 20));
    assert_eq!(instance.run(&Program::compile(source).unwrap()).unwrap().to_string(), "100098");
    assert_eq!(instance.stats().interpreted, 0);
}
