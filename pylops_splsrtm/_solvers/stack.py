"""The blocks of a user's operator, and their data in any of its forms."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._operators.shaped import bare
from .._parallel import Team
from .._values import LazyShots
from .._values.arguments import real_array
from .._values.records import check_time_last
from .blocks import Block, Blocks, Weigher
from .design import FilterProblem
from .factors import take_apart

_TIME_LAST = "Time must be the last axis, of the blocks' dimsd and of their data"


class Stack(Blocks):
    """A stack of pylops-mpi keeps each block on the rank that holds it.

    Any other is held by this process alone.
    """

    held: list[int]

    def __init__(self, Op: Any) -> None:
        self.ops, comm, self.right = take_apart(Op)
        team = Team.serial() if comm is None else Team.of(comm)
        held = team.allgather([(*op.shape, np.dtype(op.dtype).str, op.dimsd) for op in self.ops])
        every = [entry for entries in held for entry in entries]
        columns = sorted({entry[1] for entry in every})
        if len(columns) != 1:
            raise ValueError(
                f"the blocks have {columns or 'no'} columns: give at least one block, and the "
                "same number of columns to each"
            )
        dtype = np.result_type(*(entry[2] for entry in every))
        if self.right is not None:
            columns, dtype = [self.right.shape[1]], np.result_type(dtype, self.right.dtype)
        if dtype.kind == "c":
            raise ValueError(
                f"the blocks are {dtype}, but the model and the data must be real: "
                "give a complex sparsifying transform as transform="
            )
        super().__init__([entry[0] for entry in every], columns[0], dtype, team)
        self.held = [len(entries) for entries in held]
        self.first = sum(self.held[: team.rank])
        self._dimsd = [tuple(map(int, entry[3])) for entry in every]
        self.trace_lengths = sorted({dimsd[-1] for dimsd in self._dimsd})
        self._nt: int | None = None

    def require_time_last(self, problem: FilterProblem) -> None:
        """Refuse blocks across whose traces the filter would run, or warn if it looks so."""
        self._nt, size = problem.nt, problem.initial.size
        for dimsd in self._dimsd:
            if self._has_time_early(dimsd):
                raise ValueError(
                    f"a block has dimsd={dimsd}, and the design has nt={self._nt}. {_TIME_LAST}: "
                    "put pylops.Transpose on each block's left, and transpose its data."
                )
        end = problem.centre + problem.period
        if size > self._nt and (
            end > self._nt * problem.dt or any(size in dimsd[:-1] for dimsd in self._dimsd)
        ):
            warnings.warn(
                f"The wavelet has {size} samples, and the traces only {self._nt}, of blocks with "
                f"dimsd={self._dimsd[0]}. {_TIME_LAST}. If it is first, as in Devito, the filter "
                "runs across the receivers: put pylops.Transpose on each block's left, and "
                "transpose its data.",
                stacklevel=6,
            )

    def bind(self, y: Any, sigma: float = 0.0, weigher: Weigher | None = None) -> None:
        """Attach the data, the norm of the noise in all of it, and their weights. Collective."""
        self._sigma, self._weigher = sigma, weigher or Weigher()
        with self.team.guard():
            self._data = self._own_items(y)

    def weighted_data(self) -> NDArray[np.float64]:
        """Return the data of all ranks as they are fitted, flat. Collective."""
        with self.team.guard():
            blocks = (self[self.first + n] for n in range(len(self.ops)))
            own = {block.index: block.weights.forward(block.data) for block in blocks}
            return np.concatenate(list(self.team.merged(own).values()), dtype=np.float64)

    def share(self, batch: NDArray[np.int64]) -> list[int]:
        return [int(i) for i in batch if 0 <= i - self.first < len(self.ops)]

    def __getitem__(self, index: int) -> Block:
        name, item = f"the data of block {index}", self._data[index - self.first]
        check_time_last(name, item)
        data, Op = real_array(name, item), self.ops[index - self.first]
        if data.size != self.rows[index]:
            raise ValueError(
                f"block {index} has {self.rows[index]} rows but its data has shape {data.shape}"
            )
        self._require_order(name, data.shape, self._dimsd[index])
        if not np.isfinite(data).all():
            raise ValueError(f"{name} must be real and finite, with nothing masked")
        traces = data.astype(self.dtype, copy=False).reshape(-1, Op.dimsd[-1])
        traces, weights, noise = self._weigher.weigh(index, traces)
        noise += self._sigma**2 * self.rows[index] / self.shape[0]
        return Block(index, Op, traces.ravel(), weights, noise)

    def _own_items(self, y: Any) -> Any:
        """Return a sequence of this rank's blocks of data, given those or all."""
        check_time_last("y", y)
        mine = slice(self.first, self.first + len(self.ops))
        if hasattr(y, "local_array"):
            y = self._from_ranks(y)
        elif getattr(y, "ndim", 0) == 1:
            y = np.asanyarray(y)
        if isinstance(y, np.ndarray) and y.dtype != object:
            return self._split(y, mine)
        if not (hasattr(y, "__len__") and hasattr(y, "__getitem__")) or isinstance(y, str | bytes):
            raise ValueError(
                f"y is a {type(y).__name__}: give one array per block, all the data as one NumPy "
                "array, or a DistributedArray"
            )
        if hasattr(y, "keys") and set(y.keys()) != set(range(len(y))):
            raise ValueError("y has keys that are not 0, 1, ...: give a list in the blocks' order")
        if len(y) == len(self):
            return LazyShots(len(self.ops), lambda n: y[self.first + n])
        if len(y) != len(self.ops):
            raise ValueError(
                f"y has {len(y)} items for {len(self)} blocks: give one array per block, "
                "or all the data as one NumPy array"
            )
        return y

    def _split(self, y: NDArray[Any], mine: slice) -> list[NDArray[Any]]:
        if y.size not in (self.shape[0], self.rows[mine].sum()):
            raise ValueError(f"y has {y.size} values but the operator has {self.shape[0]} rows")
        whole = y.size == self.shape[0]
        rows = self.rows if whole else self.rows[mine]
        if len(rows) and len(set(self._dimsd)) == 1:
            self._require_order("y", y.shape, (len(rows), *bare(self._dimsd[0])))
        items = np.split(y.ravel(), np.cumsum(rows)[:-1])
        return items[mine] if whole else items[: len(self.ops)]

    def _from_ranks(self, y: Any) -> NDArray[Any]:
        """Return this rank's rows of a ``DistributedArray``, wherever it was cut, or else all."""
        from .._parallel.vectors import own_part  # It needs an MPI library.

        if (size := int(np.prod(y.global_shape))) != self.shape[0]:
            raise ValueError(f"y has {size} values but the operator has {self.shape[0]} rows")
        if y.ndim > 1 or y.base_comm != self.team.comm:
            return np.asarray(y.asarray())
        sizes = [int(rows.sum()) for rows in np.split(self.rows, np.cumsum(self.held)[:-1])]
        return own_part(y, sizes, self.team)

    def _require_order(self, name: str, shape: tuple[int, ...], dimsd: tuple[int, ...]) -> None:
        found, expected = ([n for n in each if n > 1] for each in (shape, dimsd))
        if found != expected and sorted(found) == sorted(expected):
            raise ValueError(
                f"{name} has shape {shape}, but the operator gives {dimsd}: transpose the data"
            )
        if len(found) > len(expected) and self._has_time_early(shape):
            raise ValueError(
                f"{name} has shape {shape}, and the design has nt={self._nt}. {_TIME_LAST}."
            )

    def _has_time_early(self, shape: tuple[int, ...]) -> bool:
        """Whether time is on an earlier axis, and the last holds no whole number of traces."""
        nt = self._nt
        return nt is not None and nt in shape[:-1] and shape[-1] > 1 and shape[-1] % nt != 0
