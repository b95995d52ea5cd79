//! Each limit, passed and nearly reached, in both engines.

use std::time::Duration;

use rill_jit::{Engine, Function, Instance, Program, Value};

use crate::host::{engines, run};
use crate::support::rill;

const LIMIT: &str = "error RILL-X003";
const STOPPED: &str = "error RILL-X004";

/// Checks each script in both engines, on a thread with a small stack, and that the instance still works after each.
pub fn check(prepare: fn(&mut Instance), cases: &[(&str, &str)]) {
    let all = || {
        for mut instance in engines() {
            prepare(&mut instance);
            for (source, expected) in cases {
                assert_eq!(run(&mut instance, source), *expected, "{source:.200}");
                assert_eq!(run(instance.set_timeout(None), "range(0, 9) -> fold(0, { $@ + $ })"), "36");
                prepare(&mut instance);
            }
        }
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(512 << 10).spawn_scoped(scope, all).unwrap();
    });
}

#[test]
fn nesting_in_source() {
    let forms = [
        ("(", ")"),
        ("list[", "].head"),
        ("1 -> { ", " }"),
        ("true ? (", ") ! 0"),
        ("guard { ", " }"),
        ("identity(", ")"),
    ];
    for (open, close) in forms {
        let nested = |depth: usize| format!("{}7{}", open.repeat(depth), close.repeat(depth));
        let fits = if open.starts_with("true") { 495 } else { 995 };
        check(|_| {}, &[(&nested(fits), "7"), (&nested(1001), LIMIT)]);
    }
}

#[test]
fn nesting_of_closures_and_types() {
    let closures = format!("{}7", "|x| ".repeat(990));
    let types =
        format!("{}number{} => $t\n$t.name", "dict(a: ".repeat(990), " = 1)".to_owned() + &")".repeat(989));
    check(|_| {}, &[(&closures, "type(closure)"), (&types, "dict")]);
}

#[test]
fn long_flat_chains() {
    let sum = vec!["1"; 200_000].join(" + ");
    let looped = format!("range(0, 3) -> fold(0, {{ $@ + {} }})", vec!["$"; 20_000].join(" + "));
    let pipes = format!("0{}", " -> ($ + 1)".repeat(50_000));
    let items = format!("list[{}].len", vec!["1"; 200_000].join(", "));
    let branches = (0..20_000).map(|n| format!("($ == {n}) ? {n} ! ")).collect::<String>();
    let captures =
        (0..20_000).map(|n| format!("{n} => $v{n}\n($v{n} < 0) ? (0 -> return)\n")).collect::<String>();
    check(
        |_| {},
        &[
            (&sum, "200000"),
            (&looped, "60000"),
            (&pipes, "50000"),
            (&items, "200000"),
            (&format!("19999 -> {{ {branches} -1 }}"), "19999"),
            (&format!("{captures}$v7"), "7"),
        ],
    );
}

#[test]
fn call_depth() {
    let down = "|n| (($n == 0) ? 0 ! (1 + $down($n - 1))) => $down\n";
    check(
        |_| {},
        &[
            (&format!("{down}$down(199999)"), "199999"),
            (&format!("{down}$down(200000)"), LIMIT),
            (&format!("{down}range(0, 3) -> fold(0, {{ $@ + $down(150000) }})"), "450000"),
            (&format!("{down}range(0, 3) -> fan({{ $down(100001 * $) }})"), LIMIT),
            ("|n| (guard { $loop($n + 1) }) => $loop\n$loop(0)", LIMIT),
            ("|n| (list[$n] -> seq({ $loop($) })) => $loop\n$loop(0)", LIMIT),
        ],
    );
    check(
        |instance| _ = instance.set_max_call_depth(300),
        &[
            (&format!("{down}$down(299)"), "299"),
            (&format!("{down}$down(300)"), LIMIT),
            ("|| { $again() -> seq({ yield }) }:stream() => $again\n$again() -> take(1)", LIMIT),
        ],
    );
}

