"""From a job's tables to the model, the survey, the wavelet and the options."""

import inspect
import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import wavelets
from .._files import Headers, read_model
from .._files.errors import FileError, Guesses
from .._files.models.arrays import check_cells
from .._files.models.fields import with_fields
from .._files.models.regrid import smoothed
from .._files.shots.bins import numbering_of_bins
from .._files.shots.read import find_files
from .._files.shots.records import Records
from .._files.shots.water import header_picks
from .._files.signatures import read_wavelet
from .._files.tables.picks import horizon
from .._files.tables.weights import read_weights
from .._parallel import Team
from .._parallel.node import once_a_node
from .._values import (
    LazyShots,
    Model,
    Survey,
    Wavelet,
    WaveletLike,
    as_wavelets,
    drop_outside,
    reciprocal,
    shots_inside,
)
from .._values.geometry import _inside, check_shots
from .._values.line import Line, keeps_x
from .._values.numbering import Numbering
from .._values.rock import FIELDS
from .._workflows import Result, rtm
from .facts import numbering_facts, span, survey_facts
from .initial import read_initial
from .job import GROUPS, Job
from .tables import Table
from .wells import JobWell, load_well
from .words import in_job_words, of_well


@dataclass
class Inputs:
    """The arguments of `splsrtm`, and what is known of the files that they came from."""

    model: Model
    survey: Survey
    data: Any
    wavelet: WaveletLike | None
    options: dict[str, Any]
    line: Line | None  # the frame on the map
    numbers: list[int]  # of the shots, in the files
    facts: dict[str, str]  # about the files
    gain: NDArray[np.float64] | None  # that was taken off each trace
    wells: dict[str, JobWell]

    @cached_property
    def imaged(self) -> list[int]:
        """The shots that `drop_outside` leaves."""
        drops = self.options["conditioning"].drop_outside
        return shots_inside(self.model, self.survey) if drops else [*range(len(self.survey))]

    def for_migration(self, result: Result) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """The arguments and options of a migration with a result's wavelet."""
        known = inspect.signature(rtm).parameters
        options = {name: value for name, value in self.options.items() if name in known}
        options["imaging"] = options["imaging"].replace("hybrid", "isic")
        wavelet: Any = result.full_wavelet
        if len(np.atleast_2d(wavelet.samples)) > 1:  # it has no row for a shot that was dropped
            rows = np.searchsorted(self.imaged[:-1], np.arange(len(self.survey)))
            wavelet = Wavelet(wavelet.samples[rows], wavelet.start)
        return (self.model, self.survey, self.data, wavelet), options


def load_inputs(job: Job, team: Team | None = None) -> Inputs:
    """Collective. One rank of each node reads the model, and rank 0 the rest."""
    team = team or Team.of()
    imaging: Any = job.imaging
    if job.wavelet is None and not imaging.estimate_source:
        raise ValueError(
            "The job has no [wavelet]. Add one, or set estimate_source = true under [imaging] to "
            "start from the spectrum of the data."
        )
    model, line = once_a_node(lambda: _background(job), team)
    numbering, *others = team.on_root(lambda: _beside_the_model(job, model, line))
    return Inputs(model._unchecked(_numbering=numbering), *others)


def _background(job: Job) -> tuple[Model, Line | None]:
    model, line = load_model(job)
    return smoothed(model, job.model.smooth) if job.model.smooth else model, line


