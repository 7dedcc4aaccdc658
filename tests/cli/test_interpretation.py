"""A job's wells, its sections in time, its line numbers, and the image that it starts from."""

import csv
import json

import numpy as np
import pytest
import segyio
from matplotlib.figure import Figure
from segyio import TraceField as Field

import pylops_splsrtm as sp
from pylops_splsrtm._cli.inputs import load_inputs
from pylops_splsrtm._cli.job import read_job
from pylops_splsrtm._cli.plot import image_figure
from pylops_splsrtm._cli.words import about_well, reworded

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

# The model's x runs toward (0.8, 0.6) on the map.
LINE = ((500_000.0, 6e6), (500_800.0, 6_000_600.0))
MODEL = sp.Model(np.full((60, 50), 2000.0), spacing=10.0)
Z = MODEL.axes[1]
# A hard bed from 195 to 295 m, and a soft one below 375 m.
VP = 2000.0 + 100 * ((Z > 195) & (Z < 295)) - 60 * (Z > 375)
SURVEY = sp.Survey(
    [(x, 10) for x in range(100, 501, 80)], [(x, 10) for x in range(0, 591, 20)], dt=0.004, nt=160
)
JOB = """
data = { files = "shots.sgy", kind = "scattered" }
model.file = "velocity.sgy"
wavelet = { kind = "ricker", frequency = 20 }
imaging = { passes = 2, water_depth = 80 }
output.folder = "out"
"""
WELL = "wells.A={file='a.csv', position=300}"


def on_map(x, y=0.0):
    return 500_000 + 0.8 * x - 0.6 * y, 6e6 + 0.6 * x + 0.8 * y


def run(command, job, *settings, flags=()):
    return command("run", job, *flags, *(word for each in settings for word in ("--set", each)))


def write_log(path, **columns):
    heading = ",".join(columns)
    np.savetxt(path, np.transpose([*columns.values()]), delimiter=",", header=heading, comments="")


@pytest.fixture(scope="module")
def data():
    born = sp.Born(MODEL, SURVEY, sp.wavelets.ricker(20, 0.004))
    return (born @ np.tile(VP**-2 - 2000.0**-2, 60).astype(born.dtype)).reshape(6, 30, 160)


@pytest.fixture
def job(tmp_path, data):
    sp.write_shots(tmp_path / "shots.sgy", SURVEY, data, line=LINE)
    sp.write_image(tmp_path / "velocity.sgy", MODEL, MODEL.vp, line=LINE)
    write_log(tmp_path / "a.csv", z=Z, vp=VP, rho=2200 + 0 * Z)
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "job.toml"


def test_a_finished_job_is_given_ties_and_sections_with_no_new_inversion(command, job):
    out = job.with_name("out")
    assert run(command, job).status == 0 and not [*out.glob("refl*"), *out.glob("tie*")]
    image = sp.read_result(out).image
    wells = "wells={'15/9 A'={file='a.csv', position=[500240, 6000180]}}"
    done = run(command, job, wells, "sections.dt=0.002")
    assert done.status == 0 and "Tie to 15/9 A (blind test)" in done.out, done.err
    np.testing.assert_array_equal(sp.read_result(out).image, image)

    tie = json.loads((out / "run.json").read_text())["ties"]["15/9 A"]
    assert tie["correlation"] > 0.9 and abs(tie["shift"]) < 5 and abs(tie["rotation"]) < 20
    (row,) = csv.DictReader((out / "ties.csv").read_text().splitlines())
    assert float(row["scale"]) == pytest.approx(tie["scale"]) and row["role"] == "blind test"
    assert (out / "tie_15_9_A.png").exists() and (out / "reflectivity_time.png").exists()

    depth, time = (sp.read_image(out / f"reflectivity_{name}.sgy") for name in ("depth", "time"))
    assert time.in_time and time.spacing[1] == 0.002 and not depth.in_time
    assert "POLARITY: SEG normal" in time.text and "Tie to 15/9 A" in depth.text
    for section, (top, base) in ((depth, (195, 295)), (time, (0.195, 0.295))):
        found = section.axes[1][[section.values[30].argmax(), section.values[30].argmin()]]
        assert found == pytest.approx([top, base], abs=section.spacing[1])

    assert "earlier result" in run(command, job, wells, "sections.dt=0.002").err
    assert run(command, job, "sections={dt=0.002, polarity='reverse'}").status == 0
    reverse = sp.read_image(out / "reflectivity_time.sgy")
    np.testing.assert_array_equal(reverse.values, -time.values)
    assert "POLARITY: SEG reverse" in reverse.text and not [*out.glob("tie*")]


def test_only_a_reference_reaches_the_inversion(command, job):
    settings = [WELL, "wells.B={file='a.csv', position=200, reference=true}"]
    settings.append("imaging.estimate_source=true")
    (well,) = load_inputs(read_job(job, settings)).options["estimation"].well
    assert (well.name, well.position.tolist()) == ("B", [200])
    done = run(command, job, *settings, flags=["--dry-run"])
    assert "blind test: x = 300 m, logged from z = 0 to 490 m" in done.out
    assert "reference: x = 200 m" in done.out and not job.with_name("out").exists()


