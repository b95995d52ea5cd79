use std::rc::Rc;
use std::sync::Arc;

use super::{Dice, list, table};
use crate::time::Civil;
use crate::*;

#[test]
fn lists_act_as_vectors_however_they_are_shared() {
    for seed in 0..200 {
        let mut dice = Dice(seed, 0);
        let starts = [List::new(), table(7), List::from_foreign(Arc::new(vec![0.5; 9]))];
        let mut live: Vec<(List, Vec<Value>)> =
            starts.map(|list| (list.clone(), list.iter().collect())).into();
        for step in 0..60 {
            let (other, other_model) = live[dice.below(live.len())].clone();
            let (mut subject, mut model) = live.swap_remove(dice.below(live.len()));
            if live.len() < 2 || dice.below(4) == 0 {
                live.push((subject.clone(), model.clone()));
            }
            let value = if dice.below(8) == 0 { Value::from("text") } else { Value::from(step) };
            match dice.below(5) {
                0 if model.len() < 500 => {
                    subject.extend(&other).unwrap();
                    model.extend(other_model);
                }
                1 => {
                    let start = dice.below(model.len() + 1);
                    let end = start + dice.below(model.len() - start + 1);
                    (subject, model) = (subject.slice(start, end), model[start..end].to_vec());
                }
                2 if !model.is_empty() => {
                    let at = dice.below(model.len());
                    assert_eq!(
                        subject.set(at, value.clone()).unwrap(),
                        std::mem::replace(&mut model[at], value)
                    );
                }
                _ => {
                    drop(other);
                    subject.push(value.clone()).unwrap();
                    model.push(value);
                }
            }
            live.push((subject, model));
            for (subject, model) in &live {
                assert_eq!(Value::List(subject.clone()), list(model), "seed {seed}, step {step}");
            }
        }
    }
}

#[test]
fn dicts_act_as_ordered_maps_however_they_are_shared() {
    for seed in 0..20 {
        let mut dice = Dice(seed, 0);
        let (mut dict, mut model) = (Dict::new(), indexmap::IndexMap::new());
        let mut snapshots = Vec::new();
        for step in 0..600 {
            let key = format!("k{}", dice.below(10 * (seed as usize + 1)));
            if dice.below(4) == 0 {
                assert_eq!(dict.remove(&key), model.shift_remove(&key));
            } else {
                dict.insert(key.as_str(), step.into());
                model.insert(key, Value::from(step));
            }
            if dice.below(20) == 0 {
                snapshots.push((dict.clone(), model.clone()));
            }
        }
        for (dict, model) in snapshots {
            assert!(dict.keys().iter().map(Str::as_str).eq(model.keys()));
            assert!(model.iter().all(|(key, value)| dict.get(key) == Some(value)));
        }
    }
}

#[test]
fn equal_keys_share_a_shape() {
    let built = Dict::from_iter([("a", Value::Num(1.0)), ("b", Value::Num(2.0))]);
    assert_eq!(built.shape_id(), Shape::intern(["a", "b"]).id());
    assert_ne!(built.shape_id(), Shape::intern(["b", "a"]).id());
}

#[test]
fn a_queue_reuses_its_buffer() {
    let mut queue = List::from_nums(vec![0.0; 100]);
    let before = budget::used();
    for step in 0..10_000 {
        queue = queue.slice(1, usize::MAX);
        queue.push(step.into()).unwrap();
    }
    assert_eq!(queue.get(0), Some(Value::Num(9900.0)));
    assert!(budget::used() < before + 4000);
}

