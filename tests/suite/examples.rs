//! Runs each script in `examples/` by the command in its comment, in every engine.

use std::fs;

use crate::support::{rill, root};

#[test]
fn examples_print_what_is_expected() {
    let folder = root().join("examples");
    let paths = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    let scripts: Vec<_> = paths.filter(|path| path.extension().is_some_and(|end| end == "rill")).collect();
    assert!(!scripts.is_empty());
    for script in scripts {
        let source = fs::read_to_string(&script).unwrap();
        let command = source.lines().find_map(|line| line.strip_prefix("# rill ")).expect("a command");
        let expected = folder.join("expected").join(script.file_name().unwrap()).with_extension("txt");
        let words: Vec<_> = command.split(' ').collect();
        let inputs = words.windows(2).filter(|pair| matches!(pair[0], "--in" | "--var")).flatten().copied();
        assert_eq!(
            rill(&["check", words[1]].into_iter().chain(inputs).collect::<Vec<_>>()).stdout,
            "",
            "{command}"
        );
        for engine in ["auto", "interp", "jit"] {
            let outcome = rill(&command.split(' ').chain(["--engine", engine]).collect::<Vec<_>>());
            assert_eq!((outcome.code, &*outcome.stderr), (0, ""), "{command} --engine {engine}");
            assert_eq!(outcome.stdout, fs::read_to_string(&expected).unwrap(), "{command} --engine {engine}");
        }
    }
}
