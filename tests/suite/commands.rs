//! What the commands share: help, version and completions.

use crate::support::rill;

#[test]
fn version_is_the_crates() {
    let outcome = rill(&["--version"]);
    assert_eq!(outcome.stdout, format!("rill {}\n", env!("CARGO_PKG_VERSION")));
    assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
}
