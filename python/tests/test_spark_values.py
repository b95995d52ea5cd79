"""What a Spark worker does to values on their way into and out of a script. No Spark is started."""

from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pytest

import rill_jit
from rill_jit._conform import conform, run_for
from rill_jit.spark import _inputs
from rill_jit.spark._originals import Originals, origin

COUNTS = pa.map_(pa.string(), pa.int32())
POINT = pa.struct([("x", pa.int32())])


def given(cell: str, type: pa.DataType) -> Any:
    schema = pa.schema([("v", type)])
    table = conform(run_for(schema, rill_jit.compile(f"dict[v: {cell}]"), {}), schema)
    table.validate(full=True)
    return table.column("v")[0].as_py()


@pytest.mark.parametrize(
    ("cell", "type", "value"),
    [
        ("math::pow(2, 60)", pa.int64(), 2**60),
        ("1234567890123456", pa.string(), "1234567890123456"),
        ("1.5", pa.string(), "1.5"),
        ("0.1", pa.decimal128(38, 18), Decimal("0.1")),
        ("1 / 3", pa.decimal128(38, 15), Decimal("0.333333333333333")),
        ("2e20 / 3", pa.decimal128(38, 2), Decimal("66666666666666660000")),
        ("1e7 / 3", pa.decimal128(38, 9), Decimal("3333333.333333334")),
        ("2 / 3", pa.decimal128(5, 2), Decimal("0.67")),
        ('"0xff01"', pa.binary(), b"\xff\x01"),
        ('"0x41"', pa.binary(), b"0x41"),
        ('"09:30:00.250"', pa.time64("ns"), time(9, 30, 0, 250_000)),
        ('"2024-02-29"', pa.date32(), date(2024, 2, 29)),
        ("dict[]", POINT, {"x": None}),
        ("dict[]", COUNTS, []),
        ("dict[b: 1, a: 2]", COUNTS, [("b", 1), ("a", 2)]),
        ("[dict[key: [1], value: 2]]", pa.map_(pa.list_(pa.int8()), pa.int8()), [([1], 2)]),
        ("tuple[1, 2]", pa.list_(pa.int8(), 2), [1, 2]),
    ],
)
def test_a_value_takes_the_schemas_type(cell: str, type: pa.DataType, value: object) -> None:
    assert given(cell, type) == value


@pytest.mark.parametrize(
    ("cell", "type", "message"),
    [
        ("dict[a: 1.5]", COUNTS, r"'v.value' doesn't fit the type int32"),
        ("[dict[a: 3e9]]", pa.list_(COUNTS), r"'v.item.value' doesn't fit"),
        ("dict[a: 1]", pa.map_(pa.int8(), pa.int8()), r"'v.key' doesn't fit"),
        ('dict["1": 1, "01": 2]', pa.map_(pa.int8(), pa.int8()), "a key twice"),
        ("dict[a: 1, b: true]", COUNTS, "holds a bool and a number"),
        ("[1]", COUNTS, "a map is made of a dict"),
        ("dict[x: 1, y: 2]", POINT, r"further fields \['y'\]"),
        ("1", POINT, "holds a number"),
        ("dict[]", pa.struct([pa.field("x", pa.int32(), nullable=False)]), "'v.x'.*never null"),
        ("1e39", pa.float32(), "too large"),
        ("5281.59", pa.decimal128(38, 38), "'v' doesn't fit"),
        ('"5281.59"', pa.decimal128(38, 38), "'v' doesn't fit"),
        ("1e30", pa.decimal128(20, 2), "'v' doesn't fit"),
        ("math::pow(2, 63)", pa.int64(), "'v' doesn't fit"),
        ('"noon"', pa.time64("ns"), "'v' doesn't fit"),
    ],
)
def test_a_value_that_does_not_fit(cell: str, type: pa.DataType, message: str) -> None:
    with pytest.raises(ValueError, match=message):
        given(cell, type)


