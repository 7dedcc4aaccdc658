"""A processed streamer line, delivered as SEG-Y and imaged through a job file with no wavelet."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import wavelets
from .._files import write_image, write_shots
from .._values import Wavelet, WaveletLike
from .._values.spectra import ramp
from .._values.timing import centre_and_period, offset
from .._workflows import Conditioning, rtm
from . import figures
from .case import Array, Case
from .grids import WATER, smooth
from .scores import match
from .session import MATCH, Session

FILES = ("shots.sgy", "velocity.sgy", "job.toml")

_JOB = """\
# A processed streamer line, imaged with no wavelet given. For a line of your own, copy this file
# and name your files in it. Paths start from its folder, and units are m, s, m/s and Hz.
#
#   splsrtm run job.toml --dry-run --overwrite   checks everything, and says what it will cost
#   splsrtm run job.toml --overwrite             images afresh, alone or under mpiexec
version = 1

[data]
files = "shots.sgy"
kind = "scattered"      # the direct wave has been muted

[model]
file = "velocity.sgy"   # smooth, in depth; its grid is the image's

[imaging]
estimate_source = true  # with no [wavelet], the first guess comes from the data
passes = 2              # times through the shots
# The image is zero above these [x, depth] picks. Keep them a little above the sea floor.
water_depth = {picks}

[estimation]
# The floor's true depth, from bytes 61 to 68 of the trace headers; or give a number, or picks.
# Its reflection fixes the wavelet's delay, phase and polarity.
sea_floor = "headers"
# phase = "zero"        # if the processing made the wavelet zero-phase

[conditioning]
# line_source = true    # for field data, whose source is a point; these were modelled in 2D

[output]
folder = "result"
"""


def processed_line(session: Session, case: Case, run: Callable[[Path], None]) -> None:
    """Deliver the line, have `run` image its job file, and compare that with RTM and the truth."""
    session.introduce(
        case, "modelled with density on a grid twice as fine; direct wave muted; arbitrary scale"
    )
    model, survey, folder = case.model, case.survey, session.folder
    data = _processed(case, np.asarray(case.total_data(comm=session.team.comm, show=True)))
    # The mute of the image, for the job and RTM alike: picks three cells above the floor.
    x, floor = model.axes[0], np.asarray(case.water_depth)
    picks = np.column_stack([x, floor - 3 * model.spacing[1]])[:: x.size // 6].round()
    session.team.on_root(lambda: _deliver(folder, case, data, picks))
    run(folder / "job.toml")
    stored = session.team.on_root(lambda: dict(np.load(folder / "result" / "result.npz")))
    found = Wavelet(stored["full_wavelet"], float(stored["wavelet_start"]))

    guess = _picked_ricker(case, data)
    given: dict[str, WaveletLike] = {
        "RTM, Ricker wavelet timed to the sea floor": guess,
        "RTM, true wavelet": case.wavelet,
    }
    images = {
        label: rtm(
            model,
            survey,
            data,
            wavelet,
            water_depth=np.interp(x, *picks.T),
            conditioning=Conditioning(),
            comm=session.team.comm,
            show=True,
        )
        for label, wavelet in given.items()
        if not session.estimated_only
    } | {"SPLS-RTM, no wavelet given": stored["image"]}
    sections = {label: _short(case, image * model.vp**2) for label, image in images.items()}
    truth, lit = true_section(case)
    matches = {label: match(values[lit], truth[lit]) for label, values in sections.items()}
    delay, rotation = offset(found, Wavelet(case.wavelet), survey.dt)
    fit = match(stored["wavelet"], case.wavelet)
    session.say(
        "".join(f"\n{label:<44}match {value:6.3f}" for label, value in matches.items())
        + f"\n{'The estimated wavelet':<44}match {fit:6.3f}: delayed by {1000 * delay:.1f} ms and "
        f"rotated by {rotation:.0f} deg\n{MATCH}\nFor an image the truth is the impedance, at "
        "short wavelengths, below the floor and where the streamer lights it."
    )
    panels = {
        label: (values, matches[label])
        for label, values in sections.items()
        if given.get(label) is not case.wavelet
    }
    session.save("figure.png", figures.line(case, truth, lit, panels, guess, (found, fit)))


def true_section(case: Case) -> tuple[Array, np.ndarray]:
    """The impedance in the band and sign of an image, and the cells in which the two are compared.

    Those lie under the line's midpoints, and under the floor, whose strength would rule a match.
    """
    earth, (x, z) = case.true_model, case.model.axes
    run_in = case.survey.offsets(0).max()
    lit = ((x > 3 * run_in / 4) & (x < x[-1] - run_in / 4))[:, None] & (
        z > np.asarray(case.water_depth)[:, None] + 3 * case.model.spacing[1]
    )
    return _short(
        case,
        -smooth(np.log(earth.vp * np.asarray(earth.rho)), earth.spacing, earth.spacing[1])[
            ::2, ::2
        ],
    ), lit


def _short(case: Case, values: Array) -> Array:
    """Take off the long vertical wavelengths, which the source lacks and RTM fills with fog."""
    return values - smooth(values, (np.inf, 1), 3)


def _floor_times(case: Case) -> Array:
    """When each trace's sea-floor reflection is due, from the water depth at its midpoint."""
    (x, z), offsets = case.survey.sources.T[..., None], case.survey.offsets(0)
    floor = np.interp(x - offsets / 2, case.model.axes[0], case.water_depth)
    return np.asarray(np.hypot(offsets, 2 * (floor - z)) / WATER)


def _processed(case: Case, records: Array) -> Array:
    """Mute with a taper of one period, and forget the amplitude.

    The mute ends just before the floor's reflection, or three periods behind the direct wave.
    """
    period = centre_and_period(np.asarray(case.wavelet, float), case.survey.dt)[1]
    ends = np.maximum(_floor_times(case) - period / 2, case.survey.offsets(0) / WATER + 3 * period)
    muted = records * ramp(1 + (case.survey.times - ends[..., None]) / period)
    return np.asarray(muted * 1000 / muted.std(), np.float32)


def _deliver(folder: Path, case: Case, data: Array, picks: Array) -> None:
    floor = np.column_stack([case.model.axes[0], case.water_depth])
    write_shots(folder / "shots.sgy", case.survey, data, water_depth=floor, overwrite=True)
    write_image(folder / "velocity.sgy", case.model, case.model.vp, overwrite=True)
    (folder / "job.toml").write_text(
        _JOB.format(picks=picks.astype(int).tolist()), encoding="utf-8"
    )


def _picked_ricker(case: Case, data: Array) -> Wavelet:
    """What a careful user would migrate with, from the near traces and the headers alone.

    It has their mean frequency, and the sign and the delay of the floor's strongest swing.
    """
    survey, near = case.survey, data[:, 0].astype(float)
    peaks = np.abs(near).argmax(axis=1)
    pulse = wavelets.ricker(1 / centre_and_period(near, survey.dt)[1], survey.dt)
    return Wavelet(
        np.sign(near[np.arange(len(near)), peaks].sum()) * pulse,
        float(
            np.median(survey.times[peaks] - _floor_times(case)[:, 0]) - survey.dt * pulse.argmax()
        ),
    )
