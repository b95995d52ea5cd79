"""Prepares Spark's batches, so that no two integers and no two byte strings look alike to a script."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .. import _nested, _scalars, compile
from .._scalars import EXACT
from . import _batches

# How many bytes of a partition or group decide which of its columns of integers are text.
LOOKAHEAD = 64 << 20

_FIRST_ROW = compile("$rows[0]")


def _is_wide(type: pa.DataType) -> bool:
    if pa.types.is_decimal(type):
        return bool(type.scale == 0 and type.precision > _scalars.DIGITS)
    return bool(pa.types.is_int64(type))


def has_long(cells: pa.Array) -> bool:
    """Whether a cell is an integer whose double has another value, or prints with other digits."""
    if not _is_wide(cells.type):
        return False
    cells = cells.drop_null() if cells.null_count else cells
    if not len(cells):
        return False
    # NumPy is the quicker to call, which counts when groups are small.
    if pa.types.is_int64(cells.type):
        least, most = (numbers := cells.to_numpy()).min(), numbers.max()
    else:
        least, most = pc.min_max(cells).as_py().values()
    if least >= -EXACT and most <= EXACT:
        return False
    integers = (int(cell.as_py()) for cell in cells)
    return any(abs(n) > EXACT and not float(n) == n == int(Decimal(repr(float(n)))) for n in integers)


@functools.lru_cache(maxsize=16)
def _watched(types: tuple[pa.DataType, ...]) -> tuple[list[int], list[int]]:
    """The columns that may hold long integers, and those that hold bytes."""
    wide, binary = (
        [at for at, type in enumerate(types) if any(map(test, _nested.types_in(type)))]
        for test in (_is_wide, _scalars.is_bytes)
    )
    return wide, binary


def _longs(column: pa.Array) -> set[int]:
    """Which of the arrays in the column have a long integer."""
    return {at for at, cells in enumerate(_nested.arrays_in(column)) if has_long(cells)}


def _prepare(cells: pa.Array, longs: set[int], places: Iterator[int]) -> pa.Array:
    """Makes text of the arrays `longs`. `places` counts the arrays, as `_longs` does."""
    if next(places) in longs:
        return cells.cast(pa.string())
    if children := _nested.children(cells):
        return _nested.with_children(cells, [_prepare(child, longs, places) for child in children])
    if _scalars.is_bytes(cells.type) and pc.any(pc.starts_with(cells, "0x")).as_py():
        # rill spells other bytes in hexadecimal. Those that look like such a spelling must be spelt too.
        spelt = [
            f"0x{cell.hex()}".encode() if _scalars.unhex(cell or b"") else cell for cell in cells.to_pylist()
        ]
        return pa.array(spelt, cells.type)
    return cells


def reader(batches: Iterable[pa.RecordBatch], lookahead: int = LOOKAHEAD) -> pa.RecordBatchReader | None:
    """The batches as a stream for a script, or None if they have no rows."""
    rest = filter(len, batches)
    if (first := next(rest, None)) is None:
        return None
    wide, binary = _watched(tuple(first.schema.types))
    head = [first, *_batches.take_bytes(rest, lookahead)] if wide else [first]
    longs = {at: set[int]().union(*(_longs(batch.column(at)) for batch in head)) for at in wide}
    changed = {*binary, *(at for at in wide if longs[at])}

    def prepare(batch: pa.RecordBatch) -> pa.RecordBatch:
        if not changed:
            return batch
        columns = batch.columns
        for at in changed:
            columns[at] = _prepare(columns[at], longs.get(at, set()), itertools.count())
        return pa.RecordBatch.from_arrays(columns, batch.schema.names)

    def prepare_late(batch: pa.RecordBatch) -> pa.RecordBatch:
        for at in wide:
            if _longs(batch.column(at)) - longs[at]:
                raise ValueError(
                    f"the column {batch.schema.names[at]!r} has an integer that a double would change, after "
                    "many that the script got as numbers; cast the column to string in Spark"
                )
        return prepare(batch)

    head = [prepare(batch) for batch in head]
    return pa.RecordBatchReader.from_batches(head[0].schema, itertools.chain(head, map(prepare_late, rest)))


def as_dict(row: pa.RecordBatch) -> dict[str, Any]:
    """The one row as Python values, which a script sees as it would see that row in `$rows`."""
    values: dict[str, Any] = row.to_pylist()[0]
    if all(isinstance(v, str | float) or (isinstance(v, int) and abs(v) <= EXACT) for v in values.values()):
        return values
    return dict(_FIRST_ROW.run(rows=reader([row])))
