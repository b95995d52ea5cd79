//! From the flags that `run`, `bench`, `explain` and `repl` share to a program and an instance that can run it.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::sync::{Arc, LazyLock, OnceLock};

use rill_runtime::budget;
use rill_runtime::table::verbs::hear_clashes;

use super::args::{EngineName, JobArgs, Running, Setting, is_name};
use super::culprit::{self, Suspect};
use super::failure::{Failure, first_words};
use super::inputs::{Verdict, once_each};
use super::progress::Progress;
use super::review::Review;
use super::source::{Source, is_stdin};
use super::spelling::{self, Pruned};
use super::watch::Watch;
use super::{machine, terminal};
use crate::data::{self, Input, Inspector, ReadOptions};
use crate::jit::{self, Jit};
use crate::{Instance, Program, Value, plan};

pub struct Job<'a> {
    args: &'a JobArgs,
    pub source: Source,
    pub program: Program,
    pub review: Rc<Review>,
    arguments: Vec<String>,
    pruned: RefCell<Vec<Pruned>>,
    inspector: Rc<Inspector>,
    /// Set once the data files are connected.
    verdict: RefCell<Option<Verdict>>,
}

impl<'a> Job<'a> {
    pub fn load(args: &'a JobArgs) -> Result<Self, Failure> {
        let mut arguments = args.arguments.clone();
        let (text, file) = (args.source.as_deref(), args.file.as_deref());
        args.setting.validate(text.is_none() && file.is_some_and(is_stdin))?;
        args.setting.warn_of_expanded_pattern(file.into_iter().chain(arguments.iter().map(Path::new)));
        let source = match (text, file) {
            (Some(text), first) => {
                arguments.splice(..0, first.map(|word| word.to_string_lossy().into_owned()));
                Source::inline("<script>", text)
            }
            (None, Some(path)) => Source::read(path)?,
            (None, None) => unreachable!("clap requires a file or -e"),
        };
        Self::compile(args, source, arguments)
    }

    /// Another script, with the same arguments and inputs.
    pub fn beside(&self, source: Source) -> Result<Self, Failure> {
        Self::compile(self.args, source, self.arguments.clone())
    }

    fn compile(args: &'a JobArgs, source: Source, arguments: Vec<String>) -> Result<Self, Failure> {
        let files = args.setting.inputs.iter().map(|(name, _)| name.clone()).collect();
        let options = plan::Options { files, keep_variables: false };
        let program = Program::compile_with(&source.name, &source.text, &options)?;
        let review =
            Review::new(&source, options.files.iter().chain(args.setting.variables.iter().map(|it| &it.0)));
        let (inspector, pruned, verdict) =
            (Inspector::new(program.0.uses()), RefCell::default(), RefCell::default());
        Ok(Self { args, source, program, review, arguments, pruned, inspector, verdict })
    }

    /// An instance with everything but the data files.
    pub fn instance(&self, engine: EngineName) -> Result<Instance, Failure> {
        let mut instance = self.args.setting.instance(engine)?;
        instance.set_module_dir(&self.source.directory);
        // Even an empty list there would be passed to every closure that the top level calls with no arguments.
        if !self.arguments.is_empty() {
            instance.set_argument(strings(&self.arguments));
        }
        Ok(instance)
    }

    /// Opens the data files for one run, which reads them as it goes.
    pub fn connect(
        &self,
        instance: &mut Instance,
        watch: &Watch,
        progress: &Progress,
    ) -> Result<(), Failure> {
        let inputs = &self.args.setting.inputs;
        let (selections, headers): (Vec<_>, Vec<_>) =
            inputs.iter().map(|(name, path)| self.selection(name, path)).unzip();
        let opened = self.args.setting.open_all(selections, watch, progress)?;
        self.verdict.replace(Some(Verdict { inspector: self.inspector.clone(), progress: progress.clone() }));
        for (((name, path), (input, schema)), names) in inputs.iter().zip(opened).zip(headers) {
            match self.inspector.watch(name, input, schema.as_ref()) {
                Input::Value(value) => instance.set(name, Value::from_raw(value)),
                Input::Rows(chunks) => {
                    let header = move || names.get().cloned();
                    instance.set_chunks(name, self.review.watching((name, file_name(path)), header, chunks))
                }
            };
        }
        Ok(())
    }

    pub fn run(&self, instance: &mut Instance, watch: &Watch) -> Result<Value, Failure> {
        hear_clashes(self.verdict.borrow().is_some().then(|| self.inspector.clone() as _));
        let result = watch.run(instance, &self.program);
        hear_clashes(None);
        let mut result = result.map_err(|failure| self.explained(failure, watch));
        self.review.end(result.as_mut().err());
        result
    }

