from typing import Any, Literal, final

from ._options import Options

__all__ = ["VERSION", "Program"]

VERSION: str

@final
class Program:
    def __new__(cls, source: str, options: Options) -> Program: ...
    def run(
        self, variables: dict[str, object], output: Literal["python", "doubles", "arrow"]
    ) -> tuple[Any, list[str]]: ...
    def stats(self) -> dict[str, int]: ...
