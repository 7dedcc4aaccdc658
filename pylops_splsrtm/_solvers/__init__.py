"""Linearized Bregman and the penalized filter estimate, for any blocks of operators."""

from .batches import Batches
from .blocks import Block, Blocks, Weigher, Weights
from .bregman import LinearizedBregman, linearized_bregman
from .design import FilterDesign, FilterProblem, NormalEquations
from .filter_estimation import FilterEstimation, estimate_filter
from .fit import Fit
from .source import EstimatedSource, KnownSource
from .space import energy
from .steps import DynamicStep, GuardedStep

__all__ = [
    "Batches",
    "Block",
    "Blocks",
    "DynamicStep",
    "EstimatedSource",
    "FilterDesign",
    "FilterEstimation",
    "FilterProblem",
    "Fit",
    "GuardedStep",
    "KnownSource",
    "LinearizedBregman",
    "NormalEquations",
    "Weigher",
    "Weights",
    "energy",
    "estimate_filter",
    "linearized_bregman",
]
