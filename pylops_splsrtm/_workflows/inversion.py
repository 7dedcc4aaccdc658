"""Sparsity-promoting least-squares reverse time migration."""

import inspect
import os
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from numpy.typing import ArrayLike
from pylops import LinearOperator

from .._checkpoint import migrations
from .._checkpoint.interrupt import sigterm_deferred
from .._checkpoint.store import Checkpoint, CheckpointError, claimed
from .._parallel import Team
from .._solvers.fit import State
from .._values import Model, Survey, Wavelet, WaveletLike
from .._wavelet.source import choose_source
from .cost import Plan
from .identity import identity, sketches
from .initial import Initial, in_step
from .options import Conditioning, Estimation, Propagation, Sparsity
from .pilot import pinned_to_wells
from .progress import progress, warn
from .result import Result
from .run import Run
from .settings import Settings


def splsrtm(
    model: Model,
    survey: Survey,
    data: Any,
    wavelet: WaveletLike | None = None,
    *,
    estimate_source: bool = False,
    data_kind: str = "scattered",
    imaging: str = "conventional",
    invert: str = "slowness",
    relinearize: bool = False,
    multiples: bool = False,
    operator: Callable[[Survey, Wavelet], LinearOperator] | None = None,
    initial: ArrayLike | None = None,
    velocity_bounds: tuple[float, float] | None = None,
    simultaneous: int = 1,
    passes: float = 1,
    batch_size: int | None = None,
    water_depth: ArrayLike = 0.0,
    noise_std: float | str = 0.0,
    seed: int = 0,
    conditioning: Conditioning | None = None,
    estimation: Estimation | None = None,
    sparsity: Sparsity | None = None,
    propagation: Propagation | None = None,
    memory: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    comm: Any = None,
    callback: Callable[[Result], None] | None = None,
    show: bool = False,
) -> Result:
    """Invert shot records for a sparse, true-amplitude image, and on request for the wavelet.

    A pass takes three wave solves a shot, against two for :func:`rtm`. Under ``mpiexec`` the
    call is collective: each batch is dealt over the ranks, and each rank gets the result.

    Parameters
    ----------
    model : Model
        The background velocity.
    survey : Survey
        The sources, the receivers and the time axis.
    data : sequence of numpy.ndarray
        Item ``i`` is the (nrec, nt) record of shot ``i``. It is read when its batch comes, by
        the rank that works on it. Traces that are all zero count as dead.
    wavelet : array_like or Wavelet, optional
        The source wavelet from t = 0, or one for each shot as (nshots, nw). With
        `estimate_source` it is the initial guess. If it is left out, or is far from the data's
        band, one is made from the spectrum of the data.
    estimate_source : bool, optional
        Estimate the wavelet along with the image.
    data_kind : {"scattered", "total"}, optional
        Whether the data hold only the waves that the background does not make, or all that was
        recorded. From total data the background's response is subtracted, and the direct wave
        fixes an estimated wavelet's scale, phase and polarity.
    imaging : {"conventional", "isic", "hybrid"}, optional
        The imaging condition. Inverse scattering ("isic") suppresses the low wavenumbers that
        sharp contrasts in the background, such as salt, cause. "hybrid" starts conventionally,
        then fixes the wavelet and switches to it.
    invert : {"slowness", "impedance", "both"}, optional
        Whether the reflectors are changes of velocity, of density, or of either. Telling the two
        apart takes offsets of about twice the depth.
    relinearize : bool, optional
        Model each batch in the background plus the image so far. That explains multiples and
        forgives small errors of velocity, at two wave solves a shot. It needs the wavelet's true
        scale, from total data or from `multiples`.
    multiples : bool, optional
        Fit the multiples of the model's free surface, with or without a direct wave. The sea
        floor's first multiple gives the floor's strength and the wavelet's scale, and the run is
        relinearized. Data that show no such multiple get a warning and the usual run.
    operator : callable, optional
        Your physics in place of :class:`Born`. ``operator(shot, wavelet)`` gets a :class:`Survey`
        of one shot and a :class:`Wavelet`, and returns a PyLops operator from the flat image to
        that shot's flat record. The data must be "scattered". See :doc:`/own_physics`.
    initial : array_like, optional
        An image to start from, such as an earlier result's or a migration, which is scaled to fit
        the data. The threshold acts on the change from it.
    velocity_bounds : (float, float), optional
        With `relinearize`, the velocities in m/s that the updated model stays within. By default
        from 0.75 times the background's lowest to 1.05 times its highest.
    simultaneous : int, optional
        How many shots to fire together, with random signs, in one set of solves. They must share
        their spread. A pass still uses each shot once.
    passes : float, optional
        How many times to go through the shots.
    batch_size : int, optional
        Shots, or groups of simultaneous ones, in an iteration: best a multiple of the number of
        ranks. By default a fortieth of them, rounded up.
    water_depth : float or array_like, optional
        The depth in m above which the image is zero: one number, or one for each horizontal
        position of the model.
    noise_std : float or "auto", optional
        The standard deviation of white noise in the data's samples, to which level they are
        fitted. "auto" measures it in each shot.
    seed : int, optional
        Decides the batches, whatever the number of ranks.
    conditioning : Conditioning, optional
        Editing, mutes, band, record length and weights.
    estimation : Estimation, optional
        The wavelet's references, its penalty, and whether it varies by shot.
    sparsity : Sparsity, optional
        The transform, and the threshold or another proximal operator.
    propagation : Propagation, optional
        Space order, precision and aperture.
    memory : int, optional
        Each rank's budget for wavefields in bytes, as in :class:`Born`.
    checkpoint : path, optional
        A file that is saved after every iteration. The same call resumes from it, on any number
        of ranks, and may ask for more `passes`. On SIGTERM the iteration is finished and saved,
        and the process exits with status 143.
    comm : mpi4py.MPI.Comm, optional
        The ranks that take part; by default all that were launched.
    callback : callable, optional
        Called on every rank after each iteration, with the :class:`Result` so far. Wells give
        their scale only to the last one.
    show : bool, optional
        Draw a progress bar with the time left.

    Returns
    -------
    Result
        ``image`` and ``wavelet``, the share of the data that they explain, and which of the
        wavelet's scale, delay, phase and polarity were determined.

    Examples
    --------
    >>> case = datasets.layered(size="tiny")
    >>> options = {"estimate_source": True, "data_kind": "total", "water_depth": case.water_depth}
    >>> result = splsrtm(case.model, case.survey, case.total_data(), **options)
    >>> sorted(result.determined)
    ['delay', 'phase', 'polarity', 'scale']
    """
    arguments = dict(locals())
    team = Team.of(comm)
    with (
        team.guard(),
        team.threads(),
        nullcontext() if checkpoint is None else sigterm_deferred(team) as exit_if_asked,
        nullcontext() if checkpoint is None else claimed(checkpoint, team) as store,
    ):
        if callback is not None and not callable(callback):
            raise ValueError(f"callback must be a function, not a {type(callback).__name__}.")
        settings, state = _prepared(arguments, team, store, shares=True)
        run = _run(settings, state, arguments)
        warn(team, run.doubts, stacklevel=2)
        del state
        with progress(show, team, "splsrtm", "it", settings.iterations, run.done) as report:
            while run.done < settings.iterations:
                run.advance()
                if store is not None:
                    store.save(*run.state())
                report(f"residual {run.solver.residual[-1]:.3f}")
                if callback is not None:
                    callback(run.result()[0])
                if exit_if_asked is not None:
                    exit_if_asked()
        result, doubts = run.result()
    warn(team, doubts, stacklevel=2)
    return result


