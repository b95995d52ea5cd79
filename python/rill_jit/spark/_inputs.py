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


def has_long(cells: pa.Array | pa.ChunkedArray) -> bool:
    """Whether a cell is an integer whose double has another value, or prints with other digits."""
    if not _is_wide(cells.type):
        return False
    bounds = pc.min_max(cells).as_py()
    if bounds["min"] is None or -EXACT <= bounds["min"] <= bounds["max"] <= EXACT:
        return False
    integers = (int(cell.as_py()) for cell in cells.drop_null())
    return any(abs(n) > EXACT and not float(n) == n == int(Decimal(repr(float(n)))) for n in integers)


@functools.lru_cache(maxsize=16)
def _watched(types: tuple[pa.DataType, ...]) -> list[int]:
    """The columns that may need preparing."""
    nested = enumerate(map(_nested.types_in, types))
    return [at for at, inner in nested if any(_is_wide(type) or _scalars.is_bytes(type) for type in inner)]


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
    rest = iter(batches)
    if not (head := _batches.take_bytes(rest, 0)):
        return None
    names, watched = head[0].schema.names, _watched(tuple(head[0].schema.types))
    if not watched:
        return pa.RecordBatchReader.from_batches(head[0].schema, itertools.chain(head, rest))
    head += _batches.take_bytes(rest, lookahead)
    longs = {at: set[int]().union(*(_longs(batch.column(at)) for batch in head)) for at in watched}

    def prepare(batch: pa.RecordBatch) -> pa.RecordBatch:
        columns = batch.columns
        for at in watched:
            columns[at] = _prepare(columns[at], longs[at], itertools.count())
        return pa.RecordBatch.from_arrays(columns, names)

    def prepare_late(batch: pa.RecordBatch) -> pa.RecordBatch:
        for at in watched:
            if _longs(batch.column(at)) - longs[at]:
                raise ValueError(
                    f"the column {names[at]!r} has an integer that a double would change, after many that "
                    "the script got as numbers; cast the column to string in Spark"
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
