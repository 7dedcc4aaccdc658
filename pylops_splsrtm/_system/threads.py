"""A map over shots on several threads, whose results do not depend on their timing.

The calling thread fetches the arguments, runs what the work hands it by `in_turn`, and takes the
results, each in the order of the items. So only the work itself has to be safe on threads.
"""

import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache, partial
from typing import Any, Protocol, TypeVar

from scipy import fft
from threadpoolctl import ThreadpoolController

T = TypeVar("T")


class Map(Protocol):
    """Gives what ``map(work, items, *more)`` does, to be taken within a ``with`` block."""

    def __call__(
        self, work: Callable[..., T], items: Sequence[Any], /, *more: Iterable[Any]
    ) -> AbstractContextManager[Iterator[T]]: ...


class _Task:
    """An item's work, in one of the lanes that are `abreast` in its round."""

    def __init__(self, lane: int, abreast: int) -> None:
        self.lane, self.abreast, self.stopped = lane, abreast, False
        self.request: Future[Callable[[], Any] | None] = Future()
        self.answer: Future[Any] = Future()
        self.result: Future[Any] = Future()

    def run(self, work: Callable[[], Any]) -> None:
        _TASK.set(self)
        try:
            end_if_stopped()
            self.result.set_result(work())
        except BaseException as error:
            self.result.set_exception(error)
        if not self.request.done():
            self.request.set_result(None)

    def serve(self) -> None:
        if (function := self.request.result()) is not None:
            try:
                self.answer.set_result(function())
            except Exception as error:
                self.answer.set_exception(error)

    def stop(self) -> None:
        self.stopped = True
        self.answer.cancel()


_TASK: contextvars.ContextVar[_Task | None] = contextvars.ContextVar("task", default=None)
_CORES = threading.Lock()


def one_by_one(
    work: Callable[..., T], items: Sequence[Any], /, *more: Iterable[Any]
) -> AbstractContextManager[Iterator[T]]:
    """The `Map` that runs on the calling thread."""
    # `map` would end in silence where a user's reader raises StopIteration.
    return nullcontext(work(*arguments) for arguments in zip(items, *more, strict=True))


@contextmanager
def claimed(lanes: int) -> Iterator[int]:
    """Give so many lanes, or one if another map has the cores already."""
    with ExitStack() as stack:
        if free := lanes > 1 and _CORES.acquire(blocking=False):
            stack.callback(_CORES.release)
        yield lanes if free else 1


@contextmanager
def in_lanes(
    lanes: int, work: Callable[..., T], items: Sequence[Any], /, *more: Iterable[Any]
) -> Iterator[Iterator[T]]:
    """A `Map` that deals the items round so many threads, and fetches one item ahead of them.

    The first item to fail raises its error, as it would on one thread. However the block is left,
    the threads have ended by then.
    """
    running: deque[_Task] = deque()
    unserved: deque[_Task] = deque()

    def first_result() -> Any:
        while True:
            request = [unserved[0].request] if unserved else []
            # Python can sleep through a Ctrl-C that comes just as a wait begins, so none is long.
            done = wait([*request, running[0].result], 1, FIRST_COMPLETED).done
            if done.intersection(request):
                unserved.popleft().serve()
            elif done:
                return running.popleft().result.result()

    def results() -> Iterator[T]:
        arguments = zip(items, *more, strict=True)
        for place in range(len(items)):
            lane = place % lanes
            running.append(task := _Task(lane, min(lanes, len(items) - place + lane)))
            try:
                call = partial(work, *next(arguments))
            except Exception as error:
                task.result.set_exception(error)
                break
            unserved.append(task)
            pools[lane].submit(contextvars.copy_context().run, task.run, call)
            if len(running) > lanes:
                yield first_result()
        while running:
            yield first_result()

    with ExitStack() as stack:
        # Idle threads of BLAS spin, on cores that the lanes need.
        stack.enter_context(_blas().limit(limits=1))
        stack.enter_context(fft.set_workers(1))
        pools = [stack.enter_context(ThreadPoolExecutor(1, "shots")) for _ in range(lanes)]
        # A pool never waits for a thread whose start Ctrl-C cut into, so none starts with work.
        for pool in pools:
            pool.submit(lane)
        try:
            yield results()
        finally:
            for task in running:
                task.stop()


def in_turn(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function on the thread that runs the map, after the earlier items have had their turn.

    An item has one turn.
    """
    if (task := _TASK.get()) is None:
        return function(*arguments)
    task.request.set_result(partial(function, *arguments))
    answer: T = task.answer.result()
    return answer


def lane() -> int:
    """Return the lane of this thread, which is 0 outside a map."""
    return 0 if (task := _TASK.get()) is None else task.lane


def abreast() -> int:
    """Return the number of items, this thread's among them, that share the rank's threads."""
    return 1 if (task := _TASK.get()) is None else task.abreast


def end_if_stopped() -> None:
    """End this thread's work if nobody waits for it any more, as after Ctrl-C."""
    if (task := _TASK.get()) is not None and task.stopped:
        raise CancelledError


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")
