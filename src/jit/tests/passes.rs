//! What each pass changes in a small kernel.

use std::any::Any;

use super::{instance, without_addresses};
use crate::Program;
use crate::jit::Jit;
use crate::mir::{Strip, passes};

/// The last kernel that `pass` changes, before and after it first does.
fn change(pass: &str, source: &str) -> String {
    let mut instance = instance(1);
    instance.run(&Program::compile(source).unwrap()).unwrap();
    let jit: &dyn Any = instance.accelerator().unwrap();
    let variants = jit.downcast_ref::<Jit>().unwrap().sites.iter().flat_map(|site| &site.variants);
    let mut kernels = variants.filter_map(|variant| variant.kernel.as_ref().ok()).rev();
    let steps = kernels.find_map(|kernel| kernel.audit.steps.windows(2).find(|steps| steps[1].0 == pass));
    let steps = steps.unwrap_or_else(|| panic!("{pass} changes nothing"));
    without_addresses(&format!("{}\n=== after {pass} ===\n\n{}", steps[0].1, steps[1].1))
}

macro_rules! snapshots {
    ($($name:ident, $pass:literal: $source:expr,)*) => {
        $(
            #[test]
            fn $name() {
                if !matches!($pass, "blocks" | "widen") || Strip::is_available() {
                    insta::assert_snapshot!(stringify!($name), change($pass, $source), $source);
                }
            }
        )*

        #[test]
        fn every_pass_has_a_snapshot() {
            passes::names().for_each(|pass| assert!([$($pass),*].contains(&pass), "{pass} has none"));
        }
    };
}

snapshots! {
    claims_are_removed, "claims": "range(0, 9) -> fold(0, { $@ + $ % 4 })",
    a_filter_becomes_a_branch, "labels": "range(0, 9) -> filter({ $ > 4 }) -> .len",
    a_list_updated_in_place_keeps_its_address, "steady": "range(0, 9) -> fold(vec::fill(9, 0.5), { vec::set($@, $, 1.5) })",
    an_element_is_checked_and_loaded_once, "share": "[0.5, 1.5] => $xs\n[0, 1] -> fold(0.5, { $xs[$] + $xs[$] })",
    unused_floats_go, "dead": "range(0, 9) -> fold(0, { $ * 3 + 1 })",
    a_cheap_branch_becomes_a_choice, "select": "[0.5, 1.5] -> fold(0.5, { ($ > 1) ? $ ! $@ })",
    a_load_leaves_with_its_check, "hoist": "[0.5, 1.5, 2.5, 3.5, 4.5] => $xs\n[0, 1] -> fold(0.5, |i| ($xs -> fold(0.5, { $@ / $ + $xs[$i] })))",
    a_load_stays_below_the_check_it_relies_on, "hoist": "[0.5, 1.5] => $xs\nrange(0, 2) -> fold(0.5, |i| (range(0, 9) -> fold(0.5, { assert ($ < 99 * $@)\n$xs[$i] * ($i + 1) })))",
    an_index_is_checked_at_both_ends, "bounds": "[0.5, 1.5, 2.5] => $xs\nrange(0, 2) -> fold(0.5, |i| (range(0, 3 - $i) -> fold(0.5, { $@ + $xs[$ + $i] })))",
    a_constant_index_joins_its_address, "fold": "[0.5, 1.5, 2.5] => $xs\nrange(0, 2) -> fold(0.5, { $@ + $xs[$ + 1] })",
    a_list_is_read_as_it_is_filled, "merge": "range(0, 2) -> fold(0.5, { range(0, 50) -> seq({ $ / 3 }) => $xs\n$xs -> stat::sum })",
    a_function_is_called_for_a_block, "blocks": "range(0, 200) -> fold(0.5, { $@ / 2 + math::exp($ / 99) })",
    an_inner_loop_changes_places_with_a_block, "blocks": "range(0, 200) -> seq(|i| { range(0, 50) -> fold(0.5, { $@ + $ / ($i + 1) }) })",
    a_row_goes_through_a_strip, "widen": "range(0, 20) -> seq({ $ / 3 }) => $xs\nrange(0, 20) -> seq({ ($ == 0) ? 0.5 ! ($xs[$] - $xs[$ - 1]) })",
    a_group_is_divided_at_once, "vectorise": "range(0, 20) -> seq({ 1 / ($ + 0.5) / 7 }) -> stat::sum",
    a_short_inner_loop_is_written_out, "unroll": "range(0, 3) -> fold(0.5, { range(0, 5) -> fold($@, { $@ * 1.5 + $ }) })",
    the_state_comes_last_in_its_chain, "chains": "range(0, 9) -> fold(0, { math::min($ % 4, math::min($@, $ % 3) + 1) })",
    a_short_circuit_jumps_to_its_branch, "thread": "[0.5, 1.5] => $xs\nrange(0, 9) -> fold(0.5, { ($ < 2 && $xs[$] > 1) ? math::exp($@) ! $@ })",
}
