r"""Transverse isotropy about a tilted axis :math:`n`, for the P wave.

The forces are the gradient of an energy that cannot be negative, whatever the tilt does:

.. math:: \nabla p \cdot K \nabla p + 2 \, (c \cdot \nabla p) \, h + h^2, \qquad
          h = \sum_i w_i \cdot \nabla a_i.

An elliptical medium needs only :math:`K`. Auxiliary fields :math:`a_i` bend the wavefront away from
the ellipse: one with :math:`w` along the axis where :math:`\epsilon > \delta`, which is the
pseudo-acoustic equation in self-adjoint form, and one for each direction across it where
:math:`\delta > \epsilon`. They carry a slow shear wave, which a source in an elliptical medium does
not excite. So the medium is made elliptical around each source. What contrasts convert would ring
for ever, so a viscosity acts on the part of :math:`h` that a P wave hardly has.

The Laplacian keeps its own stencil, and only the rest is a divergence of centred gradients.
"""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..._values import Model
from ..._values.spectra import ramp
from ..grid.medium import Medium
from ..grid.stencils import BUFFER, first_derivative, round_up, second_derivative
from .acoustic import Acoustic
from .equation import Cell, Curvature, Slower

# In cells from a source: the medium is elliptical up to the first, and regains its anellipticity by
# the second. Out to the third it has more, by at most `OVERSHOOT`, which makes up for the time.
RADII = (2.0, 14.0, 54.0)
OVERSHOOT = 0.475
# The share of the stiffness along the axis that the shear wave cannot undo. It keeps the energy
# positive where the density jumps.
RESERVE = 0.2
# The viscosity of the shear wave, in the time that a slow P wave takes to cross a cell. At twelve
# cells to a P wavelength it gives the shear wave a Q of about 20, and the P wave one of thousands.
VISCOSITY = 0.1
# The cells outside the model over which the rock becomes isotropic: elliptical rock, and other rock
# by number of dimensions. Losing an epsilon - delta of 0.15 over 6 cells would reflect 5 % at 17
# cells to a wavelength. Over 12 it reflects 1.5 %, and over 18 under 1 %.
ELLIPTICAL_MARGIN = 6
MARGINS = {2: 18, 3: 12}
# The highest order of a first derivative.
HIGHEST = 8
# The cells whose stiffnesses are worked out at a time, so that the passing copies stay in cache.
SLAB = 1 << 15


