//! `rill bench`.

mod measure;
mod plot;
mod sweep;
mod table;

use std::path::Path;

use serde::Serialize;

use super::args::BenchArgs;
use super::failure::{Failure, exit};
use super::job::Job;
use super::{terminal, units};
use measure::{Bench, Comparison};
pub use sweep::Sweep;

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
    let watch = setting.supervise();
    let job = Job::load(&args.job)?;
    let variables = job.read_inputs(&watch)?;
    let mut bench = Bench { job: &job, setting, watch: &watch, engine, variables, runs: args.runs };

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
            .help("make one with `rill bench … --json > FILE`, without --sweep")),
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
