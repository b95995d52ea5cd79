//! Runs scripts as a host would.

use std::cell::RefCell;
use std::rc::Rc;

use rill_jit::{Engine, Instance, Program};

pub type Lines = Rc<RefCell<Vec<String>>>;

/// The result as printed, or `error ID`.
pub fn run(instance: &mut Instance, source: &str) -> String {
    match Program::compile(source).and_then(|program| instance.run(&program)) {
        Ok(value) => value.to_string(),
        Err(error) => format!("error {}", error.id()),
    }
}

/// One instance for each engine, with no ceiling and no time limit, so that a slow machine fails no test.
pub fn engines() -> [Instance; 2] {
    [Engine::Interp, Engine::Jit].map(|engine| {
        let mut instance = Instance::new();
        instance.set_engine(engine).set_max_iter(None).set_timeout(None);
        instance
    })
}

/// Collects the instance's log and warnings.
pub fn record(instance: &mut Instance) -> Lines {
    let lines = Lines::default();
    let (log, warnings) = (lines.clone(), lines.clone());
    instance.on_log(move |line| log.borrow_mut().push(line.into()));
    instance.on_warning(move |line| warnings.borrow_mut().push(format!("warning: {line}")));
    lines
}

/// Checks each script's result in both engines.
pub fn check(cases: &[(&str, &str)]) {
    for mut instance in engines() {
        instance.set_max_iter(Some(10_000));
        for (source, expected) in cases {
            assert_eq!(run(&mut instance, source), *expected, "{source}");
        }
    }
}
