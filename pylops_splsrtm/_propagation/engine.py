"""The wave solves of a survey, one shot at a time on each thread."""

import contextlib
import copy
import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._system import threads
from .._values import Model, Survey
from .._values.model import COMPONENTS
from . import budget
from .backends import BACKENDS
from .draw import Draw
from .equations import equation_of
from .equations.density import Density
from .experiment.clock import NO_SHORTCUTS, TOLERANCES, Clock
from .experiment.experiment import Encoding, Experiment, Firing, longest_duration, windows
from .grid.buffers import Buffers
from .grid.layout import Layout, Window
from .grid.medium import Medium
from .grid.stencils import BUFFER, SAFETY, highest_wavenumber, round_up
from .propagator import Propagator
from .stepper import Backend, Reentrant, Shortcuts, Storage

T = TypeVar("T")

# How much faster than its fastest cell a model is taken to be, if its density may change.
HEADROOM = 1.04
# The cells of a model that are examined at a time.
SLAB = 1 << 22
# The shots from which the cost of a survey is estimated.
SAMPLED_SHOTS = 8
# A solve of fewer cells times steps is mostly Python, which threads cannot run side by side.
LEAST_UPDATES = 20_000_000
# What an engine holds of its last shot.
_OF_A_SHOT = ("_backend", "_medium", "_clock", "_last", "_current")


