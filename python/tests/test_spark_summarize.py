"""`rill_jit.spark.summarize` gives what `tbl::summarize` gives on one machine."""

from pathlib import Path
from typing import Any

import pytest
from pyspark.errors import PythonException
from pyspark.sql import DataFrame, SparkSession

import rill_jit
from rill_jit.spark import _summary, summarize

ROWS: list[dict[str, Any]] = [
    {
        "t": t,
        "shop": "lone" if t == 7 else ["ash", "elm", None, "bare"][t * t % 7 % 4 or t % 4],
        "x": None if t % 11 == 0 else 1e6 + t * 37 % 23 / 7,
        "y": None if t % 5 == 0 else t * t % 13 / 3,
        "flat": 0.1,
        "word": None if t % 3 == 0 else f"w{t * 7 % 10}",
    }
    for t in range(300)
]
for row in ROWS:
    if row["shop"] == "bare":
        row.update(x=None, word=None)
SPLIT = """dict[
  n: agg::count(), there: agg::present("x"),  # A comment, with a comma.
  sum: agg::sum("x"), scaled: agg::sum({ math::max($.t, 5) * $rate }), mean: agg::mean($column),
  variance: agg::variance("x"), stdev: agg::stdev(|row| ($row.t)), none: agg::variance("flat"),
  corr: agg::corr("x", "y"), bent: agg::corr({ $.t }, { $.t * $.t }), undefined: agg::corr("flat", "t"),
  min: agg::min("x"), max: agg::max("word"), "the top": agg::max({ $.t % 17 }),
  first: agg::first("word"), last: agg::last("y"), label: agg::last({ "{$.t}, at last" }),
]"""
WHOLE = """dict[
  distinct: agg::distinct("word"), median: agg::median("x"), low: agg::quantile("y", 0.25),
  words: agg::values("word"), mixed: agg::corr("x", { $.t }), sum: agg::sum("x"),
  trail: agg::fold(0, { $@ / 2 + $.t }), least: agg::min({ $.t + 95 })
]"""
VARIABLES = {"rate": 0.5, "column": "x"}


@pytest.fixture(scope="module")
def df(spark: SparkSession) -> DataFrame:
    """`ROWS` in four partitions, of which the second is empty."""
    parts = spark.sparkContext.parallelize([ROWS[:100], [], ROWS[100:250], ROWS[250:]], 4)
    schema = "t long, shop string, x double, y double, flat double, word string"
    return spark.createDataFrame(parts.flatMap(list), schema).cache()


def by_shop(rows: list[dict[str, Any]]) -> dict[str | None, dict[str, Any]]:
    return {row.get("shop"): {name: cell for name, cell in row.items() if cell is not None} for row in rows}


def expected(
    keys: list[str], aggregates: str, rows: list[dict[str, Any]]
) -> dict[str | None, dict[str, Any]]:
    source = f"$rows -> tbl::summarize($keys, {aggregates})"
    return by_shop(rill_jit.run(source, rows=rows, keys=keys, **VARIABLES))


def answers(result: DataFrame) -> dict[str | None, dict[str, Any]]:
    rows = result.toArrow().to_pylist()
    assert len(by_shop(rows)) == len(rows)
    return by_shop(rows)


def about(cell: object) -> object:
    return pytest.approx(cell, rel=1e-7, abs=0, nan_ok=True) if isinstance(cell, float) else cell


def is_split(result: DataFrame) -> bool:
    """Whether rill runs before the shuffle as well as after it."""
    return "__rill_part" in result._jdf.queryExecution().optimizedPlan().toString()


