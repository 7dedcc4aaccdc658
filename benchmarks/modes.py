"""Fourier modes beside snapshots and recomputation, on the small Marmousi's Born data.

    python benchmarks/modes.py [SECTION ...]

Marmousi is looked for under SPLSRTM_DATA.
"""

import time

from report import chosen, table

import pylops_splsrtm as sp
from pylops_splsrtm import datasets

# The share of the snapshots' memory that the other stores get.
SHARE = 0.1


def stores(case):
    """Return the keywords of `Born` for each store, with the most modes that fit the share."""

    def size(**options):
        return sp.Born(case.model, case.survey, case.wavelet, **options)._cost().stored_bytes

    room, count = int(SHARE * size()), 1
    while size(fourier_modes=count + 1) <= room:
        count += 1
    return {
        "snapshots": {},
        "recomputed": {"memory": room},
        f"{count} modes": {"fourier_modes": count},
    }


def cost():
    case, rows = datasets.marmousi(), []
    for name, options in stores(case).items():
        J, seconds = sp.Born(case.model, case.survey, case.wavelet, **options), []
        J._redraw(0, 0)
        for shot in range(4, len(J), 9):
            start = time.process_time()
            J[shot].H @ (J[shot] @ case.perturbation)
            seconds.append(time.process_time() - start)
        stored = J._cost()
        megabytes = f"{stored.stored_bytes / 1e6:.2f}"
        rows.append([name, megabytes, stored.recomputes, f"{sum(seconds[1:]) / 8:.3f}"])
    table("Born and adjoint of a shot", ["store", "MB", "recomputes", "CPU s"], rows)


def image():
    case, rows = datasets.marmousi(), []
    inputs = (case.model, case.survey, case.born_data(), case.wavelet)
    for name, options in stores(case).items():
        if "memory" not in options:
            propagation = sp.Propagation(**options)
            run = sp.splsrtm(
                *inputs, passes=2, water_depth=case.water_depth, propagation=propagation
            )
            rows.append([name, f"{datasets.match(run.image, case.perturbation):.3f}", run.solves])
    table("Two passes with the wavelet known", ["store", "image match", "solves"], rows)


if __name__ == "__main__":
    for section in chosen([cost, image], __doc__)[0]:
        section()
