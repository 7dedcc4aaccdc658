"""What simultaneous sources, blending and reciprocity save, on the small Marmousi.

    python benchmarks/acquisition.py [SECTION ...]

Marmousi is looked for under SPLSRTM_DATA.
"""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
from report import chosen, table

import pylops_splsrtm as sp
from pylops_splsrtm.datasets import match

# The longest delay of a blended shot, in s.
DITHER = 1.0


@cache
def prepared():
    case = sp.datasets.marmousi()
    return case, case.born_data()


def scored(case, data, wavelet, **options):
    """Return the match of an image, and its solves over those of an RTM of the separate shots."""
    result = sp.splsrtm(
        case.model, case.survey, data, wavelet, water_depth=case.water_depth, **options
    )
    share = result.solves / (2 * len(prepared()[0].survey))
    return f"{match(result.image, case.perturbation):.3f}", f"{share:.2f}"


def simultaneous():
    case, data = prepared()
    rows = [
        (count, passes, *scored(case, data, case.wavelet, simultaneous=count, passes=passes))
        for count, passes in ((1, 1), (6, 1), (6, 1.8))
    ]
    table("Simultaneous sources", ["shots at a time", "passes", "match", "solves / RTM"], rows)


def blended():
    case, data = prepared()
    survey, records = case.survey, -(-len(case.survey) // 3)
    groups = [range(first, len(survey), records) for first in range(records)]
    rng = np.random.default_rng(0)
    delays = [[0, *rng.uniform(0, DITHER, len(group) - 1)] for group in groups]
    longer = survey.nt + round(DITHER / survey.dt)
    mixed = replace(case, survey=survey.blend(groups, delays, nt=longer))
    runs = (("separate", case, data), ("three to one", mixed, mixed.born_data()))
    estimated = {"estimate_source": True, "estimation": sp.Estimation(polarity="hard_floor")}
    rows = [
        (
            name,
            scored(shot, recorded, case.initial_wavelet(), **estimated)[0],
            *scored(shot, recorded, case.wavelet),
        )
        for name, shot, recorded in runs
    ]
    heads = ["records", "match, wavelet estimated", "match, known", "solves / RTM"]
    table("Blended records", heads, rows)


def nodes():
    case = sp.datasets.marmousi()
    shots = [(x, 10.0) for x in np.linspace(100, 7875, 300)]
    floor = [(x, case.water_depth) for x in np.linspace(400, 7600, 15)]
    survey = sp.Survey(shots, floor, dt=case.survey.dt, nt=case.survey.nt)
    dense = case.true_model.with_gardner_density(case.water_depth)
    rows = []
    for name, earth in (("constant", case.true_model), ("Gardner's", dense)):
        exchanged, gathers = sp.reciprocal(survey, sp.simulate(earth, survey, case.wavelet), earth)
        direct, modelled = np.array(list(gathers)), sp.simulate(earth, exchanged, case.wavelet)
        error = np.linalg.norm(modelled - direct) / np.linalg.norm(direct)
        rows.append((name, len(survey), len(exchanged), f"{error:.3%}"))
    table("Sea-floor nodes", ["density", "shots", "reciprocal shots", "difference"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sp.DispersionWarning)
    for section in chosen([simultaneous, blended, nodes], __doc__)[0]:
        section()
