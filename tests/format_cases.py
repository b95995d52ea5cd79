"""Formats the scripts of conformance cases, and prints the cases with them, for a runner to check their results.

Usage: format_cases.py RILL CASES.jsonl...
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

DOES_NOT_PARSE = 3


def main() -> None:
    rill, *files = sys.argv[1:]
    cases = [json.loads(line) for file in files for line in Path(file).read_bytes().split(b"\n") if line]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.rill") for number in range(len(cases))]
        for case, path in zip(cases, paths, strict=True):
            path.write_bytes(case["source"].encode())
        first = subprocess.run([rill, "fmt", folder], capture_output=True, text=True, check=False)
        # A script that is refused for any other reason is listed here too, or has no error id.
        second = subprocess.run([rill, "fmt", "--check", folder], capture_output=True, text=True, check=False)
        if first.returncode not in (0, DOES_NOT_PARSE) or "\nerror:" in f"\n{first.stderr}" or second.stdout:
            sys.exit(first.stderr + second.stdout)
        for case, path in zip(cases, paths, strict=True):
            text = path.read_bytes().decode()
            if "".join(text.split()) != "".join(case["source"].split()):
                sys.exit(f"{case['id']}: more than space has changed:\n{text}")
            print(json.dumps(case | {"source": text}))


if __name__ == "__main__":
    main()
