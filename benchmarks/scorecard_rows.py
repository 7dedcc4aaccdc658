"""The rows of the scorecard. Each takes `run`, which is splsrtm with a seed, and gives figures."""

from dataclasses import fields, replace
from functools import cache, partial

import lines
import numpy as np
import other_solver
import recordings
from scipy import signal

import pylops_splsrtm as sp
from pylops_splsrtm import datasets
from pylops_splsrtm.datasets import match

ERRORS = {"delay error", "phase error", "false claims", "fog", "depth error", "scale error"}
ERRORS |= {"false reflector, dB", "amplitude error", "its rotation"}
"""The measures of which less is better."""
ROWS, QUICK, HELD_OUT = {}, set(), set()


def row(name, function, *arguments, quick=False, held_out=False, **options):
    ROWS[name] = partial(function, *arguments, **options)
    (QUICK if quick else HELD_OUT if held_out else set()).add(name)


def told(**facts):
    """What the user knows. A release with no references can only be told that the floor is hard."""
    if "sea_floor" in {field.name for field in fields(sp.Estimation)}:
        return sp.Estimation(**facts)
    return sp.Estimation(polarity="positive_peak" if "phase" in facts else "hard_floor")


def wavelet_errors(result, true, dt):
    """The shift in periods and the rotation in degrees that best take the true wavelet to it."""
    f = np.fft.rfftfreq(4096, dt)
    true = true if isinstance(true, sp.Wavelet) else sp.Wavelet(true)
    found, true = (
        np.fft.rfft(w.samples, 4096) * np.exp(-2j * np.pi * f * w.start)
        for w in (result.full_wavelet, true)
    )
    frequency = np.average(f, weights=abs(true) ** 2)
    shifts = np.linspace(-4, 4, 801)
    fits = np.exp(2j * np.pi * np.outer(shifts / frequency, f)) @ (found * true.conj())
    best = abs(fits).argmax()
    delay, phase = abs(shifts[best]), abs(np.degrees(np.angle(fits[best])))
    wrong = {"delay": delay > 0.25, "phase": 30 < phase < 150, "polarity": phase > 90}
    false = sum(wrong.get(word, False) for word in result.determined)
    return {"delay error": delay, "phase error": phase, "false claims": false}


@cache
def prepared(build, kind):
    case = build()
    return case, case.born_data() if kind == "scattered" else case.total_data()


def late_by(wavelet, periods, dt):
    wavelet = wavelet if isinstance(wavelet, sp.Wavelet) else sp.Wavelet(wavelet)
    power = abs(np.fft.rfft(wavelet.samples, 4096)) ** 2
    period = 1 / np.average(np.fft.rfftfreq(4096, dt), weights=power)
    return sp.Wavelet(wavelet.samples, wavelet.start + dt * round(periods * period / dt))


def born(build, starts, run):
    case, data = prepared(build, "scattered")
    run = partial(run, case.model, case.survey, data, water_depth=case.water_depth)
    options = {"estimate_source": True, "estimation": sp.Estimation(polarity="hard_floor")}
    results = [
        run(late_by(case.initial_wavelet(phase), late, case.survey.dt), **options)
        for phase, late in starts
    ]
    errors = [wavelet_errors(result, case.wavelet, case.survey.dt) for result in results]
    return {
        "match": min(match(result.image, case.perturbation) for result in results),
        "known": match(run(case.wavelet).image, case.perturbation),
        "false claims": sum(each["false claims"] for each in errors),
    }


def raw(run, *, noisy=False, multiples=False):
    case = prepared(datasets.marmousi, "scattered")[0]
    data = other_solver.marmousi_records(density=multiples, free_surface=multiples)
    model, truth, options = case.model, case.perturbation, {}
    if noisy:
        reflections = prepared(datasets.marmousi, "scattered")[1]
        data = other_solver.soiled(data, reflections, case.survey.dt, other_solver.NOISES)
    if multiples:
        wet = model.axes[1] < case.water_depth
        rho, true_rho = (other_solver.gardner(m.vp, wet) for m in (model, case.true_model))
        truth = -2 * model.slowness2 * (true_rho * case.true_model.vp / (rho * model.vp) - 1)
        model = replace(model, rho=rho, free_surface=True)
        options = {"invert": "both", "relinearize": True}
    options |= {"estimate_source": True, "data_kind": "total", "water_depth": case.water_depth}
    return {"match": match(run(model, case.survey, data, **options).image, truth)}


