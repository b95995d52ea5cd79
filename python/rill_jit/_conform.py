"""Gives a script's result the columns and types of an Arrow schema, or raises `ValueError`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from . import _nested, _scalars

if TYPE_CHECKING:
    from . import Program

_KINDS = {float: "number", str: "string", bool: "bool", list: "list", tuple: "tuple", dict: "dict"}


def conform(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The table with the columns and types of `schema`, matched by name. A column that it lacks is null."""
    return complete(_given(table, schema), schema)


def complete(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Like `conform`, for a table whose columns have their types already."""
    given = dict(zip(_names(table.column_names, schema), table.columns, strict=True))
    columns = [
        given[name] if name in given else pa.nulls(table.num_rows, schema.field(at).type)
        for at, name in enumerate(schema.names)
    ]
    for at, column in enumerate(columns):
        if column.null_count:
            _check_nulls(schema.field(at), column.null_count, schema.names[at])
    return pa.Table.from_arrays(columns, schema=schema)


def run_for(schema: pa.Schema, program: Program, variables: Mapping[str, object]) -> pa.Table:
    """Runs the program, and gives its result's own columns, in their types. `complete` adds the rest."""
    if needs_values(schema):
        return from_rows(program.run(**variables), schema)
    return _given(program.run_arrow(**variables), schema)


def needs_values(schema: pa.Schema) -> bool:
    """Whether a result must leave rill as Python values.

    As Arrow, a column's dicts share one struct type. That loses the order of a map's keys, takes memory for
    every key in every row, and makes nulls of empty dicts.
    """
    types = (type for outer in schema.types if pa.types.is_nested(outer) for type in _nested.types_in(outer))
    return any(pa.types.is_map(type) or pa.types.is_struct(type) for type in types)


def from_rows(result: object, schema: pa.Schema) -> pa.Table:
    """The columns that `Program.run_arrow` would give for the Python values `result`, in their types."""
    rows = [_row(row) for row in (result if isinstance(result, list) else [result])]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    names = _names(keys, schema)
    columns = [
        _from_values([row.get(key) for row in rows], schema.field(name).type, name)
        for key, name in zip(keys, names, strict=True)
    ]
    return _table(keys, columns, len(rows))


def _row(row: object) -> dict[str, Any]:
    if isinstance(row, list | tuple):
        return {f"c{at}": cell for at, cell in enumerate(row, 1)}
    return row if isinstance(row, dict) else {"value": row}


def _table(names: Sequence[str], columns: Sequence[pa.Array], rows: int) -> pa.Table:
    """Only by dropping a column can a table without any be given rows."""
    return pa.Table.from_arrays(columns, names) if columns else pa.table({"": pa.nulls(rows)}).select([])


def _given(table: pa.Table, schema: pa.Schema) -> pa.Table:
    types = dict(zip(schema.names, schema.types, strict=True))
    named = zip(table.column_names, table.columns, strict=True)
    given = {key: column for key, column in named if key in types or column.null_count < len(column)}
    columns = [
        fit(column, types[name], name)
        for name, column in zip(_names(list(given), schema), given.values(), strict=True)
    ]
    return _table(list(given), columns, table.num_rows)


def _names(keys: list[str], schema: pa.Schema) -> list[str]:
    """The schema's name for each of the result's columns."""
    names: list[str] = schema.names
    if keys == ["value"] and len(names) == 1:
        return names
    if extra := [key for key in keys if key not in names]:
        raise ValueError(f"the script gave the columns {extra}, but the schema has only {names}")
    return keys


def _misfit(path: str, type: pa.DataType, why: object) -> ValueError:
    return ValueError(f"the column {path!r} doesn't fit the type {type}: {why}")


def _check_nulls(field: pa.Field, nulls: int, path: str) -> None:
    if nulls and not field.nullable:
        raise _misfit(path, field.type, "a cell is absent, but the schema says that it is never null")


def _check_fields(names: Iterable[str], type: pa.StructType, path: str) -> None:
    if extra := [name for name in names if type.get_field_index(name) < 0]:
        raise _misfit(path, type, f"the script gave the further fields {extra}")


def _assemble(type: pa.DataType, sizes: pa.Array, children: Sequence[pa.Array], path: str) -> pa.Array:
    inherited = sizes.null_count if pa.types.is_struct(type) else 0
    for field, child in zip(_nested.fields(type), children, strict=True):
        _check_nulls(field, child.null_count - inherited, f"{path}.{field.name}")
    return _nested.assemble(type, sizes, children)


def fit(column: pa.Array | pa.ChunkedArray, type: pa.DataType, path: str) -> pa.Array | pa.ChunkedArray:
    """The column as `type`. `path` is what an error calls it."""
    if column.type == type:
        return column
    if column.null_count == len(column):
        return pa.nulls(len(column), type)
    cells = _nested.single(column)
    if not pa.types.is_nested(type):
        return _convert(cells, type, path)
    if pa.types.is_struct(cells.type) and pa.types.is_struct(type):
        given = dict(zip((field.name for field in cells.type), cells.flatten(), strict=True))
        _check_fields((name for name, child in given.items() if child.null_count < len(child)), type, path)
        children = [given.get(field.name, pa.nulls(len(cells))) for field in type]
    elif any(is_kind(cells.type) and is_kind(type) for is_kind in (_nested.is_list, pa.types.is_map)):
        children = _nested.children(cells)
    elif pa.types.is_map(type):
        return _from_values([_without_nulls(cell) for cell in cells.to_pylist()], type, path)
    else:
        return _convert(cells, type, path)
    pairs = zip(children, _nested.fields(type), strict=True)
    children = [fit(child, field.type, f"{path}.{field.name}") for child, field in pairs]
    return _assemble(type, _nested.sizes(cells), children, path)


def _convert(cells: pa.Array, type: pa.DataType, path: str) -> pa.Array:
    try:
        return _scalars.convert(cells, type)
    except (pa.ArrowException, ValueError) as error:
        raise _misfit(path, type, error) from None


def _without_nulls(cell: object) -> object:
    """A struct has a null for each key that only other dicts have."""
    if isinstance(cell, dict):
        return {key: _without_nulls(value) for key, value in cell.items() if value is not None}
    return [_without_nulls(item) for item in cell] if isinstance(cell, list) else cell


def _from_values(cells: list[Any], type: pa.DataType, path: str) -> pa.Array:
    kinds = {cell.__class__ for cell in cells if cell is not None}
    if pa.types.is_struct(type) and kinds <= {dict}:
        _check_fields(dict.fromkeys(key for cell in cells if cell for key in cell), type, path)
        parts = [[cell.get(field.name) if cell else None for cell in cells] for field in type]
    elif _nested.is_list(type) and kinds <= {list, tuple}:
        parts = [[item for cell in cells if cell for item in cell]]
    elif pa.types.is_map(type) and kinds <= {dict, list}:
        entries = [entry for cell in cells if cell for entry in _entries(cell, type, path)]
        parts = [[key for key, _ in entries], [value for _, value in entries]]
    elif len(kinds) > 1 or kinds & {dict, list, tuple} or pa.types.is_nested(type):
        names = sorted(_KINDS.get(kind, kind.__name__) for kind in kinds)
        raise _misfit(path, type, f"it holds a {' and a '.join(names)}")
    else:
        return fit(pa.array(cells), type, path)
    pairs = zip(parts, _nested.fields(type), strict=True)
    children = [_from_values(part, field.type, f"{path}.{field.name}") for part, field in pairs]
    sizes = pa.array([None if cell is None else len(cell) for cell in cells], pa.int64())
    if pa.types.is_map(type) and (list in kinds or not _scalars.is_text(type.key_type)):
        _check_keys(sizes, children[0], type, path)
    return _assemble(type, sizes, children, path)


def _entries(cell: dict[str, Any] | list[Any], type: pa.MapType, path: str) -> Iterable[tuple[Any, Any]]:
    if isinstance(cell, dict):
        return cell.items()
    if not all(isinstance(entry, dict) and entry.keys() <= {"key", "value"} for entry in cell):
        raise _misfit(path, type, "a map is made of a dict, or of a list of dicts with `key` and `value`")
    return [(entry.get("key"), entry.get("value")) for entry in cell]


def _check_keys(sizes: pa.Array, keys: pa.Array, type: pa.MapType, path: str) -> None:
    """Texts that differ, such as `1` and `01`, may convert to one key."""
    for row in _nested.assemble(pa.large_list(keys.type), sizes, [keys]).to_pylist():
        if row and len(set(map(repr, row))) < len(row):
            raise _misfit(path, type, f"a map has a key twice, among {row}")
