use super::{Dice, list, table};
use crate::library;
use crate::table::Running;
use crate::{Context, Kind, List, ListView, Result, Value, budget};

struct Quiet;

impl Context for Quiet {
    fn log(&mut self, _: &Value) -> Result<()> {
        Ok(())
    }
    fn warn(&mut self, _: &str) {}
    fn emit(&mut self, _: &Value) -> Result<()> {
        Ok(())
    }
    fn now(&mut self) -> f64 {
        0.0
    }
    fn utc_offset(&self) -> f64 {
        0.0
    }
    fn ceiling(&self) -> usize {
        usize::MAX
    }
}

fn open(name: &str, argument: Value) -> Result<Running> {
    let entry = library::lookup(name).unwrap();
    let is_key = entry.later_params().first().is_some_and(library::Param::is_closure);
    entry.open(&mut Quiet, Kind::List, &[if is_key { Value::Unset } else { argument }])
}

fn join(left: &List, right: &List, left_keys: &List, right_keys: &List) -> Result<List> {
    let side =
        library::SIDE.call_keyed(&mut Quiet, &mut [right.clone().into(), Value::Unset], Some(right_keys))?;
    let mut join = open("tbl::join", side)?;
    // Rows that come one at a time wait for each other, so that a table stays one.
    left_keys.iter().enumerate().try_for_each(|(at, key)| join.push_row(left, at, key))?;
    library::sequence::elements(&Quiet, join.finish()?)
}

fn reduce(name: &str, items: &List, keys: Option<&List>, piece: usize) -> Value {
    let mut reducer = open(name, Value::Num(if name == "stat::quantile" { 0.3 } else { 4.0 })).unwrap();
    for start in (0..items.len()).step_by(piece) {
        if piece == 1 {
            reducer
                .push(&mut Quiet, items.get(start).unwrap(), keys.and_then(|keys| keys.get(start)))
                .unwrap();
        } else {
            let part = |list: &List| list.slice(start, start.saturating_add(piece));
            reducer.push_all(&part(items), keys.map(part).as_ref()).unwrap();
        }
    }
    reducer.finish().unwrap()
}

#[test]
fn results_do_not_depend_on_how_items_arrive() {
    let (rows, mut dice) = (table(200), Dice(3, 0));
    let numbers: List = (0..200).map(|_| Value::Num(dice.below(40) as f64 / 7.0)).collect();
    let texts: List = numbers.iter().map(|number| format!("a long prefix {number}").into()).collect();
    let pairs: List = numbers.iter().map(|number| Value::tuple([dice.below(2).into(), number])).collect();
    let names = library::all().map(|entry| entry.name).filter(|name| *name != "vec::flatten");
    for name in names.filter(|name| open(name, Value::Num(1.0)).is_ok()) {
        let plain = if name == "tbl::describe" { &rows } else { &numbers };
        let keyed = [(&rows, Some(&numbers)), (&rows, Some(&texts)), (&texts, Some(&pairs))];
        let takes_keys = library::lookup(name).unwrap().params.iter().any(|param| param.is_closure());
        let inputs = if !takes_keys { &[][..] } else { &keyed[..] };
        for &(items, keys) in inputs.iter().chain(&[(plain, None)]) {
            let [one, some, all] = [1, 33, 200].map(|piece| reduce(name, items, keys, piece).to_string());
            assert!(one == some && one == all, "{name}: {one} / {some} / {all}");
        }
    }
}

#[test]
fn sort_and_top_agree_with_a_stable_sort() {
    let mut dice = Dice(5, 0);
    let keys: Vec<f64> = (0..600_000).map(|_| (dice.below(2001) as f64 - 1000.0) * 0.5).collect();
    let positions = List::from_nums((0..keys.len()).map(|at| at as f64).collect());
    let mut expected = positions.as_nums().unwrap().to_vec();
    expected.sort_by(|&a, &b| keys[a as usize].total_cmp(&keys[b as usize]));
    let negated = List::from_nums(keys.iter().map(|key| -key).collect());
    assert_eq!(reduce("tbl::top", &positions, Some(&negated), 1000), List::from_slice(&expected[..4]).into());
    let sorted = reduce("sort", &positions, Some(&List::from_nums(keys)), usize::MAX);
    assert!(sorted == List::from_nums(expected).into());
}

#[test]
fn reducers_with_small_answers_use_flat_memory() {
    let (rows, keys) = (table(1000), List::from_nums((0..1000).map(|row| f64::from(row % 10)).collect()));
    for name in ["stat::variance", "tbl::top", "tbl::count_by", "tbl::index_by", "tbl::unique", "tbl::min_by"]
    {
        let mut reducer = open(name, Value::Num(5.0)).unwrap();
        let before = budget::used();
        (0..100).for_each(|_| reducer.push_all(&rows, Some(&keys)).unwrap());
        assert!(budget::used() < before + 10_000, "{name}");
    }
}

#[test]
fn tables_join_as_their_rows_do() {
    let keys = |len| List::from_nums((0..len).map(|row| f64::from(row % 3)).collect());
    let rows = |table: &List| table.iter().collect::<List>();
    for (left_len, stays_a_table) in [(4, true), (12, false)] {
        let (left, right) = (table(left_len as usize), table(7));
        let joined = join(&left, &right, &keys(left_len), &keys(7)).unwrap();
        assert_eq!(matches!(joined.view(), ListView::Table(_)), stays_a_table);
        let by_rows = join(&rows(&left), &rows(&right), &keys(left_len), &keys(7)).unwrap();
        assert_eq!(Value::List(joined), list(&by_rows.iter().collect::<Vec<_>>()));
    }
}

#[test]
fn texts_and_tuples_sort_as_they_compare() {
    let mut dice = Dice(9, 0);
    let mut text = || -> Value {
        let tail: String = (0..dice.below(4)).map(|_| ["\0", "a", "é", "1234567"][dice.below(4)]).collect();
        format!("{}{tail}", "shared".repeat(dice.below(3))).into()
    };
    let texts: List = (0..500).map(|_| text()).collect();
    let triple = |at: usize| Value::tuple([texts.get(at % 9).unwrap(), (at % 4).into(), text()]);
    let triples: List = (0..500).map(triple).collect();
    let nested: List = triples.iter().map(|key| Value::tuple([key])).collect();
    for keys in [texts, triples, nested] {
        let mut expected: Vec<usize> = (0..keys.len()).collect();
        expected.sort_by(|&a, &b| keys.get(a).unwrap().compare(&keys.get(b).unwrap()).unwrap().unwrap());
        let positions: List = (0..keys.len()).map(Value::from).collect();
        assert_eq!(reduce("sort", &positions, Some(&keys), 64), positions.gather(&expected).unwrap().into());
    }
}
