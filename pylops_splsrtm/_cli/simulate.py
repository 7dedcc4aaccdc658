"""`splsrtm simulate`: model a job's shots into its data file."""

import inspect
import math
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._files import write_shots
from .._files.errors import FileError, check_room, naming
from .._files.output.atomic import prove_writable
from .._files.shots.table import read_table, survey_of
from .._files.tables.picks import in_frame
from .._operators import simulate
from .._parallel import Team
from .._parallel.node import once_a_node
from .._values import (
    Model,
    Survey,
    Wavelet,
    WaveletLike,
    as_wavelets,
    check_geometry,
    wavelet_start,
)
from .._values.line import Line
from .._values.survey import MAX_RECEIVERS, MAX_SAMPLES, MAX_TRACES
from .dealing import write_dealt
from .inputs import load_model, load_wavelet
from .job import Job, Simulate, Spread, read_job_on
from .quantities import Quantity, described
from .words import in_job_words

_SHOTS = Quantity(
    "modelled pressure, with the direct wave",
    "follows from the wavelet's",
    "a positive wavelet gives a positive first arrival",
    "finite-difference modelling",
)


@in_job_words()
def simulate_job(path: Path, settings: Sequence[str], *, overwrite: bool, show: bool) -> None:
    team = Team.of()

    job = read_job_on(team, path, settings)
    with naming(path):
        if job.simulate is None or (source := job.simulate.wavelet or job.wavelet) is None:
            raise ValueError("simulate needs a [simulate] and a [wavelet] table.")
        target = team.on_root(lambda: _target(job, overwrite))
        model, line = once_a_node(lambda: load_model(job), team)

        def prepare() -> tuple[Survey, Survey, WaveletLike]:
            assert job.simulate is not None
            nominal = _survey(job.simulate, job.data.check_units, model, line)
            survey = job.data.as_acquired(nominal, range(1, len(nominal) + 1), line)
            with in_job_words(range(1, len(survey) + 1)):
                check_geometry(model, survey)
            return nominal, survey, load_wavelet(source, survey.dt)

        nominal, survey, wavelet = team.on_root(prepare)
        rows, start = as_wavelets(wavelet, survey), wavelet_start(wavelet, survey)
    with naming(target):
        team.on_root(lambda: prove_writable(target))
    options = {k: v for k, v in job.propagation if k in inspect.signature(simulate).parameters}

    def record(shot: int) -> NDArray:
        return simulate(model, survey[[shot]], Wavelet(rows[shot % len(rows)], start), **options)[0]

    write = partial(
        write_shots, target, nominal, line=line, description=described(_SHOTS), overwrite=overwrite
    )
    write_dealt(team, len(survey), record, write, "simulate", show)
    print(f"Wrote {len(survey):,} shots to {target}")


def _target(job: Job, overwrite: bool) -> Path:
    names = [job.data.files] if isinstance(job.data.files, str) else job.data.files
    target = Path(names[0])
    if (
        len(names) > 1
        or re.search(r"[*?]", target.name)
        or target.suffix.lower() not in (".sgy", ".segy")
    ):
        raise ValueError(
            "simulate writes one SEG-Y file: set data.files to a name that ends in .sgy."
        )
    if target.exists() and not overwrite:
        raise FileError(target, "it exists already. Pass --overwrite to replace it.")
    return target


def _survey(table: Simulate, check_units: bool, model: Model, line: Line | None) -> Survey:
    if not 1 <= table.duration / table.dt < MAX_SAMPLES:
        raise ValueError(
            f"simulate.duration = {table.duration:g} and dt = {table.dt:g} must give 2 to "
            f"{MAX_SAMPLES:,} samples. Both are in s."
        )
    nt = int(table.duration / table.dt + 1e-6) + 1
    if table.sources is None or table.receivers is None:
        assert table.geometry is not None
        with naming(table.geometry):
            sources, receivers = survey_of(read_table(table.geometry))
            if line is not None and sources.shape[1] == 3:
                points = np.concatenate([sources, *receivers])
                across = in_frame("Its positions", points[:, :2], model, line)[:, : model.ndim - 1]
                ends = np.cumsum([len(part) for part in (sources, *receivers)])[:-1]
                sources, *receivers = np.split(np.column_stack([across, points[:, 2]]), ends)
        return Survey(sources, receivers, dt=table.dt, nt=nt, check_units=check_units)
    counts = [math.prod(np.atleast_1d(s.count).tolist()) for s in (table.sources, table.receivers)]
    check_room("traces", math.prod(counts), MAX_TRACES, 48 * table.towed)
    sources, spread = _points(table.sources), _points(table.receivers)
    if sources.shape[1] != spread.shape[1]:
        raise ValueError("simulate.sources and simulate.receivers must have as many coordinates.")
    moves = sources * ([1] * (spread.shape[1] - 1) + [0])
    spreads = [spread + move for move in moves] if table.towed else spread
    return Survey(sources, spreads, dt=table.dt, nt=nt, check_units=check_units)


def _points(spread: Spread) -> NDArray[np.float64]:
    first, last = spread.first, spread.last or spread.first
    check_room("points", math.prod(np.atleast_1d(spread.count).tolist()), MAX_RECEIVERS, 100)
    if isinstance(spread.count, int):
        return np.linspace(first, last, spread.count)
    x, z = np.linspace(first[::2], last[::2], spread.count[0]).T
    y = np.linspace(first[1], last[1], spread.count[1])
    return np.stack(np.broadcast_arrays(x[:, None], y, z[:, None]), axis=-1).reshape(-1, 3)
