"""Synthetic imaging problems with known answers, for learning, testing and benchmarks.

Examples
--------
>>> import pylops_splsrtm as sp
>>> case = sp.datasets.layered(size="tiny")
>>> data = case.born_data()
>>> result = sp.splsrtm(case.model, case.survey, data, case.wavelet, water_depth=case.water_depth)
>>> sp.datasets.match(result.image, case.perturbation) > 0.5
True
"""

from ._cases.builtin import layered, layered3d, salt, streamer
from ._cases.case import Case
from ._cases.land import land_line
from ._cases.public import marmousi, seg_salt, sigsbee
from ._cases.scores import add_noise, match
from ._cases.stylized import StylizedCase, stylized

__all__ = [
    "Case",
    "StylizedCase",
    "add_noise",
    "land_line",
    "layered",
    "layered3d",
    "marmousi",
    "match",
    "salt",
    "seg_salt",
    "sigsbee",
    "streamer",
    "stylized",
]
