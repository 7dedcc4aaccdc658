"""The blocks of an operator, which stay apart under the factors on either side of a stack."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pylops
from scipy.sparse import issparse

from .._operators import Spectral
from .._operators.base import Weighting


class Parts(NamedTuple):
    """An operator, as a stack of blocks times another on the right."""

    blocks: list[pylops.LinearOperator]
    """Those that this process holds."""
    comm: Any = None
    """The ranks that hold the others."""
    right: pylops.LinearOperator | None = None
    """To be applied by all of them at once."""


def take_apart(Op: Any) -> Parts:
    """Return the parts of any operator, stack or sequence of operators."""
    return _of_ranks(Op) if hasattr(Op, "base_comm") else Parts(_blocks_of(Op))


def as_operator(name: str, Op: Any) -> pylops.LinearOperator:
    """Return a matrix, or an operator of PyLops or SciPy, as one of PyLops."""
    if (isinstance(Op, np.ndarray) or issparse(Op)) and Op.ndim == 2:
        return pylops.MatrixMult(Op, dtype=Op.dtype)
    if not (hasattr(Op, "matvec") and hasattr(Op, "shape")) or hasattr(Op, "base_comm"):
        raise ValueError(
            f"{name} must be a PyLops operator or a matrix, not a {type(Op).__name__}"
            + (f" of shape {Op.shape}" if hasattr(Op, "shape") else "")
        )
    return pylops.aslinearoperator(Op)


def _of_ranks(Op: Any) -> Parts:
    # These need an MPI library.
    from .._parallel.operators import factors, on_whole_vectors, wraps_serial

    # isort: split
    from pylops_mpi import MPIBlockDiag, MPIVStack

    every = factors(Op)
    operators = [factor for factor in every if not np.isscalar(factor)]
    if all(map(wraps_serial, operators)):
        return Parts(_blocks_of(on_whole_vectors(every)))
    place = next(
        (n for n, factor in enumerate(operators) if not isinstance(factor, MPIBlockDiag)), 0
    )
    if not isinstance(stack := operators[place], MPIVStack):
        raise ValueError(
            f"a {type(stack).__name__} has no blocks to choose from: pass an MPIBorn or an "
            "MPIVStack, with any operator on its right and only MPIBlockDiag on its left. "
            "A sparsifying transform goes in transform=, and weights on the data in weights="
        )
    blocks = [as_operator("a block", block) for block in stack.ops]
    for left in reversed(operators[:place]):
        weighted = _under(pylops.BlockDiag(list(left.ops)), blocks) if blocks else []
        if stack.base_comm.allreduce(weighted is None or left.mops != sum(_rows(blocks))):
            raise ValueError(
                "the MPIBlockDiag mixes the blocks of the stack: give it one operator for each "
                "block, on the rank that holds that block, or give the weights as weights="
            )
        blocks = weighted or []
    for scale in filter(np.isscalar, every):
        blocks = [block * scale for block in blocks]
    right = operators[place + 1 :]
    return Parts(blocks, stack.base_comm, on_whole_vectors(right) if right else None)


def _blocks_of(Op: Any) -> list[pylops.LinearOperator]:
    matrix = getattr(Op, "ndim", None) in (1, 2) and (isinstance(Op, np.ndarray) or issparse(Op))
    if isinstance(Op, pylops.VStack) or (hasattr(Op, "__len__") and not matrix):
        parts = Op.ops if hasattr(Op, "ops") else [Op[i] for i in range(len(Op))]
        return [as_operator("a block", part) for part in parts]
    Op = as_operator("Op", Op)
    left, right = _factors(Op)
    if left is None:
        return [Op]
    if len(blocks := _blocks_of(left)) > 1:
        return [block * right for block in blocks]
    if isinstance(right, pylops.LinearOperator) and len(blocks := _blocks_of(right)) > 1:
        if (weighted := _under(left, blocks)) is not None:
            return weighted
        warnings.warn(
            "An operator on the left of a stack mixes its blocks, so the product counts as one "
            "block and every iteration uses all of it. Give weights on the data as weights=.",
            stacklevel=6,
        )
    return [Op]


def _factors(Op: pylops.LinearOperator) -> tuple[Any, Any]:
    """The two factors of a product of PyLops, which may lie in a wrapper; None for any other."""
    while type(Op) is pylops.LinearOperator and hasattr(Op, "Op"):
        Op = Op.Op
    product = type(Op).__name__ in ("_ProductLinearOperator", "_ScaledLinearOperator")
    return Op.args if product else (None, None)


def _rows(blocks: list[pylops.LinearOperator]) -> list[int]:
    return [block.shape[0] for block in blocks]


def _under(left: Any, blocks: list[pylops.LinearOperator]) -> list[pylops.LinearOperator] | None:
    """The blocks of `left` times their stack; None if it mixes them."""
    outer, inner = _factors(left)
    if np.isscalar(inner):
        return _under(outer, [block * inner for block in blocks])
    if outer is not None:
        halfway = _under(inner, blocks)
        return None if halfway is None else _under(outer, halfway)
    if left.shape[1] != sum(_rows(blocks)):
        return None
    starts = np.cumsum([0, *_rows(blocks)])
    parts = [_part(left, start, block) for start, block in zip(starts, blocks, strict=False)]
    if any(part is None for part in parts):
        return None
    return [part * block for part, block in zip(parts, blocks, strict=True)]


def _part(left: Any, start: int, block: pylops.LinearOperator) -> Any:
    """What `left` does to a block whose rows begin at `start`; None if it mixes them with more."""
    rows = block.shape[0]
    if (start, rows) == (0, left.shape[1]):
        return left
    if isinstance(left, pylops.BlockDiag):
        n = np.searchsorted(left.mmops, start, "right") - 1
        within = start + rows <= left.mmops[n + 1]
        return _part(left.ops[n], start - left.mmops[n], block) if within else None
    if isinstance(left, pylops.Diagonal) and not np.iscomplexobj(left.diag):
        weights = np.broadcast_to(left.diag, left.dims).flat[start : start + rows]
        dtype = np.result_type(left.dtype, np.float32)
        return Weighting(weights.reshape(block.dimsd), block.dimsd, dtype, "W")
    if isinstance(left, Spectral) and not (start % left._nt or rows % left._nt):
        return left._for_traces(rows // left._nt)
    return None
