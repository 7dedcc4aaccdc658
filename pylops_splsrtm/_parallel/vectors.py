"""Flat vectors of pylops-mpi, to and from the parts that this package's operators work on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .slabs import Slabs
from .startup import start
from .team import Team

start()  # Importing pylops_mpi makes MPI calls.

from pylops_mpi import DistributedArray, Partition  # noqa: E402


def scattered(values: NDArray[Any], sizes: list[int], team: Team) -> DistributedArray:
    """Return the vector whose parts have these `sizes`. This rank's is `values`, not a copy."""
    team.barrier()  # Ranks with less to do sleep here; in pylops-mpi they would spin.
    return DistributedArray(sum(sizes), team.comm, local_shapes=sizes, local_array=values.ravel())


def broadcast(values: NDArray[Any], comm: Any) -> DistributedArray:
    """Return the vector of which every rank has all the `values`, without a copy."""
    flat = values.ravel()
    return DistributedArray(flat.size, comm, partition=Partition.BROADCAST, local_array=flat)


def own_part(vector: DistributedArray, sizes: Sequence[int], team: Team) -> NDArray[Any]:
    """Return this rank's part of a flat vector that is cut into `sizes`, wherever it was cut."""
    first, local = sum(sizes[: team.rank]), np.asarray(vector.local_array)
    wanted = slice(first, first + sizes[team.rank])
    if vector.partition is not Partition.SCATTER:
        return local[wanted]
    held = Slabs(vector.global_shape, team, team.allgather(local.size))
    return held.read(local[None], [(wanted,)])[0][0]
