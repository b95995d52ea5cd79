//! Lists that are a host's arrays, or are made only on demand, give what the same values do, in both engines.

use rill_jit::{Engine, Instance, Program, Value, bridge};
use rill_runtime::{ColumnData, Dense, DenseCells, List, Value as Raw};

fn inputs() -> [(&'static str, List); 7] {
    let numbers = |len: u32| (0..len).map(|at| f64::from(at * 7 % 23)).collect::<Vec<_>>();
    let list = |data: ColumnData| List::of_column(data.into()).unwrap();
    [
        ("flags", list(ColumnData::Bools((0..200).map(|at| u8::from(at % 3 == 0)).collect()))),
        ("times", list(ColumnData::DateTimes(numbers(200)))),
        ("points", List::of_rows(ColumnData::Nums(numbers(600)).into(), &[3])),
        ("grid", List::of_rows(ColumnData::Nums(numbers(70 * 70)).into(), &[70])),
        (
            "mask",
            List::of_rows(
                ColumnData::Bools((0..5 * 67).map(|at| u8::from(at % 7 < 3)).collect()).into(),
                &[67],
            ),
        ),
        ("image", List::of_rows(ColumnData::Nums(numbers(9 * 70 * 3)).into(), &[70, 3])),
        (
            "film",
            List::of_rows(
                ColumnData::Bools((0..80 * 30).map(|at| u8::from(at % 11 < 5)).collect()).into(),
                &[2, 3, 5],
            ),
        ),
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
        "$mask -> seq({ $ -> filter({ $ }) -> .len })",
        "$mask -> seq({ $ })",
        "$mask -> skip(1) -> filter({ $[3] || $[-1] }) -> vec::flatten",
        "$mask -> seq({ $ -> vec::set(1, false) })",
        "range(0, 60) -> fold($mask, |i| (vec::set_in($@, list[$i % 5, $i], !$@[4][$i]))) -> { tuple[$, $mask] }",
        "range(0, 60) -> seq({ $ % 2 == 0 ? $mask[$ % 5] ! list[true] })",
        "range(0, 60) -> seq({ $mask[$ % 5] == $mask[0] })",
        "$image -> seq({ $ -> seq({ ($[0] + $[1] + $[2]) / 3 }) })",
        "$image -> seq({ $ -> sort({ $[1] }) -> slice<2:9> })",
        "$image -> sort({ $[2][1] }) -> seq({ $ -> seq({ $[0] }) -> stat::sum })",
        "$image -> window(2, 1) -> seq({ $[-1][69] })",
        "range(0, 70) -> fold($image, |i| (vec::set_in($@, list[$i % 9, $i, 2], $@[0][$i][0]))) -> { tuple[$, $image] }",
        "range(0, 70) -> fold($image[0], |i| (list[...$@, $image[$i % 9][$i]]))",
        "range(0, 80) -> seq({ $film[$][1][$ % 3] -> filter({ $ }) -> .len })",
        "$film -> seq({ dict[last: $[1], text: \"{$[0]}\"] })",
        "range(0, 80) -> seq({ $film[$][1][2][$] })",
        "list[$film, $film] => $two\nrange(0, 160) -> seq({ $two[$ % 2][$ % 80][1][2] })",
        "list[$mask, list[], $mask[0] -> batch(9)] => $mixed\nrange(0, 90) -> seq({ $mixed[$ % 3] -> seq({ .len }) })",
        "list[$times, $flags] => $mixed\nrange(0, 90) -> seq({ \"{$mixed[$ % 2][$]}\" })",
        "range(0, 90) -> seq({ dict[row: $image[$ % 9], cell: $points[$], time: $times -> slice<$:>] })",
        "$film -> vec::trailing(3) -> filter({ $[0][0][0][0] })",
        "iterate($flags -> seq({ $ }), { $ -> seq({ !$ }) }) -> take(900) -> seq({ $[7] })",
        "$grid -> seq({ $ -> seq({ $ / 2 }) }) => $half\nvec::set_in($half, list[3, 4], 0) -> { tuple[$, $half] }",
        "$grid -> seq({ $ -> filter({ $ > 2 }) })",
        "range(0, 70) -> seq(|i| (range(0, $i == 69 ? 2 ! 3) -> seq({ $ + $i })))",
        "range(0, 70) -> seq(|i| (range(0, $i) -> seq({ $ > 3 })))",
        "$grid -> seq({ $ -> seq({ $ > 9 }) })",
        "$grid -> seq({ $ -> seq({ list[$, math::floor($) % 2] }) })",
        "$grid -> seq({ $ -> seq({ $times[$] }) })",
        "$film -> seq({ $ -> seq({ $ -> seq({ $ -> seq({ !$ }) }) }) })",
        "$film -> seq({ $ -> seq({ $ -> seq({ $ -> seq({ list[$ ? 1 ! 0] }) }) }) })",
        "$points -> seq({ ($ -> batch(2) -> seq({ $ -> seq({ $ + 1 }) }) -> .len) > $[0] })",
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
    let Ok(Dense { cells: DenseCells::Numbers(numbers), shape }) = rows.into_dense() else {
        panic!("expected numbers")
    };
    assert_eq!((shape, &numbers[..4]), (vec![200, 2], &[7.0, 2.0, 5.0, 2.0][..]));
}

#[test]
fn long_rows_are_packed_unless_they_are_shared() {
    let is_packed = |source| {
        let result = run(source, Engine::Jit, true).0.unwrap().into_raw();
        matches!(result, Raw::List(rows) if rows.packed().is_some())
    };
    assert!(is_packed("$grid -> seq({ $ -> seq({ $ + 1 }) })"));
    assert!(is_packed("$grid -> seq({ $ -> seq({ $ > 1 }) })"));
    assert!(!is_packed("range(0, 9000) -> seq({ $ }) => $row\nrange(0, 9000) -> seq({ $row })"));
}

#[test]
fn the_pairs_of_long_lists_give_the_same_in_both_engines() {
    let start = "range(0, 1500) -> seq({ $ / 4 }) => $xs\nvec::zip($xs, $xs -> vec::lag(1, 9)) => $pairs\n";
    let product = "{ $ -> destruct<$a, $b>\n$a * $b }";
    for rest in [
        format!("$pairs -> seq({product}) -> stat::sum"),
        format!("$pairs -> fan({product})"),
        format!("$pairs -> slice<3:1400> -> seq({product})"),
        format!("list[$pairs, $pairs] -> seq({{ $ -> seq({product}) -> stat::max }})"),
        format!("range(0, 1500) -> seq({{ $pairs[-1 - $] -> {product} }})"),
        format!("dict[a: $pairs, b: list[]] => $d\nrange(0, 99) -> seq({{ $d[$ % 2 == 0 ? \"a\" ! \"b\"] -> seq({product}) }})"),
        "range(0, 2) -> seq({ $ == 0 ? \"a,b\".split(\",\") ! $pairs }) => $ls\nrange(0, 9000) -> fan({ $ls[$ % 2].len })".into(),
        "$pairs -> filter({ $ != tuple[1, 0.75] })".into(),
        "range(0, 99) -> fold($pairs, { vec::set($@, $, tuple[$, 1]) }) -> { tuple[$, $pairs, $xs] }".into(),
        "range(0, 99) -> fold($xs, { vec::set($@, $, 1) }) -> { tuple[$, $pairs] }".into(),
    ] {
        rill_jit::fuzzing::engines(&format!("{start}{rest}")).unwrap();
    }
    let ends =
        run(&format!("{start}\"{{$pairs[0]}} {{$pairs.tail}} {{$pairs.len}}\""), Engine::Interp, false).0;
    assert_eq!(ends.unwrap().as_str(), Some("tuple[0, 9] tuple[374.75, 374.5] 1500"));
}

#[test]
fn a_kernel_reads_them_within_other_lists() {
    let zips = "$times -> cycle -> take(1100) -> seq({ .unix }) => $xs\nlist[vec::zip($xs, $xs)]";
    for (lists, read) in [("list[$film, $film]", "[1][0][2]"), ("list[$points]", "[9][1]"), (zips, ".len")] {
        let source =
            format!("{lists} => $all\nrange(0, 5000) -> filter({{ $all[$ % $all.len]{read} == 1 }})");
        assert!(run(&source, Engine::Jit, true).1 >= 5000, "{source}");
    }
}

#[test]
fn the_rows_that_a_kernel_picks_are_no_copies() {
    let cells = |list: &List| list.packed().unwrap().1.address().unwrap();
    let result =
        run("tuple[$mask, range(0, 99) -> seq({ $mask[1] })]", Engine::Jit, true).0.unwrap().into_raw();
    let Raw::Tuple(both) = result else { panic!("expected a tuple") };
    let [Some(Raw::List(mask)), Some(Raw::List(rows))] = [0, 1].map(|at| both.get(at)) else { panic!() };
    let Some(Raw::List(row)) = rows.get(98) else { panic!("expected a row") };
    assert_eq!(cells(&row), cells(&mask) + 67);
}
