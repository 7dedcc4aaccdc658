"""Born data of a benchmark's case, from a solver that shares no code with the package.

It is pseudo-spectral, in NumPy. It has no absorbing layer: the model is continued until its edges
cannot be heard within the record. A change of frequency takes out the time step's dispersion.
Each node of the image is a point scatterer.
"""

import numpy as np
from cases import Case
from scipy import fft, special

# The highest frequency that is kept, in the Ricker wavelet's peak frequencies.
BAND = 4.0
# The share of the grid's wavenumbers that a source or a receiver passes unchanged.
FLAT = 0.75


def silent_padding(case: Case):
    """Return the cells to add before and after each axis, so that no echo returns in time."""
    *sides, _ = range(case.vp.ndim)
    fastest = np.maximum.accumulate(case.vp.max(axis=tuple(sides)))
    # No path covers more ground than the head wave along its deepest level.
    slowness = np.sqrt(np.maximum(fastest**-2 - fastest[:, None] ** -2, 0))
    reach = np.max(fastest * (case.seconds - 2 * case.h * slowness[:, 3:].sum(axis=1)))
    lengths = []
    for axis in sides:
        source, receivers = case.source[axis], case.receivers[:, axis]
        width, sums = case.h * case.vp.shape[axis], source + receivers
        # The grid is periodic, so a wave may return from the seam or pass through it.
        through = reach + np.abs(receivers - source).max() - width
        back = reach - sums.min(), reach + sums.max() - 2 * width
        lengths.append(np.maximum(back, through))
    left = case.seconds - 2 * case.h * np.sum(1 / fastest)
    lengths.append((fastest[0] * case.seconds, fastest[-1] * left))
    widths = np.ceil(np.maximum(lengths, 0) / (2 * case.h)).astype(int) + 4
    sizes = case.vp.shape + widths.sum(axis=1)
    widths[:, 1] += [fft.next_fast_len(size, real=True) for size in sizes] - sizes
    return widths


def point_weights(cells, size):
    """Return band-limited impulses at positions in cells, on a periodic axis."""
    k = fft.rfftfreq(size)
    taper = np.cos(np.pi / 2 * np.clip((2 * k - FLAT) / (1 - FLAT), 0, 1)) ** 2
    return np.float32(fft.irfft(taper * np.exp(-2j * np.pi * np.outer(cells, k)), size))


def spectrum_of(case: Case, omegas):
    times = case.dt * np.arange(case.nt)
    return case.dt * np.exp(-1j * np.outer(omegas, times)) @ case.wavelet(times)


def band_of(case: Case):
    """Return angular frequencies, close enough that nothing wraps around the record."""
    step = np.pi / case.seconds
    return step * np.arange(0.5, 2 * np.pi * BAND * case.frequency / step)


def traces_of(spectra, omegas, times):
    return (spectra @ np.exp(1j * np.outer(omegas, times))).real * (omegas[1] - omegas[0]) / np.pi


def born(case: Case):
    """Return the records of the case's image. The receivers must be at one depth."""
    (depth,) = np.unique(case.receivers[:, -1])
    ndim, widths = case.vp.ndim, silent_padding(case)
    vp, shape = np.pad(case.vp, widths, "edge"), tuple(case.vp.shape + widths.sum(axis=1))
    dt = 0.98 * 2 * case.h / (np.pi * ndim**0.5 * vp.max())
    dt = min(dt, 1 / (2 * np.pi * BAND * case.frequency))
    fade = round(1 / (case.frequency * dt))
    times, omegas = dt * np.arange(round(case.seconds / dt) + 2 * fade), band_of(case)
    # The leapfrog step treats a frequency w as the equation treats 2 sin(w dt / 2) / dt.
    wavelet = traces_of(spectrum_of(case, 2 / dt * np.sin(omegas * dt / 2)), omegas, times)

    def weights(axis, metres):
        return point_weights(np.divide(metres, case.h) + widths[axis, 0], shape[axis])

    axes = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
    laplacian = np.float32(-sum((2 * np.pi * k / case.h) ** 2 for k in axes))
    impulse = np.ones(()) / case.h**ndim
    for axis, at in enumerate(case.source):
        impulse = np.multiply.outer(impulse, weights(axis, at)[0])
    impulse = fft.rfftn(np.float32(impulse))
    modulus = np.float32((vp * dt) ** 2)
    contrast = np.float32(np.pad(case.image(), widths) * vp**2)
    fields, rates = np.zeros((2, 2, *shape), np.float32)
    level, planes = weights(-1, depth)[0], []
    for amplitude in np.float32(wavelet):
        planes.append(fields[1] @ level)
        spectra = fft.rfftn(fields, axes=range(1, ndim + 1))
        spectra *= laplacian
        spectra[0] += amplitude * impulse
        change = fft.irfftn(spectra, shape, overwrite_x=True)
        change *= modulus
        change[1] -= contrast * change[0]
        rates += change
        fields += rates

    across = [weights(axis, case.receivers[:, axis]) for axis in range(ndim - 1)]
    stepped = np.einsum(
        "tx,rx->rt" if ndim == 2 else "txy,rx,ry->rt", planes, *across, optimize=True
    )
    stepped[:, -fade:] *= np.hanning(2 * fade)[fade:]
    warped = 2 / dt * np.arcsin(omegas * dt / 2)
    spectra = dt * stepped @ np.exp(-1j * np.outer(times, warped))
    return traces_of(spectra, omegas, case.dt * np.arange(case.nt))


def analytic(case: Case):
    """Return the same in a homogeneous model, as a sum of Green's functions."""
    (velocity,), image, omegas = np.unique(case.vp), case.image(), band_of(case)
    nodes, strengths = case.h * np.argwhere(image), image[image != 0] * case.h**image.ndim
    points = np.vstack([case.source, case.receivers])
    distances = np.linalg.norm(points[:, None] - nodes, axis=-1)

    def scattered(omega):
        phases = omega * distances / velocity
        if image.ndim == 2:
            green = -0.25j * special.hankel2(0, phases)
        else:
            green = np.exp(-1j * phases) / (4 * np.pi * distances)
        return omega**2 * green[1:] @ (strengths * green[0])

    spectra = np.transpose([scattered(omega) for omega in omegas]) * spectrum_of(case, omegas)
    return traces_of(spectra, omegas, case.dt * np.arange(case.nt))
