//! Rewrites on MIR, and the order in which they run.

mod bounds;
mod dead;
mod fold;
mod gate;
mod hoist;
mod labels;
mod lanes;
mod merge;
mod rename;
mod select;
mod share;
mod thread;
mod unroll;
mod vectorise;

use super::{Function, Kernel, verify};

type Pass = fn(&mut Function);

/// These leave the least work that the loop can be done with.
const SIMPLIFY: &[(&str, Pass)] = &[
    ("labels", labels::run),
    ("share", share::run),
    ("dead", dead::run),
    ("select", select::run),
    ("share", share::run),
    ("gate", gate::run),
    ("dead", dead::run),
    ("hoist", hoist::run),
    ("bounds", bounds::run),
    ("fold", fold::run),
    ("merge", merge::run),
    ("dead", dead::run),
];

/// These trade size for speed.
const EXPAND: &[(&str, Pass)] = &[
    ("vectorise", vectorise::run),
    ("unroll", unroll::run),
    ("share", share::run),
    ("fold", fold::run),
    ("hoist", hoist::run),
    ("share", share::run),
    ("dead", dead::run),
    ("thread", thread::run),
];

/// Runs every pass, unless the simplified kernel isn't `wanted`. Says whether it was.
pub(crate) fn optimise(kernel: &mut Kernel, wanted: impl FnOnce(&Kernel) -> bool) -> Result<bool, String> {
    run(kernel, SIMPLIFY)?;
    if !wanted(kernel) {
        return Ok(false);
    }
    run(kernel, EXPAND)?;
    verify(kernel).map(|()| true)
}

/// Debug builds verify the result of each pass, and name the one that broke it.
fn run(kernel: &mut Kernel, passes: &[(&str, Pass)]) -> Result<(), String> {
    for (name, pass) in passes {
        kernel.functions.iter_mut().for_each(pass);
        if cfg!(debug_assertions) {
            verify(kernel).map_err(|fault| format!("after {name}: {fault}"))?;
        }
    }
    Ok(())
}
