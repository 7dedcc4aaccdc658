"""`splsrtm scan`: what a set of shot files holds."""

from pathlib import Path

from .console import facts_text
from .data_table import Data
from .facts import survey_facts
from .figures import new_name, save, survey_figure
from .tables import overridden, validate


def scan_files(files: list[Path], settings: list[str], plot: Path | None, overwrite: bool) -> None:
    if len(files) == 1 and files[0].suffix.lower() == ".toml":
        from .inputs import load_model, load_shots
        from .job import read_job
        from .words import in_job_words

        with in_job_words():
            job = read_job(files[0], settings)
            model, line = load_model(job)
            table, (survey, data) = job.data, load_shots(job, model.ndim, line)
    else:
        document = overridden({}, settings) | {"files": [str(file) for file in files]}
        table = validate(Data, document, Path())
        survey, data = table.read()
    survey, data = table.as_used(survey, data, table.chosen(data.shot_numbers))
    print(facts_text(survey_facts(survey, data)))
    plot = plot or new_name("splsrtm-scan", overwrite)
    save(survey_figure(survey, data), plot, overwrite=overwrite)
    print(f"Wrote {plot}")
