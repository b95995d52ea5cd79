"""Run rill scripts on the partitions or groups of a Spark DataFrame.

Each function takes source text, which runs with no time limit, or a program from `rill_jit.compile`.
Further keywords become variables of the script. Every worker needs the package `rill-jit` installed.
"""

from __future__ import annotations

import dataclasses
import functools
import pickle
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import Column, DataFrame, functions
from pyspark.sql.types import StructType

from . import Program, RillError, _batches, compile
from ._options import Options

__all__ = ["by_key", "reduce", "transform"]

_POSITION = "__rill_position"


@dataclasses.dataclass(frozen=True)
class _Task:
    """A script on its way to the workers."""

    source: str
    options: Options
    variables: dict[str, object]

    @staticmethod
    def of(script: str | Program, variables: dict[str, object]) -> _Task:
        if reserved := {"rows", "parts", "key"}.intersection(variables):
            raise TypeError(f"rill_jit.spark sets ${reserved.pop()} itself")
        program = _program(script)
        return _Task(program.source, program._options, variables)

    def program(self) -> Program:
        """On a worker. Spark gives a task its share of the cores, so by default it uses no more."""
        context = TaskContext.get()
        threads = self.options.threads or (context.cpus() if context else None)
        return _compiled(self.source, dataclasses.replace(self.options, threads=threads))


def _program(script: str | Program, name: str = "<script>") -> Program:
    return script if isinstance(script, Program) else compile(script, name=name, timeout=None)


@functools.lru_cache(maxsize=16)
def _compiled(source: str, options: Options) -> Program:
    """Spark reuses worker processes, so later tasks find the kernels of earlier ones."""
    return Program(source, options)


def _schemas(df: DataFrame, schema: StructType | str) -> tuple[StructType, pa.Schema]:
    empty = df.sparkSession.createDataFrame([], schema).limit(0)
    return empty.schema, empty.toArrow().schema


def transform(
    df: DataFrame, source: str | Program, schema: StructType | str, **variables: object
) -> DataFrame:
    """Runs the script on each partition that has rows, as `$rows`.

    The script gives a list of dicts, or one dict. They become rows with the columns of `schema`.
    """
    task = _Task.of(source, variables)
    struct, target = _schemas(df, schema)

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if (rows := _batches.reader(batches)) is not None:
            table = task.program().run_arrow(rows=rows, **task.variables)
            yield from _batches.coalesce([_batches.conform(table, target)])

    return df.mapInArrow(run, struct)


def reduce(df: DataFrame, source: str | Program, combine: str | Program, **variables: object) -> Any:
    """Runs the script on each partition that has rows, as `$rows`, then `combine` on the driver.

    `combine` sees `$parts`, the results in partition order, and its result is returned as Python values.
    If no partition has rows, the script runs once on an empty `$rows`. A halt raises `RillError`.
    """
    task = _Task.of(source, variables)
    finish = _program(combine, "<combine>")

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        context = TaskContext.get()
        if context is None or (rows := _batches.reader(batches)) is None:
            return
        try:
            result = task.program().run(rows=rows, **task.variables)
        except RillError as halt:
            # Unreadable input may be readable next time, so Spark should retry. A halt would recur.
            if halt.id == "RILL-X005":
                raise
            result = halt
        columns = [
            pa.array([context.partitionId()], pa.int32()),
            pa.array([pickle.dumps(result)], pa.binary()),
        ]
        yield pa.RecordBatch.from_arrays(columns, ["partition", "result"])

    parts = []
    for partition, pickled in sorted(df.mapInArrow(run, "partition int, result binary").collect()):
        parts.append(pickle.loads(pickled))
        if isinstance(parts[-1], RillError):
            parts[-1].add_note(f"in partition {partition}")
            raise parts[-1]
    return finish.run(parts=parts or [_program(source).run(rows=[], **variables)], **variables)


def by_key(
    df: DataFrame,
    keys: str | Sequence[str],
    source: str | Program,
    schema: StructType | str,
    *,
    order_by: str | Column | Sequence[str | Column] = (),
    **variables: object,
) -> DataFrame:
    """Runs the script on each group of rows with equal `keys`, as `$rows`. `$key` is a dict of the keys.

    A group's rows are sorted by `order_by`, and otherwise keep the order they have in `df`. The script gives
    a list of dicts, or one dict. A key column that is in `schema` but not in those dicts is filled in.
    """
    task = _Task.of(source, variables)
    struct, target = _schemas(df, schema)
    names = [keys] if isinstance(keys, str) else list(keys)
    if not names or not set(names) <= set(df.columns):
        raise ValueError(f"keys must be one or more of the columns {df.columns}, got {names}")
    order = [order_by] if isinstance(order_by, str | Column) else list(order_by)

    def run_group(program: Program, key: pa.RecordBatch, rows: pa.RecordBatchReader) -> pa.Table:
        (values,) = key.to_pylist()
        try:
            table = program.run_arrow(rows=rows, key=_exact(values), **task.variables)
        except RillError as halt:
            halt.add_note(f"in the group {values}")
            raise
        for name in names:
            if name in target.names and name not in table.column_names:
                table = table.append_column(name, pa.repeat(key.column(name)[0], table.num_rows))
        return _batches.conform(table, target)

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        program = task.program()
        return _batches.coalesce(run_group(program, *group) for group in _batches.groups(batches, names))

    columns = [df[f"`{name.replace('`', '``')}`"] for name in names]
    # A shuffle loses the order of the rows, so each takes its position along.
    numbered = df.withColumn(_POSITION, functions.monotonically_increasing_id())
    grouped = numbered.repartition(*columns).sortWithinPartitions(*columns, *order, _POSITION)
    return grouped.drop(_POSITION).mapInArrow(run, struct)


def _exact(key: dict[str, Any]) -> dict[str, Any]:
    """An integer that a double would change is text, and so are bytes, as they are in `$rows`."""

    def exact(value: Any) -> Any:
        if isinstance(value, bytes):
            try:
                return value.decode()
            except UnicodeDecodeError:
                return f"0x{value.hex()}"
        return str(value) if isinstance(value, int) and float(value) != value else value

    return {name: exact(value) for name, value in key.items()}
