//! The object that `rill run --report` prints.

use serde::Serialize;

use super::failure::{Failure, exit};
use crate::Value;

#[derive(Serialize)]
pub struct Report {
    #[serde(flatten)]
    outcome: Outcome,
    pub log: Vec<String>,
    /// The rows of `io::emit`, where no file takes them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub emitted: Vec<String>,
    pub stats: Counts,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Outcome {
    Value {
        r#type: String,
        text: String,
    },
    Invalid {
        invalid: String,
    },
    Error {
        error: String,
        message: String,
        line: Option<usize>,
        column: Option<usize>,
        #[serde(skip_serializing_if = "Option::is_none")]
        help: Option<String>,
    },
}

#[derive(Default, Serialize)]
pub struct Counts {
    compiled: u64,
    interpreted: u64,
    kernels: u64,
    exits: u64,
}

impl Report {
    /// With the exit code. Halts if the value's text would pass a limit.
    pub fn of(value: &Value) -> rill_runtime::Result<(Self, u8)> {
        if let Some(invalid) = value.invalid_code() {
            return Ok((Self::new(Outcome::Invalid { invalid }), exit::FAILED));
        }
        let text = value.raw().to_text()?.to_string();
        Ok((Self::new(Outcome::Value { r#type: value.type_name().into(), text }), exit::DONE))
    }

    pub fn failed(failure: &Failure) -> Self {
        let (line, column) = failure.position();
        let (error, message) = (failure.id.clone().unwrap_or_default(), failure.message.clone());
        let help =
            failure.note.iter().chain(&failure.help).cloned().reduce(|note, help| format!("{note}\n{help}"));
        Self::new(Outcome::Error { error, message, line, column, help })
    }

    fn new(outcome: Outcome) -> Self {
        Self { outcome, log: Vec::new(), emitted: Vec::new(), stats: Counts::default() }
    }
}

impl From<crate::Stats> for Counts {
    fn from(stats: crate::Stats) -> Self {
        Self {
            compiled: stats.compiled,
            interpreted: stats.interpreted,
            kernels: stats.kernels,
            exits: stats.exits,
        }
    }
}
