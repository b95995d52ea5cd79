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
mod scope;
pub mod small;
mod statements;
mod templates;
mod theme;
mod tight;
mod types;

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

pub fn script(bytes: &[u8]) -> String {
    let mut choices = Choices(bytes);
    let theme = Theme::new(&mut choices);
    let mut generator = Generator { choices, theme, scope: Scope::default(), fuel: 0, depth: 0, loops: 0 };
    let mut lines = Vec::new();
    if generator.choices.one_in(24) {
        lines.push("---\nmax_iter: 66\n---".to_owned());
    }
    if generator.theme.has(Family::Call) {
        generator.fuel = 3;
        lines.push(generator.definition());
    }
    generator.fuel = generator.choices.pick(&[4, 6, 3, 8, 12, 20]);
    let outermost = if generator.choices.one_in(5) { generator.tight_loops() } else { generator.outermost() };
    // In a closure, the loop reads its variables from cells.
    lines.push(if generator.choices.one_in(8) {
        format!("|| {{\n{outermost}\n}} => $job\n$job()")
    } else {
        outermost
    });
    lines.extend(inputs::given(&lines.join("\n"), &mut generator.choices));
    lines.join("\n")
}
