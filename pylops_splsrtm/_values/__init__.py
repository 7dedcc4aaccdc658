"""Validated, immutable values and the checks between them."""

from .gathers import Gathers
from .geometry import check_geometry, drop_outside, shots_inside
from .history import History
from .lazy import LazyShots
from .model import Model
from .point_array import PointArray
from .reciprocity import reciprocal
from .records import check_data, read_record
from .spectra import DispersionWarning, band_of, check_band
from .survey import Survey
from .wavelet import Wavelet, WaveletLike, as_wavelets, wavelet_start
from .well import Well

__all__ = [
    "DispersionWarning",
    "Gathers",
    "History",
    "LazyShots",
    "Model",
    "PointArray",
    "Survey",
    "Wavelet",
    "WaveletLike",
    "Well",
    "as_wavelets",
    "band_of",
    "check_band",
    "check_data",
    "check_geometry",
    "drop_outside",
    "read_record",
    "reciprocal",
    "shots_inside",
    "wavelet_start",
]
