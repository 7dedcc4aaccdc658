"""Ranks and what they share. Importing this needs neither an MPI library nor PyLops.

``MPIBorn`` and ``MPICurvelet`` need both, so they stay in their own modules.
"""

from .launcher import launched_rank
from .team import Team

__all__ = ["Team", "launched_rank"]
