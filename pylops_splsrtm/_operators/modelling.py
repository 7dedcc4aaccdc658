"""Nonlinear modelling of shot records."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._propagation import Engine
from .._propagation.backends import BACKENDS
from .._system.machine import free_memory
from .._values import (
    Model,
    Survey,
    WaveletLike,
    as_wavelets,
    check_band,
    check_geometry,
    wavelet_start,
)
from .._values.arguments import choice, integer, number, real_dtype

MAX_ORDER = 32


def simulate(
    model: Model,
    survey: Survey,
    wavelet: WaveletLike,
    *,
    space_order: int = 8,
    dtype: DTypeLike = "float32",
    aperture: float | None = None,
    backend: str = "native",
) -> NDArray[Any] | list[NDArray[Any]]:
    r"""Model the shot records of a survey, on this process.

    Parameters
    ----------
    model : Model
        The velocities. The edges absorb, except for a free surface.
    survey : Survey
        The positions, and the sampling of the records.
    wavelet : array_like or Wavelet
        The source's time function, sampled at ``survey.dt`` from t = 0: ``(nw,)``, or
        ``(nshots, nw)`` for one per shot. It is zero after its last sample. A `Wavelet` may
        start at another time.
    space_order : int, optional
        Order of the finite differences in space: even, from 2 to 32.
    dtype : str or numpy.dtype, optional
        ``"float32"`` or ``"float64"``.
    aperture : float, optional
        How far sideways beyond its source and receivers a shot sees the model, in m. By default,
        as far as a wave can go and return within the record.
    backend : {"native", "devito"}, optional
        What steps the waves: the package's own kernels, or Devito Operators, which can use a GPU.

    Returns
    -------
    numpy.ndarray or list of numpy.ndarray
        The records, ``(nshots, nrec, nt)``, or a list of ``(nrec, nt)`` arrays where the spreads
        differ in size.

    See Also
    --------
    Born : The derivative of these records with respect to the squared slowness.

    Notes
    -----
    The records sample the solution of

    .. math:: v^{-2} \, \partial_t^2 u - \nabla^2 u = q(t) \, \delta(x - x_s),

    so their amplitude does not depend on the grid. The internal time step leaves no error in them.
    They fade out between 80 % of the Nyquist frequency and the Nyquist frequency.

    Examples
    --------
    >>> import numpy as np, pylops_splsrtm as sp
    >>> model = sp.Model(np.full((60, 40), 2000.0), spacing=(10.0, 10.0))
    >>> survey = sp.Survey([(300.0, 20.0)], [(100.0, 20.0), (450.0, 20.0)], dt=0.004, nt=100)
    >>> sp.simulate(model, survey, sp.wavelets.ricker(15.0, survey.dt)).shape
    (1, 2, 100)
    """
    engine = checked_engine(
        model, survey, wavelet, space_order, dtype, aperture, backend, stores=False
    )
    check_band(model, engine.wavelets, survey.dt, engine.order)
    records = _empty_records(survey, engine.dtype)

    def modelled(index: int) -> NDArray[Any]:
        with engine.shot(index) as shot:
            return shot.simulate()

    with engine.side_by_side(modelled, range(len(survey))) as results:
        for record, result in zip(records, results, strict=True):
            record[:] = result
    return records


def checked_engine(
    model: Model,
    survey: Survey,
    wavelet: WaveletLike,
    space_order: int,
    dtype: DTypeLike,
    aperture: float | None,
    backend: str,
    **options: Any,
) -> Engine:
    """Check the arguments that `simulate` and `Born` share, and return their engine."""
    order = integer("space_order", space_order, least=2, most=MAX_ORDER)
    if order % 2:
        raise ValueError(f"space_order must be even, not {order}. Use {order + 1}, or the default.")
    if aperture is not None:
        aperture = number("aperture", aperture, least=0)
    options["backend"] = choice("backend", backend, tuple(BACKENDS))
    check_geometry(model, survey)
    wavelets = as_wavelets(wavelet, survey), wavelet_start(wavelet, survey)
    return Engine(
        model, survey, *wavelets, order=order, dtype=real_dtype(dtype), aperture=aperture, **options
    )


def _empty_records(survey: Survey, dtype: np.dtype[Any]) -> NDArray[Any] | list[NDArray[Any]]:
    """Return room for a survey's records, or refuse if the machine has none."""
    counts = [len(spread) for spread in survey.receivers]
    size, free = sum(counts) * survey.nt * dtype.itemsize, free_memory()
    if size > free:
        raise ValueError(
            f"The records of {len(survey):,} shots take {size / 1e9:.4g} GB, and {free / 1e9:.4g} "
            "GB is free. Model a few shots at a time, as in survey[:100]."
        )
    if len(set(counts)) == 1:
        return np.empty((len(counts), counts[0], survey.nt), dtype)
    return [np.empty((count, survey.nt), dtype) for count in counts]
