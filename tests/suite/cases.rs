//! The conformance cases in `tests/cases`, run by every engine. The format is in its README.

use serde_json::Value;

use crate::support::{ENGINES, rill, root};

pub fn mismatch(case: &Value, report: &Value) -> Option<String> {
    let all = said(report) + &report["stderr"].as_str().unwrap_or_default().to_lowercase();
    if case["or_mentions"].is_array()
        && strings(&case["or_mentions"]).all(|word| all.contains(&word.to_lowercase()))
    {
        return None;
    }
    let any_error = case["error"] == "*" && report["error"].is_string();
    let key =
        ["type", "text", "invalid", "error"].into_iter().find(|key| !any_error && case[key] != report[key]);
    if let Some(key) = key {
        return Some(format!("expected {key} {}", case[key]));
    }
    let message = said(report);
    if let Some(word) = strings(&case["mentions"]).find(|word| !message.contains(&word.to_lowercase())) {
        return Some(format!("expected a mention of {word:?}"));
    }
    (!strings(&case["log"]).eq(strings(&report["log"]))).then(|| format!("expected log {}", case["log"]))
}

/// An error's message and help.
fn said(report: &Value) -> String {
    ["message", "help"].map(|key| report[key].as_str().unwrap_or_default()).join(" ").to_lowercase()
}

fn strings(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}

pub fn read(file: &str) -> Vec<Value> {
    let text = std::fs::read_to_string(root().join(format!("tests/cases/{file}.jsonl"))).unwrap();
    text.lines().filter(|line| !line.is_empty()).map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn report(case: &Value, engine: &[&str]) -> Value {
    let inputs = case["inputs"].as_object().into_iter().flatten();
    let inputs: Vec<String> = inputs
        .map(|(name, file)| format!("--in={name}={}/tests/data/{}", root().display(), file.as_str().unwrap()))
        .collect();
    let source = format!("--eval={}", case["source"].as_str().unwrap());
    let mut arguments = vec![source.as_str()];
    arguments.extend(
        engine.iter().copied().chain(strings(&case["args"])).chain(inputs.iter().map(String::as_str)),
    );
    // Only the command itself keeps a time limit, since that may end its process, and has a stderr of its own.
    if arguments.contains(&"--timeout") || case["id"].as_str().unwrap().starts_with("saved/") {
        let outcome = rill(&[&["run", "--report"], &arguments[..]].concat());
        let mut report: Value =
            serde_json::from_str(&outcome.stdout).unwrap_or_else(|_| panic!("{}: {outcome:?}", case["id"]));
        report["stderr"] = outcome.stderr.into();
        return report;
    }
    rill_jit::cli::report(&arguments).unwrap_or_else(|message| panic!("{}: {message}", case["id"]))
}

fn is_built(case: &Value) -> bool {
    cfg!(feature = "xlsx") || !case["inputs"].to_string().contains(".xlsx")
}

/// Beyond what a case expects, the engines must word and place an error alike.
fn run(file: &str) {
    let mut problems = Vec::new();
    for case in read(file).into_iter().filter(is_built) {
        let reports = ENGINES.map(|engine| report(&case, engine));
        for (engine, report) in ENGINES.iter().zip(&reports) {
            let differs =
                ["message", "line", "column"].into_iter().find(|key| report[key] != reports[0][key]);
            let problem =
                mismatch(&case, report).or(differs.map(|key| format!("expected {key} {}", reports[0][key])));
            problems
                .extend(problem.map(|problem| format!("{} {engine:?}: {problem}; got {report}", case["id"])));
        }
    }
    assert!(problems.is_empty(), "{} failures:\n{}", problems.len(), problems.join("\n"));
}

macro_rules! files {
    ($($file:ident)*) => {$(
        #[test]
        fn $file() {
            run(stringify!($file));
        }
    )*};
}

files!(algorithms collections core engines files jobs numeric regressions repetitions saved stdlib tables traps types updates);

#[test]
fn numeric_loops_run_compiled() {
    let repetitions =
        read("repetitions").into_iter().filter(|case| case["id"].as_str().unwrap().contains("/numeric-"));
    let is_slow = |case: &Value| {
        let stats = &report(case, &["--engine", "jit"])["stats"];
        stats["compiled"].as_u64().unwrap() <= 9 * stats["interpreted"].as_u64().unwrap()
    };
    let slow: Vec<Value> = read("numeric").into_iter().chain(repetitions).filter(is_slow).collect();
    let ids: Vec<&Value> = slow.iter().map(|case| &case["id"]).collect();
    assert!(ids.is_empty(), "under 90% of the elements ran compiled in {ids:?}");
}
