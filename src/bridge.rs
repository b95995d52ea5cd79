//! What the Python package needs beyond the public API. None of it is stable.

use std::cell::RefCell;
use std::rc::Rc;
use std::task::Waker;
use std::time::Duration;

use arrow_array::RecordBatch;
use rill_runtime::{Chunks, Halt, List};

use crate::data::arrow::{batch_from_result, batch_from_table};
pub use crate::data::arrow::{chunks_from_batches, table_from_batches};
use crate::data::{self, ReadOptions};
use crate::interp::Alarm;
use crate::plan::{Layout, Options};
use crate::resolve::hir::{Expr, ExprId, Kind, VarId};
use crate::{Error, Instance, Program};

/// Compiles a script for runs in which the variables `tables` are tables, which may stream.
pub fn compile_for_tables(name: &str, source: &str, tables: &[String]) -> Result<Program, Error> {
    Program::compile_with(name, source, &Options { files: tables.to_vec(), ..Options::default() })
}

/// The columns of `table` that the program can see, or `None` if it may use whole rows.
pub fn columns_read(program: &Program, table: &str) -> Option<Vec<String>> {
    program.0.columns_of(table).map(|columns| columns.iter().map(ToString::to_string).collect())
}

/// What a run's tables and its script tell of the result's columns.
#[derive(Default)]
pub struct Columns {
    layout: Rc<RefCell<Option<Layout>>>,
    keeps_types: bool,
}

impl Columns {
    /// Those of the instance's next run. With `keeps_types`, one that the script only passes on has the type that it came with.
    pub fn follow(instance: &mut Instance, keeps_types: bool) -> Columns {
        let columns = Columns { layout: Rc::default(), keeps_types };
        instance.follow_layout(columns.layout.clone());
        columns
    }

    /// The result's `rows`.
    pub fn batch(&self, rows: &List) -> Result<RecordBatch, Halt> {
        match &*self.layout.borrow() {
            Some(layout) => batch_from_result(rows, layout, self.keeps_types),
            None => batch_from_table(rows),
        }
    }

    /// A table without rows that has the result's columns, as far as they are known.
    pub fn headings(&self) -> Option<List> {
        self.layout.borrow().as_ref().map(data::headings)
    }
}

/// Gives the next run a table, which is read whole unless the script streams it.
pub fn set_chunks(instance: &mut Instance, name: &str, table: Box<dyn Chunks>) {
    instance.set_chunks(name, table);
}

/// The variables that the program may read from its host, without `$`.
pub fn inputs(program: &Program) -> Vec<String> {
    let script = program.hir();
    let [mut read, mut closures]: [foldhash::HashSet<VarId>; 2] = Default::default();
    for expr in &script.exprs {
        match &expr.kind {
            Kind::Read(name) if !name.sure => read.extend(&name.candidates),
            Kind::Capture { value, target } if matches!(script[*value].kind, Kind::Closure { .. }) => {
                closures.insert(target.var);
            }
            _ => {}
        }
    }
    let inputs = script.globals.iter().filter(|var| read.contains(*var) && !closures.contains(*var));
    inputs.map(|var| script[*var].name.to_string()).filter(|name| !name.is_empty()).collect()
}

/// Those of the [`inputs`] that are only ever the source of a loop.
pub fn only_looped_over(program: &Program) -> Vec<String> {
    let script = program.hir();
    let source = |expr: &Expr| match &expr.kind {
        Kind::Pipeline(pipeline) if pipeline.stages.iter().any(|stage| stage.body().is_some()) => {
            Some(pipeline.source)
        }
        _ => None,
    };
    let sources: foldhash::HashSet<ExprId> = script.exprs.iter().filter_map(source).collect();
    let mut names = inputs(program);
    for (id, expr) in (0..).map(ExprId).zip(&script.exprs) {
        if let (Kind::Read(read), false) = (&expr.kind, sources.contains(&id)) {
            names.retain(|name| **name != *read.text);
        }
    }
    names
}

/// Has kernels give long lists of bools, datetimes and short rows as arrays.
pub fn pack_results(instance: &mut Instance) {
    instance.pack_results();
}

/// Removes every variable and table.
pub fn unset_all(instance: &mut Instance) {
    instance.unset_all();
}

/// Calls a running script to attention, from any thread.
pub fn attention(instance: &Instance) -> Waker {
    instance.attention()
}

/// Runs `hook` on the script's thread at each call to attention. It may interrupt the run.
pub fn on_attention(instance: &mut Instance, hook: impl Fn() + 'static) {
    instance.on_attention(hook);
}

/// Wakes `waker` after `delay`, unless the result is dropped first.
pub fn wake_after(delay: Duration, waker: &Waker) -> impl Sized + use<> {
    let mut alarm = Alarm::after(delay);
    alarm.arm(waker);
    alarm
}

/// The types of a table's columns, as `--schema` gives them.
#[derive(Clone)]
pub struct Schema(data::Schema);

impl Schema {
    /// Reads a type such as `dict(day: datetime)`.
    pub fn parse(text: &str) -> Result<Schema, String> {
        let value = Program::compile_named("schema", text).and_then(|program| Instance::new().run(&program));
        data::Schema::from_type(value.map_err(|error| error.to_string())?.raw()).map(Schema)
    }

    /// Converts the cells of `rows`, of which a script reads only `columns`.
    pub fn apply(&self, rows: List, columns: Option<Vec<String>>) -> Result<List, Halt> {
        self.0.apply_to_rows(rows, 0, &ReadOptions { columns, ..ReadOptions::default() })
    }
}

/// `chunks`, each converted by `schema`.
pub fn with_schema(
    chunks: Box<dyn Chunks>,
    schema: Option<&Schema>,
    columns: Option<Vec<String>>,
) -> Box<dyn Chunks> {
    struct Typed(Box<dyn Chunks>, data::Schema, ReadOptions, usize);
    impl Chunks for Typed {
        fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
            let Some(rows) = self.0.next_chunk()? else { return Ok(None) };
            let above = self.3;
            self.3 += rows.len();
            self.1.apply_to_rows(rows, above, &self.2).map(Some)
        }

        fn has_fixed_columns(&self) -> bool {
            self.0.has_fixed_columns()
        }
    }
    match schema {
        Some(schema) => {
            Box::new(Typed(chunks, schema.0.clone(), ReadOptions { columns, ..ReadOptions::default() }, 0))
        }
        None => chunks,
    }
}
