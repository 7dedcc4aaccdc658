"""The output folder of `splsrtm run`: what it may hold, and how a result in it is kept safe.

``run.json`` is written last, so a folder that has it holds a whole result.
"""

import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._files.errors import naming
from .._files.output.atomic import prove_writable, real_path
from .._files.output.folder import OutputFolder
from .._files.output.lock import Lock
from .._files.output.read import FORMAT, RECORD

# The log and the latest image have a folder of their own, so that neither passes for a result.
PROGRESS = "progress"
_ANY_JOBS = (
    "image.sgy", "result.npz", "wavelet.txt", "history.csv", "explained.csv", "set_aside.csv",
    "image_velocity.sgy", "image_density.sgy", "image_impedance.sgy",
    "updated_vp.sgy", "updated_rho.sgy", "summary.png", "quality.png",
    "gathers.sgy", "gathers.png", "angle_gathers.sgy", "angle_gathers.png",
)  # fmt: skip
_PATIENCE = 3.0  # s, for the ranks of a job that was just killed to end


class Folder(OutputFolder):
    """Keeps a finished result from being lost. Only rank 0 calls the methods.

    `extras` are the files that this job's keys ask for, which a finished result may be given
    afterwards. They count as a result's only if this job or the earlier one asks for them, so
    another program's rtm.sgy is left alone. `wishes` are what decides the content of those
    files, by its names in the record: a result may also be given them anew when that changes.
    """

    def __init__(
        self,
        path: Path,
        checkpoint: bool,
        sources: Iterable[str] = (),
        size: int = 0,
        *,
        extras: Sequence[str] = (),
        wishes: Mapping[str, Any] | None = None,
    ) -> None:
        self.path, self.extras = path, extras
        names = dict.fromkeys([*_ANY_JOBS, *extras, *self._earlier_extras()])
        super().__init__(path, [*names, RECORD], sources, size)
        self._saved = path / "checkpoint"
        self.checkpoint = self._saved if checkpoint else None
        self._lock = Lock(path / ".lock", path)
        self._wishes, self._made = wishes or {}, False

    def check(self, iterations: int, overwrite: bool) -> None:
        """Refuse a folder whose result this run would replace."""
        with naming(self.path):
            present = self.present()
            if overwrite or not present:
                return
            resumable = self.checkpoint is not None and self.checkpoint.exists()
            # What follows the image may be asked for afterwards, with no more iterations.
            asked = set(self.extras) - {*present, *self._earlier_extras()}
            changed = any(self._record().get(name) != wish for name, wish in self._wishes.items())
            more = iterations + bool(asked or changed)
            if resumable and (RECORD not in present or self._finished() < more):
                return
        choose = "Raise passes to continue it, choose" if resumable else "Choose"
        raise self.refusal(f"{choose} another folder")

    def claim(self, iterations: int, overwrite: bool) -> None:
        """Make the folder, and keep other jobs out of it until `release` or this process's end."""
        with naming(self.path):
            self._made = not self.path.exists()
            real_path(self.path).mkdir(parents=True, exist_ok=True)
            self._lock.acquire(_PATIENCE)
            self.check(iterations, overwrite)  # another job may have finished meanwhile
            for name in self.names:
                prove_writable(self.path / name)
            if overwrite:
                self.discard([self._saved])

    def release(self) -> None:
        self._lock.release()
        if self._made:
            with suppress(OSError):
                self.path.rmdir()  # if nothing was written

    def make_way(self) -> None:
        """Move a result from fewer passes to a folder of its own."""
        real_path(self.path).mkdir(parents=True, exist_ok=True)
        if not (self.path / RECORD).exists():
            return
        aside = self.path / f"after_{self._finished()}_iterations"
        while os.path.lexists(aside) and (not aside.is_dir() or (aside / RECORD).exists()):
            aside = aside.with_name(aside.name + "_again")  # from before an --overwrite
        aside.mkdir(exist_ok=True)
        for name in self.present():
            (self.path / name).replace(aside / name)

    def _record(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self.path / RECORD).read_bytes()))
        return {}

    def _earlier_extras(self) -> list[str]:
        """Plain names only, since these files may be moved or removed."""
        names = self._record().get("extras")
        listed = map(str, names) if isinstance(names, list) else ()
        return [name for name in listed if re.fullmatch(r"[\w-]+\.\w+", name)]

    def _finished(self) -> float:
        """The iterations of the result that is here; infinite if its record cannot be read."""
        try:
            record = self._record()
            return int(record["iterations"]) if record["format"] <= FORMAT else math.inf
        except (ValueError, KeyError, TypeError):
            return math.inf