    /// Adds what only this layer knows: the data files, and that an unset variable may be a missing input.
    fn explained(&self, failure: Failure, watch: &Watch) -> Failure {
        let (mut failure, setting) = (spelling::explain(failure, &self.pruned.borrow()), &self.args.setting);
        let wanted =
            |name| self.program.0.columns_of(name).map(|names| names.iter().map(|it| &**it).collect());
        let files = setting.inputs.iter().filter(|(_, path)| !is_stdin(path));
        let files: Vec<_> = files.map(|(name, path)| Suspect { path, wanted: wanted(name) }).collect();
        culprit::explain(&mut failure, &files, |path| {
            match setting.open(path, ReadOptions::default(), watch, &Progress::default()) {
                Ok(Input::Rows(chunks)) => Some(chunks),
                _ => None,
            }
        });
        let unset = failure.location.as_ref().filter(|_| failure.id.as_deref() == Some("RILL-R005"));
        let Some(name) = unset.and_then(|at| at.source()[at.range()].strip_prefix('$')) else {
            return failure;
        };
        let near = rill_runtime::suggest::nearest(name, setting.inputs.iter().map(|it| &*it.0));
        let advice = match (name, near) {
            (_, Some(near)) => format!("did you mean `${near}`?"),
            ("rows", _) => "if it is an input, pass --in rows=FILE".into(),
            _ if is_name(name) => format!("if it is an input, pass --var {name}=… or --in {name}=FILE"),
            _ => return failure,
        };
        let own = failure
            .help
            .as_ref()
            .filter(|_| near.is_none())
            .map(|help| format!("{help}\n"))
            .unwrap_or_default();
        failure.help(own + &advice)
    }

    /// Reads the data files whole, for many runs.
    pub fn read_inputs(&self, watch: &Watch) -> Result<Vec<(String, Value)>, Failure> {
        self.args.setting.read_inputs(|name, path| self.selection(name, path).0, watch)
    }

    /// The options that leave out what the script doesn't read of an input, and where its reader puts all names.
    fn selection(&self, input: &str, path: &Path) -> (ReadOptions, Arc<OnceLock<Vec<String>>>) {
        let names = Arc::new(OnceLock::new());
        let own = names.clone();
        let mut options = ReadOptions {
            header: Some(Arc::new(move |header| _ = own.set(header.to_vec()))),
            keys: self.inspector.keys(input),
            copies_rows: self.inspector.copies_rows(input),
            ..ReadOptions::default()
        };
        if let Some(columns) = self.program.0.columns_of(input) {
            let wanted: Vec<_> = columns.iter().map(|column| column.to_string()).collect();
            let (mut pruned, file) = (self.pruned.borrow_mut(), file_name(path));
            pruned.retain(|known| known.file != file || known.wanted != wanted);
            pruned.push(Pruned { file, wanted: wanted.clone(), names: names.clone() });
            (options.columns, options.row) = (Some(wanted), self.program.0.row_of(input).cloned());
        }
        (options, names)
    }
}

fn file_name(path: &Path) -> String {
    if is_stdin(path) { "stdin".into() } else { path.display().to_string() }
}

impl Setting {
    pub(super) fn validate(&self, script_takes_stdin: bool) -> Result<(), Failure> {
        let readers = self.inputs.iter().filter(|(_, path)| is_stdin(path)).count();
        if readers + usize::from(script_takes_stdin) > 1 {
            return Err(
                Failure::usage("stdin can be read only once").help("put the script or the data in a file")
            );
        }
        if let Some(folder) = self.running.temp_dir.as_ref().filter(|folder| !folder.is_dir()) {
            return Err(Failure::usage(format!("--temp-dir: {} is not a folder", folder.display())));
        }
        for (at, (name, _)) in self.inputs.iter().enumerate() {
            let mut earlier =
                self.inputs[..at].iter().map(|it| &it.0).chain(self.variables.iter().map(|it| &it.0));
            if earlier.any(|other| other == name) {
                return Err(Failure::usage(format!("${name} is set twice"))
                    .help("give each file its own name, as in --in orders=orders.csv"));
            }
        }
        Ok(())
    }

    pub(super) fn timeout(&self) -> Option<std::time::Duration> {
        self.running.timeout?.0
    }

    /// Holds all that this thread does from now on to the limits, reading and printing included.
    pub(super) fn supervise(&self) -> Watch {
        let watch = Watch::start(self.timeout());
        let own = watch.clone();
        budget::set_limit(self.max_memory().unwrap_or(usize::MAX));
        budget::set_watch(Some(Rc::new(move || own.poll())));
        watch
    }

    fn max_memory(&self) -> Option<usize> {
        static DEFAULT: LazyLock<usize> = LazyLock::new(machine::default_max_memory);
        self.running.max_memory.map_or_else(|| Some(*DEFAULT), |limit| limit.0)
    }

    /// Whether the inputs could outgrow the memory. Being ready for that takes some time, which is otherwise saved.
    fn may_spill(&self) -> bool {
        /// A packed file's rows seldom take more than this many times its size.
        const GROWTH: u64 = 32;
        let Running { max_memory, temp_dir, force_spill, .. } = &self.running;
        let size =
            |path: &Path| std::fs::metadata(path).ok().filter(|file| file.is_file()).map(|file| file.len());
        let bytes: Option<u64> = self.inputs.iter().map(|(_, path)| size(path)).sum();
        let is_close = |limit: usize| {
            max_memory.is_some()
                || temp_dir.is_some()
                || bytes.is_none_or(|bytes| bytes.saturating_mul(GROWTH) > limit as u64)
        };
        force_spill.is_some() || self.max_memory().is_some_and(is_close)
    }

