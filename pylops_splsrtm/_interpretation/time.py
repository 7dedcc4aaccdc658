"""Images as reflectivity, and in vertical two-way time."""

import math
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.signal
from numpy.typing import ArrayLike, NDArray

from .._values import Model
from .._values.arguments import choice, first_true, integer, positive, real_array

POLARITIES = {
    "normal": "SEG normal: an increase of impedance with depth is a positive number, a peak",
    "reverse": "SEG reverse: an increase of impedance with depth is a negative number, a trough",
}
# Linear interpolation between rows this much finer loses under 0.5 % at a quarter cycle a cell.
_FINER = 8
# The filter before a section is thinned in time: flat to 80 % of the Nyquist frequency, and this
# many dB down at that frequency.
_TRANSITION, _REJECTION = 0.2, 60.0
_SAMPLES_AT_ONCE = 2**21
_MOST_SAMPLES = 1_000_000


def to_time(
    model: Model, image: ArrayLike, dt: float = 0.004, *, nt: int | None = None
) -> NDArray[np.floating[Any]]:
    """Stretch an image from depth to vertical two-way time.

    Parameters
    ----------
    model : Model
        Gives the velocity. Time zero is at z = 0, and the top row's velocity fills any space
        between there and the model. A model that reaches above z = 0 has time zero at its top.
    image : array_like
        Of the model's shape. Its values keep their unit and sign.
    dt : float, optional
        The sampling interval in s. Frequencies that it cannot hold are filtered out, not aliased.
    nt : int, optional
        The number of samples. By default, enough to reach the bottom of the slowest column.

    Returns
    -------
    numpy.ndarray
        ``(nx, nt)`` or ``(nx, ny, nt)``, zero outside the model. It is float32 if `image` is.

    Examples
    --------
    >>> model = Model(np.full((3, 101), 2000.0), spacing=10.0)
    >>> image = np.zeros(model.shape)
    >>> image[:, 50] = 1.0
    >>> int(to_time(model, image, dt=0.004)[0].argmax())
    125
    """
    return _stretched(model, checked_image(model, image), dt, nt)


def reflectivity(
    model: Model, image: ArrayLike, *, polarity: str = "normal", dt: float | None = None
) -> NDArray[np.floating[Any]]:
    """Return the reflection coefficient in each sample of an image in s²/m².

    That is half the change of the impedance's logarithm across the sample, so the samples of an
    interface add up to its coefficient. The section is in depth, or in two-way time if `dt` is
    given. `polarity` is a key of `POLARITIES`.
    """
    values = checked_image(model, image)
    sign = 1 if choice("polarity", polarity, tuple(POLARITIES)) == "normal" else -1
    section = np.empty(values.shape, _precision(values))
    for i, plane in enumerate(values):
        per_cell = 0.5 * sign * _slope(impedance_change(model.vp[i], plane))
        section[i] = per_cell if dt is None else per_cell * model.vp[i] / (2 * model.spacing[-1])
    if dt is None:
        return section
    section = _stretched(model, section, dt, None)
    section *= dt
    return section


def impedance_change(vp: NDArray[Any], image: NDArray[Any]) -> NDArray[np.float64]:
    """Return dZ / Z of an image in s²/m²."""
    return -0.5 * vp**2 * image


def two_way_times(model: Model, vp: NDArray[Any]) -> NDArray[np.float64]:
    """Return the time in s of each row, in columns of the model's velocity."""
    cells = model.spacing[-1] / vp
    above = max(model.origin[-1], 0.0) / vp[..., :1]
    return 2 * (above + np.cumsum(cells, axis=-1)) - cells - cells[..., :1]


def checked_image(model: Model, image: ArrayLike) -> NDArray[Any]:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model, not a {type(model).__name__}. It comes first.")
    values = real_array("image", image)
    if values.shape != model.shape:
        raise ValueError(
            f"image has shape {values.shape}, and the model {model.shape}. Give the model that "
            "the image was made in."
        )
    if not np.isfinite([values.min(), values.max()]).all():
        index = first_true(~np.isfinite(values))
        raise ValueError(f"image{list(index)} is {values[index]:g}. Set such cells to zero.")
    return values


def _precision(values: NDArray[Any]) -> type[np.floating[Any]]:
    return np.float32 if values.dtype == np.float32 else np.float64


def _slope(columns: NDArray[np.float64]) -> NDArray[np.float64]:
    """The change per cell, by a stencil of eighth order, and zero in the top mute.

    A difference of neighbours would lose a third of the amplitude at four cells a wavelength, and
    a Fourier derivative would ring from the mute's edge down the whole trace.
    """
    first = np.argmax(columns != 0, axis=-1)[..., None]
    muted = np.arange(columns.shape[-1]) < first
    # The mute's edge is no reflector.
    filled = np.where(muted, np.take_along_axis(columns, first, -1), columns)
    half = np.array([4 / 5, -1 / 5, 4 / 105, -1 / 280])
    slope = scipy.ndimage.correlate1d(filled, [*-half[::-1], 0, *half], mode="nearest")
    return np.where(muted, 0, slope)


def _stretched(
    model: Model, image: NDArray[Any], dt: float, nt: int | None
) -> NDArray[np.floating[Any]]:
    dt, nz = positive("dt (in s)", dt), model.shape[-1]
    longest = max(two_way_times(model, plane)[..., -1].max() for plane in model.vp)
    if dt > longest or longest / dt > _MOST_SAMPLES:
        raise ValueError(
            f"dt is {dt:g} s, and the model is {longest:.3g} s deep in two-way time. Give dt in s, "
            "such as 0.004."
        )
    whole = math.ceil(longest / dt - 1e-6) + 1
    nt = whole if nt is None else integer("nt", nt, least=1, most=_MOST_SAMPLES)
    # First at two samples or more in the fastest cell, where nothing aliases.
    every = math.ceil(dt * model.vp.max() / model.spacing[-1])
    times = dt / every * np.arange(max(nt, whole) * every)
    count, beta = scipy.signal.kaiserord(_REJECTION, _TRANSITION / every)
    taps = scipy.signal.firwin(count | 1, (1 - _TRANSITION / 2) / every, window=("kaiser", beta))
    rows = np.arange((nz - 1) * _FINER + 1) / _FINER
    section = np.empty((*model.shape[:-1], nt), _precision(image))
    traces, vp, image = section.reshape(-1, nt), model.vp.reshape(-1, nz), image.reshape(-1, nz)
    at_once = max(_SAMPLES_AT_ONCE // max(times.size, rows.size), 1)
    for start in range(0, len(traces), at_once):
        part = slice(start, start + at_once)
        columns = zip(two_way_times(model, vp[part]), finer(image[part]), strict=True)
        fine = [
            np.interp(times, np.interp(rows, np.arange(nz), row_times), column, left=0, right=0)
            for row_times, column in columns
        ]
        traces[part] = scipy.signal.resample_poly(fine, 1, every, axis=1, window=taps)[:, :nt]
    return section


def finer(columns: NDArray[Any]) -> NDArray[np.float64]:
    """Interpolate columns with a windowed sinc, from their first row to their last."""
    fine = scipy.signal.resample_poly(
        columns.astype(np.float64), _FINER, 1, axis=-1, window=("kaiser", 8.0), padtype="edge"
    )
    return fine[..., : (columns.shape[-1] - 1) * _FINER + 1]
