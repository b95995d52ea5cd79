//! Seeded comparisons of the operators with naive models, for keys that come as values, as columns, or as both.

use super::keys::{Keys, MISSING};
use super::sort::order_by_columns;
use super::verbs::{Gathering, join_by_closures};
use super::{Grouping, Groups, KeyColumns, Operator, Running, Sorter, key_columns::views};
use crate::{Column, ColumnData, Dict, Kind, List, Shape, TableColumn, Value, random};

struct Dice(u64, u64);

impl Dice {
    fn below(&mut self, end: usize) -> usize {
        self.1 += 1;
        (random::uniform(random::seed(self.0 as f64), self.1) * end as f64) as usize
    }

    /// One of about `spread` parts of a key. Sorts 0 to 3 have an order.
    fn part(&mut self, sort: usize, spread: usize) -> Value {
        let n = self.below(spread);
        match sort {
            0 => Value::Num(n as f64 - 3.0),
            1 => Value::Num(
                [0.0, -0.0, f64::NAN, f64::INFINITY, 1e-300].get(n).map_or(n as f64 / -8.0, |x| *x),
            ),
            2 => format!(
                "{}{}",
                &"é\0shared by many texts"[..[0, 2, 3, 7, 14, 15, 23][n % 7]],
                "x".repeat(n % 3) + &(n / 21).to_string()
            )
            .into(),
            3 => Value::DateTime(n as f64),
            _ => Value::Bool(n.is_multiple_of(2)),
        }
    }

    /// Blocks of keys, each as its columns. With `mixed`, the blocks differ in type.
    fn blocks(&mut self, width: usize, sorts: usize, mixed: bool) -> Vec<Vec<Column>> {
        let (first, spread) = (self.below(sorts), [2, 9, 200][self.below(3)]);
        let block = |_| {
            let (len, shift) = (1 + self.below(600), if mixed { self.below(2) } else { 0 });
            let cells = |at| (0..len).map(|_| self.part((first + shift + at) % sorts, spread)).collect();
            (0..width).map(cells).map(column).collect()
        };
        (0..3).map(block).collect()
    }
}

fn column(cells: Vec<Value>) -> Column {
    let TableColumn::Plain(column) = TableColumn::pack(cells) else { panic!("the cells are of one kind") };
    column
}

fn parts(key: &Value) -> Vec<Value> {
    if let Value::Tuple(parts) = key { parts.iter().collect() } else { vec![key.clone()] }
}

/// Text that is equal for keys that are the same. With `exact`, it also tells -0 from 0.
fn name(key: &Value, exact: bool) -> String {
    let part = |part: &Value| match part {
        Value::Num(number) => format!("{:?}", if exact { *number } else { number + 0.0 }),
        other => format!("{} {other}", other.type_name()),
    };
    format!("{} {:?}", key.type_name(), parts(key).iter().map(part).collect::<Vec<_>>())
}

fn all_keys(blocks: &[Vec<Column>], is_tuple: bool) -> Vec<Value> {
    blocks
        .iter()
        .flat_map(|block| views(block, is_tuple).to_list().unwrap().iter().collect::<Vec<_>>())
        .collect()
}

/// Runs `operator` over rows whose field `label` is their position, giving each block in a way that `dice` picks.
fn run(
    operator: Box<dyn Operator>,
    blocks: &[Vec<Column>],
    is_tuple: bool,
    label: &str,
    dice: &mut Dice,
) -> Value {
    let (mut running, mut start) = (Running::new(operator), 0);
    for keys in blocks.iter().map(|block| views(block, is_tuple)) {
        let positions = ColumnData::Nums((start..start + keys.len()).map(|at| at as f64).collect());
        let (rows, all) = (
            List::from_table(Shape::intern([label]), [positions], keys.len()),
            (0..keys.len()).collect::<Vec<_>>(),
        );
        start += keys.len();
        match dice.below(3) {
            0 => running.push_all(&rows, Some(&keys.to_list().unwrap())).unwrap(),
            1 => running.push_columns(&rows, None, &keys).unwrap(),
            _ => all.chunks(250).for_each(|picked| {
                running
                    .push_columns(&rows, Some(picked), &KeyColumns { rows: Some(picked), ..keys.clone() })
                    .unwrap()
            }),
        }
    }
    running.finish().unwrap()
}

fn field(row: &Value, label: &str) -> Value {
    let Value::Dict(row) = row else { panic!("a row is a dict") };
    row.get(label).unwrap().clone()
}

fn rows(list: &Value) -> Vec<Value> {
    let Value::List(list) = list else { panic!("expected a list") };
    list.iter().collect()
}

fn positions(list: &Value, label: &str) -> Vec<usize> {
    rows(list).iter().map(|row| field(row, label).as_num().unwrap() as usize).collect()
}

/// Each distinct key as it first came, with its positions.
fn naive_groups(keys: &[Value]) -> Vec<(String, Vec<usize>)> {
    let mut groups = indexmap::IndexMap::<String, (String, Vec<usize>)>::new();
    for (at, key) in keys.iter().enumerate() {
        groups.entry(name(key, false)).or_insert_with(|| (name(key, true), Vec::new())).1.push(at);
    }
    groups.into_values().collect()
}

fn form(seed: u64) -> (Dice, usize, bool) {
    (Dice(seed, 0), 1 + (seed as usize % 4).saturating_sub(1), !seed.is_multiple_of(4))
}

#[test]
fn groups_are_those_of_a_naive_model() {
    for (mut dice, width, is_tuple) in (0..60).map(form) {
        let blocks = dice.blocks(width, 5, true);
        let groups = rows(&run(Box::new(Grouping::rows(1)), &blocks, is_tuple, "at", &mut dice));
        let group =
            |group: &Value| (name(&field(group, "key"), true), positions(&field(group, "rows"), "at"));
        assert_eq!(groups.iter().map(group).collect::<Vec<_>>(), naive_groups(&all_keys(&blocks, is_tuple)));
    }
}

