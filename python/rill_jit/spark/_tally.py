"""Runs `tbl::summarize` on a table whose rows have the numbers of their groups.

Groups are numbered outside rill, and cells that an aggregate only picks or counts go in as numbers that
stand for them. So keys and picked cells are exact whatever their type.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import _conform, _nested, _scalars
from . import _batches, _inputs, _originals
from ._aggregates import Aggregate, Name
from ._batches import Numbers
from ._task import Task

PICKING = {"min", "max", "first", "last", "values"}
_GROUP = "__rill_group"


@dataclasses.dataclass(frozen=True)
class Step:
    """An aggregate, and the type of its answer. It skips the rows in which the column `needs` is null."""

    aggregate: Aggregate
    type: pa.DataType
    needs: str | None = None


class Tally:
    """Some steps, by the names of their columns."""

    def __init__(self, task: Task, steps: Mapping[str, Step]) -> None:
        self._steps = steps
        calls = []
        for at, step in enumerate(steps.values()):
            args = enumerate(step.aggregate.args)
            texts = [f'"__rill_{at}_{n}"' if isinstance(arg, Name) else arg for n, arg in args]
            # A comment may end an argument.
            texts = [f"{text}\n" if "#" in text else text for text in texts]
            calls.append(f"  c{at}: agg::{step.aggregate.function}({', '.join(texts)})")
        self._calls = ",\n".join(calls)
        self._task = self._grouped_by(task, f'"{_GROUP}"')
        self._read = self._task.columns()

    def _grouped_by(self, task: Task, by: str) -> Task:
        return dataclasses.replace(task, source=f"$rows -> tbl::summarize({by}, dict[\n{self._calls}\n])")

    def columns(self) -> set[str] | None:
        """The columns that it reads, or None if a closure may use whole rows."""
        names = {name for step in self._steps.values() for name in step.aggregate.names}
        return None if self._read is None else names.union(self._read)

    def run(self, table: pa.Table, groups: Numbers) -> dict[str, pa.Array]:
        """Each step's answers, in the order of the groups' numbers. No rows are one group."""
        inputs = {n: table.column(n) for n in table.column_names if self._read is None or n in self._read}
        inputs[_GROUP] = pa.array(groups.astype(np.float64))
        fields, meanings = [pa.field(_GROUP, pa.float64())], []
        for at, step in enumerate(self._steps.values()):
            type, meaning = step.type, None
            for n, arg in enumerate(step.aggregate.args):
                if isinstance(arg, Name):
                    cells = table.column(arg.name)
                    if step.needs:
                        cells = pc.if_else(table.column(step.needs).is_valid(), cells, None)
                    inputs[f"__rill_{at}_{n}"], meaning = _stand_ins(step.aggregate.function, cells)
            if meaning is not None:
                type = pa.list_(pa.int64()) if step.aggregate.function == "values" else pa.int64()
            fields.append(pa.field(f"c{at}", type))
            meanings.append(meaning)
        task = self._task if table.num_rows else self._grouped_by(self._task, "list[]")
        rows = _inputs.reader(pa.table(inputs).to_batches(), lookahead=1 << 62)
        schema = pa.schema(fields)
        result = _conform.run_for(schema, task.program(), {**task.variables, "rows": rows or []})
        answers = map(_nested.single, _conform.complete(result, schema).columns[1:])
        return {
            name: answer if meaning is None else _conform.fit(_meant(answer, meaning), step.type, name)
            for (name, step), answer, meaning in zip(self._steps.items(), answers, meanings, strict=True)
        }


def _stand_ins(function: str, column: pa.ChunkedArray) -> tuple[pa.Array | pa.ChunkedArray, pa.Array | None]:
    """What rill gets for the column. If the answers will be positions, also the cells at those."""
    if function not in PICKING and function not in ("distinct", "present"):
        return column, None
    cells = _nested.single(column)
    is_ordering = function in ("min", "max")
    if (is_ordering or function == "distinct") and _is_plain(cells):
        return cells, None
    if is_ordering and pa.types.is_nested(cells.type):
        return cells, None
    numbers = np.arange(len(cells))
    meaning = cells if function in PICKING else None
    if function == "distinct":
        numbers = _batches.number_rows([cells], len(cells))
    elif is_ordering:
        order = pc.sort_indices(cells)
        numbers[np.asarray(order)] = numbers.copy()
        meaning = cells.take(order)
    return pa.array(numbers.astype(np.float64), mask=np.asarray(cells.is_null())), meaning


def _is_plain(cells: pa.Array) -> bool:
    """Whether rill's values for the cells are as different, and in the same order."""
    if pa.types.is_nested(cells.type) or pa.types.is_duration(cells.type) or _scalars.is_bytes(cells.type):
        return False
    return not _inputs.has_long(cells) and not _originals.is_rounded(cells)


def _meant(positions: pa.Array, cells: pa.Array) -> pa.Array:
    if _nested.is_list(positions.type):
        return _nested.with_children(positions, [cells.take(positions.flatten())])
    return cells.take(positions)