#[test]
fn nesting_of_a_value() {
    let cases = ["list[$@]", "dict[a: $@]", "tuple[$@]", "list[1] -> seq({ $@ })", "dict[...dict[], a: $@]"]
        .map(|wrap| {
            let nest = |depth: u32| {
                format!("range(0, {depth}) -> fold(0, {{ {wrap} }}) => $v\n$v == $v && \"{{$v}}\".len > 0")
            };
            (nest(10_000), nest(10_001))
        });
    for (fits, too_deep) in &cases {
        check(|_| {}, &[(fits, "true"), (too_deep, LIMIT)]);
    }
    let json = |depth: u32| {
        format!(r#"json::parse("{{"[".repeat({depth})}}{{"]".repeat({depth})}}") -> json -> .len"#)
    };
    check(|_| {}, &[(&json(10_000), "20000"), (&json(10_001), LIMIT)]);
}

#[test]
fn long_chains_of_closures_and_streams_are_dropped() {
    check(
        |_| {},
        &[
            ("range(0, 300000) -> fold(|| (0), { $@ => $inner\n|| ($inner()) })\n1", "1"),
            ("|s| { 1 -> yield\n$s }:stream() => $wrap\nrange(0, 50000) -> fold(0, { $wrap($@) })\n1", "1"),
        ],
    );
}

#[test]
fn source_size() {
    let padded = |bytes: usize| format!("1 #{}", " ".repeat(bytes - 3));
    check(|_| {}, &[(&padded(64 << 20), "1"), (&padded((64 << 20) + 1), LIMIT)]);
}

#[test]
fn one_record_of_a_data_file() -> std::io::Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("long.txt");
    for (bytes, expected) in [((256 << 20) - 16, "\"text\":\"1\""), (272 << 20, "RILL-X003")] {
        std::fs::write(&path, "x".repeat(bytes))?;
        for engine in ["interp", "jit"] {
            let file = path.to_str().unwrap();
            let script = "$rows -> fold(0, { $@ + 1 })";
            let outcome =
                rill(&["run", "-e", script, "--in", file, "--from", "lines", "--engine", engine, "--report"]);
            assert!(outcome.stdout.replace(' ', "").contains(expected), "{outcome:?}");
        }
    }
    Ok(())
}

