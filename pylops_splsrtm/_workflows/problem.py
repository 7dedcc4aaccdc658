"""The checked inputs of a workflow, cut to what will be imaged."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._conditioning.intake import Intake
from .._conditioning.mutes import source_velocity
from .._conditioning.rate import coarsening_for, coarser_wavelet
from .._conditioning.weights import ShotWeights
from .._operators.shots import BornShots
from .._operators.topmute import floor_rows
from .._operators.user_shots import shots_of
from .._parallel import Team
from .._parallel.node import share_arrays
from .._traveltimes import first_arrivals
from .._values import (
    Model,
    Survey,
    Wavelet,
    WaveletLike,
    as_wavelets,
    check_data,
    check_geometry,
    drop_outside,
    read_record,
    shots_inside,
    wavelet_start,
)
from .._values.arguments import choice, group
from .._values.fingerprints import fingerprints
from .._values.geometry import _check_pair, _receivers_inside
from .._values.spectra import check_band, unchecked_band, usable_frequency
from .._values.timing import centre_and_period, is_sweep
from .._wavelet.guess import (
    BeyondTheGrid,
    delayed_to,
    first_guess,
    has_band,
    in_place_of,
    peak_delays,
    power_spectrum,
    without_lines,
)
from .options import Conditioning, Propagation

ALL_ZERO = "The data are all zero, so there is nothing to image."
_GUESSING_SHOTS = 4
# In m/s.
_AIR = (300.0, 360.0)
# The reflection coefficient from which a floor in the background counts.
_REFLECTING = 0.1


class Problem:
    """A model, a survey, its data and its wavelets, and their operators. Collective.

    No record is read, unless the wavelet has to be guessed or is `doubtful`: a guess that gives way
    if it lacks the data's band. `born_options` go to `shots_of`.

    `survey`, `wavelet`, `recorded` and the weights of `conditioning` have one in `coarsening` of
    the user's samples. If that is None, it is what the band allows.
    """

    def __init__(
        self,
        model: Model,
        survey: Survey,
        data: Any,
        wavelet: WaveletLike | None,
        team: Team,
        *,
        data_kind: str,
        water_depth: ArrayLike,
        conditioning: Conditioning | None,
        propagation: Propagation | None,
        coarsening: int | None = 1,
        doubtful: bool = False,
        **born_options: Any,
    ) -> None:
        self.model, self.team, self.given_survey, self.given_data = model, team, survey, data
        self.total = choice("data_kind", data_kind, ("scattered", "total")) == "total"
        self.conditioning: Conditioning = group("conditioning", conditioning, Conditioning)
        self.propagation: Propagation = group("propagation", propagation, Propagation)
        _check_pair(model, survey)
        self.marks = fingerprints(model, survey)
        team.require_same(self.marks | {"weights": self.conditioning.weights is None})
        share_arrays(model, team)

        inside, self.shots = survey, np.arange(len(survey))
        if self.conditioning.drop_outside:
            inside, data = drop_outside(model, survey, data)
            self.shots = np.array(shots_inside(model, survey))
        check_geometry(model, inside)
        check_data(data, inside)
        self.survey = _shortened(inside, self.conditioning.record_length)
        self.as_given: Callable[[int], NDArray[Any]] = partial(_read, data, inside, self.survey.nt)
        """Reads a record at the user's sampling, as long as it is used."""
        self._ground = _ground_rows(model, self.survey)
        self.floor_rows = np.maximum(floor_rows(model, water_depth), self._ground)
        self.water_depth = np.broadcast_to(np.asarray(water_depth, float), model.shape[:-1])
        self._check_offsets()
        self._cut_weights()

        self.guessed = wavelet is None
        if wavelet is None:
            wavelet = self._on_arrivals(*self._flats(self.conditioning.band))
        rows = as_wavelets(wavelet, survey._with(nt=self.survey.nt))
        self.wavelet = Wavelet(
            rows if len(rows) == 1 else rows[self.shots], wavelet_start(wavelet, survey)
        )
        self.given_wavelet, self.given_weights = self.wavelet, self.conditioning.weights
        self.given_nt, self.replaced = self.survey.nt, False
        self.heard: Wavelet | None = None
        if doubtful and not (self.guessed or len(rows) > 1 or is_sweep(rows, survey.dt)):
            with suppress(BeyondTheGrid):
                self._try_guess()
        self.coarsening = coarsening or coarsening_for(
            self.survey, self.wavelet, self.conditioning.band
        )
        self.intake = self._coarsen() if self.coarsening > 1 else None
        self.born_options = born_options | vars(self.propagation)
        self.physics = born_options.get("operator")
        """The user's function in place of `Born`, if any."""
        self._earlier_solves, self._fired = 0, (self.wavelet, True)
        with unchecked_band(self.guessed or self.replaced):
            self.operators: BornShots = shots_of(
                model, self.survey, self.wavelet, **self.born_options
            )
        self.dtype, self.invert = self.operators.dtype, self.operators.invert

    def weights(self, noise_std: float | str) -> ShotWeights:
        """Return new weights for the shots."""
        inputs = self.model, self.survey, self.wavelet, self.conditioning
        sent = None if self.heard is None else self.heard.samples
        return ShotWeights(*inputs, noise_std=noise_std, intake=self.intake, sent=sent)

    def firing(self, wavelet: Wavelet, bounds: Any = None, **others: Any) -> BornShots:
        """Replace the shots' `operators`, so that one wavefield is held at a time, and return them.

        `others` take the place of arguments of `BornShots`. A user's operator knows one earth and
        one kind of image, so any other is left to `Born`.
        """
        if "model" in others or others.get("invert", self.invert) != self.invert:
            others["operator"] = None
        others |= {"bounds": bounds} if bounds else {}
        if others or self._fired != (wavelet, True):
            self._earlier_solves, self._fired = self.solves, (wavelet, not others)
            self.operators.release()
            arguments = {"model": self.model, "survey": self.survey} | self.born_options | others
            with unchecked_band():
                self.operators = shots_of(wavelet=wavelet, **arguments)
        return self.operators

    @property
    def solves(self) -> int:
        """This rank's wave solves so far."""
        return self._earlier_solves + self.operators.solves

    def live_shots(self, count: int, among: Any = None) -> list[int]:
        """About `count` shots, evenly spread: of each run, the live one nearest its middle."""
        among = np.arange(len(self.survey)) if among is None else among
        runs, found = np.array_split(among, min(count, len(among))), {}
        for place in self.team.deal(range(len(runs))):
            order = np.argsort(
                np.abs(np.arange(len(runs[place])) - len(runs[place]) // 2), kind="stable"
            )
            found[place] = next(
                (int(s) for s in runs[place][order] if self.as_given(s).any()), None
            )
        return [shot for shot in self.team.merged(found).values() if shot is not None]

    def recorded(self, shot: int) -> NDArray[Any]:
        """Read a record, at the sampling of `survey`."""
        return self.as_given(shot) if self.intake is None else self.intake[shot].traces

    def below_floor(self, box: tuple[slice, ...], *, fitted: bool = False) -> NDArray[np.bool_]:
        """The cells of a box that are imaged, or those that are `fitted`.

        Where the floor reflects, the last cell of the water is fitted too. A real floor lies
        anywhere between two rows, and both are needed to move the background's there.
        """
        first = self.floor_rows[box[:-1]] - (fitted and self.floor_reflects[box[:-1]])
        return np.asarray(np.arange(self.model.shape[-1])[box[-1]] >= first[..., None])

    @cached_property
    def floor_reflects(self) -> NDArray[np.bool_]:
        """Mark the columns in which the background's own sea floor reflects into the prediction."""
        model, rows = self.model, np.clip(self.floor_rows, 0, self.model.shape[-1] - 1)
        across = np.stack([np.maximum(rows - 1, 0), rows], axis=-1)
        impedance = np.take_along_axis(model.vp, across, -1)
        if model.rho is not None:
            impedance = impedance * np.take_along_axis(model.rho, across, -1)
        above, below = np.moveaxis(impedance, -1, 0)
        return np.asarray(self.total & (np.abs(below - above) > _REFLECTING * (below + above)))

    def traces(self, shot: int) -> NDArray[np.int64]:
        """The places of a shot's traces in the survey as it was given."""
        spread = self.given_survey.receivers[self.shots[shot]]
        return np.flatnonzero(_receivers_inside(self.model, self.given_survey, spread))

    def spread_out(self, count: int) -> NDArray[np.int64]:
        """About `count` shots, evenly over the survey."""
        nshots = len(self.survey)
        return np.unique((np.arange(count) + 0.5) * nshots // count).astype(np.int64)

    @cached_property
    def _guessing_shots(self) -> list[int]:
        """This rank's share of those from which the wavelet is guessed. Collective."""
        return self.team.deal(self.live_shots(_GUESSING_SHOTS))

    def _flats(self, *bands: tuple[float, float] | None) -> list[NDArray[np.float64]]:
        """A flat wavelet over each band, or for None over that of a few live shots."""
        survey = self.survey
        shots, power = self._guessing_shots, np.zeros(survey.nt + 1)
        power = self.team.sum(sum((power_spectrum(self.as_given(i)) for i in shots), power))
        if not power.any():
            raise ValueError(ALL_ZERO)
        rock = self.model._cut(
            (*[slice(None)] * (self.model.ndim - 1), slice(int(self._ground.max()), None))
        )
        usable = usable_frequency(rock, self.propagation.space_order)
        if self.conditioning.filter_noise:
            power = without_lines(power, survey.dt, usable)
        return [first_guess(power, survey.dt, band, usable) for band in bands]

    def _try_guess(self) -> None:
        """Hear the data's band. A guess that is far from it, and from any asked for, gives way."""
        guess, dt, flats = self.wavelet, self.survey.dt, self._flats(self.conditioning.band, None)
        self.heard = Wavelet(flats[0][None])
        if not any(has_band(guess.samples, flat, dt) for flat in flats):
            check_band(self.model, guess.samples, dt, self.propagation.space_order)
            self.wavelet, self.replaced = in_place_of(guess, self._on_arrivals(flats[0]), dt), True

    def _on_arrivals(self, guess: NDArray[np.float64]) -> NDArray[np.float64]:
        survey = self.survey
        if not self.conditioning.filter_noise:
            return guess
        delays = {
            i: peak_delays(
                self.as_given(i), first_arrivals(self.model, survey, i), guess, survey.dt
            )
            for i in self._guessing_shots
        }
        return delayed_to(guess, np.concatenate([*self.team.merged(delays).values()]), survey.dt)

    def _coarsen(self) -> Intake:
        """Bring the survey, the wavelet and the weights to the sampling of the intake."""
        survey, factor = self.survey, self.coarsening
        period = centre_and_period(self.wavelet.samples, survey.dt)[1]
        intake = Intake(self.as_given, factor, self.conditioning, round(period / survey.dt))
        self.conditioning = replace(self.conditioning, weights=lambda shot: intake[shot].weights)
        self.wavelet = coarser_wavelet(self.wavelet, survey, factor)
        if self.heard is not None:
            self.heard = coarser_wavelet(self.heard, survey, factor)
        self.survey = survey._with(
            dt=factor * survey.dt, nt=math.ceil(survey.nt / factor), check_units=False
        )
        return intake

    def _check_offsets(self) -> None:
        near, far = self.conditioning.min_offset or 0.0, self.conditioning.max_offset or np.inf
        offsets = map(self.survey.offsets, range(len(self.survey)))
        if not any(((near <= each) & (each <= far)).any() for each in offsets):
            raise ValueError(
                f"No trace has an offset from min_offset={near:g} to max_offset={far:g} m, so the "
                "mutes leave none of the data. Widen that range."
            )

    def _cut_weights(self) -> None:
        """Let the user's weights follow the shots, traces and samples that are kept."""
        given, survey, nt = self.conditioning.weights, self.given_survey, self.survey.nt
        if given is None:
            return
        if not callable(given) and len(given) != len(survey):
            raise ValueError(
                f"weights has {len(given)} items and the survey {len(survey)} shots. Give one item "
                "for each shot."
            )

        def kept(shot: int) -> NDArray[Any]:
            index = int(self.shots[shot])
            values = np.asarray(given(index) if callable(given) else given[index])
            if values.shape[:1] == (len(survey.receivers[index]),):
                values = values[self.traces(shot)]
            return values[:, :nt] if values.shape[1:] == (survey.nt,) else values

        self.conditioning = replace(self.conditioning, weights=kept)


def _read(data: Any, survey: Survey, nt: int, shot: int) -> NDArray[Any]:
    return read_record(data, survey, shot)[:, :nt]


def _ground_rows(model: Model, survey: Survey) -> NDArray[np.intp]:
    """The first row under any air in each column. Air in which a source fires is the medium."""
    rows = np.zeros(model.shape[:-1], np.intp)
    if _AIR[0] < model.vp[..., 0].min() < _AIR[1] < source_velocity(model, survey, 0):
        rows = np.argmax((model.vp < _AIR[0]) | (model.vp > _AIR[1]), axis=-1)
    return rows


def _shortened(survey: Survey, length: float | None) -> Survey:
    if length is None or (nt := int(length / survey.dt + 1e-6) + 1) >= survey.nt:
        return survey
    if nt < 2:
        raise ValueError(f"record_length={length:g} s is under one sample of {survey.dt:g} s.")
    return survey._with(nt=nt)
