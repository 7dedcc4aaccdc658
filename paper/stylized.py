"""The paper's stylized example: blind deconvolution, with a matrix for the wave equation.

    python paper/stylized.py [--size paper]

Spikes and a filter are found together in five passes, with and without the penalty that keeps the
filter short, from clean data and with 10 % noise. figure.png is the paper's Figure 1. The scores
take the common sign of spikes and filter from the truth, and nothing else.
SPLSRTM_QUICK=1 chooses a tiny case.
"""

from _study import command_line, opened

from pylops_splsrtm import datasets
from pylops_splsrtm._cases.deconvolution import deconvolve

options = command_line(__doc__, redraws=False)
with opened(options) as session:
    deconvolve(session, datasets.stylized(size=options.size))
