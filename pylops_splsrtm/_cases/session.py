"""The printed report and the output folder of a demo."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._files.output.atomic import replacing
from .._parallel import Team
from .case import Array

_KEPT = "demo-checkpoints"
_SUMMARY = "summary.txt"  # written last, so a folder that has it holds a whole result
_RESULTS = (
    _SUMMARY,
    "figure.png",
    "detail.png",
    "traces.png",
    "image.npy",
    "spikes.npy",
    "wavelet.npy",
)


class Session:
    """What a demo was asked for, and where its lines and files go. Only rank 0 writes.

    With `resumable`, the data and the state of each inversion are kept in the folder, and are
    taken up again if they are there.
    """

    def __init__(
        self, team: Team, folder: Path, *, phase: float, estimated_only: bool, resumable: bool
    ) -> None:
        self.team, self.folder = team, folder
        self.phase, self.estimated_only, self.resumable = phase, estimated_only, resumable
        self._lines: list[str] = []
        self._files: list[str] = []
        self._begun = time.perf_counter()

    def refuse_earlier(self) -> None:
        """Raise if the folder holds a result, other than that of a run that can be resumed."""

        def check() -> None:
            present = [name for name in _RESULTS if (self.folder / name).exists()]
            unfinished = _SUMMARY not in present and (self.folder / _KEPT).exists()
            if present and not (self.resumable and unfinished):
                raise ValueError(
                    f"{self.folder} holds an earlier result ({present[0]}). Choose another folder "
                    "with --output, or pass --overwrite to discard it."
                )

        self.team.on_root(check)

    def open(self, *, overwrite: bool) -> None:
        """Make the folder. With `overwrite`, remove what an earlier demo left in it."""

        def make() -> None:
            self.folder.mkdir(parents=True, exist_ok=True)
            if overwrite:
                results = [self.folder / name for name in _RESULTS]
                for path in (*results, *(self.folder / _KEPT).glob("*.np[yz]")):
                    path.unlink(missing_ok=True)

        self.team.on_root(make)

    def say(self, line: str = "") -> None:
        self._lines.append(line)
        if self.team.rank == 0:
            print(line, flush=True)

    def save(self, name: str, content: Figure | Array) -> None:
        """Write a figure or an array."""
        self._files.append(name)
        self._write(self.folder / name, content)

    def close(self) -> None:
        """Say what the demo cost, and keep all that was said."""
        ranks = "1 rank" if self.team.size == 1 else f"{self.team.size} ranks"
        self.say(f"\nWall time: {time.perf_counter() - self._begun:.0f} s on {ranks}.")
        self.say(f"Wrote {', '.join(self._files)} and {_SUMMARY} in {self.folder}")
        self._write(self.folder / _SUMMARY, "\n".join(self._lines) + "\n")

    def kept(self, name: str) -> Path | None:
        """The path of something to keep for a restart, if that is wanted."""
        if not self.resumable:
            return None
        self.team.on_root(lambda: (self.folder / _KEPT).mkdir(exist_ok=True))
        return self.folder / _KEPT / name

    def keep(self, path: Path | None, values: Any) -> None:
        if path is not None:
            self._write(path, values)

    def recall(self, path: Path | None) -> Array | None:
        if path is None or not self.team.on_root(path.exists):
            return None
        try:
            return np.asarray(np.load(path, mmap_mode="r"))
        except (ValueError, EOFError) as error:
            raise ValueError(f"{path} is damaged ({error}). Delete it and run again.") from error

    def _write(self, path: Path, content: Figure | Array | str) -> None:
        def write() -> None:
            with replacing(path) as partial:
                if isinstance(content, Figure):
                    content.savefig(partial, dpi=150)
                elif isinstance(content, str):
                    partial.write_text(content, encoding="utf-8")
                else:
                    np.save(partial, content)

        self.team.on_root(write)