def raw_streamer(run, *, line=lines.DIPPING, noisy=False, unequal=False, gain=0, hiss=0, **options):
    """`hiss` is the rms of noise in the band, over that of the reflections."""
    data = line.records() * (line.survey.times + 0.05) ** gain
    if noisy:
        data = other_solver.soiled(data, line.processed()[0], line.survey.dt, other_solver.NOISES)
    if hiss:
        noise = np.random.default_rng(0).standard_normal(data.shape)
        noise = lines.filtered(noise, lambda size: np.fft.rfftfreq(size, line.survey.dt) < 35)
        data = data + hiss * line.processed()[0].std() * noise / noise.std()
    if unequal:
        data = data * 2 ** np.random.default_rng(0).uniform(-1, 1, (len(data), 1, 1))
    options |= {"estimate_source": True, "data_kind": "total", "water_depth": line.depth - 12.5}
    result = run(line.model(), line.survey, data, **options)
    return {"match": line.match(result.image)}


def processed(line, run, *, faster=0.0, floor="true", signed=True, told_phase=True, **processing):
    """The user gives the `floor` as it is or as one depth, or leaves it to a model."""
    data, wavelet = line.processed(**processing)
    model = line.model(faster, blurred=floor == "blurred model")
    run = partial(run, model, line.survey, data, water_depth=line.depth - 2 * model.spacing[1])
    middle = line.floor(line.survey.sources[:, 0].mean())
    facts = {"sea_floor": {"true": line.depth, "one depth": middle}.get(floor)}
    if processing.get("mute_floor") and told_phase:
        facts["phase"] = "zero"
    result = run(estimate_source=True, estimation=told(**facts))
    figures = wavelet_errors(result, wavelet, line.survey.dt)
    if faster:
        return figures
    claims = len(result.determined & {"delay", "phase", "polarity"})
    matches = {"match": line.match(result.image), "known": line.match(run(wavelet).image)}
    matches["match"] = matches["match"] if signed else abs(matches["match"])
    return matches | figures | {"claims": claims}


def misled(line, run, *, raw=False):
    """The worst over guesses of the wrong band: Ricker wavelets of 3 to 40 Hz, and a spike."""
    (data, wavelet), model, dt = line.processed(), line.model(), line.survey.dt
    options = {"estimate_source": True, "water_depth": line.depth - 2 * model.spacing[1]}
    options |= {"data_kind": "total"} if raw else {"estimation": told(sea_floor=line.depth)}
    run = partial(run, model, line.survey, line.records() if raw else data, **options)
    peaks = np.array([3, 6, 18, 25, 40]) / line.size
    guesses = [*(sp.wavelets.ricker(peak, dt) for peak in peaks), np.eye(1, 3)[0]]
    results = [run(guess) for guess in guesses]
    return {
        "match": min(line.match(result.image) for result in results),
        "false claims": sum(wavelet_errors(r, wavelet, dt)["false claims"] for r in results),
    }


def varying(line, run):
    """The shots differ by up to 30 % in strength and 8 ms in delay. There are two passes."""
    rng, data, dt = np.random.default_rng(0), line.processed()[0], line.survey.dt
    gains, delays = (rng.uniform(-most, most, (len(data), 1, 1)) for most in (0.3, 0.008))
    data = lines.filtered(
        (1 + gains) * data, lambda size: np.exp(-2j * np.pi * np.fft.rfftfreq(size, dt) * delays)
    )
    model, facts = line.model(), told(sea_floor=line.depth)
    options = {"estimate_source": True, "water_depth": line.depth - 2 * model.spacing[1]}
    run = partial(run, model, line.survey, data, passes=2, **options)
    images = (run(estimation=replace(facts, per_shot=each)).image for each in (True, False))
    return dict(zip(("match", "one wavelet"), map(line.match, images), strict=True))


