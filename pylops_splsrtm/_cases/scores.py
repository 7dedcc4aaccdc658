"""Comparing a result with the truth, and spoiling data with noise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .case import Array, Records


def match(a: ArrayLike, b: ArrayLike) -> float:
    r"""The signed, normalized zero-lag correlation of two images or two wavelets.

    Parameters
    ----------
    a, b : array_like
        Arrays of the same shape, or two wavelets that start at t = 0, of which the shorter is
        padded with zeros.

    Returns
    -------
    float
        1 where they are equal up to a positive factor, -1 for opposite polarity, and 0 where
        they are unrelated or one is all zero.

    Notes
    -----
    The match is :math:`\langle a, b \rangle / (\|a\|_2 \|b\|_2)`. No shift or phase rotation is
    applied.

    Examples
    --------
    >>> match([0.0, 2.0], [0.0, -1.0, 0.0])
    -1.0
    """
    first, second = np.asarray(a, dtype=np.float64), np.asarray(b, dtype=np.float64)
    if first.shape != second.shape and not first.ndim == second.ndim == 1:
        raise ValueError(
            f"Cannot match shapes {first.shape} and {second.shape}: only one-dimensional arrays "
            "are padded. Give two arrays of the same shape."
        )
    if not (first.any() and second.any()):
        return 0.0
    first, second = (x.ravel() / np.abs(x).max() for x in (first, second))
    common = min(first.size, second.size)
    product = first[:common] @ second[:common]
    return float(np.clip(product / (np.linalg.norm(first) * np.linalg.norm(second)), -1.0, 1.0))


def delay_and_phase(found: Array, true: Array, dt: float) -> tuple[float, float]:
    """The delay in s and the rotation in degrees that best take one wavelet, `true`, to another."""
    size, finer = 4 * max(found.size, true.size), 16
    cross = np.fft.rfft(found, size) * np.fft.rfft(true, size).conj()
    correlation = np.fft.ifft(cross, finer * size)
    best = np.abs(correlation).argmax()
    delay = dt * size * np.fft.fftfreq(finer * size)[best]
    return float(delay), float(np.degrees(np.angle(correlation[best])))


def add_noise(data: Sequence[Array] | Array, energy: float, *, seed: int = 0) -> Records:
    r"""Add white Gaussian noise that has a given share of the data's energy.

    Parameters
    ----------
    data : numpy.ndarray or sequence of numpy.ndarray
        Shot records. They are left as they are.
    energy : float
        The noise's expected energy over that of all the data: 0.5 for 50 %.
    seed : int, optional
        The same seed gives the same noise, on every rank.

    Returns
    -------
    numpy.ndarray or list of numpy.ndarray
        The noisy records: an array for an array, a list otherwise.

    Notes
    -----
    Every sample gets the standard deviation
    :math:`\sqrt{\mathrm{energy} \cdot \operatorname{mean}(d^2)}`, with the mean over the survey.
    """
    if not 0 <= energy < np.inf:
        raise ValueError(
            f"energy={energy} is not a share of the data's energy: give a finite number that is "
            "not negative, such as 0.5 for 50 %."
        )
    records = [np.asarray(data[i]) for i in range(len(data))]
    if not any(record.size for record in records):
        raise ValueError("data holds no samples, so it has no energy: give at least one record.")
    total = sum(np.square(record, dtype=np.float64).sum() for record in records)
    std = np.sqrt(energy * total / sum(record.size for record in records))
    rng = np.random.default_rng(seed)
    noisy = [
        (record + std * rng.standard_normal(record.shape)).astype(np.result_type(record, "float32"))
        for record in records
    ]
    return np.stack(noisy) if isinstance(data, np.ndarray) else noisy
