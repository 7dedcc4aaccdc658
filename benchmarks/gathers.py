"""How closely the gathers of a flat reflector follow the analytic moveout.

python benchmarks/gathers.py [SECTION ...]
"""

from functools import cache

import numpy as np
from report import chosen, table
from scipy.signal import hilbert, resample
from scipy.special import hankel2

import pylops_splsrtm as sp

CELL, DEPTH, VELOCITY, MIDDLE = 10.0, 400.0, 2000.0, 1200.0
RATIOS = (0.95, 1.0, 1.05)
OFFSETS, ANGLES = np.arange(0.0, 1001.0, 100.0), np.arange(0.0, 51.0, 2.0)


@cache
def recorded():
    """Return a streamer's survey, its analytic records of a mirror, and the wavelet."""
    offsets, dt, nt = np.arange(-200.0, 1201.0, 20.0), 0.004, 230
    sources = [(x, 0.0) for x in np.arange(200.0, 1501.0, 40.0)]
    survey = sp.Survey(sources, [[(x + h, z) for h in offsets] for x, z in sources], dt=dt, nt=nt)
    wavelet = sp.wavelets.ricker(20.0, dt)
    delays = np.hypot(offsets, 2 * DEPTH) / VELOCITY
    green = -0.25j * hankel2(0, 2 * np.pi * np.outer(delays, np.fft.rfftfreq(1024, dt)[1:]))
    record = np.fft.irfft(np.pad(green, ((0, 0), (1, 0))) * np.fft.rfft(wavelet, 1024))[:, :nt]
    return survey, [record] * len(survey), wavelet


@cache
def migrated(ratio):
    model = sp.Model(np.full((271, 60), ratio * VELOCITY), spacing=CELL)
    options = {"positions": MIDDLE, "water_depth": 200.0}
    surface = sp.surface_gathers(model, *recorded(), offsets=OFFSETS, **options)
    subsurface = sp.subsurface_gathers(model, *recorded(), **options)
    return surface, subsurface, subsurface.to_angle(ANGLES)


def analytic(ratio, gathers):
    """Return the depth at which each trace should show the reflector."""
    half = DEPTH * np.tan(np.radians(ANGLES)) if gathers.kind == "angle" else OFFSETS / 2
    return np.sqrt((ratio * DEPTH) ** 2 + (ratio**2 - 1) * half**2)


def moveout():
    rows = []
    for ratio in RATIOS:
        rows.append([f"{ratio - 1:+.0%}"])
        for gathers in migrated(ratio)[::2]:
            fine = resample(gathers.values[0], 20 * gathers.depths.size, axis=1)
            found, expected = np.abs(hilbert(fine)).argmax(axis=1) / 20, analytic(ratio, gathers)
            bend, error = (expected[-1] - expected[0]) / CELL, np.abs(found - expected / CELL).max()
            rows[-1] += [f"{bend:+.1f}", f"{error:.2f}"]
    heads = ["velocity", "bend to 1000 m", "largest error", "bend to 50°", "largest error"]
    table("A flat reflector's depth in its gathers, in cells", heads, rows)


if __name__ == "__main__":
    for section in chosen([moveout], __doc__)[0]:
        section()
