from typing import Any, final

from ._options import Options
from ._results import Output

__all__ = ["VERSION", "Array", "Program", "Records", "check", "nudge"]

VERSION: str

_Position = tuple[str, int, int, str]

def check(
    name: str, source: str, inputs: list[str]
) -> list[tuple[_Position, str, bool, str, str | None]]: ...
def nudge() -> None: ...

@final
class Array:
    @property
    def __array_interface__(self) -> dict[str, Any]: ...

@final
class Records:
    @property
    def fields(self) -> list[tuple[str, Array | list[Any]]]: ...

@final
class Program:
    def __new__(cls, source: str, options: Options) -> Program: ...
    def run(self, variables: dict[str, object], output: Output) -> tuple[Any, list[str]]: ...
    def explain(self, variables: dict[str, object]) -> list[tuple[_Position, str, int, int, str | None]]: ...
    def inputs(self) -> list[str]: ...
    def columns(self, name: str) -> list[str] | None: ...
    def stats(self) -> dict[str, int]: ...