def _beside_the_model(job: Job, model: Model, line: Line | None) -> tuple[Any, ...]:
    """The model's numbering, and the other fields of `Inputs`."""
    survey, records = load_shots(job, model.ndim, line)
    options: dict[str, Any] = dict(job.imaging)
    tables = {name: dict(getattr(job, name)) for name in GROUPS}
    drops, weights = tables["conditioning"]["drop_outside"], tables["conditioning"]["weights"]
    count, shots = len(survey), job.data.chosen(records.shot_numbers)
    shots = _in_the_model(model, survey, records.shot_numbers, shots, drops)
    if weights:
        weights = _weights(job, weights, survey, records)
        some = LazyShots(len(shots), partial(_item, weights, shots))
        tables["conditioning"]["weights"] = some if len(shots) < count else weights
    survey, records = job.data.as_used(survey, records, shots)
    facts, numbers, data = survey_facts(survey, records), records.shot_numbers, records
    if len(shots) < count:
        facts["Shots"] += f", of {count:,} in the files"
    if job.data.undo_gain is not None:
        facts["Gain undone"] = job.data.undo_gain.describe()
    numbering = _numbering(job, model, records)
    facts |= numbering_facts(model._unchecked(_numbering=numbering))
    if (floor := tables["estimation"]["sea_floor"]) is not None:
        frame = None if floor == "headers" else records.line
        if floor == "headers":
            headers = Headers(**dict(job.data.headers))
            floor = header_picks(survey, records, headers, min(model.spacing[:-1])).tolist()
        floor = tables["estimation"]["sea_floor"] = _floor("sea_floor", floor, model, frame)
        facts["Sea floor"] = f"{span(floor)} m deep"
    options["water_depth"] = _floor("water_depth", options["water_depth"], model, records.line)
    wells = _wells(job, model, records.line or model.line, float(np.min(options["water_depth"])))
    facts |= {f"Well {name}": each.describe(model) for name, each in wells.items()}
    tables["estimation"]["well"] = [each.well for each in wells.values() if each.reference] or None
    options |= {name: group(**tables[name]) for name, group in GROUPS.items()}
    if (initial := options["initial"]) is not None:
        options["initial"] = read_initial(Path(initial), model, records.line or model.line)
    options["data_kind"] = job.data.kind
    wavelet = None if job.wavelet is None else load_wavelet(job.wavelet, survey.dt)
    if len(shots) < count:
        wavelet = _of_shots(wavelet, shots, count)
    if job.output.checkpoint:
        _ = records._identity  # read once, and sent along with the records
    if job.data.reciprocal:
        if wavelet is not None and len(as_wavelets(wavelet, survey)) > 1:
            raise ValueError("data.reciprocal needs one wavelet for all shots, not one for each.")
        with in_job_words(numbers):
            survey, data = _exchanged(model, survey, records, drops)
        numbers = list(range(1, len(survey) + 1))
        facts["Reciprocity"] = f"the gathers of {len(survey):,} receivers are the shots"
    gain = None if job.data.undo_gain is None else job.data.undo_gain.factors(survey)
    return numbering, survey, data, wavelet, options, records.line, numbers, facts, gain, wells


def _numbering(job: Job, model: Model, records: Records) -> Numbering | None:
    """The velocity's, or else that of the shots if their headers also gave their positions."""
    own: Numbering | None = model._numbering
    data = job.data
    if (own and own.numbers) or data.geometry or data.source_stations or data.receiver_stations:
        return own
    found = numbering_of_bins(records, Headers(**dict(data.headers)), model)
    if found and own:
        return replace(found, order=own.order, backward=own.backward)
    return found or own


def _wells(job: Job, model: Model, line: Line | None, top: float) -> dict[str, JobWell]:
    wells, estimate = {}, vars(job.imaging)["estimate_source"]
    for name, table in job.wells.items():
        with of_well(name):
            wells[name] = load_well(name, table, model, line, top, estimate)
    return wells


def _in_the_model(
    model: Model, survey: Survey, numbers: list[int], shots: list[int], drop: bool
) -> list[int]:
    """Of some shots, those whose sources lie within the model's sides.

    A source above or below it is a mistake and no choice of target, and so is a model that holds
    none. Those are left for the check of the geometry, which knows the likely causes.
    """
    corners = survey._source_bounds()[shots]
    corners[..., -1] = model.origin[-1]
    inside = _inside(model, corners, rounding=survey._rounding).all(axis=1)
    if inside.all() or not inside.any():
        return shots
    if not drop:
        with in_job_words([numbers[shot] for shot in shots]):
            try:
                check_shots(model, survey[shots], ())
            except ValueError as error:
                raise ValueError(
                    f"{error} To image without such shots, set drop_outside=True."
                ) from None
    kept = np.array(shots)[inside]
    warnings.warn(
        f"Dropped {len(shots) - len(kept):,} of {len(shots):,} shots, whose sources lie outside "
        f"the model. Those that are left are among field records {span(np.take(numbers, kept))}.",
        stacklevel=1,
    )
    return [int(shot) for shot in kept]