#[test]
fn a_table_row_lacks_its_absent_cells() {
    let rows = List::concat(&[table(9).slice(3, 5), table(1)]).unwrap();
    assert!(matches!(rows.view(), ListView::Table(_)));
    assert_eq!(format!("{rows:?}"), r#"list[dict[n: 3, s: "s0"], dict[n: 4], dict[n: 0, s: "s0"]]"#);
}

#[test]
fn strings_are_indexed_by_code_point_in_any_order() {
    let text = Str::new(&"aé🙂".repeat(20));
    let (expected, mut dice): (Vec<char>, _) = (text.chars().collect(), Dice(1, 0));
    for _ in 0..500 {
        let at = dice.below(expected.len() + 2);
        assert_eq!(text.char_at(at), expected.get(at).copied());
    }
}

#[test]
fn the_budget_returns_to_where_it_was() {
    let build = || {
        let mut dict = Dict::new();
        let mut text = Str::default();
        for step in 0..200 {
            text.push_value(&step.into()).unwrap();
            dict.insert(format!("k{step}"), list(&[text.clone().into(), table(3).into()]));
        }
        dict
    };
    // The first run fills the thread's table of shapes.
    drop(build());
    let before = budget::used();
    let dict = build();
    assert!(budget::used() > before + 50_000);
    drop(dict);
    assert_eq!(budget::used(), before);
}

#[test]
fn buffers_are_refused_before_they_pass_the_limit() {
    budget::set_limit(1 << 20);
    let (mut numbers, mut text) = (List::from_slice(&[1.0]), Str::new("x"));
    let halt = (0..64).find_map(|_| numbers.extend(&numbers.clone()).err()).unwrap();
    assert_eq!((&*halt.id, halt.catchable), ("RILL-X003", false));
    assert!((0..64).any(|_| text.push_str(&text.clone()).is_err()));
    assert!(budget::used() <= 1 << 20);
}

fn on_a_small_stack(test: fn()) {
    std::thread::Builder::new().stack_size(256 << 10).spawn(test).unwrap().join().unwrap();
}

#[test]
fn deep_values_need_no_deep_stack() {
    on_a_small_stack(|| {
        let nest = |inner, level| match level % 3 {
            0 => list(&[inner]),
            1 => Value::tuple([inner]),
            _ => Value::Dict(Dict::from_iter([("a", inner)])),
        };
        let deepest = (0..budget::MAX_DEPTH).fold(Value::Num(1.0), nest);
        assert!(deepest.check_depth().is_ok() && deepest == deepest.clone());
        assert!(deepest.to_text().unwrap().starts_with("list[dict[a: tuple[list["));
        let ty = Type::of(&deepest).unwrap();
        assert!(ty.admits(&deepest).unwrap() && ty == Type::of(&deepest).unwrap());
        let mut text = String::new();
        let without_tuples = (0..budget::MAX_DEPTH).map(|level| level % 2 * 2).fold(Value::Num(1.0), nest);
        json::write(&without_tuples, &mut text).unwrap();
        assert_eq!(json::parse(&text).unwrap().depth(), budget::MAX_DEPTH);
        assert!(json::parse(&format!("[{text}]")).unwrap_err().too_deep);
        assert_eq!(list(&[deepest]).check_depth().unwrap_err().id, "RILL-X003");
    });
}

#[test]
fn long_chains_of_closures_and_iterators_are_dropped() {
    on_a_small_stack(|| {
        let (witness, signature) =
            (Rc::new(()), Rc::new(Signature { params: Vec::new(), returns: Type::any() }));
        let closure =
            |inner| Closure::new(witness.clone(), [Cell::new(inner)].into(), signature.clone(), None, 0);
        drop((0..200_000).fold(Value::Unset, |inner, _| list(&[closure(inner).into()])));
        let start = closure(Value::Unset).into();
        drop((0..200_000).fold(start, |value, _| Cursor::Repeat { value, left: 1 }.into_value()));
        assert_eq!(Rc::strong_count(&witness), 1);
    });
}

#[test]
fn walking_a_shared_value_can_be_interrupted() {
    let huge = (0..100).fold(Value::from("x"), |half, _| list(&[half.clone(), half]));
    budget::set_watch(Some(Rc::new(|| Err(Halt::fatal("RILL-X004", "interrupted")))));
    let halts = [huge.equals(&huge).err(), huge.to_text().err(), Type::of(&huge).err()];
    assert!(halts.iter().all(|halt| halt.as_ref().is_some_and(|halt| halt.id == "RILL-X004")));
    assert!(huge.preview().ends_with('…'));
}

#[test]
fn the_calendar_covers_the_range_of_javascript() {
    assert_eq!(Value::DateTime(time::MAX_MS).to_string(), "+275760-09-13T00:00:00.000Z");
    assert_eq!(Value::DateTime(-time::MAX_MS).to_string(), "-271821-04-20T00:00:00.000Z");
    for step in -1000..1000 {
        let ms = f64::from(step) * 8_639_999_999_937.0;
        assert_eq!(Civil::at(ms).to_ms(), Some(ms));
    }
}

#[test]
fn the_remainder_has_the_bits_of_fmod() {
    let magnitudes = [0.0, 0.1, 1.0, 3.0, 7.5, 1e15, 2f64.powi(53), 2f64.powi(63), 1e300, f64::INFINITY];
    let numbers: Vec<f64> = magnitudes.into_iter().flat_map(|x| [x, -x]).collect();
    for (a, b) in numbers.iter().flat_map(|&a| numbers.iter().map(move |&b| (a, b))) {
        let (ours, expected) = (ops::rem(a, b), a % b);
        assert!(ours.to_bits() == expected.to_bits() || (ours.is_nan() && expected.is_nan()), "{a} % {b}");
    }
}

#[test]
fn a_long_search_gives_the_same_matches_and_can_be_interrupted() {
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
    let replace = |copies: usize| {
        let mut args = ["ab é ".repeat(copies).into(), "(a)b{1,9999}|$".into(), "<$1>".into()];
        library::methods::lookup("replace_all").unwrap().call(&mut Quiet, &mut args)
    };
    for copies in [1, 10_000] {
        assert_eq!(replace(copies).unwrap(), Value::from("<a> é ".repeat(copies) + "<>"));
    }
    budget::set_watch(Some(Rc::new(|| Err(Halt::fatal("RILL-X004", "interrupted")))));
    assert_eq!(replace(10_000).unwrap_err().id, "RILL-X004");
}
