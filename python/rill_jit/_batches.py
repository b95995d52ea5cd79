"""What `rill_jit.spark` does to Arrow batches on a worker."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc


def reader(batches: Iterable[pa.RecordBatch]) -> pa.RecordBatchReader | None:
    """The batches as a stream that is read on demand, or None if they have no rows."""
    filled = (batch for batch in batches if batch.num_rows)
    first = next(filled, None)
    if first is None:
        return None
    return pa.RecordBatchReader.from_batches(first.schema, itertools.chain([first], filled))


def _changes(column: pa.Array) -> pa.Array:
    """For each row but the first, whether it differs from the one before. Nulls are alike, as are NaNs."""
    if pa.types.is_nested(column.type) or pa.types.is_null(column.type):
        cells = column.to_pylist()
        return pa.array([_differ(a, b) for a, b in itertools.pairwise(cells)], pa.bool_())
    before, after = column[:-1], column[1:]
    changes = pc.not_equal(before, after)
    if pa.types.is_floating(column.type):
        changes = pc.and_not(changes, pc.and_(pc.is_nan(before), pc.is_nan(after)))
    return pc.coalesce(changes, pc.xor(before.is_null(), after.is_null())) if column.null_count else changes


def _differ(a: object, b: object) -> bool:
    return a != b and repr(a) != repr(b)


def _pieces(batches: Iterable[pa.RecordBatch], keys: Sequence[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Cuts the batches where the key changes, and numbers each piece by its group."""
    group, last = 0, None
    for batch in batches:
        if not batch.num_rows:
            continue
        columns = [batch.column(key) for key in keys]
        if last is not None:
            seams = (pa.concat_arrays([end, column[:1]]) for end, column in zip(last, columns, strict=True))
            group += any(_changes(seam)[0].as_py() for seam in seams)
        last = [column[-1:] for column in columns]
        cuts = {row + 1 for column in columns for row in pc.indices_nonzero(_changes(column)).to_pylist()}
        for start, end in itertools.pairwise([0, *sorted(cuts), batch.num_rows]):
            group += start > 0
            yield group, batch.slice(start, end - start)


def groups(
    batches: Iterable[pa.RecordBatch], keys: Sequence[str]
) -> Iterator[tuple[pa.RecordBatch, pa.RecordBatchReader]]:
    """Each run of rows with one key: that key as a row, and the rows as a stream."""
    for _, numbered in itertools.groupby(_pieces(batches, keys), key=lambda piece: piece[0]):
        pieces = (batch for _, batch in numbered)
        first = next(pieces)
        rows = pa.RecordBatchReader.from_batches(first.schema, itertools.chain([first], pieces))
        yield first.select(keys).slice(0, 1), rows


def conform(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The script's result with the columns and types of `schema`. A column that no row has is null."""
    names = table.column_names
    if names == ["value"] and len(schema) == 1:
        table, names = table.rename_columns(schema.names), schema.names
    if table.num_rows and (extra := [name for name in names if name not in schema.names]):
        raise ValueError(f"the script gave the columns {extra}, but the schema has only {schema.names}")
    columns = [
        _cast(table.column(field.name), field)
        if field.name in names
        else pa.nulls(table.num_rows, field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def _cast(column: pa.ChunkedArray, field: pa.Field) -> Any:
    try:
        if pa.types.is_map(field.type):
            return pa.array(column.to_pylist(), field.type)
        return column.cast(field.type)
    except pa.ArrowException as error:
        raise ValueError(f"the column {field.name!r} doesn't fit the type {field.type}: {error}") from None


def coalesce(tables: Iterable[pa.Table], rows: int = 10_000) -> Iterator[pa.RecordBatch]:
    """The tables' rows in batches of about `rows`, because Spark pays for each batch."""
    waiting: list[pa.Table] = []
    count = 0
    for table in tables:
        if table.num_rows:
            waiting.append(table)
            count += table.num_rows
        if count >= rows:
            yield from pa.concat_tables(waiting).combine_chunks().to_batches(2 * rows)
            waiting, count = [], 0
    if waiting:
        yield from pa.concat_tables(waiting).combine_chunks().to_batches()
