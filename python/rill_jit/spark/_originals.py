"""Puts back what rill's values can't hold: microseconds, a decimal's last digits, and a map's nulls.

A script sees such cells rounded. Where its text only passes a column on, each cell of the result is looked
up among the rounded cells of the input, and replaced by its original.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import _conform, _nested, _scalars, compile
from . import _batches, _inputs
from ._batches import Numbers

_SAME = compile("$rows", timeout=None, max_memory=None, threads=1)
_PER_MILLISECOND = {"us": 1000, "ns": 1_000_000}
# What may follow `name:` in a script that doesn't compute that column: a plain read, or an order to sort in.
_READ = re.compile(r'\s*\$(?:\w*|rows\[-?\d+\])(?:\.(\w+)|\["([^"\\{]*)"\])\s*[,\]]')
_ORDER = re.compile(r'\s*"(?:asc|desc)"')
_ABSENT, _UNCLEAR = -1, -2


def origin(source: str, name: str) -> str | None:
    """The input column that the script passes on as `name`, or None if it may compute that column."""

    def reads(name: str) -> set[str | None]:
        keys = re.finditer(rf'(?<![\w$.]){re.escape(name)}"?\s*:(?!:)', source)
        values = [_READ.match(source, key.end()) for key in keys if not _ORDER.match(source, key.end())]
        return {value and (value[1] or value[2]) for value in values} or {name}

    read, *others = reads(name)
    return read if read and not others and reads(read) == {read} else None


def _may_round(type: pa.DataType) -> bool:
    if pa.types.is_decimal(type):
        return bool(type.scale > 0 and type.precision > _scalars.DIGITS)
    return bool(pa.types.is_map(type) or getattr(type, "unit", None) in _PER_MILLISECOND)


def _rounds(cells: pa.Array) -> bool:
    if pa.types.is_map(cells.type):
        return bool(_nested.children(cells)[1].null_count)
    if pa.types.is_decimal(cells.type):
        # These have more digits than a double is sure to hold, between their first and last that aren't 0.
        digits = pc.replace_substring_regex(cells.cast(pa.string()), r"E.*|\D", "")
        return bool((pc.max(pc.binary_length(pc.ascii_trim(digits, "0"))).as_py() or 0) > _scalars.DIGITS)
    return bool((np.asarray(cells.view(pa.int64()).drop_null()) % _PER_MILLISECOND[cells.type.unit]).any())


def is_rounded(column: pa.Array) -> bool:
    """Whether a script may see some cell of the column as another value."""
    return any(_may_round(cells.type) and _rounds(cells) for cells in _nested.arrays_in(column))


class Originals:
    """The input of one run, as far as its result may need it."""

    def __init__(self, origins: Mapping[str, str], lossy: Sequence[str]) -> None:
        """`origins` gives the input column for each that is passed on. Those named `lossy` may be rounded."""
        self._origins = origins
        self._lossy = lossy
        self._kept: list[pa.RecordBatch] = []

    @staticmethod
    def lossy(origins: Mapping[str, str], schema: pa.Schema) -> list[str]:
        return [name for name in origins if any(map(_may_round, _nested.types_in(schema.field(name).type)))]

    def watch(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            if self._lossy:
                columns = [batch.column(name) for name in self._origins.values()]
                self._kept.append(pa.RecordBatch.from_arrays(columns, list(self._origins)))
            yield batch

    def restore(self, result: pa.Table) -> pa.Table:
        """`result` has the schema's types, and some of its columns."""
        given = result.column_names if result.num_rows else []
        names = [name for name in self._lossy if name in given]
        names = [name for name in names if any(is_rounded(batch.column(name)) for batch in self._kept)]
        if not names:
            return result
        shared = result.select([name for name in given if name in self._origins])
        kept = pa.Table.from_batches(self._kept).select(shared.column_names)
        schema = pa.schema(field.with_nullable(True) for field in shared.schema)
        originals = _conform.conform(kept, schema)
        seen = originals
        for name in names:
            rows = _inputs.reader(kept.select([name]).to_batches())
            alone = pa.schema([schema.field(name)])
            rounded = _conform.complete(_conform.run_for(alone, _SAME, {"rows": rows}), alone)
            seen = seen.set_column(seen.column_names.index(name), alone.field(0), rounded.column(0))
        both = pa.concat_tables([seen, _conform.complete(shared, schema)])
        for name in names:
            column = _restored(name, both, originals.column(name))
            result = result.set_column(given.index(name), name, column)
        return result


def _restored(name: str, both: pa.Table, originals: pa.ChunkedArray) -> pa.ChunkedArray:
    """`both` is the input as the script saw it, and below that the result."""
    inputs = len(originals)
    given = both.column(name)[inputs:]
    is_null = np.asarray(given.is_null())
    exact = _batches.number_rows([originals], inputs)
    rows = _match(_batches.number_rows([both.column(name)], len(both)), exact, in_order=False)
    if (rows[~is_null] == _ABSENT).any():
        # The script computed the column after all.
        return given
    if (unclear := rows == _UNCLEAR).any():
        rows[unclear] = _match(_batches.number_rows(both.columns, len(both)), exact, in_order=True)[unclear]
    if (lost := (rows < 0) & ~is_null).any():
        raise ValueError(
            f"the column {name!r} has several values that a script sees as {given[int(lost.argmax())]}, and "
            "the result's other columns don't tell which one is meant; pass on a column that tells the rows "
            "apart, or round this one in Spark first"
        )
    return originals.take(pa.array(rows, mask=is_null))


def _match(numbers: Numbers, exact: Numbers, in_order: bool) -> Numbers:
    """For each row of the result, an input row with the same number, if all of those have one `exact` value.

    With `in_order`, rows that are alike and all came back are paired off in their order.
    """
    inputs, results, count = numbers[: len(exact)], numbers[len(exact) :], int(numbers.max()) + 1
    some = np.full(count, _ABSENT)
    some[inputs] = np.arange(len(inputs))
    some[inputs[exact != exact[some[inputs]]]] = _UNCLEAR
    rows = some[results]
    if in_order:
        is_complete = np.bincount(inputs, minlength=count) == np.bincount(results, minlength=count)
        paired = is_complete & (some == _UNCLEAR)
        before, after = np.flatnonzero(paired[inputs]), np.flatnonzero(paired[results])
        rows[after[results[after].argsort(kind="stable")]] = before[inputs[before].argsort(kind="stable")]
    return rows
