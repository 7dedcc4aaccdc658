"""Sparsity-promoting least-squares reverse time migration with source estimation.

The names are loaded when first used, since PyLops and Devito take seconds to import.
"""

import importlib
import importlib.metadata
from typing import TYPE_CHECKING, Any

from ._parallel.startup import prepare as _prepare_mpi

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import plotting as plotting
    from . import wavelets as wavelets
    from ._files import *  # noqa: F403
    from ._files.wells import read_well as read_well
    from ._interpretation import Tie as Tie
    from ._interpretation import to_time as to_time
    from ._operators import *  # noqa: F403
    from ._parallel.mpiborn import MPIBorn as MPIBorn
    from ._parallel.mpicurvelet import MPICurvelet as MPICurvelet
    from ._parallel.node import once_a_node as once_a_node
    from ._solvers import *  # noqa: F403
    from ._values import *  # noqa: F403
    from ._workflows import *  # noqa: F403

__version__ = importlib.metadata.version("pylops-splsrtm")

_MODULES = ("datasets", "plotting", "wavelets")
_LAYERS = {
    "_values": (
        "DispersionWarning",
        "Gathers",
        "Model",
        "PointArray",
        "Survey",
        "Wavelet",
        "Well",
        "reciprocal",
    ),
    "_operators": (
        "Born",
        "Curvelet",
        "DataMute",
        "DepthScaling",
        "HalfIntegration",
        "TopMute",
        "TraceFilter",
        "simulate",
    ),
    "_parallel.mpiborn": ("MPIBorn",),
    "_parallel.mpicurvelet": ("MPICurvelet",),
    "_parallel.node": ("once_a_node",),
    "_files": (
        "Headers",
        "read_image",
        "read_model",
        "read_result",
        "read_shots",
        "write_gathers",
        "write_image",
        "write_shots",
    ),
    "_files.wells": ("read_well",),
    "_solvers": (
        "FilterDesign",
        "FilterEstimation",
        "GuardedStep",
        "LinearizedBregman",
        "estimate_filter",
        "linearized_bregman",
    ),
    "_interpretation": ("Tie", "to_time"),
    "_workflows": (
        "Conditioning",
        "DataWeights",
        "Estimation",
        "History",
        "Propagation",
        "Result",
        "Sparsity",
        "rtm",
        "splsrtm",
        "subsurface_gathers",
        "surface_gathers",
    ),
}
_HOMES = {name: layer for layer, names in _LAYERS.items() for name in names}
# These are left out of __all__, so that `import *` needs no MPI library.
_WITH_MPI = {"MPIBorn", "MPICurvelet"}
__all__ = sorted({*_MODULES, *_HOMES} - _WITH_MPI)


def __getattr__(name: str) -> Any:
    if name not in _MODULES and name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import matplotlib

    # Importing PyLops imports Devito's examples, which would restyle the user's figures.
    with matplotlib.rc_context():
        module = importlib.import_module(f"{__name__}.{_HOMES.get(name, name)}")
    globals()[name] = module if name in _MODULES else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, *_WITH_MPI, "__version__"])


_prepare_mpi()