def _item(items: Any, shots: list[int], shot: int) -> Any:
    return items[shots[shot]]


def _of_shots(wavelet: Any, shots: list[int], count: int) -> Any:
    """Where there is a wavelet for each of the `count` shots in the files, those of some."""
    rows: Any = wavelet.samples if isinstance(wavelet, Wavelet) else wavelet
    if np.ndim(rows) < 2 or len(rows) != count:
        return wavelet
    return Wavelet(rows[shots], wavelet.start) if isinstance(wavelet, Wavelet) else rows[shots]


def _weights(job: Job, path: str, survey: Survey, records: Records) -> Any:
    if job.data.reciprocal:
        raise ValueError(
            "conditioning.weights are by shot, and data.reciprocal makes other shots. Use one of "
            "the two."
        )

    def like_the_data(file: Path) -> Records:
        return job.data.model_copy(update={"files": str(file)}).read(
            line=records.line, ndim=survey.ndim
        )[1]

    return read_weights(path, survey, records.shot_numbers, like_the_data)


def _exchanged(model: Model, survey: Survey, data: Records, drop: bool) -> tuple[Survey, Any]:
    """Receivers outside the model would become sources there, so they are dropped first."""
    if drop:
        survey, data = drop_outside(model, survey, data)
    return reciprocal(survey, data, model)


def load_model(job: Job) -> tuple[Model, Line | None]:
    """The model before smoothing, and the frame on the map that the shots must share."""
    table = job.model
    options = _with_headers(table.nested("file", "profile", "smooth"))
    if table.file is not None:
        model = read_model(_one_file(table.file), line=job.data.line, **options)
        return model, job.data.line or (None if model.line and keeps_x(model.line) else model.line)
    shape = options.pop("shape")
    check_cells(math.prod(shape))
    top = table.origin[-1] if table.origin else 0.0
    depths = top + np.ravel(table.spacing)[-1] * np.arange(shape[-1])
    vp = np.interp(depths, *np.array(table.profile).T)
    fields = {name: options.pop(name, None) for name in (*FIELDS, "q_frequency")}
    guesses = Guesses()
    model = with_fields(Model(np.broadcast_to(vp, shape), **options), fields, guesses)
    guesses.warn()
    return model, job.data.line


def _one_file(name: str) -> Path:
    """The file of this name, or the only one that it matches as a pattern."""
    if Path(name).exists() or "*" not in name:
        return Path(name)
    if len(found := find_files(name)) > 1:
        raise FileError(name, f"it matches {len(found)} files, {found[0]} and {found[1]} first.")
    return found[0]


def _with_headers(options: dict[str, Any]) -> dict[str, Any]:
    """The options of a model's file, and of its fields' files, with their `Headers` made."""
    return {
        key: (Headers(**value) if key == "headers" else _with_headers(value))
        if isinstance(value, dict)
        else value
        for key, value in options.items()
    }


def load_shots(job: Job, ndim: int, line: Line | None) -> tuple[Survey, Records]:
    survey, data = job.data.read(line=line, ndim=3 if ndim == 3 else None)
    if survey.ndim > ndim:
        raise ValueError(
            "The model is 2D, and the sources and receivers do not lie on its line. To project "
            "them on it, set ndim = 2 under [data]."
        )
    return survey, data


def load_wavelet(table: Table, dt: float) -> WaveletLike:
    options = dict(table)
    kind, zero_phase = options.pop("kind"), options.pop("zero_phase")
    try:
        if kind == "file":
            read = read_wavelet(options["file"], dt, options["dt"], options["start"])
            # As an array, a wavelet that looks cut at t = 0 gets a warning.
            wavelet = read.samples if not read.start and options["start"] is None else read
        else:
            wavelet = getattr(wavelets, kind)(dt=dt, **options)
        return wavelets.zero_phase(wavelet, dt) if zero_phase else wavelet
    except FileError:
        raise
    except ValueError as error:
        raise ValueError(f"[wavelet]: {error}") from None


def _floor(name: str, given: Any, model: Model, line: Line | None) -> float | NDArray[np.float64]:
    return given if isinstance(given, int | float) else horizon(name, given, model, line)
