"""The figure that says how far to trust a result, with no truth to compare it with."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

from .._conditioning.editing import recorded_part
from .._traveltimes import first_arrivals
from .._values import Survey, check_data, read_record
from .._values.arguments import integer
from .._values.spectra import ramp
from . import drawing

if TYPE_CHECKING:
    from .._workflows import Conditioning, Result

SIZE = (11, 8)
_WINDOW = 0.08  # of the record: the gain's standard deviation in time
_FAINTEST = 0.02  # of the strongest amplitudes: what is fainter is not gained further
_LEFT_OUT = ("dead", "noisy", "reversed")  # the other traces that are set aside were mended


def quality(
    result: "Result",
    survey: Survey,
    data: Sequence[ArrayLike] | NDArray[Any],
    *,
    shot: int | None = None,
    conditioning: "Conditioning | None" = None,
    figure: Figure | None = None,
) -> Figure:
    """Plot a recorded shot, its prediction, their difference, the spectra and the fit by shot.

    The panels share one smooth gain and one scale, so that late arrivals show and amplitudes can
    be compared. What was muted or set aside is left out of all of them. A result that models
    multiples has two more panels, with the predicted primaries and multiples apart. The prediction
    costs the wave solves of one shot.

    Parameters
    ----------
    result : Result
        From :func:`~pylops_splsrtm.splsrtm`.
    survey, data
        As they were given to it. Data from `read_shots` are labelled by their field record numbers.
    shot : int, optional
        The index of the shot to show. By default the one whose fit is the median.
    conditioning : Conditioning, optional
        That of the run, to show only its band, offsets and record length, and what its mute
        and its weights leave.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_data(data, survey)
    if len(result.explained_by_shot) != len(survey):
        raise ValueError(
            f"The result is of {len(result.explained_by_shot)} shots, and the survey has "
            f"{len(survey)}. Pass the survey and the data that were imaged."
        )
    if shot is None:
        shot = _typical_shot(result.explained_by_shot)
    shot = integer("shot", shot, least=0, most=len(survey) - 1)
    if figure is None:
        import matplotlib.pyplot as plt  # Chooses a back end, so only now.

        figure = plt.figure(figsize=SIZE, layout="constrained")
    one, recorded = survey[[shot]], read_record(data, survey, shot)
    offsets, kept, band = one.offsets(0), np.ones(len(recorded), bool), None
    if conditioning is not None:
        length, band = conditioning.record_length or np.inf, conditioning.band
        one = one._with(nt=max(2, int(np.count_nonzero(survey.times <= length))))
        low, high = conditioning.min_offset or 0, conditioning.max_offset or np.inf
        kept = (low <= offsets) & (offsets <= high)
    predicted = np.asarray(result.predict(one)[0])
    kept &= predicted.any(axis=1)  # not those outside the model
    kept = kept if kept.any() else ~kept
    events = [recorded[:, : one.nt], predicted]
    if result._fitted().bounces:
        primaries = np.asarray(result.predict(one, events="primaries")[0])
        events += [primaries, predicted - primaries]
    mute = _mute(result, one, shot, events[0], conditioning)[kept]
    records = np.array([traces[kept] for traces in events], np.float64)
    above, below = figure.subfigures(2, height_ratios=[5, 3], squeeze=False)[:, 0]
    gain = _panels(above, one._with(receivers=one.receivers[0][kept]), records, mute, band)
    frequencies = "" if band is None else f", {band[0]:g} to {band[1]:g} Hz"
    numbers = getattr(data, "shot_numbers", None)
    name = f"Shot {shot}" if numbers is None else f"Field record {numbers[shot]}"
    above.suptitle(f"{name}{frequencies}, with one gain and one mute for all")
    left, right = below.subplots(1, 2)
    _spectra(left, records[:2] * mute * gain, survey.dt, band)
    _fit_by_shot(right, result, shot, numbers)
    return figure


