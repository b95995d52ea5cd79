"""Times the largest drawdown of each symbol on a local Spark, in rill and in a Python loop.

The time inside the function is measured with `applyInArrow` for both, so both get whole groups as tables.
The whole job is timed for those two, and for `by_key`.
"""

import time
from collections.abc import Callable
from typing import Any

import local_spark
import pyarrow as pa
from pyspark.sql import DataFrame

import rill_jit
from rill_jit.spark import by_key

ROWS = 10_000_000
SYMBOLS = 20
DRAWDOWN = """$rows -> fold(dict[peak: 0, worst: 0], {
  math::max($@.peak, $.price) => $peak
  dict[peak: $peak, worst: math::max($@.worst, 1 - $.price / $peak)]
}) -> { dict[worst: $.worst] }"""


def python_loop(rows: pa.Table) -> float:
    peak = worst = 0.0
    for price in rows.column("price").to_numpy().tolist():
        if price > peak:
            peak = price
        drawdown = 1 - price / peak
        if drawdown > worst:
            worst = drawdown
    return worst


def applied(df: DataFrame, drawdown: Callable[[pa.Table], float]) -> DataFrame:
    def run(rows: pa.Table) -> pa.Table:
        # Spark gives a group in no order. Sorting it isn't part of the loop, so neither side pays for it.
        rows = rows.sort_by("t")
        start = time.perf_counter()
        worst = drawdown(rows)
        seconds = time.perf_counter() - start
        return pa.table({"symbol": [rows.column("symbol")[0]], "worst": [worst], "seconds": [seconds]})

    return df.groupBy("symbol").applyInArrow(run, "symbol long, worst double, seconds double")


def measure(name: str, job: DataFrame) -> list[Any]:
    start = time.perf_counter()
    rows = sorted(job.collect())
    inside = f"{sum(row.seconds for row in rows):6.3f} s" if "seconds" in job.columns else "       -"
    print(f"{name:22} inside the function {inside}   whole job {time.perf_counter() - start:5.1f} s")
    return [row[:2] for row in rows]


def main() -> None:
    spark = local_spark.start()
    price = "100 + 20 * sin(id / 1e5) + hash(id) / 1e9 price"
    df = spark.range(ROWS).selectExpr(f"id % {SYMBOLS} symbol", "id t", price)
    program = rill_jit.compile(DRAWDOWN, threads=1)
    applied(df.limit(ROWS // 20), python_loop).collect()

    expected = measure("Python, applyInArrow", applied(df, python_loop))
    assert (
        measure("rill, applyInArrow", applied(df, lambda rows: program.run(rows=rows)["worst"])) == expected
    )
    grouped = by_key(df, "symbol", DRAWDOWN, "symbol long, worst double", order_by="t")
    assert measure("rill, by_key", grouped) == expected
    spark.stop()


if __name__ == "__main__":
    main()