def test_a_deviated_well_is_placed_by_the_shots_frame_where_the_model_has_none(job):
    write_log(job.with_name("a.csv"), md=Z, vp=VP)
    write_log(job.with_name("path.csv"), md=Z, tvd=0.8 * Z, dx=0.48 * Z, dy=0.36 * Z)
    profile = "model={profile=[[0, 2000]], shape=[60, 50], spacing=10}"
    head = [*on_map(100)]
    inputs = load_inputs(
        read_job(job, [profile, f"wells.A={{file='a.csv', position={head}, deviation='path.csv'}}"])
    )
    path, aside = inputs.wells["A"].well._path_in(inputs.model)
    np.testing.assert_allclose([path[:, 0], aside], [100 + 0.6 * Z, 0 * Z], atol=0.05)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("wells.A.positon=1", "wells.A.positon is not a known key. Did you mean position?"),
        ("wells.file=a.csv", "a table under its name"),
        ("wells.a={file='a.csv'}", "would share"),
        ("wells.A.position=900", "'A' at x = 900 m lies outside the model"),
        ("wells.A={file='a.csv'}", "Give wells.A.position"),
        ("wells.A.units.vp=km/s", "with wells.A.units, or set wells.A.check_units = false"),
        ("wells.A.elevation=450", "its log ends at z = 40 m"),
        ("wells.A.reference=true", "imaging.estimate_source = true, or wells.A.reference = false"),
        ("imaging.relinearize=true", "reference = true under [wells.NAME]"),
        ("sections.dt=4", "sections.dt is 4 s"),
        ("sections.polarity=european", "'normal' or 'reverse'"),
        ("sparsity.transform=wavelets", "it must be 'curvelops'"),
        ("propagation.backend=cuda", "'native' or 'devito'"),
    ],
)
def test_faults_are_met_before_the_work_in_the_jobs_keys(command, job, setting, message):
    done = run(command, job, WELL, setting)
    assert done.status == 1 and message in done.err and not job.with_name("out").exists()


def test_the_transform_and_the_backend_reach_the_inversion(job):
    settings = ["sparsity.transform=curvelops", "propagation.backend=devito"]
    options = load_inputs(read_job(job, settings)).options
    assert (options["sparsity"].transform, options["propagation"].backend) == (
        "curvelops",
        "devito",
    )


def test_a_wells_messages_name_its_table_and_leave_quoted_text():
    said = about_well("15/9", "it has 'vp=1', as in units={'DT': 'us/ft'}. Name it with vp=.")
    assert said == (
        """it has 'vp=1', as in wells."15/9".units = {"DT" = "us/ft"}. Name it with """
        """wells."15/9".vp."""
    )
    said = reworded("multiples=True, on a model with free_surface=True, fits them")
    assert said == "imaging.multiples = true, on a model with model.free_surface = true, fits them"


def test_a_job_starts_from_an_earlier_folder_or_image_on_its_grid(command, job):
    assert run(command, job, "sections={}").status == 0
    first = sp.read_result(job.with_name("out"))
    for name in ("out", "out/image.sgy"):
        initial = load_inputs(read_job(job, [f"imaging.initial={name}"])).options["initial"]
        np.testing.assert_array_equal(initial, first.image)
    assert run(command, job, "imaging.initial=out", "output.folder=next").status == 0
    assert sp.read_result(job.with_name("next")).history.residual[0] < first.history.residual[0] / 2

    for settings, message in [
        (["imaging.initial=out", "output.folder=out"], "which this job reads"),
        (["imaging.initial=out/reflectivity_depth.sgy"], "it holds the reflectivity"),
        (["imaging.initial=out/reflectivity_time.sgy"], "a section in time"),
        (["imaging.initial=out", "model.resample=5"], "it has 60 x 50 cells"),
        (["imaging.initial=out", "model.extent=[[0, 590], [-10, 480]]"], "10 m from the model's"),
    ]:
        assert message in run(command, job, "output.folder=x", *settings, flags=["--overwrite"]).err
    np.testing.assert_array_equal(sp.read_result(job.with_name("out")).image, first.image)


