"""The output folder of `splsrtm run`: what it may hold, and how a result in it is kept safe.

``run.json`` is written last, so a folder that has it holds a whole result.
"""

import json
import math
import os
import resource
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .._files.errors import FileError, naming
from .._files.output.atomic import prove_writable, real_path
from .._files.output.lock import Lock
from .._values.machine import size_text

FORMAT = 1
RECORD = "run.json"
GATHERS = "gathers.sgy"
RESULTS = (
    "image.sgy", "result.npz", "wavelet.txt", "history.csv", "explained.csv", "set_aside.csv",
    "image_velocity.sgy", "image_density.sgy", "image_impedance.sgy",
    "updated_vp.sgy", "updated_rho.sgy", "summary.png", "quality.png",
    GATHERS, "gathers.png", "angle_gathers.sgy", "angle_gathers.png", RECORD,
)  # fmt: skip
_PATIENCE = 3.0  # s, for the ranks of a job that was just killed to end


class Folder:
    """Keeps a finished result from being lost. Only rank 0 calls the methods.

    `sources` are the job's input files, and `size` is about what the result takes, in bytes.
    """

    def __init__(
        self,
        path: Path,
        checkpoint: bool,
        sources: Iterable[str] = (),
        size: int = 0,
        gathers: bool = False,
    ) -> None:
        self.path = path
        self._saved = path / "checkpoint"
        self.checkpoint = self._saved if checkpoint else None
        self._sources, self._size = set(map(real_path, sources)), size
        self._lock = Lock(path / ".lock", path)
        self._gathers, self._made = gathers, False

    def check_room(self) -> None:
        """Refuse a folder that cannot take the result."""
        with naming(self.path):
            self._check_room()

    def check(self, iterations: int, overwrite: bool) -> None:
        """Refuse a folder whose result this run would replace."""
        with naming(self.path):
            present = [name for name in RESULTS if (self.path / name).exists()]
            if overwrite or not present:
                return
            resumable = self.checkpoint is not None and self.checkpoint.exists()
            # Gathers may be asked for afterwards, with no more iterations.
            more = iterations + (1 if self._gathers and GATHERS not in present else 0)
            if resumable and (RECORD not in present or self._finished() < more):
                return
        choose = "Raise passes to continue it, choose" if resumable else "Choose"
        raise FileError(
            self.path,
            f"it holds an earlier result ({present[0]}). {choose} another folder, or pass "
            "--overwrite to discard it and start afresh.",
        )

    def claim(self, iterations: int, overwrite: bool) -> None:
        """Make the folder, and keep other jobs out of it until `release` or this process's end."""
        with naming(self.path):
            self._made = not self.path.exists()
            real_path(self.path).mkdir(parents=True, exist_ok=True)
            self._lock.acquire(_PATIENCE)
            self.check(iterations, overwrite)  # another job may have finished meanwhile
            for name in RESULTS:
                prove_writable(self.path / name)
            if overwrite:
                for name in (*RESULTS[::-1], self._saved.name):
                    (self.path / name).unlink(missing_ok=True)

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
        for name in RESULTS:
            if (self.path / name).exists():
                (self.path / name).replace(aside / name)

    def _check_room(self) -> None:
        for name in RESULTS:
            given = self.path / name
            target = real_path(given)
            if os.path.lexists(target) and not target.is_file():
                raise ValueError(f"{name} in it is not a regular file. Move it away.")
            if target in self._sources:
                raise ValueError(
                    f"the result would replace {name}, which this job reads. Choose another "
                    "folder, or copy that file elsewhere."
                )
            nearest = next(parent for parent in target.parents if os.path.lexists(parent))
            if not nearest.is_dir() or not os.access(nearest, os.R_OK | os.W_OK | os.X_OK):
                linked = f"a link leads to {target}, and " if target != given.absolute() else ""
                raise ValueError(f"{linked}{nearest} is not a folder that you can write to.")
        limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
        rooms = {"is free there. Make room": shutil.disk_usage(nearest).free}
        if limit != resource.RLIM_INFINITY:
            rooms["is the limit on a file's size. Raise ulimit -f"] = limit
        for remedy, room in rooms.items():
            if room < self._size:
                raise ValueError(
                    f"the result takes about {size_text(self._size)}, and {size_text(room)} "
                    f"{remedy}, or choose another folder."
                )

    def _finished(self) -> float:
        """The iterations of the result that is here; infinite if its record cannot be read."""
        try:
            record = json.loads((self.path / RECORD).read_bytes())
            return int(record["iterations"]) if record["format"] <= FORMAT else math.inf
        except (ValueError, KeyError, TypeError):
            return math.inf
