//! What the Python package needs beyond the public API. None of it is stable.

use rill_runtime::Chunks;

pub use crate::data::arrow::{batch_from_table, chunks_from_batches, table_from_batches};
use crate::plan::Options;
use crate::{Error, Instance, Program};

/// Compiles a script for runs in which the variables `tables` are tables, which may stream.
pub fn compile_for_tables(name: &str, source: &str, tables: &[String]) -> Result<Program, Error> {
    Program::compile_with(name, source, &Options { files: tables.to_vec(), ..Options::default() })
}

/// The columns of `table` that the program can see, or `None` if it may use whole rows.
pub fn columns_read(program: &Program, table: &str) -> Option<Vec<String>> {
    program.0.columns_of(table).map(|columns| columns.iter().map(ToString::to_string).collect())
}

/// Gives the next run a table, which is read whole unless the script streams it.
pub fn set_chunks(instance: &mut Instance, name: &str, table: Box<dyn Chunks>) {
    instance.set_chunks(name, table);
}
