//! The flags of `rill bench`. The doc comments here are the text of `--help`.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::sweep::Sweep;
use crate::cli::args::JobArgs;

#[derive(Args)]
#[command(after_help = "\
Examples:
  rill bench job.rill --in rows=trades.csv
  rill bench job.rill --against rewritten.rill --in rows=trades.csv
  rill bench job.rill --var n=5000 --json > before.json
  rill bench job.rill --var n=5000 --baseline before.json
  rill bench job.rill --max-iter none --sweep n=1e3..1e7 --plot sweep.svg
  rill bench job.rill --in rows=trades.csv --sweep threads=1..8")]
pub struct BenchArgs {
    #[command(flatten)]
    pub job: JobArgs,

    /// Timed runs for each engine [default: as many as fit in a second, and at least 3]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), help_heading = "Measuring")]
    pub runs: Option<u32>,

    /// Print the measurements as JSON
    #[arg(long, help_heading = "Measuring")]
    pub json: bool,

    /// Time another script on the same inputs too, and fail unless the two agree
    #[arg(long, value_name = "OTHER", conflicts_with_all = ["sweep", "baseline"], help_heading = "Measuring")]
    #[arg(value_hint = ValueHint::FilePath)]
    pub against: Option<PathBuf>,

    /// Compare with an earlier output of --json, and fail if an engine has become slower
    #[arg(long, value_name = "FILE", conflicts_with = "sweep", help_heading = "Measuring")]
    pub baseline: Option<PathBuf>,

    /// How much slower than the baseline still passes
    #[arg(long, value_name = "PERCENT", default_value_t = 10, requires = "baseline")]
    #[arg(help_heading = "Measuring")]
    pub tolerance: u32,

    /// Measure at several values of a variable, or numbers of threads: n=1e3..1e7, n=10,50,200 or threads=1..8
    #[arg(long, value_name = "NAME=RANGE", help_heading = "Measuring")]
    pub sweep: Option<Sweep>,

    /// Draw the sweep, as SVG
    #[arg(long, value_name = "FILE.svg", requires = "sweep", help_heading = "Measuring")]
    pub plot: Option<PathBuf>,
}
