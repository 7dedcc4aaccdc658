"""A folder for results: whether it can take one, and whether that would replace another."""

import os
import resource
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..._system.machine import size_text
from ..errors import FileError, naming
from .atomic import real_path


class OutputFolder:
    """Guards the files of a result, whose `names` end with the one that is written last.

    `sources` are the input files, and `size` is about what the result takes, in bytes.
    """

    def __init__(
        self, path: Path, names: Sequence[str], sources: Iterable[str] = (), size: int = 0
    ) -> None:
        self.path, self.names = path, names
        self._sources, self._size = set(map(real_path, sources)), size

    def present(self) -> list[str]:
        """Return the files of an earlier result."""
        return [name for name in self.names if (self.path / name).exists()]

    def refusal(self, remedy: str) -> FileError:
        """Return the error for a folder in which a result is `present`."""
        return FileError(
            self.path,
            f"it holds an earlier result ({self.present()[0]}). {remedy}, or pass --overwrite to "
            "discard it and start afresh.",
        )

    def discard(self, checkpoints: Iterable[Path]) -> None:
        """Remove an earlier result, beginning with the file that marks it as whole."""
        for path in (*(self.path / name for name in reversed(self.names)), *checkpoints):
            path.unlink(missing_ok=True)

    def check_room(self) -> None:
        """Refuse a folder that cannot take the result."""
        with naming(self.path):
            self._check_room()

    def _check_room(self) -> None:
        for name in self.names:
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
