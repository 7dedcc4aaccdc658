"""The paper's Marmousi experiment: one pass over Born data, clean and with noise.

    python paper/marmousi.py
    mpiexec -n 2 python paper/marmousi.py --size paper --estimated-only

The runs have the true wavelet, a wrong one that is kept, and one that is estimated from data with
no noise and with noise of 50 % and 200 % of their energy. The paper's Figures 2 to 5 are drawn, and
figure.png sets all runs beside the truth.

Born data hold no reference for the wavelet. So an estimated run's polarity and scale are taken from
the truth, and marked so. Its delay and phase are its own best guess, and no score corrects them.
The phase is settled after the last iteration, so its image error may fall only there.

marmvz.bin is looked for under SPLSRTM_DATA, or downloaded. SPLSRTM_QUICK=1 chooses a tiny built-in
model.
"""

import _layouts as layouts
from _study import QUICK, command_line, opened, runs_of

from pylops_splsrtm import datasets
from pylops_splsrtm._cases import experiments, figures

options = command_line(__doc__)
with opened(options) as session:
    build = datasets.layered if QUICK else datasets.marmousi
    case = session.team.on_root(lambda: build(size=options.size))
    runs = runs_of(experiments.noise_trials, session, case, redraw=options.redraw)

    initial = case.initial_wavelet(session.phase)
    fixed = [runs[role] for role in ("known", "initial") if role in runs]
    estimated = [runs[role] for role in ("estimated", "second", "third") if role in runs]
    session.save("figure.png", figures.comparison(case, initial, runs))
    session.save("figure2.png", layouts.wavelets(case, initial, runs))
    if fixed:
        session.save("figure3.png", layouts.images(case, fixed, columns=2))
    session.save("figure4.png", layouts.images(case, estimated, columns=2))
    session.save("figure5.png", layouts.convergence(runs))
