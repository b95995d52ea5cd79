//! The parts of spilling that a script can't reach, and the bytes of every kind of value.

use std::fs::File;
use std::rc::Rc;

use super::align::concat;
use super::codec::{Decoder, Encoder, Pinned};
use super::{Block, Disk, Rule, Runs};
use crate::column::{Source, SourceType};
use crate::{Atom, Column, ColumnData, Dict, Invalid, List, ListView, Shape, TableColumn, Type, Value};

fn encoded(list: &List, pinned: &mut Pinned) -> Vec<u8> {
    let mut encoder = Encoder::new(pinned, 0);
    encoder.list(list).unwrap();
    encoder.finish()
}

fn dict<const N: usize>(fields: [(&str, Value); N]) -> Value {
    Dict::from_iter(fields).into()
}

fn sample() -> List {
    let source = Some(Source::new("n", SourceType::Integer { bits: 8, signed: true }));
    let numbers =
        Column::new(ColumnData::Nums(vec![-0.0, f64::NAN, 7.0]), Some(vec![1, 1, 0])).with_source(source);
    let inner = List::from_table(Shape::intern(["t"]), [ColumnData::text(["a", "é\0", "", "z"], 0)], 4);
    let slices: Vec<Value> =
        [(0, 1), (1, 3), (3, 4)].map(|(start, end)| inner.slice(start, end).into()).into();
    let mixed = vec![
        Value::tuple([Value::Unset, Value::duration(1.0, 2.5), Atom::OK.into(), Type::any().into()]),
        Value::Unset,
        Value::Ordered(Dict::from_iter([
            ("x", Invalid::new(Atom::UNKNOWN, "bad").into()),
            ("y", true.into()),
        ])),
    ];
    let columns: [TableColumn; 5] = [
        numbers.into(),
        ColumnData::Bools(vec![1, 0, 1]).into(),
        ColumnData::DateTimes(vec![0.0, 1.0, 2.0]).into(),
        slices.into(),
        mixed.into(),
    ];
    List::from_table(Shape::intern(["n", "b", "d", "rows", "any"]), columns, 3)
}

#[test]
fn every_kind_of_value_comes_back() {
    let table = sample();
    for list in
        [table.clone(), table.slice(1, 3), table.iter().collect(), List::from_slice(&[1.5]), List::new()]
    {
        let mut pinned = Pinned::default();
        let bytes = encoded(&list, &mut pinned);
        let back = Decoder::new(&bytes, &pinned).list().unwrap();
        assert_eq!(Value::List(back.clone()).to_string(), Value::List(list.clone()).to_string());
        if let (ListView::Table(back), ListView::Table(list)) = (back.view(), list.view()) {
            assert_eq!(back.column(0).source, list.column(0).source);
        }
        assert!((0..bytes.len()).all(|len| Decoder::new(&bytes[..len], &pinned).list().is_none()));
    }
}

#[test]
fn rows_become_one_table_only_if_their_keys_keep_their_order() {
    let table = List::from_table(Shape::intern(["a", "c"]), [1.0, 2.0].map(|x| ColumnData::Nums(vec![x])), 1);
    for (row, is_table) in [
        (dict([("b", 3.0.into()), ("c", "x".into())]), true),
        (dict([("c", 3.0.into()), ("a", 4.0.into())]), false),
        (Value::Ordered(Dict::from_iter([("a", 1.0.into())])), false),
    ] {
        let all = concat(vec![table.clone(), List::from_iter([row.clone()])], 1).unwrap();
        assert_eq!(matches!(all.view(), ListView::Table(_)), is_table);
        assert_eq!(Value::List(all).to_string(), format!("list[dict[a: 1, c: 2], {row}]"));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_a_halt_that_names_the_folder() {
    let disk: Rc<Disk> = Disk::new("/scratch".into(), || File::options().write(true).open("/dev/full"), None);
    let halt =
        Runs::new(&disk, Rule::Numbers).push(&Block::new(sample(), None).numbered(&mut 0)).unwrap_err();
    assert_eq!((&*halt.id, halt.catchable), ("RILL-X003", false));
    assert!(halt.message.contains("in /scratch can't be written: No space left"), "{halt}");
}