    /// For the commands that study the JIT.
    pub(super) fn compiling_engine(&self) -> Result<EngineName, Failure> {
        match self.running.engine.unwrap_or(EngineName::Jit) {
            EngineName::Interp => {
                Err(Failure::usage("this command needs the JIT").help("use --engine jit or auto"))
            }
            engine => Ok(engine),
        }
    }

    pub(super) fn threads(&self) -> usize {
        self.running.threads.map_or(0, usize::from)
    }

    pub(super) fn instance(&self, engine: EngineName) -> Result<Instance, Failure> {
        let running = &self.running;
        let mut instance = Instance::new();
        // `Watch` keeps the time.
        instance.set_timeout(None).set_engine(engine.into()).set_threads(self.threads());
        instance.set_max_memory(self.max_memory());
        if self.may_spill() {
            let folder = running.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
            instance.set_disk(folder, running.force_spill);
        }
        instance.on_log(terminal::say).on_warning(terminal::warn);
        if let Some(ceiling) = running.max_iter {
            instance.set_max_iter(ceiling.0);
        }
        if let Some(depth) = running.max_depth {
            instance.set_max_call_depth(usize::try_from(depth).unwrap_or(usize::MAX));
        }
        if running.perf_map || running.force_exits.is_some() {
            self.install_jit(&mut instance, engine, false);
        }
        for (name, text) in &self.variables {
            instance.set(name, variable(name, text)?);
        }
        Ok(instance)
    }

    /// With `record`, the JIT keeps a report on each loop.
    pub(super) fn install_jit(&self, instance: &mut Instance, engine: EngineName, record: bool) {
        self.install_jit_on(self.threads(), instance, engine, record);
    }

    pub(super) fn install_jit_on(
        &self,
        threads: usize,
        instance: &mut Instance,
        engine: EngineName,
        record: bool,
    ) {
        if engine != EngineName::Interp {
            instance.set_accelerator(Box::new(Jit::new(jit::Options {
                packs: false,
                eager: engine == EngineName::Jit,
                threads,
                force_exits: self.running.force_exits,
                audit: false,
                record,
                perf_map: self.running.perf_map,
            })));
        }
    }

    pub(super) fn read_inputs(
        &self,
        selection: impl Fn(&str, &Path) -> ReadOptions,
        watch: &Watch,
    ) -> Result<Vec<(String, Value)>, Failure> {
        let progress = Progress::start();
        let read = |((name, _), (input, _)): (&(String, _), (Input, _))| {
            let value = input.into_value().map_err(|halt| watch.with_reason(halt.into()))?;
            Ok((name.clone(), Value::from_raw(value)))
        };
        let selections = self.inputs.iter().map(|(name, path)| selection(name, path)).collect();
        let opened = self.open_all(selections, watch, &progress);
        let inputs = opened.and_then(|opened| self.inputs.iter().zip(opened).map(read).collect());
        progress.end();
        inputs
    }

    pub(super) fn open_as(
        &self,
        path: &Path,
        selection: ReadOptions,
        watch: &Watch,
        progress: &Progress,
    ) -> Result<Input, Failure> {
        let reading = &self.reading;
        let warning = Some(once_each(path, progress.clone()));
        let (name, progress, own) = (path.display().to_string(), progress.clone(), watch.clone());
        let options = ReadOptions {
            format: reading.from,
            separator: reading.sep,
            decimal: reading.decimal,
            encoding: reading.encoding,
            skip_lines: reading.skip_lines,
            no_header: reading.no_header,
            no_quotes: reading.no_quotes,
            totals: reading.totals,
            ragged: reading.ragged,
            backslash_quotes: reading.backslash_quotes,
            date_format: reading.date_format.clone(),
            warning,
            threads: self.threads(),
            progress: Some(Arc::new(move |read, total| progress.update(&name, read, total))),
            interrupted: Some(Arc::new(move || own.is_stopped())),
            ..selection
        };
        data::open(path, &options).map_err(|halt| watch.with_reason(halt.into()))
    }
}

pub fn strings(words: &[String]) -> Value {
    words.iter().map(|word| Value::from(word.as_str())).collect::<Vec<_>>().into()
}

/// JSON that rill has no value for, such as `null`, is an error. Other text is a string.
fn variable(name: &str, text: &str) -> Result<Value, Failure> {
    if serde_json::from_str::<serde::de::IgnoredAny>(text).is_err() {
        return Ok(text.into());
    }
    rill_runtime::json::parse(text).map(Value::from_raw).map_err(|error| {
        Failure::usage(format!("--var {name}={}: {}", first_words(text, 40), error.message))
            .help("to pass it as a string, put it in double quotes")
    })
}
