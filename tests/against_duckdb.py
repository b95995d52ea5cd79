#!/usr/bin/env python3
"""Compares the table verbs with DuckDB on seeded random tables, in both engines, spilled and not.

Usage: tests/against_duckdb.py [PATH_TO_RILL [SEEDS]]
"""
import json
import math
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import duckdb

Row = dict[str, Any]

MODES = [["--engine", "interp"], ["--engine", "jit", "--threads", "2"], ["--force-spill", "25"]]

AGGREGATES = {
    "count()": "count(*)",
    'present("v")': "count(v)",
    'distinct("v")': "count(distinct v)",
    'sum("v")': "coalesce(sum(v), 0)",
    'mean("v")': "avg(v)",
    'stdev("v")': "stddev_samp(v)",
    'median("v")': "median(v)",
    'quantile("v", 0.3)': "quantile_cont(v, 0.3)",
    'min("s")': "min(s)",
    'max("v")': "max(v)",
    'first("v")': "first(v order by id) filter (v is not null)",
    'last("s")': "last(s order by id) filter (s is not null)",
}
IN_RILL = ", ".join(f"a{at}: agg::{call}" for at, call in enumerate(AGGREGATES))
IN_SQL = ", ".join(f"{call} a{at}" for at, call in enumerate(AGGREGATES.values()))
PAIRS = "select l.*, rid, w from l {} r using (k) order by id, rid"

# Each stage, applied to `$l`, beside the query that gives the same rows in the same order.
QUERIES = {
    f'summarize("k", dict[{IN_RILL}])': f"select k, {IN_SQL} from l group by k order by min(id)",
    f'summarize(list["s", "k"], dict[{IN_RILL}])': f"select s, k, {IN_SQL} from l group by s, k order by min(id)",
    f"summarize(list[], dict[{IN_RILL}])": f"select {IN_SQL} from l",
    'join($r, "k")': PAIRS.format("join"),
    'left_join($r, "k")': PAIRS.format("left join"),
    'full_join($r, "k")': "select id, k, s, v, rid, w from l full join r using (k) order by id, rid",
    'semi_join($r, "k")': "select l.* from l semi join r using (k) order by id",
    'anti_join($r, "k")': "select l.* from l anti join r using (k) order by id",
    'sort_by(dict[s: "desc", v: "asc"])': "select * from l order by s desc nulls last, v nulls last, id",
    'unique(list["k", "s"])': "select * from l qualify id = min(id) over (partition by k, s) order by id",
}


def write_tables(seed: int, folder: Path) -> None:
    rng = random.Random(seed)
    keys, gaps = rng.choice([3, 40, 500]), rng.choice([0, 0.1, 0.5])

    def cell(value: object, at: int) -> str:
        return "" if at > 0 and rng.random() < gaps else str(value)

    left = [
        [at, cell(rng.randrange(keys), at), cell(rng.choice("aBé") * rng.randint(1, 12), at), cell(rng.randint(-99, 99) / 8, at)]
        for at in range(rng.choice([1, 60, 700]))
    ]
    right = [[at, cell(rng.randrange(keys), at), cell(rng.random(), at)] for at in range(rng.choice([1, 30, 90]))]
    for name, header, rows in [("l", "id,k,s,v", left), ("r", "rid,k,w", right)]:
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


def ask_duckdb(query: str, folder: Path) -> list[Row]:
    tables = ", ".join(f"{name} as (from read_csv('{folder / name}.csv', header = true))" for name in "lr")
    result = duckdb.execute(f"with {tables} {query}")
    names = [column[0] for column in result.description or []]
    return [{name: cell for name, cell in zip(names, row, strict=True) if cell is not None} for row in result.fetchall()]


def ask_rill(rill: str, stage: str, folder: Path, flags: list[str]) -> list[Row]:
    inputs = [f"--in={name}={folder / name}.csv" for name in "lr"]
    command = [rill, "run", "-e", f"$l -> tbl::{stage}", *inputs, "--out", "json", *flags]
    rows: list[Row] = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return rows


def agree(ours: Row, theirs: Row) -> bool:
    def same(a: Any, b: Any) -> bool:
        return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-9) if isinstance(b, float) else bool(a == b)

    return ours.keys() == theirs.keys() and all(same(ours[name], theirs[name]) for name in ours)


def main(rill: str = "target/debug/rill", seeds: str = "12") -> int:
    runs = failures = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in range(int(seeds)):
            write_tables(seed, folder)
            for stage, query in QUERIES.items():
                expected = ask_duckdb(query, folder)
                for flags in MODES:
                    got = ask_rill(rill, stage, folder, flags)
                    wrong = [pair for pair in zip(got, expected, strict=False) if not agree(*pair)]
                    runs += 1
                    if wrong or len(got) != len(expected):
                        failures += 1
                        print(f"seed {seed}, {stage} {flags}: {len(got)} rows for {len(expected)}; {wrong[:1]}")
    print(f"{runs - failures} agree, {failures} differ")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
