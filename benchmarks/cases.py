"""The benchmark's cases, each one shot. This needs only NumPy and SciPy, as Deepwave's runs do."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

# Where records that take long to model are kept.
FOLDER = Path(os.environ.get("SPLSRTM_RECORDS", Path(__file__).parents[1] / "build/other_solver"))


@dataclass(frozen=True)
class Case:
    """A model on a grid of spacing `h`, a shot, and a Ricker wavelet that peaks one period late.

    `fields` are those of the package's `Model`, beside the velocity.
    """

    vp: np.ndarray
    h: float
    source: np.ndarray
    receivers: np.ndarray
    seconds: float
    frequency: float
    dt: float = 0.004
    fields: dict = field(default_factory=dict)

    @property
    def nt(self) -> int:
        return round(self.seconds / self.dt) + 1

    def wavelet(self, times: np.ndarray) -> np.ndarray:
        square = (np.pi * (self.frequency * times - 1)) ** 2
        return (1 - 2 * square) * np.exp(-square)

    def image(self) -> np.ndarray:
        """Return random scatterers at all dips, from 12 cells down and clear of the edges."""
        noise = np.random.default_rng(0).standard_normal(self.vp.shape, np.float32)
        image = gaussian_filter(noise, 1.5) / self.vp.astype(np.float32) ** 2
        image[..., :12] = 0
        return np.pad(image[(slice(1, -1),) * image.ndim], 1)

    def widened(self, cells: int) -> "Case":
        """Return the same shot in a model that continues so many cells on every side."""
        return replace(
            self,
            vp=np.pad(self.vp, cells, "edge"),
            source=self.source + cells * self.h,
            receivers=self.receivers + cells * self.h,
            fields={name: np.pad(values, cells, "edge") for name, values in self.fields.items()},
        )

    def tilted(self) -> "Case":
        """Return the same shot in anelliptic TTI rock."""
        return replace(self, fields=physics(self.vp)["TTI"])


def physics(vp: np.ndarray) -> dict[str, dict]:
    """Fields that grow with the velocity from those of water, and a tilt that varies along x."""
    rock = np.clip((vp - 1600) / 1400, 0, 1)
    tilt = np.broadcast_to(np.linspace(-35, 35, len(vp)), vp.shape[::-1]).T
    angles = {"tilt": tilt} | ({"azimuth": np.full(vp.shape, 30.0)} if vp.ndim == 3 else {})
    return {
        "plain": {},
        "density": {"rho": 310 * vp**0.25},
        "Q": {"q": 40 + 100 * rock, "q_frequency": 15.0},
        "TTI": {"epsilon": 0.25 * rock, "delta": 0.1 * rock, **angles},
        "elliptical": {"epsilon": 0.25 * rock, "delta": 0.25 * rock, **angles},
    }


def gradient(shape: tuple[int, ...], top: float = 1500.0, bottom: float = 4500.0) -> np.ndarray:
    return np.broadcast_to(np.linspace(top, bottom, shape[-1]), shape).copy()


def spread(*axes: np.ndarray | float) -> np.ndarray:
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes))


def speed() -> Case:
    """8 x 3.2 km at 10 m, 320 receivers, 3 s."""
    receivers = spread(25.0 * np.arange(320), 25.0)
    return Case(gradient((800, 320)), 10.0, np.array([3000.0, 25.0]), receivers, 3.0, 15.0)


def marmousi(path: str) -> Case:
    """Marmousi at 12.5 m, smoothed over 100 m, 368 receivers, 3 s."""
    vp = np.fromfile(path, "<f4").reshape(737, 240).astype(float)
    vp = gaussian_filter(vp**-2, 8) ** -0.5
    receivers = spread(25.0 * np.arange(368), 25.0)
    return Case(vp, 12.5, np.array([4600.0, 25.0]), receivers, 3.0, 12.0)


def streamer() -> Case:
    """A 4 km streamer in the middle of a line of 20 x 3 km at 12.5 m, 4 s."""
    receivers = spread(8100.0 + 12.5 * np.arange(320), 25.0)
    return Case(gradient((1600, 240)), 12.5, np.array([8000.0, 25.0]), receivers, 4.0, 12.0)


def small() -> Case:
    """9.2 x 3 km at 25 m, 368 receivers, 3 s: a shot whose set-up weighs."""
    receivers = spread(25.0 * np.arange(368), 25.0)
    return Case(gradient((368, 120)), 25.0, np.array([4010.0, 25.0]), receivers, 3.0, 6.0)


def cube() -> Case:
    """100 x 100 x 60 cells of 20 m, 625 receivers, 1.2 s."""
    side = 30.0 + 80.0 * np.arange(25)
    vp, source = gradient((100, 100, 60), bottom=3500.0), np.array([800.0, 1000.0, 30.0])
    return Case(vp, 20.0, source, spread(side, side, 30.0), 1.2, 8.0)


def large() -> Case:
    """200 x 200 x 120 cells of 12.5 m, 2,500 receivers, 2 s."""
    side = 20.0 + 50.0 * np.arange(50)
    vp, source = gradient((200, 200, 120), bottom=3500.0), np.array([1200.0, 1250.0, 25.0])
    return Case(vp, 12.5, source, spread(side, side, 25.0), 2.0, 12.0)