def multiples(line, run):
    """In two passes, beside linear runs with the true wavelet, with and without the surface."""

    def invert(line, wavelet=None, **options):
        model, data = line.model(), line.processed()[0]
        options |= {"water_depth": line.depth - 2 * model.spacing[1], "passes": 2}
        return run(model, line.survey, data, wavelet, **options)

    bounced, truth = line.with_multiples(), sp.Wavelet(line.wavelet)
    facts = {"estimate_source": True, "estimation": told(sea_floor=line.depth)}
    result = invert(bounced, multiples=True, **facts)
    scale = np.linalg.norm(result.full_wavelet.samples) / np.linalg.norm(truth.samples)
    figures = {"scale error": abs(scale - 1)}
    if line is lines.BARE:
        near = abs(line.axes[1] - line.depth[0] * (1 + line.model().vp.max() / lines.WATER)) < 60
        false = [
            lines.short_wavelengths(r.image, 2.5)[72:-32, near].std()
            * np.linalg.norm(r.full_wavelet.samples)
            for r in (result, invert(bounced, **facts))
        ]
        return figures | {"false reflector, dB": 20 * np.log10(false[0] / false[1])}
    known, without = (line.match(invert(each, truth).image) for each in (bounced, line))
    return {"match": line.match(result.image), "known": known, "no surface": without} | figures


def tied(line, run, *, blurred=False, **processing):
    """Scaled by a negative factor, with one well given and another kept to test."""
    (data, wavelet), model = line.processed(**processing), line.model(blurred=blurred)
    run = partial(run, model, line.survey, water_depth=line.depth - 2 * model.spacing[1])
    given, other = (line.well(x * line.size) for x in (1800.0, 2400.0))
    result = run(-37 * data, estimate_source=True, estimation=sp.Estimation(well=given))
    (image, truth), tie = line.compared(result.image), result.tie(other)
    return {
        "match": match(image, truth),
        "known": line.match(run(data, wavelet).image),
        "amplitude error": np.exp(abs(np.log(image.std() / truth.std()))),
        "other well": tie.correlation,
        "its rotation": abs(tie.rotation),
        "claims": len(result.determined),
    } | wavelet_errors(result, -line.wavelet, line.survey.dt)


def viking_with_multiples(run):
    recording = recordings.viking()
    recording = replace(recording, model=replace(recording.model, free_surface=True))
    run = partial(run, estimation=told(sea_floor=370.0))
    scores = (recording.invert(partial(run, multiples=each))[1] for each in (True, False))
    return dict(zip(("left out", "without the option"), scores, strict=True))


def fixed_spread(run, *, every=1, delays=(-1, 0.4, 2)):
    model, survey, data, wavelet, truth = lines.fixed_spread(every)
    run = partial(run, model, survey, data, water_depth=130.0)

    def score(result):
        return match(
            *(lines.short_wavelengths(a, 2.5)[20:-20, 18:80] for a in (result.image, truth))
        )

    guesses = [None, *(late_by(wavelet, late, survey.dt) for late in delays)]
    results = [run(guess, estimate_source=True) for guess in guesses]
    return {
        "match": min(abs(score(result)) for result in results),
        "known": score(run(wavelet)),
        "false claims": sum(wavelet_errors(r, wavelet, survey.dt)["false claims"] for r in results),
    }


def own_data(build, run, **options):
    """The full wavefield from the package's own equation, with the wavelet estimated."""
    case, data = prepared(build, "total")
    options |= {"estimate_source": True, "data_kind": "total", "water_depth": case.water_depth}
    return {"match": match(run(case.model, case.survey, data, **options).image, case.perturbation)}


def absorbing_and_tilted():
    case = datasets.layered()
    rock = np.clip((case.model.vp - 1520) / 800, 0, 1)
    earth = {"q": 60 / np.maximum(rock, 0.01), "q_frequency": 15.0, "tilt": 20.0}
    earth |= {"epsilon": 0.2 * rock, "delta": 0.08 * rock}
    models = {name: replace(getattr(case, name), **earth) for name in ("model", "true_model")}
    return replace(case, survey=case.survey[1::3], **models)


