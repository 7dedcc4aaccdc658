"""Checkpoints of earlier releases, brought up to date. They go on under today's iteration.

A checkpoint's identity has a "method", which numbers what its arrays mean: none or 1 is the first
release, 2 and 3 are the second. Raise `METHOD` when that changes, and add the step here.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from .._conditioning.options import ROBUST, Conditioning, without
from .._operators import Curvelet
from .._parallel import Team
from .._solvers import EstimatedSource, FilterDesign, FilterProblem
from .._solvers.fit import State
from .._values import Wavelet
from .._values.arguments import group
from .._values.wavelet import from_zero
from .._wavelet.direct_wave import BARELY_EXPLAINED, Calibration
from .._wavelet.records import Records
from .._wavelet.source import Source
from .._wavelet.start import Start
from .store import Checkpoint

METHOD = 4
NOTE = (
    "This run was begun by an earlier release, and has gone on from its image and its wavelet "
    "under this release's iteration."
)
# What a release implied for each key that its identity lacks. Add every new option here.
_IMPLIED = {
    **dict.fromkeys(("mute_first_arrivals", "half_integration", "depth_scaling"), True),
    **dict.fromkeys(("illumination", "line_source", "drop_outside", "per_shot", "plain"), False),
    **dict.fromkeys(("mute_delay", "min_offset", "max_offset", "band", "record_length"), None),
    **dict.fromkeys(("nu", "alpha", "t0", "polarity", "aperture", "well"), None),
    **dict.fromkeys(("relinearize", "multiples", *ROBUST), False),
    **dict.fromkeys(("velocity_bounds", "weights", "fourier_modes", "sea_floor", "phase"), None),
    **{"hybrid_iterations": 5, "space_order": 8, "invert": "slowness", "simultaneous": 1},
    **dict.fromkeys(("operator", "initial", "prox"), None),
    "backend": "native",
    "coarsening": 1,
}
_OF_THE_FILTER = ("taps", "departures", "normal_equations", "trusted", "place")


def first_method(identity: Mapping[str, str]) -> str:
    """The method under which a checkpoint's run was begun."""
    return identity.get("begun under", identity.get("method", "1"))


def of_first_release(path: Path, team: Team) -> bool:
    """Whether a checkpoint was last saved by the first release. Collective."""
    stored = Checkpoint(path, {}, team).stored() if team.on_root(path.is_file) else None
    return stored is not None and stored.format == 1


def as_begun(options: dict[str, Any], identity: Mapping[str, str]) -> dict[str, Any]:
    """Return a call's options at the run's sampling, without what its first release lacked."""
    factor = identity.get("coarsening", "1")
    options = options | {"coarsening": int(factor) if factor.isdecimal() else None}
    # Their filters act on the user's guess, whatever its band.
    options["doubtful"] = first_method(identity) not in ("1", "2", "3")
    if first_method(identity) != "1":
        return options
    asked = group("conditioning", options["conditioning"], Conditioning)
    return options | {"conditioning": without(asked, ROBUST)}


def identity_of_today(saved: Mapping[str, str], used: int, recorded: int) -> dict[str, str]:
    """Return a stored identity as this release would have written it.

    Of the samples that were `recorded` in a trace, the first release counted those that are `used`.
    """
    today = {name: str(value) for name, value in _IMPLIED.items()} | dict(saved)
    if saved.get("method", "1") == "1" and saved.get("nt") == str(used):
        today["nt"] = str(recorded)
    if saved.get("method", "1") in map(str, range(1, METHOD)):
        today |= {"method": str(METHOD), "begun under": first_method(saved)}
    return today


def of_the_source(state: State, problem: Records) -> State:
    """Return what a checkpoint says of the wavelet, in the form that `choose_source` takes.

    Earlier releases kept the filter but not the guess that it acts on. A direct wave is simply
    fitted again. From reflections, the wavelet so far becomes the operator's.
    """
    if "start" in state:
        return state
    stored = {name: state[name] for name in ("calibration",) if name in state}
    if stored and Calibration.unpack(stored["calibration"]).explained >= BARELY_EXPLAINED:
        return {}
    # Nothing is fitted in the first iteration, so the history begins with the guess.
    guess, dt = Wavelet(state["wavelets"][0]), problem.survey.dt
    if not problem.guessed:
        guess = Wavelet(problem.wavelet.samples[0], problem.wavelet.start)
    first = FilterProblem(FilterDesign(wavelet=guess, dt=dt), problem.survey.nt).lags[0]
    whole = Wavelet(np.convolve(state["taps"], guess.samples), guess.start + first * dt)
    return stored | {"start": Start(whole).pack()}


