//! That the verifier and the evaluator find the faults that they are for.

use std::sync::atomic::AtomicU32;

use rill_runtime::kernel::{Arena, Context, Tables};

use super::eval::{Buffers, Outcome, evaluate};
use super::*;

/// Gives the element of a list of two at its second input. `spoil` changes the statements, the last four of which are
/// the guard, the proof, the load and the return.
fn lookup(spoil: impl FnOnce(&mut Block)) -> Kernel {
    let mut draft = Draft::new();
    let [list, index] = [0, 1].map(|at| draft.emit(Scalar::Int, Op::Input(at)));
    let index = draft.bounded(index, Range::new(0, 9));
    let inside = draft.compare_with(Cond::Below, index, 2);
    let passed = draft.check(inside, Exit(3));
    let element = draft.load(Scalar::Float, Address::cell(list, index), passed);
    draft.push(Stmt::Return(vec![element]));
    let mut function = Function { results: vec![Scalar::Float], ..draft.finish() };
    spoil(&mut function.body);
    Kernel { functions: vec![function] }
}

fn run(kernel: &Kernel, index: u64) -> Result<Option<f64>, String> {
    let (list, mut buffers) = ([0.5, 1.5, 2.5], Buffers::new());
    buffers.add(&list[..2]);
    buffers.add(&list[2..]);
    let (attention, tables) = (AtomicU32::new(0), Tables::default());
    let mut context = Context::new(Arena::default(), &attention, 0, &tables, None);
    // SAFETY: the inputs are a live list and an int.
    let outcome = unsafe { evaluate(kernel, &[list.as_ptr() as u64, index], &buffers, &mut context, 100) };
    outcome.map(
        |outcome| if let Outcome::Returned(words) = outcome { Some(f64::from_bits(words[0])) } else { None },
    )
}

#[test]
fn a_checked_load_passes() {
    let kernel = lookup(|_| {});
    assert_eq!((verify(&kernel), run(&kernel, 1), run(&kernel, 2)), (Ok(()), Ok(Some(1.5)), Ok(None)));
}

#[test]
fn a_load_above_its_check_is_rejected_and_faults() {
    let kernel = lookup(|body| body.last_chunk_mut::<4>().unwrap()[..3].rotate_left(1));
    assert!(verify(&kernel).unwrap_err().contains("where its check may not have passed"));
    assert!(run(&kernel, 2).unwrap_err().contains("+16 is outside its buffer"));
}

#[test]
fn a_load_without_a_check_is_rejected() {
    let kernel = lookup(|body| {
        let [.., Stmt::Let(_, proof), _, _] = &mut body[..] else { unreachable!() };
        *proof = Op::Proven;
    });
    assert!(verify(&kernel).unwrap_err().contains("depends on no check"));
}

#[test]
fn a_false_range_faults() {
    assert!(run(&lookup(|_| {}), 10).unwrap_err().contains("10 isn't in 0..9"));
}

#[test]
fn a_fact_ends_with_its_branch() {
    let mut draft = Draft::new();
    let int = draft.emit(Scalar::Int, Op::Input(0));
    let int = draft.bounded(int, Range::new(0, 99));
    let small = draft.compare_with(Cond::Less, int, 5);
    let side = draft.side(small, true);
    let outer = draft.switch(side);
    draft.bounded(int, Range::new(2, 50));
    assert_eq!(draft.range(int), Range::new(2, 4));
    draft.switch(outer);
    assert_eq!(draft.range(int), Range::new(0, 99));
}
