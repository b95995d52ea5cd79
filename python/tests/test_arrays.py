"""NumPy arrays and Arrow tables, in and out."""

import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rill_jit

COLUMNS: dict[str, list[Any]] = {"shop": ["a", "b", None], "sold": [2.5, None, 4.0], "n": [1, 2, 3]}
ROWS = [{"shop": "a", "sold": 2.5, "n": 1}, {"shop": "b", "n": 2}, {"sold": 4.0, "n": 3}]


@pytest.mark.parametrize(
    "array",
    [
        np.arange(6.0),
        np.arange(6.0)[::-2],
        np.arange(6.0).astype(">f8"),
        np.frombuffer(bytes(49), offset=1),
        np.arange(6, dtype=np.float32),
        np.arange(6, dtype=np.uint8),
        np.arange(12).reshape(2, 3, 2).T,
        np.array([]),
        np.array([True, False]),
        np.array(["a", "bé"]),
        np.array(7),
        np.float32(0.5),
    ],
)
def test_an_array_is_a_list(array: Any) -> None:
    assert rill_jit.run("$xs", xs=array) == array.tolist()


def test_datetimes_and_records_of_numpy() -> None:
    rows = np.array([(1, "2024-01-15T10:00")], dtype=[("n", "i4"), ("at", "M8[ns]")])
    assert rill_jit.run("$rows", rows=rows) == [{"n": 1, "at": datetime(2024, 1, 15, 10, tzinfo=UTC)}]


@pytest.mark.parametrize(
    "array",
    [np.array([2**53 + 1]), np.array([1j]), np.ma.masked_equal([1, 2], 2), pa.array([1.0, None])],
)
def test_an_array_that_would_change_is_refused(array: object) -> None:
    with pytest.raises((ValueError, TypeError)):
        rill_jit.run("$xs", xs=array)


def test_an_array_is_read_in_place_never_written_and_let_go() -> None:
    xs = np.ones(1_000_000)
    holders = sys.getrefcount(xs)
    program = rill_jit.compile("$xs -> stat::sum", max_memory=1 << 20)
    assert program.run(xs=xs) == 1_000_000
    assert sys.getrefcount(xs) == holders
    assert rill_jit.run("$xs -> vec::set(0, 5) -> .head", xs=xs) == 5
    assert xs[0] == 1


@pytest.mark.parametrize(
    "column",
    [pa.array([1, 2]), pa.chunked_array([[1], [2]]), pl.Series([1, 2]), pd.Series([1, 2], dtype="Int64")],
)
def test_a_column_is_a_list(column: object) -> None:
    assert rill_jit.run("$xs", xs=column) == [1, 2]


@pytest.mark.parametrize(
    "table",
    [
        pa.table(COLUMNS),
        pa.record_batch(COLUMNS),
        pa.Table.from_batches(pa.table(COLUMNS).to_batches(1)),
        pl.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS),
    ],
)
def test_a_table_is_a_list_of_dicts(table: object) -> None:
    assert rill_jit.run("$rows", rows=table) == ROWS
    assert rill_jit.run("$rows -> fold(0, { $@ + ($.sold ?? 0) * $.n })", rows=table) == 14.5
    assert rill_jit.run("$data.rows.len", data={"rows": table}) == 3


def test_an_unsupported_column_is_named() -> None:
    table = pa.table({"n": [1], "wait": pa.array([(1, 2, 3)], pa.month_day_nano_interval())})
    with pytest.raises(rill_jit.RillError, match="`wait`"):
        rill_jit.run("$rows", rows=table)


def test_a_reader_streams_through_less_memory_than_it_holds() -> None:
    batch = pa.record_batch({"n": np.ones(10_000, dtype=np.int64)})
    rows = pa.RecordBatchReader.from_batches(batch.schema, (batch for _ in range(100)))
    assert rill_jit.compile("$rows -> fold(0, { $@ + $.n })", max_memory=2 << 20).run(rows=rows) == 1_000_000


def test_a_reader_that_fails_halts_the_script() -> None:
    def batches() -> Iterator[pa.RecordBatch]:
        yield pa.record_batch({"n": [1]})
        raise OSError("the disk is gone")

    rows = pa.RecordBatchReader.from_batches(pa.schema({"n": pa.int64()}), batches())
    with pytest.raises(rill_jit.RillError, match=r"RILL-X005.*the disk is gone"):
        rill_jit.run("$rows -> fold(0, { $@ + $.n })", rows=rows)


def test_a_result_as_an_array() -> None:
    result = rill_jit.compile("$xs -> acc(0, { $@ + $ })").run_numpy(xs=np.arange(5.0))
    assert (result.dtype.name, result.flags.writeable, result.tolist()) == ("float64", True, [0, 1, 3, 6, 10])
    assert rill_jit.compile("list[list[1, 2], list[3, 4]]").run_numpy().shape == (2, 2)
    assert rill_jit.compile("list[]").run_numpy().shape == (0,)


def test_a_result_as_a_table() -> None:
    identity = rill_jit.compile("$rows")
    assert identity.run_arrow(rows=ROWS).to_pydict() == COLUMNS
    assert identity.run_arrow(rows=pl.DataFrame(COLUMNS)).to_pydict() == COLUMNS
    assert identity.run_arrow(rows=[1, 2]).to_pydict() == {"value": [1, 2]}
    assert identity.run_arrow(rows={"a": 1}).to_pydict() == {"a": [1]}
    assert identity.run_arrow(rows=[]).num_rows == 0