def image_weights(state: State, shape: tuple[int, ...]) -> Any:
    """Return this rank's share of them, or a function of a box where they were stored whole."""
    weights = state["image_weights"]
    return weights if "dual" not in state else np.resize(weights, shape).__getitem__


def brought_up_to_date(old: State, fresh: State, space: Any, source: Source) -> State:
    """Return a stored state in today's form. `fresh` has the parts that it lacks."""
    if "migrated" in old:
        return old
    state = fresh | old | {"migrated": np.array(True)}
    state["explained"] = np.where(
        old["residual"] > 0, np.maximum(1 - old["residual"] ** 2, 0), np.nan
    )
    state["explained"][0] = np.nan
    state["share"] = old.get("shaping", np.zeros(1))[0]
    if "dual" in old:
        state |= _from_coefficients(old, space)
    if isinstance(part := source.part, EstimatedSource):
        state |= {name: fresh[name] for name in _OF_THE_FILTER if name in fresh}
        state["trusted"] = old["trusted"] | fresh["trusted"]
        size = 2 * max(part.taps.size, old["taps"].size)
        common, new = fft.rfft(old["taps"], size), fft.rfft(part.taps, size)
        if len(old["departures"]):  # Each shot's filter keeps its ratio to the common one.
            ratio = new * common.conj() / (np.abs(common) ** 2 + 1e-9 * np.abs(common).max() ** 2)
            departures = fft.irfft(fft.rfft(old["departures"], size) * ratio)
            state["departures"] = departures[:, : part.taps.size]
    return state


def whole_wavelets(state: State, whole: Wavelet, dt: float) -> NDArray[np.float64]:
    """Each iteration's wavelet, on the samples of `whole`. Earlier releases kept it from t = 0."""
    if "wavelets" not in state:
        return state["whole_wavelets"]
    size = whole.samples.shape[-1]
    return from_zero(
        Wavelet(np.pad(state["wavelets"], ((0, 0), (0, size))), -whole.start), dt, size
    )


def _from_coefficients(old: State, space: Any) -> State:
    """The first release kept the dual variable as the coefficients of one whole transform."""

    def share(values: NDArray[Any]) -> NDArray[Any]:
        whole = np.broadcast_to(values, int(np.prod(space.shape))).reshape(space.shape)
        return space.share_of(lambda box: whole[box])

    transform = space.transform
    if transform is None:
        transform = Curvelet(space.shape, dtype=space.dtype)
    weights, (damping, slope) = old["image_weights"], old["guard"]
    z, before = (_image_of(old[name], transform) for name in ("dual", "last_dual"))
    updates = 1 + (before.any() or not slope) if z.any() else 0
    return {
        "z": share(z),
        "mean": space.shrink(share(z), np.nan_to_num(old["lam"]))[0],
        "last_update": share(before - z),
        "last_move": share(old["last_move"] / np.where(weights > 0, weights, np.inf)),
        "guard": np.array([damping, slope, updates, 1]),
        "totals": np.append(old["totals"][:4], 0),
        "solves": old["totals"][4],
    }


def _image_of(coefficients: NDArray[Any], transform: Any) -> NDArray[Any]:
    """Return the image that has these coefficients. For a tight frame it takes one iteration."""
    size, peak = transform.shape[1], np.abs(coefficients).max()
    if not peak:
        return np.zeros(size)
    normal = LinearOperator((size, size), lambda x: transform.rmatvec(transform.matvec(x)).real)
    back = transform.rmatvec(coefficients / peak).real.astype(float)
    return np.asarray(peak * cg(normal, back, rtol=1e-6, maxiter=200)[0])
