//! What runs programs.

use std::path::PathBuf;
use std::pin::pin;
use std::rc::Rc;
use std::sync::atomic::Ordering;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use rill_runtime::table::spill::Disk;
use rill_runtime::{Cell, Chunks, Halt, List};

use super::{Clock, Error, Function, HostError, Program, Value};
use crate::handover::{Accelerator, Stats};
use crate::interp::{Loaded, LoopProfile, Machine, Signal};

const CEILING: u64 = 10_000;

/// What runs a script's loops. Every engine gives the same results, logs and errors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    /// Compiles the loops that run long enough to repay it.
    #[default]
    Auto,
    /// Compiles nothing.
    Interp,
    /// Compiles every loop that it can, however short.
    Jit,
}

/// What a resolver gives for `use<scheme:resource>`.
#[derive(Debug)]
pub enum Resource {
    /// The value itself.
    Value(Value),
    /// A script, whose result is the value.
    Source(String),
}

/// Stops an instance's run from any thread.
#[derive(Clone)]
pub struct InterruptHandle(Arc<Signal>);

impl InterruptHandle {
    /// Ends the run with RILL-X004, which the script can't catch. Between runs, it ends the next one, unless
    /// [`clear`](InterruptHandle::clear) comes first.
    pub fn interrupt(&self) {
        self.0.interrupted.store(true, Ordering::SeqCst);
        self.0.call_attention();
    }

    /// Withdraws an interrupt that no run has seen.
    pub fn clear(&self) {
        self.0.interrupted.store(false, Ordering::SeqCst);
    }
}

/// Runs programs, and holds what they can see: variables, host functions, callbacks and limits. It keeps compiled
/// code from one run to the next, and stays usable after any error. It belongs to one thread.
pub struct Instance {
    machine: Machine,
    engine: Engine,
    threads: usize,
    packs: bool,
    /// The machine's accelerator is the one that `engine` and `threads` ask for.
    engine_is_ready: bool,
    /// `None` leaves the ceiling to the script.
    max_iter: Option<Option<u64>>,
}

impl Default for Instance {
    fn default() -> Instance {
        Instance::new()
    }
}

impl Instance {
    /// An instance with 1 GiB of memory and 30 s for each run, which writes logs and warnings to stderr.
    pub fn new() -> Instance {
        let mut machine = Machine::default();
        (machine.max_depth, machine.max_memory, machine.timeout) =
            (200_000, Some(1 << 30), Some(Duration::from_secs(30)));
        Instance {
            machine,
            engine: Engine::Auto,
            threads: 0,
            packs: false,
            engine_is_ready: false,
            max_iter: None,
        }
    }

