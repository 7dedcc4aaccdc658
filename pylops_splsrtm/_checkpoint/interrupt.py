"""Turn a queue's SIGTERM into an exit between two iterations."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from .._parallel import Team

# What a shell reports for a process that SIGTERM ended.
EXIT_STATUS = 128 + signal.SIGTERM


@contextmanager
def sigterm_deferred(team: Team) -> Iterator[Callable[[], None]]:
    """Only note SIGTERM, and give a collective function that exits if any rank has had it.

    The earlier handler is put back on leaving, and gets a signal that was not acted on. Off the
    main thread, where Python cannot handle signals, nothing changes.
    """
    noted: list[int] = []

    def exit_if_asked() -> None:
        if team.sum(len(noted)):
            raise SystemExit(EXIT_STATUS)

    on_main_thread = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        # A handler that was set outside Python shows as None, and could not be put back.
        if on_main_thread and signal.getsignal(signal.SIGTERM) not in (None, signal.SIG_IGN):
            earlier = signal.signal(signal.SIGTERM, lambda number, _: noted.append(number))
            stack.callback(signal.signal, signal.SIGTERM, earlier)
        yield exit_if_asked
    if noted:
        signal.raise_signal(signal.SIGTERM)
