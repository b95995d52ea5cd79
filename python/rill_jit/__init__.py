"""Run rill scripts from Python, with their loops compiled to machine code.

>>> import rill_jit
>>> rill_jit.run("$xs -> fold(0, { $@ + $ * $ })", xs=[1, 2, 3])
14.0
"""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _native, _results
from ._errors import CompileError, Position, RillError, RillWarning
from ._options import Ceiling, Engine, Options
from ._reports import Finding, Loop

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

__all__ = [
    "CompileError",
    "Finding",
    "Loop",
    "Position",
    "Program",
    "RillError",
    "RillWarning",
    "Stats",
    "check",
    "compile",
    "run",
]
__version__ = _native.VERSION

_NOTHING: Any = object()
_SETTINGS = frozenset(field.name for field in dataclasses.fields(Options)) - {"name"}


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
        self._inputs = frozenset(self._native.inputs())
        self._misplaced = _SETTINGS - self._inputs

    def __reduce__(self) -> tuple[type[Program], tuple[str, Options]]:
        return Program, (self._source, self._options)

    def __repr__(self) -> str:
        text = " ".join(self._source.split())
        name = "" if self._options.name == "<script>" else f"{self._options.name} "
        inputs = ", ".join(f"${name}" for name in sorted(self._inputs)) or "no input"
        return f"<rill_jit.Program {name}{text if len(text) <= 60 else text[:59] + '…'!r} of {inputs}>"

    @property
    def source(self) -> str:
        """The script's text."""
        return self._source

    @property
    def stats(self) -> Stats:
        """The counts of the last run."""
        return Stats(**self._native.stats())

    def run(self, piped: object = _NOTHING, /, **variables: object) -> Any:
        """Runs the script with each keyword as `$name`, and returns its result as Python values.

        In this method and the others, `piped` is the script's `$rows`, or its `$` if it has no `$rows`.
        """
        return self._run(piped, variables, "python")

    def __call__(self, piped: object = _NOTHING, /, **variables: object) -> Any:
        """Like `run`, but the result has the form of `piped` if that is a frame or an array."""
        if piped is _NOTHING or (kind := _results.kind_of(piped)) == "python":
            return self._run(piped, variables, "python")
        if kind == "numpy":
            result = self._run(piped, variables, "arrays")
            is_array = isinstance(result, _native.Array | _native.Records | list | dict)
            return _results.to_numpy(result) if is_array else result
        rows, schema = self._run(piped, variables, "frame"), self._options.result_schema
        if kind == "polars":
            return _results.to_polars(rows, schema)
        return (_results.to_pandas if kind == "pandas" else _results.to_arrow)(rows, schema)

    def run_numpy(self, piped: object = _NOTHING, /, **variables: object) -> Any:
        """Like `run`, but returns a NumPy array, or a dict of them for a dict of lists."""
        return _results.to_numpy(self._run(piped, variables, "numpy"))

    def run_arrow(self, piped: object = _NOTHING, /, **variables: object) -> pyarrow.Table:
        """Like `run`, but returns a table with a row for each dict. Other values go in the column `value`."""
        return _results.to_arrow(self._run(piped, variables, "arrow"), self._options.result_schema)

    def run_pandas(self, piped: object = _NOTHING, /, **variables: object) -> pandas.DataFrame:
        """Like `run_arrow`, but returns a pandas frame. A dict of lists of one length gives its columns."""
        return _results.to_pandas(self._run(piped, variables, "frame"), self._options.result_schema)

    def run_polars(self, piped: object = _NOTHING, /, **variables: object) -> polars.DataFrame:
        """Like `run_pandas`, but returns a Polars frame."""
        frame: polars.DataFrame = _results.to_polars(
            self._run(piped, variables, "frame"), self._options.result_schema
        )
        return frame

    def check(self, inputs: Iterable[str] | None = None) -> list[Finding]:
        """Looks for mistakes without running the script. Unless given, `inputs` are all that it reads."""
        names = [*self._inputs, ""] if inputs is None else inputs
        hosted = [f"`{name}`" for name, _ in self._options.functions]
        findings = check(self._source, names, name=self._options.name)
        return [
            it for it in findings if it.id != "RILL-R006" or not any(name in it.message for name in hosted)
        ]

    def explain(self, piped: object = _NOTHING, /, **variables: object) -> list[Loop]:
        """Runs the script, and returns how each of its loops ran. Later runs compile their loops anew."""
        self._bind(piped, variables)
        return [Loop(Position(*it[0]), *it[1:]) for it in self._native.explain(variables)]

    def _columns(self, name: str) -> list[str] | None:
        """The columns that the script can see of the table `name`, or None if it may see them all."""
        return self._native.columns(name)

    def _bind(self, piped: object, variables: dict[str, object]) -> None:
        if piped is not _NOTHING:
            name = "rows" if "rows" in self._inputs else ""
            if name in variables:
                raise TypeError("$rows is given twice: by position and by keyword")
            variables[name] = piped
        for name in sorted(self._misplaced.intersection(variables)):
            message = f"the script has no ${name}; to set the program's {name}, pass it to rill_jit.compile"
            warnings.warn(message, RillWarning, stacklevel=4)

    def _run(self, piped: object, variables: dict[str, object], output: _results.Output) -> Any:
        if piped is not _NOTHING or not self._misplaced.isdisjoint(variables):
            self._bind(piped, variables)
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
    functions: Mapping[str, Callable[..., object]] | None = None,
    schema: str | None = None,
    result_schema: pyarrow.Schema | Mapping[str, Any] | None = None,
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
        on_log: Takes each line of `log`. Unless given, lines go to `sys.stderr`.
        functions: What the script can call, by names such as "app::rate".
        schema: The types of the input tables' columns, as for `--schema`: "dict(day: datetime)".
        result_schema: The columns and Arrow types of a result that is a table or a frame.
    """
    if result_schema is not None:
        import pyarrow

        result_schema = pyarrow.schema(result_schema)
    hosted = tuple((functions or {}).items())
    options = Options(
        name,
        timeout,
        max_memory,
        max_iter,
        max_call_depth,
        threads,
        engine,
        on_log,
        hosted,
        schema,
        result_schema,
    )
    return Program(source, options)


def check(source: str, inputs: Iterable[str] = (), *, name: str = "<script>") -> list[Finding]:
    """Looks for mistakes in a script without running it. `inputs` are the variables that a run will set."""
    names = [inputs] if isinstance(inputs, str) else list(inputs)
    return [Finding(Position(*it[0]), *it[1:]) for it in _native.check(name, source, names)]


def run(source: str, /, **variables: object) -> Any:
    """Runs a script once, with the default limits and each keyword as `$name`, and returns its result."""
    return compile(source)._run(_NOTHING, variables, "python")
