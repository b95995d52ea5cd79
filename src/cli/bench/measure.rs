//! Times a job in both engines. Each run gets a new instance, so the JIT's time includes compiling.

use std::cell::RefCell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;
use std::time::{Duration, Instant};

use rill_runtime::budget;
use serde::Serialize;

use crate::cli::args::{EngineName, Setting};
use crate::cli::failure::{Failure, exit, first_words};
use crate::cli::job::Job;
use crate::cli::units;
use crate::cli::watch::Watch;
use crate::embed::loops::{self, Loop};
use crate::jit::Jit;
use crate::{Stats, Value};

/// Without `--runs`, an engine is timed for about this long, within these numbers of runs.
const TIME_PER_ENGINE: Duration = Duration::from_secs(1);
const RUNS: std::ops::RangeInclusive<usize> = 3..=200;

pub struct Bench<'a> {
    pub job: &'a Job<'a>,
    pub setting: &'a Setting,
    pub watch: &'a Watch,
    /// What is compared with the interpreter.
    pub engine: EngineName,
    /// Set after those of `--var`: the data files, read once, and a sweep's variable.
    pub variables: Vec<(String, Value)>,
    pub runs: Option<u32>,
    /// 0 means all cores.
    pub threads: usize,
}

#[derive(Serialize)]
pub struct Comparison {
    /// The start of the result's text.
    pub result: String,
    /// The loop elements that the interpreter runs, which is the work for both engines.
    pub elements: u64,
    pub interp: Timing,
    pub jit: Timing,
    pub speedup: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loops: Option<Vec<LoopTiming>>,
    /// Why the JIT lost, if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slower_because: Option<String>,
    #[serde(skip)]
    pub answer: Answer,
}

#[derive(Default, Serialize)]
pub struct Timing {
    pub runs: usize,
    pub median_seconds: f64,
    pub min_seconds: f64,
    pub max_seconds: f64,
    /// The median distance from the median, as a fraction of it.
    pub spread: f64,
    /// Part of the run's time.
    pub compile_seconds: f64,
    pub elements_per_second: f64,
    /// Values and arenas, beyond the data files.
    pub peak_memory_bytes: usize,
    pub kernels: u64,
    pub exits: u64,
}

/// From one profiled run in each engine. A loop's time includes the loops inside it.
#[derive(Serialize)]
pub struct LoopTiming {
    pub file: String,
    pub line: usize,
    pub column: usize,
    pub source: String,
    pub status: String,
    pub elements: u64,
    pub interp_seconds: f64,
    /// Without compiling. Absent for a loop that became part of another's kernel.
    pub jit_seconds: Option<f64>,
    pub compile_seconds: f64,
    pub speedup: Option<f64>,
    pub elements_per_second: Option<f64>,
}

struct Run {
    answer: Answer,
    time: Duration,
    compile_time: Duration,
    peak_memory: usize,
    stats: Stats,
    loops: Vec<Loop>,
}

/// Everything that the engines must agree on.
#[derive(Clone, PartialEq)]
pub struct Answer {
    result: String,
    /// A hash of the logged lines and emitted rows, in order.
    effects: u64,
}

impl Comparison {
    pub fn engines(&self) -> [(&'static str, &Timing); 2] {
        [("interpreter", &self.interp), ("JIT", &self.jit)]
    }
}

impl Bench<'_> {
    pub fn compare(&self, by_loop: bool) -> Result<Comparison, Failure> {
        let first = self.run(EngineName::Interp, by_loop)?;
        let (answer, elements) = (first.answer.clone(), first.stats.interpreted);
        let (interp, interp_loops) = self.time(EngineName::Interp, first, &answer, elements)?;
        let first = self.run(self.engine, by_loop)?;
        let (jit, jit_loops) = self.time(self.engine, first, &answer, elements)?;
        Ok(Comparison {
            result: first_words(&answer.result, 200),
            elements,
            speedup: interp.median_seconds / jit.median_seconds,
            slower_because: why_slower(&interp, &jit, elements),
            interp,
            jit,
            loops: by_loop.then(|| pair_loops(&interp_loops, &jit_loops)),
            answer,
        })
    }

