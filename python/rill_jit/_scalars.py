"""Converts rill's numbers and text to the Arrow types that rill reads as numbers and text."""

from __future__ import annotations

import contextlib
import decimal
import re

import pyarrow as pa
import pyarrow.compute as pc

# Up to here, a double holds every integer.
EXACT = 2**53
# A double holds every decimal of this many digits.
DIGITS = 15

_HEX = re.compile(rb"0x(?:[0-9a-f]{2})+")
_WIDE = decimal.Context(prec=400)


def is_text(type: pa.DataType) -> bool:
    return bool(pa.types.is_string(type) or pa.types.is_large_string(type))


def is_bytes(type: pa.DataType) -> bool:
    return bool(
        pa.types.is_binary(type) or pa.types.is_large_binary(type) or pa.types.is_fixed_size_binary(type)
    )


def convert(cells: pa.Array, type: pa.DataType) -> pa.Array:
    """Raises `ValueError` or an `ArrowException` if a cell doesn't fit."""
    if pa.types.is_floating(cells.type):
        return _from_numbers(cells, type)
    if pa.types.is_integer(cells.type) and pa.types.is_floating(type):
        return _from_numbers(cells.cast(pa.float64(), safe=False), type)
    is_exact = pa.types.is_integer(cells.type) or pa.types.is_decimal(cells.type)
    if is_exact and (pa.types.is_floating(type) or pa.types.is_decimal(type)):
        # Arrow's own casts go by the digits that a type could have, and don't round correctly.
        digits = cells.cast(pa.string())
        try:
            return _from_text(digits, type)
        except ValueError:
            return _from_numbers(digits.cast(pa.float64()), type)
    return _from_text(cells, type) if is_text(cells.type) else cells.cast(type)


def _from_numbers(numbers: pa.Array, type: pa.DataType) -> pa.Array:
    if pa.types.is_decimal(type):
        return _decimals(numbers, type)
    if is_text(type):
        # Arrow would write an id of 16 digits with an exponent.
        is_whole = pc.and_(pc.equal(pc.trunc(numbers), numbers), pc.less_equal(pc.abs(numbers), float(EXACT)))
        whole = pc.if_else(is_whole, numbers, None).cast(pa.int64())
        return pc.coalesce(whole.cast(type), numbers.cast(type))
    cells = numbers.cast(type)
    if pa.types.is_floating(type) and len(
        large := numbers.filter(pc.xor(pc.is_inf(cells), pc.is_inf(numbers)))
    ):
        raise ValueError(f"{large[0]} is too large")
    return cells


def _decimals(numbers: pa.Array, type: pa.DataType) -> pa.Array:
    """Adds no digits to those that rill prints. Arrow's cast would make 0.100000000000000006 of 0.1."""
    if (pc.max(pc.abs(numbers)).as_py() or 0) * 10.0**type.scale < 10.0**DIGITS:
        return numbers.cast(type)
    if not pc.all(pc.is_finite(numbers)).as_py():
        raise ValueError("a decimal can't be infinite or NaN")
    # This is much the quicker, but it refuses to round.
    with contextlib.suppress(ValueError):
        return _from_text(numbers.cast(pa.string()), type)
    unit = decimal.Decimal(1).scaleb(-type.scale)
    cells = [x if x is None else _WIDE.quantize(decimal.Decimal(repr(x)), unit) for x in numbers.to_pylist()]
    return pa.array(cells, type)


def _from_text(texts: pa.Array, type: pa.DataType) -> pa.Array:
    if is_bytes(type):
        if not pc.any(pc.starts_with(texts, "0x")).as_py():
            return texts.cast(type)
        cells = texts.cast(pa.large_binary()).to_pylist()
        return pa.array([cell and (unhex(cell) or cell) for cell in cells], type)
    if pa.types.is_decimal(type):
        # Arrow's parser wraps around where the digits overflow its integer.
        cells, meant = texts.cast(type), texts.cast(pa.float64())
        error = pc.abs(pc.subtract(cells.cast(pa.float64()), meant))
        if len(large := texts.filter(pc.greater(pc.multiply(error, 1e9), pc.abs(meant)))):
            raise ValueError(f"{large[0]} has too many digits")
        return cells
    if pa.types.is_floating(type):
        return _from_numbers(texts.cast(pa.float64()), type)
    if pa.types.is_time(type):
        on_a_day = pc.utf8_replace_slice(texts, 0, 0, "1970-01-01T")
        return on_a_day.cast(pa.timestamp(type.unit)).cast(type)
    is_zoneless = pa.types.is_date(type) or (pa.types.is_timestamp(type) and type.tz is None)
    if is_zoneless and pc.all(pc.ends_with(texts, "Z")).as_py():
        # This is how a datetime is printed when it is a map's key.
        return texts.cast(pa.timestamp("us", "UTC")).cast(type)
    return texts.cast(type)


def unhex(text: bytes) -> bytes | None:
    """The bytes that `text` spells in hexadecimal, if those are bytes that a script sees spelt so.

    They are if they aren't UTF-8, or if they are such a spelling themselves.
    """
    if not _HEX.fullmatch(text):
        return None
    spelt = bytes.fromhex(text[2:].decode())
    try:
        spelt.decode()
    except UnicodeDecodeError:
        return spelt
    return spelt if unhex(spelt) else None
