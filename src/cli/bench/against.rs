//! Two scripts on the same inputs.

use serde::Serialize;

use super::measure::{Bench, Comparison};
use super::table::times;
use crate::cli::failure::Failure;

#[derive(Serialize)]
pub struct Contest {
    pub scripts: [Entrant; 2],
    /// On the result, the logged lines and the emitted rows.
    pub agree: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difference: Option<String>,
    /// How many times as fast as the second script the first is, with the JIT.
    pub speedup: f64,
}

#[derive(Serialize)]
pub struct Entrant {
    pub script: String,
    #[serde(flatten)]
    pub comparison: Comparison,
}

impl Contest {
    pub(super) fn measure([first, second]: [&Bench<'_>; 2]) -> Result<Contest, Failure> {
        let enter = |bench: &Bench<'_>| {
            bench
                .compare(false)
                .map(|comparison| Entrant { script: bench.job.source.name.clone(), comparison })
        };
        let [first, second] = [enter(first)?, enter(second)?];
        let difference = (first.comparison.answer)
            .difference(&second.comparison.answer, [&first.script, &format!("but {}", second.script)]);
        let speedup = second.comparison.jit.median_seconds / first.comparison.jit.median_seconds;
        Ok(Contest { scripts: [first, second], agree: difference.is_none(), difference, speedup })
    }

    pub fn conclusion(&self) -> String {
        let [first, second] = &self.scripts;
        let (faster, slower) = if self.speedup >= 1.0 { (first, second) } else { (second, first) };
        let ratio = self.speedup.max(1.0 / self.speedup);
        if ratio - 1.0 <= 2.0 * (first.comparison.jit.spread + second.comparison.jit.spread) {
            return "With the JIT, neither is faster by more than the spread of the runs.".into();
        }
        format!("With the JIT, {} is {} as fast as {}.", faster.script, times(ratio), slower.script)
    }
}