    fn time(
        &self,
        engine: EngineName,
        warm_up: Run,
        expected: &Answer,
        elements: u64,
    ) -> Result<(Timing, Vec<Loop>), Failure> {
        agree(expected, &warm_up.answer, engine)?;
        let (mut runs, start) = (Vec::new(), Instant::now());
        let wants_more = |done: usize| match self.runs {
            Some(runs) => done < runs as usize,
            None => done < *RUNS.start() || (done < *RUNS.end() && start.elapsed() < TIME_PER_ENGINE),
        };
        while wants_more(runs.len()) {
            let mut run = self.run(engine, false)?;
            agree(expected, &run.answer, engine)?;
            run.answer.result = String::new();
            runs.push(run);
        }
        // A cold start distorts only a short profile, which is cheap to take again.
        let retake = !warm_up.loops.is_empty() && warm_up.time < TIME_PER_ENGINE;
        let loops = if retake { self.run(engine, true)?.loops } else { warm_up.loops };

        let times = || runs.iter().map(|run| run.time.as_secs_f64());
        let median_seconds = median(times()).max(f64::MIN_POSITIVE);
        let timing = Timing {
            runs: runs.len(),
            median_seconds,
            min_seconds: times().fold(f64::INFINITY, f64::min),
            max_seconds: times().fold(0.0, f64::max),
            spread: median(times().map(|time| (time - median_seconds).abs())) / median_seconds,
            compile_seconds: median(runs.iter().map(|run| run.compile_time.as_secs_f64())),
            elements_per_second: elements as f64 / median_seconds,
            peak_memory_bytes: runs.iter().map(|run| run.peak_memory).max().unwrap_or(0),
            kernels: warm_up.stats.kernels,
            exits: warm_up.stats.exits,
        };
        Ok((timing, loops))
    }

    fn run(&self, engine: EngineName, profile: bool) -> Result<Run, Failure> {
        let mut instance = self.job.instance(engine)?;
        instance.set_threads(self.threads);
        self.setting.install_jit_on(self.threads, &mut instance, engine, profile);
        for (name, value) in &self.variables {
            instance.set(name, value.clone());
        }
        let effects = Rc::new(RefCell::new(DefaultHasher::new()));
        let (log, rows) = (effects.clone(), effects.clone());
        instance
            .profile_loops(profile)
            .on_warning(|_| {})
            .on_log(move |line| line.hash(&mut *log.borrow_mut()));
        instance.on_emit(move |row| {
            row.to_string().hash(&mut *rows.borrow_mut());
            Ok(())
        });

        budget::reset_peak();
        let (before, start) = (budget::peak(), Instant::now());
        let result = self.job.run(&mut instance, self.watch);
        let (time, peak_memory) = (start.elapsed(), budget::peak().saturating_sub(before));
        let result = match result {
            Ok(value) => value.raw().to_text()?.to_string(),
            // The interpreter has finished this script, so only a limit excuses the JIT.
            Err(failure) if engine != EngineName::Interp && !failure.is_limit() => {
                format!("the error {}: {}", failure.id.as_deref().unwrap_or_default(), failure.message)
            }
            Err(failure) => return Err(failure),
        };
        Ok(Run {
            answer: Answer { result, effects: effects.borrow().finish() },
            time,
            compile_time: loops::jit(&instance).map(Jit::compile_time).unwrap_or_default(),
            peak_memory,
            stats: instance.stats(),
            loops: if profile { loops::of_run(&self.job.program, &instance) } else { Vec::new() },
        })
    }
}

impl Answer {
    /// Where two answers part, with what to call the giver of each.
    pub fn difference(&self, other: &Answer, [first, second]: [&str; 2]) -> Option<String> {
        if self.result == other.result {
            return (self.effects != other.effects).then(|| "the logged lines or emitted rows differ".into());
        }
        let same = self.result.bytes().zip(other.result.bytes()).take_while(|(a, b)| a == b).count();
        let from = self.result.floor_char_boundary(same.saturating_sub(30));
        let skipped = if from > 0 { "…" } else { "" };
        let [own, other] = [self, other].map(|answer| first_words(&answer.result[from..], 80));
        Some(format!("{first} gave {skipped}{own}, {second} gave {skipped}{other}"))
    }
}

fn agree(expected: &Answer, got: &Answer, engine: EngineName) -> Result<(), Failure> {
    let (subject, second) = match engine {
        EngineName::Interp => ("two runs in the interpreter", "then it"),
        _ => ("the engines", "but the JIT"),
    };
    let Some(difference) = expected.difference(got, ["the interpreter", second]) else { return Ok(()) };
    Err(Failure::new(exit::FAILED, format!("{subject} disagree: {difference}"))
        .help("unless the script reads the clock, this is a fault in rill: please report it"))
}

