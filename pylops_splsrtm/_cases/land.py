"""A recorded land line."""

import numpy as np
from scipy.io import loadmat

from .._values import Model, Survey
from . import locate
from .case import Array

_FOOT = 0.3048
_SHOTS, _CHANNELS = 18, 33
# Depths in m and velocities in m/s, from model-labelled stacking picks.
_PROFILE = ((0, 321, 783, 1243, 1843, 2405, 3209), (1700, 1890, 2556, 2903, 2879, 3510, 3809))


def land_line() -> tuple[Model, Survey, Array]:
    """A raw land line of 18 shots into 33 geophones, with a rough velocity. It has no truth.

    The records come with W. A. Mousa and A. A. Al-Shuhail's textbook on processing seismic
    reflection data (2011). Their file, ``Book_Seismic_Data.mat``, must be under the folder that the
    environment variable ``SPLSRTM_DATA`` names.

    Returns
    -------
    model : Model
        Varies with depth alone, on a 12.5 m grid. The highest receiver is at z = 0.
    survey : Survey
    data : numpy.ndarray
        ``(18, 33, 1501)`` at 2 ms, as recorded.

    Raises
    ------
    FileNotFoundError
        If the file is absent.
    """
    path = locate.find("Book_Seismic_Data.mat", "the land line of Mousa and Al-Shuhail's textbook")
    stored = loadmat(path, squeeze_me=True)

    def header(name: str, unit: float) -> Array:
        return np.array(stored["H"][name], float).reshape(_SHOTS, _CHANNELS) * unit

    # Whatever the scalars say, positions are in feet and heights in ten-thousandths of a foot.
    ground, height, hole = (header(name, 1e-4 * _FOOT) for name in ("gelev", "selev", "sdepth"))
    sources = np.stack([header("sx", _FOOT), ground.max() - height + hole], axis=-1)[:, 0]
    receivers = np.stack([header("gx", _FOOT), ground.max() - ground], axis=-1)
    data = stored["D"].T.reshape(_SHOTS, _CHANNELS, -1).astype(float)
    column = np.interp(12.5 * np.arange(300), *_PROFILE)
    model = Model(np.tile(column, (213, 1)), spacing=12.5, origin=(-250.0, 0.0))
    return model, Survey(sources, list(receivers), dt=0.002, nt=data.shape[-1]), data
