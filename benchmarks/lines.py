"""Processed lines: records from another solver, with density, and with the direct wave muted.

Their user has a smooth velocity and the sea floor's depth, and neither density nor wavelet.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from elastic_solver import pressure_records
from other_solver import FOLDER, gardner
from scipy import ndimage
from scipy.io import loadmat

import pylops_splsrtm as sp
from pylops_splsrtm._cases.locate import find, find_marmousi

WATER = 1500.0


def cached(name, make):
    path = FOLDER / f"{name}.npy"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        np.save(path, make())
    return np.load(path)


def looked_up(vp, steps, corner):
    """A model as a function of x and of the depth below the floor, from a `corner` in m."""

    def rock(x, below):
        cells = [(x + corner[0]) / steps[0], (np.maximum(below, 0) + corner[1]) / steps[1]]
        return ndimage.map_coordinates(vp, np.reshape(cells, (2, -1)), order=1, mode="nearest")

    return lambda x, below: rock(x, below).reshape(x.shape)


@cache
def marmousi(left):
    vp = np.fromfile(find_marmousi(download=True), "<f4").reshape(737, 240)
    return looked_up(vp, (12.5, 12.5), (left, 112.5))


@cache
def sigsbee():
    vp = 0.3048 * np.load(find("sigsbee.npz", "Sigsbee2A"))["arr_0"][:270].astype(float)
    return looked_up(vp, (22.86, 15.24), (500.0, 3900.0))


@cache
def chimney():
    vp = loadmat(find("gas_chimney_vel.mat", "the gas chimney"))["v"].T.astype(float)
    return looked_up(0.62 * vp, (14.0, 14.0), (0.0, 700.0))


@cache
def north_sea():
    """The beds of a sonic log, averaged over 4 m, and folded and faulted."""
    path = find("F03-02.las", "the log of well F03-02")
    well = sp.read_well(path, 0.0, elevation=0.0, deviation="vertical")
    depths, logged = np.arange(400.0, 1900.0), np.isfinite(well.vp)
    slowness = np.interp(depths, well.depth[logged], 1 / well.vp[logged])
    vp = 1 / ndimage.uniform_filter1d(slowness, 4)

    def rock(x, below):
        raised = below / 1000 * 70 * np.sin(x / 450) + 35 * (x > 1700 + 0.5 * below)
        return np.interp(600 + below + raised, depths, vp)

    return rock


def filtered(traces, response):
    size = 4 * traces.shape[-1]
    return np.fft.irfft(np.fft.rfft(traces, size) * response(size))[..., : traces.shape[-1]]


def short_wavelengths(image, cells):
    return image - ndimage.gaussian_filter1d(image, cells, axis=-1, mode="nearest")


@dataclass(frozen=True)
class Line:
    """Beds hung from a sea floor, under a streamer. Lengths and times are multiplied by `size`."""

    name: str
    rock: Callable
    floor: Callable
    size: float = 1.0
    channels: int = 41
    elastic: bool = False
    free_surface: bool = False
    bubble: float = 0.0

    def with_multiples(self):
        return replace(self, name=f"{self.name}-multiples", free_surface=True)

    def earth(self, x, z):
        below = z - self.floor(x)
        vp = np.where(below < 0, WATER, self.rock()(x, below))
        vs = np.where(below < 0, 0, np.maximum(0.862 * vp - 1172, 0.4 * vp) * self.elastic)
        return vp, vs, gardner(vp, below < 0)

    @cached_property
    def survey(self):
        offsets = 100 + 25 * np.arange(self.channels)
        shots = np.linspace(offsets[-1] + 50, 3450, 24)
        sources = self.size * np.column_stack([shots, np.full(shots.size, 8.0)])
        streamer = self.size * np.column_stack([-offsets, np.full(offsets.size, 2.0)])
        return sp.Survey(sources, list(sources[:, None] + streamer), dt=0.004 * self.size, nt=420)

    @cached_property
    def wavelet(self):
        pulse = sp.wavelets.minimum_phase((5, 22), 0.004, lowpass=28)
        pulses = np.zeros(71)
        pulses[::35] = self.bubble ** np.arange(3)
        return np.convolve(pulse, np.trim_zeros(pulses))

    @cached_property
    def axes(self):
        return [12.5 * self.size * np.arange(count) for count in (281, 112)]

    @property
    def depth(self):
        return self.floor(self.axes[0])

    def model(self, faster=0.0, *, blurred=False):
        """Water down to the floor, and under it the rock smoothed over six cells.

        If it is `blurred`, the whole earth is smoothed over five instead, through the floor.
        """
        x, z = np.meshgrid(*self.axes, indexing="ij")
        below = z - self.floor(x)
        rock = ndimage.gaussian_filter(self.rock()(x, below) ** -2.0, 6, mode="nearest") ** -0.5
        vp = np.where(below < 0, WATER, rock * (1 + faster))
        if blurred:
            vp = ndimage.gaussian_filter(self.earth(x, z)[0] ** -2.0, 5, mode="nearest") ** -0.5
        return sp.Model(vp, 12.5 * self.size, free_surface=self.free_surface)

    def records(self):
        options = {"depth": self.axes[1][-1], "substeps": 6, "free_surface": self.free_surface}
        return cached(
            self.name,
            lambda: pressure_records(
                self.earth, self.survey, self.wavelet, spacing=6.25 * self.size, **options
            ),
        )

    def processed(self, *, zero_phase=False, gain=0.0, mute_floor=False, tight=None, late=0):
        """Return the records as a contractor delivers them, `late` samples, and their wavelet.

        A `tight` mute follows the floor, and begins to open so many seconds before it is due.
        """
        survey, data, wavelet = self.survey, self.records(), self.wavelet
        offsets, start = survey.offsets(0)[:, None], 0.16 * self.size
        if zero_phase:
            turn = lambda size: np.exp(-1j * np.angle(np.fft.rfft(self.wavelet, size)))  # noqa: E731
            data, start = filtered(data, turn), 0.1 * self.size
            wavelet = sp.wavelets.zero_phase(wavelet, survey.dt)
        paths = offsets
        if mute_floor or tight is not None:
            depths = self.floor(survey.sources[:, :1, None] - offsets / 2)
            paths = np.hypot(offsets, 2 * depths)
        if tight is not None:
            start = -tight - (survey.sources[0, 1] + survey.receivers[0][0, 1]) / WATER
        mute = np.clip((survey.times - paths / WATER - start) / (0.04 * self.size), 0, 1)
        data = (data * mute * survey.times**gain).astype(np.float32)
        if late:
            data = np.pad(data[..., :-late], ((0, 0), (0, 0), (late, 0)))
            wavelet = sp.Wavelet(wavelet, late * survey.dt)
        return data, wavelet

    def well(self, x):
        """A log of the true earth, every metre from just under the floor."""
        z = np.arange(float(self.floor(np.array(x))) + 20, self.axes[1][-1], 1.0)
        vp, _, rho = self.earth(np.full(z.shape, x), z)
        return sp.Well(x, z, vp, rho)

    def match(self, image):
        return sp.datasets.match(*self.compared(image))

    def compared(self, image):
        """Image and true impedance at short wavelengths, below the floor, where it is lit."""
        step = 12.5 * self.size
        x, z = np.meshgrid(self.axes[0], np.arange(0, self.axes[1][-1] + step, step / 4))
        vp, _, rho = self.earth(x.T, z.T)
        truth = ndimage.gaussian_filter1d(-np.log(vp * rho), 3, axis=1)[:, ::4]
        image = image * self.model().vp ** 2 / 2
        below = self.axes[1] - self.depth[:, None]
        lit = (below > 3 * step) & (np.arange(112) < 96)
        lit[:72] = lit[-32:] = False
        return [short_wavelengths(a, 2.5)[lit] for a in (image, truth)]


def flat(depth):
    return lambda x: np.full(np.shape(x), depth)


FLAT = Line("flat", lambda: marmousi(1500.0), flat(306.0))
ELASTIC = replace(FLAT, name="elastic", elastic=True)
BUBBLE = replace(FLAT, name="bubble", bubble=0.4)
SHALLOW = replace(FLAT, name="shallow", floor=flat(90.0))
DIPPING = Line("dipping", lambda: marmousi(4200.0), lambda x: 230 + 0.05 * x + 8 * np.sin(x / 110))
# A hard floor and nothing else, so that its multiple's false reflector stands alone.
BARE = Line("bare", lambda: lambda x, _: np.full(x.shape, 1900.0), flat(306.0))
# Its beds are parallel to the floor, so every shot sees the same ones under it.
PARALLEL = replace(FLAT, name="parallel", rock=lambda: lambda x, z: FLAT.rock()(0 * x + 2000, z))
SIGSBEE = Line(
    "sigsbee", sigsbee, lambda x: 560 - 0.04 * x + 15 * np.sin(x / 400), 1.25, elastic=True
)
CHIMNEY = Line("chimney", chimney, flat(517.0), size=1.6, channels=69)
# This one is kept out of tuning.
NORTH_SEA = Line("north-sea", north_sea, lambda x: 340 + 0.02 * x, elastic=True)


@cache
def fixed_spread(every=1):
    """Zero-phase records of density contrasts at constant velocity: a model, survey and truth.

    Of twelve beds, one in `every` is kept.
    """
    model, dt, lead = sp.Model(np.full((161, 90), 2400.0), 8.0), 0.004, 50
    rng = np.random.default_rng(3)
    bases, contrasts = 170 + np.cumsum(rng.uniform(25, 95, 12)), rng.normal(0, 0.07, 13)
    bases, name = bases[::every], "fixed-spread" + f"-{every}" * (every > 1)

    def earth(x, z, strength=1.0):
        level = z - (z - 150) / 500 * (45 * np.sin(x / 260) + 0.03 * x)
        rho = 2000 * (1 + strength * (contrasts - contrasts[0])[np.searchsorted(bases, level)])
        return np.full(x.shape, 2400.0), np.zeros(x.shape), rho

    sources, spread = (np.c_[np.linspace(20, 1260, n), np.full(n, 40.0)] for n in (20, 63))
    longer = sp.Survey(sources, spread, dt=dt, nt=200 + lead)
    pulse = sp.wavelets.flat((1, 5, 45, 60), dt, delay=lead * dt)

    def scattered():
        options = {"spacing": 4.0, "depth": 712.0, "substeps": 6}
        total, direct = (
            pressure_records(lambda x, z, s=s: earth(x, z, s), longer, pulse, **options)
            for s in (1, 0)
        )
        return (total - direct)[..., lead:]

    x, z = np.meshgrid(model.axes[0], 2.0 * np.arange(360), indexing="ij")
    truth = ndimage.gaussian_filter1d(-np.log(earth(x, z)[2]), 2, axis=1)[:, ::4]
    survey = sp.Survey(sources, spread, dt=dt, nt=200)
    return model, survey, cached(name, scattered), sp.Wavelet(pulse, -lead * dt), truth
