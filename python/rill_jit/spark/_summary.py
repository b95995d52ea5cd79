"""The Spark job of `summarize`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, functions
from pyspark.sql.types import ArrayType, DataType, DoubleType, LongType, StringType, StructField, StructType

from .. import _conform
from . import _batches, _frames, _merge, _transfer
from ._aggregates import Aggregate, Name
from ._batches import Numbers
from ._tally import PICKING, Step, Tally
from ._task import Task

# How many bytes of rows are aggregated at once. It bounds a worker's memory however many groups there are.
_CHUNK = 32 << 20
_FALLBACK = "__rill_fallback"

Answers = Callable[[pa.Table, Numbers], Mapping[str, pa.Array]]


def summary(
    df: DataFrame,
    keys: Sequence[str],
    aggregates: Mapping[str, Aggregate],
    declared: StructType,
    order: Sequence[str | Column],
    task: Task,
) -> DataFrame:
    struct, target = _frames.schemas(df, _schema(df, keys, aggregates, declared))
    whole = Tally(task, {name: Step(one, target.field(name).type) for name, one in aggregates.items()})
    # This run also checks the aggregates' arguments before any job starts.
    nothing = pa.table({name: pa.nulls(0) for one in aggregates.values() for name in one.names})
    of_nothing = whole.run(nothing, np.zeros(0, np.int64))

    is_ordered = bool(order) or _frames.only_spark_compares(df, keys)
    if all(_splits(one, struct[name].dataType, is_ordered) for name, one in aggregates.items()):
        pieces, answers = _in_partitions(df, keys, aggregates, struct, target, task)
        rows = _frames.grouped(pieces, keys, [], None)
    else:
        rows, answers = _frames.grouped(df, keys, order, whole.columns()), whole.run

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        chunks = _batches.whole_groups(batches, keys, _CHUNK)
        return _batches.coalesce(_rows(*chunk, keys, answers, target) for chunk in chunks)

    result = rows.mapInArrow(run, struct)
    if keys:
        return result
    # Spark needn't call `run` if there are no rows, but without keys there is always a row.
    row = _conform.conform(pa.table(of_nothing), target).to_batches()
    fallback = df.sparkSession.range(1, numPartitions=1).mapInArrow(lambda one: (row[0] for _ in one), struct)
    both = [one.withColumn(_FALLBACK, functions.lit(one is fallback)) for one in (result, fallback)]
    return both[0].union(both[1]).orderBy(_FALLBACK).limit(1).drop(_FALLBACK)


def _schema(
    df: DataFrame, keys: Sequence[str], aggregates: Mapping[str, Aggregate], declared: StructType
) -> StructType:
    if not keys and not aggregates:
        raise ValueError("summarize needs a key or an aggregate")
    if twice := [key for key in keys if key in aggregates]:
        raise ValueError(f"{twice[0]!r} is the name of both a key and an aggregate")
    names = [*keys, *aggregates]
    if extra := [name for name in declared.names if name not in names]:
        raise ValueError(f"the schema has the columns {extra}, but the result has only {names}")

    def field(name: str) -> StructField:
        if name in declared.names:
            return declared[name]
        return df.schema[name] if name in keys else StructField(name, _type_of(df, name, aggregates[name]))

    return StructType([field(name) for name in names])


def _type_of(df: DataFrame, name: str, aggregate: Aggregate) -> DataType:
    if aggregate.function in ("count", "present", "distinct"):
        return LongType()
    if aggregate.function not in PICKING and aggregate.function != "fold":
        return DoubleType()
    if not aggregate.names:
        raise ValueError(f"the type of {name!r} depends on a closure; give it, as in schema='{name} double'")
    type = df.schema[aggregate.names[0]].dataType
    return ArrayType(type) if aggregate.function == "values" else type


def _splits(aggregate: Aggregate, type: DataType, is_ordered: bool) -> bool:
    """`is_ordered` says that only Spark can put a group's rows in order."""
    if aggregate.function in ("first", "last"):
        return not is_ordered
    if aggregate.function in ("min", "max"):
        # A closure's numbers would be in another order once they are text.
        return bool(aggregate.names) or not isinstance(type, StringType)
    return _merge.parts(aggregate) is not None


def _in_partitions(
    df: DataFrame,
    keys: Sequence[str],
    aggregates: Mapping[str, Aggregate],
    struct: StructType,
    target: pa.Schema,
    task: Task,
) -> tuple[DataFrame, Answers]:
    """A row of partial answers for each group in each chunk of `df`, and what merges such rows."""
    fields = [df.schema[key] for key in keys]
    parts: dict[str, tuple[Aggregate, str | None]] = {}
    parts_of: dict[str, list[str]] = {}
    for name, one in aggregates.items():
        type: DataType = DoubleType()
        if one.function in _merge.REPEATED:
            type = df.schema[one.names[0]].dataType if one.names else struct[name].dataType
        for part in _merge.parts(one) or [(one, None)]:
            fields.append(StructField(f"__rill_part{len(parts)}", type))
            parts[fields[-1].name] = part
            parts_of.setdefault(name, []).append(fields[-1].name)
    part_struct, part_schema = _frames.schemas(df, StructType(fields))
    partial = Tally(
        task, {n: Step(one, part_schema.field(n).type, needs) for n, (one, needs) in parts.items()}
    )
    repeated = {
        name: Step(Aggregate(one.function, (Name(parts_of[name][0]),)), target.field(name).type)
        for name, one in aggregates.items()
        if one.function in _merge.REPEATED
    }
    again = Tally(task, repeated) if repeated else None

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        rest = iter(batches)
        while chunk := _batches.take_bytes(rest, _CHUNK):
            table = pa.Table.from_batches(chunk)
            groups = _batches.number_rows(table.select(keys).columns, table.num_rows)
            yield from _batches.coalesce([_rows(table, groups, keys, partial.run, part_schema)])

    def merge(table: pa.Table, groups: Numbers) -> dict[str, pa.Array]:
        answers = again.run(table, groups) if again else {}
        for name in aggregates.keys() - answers.keys():
            answers[name] = _merge.merge(
                aggregates[name].function, table.select(parts_of[name]).columns, groups
            )
        return answers

    names = partial.columns()
    used = _frames.only(df, None if names is None else names.union(keys))
    return _transfer.map_batches(used, keys, run, part_struct), merge


def _rows(
    table: pa.Table, groups: Numbers, keys: Sequence[str], answers: Answers, schema: pa.Schema
) -> pa.Table:
    """A row for each group: its keys, and its answers."""
    firsts = _batches.first_rows(groups)
    columns = {key: table.column(key).take(firsts) for key in keys}
    return _conform.conform(pa.table({**columns, **answers(table, groups)}), schema)
