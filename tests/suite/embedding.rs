//! The embedding API: variables, host functions, streams, resolvers and serde.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Duration;

use rill_jit::{Error, Function, HostError, Instance, Program, Resource, Stream, TestClock, Value};
use serde::{Deserialize, Serialize};

use crate::host::{engines, record, run};

/// An instance with the namespace `app`, and how many of its streams have been disposed of.
fn app() -> (Instance, Rc<Cell<u32>>) {
    let disposed = Rc::new(Cell::new(0));
    let counter = disposed.clone();
    let counted = move |stream: Stream| {
        let counter = counter.clone();
        stream.on_dispose(move || counter.set(counter.get() + 1))
    };
    let [a, b, c, d] = [(); 4].map(|()| counted.clone());
    let mut instance = Instance::new();
    instance
        .define(Function::new("app::embed", |_: String| Value::vector("mock-embed", vec![0.6, 0.0, 0.8])))
        .define(Function::new("app::lines", move |name: String| a(Stream::new([name, "end".into()]))))
        .define(Function::new("app::make_stream", move || b(Stream::new([3, -1, 4]))))
        .define(Function::new("app::make_typed_stream", move || c(Stream::new(["a"]).typed::<String, f64>())))
        .define(Function::new("app::endless", move || d(Stream::new(0..))));
    (instance, disposed)
}

#[test]
fn vectors_come_from_the_host() {
    let (mut instance, _) = app();
    for (source, expected) in [
        ("app::embed(\"hi\") => $v:vector\n$v.model", "mock-embed"),
        ("|v: vector| ($v) => $f\n$f(app::embed(\"hi\")) -> :any", "vector(mock-embed, 3d)"),
        ("app::embed(\"hi\") => $v\n$v.^type == vector", "true"),
        ("\"hi\" -> app::embed -> seq({ $ })", "error RILL-R003"),
    ] {
        assert_eq!(run(&mut instance, source), expected, "{source}");
    }
}

#[test]
fn every_stage_reads_a_host_stream_and_disposes_of_it_once() {
    for (stage, expected) in [
        ("seq({ $ * 2 })", "list[6, -2, 8]"),
        ("fan({ $ * 2 })", "list[6, -2, 8]"),
        ("filter({ $ > 0 })", "list[3, 4]"),
        ("fold(0, { $@ + $ })", "6"),
        ("acc(0, { $@ + $ })", "list[3, 2, 6]"),
        ("sort", "list[-1, 3, 4]"),
        ("take(2)", "list[3, -1]"),
        ("take(0)", "list[]"),
        ("skip(2)", "list[4]"),
        ("window(2, 1)", "list[list[3, -1], list[-1, 4], list[4]]"),
        ("batch(2, dict[drop_partial: true])", "list[list[3, -1]]"),
        ("cycle -> take(4)", "list[3, -1, 4, 3]"),
        ("enumerate -> .tail", "dict[index: 2, value: 4]"),
        ("stop_when({ $ < 0 })", "list[3, -1]"),
        ("stat::max", "4"),
        ("vec::zip(list[1, 2, 3]) -> .head", "tuple[3, 1]"),
        ("seq({ ($ < 0) ? break ! $ })", "list[3]"),
        ("seq({ 1 / ($ + 1) })", "error RILL-R002"),
    ] {
        let (mut instance, disposed) = app();
        assert_eq!(run(&mut instance, &format!("app::make_stream() -> {stage}")), expected, "{stage}");
        assert_eq!(disposed.get(), 1, "{stage}");
    }
}

