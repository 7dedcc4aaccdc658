"""Reading and writing shot records, velocity models and images."""

from .headers import Headers
from .models import read_model
from .shots import read_shots
from .write import write_gathers, write_image, write_shots

__all__ = ["Headers", "read_model", "read_shots", "write_gathers", "write_image", "write_shots"]
