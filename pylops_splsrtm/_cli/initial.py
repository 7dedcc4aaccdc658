"""The image that `imaging.initial` names."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._files import read_image, read_result
from .._files.errors import FileError
from .._values import Model
from .._values.line import Line, to_map

# In cells. Headers round positions, and an image that is off by this much is still a good start.
_SAME_PLACE = 0.1
# The units of the sections that are images. One from write_image may state none.
_UNITS = ("s2/m2", "arbitrary", "")


def read_initial(path: Path, model: Model, line: Line | None) -> NDArray[Any]:
    """From a finished job's folder or a SEG-Y image. `line` is the model's frame on the map."""
    stored: Any
    if path.is_dir():
        stored = read_result(path)
        values = stored.image
    else:
        stored = read_image(path)
        values = stored.values
        if stored.in_time or stored.unit not in _UNITS:
            held = "a section in time" if stored.in_time else f"the {stored.quantity}"
            raise FileError(
                path,
                f"it holds {held}. For imaging.initial, name a job's folder, or its image.sgy or "
                "rtm.sgy.",
            )
    if values.shape == model.shape:
        own, other = _corners(model.shape, model, line), _corners(model.shape, stored, stored.line)
        if (apart := np.abs(own - other).max()) <= _SAME_PLACE * min(model.spacing):
            return np.asarray(values)
        fault = f"its corners lie up to {apart:.4g} m from the model's"
    else:
        sizes = [" x ".join(map(str, shape)) for shape in (values.shape, model.shape)]
        fault = f"it has {sizes[0]} cells, and the model {sizes[1]}"
    raise FileError(
        path,
        f"{fault}. imaging.initial must be on the model's grid: set model.extent and "
        "model.resample as in the job that made it.",
    )


def _corners(shape: tuple[int, ...], grid: Any, line: Line | None) -> NDArray[np.float64]:
    """The first and the last node, on the map and in depth."""
    ends = np.array([grid.origin, grid.origin + np.multiply(grid.spacing, np.subtract(shape, 1))])
    return np.column_stack([to_map(line, ends[:, :-1]), ends[:, -1]])
