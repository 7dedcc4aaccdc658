"""The package and its peers, each as Born modelling and its adjoint for one shot.

    python contenders.py JOB_FILE

The job is a pickle from turns.py. The results replace it. Every contender builds its operator and
compiles it beforehand, and is timed by its best whole run.
"""

import inspect
import pickle
import resource
import sys
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from cases import Case
from scipy.interpolate import CubicSpline

ORDER = 8
READY = "ready"
SPONGE_CELLS = {2: 40, 3: 20}


def peak_bytes() -> int:
    """Return this process's peak memory. On Linux, getrusage would include its parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


class Clock:
    """The time that a peer spends in its compiled loops."""

    seconds = 0.0


def in_turns(repeats, run, clock=None):
    """Time `run` whenever turns.py gives the turn, and return the best time with the last result.

    `solving` is the least time that the clock of a peer gained in a run.
    """
    clock, times = clock or Clock(), []
    for _ in range(repeats):
        print(READY, flush=True)
        input()
        clock.seconds = 0.0
        seconds, result = best_of(1, run)
        times.append((seconds, clock.seconds))
    return dict(zip(("seconds", "solving"), np.min(times, axis=0), strict=True)) | result


def best_of(repeats, function):
    """Return the shortest time of some calls, and the last one's result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def resampled(case: Case, results):
    """Bring a peer's records from its time step to the case's."""
    times = results["step"] * np.arange(results["data"].shape[1])
    spline = CubicSpline(times, results["data"], axis=1)
    return results | {"data": spline(np.minimum(case.dt * np.arange(case.nt), times[-1]))}


def inputs(case: Case, shots=1):
    """Return this package's model, survey and wavelet."""
    import pylops_splsrtm as sp

    model = sp.Model(case.vp, (case.h,) * case.vp.ndim, **case.fields)
    survey = sp.Survey([case.source] * shots, case.receivers, dt=case.dt, nt=case.nt)
    return model, survey, case.wavelet(survey.times)


def package(case: Case, repeats, *, solves=4, **options):
    """With four solves the adjoint solves the background again, as the peers of Devito do."""
    import pylops_splsrtm as sp

    warm = sp.Born(*inputs(replace(case, seconds=0.2)))
    warm.H @ np.ones(warm.dimsd)
    del warm
    before, image = peak_bytes(), case.image()
    # The shots are alike, and a change from one to another discards the background.
    J = sp.Born(*inputs(case, shots=2 * repeats), **options)
    shots = iter(range(0, 2 * repeats, 2))

    def run():
        shot = next(shots)
        data = J[shot] @ image
        return {"data": data[0], "gradient": J[shot + (solves == 4)].H @ data}

    results = in_turns(repeats, run) | {"grown": peak_bytes() - before}
    return results | {"cost": vars(J._cost()), "home": Path(sp.__file__)}


def widened_born(case: Case, repeats, cells, **options):
    """The Born data in a wider model, so that its edges are not heard."""
    import pylops_splsrtm as sp

    J = sp.Born(*inputs(case.widened(cells)), **options)
    return {"data": (J @ np.pad(case.image(), cells))[0], "home": Path(sp.__file__)}


def one_gradient(case: Case, repeats, **options):
    """The same once, for a case that takes minutes."""
    import pylops_splsrtm as sp

    J = sp.Born(*inputs(case), **options)
    return {"seconds": best_of(1, lambda: J.H @ (J @ case.image()))[0], "cost": vars(J._cost())}


def many_shots(case: Case, repeats, shots):
    """The gradient of so many shots, one after another."""
    import pylops_splsrtm as sp

    J, image = sp.Born(*inputs(case, shots + 1)), case.image()
    J[0].H @ (J[0] @ image)
    return {"seconds": best_of(1, lambda: sum(A.H @ (A @ image) for A in J[1:]))[0]}


def acoustic_wave(case: Case, repeats):
    """PyLops' AcousticWave2D, and in 3D the Devito example solver that it wraps."""
    from devito import Operator, configuration

    configuration["log-level"] = "ERROR"
    clock, apply = Clock(), Operator.apply

    def timed(*args, **kwargs):
        summary = apply(*args, **kwargs)
        clock.seconds += sum(summary.timings.values())
        return summary

    Operator.apply = timed
    build = pylops_operator if case.vp.ndim == 2 else example_solver
    build(replace(case, seconds=0.02))()
    return resampled(case, in_turns(repeats, build(case), clock))


