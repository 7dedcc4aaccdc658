"""Reading back what `write_image` and a job wrote."""

import csv
import json
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._values import History, Wavelet
from ..._values.line import Line, as_line, keeps_x
from ..errors import FileError, Guesses, PathLike, as_path, existing_file, naming
from ..models.sections import Section
from ..shots.headers import Headers
from ..text_header import IN_DEPTH, IN_TIME, frame_in, paragraphs_in

# Of a job's output folder: its version, and the file that is written last.
FORMAT = 1
RECORD = "run.json"


@dataclass(frozen=True, eq=False)
class StoredImage:
    """A section or a cube from :func:`read_image`. NumPy takes it for its `values`.

    Attributes
    ----------
    values : numpy.ndarray
        ``(nx, nz)`` or ``(nx, ny, nz)``, whatever the order of the traces in the file.
    spacing, origin : tuple of float
        In m. The last of each is in s if the image is `in_time`.
    in_time : bool
        Whether the last axis is two-way time.
    line : tuple or None
        The grid's frame on the map, as in `Model`.
    numbers : dict of str to numpy.ndarray
        The ``"cdp"``, ``"inline"`` and ``"crossline"`` numbers of each horizontal position.
    quantity, unit : str
        As the text header gives them, or empty.
    text : str
        The whole text header.
    """

    values: NDArray[np.float32]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    in_time: bool
    line: Line | None
    numbers: dict[str, NDArray[np.int64]]
    quantity: str
    unit: str
    text: str

    @property
    def shape(self) -> tuple[int, ...]:
        """Number of samples along each axis."""
        return self.values.shape

    @property
    def axes(self) -> tuple[NDArray[np.float64], ...]:
        """Coordinates of the samples along each axis."""
        grid = zip(self.origin, self.spacing, self.shape, strict=True)
        return tuple(start + step * np.arange(n, dtype=np.float64) for start, step, n in grid)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return self.values.astype(dtype or self.values.dtype, copy=bool(copy))

    def __repr__(self) -> str:
        size, domain = " x ".join(map(str, self.shape)), "time" if self.in_time else "depth"
        return f"<{size} samples in {domain}{self.quantity and ': '}{self.quantity}>"


def read_image(path: PathLike) -> StoredImage:
    """Read a section or a cube that `write_image` or a job wrote.

    Parameters
    ----------
    path : path
        The SEG-Y file.

    Returns
    -------
    StoredImage
        Its ``values``, on the grid that they were written from, with ``spacing``, ``origin``,
        ``axes``, ``in_time``, ``line``, the line ``numbers``, ``quantity``, ``unit`` and ``text``.

    Raises
    ------
    ValueError
        If the file is damaged, is another program's, or holds shots or gathers.
    """
    path = existing_file(path)
    with naming(path):
        text = paragraphs_in(path)
        kind = re.match(rf".*\n({IN_DEPTH}|{IN_TIME})\.", text)
        if kind is None:
            raise ValueError(
                "its text header is not that of an image from write_image or a job. Read shots "
                "with read_shots, and another program's velocity with read_model."
            )
        # The file is in known conventions, so the reader's guesses are not passed on.
        section, in_time = Section(path, Headers(), Guesses()), kind[1] == IN_TIME
        grid = section.laid_out(frame_in(text), None)
        across = [grid.axes[k] for k in range(grid.values.ndim - 1) if k in grid.axes]
        if not across:
            raise ValueError("its traces have lost their coordinates, at bytes 181 and 185.")
        down = section.in_time(True) if in_time else section.in_depth(across[0].step, None, True)
        values = grid.values.part()

    def stated(name: str) -> str:
        found = re.search(rf"^{name}: (.*)$", text, re.MULTILINE)
        return found[1] if found else ""

    line = grid.line
    return StoredImage(
        values=values,
        spacing=tuple(axis.step or 0.0 for axis in (*across, down)),
        origin=tuple(axis.start or 0.0 for axis in (*across, down)),
        in_time=in_time,
        line=None if line is None or (keeps_x(line) and not line[0][1]) else line,
        numbers={k: v.astype(np.int64) for k, v in grid.headers.items() if k != "trace"},
        quantity=stated("QUANTITY"),
        unit=stated("UNIT"),
        text=text,
    )


