"""The CDP, inline and crossline numbers that the shots' headers give to a model's nodes."""

import numpy as np
from numpy.typing import NDArray

from ..._values import Model
from ..._values.line import to_local
from ..._values.numbering import Numbering
from ..errors import Guesses
from .headers import Headers
from .positions import HORIZONTAL, lengths
from .records import Records

_NUMBERS = ("cdp", "inline", "crossline")
# In bins: what the rounding of coordinates explains. Numbers that stray further from a regular grid
# belong to a crooked or an uneven one, or are beside midpoints in place of the bins' centres.
_REGULAR = 0.1
# As a share of the longest offset. Coordinates that lie further from their traces' midpoints are in
# another unit or frame, or the bytes hold something else.
_NEAR = 0.1


def numbering_of_bins(records: Records, headers: Headers, model: Model) -> Numbering | None:
    """Those numbers that lie on a regular grid in the records' frame, continued over the model."""
    if (bins := _bins(records, headers)) is None:
        return None
    places = bins[:, :2] if records.line is None else to_local(records.line, bins[:, :2])
    places, axes = places[:, : model.ndim - 1], model.axes[:-1]
    centre, nodes = places.mean(axis=0), np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    design, found = np.column_stack([places - centre, np.ones(len(places))]), {}
    for name, numbers in zip(_NUMBERS, bins[:, 2:].T, strict=True):
        fit = np.linalg.lstsq(design, numbers)[0]
        if np.ptp(numbers) and np.abs(design @ fit - numbers).max() <= _REGULAR:
            found[name] = (nodes - centre) @ fit[:-1] + fit[-1]
    if model.ndim == 2:
        found = {name: values for name, values in found.items() if name == "cdp"}
    # Bins along one line say nothing of those beside it.
    elif not found.keys() >= {"inline", "crossline"} or not _spread(bins[:, 3:]):
        return None
    return Numbering(axes, found, (*range(len(axes)),), (), "shots") if found else None


def _spread(pairs: NDArray[np.float64]) -> bool:
    return bool(np.linalg.matrix_rank(pairs - pairs[0]) == 2)


def _bins(records: Records, headers: Headers) -> NDArray[np.float64] | None:
    """The different rows of x, y and numbers. None as soon as the headers are seen to lack them."""
    if headers.y not in (None, "map") or headers.receivers_from_offset:
        return None
    live = np.zeros(records._starts[-1], bool)
    for shot in records._shots:
        live[shot.traces] = True
    parts = []
    for file, start in zip(records._files, records._starts, strict=False):
        for first, columns in file.columns(headers):
            if not (kept := live[start + first :][: len(columns["cdp"])]).any():
                continue
            # What the reader had to assume of these lengths, it has said already.
            xy = lengths(file, columns, headers, (*HORIZONTAL, "cdp_x", "cdp_y"), Guesses())
            source, receiver, centre = np.reshape([*xy.values()], (3, 2, -1))[..., kept]
            astray = np.hypot(*(centre - (source + receiver) / 2))
            if not (centre.any() and astray.max() <= _NEAR * np.hypot(*(source - receiver)).max()):
                return None
            rows = np.column_stack([*centre, *(columns[name][kept] for name in _NUMBERS)])
            parts.append(np.unique(rows, axis=0))
    return np.unique(np.concatenate(parts), axis=0)
