//! `rill explain`.

mod plan;

use std::collections::HashSet;
use std::io;

use annotate_snippets::{Group, Level};

use super::args::{Emit, EngineName, ExplainArgs};
use super::failure::{Failure, exit, first_words};
use super::job::Job;
use super::progress::Progress;
use super::source::{excerpt, position};
use super::terminal::{self, Palette};
use super::units::{self, plural};
use crate::embed::loops::{self, Loop, Verdict};
use crate::infer::Copied;

/// Runs the script, since types come from live values. One that halts is explained as far as it got.
pub fn explain(args: &ExplainArgs) -> Result<u8, Failure> {
    let setting = &args.job.setting;
    let engine = setting.compiling_engine()?;
    let watch = setting.supervise();
    let job = Job::load(&args.job)?;
    let mut instance = job.instance(engine)?;
    setting.install_jit(&mut instance, engine, true);
    instance.profile_loops(true).on_log(|_| {}).on_emit(|_| Ok(())).on_rows(|_| Ok(()));

    let trace = instance.trace();

    let progress = Progress::start();
    let connected = job.connect(&mut instance, &watch, &progress);
    let result = connected.map(|()| job.run(&mut instance, &watch));
    trace.switch(None);
    progress.end();
    watch.reset();
    let result = result?;

    let loops = loops::of_run(&job.program, &instance);
    if args.emit.is_empty() {
        let palette = Palette::of(&io::stdout());
        for it in &loops {
            terminal::print(&(palette.render(&[describe(it, &loops, engine)]) + "\n"))?;
        }
        let mut shown = HashSet::new();
        for it in loops.iter().filter(|it| it.verdict() >= Verdict::PartlyCompiled) {
            let copies = it.report.iter().flat_map(|report| &report.copies);
            for copy in copies.filter(|copy| shown.insert((it.location.name(), copy.span))) {
                terminal::print(&(palette.render(&[describe_copy(it, copy)]) + "\n"))?;
            }
        }
        for table in plan::tables(&job.program, setting, &trace, &loops) {
            terminal::print(&table)?;
        }
        terminal::print(&summary(&loops, instance.stats()))?;
    } else {
        emit(&loops, &args.emit)?;
    }
    result.map(|_| exit::DONE)
}

fn describe<'a>(it: &'a Loop, all: &[Loop], engine: EngineName) -> Group<'a> {
    let (report, verdict) = (it.report.as_ref(), it.verdict().name());
    let obstacle = report.and_then(|report| report.obstacle.as_ref());
    let title = match obstacle {
        Some(obstacle) => Level::WARNING.with_name(verdict).primary_title(&obstacle.reason),
        None => Level::NOTE.with_name(verdict).primary_title(headline(it, all, engine)),
    };
    let fault = obstacle.map(|obstacle| (obstacle.span.range(), Some("this needs the interpreter")));
    let whole = (it.location.range(), obstacle.map(|_| "the loop"));
    let is_apart = fault.as_ref().is_none_or(|fault| fault.0 != whole.0);
    let marks = fault.into_iter().chain(is_apart.then_some(whole));

    let (compiled, exits) = report.map_or((0, 0), |report| (report.elements, report.exits));
    let counts = [
        (compiled > 0).then(|| format!("{} compiled", units::count(compiled))),
        (it.interpreted > 0).then(|| format!("{} interpreted", units::count(it.interpreted))),
        (exits > 0).then(|| format!("{} in mid-loop", plural(exits, "exit"))),
    ];
    let notes = [
        ("types", report.map(|report| report.types.clone()).unwrap_or_default()),
        ("elements", counts.into_iter().flatten().collect::<Vec<_>>().join(", ")),
        ("help", obstacle.map(|obstacle| obstacle.advice.clone()).unwrap_or_default()),
    ];
    let notes = notes.into_iter().filter(|(_, text)| !text.is_empty());
    Group::with_title(title)
        .element(excerpt(it.location.name(), it.location.source(), marks))
        .elements(notes.map(|(name, text)| Level::NOTE.with_name(name).message(text)))
}

