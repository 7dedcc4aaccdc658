"""The water depths that trace headers give at sources and receivers."""

import numpy as np
from numpy.typing import NDArray

from ..._values import Survey
from ..errors import FileError, Guesses
from .headers import Headers
from .positions import WATER, lengths
from .records import Records


def header_picks(
    survey: Survey, records: Records, headers: Headers, cell: float
) -> NDArray[np.float64]:
    """Rows of x, (y,) depth in the survey's frame: the mean in each square of side `cell`.

    A depth of 0 is a field that was not filled in.
    """
    at_source, at_receiver = _depths(records, headers)
    parts = []
    for shot, source, spread in zip(records._shots, survey.sources, survey.receivers, strict=True):
        traces = np.asarray(shot.traces)
        rows = np.column_stack([spread[:, :-1], at_receiver[traces]])
        stated = at_source[traces][at_source[traces] != 0]
        if stated.size and not survey._blended:  # the header's source may be any that fired
            rows = np.vstack([rows, [*source[:-1], np.median(stated)]])
        parts.append(rows[rows[:, -1] != 0])
    picks, path = np.concatenate(parts), records._files[0].path
    remedy = "Give sea_floor as a number or a table of picks"
    if not len(picks):
        raise FileError(
            path,
            f"its trace headers hold no water depth: bytes 61 to 68 are 0. {remedy}, or name "
            f"the bytes of {' and '.join(WATER)} in headers.fields.",
        )
    if not (good := (picks[:, -1] > 0) & (picks[:, -1] < 11_000)).all():
        raise FileError(
            path,
            f"its trace headers give a water depth of {picks[np.argmin(good), -1]:g} m (bytes 61 "
            f"to 68). {remedy}, or set headers.elevation_scalar if that is wrong.",
        )
    square = np.unique(np.rint(picks[:, :-1] / cell), axis=0, return_inverse=True)[1].ravel()
    return np.column_stack([np.bincount(square, part) / np.bincount(square) for part in picks.T])


def _depths(records: Records, headers: Headers) -> NDArray[np.float64]:
    """The two fields in m, for every trace of the files."""
    guesses = Guesses()
    chunks = [
        np.array(list(lengths(file, columns, headers, WATER, guesses).values()))
        for file in records._files
        for _, columns in file.columns(headers)
    ]
    guesses.warn()
    return np.concatenate(chunks, axis=1)