#[test]
fn joins_pair_what_two_loops_do() {
    for (mut dice, width, is_tuple) in (0..40).map(form) {
        let mixed = dice.below(3) == 0;
        let blocks = dice.blocks(width, 4, mixed);
        let short: Vec<Vec<_>> = blocks
            .iter()
            .map(|block| block.iter().map(|all| all.slice(0..all.len().min(20))).collect())
            .collect();
        let side = run(Box::<Gathering>::default(), &short, is_tuple, "right", &mut dice);
        let joined = run(join_by_closures(&side, 1).unwrap(), &blocks, is_tuple, "left", &mut dice);
        let [left, right] = [&blocks, &short]
            .map(|blocks| all_keys(blocks, is_tuple).iter().map(|key| name(key, false)).collect::<Vec<_>>());
        let pairs = (0..left.len()).flat_map(|l| (0..right.len()).map(move |r| (l, r)));
        let expected: (Vec<_>, Vec<_>) = pairs.filter(|&(l, r)| left[l] == right[r]).unzip();
        assert_eq!((positions(&joined, "left"), positions(&joined, "right")), expected);
    }
}

/// NaN comes after the numbers either way, and an absent cell last.
fn naive_order(a: &Value, b: &Value, descending: bool) -> std::cmp::Ordering {
    let rank =
        |part: &Value| if part.is_unset() { 2 } else { u8::from(part.as_num().is_some_and(f64::is_nan)) };
    if rank(a) + rank(b) > 0 {
        return rank(a).cmp(&rank(b));
    }
    let order = a.compare(b).unwrap().unwrap();
    if descending { order.reverse() } else { order }
}

#[test]
fn sorts_are_those_of_a_stable_sort() {
    for (mut dice, width, is_tuple) in (0..40).map(form) {
        let blocks = dice.blocks(width, 4, false);
        let keys: Vec<_> = all_keys(&blocks, is_tuple).iter().map(parts).collect();
        let mut expected: Vec<_> = (0..keys.len()).collect();
        expected.sort_by(|&a, &b| {
            (0..width).fold(0.cmp(&0), |order, at| {
                order.then_with(|| naive_order(&keys[a][at], &keys[b][at], false))
            })
        });
        assert_eq!(
            positions(&run(Box::new(Sorter::over(Kind::List, 1)), &blocks, is_tuple, "at", &mut dice), "at"),
            expected
        );
    }
}

#[test]
fn long_sorts_agree_with_a_stable_sort_on_any_threads() {
    for (seed, sorts, spread) in [(1, [2, 1], 8), (2, [1, 2], 30_000), (3, [0, 2], 1)] {
        let (mut dice, len) = (Dice(seed, 0), 70_000);
        let cells = sorts.map(|sort| {
            (0..len)
                .map(|_| if dice.below(9) == 0 { Value::Unset } else { dice.part(sort, spread) })
                .collect::<Vec<_>>()
        });
        let (columns, descending) = (cells.clone().map(column), [seed == 1, seed == 2]);
        let order = |at: usize, a: usize, b: usize| naive_order(&cells[at][a], &cells[at][b], descending[at]);
        let mut expected: Vec<_> = (0..len).collect();
        expected.sort_by(|&a, &b| order(0, a, b).then_with(|| order(1, a, b)));
        for threads in [1, 3] {
            let columns = [0, 1].map(|at| (columns[at].view(), descending[at]));
            assert!(order_by_columns(&columns, len, threads).unwrap() == expected, "seed {seed}");
        }
    }
}

#[test]
fn many_keys_keep_their_numbers_as_the_table_grows() {
    let (numbers, mut keys) =
        ((0..100_000).map(|n| f64::from(n) * 4096.0).collect::<Vec<_>>(), Keys::default());
    let known = keys.number_columns(&KeyColumns::of_numbers(&numbers[..60_000])).unwrap();
    assert!(known.into_iter().eq(0..60_000));
    let found = keys.find_columns(&KeyColumns::of_numbers(&numbers)).unwrap();
    assert!(found.into_iter().eq((0..60_000).chain(std::iter::repeat_n(MISSING, 40_000))));
}

#[test]
fn folds_keep_their_values_however_those_are_stored() {
    for seed in 0..30 {
        let (mut dice, mut groups, mut model) = (Dice(seed, 0), Groups::default(), Vec::new());
        let value = |n: usize| match (seed % 3, n) {
            (_, 1) => "no number".into(),
            (0, _) => Value::from(n),
            _ => Dict::from_shape(Shape::intern(["a", "b"]), [n.into(), (n + 1).into()]).into(),
        };
        for _ in 0..8 {
            let keys: List = (0..1 + dice.below(90)).map(|_| dice.below(60).into()).collect();
            let slots = groups.slots(&keys, &value(0)).unwrap();
            model.resize(model.len().max(slots.iter().max().unwrap() + 1), value(0));
            let mut places = slots.clone();
            let (mut lent, loan) = groups.lend(&mut places);
            for (&slot, &place) in slots.iter().zip(&places) {
                assert_eq!(lent.get(place).unwrap(), model[slot]);
                model[slot] = value(dice.below(600));
                lent.set(place, model[slot].clone()).unwrap();
            }
            groups.restore(loan, &lent);
            let taken = groups.take(slots[0]);
            assert_eq!(taken, model[slots[0]]);
            groups.put(slots[0], taken);
        }
        assert_eq!(
            groups.finish().unwrap().iter().map(|group| field(&group, "value")).collect::<Vec<_>>(),
            model
        );
    }
}
