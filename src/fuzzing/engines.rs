//! Runs a script in each engine, and compares all that it can see.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::given::{self, Variables};
use crate::jit::{self, Jit};
use crate::syntax::Severity;
use crate::{Engine, Instance, Program, Stats, Value};

#[derive(Clone, Copy)]
struct Limits {
    time: Duration,
    memory: usize,
}

/// A script that the interpreter can't finish within these is too heavy to be judged.
const INTERPRETED: Limits = Limits { time: Duration::from_secs(10), memory: 32 << 20 };
/// Compiled code gets this many times the interpreter's memory limit, and this many times the time that it took on top
/// of its time limit. A kernel that exits wastes its work, and an arena frees late.
const ALLOWANCE: u32 = 16;

/// What the engines did in the scripts on which they agreed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The scripts that were compared.
    pub scripts: u64,
    /// The scripts that weren't, because the interpreter met a limit on time or memory.
    pub too_heavy: u64,
    /// The scripts in which most elements ran compiled.
    pub mostly_compiled: u64,
    /// One for each of a script's inputs.
    pub runs: u64,
    /// The runs that halted.
    pub halts: u64,
    /// The loop elements that the interpreter ran on its own, inner ones included.
    pub elements: u64,
    /// How many of those it was spared when it had the JIT.
    pub compiled: u64,
    /// The kernels that were compiled, not counting those with forced exits.
    pub kernels: u64,
}

impl Tally {
    /// Every count, in the order of the fields.
    pub fn counts_mut(&mut self) -> [&mut u64; 8] {
        let Tally { scripts, too_heavy, mostly_compiled, runs, halts, elements, compiled, kernels } = self;
        [scripts, too_heavy, mostly_compiled, runs, halts, elements, compiled, kernels]
    }

    /// From 0 to 1.
    pub fn share_compiled(&self) -> f64 {
        self.compiled as f64 / self.elements.max(1) as f64
    }

    /// From 0 to 1.
    pub fn share_halted(&self) -> f64 {
        self.halts as f64 / self.runs.max(1) as f64
    }
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, mut other: Tally) {
        self.counts_mut().into_iter().zip(other.counts_mut()).for_each(|(own, other)| *own += *other);
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Tally { scripts, too_heavy, mostly_compiled, runs, elements, kernels, .. } = self;
        let [halted, compiled] = [self.share_halted(), self.share_compiled()].map(|share| 100.0 * share);
        write!(
            out,
            "{scripts} scripts agree, {mostly_compiled} of them mostly compiled; {too_heavy} too heavy; "
        )?;
        write!(out, "{halted:.1}% of {runs} runs halted; ")?;
        write!(out, "{compiled:.1}% of {elements} elements ran compiled, in {kernels} kernels")
    }
}

/// [`compare`] with forced exits, for a script that is meant to test compiled code: it is an error if none ran.
pub fn engines(source: &str) -> Result<Tally, String> {
    match compare(source, true)? {
        Tally { too_heavy: 1, .. } => Err(format!("{source}\n\nis too heavy for the interpreter")),
        Tally { kernels: 0, .. } => Err(format!("{source}\n\nhas no loop that was compiled")),
        tally => Ok(tally),
    }
}

/// Runs a script interpreted and compiled, once for each of its `# given` lines, and says how the engines differ if they
/// do. Kernels are kept from one run to the next. With `force_exits`, it is also run with exits at random elements.
pub fn compare(source: &str, force_exits: bool) -> Result<Tally, String> {
    compare_within(source, force_exits, ALLOWANCE as usize * INTERPRETED.memory)
        .map_err(|difference| format!("{source}\n\n{difference}"))
}

fn compare_within(source: &str, force_exits: bool, memory: usize) -> Result<Tally, String> {
    let program = Program::compile(source).map_err(|error| format!("doesn't compile: {error}"))?;
    let (started, inputs) = (Instant::now(), given::runs(source)?);
    let expected = run_all(&program, &inputs, None, INTERPRETED);
    if expected.iter().any(|run| run.limit.is_some()) {
        return Ok(Tally { too_heavy: 1, ..Tally::default() });
    }
    let limits = Limits { time: INTERPRETED.time + started.elapsed() * ALLOWANCE, memory };
    let compiled = |name: &str, options| {
        let mut runs = run_all(&program, &inputs, Some(options), limits);
        // A busy machine can stall any one run.
        if runs.iter().any(|run| run.limit == Some(Limit::Time)) {
            runs = run_all(&program, &inputs, Some(options), Limits { time: 3 * limits.time, ..limits });
        }
        match expected.iter().zip(&runs).position(|(expected, got)| expected.seen != got.seen) {
            Some(at) => Err(format!(
                "in run {}\ninterpreted: {:?}\n{name}: {:?}",
                at + 1,
                expected[at].seen,
                runs[at].seen
            )),
            None => Ok(runs),
        }
    };
    // Half of the scripts get a host that takes arrays.
    let packs = source.len().is_multiple_of(2);
    let options = jit::Options { eager: true, threads: 2, audit: true, packs, ..jit::Options::default() };
    let got = compiled("compiled", options)?;
    if force_exits {
        compiled(
            "forced exits",
            jit::Options { threads: 1, audit: false, force_exits: Some(source.len() as u64), ..options },
        )?;
    }
    let mut tally = Tally { scripts: 1, ..Tally::default() };
    for (expected, got) in expected.iter().zip(&got) {
        tally.runs += 1;
        tally.halts += u64::from(expected.seen.result.is_err());
        tally.elements += expected.stats.interpreted;
        tally.compiled += expected.stats.interpreted.saturating_sub(got.stats.interpreted);
        tally.kernels += got.stats.kernels;
    }
    tally.mostly_compiled = u64::from(2 * tally.compiled > tally.elements);
    if tally.halts == 0 {
        passes_the_checker(source, &inputs[0])?;
    }
    Ok(tally)
}