    /// Runs a program, and gives its result. While async host functions wait, the thread sleeps.
    pub fn run(&mut self, program: &Program) -> Result<Value, Error> {
        struct Unpark(std::thread::Thread);
        impl Wake for Unpark {
            fn wake(self: Arc<Self>) {
                self.0.unpark();
            }
        }
        let waker = Waker::from(Arc::new(Unpark(std::thread::current())));
        let mut run = pin!(self.run_async(program));
        loop {
            match run.as_mut().poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(result) => return result,
                Poll::Pending => std::thread::park(),
            }
        }
    }

    /// Like [`run`](Instance::run), for any executor. The future is pending only while the script waits for the host;
    /// it holds its thread while the script computes. Dropping it cancels the run.
    pub async fn run_async(&mut self, program: &Program) -> Result<Value, Error> {
        struct Running<'a>(&'a mut Machine);
        impl Drop for Running<'_> {
            fn drop(&mut self) {
                self.0.stop();
            }
        }
        if !std::mem::replace(&mut self.engine_is_ready, true) {
            self.machine.accelerator = self.new_accelerator();
            self.machine.forget_programs();
        }
        self.machine.host.threads = self.threads;
        self.machine.host.ceiling =
            self.max_iter.or(program.hir().max_iter).unwrap_or(Some(CEILING)).unwrap_or(u64::MAX);
        self.machine.start(&program.0);
        let running = Running(&mut self.machine);
        std::future::poll_fn(|context| running.0.poll(context)).await.map(Value).map_err(Error::from_fault)
    }

    /// Calls a closure that a run gave, with the instance's limits.
    ///
    /// ```
    /// use rill_jit::{Instance, Program};
    ///
    /// let mut instance = Instance::new();
    /// let price = instance.run(&Program::compile("1.25 => $tax\n|net, qty| ($net * $qty * $tax)")?)?;
    /// assert_eq!(instance.call(&price, [4, 3])?.as_f64(), Some(15.0));
    /// # Ok::<(), rill_jit::Error>(())
    /// ```
    pub fn call(
        &mut self,
        closure: &Value,
        args: impl IntoIterator<Item = impl Into<Value>>,
    ) -> Result<Value, Error> {
        static CALL: LazyLock<Result<Program, Error>> =
            LazyLock::new(|| Program::compile_named("<call>", "$closure(...$args)"));
        let args = rill_runtime::Value::tuple(args.into_iter().map(|arg| arg.into().0));
        let own = [("closure", closure.0.clone()), ("args", args)]
            .map(|(name, value)| (name.to_owned(), Cell::new(value)));
        let variables = std::mem::replace(&mut self.machine.variables, own.into_iter().collect());
        let result = CALL.as_ref().map_err(Error::clone).and_then(|program| self.run(program));
        self.machine.variables = variables;
        result
    }

    /// Sets `$name` for this run and later ones. A script's own captures don't change it.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> &mut Self {
        let variable =
            self.machine.variables.entry(name.to_owned()).or_insert_with(|| Cell::new(Default::default()));
        variable.set(value.into().0);
        self
    }

    /// The value of a variable that was set.
    pub fn get(&self, name: &str) -> Option<Value> {
        self.machine.variables.get(name).map(|cell| cell.get()).filter(|value| !value.is_unset()).map(Value)
    }

    /// Removes a variable.
    pub fn unset(&mut self, name: &str) -> &mut Self {
        self.machine.variables.remove(name);
        self
    }

    /// Sets the script's `$`.
    pub fn set_argument(&mut self, value: impl Into<Value>) -> &mut Self {
        self.set("", value)
    }

    /// Gives scripts a function, in place of any builtin or earlier function of that name. This drops the compiled
    /// code, so define functions before the first run.
    pub fn define(&mut self, function: Function) -> &mut Self {
        let function = function.finish();
        self.machine.library.functions.insert(function.name.clone(), function);
        self.engine_is_ready = false;
        self
    }

    /// Lets scripts write `#CODE` for an error code of the host's own. An unknown code is `#R001`.
    pub fn define_code(&mut self, code: &str) -> &mut Self {
        self.machine.library.atoms.insert(code.trim_start_matches('#').to_owned());
        self.machine.forget_programs();
        self
    }

    /// Answers `use<scheme:resource>` for one scheme. The resolver gets the resource. Its error is RILL-R056, unless
    /// that has a code.
    pub fn set_resolver(
        &mut self,
        scheme: &str,
        mut resolver: impl FnMut(&str) -> Result<Resource, HostError> + 'static,
    ) -> &mut Self {
        let provider = scheme.to_owned();
        let resolve = move |resource: &str| match resolver(resource) {
            Ok(Resource::Value(value)) => Ok(Loaded::Value(value.0)),
            Ok(Resource::Source(source)) => Ok(Loaded::Source(source)),
            Err(error) => Err(error.into_halt(&provider, "RILL_R056")),
        };
        self.machine.modules.resolvers.insert(scheme.to_owned(), Box::new(resolve));
        self
    }

    /// Lets `use<module:name>` load `name.rill` from this folder, and from nowhere above it.
    pub fn set_module_dir(&mut self, directory: impl Into<PathBuf>) -> &mut Self {
        self.machine.modules.directory = Some(directory.into());
        self
    }

    /// Takes each line that the script logs.
    pub fn on_log(&mut self, callback: impl FnMut(&str) + 'static) -> &mut Self {
        self.machine.host.log = Box::new(callback);
        self
    }

    /// Takes each warning, such as that of a `take` which the ceiling cut short.
    pub fn on_warning(&mut self, callback: impl FnMut(&str) + 'static) -> &mut Self {
        self.machine.host.warn = Box::new(callback);
        self
    }

    /// Takes each row of `io::emit`, which halts without this. An error ends the run.
    pub fn on_emit(
        &mut self,
        mut callback: impl FnMut(&Value) -> Result<(), HostError> + 'static,
    ) -> &mut Self {
        self.machine.host.emit = Some(Box::new(move |row| {
            callback(&Value(row.clone())).map_err(|error| error.fatal().into_halt("io::emit", "R999"))
        }));
        self
    }

    /// Replaces the clock that scripts see.
    pub fn set_clock(&mut self, clock: impl Clock + 'static) -> &mut Self {
        self.machine.host.set_clock(Rc::new(clock));
        self
    }

    /// Sets the zone of the `.local_…` methods of a datetime, in hours east of UTC. The default is 0.
    pub fn set_utc_offset(&mut self, hours: f64) -> &mut Self {
        self.machine.host.utc_offset = hours;
        self
    }

    /// Chooses the engine. A change drops the compiled code.
    pub fn set_engine(&mut self, engine: Engine) -> &mut Self {
        self.engine_is_ready &= std::mem::replace(&mut self.engine, engine) == engine;
        self
    }

    /// Sets how many threads compiled loops may use; 0, the default, means one for each core. Results don't depend
    /// on it.
    pub fn set_threads(&mut self, threads: usize) -> &mut Self {
        self.engine_is_ready &= std::mem::replace(&mut self.threads, threads) == threads;
        self
    }

    /// Sets the iteration ceiling, or lifts it with `None`. Until this is called, the ceiling is what the script's
    /// frontmatter asks for, or else 10,000.
    pub fn set_max_iter(&mut self, ceiling: Option<u64>) -> &mut Self {
        self.max_iter = Some(ceiling);
        self
    }

    /// Limits each run's real time, waits included. Past it, the run ends with RILL-X004.
    pub fn set_timeout(&mut self, limit: Option<Duration>) -> &mut Self {
        self.machine.timeout = limit;
        self
    }

    /// Limits the bytes that a run's values and calls may hold. Past it, the run ends with RILL-X003.
    pub fn set_max_memory(&mut self, bytes: Option<usize>) -> &mut Self {
        self.machine.max_memory = bytes;
        self
    }

    /// Names a folder where sorts, groups and joins over a stream or a data file may put their rows, once those outgrow
    /// the memory limit. Its files have no names, and go with the run. Without a folder, nothing is written.
    pub fn set_temp_dir(&mut self, folder: impl Into<PathBuf>) -> &mut Self {
        self.set_disk(folder.into(), None)
    }

    /// Limits how deeply calls may nest. The default is 200,000. Past it, the run ends with RILL-X003.
    pub fn set_max_call_depth(&mut self, depth: usize) -> &mut Self {
        self.machine.max_depth = depth.min(u32::MAX as usize - 1);
        self
    }

    /// A handle that stops this instance's runs.
    pub fn interrupt_handle(&self) -> InterruptHandle {
        InterruptHandle(self.machine.host.signal.clone())
    }

    /// The figures of the last run.
    pub fn stats(&self) -> Stats {
        let compiled =
            self.machine.accelerator.as_ref().map(|accelerator| accelerator.stats()).unwrap_or_default();
        Stats { interpreted: self.machine.meter().interpreted, ..compiled }
    }
}

