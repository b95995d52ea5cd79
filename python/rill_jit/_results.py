"""A script's result as an array or a frame."""

import sys
from typing import Any, Literal

from . import _native

# What the native module is asked for. `python/src/results.rs` describes each.
Output = Literal["python", "numpy", "arrays", "arrow", "frame"]
Kind = Literal["python", "numpy", "arrow", "pandas", "polars"]


def kind_of(value: object) -> Kind:
    """The library whose form a result takes, where `value` was piped in."""
    if (pandas := sys.modules.get("pandas")) and isinstance(value, pandas.DataFrame):
        return "pandas"
    if (polars := sys.modules.get("polars")) and isinstance(value, polars.DataFrame | polars.LazyFrame):
        return "polars"
    if (numpy := sys.modules.get("numpy")) and isinstance(value, numpy.ndarray):
        return "numpy"
    return "arrow" if hasattr(value, "__arrow_c_stream__") and hasattr(value, "schema") else "python"


def to_numpy(result: Any) -> Any:
    import numpy

    if isinstance(result, _native.Array):
        return numpy.asarray(result)
    if isinstance(result, _native.Records):
        return _records([(name, _field(cells)) for name, cells in result.fields])
    if isinstance(result, dict) and any(isinstance(part, _native.Array | list) for part in result.values()):
        return {key: _part(part) for key, part in result.items()}
    return numpy.array(result)


def _part(part: Any) -> Any:
    try:
        return to_numpy(part) if isinstance(part, _native.Array | list) else part
    except ValueError:
        # Its lists differ in length.
        return part


def _field(cells: Any) -> Any:
    import numpy

    if isinstance(cells, _native.Array):
        return numpy.asarray(cells)
    # NumPy's own text would pad each cell to the longest.
    return numpy.fromiter(cells, object, len(cells))


def _records(fields: list[tuple[str, Any]]) -> Any:
    import numpy

    names, formats = [name for name, _ in fields], [(it.dtype, it.shape[1:]) for _, it in fields]
    records = numpy.empty(len(fields[0][1]), numpy.dtype({"names": names, "formats": formats}))
    for name, cells in fields:
        records[name] = cells
    return records.view(numpy.recarray)


def to_arrow(rows: Any, schema: Any) -> Any:
    import pyarrow

    if schema is None:
        return pyarrow.table(rows)
    from ._conform import conform

    return conform(pyarrow.table(rows), schema)


def to_pandas(rows: Any, schema: Any) -> Any:
    import pandas
    import pyarrow

    table = to_arrow(rows, schema)
    frame = table.to_pandas()
    # As floats, which is how pandas gives NumPy's integers gaps, long ones would change.
    for at, column in enumerate(table.columns):
        if column.null_count and pyarrow.types.is_integer(column.type):
            cells = column.fill_null(0).to_numpy()
            frame.isetitem(at, pandas.arrays.IntegerArray(cells.copy(), column.is_null().to_numpy()))
    return frame


def to_polars(rows: Any, schema: Any) -> Any:
    import polars

    return polars.DataFrame(rows if schema is None else to_arrow(rows, schema))