class Anisotropy(Acoustic):
    """Adds the fluxes that make the speed depend on the direction."""

    def __init__(self, model: Model, *settings: Any) -> None:
        super().__init__(model, *settings)
        epsilon, delta = _thomsen(model)
        count = self.ndim - 1 if np.any(delta > epsilon) else int(np.any(delta < epsilon))
        self._auxiliary, self._axes = tuple("ab"[:count]), range(self.ndim)
        # The auxiliary fields hold a small share of a wave, and take short stencils. The pressure's
        # need then be only one order better.
        short = min(self.order, 4 if self.order <= HIGHEST else 6)
        self._orders = {"u": min(self.order, short + 2 if count else HIGHEST)}
        self._orders |= dict.fromkeys(self._auxiliary, short)
        excess = np.broadcast_to(delta != epsilon, model.shape)
        top, rest = (
            MARGINS[self.ndim] if part.any() else ELLIPTICAL_MARGIN
            for part in (excess[..., 0], excess)
        )
        self.margins = (top, rest)
        self.fields += self._auxiliary
        self.memory += ("shear",) if count else ()
        self._slow = round_up(max(model.vp.min(), model.vp.max() / 4), 2)
        self.fluxes = tuple(f"{field}_flux{i}" for field in self.fields for i in self._axes)
        self._entries = list(itertools.combinations_with_replacement(self._axes, 2))
        self.local += tuple(f"k{i}{j}" for i, j in self._entries)
        if count:
            self.couplings = (*(_vector(f, i) for f in self.fields for i in self._axes), "usual")
            self.local += self.couplings
        self.grids += 2 * self.ndim * (self.ndim + count)

    @staticmethod
    def applies(model: Model) -> bool:
        return any(np.any(values) for values in _thomsen(model))

    def flux(self, at: Cell) -> dict[str, Any]:
        axes = self._axes

        def d(field: str, axis: int) -> Any:
            return at.difference(self._unscaled(at, at[field]), axis, self._orders[field])

        gradient = [at.let(d("u", i)) for i in axes]
        fluxes = {
            f"u_flux{i}": sum(at[f"k{min(i, j)}{max(i, j)}"] * gradient[j] for j in axes)
            for i in axes
        }
        if self._auxiliary:
            w = {(a, i): at.let(at[_vector(a, i)]) for a in self._auxiliary for i in axes}
            h = at.let(sum(weight * d(a, i) for (a, i), weight in w.items()))
            c, usual = [at.let(at[_vector("u", i)]) for i in axes], at.let(at["usual"])
            g = at.let(sum(c[i] * gradient[i] for i in axes))
            shear = at.let(h - usual * g)
            friction = at.let(at.number("viscosity") * (shear - at["shear"]))
            on_p, on_a = at.let(h - usual * friction), at.let(h + g + friction)
            fluxes = {f"u_flux{i}": fluxes[f"u_flux{i}"] + c[i] * on_p for i in axes}
            fluxes |= {f"{a}_flux{i}": weight * on_a for (a, i), weight in w.items()}
            fluxes["shear"] = shear
        return fluxes

    def force(self, at: Cell) -> dict[str, Any]:
        forces = super().force(at)
        for field, order in self._orders.items():
            divergence = sum(at.difference(at[f"{field}_flux{i}"], i, order) for i in self._axes)
            forces[field] = forces.get(field, 0) + self._unscaled(at, divergence)
        return forces

    def around(self, model: Model, sources: NDArray[np.float64]) -> Model:
        if not self._auxiliary:
            return model
        epsilon, delta = (np.broadcast_to(v, model.shape) for v in _thomsen(model))
        (inner, middle, outer), changed = RADII, model
        distance, at_source = np.full(model.shape, outer), np.zeros(model.shape)
        for source in sources:
            near, box = (
                tuple(slice(max(int(x - radius), 0), int(x + radius) + 1) for x in source)
                for radius in (BUFFER, outer)
            )
            if (excess := delta[near] - epsilon[near]).any():
                offsets = np.ix_(
                    *(np.arange(n) - x for n, x in zip(model.shape, source, strict=True))
                )
                away = np.sqrt(
                    sum(
                        o**2
                        for o in np.ix_(*(o.ravel()[b] for o, b in zip(offsets, box, strict=True)))
                    )
                )
                at_source[box][away < distance[box]] = np.abs(excess).max()
                distance[box] = np.minimum(distance[box], away)
        if at_source.any():
            lost = 1 - ramp((distance - inner) / (middle - inner)) ** 2
            lost -= (
                OVERSHOOT
                * np.sin(np.pi * np.clip((distance - middle) / (outer - middle), 0, 1)) ** 2
            )
            delta = delta - lost * np.clip(delta - epsilon, -at_source, at_source)
            changed = model._unchecked(delta=np.maximum(delta, -0.45))
        return changed

    def coefficients(self, medium: Medium) -> dict[str, Any]:
        values, scale = super().coefficients(medium), None
        if self.scaled:
            scale = self.scale(medium)
            values["root"] = 1 / scale
            scale = np.minimum(scale, 1.5 * ndimage.minimum_filter(scale, 3))
        # The coefficients take the weight that `Cell.difference` leaves out.
        for slab, grids in self._stiffnesses(medium):
            own = 1.0 if scale is None else scale[slab]
            first = {f: own * first_derivative(order)[0] for f, order in self._orders.items()}
            factors = {f"k{i}{j}": first["u"] ** 2 for i, j in self._entries}
            factors |= {_vector(f, i): first[f] for f in self.fields for i in self._axes}
            values["courant"][slab] /= grids.pop("mass")
            for name, grid in grids.items():
                medium.keep(name, grid * factors.get(name, 1.0), slab.start)
        if self._auxiliary:
            values["viscosity"] = VISCOSITY * medium.unit / (self._slow * medium.step)
        return values

    def scatters(self, strength: str, field: str) -> dict[str, str]:
        if strength == "density":
            return {other: "density_" + "".join(sorted(field + other)) for other in self.fields}
        return super().scatters(strength, field)

    def curvatures(self, medium: Medium, order: int) -> list[Curvature]:
        (laplacian,), axes = super().curvatures(medium, order), self._axes
        slabs = [grids for _, grids in self._stiffnesses(medium)]
        grids = {name: np.concatenate([slab.pop(name) for slab in slabs]) for name in self.local}
        tensor = [[grids[f"k{min(i, j)}{max(i, j)}"] for j in axes] for i in axes]

        def block(one: str, other: str, grid: NDArray[Any]) -> Any:
            if one == other == "u":
                return laplacian(grid) + self._divergence(tensor, grid)
            v, w = ([grids[_vector(field, i)] for i in axes] for field in (one, other))
            return self._divergence(
                [[(v[i] * w[j] + w[i] * v[j]) / 2 for j in self._axes] for i in self._axes], grid
            )

        if "density" in self.strengths:
            pairs = itertools.combinations_with_replacement(self.fields, 2)
            return [partial(block, *pair) for pair in pairs]
        return [lambda grid: np.sum([block(field, field, grid) for field in self.fields], axis=0)]

    def fastest(self, model: Model) -> NDArray[np.float64]:
        return super().fastest(model) * np.sqrt(_bounds(model)[0])

    def slower(self, model: Model) -> Slower:
        # No wave outruns the ellipse that holds the bulge.
        (highest, bulge), across = _bounds(model), 1 + 2 * _thomsen(model)[0]
        sideways, along = (np.float32(highest / (bulge * square)) for square in (across, 1))
        axis = _frame(model.ndim, *map(np.float32, _angles(model)))[0]

        def factor(direction: NDArray[np.float64]) -> Any:
            cosine = sum(part * float(d) for part, d in zip(axis, direction, strict=True))
            return np.sqrt(np.maximum(sideways + (along - sideways) * cosine**2, 1))

        return factor

    def stiffness(self, model: Model) -> Any:
        epsilon, excess = _thomsen(model)[0], _excess(model)
        if self.scaled and model.rho is not None:
            excess = excess * ndimage.maximum_filter(model.rho, HIGHEST + 1) / model.rho
        # The centred gradients vanish at the wavenumber where the Laplacian is largest.
        k = np.linspace(0, np.pi, 65)
        second = -sum(
            w * np.cos(n * k) * (2 if n else 1) for n, w in enumerate(second_derivative(self.order))
        )
        first = sum(
            2 * w * np.sin(n * k) for n, w in enumerate(first_derivative(self._orders["u"]), 1)
        )
        largest = np.max(second + np.max(excess) * first**2) / np.max(second)
        # The least mass of `_match`, in a corner, where each axis stretches those after it.
        lightest = np.minimum(1 + 2 * epsilon, 1) ** {2: 2, 3: 6}[self.ndim]
        return super().stiffness(model) * np.sqrt(largest / lightest)

    def other_forces(self, model: Model) -> NDArray[np.float64] | None:
        if super().other_forces(model) is None:
            return None
        half = np.array(first_derivative(self._orders["u"]))
        first = np.r_[-half[::-1], 0, half]
        return np.asarray(np.max(_excess(model)) * np.convolve(first, first)[first.size - 1 :])

    def _stiffnesses(self, medium: Medium) -> Iterator[tuple[slice, dict[str, NDArray[Any]]]]:
        """Yield slabs with the factor of the ``mass``, and the `local` grids without weights."""
        rock = [_padded(medium, v) for v in (*_thomsen(medium.model), *_angles(medium.model))]
        across, *others = (self._outside(medium, i) for i in self._axes)
        per_cell = [medium.unit / h for h in medium.model.spacing]
        planes = max(SLAB * len(across) // medium.layout.size, 1)
        for slab in (slice(first, first + planes) for first in range(0, len(across), planes)):
            yield slab, self._of_rock([v[slab] for v in rock], [across[slab], *others], per_cell)

    def _of_rock(
        self, rock: list[NDArray[Any]], outside: list[NDArray[Any]], per_cell: list[float]
    ) -> dict[str, Any]:
        """Return the factor of the mass, K less the identity, c, each w, and ``usual``.

        That is h over c . grad p in a P wave, at the angle that spares P waves the most.
        """
        epsilon, delta, *angles = rock
        excess, frame = 2 * (delta - epsilon), _frame(self.ndim, *angles)
        for share in outside:
            excess *= (1 - share) ** 2
        along, coupling, weight = _sizes(1 + 2 * epsilon, excess)
        sizes = [along, *[1 + 2 * epsilon] * (self.ndim - 1)]
        values = {"mass": _match(frame, [1, *sizes[1:]], outside)}
        for i, j in self._entries:
            values[f"k{i}{j}"] = (_entry(frame, sizes, i, j) - (i == j)) * (
                per_cell[i] * per_cell[j]
            )
        axis, *across = frame
        for (k, name), (i, x) in itertools.product(enumerate(self._auxiliary), enumerate(per_cell)):
            values[_vector("u", i)] = coupling * (weight > 0) * axis[i] * x
            values[_vector(name, i)] = (
                weight * np.where(excess > 0, across[k][i], 0 if k else axis[i]) * x
            )
        if self._auxiliary:
            on_axis = weight**2 / np.maximum(1 - weight**2, 0.4)
            values["usual"] = np.where(excess > 0, on_axis / 4, 0.8 * on_axis)
        return values

    def _divergence(self, tensor: list[list[Any]], grid: NDArray[Any]) -> Any:
        """Return that of a tensor times the gradient of a grid."""
        half = np.array(first_derivative(self._orders["u"]))
        d = partial(ndimage.correlate1d, weights=np.r_[-half[::-1], 0, half], mode="constant")
        gradient = [d(grid, axis=j) for j in self._axes]
        return sum(
            d(sum(tensor[i][j] * gradient[j] for j in self._axes), axis=i) for i in self._axes
        )

    def _unscaled(self, at: Cell, value: Any) -> Any:
        """Divide by `scale`. The gradients are those of the pressure, not of the field."""
        return value * at["root"] if self.scaled else value

    def _outside(self, medium: Medium, axis: int) -> NDArray[Any]:
        """Return a rise along an axis, from 0 in the model to 1 at the absorbing layers."""
        where = medium.layout.axes[axis]
        cells = np.arange(where.size)
        before, after = where.start - cells.clip(where.low), cells - where.stop + 1
        beyond = np.maximum(before / where.faces[0].buffer, after / where.faces[1].buffer)
        share = ramp(beyond).astype(medium.buffers.dtype)
        return share.reshape(-1, *[1] * (self.ndim - 1 - axis))


def _vector(field: str, axis: int) -> str:
    """Name a part of the vector that takes a field's gradient: c or w."""
    return f"c{axis}" if field == "u" else f"w{field}{axis}"


def _thomsen(model: Model) -> tuple[Any, Any]:
    fields = model._fields
    return fields.get("epsilon", 0.0), fields.get("delta", 0.0)


def _angles(model: Model) -> list[Any]:
    return [np.radians(model._fields.get(name, 0.0)) for name in ("tilt", "azimuth")]


def _excess(model: Model) -> Any:
    """Return the most by which the stiffness in any direction exceeds the isotropic one."""
    epsilon, delta = _thomsen(model)
    bulge = (delta - epsilon) * (1 + OVERSHOOT) / (1 - RESERVE)
    return 2 * np.maximum(np.maximum(epsilon, bulge), 0)


def _padded(medium: Medium, values: Any) -> NDArray[Any]:
    return medium.pad(np.broadcast_to(values, medium.model.shape))


def _bounds(model: Model) -> tuple[Any, Any]:
    """Return the most that the squared phase speed is of that along the axis, and of an ellipse."""
    epsilon, delta = _thomsen(model)
    across, excess = 1 + 2 * epsilon, 2 * np.maximum(delta - epsilon, 0)
    highest, bulge = np.maximum(across, 1), 1.0
    for sine2 in np.linspace(0, 1, 11)[1:-1] if np.any(excess) else ():
        p, shear = 1 + (across - 1) * sine2, excess / (1 - RESERVE) * sine2
        split = np.sqrt((p - shear) ** 2 + 4 * excess * sine2 * (1 - sine2))
        speed = 1.002 * (p + shear + split) / 2
        highest, bulge = np.maximum(highest, speed), np.maximum(bulge, speed / p)
    return highest, bulge


def _frame(ndim: int, tilt: Any, azimuth: Any) -> list[list[Any]]:
    """Return the unit vector of the axis, and then those across it."""
    sin, cos = np.sin(tilt), np.cos(tilt)
    if ndim == 2:
        return [[sin, cos], [cos, -sin]]
    x, y = np.cos(azimuth), np.sin(azimuth)
    return [[sin * x, sin * y, cos], [cos * x, cos * y, -sin], [-y, x, 0 * x]]


def _sizes(across: Any, excess: Any) -> tuple[Any, Any, Any]:
    """Return the sizes of K along the axis, of c and of w, given 1 + 2 eps and 2 (delta - eps).

    Where epsilon is the larger, the P wave along the axis has the `share` of its energy in the
    auxiliary field, and the shear wave there has the squared speed `shear`.
    """
    share = np.maximum(-excess, 0) / across
    slow = RESERVE / (1 - RESERVE)
    shear, own = slow * share, 1 + slow * (1 - share)
    coupling = np.where(excess > 0, (1 - RESERVE) ** 0.5, np.sqrt((1 - share) / own) * (1 - shear))
    weight = np.sqrt(share * own + np.maximum(excess, 0) / (1 - RESERVE))
    return 1 - share + shear * share, coupling, weight


def _entry(frame: list[list[Any]], sizes: list[Any], i: int, j: int) -> Any:
    """Return an entry of K, given its size along each vector of a frame."""
    return sum(size * vector[i] * vector[j] for vector, size in zip(frame, sizes, strict=True))


def _match(frame: list[list[Any]], sizes: list[Any], outside: list[NDArray[Any]]) -> Any:
    """Deform a frame so that an ellipse is isotropic across each layer. Return the mass's factor.

    The absorbing layers are stable only then. Shearing and stretching the coordinates of the
    padding gets there without a reflection.
    """
    mass, axes = 1.0, range(len(frame))
    for a, share in enumerate(outside):
        row = [_entry(frame, sizes, a, i) for i in axes]
        stretch = row[a] ** (share / 2)
        for i in set(axes) - {a}:
            # In a corner, an axis must not undo the one before it.
            factor = stretch ** (1 - outside[i]) if i < a else stretch
            for vector in frame:
                vector[i] = factor * (vector[i] - share * row[i] / row[a] * vector[a])
        for vector in frame:
            vector[a] = vector[a] / stretch
        mass = mass * stretch**2
    return mass
