//! Writes scripts for comparing the engines. The fuzz targets and the runner in `fuzz/` share it.
//!
//! Any bytes give a well-formed script: one loop with a few features nested in it, and the inputs for several runs of it.
//! Scripts are typed, so most compile and run to their end.

mod access;
mod choices;
mod expressions;
mod inputs;
mod lessons;
mod library;
mod loops;
mod rows;
mod scope;
pub mod small;
mod statements;
mod templates;
mod theme;
mod tight;
mod types;
mod updates;

use choices::Choices;
use scope::Scope;
use theme::{Family, Theme};

struct Generator<'a> {
    choices: Choices<'a>,
    theme: Theme,
    scope: Scope,
    /// How many more expressions may have others inside them.
    fuel: usize,
    /// How many expressions are around this place, and how many loops.
    depth: usize,
    loops: usize,
}

pub fn seeded(seed: u64) -> String {
    script(&choices::bytes_of(seed))
}

/// A script with a loop over whole rows.
#[allow(dead_code, reason = "the fuzz targets meet these among the others")]
pub fn seeded_rows(seed: u64) -> String {
    let bytes = choices::bytes_of(seed);
    let mut generator = Generator::new(&bytes);
    let script = generator.row_loop();
    let given = inputs::given(&script, &mut generator.choices);
    format!("{script}\n{}", given.join("\n"))
}

/// A script that does nothing but update lists.
#[allow(dead_code, reason = "the fuzz targets meet these among the others")]
pub fn updating(seed: u64) -> String {
    updates::script(&choices::bytes_of(seed))
}

impl Generator<'_> {
    fn new(bytes: &[u8]) -> Generator<'_> {
        let mut choices = Choices(bytes);
        let theme = Theme::new(&mut choices);
        Generator { choices, theme, scope: Scope::default(), fuel: 0, depth: 0, loops: 0 }
    }
}

pub fn script(bytes: &[u8]) -> String {
    if let [240..=255, rest @ ..] = bytes {
        return updates::script(rest);
    }
    let mut generator = Generator::new(bytes);
    let mut lines = Vec::new();
    if generator.choices.one_in(24) {
        lines.push("---\nmax_iter: 66\n---".to_owned());
    }
    if generator.theme.has(Family::Call) {
        generator.fuel = 3;
        lines.push(generator.definition());
    }
    generator.fuel = generator.choices.pick(&[4, 6, 3, 8, 12, 20]);
    let outermost = match generator.choices.below(10) {
        0..7 => generator.outermost(),
        7 => generator.row_loop(),
        _ => generator.tight_loops(),
    };
    // In a closure, the loop reads its variables from cells.
    lines.push(if generator.choices.one_in(8) {
        format!("|| {{\n{outermost}\n}} => $job\n$job()")
    } else {
        outermost
    });
    lines.extend(inputs::given(&lines.join("\n"), &mut generator.choices));
    lines.join("\n")
}
