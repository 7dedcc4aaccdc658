"""The wave equations. Each adds its terms to `Acoustic`, so that any of them combine."""

from functools import cache

from ..._values import Model
from .acoustic import Acoustic
from .anisotropy import Anisotropy
from .attenuation import Attenuation
from .density import Density

# Each comes before those whose terms it builds on.
PHYSICS: tuple[type[Acoustic], ...] = (Attenuation, Anisotropy, Density)


def equation_of(model: Model, *needed: type[Acoustic]) -> type[Acoustic]:
    """Return the simplest equation that holds all of a model's physics, and those `needed`."""
    return _combined(*(p for p in PHYSICS if p in needed or p.applies(model)))


@cache
def _combined(*physics: type[Acoustic]) -> type[Acoustic]:
    return type("".join(p.__name__ for p in physics), physics, {}) if physics else Acoustic
