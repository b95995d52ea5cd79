"""A script on its way to the workers."""

from __future__ import annotations

import dataclasses
import functools

from pyspark import TaskContext

from .. import Program, compile
from .._options import Options


@dataclasses.dataclass(frozen=True)
class Task:
    source: str
    options: Options
    variables: dict[str, object]

    @staticmethod
    def of(script: str | Program, variables: dict[str, object]) -> Task:
        if reserved := {"rows", "parts", "key"}.intersection(variables):
            raise TypeError(f"rill_jit.spark sets ${reserved.pop()} itself")
        program = program_of(script)
        return Task(program.source, program._options, variables)

    def program(self) -> Program:
        """On a worker, Spark gives a task its share of the cores, so by default it uses no more."""
        context = TaskContext.get()
        threads = self.options.threads or (context.cpus() if context else None)
        return _compiled(self.source, dataclasses.replace(self.options, threads=threads))

    def columns(self) -> list[str] | None:
        """The columns of `$rows` that the script can see, or None if it may use whole rows."""
        return self.program()._columns("rows")


def program_of(script: str | Program, name: str = "<script>") -> Program:
    return script if isinstance(script, Program) else compile(script, name=name, timeout=None)


@functools.lru_cache(maxsize=16)
def _compiled(source: str, options: Options) -> Program:
    """Spark reuses worker processes, so later tasks find the kernels of earlier ones."""
    return Program(source, options)
