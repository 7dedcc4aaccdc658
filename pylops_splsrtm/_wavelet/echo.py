"""The sea floor's reflection in a shot's near traces, beside that of a hard floor."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from .._conditioning.mutes import source_cell, source_velocity
from .._conditioning.traces import nearest, outward
from .._conditioning.weights import Edited, ShotWeights
from .._values import Wavelet
from .._values.spectra import ramp
from .._values.timing import offset
from .._values.wavelet import shifted
from .floor import Floor
from .mirrors import Mirrors
from .records import Records
from .reference import Pulse, crest, envelope

MOST_TRACES = 24
# In degrees. Farther out a hard floor nears its critical angle, past which it rotates the phase.
WIDEST_ANGLE = 35.0
# In periods: a reflection that follows the direct wave sooner is in it, or in its mute.
_CLEAR = 2.0
# In periods: the floor's reflection is looked for from so long before it is due.
EARLIEST = 3.0
# So many neighbouring traces are stacked against noise.
_STACKED = 5
# With fewer offsets than this, anything would pass for the direct wave's tail, and the floor would
# seem to fit.
_FEWEST_OFFSETS = 5


@dataclass(frozen=True)
class Echo:
    """A shot's near traces, modelled for a hard floor and observed, each at unit amplitude."""

    modelled: NDArray[np.float64]
    observed: NDArray[np.float64]
    weights: NDArray[np.float64]
    late: NDArray[np.float64]
    """The time of each sample after the floor's reflection is due."""
    lead: NDArray[np.float64]
    """How long before that each trace's recording starts."""
    trim: NDArray[np.float64]
    """By how long each modelled trace has been delayed."""
    places: NDArray[np.float64]
    direct: NDArray[np.float64]
    """The direct wave's travel time in samples, and its strength beside the observed trace."""

    def recorded_for(self, lead: float) -> "Echo":
        return Echo(*(values[self.lead >= lead] for values in vars(self).values()))

    def padded(self, nt: int) -> NDArray[np.float64]:
        """The modelled and observed traces and their weights, with zeros up to `nt` samples."""
        widths = (0, 0), (0, 0), (0, nt - self.late.shape[1])
        return np.pad([self.modelled, self.observed, self.weights], widths)

    def predicted(self, taps: NDArray[np.float64], first_lag: int) -> NDArray[np.float64]:
        traces = signal.fftconvolve(self.modelled, taps[None])
        return np.asarray(traces[:, -first_lag : self.late.shape[1] - first_lag])

    def trimmed(self, predicted: NDArray[np.float64], reach: float, dt: float) -> "Echo":
        """Move the modelled traces onto the observed ones, by trim statics of at most `reach` s.

        Neighbours vote together, since single traces of noise could be lined up into any pulse.
        """
        products = signal.fftconvolve(self.observed * self.weights**2, predicted[:, ::-1], axes=1)
        products = products[nearest(self.places, _STACKED)].sum(axis=1)
        lags = signal.correlation_lags(nt := self.late.shape[1], nt)
        best = np.where(np.abs(lags) < min(reach / dt, nt - 1), products, -np.inf).argmax(axis=1)
        trim = dt * crest(lags[best], 1, products[range(best.size), [best - 1, best, best + 1]])
        return replace(
            self,
            modelled=shifted(self.modelled, trim / dt, nt),
            late=self.late - trim[:, None],
            lead=self.lead + trim,
            trim=self.trim + trim,
        )

    def without_direct_wave(self, predicted: NDArray[np.float64]) -> "Echo":
        """Take off what a prediction leaves with that moveout: its tail, which no mute removes."""
        (times, strength), room = self.direct.T, self.late.shape[1]
        if np.unique(times.round()).size < _FEWEST_OFFSETS:
            return self
        weights = shifted(self.weights**2, -times, room).clip(0) * strength[:, None]
        left = shifted(self.observed - predicted, -times, room)
        tail = np.sum(weights * left, axis=0) / (strength @ weights + strength @ strength / 10)
        return replace(
            self, observed=self.observed - shifted(np.outer(strength, tail), times, room)
        )

    def compared(
        self, predicted: NDArray[np.float64], peak: float, period: float, dt: float
    ) -> tuple[NDArray[np.float64], float]:
        """Each trace's correlation with a prediction about the `peak`, and the shot's rotation.

        Neighbours are stacked, so that noise which the fit averages out does not count against it.
        """
        window = self.weights * ramp(2 - np.abs(self.late - peak) / period)
        near, moveout = nearest(self.places, _STACKED), (self.late[:, 0] - self.late[0, 0]) / dt
        a, b = (
            shifted(traces * window, moveout, window.shape[1])[near].sum(axis=1)
            for traces in (predicted, self.observed)
        )
        norms = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1) + 1e-300
        stack = signal.fftconvolve(a, b[:, ::-1], axes=1).sum(axis=0)
        return np.sum(a * b, axis=1) / norms, offset(Wavelet(stack), Wavelet(np.ones(1)), dt)[1]


def echo_of(
    problem: Records,
    weights: ShotWeights,
    floor: Floor,
    shot: int,
    edited: Edited,
    pulse: Pulse,
    latest: float,
) -> Echo | None:
    """Of the traces that see the floor from above, if there are any."""
    model, survey, dt = problem.model, problem.survey[[shot]], problem.survey.dt
    source, spread, offsets = survey.sources[0], survey.receivers[0], survey.offsets(0)
    under = floor.depth[source_cell(model, survey, 0)[:-1]]
    water = source_velocity(model, survey, 0)
    down, up, wavelength = under - source[-1], under - spread[:, -1], water * pulse.period
    record, mute = problem.recorded(shot), weights.mute(shot) * edited.usable
    steep = offsets <= (down + up) * np.tan(np.radians(WIDEST_ANGLE))
    clear = np.hypot(offsets, down + up) - np.hypot(offsets, down - up) > _CLEAR * wavelength
    wet = np.isfinite(Mirrors(model, floor, survey).paths()[0])
    near = outward(spread, offsets, steep & clear & (up > 0) & mute.any(axis=1) & wet)[:MOST_TRACES]
    if not near.size:
        return None

    longest = np.hypot(offsets, down + up)[near].max() / water + latest - pulse.short.start
    survey = survey._with(receivers=[spread[near]], nt=(nt := min(int(longest / dt), survey.nt)))
    short = Mirrors(model, floor, survey).reflection(pulse)
    late = survey.times - dt * envelope(short).argmax(axis=1)[:, None]
    window = mute[near, :nt] * (late > -EARLIEST * pulse.period) * (late < latest)
    pair: Any = signal.fftconvolve(short, pulse.ring[None])[:, :nt], edited.traces[near]
    if (prefilter := weights.prefilter(edited)) is not None:
        pair = map(prefilter.apply, (np.pad(pair[0], ((0, 0), (0, record.shape[1] - nt))), pair[1]))
    modelled, observed = (traces[:, :nt].astype(float) for traces in pair)
    sizes = [np.linalg.norm(each * window, axis=1) + 1e-300 for each in (modelled, observed)]
    lead = -late[:, 0] - dt * (record[near] != 0).argmax(axis=1)
    times = np.maximum(survey._direct_times(0, water), pulse.period / 2)
    strength = times ** (0.5 - model.ndim / 2) * sizes[1].min() / sizes[1]
    direct = np.column_stack([times / dt, strength])
    modelled, observed = modelled / sizes[0][:, None], observed / sizes[1][:, None]
    return Echo(modelled, observed, window, late, lead, np.zeros(near.size), spread[near], direct)
