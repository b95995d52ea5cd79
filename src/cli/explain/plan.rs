//! The plan of a run over data files: a table for each pass over rows, with what each stage did.

use rill_runtime::library::{Shortcut, StageForm, steps};
use rill_runtime::pool;

use crate::Program;
use crate::cli::args::Setting;
use crate::cli::units;
use crate::embed::loops::Loop;
use crate::interp::{Figures, Point, Trace};
use crate::resolve::hir::{Feed, Kind, Script, Span, Stage, Stream, VarId};

/// A stage's name, rows, time and notes.
type Row = [String; 4];

struct Plan<'a> {
    program: &'a Program,
    script: &'a Script,
    setting: &'a Setting,
    trace: &'a Trace,
    threads: usize,
}

/// The files that are read ahead of the script, and then the streams in the order in which they begin in the source.
pub fn tables(program: &Program, setting: &Setting, trace: &Trace, loops: &[Loop]) -> Vec<String> {
    let script = &**program.hir();
    let plan = Plan { program, script, setting, trace, threads: pool::threads(setting.threads()) };
    let mut streams: Vec<_> = script.streams.iter().collect();
    streams.sort_by_key(|stream| script[stream.pipeline].span.end);
    let files = script.globals.iter().filter_map(|&var| plan.whole_file(var));
    files.chain(streams.into_iter().filter_map(|stream| plan.stream(stream, loops))).collect()
}

fn is_side(stage: &Stage) -> bool {
    stage.entry.name == steps::RIGHT_SIDE.name || (stage.entry.name == "tbl::join" && !stage.entry.lists())
}

/// What a stage keeps in memory.
fn holds(stage: &Stage) -> &'static str {
    match (stage.form, stage.entry.name) {
        _ if is_side(stage) => "holds its rows",
        (_, "sort" | "tbl::sort_by" | "tbl::group_by" | "stat::median" | "stat::quantile" | "stat::rank") => {
            "holds its rows"
        }
        (StageForm::FoldBy, _)
        | (_, "tbl::summarize" | "tbl::pivot" | "tbl::count_by" | "tbl::unique" | "tbl::index_by") => {
            "holds its groups"
        }
        (_, "tbl::top" | "tbl::min_by" | "tbl::max_by") => "holds the best rows",
        (_, "tbl::describe") => "holds the distinct cells",
        (_, name) if name.ends_with("join") => "streams through its right side",
        _ => "streams",
    }
}

fn row(name: String, figures: Figures, notes: impl IntoIterator<Item = Option<String>>) -> Row {
    let spilled =
        (figures.spilled > 0).then(|| format!("spilled {}", units::bytes(figures.spilled as usize)));
    let time =
        Some(figures.time).filter(|time| !time.is_zero()).map(|time| units::seconds(time.as_secs_f64()));
    let notes: Vec<_> = notes.into_iter().chain([spilled]).flatten().collect();
    [name, figures.rows.map(units::count).unwrap_or_default(), time.unwrap_or_default(), notes.join("; ")]
}

fn table(title: &str, rows: Vec<Row>) -> String {
    let rows: Vec<Row> =
        [["stage", "rows out", "time", ""].map(String::from)].into_iter().chain(rows).collect();
    let [first, second, third] =
        [0, 1, 2].map(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0));
    let line = |[name, count, time, notes]: &Row| {
        format!("  {name:first$}  {count:>second$}  {time:>third$}  {notes}").trim_end().to_owned() + "\n"
    };
    format!("plan: {title}\n{}", rows.iter().map(line).collect::<String>())
}

impl Plan<'_> {
    fn line(&self, span: Span) -> usize {
        self.program.location(span).map_or(0, |location| location.line())
    }

    fn reading(&self, var: VarId, figures: Figures) -> Row {
        let name = &*self.script[var].name;
        let path = self
            .setting
            .inputs
            .iter()
            .find(|(own, _)| own == name)
            .map(|(_, path)| path.display().to_string());
        let columns = match self.program.0.columns_of(name) {
            None => "all columns".into(),
            Some([]) => "no column".into(),
            Some(columns) => format!("columns {}", columns.join(", ")),
        };
        let threads = (self.threads > 1).then(|| format!("on up to {} threads", self.threads));
        row(format!("read {}", path.as_deref().unwrap_or(name)), figures, [Some(columns), threads])
    }

    fn whole_file(&self, var: VarId) -> Option<String> {
        let figures = self.trace.figures(Point::File(var))?;
        let place = if figures.spilled > 0 { "on disk" } else { "in memory" };
        let reason = match self.script.streams_of(Feed::SharedFile(var)).count() {
            0 => "not every use of it is one pass".into(),
            1 => "it is used through a variable".into(),
            passes => format!("{passes} pipelines pass over it"),
        };
        let title = format!("${} is held {place}, since {reason}", self.script[var].name);
        Some(table(&title, vec![self.reading(var, figures)]))
    }

    fn stream(&self, stream: &Stream, loops: &[Loop]) -> Option<String> {
        let (id, script) = (stream.pipeline, self.script);
        let Kind::Pipeline(pipeline) = &script[id].kind else { return None };
        let stages = &pipeline.stages[..if stream.is_copy { 0 } else { pipeline.stages.len() }];
        let source = self.trace.figures(Point::Source(id));
        if source.is_none() && (0..stages.len()).all(|at| self.trace.figures(Point::Stage(id, at)).is_none())
        {
            return None;
        }
        let what = match stream.feed {
            Feed::File(var) | Feed::SharedFile(var) => format!("${}", script[var].name),
            Feed::Result(from) => {
                let end = script[from].span.end;
                format!("the list from line {}", self.line(Span { start: end, end }))
            }
        };
        let how =
            if source.is_some() { "streams" } else { "is in memory, and goes whole through each stage" };
        let mut rows = Vec::from_iter(source.map(|figures| match stream.feed {
            Feed::File(var) => self.reading(var, figures),
            _ => row("read back".into(), figures, []),
        }));
        let mut reports = loops.iter().filter_map(|it| it.report.as_ref());
        let report = reports.find(|report| report.site == id && std::ptr::eq(&*report.script, script));
        for (at, stage) in stages.iter().enumerate() {
            let mut figures = self.trace.figures(Point::Stage(id, at)).unwrap_or_default();
            if let Some(compiled) = report.and_then(|report| report.passed.get(&at)) {
                *figures.rows.get_or_insert(0) += compiled;
            }
            if source.is_some() && (stage.form.passes_elements() || stage.entry.lists()) {
                figures.rows.get_or_insert(0);
            }
            let kernel = report.filter(|report| report.stages_run.contains(&at) && stage.body().is_some());
            let sorts = stage.entry.shortcut == Some(Shortcut::Sort) || stage.entry.name == "tbl::sort_by";
            let notes = [
                Some(holds(stage)).filter(|_| source.is_some()),
                kernel.map(|report| if report.parallel { "compiled, in parallel" } else { "compiled" }),
                (sorts && self.threads > 1).then_some("sorts in parallel"),
                (figures.time.is_zero() && at + 1 < stages.len()).then_some("timed with the next"),
            ];
            let name = if is_side(stage) { "right side of a join" } else { stage.entry.name };
            let name = format!("{name}, line {}", self.line(stage.span));
            rows.push(row(name, figures, notes.map(|note| note.map(String::from))));
        }
        Some(table(&format!("{what} {how}"), rows))
    }
}