#[test]
fn host_streams_have_types_a_resolution_and_one_use() {
    let (mut instance, disposed) = app();
    let cases = [
        ("use<ext:app> => $app\n$app.lines(\"f\") -> seq({ .upper })", r#"list["F", "END"]"#),
        ("app::make_stream() => $s\ntuple[$s.^chunk, $s.^output, $s:?stream]", "tuple[any, any, true]"),
        ("app::make_typed_stream() => $s\ntuple[$s.^chunk, $s.^output]", "tuple[string, number]"),
        ("app::make_typed_stream() -> :stream(string):number -> seq({ $ })", r#"list["a"]"#),
        ("app::make_typed_stream() -> :stream(number)", "error #TYPE_MISMATCH"),
        ("app::make_stream() => $s\n$s -> seq({ $ })\n$s()", "3"),
        ("app::make_stream() => $s\n$s -> seq({ $ })\n$s -> seq({ $ })", "error RILL-R002"),
        ("app::make_stream() => $s\n$s -> take(1)\n$s()", "error #DISPOSED"),
        ("app::make_stream().next().next().value", "-1"),
        ("app::endless() -> seq({ $ })", "error RILL-R010"),
        ("app::endless() => $s\n$s()", "error RILL-R010"),
        ("app::endless() -> take(10000) -> .len", "10000"),
    ];
    for (source, expected) in cases {
        assert_eq!(run(&mut instance, source), expected, "{source}");
    }
    assert_eq!(disposed.get() as usize, cases.len());
}

#[test]
fn a_stream_is_disposed_of_at_the_break_not_at_the_end_of_the_run() {
    let (mut instance, disposed) = app();
    instance.define(Function::new("app::disposed", move || disposed.get()));
    assert_eq!(
        run(&mut instance, "app::endless() -> seq({ ($ > 1) ? break ! app::disposed() })"),
        "list[0, 0]"
    );
    assert_eq!(run(&mut instance, "app::endless() => $s\n$s -> seq({ break })\napp::disposed()"), "2");
}

#[test]
fn a_stream_that_fails_halts_its_reader() {
    let mut instance = Instance::new();
    let log = record(&mut instance);
    let broken = || Stream::new([Ok(1), Err(HostError::new("lost").with_code("PROTOCOL"))]);
    instance.define(Function::new("broken", broken));
    assert_eq!(run(&mut instance, "guard { broken() -> seq({ log($) }) } => $r\n$r.!code"), "#PROTOCOL");
    assert_eq!(*log.borrow(), ["1"]);
}

#[test]
fn arguments_are_checked_and_defaults_filled() {
    let mut instance = Instance::new();
    let pad = Function::new("text::pad", |text: String, width: usize| format!("{text:>width$}"));
    instance.define(pad.param("text").optional("width", 3).describe("Pads on the left."));
    instance.define(Function::new("sum", |numbers: Vec<f64>| numbers.iter().sum::<f64>()));
    instance.define(Function::dynamic("count", |args| args.len()));
    instance.define(Function::new("zero", || 0));
    for (source, expected) in [
        (r#"text::pad("a")"#, "  a"),
        (r#""a" -> text::pad(2)"#, " a"),
        (r#"text::pad(...dict[width: 4, text: "a"])"#, "   a"),
        (
            r#"use<ext:text.pad> => $pad
            list["a", "b"] -> seq($pad)"#,
            r#"list["  a", "  b"]"#,
        ),
        ("use<ext:text.pad> => $pad\n$pad.^input", "ordered(text: string, width: number = 3)"),
        ("use<ext:text.pad> => $pad\n$pad.^description", "Pads on the left."),
        ("text::pad(1)", "error RILL-R001"),
        ("text::pad()", "error RILL-R044"),
        (r#"text::pad("a", 1, 2)"#, "error RILL-R045"),
        (r#"text::pad("a", 1.5)"#, "error #INVALID_INPUT"),
        ("sum(list[1, 2])", "3"),
        (r#"sum(list["a"])"#, "error #INVALID_INPUT"),
        ("1 -> count(2, 3)", "3"),
        ("1 -> zero", "0"),
        ("use<ext:text.nothing>", "error RILL-R053"),
        ("use<ext:nothing>", "error RILL-R052"),
    ] {
        assert_eq!(run(&mut instance, source), expected, "{source}");
    }
}

#[test]
fn scripts_catch_the_hosts_errors_unless_they_are_fatal() {
    let mut instance = Instance::new();
    let calls = Cell::new(0);
    instance.define_code("BUSY").define(Function::new("app::flaky", move || {
        calls.set(calls.get() + 1);
        if calls.get() % 3 == 0 { Ok("done") } else { Err(HostError::new("try later").with_code("BUSY")) }
    }));
    instance.define(Function::new("app::stop", || Err::<f64, _>(HostError::new("no").fatal())));
    instance.define(Function::new("app::parse", |text: String| text.parse::<f64>()));
    assert_eq!(run(&mut instance, "retry<limit: 3, on: list[#BUSY]> { app::flaky() }"), "done");
    let status = "guard { app::flaky() } => $r\ntuple[$r.!code == #BUSY, $r.!message, $r.!provider]";
    assert_eq!(run(&mut instance, status), r#"tuple[true, "try later", "app::flaky"]"#);
    assert_eq!(run(&mut instance, "app::flaky()"), "error #BUSY");
    assert_eq!(run(&mut instance, "guard { app::stop() }"), "error #R999");
    assert_eq!(run(&mut instance, r#"guard { app::parse("x") } ?? -1"#), "-1");
}

#[test]
fn an_instance_survives_the_hosts_panics() {
    for mut instance in engines() {
        instance.define(Function::new("now", || -> f64 { panic!("now") }));
        instance.define(Function::new_async("later", || async {
            assert_eq!(1, 2, "later");
            0
        }));
        instance.define(Function::pure("pure", |[x]| if x == 900.0 { panic!("pure") } else { x }));
        instance.define(Function::new("chunks", || Stream::new((0..3).inspect(|&n| assert!(n < 1)))));
        instance.on_log(|line| assert_eq!(line, "fine"));
        for source in
            ["now()", "later()", "range(0, 999) -> fan({ pure($) })", "chunks() -> take(3)", "log(1)"]
        {
            assert_eq!(run(&mut instance, source), "error #R999", "{source}");
            assert_eq!(run(&mut instance, "range(0, 4) -> seq({ pure($) }) -> stat::sum"), "6");
        }
        assert_eq!(run(&mut instance, "guard { now() } => $r\n$r.!message"), "the host panicked: now");
    }
}

#[test]
fn a_new_definition_replaces_the_old_in_a_warm_program() -> Result<(), Error> {
    let program = Program::compile("range(0, 500) -> fold(0, { $@ + math::abs($) })")?;
    for mut instance in engines() {
        assert_eq!(instance.run(&program)?.as_f64(), Some(124_750.0));
        for step in [1.0, 2.0] {
            instance.define(Function::pure("math::abs", move |[_]| step));
            assert_eq!(instance.run(&program)?.as_f64(), Some(500.0 * step));
        }
    }
    Ok(())
}

#[test]
fn variables_belong_to_the_host() -> Result<(), Error> {
    let program = Program::compile("list[...$xs, $] => $xs\n$xs.len => $n")?;
    let mut instance = Instance::new();
    instance.set("xs", vec![1.0]).set_argument(2);
    assert_eq!([instance.run(&program)?, instance.run(&program)?], [2.into(), 2.into()]);
    assert_eq!((instance.get("xs"), instance.get("n")), (Some(vec![1.0].into()), None));
    assert_eq!(instance.unset("xs").run(&program).unwrap_err().id(), "RILL-R005");
    Ok(())
}

#[test]
fn a_column_is_read_in_place() -> Result<(), Error> {
    let numbers: Arc<[f64]> = (0..1000).map(f64::from).collect();
    let rest = Instance::new()
        .set("xs", Value::column(numbers.clone()))
        .run(&Program::compile("$xs -> skip(10)")?)?;
    assert_eq!(rest.as_numbers().map(<[f64]>::as_ptr), Some(numbers[10..].as_ptr()));
    Ok(())
}

#[test]
fn resolvers_give_values_or_source() {
    let mut instance = Instance::new();
    instance.set_resolver("db", |resource| match resource {
        "limits" => Ok(Resource::Value(Value::dict([("most", 3)]))),
        "twice" => Ok(Resource::Source("use<db:limits> => $l\n|n| ($n * 2 + $l.most)".into())),
        "a" | "b" => Ok(Resource::Source(if resource == "a" { "use<db:b>" } else { "use<db:a>" }.into())),
        "broken" => Ok(Resource::Source("1 +".into())),
        "faulty" => Ok(Resource::Source("\n|n| (1 / $n)".into())),
        _ => Err(HostError::new("no such row")),
    });
    for (source, expected) in [
        ("use<db:twice> => $f\nuse<db:twice> => $g\n$f($g(1))", "13"),
        ("\"db:limits\" => $name\nuse<$name>", "dict[most: 3]"),
        ("use<db:a>", "error RILL-R055"),
        ("use<db:broken>", "error RILL-R056"),
        ("use<db:absent>", "error RILL-R056"),
        ("use<other:x>", "error RILL-R054"),
        ("use<module:x>", "error RILL-R054"),
        ("use<(1)>", "error RILL-R057"),
        ("use<(\"db\")>", "error RILL-R058"),
    ] {
        assert_eq!(run(&mut instance, source), expected, "{source}");
    }
    let error = instance.run(&Program::compile("use<db:faulty> => $f\n$f(0)").unwrap()).unwrap_err();
    assert_eq!(error.location().unwrap().to_string(), "db:faulty:2:6");
    assert_eq!(error.call_chain()[0].to_string(), "<script>:2:1");
}

#[test]
fn modules_come_only_from_their_folder() -> std::io::Result<()> {
    let root = tempfile::tempdir()?;
    let folder = root.path().join("scripts");
    std::fs::create_dir_all(folder.join("lib"))?;
    std::fs::write(root.path().join("outside.rill"), "0")?;
    std::fs::write(folder.join("lib/inner.rill"), "7")?;
    let mut instance = Instance::new();
    instance.set_module_dir(&folder);
    assert_eq!(run(&mut instance, "use<module:lib.inner>"), "7");
    assert_eq!(run(&mut instance, "use<module:absent>"), "error RILL-R050");
    assert_eq!(run(&mut instance, r#"use<("module:../outside")>"#), "error RILL-R050");
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(root.path().join("outside.rill"), folder.join("link.rill"))?;
        assert_eq!(run(&mut instance, "use<module:link>"), "error RILL-R051");
    }
    Ok(())
}

#[test]
fn now_reads_the_clock() {
    let clock = TestClock::new();
    clock.advance(Duration::from_secs(86_400));
    assert_eq!(run(Instance::new().set_clock(clock), "now()"), "1970-01-02T00:00:00.000Z");
}

#[test]
fn dropping_a_run_cancels_it() -> Result<(), Error> {
    let (mut instance, disposed) = app();
    instance.define(Function::new_async("never", std::future::pending::<f64>));
    let program = Program::compile("app::endless() -> seq({ never() })")?;
    let pending = std::pin::pin!(instance.run_async(&program))
        .poll(&mut Context::from_waker(Waker::noop()))
        .is_pending();
    assert!(pending);
    assert_eq!((disposed.get(), run(&mut instance, "1 + 1")), (1, "2".into()));
    Ok(())
}

#[derive(Debug, Deserialize, PartialEq, Serialize)]
enum Shape {
    Point,
    Circle(f64),
    Line(i8, i8),
    Box { wide: bool },
}

#[derive(Debug, Deserialize, PartialEq, Serialize)]
struct Drawing {
    title: Option<String>,
    shapes: Vec<Shape>,
    layers: BTreeMap<u32, (char, f64)>,
}

#[test]
fn serde_data_makes_the_round_trip() -> Result<(), Error> {
    let shapes =
        vec![Shape::Point, Shape::Circle(f64::INFINITY), Shape::Line(-1, 2), Shape::Box { wide: true }];
    let drawing = Drawing { title: None, shapes, layers: [(7, ('é', 0.5))].into() };
    let value = Value::from_serde(&drawing)?;
    let shapes =
        r#"list["Point", dict[Circle: Infinity], dict[Line: list[-1, 2]], dict[Box: dict[wide: true]]]"#;
    assert_eq!(value.to_string(), format!(r#"dict[shapes: {shapes}, layers: dict[7: list["é", 0.5]]]"#));
    assert_eq!(value.to_serde::<Drawing>()?, drawing);
    assert!(Value::from(-0.0).to_serde::<f64>()?.is_sign_negative());
    assert_eq!(Value::from(-0.0).to_serde::<u8>()?, 0);
    Ok(())
}

#[test]
fn serde_loses_nothing_in_silence() -> Result<(), Error> {
    assert!(Value::from_serde(&(1u64 << 53)).is_ok());
    assert!(Value::from_serde(&((1u64 << 53) + 1)).is_err());
    assert!(Value::from_serde(&[Some(1), None]).is_err());
    assert!(Value::from(1.5).to_serde::<i32>().is_err());
    let result = |source| Instance::new().run(&Program::compile(source)?);
    assert_eq!(result("guard { 1 / 0 }")?.to_serde::<f64>().unwrap_err().id(), "RILL-R002");
    assert!(serde_json::to_string(&result("dict[f: |x| ($x)]")?).is_err());
    let json = serde_json::to_string(&result("dict[z: tuple[1, #AUTH], a: datetime(\"2020-01-02\")]")?);
    assert_eq!(json.unwrap(), r#"{"z":[1,"AUTH"],"a":"2020-01-02T00:00:00.000Z"}"#);
    Ok(())
}