fn describe_copy<'a>(it: &'a Loop, copy: &Copied) -> Group<'a> {
    let title = format!("this copies a whole {} inside a loop, because {}", copy.what, copy.holder);
    let later = copy.later.map(|span| (span.range(), Some("the old one is used here")));
    let marks = [(copy.span.range(), None)].into_iter().chain(later);
    Group::with_title(Level::WARNING.with_name("copy").primary_title(title)).element(excerpt(
        it.location.name(),
        it.location.source(),
        marks,
    ))
}

fn headline(it: &Loop, all: &[Loop], engine: EngineName) -> String {
    let outer = it.inside().and_then(|site| all.iter().find(|outer| outer.is_at(it.location.name(), site)));
    let traits = it.traits();
    let has_kernel = it.report.as_ref().is_some_and(|report| report.has_kernel);
    let reason = match (it.verdict(), outer) {
        (Verdict::NotRun, _) => "the run didn't reach it",
        (Verdict::Compiled, Some(outer)) => {
            return format!("as part of the loop at line {}", outer.location.line());
        }
        (Verdict::Compiled, _) if !traits.is_empty() => return traits.join(", "),
        (Verdict::Compiled, _) => "to machine code",
        (Verdict::PartlyCompiled, _) if it.has_interpreted_stage() => {
            "one of its stages stayed in the interpreter"
        }
        (Verdict::PartlyCompiled, _) => "the interpreter ran most of its elements",
        _ if it.interpreted == 0 && !it.is_function() => "no element needed any of the script's code",
        _ if has_kernel => "it has a kernel, but the interpreter ran every element",
        _ if engine == EngineName::Auto => "too little work to repay compiling it",
        _ if it.is_function() => "no call led to any recursion that could be compiled",
        _ => "it ended before the JIT had an element to take types from",
    };
    reason.into()
}

fn summary(loops: &[Loop], stats: crate::Stats) -> String {
    if loops.is_empty() {
        return "The script has no loops.".into();
    }
    let count = |verdict| loops.iter().filter(|it| it.verdict() == verdict).count();
    let partly = match count(Verdict::PartlyCompiled) {
        0 => String::new(),
        partly => format!(" and {partly} partly"),
    };
    format!(
        "{} of {} compiled{partly}, in {}. Elements: {} compiled, {} interpreted.",
        count(Verdict::Compiled),
        plural(loops.len() as u64, "loop"),
        plural(stats.kernels, "kernel"),
        units::count(stats.compiled),
        units::count(stats.interpreted),
    )
}

fn emit(loops: &[Loop], stages: &[Emit]) -> io::Result<()> {
    let mut printed = false;
    for (it, report) in loops.iter().filter_map(|it| Some((it, it.report.as_ref()?))) {
        for stage in stages {
            let (name, text) = match stage {
                Emit::Types => ("types", &report.types),
                Emit::Mir => ("mir", &report.mir),
                Emit::Clif => ("clif", &with_source_lines(&report.clif, it.location.source())),
                Emit::Asm => ("asm", &report.asm),
            };
            if !text.is_empty() {
                terminal::print(&format!("; {name} of {}\n{}\n", it.location, text.trim_end()))?;
                printed = true;
            }
        }
    }
    if !printed {
        terminal::warn("no loop was compiled; without --emit, this command says why");
    }
    Ok(())
}

/// Cranelift starts an instruction's line with `@` and its offset in the source, in hex, and indents to make room.
fn with_source_lines(clif: &str, source: &str) -> String {
    let (mut lines, mut shown) = (Vec::new(), None);
    for line in clif.lines() {
        let (offset, rest) =
            line.strip_prefix('@').and_then(|rest| rest.split_once(' ')).unwrap_or(("", line));
        let offset = usize::from_str_radix(offset, 16).ok().filter(|&offset| offset < source.len());
        let number = offset.map(|offset| position(source, offset).0).filter(|&number| shown != Some(number));
        if let Some(number) = number {
            let text = source.lines().nth(number - 1).unwrap_or_default();
            lines.push(format!("    ; {number}: {}", first_words(text, 100)));
            shown = Some(number);
        }
        let rest = rest.trim_start();
        let is_outermost = ["function ", "block", "}"].iter().any(|start| rest.starts_with(start));
        lines.push(if is_outermost || rest.is_empty() { rest.into() } else { format!("    {rest}") });
    }
    lines.join("\n")
}