def stamp(path, survey, fields):
    """Give each trace the header `fields` of its midpoint, with its bin's centre."""
    pairs = zip(survey.sources, survey.receivers, strict=True)
    midpoints = np.concatenate([(source + spread)[:, :-1] / 2 for source, spread in pairs])
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for header, midpoint in zip(file.header, midpoints, strict=True):
            centre, numbers = fields(*midpoint)
            factor = -header[Field.SourceGroupScalar] if header[Field.SourceGroupScalar] < 0 else 1
            x, y = (round(factor * value) for value in centre)
            header.update({Field.CDP_X: x, Field.CDP_Y: y} | numbers)


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        (lambda x: (on_map(x), {Field.CDP: round(900 - x / 5)}), "CDP 782 to 900, as in the shots"),
        (lambda x: (on_map(x + 5), {Field.CDP: round(x / 10 + 7)}), "5 m, and they are 10 m apart"),
        (lambda x: (on_map(x), {Field.CDP: round(x / 20 + 0.1)}), ""),  # no bins' centres
        (lambda x: (on_map(x), {Field.CDP: round(x**1.2)}), ""),
        (lambda x: ((x, 0), {Field.CDP: round(x / 10)}), ""),  # in another frame
        (lambda x: ((0, 0), {Field.CDP: round(x / 10)}), ""),
    ],
)
def test_cdp_numbers_come_from_the_shots_only_where_they_leave_no_doubt(job, fields, said):
    stamp(job.with_name("shots.sgy"), SURVEY, fields)
    assert load_inputs(read_job(job)).facts["Numbering"].endswith("as in the velocity")
    profile = "model={profile=[[0, 2000]], shape=[60, 50], spacing=10}"
    inputs = load_inputs(read_job(job, [profile]))
    assert said in inputs.facts["Numbering"] if said else "Numbering" not in inputs.facts
    sp.write_image(job.with_name("a.sgy"), inputs.model, MODEL.vp, line=inputs.line)
    written, kept = sp.read_image(job.with_name("a.sgy")), "as in" in said
    assert written.numbers["cdp"].tolist() == [*(range(900, 781, -2) if kept else range(1, 61))]
    assert ("CDP AS IN THE SHOTS" in written.text) == kept


@pytest.mark.parametrize("source", ["velocity", "shots"])
def test_a_cube_keeps_its_lines_in_sections_and_figures(command, job, source):
    """Inlines fall along y, and crosslines rise by 2 along x."""

    def lines(x, y):
        numbers = round(500 - y / 20), round(1000 + x / 10)
        return on_map(x, y), dict(zip((Field.INLINE_3D, Field.CROSSLINE_3D), numbers, strict=True))

    model = sp.Model(np.full((12, 9, 20), 2000.0), spacing=20.0)
    spread = [(x, y, 20) for x in range(0, 201, 40) for y in range(0, 161, 40)]
    survey = sp.Survey([(80, 80, 20), (120, 40, 20)], spread, dt=0.004, nt=110)
    born, bed = sp.Born(model, survey, sp.wavelets.ricker(15, 0.004)), np.zeros(model.shape)
    bed[..., 10:13] = -2e-8
    records = (born @ bed.astype(born.dtype).ravel()).reshape(2, 30, 110)
    shots, velocity = job.with_name("shots.sgy"), job.with_name("velocity.sgy")
    sp.write_shots(shots, survey, records, line=LINE, overwrite=True)
    settings = ["wavelet.frequency=15", "sections={}", f"data.line={[*map(list, LINE)]}"]
    settings += ["wells.own={file='a.csv', position=[100, 60]}"]
    settings += [f"wells.map={{file='a.csv', position={[*on_map(100, 60)]}}}"]
    if source == "shots":
        stamp(shots, survey, lines)
        settings.append("model={profile=[[0, 2000]], shape=[12, 9, 20], spacing=20}")
    else:
        sp.write_image(velocity, model, model.vp, line=LINE, overwrite=True)
        with segyio.open(velocity, "r+", ignore_geometry=True) as file:
            for header, (i, j) in zip(file.header, np.ndindex(12, 9), strict=True):
                header.update(lines(20 * i, 20 * j)[1])
    done = run(command, job, *settings)
    assert done.status == 0, done.err
    assert f"inline 492 to 500, crossline 1000 to 1022, as in the {source}" in done.out
    assert done.out.count("blind test: x = 100 m, y = 60 m") == 2

    path = job.with_name("out") / "reflectivity_time.sgy"
    cube = sp.read_image(path)
    assert (cube.numbers["inline"][5, 3], cube.numbers["crossline"][5, 3]) == (497, 1010)
    assert cube.axes[2][cube.values[5, 3].argmax()] == pytest.approx(0.19, abs=0.012)
    cut = {"inline": 497, "crossline": 1010}
    drawn = image_figure(cube, cut, 99).axes
    assert [ax.get_title() for ax in drawn[:2]] == [
        "Inline 497, y = 60 m",
        "Crossline 1010, x = 100 m",
    ]
    np.testing.assert_array_equal(drawn[0].images[0].get_array(), cube.values[:, 3].T)
    figure = job.with_name("cut.png")
    assert command("plot", path, "--inline", 497, "--output", figure).status == 0
    assert "492 to 500" in command("plot", path, "--inline", 3).err

    image, numbered = sp.read_result(path.parent).image, load_inputs(read_job(job, settings)).model
    drawn = sp.plotting.slices(numbered, image, **cut, figure=Figure()).axes
    assert [ax.get_title().split(",")[0] for ax in drawn[:2]] == ["Crossline 1010", "Inline 497"]
    np.testing.assert_array_equal(drawn[0].images[0].get_array(), image[5].T)
    np.testing.assert_array_equal(drawn[1].images[0].get_array(), image[:, 3].T)