fn passes_the_checker(source: &str, inputs: &Variables) -> Result<(), String> {
    let names: Vec<String> = inputs.iter().map(|(name, _)| name.clone()).collect();
    match crate::check::check(source, &names).iter().find(|finding| finding.severity == Severity::Error) {
        Some(finding) => Err(format!("runs, but `rill check` says: {}", finding.message)),
        None => Ok(()),
    }
}

struct Run {
    seen: Seen,
    limit: Option<Limit>,
    stats: Stats,
}

#[derive(Clone, Copy, PartialEq)]
enum Limit {
    Time,
    Memory,
}

#[derive(Debug, PartialEq)]
struct Seen {
    /// The value, or the error with its position.
    result: Result<Printed, String>,
    log: Vec<String>,
    /// The variables that the run changed, which none may.
    changed: Vec<String>,
}

#[derive(Debug, PartialEq)]
struct Printed(String);

impl Printed {
    fn of(value: &Value) -> Printed {
        let mut text = String::new();
        jit::spell(value.raw(), &mut text);
        Printed(text)
    }
}

/// Runs the program on each of the inputs in one instance, until a limit strikes.
fn run_all(program: &Program, inputs: &[Variables], jit: Option<jit::Options>, limits: Limits) -> Vec<Run> {
    let log = Rc::<RefCell<Vec<String>>>::default();
    let own = log.clone();
    let mut instance = Instance::new();
    instance.set_timeout(Some(limits.time)).set_max_memory(Some(limits.memory));
    instance.on_warning(|_| {}).on_log(move |line| own.borrow_mut().push(line.into()));
    instance.set_engine(if jit.is_some() { Engine::Jit } else { Engine::Interp });
    if let Some(options) = jit {
        instance.set_accelerator(Box::new(Jit::new(options)));
    }
    let mut runs: Vec<Run> = Vec::new();
    for variables in inputs {
        let mut before = Vec::new();
        for (name, value) in variables {
            instance.set(name, value.clone());
            before.push(Printed::of(value));
        }
        let result = instance.run(program);
        let limit = result.as_ref().err().and_then(|error| match error.id() {
            "RILL-X003" => Some(Limit::Memory),
            "RILL-X004" => Some(Limit::Time),
            _ => None,
        });
        let changed =
            variables.iter().zip(before).filter(|((_, value), before)| Printed::of(value) != *before);
        let seen = Seen {
            result: result.map(|value| Printed::of(&value)).map_err(|error| error.to_string()),
            log: log.take(),
            changed: changed.map(|((name, _), _)| name.clone()).collect(),
        };
        runs.push(Run { seen, limit, stats: instance.stats() });
        if limit.is_some() {
            break;
        }
    }
    runs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_that_strikes_only_compiled_code_is_a_difference() {
        let source = "range(0, 9000) -> seq({ $ * 0.5 }) -> .tail";
        assert_eq!(engines(source).unwrap().compiled, 9000);
        let difference = compare_within(source, false, 8 << 10).unwrap_err();
        assert!(difference.contains("compiled: Seen { result: Err("), "{difference}");
    }

    #[test]
    fn a_script_that_tests_no_compiled_code_is_refused() {
        assert!(engines("1 + 1").unwrap_err().ends_with("has no loop that was compiled"));
        let heavy = "range(0, 40) -> fold(list[1], { list[...$@, ...$@] }) -> .len";
        assert!(engines(heavy).unwrap_err().ends_with("is too heavy for the interpreter"));
    }

    #[test]
    fn each_given_line_is_a_run() {
        let source = r#"$table -> seq({ $.a / $k })
# given dict[k: 2, table: "{{\"a\": 1}}\n{{\"a\": 2}}"]
# given dict[k: 0, table: "{{\"a\": 1}}"]"#;
        let tally = engines(source).unwrap();
        assert_eq!((tally.runs, tally.halts, tally.elements, tally.compiled), (2, 1, 3, 2));
    }
}
