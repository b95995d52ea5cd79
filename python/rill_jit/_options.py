"""The settings of a program."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

Engine = Literal["auto", "interp", "jit"]
Ceiling = int | Literal["script"] | None


@dataclass(frozen=True)
class Options:
    """The arguments of `rill_jit.compile`, which documents them."""

    name: str
    timeout: float | None
    max_memory: int | None
    max_iter: Ceiling
    max_call_depth: int | None
    threads: int | None
    engine: Engine
    on_log: Callable[[str], object] | None
    # A program that was pickled without these gets the defaults.
    functions: tuple[tuple[str, Callable[..., object]], ...] = ()
    schema: str | None = None
    result_schema: Any = None

    def __post_init__(self) -> None:
        for name in ("max_memory", "max_iter", "max_call_depth", "threads"):
            value = getattr(self, name)
            if value is None or (name, value) == ("max_iter", "script"):
                continue
            if not isinstance(value, int) or isinstance(value, bool) or value < 1:
                raise ValueError(f"{name} must be a positive int or None, got {value!r}")
        for name, function in self.functions:
            if not callable(function):
                raise TypeError(f"the function {name!r} isn't callable, but {function!r}")
