"""What the native module needs of Python's threads: when one ends, and when the main one has a signal."""

import contextlib
import os
import signal
import socket
import threading
import time
from collections.abc import Callable

from . import _native

_local = threading.local()


def keep(keeper: object) -> bool:
    """Holds `keeper` until this thread ends. Tells whether the thread is the one that handles signals."""
    _local.keeper = keeper
    return threading.current_thread() is threading.main_thread()


class _Watcher:
    """A thread that Python's signals wake. It passes them on to whoever else listens, as asyncio does."""

    def __init__(self) -> None:
        self.process = os.getpid()
        self.reader, self.writer = socket.socketpair()
        self.writer.setblocking(False)
        self.listener = -1
        # A script loses some work at each look, so frequent signals, such as a profiler's, get ever fewer.
        self.started = self.next_look = 0.0
        threading.Thread(target=self._listen, name="rill-signals", daemon=True).start()

    def _listen(self) -> None:
        while numbers := self.reader.recv(256):
            if self.listener >= 0:
                with contextlib.suppress(OSError):
                    os.write(self.listener, numbers)
            now = time.monotonic()
            if signal.SIGINT in numbers or signal.SIGTERM in numbers or now >= self.next_look:
                self.next_look = now + (now - self.started)
                _native.nudge()

    def watch(self) -> Callable[[], object]:
        own = self.writer.fileno()
        earlier = signal.set_wakeup_fd(own, warn_on_full_buffer=False)
        if earlier != own:
            self.listener, self.started, self.next_look = earlier, time.monotonic(), 0.0
        return lambda: signal.set_wakeup_fd(earlier, warn_on_full_buffer=False)


_watcher: _Watcher | None = None


def watch() -> Callable[[], object]:
    """On the main thread: has each signal nudge the running script, until the result is called."""
    global _watcher
    if _watcher is None or _watcher.process != os.getpid():
        _watcher = _Watcher()
    return _watcher.watch()
