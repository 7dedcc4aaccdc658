"""The imaging experiments of the demos: which runs are compared, and what is shown of them."""

import warnings
from functools import partial

import numpy as np
from scipy import fft

from .._values import DispersionWarning
from . import figures
from .case import Array, Case
from .grids import SALT, WATER
from .scores import add_noise, match
from .session import Session
from .trials import Trials

_KEPT = "SPLS-RTM, initial wavelet kept"
_ESTIMATED = "SPLS-RTM, source estimated"


def first_look(session: Session, case: Case) -> None:
    """Data as recorded: RTM and estimation, and in 2D a wrong wavelet too."""
    trials, flat = Trials(session, case, "total"), case.model.ndim == 2
    if not session.estimated_only:
        trials.migrate()
        if flat:
            # A wrong wavelet cannot subtract the direct wave. Spare it that, to show its own fault.
            trials.invert("initial", _KEPT, data=trials.reflections(), data_kind="scattered")
    trials.invert("estimated", _ESTIMATED, estimate_source=True)
    trials.conclude()
    draw = figures.comparison if flat else figures.slices
    session.save("figure.png", draw(case, trials.initial, trials.runs))


def noise(session: Session, case: Case) -> None:
    """The demo of Marmousi."""
    trials = noise_trials(session, case)
    session.save("figure.png", figures.comparison(case, trials.initial, trials.runs))


def salt(session: Session, case: Case, positions: tuple[float, ...]) -> None:
    """The demo of Sigsbee, with depth traces at some `positions`."""
    trials = salt_trials(session, case)
    session.save("figure.png", figures.comparison(case, trials.initial, trials.runs))
    session.save("detail.png", figures.detail(case, trials.runs["estimated"]))
    session.save("traces.png", figures.traces(case, trials.runs, positions))


def noise_trials(session: Session, case: Case) -> Trials:
    """The paper's Marmousi experiment: one pass over linearized data, clean and noisy."""
    # The initial wavelet is broader than a small grid carries, but the data hold little there.
    with warnings.catch_warnings(action="ignore", category=DispersionWarning):
        trials = Trials(session, case, "scattered")
        if not session.estimated_only:
            trials.migrate()
            trials.invert("known", "SPLS-RTM, true wavelet", known=True)
            trials.invert("initial", _KEPT)
        trials.invert("estimated", _ESTIMATED, estimate_source=True)
        for seed, (role, energy) in enumerate(
            () if session.estimated_only else (("second", 0.5), ("third", 2.0))
        ):
            trials.invert(
                role,
                f"Source estimated, {100 * energy:g} % noise",
                estimate_source=True,
                data=add_noise(trials.data, energy, seed=seed),
                noise_std="auto",
            )
    trials.conclude()
    return trials


def salt_trials(session: Session, case: Case) -> Trials:
    """The paper's Sigsbee experiment: 20 iterations of a tenth of the shots, as recorded."""
    trials = Trials(session, case, "total")
    runs, invert = (
        trials.runs,
        partial(trials.invert, passes=2, batch_size=max(len(case.survey) // 10, 1)),
    )
    if not session.estimated_only:
        invert("conventional", "True wavelet, conventional", known=True)
        invert("known", "True wavelet, inverse scattering", known=True, imaging="isic")
    invert("estimated", "Source estimated, hybrid", estimate_source=True, imaging="hybrid")
    trials.conclude()
    if not session.estimated_only:
        hybrid, longest = runs["estimated"].image, WATER / case.initial_corners[1]
        session.say(
            "Hybrid matches inverse scattering with the true wavelet to "
            f"{match(hybrid, runs['known'].image):.3f}.\n"
            f"Energy above the salt at wavelengths over {longest:.0f} m: "
            f"{100 * low_share(case, runs['conventional'].image, longest):.1f} % conventional, "
            f"{100 * low_share(case, hybrid, longest):.1f} % hybrid."
        )
    return trials


def low_share(case: Case, image: Array, wavelength: float) -> float:
    """The share of an image's energy above the salt that is at wavelengths over `wavelength`."""
    inside = case.model.vp > SALT
    above = image * (inside.any(axis=1, keepdims=True) & (inside.cumsum(axis=1) == 0))
    power = np.abs(fft.fft2(above.astype(np.float64))) ** 2
    kx, kz = map(fft.fftfreq, image.shape, case.model.spacing)
    return float(power[np.hypot(kx[:, None], kz) < 1 / wavelength].sum() / power.sum())
