"""Turns objects of other libraries into the few forms that the native module reads.

No library is imported here: an object of one can only exist if its owner has imported it.
"""

import sys
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

Form = Literal[
    "value", "array", "durations", "column", "frame", "table", "stream", "function", "datetime", "duration"
]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_TIME_UNITS = ("s", "ms", "us", "ns")
# Of an array that the native module reads in bulk.
_MOST_DIMENSIONS = 4


def adapt(value: Any) -> tuple[Form, Any]:
    """Says how to read `value`, which isn't None, a bool, int, float, str, list, tuple or dict."""
    if (numpy := sys.modules.get("numpy")) and isinstance(value, (numpy.ndarray, numpy.generic)):
        return _numpy(numpy, value)
    if (pandas := sys.modules.get("pandas")) and (adapted := _pandas(pandas, value)):
        return adapted
    if (pyarrow := sys.modules.get("pyarrow")) and (adapted := _pyarrow(pyarrow, value)):
        return adapted
    if (polars := sys.modules.get("polars")) and isinstance(value, polars.Series):
        return "column", value.to_frame()
    if polars and isinstance(value, polars.DataFrame | polars.LazyFrame):
        return "frame", value
    if hasattr(value, "__arrow_c_stream__"):
        return "table", value
    return _standard(value)


def _standard(value: object) -> tuple[Form, Any]:
    match value:
        case datetime():
            aware = value if value.utcoffset() is not None else value.replace(tzinfo=UTC)
            return "datetime", (aware - _EPOCH) // _MILLISECOND
        case date():
            return _standard(datetime(value.year, value.month, value.day))
        case timedelta() if value < timedelta():
            raise ValueError("rill's durations can't be negative")
        case timedelta():
            return "duration", value / _MILLISECOND
        case Decimal() | Fraction():
            return "value", float(value)
        case Mapping():
            return "value", dict(value)
        case range():
            return "value", list(value)
    if callable(value) and not isinstance(value, type):
        return "function", value
    raise TypeError(f"rill has no value for the type {type(value).__qualname__}")


def _pandas(pandas: Any, value: Any) -> tuple[Form, Any] | None:
    if value is pandas.NA or value is pandas.NaT:
        return "value", None
    if isinstance(value, pandas.DataFrame):
        return "frame", value
    if not isinstance(value, pandas.Series | pandas.Index):
        return None
    if isinstance(value.dtype, sys.modules["numpy"].dtype):
        return "value", value.to_numpy()
    return "column", pandas.DataFrame({"value": value.array})


def _pyarrow(pyarrow: Any, value: Any) -> tuple[Form, Any] | None:
    if isinstance(value, pyarrow.Array | pyarrow.ChunkedArray):
        return "column", pyarrow.table({"value": value})
    if isinstance(value, pyarrow.RecordBatchReader):
        return "stream", value
    return ("value", value.as_py()) if isinstance(value, pyarrow.Scalar) else None


def _numpy(numpy: Any, value: Any) -> tuple[Form, Any]:
    kind = value.dtype.kind
    if hasattr(value, "mask") and numpy.ma.is_masked(value):
        return "value", value.tolist()
    if value.size and 1 <= value.ndim <= (_MOST_DIMENSIONS if kind in "fiub" else 1):
        cells = numpy.ascontiguousarray(value) if value.ndim > 2 else value
        if array := described(numpy, cells):
            return "array", array
    if value.ndim > 1:
        return "value", list(numpy.asarray(value))
    if value.dtype.names:
        return (
            ("frame", value)
            if value.ndim
            else ("value", dict(zip(value.dtype.names, value[()], strict=True)))
        )
    if kind in "mM":
        # `tolist` gives plain integers for units finer than microseconds.
        times = value.astype(f"{kind}8[us]")
        if kind == "m" and value.ndim and (times.view("int64") >= 0).all():
            return "durations", times.view("int64") / 1000
        return "value", times.tolist()
    if kind not in "fiubOUT":
        raise TypeError(f"rill has no value for NumPy's type {value.dtype}")
    return "value", float(value) if kind == "f" and value.ndim == 0 else value.tolist()


def described(numpy: Any, array: Any) -> tuple[str, Any] | None:
    """The type's name and a buffer, if the native module can read the array's cells in bulk."""
    dtype = array.dtype
    if dtype.kind == "U" and dtype.itemsize and array.size:
        points = numpy.require(array, dtype.newbyteorder("="), "CAE").view("uint32")
        return "text", points.reshape(len(array), -1)
    if dtype.kind not in "fiubM":
        return None
    if dtype.kind == "f" and dtype.itemsize not in (4, 8):
        dtype = numpy.dtype("float64")
    elif dtype.kind == "M" and (unit := numpy.datetime_data(dtype)) not in [
        (name, 1) for name in _TIME_UNITS
    ]:
        dtype = numpy.dtype("M8[ns]" if unit[0] in ("ps", "fs", "as") else "M8[ms]")
    if dtype is not array.dtype or not dtype.isnative or not array.flags.aligned:
        array = numpy.require(array, dtype.newbyteorder("="), "A")
    if type(array) is not numpy.ndarray or array.dtype.byteorder not in "=|":
        # A buffer's format would name even the native order, which the native module doesn't expect.
        array = numpy.asarray(array).view(numpy.dtype(array.dtype.name))
    if dtype.kind in "bM":
        return array.dtype.name, array.view("uint8" if dtype.kind == "b" else "int64")
    return array.dtype.name, array


def to_datetime(ms: float) -> datetime:
    """A rill datetime, in UTC."""
    return _EPOCH + timedelta(milliseconds=ms)


def to_timedelta(ms: float) -> timedelta:
    """A rill duration without months."""
    return timedelta(milliseconds=ms)
