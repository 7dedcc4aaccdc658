"""Checks of shot records against a survey."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arguments import first_true, real_array
from .axes import Axis
from .labelled import is_labelled
from .survey import Survey


def check_data(data: Any, survey: Survey) -> None:
    """Check all that can be known about `data` without reading a shot.

    `data` is a sequence of records, or the flat vector of all of them that an operator returns.
    """
    if _is_flat(data, survey):
        return
    if isinstance(data, str | bytes) or not all(
        hasattr(data, method) for method in ("__len__", "__getitem__")
    ):
        raise ValueError(
            f"data must be a sequence whose item i is the record of shot i, not a "
            f"{type(data).__name__}. Pass an array, a list, or what read_shots returns."
        )
    if hasattr(data, "keys") and set(keys := list(data.keys())) != set(range(len(keys))):
        raise ValueError(
            f"data has the keys {reprlib.repr(keys)}, and item i must be the record of shot i, "
            "from 0. Pass a list in the order of the survey's shots, such as "
            "[data[key] for key in sorted(data.keys())]."
        )
    check_time_last("data", data)
    if isinstance(data, np.ndarray) and data.dtype != object:
        expected = (len(survey), len(survey.receivers[0]), survey.nt)
        if data.shape != expected:
            raise ValueError(
                f"data has shape {data.shape}, but the survey has (nshots, nrec, nt) = {expected}. "
                + _remedy(data.shape, expected)
            )
    if len(data) != len(survey):
        raise ValueError(
            f"data holds {len(data)} shots and the survey {len(survey)}. Give one record for each "
            "shot, or select the same shots from both."
        )
    if isinstance(data, np.ndarray | list | tuple):
        for shot, record in enumerate(data):
            if isinstance(record, np.ndarray):
                _check_shape(record, survey, shot)


def read_record(data: Any, survey: Survey, shot: int) -> NDArray[np.floating[Any]]:
    """Return one shot as a finite ``(nrec, nt)`` array, which may be the caller's own memory."""
    if _is_flat(data, survey):
        start, stop = survey._first_traces[shot : shot + 2]
        item = data.reshape(-1, survey.nt)[start:stop]
    else:
        item = data[shot]
    check_time_last(f"The record of shot {shot}", item)
    record = real_array(f"The record of shot {shot}", item)
    _check_shape(record, survey, shot)
    if not (finite := np.isfinite(record)).all():
        trace, sample = first_true(~finite)
        raise ValueError(
            f"The data hold {record[trace, sample]} (NaN or infinite) in shot {shot}, trace "
            f"{trace}, sample {sample}; {np.count_nonzero(~finite.all(axis=1))} of that shot's "
            f"{len(record)} traces are affected. Masked samples count as NaN. Set such traces to "
            "zero to treat them as dead."
        )
    return record.astype(np.result_type(record.dtype, np.float32), copy=False)


def _is_flat(data: Any, survey: Survey) -> bool:
    return isinstance(data, np.ndarray) and data.shape == (survey._first_traces[-1] * survey.nt,)


def check_time_last(name: str, value: Any) -> None:
    """A DataArray tells that it is transposed even where its shape cannot."""
    if is_labelled(value) and (
        early := [dim for dim in value.dims[:-1] if Axis.labelled(dim).role == "t"]
    ):
        raise ValueError(
            f"{name} has the axes {value.dims}, and time must be last. Apply "
            f".transpose(..., {early[0]!r})."
        )


def _check_shape(record: NDArray[Any], survey: Survey, shot: int) -> None:
    expected = (len(survey.receivers[shot]), survey.nt)
    if record.shape != expected:
        raise ValueError(
            f"The record of shot {shot} has shape {record.shape}, but the survey has "
            f"(nrec, nt) = {expected}. {_remedy(record.shape, expected)}"
        )


def _remedy(shape: tuple[int, ...], expected: tuple[int, ...]) -> str:
    if sorted(shape) == sorted(expected):
        free = list(range(len(shape)))
        order = [free.pop([shape[i] for i in free].index(n)) for n in expected]
        return f"It looks transposed: apply .transpose{tuple(order)}."
    if (1, *shape) == expected:
        return "For a single shot, pass [data]."
    return "Make the survey's receivers and nt match the records."
