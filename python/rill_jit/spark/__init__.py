"""Run rill scripts on the partitions or groups of a Spark DataFrame.

Each function takes source text, which runs with no time limit, or a program from `rill_jit.compile`.
Further keywords become variables of the script. Every worker needs the package `rill-jit` installed.
"""

from __future__ import annotations

import itertools
import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from .. import Program, RillError, _conform
from . import _aggregates, _batches, _frames, _inputs, _originals, _summary
from ._frames import Order
from ._task import Task, program_of

__all__ = ["by_key", "reduce", "summarize", "transform"]


class _Mapper:
    """Runs a script from rows of a DataFrame to rows of a schema."""

    def __init__(self, task: Task, given: StructType, struct: StructType, target: pa.Schema) -> None:
        self._task = task
        self._target = target
        types = {field.name: field.dataType.simpleString() for field in given}
        self._origins = {
            field.name: origin
            for field in struct
            if (origin := _originals.origin(task.source, field.name))
            and types.get(origin) == field.dataType.simpleString()
        }
        self._lossy = _originals.Originals.lossy(self._origins, target)

    def run(self, program: Program, batches: Iterable[pa.RecordBatch], **more: object) -> pa.Table | None:
        """The columns that the script gives, or None if there are no rows to run it on."""
        originals = _originals.Originals(self._origins, self._lossy)
        if (rows := _inputs.reader(originals.watch(batches))) is None:
            return None
        variables = {**self._task.variables, **more, "rows": rows}
        return originals.restore(_conform.run_for(self._target, program, variables))


def transform(
    df: DataFrame, source: str | Program, schema: StructType | str, **variables: object
) -> DataFrame:
    """Runs the script on each partition that has rows, as `$rows`.

    The script gives a list of dicts, or one dict. They become rows with the columns of `schema`.
    """
    task = Task.of(source, variables)
    struct, target = _frames.schemas(df, schema)
    df = _frames.only(df, task.columns())
    mapper = _Mapper(task, df.schema, struct, target)

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if (table := mapper.run(task.program(), batches)) is not None:
            yield from _batches.coalesce([_conform.complete(table, target)])

    return df.mapInArrow(run, struct)


def reduce(df: DataFrame, source: str | Program, combine: str | Program, **variables: object) -> Any:
    """Runs the script on each partition that has rows, as `$rows`, then `combine` on the driver.

    `combine` sees `$parts`, the results in partition order, and its result is returned as Python values.
    If no partition has rows, the script runs once on an empty `$rows`. A halt raises `RillError`.
    """
    task = Task.of(source, variables)
    finish = program_of(combine, "<combine>")

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        context = TaskContext.get()
        if context is None or (rows := _inputs.reader(batches)) is None:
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

    results = _frames.only(df, task.columns()).mapInArrow(run, "partition int, result binary")
    parts = []
    for partition, pickled in sorted(results.collect()):
        parts.append(pickle.loads(pickled))
        if isinstance(parts[-1], RillError):
            parts[-1].add_note(f"in partition {partition}")
            raise parts[-1]
    return finish.run(parts=parts or [program_of(source).run(rows=[], **variables)], **variables)


def by_key(
    df: DataFrame,
    keys: str | Sequence[str],
    source: str | Program,
    schema: StructType | str,
    *,
    order_by: Order = (),
    **variables: object,
) -> DataFrame:
    """Runs the script on each group of rows with equal `keys`, as `$rows`. `$key` is a dict of the keys.

    A group's rows are sorted by `order_by`, and otherwise keep the order they have in `df`. The script gives
    a list of dicts, or one dict. A key column that is in `schema` but not in those dicts is filled in.
    """
    task = Task.of(source, variables)
    struct, target = _frames.schemas(df, schema)
    names = _frames.key_names(df, keys, least=1)
    grouped = _frames.grouped(df, names, _frames.ordering(order_by), task.columns())
    mapper = _Mapper(task, grouped.schema, struct, target)
    filled = [name for name in names if name in target.names]
    # Not every key has a value in rill, which is no obstacle to a script that doesn't ask for it.
    wants_key = "key" in task.program()._inputs

    def run_group(program: Program, batches: Iterator[pa.RecordBatch]) -> pa.Table:
        first = next(batches)
        key = first.select(names).slice(0, 1)
        try:
            more = {"key": _inputs.as_dict(key)} if wants_key else {}
            table = mapper.run(program, itertools.chain([first], batches), **more)
        except (RillError, ValueError) as error:
            error.add_note(f"in the group {key.to_pylist()[0]}")
            raise
        assert table is not None, "a group has rows"
        for name in filled:
            if name not in table.column_names:
                cells = _conform.fit(key.column(name), target.field(name).type, name)
                if table.num_rows != 1:
                    cells = cells.take(pa.repeat(0, table.num_rows))
                table = table.append_column(name, cells)
        return _conform.complete(table, target)

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        program = task.program()
        return _batches.coalesce(run_group(program, group) for group in _batches.groups(batches, names))

    return grouped.mapInArrow(run, struct)


def summarize(
    df: DataFrame,
    keys: str | Sequence[str],
    aggregates: str | Program | Mapping[str, str],
    schema: StructType | str | None = None,
    *,
    order_by: Order = (),
    **variables: object,
) -> DataFrame:
    """A row for each group of rows with equal `keys`: the keys, then the aggregates, as in `tbl::summarize`.

    `aggregates` is a dict literal of `agg::` calls, such as `dict[total: agg::sum("price")]`, or a Python
    dict of such calls. Where all of them allow, each partition is aggregated before the shuffle.
    `schema` gives the types of the columns that it names. It is needed where a closure decides a type.
    A group's rows are in the order of `order_by`, and otherwise in the order they have in `df`.
    """
    source = _aggregates.source_of(aggregates) if isinstance(aggregates, Mapping) else aggregates
    task = Task.of(program_of(source, "<aggregates>"), variables)
    names = _frames.key_names(df, keys, least=0)
    parsed = _aggregates.parse(task.source, variables, df.columns)
    declared = StructType() if schema is None else _frames.schemas(df, schema)[0]
    return _summary.summary(df, names, parsed, declared, _frames.ordering(order_by), task)
