//! Lists that are a host's arrays give what the same values do, in both engines.

use rill_jit::{Engine, Instance, Program, Value, bridge};
use rill_runtime::{ColumnData, Dense, List, Value as Raw};

fn inputs() -> [(&'static str, List); 4] {
    let numbers = |len: u32| (0..len).map(|at| f64::from(at * 7 % 23)).collect::<Vec<_>>();
    let list = |data: ColumnData| List::of_column(data.into()).unwrap();
    [
        ("flags", list(ColumnData::Bools((0..200).map(|at| u8::from(at % 3 == 0)).collect()))),
        ("times", list(ColumnData::DateTimes(numbers(200)))),
        ("points", List::of_rows(ColumnData::Nums(numbers(600)).into(), 3)),
        ("grid", List::of_rows(ColumnData::Nums(numbers(70 * 70)).into(), 70)),
    ]
}

fn run(source: &str, engine: Engine, is_packed: bool) -> (Result<Value, String>, u64) {
    let mut instance = Instance::new();
    instance.set_engine(engine);
    if is_packed {
        bridge::pack_results(&mut instance);
    }
    for (name, list) in inputs() {
        assert!(list.packed().is_some());
        instance.set(name, Value::from_raw(Raw::List(if is_packed { list } else { list.iter().collect() })));
    }
    let result = instance.run(&Program::compile(source).unwrap()).map_err(|error| error.to_string());
    (result, instance.stats().compiled)
}

#[test]
fn both_engines_read_them_as_values() {
    let sources = [
        "$flags -> filter({ $ }) -> .len",
        "$flags -> slice<5:150> -> seq({ !$ })",
        "range(0, 200) -> seq({ $flags[$] ? $times[-1 - $].unix ! $points[$][2] })",
        "range(0, 201) -> seq({ $flags[$] })",
        "range(0, 50) -> fold($flags, |i| ($@ -> vec::set($i * 2, !$@[$i])))",
        "$times -> filter({ $.unix > 9 })",
        "$times -> window(2, 1) -> seq({ $[0] < $[-1] })",
        "$points -> seq({ list[$[1], $[0] * 2, math::floor($[2]) % 5] })",
        "$points -> seq({ $[3] })",
        "$points -> filter({ $[0] > 4 })",
        "$points -> skip(100) -> seq({ $ -> stat::sum })",
        "$points -> seq({ $ -> vec::set(0, 9) })",
        "$points -> seq({ $ > $ }) -> .len",
        "$points -> seq({ $[0] > 5 }) => $large\n$large -> seq({ $ ? 1 ! 2 })",
        "range(0, 70) -> seq(|i| (range(0, 70) -> fold(0, |k| ($@ + $grid[$i][$k] * $grid[$k][$i]))))",
        "range(0, 70) -> fold($grid, |i| (vec::set_in($@, list[$i, $i], -1))) -> { tuple[$, $grid] }",
        "list[$points, $points] -> seq({ $ -> seq({ $[1] }) -> stat::sum })",
        "$grid -> seq({ $ -> slice<2:5> }) -> vec::flatten",
    ];
    let mut compiled = 0;
    for source in sources {
        let expected = run(source, Engine::Interp, false).0;
        assert_eq!(run(source, Engine::Interp, true).0, expected, "{source}");
        let (got, elements) = run(source, Engine::Jit, true);
        assert_eq!(got, expected, "{source}");
        compiled += usize::from(elements > 0);
    }
    assert!(compiled >= sources.len() - 4, "only {compiled} ran compiled");
}

#[test]
fn a_kernel_gives_its_result_packed() {
    let result = run("$points -> seq({ list[$[1], 2] })", Engine::Jit, true).0.unwrap().into_raw();
    let Raw::List(rows) = result else { panic!("expected a list") };
    assert!(rows.packed().is_some());
    let Ok(Dense::Rows(numbers, 2)) = rows.into_dense() else { panic!("expected rows of two") };
    assert_eq!((numbers.len(), &numbers[..4]), (400, &[7.0, 2.0, 5.0, 2.0][..]));
}
