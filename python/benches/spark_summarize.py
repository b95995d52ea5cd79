"""Times a grouped aggregate on a local Spark, as whole jobs: in rill, in a Python loop, and in Spark SQL."""

import math
import time
from collections.abc import Callable

import local_spark
import pyarrow as pa
from pyspark.sql import DataFrame, functions

from rill_jit.spark import summarize

ROWS = 10_000_000
SHOPS = 1000
RUNS = 5
BATCH_BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"
AGGREGATES = 'dict[orders: agg::count(), revenue: agg::sum({ $.price * $.qty }), dearest: agg::max("price")]'


def python_loop(rows: pa.Table) -> pa.Table:
    orders, revenue, dearest = 0, 0.0, -math.inf
    prices, quantities = (rows.column(name).to_numpy().tolist() for name in ("price", "qty"))
    for price, qty in zip(prices, quantities, strict=True):
        orders += 1
        revenue += price * qty
        if price > dearest:
            dearest = price
    shop = rows.column("shop")[0]
    return pa.table({"shop": [shop], "orders": [orders], "revenue": [revenue], "dearest": [dearest]})


def in_python(df: DataFrame) -> DataFrame:
    return df.groupBy("shop").applyInArrow(
        python_loop, "shop long, orders long, revenue double, dearest double"
    )


def in_rill(df: DataFrame) -> DataFrame:
    return summarize(df, "shop", AGGREGATES)


def in_rill_from_view(df: DataFrame) -> DataFrame:
    df.createOrReplaceTempView("sales")
    return in_rill(df.sparkSession.table("sales"))


def in_sql(df: DataFrame) -> DataFrame:
    return df.groupBy("shop").agg(*map(functions.expr, ("count(*)", "sum(price * qty)", "max(price)")))


def main() -> None:
    spark = local_spark.start()
    # Prices are in quarters, so that sums are exact in any order.
    columns = (f"id % {SHOPS} shop", "pmod(hash(id), 4000) / 4 price", "id % 7 + 1 qty")
    jobs: dict[str, Callable[[DataFrame], DataFrame]] = {
        "Python, applyInArrow": in_python,
        "rill, summarize": in_rill,
        "rill, from a view": in_rill_from_view,
        "Spark SQL": in_sql,
    }
    for job in jobs.values():
        job(spark.range(ROWS // 20).selectExpr(*columns)).collect()
    results = []
    # Unless this limit is at its highest, Spark measures its batch again after each row that it sends.
    for limit in (spark.conf.get(BATCH_BYTES), str(2**31 - 1)):
        spark.conf.set(BATCH_BYTES, str(limit))
        print(f"{BATCH_BYTES} = {limit}")
        seconds: dict[str, list[float]] = {name: [] for name in jobs}
        for name, job in [*jobs.items()] * RUNS:
            start = time.perf_counter()
            results.append(sorted(job(spark.range(ROWS).selectExpr(*columns)).collect()))
            seconds[name].append(time.perf_counter() - start)
        for name, times in seconds.items():
            print(f"  {name:22}", *(f"{one:5.1f} s" for one in times), flush=True)
    assert all(result == results[0] for result in results)
    spark.stop()


if __name__ == "__main__":
    main()
