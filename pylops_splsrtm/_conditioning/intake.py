"""Finely sampled records, brought to the band's rate as they are read."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import editing
from .options import Conditioning, given_weights
from .rate import coarser_traces, coarser_weights


class Taken(NamedTuple):
    """A shot at the band's rate."""

    traces: NDArray[Any]
    weights: NDArray[Any]
    """The user's, and zero about clipped samples."""
    findings: dict[str, NDArray[np.bool_]]
    """The traces that were clipped, and those that had spikes."""


class Intake:
    """Keeps one sample in `factor` of what it can `read`.

    The filter would smear bias, spikes and clipping, so they are found first. A clipped sample
    spoils those within `reach` recorded samples.
    """

    def __init__(
        self, read: Callable[[int], NDArray[Any]], factor: int, options: Conditioning, reach: int
    ) -> None:
        self.factor, self._read, self._options, self._reach = factor, read, options, reach
        self._last: dict[int, Taken] = {}

    def __getitem__(self, shot: int) -> Taken:
        """A shot's parts are asked for one by one, so the last shot is kept."""
        if shot not in self._last:
            self._last = {shot: self._take(shot)}
        return self._last[shot]

    def _take(self, shot: int) -> Taken:
        record, factor = self._read(shot), self.factor
        findings: dict[str, NDArray[np.bool_]] = {}
        recorded, weights = editing.recorded_part(record), np.ones((1, 1), record.dtype)
        if self._options.weights is not None:
            weights = weights * given_weights(self._options.weights, shot, record.shape)
        if weights.shape[1] > 1:
            weights = coarser_weights(weights, factor)
        if self._options.edit_traces and recorded.any():
            record, clipped, findings = editing.mended(record, recorded, self._reach)
            weights = weights * ~clipped[:, ::factor]
        # The zeros of a processor's mute stay zeros, by which its edge is known.
        traces = coarser_traces(record, factor) * recorded[:, ::factor]
        return Taken(traces, np.broadcast_to(weights, traces.shape), findings)