def pylops_operator(case: Case):
    from pylops.waveeqprocessing import AcousticWave2D

    shape, image, milliseconds = case.vp.shape, case.image(), 1e3 * case.seconds
    geometry = (case.source[:1], case.source[1:], *case.receivers.T)
    options = {"space_order": ORDER, "nbl": SPONGE_CELLS[2], "f0": case.frequency}
    A = AcousticWave2D(shape, (0, 0), (case.h,) * 2, case.vp, *geometry, 0, milliseconds, **options)

    def run():
        data = A @ (1e6 * image)
        A.H @ data
        return {"data": data[0], "step": A.geometry.dt / 1e3}

    return run


def devito_example(case: Case):
    """Return the model and solver of Devito's acoustic example, in its km/s and ms."""
    from examples.seismic import AcquisitionGeometry, Model
    from examples.seismic.acoustic import AcousticWaveSolver

    ndim, vp = case.vp.ndim, case.vp / 1e3
    model = Model(
        (0,) * ndim, (case.h,) * ndim, vp.shape, ORDER, vp, SPONGE_CELLS[ndim], bcs="damp"
    )
    source = {"src_type": "Ricker", "f0": case.frequency / 1e3}
    geometry = AcquisitionGeometry(
        model, case.receivers, case.source, 0, 1e3 * case.seconds, **source
    )
    return model, AcousticWaveSolver(model, geometry, space_order=ORDER)


def example_solver(case: Case):
    model, solver = devito_example(case)
    image = np.pad(1e6 * case.image(), model.nbl)

    def run():
        data = solver.jacobian(image)[0]
        solver.jacobian_adjoint(rec=data, u=solver.forward(save=True)[1])
        return {"data": np.array(data.data.T), "step": solver.dt / 1e3}

    return run


def deepwave(case: Case, repeats):
    """Deepwave at its longest step, storing at the band's rate, with points moved to nodes."""
    from importlib.metadata import version

    import deepwave
    import torch

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    warnings.simplefilter("ignore")  # Newer releases warn of the names that all releases take.
    # Newer releases let the step go to the stability limit, a Courant number of 0.784.
    tunable = "courant_number" in inspect.signature(deepwave.scalar_born).parameters
    options = {"courant_number": 0.77} if tunable else {}
    step = 0.999 * options.get("courant_number", 0.6) * case.h / (case.vp.max() * case.vp.ndim**0.5)
    interval = max(1, int(1 / (7 * case.frequency * step)))
    times = step * np.arange(interval * int(np.ceil(case.seconds / step / interval) + 1))
    source, receivers = (np.rint(points / case.h) for points in (case.source, case.receivers))
    vp = torch.tensor(case.vp, dtype=torch.float32)
    # Cells beyond the spread, sideways, from which no wave returns in time.
    reach = int(case.vp.max() * case.seconds / 2 / case.h)

    def run():
        change = torch.tensor(-0.5 * case.vp**3 * image, dtype=torch.float32, requires_grad=True)
        data = deepwave.scalar_born(
            vp,
            scatter=change,
            grid_spacing=case.h,
            dt=step,
            source_amplitudes=torch.tensor(case.wavelet(times), dtype=torch.float32)[None, None],
            source_locations=torch.tensor(source).long()[None, None],
            receiver_locations=torch.tensor(receivers).long()[None],
            accuracy=ORDER,
            pml_width=20,
            pml_freq=case.frequency,
            survey_pad=reach,
            model_gradient_sampling_interval=interval,
            **options,
        )[-1]
        data.backward(data.detach())
        return {"data": data.detach().numpy()[0], "step": step}

    image = case.image()
    results = resampled(case, in_turns(repeats, run, deepwave_clock(deepwave)))
    points = {"source": source * case.h, "receivers": receivers * case.h}
    return results | {"points": points, "version": version("deepwave")}


def deepwave_clock(module):
    """Return a clock that runs while Deepwave is in its C library."""
    clock, library = Clock(), getattr(module, "_backend_utils", None) or module.backend_utils
    look_up = library.get_backend_function

    def timed(function, *args):
        seconds, status = best_of(1, lambda: function(*args))
        clock.seconds += seconds
        return status

    library.get_backend_function = lambda *args, **kwargs: partial(timed, look_up(*args, **kwargs))
    return clock


if __name__ == "__main__":
    job = Path(sys.argv[1])
    name, given, repeats, options = pickle.loads(job.read_bytes())
    arrays = {key: np.array(given[key]) for key in ("vp", "source", "receivers")}
    results = globals()[name](Case(**given | arrays), repeats, **options)
    job.write_bytes(pickle.dumps(results | {"peak": peak_bytes()}))
