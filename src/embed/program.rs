//! A compiled script.

use std::fmt;
use std::sync::Arc;

use super::{Error, Location};
use crate::plan::{Options, Plan};
use crate::resolve::hir::{Script, Span};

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
pub struct Program(pub(crate) Plan);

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
        let plan = Plan::new(name, text, options);
        plan.map(Program).map_err(|(found, location)| Error::before_running(location, found))
    }

    pub(crate) fn hir(&self) -> &Arc<Script> {
        self.0.hir()
    }

    pub(crate) fn location(&self, span: Span) -> Option<Location> {
        self.0.location(span)
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Program").field(&self.0.name()).finish()
    }
}