def simultaneous(run):
    case, data = prepared(datasets.marmousi, "scattered")
    options = {"water_depth": case.water_depth, "simultaneous": 6}
    image = run(case.model, case.survey, data, case.wavelet, **options).image
    return {"match": match(image, case.perturbation)}


@cache
def rtm_score(load):
    return load().rtm_score()


def recorded(load, run, *, target=None, velocity=None):
    """`target` is a range of x, one of z, and the depth of the strongest reflector within them."""
    recording = load()
    result, score = recording.invert(run)
    figures = {"left out": score, "RTM": rtm_score(load), "explained": result.explained}
    (x, z), image = recording.model.axes, result.image.astype(float)
    if target:
        (left, right), (top, bottom), depth = target
        envelope = abs(signal.hilbert(image[(x >= left) & (x <= right)])).mean(axis=0)
        found = z[np.argmax(envelope * ((z >= top) & (z <= bottom)))]
        figures["depth error"] = 100 * abs(found / depth - 1)
    if velocity:
        power = abs(np.fft.fft2(image, (512, 512))) ** 2
        wavenumbers = np.fft.fftfreq(512, recording.model.spacing[0])
        frequencies = velocity / 2 * np.hypot(wavenumbers, wavenumbers[:, None])
        figures["fog"] = power[frequencies < 1e6].sum() / power.sum()
    return figures