/// `None` unless compiled code ran, and lost by more than the runs vary.
fn why_slower(interp: &Timing, jit: &Timing, elements: u64) -> Option<String> {
    let loss = jit.median_seconds - interp.median_seconds;
    if jit.kernels == 0 || loss <= (interp.spread + jit.spread) * interp.median_seconds {
        return None;
    }
    Some(if jit.compile_seconds > loss / 2.0 {
        format!(
            "Compiling takes {}, and the interpreter runs all {} in {}: too little work to repay it.\n\
             `rill run` leaves loops this short to the interpreter. Try a larger input, or --sweep to find where compiling pays.",
            units::seconds(jit.compile_seconds),
            units::plural(elements, "element"),
            units::seconds(interp.median_seconds),
        )
    } else if jit.exits > 0 {
        let exits = units::plural(jit.exits, "time");
        format!("Compiled code returned to the interpreter in mid-loop {exits}. `rill explain` shows where.")
    } else {
        "The time isn't in compiling. `rill explain` shows how each loop ran, and --engine auto times what `rill run` chooses."
            .into()
    })
}

fn pair_loops(interp: &[Loop], jit: &[Loop]) -> Vec<LoopTiming> {
    let pair = |it: &Loop| {
        let before = interp.iter().find(|other| other.is_at(it.location.name(), it.site))?;
        let interp_seconds = before.time?.as_secs_f64();
        let compile_time = it.report.as_ref().map(|report| report.compile_time).unwrap_or_default();
        let jit_time =
            it.time.filter(|_| it.inside().is_none()).map(|time| time.saturating_sub(compile_time));
        let jit_seconds = jit_time.map(|time| time.as_secs_f64());
        let per_jit_second = |amount: f64| jit_seconds.filter(|&time| time > 0.0).map(|time| amount / time);
        let verdict = if it.inside().is_some() { "compiled inside another" } else { it.verdict().name() };
        Some(LoopTiming {
            file: it.location.name().into(),
            line: it.location.line(),
            column: it.location.column(),
            source: first_words(it.text(), 32),
            status: [vec![verdict.into()], it.traits()].concat().join(", "),
            elements: before.interpreted,
            interp_seconds,
            jit_seconds,
            compile_seconds: compile_time.as_secs_f64(),
            speedup: per_jit_second(interp_seconds),
            elements_per_second: per_jit_second(before.interpreted as f64),
        })
    };
    jit.iter().filter_map(pair).collect()
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_of_an_even_number_is_between_two() {
        assert_eq!(median([9.0, 1.0, 2.0].into_iter()), 2.0);
        assert_eq!(median([9.0, 1.0, 2.0, 4.0].into_iter()), 3.0);
    }

    #[test]
    fn a_loss_is_put_down_to_its_cause() {
        let timing = |median_seconds, compile_seconds, kernels, exits| Timing {
            median_seconds,
            compile_seconds,
            kernels,
            exits,
            spread: 0.01,
            ..Timing::default()
        };
        let why = |jit| why_slower(&timing(1e-5, 0.0, 0, 0), &jit, 40).unwrap_or_default();
        let tiny =
            "Compiling takes 500 µs, and the interpreter runs all 40 elements in 10.0 µs: too little work";
        assert!(why(timing(5.2e-4, 5e-4, 1, 0)).starts_with(tiny));
        assert!(why(timing(5e-3, 5e-4, 1, 39)).contains("in mid-loop 39 times"));
        assert!(why(timing(5e-3, 5e-4, 1, 0)).starts_with("The time isn't in compiling"));
        for no_loss in [timing(9e-6, 5e-6, 1, 0), timing(1.01e-5, 5e-6, 1, 0), timing(2e-5, 0.0, 0, 0)] {
            assert_eq!(why(no_loss), "");
        }
    }

    #[test]
    fn a_disagreement_shows_both_answers() {
        let answer = |result: &str, effects| Answer { result: result.into(), effects };
        let verdict =
            |got| agree(&answer("1", 0), &got, EngineName::Jit).err().map(|it| (it.exit, it.message.clone()));
        assert_eq!(verdict(answer("1", 0)), None);
        let message = "the engines disagree: the interpreter gave 1, but the JIT gave 2";
        assert_eq!(verdict(answer("2", 0)), Some((1, message.into())));
        let message = "the engines disagree: the logged lines or emitted rows differ";
        assert_eq!(verdict(answer("1", 7)), Some((1, message.into())));
    }
}
