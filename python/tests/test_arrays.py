"""NumPy arrays and Arrow tables, in and out."""

import ctypes
import sys
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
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
        np.ctypeslib.as_array((ctypes.c_int * 3)(1, 2, 3)),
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


RANDOM = np.random.default_rng(1).random((500, 3))
TIMES = np.arange(500).astype("M8[s]")


@pytest.mark.parametrize("engine", ["interp", "jit"])
@pytest.mark.parametrize(
    "array",
    [
        *(np.arange(-200, 200).astype(name) for name in ["f2", "f4", "i1", "u1", "i2", ">i4", "u4", "i8"]),
        np.array([2**53, -(2**60), 5] * 30),
        np.array([2**63, 5] * 40, dtype="u8"),
        RANDOM,
        RANDOM[::-2, 1:],
        RANDOM.T,
        RANDOM > 0.5,
        RANDOM.reshape(5, 100, 3),
        RANDOM.reshape(5, 100, 3).T,
        RANDOM.reshape(5, 10, 10, 3) > 0.5,
        np.arange(720, dtype="i2").reshape(2, 3, 4, 5, 6),
        np.arange(600).reshape(200, 3),
        RANDOM[:, 0] > 0.5,
        (RANDOM > 0.5)[:, 1],
        np.broadcast_to(np.float64(2), (100, 2)),
        TIMES,
        (TIMES - np.timedelta64(9, "s")).astype("M8[ns]")[::2],
        np.arange(100).astype("M8[D]"),
    ],
)
def test_an_array_comes_back_as_it_went_in(array: Any, engine: Any) -> None:
    for source in ["$", "$ -> seq({ $ })"]:
        result = rill_jit.compile(source, engine=engine)(array)
        assert result.dtype == {"b": "bool", "M": "M8[ms]"}.get(array.dtype.kind, "float64")
        assert result.flags.writeable
        assert not np.shares_memory(result, array)
        np.testing.assert_array_equal(result, array)


@pytest.mark.parametrize("source", ["[[1], [2, 3]]", "[[[1]], [[1], [2]]]", "[[true], [false, true]]"])
def test_lists_of_unequal_lengths_are_no_array(source: str) -> None:
    result = rill_jit.compile(f"dict[xs: {source}]").run_numpy()
    assert result["xs"] == rill_jit.run(source)


def test_a_long_column_of_text_is_a_list() -> None:
    words = [f"é{n}" * (n % 3) for n in range(300)]
    for column in [pd.Series(words), pl.Series(words), pa.array(["x", *words])[1:]]:
        assert rill_jit.run("$xs -> seq({ .upper })", xs=column) == [word.upper() for word in words]


def test_rows_and_bools_are_read_in_bulk() -> None:
    points = np.ones((200_000, 3))
    program = rill_jit.compile("$xs -> fold(0, { $@ + $[0] * $[2] })", max_memory=1 << 20, engine="jit")
    assert (program.run(xs=points), program.stats.interpreted) == (200_000, 0)
    program = rill_jit.compile("$xs -> seq({ !$ })", max_memory=4 << 20, engine="jit")
    assert not program.run_numpy(xs=np.ones(200_000, dtype=bool)).any()


def test_a_missing_time_is_refused_in_a_list_and_absent_in_a_table() -> None:
    times = np.array([0, "NaT"], dtype="M8[us]")
    with pytest.raises(ValueError, match="null"):
        rill_jit.run("$xs", xs=times)
    assert rill_jit.run("$rows -> seq({ $.keys })", rows=pd.DataFrame({"at": times})) == [["at"], []]


def test_a_dict_of_arrays_comes_back() -> None:
    source = "dict[x: $d.x -> seq({ $ * 2 }), big: $d.x -> seq({ $ > 1 }), at: $d.at, n: 3]"
    result = rill_jit.compile(source).run_numpy(d={"x": np.arange(3), "at": TIMES[:3]})
    assert (result["x"].tolist(), result["big"].tolist(), result["n"]) == ([0, 2, 4], [False, False, True], 3)
    np.testing.assert_array_equal(result["at"], TIMES[:3])


def test_unused_columns_are_never_converted() -> None:
    columns: dict[str, list[Any]] = {"x": [1.0, 2.0], "odd": [object(), 5]}
    total = rill_jit.compile("$rows -> fold(0, { $@ + $.x })")
    assert total.run(rows=pd.DataFrame(columns)) == 3
    assert total.run(rows=pl.DataFrame({"x": [1, 2], "odd": pl.Series(columns["odd"], dtype=pl.Object)})) == 3
    assert total.run(rows=pl.LazyFrame({"x": [1, 2], "odd": [0.5, 2.5]})) == 3
    assert total.run(rows=np.array([(1, 2j), (2, 3j)], dtype=[("x", "i1"), ("odd", "c8")])) == 3
    assert rill_jit.run("$rows.len", rows=pd.DataFrame(columns)) == 2
    with pytest.raises(TypeError, match=r"in the column .odd."):
        rill_jit.run("$rows", rows=pd.DataFrame(columns))


