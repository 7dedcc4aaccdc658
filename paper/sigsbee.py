"""The paper's Sigsbee2A experiment: two passes over a streamer's records, with salt in the model.

    python paper/sigsbee.py
    mpiexec -n 48 python paper/sigsbee.py --size paper

The hybrid run estimates the wavelet for five iterations, and then turns to the inverse scattering
imaging condition. It is compared with runs that have the true wavelet. The paper's Figures 6 to 8
are drawn. figure.png sets all runs beside the truth, and detail.png shows the faults.

The paper subtracts the background's records, modelled with the true wavelet. Here the direct wave
stays in the data and gives the wavelet's delay, phase, polarity and scale. No score corrects them.

sigsbee.npz must be under SPLSRTM_DATA. SPLSRTM_QUICK=1 chooses a tiny built-in salt model.
"""

import _layouts as layouts
from _study import QUICK, command_line, opened, runs_of

from pylops_splsrtm import datasets
from pylops_splsrtm._cases import experiments, figures

POSITIONS = (500.0, 1400.0) if QUICK else (4500.0, 11300.0)

options = command_line(__doc__)
with opened(options) as session:
    build = datasets.salt if QUICK else datasets.sigsbee
    case = session.team.on_root(lambda: build(size=options.size))
    runs = runs_of(experiments.salt_trials, session, case, redraw=options.redraw)

    initial = case.initial_wavelet(session.phase)
    compared = [runs[role] for role in ("known", "estimated") if role in runs]
    session.save("figure.png", figures.comparison(case, initial, runs))
    session.save("detail.png", figures.detail(case, runs["estimated"]))
    session.save("figure6.png", layouts.wavelets(case, initial, runs))
    session.save("figure7.png", layouts.images(case, compared, columns=1))
    session.save("figure8.png", figures.traces(case, runs, POSITIONS))
