"""Sends a DataFrame's rows to Python without Spark's measuring of each batch, where nothing else changes.

`mapInArrow` measures its batch again after each row, which takes most of a short job's time. The encoder
behind `toArrow` only counts rows, and its batches can pass through `mapInArrow` as one cell each. Spark
offers that encoder only on an RDD, which fixes the plan at once and has no limit on bytes. Hence the
conditions here.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark.sql import DataFrame, types

from . import _frames

Mapper = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]

_FIXED_WIDTH = (
    types.NumericType,
    types.BooleanType,
    types.DateType,
    types.TimestampType,
    types.TimestampNTZType,
)
_ROW_LIMIT = "spark.sql.execution.arrow.maxRecordsPerBatch"
_BYTE_LIMIT = "spark.sql.execution.arrow.maxBytesPerBatch"
_BATCH_ROWS = range(1, 1 << 18)
# With this limit on bytes, `mapInArrow` measures nothing, and is the quicker route.
_UNMEASURED = str(2**31 - 1)
_FIXED_SOURCES = ("Range", "LocalRelation", "LogicalRDD")
_ROW_BY_ROW = ("Project", "Filter", "Generate", "Union", "LogicalRelation", *_FIXED_SOURCES)


def map_batches(df: DataFrame, keys: Collection[str], run: Mapper, struct: types.StructType) -> DataFrame:
    """`df.mapInArrow(run, struct)`. Text in the columns `keys` is taken to be short."""
    if (encoded := _encoded(df, keys)) is None:
        return df.mapInArrow(run, struct)
    schema = _frames.schemas(df, df.schema)[1]

    def decode_and_run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        cells = (cell for batch in batches for cell in batch.column(0))
        return run(pa.ipc.read_record_batch(cell.as_buffer(), schema) for cell in cells)

    return encoded.mapInArrow(decode_and_run, struct)


def _encoded(df: DataFrame, keys: Collection[str]) -> DataFrame | None:
    """One column, with a batch of the rows in each cell."""

    def is_short(field: types.StructField) -> bool:
        is_text_key = field.name in keys and isinstance(field.dataType, types.StringType)
        return is_text_key or isinstance(field.dataType, _FIXED_WIDTH)

    # Spark Connect has no RDDs.
    if not hasattr(df, "_jdf") or not all(map(is_short, df.schema)):
        return None
    rows, size = (df.sparkSession.conf.get(limit) or "0" for limit in (_ROW_LIMIT, _BYTE_LIMIT))
    if int(rows) not in _BATCH_ROWS or size.rstrip("b") == _UNMEASURED:
        return None
    try:
        return _as_cells(df)
    except Py4JError:
        # These parts of Spark are internal, and another version may lack them.
        return None


def _as_cells(df: DataFrame) -> DataFrame | None:
    spark: Any = df.sparkSession
    # By their whole names, since each part of a path would be a search of its own.
    patterns, encoders = (
        getattr(spark._jvm, f"org.apache.spark.sql.{name}")
        for name in ("catalyst.trees.TreePattern", "Encoders")
    )
    # A DataFrame keeps its first plan, and the caller may yet cache theirs.
    rows = df.select("*")._jdf
    query = rows.queryExecution()
    reads_clock = query.analyzed().containsPattern(patterns.CURRENT_LIKE())
    if reads_clock or not (_stays_the_same(query.analyzed()) and _starts_no_job(query.optimizedPlan())):
        return None
    cells = spark._jsparkSession.createDataset(rows.toArrowBatchRdd(), encoders.BINARY())
    return DataFrame(cells.toDF(), spark)


def _children(plan: Any) -> list[Any]:
    children = plan.children()
    return [children.apply(at) for at in range(children.size())]


def _stays_the_same(plan: Any) -> bool:
    """Whether a later action would read the same rows. A table may gain some, but a path is listed once."""
    if plan.nodeName() == "View" or not plan.subqueries().isEmpty():
        return False
    if children := _children(plan):
        return all(map(_stays_the_same, children))
    if plan.nodeName() != "LogicalRelation":
        return plan.nodeName() in _FIXED_SOURCES
    relation = plan.relation()
    return bool(
        plan.catalogTable().isEmpty()
        and relation.getClass().getSimpleName() == "HadoopFsRelation"
        and relation.location().getClass().getSimpleName() == "InMemoryFileIndex"
    )


def _starts_no_job(plan: Any) -> bool:
    """Making an RDD runs the shuffles before it, and may fill a cache."""
    if plan.nodeName() == "InMemoryRelation":
        return bool(plan.cacheBuilder().isCachedColumnBuffersLoaded())
    return plan.nodeName() in _ROW_BY_ROW and all(map(_starts_no_job, _children(plan)))
