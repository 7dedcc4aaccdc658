"""The sparsifying transform as an operator of pylops-mpi."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._operators.curvelet import image_dims, real_precision
from .._operators.patches import CurveletPatches
from .._values.arguments import number
from .node import whole
from .operators import Guided, checked
from .slabs import Slabs, extent
from .startup import start, world
from .team import Team
from .transform import SpreadTransform
from .vectors import broadcast, own_part, scattered

start()  # Importing pylops_mpi makes MPI calls.

from pylops_mpi import DistributedArray, Partition  # noqa: E402


class MPICurvelet(Guided):
    r"""Curvelets of an image that is spread over ranks: the transform that `splsrtm` uses.

    The image is a flat ``DistributedArray``, and the coefficients a flat, scattered one. Every rank
    makes the operator, with the same arguments, and takes part in every product. It serves as the
    `transform` of `linearized_bregman`, with either `partition`.

    Parameters
    ----------
    dims : tuple of int
        Shape of the image.
    partition : pylops_mpi.Partition, optional
        Of the images that are returned. ``SCATTER`` gives each rank whole planes of the first axis.
        ``BROADCAST`` suits `MPIBorn`. An image that is given may have either, split anywhere.
    dtype : str, optional
        Precision, as for `Curvelet`.
    base_comm : mpi4py.MPI.Comm, optional
        The ranks to use: all of them by default. There may be more ranks than patches.

    Notes
    -----
    An image of more than :math:`2^{22}` cells is cut into overlapping patches, by its shape alone.
    A smaller one is one patch, whose coefficients are those of `Curvelet`. The tapers
    :math:`w_p` have squares that add up to 1, so the frame is tight:

    .. math:: \mathbf{c}_p = \mathbf{C} (w_p x), \qquad \sum_p w_p \mathbf{C}^H \mathbf{c}_p = x

    Rank :math:`r` of :math:`n` holds the coefficients of patches :math:`r, r + n, \ldots`

    Examples
    --------
    >>> case = datasets.layered(size="tiny")
    >>> J = MPIBorn(case.model, case.survey, case.wavelet)
    >>> C = MPICurvelet(case.model.shape, partition=pylops_mpi.Partition.BROADCAST)
    >>> image = J.H @ J.scatter(case.born_data())
    >>> denoised = C.shrink(image, 0.05 * C.peak(image))[0]
    """

    _remedies = (
        "Make an image with pylops_mpi.DistributedArray.to_dist(image.ravel()). For NumPy arrays, "
        "use Curvelet. For splsrtm, leave the transform out: its own is this one.",
        "Give coefficients as MPICurvelet returns them.",
    )

    def __init__(
        self,
        dims: Sequence[int],
        *,
        partition: Partition = Partition.SCATTER,
        dtype: DTypeLike = "float32",
        base_comm: Any = None,
    ) -> None:
        self._team = team = Team.of(world() if base_comm is None else base_comm)
        with team.guard():
            shape, self._real = image_dims(dims), real_precision(dtype)
            if not isinstance(partition, Partition):
                raise ValueError(f"partition must be a pylops_mpi.Partition, not {partition!r}.")
            team.require_same({"dims": shape, "partition": partition, "dtype": self._real})
        self._partition, self._slabs = partition, Slabs(shape, team)
        self._patches = patches = CurveletPatches(shape, self._real)
        self._spread = SpreadTransform(patches, self._slabs)
        self._cells = team.allgather(math.prod(extent(self._slabs.box)))
        self._coefficients = team.allgather(len(self._spread.mine) * patches.size)
        super().__init__(
            shape=(sum(self._coefficients), sum(self._cells)),
            dtype=np.result_type(self._real, np.complex64),
            base_comm=team.comm,
        )

    def peak(self, image: DistributedArray) -> float:
        """Return the largest magnitude among an image's coefficients, without storing them.

        Parameters
        ----------
        image : pylops_mpi.DistributedArray
            Flat.

        Returns
        -------
        float
            With the tapers allowed for.
        """
        with self._team.guard():
            return float(self._spread.peak(self._share(image))[0])

    def shrink(self, image: DistributedArray, threshold: float) -> tuple[DistributedArray, float]:
        """Soft-threshold an image's coefficients a patch at a time, without storing them.

        Parameters
        ----------
        image : pylops_mpi.DistributedArray
            Flat.
        threshold : float
            What is taken off each magnitude. It is tapered as the patches are, to leave no seams.

        Returns
        -------
        image : pylops_mpi.DistributedArray
            The image of the coefficients that are left.
        share : float
            Their share of all coefficients.
        """
        with self._team.guard():
            limit = number("threshold", threshold, least=0)
            shrunk, left = self._spread.shrink(self._share(image), [limit])
            return self._image(shrunk), left

    def _matvec(self, x: DistributedArray) -> DistributedArray:
        with self._team.guard():
            rows = np.empty((len(self._spread.mine), self._patches.size), self.dtype)
            for turn, (patch, components) in enumerate(self._spread.gather(self._share(x))):
                for values in components:
                    rows[turn] = self._patches.analyse(patch, values)
            return scattered(rows, self._coefficients, self._team)

    def _rmatvec(self, x: DistributedArray) -> DistributedArray:
        with self._team.guard():
            rows = own_part(x, self._coefficients, self._team).reshape(-1, self._patches.size)
            share = np.zeros((1, *extent(self._slabs.box)), self._real)
            for turn, patch in enumerate(self._spread.rounds()):
                terms = (self._patches.synthesise(patch, row) for row in rows[turn : turn + 1])
                self._slabs.add(share, [(self._patches.boxes[patch], term) for term in terms])
            return self._image(share)

    def _share(self, image: DistributedArray) -> NDArray[Any]:
        checked(image, self.shape[1], self._remedies[0])
        values = own_part(image, self._cells, self._team).real
        return values.astype(self._real, copy=False).reshape(1, *extent(self._slabs.box))

    def _image(self, share: NDArray[Any]) -> DistributedArray:
        if self._partition is Partition.SCATTER:
            return scattered(share, self._cells, self._team)
        return broadcast(whole(self._slabs, share), self.base_comm)
