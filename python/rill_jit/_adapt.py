"""Turns objects of other libraries into the few forms that the native module reads.

No library is imported here: an object of one can only exist if its owner has imported it.
"""

import sys
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

Form = Literal["value", "doubles", "column", "table", "stream", "datetime", "duration"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_EXACT = 2**53


def adapt(value: Any) -> tuple[Form, Any]:
    """Says how to read `value`, which isn't None, a bool, int, float, str, list, tuple or dict."""
    if (pandas := sys.modules.get("pandas")) and (adapted := _pandas(pandas, value)):
        return adapted
    if (pyarrow := sys.modules.get("pyarrow")) and (adapted := _pyarrow(pyarrow, value)):
        return adapted
    if (numpy := sys.modules.get("numpy")) and isinstance(value, numpy.ndarray | numpy.generic):
        return _numpy(numpy, value)
    if (polars := sys.modules.get("polars")) and isinstance(value, polars.Series):
        return "column", value.to_frame()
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
    raise TypeError(f"rill has no value for the type {type(value).__qualname__}")


def _pandas(pandas: Any, value: Any) -> tuple[Form, Any] | None:
    if value is pandas.NA or value is pandas.NaT:
        return "value", None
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
    if value.ndim > 1:
        return "value", list(numpy.asarray(value))
    if value.dtype.names:
        rows = [dict(zip(value.dtype.names, row, strict=True)) for row in numpy.atleast_1d(value)]
        return "value", rows if value.ndim else rows[0]
    if kind in "mM":
        # `tolist` gives plain integers for units finer than microseconds.
        return "value", value.astype(f"{kind}8[us]").tolist()
    if kind not in "fiubOUT":
        raise TypeError(f"rill has no value for NumPy's type {value.dtype}")
    if kind == "f" and value.ndim == 0:
        return "value", float(value)
    is_long = (
        kind in "iu" and value.size > 0 and not -_EXACT <= int(value.min()) <= int(value.max()) <= _EXACT
    )
    if kind in "fiu" and value.ndim == 1 and not is_long:
        return "doubles", numpy.require(value, dtype=numpy.float64, requirements="CAE")
    return "value", value.tolist()


def to_datetime(ms: float) -> datetime:
    """A rill datetime, in UTC."""
    return _EPOCH + timedelta(milliseconds=ms)


def to_timedelta(ms: float) -> timedelta:
    """A rill duration without months."""
    return timedelta(milliseconds=ms)
