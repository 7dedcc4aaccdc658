"""Finding the files of the public models."""

import os
from pathlib import Path

MARMOUSI_URL = (
    "https://raw.githubusercontent.com/aaspip/data/"
    "8f94e5bd2de539d997f438d4c6fd912d181796b2/marmvz.bin"
)
MARMOUSI_SHA256 = "58d792988bef399be1424bf4852ec9bcb3b518b8c35c9c8c6bad67f28a61123d"


class MissingDataError(FileNotFoundError, ValueError):
    """A public model is not on this machine."""


def _search(name: str) -> Path | None:
    """The first file of that name under SPLSRTM_DATA."""
    folder = os.environ.get("SPLSRTM_DATA")
    return min(Path(folder).expanduser().rglob(name), default=None) if folder else None


def _absent(name: str) -> str:
    folder = os.environ.get("SPLSRTM_DATA")
    if not folder:
        return f"{name} was not found, because SPLSRTM_DATA is not set"
    if not Path(folder).expanduser().is_dir():
        return f"{name} was not found, because SPLSRTM_DATA={folder} is not a folder"
    return f"{name} is not under SPLSRTM_DATA={folder}"


def find(name: str, what: str) -> Path:
    """A file that users bring themselves. ``what`` tells them what it must hold."""
    path = _search(name)
    if path is None:
        raise MissingDataError(
            f"{_absent(name)}. It is never downloaded: put your copy in a folder and set "
            f"SPLSRTM_DATA to that folder. The file is {what}."
        )
    return path


def find_marmousi(*, download: bool = True) -> Path:
    """Marmousi under SPLSRTM_DATA, or else in the user's cache, to which it is downloaded once."""
    import pooch

    name = "marmvz.bin"
    path = _search(name)
    if path is not None:
        if pooch.file_hash(str(path)) != MARMOUSI_SHA256:
            raise ValueError(
                f"{path} is damaged or is another version of Marmousi: its SHA-256 is not "
                f"{MARMOUSI_SHA256}. Replace it with {MARMOUSI_URL}."
            )
        return path
    cache = pooch.os_cache("pylops-splsrtm")
    if not download:
        if (cache / name).is_file() and pooch.file_hash(str(cache / name)) == MARMOUSI_SHA256:
            return Path(cache / name)
        raise MissingDataError(
            f"{_absent(name)}, and download is False. Allow the download, or set SPLSRTM_DATA "
            "to a folder that holds the file."
        )
    try:
        return Path(pooch.retrieve(MARMOUSI_URL, f"sha256:{MARMOUSI_SHA256}", name, cache))
    except (OSError, ValueError) as error:
        raise MissingDataError(
            f"{_absent(name)}, and its download failed ({error}). Fetch {MARMOUSI_URL} on a "
            "machine that can, and set SPLSRTM_DATA to the folder that you put it in."
        ) from error
