"""Turn a queue's SIGTERM into a request that a loop can act on between iterations."""

import signal
import threading
from types import FrameType
from typing import Any, Self

from .._parallel import Team

# What a shell reports for a process that SIGTERM ended.
EXIT_STATUS = 128 + signal.SIGTERM


class Interrupt:
    """A context in which SIGTERM is noted, and does not end the process.

    The earlier handler is put back on leaving. A signal that no call of `requested` has reported
    is then passed on to it, so none is lost. Off the main thread, where Python cannot handle
    signals, nothing changes.
    """

    def __init__(self, team: Team) -> None:
        self._team = team
        self._noted = self._reported = False
        self._previous: Any = None

    def __enter__(self) -> Self:
        # A handler that was set outside Python shows as None, and could not be put back.
        on_main_thread = threading.current_thread() is threading.main_thread()
        if on_main_thread and signal.getsignal(signal.SIGTERM) not in (None, signal.SIG_IGN):
            self._previous = signal.signal(signal.SIGTERM, self._note)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGTERM, self._previous)
            self._previous = None
            if self._noted and not self._reported and kind is None:
                signal.raise_signal(signal.SIGTERM)

    def requested(self) -> bool:
        """Tell every rank whether any of them has had SIGTERM. Collective."""
        self._reported = bool(self._team.sum(int(self._noted)))
        return self._reported

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._noted = True
