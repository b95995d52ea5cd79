"""`rill_jit.spark`, on a real Spark with two worker processes."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pytest
from pyspark import TaskContext
from pyspark.errors import PythonException
from pyspark.sql import DataFrame, SparkSession

import rill_jit
from rill_jit.spark import by_key, reduce, transform

SYMBOLS = ["ash", "elm", None, "oak"]
ROWS: list[dict[str, Any]] = [
    {"t": t, "symbol": SYMBOLS[t * t % 7 % 4 or t % 4], "price": None if t % 11 == 0 else 50.0 + t * 37 % 23}
    for t in range(300)
]
TOTAL = "$rows -> fold(0, { $@ + ($.price ?? 0) })"
DRAWDOWN = """$rows -> filter({ $.?price }) -> fold(dict[peak: 0, worst: 0, trail: 0], {
  math::max($@.peak, $.price) => $peak
  dict[peak: $peak, worst: math::max($@.worst, 1 - $.price / $peak), trail: $@.trail / 2 + $.price]
})"""
DRAWDOWNS = "symbol string, peak double, worst double, trail double"


@pytest.fixture(scope="module")
def df(spark: SparkSession) -> DataFrame:
    """`ROWS` in four partitions, of which the second is empty."""
    parts = spark.sparkContext.parallelize([ROWS[:100], [], ROWS[100:250], ROWS[250:]], 4)
    return spark.createDataFrame(parts.flatMap(list), "t long, symbol string, price double").cache()


def dicts(df: DataFrame) -> list[dict[str, Any]]:
    return [{name: cell for name, cell in row.asDict().items() if cell is not None} for row in df.collect()]


def test_transform_gives_the_single_machine_answer(df: DataFrame) -> None:
    source = "$rows -> filter({ $.t % 3 == 0 }) -> seq({ $.?price ? dict[...$, net: $.price * $rate] ! $ })"
    result = transform(df, source, "t int, symbol string, price double, net double", rate=0.8)
    assert dicts(result) == rill_jit.run(source, rows=ROWS, rate=0.8)


def test_a_transform_may_keep_no_rows(df: DataFrame) -> None:
    assert transform(df, "$rows -> filter({ $.t < 0 })", df.schema).count() == 0


def test_columns_keep_their_types(spark: SparkSession) -> None:
    typed = spark.sql("""select 9007199254740993 id, true ok, date'2024-01-15' day, 1.25 cost, array(1, 2) xs,
        timestamp'2024-01-15 10:30:00.123' at, named_struct('a', 1, 'b', 'x') nested, map('k', 2) tags""")
    assert transform(typed, "$rows", typed.schema).collect() == typed.collect()


@pytest.mark.parametrize(("source", "column"), [("dict[t: 0.5]", "'t'"), ("dict[typo: 1]", "'typo'")])
def test_a_result_that_does_not_fit_names_the_column(df: DataFrame, source: str, column: str) -> None:
    with pytest.raises(PythonException, match=column):
        transform(df, source, "t long").collect()


def test_reduce_combines_the_partitions_in_order(df: DataFrame) -> None:
    assert reduce(df, "tuple[$rows[0].t, $rows.len]", "$parts") == [(0, 100), (100, 150), (250, 50)]
    assert reduce(df, rill_jit.compile(TOTAL), "$parts -> stat::sum") == rill_jit.run(TOTAL, rows=ROWS)
    assert reduce(df, "$rows -> seq({ $.t }) -> stat::max", "$parts -> stat::max") == 299


def test_reduce_of_no_rows(df: DataFrame) -> None:
    assert reduce(df.where("t < 0"), TOTAL, "$parts") == [0]


def test_by_key_gives_each_group_in_order(df: DataFrame) -> None:
    for order_by, step in (((), 1), (df.t.desc(), -1)):
        result = by_key(df, "symbol", DRAWDOWN, DRAWDOWNS, order_by=order_by).collect()
        assert len(result) == len(SYMBOLS)
        for symbol, *measures in result:
            rows = [row for row in ROWS[::step] if row["symbol"] == symbol]
            assert measures == list(rill_jit.run(DRAWDOWN, rows=rows).values())


def test_by_key_groups_as_spark_does(spark: SparkSession) -> None:
    df = spark.range(200).selectExpr(
        "element_at(array(double('nan'), null, 0d, -0d, 1d), int(id % 5) + 1) a", "array(id % 3) b"
    )
    # The script never reads `$rows`, which must not merge a group with the next.
    assert by_key(df, ["a", "b"], "dict[n: $key.b[0]]", "n int").count() == 12
    sizes = by_key(df, ["a", "b"], "$rows.len", "n long").collect()
    assert sorted(sizes) == sorted(df.groupBy("a", "b").count().select("count").collect())


def test_by_key_follows_a_collation(spark: SparkSession) -> None:
    df = spark.range(60).selectExpr(
        "element_at(array('ash', 'Elm', 'ASH', 'elm', null), int(id % 5) + 1) collate utf8_lcase k", "id"
    )
    source = "dict[n: $rows.len, last: $rows[-1].id]"
    result = by_key(df, "k", source, "k string, n long, last long").collect()
    assert set(result) == {("ash", 24, 57), ("Elm", 24, 58), (None, 12, 59)}
    nested = df.selectExpr("struct(array(k)) k", "id")
    result = by_key(nested, "k", source, "n long, last long", order_by=nested.id.desc()).collect()
    assert set(result) == {(24, 0), (24, 1), (12, 4)}


def test_spark_computes_only_the_columns_that_a_script_reads(df: DataFrame) -> None:
    mined = df.selectExpr("*", "raise_error('an unused column was computed') mine")
    assert transform(mined, "$rows -> seq({ $.t })", "t long").count() == len(ROWS)
    assert reduce(mined, "$rows -> fold(0, { $@ + 1 })", "$parts -> stat::sum") == len(ROWS)
    assert by_key(mined, "symbol", TOTAL, "total double", order_by="t").count() == len(SYMBOLS)


def test_a_task_that_fails_once_is_retried(df: DataFrame, tmp_path: Path) -> None:
    def flaky(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        context = TaskContext.get()
        assert context
        for batch in batches:
            yield batch
            if (context.partitionId(), context.attemptNumber()) == (2, 0):
                (tmp_path / f"failed-{context.stageId()}").touch()
                raise OSError("lost in mid-partition")

    shaky = df.mapInArrow(flaky, df.schema)
    assert reduce(shaky, TOTAL, "$parts -> stat::sum") == rill_jit.run(TOTAL, rows=ROWS)
    assert dicts(transform(shaky, "$rows", df.schema)) == dicts(df)
    assert sum(row.n for row in by_key(shaky, "symbol", "dict[n: $rows.len]", "n int").collect()) == len(ROWS)
    assert len(list(tmp_path.iterdir())) == 3


def test_partitions_run_in_several_processes(df: DataFrame, tmp_path: Path) -> None:
    program = rill_jit.compile("log($rows.len)", on_log=lambda _: (tmp_path / str(os.getpid())).touch())
    assert reduce(df, program, "$parts -> stat::sum") == len(ROWS)
    assert len({path.name for path in tmp_path.iterdir()} - {str(os.getpid())}) >= 2


def test_a_mistake_fails_before_any_job(spark: SparkSession, df: DataFrame) -> None:
    spark.sparkContext.setJobGroup("mistakes", "")
    with pytest.raises(rill_jit.CompileError):
        transform(df, "$rows ->", df.schema)
    with pytest.raises(rill_jit.CompileError):
        by_key(df, "symbol", "$rows ->", df.schema)
    with pytest.raises(rill_jit.CompileError, match="<combine>"):
        reduce(df, TOTAL, "$parts ->")
    assert not spark.sparkContext.statusTracker().getJobIdsForGroup("mistakes")


def test_a_halt_reaches_the_driver_with_its_position(df: DataFrame) -> None:
    source = "# Divides by zero in the third partition.\n$rows -> seq({ dict[x: 1 / ($.t - 200)] })"
    with pytest.raises(rill_jit.RillError, match="in partition 2") as caught:
        reduce(df, source, "$parts")
    assert (caught.value.id, caught.value.line, caught.value.column) == ("RILL-R002", 2, 24)
    for result in (transform(df, source, "x double"), by_key(df, "symbol", source, "x double")):
        with pytest.raises(PythonException, match=r"RILL-R002.*<script>:2:24"):
            result.collect()


def test_the_examples_in_the_manual(spark: SparkSession) -> None:
    page = (Path(__file__).parents[2] / "docs" / "spark.md").read_text()
    blocks = [block.split("```")[0] for block in page.split("```python\n")[1:]]
    assert blocks
    try:
        exec("\n".join(blocks), {"spark": spark})
    finally:
        spark.conf.unset("spark.sql.execution.arrow.maxBytesPerBatch")
