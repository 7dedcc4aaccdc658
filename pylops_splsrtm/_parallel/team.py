"""The ranks that work on one problem, with the same interface for a single process."""

import heapq
import os
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from .._system import machine
from .failure import meet_or_abort, wait
from .launcher import launched_size
from .startup import running, start, world

# The package imports this module first of all, so NumPy and the rest are imported where used.
if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

T = TypeVar("T")
BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
# MPI counts in 32 bits, so longer arrays go in several messages.
MESSAGE_BYTES = 2**30


class Team:
    """The ranks of a communicator, or this process alone. Get one from `of` or `serial`.

    All ranks must call `sum`, `max`, `bcast`, `allgather`, `barrier`, `on_root` and `require_same`
    in the same order. They use a private copy of the communicator, carry values of any size, and a
    rank that waits in them sleeps.

    Attributes
    ----------
    neighbours : list of int
        The ranks on this rank's node, itself included.
    """

    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self.neighbours = [self.rank]
        if self.size > 1:
            self._private, copied = comm.Idup()
            wait(copied)
            self._alarm = self._private.Dup()
            self._meet_neighbours()

    @classmethod
    def serial(cls) -> "Team":
        """Return this process alone, even under a launcher. It needs no MPI library."""
        return cls(None)

    @classmethod
    def of(cls, comm: Any = None) -> "Team":
        """Return the team of `comm`: by default, all that the launcher started.

        The first call for a communicator is collective.
        """
        if isinstance(comm, Team):
            return comm
        if comm is None and launched_size() == 1 and running() is None:
            return cls.serial()
        if comm is not None and not hasattr(comm, "Idup"):
            raise ValueError(f"comm must be an mpi4py communicator or None, not {comm!r}.")
        mpi = start()
        if comm is None or comm == mpi.COMM_WORLD:
            comm = world()
        if not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
            raise ValueError(f"comm must be an intracommunicator that holds this rank: {comm!r}.")
        if comm.Get_attr(_team_key()) is None:
            comm.Set_attr(_team_key(), cls(comm))
        team: Team = comm.Get_attr(_team_key())
        return team

    def deal(self, items: Iterable[T], costs: Iterable[float] | None = None) -> list[T]:
        """Return this rank's share of `items`, in their order.

        The dearest item goes first, each to the rank that has least so far. Without `costs` the
        shares differ in size by at most one. Every rank must give the same costs.
        """
        listed = list(items)
        if costs is None:
            return listed[self.rank :: self.size]
        owners = assign(costs, self.size)
        return [item for item, owner in zip(listed, owners, strict=True) if owner == self.rank]

    def barrier(self) -> None:
        """Wait for every rank."""
        if self.size > 1:
            wait(self._private.Ibarrier())

    def sum(self, values: "ArrayLike") -> "NDArray[Any]":
        """Return the sum over ranks as a new array, with the same bits on every rank."""
        import numpy as np

        total = np.array(values, order="C")
        if self.size > 1:
            self.barrier()
            # Allreduce may add in another order on each rank, and the ranks would drift apart.
            for part in _messages(total):
                sent, received = (start().IN_PLACE, part) if self.rank == 0 else (part, None)
                wait(self._private.Ireduce(sent, received))
                wait(self._private.Ibcast(part))
        return total

    def max(self, value: Any) -> Any:
        """Return the largest of the ranks' numbers."""
        return max(self.allgather(value))

    def bcast(self, value: T, root: int = 0) -> T:
        """Return the `value` of rank `root`."""
        if self.size == 1:
            return value
        from mpi4py.util import pkl5

        self.barrier()
        received: T = pkl5.Intracomm(self._private).bcast(value, root)
        return received

    def allgather(self, value: T) -> list[T]:
        """Return every rank's `value`, in order of rank."""
        if self.size == 1:
            return [value]
        import numpy as np

        packed = np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)
        mine, sizes = np.array([packed.size], np.int64), np.empty(self.size, np.int64)
        wait(self._private.Iallgather(mine, sizes))
        if sizes.sum() > MESSAGE_BYTES:
            return [self.bcast(value, root) for root in range(self.size)]
        joined = np.empty(sizes.sum(), np.uint8)
        wait(self._private.Iallgatherv(packed, [joined, sizes]))
        return [pickle.loads(part.data) for part in np.split(joined, sizes.cumsum()[:-1])]

    def merged(self, entries: Mapping[int, T]) -> dict[int, T]:
        """Return the `entries` of all ranks, in order of their keys."""
        every = {key: value for part in self.allgather(entries) for key, value in part.items()}
        return {key: every[key] for key in sorted(every)}

    def send(self, array: "NDArray[Any]", rank: int) -> list[Any]:
        """Start sending a contiguous array, and return the requests to `wait` for."""
        return [self._private.Isend(part, rank) for part in _messages(array)]

    def receive(self, array: "NDArray[Any]", rank: int) -> list[Any]:
        """Start filling a contiguous array with the next that `rank` sends, as `send` does."""
        return [self._private.Irecv(part, rank) for part in _messages(array)]

    def require_same(self, fingerprints: Mapping[str, object]) -> None:
        """Raise ValueError on every rank unless all give the same text for each name."""
        first, *others = self.allgather({name: str(mark) for name, mark in fingerprints.items()})
        differing: dict[str, int] = {}
        for rank, theirs in enumerate(others, start=1):
            for name in first | theirs:
                if first.get(name) != theirs.get(name):
                    differing.setdefault(name, rank)
        if differing:
            listed = ", ".join(f"{name} (rank {rank})" for name, rank in differing.items())
            raise ValueError(
                f"The ranks were given different inputs. Unlike rank 0's: {listed}. Give every "
                "rank the same arguments, with all the shots: they are dealt over the ranks for "
                "you. For a separate problem on each rank, pass comm=MPI.COMM_SELF."
            )

    def on_root(self, function: Callable[[], T]) -> T:
        """Call `function` on rank 0, then return its result or raise its error on every rank."""
        if self.size == 1:
            return function()
        result: Any = None
        if self.rank == 0:
            try:
                result = function()
            except Exception as error:
                self.bcast((None, portable(error)))
                raise
        result, failure = self.bcast((result, None))
        if failure is not None:
            raise failure
        return result

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Keep an exception on some ranks from leaving the others waiting for ever.

        If every rank raises, as with bad input, each exception propagates as usual. Otherwise
        one rank prints the cause and the whole job ends. Guards may nest.
        """
        try:
            yield
        except BaseException as error:
            if self.size > 1 and not isinstance(error, GeneratorExit):
                meet_or_abort(self._alarm, error)
            raise

    @contextmanager
    def threads(self) -> Iterator[int]:
        """Give BLAS and SciPy's FFTs this rank's share of the cores, and yield that number.

        A BLAS thread count set in the environment is left alone.
        """
        from scipy import fft
        from threadpoolctl import ThreadpoolController

        count = machine.threads_per_rank()
        with ExitStack() as stack:
            stack.enter_context(fft.set_workers(count))
            if not any(os.environ.get(name) for name in BLAS_VARIABLES):
                blas = ThreadpoolController().select(user_api="blas")
                limit = min([count, *(pool["num_threads"] for pool in blas.info())])
                stack.enter_context(blas.limit(limits=limit))
            yield count

    def _meet_neighbours(self) -> None:
        node = self._private.Split_type(start().COMM_TYPE_SHARED)
        self.neighbours = node.allgather(self.rank)
        cpus = node.allgather(machine.allowed_cpus())
        node.Free()
        # A smaller communicator sees only some of the ranks that share the node.
        if len(cpus) >= machine.ranks_on_node():
            machine.set_neighbours(cpus)

    def _free(self) -> None:
        if self.size > 1:
            self._private.Free()
            self._alarm.Free()


def assign(costs: Iterable[float], ranks: int) -> list[int]:
    """Return the rank of each item, by the rule of the longest processing time first."""
    listed = [float(cost) for cost in costs]
    owners = [0] * len(listed)
    loads = [(0.0, 0, rank) for rank in range(ranks)]
    for item in sorted(range(len(listed)), key=lambda item: -listed[item]):
        load, count, rank = loads[0]
        owners[item] = rank
        heapq.heapreplace(loads, (load + listed[item], count + 1, rank))
    return owners


@cache
def _team_key() -> int:
    """Return the key under which a communicator keeps its team, until it is freed."""
    return int(start().Comm.Create_keyval(delete_fn=lambda comm, key, team: team._free()))


def _messages(array: "NDArray[Any]") -> "list[NDArray[Any]]":
    """Cut a contiguous array into views that each fit in a message."""
    flat, length = array.reshape(-1), MESSAGE_BYTES // array.itemsize
    return [flat[first : first + length] for first in range(0, flat.size, length)]


def portable(error: Exception) -> Exception:
    """Return `error`, or a stand-in if it would not survive being sent to another rank."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        kind = next(k for k in (ValueError, OSError, Exception) if isinstance(error, k))
        return kind(str(error))
    return error
