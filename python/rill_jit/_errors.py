"""Halts, as exceptions."""

from collections.abc import Iterable
from typing import NamedTuple

_SHOWN = 60


class Position(NamedTuple):
    """A place in a script. Lines and columns count from 1, and columns count code points."""

    name: str
    line: int
    column: int
    source_line: str

    def __str__(self) -> str:
        return f"{self.name}:{self.line}:{self.column}"


class RillError(Exception):
    """A script halted, or its result is an invalid value.

    `id` is `RILL-R002`, or an atom such as `#INVALID_INPUT`. `line`, `column` and `source_line` are None
    for a halt that has no place in the script. `calls` lists the calls that led there, innermost first.
    """

    __module__ = "rill_jit"

    def __init__(
        self,
        id: str,
        message: str,
        help: str | None = None,
        positions: Iterable[tuple[str, int, int, str]] = (),
    ) -> None:
        places = [Position(*position) for position in positions]
        # Pickling rebuilds an exception from these arguments, which is how one leaves a Spark worker.
        super().__init__(id, message, help, places)
        self.id = id
        self.message = message
        self.help = help
        self.position = places[0] if places else None
        self.calls = places[1:]
        self.line = places[0].line if places else None
        self.column = places[0].column if places else None
        self.source_line = places[0].source_line if places else None

    def __str__(self) -> str:
        lines = [f"{self.id}: {self.message}"]
        if self.position:
            lines[0] += f" at {self.position}"
            text, at = self.position.source_line.replace("\t", " "), self.position.column - 1
            start = max(0, at - _SHOWN)
            lines += [f"    {text[start : at + _SHOWN]}", f"    {' ' * (at - start)}^"]
        lines += [f"called from {call}" for call in self.calls]
        if self.help:
            lines.append(f"help: {self.help}")
        return "\n".join(lines)


class CompileError(RillError):
    """A script doesn't parse."""

    __module__ = "rill_jit"


class RillWarning(UserWarning):
    """Something that a script's author should know, such as a `take` that the ceiling cut short."""

    __module__ = "rill_jit"
