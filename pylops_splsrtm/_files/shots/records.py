"""Shot records that stay on disk until they are asked for."""

import copy
import hashlib
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..._values.line import Line
from ..errors import FileError
from .tracefile import TraceFile

_IDENTITY_SAMPLES = 2**24


@dataclass(frozen=True, slots=True)
class Shot:
    """Where one record's traces are."""

    number: int
    traces: range | NDArray[np.int32]  # among all the traces of all the files, rising
    delay: float | NDArray[np.float64]  # in samples


class Records(Sequence):
    """A sequence whose item ``i`` is read from the files, as an ``(nrec, nt)`` float32 array.

    A slice or a list of indices gives the records of those shots, still unread. No file is kept
    open, so the object can be pickled and sent to other ranks.

    Attributes
    ----------
    line : tuple or None
        Two map points: where the survey's x is 0, and one toward which x grows. None where
        the survey's coordinates are the map's.
    shot_numbers : list of int
        The number that each shot has in the files.
    """

    def __init__(
        self, files: list[TraceFile], shots: list[Shot], nt: int, line: Line | None, lenient: bool
    ) -> None:
        self._files, self._shots, self._nt, self._lenient = files, shots, nt, lenient
        self._starts = np.cumsum([0] + [file.count for file in files])
        self.line = line

    # What each sample of a trace is divided by as it is read.
    _gain: NDArray[np.float32] | None = None

    def _ungained(self, gain: NDArray[np.floating]) -> "Records":
        """These records, without a gain that they were given."""
        return self._changed(_gain=gain.astype(np.float32))

    def _changed(self, **attributes: Any) -> "Records":
        records = copy.copy(self)
        vars(records).pop("_identity", None)
        vars(records).update(attributes)
        return records

    @property
    def shot_numbers(self) -> list[int]:
        return [shot.number for shot in self._shots]

    def __len__(self) -> int:
        return len(self._shots)

    def __repr__(self) -> str:
        return f"<{len(self)} shot records of {self._nt} samples in {len(self._files)} file(s)>"

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice) or np.ndim(i) == 1:
            return self._changed(_shots=[self._shots[k] for k in np.arange(len(self))[i]])
        shot = operator.index(i)
        return self._rows(shot, np.arange(len(self._shots[shot].traces)))

    def _traces(self, shots: NDArray[np.integer], rows: NDArray[np.integer]) -> NDArray[np.float32]:
        """Trace ``rows[k]`` of shot ``shots[k]``, for each k. No other is read."""
        pairs = zip(shots.tolist(), rows[:, None], strict=True)
        return np.concatenate([self._rows(shot, row) for shot, row in pairs])

    def _rows(self, i: int, chosen: NDArray[np.integer]) -> NDArray[np.float32]:
        shot = self._shots[i]
        traces = np.array([shot.traces[k] for k in chosen.tolist()])
        delay = np.broadcast_to(shot.delay, len(shot.traces))[chosen]
        record = np.zeros((len(traces), self._nt), np.float32)
        for file, rows, local in self._by_file(traces):
            samples = file.read(local)
            bad = ~np.isfinite(samples).all(axis=1)
            if bad.any() and not self._lenient:
                k = int(np.argmax(bad))
                raise FileError(
                    file.path,
                    f"shot {i % len(self)} (number {shot.number}), trace {chosen[rows[k]]} of "
                    f"the shot (trace {local[k] + 1} of the file, counting from 1) holds NaN or "
                    "infinite samples. Set nan_as_dead to treat such traces as dead.",
                )
            samples[bad] = 0
            for shift in np.unique(delay[rows]):
                same = delay[rows] == shift
                first, moved = _delayed(samples[same], float(shift))
                moved = moved[:, : self._nt - first]
                record[rows[same], first : first + moved.shape[1]] = moved
        return record if self._gain is None else record / self._gain

    def _by_file(self, traces: NDArray) -> list[tuple[TraceFile, NDArray, NDArray]]:
        """Split traces by file: the file, their places in `traces`, their places in the file."""
        which = np.searchsorted(self._starts, traces, side="right") - 1
        runs = np.split(np.arange(len(traces)), np.flatnonzero(np.diff(which)) + 1)
        return [(self._files[which[r[0]]], r, traces[r] - self._starts[which[r[0]]]) for r in runs]

    @cached_property
    def _identity(self) -> str:
        """A digest of the content, whatever the files' names, dates and byte order.

        It covers every sample of a small survey. Of a large one it covers evenly spread traces,
        at least one from every shot.
        """
        digest = hashlib.sha256(repr((self._nt, self._lenient)).encode())
        if self._gain is not None:  # in few digits, which every processor computes alike
            digest.update(" ".join(f"{g:.4g}" for g in self._gain[[1, -1]]).encode())
        total = sum(len(shot.traces) for shot in self._shots) * self._nt
        step = -(-total // _IDENTITY_SAMPLES)
        for shot in self._shots:
            digest.update(np.append(shot.delay, len(shot.traces)).astype("<f8").tobytes())
            chosen = np.asarray(shot.traces[min(step, len(shot.traces)) // 2 :: step])
            for file, _, local in self._by_file(chosen):
                digest.update(file.read(local).astype("<f4").tobytes())
        return digest.hexdigest()


def _delayed(samples: NDArray[np.float32], shift: float) -> tuple[int, NDArray[np.float32]]:
    """Put traces that start `shift` samples late on the grid that starts at t = 0.

    Returns the first sample of that grid which they cover, and their values from there on.
    """
    whole = round(shift)
    if shift != whole:
        n = samples.shape[1]
        size = fft.next_fast_len(2 * n, real=True)
        turn = np.exp(-2j * np.pi * fft.rfftfreq(size) * (shift - whole))
        samples = fft.irfft(fft.rfft(samples, size) * turn, size)[:, :n].astype(np.float32)
    return max(whole, 0), samples[:, max(-whole, 0) :]