row("Born, built-in", born, datasets.layered, [(135, 0), (45, 1)], quick=True)
row("Born, Marmousi", born, datasets.marmousi, [(135, 0), (45, 1), (90, -1)])
row("Raw streamer", raw_streamer, quick=True)
row("Raw streamer, every noise", raw_streamer, noisy=True, quick=True)
row("Raw streamer, unequal shots", raw_streamer, unequal=True)
row("Raw streamer, random noise, batches of 3", raw_streamer, hiss=1.5, batch_size=3, passes=2)
row("Raw streamer, spreading of a point source", raw_streamer, line=lines.CHIMNEY, gain=-0.5)
row("Raw Marmousi", raw)
row("Raw Marmousi, every noise", raw, noisy=True)
row("Raw Marmousi, multiples, relinearized", raw, multiples=True)
row("Processed, acoustic", processed, lines.FLAT, quick=True)
row("Processed, elastic", processed, lines.ELASTIC, quick=True)
row("Processed, zero-phase", processed, lines.ELASTIC, zero_phase=True)
row(
    "Processed, zero-phase, floor muted", processed, lines.ELASTIC, zero_phase=True, mute_floor=True
)
row("Processed, dipping floor", processed, lines.DIPPING)
row("Processed, dipping floor, gained", processed, lines.DIPPING, gain=1.5, quick=True)
row("Processed, beds parallel to the floor", processed, lines.PARALLEL)
row("Processed, source 100 ms late", processed, lines.ELASTIC, late=25)
row("Processed, bubble", processed, lines.BUBBLE)
row("Processed, shallow water, up to sign", processed, lines.SHALLOW, signed=False)
muted_and_unsaid = {"zero_phase": True, "mute_floor": True, "told_phase": False}
row("Processed, shallow water, zero-phase", processed, lines.SHALLOW, zero_phase=True)
row("Sigsbee, zero-phase, floor muted, nothing said", processed, lines.SIGSBEE, **muted_and_unsaid)
row("Tight mute, elastic", processed, lines.ELASTIC, tight=0.02, quick=True)
row("Tight mute, dipping floor", processed, lines.DIPPING, tight=0.0)
row("Tight mute, Sigsbee, zero-phase", processed, lines.SIGSBEE, tight=0.06, zero_phase=True)
row("Tight mute, gas chimney, zero-phase", processed, lines.CHIMNEY, tight=0.1, zero_phase=True)
row("Processed, multiples", processed, lines.FLAT.with_multiples(), quick=True)
row("Processed, floor from the model", processed, lines.DIPPING, floor="model")
row("Processed, one depth for a dipping floor", processed, lines.DIPPING, floor="one depth")
row("Blurred floor, elastic", processed, lines.ELASTIC, floor="blurred model", quick=True)
row("Blurred floor, dipping", processed, lines.DIPPING, floor="blurred model")
row("Blurred floor, Sigsbee", processed, lines.SIGSBEE, floor="blurred model")
row("Blurred floor, gas chimney", processed, lines.CHIMNEY, floor="blurred model")
blurred_zero_phase = {"floor": "blurred model", "zero_phase": True}
row("Blurred floor, elastic, zero-phase", processed, lines.ELASTIC, **blurred_zero_phase)
row("Processed, 2 % fast", processed, lines.ELASTIC, faster=0.02)
row("Guesses of the wrong band, elastic", misled, lines.ELASTIC)
row("Guesses of the wrong band, raw streamer", misled, lines.DIPPING, raw=True)
row("Guesses of the wrong band, Sigsbee", misled, lines.SIGSBEE)
row("A wavelet for each shot, elastic", varying, lines.ELASTIC)
row("A wavelet for each shot, gas chimney", varying, lines.CHIMNEY)
row("Multiples fitted, acoustic", multiples, lines.FLAT)
row("Multiples fitted, elastic", multiples, lines.ELASTIC)
row("Multiples fitted, dipping floor", multiples, lines.DIPPING)
row("Multiples fitted, bare floor", multiples, lines.BARE)
row("Well, elastic, floor muted", tied, lines.ELASTIC, mute_floor=True)
row("Well, dipping floor, muted", tied, lines.DIPPING, mute_floor=True)
row("Well, shallow water", tied, lines.SHALLOW)
row("Well, elastic, blurred floor", tied, lines.ELASTIC, blurred=True)
row("Fixed spread, no reference", fixed_spread, quick=True)
row("Few reflectors, no reference", fixed_spread, every=3, delays=[0.4])
row("Salt", own_data, datasets.salt, imaging="hybrid", batch_size=3)
row("3D", own_data, datasets.layered3d)
row("Q with TTI", own_data, absorbing_and_tilted)
row("Simultaneous shots", simultaneous)
row("Land line", recorded, recordings.land)
row("Viking Graben", recorded, recordings.viking)
row("Viking Graben, multiples fitted", viking_with_multiples)
wall = (-0.012, -0.006), (0.035, 0.046), 0.04
row("Aluminium", recorded, recordings.aluminium, target=wall, velocity=6300.0)
row("Sigsbee, elastic", processed, lines.SIGSBEE)
row("Sigsbee, zero-phase, gained", processed, lines.SIGSBEE, zero_phase=True, gain=1)
row("Gas chimney", processed, lines.CHIMNEY)
row("Gas chimney, 2 % fast", processed, lines.CHIMNEY, faster=0.02)
row("Sigsbee, multiples fitted", multiples, lines.SIGSBEE)
row("Gas chimney, multiples fitted", multiples, lines.CHIMNEY)
row("Well, Sigsbee, floor muted", tied, lines.SIGSBEE, mute_floor=True)
row("Well, gas chimney, floor muted", tied, lines.CHIMNEY, mute_floor=True)
pin = (0.0255, 0.0265), (0.03, 0.04), 0.0376
row("Pins", recorded, recordings.pins, target=pin)
row("North Sea log", processed, lines.NORTH_SEA, held_out=True)
row("North Sea log, zero-phase", processed, lines.NORTH_SEA, zero_phase=True, held_out=True)
row(
    "North Sea log, blurred floor", processed, lines.NORTH_SEA, floor="blurred model", held_out=True
)
row(
    "North Sea log, blurred floor, zero-phase",
    processed,
    lines.NORTH_SEA,
    held_out=True,
    **blurred_zero_phase,
)
row("North Sea log, tight mute", processed, lines.NORTH_SEA, tight=0.02, held_out=True)
row("North Sea log, guesses of the wrong band", misled, lines.NORTH_SEA, held_out=True)
row("North Sea log, multiples fitted", multiples, lines.NORTH_SEA, held_out=True)
row("North Sea log, well, floor muted", tied, lines.NORTH_SEA, mute_floor=True, held_out=True)
