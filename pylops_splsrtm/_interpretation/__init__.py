"""What an interpreter asks of an image: its tie to a well, its reflectivity, and two-way time."""

from .tie import Tie, tie_image
from .time import reflectivity, to_time

__all__ = ["Tie", "reflectivity", "tie_image", "to_time"]
