//! `rill run`.

use std::cell::RefCell;
use std::io::{self, IsTerminal};
use std::mem::ManuallyDrop;
use std::path::Path;
use std::rc::Rc;

use rill_runtime::budget::{self, Charge};
use rill_runtime::{Halt, List, Value as Raw};

use super::args::{EngineName, RunArgs};
use super::failure::{Failure, exit};
use super::job::Job;
use super::progress::Progress;
use super::report::Report;
use super::screen::{SEE_ALL, Screen, Window};
use super::source::{is_pipe, is_stdin};
use super::terminal;
use super::watch::Watch;
use crate::data::{OutFormat, Writer};
use crate::{HostError, Value};

pub fn run(args: &RunArgs) -> Result<u8, Failure> {
    if args.quiet {
        terminal::hide_warnings();
    }
    let watch = args.job.setting.supervise();
    if args.report {
        watch.before_ending(|failure| _ = terminal::print_json(&Report::failed(&failure)));
        let (report, code) = reported(args, &watch)?;
        // A report that is cut short can't be followed by another.
        watch.before_ending(|failure| _ = failure.print());
        terminal::print_json(&report)?;
        return Ok(code);
    }
    let progress = Progress::start();
    let outcome = printed(args, &watch, &progress);
    progress.end();
    outcome.map(|()| exit::DONE)
}

fn printed(args: &RunArgs, watch: &Watch, progress: &Progress) -> Result<(), Failure> {
    let job = Job::load(&args.job)?;
    // The process ends next, which frees large values sooner than dropping them would.
    let mut instance = ManuallyDrop::new(job.instance(engine(args))?);
    let output = Output::create(args, progress)?;

    instance.follow_layout(output.layout.clone());
    let bar = progress.clone();
    instance.on_log(move |line| bar.above(|| terminal::say(line)));
    let bar = progress.clone();
    instance.on_warning(move |line| bar.above(|| terminal::warn(line)));
    let own = output.clone();
    instance.on_emit(move |row| own.write(|writer| writer.row(row.raw())).map_err(HostError::new));
    let own = output.clone();
    instance.on_rows(move |rows| {
        let written =
            own.write(|writer| if writer.emitted() || own.shows(rows)? { Ok(()) } else { writer.rows(rows) });
        written.map_err(|message| Halt::fatal(super::failure::INTERRUPTED, message))
    });

    if !args.quiet {
        job.review.show(progress);
    }
    let result = job.connect(&mut instance, watch, progress).and_then(|()| job.run(&mut instance, watch));
    let value = ManuallyDrop::new(output.finish(result, instance.result_was_streamed())?);
    Failure::invalid(&value).map_or(Ok(()), Err)
}

/// The report and the exit code. Only a fault in the command line is a failure.
pub fn reported(args: &RunArgs, watch: &Watch) -> Result<(Report, u8), Failure> {
    let (log, emitted) = (Lines::default(), Lines::default());
    let (mut stats, lines) = (None, [log.clone(), emitted.clone()]);
    let mut attempt = || {
        let job = Job::load(&args.job)?;
        let mut instance = job.instance(engine(args))?;
        let progress = Progress::default();
        let output = file(args).map(|_| Output::create(args, &progress)).transpose()?;
        output.iter().for_each(|output| instance.follow_layout(output.layout.clone()));
        let (log, emitted, own) = (log.clone(), emitted.clone(), output.clone());
        instance.on_log(move |line| log.push(line));
        instance.on_emit(move |row| match &own {
            Some(output) => output.write(|writer| writer.row(row.raw())).map_err(HostError::new),
            None => {
                emitted.push(&row.to_string());
                Ok(())
            }
        });
        if !args.quiet {
            job.review.show(&progress);
        }
        let result =
            job.connect(&mut instance, watch, &progress).and_then(|()| job.run(&mut instance, watch));
        stats = Some(instance.stats());
        let result = result.and_then(|value| Ok(lines.iter().try_for_each(Lines::check).map(|()| value)?));
        match output {
            Some(output) => output.finish(result, false),
            None => result,
        }
    };
    let (mut report, code) =
        match attempt().and_then(|value| Report::of(&value).map_err(|halt| watch.with_reason(halt.into()))) {
            Ok(report) => report,
            Err(failure) if failure.id.is_none() => return Err(failure),
            Err(failure) => (Report::failed(&failure), failure.exit),
        };
    (report.log, report.emitted) = (log.take(), emitted.take());
    report.stats = stats.map(Into::into).unwrap_or_default();
    Ok((report, code))
}

/// Lines that wait for the report, and count against the memory limit meanwhile.
#[derive(Clone, Default)]
struct Lines(Rc<RefCell<Waiting>>);

#[derive(Default)]
struct Waiting {
    lines: Vec<String>,
    charge: Charge,
    halt: Option<Halt>,
}

