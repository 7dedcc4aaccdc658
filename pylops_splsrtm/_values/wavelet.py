"""Source wavelets as the user gives them, checked against a survey."""

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import first_true, real_array
from .survey import Survey


def as_wavelets(wavelet: ArrayLike, survey: Survey) -> NDArray[np.float64]:
    """Return a float64 copy of shape ``(1 or nshots, nw)``, cut to the length of a record."""
    given = real_array("wavelet", wavelet)
    rows = np.atleast_2d(given)
    if given.ndim not in (1, 2) or given.size == 0 or len(rows) not in (1, len(survey)):
        transposed = given.ndim == 2 and given.shape[1] in (1, len(survey))
        raise ValueError(
            f"wavelet has shape {given.shape}. It must be (nw,) for all shots or "
            f"({len(survey)}, nw) with a row for each."
            + " It looks transposed: pass wavelet.T."
            * transposed
        )
    if not (finite := np.isfinite(rows)).all():
        row, sample = first_true(~finite)
        raise ValueError(
            f"Sample {sample} of the wavelet{f' of shot {row}' * (len(rows) > 1)} is "
            f"{rows[row, sample]}. Every sample must be finite."
        )
    kept = np.array(rows[:, : survey.nt], dtype=np.float64, order="C")
    if not kept.any():
        raise ValueError(
            f"The wavelet is zero throughout the {survey.nt} samples of a record. Give one that "
            "starts near t = 0, such as wavelets.ricker(frequency, dt)."
        )
    if rows.shape[1] > survey.nt and np.abs(rows[:, survey.nt :]).max() > 0.1 * np.abs(kept).max():
        warnings.warn(
            f"The wavelet has {rows.shape[1]} samples and is still strong where the records end, "
            f"at sample {survey.nt}; the rest is ignored. Is it sampled at dt = {survey.dt:g} s?",
            stacklevel=3,
        )
    return kept
