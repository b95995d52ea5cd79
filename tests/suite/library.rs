//! The tables in docs/library.md come from the runtime's, and their examples hold.
//!
//! `UPDATE_DOCS=1 cargo test library` rewrites the tables.

use rill_jit::{Engine, Function, Instance, Program, Value};
use rill_runtime::Vector;
use rill_runtime::library::{self, Entry, Param, Role, methods};

use crate::support::root;

fn code(text: &str) -> String {
    format!("`{}`", text.replace('|', "\\|"))
}

fn signature(name: &str, params: &[Param]) -> String {
    let param = |param: &Param| format!("{}{}", param.name, if param.optional { "?" } else { "" });
    let params: Vec<String> = params.iter().map(param).collect();
    let is_bare = params.is_empty() && name.starts_with('.');
    code(&if is_bare { name.to_owned() } else { format!("{name}({})", params.join(", ")) })
}

fn row(start: String, doc: &str, (script, result): (&str, &str)) -> String {
    format!("| {start} | {doc} | {} gives {} |\n", code(script), code(result))
}

fn function_table(namespace: &str) -> String {
    let members =
        library::all().filter(|f| f.name.split_once("::").map_or("", |(space, _)| space) == namespace);
    let rows: String = members.map(|f| row(signature(f.name, f.params), f.doc, f.example)).collect();
    format!("| Function | Result | Example |\n|---|---|---|\n{rows}")
}

fn method_row(method: &Entry) -> String {
    let kinds: Vec<&str> = method.receivers.iter().map(|kind| kind.name()).collect();
    let receivers = if kinds.len() > 10 { "any data".to_owned() } else { kinds.join(", ") };
    let signature = signature(&format!(".{}", method.name), method.params);
    row(format!("{signature} | {receivers}"), method.doc, method.example)
}

fn table(marker: &str) -> String {
    match marker.strip_prefix("functions") {
        Some(namespace) => function_table(namespace.trim()),
        None => {
            let rows: String = methods::all().map(method_row).collect();
            format!("| Method | Of | Result | Example |\n|---|---|---|---|\n{rows}")
        }
    }
}

#[test]
fn the_manual_lists_every_function_and_method() {
    const END: &str = "<!-- end -->";
    let path = root().join("docs/library.md");
    let page = std::fs::read_to_string(&path).unwrap();
    let refill = |section: &str| match section.split_once("<!-- ") {
        Some((prose, rest)) => {
            let (marker, _) = rest.split_once(" -->").unwrap();
            format!("{prose}<!-- {marker} -->\n{}", table(marker))
        }
        None => section.to_owned(),
    };
    let current = page.split(END).map(refill).collect::<Vec<_>>().join(END);
    for function in library::all() {
        assert!(
            current.contains(&signature(function.name, function.params)),
            "no table lists {}",
            function.name
        );
    }
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(path, current).unwrap();
    } else {
        assert!(page == current, "docs/library.md is out of date: run `UPDATE_DOCS=1 cargo test library`");
    }
}

#[test]
fn every_example_gives_its_result() {
    let examples = library::entries().flat_map(|entry| [&entry.example].into_iter().chain(entry.tests));
    for &(script, result) in examples {
        let program = Program::compile(&script.replace("app::embed(\"a\")", "$vector")).unwrap();
        for engine in [Engine::Interp, Engine::Jit] {
            let mut instance = Instance::new();
            instance.set_engine(engine).on_log(|_| {}).on_emit(|_| Ok(()));
            instance.set("vector", Value::from_raw(Vector::new("demo", vec![3.0, 4.0]).into()));
            let found = instance
                .run(&program)
                .map_or_else(|halt| format!("!{}", halt.id()), |value| value.to_string());
            assert_eq!(found, result, "{script}");
        }
    }
}

