"""The printed report and the output folder of a demo."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._files.output.atomic import replacing
from .._files.output.folder import OutputFolder
from .._parallel import Team
from .case import Array, Case, Records

MATCH = "\nA match is the normalized correlation with the truth, with no shift or rotation."

_KEPT = "demo-checkpoints"
_SUMMARY = "summary.txt"  # written last, so a folder that has it holds a whole result
_RESULTS = (
    "figure.png",
    "detail.png",
    "traces.png",
    "image.npy",
    "spikes.npy",
    "wavelet.npy",
    _SUMMARY,
)


class Session:
    """What a demo was asked for, and where its lines and files go. Only rank 0 writes.

    With `resumable`, the data and the state of each inversion are kept in the folder, and are
    taken up again if they are there. `job` names the files of a demo that runs a job, and `extra`
    any others that it saves.
    """

    def __init__(
        self,
        team: Team,
        folder: Path,
        *,
        phase: float,
        estimated_only: bool,
        resumable: bool,
        job: Sequence[str] = (),
        extra: Sequence[str] = (),
    ) -> None:
        self.team, self.folder = team, folder
        self.phase, self.estimated_only, self.resumable = phase, estimated_only, resumable
        self.guard = OutputFolder(folder, (*extra, *_RESULTS, *job))
        self._lines: list[str] = []
        self._files, self._begun = list(job), time.perf_counter()

    def refuse_earlier(self) -> None:
        """Raise if the folder holds a result, other than that of a run that can be resumed."""

        def check() -> None:
            present = self.guard.present()
            unfinished = _SUMMARY not in present and (self.folder / _KEPT).exists()
            if present and not (self.resumable and unfinished):
                raise self.guard.refusal("Choose another folder with --output")

        self.team.on_root(check)

    def open(self, *, overwrite: bool) -> None:
        """Make the folder. With `overwrite`, remove what an earlier demo left in it."""

        def make() -> None:
            self.folder.mkdir(parents=True, exist_ok=True)
            if overwrite:
                self.guard.discard((self.folder / _KEPT).glob("*.np[yz]"))

        self.team.on_root(make)

    def say(self, line: str = "") -> None:
        self._lines.append(line)
        if self.team.rank == 0:
            print(line, flush=True)

    @contextmanager
    def row(self, layout: str, label: str, *columns: str) -> Iterator[dict[str, str]]:
        """Say a row of a table: the cells that the block fills in, then the seconds it took."""
        cells, begun = dict.fromkeys(columns, ""), time.perf_counter()
        yield cells
        self.say(layout.format(label, *cells.values(), time.perf_counter() - begun))

    def introduce(self, case: Case, data: str) -> None:
        """Say the size of a case, and what its data are."""
        model, survey = case.model, case.survey
        self.say(
            f"{case.name}: {' x '.join(map(str, model.shape))} cells of {model.spacing[0]:g} m, "
            f"{len(survey)} shots of {len(survey.receivers[0])} traces, "
            f"{survey.nt * survey.dt:g} s.\nData: {data}.\n"
        )

    def save(self, name: str, content: Figure | Array | Mapping[str, Any]) -> None:
        """Write a figure, an array, or named arrays."""
        self._files.append(name)
        self.write(self.folder / name, content)

    def close(self) -> None:
        """Say what the demo cost, and keep all that was said."""
        self.say(
            f"\nWall time: {time.perf_counter() - self._begun:.0f} s on {self.team.size} "
            f"rank{'s' if self.team.size > 1 else ''}.\n"
            f"Wrote {', '.join(self._files)} and {_SUMMARY} in {self.folder}"
        )
        self.write(self.folder / _SUMMARY, "\n".join(self._lines) + "\n")

    def kept(self, name: str) -> Path | None:
        """The path of something to keep for a restart, if that is wanted."""
        if not self.resumable:
            return None
        self.team.on_root(lambda: (self.folder / _KEPT).mkdir(exist_ok=True))
        return self.folder / _KEPT / name

    def recall(self, path: Path | None) -> Array | None:
        if path is None or not self.team.on_root(path.exists):
            return None
        try:
            return np.asarray(np.load(path, mmap_mode="r"))
        except (ValueError, EOFError) as error:
            raise ValueError(f"{path} is damaged ({error}). Delete it and run again.") from error

    def write(self, path: Path | None, content: Figure | Records | Mapping[str, Any] | str) -> None:
        """Write a file, if there is a path for it."""

        def write(path: Path) -> None:
            with replacing(path) as partial:
                if isinstance(content, Figure):
                    content.savefig(partial, dpi=150)
                elif isinstance(content, str):
                    partial.write_text(content, encoding="utf-8")
                elif isinstance(content, Mapping):
                    np.savez(partial, **content)
                else:
                    np.save(partial, content)

        if path is not None:
            self.team.on_root(lambda: write(path))