@dataclass(frozen=True, eq=False)
class StoredResult:
    """A job's result, from :func:`read_result`.

    Attributes
    ----------
    image, images, wavelet, full_wavelet, history, determined, notes, noise_std, solves
        As in :class:`Result`.
    explained, explained_by_shot, set_aside
        Likewise. They are NaN or empty where an early release did not store them. Each of
        `set_aside` is a plain tuple.
    spacing, origin, line
        The grid, as in `Model`.
    dt : float
        The wavelet's sample interval in s.
    shot_numbers : list of int
        The field record number of each shot that was imaged.
    settings : dict
        The job's keys, defaults included.
    """

    image: NDArray[Any]
    images: dict[str, NDArray[Any]]
    wavelet: NDArray[np.float64]
    full_wavelet: Wavelet
    history: History
    determined: frozenset[str]
    notes: tuple[str, ...]
    noise_std: float
    solves: int
    explained: float
    explained_by_shot: NDArray[np.float64]
    set_aside: tuple[tuple[int, int, str], ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    line: Line | None
    dt: float
    shot_numbers: list[int]
    settings: dict[str, Any]

    def __repr__(self) -> str:
        return (
            f"<Stored result: {' x '.join(map(str, self.image.shape))} after {len(self.history)} "
            f"iterations, determined: {', '.join(sorted(self.determined)) or 'nothing'}>"
        )


def read_result(folder: PathLike) -> StoredResult:
    """Read the output folder of a finished ``splsrtm run``, of any release.

    Parameters
    ----------
    folder : path
        The folder that holds ``run.json``.

    Returns
    -------
    StoredResult
        The arrays, notes and figures of a :class:`Result`, under the same names, with ``spacing``,
        ``origin``, ``line``, ``dt``, ``shot_numbers`` and the job's ``settings``.

    Raises
    ------
    ValueError
        If the job has not finished, or a file is damaged.
    """
    folder = as_path(folder)
    with naming(folder):
        if not (folder / RECORD).is_file():
            raise ValueError(
                f"it has no {RECORD}, so it is not the folder of a finished job. Name that folder, "
                "or run the job again to finish it."
            )
        try:
            record = json.loads((folder / RECORD).read_bytes())
            if record["format"] > FORMAT:
                raise FileError(
                    folder, f"it has format {record['format']}; upgrade pylops-splsrtm to read it."
                )
            with existing_file(folder / "result.npz").open("rb") as file:
                return _result(folder, record, dict(np.load(file)))
        except FileError:
            raise
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(
                f"one of its files is damaged ({type(error).__name__}: {error}). Restore it, or "
                "run the job again."
            ) from None


def _result(folder: Path, record: dict[str, Any], arrays: dict[str, Any]) -> StoredResult:
    def named(prefix: str) -> dict[str, Any]:
        return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

    def rows(name: str) -> list[dict[str, str]]:
        path = folder / name
        return list(csv.DictReader(path.read_text().splitlines())) if path.is_file() else []

    return StoredResult(
        image=arrays["image"],
        images=named("image_"),
        wavelet=arrays["wavelet"],
        full_wavelet=Wavelet(
            arrays.get("full_wavelet", arrays["wavelet"]), float(arrays.get("wavelet_start", 0))
        ),
        history=History(**named("history_")),
        determined=frozenset(record["determined"]),
        notes=tuple(record["notes"]),
        noise_std=record["noise_std"],
        solves=record["solves"],
        explained=float(arrays.get("explained", np.nan)),
        explained_by_shot=arrays.get("explained_by_shot", np.zeros(0)),
        set_aside=tuple(
            (int(row["index"]), int(row["trace"]), row["reason"]) for row in rows("set_aside.csv")
        ),
        spacing=tuple(arrays["spacing"].tolist()),
        origin=tuple(arrays["origin"].tolist()),
        line=record["line"] and as_line(record["line"]),
        dt=float(arrays["dt"]),
        shot_numbers=[int(row["shot"]) for row in rows("explained.csv")],
        settings=record["settings"],
    )
