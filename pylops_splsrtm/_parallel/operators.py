"""Operators of pylops-mpi: ours, which say what vector they need, and any, taken apart."""

from functools import reduce
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from .startup import start
from .vectors import broadcast

start()  # Importing pylops_mpi makes MPI calls.

from pylops_mpi import DistributedArray, MPILinearOperator  # noqa: E402


class Guided(MPILinearOperator):
    """Refuses a wrong kind of vector with the remedy, and so do its adjoint and its products."""

    _remedies: tuple[str, str]
    """How to make what it takes, and what its adjoint takes."""

    def matvec(self, x: DistributedArray) -> DistributedArray:
        return self._matvec(checked(x, self.shape[1], self._remedies[0]))

    def rmatvec(self, x: DistributedArray) -> DistributedArray:
        return self._rmatvec(checked(x, self.shape[0], self._remedies[1]))

    def dot(self, x: Any) -> Any:
        if isinstance(x, LinearOperator):
            raise ValueError(
                f"A {type(x).__name__} works on one process. Wrap an operator on the image in "
                "pylops_mpi.MPILinearOperator, and those on this rank's records in "
                "pylops_mpi.MPIBlockDiag."
            )
        if not (isinstance(x, MPILinearOperator) or np.isscalar(x)):
            return self.matvec(x)
        takes = getattr(x, "_remedies", self._remedies)[0]
        return _Derived(super().dot(x), (takes, self._remedies[1]), self.base_comm)

    def _adjoint(self) -> MPILinearOperator:
        return _Derived(super()._adjoint(), self._remedies[::-1], self.base_comm)


class _Derived(Guided):
    def __init__(self, inner: MPILinearOperator, remedies: tuple[str, str], comm: Any) -> None:
        super().__init__(dims=inner.dims, dimsd=inner.dimsd, dtype=inner.dtype, base_comm=comm)
        self.inner, self.args, self._remedies = inner, inner.args, remedies

    def _matvec(self, x: DistributedArray) -> DistributedArray:
        return self.inner.matvec(x)

    def _rmatvec(self, x: DistributedArray) -> DistributedArray:
        return self.inner.rmatvec(x)


def checked(x: Any, size: int, remedy: str) -> DistributedArray:
    """Return `x` if it is a flat ``DistributedArray`` of that `size`."""
    if not isinstance(x, DistributedArray) or x.global_shape != (size,):
        shape = getattr(x, "global_shape", getattr(x, "shape", None))
        raise ValueError(
            f"Expected a flat DistributedArray of {size} values, and got a {type(x).__name__}"
            f"{'' if shape is None else f' of shape {shape}'}. {remedy}"
        )
    return x


def factors(Op: Any) -> list[Any]:
    """Return the operators and the numbers whose product `Op` is, from left to right."""
    Op = Op.inner if isinstance(Op, _Derived) else Op
    kind = type(Op).__name__
    if kind in ("_ProductLinearOperator", "_ScaledLinearOperator"):
        return [factor for part in Op.args for factor in factors(part)]
    if kind == "_AdjointLinearOperator":
        inner = Op.args[0].inner if isinstance(Op.args[0], _Derived) else Op.args[0]
        if type(inner).__name__ == kind:
            return factors(inner.args[0])
    return [Op]


def wraps_serial(Op: Any) -> bool:
    """Whether `Op` is a PyLops operator that every rank applies to its own copy of a vector."""
    return type(Op) is MPILinearOperator and hasattr(Op, "Op")


def on_whole_vectors(parts: list[Any]) -> LinearOperator:
    """Return the product of `factors` as a PyLops operator. Applying it may be collective."""

    def serial(Op: Any) -> Any:
        if np.isscalar(Op):
            return Op
        if type(Op).__name__ == "_AdjointLinearOperator":
            return on_whole_vectors(factors(Op.args[0])).H
        return Op.Op if wraps_serial(Op) else _Collective(Op)

    return reduce(mul, map(serial, parts))


class _Collective(LinearOperator):
    def __init__(self, Op: Any) -> None:
        if not isinstance(Op, MPILinearOperator):
            raise ValueError(
                f"A {type(Op).__name__} does not map one DistributedArray to another. Give an "
                "MPILinearOperator that does, or the operator of PyLops itself."
            )
        super().__init__(dtype=Op.dtype, shape=tuple(map(int, Op.shape)))
        self._spread = Op

    def _matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._apply(self._spread.matvec, x)

    def _rmatvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._apply(self._spread.rmatvec, x)

    def _apply(self, product: Any, x: NDArray[Any]) -> NDArray[Any]:
        # An operator does not declare the partition that it takes, but it refuses the other.
        try:
            result = product(broadcast(x, self._spread.base_comm))
        except ValueError:
            result = product(DistributedArray.to_dist(x, self._spread.base_comm))
        return np.asarray(result.asarray())
