//! Compares the engines on a range of generated scripts, and prints each difference, shrunk.

#[path = "../../tests/suite/generator/mod.rs"]
mod generator;
mod shrink;
mod worker;

use std::process::ExitCode;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rill_jit::fuzzing::Tally;
use worker::Worker;

const USAGE: &str = "\
usage: compare seeds FROM TO [JOBS]   the generated scripts with these seeds
       compare small [STEP] [JOBS]    all small expressions, or those of every STEPth script
       compare file PATH              one script
       compare print SEED             prints a generated script";

/// Forced exits more than double a script's cost, so one in this many has them.
const FORCED_EVERY: u64 = 4;
/// A common fault would otherwise fill the run with shrinking.
const MOST_SHRUNK: usize = 12;

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let numbers: Option<Vec<u64>> = args.iter().skip(1).map(|arg| arg.parse().ok()).collect();
    match (args.first().map(String::as_str), numbers.as_deref()) {
        (Some("seeds"), Some([from, to, jobs @ ..])) => run(*from..*to, jobs.first(), generator::seeded),
        (Some("small"), Some(numbers)) => {
            let families: Vec<_> = generator::small::families().into_iter().flatten().collect();
            let all: Vec<_> =
                families.iter().flat_map(|it| (0..it.scripts()).map(move |at| (it, at))).collect();
            let step = numbers.first().map_or(1, |step| (*step).max(1) as usize);
            let script = |at: u64| all[at as usize].0.script(all[at as usize].1);
            run((0..all.len() as u64).step_by(step), numbers.get(1), script)
        }
        (Some("file"), _) if let [_, path] = &args[..] => match std::fs::read_to_string(path) {
            Ok(script) => run(0..1, None, |_| script.clone()),
            Err(error) => fail(&format!("{path}: {error}")),
        },
        (Some("print"), Some([seed])) => {
            println!("{}", generator::seeded(*seed));
            ExitCode::SUCCESS
        }
        (Some(worker::COMMAND), _) => worker::serve(),
        _ => fail(USAGE),
    }
}

fn fail(message: &str) -> ExitCode {
    eprintln!("{message}");
    ExitCode::from(2)
}

struct Progress<I> {
    left: I,
    tally: Tally,
    /// The numbers of the scripts on which the engines differ.
    different: Vec<u64>,
    reported: Duration,
}

impl<I> Progress<I> {
    fn report(&mut self, elapsed: Duration) {
        let done = self.tally.scripts + self.tally.too_heavy + self.different.len() as u64;
        let (seconds, different) = (elapsed.as_secs_f64(), self.different.len());
        println!(
            "{seconds:.0} s, {:.0} scripts/s: {different} differ; {}",
            done as f64 / seconds,
            self.tally
        );
        self.reported = elapsed;
    }
}

fn run(
    numbers: impl Iterator<Item = u64> + Send,
    jobs: Option<&u64>,
    script: impl Fn(u64) -> String + Sync,
) -> ExitCode {
    let started = Instant::now();
    let progress =
        Progress { left: numbers, tally: Tally::default(), different: Vec::new(), reported: Duration::ZERO };
    let progress = Mutex::new(progress);
    let lock = || progress.lock().expect("no job panics");
    let job = || {
        let mut worker = Worker::default();
        loop {
            let Some(number) = lock().left.next() else { break };
            let (script, force_exits) = (script(number), number % FORCED_EVERY == 0);
            let verdict = worker.compare(&script, force_exits);
            let mut progress = lock();
            if started.elapsed() > progress.reported + Duration::from_secs(30) {
                progress.report(started.elapsed());
            }
            let Err(difference) = verdict.map(|tally| progress.tally += tally) else { continue };
            progress.different.push(number);
            println!(
                "{number} differs, after {:.1} s: {}",
                started.elapsed().as_secs_f64(),
                difference.kind()
            );
            if progress.different.len() <= MOST_SHRUNK {
                drop(progress);
                let (script, difference) =
                    shrink::shrink(script, difference, |it| worker.compare(it, force_exits).err());
                println!("\n=== {number}, shrunk\n{script}\n\n{difference}\n");
            }
        }
    };
    std::thread::scope(|scope| (0..jobs.map_or(1, |jobs| (*jobs).max(1))).for_each(|_| _ = scope.spawn(job)));
    let mut progress = lock();
    progress.report(started.elapsed());
    ExitCode::from(u8::from(!progress.different.is_empty()))
}
