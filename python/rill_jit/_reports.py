"""What `check` and `explain` find."""

from typing import NamedTuple

from ._errors import Position


class Finding(NamedTuple):
    """A fault in a script or, unless it `is_error`, something in it that is likely to surprise."""

    position: Position
    id: str
    is_error: bool
    message: str
    help: str | None

    def __str__(self) -> str:
        return f"{self.position}: {'error' if self.is_error else 'warning'}[{self.id}]: {self.message}"


class Loop(NamedTuple):
    """How a loop ran. Its `verdict` is "compiled", "partly compiled", "interpreted" or "not run"."""

    position: Position
    verdict: str
    compiled: int
    interpreted: int
    obstacle: str | None

    def __str__(self) -> str:
        return f"{self.position}: {self.verdict}" + (f": {self.obstacle}" if self.obstacle else "")
