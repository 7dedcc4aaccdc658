"""The wave equations. Each adds its terms to `Acoustic`, so that any of them combine."""

from functools import cache

from ..._values import Model
from ..stepping.equation import Equation
from .acoustic import Acoustic
from .density import Density

# Each comes before those whose terms it builds on.
PHYSICS: tuple[type[Acoustic], ...] = (Density,)


def equation_of(model: Model) -> type[Equation]:
    """Return the simplest equation that holds all of a model's physics."""
    return _combined(*(physics for physics in PHYSICS if physics.applies(model)))


@cache
def _combined(*physics: type[Acoustic]) -> type[Equation]:
    return type("".join(p.__name__ for p in physics), physics, {}) if physics else Acoustic
