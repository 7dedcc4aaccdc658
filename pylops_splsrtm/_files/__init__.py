"""Reading and writing shot records, velocity models and images."""

from .models.read import read_model
from .output.read import read_image, read_result
from .output.write import write_gathers, write_image, write_shots
from .shots.headers import Headers
from .shots.read import read_shots

__all__ = [
    "Headers",
    "read_image",
    "read_model",
    "read_result",
    "read_shots",
    "write_gathers",
    "write_image",
    "write_shots",
]
