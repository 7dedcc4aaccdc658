"""Wavelets against their defining spectra."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from pylops_splsrtm import Survey, Wavelet, wavelets
from pylops_splsrtm._values import as_wavelets, band_of, wavelet_start
from pylops_splsrtm._values.timing import is_sweep, onset_and_duration

DT = 0.004
SURVEY = Survey([(0, 0)], [(10, 0)], dt=DT, nt=200)
F = np.fft.rfftfreq(4096, DT)


def spectrum(wavelet):
    return np.fft.rfft(wavelet, 4096)


def unit(values):
    return values / np.abs(values).max()


def test_ricker_has_the_analytic_spectrum():
    exact = 2 * F**2 / (np.sqrt(np.pi) * 15**3) * np.exp(-((F / 15) ** 2) - 2j * np.pi * F * 0.1)
    np.testing.assert_allclose(DT * spectrum(wavelets.ricker(15, DT, delay=0.1)), exact, atol=1e-8)
    assert abs(wavelets.ricker(15, DT)[0]) < 1e-4


def test_band_of_a_ricker():
    # x**2 * exp(1 - x**2) is 1/2 at x = 0.4816 and 1.6366.
    rows = [wavelets.ricker(10, DT, nt=99), 1e-9 * wavelets.ricker(20, DT, nt=99), np.zeros(99)]
    assert band_of(rows[0], DT, 0.5) == pytest.approx((4.816, 16.366), abs=0.13)
    assert band_of(rows, DT, 0.5) == pytest.approx((4.816, 32.73), abs=0.13)


def test_minimum_phase_has_the_butterworth_spectrum():
    w, low, high, top = (np.tan(np.pi * DT * f) for f in (F[1:-1], 5, 16, 22))
    band = 1 + ((w**2 - low * high) / (w * (high - low))) ** 6
    exact = (band * (1 + (w / top) ** 12)) ** -0.5
    found = np.abs(spectrum(wavelets.minimum_phase((5, 16), DT, lowpass=22)))[1:-1]
    np.testing.assert_allclose(unit(found), unit(exact), atol=1e-3)


def test_minimum_phase_delivers_its_energy_first():
    wavelet = wavelets.minimum_phase((5, 30), DT, nt=500)
    for angle in (30, 90):
        other = wavelets.rotate(np.pad(wavelet, (50, 0)), angle)[:500]
        assert (np.cumsum(wavelet**2) >= np.cumsum(other**2) - 1e-3 * np.sum(other**2)).all()


@given(st.floats(-360, 360))
def test_flat_has_its_band_delay_and_phase(phase):
    found = spectrum(wavelets.flat((2, 6, 30, 40), DT, delay=0.6, phase=phase))
    exact = np.exp(1j * np.radians(phase) - 2j * np.pi * F * 0.6)
    inside = (F > 6) & (F < 30)
    np.testing.assert_allclose(unit(found)[inside], exact[inside], atol=0.03)
    assert np.abs(unit(found)[F > 42]).max() < 0.005


def test_flat_with_an_early_centre_leaks_less_than_a_sudden_cut():
    wavelet = wavelets.flat((1, 5, 22, 28), 0.008, delay=0.088)
    assert (wavelet.argmax(), wavelet.max()) == (11, pytest.approx(1))

    def worst_above_50_hz(skipped):
        made = [
            wavelets.flat((1, 5, 22, 28), 0.008, delay=0.008 * (centre + skipped), phase=phase)
            for centre in range(8, 20)
            for phase in (0, 45, 90, 135)
        ]
        return max(np.abs(np.fft.rfft(w[skipped:], 1000))[400:].max() for w in made)

    assert worst_above_50_hz(0) < 0.5 * worst_above_50_hz(100)


@given(st.floats(-360, 360))
def test_rotate_turns_the_carrier_under_an_envelope(degrees):
    t = np.arange(-100, 101)
    envelope = np.exp(-((t / 20) ** 2))
    columns = np.outer(envelope * np.cos(t), [1, 2]).astype(np.float32)
    turned = wavelets.rotate(columns, degrees, axis=0)
    assert turned.dtype == np.float32
    exact = np.outer(envelope * np.cos(t + np.radians(degrees)), [1, 2])
    np.testing.assert_allclose(turned, exact, atol=1e-5)


def ricker_at(times):
    a = (np.pi * 15 * times) ** 2
    return (1 - 2 * a) * np.exp(-a)


@given(st.floats(-0.3, 0.3))
def test_a_wavelet_keeps_its_time_on_the_records_samples(start):
    wavelet = Wavelet(wavelets.ricker(15, DT, delay=0.1), start)
    (row,), first = as_wavelets(wavelet, SURVEY), wavelet_start(wavelet, SURVEY)
    assert first <= 0 and first / DT == pytest.approx(round(first / DT))
    exact = ricker_at(first + DT * np.arange(row.size) - start - 0.1)
    np.testing.assert_allclose(row, exact, atol=1e-4)


def test_an_early_wavelet_is_cut_where_the_record_ends():
    assert as_wavelets(Wavelet(np.eye(1, 900), -10 * DT), SURVEY).shape == (1, 210)


def test_a_wavelet_is_immutable_and_no_array():
    wavelet = pickle.loads(pickle.dumps(Wavelet([1, 2], -DT)))
    assert (wavelet.start, wavelet.samples.flags.writeable) == (-DT, False)
    with pytest.raises(ValueError, match="read from t = 0"):
        np.asarray(wavelet)


def test_half_a_wavelet_warns_and_causal_ones_do_not():
    klauder = wavelets.klauder((8, 60), 4, DT).samples
    for half in (wavelets.ricker(15, DT, delay=0), klauder[klauder.size // 2 :]):
        with pytest.warns(UserWarning, match=r"cut at t = 0.*Wavelet\(samples, start"):
            as_wavelets(half, SURVEY)
    with warnings.catch_warnings(action="error"):
        for whole in ([1], [1, -1], wavelets.minimum_phase((5, 100), DT), wavelets.ricker(9, DT)):
            as_wavelets(whole, SURVEY)


def test_a_zero_phase_ricker_and_its_rotation():
    wavelet = wavelets.zero_phase(wavelets.ricker(15, DT), DT)
    exact = ricker_at(wavelet.start + DT * np.arange(wavelet.samples.size))
    np.testing.assert_allclose(wavelet.samples, exact, atol=1e-3)
    turned = wavelets.rotate(wavelet, 180)
    assert turned.start == wavelet.start > -0.12
    np.testing.assert_allclose(turned.samples, -exact, atol=1e-3)


@pytest.mark.parametrize("band", [(8, 60), (60, 8)])
def test_sweep_and_klauder_against_scipy(band):
    chirp = signal.chirp(DT * np.arange(1001), band[0], 4, band[1], phi=-90)
    pilot = wavelets.sweep(band, 4, DT)
    np.testing.assert_allclose(pilot, chirp * signal.windows.tukey(1001, 0.1), atol=1e-9)
    exact, wavelet = unit(signal.correlate(pilot, pilot)), wavelets.klauder(band, 4, DT)
    found = np.pad(wavelet.samples, 1000 + round(wavelet.start / DT))
    assert np.sum((found - exact) ** 2) < 1e-3 * np.sum(exact**2)
    assert wavelet.start > -1


def test_a_long_train_of_bubbles_is_no_sweep():
    train = np.kron(0.6 ** np.arange(8), np.eye(1, round(0.1 / DT))[0])
    assert not is_sweep(np.convolve(wavelets.ricker(30.0, DT), train), DT)
    assert is_sweep(wavelets.sweep((8, 40), 0.5, DT), DT)


def test_onset_and_duration_of_a_late_sweep():
    late = np.pad(wavelets.sweep((20, 60), 2, DT, taper=0), (100, 300))
    assert onset_and_duration(late, DT) == pytest.approx((0.41, 1.98), abs=0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wavelets.ricker(15, 4), "not ms"),
        (lambda: wavelets.ricker(-15, DT), "positive"),
        (lambda: wavelets.ricker(1e-9, DT), "over the limit"),
        (lambda: wavelets.ricker(15, DT, delay=-1), "delay"),
        (lambda: wavelets.minimum_phase((16, 5), DT), "low < high"),
        (lambda: wavelets.minimum_phase((5, 200), DT), "Nyquist"),
        (lambda: wavelets.minimum_phase((5, 16), DT, lowpass=2), "lowpass"),
        (lambda: wavelets.flat((5, 22), DT), "4 frequencies"),
        (lambda: wavelets.flat((5, 1, 22, 28), DT), "must rise"),
        (lambda: wavelets.sweep((8, 200), 4, DT), "Nyquist"),
        (lambda: wavelets.sweep((8, 60), 4, DT, taper=250), "half the duration"),
        (lambda: wavelets.zero_phase([0, 0], DT), "all zero"),
        (lambda: Wavelet([1, np.nan]), "Sample 1"),
        (lambda: as_wavelets(Wavelet([1, 2], -100), SURVEY), "not ms"),
        (lambda: as_wavelets(Wavelet([1, 2], 100), SURVEY), "zero throughout"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
