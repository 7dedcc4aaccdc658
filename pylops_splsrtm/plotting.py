"""Plots in physical units.

Each function draws on the Matplotlib axes that it is given, or on those of a new figure, and
returns them; `quality`, `slices` and `tie` fill a whole figure. Distances are in km, or in m where
the model is under 1 km across.
"""

from ._plots.gathers import gathers
from ._plots.panels import (
    convergence,
    depth_traces,
    geometry,
    image,
    shot_record,
    spectra,
    velocity,
    wavelets,
)
from ._plots.quality import quality
from ._plots.slices import slices
from ._plots.tie import tie

__all__ = [
    "convergence",
    "depth_traces",
    "gathers",
    "geometry",
    "image",
    "quality",
    "shot_record",
    "slices",
    "spectra",
    "tie",
    "velocity",
    "wavelets",
]