def test_conform_takes_structs_for_maps_and_slices() -> None:
    table = rill_jit.compile("$rows").run_arrow(rows=[{"m": [{"z": 0}]}, {"m": [{"a": 1}, {"b": 2}]}, {}])
    maps = conform(table.slice(1), pa.schema([("m", pa.list_(COUNTS))]))
    assert maps.column("m").to_pylist() == [[[("a", 1)], [("b", 2)]], None]
    with pytest.raises(ValueError, match=r"'m.item'.*further fields \['b'\]"):
        conform(table.slice(1), pa.schema([("m", pa.list_(pa.struct([("a", pa.int8())])))]))
    with pytest.raises(ValueError, match="never null"):
        conform(table, pa.schema([table.schema.field("m").with_nullable(False)]))


def test_conform_converts_among_exact_types() -> None:
    table = pa.table({"a": [7], "b": [10**18], "c": [Decimal("1.256")], "d": [Decimal("0.3")]})
    cents = pa.decimal128(5, 2)
    schema = pa.schema({"a": cents, "b": pa.float64(), "c": cents, "d": pa.float64()})
    assert conform(table, schema).to_pylist() == [{"a": 7, "b": 1e18, "c": Decimal("1.26"), "d": 0.3}]


def test_a_long_id_in_a_later_batch() -> None:
    batches = [pa.record_batch({"id": [n]}) for n in (1, 2, 2**53 + 1)]
    ids = rill_jit.compile("$rows -> seq({ $.id })")
    assert ids.run(rows=_inputs.reader(batches)) == ["1", "2", "9007199254740993"]
    with pytest.raises(rill_jit.RillError, match=r"'id' has an integer .* cast the column to string"):
        ids.run(rows=_inputs.reader(batches, lookahead=1))


def test_bytes_that_look_like_hexadecimal() -> None:
    cells = [b"\xff", b"0xff", b"0x30786666", b"0x41", b"0x", b"", None]
    batch = pa.record_batch({"v": cells})
    result = run_for(batch.schema, rill_jit.compile("$rows"), {"rows": _inputs.reader([batch])})
    assert result.column("v").to_pylist() == cells


@pytest.mark.parametrize(
    ("source", "column"),
    [
        ("$rows -> filter({ $.at > $start }) -> seq({ dict[...$, flat: 1] })", "at"),
        ('$rows -> tbl::sort_by(dict[at: "desc"]) -> seq({ dict[at: $.at] })', "at"),
        ("dict[at: $rows[-1].when, n: 1]", "when"),
        ('$rows -> seq({ dict["at": $["a b"]] })', "a b"),
        ('$rows -> seq({ dict[...$, at: time::floor($.at, "second")] })', None),
        ("$rows -> seq({ dict[b: $.a + $day] }) -> seq({ dict[at: $.b] })", None),
        ("$rows -> seq({ $.x ? dict[at: $.a] ! dict[at: $.b] })", None),
    ],
)
def test_which_column_a_script_passes_on(source: str, column: str | None) -> None:
    assert origin(source, "at") == column


def microseconds(source: str) -> list[int]:
    """Of the column `at`, in which all but the last cell are in one millisecond."""
    at = [datetime(2024, 1, 1, microsecond=n) for n in (1, 2, 0, 4, 5005)]
    batch = pa.record_batch({"at": at, "k": ["a", "b", "c", "a", "a"]})
    originals = Originals({name: name for name in ("at", "k") if origin(source, name)}, ["at"])
    rows = _inputs.reader(originals.watch([batch.slice(0, 2), batch.slice(2)]))
    result = originals.restore(run_for(batch.schema, rill_jit.compile(source), {"rows": rows}))
    return [cell.microsecond for cell in result.column("at").to_pylist()]


def test_microseconds_stay_with_their_rows() -> None:
    assert microseconds('$rows -> tbl::sort_by(dict[k: "desc"])') == [0, 2, 1, 4, 5005]
    assert microseconds('$rows -> filter({ $.k == "b" }) -> { [...$, ...$] }') == [2, 2]
    assert microseconds("dict[at: $rows[-1].at]") == [5005]
    with pytest.raises(ValueError, match="'at' has several values"):
        microseconds("$rows[0]")