def test_the_columns_of_pandas_keep_their_meaning() -> None:
    frame = pd.DataFrame(
        {
            "mixed": ["a", 2, None],
            "id": [2**53 + 1, 1, 2],
            "kind": pd.Categorical(["x", "y", "x"]),
            7: [1, 2, 3],
        },
        index=[5, 3, 9],
    )
    assert rill_jit.run("$rows.head", rows=frame) == {
        "mixed": "a",
        "id": "9007199254740993",
        "kind": "x",
        "7": 1,
    }
    assert rill_jit.run("$rows.tail.keys", rows=frame.rename_axis("n")) == ["id", "kind", "7", "n"]


@pytest.mark.parametrize("frame", [pd.DataFrame(COLUMNS), pl.DataFrame(COLUMNS)])
def test_a_frame_can_be_piped(frame: Any) -> None:
    program = rill_jit.compile("$rows -> filter({ $.n > $least }) -> seq({ dict[twice: $.n * 2] })")
    result = frame.pipe(program, least=1)
    assert (type(result), list(result["twice"])) == (type(frame), [4, 6])
    assert list(program.run_pandas(frame, least=2)["twice"]) == [6]
    assert list(program.run_polars(rows=frame, least=2)["twice"]) == [6]
    assert list(frame.pipe(rill_jit.compile("dict[n: $ -> seq({ $.n })]"))["n"]) == [1, 2, 3]


def test_schemas_type_the_input_and_the_result() -> None:
    program = rill_jit.compile(
        "$rows -> seq({ dict[year: $.day.year] })",
        schema="dict(day: datetime)",
        result_schema={"year": pa.int16()},
    )
    table = pa.table({"day": ["2024-03-01"]})
    for rows in [table, table.to_reader()]:
        assert program.run_arrow(rows=rows) == pa.table({"year": pa.array([2024], pa.int16())})
    with pytest.raises(rill_jit.RillError, match="row 2"):
        program.run(rows=pd.DataFrame({"day": ["2024-03-01", "soon"]}))
    with pytest.raises(ValueError, match="schema"):
        rill_jit.compile("1", schema="number")


def test_batches_that_need_the_gil_are_drained() -> None:
    frame = pl.LazyFrame({"n": range(100_000)}).select(
        pl.col("n").map_batches(lambda n: n + 1, return_dtype=pl.Int64, is_elementwise=True)
    )
    batches = frame.collect_batches(chunk_size=1000)
    assert rill_jit.run("$rows -> fold(0, { $@ + $.n })", rows=batches) == 100_000 * 100_001 / 2


@pytest.mark.parametrize("engine", ["interp", "jit"])
def test_an_empty_result_keeps_its_columns(engine: Any) -> None:
    program = rill_jit.compile("$rows -> filter({ $.n > 9 })", engine=engine)
    assert list(program(pd.DataFrame(COLUMNS)).columns) == list(COLUMNS)
    table = pa.table(COLUMNS)
    full = rill_jit.compile("$rows").run_arrow(rows=table).schema
    without_batches = pa.Table.from_batches([], table.schema)
    for rows in [table, table.to_reader(), without_batches, without_batches.to_reader()]:
        assert program.run_arrow(rows=rows).schema == full
    twice = rill_jit.compile("$rows -> filter({ $.n > $rows.len })", engine=engine)
    assert twice.run_arrow(rows=table.to_reader()).schema == full


TYPED = pd.DataFrame(
    {
        "n": np.arange(40, dtype="i2"),
        "id": np.arange(40) + 2**60,
        "single": np.arange(40, dtype="f4") / 3,
        "at": pd.date_range("2024-01-01", periods=40, freq="h", unit="us"),
        "zoned": pd.date_range("2024-01-01", periods=40, freq="h", unit="ns", tz="Europe/Oslo"),
        "rare": ["first", *[None] * 39],
        "flag": np.arange(40) % 3 == 0,
    }
)


