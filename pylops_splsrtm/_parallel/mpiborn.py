"""The Born operator with its shots spread over MPI ranks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from pylops import LinearOperator

from .._operators import Born
from .._values import Model, Survey, WaveletLike, as_wavelets, check_data, read_record
from .._values.arguments import real_array
from .._values.fingerprints import digest, fingerprints
from .node import share_arrays
from .operators import Guided
from .startup import start, world
from .team import Team
from .vectors import own_part

start()  # Importing pylops_mpi makes MPI calls.

from pylops_mpi import DistributedArray, MPILinearOperator, MPIVStack, Partition  # noqa: E402


class MPIBorn(Guided, MPIVStack):
    r"""Born modelling and migration with the shots spread over ranks, for pylops-mpi's solvers.

    Every rank makes it, with the same arguments, and takes part in every product. The image is a
    flat, broadcast ``DistributedArray`` and the data a flat, scattered one: see `broadcast` and
    `scatter`. A PyLops operator on its right, as in ``J @ P``, is applied by every rank.

    Parameters
    ----------
    model, survey, wavelet, imaging, invert, space_order, dtype, memory, aperture
        As for `Born`. `survey` holds all the shots, and `memory` is for each rank.
    fourier_modes, seed, backend, name
        As for `Born`.
    base_comm : mpi4py.MPI.Comm, optional
        The ranks to use: all of them by default. There may be more ranks than shots.

    Attributes
    ----------
    shots : range
        The shots of this rank.
    ops : list of Born
        Their operators.

    Notes
    -----
    Each rank holds a run of consecutive shots, so that gathering the data gives what `Born` does:

    .. math::
        \begin{bmatrix} \mathbf{d}_1 \\ \vdots \\ \mathbf{d}_n \end{bmatrix} =
        \begin{bmatrix} \mathbf{J}_1 \\ \vdots \\ \mathbf{J}_n \end{bmatrix} \delta\mathbf{m},
        \qquad
        \mathbf{g} = \sum_i \mathbf{J}_i^T \mathbf{d}_i

    The adjoint adds a rank's shots into one image, then sums over ranks once. An exception on
    one rank ends the job.

    Examples
    --------
    >>> case = datasets.layered(size="tiny")
    >>> J = MPIBorn(case.model, case.survey, case.wavelet)
    >>> x = pylops_mpi.cgls(J, J.scatter(case.born_data()), x0=J.broadcast(), niter=2, tol=0)[0]
    >>> image = x.asarray().reshape(case.model.shape)
    """

    _remedies = (
        "Make an image with MPIBorn's broadcast(image).",
        "Make the data with MPIBorn's scatter(data).",
    )

    def __init__(
        self,
        model: Model,
        survey: Survey,
        wavelet: WaveletLike,
        *,
        imaging: str = "conventional",
        invert: str = "slowness",
        space_order: int = 8,
        dtype: DTypeLike = "float32",
        memory: float | None = None,
        aperture: float | None = None,
        fourier_modes: int | None = None,
        seed: int = 0,
        backend: str = "native",
        name: str = "J",
        base_comm: Any = None,
    ) -> None:
        self._team = team = Team.of(world() if base_comm is None else base_comm)
        with team.guard():
            born = Born(
                model,
                survey,
                wavelet,
                imaging=imaging,
                invert=invert,
                space_order=space_order,
                dtype=dtype,
                memory=memory,
                aperture=aperture,
                fourier_modes=fourier_modes,
                seed=seed,
                backend=backend,
                name=name,
            )
            marks = {"wavelet": digest(as_wavelets(wavelet, survey)), "dtype": born.dtype}
            marks |= {"imaging": imaging, "invert": invert, "aperture": aperture}
            marks |= {"space_order": space_order, "backend": backend}
            marks |= {"fourier_modes": fourier_modes, "seed": seed}
            team.require_same(fingerprints(model, survey) | marks)
            share_arrays(model, team)
            each, extra = divmod(len(survey), team.size)
            first = team.rank * each + min(team.rank, extra)
            self.shots = range(first, first + each + (team.rank < extra))
            ops = [born[shot] for shot in self.shots]
            self._own = born[self.shots] if ops else None
        self._survey, self._image_shape, self.name = survey, tuple(born.dims), name
        team.barrier()
        super().__init__(ops, base_comm=team.comm, dtype=born.dtype)

    def scatter(self, data: Any) -> DistributedArray:
        """Distribute shot records as this operator does. A rank reads only its own shots.

        Parameters
        ----------
        data : sequence
            Item ``i`` is the ``(nrec, nt)`` record of shot ``i``, for all shots of the survey.

        Returns
        -------
        pylops_mpi.DistributedArray
            The records as one scattered vector.
        """
        with self._team.guard():
            check_data(data, self._survey)
            return self._data(read_record(data, self._survey, shot) for shot in self.shots)

    def broadcast(self, image: ArrayLike | None = None) -> DistributedArray:
        """Give every rank the image of rank 0.

        Parameters
        ----------
        image : array_like, optional
            Of the model's shape, or flat. Zero by default, as a solver's starting point.

        Returns
        -------
        pylops_mpi.DistributedArray
            The image as one broadcast vector.
        """

        def flat() -> NDArray[Any]:
            values = np.zeros(self.shape[1]) if image is None else real_array("image", image)
            if values.shape not in (self._image_shape, (self.shape[1],)):
                raise ValueError(
                    f"image has shape {values.shape}. Give the model's, {self._image_shape}."
                )
            return values.astype(self.dtype).ravel()

        return self._image(self._team.on_root(flat))

    def dot(self, x: Any) -> Any:
        """Return the product with a broadcast image, an operator on the image, or a number."""
        serial = isinstance(x, LinearOperator)
        return super().dot(MPILinearOperator(x, base_comm=self.base_comm) if serial else x)

    def _matvec(self, x: DistributedArray) -> DistributedArray:
        with self._team.guard():
            if x.partition is Partition.SCATTER:
                raise ValueError(
                    "The image is scattered, and every rank needs all of it. Make it with "
                    "broadcast(image), or with partition=Partition.BROADCAST."
                )
            if self._own is None:
                return self._data([])
            return self._data(self._own._records(self._own.matvec(x.local_array)))

    def _rmatvec(self, x: DistributedArray) -> DistributedArray:
        with self._team.guard():
            records = self._own_part(x)
            own = self._own
            image = np.zeros(self.shape[1], self.dtype) if own is None else own.rmatvec(records)
            return self._image(self._team.sum(image))

    def _image(self, values: NDArray[Any]) -> DistributedArray:
        image = DistributedArray(
            self.shape[1], self.base_comm, partition=Partition.BROADCAST, dtype=self.dtype
        )
        image.local_array[:] = values
        return image

    def _data(self, records: Any) -> DistributedArray:
        data = DistributedArray(
            self.shape[0], self.base_comm, local_shapes=self.local_shapes_n, dtype=self.dtype
        )
        for record, first, last in zip(records, self.nnops[:-1], self.nnops[1:], strict=True):
            data.local_array[first:last] = record.ravel()
        self._team.barrier()  # Ranks with less to do sleep here; in pylops-mpi they would spin.
        return data

    def _own_part(self, data: DistributedArray) -> NDArray[Any]:
        """Return this rank's shots, wherever `data` was split."""
        if data.partition is not Partition.SCATTER:
            raise ValueError(
                "The data are broadcast, and must be scattered. Make them with scatter(data)."
            )
        sizes = [size for (size,) in self.local_shapes_n]
        return own_part(data, sizes, self._team)
