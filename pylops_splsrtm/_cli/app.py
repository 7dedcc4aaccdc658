"""The commands and their arguments. Each loads what it needs, so that --help is quick."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from .._parallel import Team
from .console import explain, fail, one_voice
from .demo import demo

app = typer.Typer(
    help="Sparsity-promoting least-squares reverse time migration with source estimation.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

JobFile = Annotated[Path, typer.Argument(help="The job file (TOML).", show_default=False)]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A key of the job, in place of the file's, such as imaging.passes=2. May be repeated.",
    ),
]


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    traceback: Annotated[
        bool, typer.Option("--traceback", help="Show where in the code an error arose.")
    ] = False,
) -> None:
    if version or context.invoked_subcommand is None:
        print(f"splsrtm {__version__}" if version else context.get_help())
        raise typer.Exit


app.command()(demo)


@app.command()
def scan(
    files: Annotated[
        list[Path],
        typer.Argument(help="SEG-Y, SU or SEG-2 files, folders or patterns; or one job file."),
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of a job's [data] table, such as dt=0.004 or headers.units=ft; with a job "
            "file, any of its keys, such as data.dt=0.004.",
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="The figure. By default a new splsrtm-scan*.png here.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that figure.")] = False,
) -> None:
    """Summarize the geometry of shot files, and plot it."""
    from .scan import scan_files

    Team.of().on_root(lambda: scan_files(files, settings or [], plot, overwrite))


@app.command()
def simulate(
    job: JobFile,
    settings: Settings = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the data file.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Draw no progress bar.")] = False,
) -> None:
    """Model the shots of a job's [simulate] table, and write them to its data file."""
    from .simulate import simulate_job

    simulate_job(job, settings or [], overwrite=overwrite, show=not quiet)


@app.command()
def run(
    job: JobFile,
    settings: Settings = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Check the job and its data, and estimate memory and time."),
    ] = False,
    ranks: Annotated[
        int | None, typer.Option(min=1, help="With --dry-run: estimate for this many ranks.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(help="The output folder, in place of the job's.")
    ] = None,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite", help="Discard the earlier result and checkpoint; start afresh."
        ),
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Draw no progress bar.")] = False,
) -> None:
    """Image a survey, alone or under mpiexec. The same command resumes a job that was killed."""
    if ranks is not None and not dry_run:
        raise ValueError(f"--ranks is for --dry-run. To run on them, use mpiexec -n {ranks}.")
    from .run import run_job

    run_job(
        job,
        settings or [],
        output=output,
        overwrite=overwrite,
        dry_run=dry_run,
        ranks=ranks,
        show=not quiet,
    )


@app.command()
def plot(
    path: Annotated[
        Path,
        typer.Argument(
            help="A job's output folder, finished or running, or one of its sections (SEG-Y).",
            show_default=False,
        ),
    ],
    x: Annotated[float | None, typer.Option(help="In 3D: the slice at this x, in m.")] = None,
    y: Annotated[float | None, typer.Option(help="In 3D: the slice at this y, in m.")] = None,
    z: Annotated[
        float | None, typer.Option(help="In 3D: the slice at this depth in m, or time in s.")
    ] = None,
    inline: Annotated[int | None, typer.Option(help="In 3D: the slice on this inline.")] = None,
    crossline: Annotated[int | None, typer.Option(help="Likewise.")] = None,
    clip: Annotated[float, typer.Option(help="The percentile at the ends of the scale.")] = 99.0,
    output: Annotated[
        Path | None, typer.Option(help="The figure. By default a new splsrtm-plot*.png here.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that figure.")] = False,
) -> None:
    """Draw a job's image: a section, or three slices of a cube."""
    from .plot import plot_file

    places = {"x": x, "y": y, "z": z, "inline": inline, "crossline": crossline}
    cut = {name: value for name, value in places.items() if value is not None}
    Team.of().on_root(lambda: plot_file(path, cut, clip, output, overwrite))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        team = Team.of()
        with team.guard(), one_voice(team):
            status = app(arguments, prog_name="splsrtm", standalone_mode=False)
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 1
    except KeyboardInterrupt:
        return fail("Interrupted.", 130)
    except Exception as error:
        if hasattr(error, "format_message"):  # a fault in the arguments
            return fail(f"{error.format_message()} See splsrtm --help.", 2)
        if "--traceback" in arguments:
            raise
        return fail(explain(error))
    return status if isinstance(status, int) else 0