@pytest.mark.parametrize("engine", ["interp", "jit"])
@pytest.mark.parametrize("least", [0, 1, 38, 40])
def test_columns_that_are_passed_on_keep_their_types(engine: Any, least: int) -> None:
    program = rill_jit.compile("$rows -> filter({ $.n >= $least })", engine=engine)
    expected = TYPED[least <= TYPED.n].reset_index(drop=True)
    pd.testing.assert_frame_equal(TYPED.pipe(program, least=least), expected)
    frame = pl.from_pandas(TYPED)
    result = frame.pipe(program, least=least)
    assert (result.schema, result.rows()) == (frame.schema, frame[least:].rows())


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas, lambda rows: pa.table(rows).to_reader()])
def test_times_that_lose_their_microseconds_get_a_warning(form: Any) -> None:
    rows = TYPED[["n", "at"]].assign(fine=TYPED["at"] + pd.Timedelta(microseconds=7))
    for source, name in [("$rows", "fine"), ('$rows -> tbl::rename(dict[fine: "then"])', "then")]:
        with pytest.warns(rill_jit.RillWarning, match=f'"{name}" are cut') as caught:
            rill_jit.compile(source)(form(rows))
        assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        rill_jit.compile('$rows -> tbl::drop("fine")')(form(rows))


def test_integers_with_gaps_stay_whole_in_pandas() -> None:
    frame = pd.DataFrame({"id": pd.array([2**60 + 1, None], "Int64"), "n": pd.array([None, 3], "UInt8")})
    pd.testing.assert_frame_equal(frame.pipe(rill_jit.compile("$rows -> filter({ true })")), frame)


def test_a_result_schema_converts_what_the_script_saw() -> None:
    program = rill_jit.compile('$rows -> tbl::select("at")', result_schema={"at": pa.int64()})
    assert program(TYPED)["at"][0] == program.run_arrow(TYPED)["at"][0].as_py() == 1704067200000


def test_a_suffixed_column_takes_no_type_from_a_namesake() -> None:
    source = '$rows -> tbl::left_join($u, "k", dict[suffix: "_r"]) -> tbl::left_join($w, "k")'
    rows, u, w = (pa.table({"k": [1], name: [cell]}) for name, cell in [("v", "a"), ("v", "007"), ("v_r", 5)])
    assert rill_jit.compile(source)(rows, u=u, w=w).to_pylist() == [{"k": 1, "v": "a", "v_r": "007"}]


def test_a_column_that_is_computed_or_emitted_has_doubles() -> None:
    halved = TYPED.pipe(rill_jit.compile("$rows -> seq({ dict[n: $.n * 2, copy: $.n] })"))
    assert halved.dtypes.tolist() == ["float64", "int16"]
    emitted = TYPED.pipe(rill_jit.compile("$rows -> filter({ io::emit(dict[n: 1])\ntrue })"))
    assert dict(emitted.dtypes) == {"n": "float64"}


WORDS = np.array(["", "a", "bé", "a\0b", "𝄞 clef"] * 30)


@pytest.mark.parametrize("array", [WORDS, WORDS[::-3], WORDS.astype(">U9"), WORDS.reshape(30, 5), WORDS[:0]])
def test_an_array_of_text_is_a_list(array: Any) -> None:
    assert rill_jit.run("$xs -> seq({ $ })", xs=array) == array.tolist()


def test_half_a_surrogate_pair_is_refused() -> None:
    with pytest.raises(ValueError, match="D800"):
        rill_jit.run("$xs", xs=np.array(["a\ud800"]))


def test_an_array_of_durations_is_a_list() -> None:
    waits = np.array([0, 1500, 86_400_000_000], dtype="m8[us]")
    for array in [waits, waits[::-2], waits.astype("m8[ns]"), pd.Series(waits)]:
        assert rill_jit.run("$xs", xs=array) == np.asarray(array).astype("m8[us]").tolist()
    for cell, cause in [(-1, "negative"), ("NaT", "null")]:
        with pytest.raises(ValueError, match=cause):
            rill_jit.run("$xs", xs=np.array([1, cell], dtype="m8[s]"))


def test_the_fields_of_records_may_be_text_rows_or_durations() -> None:
    rows = np.zeros(100, dtype=[("name", "U3"), ("at", "f8", 2), ("wait", "m8[s]"), ("in", [("n", "i2")])])
    rows[1] = ("elm", (1, 2), 60, (7,))
    second = {"name": "elm", "at": [1, 2], "wait": timedelta(minutes=1), "in": {"n": 7}}
    assert rill_jit.run("$rows[1]", rows=rows) == second
    rows["wait"][0] = "NaT"
    assert rill_jit.run("$rows[0].keys", rows=rows) == ["name", "at", "in"]


@pytest.mark.parametrize("engine", ["interp", "jit"])
@pytest.mark.parametrize("least", [0, 499, 500])
def test_records_that_are_piped_come_back_as_records(engine: Any, least: int) -> None:
    columns = [np.arange(500.0), RANDOM[:, 0] > 0.5, TIMES, np.resize(WORDS, 500)]
    rows = np.rec.fromarrays(columns, [("n", "f8"), ("flag", "?"), ("at", "M8[ms]"), ("word", "U6")])
    result = rill_jit.compile("$rows -> filter({ $.n >= $least })", engine=engine)(rows, least=least)
    assert result.dtype.descr == [*rows.dtype.descr[:3], ("word", "|O")]
    assert result.tolist() == rows[least:].tolist()


