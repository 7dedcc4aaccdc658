"""The shots of a problem, as the blocks that the solver works through."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._conditioning.editing import REASONS
from .._conditioning.weights import Edited
from .._operators.shots import BornShots, InWindow
from .._solvers import Batches, Block, Blocks, Weights
from .._solvers.fit import State
from .._values.model import COMPONENTS
from .problem import ALL_ZERO, Problem
from .settings import Settings


@dataclass(frozen=True)
class Linearized(Block):
    """A shot of total data, predicted by the background's record plus single scattering."""

    def predict(self, x: NDArray[Any]) -> tuple[Block, NDArray[Any]]:
        scattered = super().predict(x)[1]
        background = self.Op.background().ravel()
        return replace(self, background=background), scattered + background


@dataclass(frozen=True)
class Relinearized(Block):
    """A shot of total data, predicted by modelling in the background plus the image."""

    def predict(self, x: NDArray[Any]) -> tuple[Block, NDArray[Any]]:
        self.Op.perturb(x)
        predicted = self.Op.background().ravel()
        # The background's own record would cost a solve, so its direct wave stands for it.
        background = None if self.direct is None else self.direct * predicted
        return replace(self, background=background), predicted


@dataclass(frozen=True)
class Silent(Block):
    """A shot with nothing to fit, which costs no solve."""

    def predict(self, x: NDArray[Any]) -> tuple[Block, NDArray[Any]]:
        return self, np.zeros_like(self.data)


class Findings:
    """What reading the shots has shown, summed over the ranks by `collect`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.edits = np.zeros((0, 3), np.int64)
        """Rows of shot, trace and place in `REASONS`, counted in the survey as it was given."""
        # Of the shots read: those with data, those with data after the mutes, the sum and the
        # count of their noise variances, and the sum of the shares that the mute removed.
        self.totals, self._local = np.zeros(5), np.zeros(5)
        self._edits: dict[int, NDArray[np.int64]] = {}
        self.shares: dict[int, tuple[list[int], float]] = {}
        """The shots of each block of this rank's batch, and how much of it was predicted."""
        # The same by iteration, and for each shot of the survey as it was given. NaN if unknown.
        self.explained, self.by_shot = np.zeros(0), np.full(len(problem.given_survey), np.nan)

    def note(self, shot: int, edited: Edited, used: bool, removed: float) -> None:
        known = edited.variance is not None
        self._local += not edited.findings["dead"].all(), used, edited.variance or 0, known, removed
        if self._problem.shots[shot] in self.edits[:, 0]:
            return
        rows = [
            (self._problem.shots[shot], trace, REASONS.index(reason))
            for reason, marked in edited.findings.items()
            if marked.any()
            for trace in self._problem.traces(shot)[marked]
        ]
        self._edits[shot] = np.array(rows, np.int64).reshape(-1, 3)

    def collect(self) -> None:
        """Close an iteration. Collective."""
        team = self._problem.team
        self.totals = self.totals + team.sum(self._local)
        self.edits = np.vstack([self.edits, *team.merged(self._edits).values()])
        tested = [pair for pair in team.merged(self.shares).values() if not np.isnan(pair[1])]
        self.explained = np.append(self.explained, np.mean([pair[1] for pair in tested] or np.nan))
        for shots, share in tested:
            self.by_shot[self._problem.shots[shots]] = share
        self._local, self._edits, self.shares = np.zeros(5), {}, {}

    @property
    def noise_std(self) -> float:
        return math.sqrt(self.totals[2] / max(self.totals[3], 1))

    @property
    def muted_share(self) -> float:
        return float(self.totals[4] / max(self.totals[0], 1))

    def require_signal(self) -> None:
        """Refuse to return the zero image of data that hold nothing."""
        if not self.totals[0]:
            raise ValueError(ALL_ZERO)
        if not self.totals[1]:
            raise ValueError(
                "The mutes leave none of the data. Lengthen the records, widen the offsets, or set "
                "Conditioning(mute_first_arrivals=False)."
            )

    def state(self) -> State:
        return {
            "totals": self.totals,
            "edits": self.edits,
            "explained": self.explained,
            "explained_by_shot": self.by_shot,
        }

    def restore(self, state: State) -> None:
        self.totals, self.edits = state["totals"], state["edits"]
        self.explained, self.by_shot = state["explained"], state["explained_by_shot"].copy()


