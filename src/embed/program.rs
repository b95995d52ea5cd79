//! A compiled script.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::{Error, Location};
use crate::resolve::hir::{Script, Span};
use crate::resolve::{self, Options};

/// A script's text, and what errors call it.
pub(super) struct Source {
    pub name: Box<str>,
    pub text: Box<str>,
    /// Where each line but the first starts.
    breaks: OnceLock<Vec<usize>>,
}

impl Source {
    /// The index of the line that holds byte `at`, and where that line starts.
    pub fn line_of(&self, at: usize) -> (usize, usize) {
        let breaks = self
            .breaks
            .get_or_init(|| memchr::memchr_iter(b'\n', self.text.as_bytes()).map(|at| at + 1).collect());
        let line = breaks.partition_point(|&start| start <= at);
        (line, line.checked_sub(1).map_or(0, |before| breaks[before]))
    }
}

/// A script that has been parsed and resolved. Clones share it, and any number of threads may run it at once, each
/// with an [`Instance`](crate::Instance) of its own.
///
/// ```
/// use rill_jit::{Instance, Program};
///
/// let program = Program::compile("range(0, $n) -> stat::sum")?;
/// let sums = std::thread::scope(|scope| {
///     let sum_below = |n: u32| Instance::new().set("n", n).run(&program).map(|sum| sum.as_f64());
///     [10, 100].map(|n| scope.spawn(move || sum_below(n))).map(|thread| thread.join().unwrap().unwrap())
/// });
/// assert_eq!(sums, [Some(45.0), Some(4950.0)]);
/// # Ok::<(), rill_jit::Error>(())
/// ```
#[derive(Clone)]
pub struct Program {
    script: Arc<Script>,
    /// `None` for the interpreter's prelude, which errors leave out.
    source: Option<Arc<Source>>,
}

impl Program {
    /// Compiles a script, or gives its first syntax error.
    pub fn compile(source: &str) -> Result<Program, Error> {
        Program::compile_named("<script>", source)
    }

    /// Like [`compile`](Program::compile), with the name that errors show for the script.
    pub fn compile_named(name: &str, source: &str) -> Result<Program, Error> {
        Program::compile_with(name, source, &Options::default())
    }

    pub(crate) fn compile_with(name: &str, text: &str, options: &Options) -> Result<Program, Error> {
        let source = Arc::new(Source { name: name.into(), text: text.into(), breaks: OnceLock::new() });
        match resolve::compile(text, options) {
            Ok(script) => Ok(Program { script: Arc::new(script), source: Some(source) }),
            Err(found) => Err(Error::before_running(Location { source, span: found.span }, found)),
        }
    }

    pub(crate) fn prelude(text: &str) -> Program {
        match resolve::compile(text, &Options::default()) {
            Ok(script) => Program { script: Arc::new(script), source: None },
            Err(found) => unreachable!("the prelude compiles: {found:?}"),
        }
    }

    pub(crate) fn hir(&self) -> &Arc<Script> {
        &self.script
    }

    pub(crate) fn location(&self, span: Span) -> Option<Location> {
        Some(Location { source: self.source.clone()?, span })
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Program").field(&self.source.as_ref().map_or("", |source| &source.name)).finish()
    }
}
