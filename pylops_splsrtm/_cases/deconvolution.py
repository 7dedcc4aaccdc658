"""The paper's stylized experiment: spikes and a filter, with and without the penalty."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plotting
from .._solvers import FilterDesign, linearized_bregman
from . import figures
from .case import Array
from .scores import add_noise, match
from .session import MATCH, Session
from .stylized import StylizedCase

_ROW = "{:<44}{:>13}{:>15}"
# By role: the label, and the marker of its spikes.
_RUNS = {
    "known": ("Wavelet known", "+"),
    "second": ("Estimated, no penalty", "."),
    "estimated": ("Estimated, with penalty", "x"),
}
# A few spikes need a threshold far above the one that suits the curvelets of an image.
_THRESHOLD = 30.0


def deconvolve(session: Session, case: StylizedCase) -> None:
    """Five passes in batches of a tenth of the blocks, on clean data and with 10 % noise."""
    blocks, nt = case.data.shape
    session.say(
        f"Stylized: {blocks} blocks of {nt} x {case.spikes.size}, with singular values from 1 to "
        f"0.5, and {np.count_nonzero(case.spikes)} spikes.\n\n"
        f"{_ROW.format('', 'spike match', 'wavelet match')}     time"
    )
    noises = {"No noise": 0.0} | ({} if session.estimated_only else {"10 % noise": 0.1})
    figure = Figure((figures.WIDTH, 3.2 * len(noises) + 0.4), layout="constrained")
    rows = figure.subplots(len(noises), 2, squeeze=False, width_ratios=[3, 2])
    letters = iter("abcd")
    for (name, energy), (left, right) in zip(noises.items(), rows, strict=True):
        data = add_noise(case.data, energy)
        _spikes(left, case.spikes, "Truth", marker="o", color=figures.TRUTH["color"], markersize=9)
        plotting.wavelets(case.wavelet, case.dt, ax=right, **figures.TRUTH)
        for role in ["estimated"] if session.estimated_only else _RUNS:
            (label, marker), style = _RUNS[role], figures.STYLES[role]
            with session.row(_ROW + "{:>7.1f} s", f"{name}: {label.lower()}", "x", "w") as cells:
                spikes, wavelet = _solve(case, data, energy, role)
                cells["x"] = f"{match(spikes, case.spikes):.4f} "
                if wavelet is not None:
                    if energy == 0 and role == "estimated":
                        session.save("spikes.npy", spikes)
                        session.save("wavelet.npy", wavelet)
                    fit = match(wavelet, case.wavelet)
                    spikes, wavelet = np.copysign(1, fit) * spikes, np.copysign(1, fit) * wavelet
                    cells.update(x=f"{match(spikes, case.spikes):.4f}*", w=f"{abs(fit):.4f}*")
                    plotting.wavelets(wavelet, case.dt, ax=right, **style)
            _spikes(left, spikes, label, marker=marker, color=style["color"], markersize=5)
        right.set_xlim(0, 0.5)
        figures.title(left, f"({next(letters)}) Spikes", name)
        figures.title(right, f"({next(letters)}) Wavelet", name)
    handles = rows[0, 0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    session.say(
        f"{MATCH}\n* Up to the sign that the spikes and the wavelet share, which no data determine."
    )
    session.save("figure.png", figure)


def _solve(case: StylizedCase, data: Any, energy: float, role: str) -> tuple[Array, Array | None]:
    # As in the paper, the penalty sets in at about the duration of the wavelet.
    design = FilterDesign(dt=case.dt, t0=0.12, weight=float(role == "estimated"))
    return linearized_bregman(
        case.filtered_operator if role == "known" else case.operator,
        data,
        passes=5,
        batch_size=len(data) // 10,
        threshold=_THRESHOLD,
        step="exact",
        sigma=float(np.linalg.norm(data)) * (energy / (1 + energy)) ** 0.5,
        design=None if role == "known" else design,
    )[:2]


def _spikes(ax: Axes, spikes: Array, label: str, **style: Any) -> None:
    """Mark the entries that are not zero, at unit norm."""
    where = np.flatnonzero(spikes)
    heights = spikes[where] / (np.linalg.norm(spikes) or 1.0)
    ax.vlines(where, 0, heights, color=style["color"], linewidth=0.5, alpha=0.6)
    ax.plot(where, heights, linestyle="", label=label, **style)
    ax.set(xlim=(0, spikes.size), xlabel="Index", ylabel="Normalized amplitude")
    ax.grid(alpha=0.25)
