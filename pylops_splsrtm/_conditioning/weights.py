"""From a shot as it was recorded to the data that are fitted, and their weights."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._operators import Spectral
from .._solvers import Fit, Weigher, Weights
from .._solvers.fit import State
from .._values import Model, Survey, Wavelet, WaveletLike, as_wavelets, wavelet_start
from .._values.arguments import choice, group, number
from .._values.spectra import ramp
from . import editing
from .balance import balance
from .corrections import corrections_for
from .intake import Intake
from .line_source import LineSource
from .mutes import Mutes
from .noise import noise_variance
from .options import Conditioning, given_weights
from .shaping import Shaping
from .traces import NoiseFilter, by_sample, cosine_frequencies, steady_noise_gains

# In periods: the cells of time in which levels are measured.
_CELL = 2
# A filter against steady noise that takes less than this off every frequency is left out.
_NEGLIGIBLE = 0.5


@dataclass
class Edited:
    """A shot that is ready to be weighted."""

    traces: NDArray[Any]
    usable: NDArray[Any]
    """The weight that editing and the user leave each sample."""
    noise_gains: NDArray[np.float64] | None = None
    """The filter against steady noise, if there is any."""
    findings: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    """The traces to which each of `editing.REASONS` applies."""
    variance: float | None = None
    """Of the noise, where it is known."""

    @classmethod
    def of(cls, record: NDArray[Any]) -> "Edited":
        """A record as it is. Dead traces get no weight: they say nothing of the image."""
        live = np.asarray(record.any(axis=1))
        return cls(record, live[:, None] * np.ones_like(record), findings={"dead": ~live})

    @property
    def whole(self) -> NDArray[np.bool_]:
        """Mark the traces that are used, and nowhere clipped."""
        return np.asarray(self.usable.any(axis=1) & ~self.findings.get("clipped", np.False_))


class ShotWeights(Weigher):
    """Edits, mutes and weights shots, in steps that a workflow can take one by one.

    With an `intake`, the records and the survey are those that it gives. `noise_std` is still that
    of the samples as they were recorded. `sent` is that of `Shaping`.
    """

    def __init__(
        self,
        model: Model,
        survey: Survey,
        wavelet: WaveletLike,
        conditioning: Conditioning | None = None,
        *,
        noise_std: float | str = 0.0,
        intake: Intake | None = None,
        sent: NDArray[np.float64] | None = None,
    ) -> None:
        self._survey, self._intake = survey, intake
        self._options: Conditioning = group("conditioning", conditioning, Conditioning)
        self.noise_std: float | str = (
            choice("noise_std, if not a number,", noise_std, ("auto",))
            if isinstance(noise_std, str)
            else number("noise_std", noise_std, least=0)
        )
        self._wavelet = Wavelet(as_wavelets(wavelet, survey), wavelet_start(wavelet, survey))
        self._model, self._sent = model, sent
        self.expect(self._wavelet)
        self.corrections = corrections_for(survey, self._options)
        self.line_source = None
        if self._options.line_source:
            self.line_source = LineSource(model, survey, self.mutes.centre, self.mutes.period)

    def weigh(self, index: int, data: NDArray[Any]) -> tuple[NDArray[Any], Weights, float]:
        edited = self.edit(index, data)
        return edited.traces, *self.weights(edited, self.mute(index) * edited.usable, index)

    def update(self, fit: Fit, wavelet: NDArray[np.float64] | None, passes: float) -> None:
        self.shaping.update(fit, wavelet, passes)
        if self.corrections is not None:
            self.corrections.update(fit.team)

    def state(self) -> State:
        return self.shaping.state() | (self.corrections.state() if self.corrections else {})

    def restore(self, state: State) -> None:
        self.shaping.restore(state)
        if self.corrections is not None:
            self.corrections.restore(state)

    def expect(self, wavelet: Wavelet, lateness: float = 0, *, continuation: bool = False) -> None:
        """Time the mutes by a better idea of the data's wavelet, and take its period."""
        self.mutes = Mutes(self._model, self._survey, self._options, wavelet, lateness)
        dt, period = self._survey.dt, self.mutes.period
        self.shaping = Shaping(
            self._wavelet.samples, dt, period, self._options, continuation, self._sent
        )
        self._cell = max(round(_CELL * period / dt), 2)

    def edit(self, shot: int, record: NDArray[Any]) -> Edited:
        """Mend a record, correct it to the wave equation's source, and mark what is unusable."""
        edited = Edited.of(record)
        if self._options.weights is not None:
            edited.usable *= given_weights(self._options.weights, shot, record.shape)
        if not record.any():
            return edited
        if self._options.edit_traces:
            self._mend_samples(shot, edited)
        mended = edited.traces
        if self.line_source is not None:
            edited.traces = self.line_source.apply(mended, shot).astype(record.dtype)
        if (self._options.edit_traces or self._options.filter_noise) and edited.traces.any():
            self._judge_traces(shot, edited)
        edited.variance = self._variance(shot, mended, edited.usable)
        return edited

    def _mend_samples(self, shot: int, edited: Edited) -> None:
        recorded = editing.recorded_part(edited.traces)
        if self._intake is None:
            edited.traces, clipped, found = editing.mended(edited.traces, recorded, self._cell // 2)
            edited.usable *= ~clipped
        else:
            found = self._intake[shot].findings
        # A processor's mute has a taper, which a prediction lacks. So the weight rises over a cell.
        muted = np.where(recorded[:, 0], -np.inf, recorded.argmax(axis=1) - 1).astype(np.float32)
        since = np.arange(recorded.shape[1], dtype=np.float32) - muted[:, None]
        edited.usable *= ramp(since / self._cell) * recorded
        edited.findings |= found

    def _judge_traces(self, shot: int, edited: Edited) -> None:
        """Compare the traces with their neighbours, and find the steady noise of the sound ones."""
        survey, mutes, sound = self._survey, self.mutes, np.asarray(edited.traces.any(axis=1))
        # Zeros at the end are left out, and a few more samples if that makes the transforms fast.
        length = editing.recorded_length(edited.traces)
        nt = next(n for n in range(length, 0, -1) if fft.next_fast_len(n) == n)
        frequencies = cosine_frequencies(nt, survey.dt)
        signal = self.shaping.signal(frequencies)
        traces = edited.traces[:, :nt] / np.abs(edited.traces).max()
        if not traces.any():
            return
        gains = steady_noise_gains(traces[sound], signal, self._cell)
        if self._options.edit_traces:
            low_pass = 1 / (1 + (frequencies * mutes.period / 0.5) ** 4)
            bands = np.array([[gains * signal], [gains * signal * low_pass]])
            quiet = (mutes.arrivals(shot) + mutes.centre + mutes.period) / survey.dt
            whole, low = NoiseFilter(traces, bands, self._cell).apply(traces[sound])
            places = survey.receivers[shot][sound]
            found = np.zeros((3, len(sound)), bool)
            found[:, sound] = editing.against_neighbours(
                whole, low, places, quiet[sound], self._cell
            )
            edited.findings["dead"] |= found[0]
            edited.findings |= {"noisy": found[1], "reversed": found[2]}
            kept = ~np.asarray(found.any(axis=0))[:, None]
            edited.traces, edited.usable = edited.traces * kept, edited.usable * kept
        if self._options.filter_noise and gains.min() < _NEGLIGIBLE:
            every = cosine_frequencies(survey.nt, survey.dt)
            edited.noise_gains = np.interp(every, frequencies, gains)

    def prefilter(self, edited: Edited) -> NoiseFilter | None:
        if edited.noise_gains is None:
            return None
        return NoiseFilter(edited.traces, edited.noise_gains, self._cell)

    def mute(self, shot: int) -> NDArray[Any]:
        used = self.mutes.in_offset(shot)[:, None]
        return used * self.mutes.in_time(shot) if self._options.mute_first_arrivals else used

    def weights(
        self, edited: Edited, mute: NDArray[Any], shot: int, scattered: Any = 1.0
    ) -> tuple[Weights, float]:
        """Return the weights of traces under a mute, and the energy of the noise they pass.

        The balance follows the samples that are `scattered`, and not a modelled direct wave.
        """
        traces, (_, nt) = edited.traces, edited.traces.shape
        mute = mute.astype(traces.dtype)
        shaping = Spectral(traces.shape, self._survey.dt, self.shaping.response, traces.dtype)
        prefilter = self.prefilter(edited)
        weights = Weights(prefilter, mute.ravel(), shaping, corrector=self.corrections)
        if self._options.balance and mute.any():
            heard = mute * scattered if np.any(mute * scattered) else mute
            shaped = replace(weights, mute=heard.ravel()).forward(traces.ravel())
            cells = balance(shaped.reshape(mute.shape), heard, self._cell)
            smooth = by_sample(cells, self._cell, nt)
            coarse = np.repeat(cells, self._cell, axis=1)[:, :nt]
            weights = replace(weights, balance=smooth.ravel(), coarse=coarse.ravel())
            mute = mute * smooth
        if not edited.variance:
            return weights, 0.0
        frequencies = cosine_frequencies(nt, self._survey.dt)
        spectrum = self.shaping.response(frequencies)
        if prefilter is not None:
            mute, spectrum = mute * prefilter.taper, spectrum * prefilter.gains
        if self.line_source is not None:
            mute = mute * self.line_source.gain(shot)
            spectrum *= np.abs(self.line_source.response(frequencies))
        passed = np.square(mute, dtype=np.float64).sum() * np.mean(spectrum**2)
        return weights, float(edited.variance * passed)

    def likeness(
        self, edited: Edited, heard: NDArray[Any], predicted: NDArray[Any], data: NDArray[Any]
    ) -> float:
        """The share of the reflections that a prediction explains, at its best gain; else NaN.

        It is taken as a processor would compare the two: in the wavelet's band, gained alike, and
        where the reflections are `heard`. So it does not depend on the weights of the misfit.
        """
        band = Spectral(heard.shape, self._survey.dt, self.shaping.passband, heard.dtype)
        judge = Weights(self.prefilter(edited), heard.ravel(), band)
        pair = [judge.forward(values).reshape(heard.shape) for values in (predicted, data)]
        if not pair[1].any():
            return np.nan
        gain = by_sample(balance(pair[1], heard, self._cell), self._cell, heard.shape[1])
        p, d = (np.ravel(gain * values).astype(float) for values in pair)
        return float(max(p @ d, 0) ** 2 / max((p @ p) * (d @ d), 1e-300))

    def _variance(self, shot: int, record: NDArray[Any], usable: NDArray[Any]) -> float | None:
        if not isinstance(self.noise_std, str):
            return self.noise_std**2 / (1 if self._intake is None else self._intake.factor)
        shaping, mutes = self.shaping, self.mutes
        earliest, record = mutes.earliest(shot), record * usable.any(axis=1, keepdims=True)
        variance = noise_variance(
            record, self._survey, earliest, shaping.response, mutes.period, shaping.top
        )
        if variance is None:
            warnings.warn(
                'noise_std="auto" found neither time before the first arrivals nor frequencies '
                "above the wavelet's band to measure the noise in, and takes it as zero. "
                "Give noise_std as a number.",
                stacklevel=2,
            )
        return variance
