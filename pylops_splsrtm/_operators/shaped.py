"""Products with records in any of the forms that they come in."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator as ScipyOperator

from .._values import Survey
from .._values.arguments import real_array
from .._values.axes import Axis
from .._values.labelled import is_labelled
from .._values.records import check_time_last

Reader = Callable[[Any], NDArray[Any]]


class Shaped(LinearOperator):
    """An operator whose ``@`` takes what PyLops' does, and records however they are held.

    ``J[i]`` gives ``(1, nrec, nt)``, a file gives ``(nrec, nt)``, and all shots may be a sequence.
    Its adjoint takes those too, and so do products that begin with records.
    """

    _takes_records = True

    def dot(self, x: Any) -> Any:
        return _dot(self, None, x)

    def _adjoint(self) -> LinearOperator:
        return shaped(super()._adjoint(), takes_records=self._takes_records)

    def _transpose(self) -> LinearOperator:
        return shaped(super()._transpose(), takes_records=self._takes_records)


def shaped(
    Op: LinearOperator, reader: Reader | None = None, *, takes_records: bool = True
) -> LinearOperator:
    """Return one of PyLops' own adjoints or products with the ``@`` of `Shaped`.

    `reader` applies it to what PyLops cannot take.
    """
    # PyLops' `describe` goes by exact types, so a subclass would not do. Nor would a method bound
    # to the same object: that cycle would keep wavefields in memory until the next collection.
    twin = copy.copy(Op)
    twin.dot, twin._takes_records = partial(_dot, Op, reader), takes_records
    return twin


def _dot(Op: LinearOperator, reader: Reader | None, x: Any) -> Any:
    if hasattr(x, "base_comm"):
        raise ValueError(
            f"This operator works on one process, and was given a {type(x).__name__} of "
            "pylops-mpi. Gather a vector with .asarray(). To work on many ranks, use MPIBorn, "
            "MPICurvelet, pylops_mpi.MPILinearOperator(Op) for an operator on the image, and "
            "pylops_mpi.MPIBlockDiag for those on the records."
        )
    if isinstance(x, LinearOperator | ScipyOperator) or np.isscalar(x):
        product = LinearOperator.dot(Op, x)
        return shaped(product) if getattr(x, "_takes_records", False) else product
    if _as_pylops_has_it(Op, x):
        return LinearOperator.dot(Op, x)
    if reader is not None:
        return reader(x)
    values = _stacked(x, Op.dims)
    return Op.matvec(values.ravel()).reshape(values.shape if Op.dims == Op.dimsd else Op.dimsd)


def _as_pylops_has_it(Op: LinearOperator, x: Any) -> bool:
    """Whether `x` is a vector, flat or of the operator's dims, or a matrix of such columns."""
    if not (hasattr(x, "ravel") or issparse(x)) or x.dtype == object:
        return False
    return x.ndim == 1 or x.shape == Op.dims or x.shape[:-1] in (Op.dims, Op.shape[1:])


def _stacked(x: Any, dims: tuple[int, ...]) -> NDArray[Any]:
    """Return `x` as one array, of `dims` but for any axes of length 1 at the front."""
    check_time_last("The input", x)
    if is_labelled(x) and any(Axis.labelled(dim).role == "z" for dim in x.dims[:-1]):
        raise ValueError(f"The input has the axes {x.dims}. Transpose it to put depth last.")
    complex_array = isinstance(x, np.ndarray) and x.dtype.kind == "c"
    listed = hasattr(x, "__len__") and np.dtype(getattr(x, "dtype", object)) == np.object_
    if listed and len(x) and np.ndim(x[0]) == 2:
        records = [real_array(f"Record {i}", x[i]) for i in range(len(x))]
        lengths = sorted({record.shape[-1] for record in records})
        if len(lengths) > 1:
            raise ValueError(f"The records' last axes are {lengths} long. Put time last in each.")
        values = np.concatenate(records)
        if len(dims) == 1:
            values = values.ravel()
        elif len(dims) > 2 and len({record.shape for record in records}) == 1:
            values = values.reshape(len(records), *records[0].shape)
    else:
        values = x if complex_array else real_array("The input", x)
    if np.ma.is_masked(x):
        raise ValueError("The input has masked values. Fill them first, as .filled(0) does.")
    if bare(values.shape) not in (bare(dims), (np.prod(dims),)):
        raise ValueError(
            f"The input has shape {values.shape}, and the operator takes {dims}, or the same "
            "flat. Build the operator for that shape. In a record, time comes last."
        )
    return values


def bare(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return a shape without its leading axes of length 1."""
    return bare(shape[1:]) if len(shape) > 1 and shape[0] == 1 else tuple(shape)


class _JoinedTraces(tuple[int, ...]):
    """The flat shape of records of unequal size. It lets a filter tell where each trace ends."""

    nt: int


def data_dims(survey: Survey) -> tuple[int, ...]:
    """Return the shape of a survey's records: flat, where the spreads differ in size."""
    counts = [len(spread) for spread in survey.receivers]
    if len(set(counts)) == 1:
        return len(counts), counts[0], survey.nt
    dims = _JoinedTraces([sum(counts) * survey.nt])
    dims.nt = survey.nt
    return dims


def trace_length(dims: Any) -> int:
    """Return the number of samples in a trace of data with these checked `dims`."""
    return dims.nt if isinstance(dims, _JoinedTraces) else int(np.ravel(dims)[-1])
