"""A user's transform of the whole image, tight frame or not, and the shrinkage in it."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from .threshold import soft_threshold

# A transform whose C.H @ C is within this share of a multiple of the identity counts as tight.
TIGHT = 0.01
# Of the power method, which comes at the largest eigenvalue from below, hence the margin.
_POWER_ITERATIONS, _MARGIN = 12, 1.1
# Of the shrinkage in a transform that is not tight. More hardly change an image of total variation.
DUAL_ITERATIONS = 20
# Of the coefficients, at the peak. A wrapper of compiled code, as curvelops is, makes its own too.
_COPIES = 6


class OnePatch:
    r"""Any PyLops operator on the whole image, with the soft threshold or another `prox`.

    Notes
    -----
    In a tight frame, :math:`C^H C = a I`, the shrunk image is :math:`C^H S(C z)`. In any other
    that would filter the image, and lose what the transform does not see. There the image is
    :math:`a z - C^H p`, for the mean eigenvalue :math:`a`, and :math:`p` solves the dual of
    :math:`\min_x \lambda R(C x) + \|x - a z\|^2 / 2`. For an orthogonal transform the two agree.
    """

    def __init__(self, transform: LinearOperator, shape: tuple[int, ...], prox: Any = None) -> None:
        self._transform, self._prox, self.size = transform, prox, int(transform.shape[0])
        self.boxes = [tuple(slice(0, n) for n in shape)]
        self.working_bytes = _COPIES * self.size * np.dtype(transform.dtype).itemsize

    @cached_property
    def frame(self) -> tuple[float, float]:
        """The mean eigenvalue of ``C.H @ C``, and the spread of the others as a share of it."""
        probe = self._probe()
        back = self._back(self._transform.matvec(probe.copy()))
        mean = float(probe @ back)
        if not 0 < mean < np.inf:
            raise ValueError(
                f"The transform and its adjoint multiply an image by {mean:.3g} on average, which "
                "must be positive. Check it with pylops.utils.dottest."
            )
        return mean, float(np.linalg.norm(back / mean - probe))

    def peak(self, patch: int, values: NDArray[Any]) -> float:
        return float(np.abs(self._transform.matvec(values.flatten())).max())

    def shrink(
        self, patch: int, values: NDArray[Any], threshold: float
    ) -> tuple[NDArray[Any], int]:
        if self.frame[1] <= TIGHT:
            shrunk, left = self._shrunk(self._transform.matvec(values.flatten()), threshold)
            return self._back(shrunk).reshape(values.shape), left
        # FISTA on the dual, always from zero, so that a resumed run needs nothing stored.
        whole, length = self.frame[0] * values.ravel().astype(float), 1 / self._largest
        dual = ahead = np.zeros(self.size, self._transform.dtype)
        for done in range(DUAL_ITERATIONS):
            moved = ahead + length * self._transform.matvec(whole - self._back(ahead))
            shrunk, left = self._shrunk(moved / length, threshold / length)
            before, dual = dual, moved - length * shrunk
            ahead = dual + done / (done + 3) * (dual - before)
        return (whole - self._back(dual)).reshape(values.shape), left

    @cached_property
    def _largest(self) -> float:
        vector = self._probe()
        for _ in range(_POWER_ITERATIONS):
            vector = self._back(self._transform.matvec(vector / np.linalg.norm(vector)))
        return _MARGIN * float(np.linalg.norm(vector))

    def _shrunk(self, coefficients: NDArray[Any], threshold: float) -> tuple[NDArray[Any], int]:
        if self._prox is None or not threshold:
            return soft_threshold(coefficients, threshold)
        # The square of an image in s²/m² is near the end of single precision's range.
        double = coefficients.astype(np.result_type(coefficients, float))
        shrunk = np.ravel(self._prox.prox(double, threshold))
        return shrunk, int(np.count_nonzero(shrunk))

    def _back(self, coefficients: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self._transform.rmatvec(coefficients).real)

    def _probe(self) -> NDArray[np.float64]:
        probe = np.random.default_rng(0).standard_normal(self._transform.shape[1])
        return np.asarray(probe / np.linalg.norm(probe))