class Shots(Blocks):
    """Reads, edits and weights a block when the solver asks for it.

    A block is one shot, or a group of `simultaneous` shots that are fired together with random
    signs. Those, the operators' draws and the imaging follow from the seed and the iteration.
    """

    def __init__(
        self,
        settings: Settings,
        operators: BornShots,
        kind: type[Block],
        *,
        weighted: bool = True,
        together: int | None = None,
        on_read: Callable[[int, Edited], None] | None = None,
    ) -> None:
        problem, survey = settings.problem, settings.problem.survey
        self._settings, self._operators, self._kind = settings, operators, kind
        self.weights, self.findings = settings.weights if weighted else None, Findings(problem)
        self._on_read, self.side_by_side = on_read, operators.side_by_side
        together = together or settings.simultaneous
        self._groups = Batches(len(survey), together, settings.batches.seed)
        rows = [len(spread) * survey.nt for spread in survey.receivers[: self._groups.per_pass]]
        columns = len(COMPONENTS[problem.invert]) * problem.model.vp.size
        super().__init__(rows, columns, problem.dtype, problem.team)

    @property
    def passes(self) -> int:
        """Those that are done."""
        return self.iteration // self._settings.batches.per_pass

    def members(self, index: int) -> NDArray[np.int64]:
        """The shots of a block."""
        if self._groups.size == 1:
            return np.array([index])
        return self._groups[self.passes * len(self) + index]

    def share(self, batch: NDArray[np.int64]) -> list[int]:
        """Dealt by the cells of their windows, which set the cost of a solve."""
        if self.team.size == 1:
            return batch.tolist()
        costs = [math.prod(part.stop - part.start for part in self.box(i)) for i in batch]
        return self.team.deal(batch.tolist(), costs)

    def box(self, index: int) -> tuple[slice, ...]:
        return self._operator(index).window

    def __getitem__(self, index: int) -> Block:
        members = self.members(index).tolist()
        parts = [self._read(shot) for shot in members]
        # A shot that has lost most of its traces would take them from all that are fired with it.
        sound = np.array([np.count_nonzero(edited.usable.any(axis=1)) for edited, _ in parts])
        fired = 2 * sound >= sound.max()
        shots, Op = np.compress(fired, members).tolist(), self._operator(index, fired)
        edited, mute = parts[0]
        if len(members) > 1:
            edited, mute = _fired_together([*compress(parts, fired)], self._signs(index)[fired])
        if not mute.any():
            return Silent(index, Op, np.zeros(mute.size, self.dtype))
        data, kind = edited.traces.ravel(), self._kind
        total = kind is not Block and self._settings.problem.total
        if (weigher := self.weights) is None:
            return kind(index, Op, data, Weights(mute=mute.ravel()))
        past = reduce(np.multiply, map(weigher.mutes.past_direct_wave, shots)).astype(self.dtype)
        heard = (mute * past if np.any(mute * past) else mute).astype(self.dtype)

        def witness(*pair: NDArray[Any]) -> None:
            self.findings.shares[index] = members, weigher.likeness(edited, heard, *pair)

        weights, noise = weigher.weights(edited, mute, shots[0], past if total else 1.0)
        direct = np.ravel(1 - past) if total else None
        return kind(index, Op, data, weights, noise, None, direct, edited.whole, witness)

    def _read(self, shot: int) -> tuple[Edited, NDArray[Any]]:
        # A copy, since a reader may use its array again while this shot is being solved.
        record, removed = np.array(self._settings.problem.recorded(shot), self.dtype), 0.0
        if self.weights is None:
            edited = Edited.of(record)
            mute = edited.usable
        else:
            edited, mute = self.weights.edit(shot, record), self.weights.mute(shot)
            if self._settings.problem.conditioning.mute_first_arrivals:
                removed = self.weights.mutes.removed(shot, edited.traces, mute)
            mute = mute * edited.usable
        self.findings.note(shot, edited, bool(mute.any()), removed)
        if self._on_read is not None:
            self._on_read(shot, edited)
        return edited, mute

    def _signs(self, index: int) -> NDArray[np.float64]:
        rng = np.random.default_rng([self._groups.seed, self.passes, index, 1])
        return rng.choice([-1.0, 1.0], len(self.members(index)))

    def _operator(self, index: int, fired: Any = True) -> InWindow:
        how = self._settings.imaging_at(self.iteration), (self._groups.seed, self.iteration)
        if self._groups.size == 1:
            return self._operators.operator(index, *how)
        return self._operators.encoded(self.members(index), self._signs(index) * fired, *how)


def _fired_together(
    parts: list[tuple[Edited, NDArray[Any]]], signs: NDArray[np.float64]
) -> tuple[Edited, NDArray[Any]]:
    """Sum shots. A sample counts once any has arrived, on the traces that are sound in all."""
    shots = [edited for edited, _ in parts]
    traces = sum(float(sign) * shot.traces for sign, shot in zip(signs, shots, strict=True))
    sound = np.all([shot.usable.any(axis=1) for shot in shots], axis=0)[:, None]
    filters = [shot.noise_gains for shot in shots if shot.noise_gains is not None]
    together = Edited(
        np.asarray(traces),
        sound,
        reduce(np.minimum, filters) if filters else None,
        variance=sum(shot.variance or 0 for shot in shots),
    )
    return together, sound * reduce(np.maximum, (mute for _, mute in parts))
