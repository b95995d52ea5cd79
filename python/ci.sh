#!/usr/bin/env bash
# Builds the package, installs it into a fresh environment, and checks it from outside the checkout.
# It needs Rust, Python 3.11 or later, and Java 17 or later for Spark.
set -euo pipefail
package=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$package/../target}

command -v java || { apt-get update -q && apt-get install -qy default-jre-headless; }
python3 -m venv "$scratch/venv"
export PATH=$scratch/venv/bin:$PATH
# The debug profile shares the Rust tests' build of the dependencies.
MATURIN_PEP517_ARGS="--profile dev" pip wheel -q --no-deps --wheel-dir "$scratch" "$package"
pip install -q "$(echo "$scratch"/rill_jit-*.whl)[test]"

cd "$package"
cargo fmt --check
cargo clippy --locked -- -D warnings
ruff check .
ruff format --check .
mypy --cache-dir "$scratch/mypy" rill_jit tests benches

cd "$scratch"
pytest -q -p no:cacheprovider --import-mode=importlib "$package/tests"
