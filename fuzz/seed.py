"""Fills fuzz/corpus with the conformance cases and the sample data files."""

import json
import random
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def write(target: str, inputs: list[bytes]) -> None:
    folder = ROOT / "fuzz" / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(inputs):
        (folder / f"seed-{number}").write_bytes(content)


def main() -> None:
    files = sorted((ROOT / "tests" / "cases").glob("*.jsonl"))
    lines = [line for file in files for line in file.read_bytes().splitlines() if line]
    sources = [json.loads(line)["source"].encode() for line in lines]
    write("parser", sources)
    write("scripts", sources)
    data = sorted(path for path in (ROOT / "tests" / "data").rglob("*.*") if path.is_file())
    write("data", [path.read_bytes()[:600] for path in data])
    dice = random.Random(1)
    write("engines", [dice.randbytes(size) for size in range(20, 620, 2)])


if __name__ == "__main__":
    main()