DEFAULTS = {
    name: default
    for name, default in (splsrtm.__kwdefaults__ or {}).items()
    if name not in ("checkpoint", "comm", "callback", "show")
}
"""Of the keywords that `Settings` takes."""


def plan(model: Model, survey: Survey, data: Any, wavelet: Any = None, **options: Any) -> Plan:
    """Check the arguments of `splsrtm`, and say what it would cost, without a wave solve."""
    bound = inspect.signature(splsrtm).bind(model, survey, data, wavelet, **options)
    bound.apply_defaults()
    team, path = Team.of(bound.arguments["comm"]), bound.arguments["checkpoint"]
    with team.guard():
        store = None if path is None else Checkpoint(path, {}, team)
        settings, state = _prepared(bound.arguments, team, store, shares=False)
        return Plan(settings, 0 if state is None else len(state["cost"]))


def _of_settings(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in ("model", "survey", "data", "wavelet", *DEFAULTS)}


def _run(settings: Settings, state: State | None, arguments: dict[str, Any]) -> Run:
    """Consult the wavelet's references in their order, unless a `state` has what they said."""
    problem, estimate = settings.problem, settings.estimate
    stored = migrations.of_the_source(state, problem) if state and estimate else state or {}
    source = choose_source(
        problem,
        settings.weights,
        estimate,
        settings.estimation,
        settings.floor,
        stored,
        settings.multiples,
    )
    if state is not None:
        return Run(settings, source, Initial(*state.get("initial", ())), state=state)
    source, solves = pinned_to_wells(settings, source, _of_settings(arguments))
    return Run(settings, *in_step(settings, source), solves)


def _prepared(
    arguments: dict[str, Any], team: Team, store: Checkpoint | None, *, shares: bool
) -> tuple[Settings, State | None]:
    """Check the arguments of `splsrtm`, and load the state that the checkpoint has for them."""
    options = _of_settings(arguments)
    stored = None if store is None else store.stored()
    if stored is not None:
        options = migrations.as_begun(options, stored.identity)
    settings = Settings(team=team, **options)
    warn(team, settings.wasted, stacklevel=2)
    if store is not None or team.size > 1:
        named = identity(settings, with_data=store is not None)
        team.require_same(named | {"passes": settings.passes})
    if store is None:
        return settings, None
    begun = migrations.first_method(named if stored is None else stored.identity)
    store.identity = named | team.on_root(lambda: sketches(settings)) | {"begun under": begun}
    counts = settings.problem.given_nt, settings.problem.given_survey.nt
    state = store.load(
        shares=shares, understood=lambda saved: migrations.identity_of_today(saved, *counts)
    )
    if state is not None and (done := len(state["cost"])) > settings.iterations:
        raise CheckpointError(
            f"The checkpoint {store.path} holds {done} iterations, more than the "
            f"{settings.iterations} of passes={settings.passes:g}. It has been left untouched. "
            "Raise passes, or give another path."
        )
    return settings, state
