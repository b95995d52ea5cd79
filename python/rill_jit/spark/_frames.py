"""What is asked of Spark itself: schemas, and rows in groups."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window, functions
from pyspark.sql.types import ArrayType, DataType, StringType, StructType, UserDefinedType

from . import _batches

Order = str | Column | Sequence[str | Column]

_POSITION = "__rill_position"


def schemas(df: DataFrame, schema: StructType | str) -> tuple[StructType, pa.Schema]:
    empty = df.sparkSession.createDataFrame([], schema).limit(0)
    return empty.schema, empty.toArrow().schema


def _column(name: str) -> Column:
    return functions.col(f"`{name.replace('`', '``')}`")


def only(df: DataFrame, names: Collection[str] | None) -> DataFrame:
    """The columns in `names`, or all for None. Spark then neither reads nor sends the others."""
    if names is None or set(df.columns) <= set(names):
        return df
    # Batches need a column to have rows.
    return df.select([_column(name) for name in df.columns if name in names] or [functions.lit(True)])


def key_names(df: DataFrame, keys: str | Sequence[str], least: int) -> list[str]:
    names = [keys] if isinstance(keys, str) else list(dict.fromkeys(keys))
    if len(names) < least or not set(names) <= set(df.columns):
        count = "one or more" if least else "some"
        raise ValueError(f"keys must be {count} of the columns {df.columns}, got {names}")
    return names


def ordering(order_by: Order) -> list[str | Column]:
    return [order_by] if isinstance(order_by, str | Column) else list(order_by)


def only_spark_compares(df: DataFrame, keys: Sequence[str]) -> bool:
    """Whether keys may be equal though their cells differ, as under a collation, which may be nested."""

    def is_special(type: DataType) -> bool:
        if isinstance(type, StringType):
            return type != StringType()
        return isinstance(type, ArrayType | StructType | UserDefinedType)

    return any(is_special(df.schema[key].dataType) for key in keys)


def grouped(
    df: DataFrame, keys: Sequence[str], order: Sequence[str | Column], names: Collection[str] | None
) -> DataFrame:
    """The keys and the columns `names`, with each group's rows together and in order, for `_batches`."""
    columns = [_column(key) for key in keys]
    kept = [_column(name) for name in df.columns if names is None or name in names or name in keys]
    # A shuffle loses the order of the rows, so each takes its position along.
    numbered = df.withColumn(_POSITION, functions.monotonically_increasing_id())
    if only_spark_compares(df, keys):
        place = functions.row_number().over(Window.partitionBy(*columns).orderBy(*order, _POSITION))
        return numbered.select(*kept, (place == 1).alias(_batches.STARTS))
    shuffled = numbered.repartition(*columns) if keys else numbered.repartition(1)
    return shuffled.sortWithinPartitions(*columns, *order, _POSITION).select(kept or [_column(_POSITION)])
