"""Splits an aggregate into parts that each partition computes, and merges those parts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from ._aggregates import Aggregate, Name
from ._batches import Numbers, first_rows

Floats = npt.NDArray[np.float64]

# The aggregate of the partitions' answers is the answer.
REPEATED = {"min", "max", "first", "last"}
_MOMENTS = ("present", "mean", "variance", "first")
_PARTS = {
    "count": ("count",),
    "present": ("present",),
    "sum": ("sum",),
    "mean": ("sum", "present"),
    "variance": _MOMENTS,
    "stdev": _MOMENTS,
}


def parts(aggregate: Aggregate) -> list[tuple[Aggregate, str | None]] | None:
    """The numbers that `merge` needs, each with a column that its rows must have. None if there are none."""
    if aggregate.function in _PARTS:
        return [(Aggregate(function, aggregate.args), None) for function in _PARTS[aggregate.function]]
    # Beside a name, a closure would have to skip the rows that lack that cell.
    if aggregate.function != "corr" or len(aggregate.names) == 1:
        return None
    return [(aggregate, None)] + [
        (Aggregate(function, (arg,)), other.name if isinstance(other, Name) else None)
        for arg, other in (aggregate.args, aggregate.args[::-1])
        for function in _MOMENTS
    ]


@np.errstate(all="ignore")
def merge(function: str, columns: Sequence[pa.ChunkedArray], groups: Numbers) -> pa.Array:
    """Each group's answer. `columns` are the `parts`, with a row for each piece of a group, in order."""
    numbers = [np.asarray(column.fill_null(0.0)) for column in columns]
    if function == "corr":
        xs, ys = _Spread(groups, *numbers[1:5]), _Spread(groups, *numbers[5:])
        scale = np.sqrt(xs.within) * np.sqrt(ys.within)
        products = np.where(scale == 0, 0, numbers[0] * scale) + xs.counts * xs.offsets * ys.offsets
        correlation = _sums(groups, products) / (np.sqrt(xs.squares) * np.sqrt(ys.squares))
        return pa.array(correlation.clip(-1, 1), mask=xs.count < 2)
    if function in ("variance", "stdev"):
        spread = _Spread(groups, *numbers)
        variance = spread.squares / (spread.count - 1)
        return pa.array(variance if function == "variance" else np.sqrt(variance), mask=spread.count < 2)
    if function == "mean":
        total, count = (_sums(groups, part) for part in numbers)
        return pa.array(total / count, mask=count == 0)
    return pa.array(_sums(groups, numbers[0]))


def _sums(groups: Numbers, numbers: Floats) -> Floats:
    """Adds in the order of the rows, so one partitioning always gives the same bits."""
    return np.bincount(groups, numbers).astype(np.float64)


class _Spread:
    """Each group's sum of squared distances from its mean, from those of its pieces."""

    def __init__(
        self, groups: Numbers, counts: Floats, means: Floats, variances: Floats, firsts: Floats
    ) -> None:
        self.counts = counts
        self.count = _sums(groups, counts)
        self.within = variances * np.maximum(counts - 1, 0)
        # A constant column must have no spread at all, but a sum over a count is rounded. So a constant piece
        # has its cell as its mean, and means are measured from that of one of the group's pieces.
        means = np.where(variances == 0, firsts, means)
        origins = means[np.lexsort((counts == 0, groups))[first_rows(groups)]]
        distances = np.where(counts == 0, 0, means - origins[groups])
        self.offsets = distances - (_sums(groups, counts * distances) / self.count)[groups]
        self.squares = _sums(groups, self.within + counts * self.offsets**2)
