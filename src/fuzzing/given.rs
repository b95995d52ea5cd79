//! A script's inputs, which it lists in comments so that one text holds a whole test.
//!
//! Each line `# given dict[…]` asks for one run, with the dict's fields as variables. A string named `table` holds JSON
//! Lines, and stands for the rows that a data file with those lines gives.

use std::io::Write;
use std::time::Duration;

use crate::data::{self, ReadOptions};
use crate::{Engine, Instance, Program, Value};

pub(super) type Variables = Vec<(String, Value)>;

/// The variables of each run, made afresh. A script that lists no inputs runs once.
pub(super) fn runs(source: &str) -> Result<Vec<Variables>, String> {
    let mut lines = source.lines().filter_map(|line| line.strip_prefix("# given ")).peekable();
    if lines.peek().is_none() {
        return Ok(vec![Vec::new()]);
    }
    let mut instance = Instance::new();
    instance.set_engine(Engine::Interp).set_timeout(Some(Duration::from_secs(10)));
    let variables = |line| {
        let dict = Program::compile(line).and_then(|program| instance.run(&program));
        let dict = dict.map_err(|error| error.to_string())?;
        let variable = |(name, value): (&str, Value)| match (name, value.as_str()) {
            ("table", Some(lines)) => Ok((name.to_owned(), table(lines)?)),
            _ => Ok((name.to_owned(), value)),
        };
        dict.entries().ok_or("`# given` takes a dict")?.map(variable).collect()
    };
    lines.map(variables).collect()
}

fn table(lines: &str) -> Result<Value, String> {
    let mut file = tempfile::NamedTempFile::with_suffix(".jsonl").map_err(|error| error.to_string())?;
    file.write_all(lines.as_bytes()).map_err(|error| error.to_string())?;
    let rows = data::open(file.path(), &ReadOptions { threads: 1, ..ReadOptions::default() });
    rows.and_then(data::Input::into_value).map(Value::from_raw).map_err(|halt| format!("{halt:?}"))
}
