"""Takes Arrow's lists, maps and structs apart, and puts them together again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc


def is_list(type: pa.DataType) -> bool:
    return bool(pa.types.is_list(type) or pa.types.is_large_list(type) or pa.types.is_fixed_size_list(type))


def fields(type: pa.DataType) -> list[pa.Field]:
    """A struct's fields, a list's element, or a map's key and value. Any other type has none."""
    if pa.types.is_struct(type):
        return list(type)
    if pa.types.is_map(type):
        return [type.key_field, type.item_field]
    return [type.value_field] if is_list(type) else []


def types_in(type: pa.DataType) -> Iterator[pa.DataType]:
    """The type, and all that are nested in it."""
    yield type
    for field in fields(type):
        yield from types_in(field.type)


def single(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The column in one piece."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _entries(maps: pa.MapArray) -> pa.ListArray:
    """Arrow's functions for lists don't take maps, and a map's `keys` ignore that it is a slice."""
    type = pa.list_(maps.values.type)
    return pa.Array.from_buffers(type, len(maps), maps.buffers()[:2], -1, maps.offset, [maps.values])


def children(array: pa.Array) -> list[pa.Array]:
    """The cells of each of the type's `fields`. A null struct has null fields, and a null list no cells."""
    if not array.type.num_fields:
        return []
    if pa.types.is_struct(array.type):
        return list(array.flatten())
    if pa.types.is_map(array.type):
        return list(_entries(array).flatten().flatten())
    return [array.flatten()] if is_list(array.type) else []


def arrays_in(array: pa.Array) -> Iterator[pa.Array]:
    """The array, and all that are nested in it, in the order of `types_in`."""
    yield array
    for child in children(array):
        yield from arrays_in(child)


def sizes(array: pa.Array) -> pa.Array:
    """The length of each list or map, and a number for each struct. A null's size is null."""
    if pa.types.is_struct(array.type):
        return pc.if_else(array.is_valid(), 1, None)
    return pc.list_value_length(_entries(array) if pa.types.is_map(array.type) else array)


def assemble(type: pa.DataType, sizes: pa.Array, children: Sequence[pa.Array]) -> pa.Array:
    """The array that has these `sizes` and `children`."""
    valid = sizes.is_valid().buffers()[1] if sizes.null_count else None
    if pa.types.is_struct(type):
        return pa.Array.from_buffers(type, len(sizes), [valid], children=list(children))
    if pa.types.is_fixed_size_list(type):
        return assemble(pa.list_(type.value_field), sizes, children).cast(type)
    width = pa.int64() if pa.types.is_large_list(type) else pa.int32()
    offsets = pc.cumulative_sum_checked(
        pa.concat_arrays([pa.array([0], width), sizes.fill_null(0).cast(width)])
    )
    if pa.types.is_map(type):
        children = [pa.StructArray.from_arrays(children, fields=fields(type))]
    return pa.Array.from_buffers(type, len(sizes), [valid, offsets.buffers()[1]], children=list(children))


def with_children(array: pa.Array, children: Sequence[pa.Array]) -> pa.Array:
    """The array with other `children`, which may have other types."""
    new = [field.with_type(child.type) for field, child in zip(fields(array.type), children, strict=True)]
    if pa.types.is_struct(array.type):
        type = pa.struct([field.with_nullable(True) for field in new])
    else:
        type = pa.map_(*new) if pa.types.is_map(array.type) else pa.list_(*new)
    return assemble(type, sizes(array), children)