#[test]
fn one_string() {
    let text = |bytes: usize| {
        format!(r#""x".repeat(1024).repeat(1048575) -> "{{$}}{{"x".repeat({bytes})}}" -> .len"#)
    };
    check(|instance| _ = instance.set_max_memory(None), &[(&text(1024), "1073741824"), (&text(1025), LIMIT)]);
}

#[test]
fn regular_expressions() {
    check(
        |_| {},
        &[
            (r#""a".repeat(100000).is_match("^(a+)+b")"#, "false"),
            (r#""aaaa".is_match("^(a+)+\\1b")"#, "false"),
            (r#"guard { "a".repeat(80).is_match("^(a+)+\\1b") }"#, LIMIT),
        ],
    );
}

#[test]
fn memory() {
    check(
        |instance| _ = instance.set_max_memory(Some(16 << 20)),
        &[
            ("range(0, 1000000) -> seq({ $ * 2 }) => $xs\n$xs.len + $xs[0]", "1000000"),
            ("range(0, 2200000) -> seq({ $ * 2 }) => $xs\n$xs.len + $xs[0]", LIMIT),
            ("guard { \"x\" -> while (true) do { \"{$}{$}\" } }", LIMIT),
            ("guard { list[1] -> while (true) do { list[...$, ...$] } }", LIMIT),
            ("range(0, 1e9) -> fold(dict[], { rec::set($@, \"{$}\", $) })", LIMIT),
            ("range(0, 1e9) -> fold(0, { $@ => $held\n|| ($held) })", LIMIT),
            ("|n| (($n == 0) ? 0 ! dict[a: $tree($n - 1), b: $tree($n - 1)]) => $tree\n$tree(40)", LIMIT),
            ("range(0, 200000) -> fold(0, { $@ + (range(0, 20) -> seq({ $ }) -> .len) })", "4000000"),
        ],
    );
}

#[test]
fn each_run_has_its_own_memory() {
    for mut instance in engines() {
        instance.set_max_memory(Some(4 << 20)).set("big", vec![1.0; 1 << 20]);
        let program = Program::compile("$big -> take(200000) -> seq({ $ + 1 })").unwrap();
        let kept: Vec<Value> = (0..5).map(|_| instance.run(&program).unwrap()).collect();
        assert_eq!(kept[4].as_numbers().map(<[f64]>::len), Some(200_000));
    }
}

const ENDLESS: [&str; 8] = [
    "guard { 0 -> while (true) do { $ + 1 } }",
    "retry<limit: 3> { range(0, 1e18) -> fold(0, { $@ + $ }) }",
    "range(0, 4) -> fan({ range(0, 1e18) -> fold(0, { $@ + $ }) })",
    "|n| (($n < 2) ? $n ! ($fib($n - 1) + $fib($n - 2))) => $fib\n$fib(200)",
    "range(0, 1e18) -> stat::sum",
    "retry<limit: 1000000000000> { 1 / 0 }",
    "range(0, 90) -> fold(list[0], { list[$@, $@] }) => $a\nrange(0, 90) -> fold(list[0], { list[$@, $@] }) => $b\n$a == $b",
    "guard { never() }",
];

fn with_never(instance: &mut Instance) -> &mut Instance {
    instance.define(Function::new_async("never", std::future::pending::<f64>))
}

#[test]
fn time() {
    let prepare =
        |instance: &mut Instance| _ = with_never(instance).set_timeout(Some(Duration::from_millis(60)));
    check(prepare, &ENDLESS.map(|source| (source, STOPPED)));
    let prepare = |instance: &mut Instance| _ = instance.set_timeout(Some(Duration::from_secs(3600)));
    check(prepare, &[("range(0, 100000) -> fold(0, { $@ + 1 })", "100000")]);
}

#[test]
fn an_interrupt() {
    for mut instance in engines() {
        let handle = with_never(&mut instance).interrupt_handle();
        for source in ENDLESS {
            let handle = handle.clone();
            let thread = std::thread::spawn(move || {
                std::thread::sleep(Duration::from_millis(40));
                handle.interrupt();
            });
            assert_eq!(run(&mut instance, source), STOPPED, "{source}");
            thread.join().unwrap();
            assert_eq!(run(&mut instance, "1"), "1");
        }
        handle.interrupt();
        assert_eq!(run(&mut instance, "1"), STOPPED);
        handle.interrupt();
        handle.clear();
        assert_eq!(run(&mut instance, "1"), "1");
    }
}

#[test]
fn the_ceiling_comes_from_the_host_then_the_frontmatter() {
    let source = "---\nmax_iter: 20000\n---\nrange(0, 20000) -> fold(0, { $@ + 1 })";
    let mut instance = Instance::new();
    assert_eq!(run(&mut instance, source), "20000");
    assert_eq!(run(&mut instance, "range(0, 10001) -> fold(0, { $@ + 1 })"), "error RILL-R010");
    assert_eq!(run(instance.set_max_iter(Some(19_999)), source), "error RILL-R010");
}

#[test]
#[cfg(target_os = "linux")]
fn a_growing_list_takes_the_command_little_past_its_memory_limit() {
    let script =
        "range(0, 131072) -> seq({ $ }) => $part\nrange(0, 2000) -> fold(list[], { list[...$@, ...$part] })";
    let flags = ["--max-iter", "none", "--max-memory", "1100M", "--engine", "interp"];
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_rill"));
    command.args(["run", "-e", script]).args(flags);
    let mut child = command.stderr(std::process::Stdio::null()).spawn().unwrap();
    let (status, mut peak_kib) = (format!("/proc/{}/status", child.id()), 0);
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(&status).unwrap_or_default();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok());
        peak_kib = peak.unwrap_or(peak_kib);
        std::thread::sleep(Duration::from_millis(1));
    }
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!((1..1300 << 10).contains(&peak_kib), "{peak_kib} KiB");
}

#[test]
fn an_interrupt_inside_a_check_keeps_its_id() {
    // `app::stop` interrupts the run as it returns. What follows is the script's last work, so only that can notice.
    let prepare = |instance: &mut Instance| {
        let handle = instance.interrupt_handle();
        instance.define(Function::new("app::stop", move |value: Value| {
            handle.interrupt();
            value
        }));
        let handle = instance.interrupt_handle();
        instance.define(Function::new("app::fail", move || -> Result<f64, rill_jit::HostError> {
            handle.interrupt();
            Err(rill_jit::HostError::new("cut short"))
        }));
    };
    check(
        prepare,
        &[("app::stop(1)", STOPPED), ("app::fail()", STOPPED), ("guard { app::fail() }", STOPPED)],
    );
}

#[test]
fn a_time_limit_inside_a_type_check_keeps_its_id() {
    // The value and both types have 2^60 leaves, so a check of them lasts until the limit.
    let prepare = |instance: &mut Instance| {
        for (name, leaf, pair) in
            [("v", "1", "dict[a: $@, b: $@]"), ("t", "number", TWICE), ("u", "number", TWICE)]
        {
            let nested = Program::compile(&format!("range(0, 60) -> fold({leaf}, {{ {pair} }})")).unwrap();
            let value = Instance::new().set_engine(Engine::Interp).run(&nested).unwrap();
            instance.set(name, value);
        }
        instance.set_timeout(Some(Duration::from_millis(50)));
    };
    const TWICE: &str = "$@ => $half\ndict(a: $half, b: $half)";
    let checks = [
        "|x: $t| (1) => $f\n$f($v)",
        "$v:$t\n1",
        "$v:?$t",
        "guard { $v:?$t }",
        "$v => $kept:$t\n1",
        "dict[r: $v].?r&$t",
        "[$v] -> list($t)\n1",
        "$t == $u",
        "[$t] -> .has($u)",
    ];
    check(prepare, &checks.map(|source| (source, STOPPED)));
}