@pytest.mark.parametrize("engine", ["interp", "jit"])
def test_a_key_that_no_row_has_is_no_field(engine: Any) -> None:
    source = "$ -> seq({ $ > 50 ? dict[a: $, b: 1] ! dict[a: $] }) -> filter({ $.a < 40 })"
    assert rill_jit.compile(source, engine=engine)(np.arange(100.0))["a"].tolist() == list(range(40))


def test_records_take_no_more_room_than_their_cells() -> None:
    result = rill_jit.compile('$ -> seq({ rec::set(dict[], "k{$}", $) })')(np.arange(100_000.0))
    assert result[-1] == {"k99999": 99_999}
    program = rill_jit.compile('$rows -> seq({ dict[note: $ == 0 ? $long ! "ok"] })')
    result = program(np.arange(1000.0), long="x" * 9999 + "\0")
    assert (result.nbytes, len(result["note"][0])) == (8000, 10_000)


def test_empty_records_of_any_fields_are_an_empty_list() -> None:
    rows = np.zeros(3, [("a", "S1"), ("x", "f8"), ("in", [("y", "f8")])])
    assert rill_jit.run("$rows", rows=rows[:0]) == []


def test_dicts_are_records_only_if_they_have_the_same_keys() -> None:
    result = rill_jit.compile('$ -> seq({ dict[pair: list[$, 1], odd: $ > 0 ? "a" ! 2] })')(np.arange(1.0))
    assert (result["pair"].tolist(), result["odd"].tolist()) == ([[0, 1]], [2])
    result = rill_jit.compile("$ -> seq({ $ > 0 ? dict[a: 1] ! dict[b: 2] })")(np.arange(2))
    assert result.tolist() == [{"b": 2}, {"a": 1}]


@pytest.mark.parametrize("engine", ["interp", "jit"])
@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("$[0]", {"value": RANDOM[:, 0]}),
        ("$[0] > 0.5", {"value": RANDOM[:, 0] > 0.5}),
        ('$[0] > 0.5 ? "hi" ! "lo"', {"value": np.where(RANDOM[:, 0] > 0.5, "hi", "lo")}),
        ("list[$[2], $[0]]", {"c1": RANDOM[:, 2], "c2": RANDOM[:, 0]}),
        ("tuple[$[2], $[0] > 0.5]", {"c1": RANDOM[:, 2], "c2": RANDOM[:, 0] > 0.5}),
    ],
)
def test_a_list_of_other_values_than_dicts_is_a_table(engine: Any, body: str, expected: Any) -> None:
    program = rill_jit.compile(f"$xs -> seq({{ {body} }})", engine=engine)
    assert program.run_arrow(xs=RANDOM) == pa.table(expected)


def test_packed_lists_and_nulls_are_columns() -> None:
    identity = rill_jit.compile("$xs -> slice<1:>")
    assert identity.run_arrow(xs=RANDOM) == pa.table(list(RANDOM[1:].T), names=["c1", "c2", "c3"])
    assert identity.run_arrow(xs=WORDS) == pa.table({"value": WORDS[1:].tolist()})
    assert identity.run_pandas(xs=TIMES)["value"].dt.second.tolist() == [n % 60 for n in range(1, 500)]
    cells = rill_jit.compile("$rows[0].cells").run_arrow(rows=pa.table({"cells": [[1.0, None]]}))
    assert cells.to_pydict() == {"value": [1, None]}


@pytest.mark.parametrize(
    "type", [pa.list_(pa.float64(), 2), pa.list_(pa.int8()), pa.large_list(pa.float32())]
)
@pytest.mark.parametrize(
    "cells", [[[1, 2], [3, 4], [5, 6]], [[1, 2], None, [5, 6]], [[1, 2], [3, None], [5, 6]]]
)
def test_a_column_of_lists_keeps_its_rows(type: pa.DataType, cells: list[Any]) -> None:
    cells = [*([n % 100, 0] for n in range(300)), *cells]
    table = pa.table({"v": pa.array(cells, type)})
    for start in [0, 1, 300, 302]:
        assert [row.get("v") for row in rill_jit.run("$rows", rows=table[start:])] == cells[start:]


def test_long_lists_of_numbers_are_not_held_twice() -> None:
    table = pa.table({"v": pa.FixedSizeListArray.from_arrays(np.ones(4000 * 256, "f4"), 256)})
    program = rill_jit.compile("$rows -> fold(0, { $@ + $.v[0] })", max_memory=12 << 20)
    assert program.run(rows=table.to_reader()) == 4000
