"""Takes the columns that a script reads out of a pandas or Polars frame, or an array of records."""

import sys
from collections.abc import Iterator
from typing import Any, Literal

from ._adapt import described

# An array; one whose NaNs are gaps; an Arrow table of one column; what reads as a list; Python values.
Part = tuple[str, Literal["array", "gaps", "arrow", "list", "values"], Any]


def columns(frame: Any, wanted: list[str] | None) -> tuple[int, list[Part]]:
    """The number of rows, and the `wanted` columns or else all, in the frame's order."""
    if (polars := sys.modules.get("polars")) and isinstance(frame, polars.DataFrame | polars.LazyFrame):
        return _polars(polars, frame, wanted)
    numpy = sys.modules["numpy"]
    if isinstance(frame, numpy.ndarray):
        names = [name for name in frame.dtype.names if wanted is None or name in wanted]
        return len(frame), [_field(numpy, name, numpy.asarray(frame)[name]) for name in names]
    parts = [_series(numpy, name, cells) for name, cells in _pandas(frame, wanted)]
    names = [name for name, _, _ in parts]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"the frame has more than one column {twice[0]!r}")
    return len(frame), parts


def _polars(polars: Any, frame: Any, wanted: list[str] | None) -> tuple[int, list[Part]]:
    names = [name for name in frame.collect_schema().names() if wanted is None or name in wanted]
    if isinstance(frame, polars.LazyFrame):
        if not names:
            return frame.select(polars.len()).collect().item(), []
        frame = frame.select(polars.selectors.by_name(names)).collect()
    series = [frame.get_column(name) for name in names]
    return frame.height, [
        (one.name, "values", one.to_list())
        if one.dtype == polars.Object
        else (one.name, "arrow", one.to_frame())
        for one in series
    ]


def _field(numpy: Any, name: str, cells: Any) -> Part:
    # NumPy calls an empty array aligned, wherever it starts.
    if cells.ndim == 1 and (array := described(numpy, cells if len(cells) else cells.copy())):
        return name, "array", array
    has_gaps = cells.dtype.kind == "O" or (cells.dtype.kind == "m" and numpy.isnat(cells).any())
    return (name, "list", cells) if len(cells) and not has_gaps else (name, "values", list(cells))


def _pandas(frame: Any, wanted: list[str] | None) -> Iterator[tuple[str, Any]]:
    """The columns, and then the levels of the index that have names of their own."""
    labels = frame.columns.tolist()
    names = [str(label) for label in labels]
    for at, name in enumerate(names):
        if wanted is None or name in wanted:
            yield name, frame[labels[at]] if names.count(name) == 1 else frame.iloc[:, at]
    # A range only numbers the rows, unless the script asks for it.
    if wanted is None and isinstance(frame.index, sys.modules["pandas"].RangeIndex):
        return
    for level, label in enumerate(frame.index.names):
        if label is not None and str(label) not in names and (wanted is None or str(label) in wanted):
            yield str(label), frame.index.get_level_values(level)


def _series(numpy: Any, name: str, cells: Any) -> Part:
    if isinstance(cells.dtype, numpy.dtype) and (array := described(numpy, cells.to_numpy())):
        return name, "gaps" if cells.dtype.kind == "f" else "array", array
    import pyarrow

    try:
        return name, "arrow", as_table(name, cells)
    except (pyarrow.ArrowException, OverflowError):
        # Its cells are of several types.
        return name, "values", [None if gap else cell for cell, gap in zip(cells, cells.isna(), strict=True)]


def as_table(name: str, cells: Any) -> Any:
    """An Arrow table of one column."""
    import pyarrow

    return pyarrow.table({name: pyarrow.array(cells, from_pandas=True)})