def _mute(
    result: "Result",
    one: Survey,
    shot: int,
    recorded: NDArray[Any],
    conditioning: "Conditioning | None",
) -> NDArray[np.float64]:
    """From 0 where a processor, the editing or the run's options left a sample out, to 1."""
    earth = result._fitted()
    (delay, period), heard = earth.mute, recorded_part(recorded)
    # A processor's mute has a taper, which the prediction lacks.
    begins = np.where(heard[:, 0], -np.inf, one.dt * (heard.argmax(axis=1) - 1))
    mute = np.asarray(heard * ramp((one.times - begins[:, None]) / period))
    for each in result.set_aside:
        if each.shot == shot and each.reason in _LEFT_OUT:
            mute[each.trace] = 0
    if conditioning is None:
        return mute
    if conditioning.mute_first_arrivals:
        ends = first_arrivals(earth.background, one, 0) + delay
        mute *= ramp((one.times - ends[:, None]) / period)
    if (weights := conditioning.weights) is not None:
        given = np.asarray(weights(shot) if callable(weights) else weights[shot])
        mute *= (given[:, : one.nt] if given.ndim == 2 else given.reshape(-1, 1)) > 0
    return mute


def _typical_shot(explained: NDArray[np.float64]) -> int:
    known = np.flatnonzero(np.isfinite(explained))
    if not known.size:
        return len(explained) // 2
    return int(known[np.argsort(explained[known], kind="stable")[(known.size - 1) // 2]])


def _panels(
    figure: Any, shot: Survey, records: NDArray[np.float64], mute: NDArray[np.float64], band: Any
) -> NDArray[Any]:
    """Draw recorded and predicted traces, their difference, and any parts. Returns the gain."""
    shown = records * mute
    shown = shown if band is None else _within(shown, band, shot.dt) * (mute > 0)
    gain = _gain(shown[0])
    recorded, predicted, *parts = shown * gain
    panels = {"Recorded": recorded, "Predicted": predicted, "Difference": recorded - predicted}
    panels |= zip(("Predicted primaries", "Predicted multiples"), parts, strict=False)
    clip, axes = drawing.grey(recorded, None)["vmax"], figure.subplots(1, len(panels), sharey=True)
    for ax, (title, traces) in zip(axes, panels.items(), strict=True):
        drawing.record(shot, 0, traces, clip, ax, {}).set_title(title)
        ax.label_outer()
    return gain


def _within(records: NDArray[np.float64], edges: Any, dt: float) -> NDArray[np.float64]:
    size = fft.next_fast_len(2 * records.shape[-1], real=True)
    f = fft.rfftfreq(size, dt)
    passed = ramp(3 - 2 * f / edges[1]) * (ramp(2 * f / edges[0] - 1) if edges[0] else 1)
    centred = records - records.mean(axis=-1, keepdims=True)
    return np.asarray(fft.irfft(fft.rfft(centred, size) * passed, size)[..., : records.shape[-1]])


def _gain(record: NDArray[np.float64]) -> NDArray[np.float64]:
    level = ndimage.gaussian_filter(np.abs(record), (1, _WINDOW * record.shape[1] / 2))
    return np.asarray(
        1 / np.maximum(level, _FAINTEST * np.percentile(level, 95) or level.max() or 1)
    )


def _spectra(ax: Axes, records: NDArray[np.float64], dt: float, band: Any) -> None:
    nt = records.shape[-1]
    taper = ramp(10 * (1 - np.abs(np.linspace(-1, 1, nt + 2)[1:-1])))
    power = np.mean(np.abs(fft.rfft(records * taper)) ** 2, axis=1)
    amplitudes = np.sqrt(power / (power[0].max() or 1))
    for label, amplitude in zip(("Recorded", "Predicted"), amplitudes, strict=True):
        ax.plot(fft.rfftfreq(nt, dt), amplitude, label=label)
    drawing.trim(ax).set_title("Spectra of that shot, with the gain")
    if band is not None:
        ax.axvspan(*band, color="0.93", zorder=0)
    drawing.finish(ax, "Frequency (Hz)", "Relative amplitude")


def _fit_by_shot(ax: Axes, result: "Result", shot: int, numbers: Sequence[int] | None) -> None:
    shares = np.maximum(result.explained_by_shot, -1)
    ax.plot(shares, ".", label="Each shot, just before it was last fitted")
    ax.plot(shot, shares[shot], "o", markerfacecolor="none", color="C3", label="Shown above")
    if np.isfinite(result.explained):
        ax.axhline(max(result.explained, -1), color="0.3", linestyle="--", linewidth=1)
        ax.set_title(f"Of shots not yet seen, {result.explained:.0%} is explained (dashed)")
    ax.set(xlim=(-0.5, len(shares) - 0.5), ylim=(np.nanmin(np.append(shares, 0)) - 0.05, 1.05))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if numbers is not None:
        labels = dict(enumerate(map(str, numbers)))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda index, _: labels.get(index, "")))
    drawing.finish(ax, "Shot" if numbers is None else "Field record", "Share explained")