/// What the Python package needs besides.
#[cfg(feature = "arrow")]
impl Instance {
    pub(crate) fn pack_results(&mut self) {
        (self.packs, self.engine_is_ready) = (true, false);
    }

    pub(crate) fn unset_all(&mut self) {
        self.machine.variables.clear();
        self.machine.host.files.clear();
        self.machine.host.layout = None;
    }

    pub(crate) fn attention(&self) -> Waker {
        self.machine.host.signal.clone().into()
    }

    pub(crate) fn on_attention(&mut self, hook: impl Fn() + 'static) {
        self.machine.on_attention(Rc::new(hook));
    }
}

/// What the command needs besides.
impl Instance {
    /// Gives the next run a data file, which is read whole unless the script streams it.
    pub(crate) fn set_chunks(&mut self, name: &str, file: Box<dyn Chunks>) -> &mut Self {
        self.machine.host.files.insert(name.to_owned(), file);
        self
    }

    /// Takes the script's result piece by piece, where that is the list of a pipeline over a streamed file. The run
    /// then gives an empty list.
    pub(crate) fn on_rows(&mut self, callback: impl FnMut(&List) -> Result<(), Halt> + 'static) -> &mut Self {
        self.machine.host.rows = Some(Box::new(callback));
        self
    }

    /// With `forced`, so many rows count as a full memory.
    pub(crate) fn set_disk(&mut self, folder: PathBuf, forced: Option<usize>) -> &mut Self {
        let name = folder.display().to_string();
        self.machine.host.disk = Some(Disk::new(name, move || tempfile::tempfile_in(&folder), forced));
        self
    }

