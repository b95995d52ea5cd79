"""Cuts a worker's Arrow batches into groups, and joins them into larger ones."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from .. import _nested

Numbers = npt.NDArray[np.int64]

# A column that is true in each group's first row. Spark adds it for keys that only it can compare.
STARTS = "__rill_starts"


def _changes(column: pa.Array) -> pa.Array:
    """For each row but the first, whether it differs from the one before. Nulls are alike, as are NaNs."""
    if column.null_count == len(column):
        return pa.repeat(False, len(column) - 1)
    before, after = column[:-1], column[1:]
    changes = pc.not_equal(before, after)
    if pa.types.is_floating(column.type):
        changes = pc.and_not(changes, pc.and_(pc.is_nan(before), pc.is_nan(after)))
    return pc.coalesce(changes, pc.xor(before.is_null(), after.is_null())) if column.null_count else changes


def _starts(
    batches: Iterable[pa.RecordBatch], keys: Sequence[str]
) -> Iterator[tuple[pa.RecordBatch, npt.NDArray[np.bool_]]]:
    """Each batch that has rows, and for each row whether it starts a group."""
    last = None
    for batch in filter(len, batches):
        if STARTS in batch.schema.names:
            yield batch.select(range(batch.num_columns - 1)), np.asarray(batch.column(STARTS))
            continue
        starts = np.zeros(batch.num_rows, np.bool_)
        starts[0] = last is None
        for key in keys:
            column = batch.column(key)
            before = column[:1] if last is None else last.column(key)[-1:]
            starts |= np.asarray(_changes(pa.concat_arrays([before, column])))
        last = batch
        yield batch, starts


def groups(batches: Iterable[pa.RecordBatch], keys: Sequence[str]) -> Iterator[Iterator[pa.RecordBatch]]:
    """Each run of rows with one key, in batches that are read on demand."""

    def pieces() -> Iterator[tuple[int, pa.RecordBatch]]:
        group = 0
        for batch, starts in _starts(batches, keys):
            cuts = (np.flatnonzero(starts[1:]) + 1).tolist()
            for start, end in itertools.pairwise([0, *cuts, batch.num_rows]):
                group += bool(starts[start])
                yield group, batch.slice(start, end - start)

    for _, numbered in itertools.groupby(pieces(), key=lambda piece: piece[0]):
        yield (batch for _, batch in numbered)


def whole_groups(
    batches: Iterable[pa.RecordBatch], keys: Sequence[str], size: int
) -> Iterator[tuple[pa.Table, Numbers]]:
    """Tables of about `size` bytes that split no run of one key, with the number of each row's run."""
    held: list[tuple[pa.RecordBatch, npt.NDArray[np.bool_]]] = []
    held_size = 0

    def joined() -> tuple[pa.Table, Numbers]:
        pieces, starts = zip(*held, strict=True)
        return pa.Table.from_batches(pieces), np.concatenate(starts).cumsum() - 1

    for batch, starts in _starts(batches, keys):
        if held_size >= size and starts.any():
            cut = int(starts.argmax())
            held.append((batch.slice(0, cut), starts[:cut]))
            yield joined()
            held, held_size, batch, starts = [], 0, batch.slice(cut), starts[cut:]
        held.append((batch, starts))
        held_size += batch.nbytes
    if held:
        yield joined()


def take_bytes(batches: Iterator[pa.RecordBatch], size: int) -> list[pa.RecordBatch]:
    """The next batches that have rows, up to about `size` bytes."""
    taken = []
    for batch in filter(len, batches):
        taken.append(batch)
        if (size := size - batch.nbytes) <= 0:
            break
    return taken


def number_rows(columns: Iterable[pa.Array | pa.ChunkedArray], rows: int) -> Numbers:
    """A number for each row, from 0 in order of first appearance. Rows with equal cells share theirs."""
    numbers = None
    for column in columns:
        codes = _number_cells(_nested.single(column))
        numbers = codes if numbers is None else _number_cells(pa.array(numbers * rows + codes))
    return np.zeros(rows, np.int64) if numbers is None else numbers


def _number_cells(cells: pa.Array) -> Numbers:
    if pa.types.is_nested(cells.type) or pa.types.is_null(cells.type):
        cells = pa.array([repr(cell) for cell in cells.to_pylist()], pa.large_string())
    elif pa.types.is_floating(cells.type):
        # Arrow goes by the bits, which differ between 0 and -0, and among NaNs.
        cells = pc.if_else(pc.is_nan(cells), float("nan"), pc.add(cells, 0.0))
    return np.asarray(cells.dictionary_encode(null_encoding="encode").indices, np.int64)


def first_rows(numbers: Numbers) -> Numbers:
    """Where each number first appears, if they first appear in rising order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))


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
