//! `rill bench`.

mod against;
mod args;
mod measure;
mod plot;
mod sweep;
mod table;

use std::path::Path;

use serde::Serialize;

use super::failure::{Failure, exit};
use super::job::Job;
use super::source::{Source, is_pipe, is_stdin};
use super::{terminal, units};
use against::Contest;
pub use args::BenchArgs;
use measure::{Bench, Comparison};

#[derive(Serialize)]
struct Single<'a> {
    script: &'a str,
    #[serde(flatten)]
    comparison: &'a Comparison,
}

pub fn bench(args: &BenchArgs) -> Result<u8, Failure> {
    let setting = &args.job.setting;
    let engine = setting.compiling_engine()?;
    let baseline = args.baseline.as_deref().map(read_baseline).transpose()?;
    args.plot.as_deref().map(plot::check_name).transpose()?;
    let watch = setting.supervise();
    let job = Job::load(&args.job)?;
    let (runs, threads) = (args.runs, setting.threads());
    let bench_of = |job, variables| Bench { job, setting, watch: &watch, engine, variables, runs, threads };

    if let Some(path) = &args.against {
        if is_stdin(path) {
            return Err(Failure::usage("--against takes a file, not stdin"));
        }
        let other = job.beside(Source::read(path)?)?;
        // Each script gets the columns that it reads, unless a pipe would be empty the second time.
        let (first, second) = if setting.inputs.iter().any(|(_, path)| is_pipe(path)) {
            let inputs = setting.read_inputs(|_, _| Default::default(), &watch)?;
            (inputs.clone(), inputs)
        } else {
            (job.read_inputs(&watch)?, other.read_inputs(&watch)?)
        };
        let contest = Contest::measure([&bench_of(&job, first), &bench_of(&other, second)])?;
        if args.json { terminal::print_json(&contest) } else { terminal::print(&table::contest(&contest)) }?;
        return Ok(if contest.agree { exit::DONE } else { exit::FAILED });
    }

    let mut bench = bench_of(&job, job.read_inputs(&watch)?);
    if let Some(sweep) = &args.sweep {
        let curve = sweep.measure(&mut bench)?;
        if let Some(path) = &args.plot {
            std::fs::write(path, plot::svg(&curve))
                .map_err(|error| Failure::file("write", &path.display().to_string(), &error))?;
        }
        if args.json { terminal::print_json(&curve) } else { terminal::print(&table::sweep(&curve)) }?;
        return Ok(exit::DONE);
    }

    let comparison = bench.compare(true)?;
    let single = Single { script: &job.source.name, comparison: &comparison };
    if args.json { terminal::print_json(&single) } else { terminal::print(&table::single(&single)) }?;
    baseline.map_or(Ok(exit::DONE), |baseline| judge(&comparison, baseline, args.tolerance))
}

/// The median seconds of the interpreter and of the JIT.
fn read_baseline(path: &Path) -> Result<[f64; 2], Failure> {
    let name = path.display().to_string();
    let bytes = std::fs::read(path).map_err(|error| Failure::file("read", &name, &error))?;
    let saved: serde_json::Value = serde_json::from_slice(&bytes).unwrap_or_default();
    match ["interp", "jit"]
        .map(|engine| saved[engine]["median_seconds"].as_f64().filter(|&seconds| seconds > 0.0))
    {
        [Some(interp), Some(jit)] => Ok([interp, jit]),
        _ => Err(Failure::usage(format!("{name} isn't a baseline"))
            .help("make one with `rill bench … --json > FILE`, without --sweep or --against")),
    }
}

fn judge(comparison: &Comparison, baseline: [f64; 2], tolerance: u32) -> Result<u8, Failure> {
    let mut slower = Vec::new();
    for ((engine, timing), before) in comparison.engines().into_iter().zip(baseline) {
        let change = (timing.median_seconds / before - 1.0) * 100.0;
        let (before, now) = (units::seconds(before), units::seconds(timing.median_seconds));
        terminal::say(&format!("{engine}: {before} in the baseline, {now} now ({change:+.1}%)"));
        if change > f64::from(tolerance) {
            slower.push(engine);
        }
    }
    if slower.is_empty() {
        return Ok(exit::DONE);
    }
    let message = format!("more than {tolerance}% slower than the baseline: {}", slower.join(" and "));
    Err(Failure::new(exit::FAILED, message).help("on a busy machine, raise --tolerance or --runs"))
}
