"""PyLops operators: wave-equation modelling, the sparsifying transform, filters and mutes."""

from .born import Born
from .curvelet import Curvelet
from .datamute import DataMute
from .depthscaling import DepthScaling
from .halfintegration import HalfIntegration
from .modelling import simulate
from .spectral import Spectral
from .threshold import soft_threshold
from .topmute import TopMute
from .tracefilter import TraceFilter

__all__ = [
    "Born",
    "Curvelet",
    "DataMute",
    "DepthScaling",
    "HalfIntegration",
    "Spectral",
    "TopMute",
    "TraceFilter",
    "simulate",
    "soft_threshold",
]