impl Lines {
    /// A line that doesn't fit is lost but still counted, so the run halts when it next looks at the limit.
    fn push(&self, line: &str) {
        let Waiting { lines, charge, halt } = &mut *self.0.borrow_mut();
        charge.set(charge.bytes() + size_of::<String>() + line.len());
        *halt = halt.take().or_else(|| budget::check(0).err());
        lines.extend(halt.is_none().then(|| line.into()));
    }

    fn check(&self) -> Result<(), Halt> {
        self.0.borrow().halt.clone().map_or(Ok(()), Err)
    }

    fn take(&self) -> Vec<String> {
        self.0.take().lines
    }
}

fn engine(args: &RunArgs) -> EngineName {
    args.job.setting.running.engine.unwrap_or(EngineName::Auto)
}

/// The file that `-o` names; `-` is stdout.
fn file(args: &RunArgs) -> Option<&Path> {
    args.output.as_deref().filter(|path| !is_stdin(path))
}

/// Where emitted rows and the result go.
#[derive(Clone)]
struct Output {
    /// The first error takes the writer's place.
    writer: Rc<RefCell<Option<io::Result<Writer>>>>,
    layout: Rc<RefCell<Option<crate::plan::Layout>>>,
    name: String,
    /// The bar, where it would share a screen with the rows.
    in_the_way: Option<Progress>,
    /// On a terminal with no `--out`, this takes a list of dicts in the writer's place.
    screen: Rc<RefCell<Option<Screen>>>,
    /// An input may never end, so its rows can't wait for that.
    is_live: bool,
}

impl Output {
    fn create(args: &RunArgs, progress: &Progress) -> Result<Self, Failure> {
        let is_on_screen = file(args).is_none() && io::stdout().is_terminal();
        if is_on_screen && matches!(args.out, Some(OutFormat::Parquet | OutFormat::Arrow | OutFormat::Xlsx)) {
            return Err(
                Failure::usage("this format is binary, and stdout is a terminal").help("name a file with -o")
            );
        }
        let mut output = Self {
            writer: Rc::default(),
            layout: Rc::default(),
            name: file(args).map_or("the output".into(), |path| path.display().to_string()),
            in_the_way: is_on_screen.then(|| progress.clone()),
            screen: Rc::default(),
            is_live: is_on_screen && args.job.setting.inputs.iter().any(|(_, path)| is_pipe(path)),
        };
        if is_on_screen && args.out.is_none() {
            output.screen.replace(Window::of_stdout().map(Screen::new));
        }
        let writer = Writer::create(args.out, file(args), args.raw).map_err(|error| output.failure(error))?;
        output.layout = writer.layout();
        output.writer.replace(Some(Ok(writer.with_threads(args.job.setting.threads()))));
        Ok(output)
    }

    /// Whether the screen takes this piece of the result.
    fn shows(&self, rows: &List) -> io::Result<bool> {
        match &mut *self.screen.borrow_mut() {
            Some(screen) if self.is_live => screen.print(rows),
            screen => Ok(screen.as_mut().is_some_and(|screen| screen.take(rows))),
        }
    }

    /// An error must stop the script, and [`Self::finish`] then tells what it was.
    fn write(&self, write: impl FnOnce(&mut Writer) -> io::Result<()>) -> Result<(), &'static str> {
        const STOPPED: &str = "the output can't be written";
        if let Some(progress) = &self.in_the_way {
            progress.end();
        }
        let mut slot = self.writer.borrow_mut();
        let Some(Ok(writer)) = &mut *slot else { return Err(STOPPED) };
        write(writer).map_err(|error| {
            *slot = Some(Err(error));
            STOPPED
        })
    }

    /// Writes the result, unless rows took its place or it is invalid, and passes it on.
    fn finish(self, result: Result<Value, Failure>, was_streamed: bool) -> Result<Value, Failure> {
        let writer = self.writer.take().expect("an output is finished once");
        let mut writer = writer.map_err(|error| self.failure(error))?;
        let value = result?;
        self.in_the_way.iter().for_each(Progress::end);
        let mut screen = self.screen.take().filter(|_| !writer.emitted());
        if let (Some(screen), Raw::List(rows), false) = (&mut screen, value.raw(), was_streamed) {
            screen.take(rows);
        }
        if let Some(screen) = screen.filter(Screen::has_rows) {
            screen.finish(SEE_ALL).lines().try_for_each(terminal::print)?;
        } else if value.invalid_code().is_none() {
            let written = if writer.emitted() || was_streamed { Ok(()) } else { writer.value(value.raw()) };
            written.and_then(|()| writer.finish()).map_err(|error| self.failure(error))?;
        }
        Ok(value)
    }

    fn failure(&self, error: io::Error) -> Failure {
        Failure::writing(&self.name, error)
    }
}
