//! Rewrites on MIR, and the order in which they run.

mod blocks;
mod bounds;
mod chains;
mod claims;
mod dead;
mod fold;
mod hoist;
mod labels;
mod lanes;
mod merge;
mod rename;
mod select;
mod share;
mod steady;
mod thread;
mod unroll;
mod vectorise;
mod widen;

use super::{Function, IS_CHECKED, Kernel, verify};

type Pass = fn(&mut Function);

/// Sees the kernel after each pass, with that pass's name.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(&'static str, &Kernel);

/// These leave the least work that the loop can be done with.
const SIMPLIFY: &[(&str, Pass)] = &[
    ("claims", claims::run),
    ("labels", labels::run),
    ("steady", steady::run),
    ("share", share::run),
    ("dead", dead::run),
    ("select", select::run),
    ("share", share::run),
    ("dead", dead::run),
    ("hoist", hoist::run),
    ("bounds", bounds::run),
    ("fold", fold::run),
    ("merge", merge::run),
    ("dead", dead::run),
];

/// These trade size for speed.
const EXPAND: &[(&str, Pass)] = &[
    ("blocks", blocks::run),
    ("widen", widen::run),
    ("vectorise", vectorise::run),
    ("unroll", unroll::run),
    ("share", share::run),
    ("fold", fold::run),
    ("hoist", hoist::run),
    ("chains", chains::run),
    ("share", share::run),
    ("dead", dead::run),
    ("thread", thread::run),
];

#[cfg(test)]
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    SIMPLIFY.iter().chain(EXPAND).map(|(name, _)| *name)
}

/// Runs every pass, unless the simplified kernel isn't `wanted`. Says whether it was.
pub(crate) fn optimise(
    kernel: &mut Kernel,
    wanted: impl FnOnce(&Kernel) -> bool,
    observe: Observer<'_>,
) -> Result<bool, String> {
    check(kernel, "inference", observe)?;
    run(kernel, SIMPLIFY, observe)?;
    if !wanted(kernel) {
        return Ok(false);
    }
    run(kernel, EXPAND, observe)?;
    verify(kernel).map(|()| true)
}

fn run(kernel: &mut Kernel, passes: &[(&'static str, Pass)], observe: Observer<'_>) -> Result<(), String> {
    for (name, pass) in passes {
        kernel.functions.iter_mut().for_each(pass);
        check(kernel, name, observe)?;
    }
    Ok(())
}

/// Builds for testing verify the result of each step, and name the one that broke it.
fn check(kernel: &Kernel, step: &'static str, observe: Observer<'_>) -> Result<(), String> {
    if IS_CHECKED {
        verify(kernel).map_err(|fault| format!("after {step}: {fault}"))?;
    }
    observe(step, kernel);
    Ok(())
}