@pytest.mark.parametrize(("keys", "chunk"), [(["shop"], 1 << 20), (["shop"], 1), ([], 1 << 20)])
def test_aggregates_that_split(
    df: DataFrame, keys: list[str], chunk: int, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(_summary, "_CHUNK", chunk)
    result = summarize(df, keys, SPLIT, "`the top` int, label string", rate=0.5, column="x")
    assert is_split(result)
    wanted = expected(keys, SPLIT, ROWS)
    assert answers(result) == {
        shop: {n: about(cell) for n, cell in row.items()} for shop, row in wanted.items()
    }


@pytest.mark.parametrize(("keys", "chunk"), [(["shop"], 1), ([], 1 << 20)])
def test_aggregates_that_need_whole_groups(
    df: DataFrame, keys: list[str], chunk: int, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(_summary, "_CHUNK", chunk)
    result = summarize(df, keys, WHOLE, "trail double, least double", order_by=df.t.desc())
    assert not is_split(result)
    assert answers(result) == expected(keys, WHOLE, ROWS[::-1])


def test_the_columns_and_their_types(df: DataFrame) -> None:
    calls = {
        "n": "agg::count()",
        'a "{b}"': 'agg::sum("t")',
        "m": 'agg::min("t")',
        "v": 'agg::values("word")',
    }
    assert summarize(df, "shop", calls, "m int").dtypes == [
        ("shop", "string"),
        ("n", "bigint"),
        ('a "{b}"', "double"),
        ("m", "int"),
        ("v", "array<string>"),
    ]


def test_no_rows(df: DataFrame) -> None:
    calls = {"n": "agg::count()", "sum": 'agg::sum("x")', "min": 'agg::min("word")'}
    assert summarize(df.where("t < 0"), "shop", calls).collect() == []
    assert summarize(df.where("t < 0"), [], calls).collect() == [(0, 0, None)]
    assert summarize(df.limit(0), [], calls | {"all": 'agg::values("t")'}).collect() == [(0, 0, None, [])]


def test_keys_and_picked_cells_are_exact(spark: SparkSession) -> None:
    df = spark.range(0, 120, 1, 3).selectExpr(
        "timestamp_micros(id % 2) k",
        "element_at(array(0d, -0d, double('nan')), int(id % 3) + 1) zero",
        "if(id < 9, id, 9007199254740990 + id * id * id * id * id * id * id * id * 100) long",
        "timestamp_micros(1000 - id) at",
        "0.333333333333333333bd + id * 0.000000000000000001bd fine",
        "make_dt_interval(0, 0, 0, id - 60) span",
        "unhex(hex(id * 2)) bytes",
    )
    columns = ["long", "at", "fine", "span", "bytes"]
    calls = {f"{f}_{c}": f'agg::{f}("{c}")' for f in ("min", "max") for c in columns}
    df.createOrReplaceTempView("exact")
    sql = ", ".join(f"{f}({c})" for f in ("min", "max") for c in columns)
    for more, more_sql in [({}, ""), ({"n": 'agg::distinct("at")'}, ", count(distinct at)")]:
        wanted = spark.sql(f"select k, zero, {sql}{more_sql} from exact group by k, zero").drop("zero")
        assert sorted(summarize(df, ["k", "zero"], calls | more).drop("zero").collect()) == sorted(
            wanted.collect()
        )


def test_a_collated_key(spark: SparkSession) -> None:
    df = spark.range(0, 40, 1, 2).selectExpr(
        "if(id % 2 = 0, 'a', 'A') collate utf8_lcase k", "nullif(id, 0) v"
    )
    counted = summarize(df, "k", {"n": "agg::count()"})
    assert is_split(counted)
    assert counted.collect() == [("a", 40)]
    assert summarize(df, "k", {"first": 'agg::first("v")'}).collect() == [("a", 1)]


def test_spark_computes_only_the_columns_that_are_read(df: DataFrame) -> None:
    mined = df.selectExpr("*", "raise_error('an unused column was computed') mine")
    assert summarize(mined, [], {"n": "agg::count()"}).collect() == [(300,)]
    assert summarize(mined, [], {"t": "agg::median({ $.t })"}).collect() == [(149.5,)]


@pytest.mark.parametrize(
    ("aggregates", "error", "message"),
    [
        ("dict[n: agg::count(]", rill_jit.CompileError, "<aggregates>:1"),
        ('dict[n: agg::total("x")]', rill_jit.RillError, "agg::total"),
        ("dict[n: agg::sum()]", rill_jit.RillError, "agg::sum"),
        ('dict[n: agg::quantile("x", 2)]', rill_jit.RillError, "agg::quantile"),
        ('dict[n: agg::sum("typo")]', ValueError, "'typo'"),
        ("dict[n: agg::count(), n: agg::count()]", ValueError, "two aggregates"),
        ("dict[shop: agg::count()]", ValueError, "both a key and an aggregate"),
        ("dict[n: agg::min({ $.t })]", ValueError, "the type of 'n'"),
        ('dict[n: agg::sum("x") / agg::count()]', ValueError, "must be written as"),
        ("agg::count()", ValueError, "one dict literal"),
    ],
)
def test_a_mistake_fails_at_once(
    df: DataFrame, aggregates: str, error: type[Exception], message: str
) -> None:
    with pytest.raises(error, match=message):
        summarize(df, "shop", aggregates)


def test_a_halt_shows_its_aggregate(df: DataFrame) -> None:
    with pytest.raises(PythonException, match=r"(?s)RILL-R002.*agg::sum\(\{ 1 / \$.t \}\)"):
        summarize(df, "shop", {"x": "agg::sum({ 1 / $.t })"}).collect()


def is_encoded(result: DataFrame) -> bool:
    """Whether whole batches go to Python as cells."""
    return "ExternalRDD" in result._jdf.queryExecution().analyzed().toString()


TOTALS = 'dict[n: agg::count(), sum: agg::sum({ $.price * 2 }), at: agg::last("at"), cost: agg::max("cost")]'
SALES = (
    "if(id % 4 = 3, null, concat('shop ', id % 4)) shop",
    "cast(id as float) price",
    "timestamp_micros(id * 1000003) at",
    "cast(id / 8 as decimal(30, 20)) cost",
)


@pytest.mark.parametrize("large", ["false", "true"])
def test_rows_give_the_same_however_they_reach_python(
    spark: SparkSession, tmp_path: Path, large: str
) -> None:
    sales = spark.range(200, numPartitions=1).selectExpr(*SALES)
    sales.write.parquet(str(tmp_path / "sales"))
    spark.conf.set("spark.sql.execution.arrow.useLargeVarTypes", large)
    try:
        plain = summarize(sales.limit(1000).repartition(1), "shop", TOTALS)
        assert not is_encoded(plain)
        for rows in [sales, spark.read.parquet(str(tmp_path / "sales")).filter("price >= 0")]:
            result = summarize(rows, "shop", TOTALS)
            assert is_encoded(result)
            assert answers(result) == answers(plain)
    finally:
        spark.conf.unset("spark.sql.execution.arrow.useLargeVarTypes")


def test_batches_that_spark_does_not_measure_go_as_they_are(spark: SparkSession) -> None:
    spark.conf.set("spark.sql.execution.arrow.maxBytesPerBatch", 2**31 - 1)
    try:
        assert not is_encoded(summarize(spark.range(9), "id", {"n": "agg::count()"}))
    finally:
        spark.conf.unset("spark.sql.execution.arrow.maxBytesPerBatch")


def test_nothing_runs_before_an_action(spark: SparkSession) -> None:
    failing = spark.range(9).selectExpr("id", "cast(raise_error('too soon') as long) n")
    for rows in [failing, failing.repartition(2), failing.filter("id > 0").cache()]:
        result = summarize(rows, "id", {"sum": 'agg::sum("n")'})
        with pytest.raises(Exception, match="too soon"):
            result.collect()


def test_the_clock_is_read_at_the_action(spark: SparkSession) -> None:
    rows = spark.range(1).selectExpr("unix_micros(now()) at")
    result = summarize(rows, [], {"at": 'agg::max("at")'})
    between = rows.collect()[0].at
    assert result.collect()[0].at > between


def test_a_table_is_read_as_it_is_at_the_action(spark: SparkSession, tmp_path: Path) -> None:
    spark.sql(f"create table growing (n long) using parquet location '{tmp_path}'")
    try:
        spark.sql("insert into growing values (1)")
        result = summarize(spark.table("growing"), [], {"sum": 'agg::sum("n")'})
        spark.sql("insert into growing values (2)")
        assert result.collect()[0].sum == 3
    finally:
        spark.sql("drop table growing")