    pub(crate) fn result_was_streamed(&self) -> bool {
        self.machine.host.result_was_streamed
    }

    /// Makes a script's top-level variables the instance's.
    pub(crate) fn keep_variables(&mut self, keep: bool) -> &mut Self {
        self.machine.settings.keep_variables = keep;
        self
    }

    pub(crate) fn variable_names(&self) -> Vec<String> {
        self.machine
            .variables
            .keys()
            .filter(|name| !name.is_empty() && self.get(name).is_some())
            .cloned()
            .collect()
    }

    pub(crate) fn profile_loops(&mut self, profile: bool) -> &mut Self {
        self.machine.settings.profile = profile;
        self
    }

    /// Has later runs keep what `explain` needs.
    pub(super) fn record_loops(&mut self, record: bool) {
        (self.machine.settings.profile, self.engine_is_ready) = (record, false);
    }

    fn new_accelerator(&self) -> Option<Box<dyn Accelerator>> {
        let (eager, record) = (self.engine == Engine::Jit, self.machine.settings.profile);
        let options = crate::jit::Options {
            eager,
            threads: self.threads,
            packs: self.packs,
            record,
            ..Default::default()
        };
        (self.engine != Engine::Interp).then(|| Box::new(crate::jit::Jit::new(options)) as _)
    }

    /// Has the next run keep `layout` up to date with the columns of its result.
    pub(crate) fn follow_layout(&mut self, layout: Rc<std::cell::RefCell<Option<crate::plan::Layout>>>) {
        (self.machine.host.layout, self.machine.host.headers) = (Some(layout), Default::default());
    }

    /// Traces the streams of the next run, which must be profiled.
    pub(crate) fn trace(&mut self) -> crate::interp::Trace {
        let host = &mut self.machine.host;
        host.trace.insert(crate::interp::Trace::new(host.disk.clone())).clone()
    }

    pub(crate) fn loop_profile(&self) -> Vec<LoopProfile> {
        self.machine.meter().profile().cloned().collect()
    }

    /// The modules that the last run loaded.
    pub(crate) fn programs(&self) -> Vec<Program> {
        self.machine.loaded_modules().cloned().map(Program).collect()
    }

    pub(crate) fn accelerator(&self) -> Option<&dyn Accelerator> {
        self.machine.accelerator.as_deref()
    }

    pub(crate) fn set_accelerator(&mut self, accelerator: Box<dyn Accelerator>) -> &mut Self {
        (self.machine.accelerator, self.engine_is_ready) = (Some(accelerator), true);
        self.machine.forget_programs();
        self
    }
}
