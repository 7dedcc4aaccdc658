"""Well logs in LAS files and text tables."""

from .read import read_well

__all__ = ["read_well"]
