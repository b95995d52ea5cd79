//! Measurements as text, with bars.

use std::io;

use annotate_snippets::renderer::Style;
use unicode_width::UnicodeWidthStr;

use super::Single;
use super::against::Contest;
use super::measure::LoopTiming;
use super::sweep::Curve;
use crate::cli::terminal::{BAD, BOLD, GOOD, NEUTRAL, Palette};
use crate::cli::units::{self, seconds};

const BAR_CELLS: usize = 24;

pub fn single(single: &Single<'_>) -> String {
    let (comparison, palette) = (single.comparison, Palette::of(&io::stdout()));
    let longest = comparison.interp.median_seconds.max(comparison.jit.median_seconds);
    let rows = comparison.engines().into_iter().zip([NEUTRAL, verdict(comparison.speedup)]);
    let rows = rows.map(|((engine, timing), style)| {
        vec![
            engine.into(),
            seconds(timing.median_seconds),
            format!("±{:.1}%", timing.spread * 100.0),
            timing.runs.to_string(),
            compile_time(timing.compile_seconds),
            if comparison.elements > 0 { units::rate(timing.elements_per_second) } else { "-".into() },
            units::bytes(timing.peak_memory_bytes),
            palette.paint(style, &bar(timing.median_seconds / longest)),
        ]
    });
    let header = ["", "median", "spread", "runs", "compiling", "elements/s", "peak memory", ""];
    let caveat = match comparison.jit.kernels {
        0 => "but nothing was compiled, so both engines did the same work",
        _ => "compiling included",
    };
    let mut parts = vec![
        format!("{}: both engines give {}", single.script, comparison.result),
        table(palette, &header, rows.collect()),
        palette.paint(BOLD, &format!("Speed-up: {}, {caveat}.", times(comparison.speedup))),
    ];
    if let Some(loops) = comparison.loops.as_ref().filter(|loops| !loops.is_empty()) {
        let header = ["loop", "elements", "interpreter", "JIT", "compiling", "speed-up", ""];
        parts.push(table(palette, &header, loops.iter().map(|it| loop_row(it, single.script)).collect()));
    }
    parts.extend(comparison.slower_because.clone());
    parts.join("\n\n")
}

fn loop_row(it: &LoopTiming, script: &str) -> Vec<String> {
    let module = if it.file == script { String::new() } else { format!("{}:", it.file) };
    vec![
        format!("{module}{}: {}", it.line, it.source),
        units::count(it.elements),
        seconds(it.interp_seconds),
        it.jit_seconds.map_or("-".into(), seconds),
        compile_time(it.compile_seconds),
        it.speedup.map_or("-".into(), times),
        it.status.clone(),
    ]
}

pub fn sweep(curve: &Curve) -> String {
    let palette = Palette::of(&io::stdout());
    let best = curve.points.iter().map(|point| curve.gain(point)).fold(1.0, f64::max);
    let rows = curve.points.iter().map(|point| {
        let (comparison, gain) = (&point.comparison, curve.gain(point));
        vec![
            units::count(point.value),
            seconds(comparison.interp.median_seconds),
            seconds(comparison.jit.median_seconds),
            compile_time(comparison.jit.compile_seconds),
            times(gain),
            palette.paint(verdict(gain), &bar(gain / best)),
        ]
    });
    let gain = if curve.cores.is_some() { "JIT's gain" } else { "speed-up" };
    let header = [&curve.variable, "interpreter", "JIT", "compiling", gain, ""];
    format!("{}\n\n{}", table(palette, &header, rows.collect()), palette.paint(BOLD, &curve.conclusion()))
}

pub fn contest(contest: &Contest) -> String {
    let palette = Palette::of(&io::stdout());
    let longest = contest.scripts.iter().map(|it| it.comparison.jit.median_seconds).fold(0.0, f64::max);
    let rows = contest.scripts.iter().map(|entrant| {
        let jit = &entrant.comparison.jit;
        vec![
            entrant.script.clone(),
            seconds(entrant.comparison.interp.median_seconds),
            seconds(jit.median_seconds),
            format!("±{:.1}%", jit.spread * 100.0),
            compile_time(jit.compile_seconds),
            units::bytes(jit.peak_memory_bytes),
            palette.paint(NEUTRAL, &bar(jit.median_seconds / longest)),
        ]
    });
    let header = ["", "interpreter", "JIT", "spread", "compiling", "peak memory", ""];
    let agreement = match &contest.difference {
        Some(difference) => palette.paint(BAD, &format!("The scripts disagree: {difference}")),
        None => format!("The scripts agree: both give {}", contest.scripts[0].comparison.result),
    };
    [agreement, table(palette, &header, rows.collect()), palette.paint(BOLD, &contest.conclusion())]
        .join("\n\n")
}

fn verdict(speedup: f64) -> Style {
    if speedup >= 1.0 { GOOD } else { BAD }
}

pub fn times(speedup: f64) -> String {
    units::rounded(speedup) + "×"
}

fn compile_time(time: f64) -> String {
    if time > 0.0 { seconds(time) } else { "-".into() }
}

/// Drawn in eighths of a cell, and never empty.
fn bar(fraction: f64) -> String {
    let eighths = ((fraction * (BAR_CELLS * 8) as f64).round() as usize).clamp(1, BAR_CELLS * 8);
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}

/// The first column is aligned left and the others right, but the last, which may be coloured, isn't padded.
fn table(palette: Palette, header: &[&str], mut rows: Vec<Vec<String>>) -> String {
    rows.insert(0, header.iter().map(|&title| title.into()).collect());
    let last = header.len() - 1;
    let widths: Vec<usize> =
        (0..last).map(|at| rows.iter().map(|row| row[at].width()).max().unwrap_or(0)).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(at, (cell, width))| {
            let padding = " ".repeat(width - cell.width());
            if at == 0 { format!("{cell}{padding}  ") } else { format!("{padding}{cell}  ") }
        });
        (cells.collect::<String>() + &row[last]).trim_end().to_owned()
    };
    let mut lines: Vec<String> = rows.iter().map(line).collect();
    lines[0] = palette.paint(BOLD, &lines[0]);
    lines.join("\n")
}
