"""The public recordings, with what their user knows, and the score of shots that are left out."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import ndimage, signal
from scipy.io import loadmat

import pylops_splsrtm as sp
from pylops_splsrtm._cases.locate import find


@dataclass(frozen=True)
class Recording:
    """`options` go to splsrtm. The score looks at the `band`, in the `window` of reflections."""

    model: sp.Model
    survey: sp.Survey
    data: np.ndarray
    left_out: list
    band: tuple
    agc: float
    window: object
    options: dict = field(default_factory=dict)

    def balanced(self, records):
        """Band-passed, and divided by the rms of a sliding window."""
        dt = self.survey.dt
        sections = signal.butter(4, self.band, "band", fs=1 / dt, output="sos")
        passed = signal.sosfiltfilt(sections, np.float64(records))
        power = ndimage.uniform_filter1d(passed**2, round(self.agc / dt))
        return passed / np.sqrt(np.maximum(power, 1e-6 * power.mean()))

    def windows(self, shots):
        offsets = np.array([self.survey.offsets(shot) for shot in shots])[..., None]
        return self.window(self.survey.times, offsets)

    def score(self, predicted):
        window = self.windows(self.left_out)
        pair = (window * self.balanced(d) for d in (predicted, self.data[self.left_out]))
        return sp.datasets.match(*pair)

    @property
    def kept(self):
        return np.setdiff1d(np.arange(len(self.survey)), self.left_out)

    def rtm_score(self):
        """Of a migration of the balanced window, with a flat zero-phase wavelet."""
        (low, high), dt = self.band, self.survey.dt
        flat = sp.wavelets.flat((low / 2, low, high, 1.25 * high), dt)
        wavelet, solver = sp.wavelets.zero_phase(flat, dt), self.options.get("propagation")
        data = self.balanced(self.data[self.kept]) * self.windows(self.kept)
        shared = {"water_depth": self.options.get("water_depth", 0), "propagation": solver}
        image = sp.rtm(self.model, self.survey[self.kept], data, wavelet, **shared)
        order = (solver or sp.Propagation()).space_order
        unseen = sp.Born(self.model, self.survey[self.left_out], wavelet, space_order=order)
        return self.score(unseen @ image)

    def invert(self, call):
        """Return the result of the kept shots, and its score on the others."""
        kept = self.survey[self.kept], self.data[self.kept]
        result = call(self.model, *kept, estimate_source=True, **self.options)
        return result, self.score(result.predict(self.survey[self.left_out]))


@cache
def land():
    conditioning = sp.Conditioning(band=(15, 40), line_source=True)
    return Recording(
        *sp.datasets.land_line(),
        left_out=[3, 8, 14],
        band=(15, 40),
        agc=0.5,
        window=lambda t, offset: (t > 0.6) & (t < 2.8) & (t > offset / 1700 + 0.3),
        options={"water_depth": 150, "passes": 2, "conditioning": conditioning},
    )


@cache
def viking():
    """The settings of examples/viking.toml."""
    column = np.fromfile(find("viking_vintz.bin", "Viking Graben's velocity"), "<f4", 640)
    profile = np.interp(10.0 * np.arange(131), 6.25 * np.arange(640), column)
    model = sp.Model(np.tile(profile, (181, 1)), 10.0, origin=(1700.0, 0.0))
    headers = sp.Headers(samples=600, units="m")
    survey, data = sp.read_shots(find("viking_small.segy", "Viking Graben"), headers=headers)
    near = survey.offsets(0) <= 1200
    survey = sp.Survey(survey.sources, [r[near] for r in survey.receivers], dt=survey.dt, nt=376)
    return Recording(
        model,
        survey,
        np.array([record[near, :376] for record in data]),
        left_out=[2],
        band=(8, 35),
        agc=0.5,
        window=lambda t, offset: (t > np.maximum(0.45, offset / 1480 + 0.2)) & (t < 1.45),
        options={
            "wavelet": sp.wavelets.minimum_phase((8, 35), survey.dt, lowpass=40),
            "water_depth": 250.0,
            "passes": 6,
            "batch_size": 2,
            "conditioning": sp.Conditioning(band=(5, 35), mute_delay=0.15, line_source=True),
        },
    )


@cache
def pins():
    """The half of the array that lies over the shallower pin, which is at (26, 37.6) mm."""
    raw = np.stack(loadmat(find("ArraySteelPins.mat", "Synaptus' pins"))["data"][:, 0])
    data = np.pad(raw.transpose(0, 2, 1), ((0, 0), (0, 0), (2000, 0)))[21:31, 20:, :2800]
    elements = [(1e-3 * i, 0.0) for i in range(20, 32)]
    face = sp.PointArray([(x, 0.0) for x in np.linspace(-4.5e-4, 4.5e-4, 10)])
    arrays = {"source_array": face, "receiver_array": face}
    survey = sp.Survey(elements[1:-1], elements, dt=4e-8, nt=1400, **arrays)
    return Recording(
        sp.Model(np.full((131, 401), 1480.0), spacing=1e-4, origin=(19e-3, 0.0)),
        survey,
        signal.resample_poly(data, 1, 2, axis=-1, padtype="edge") * (survey.times >= 40e-6),
        left_out=[3, 7],
        band=(2e6, 4e6),
        agc=1e-5,
        window=lambda t, offset: (t > 49e-6) & (t < 54e-6) & (offset >= 0),
        options={
            "wavelet": sp.wavelets.flat((1e6, 2e6, 4e6, 5e6), survey.dt, delay=0.7e-6),
            "propagation": sp.Propagation(space_order=16),
        },
    )


@cache
def aluminium():
    """Every second element fires. Nothing is set."""
    path = find("contact_notch_aluminium.mat", "arim's aluminium block")
    stored = loadmat(path, simplify_cells=True)["exp_data"]
    traces, (tx, rx) = stored["time_data"].T, (stored[k].astype(int) - 1 for k in ("tx", "rx"))
    data = np.zeros((64, 64, traces.shape[1]))
    data[tx, rx] = data[rx, tx] = traces
    early = round(stored["time"][0] / 4e-8)
    data = np.pad(data, ((0, 0), (0, 0), (early, 0)))[::2, :, :420]
    elements = np.column_stack([stored["array"]["el_xc"], np.zeros(64)])
    return Recording(
        sp.Model(np.full((161, 193), 6300.0), 2.5e-4, origin=(-0.02, 0.0)),
        sp.Survey(elements[::2], elements, dt=4e-8, nt=data.shape[-1]),
        data,
        left_out=[5, 15, 26],
        band=(2e6, 7e6),
        agc=3e-6,
        window=lambda t, offset: t > offset / 2900 + 2e-6,
    )