class Engine:
    """Owns the buffers, and keeps the last shot with its background wavefield.

    For shots that are solved `side_by_side` it has twins, each with buffers of its own.

    Parameters
    ----------
    wavelets : numpy.ndarray
        One row for all shots, or one for each, from the time `start`.
    stores : bool
        Whether backgrounds will be stored, as Born modelling needs.
    shortcuts : bool
        False steps the whole model all the time and stores every step, as a reference.
    bounds : tuple of float
        The velocities between which `perturb` may move the model.
    draw : Draw
        The Fourier modes that are stored in place of snapshots.
    backend : str
        The one of `BACKENDS` that does the solves.
    """

    # A pickle that does not say so is of an engine that stores.
    _stores = True

    def __init__(
        self,
        model: Model,
        survey: Survey,
        wavelets: NDArray[np.float64],
        start: float,
        *,
        order: int,
        dtype: np.dtype[Any],
        aperture: float | None,
        memory: int | None = None,
        invert: str = "slowness",
        stores: bool = True,
        shortcuts: bool = True,
        bounds: tuple[float, float] | None = None,
        draw: Draw | None = None,
        backend: str = "native",
    ) -> None:
        self.model, self.survey, self.wavelets, self.start = model, survey, wavelets, start
        self.order, self.dtype, self.bounds, self.invert = order, dtype, bounds, invert
        self._stores = stores
        self._options: dict[str, Any] = {
            "aperture": aperture,
            "invert": invert,
            "memory": memory,
            "shortcuts": shortcuts,
            "draw": draw,
            "backend": backend,
        }
        self.tolerance = TOLERANCES[dtype.name] if shortcuts else NO_SHORTCUTS
        components = COMPONENTS[invert]
        varied = components if bounds is not None else ()
        kind = equation_of(model, *([Density] if "density" in varied else []))
        self.equation = kind(model, order, components, wavelets, survey.dt)
        fastest, stiffest = self._speeds(bounds[1] if bounds and "slowness" in varied else 0.0)
        self._stiffest = round_up(stiffest * (HEADROOM if "density" in varied else 1), 32)
        self.step = 2 * SAFETY / (self._stiffest * highest_wavenumber(order, model.spacing))
        duration = longest_duration(survey, start)
        # A wave that goes farther from the spread than half of what it can travel does not return.
        beyond = round_up(fastest, 8) * duration / 2 / np.array(model.spacing)
        beyond += 4 * max(self.tolerance.cells, BUFFER)
        if aperture is not None:
            beyond[:-1] = np.minimum(beyond[:-1], aperture / np.array(model.spacing[:-1]))
        self._windows = windows(model, survey, beyond)
        self._lock, self._earlier_solves = threading.RLock(), 0
        self._apart = 0.0
        self._last: tuple[Firing, Propagator] | None = None
        # Of the shots that have been perturbed, only the last keeps its window of the model.
        self._perturbed: set[Firing] = set()
        self._current: dict[Firing, Model] = {}
        self._medium: tuple[Any, Medium] | None
        self.release()

        shape = tuple(int(n) for n in np.diff(self._windows).max(axis=0)[:, 0])
        layout = self._layout(shape, math.inf)
        steps = math.ceil(duration / self.step)
        what = f"A shot of {' x '.join(map(str, shape))} cells and {steps:,} time steps"
        if layout.size > budget.MAX_CELLS or steps > budget.MAX_STEPS:
            raise ValueError(
                f"{what} is over the limit of {budget.MAX_CELLS:,} cells and {budget.MAX_STEPS:,} "
                "steps. Check the units, or use a coarser grid or a smaller aperture."
            )
        receivers = max(map(len, survey.receivers)) * len(survey._channel)
        self._working = self._backend.working_bytes(layout, steps, receivers, 2 if stores else 1)
        least = self._backend.least_bytes(layout, draw, memory) if stores else 0
        self._room = budget.store_bytes(memory, self._working, least, what) // dtype.itemsize

    @property
    def solves(self) -> int:
        """The wave solves so far. Recomputing parts of a background does not count."""
        return self._earlier_solves + (self._last[1].stepper.solves if self._last else 0)

    @contextlib.contextmanager
    def shot(self, index: Firing) -> Iterator[Propagator]:
        """Give the solves of a shot, to one thread at a time."""
        with (own := self._of_this_thread())._lock:
            if own._last is None or own._last[0] != index:
                if index in own._perturbed and index not in own._current:
                    raise RuntimeError(f"Shot {index} has lost its perturbation to a later shot.")
                own._earlier_solves, own._last = own.solves, None
                own._last = (index, own._prepare(index))
            yield own._last[1]

    @contextlib.contextmanager
    def side_by_side(
        self, work: Callable[..., T], shots: Sequence[Any], /, *more: Iterable[Any]
    ) -> Iterator[Iterator[T]]:
        """The `Map` for work that solves a shot, on as many threads as cores and memory allow.

        As on one thread, the first shot may use the background that is kept, and that of the last
        is kept afterwards.
        """
        with threads.claimed(min(len(shots), self._abreast()) if len(shots) > 1 else 1) as lanes:
            if lanes == 1:
                with threads.one_by_one(work, shots, *more) as results:
                    yield results
                return
            self._twins += [copy.copy(self) for _ in range(lanes - 1 - len(self._twins))]
            self._sharing = 1 + len(self._twins)
            for twin in self._twins:
                twin._sharing, twin._apart = self._sharing, self._apart
                twin._current, twin._earlier_solves = self._current, 0
            try:
                with threads.in_lanes(lanes, work, shots, *more) as results:
                    yield results
            finally:
                self._take_over([self, *self._twins][(len(shots) - 1) % lanes])

    def within(self, bounds: tuple[float, float]) -> "Engine":
        """Return an engine of the same shots that can be perturbed, and free this one's buffers."""
        self.release()
        inputs = (self.model, self.survey, self.wavelets, self.start)
        return Engine(*inputs, order=self.order, dtype=self.dtype, bounds=bounds, **self._options)

    def perturb(self, index: Firing, image: NDArray[Any]) -> None:
        """Make a shot's solves those of the model plus an image of its window."""
        if self.bounds is None:
            raise RuntimeError("Only an engine with velocity bounds can be perturbed.")
        model = self.model._cut(self.window(index))._perturbed(image, self.invert, self.bounds)
        if "density" in self.equation.strengths:
            # Only the fastest cells can be touched, and only where the density is very rough.
            stable = self._stiffest / self.equation.stiffness(model)
            model = model._unchecked(vp=np.minimum(model.vp, stable))
        with (own := self._of_this_thread())._lock:
            own._earlier_solves, own._last = own.solves, None
            own._perturbed.add(index)
            own._current = {index: model}

    def redraw(self, seed: int, use: int) -> None:
        """Take new Fourier modes, if any, and from now on leave only migration to them."""
        if draw := self._options["draw"]:
            with self._lock:
                self._earlier_solves, self._last = self.solves, None
                self._options["draw"] = replace(draw, seed=seed, use=use, paired=False)

    def widen(self, distance: float) -> None:
        """Step enough of the grid to correlate fields that lie so many metres apart."""
        with self._lock:
            self._earlier_solves, self._last, self._apart = self.solves, None, distance

    def window(self, index: Firing) -> Window:
        """Return the part of the model that a shot sees."""
        low, high = self._windows[list(Encoding.of(index).shots)].T
        return tuple(map(slice, low.min(axis=1).tolist(), high.max(axis=1).tolist()))

    def cost(self) -> budget.Cost:
        """Estimate the cost from a few shots, without a solve and without the buffers."""
        count, kept = len(self.survey), self._medium
        stored, updates, recomputes = [], [], False
        for index in np.linspace(0, count - 1, min(count, SAMPLED_SHOTS)).round().astype(int):
            shot = self._prepare(index).stepper
            stored.append(shot.stored * self.dtype.itemsize)
            updates.append(shot.point_updates)
            recomputes |= shot.recomputes
        self._medium = kept
        mean, most = float(np.mean(updates)), max(stored)
        return budget.Cost(most + self._working, mean, recomputes, self.step, most, self._abreast())

    def release(self) -> None:
        """Free the buffers. The next solve allocates them again."""
        with self._lock:
            self._earlier_solves, self._last = self.solves, None
            kind = BACKENDS[self._options["backend"]]
            self._backend: Backend[Layout, Medium] = kind(self.equation, Buffers(self.dtype))
            self._medium = None
            self._clock: tuple[Any, Clock] | None = None
            self._twins: list[Engine] = []
            self._sharing = 1

    def __getstate__(self) -> dict[str, Any]:
        held = ("_lock", "_backend", "_medium", "_clock", "_twins")
        return {name: value for name, value in vars(self).items() if name not in held} | {
            "_last": None
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())
        # A pickle from before there was a choice names no back end.
        self._options.setdefault("backend", "native")
        self.release()

    def _of_this_thread(self) -> "Engine":
        return self._twins[lane - 1] if (lane := threads.lane()) else self

    def _take_over(self, last: "Engine") -> None:
        """Exchange shots with the engine that had the `last` one, and count the twins' solves."""
        with self._lock:
            ours, theirs = vars(self), vars(last)
            for name in _OF_A_SHOT:
                ours[name], theirs[name] = theirs[name], ours[name]
            for twin in self._twins:
                self._earlier_solves += twin.solves
                twin._last, twin._current = None, {}

    def _abreast(self) -> int:
        """Return the most shots that may be solved side by side."""
        most = self._backend.abreast() if isinstance(self._backend, Reentrant) else 1
        return min(most, self._fitting) if most > 1 else 1

    @cached_property
    def _fitting(self) -> int:
        """The shots that the memory holds at once, even if their waves fill the largest window."""
        largest = int(np.diff(self._windows).prod(axis=1).argmax())
        with self._lock:
            kept = self._medium
            shot, self._medium = self._prepare(largest, whole=True).stepper, kept
        if shot.point_updates < LEAST_UPDATES:
            return 1
        stored = shot.stored * self.dtype.itemsize * self._stores
        return max(self._budget // (self._working + stored), 1)

    @property
    def _budget(self) -> int:
        """The bytes for the shots that are solved side by side."""
        alone = self._room * self.dtype.itemsize + self._working
        return int(min(alone, self._options["memory"] or alone))

    @property
    def _own_room(self) -> int:
        """The numbers that this engine may store, beside its twins."""
        if self._sharing == 1:
            return self._room
        return (self._budget // self._sharing - self._working) // self.dtype.itemsize

    def _speeds(self, least: float) -> tuple[float, float]:
        """Return the highest speed of a wave, and the speed that limits the time step.

        The velocity is taken to be at least `least`.
        """
        model, fastest, stiffest = self.model, 0.0, 0.0
        rows = max(SLAB * model.shape[0] // model.vp.size, 4 * self.order)
        for first in range(0, model.shape[0], rows):
            slab = model._cut((slice(max(first - self.order, 0), first + rows + self.order),))
            slab = slab._unchecked(vp=np.maximum(slab.vp, least))
            fastest = max(fastest, self.equation.fastest(slab).max())
            stiffest = max(stiffest, np.max(slab.vp * self.equation.stiffness(slab)))
        return fastest, stiffest

    def _prepare(self, index: Firing, *, whole: bool = False) -> Propagator:
        """Set up a shot. If `whole`, it steps and stores all of its window all the time."""
        experiment = Experiment.of(self.survey, index, self.wavelets, self.start)
        window = self.window(index)
        sources, receivers = (
            self._cells(points, window) for points in (experiment.sources, experiment.receivers)
        )
        medium = self._medium_of(index, sources, experiment.longest_offset)
        clock = self._clock_of(experiment, medium, sources)
        lead = self._apart / medium.model.vp.min() if self._apart else 0.0
        margin, room = (math.inf, sys.maxsize) if whole else (self.tolerance.cells, self._own_room)
        shortcuts, first = Shortcuts(margin, lead), int(Encoding.of(index).shots[0])
        storage = Storage(room, self._options["draw"], first, clock.sources[:: clock.stride])
        stepper = partial(self._backend.stepper, medium, shortcuts, storage)
        return Propagator(medium, self.equation, clock, sources, receivers, stepper)

    def _cells(self, points: NDArray[np.float64], window: Window) -> NDArray[np.float64]:
        """Return positions in cells from a window's corner."""
        cells = (points - self.model.origin) / self.model.spacing - [w.start for w in window]
        return np.clip(cells, 0, [w.stop - w.start - 1 for w in window])

    def _layout(self, shape: tuple[int, ...], offset: float) -> Layout:
        model, equation = self.model, self.equation
        grid = (shape, model.spacing, self.order, model.free_surface, offset, equation.margins)
        return self._backend.layout(*grid)

    def _medium_of(self, index: Firing, sources: NDArray[np.float64], offset: float) -> Medium:
        window, last = self.window(index), self._medium
        plain = self.model._cut(window)
        model = self.equation.around(self._current.get(index, plain), sources)
        layout = self._layout(model.shape, offset)
        if last is not None and last[1].layout.axes == layout.axes:
            layout = last[1].layout
        key = (window, layout, None if model is plain else model)
        if last is None or last[0] != key:
            exact = self.tolerance != TOLERANCES["float32"]
            last = self._medium = (key, self._backend.medium(model, layout, self.step, exact=exact))
        return last[1]

    def _clock_of(self, experiment: Experiment, medium: Medium, cells: NDArray[Any]) -> Clock:
        model = medium.model
        near = (
            tuple(slice(max(i - 2 * BUFFER, 0), i + 2 * BUFFER + 1) for i in cell)
            for cell in cells.astype(int)
        )
        speed = round_up(max(self.equation.fastest(model._cut(box)).max() for box in near), 8)
        cutoff = speed * highest_wavenumber(self.order, model.spacing) / (2 * np.pi)
        key = (experiment.wavelets.tobytes(), experiment.start, cutoff, medium.step)
        if self._clock is None or self._clock[0] != key:
            sampling = (
                experiment.channel,
                self.survey.dt,
                self.survey.nt,
                medium.step,
                cutoff,
                self.dtype,
            )
            clock = Clock(experiment.wavelets, experiment.start, *sampling, self.tolerance)
            self._clock = (key, clock)
        return self._clock[1]
