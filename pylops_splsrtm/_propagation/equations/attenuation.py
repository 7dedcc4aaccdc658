r"""Nearly constant Q: :math:`m_\infty \, \partial_t^2 (u + \tau \sum_l y_l r_l) = \nabla^2 u + q`.

Each :math:`r_l` relaxes toward the field, :math:`\dot r_l = \omega_l (u - r_l)`, by the trapezoidal
rule. The rates :math:`\omega_l` and weights :math:`y_l` are fitted to constant Q over the wavelet's
band, and :math:`\tau` and :math:`m_\infty` give each cell its Q and phase velocity at the band's
centre. The loss belongs to the mass, so the force stays as it is, and symmetric. The time warp
holds too: it only moves the frequency at which the relaxation is felt, by a few per cent.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from ..._values import Model
from ..._values.spectra import amplitude_spectrum, usable_frequency
from ..grid.medium import Medium
from ..grid.stencils import highest_wavenumber
from .acoustic import Acoustic
from .equation import Cell

# Mechanisms are added until the error in 1 / Q and its dispersion, weighted by the wavelet's
# spectrum, is under this share.
TOLERANCE = 0.025
MOST_MECHANISMS = 4
# The fastest relaxation, as a share of that which would be over within a time step.
QUICKEST = 0.85


class Attenuation(Acoustic):
    """Adds the relaxation mechanisms to each field.

    An array of `memory` holds the part of :math:`y_l r_l` that is due to earlier steps.
    """

    def __init__(
        self, model: Model, order: int, components: Any, wavelets: NDArray[Any], dt: float
    ) -> None:
        super().__init__(model, order, components, wavelets, dt)
        spectrum = amplitude_spectrum(wavelets, dt)
        fastest = QUICKEST * model.vp.max() * highest_wavenumber(order, model.spacing) / (2 * np.pi)
        self.centre, self._rates, self._weights = _fit(
            *spectrum, usable_frequency(model, order), fastest
        )
        self.longest_step = QUICKEST / (np.pi * self._rates.max())
        self._mechanisms = range(len(self._rates))
        self.memory += tuple(f"{field}_past{k}" for field in self.fields for k in self._mechanisms)
        self.grids += 1

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(np.min(model._fields.get("q", np.inf)) < np.inf)

    def remembered(self, at: Cell, field: str) -> dict[str, Any]:
        return {
            f"{field}_past{k}": at.number(f"decay{k}") * at[f"{field}_past{k}"]
            + at.number(f"gain{k}") * at[field]
            for k in self._mechanisms
        }

    def inertia(self, at: Cell, field: str) -> Any:
        # The second difference in time of the memory, written out by its recursion.
        change = at.number("by_now") * at[field] - at.number("by_older") * at.older(field)
        change += sum(at.number(f"by_past{k}") * at[f"{field}_past{k}"] for k in self._mechanisms)
        return super().inertia(at, field) - at["loss"] * change

    def snapshot(self, at: Cell, strength: str, field: str) -> Any:
        value = super().snapshot(at, strength, field)
        if strength == "slowness" and strength not in self.accelerations:
            value += at["loss"] * sum(at[f"{field}_past{k}"] for k in self._mechanisms)
        return value

    def coefficients(self, medium: Medium) -> dict[str, Any]:
        decay, instant = self._recursion(medium.step)
        gain, (tau, unrelaxed) = instant * (1 + decay), self._relaxation(medium.model)
        values = super().coefficients(medium)
        values["courant"] /= medium.pad(unrelaxed * (1 + tau * instant.sum()))
        values["loss"] = medium.pad(tau / (1 + tau * instant.sum()))
        values |= {"by_now": gain.sum(), "by_older": (gain / decay).sum()}
        for name, row in (("decay", decay), ("gain", gain), ("by_past", (1 - decay) ** 2 / decay)):
            values |= {f"{name}{k}": value for k, value in enumerate(row)}
        return values

    def mass(self, medium: Medium) -> Any:
        tau, unrelaxed = self._relaxation(medium.model)
        return unrelaxed * (1 + tau * self._recursion(medium.step)[1].sum())

    def fastest(self, model: Model) -> NDArray[np.float64]:
        return super().fastest(model) / np.sqrt(self._relaxation(model)[1])

    def stiffness(self, model: Model) -> Any:
        return super().stiffness(model) / np.sqrt(self._relaxation(model)[1])

    def _recursion(self, step: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return each mechanism's decay in a step, and its answer to the field of that step."""
        half = np.pi * self._rates * step
        return (1 - half) / (1 + half), self._weights * half / (1 + half)

    def _relaxation(self, model: Model) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        r"""Return :math:`\tau`, and :math:`m_\infty` over ``1 / vp**2``."""
        q = model._fields["q"]
        response = _response(np.array([self.centre]), self._rates, self._weights)[0]
        tau, angle = 1 / (-response.imag * q - response.real), np.arctan(1 / q)
        # With constant Q the phase velocity grows as the frequency to the power angle / pi.
        slowness2 = ((model.q_frequency or self.centre) / self.centre) ** (2 * angle / np.pi)
        unrelaxed = slowness2 * np.cos(angle) / (np.cos(angle / 2) ** 2 * (1 + tau * response.real))
        return np.broadcast_to(tau, model.shape), np.broadcast_to(unrelaxed, model.shape)


def _response(f: NDArray[Any], rates: NDArray[Any], weights: NDArray[Any]) -> NDArray[Any]:
    return (rates / (rates + 1j * f[:, None])) @ weights


def _fit(
    frequencies: NDArray[np.float64], amplitude: NDArray[np.float64], highest: float, fastest: float
) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
    """Return the band's centre and the mechanisms' rates, in Hz, and their weights."""
    highest = max(min(highest, frequencies[amplitude > 0.01][-1]), frequencies[1])
    f = np.geomspace(highest / 100, highest, 60)
    amplitude = np.interp(f, frequencies, amplitude) + 1e-6
    centre = float(np.average(f, weights=f * amplitude**2))
    weight = amplitude * np.sqrt(f)
    weight /= np.linalg.norm(weight)

    def errors(logs: NDArray[np.float64]) -> NDArray[np.float64]:
        response = _response(np.append(f, centre), *np.exp(logs).reshape(2, -1))
        error = response[:-1] - response[-1].real + 1j + 2 / np.pi * np.log(f / centre)
        return np.concatenate([weight * error.real, weight * error.imag])

    for count in range(2, MOST_MECHANISMS + 1):
        start = np.log(
            [
                np.geomspace(min(centre, fastest) / 4, min(highest, 0.9 * fastest), count),
                np.ones(count),
            ]
        ).ravel()
        limit = np.repeat([np.log(fastest), np.inf], count)
        fit = least_squares(errors, start, bounds=(-np.inf, limit))
        if np.linalg.norm(fit.fun) < TOLERANCE:
            break
    rates, weights = np.exp(fit.x).reshape(2, -1)
    return centre, rates, weights
