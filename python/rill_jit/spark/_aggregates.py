"""Reads the aggregates of `summarize` from their source text."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence

from .. import CompileError, compile, run

# Spaces and comments. A `#` before a capital letter starts an atom.
_GAP = r"(?:\s|#(?![A-Z]).*(?:\n|\Z))*"
_DICT = re.compile(rf"{_GAP}(?:dict|ordered)?\[(?s:(.*))\]{_GAP}")
_ENTRY = re.compile(rf'{_GAP}(\w+|"(?:[^"\\]|\\.)*")\s*:(?s:(.*))')
_CALL = re.compile(rf"{_GAP}agg::(\w+)\((?s:(.*))\){_GAP}")
# How many of a function's first arguments are columns, unless that is one.
_COLUMNS = {"count": 0, "fold": 0, "corr": 2}


@dataclasses.dataclass(frozen=True)
class Name:
    """An argument that names a column."""

    name: str


@dataclasses.dataclass(frozen=True)
class Aggregate:
    """A call of `agg::function`. An argument that is no `Name` is source text."""

    function: str
    args: tuple[Name | str, ...]

    @property
    def names(self) -> list[str]:
        return [arg.name for arg in self.args if isinstance(arg, Name)]


def source_of(aggregates: Mapping[str, str]) -> str:
    """The dict literal for Python's dict of calls."""

    def quoted(name: str) -> str:
        return '"' + re.sub(r"[{}]", r"\g<0>\g<0>", re.sub(r'["\\]', r"\\\g<0>", name)) + '"'

    return "dict[" + ", ".join(f"{quoted(name)}: {call}\n" for name, call in aggregates.items()) + "]"


def parse(source: str, variables: Mapping[str, object], columns: Sequence[str]) -> dict[str, Aggregate]:
    """Raises `RillError` for a call that rill refuses, and `ValueError` for other mistakes."""
    whole = _DICT.fullmatch(source)
    if not whole or not _parses(whole[1], "dict"):
        raise ValueError('aggregates must be one dict literal, such as `dict[total: agg::sum("price")]`')
    aggregates = {}
    for text in _split(whole[1], "dict"):
        entry = _ENTRY.fullmatch(text)
        call = entry and _CALL.fullmatch(entry[2])
        if not entry or not call or not _parses(call[2], "tuple"):
            raise ValueError(
                f"an aggregate must be written as `name: agg::function(…)`, got `{text.strip()}`"
            )
        name = run(entry[1], **variables) if entry[1].startswith('"') else entry[1]
        if name in aggregates:
            raise ValueError(f"two aggregates are called {name!r}")
        args = list(_split(call[2], "tuple"))
        count = _COLUMNS.get(call[1], 1)
        aggregates[name] = Aggregate(
            call[1], (*(_column(arg, variables, columns) for arg in args[:count]), *args[count:])
        )
    return aggregates


def _column(text: str, variables: Mapping[str, object], columns: Sequence[str]) -> Name | str:
    name = run(f"dict[arg: {text}\n] -> ($.?arg&string ? $.arg ! false)", **variables)
    if name is False:
        return text
    if name not in columns:
        raise ValueError(f"an aggregate names the column {name!r}, but there are only {list(columns)}")
    return Name(name)


def _parses(items: str, literal: str, end: str = "\n]") -> bool:
    try:
        compile(f"tuple[{literal}[{items}{end}]")
    except CompileError:
        return False
    return True


def _split(items: str, literal: str) -> Iterator[str]:
    """A `literal`'s items. rill's parser tells their commas from those in closures, text and comments."""
    start = 0
    for comma in re.finditer(",", items):
        if _parses(items[start : comma.start()], literal, end="]"):
            yield items[start : comma.start()]
            start = comma.end()
    if not re.fullmatch(_GAP, items[start:]):
        yield items[start:]
