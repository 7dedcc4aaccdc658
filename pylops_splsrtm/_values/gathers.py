"""Common-image gathers, and their conversion from subsurface offset to angle."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from .arguments import real_array
from .spectra import ramp

# The share of the subsurface offsets, at each end, that fades out before the slant stack.
TAPER = 0.3
STEEPEST = 80.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Gathers:
    """The image at a few positions, split by offset or angle.

    :func:`surface_gathers` and :func:`subsurface_gathers` make these, and
    :func:`plotting.gathers` draws them.

    Attributes
    ----------
    values : numpy.ndarray
        ``(positions, axis, depths)``, in the units of :func:`rtm`'s image.
    kind : {"surface_offset", "subsurface_offset", "angle"}
        What `axis` is.
    positions : numpy.ndarray
        Of the model's columns that were taken, in m: a row ``(x,)`` or ``(x, y)`` for each.
    axis : numpy.ndarray
        Each trace's offset from source to receiver in m, its subsurface half offset in m, or its
        angle of incidence in degrees.
    depths : numpy.ndarray
        In m.
    solves : int
        The wave solves that they took, over all ranks.
    """

    values: NDArray[Any]
    kind: Literal["surface_offset", "subsurface_offset", "angle"]
    positions: NDArray[np.float64]
    axis: NDArray[np.float64]
    depths: NDArray[np.float64]
    solves: int

    def to_angle(self, angles: ArrayLike | None = None) -> "Gathers":
        r"""Convert the subsurface-offset gathers of a 2D model to angle, at no wave solve.

        Parameters
        ----------
        angles : array_like, optional
            Angles of incidence in degrees, rising, within ±80. They are positive for a wave that
            travels toward +x. By default, -60 to 60 in steps of 2.

        Returns
        -------
        Gathers

        Notes
        -----
        The trace at the angle :math:`\theta` is the slant stack
        :math:`\sum_h I(z + h \tan\theta, h)`, with the outermost offsets tapered. In an
        anisotropic model the angle is that of the wavefront's normal, not of the ray.
        """
        if self.kind != "subsurface_offset":
            raise ValueError(
                f"These gathers are of the kind {self.kind!r}, which has no conversion to angle. "
                "Make them with subsurface_gathers."
            )
        if self.positions.shape[1] > 1:
            raise ValueError(
                "These gathers are from a 3D model, where the angle also depends on the dip "
                "across the offsets. Read them as they are, or use surface_gathers."
            )
        degrees = rising("angles", np.arange(-60, 61, 2) if angles is None else angles)
        if np.abs(degrees).max() > STEEPEST:
            raise ValueError(
                f"angles run from {degrees[0]:g} to {degrees[-1]:g}. Give them in degrees, "
                f"between {-STEEPEST:g} and {STEEPEST:g}."
            )
        count = self.depths.size
        step = np.ptp(self.depths) / (count - 1) if count > 1 else 1.0
        shifts = np.outer(np.tan(np.radians(degrees)), self.axis) / step
        size = fft.next_fast_len(2 * count + int(np.abs(shifts).max()), real=True)
        taper = ramp((1 - np.abs(np.linspace(-1, 1, self.axis.size + 2)[1:-1])) / TAPER)
        spectra = fft.rfft(self.values * taper[:, None], size)
        values = np.empty((len(self.values), degrees.size, count), self.values.dtype)
        for k, shift in enumerate(shifts):
            phases = np.exp(2j * np.pi * np.outer(shift, fft.rfftfreq(size)))
            values[:, k] = fft.irfft(np.einsum("xhk,hk->xk", spectra, phases), size)[:, :count]
        return replace(self, values=values, kind="angle", axis=degrees)

    def __repr__(self) -> str:
        unit = "degrees" if self.kind == "angle" else "m"
        return (
            f"<Gathers {' x '.join(map(str, self.values.shape))}, {self.kind.replace('_', ' ')} "
            f"{self.axis[0]:g} to {self.axis[-1]:g} {unit}>"
        )


def rising(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """Return the axis of a gather, if its values are finite and rise."""
    axis = real_array(name, values).astype(np.float64)
    if axis.ndim != 1 or not axis.size or not np.isfinite(axis).all() or (np.diff(axis) <= 0).any():
        raise ValueError(
            f"{name} must be a list of finite values, each above the last, not "
            f"{np.array2string(axis, threshold=8)}."
        )
    return axis
