"""Run rill scripts from Python, with their loops compiled to machine code.

>>> import rill_jit
>>> rill_jit.run("$xs -> fold(0, { $@ + $ * $ })", xs=[1, 2, 3])
14.0
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from . import _native
from ._errors import CompileError, Position, RillError, RillWarning
from ._options import Ceiling, Engine, Options

if TYPE_CHECKING:
    import numpy.typing
    import pyarrow

__all__ = ["CompileError", "Position", "Program", "RillError", "RillWarning", "Stats", "compile", "run"]
__version__ = _native.VERSION


class Stats(NamedTuple):
    """How a run went: the loop elements that each engine ran, kernels compiled, and exits from them."""

    compiled: int
    interpreted: int
    kernels: int
    exits: int


class Program:
    """A script that keeps its compiled loops between calls. `compile` makes one.

    Threads may share a program. It can be pickled, without its kernels.
    """

    def __init__(self, source: str, options: Options) -> None:
        self._source = source
        self._options = options
        self._native = _native.Program(source, options)

    def __reduce__(self) -> tuple[type[Program], tuple[str, Options]]:
        return Program, (self._source, self._options)

    @property
    def source(self) -> str:
        """The script's text."""
        return self._source

    @property
    def stats(self) -> Stats:
        """The counts of the last run."""
        return Stats(**self._native.stats())

    def run(self, /, **variables: object) -> Any:
        """Runs the script with each keyword as `$name`, and returns its result as Python values."""
        return self._run(variables, "python")

    __call__ = run

    def run_numpy(self, /, **variables: object) -> numpy.typing.NDArray[Any]:
        """Like `run`, but returns a NumPy array. A list of numbers is copied in one piece."""
        import numpy

        result = self._run(variables, "doubles")
        return numpy.frombuffer(result) if isinstance(result, bytearray) else numpy.array(result)

    def run_arrow(self, /, **variables: object) -> pyarrow.Table:
        """Like `run`, but returns a table with a row for each dict. Other values go in the column `value`."""
        import pyarrow

        return pyarrow.table(self._run(variables, "arrow"))

    def _run(self, variables: dict[str, object], output: Literal["python", "doubles", "arrow"]) -> Any:
        result, messages = self._native.run(variables, output)
        for message in messages:
            warnings.warn(message, RillWarning, stacklevel=3)
        return result


def compile(
    source: str,
    *,
    name: str = "<script>",
    timeout: float | None = 30.0,
    max_memory: int | None = 1 << 30,
    max_iter: Ceiling = "script",
    max_call_depth: int | None = None,
    threads: int | None = None,
    engine: Engine = "auto",
    on_log: Callable[[str], object] | None = None,
) -> Program:
    """Checks a script, and returns a program that runs it. Raises `CompileError` if it doesn't parse.

    Args:
        source: The script's text.
        name: What errors call the script.
        timeout: The seconds that one run may take, or None for no limit.
        max_memory: The bytes that one run may allocate, or None for no limit.
        max_iter: The ceiling on iterators and `while` loops, or None for none. "script" takes it from
            the script's frontmatter, and is 10,000 without one.
        max_call_depth: How deeply calls may nest; 200,000 unless given.
        threads: How many cores parallel loops may use; all unless given.
        engine: "auto" compiles the loops that are worth it, "jit" all that it can, and "interp" none.
        on_log: Takes each line of `log`, on another thread. Unless given, lines go to `sys.stderr`.
    """
    options = Options(name, timeout, max_memory, max_iter, max_call_depth, threads, engine, on_log)
    return Program(source, options)


def run(source: str, /, **variables: object) -> Any:
    """Runs a script once, with the default limits and each keyword as `$name`, and returns its result."""
    return compile(source)._run(variables, "python")
