//! Loops that strain the compiler or their kernels. Each must end, on a small stack and within the limits.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use rill_jit::{Function, Program};

use crate::host::{engines, run};
use crate::limits::check;

/// As `check`, and that `jit` leaves nothing to the interpreter.
fn check_compiled(source: &str, expected: &str) {
    check(|_| {}, &[(source, expected)]);
    let [_, mut compiled] = engines();
    run(&mut compiled, source);
    assert_eq!(compiled.stats().interpreted, 0, "{source:.200}");
}

#[test]
fn long_bodies_of_loops() {
    let parts = |count: usize, part: fn(usize) -> String| (0..count).map(part).collect::<String>();
    let looped =
        |body: String| format!("range(0, 40) -> seq({{ $ / 2 }}) => $xs\n$xs -> fold(0, {{ {body} }})");
    let returns = |count| looped(parts(count, |n| format!("($ == {n}) ? ($@ -> return)\n")) + "$@ + 1");
    let choices = |count| looped(parts(count, |n| format!("($ == {n}) ? $@ ! ")) + "($@ + 1)");
    let sums = |count| {
        looped(parts(count, |n| format!("(($ == {n}) ? math::abs(-1 / ($ - {n} + 1)) ! 0) + ")) + "$@")
    };
    let filters = parts(1500, |n| format!(" -> filter({{ $ != {n} }})"));
    let filtered = format!("range(0, 40) -> seq({{ $ / 2 }}) => $xs\n$xs{filters} -> .len");
    for source in [returns(30), returns(1500), choices(180), sums(300), filtered] {
        check_compiled(&source, "20");
    }
    check(|_| {}, &[(&returns(20_000), "20"), (&choices(20_000), "20"), (&sums(3_500), "20")]);
}

#[test]
fn long_conditions_and_ones_that_share_their_parts() {
    let counted = |body: String| format!("range(0, 40) -> filter({{ {body} }}) -> .len");
    let joined = |op: &str, test: fn(usize) -> String| (0..600).map(test).collect::<Vec<_>>().join(op);
    let shared = |op: &str, not: &str| {
        let step = |n: usize| {
            format!(
                "({not}$a{n} {op} {not}$b{n}) => $a{m}\n({not}$b{n} {op} {not}$a{n}) => $b{m}\n",
                m = n + 1
            )
        };
        format!(
            "($ < 20) => $a0\n($ * 2 < 40) => $b0\n{}$a80 ? (math::sin($) < 2) ! false",
            (0..80).map(step).collect::<String>()
        )
    };
    let bodies = [
        joined(" && ", |n| format!("$ != {}", 2 * n)),
        joined(" || ", |n| format!("math::cbrt($ - {}) == 0", 2 * n)),
        shared("&&", ""),
        shared("||", ""),
        shared("&&", "!"),
        shared("||", "!"),
    ];
    bodies.map(counted).iter().for_each(|source| check_compiled(source, "20"));
}

#[test]
fn short_lists_that_a_loop_shares_stay_shared() {
    let levels: String =
        (0..16).map(|n| format!("range(0, $v0) -> seq({{ $v{n} }}) => $v{}\n", n + 1)).collect();
    let source = format!("range(2, 6) -> seq({{ $ => $v0\n{levels}}}) => $all\n$all[3]{}", "[4]".repeat(16));
    check_compiled(&source, "5");
    check(|instance| _ = instance.set_max_memory(Some(1 << 20)), &[(&source, "5")]);
}

#[test]
fn loops_over_deep_shared_and_wide_values() {
    let unused = |wrap: &str, depth: u32, test: &str| {
        format!(
            "range(0, {depth}) -> fold(0, {{ {wrap} }}) => $v\n\
             range(0, 40) -> seq({{ $ / 2 }}) => $xs\n$xs -> filter({{ $ >= 10 || ($ < 0 && {test}) }}) -> .len"
        )
    };
    let typed = format!("$v:?{}number{}", "dict(".repeat(60), ")".repeat(60));
    let fields: Vec<_> = (0..40).map(|n| format!("k{n}: $ / {}", n + 2)).collect();
    let reads: String = (0..100).map(|n| format!("$rows[($ + {n}) % 9] => $r{n}\n")).collect();
    let tests: Vec<_> = (0..100).map(|n| format!("(($r{n} == $r{}) ? 1 ! 0)", 99 - n)).collect();
    let wide = format!(
        "range(0, 9) -> seq({{ dict[{}] }}) => $rows\nrange(0, 2) -> seq({{ {reads}{} }}) -> stat::sum",
        fields.join(", "),
        tests.join(" + ")
    );
    check(
        |_| {},
        &[
            (&unused("dict[a: $@, b: $@]", 90, "$v == $v"), "20"),
            (&unused("dict[a: $@, b: $@]", 90, &typed), "20"),
            (&unused("tuple[$@, $@]", 90, "$v < $v"), "20"),
            (&unused("dict[a: $@]", 10_000, "$v == $v"), "20"),
            (&unused("tuple[$@]", 10_000, "$v < $v"), "20"),
            (&wide, "24"),
        ],
    );
}

#[test]
fn a_loop_whose_compiling_was_stopped_compiles_in_a_later_run() {
    let [_, mut instance] = engines();
    let tests: Vec<_> = (0..600).map(|n| format!("$ != {}", 2 * n)).collect();
    let program =
        Program::compile(&format!("range(0, 40) -> filter({{ {} }}) -> .len", tests.join(" && "))).unwrap();
    // Some of these end inside the compiler, however fast the machine.
    for micros in (5..16).map(|power| 1 << power) {
        let outcome = instance.set_timeout(Some(Duration::from_micros(micros))).run(&program);
        assert!(outcome.map_or_else(|error| error.id() == "RILL-X004", |value| value.as_f64() == Some(20.0)));
    }
    assert_eq!(instance.set_timeout(None).run(&program).unwrap().as_f64(), Some(20.0));
    assert_eq!(instance.stats().interpreted, 0);
}

#[test]
fn an_interrupt_is_seen_as_soon_as_a_helper_returns() {
    for mut instance in engines() {
        let (handle, calls) = (instance.interrupt_handle(), Arc::new(AtomicU32::new(0)));
        let own = calls.clone();
        instance.define(Function::pure("slow", move |[x]| {
            if own.fetch_add(1, Ordering::Relaxed) == 9 {
                handle.interrupt();
            }
            x
        }));
        assert_eq!(run(&mut instance, "range(0, 4000) -> fold(0, { $@ + slow($) })"), "error RILL-X004");
        assert_eq!(calls.load(Ordering::Relaxed), 10);
    }
}
