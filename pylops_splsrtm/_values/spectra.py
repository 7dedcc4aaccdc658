"""The band of a wavelet, and whether a grid can carry it."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .model import Model

# A frequency is usable while the stencil slows it by less than this fraction.
VELOCITY_ERROR = 0.02
# The share of a wavelet's energy that may lie above the usable band without a warning.
ENERGY_ABOVE = 0.05


class DispersionWarning(UserWarning):
    """The grid is too coarse for the wavelet."""


def ramp(position: ArrayLike) -> NDArray[np.float64]:
    """Rise as a half cosine from 0, at and before position 0, to 1, at and after position 1."""
    return np.sin(0.5 * np.pi * np.clip(position, 0, 1)) ** 2


def amplitude_spectrum(
    wavelet: ArrayLike, dt: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return frequencies in Hz and the amplitude spectrum, with a peak of 1.

    Of several wavelets (rows), it is the envelope of their normalized spectra.
    """
    rows = np.atleast_2d(np.asarray(wavelet, dtype=np.float64))
    size = max(2048, 1 << (2 * rows.shape[1]).bit_length())
    envelope = np.zeros(size // 2 + 1)
    for row in rows:
        if row.any():
            amplitude = np.abs(np.fft.rfft(row, size))
            np.maximum(envelope, amplitude / amplitude.max(), out=envelope)
    if not envelope.any():
        raise ValueError("The wavelet is all zero, so it has no band. Give one that is not.")
    return np.arange(envelope.size) / (size * dt), envelope


def band_of(wavelet: ArrayLike, dt: float, level: float = 0.1) -> tuple[float, float]:
    """Return the lowest and highest frequency in Hz with `level` times the peak amplitude."""
    frequencies, amplitude = amplitude_spectrum(wavelet, dt)
    strong = frequencies[amplitude >= level]
    return float(strong[0]), float(strong[-1])


@cache
def points_per_wavelength(space_order: int) -> float:
    """Return the sampling that a centred second derivative of this order needs."""
    angle = np.linspace(0, np.pi, 2001)[1:]
    # The stencil's symbol is the series of angle**2 in powers of sin(angle / 2), cut short.
    symbol = sum(
        2 * (2 * np.sin(angle / 2)) ** (2 * k) / (k * k * float(math.comb(2 * k, k)))
        for k in range(1, max(space_order // 2, 1) + 1)
    )
    accurate = np.sqrt(symbol) >= (1 - VELOCITY_ERROR) * angle
    return float(2 * np.pi / angle[accurate][-1])


def usable_frequency(model: Model, space_order: int) -> float:
    """Return the highest frequency in Hz that the grid carries at its slowest velocity."""
    return float(model.vp.min() / (max(model.spacing) * points_per_wavelength(space_order)))


def check_band(model: Model, wavelet: ArrayLike, dt: float, space_order: int) -> None:
    """Warn if a notable part of the wavelet's energy would be dispersed by the grid."""
    frequencies, amplitude = amplitude_spectrum(wavelet, dt)
    usable = usable_frequency(model, space_order)
    energy = np.cumsum(amplitude**2) / np.sum(amplitude**2)
    highest = frequencies[np.searchsorted(energy, 1 - ENERGY_ABOVE)]
    if highest <= usable:
        return
    slowest, step, needed = model.vp.min(), max(model.spacing), points_per_wavelength(space_order)
    warnings.warn(
        f"The wavelet reaches {highest:.3g} Hz, where the grid has {slowest / highest / step:.1f} "
        f"points per wavelength ({slowest:g} m/s, {step:g} m); space order {space_order} needs "
        f"{needed:.1f}. The usable band is 0 to {usable:.3g} Hz, and waves above it will be "
        f"dispersed. Low-pass the wavelet and data, or use a spacing of at most "
        f"{slowest / highest / needed:.3g} m.",
        DispersionWarning,
        stacklevel=3,
    )


@contextmanager
def unchecked_band(unchecked: bool = True) -> Iterator[None]:
    """Leave out the warning of `check_band`, for a wavelet that no user chose."""
    with warnings.catch_warnings():
        if unchecked:
            warnings.simplefilter("ignore", DispersionWarning)
        yield