#[test]
fn a_stage_gives_the_same_through_a_value_and_over_any_sequence() {
    let run = |script: String| {
        let program = Program::compile(&script).unwrap();
        Instance::new().run(&program).map_or_else(|halt| format!("!{}", halt.id()), |value| value.to_string())
    };
    let argument = |param: &Param| match param.role {
        Role::Items => "list[dict[k: 1]]",
        Role::Test => "{ $ > 1 }",
        Role::Fold => "{ $@ + $ }",
        Role::Body | Role::Key | Role::KeyOf(_) => "{ 1 }",
        Role::Value | Role::Pattern => "1",
    };
    let sources = [
        "range(1, 4)",
        "iterate(1, { $ + 1 }) -> take(3)",
        "(|| { 1 -> yield\n2 -> yield\n3 -> yield\n0 }:stream(number):number)()",
    ];
    for entry in library::all().filter(|entry| entry.form.is_some()) {
        let rest: String = entry
            .later_params()
            .iter()
            .filter(|param| !param.optional)
            .map(|param| format!(", {}", argument(param)))
            .collect();
        let expected = run(format!("{}(list[1, 2, 3]{rest})", entry.name));
        for source in sources {
            assert_eq!(run(format!("{}(({source}){rest})", entry.name)), expected, "{entry:?} of {source}");
            let spread = run(format!("{}(...tuple[({source}){rest}])", entry.name));
            assert_eq!(spread, expected, "{entry:?} of {source}, spread");
        }
    }
}

#[test]
fn a_host_function_hides_a_stage_that_is_not_reserved() {
    let program =
        Program::compile("tuple[list[1, 2] -> seq({ $ }) -> sample(7), list[1, 2] -> stat::sum]").unwrap();
    let mut instance = Instance::new();
    instance.define(Function::new("sample", |_: Value, n: f64| n));
    instance.define(Function::new("stat::sum", |_: Value| 0.0));
    assert_eq!(instance.run(&program).unwrap().to_string(), "tuple[7, 3]");
}

#[test]
fn stages_that_hold_rows_run_inside_a_compiled_loop() {
    for stages in [
        "tbl::fold_by({ $.k }, 0, { $@ + $.v * $n })",
        "tbl::fold_by({ tuple[$.k, $.v > 3] }, list[0], { list[...$@, $.v] })",
        "tbl::fold_by({ $.k }, list[0, 0], { vec::set($@, $.v % 2, $@[0] + $.v) })",
        "sort({ $.k }) -> seq({ $.v })",
        "filter({ $.v > 1 }) -> tbl::join(list[dict[k: \"k1\", w: $n]], { $.k }, { $.k }) -> seq({ $.v * $.w })",
    ] {
        let rows = r#"range(0, $n) -> seq({ dict[k: "k{$ % 3}", v: $] })"#;
        let script = format!("range(0, 40) -> seq(|n| {{ {rows} -> {stages} }})");
        let program = Program::compile(&script).unwrap();
        let mut instances = [Instance::new(), Instance::new()];
        let expected = instances[0].set_engine(Engine::Interp).run(&program).unwrap().to_string();
        assert_eq!(
            instances[1].set_engine(Engine::Jit).run(&program).unwrap().to_string(),
            expected,
            "{stages}"
        );
        assert!(instances[1].stats().interpreted < 100, "{stages}: {:?}", instances[1].stats());
    }
}

#[test]
fn a_compiled_stage_loses_no_halt_and_no_warning() {
    let iterated = "iterate(0, { list[1, 2, 3].at($) + 1 }) -> take(6)";
    let invalid = "range(0, 2) -> seq({ guard { $ / 0 } }) => $xs";
    for (script, halt, warnings) in [
        (
            format!("range(0, 50) -> seq({{ guard {{ {iterated} -> fold(0, {{ $@ + 1 / $ }}) }} ?? 7 }})"),
            Some("RILL-R002"),
            0,
        ),
        (
            format!("range(0, 50) -> seq({{ {iterated} -> fold(0, {{ $ == 0 ? (9 -> break) ! 1 }}) }})"),
            Some("RILL-R002"),
            0,
        ),
        (
            format!(
                "{invalid}\nrange(0, 2) -> seq({{ $xs[$] => $v\nlist[1] -> fold($v, {{ $xs[0] }})\n1 }})"
            ),
            Some("RILL-R002"),
            0,
        ),
        (
            "range(0, 3) -> seq({ range(0, 20000) -> take(15000) -> stop_when({ $ > 3 }) -> .len })".into(),
            None,
            3,
        ),
    ] {
        for engine in [Engine::Interp, Engine::Jit] {
            let (mut instance, warned) = (Instance::new(), std::rc::Rc::new(std::cell::Cell::new(0)));
            let count = warned.clone();
            instance.set_engine(engine).on_warning(move |_| count.set(count.get() + 1));
            let found = instance.run(&Program::compile(&script).unwrap()).err();
            assert_eq!((found.as_ref().map(|halt| halt.id()), warned.get()), (halt, warnings), "{script}");
        }
    }
}
