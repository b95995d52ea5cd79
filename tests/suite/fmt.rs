//! `rill fmt`. The layout's rules are tested beside them, in `src/format`.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::cases;
use crate::support::{Outcome, rill, rill_with_stdin, root};

fn fmt(flags: &[&str], path: &Path) -> Outcome {
    rill(&[&["fmt"], flags, &[path.to_str().unwrap()]].concat())
}

#[test]
fn every_case_keeps_its_result_and_its_comments() {
    let files = fs::read_dir(root().join("tests/cases")).unwrap().map(|entry| entry.unwrap().path());
    let files = files.filter(|path| path.extension().is_some_and(|it| it == "jsonl"));
    let all: Vec<Value> =
        files.flat_map(|path| cases::read(path.file_stem().unwrap().to_str().unwrap())).collect();
    let folder = tempfile::tempdir().unwrap();
    let path = |number: usize| folder.path().join(format!("{number}.rill"));
    for (number, case) in all.iter().enumerate() {
        fs::write(path(number), case["source"].as_str().unwrap()).unwrap();
    }
    // Only a syntax error, which has an id, may keep a script from being formatted.
    let first = fmt(&[], folder.path());
    assert!(!first.stderr.lines().any(|line| line.starts_with("error:")), "{}", first.stderr);
    assert_eq!(fmt(&["--check"], folder.path()).stdout, "");

    let mut changed = 0;
    for (number, mut case) in all.into_iter().enumerate() {
        let (source, text) = (case["source"].as_str().unwrap(), fs::read_to_string(path(number)).unwrap());
        assert_eq!(String::from_iter(text.split_whitespace()), String::from_iter(source.split_whitespace()));
        if text.trim_end() != source.trim_end() {
            case["source"] = text.into();
            let report = cases::report(&case, &["--engine", "interp"]);
            assert_eq!(cases::mismatch(&case, &report), None, "{case}");
            changed += 1;
        }
    }
    assert!(changed > 20, "only {changed} cases were changed");
}

#[test]
fn the_projects_scripts_are_formatted() {
    let outcome = rill(&["fmt", "--check", "examples", "benches", "tests", "docs"]);
    assert_eq!((outcome.code, &*outcome.stdout, &*outcome.stderr), (0, "", ""));
}

#[test]
fn check_lists_files_and_changes_none() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::create_dir_all(path("sub/.hidden")).unwrap();
    for name in ["sub/a.rill", "sub/.hidden/b.rill", "notes.txt"] {
        fs::write(path(name), "# one\n1+1\n").unwrap();
    }
    let outcome = fmt(&["--check"], folder.path());
    assert_eq!(
        (outcome.code, outcome.stdout),
        (1, format!("{}:2: not formatted\n", path("sub/a.rill").display()))
    );
    assert_eq!(fs::read_to_string(path("sub/a.rill")).unwrap(), "# one\n1+1\n");

    assert_eq!(fmt(&[], folder.path()).code, 0);
    assert_eq!(fs::read_to_string(path("sub/a.rill")).unwrap(), "# one\n1 + 1\n");
    assert_eq!(fs::read_to_string(path("notes.txt")).unwrap(), "# one\n1+1\n");
    assert_eq!(fmt(&["--check"], folder.path()).code, 0);
}

#[test]
fn a_script_that_is_broken_or_would_change_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, other) = (folder.path().join("a.rill"), folder.path().join("b.rill"));
    for (source, code, words) in
        [("1+1\nlist[1", 3, "a.rill:2:"), ("- - -\n1", 1, "would change what this script means")]
    {
        fs::write(&path, source).unwrap();
        fs::write(&other, "2+2").unwrap();
        let outcome = fmt(&[], folder.path());
        assert!(outcome.code == code && outcome.stderr.contains(words), "{outcome:?}");
        assert_eq!([&path, &other].map(|path| fs::read_to_string(path).unwrap()), [source, "2 + 2\n"]);
    }
    assert_eq!(fmt(&[], &folder.path().join("none.rill")).code, 2);
}

#[test]
fn stdin_goes_to_stdout() {
    assert_eq!(rill_with_stdin(&["fmt", "-"], b"1+1").stdout, "1 + 1\n");
    assert_eq!(rill_with_stdin(&["fmt", "-"], b"1 + 1\n").stdout, "1 + 1\n");
    let broken = rill_with_stdin(&["fmt", "-"], b"1+");
    assert_eq!((broken.code, &*broken.stdout), (3, ""));
}

#[cfg(unix)]
#[test]
fn links_and_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let (script, link) = (folder.path().join("job"), folder.path().join("link.rill"));
    symlink(&script, &link).unwrap();
    for (mode, code, text) in [(0o750, 0, "1 + 1\n"), (0o444, 2, "1+1")] {
        fs::write(&script, "1+1").unwrap();
        fs::set_permissions(&script, fs::Permissions::from_mode(mode)).unwrap();
        assert_eq!(fmt(&[], &link).code, code);
        assert_eq!((link.is_symlink(), &*fs::read_to_string(&script).unwrap()), (true, text));
        assert_eq!(script.metadata().unwrap().permissions().mode() & 0o777, mode);
    }
}
