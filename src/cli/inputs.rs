//! The flags that may be for one `--in` or for all, and the warnings about data files.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use super::args::{Setting, named};
use super::failure::{Failure, exit};
use super::progress::Progress;
use super::terminal;
use super::watch::Watch;
use crate::data::{Input, Inspector, ReadOptions, Schema, Warning};
use crate::{Instance, Program};

impl Setting {
    /// The value of a flag that is written as `input=VALUE`, or for `None` the one that names no input.
    fn given<'a>(
        &self,
        flag: &str,
        values: &'a [String],
        input: Option<&str>,
    ) -> Result<Option<&'a str>, Failure> {
        let split = |text: &'a String| match named(text) {
            Some((name, value)) if self.inputs.iter().any(|(input, _)| input == name) => (Some(name), value),
            _ => (None, text.as_str()),
        };
        let mut own = values.iter().map(split).filter(|(name, _)| *name == input).map(|(_, value)| value);
        match (own.next(), own.next()) {
            (_, Some(_)) => Err(Failure::usage(format!("{flag} is given twice"))
                .help(format!("for one input, write {flag} NAME=…"))),
            (only, None) => Ok(only),
        }
    }

    fn schema(&self, input: Option<&str>) -> Result<Option<Schema>, Failure> {
        let Some(text) = self.given("--schema", &self.reading.schema, input)? else { return Ok(None) };
        if let Some((name, _)) = named(text) {
            return Err(Failure::usage(format!("--schema: no --in is named `{name}`")));
        }
        let value =
            Program::compile_named("--schema", text).and_then(|program| Instance::new().run(&program));
        let value = value.map_err(|error| Failure::from(error).exit(exit::USAGE))?;
        Schema::from_type(value.raw())
            .map(Some)
            .map_err(|reason| Failure::usage(format!("--schema: {reason}")))
    }

    fn sheet(&self, input: Option<&str>) -> Result<Option<String>, Failure> {
        let own = self.given("--sheet", &self.reading.sheet, input)?;
        Ok(own.or(self.given("--sheet", &self.reading.sheet, None)?).map(String::from))
    }

    /// The schema that names no input.
    fn common_schema(&self) -> Result<Option<Schema>, Failure> {
        Ok(self.schema(None)?.map(|schema| if self.inputs.len() > 1 { schema.shared() } else { schema }))
    }

    fn schema_of(&self, input: Option<&str>, common: Option<&Schema>) -> Result<Option<Schema>, Failure> {
        let own = if input.is_some() { self.schema(input)? } else { None };
        Ok(own.map(|own| own.over(common)).or(common.cloned()))
    }

    /// Opens one file by itself, with the schema and the sheet of the first input that it is.
    pub(super) fn open(
        &self,
        path: &Path,
        selection: ReadOptions,
        watch: &Watch,
        progress: &Progress,
    ) -> Result<Input, Failure> {
        let input = self.inputs.iter().find(|(_, own)| own == path).map(|(name, _)| name.as_str());
        let (schema, sheet) = (self.schema_of(input, self.common_schema()?.as_ref())?, self.sheet(input)?);
        self.open_as(path, ReadOptions { schema, sheet, ..selection }, watch, progress)
    }

    /// Opens each `--in` with its selection, and gives it with its schema.
    pub(super) fn open_all(
        &self,
        selections: Vec<ReadOptions>,
        watch: &Watch,
        progress: &Progress,
    ) -> Result<Vec<(Input, Option<Schema>)>, Failure> {
        let common = if self.inputs.is_empty() { None } else { self.common_schema()? };
        let mut inputs = Vec::new();
        for ((name, path), selection) in self.inputs.iter().zip(selections) {
            let (schema, sheet) = (self.schema_of(Some(name), common.as_ref())?, self.sheet(Some(name))?);
            let options = ReadOptions { schema: schema.clone(), sheet, ..selection };
            inputs.push((self.open_as(path, options, watch, progress)?, schema));
        }
        let files: Vec<_> = self.inputs.iter().map(|(_, path)| path.display().to_string()).collect();
        let checked = common.map_or(Ok(()), |schema| schema.check_shared(&files.join(" and ")));
        checked.map(|()| inputs).map_err(|halt| watch.with_reason(halt.into()))
    }

    /// A shell turns `--in *.csv` into one input and more `words`, which would pass for the script's arguments.
    pub(super) fn warn_of_expanded_pattern<'a>(&self, words: impl Iterator<Item = &'a Path>) {
        let is_like = |word: &Path, input: &Path| {
            word != input && word.extension().is_some_and(|own| Some(own) == input.extension())
        };
        let mut extra = words.filter(|word| word.is_file()).filter_map(|word| {
            Some((word, self.inputs.iter().find(|(_, input)| is_like(word, input) && input.is_file())?))
        });
        let Some((word, (name, input))) = extra.next() else { return };
        let more = match extra.count() {
            0 => " isn't".into(),
            count => format!(" and {count} more aren't"),
        };
        let pattern = input.with_file_name("*").with_extension(input.extension().unwrap_or_default());
        terminal::warn(&format!(
            "--in takes only {}, so {}{more} read; for several files, put a pattern in quotes: --in '{name}={}'",
            input.display(),
            word.display(),
            pattern.display(),
        ));
    }
}

/// Gives the warnings about a script's use of its cells when the job ends. Before that, a streamed result may be in the
/// middle of a line.
pub(super) struct Verdict {
    pub inspector: Rc<Inspector>,
    pub progress: Progress,
}

impl Drop for Verdict {
    fn drop(&mut self) {
        for warning in self.inspector.warnings() {
            self.progress.above(|| terminal::warn(&warning));
        }
    }
}

/// Shows the first warning of each topic about `path`, however often that is opened.
pub(super) fn once_each(path: &Path, progress: Progress) -> Warning {
    static HEARD: Mutex<BTreeSet<(PathBuf, String)>> = Mutex::new(BTreeSet::new());
    let path = path.to_owned();
    Arc::new(move |topic, text| {
        if HEARD.lock().is_ok_and(|mut heard| heard.insert((path.clone(), topic.into()))) {
            progress.above(|| terminal::warn(text));
        }
    })
}
