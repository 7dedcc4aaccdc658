"""What a job makes after its image to judge it by: an RTM, and predicted shots."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._files import write_shots
from .._parallel import Team
from .._workflows import rtm
from .data_table import chosen
from .dealing import write_dealt
from .figures import save, sections_figure
from .inputs import Inputs
from .job import Job
from .quantities import Writer

# Enough to see both ends of a line and its middle.
_PREDICTED_SHOTS = 3


def write_rtm(team: Team, writer: Writer, show: bool) -> None:
    """Migrate the same shots with the result's wavelet. Collective."""
    inputs, result = writer.inputs, writer.result
    arguments, options = inputs.for_migration(result)
    image = rtm(*arguments, **options, show=show)

    def write() -> None:
        panels = {"RTM": image, f"SPLS-RTM, {len(result.history)} iterations": result.image}
        save(sections_figure(inputs.model, panels), writer.folder / "rtm.png")
        writer.section("rtm", image)

    team.on_root(write)


def shots_to_predict(job: Job, inputs: Inputs) -> list[int]:
    """Those whose primaries and multiples are written, if the run comes to model multiples."""
    choice, options, imaged = job.output.predicted_shots, inputs.options, inputs.imaged
    if not (inputs.model.free_surface and (options["multiples"] or options["relinearize"])):
        if choice:
            raise ValueError(
                "output.predicted_shots writes primaries and multiples apart, and this job models "
                "no multiples. Set imaging.multiples = true and model.free_surface = true."
            )
        return []
    if choice == "all":
        return imaged
    if choice is None or isinstance(choice, int):
        count = min(_PREDICTED_SHOTS if choice is None else choice, len(imaged))
        return [imaged[int((k + 0.5) * len(imaged) / count)] for k in range(count)]
    numbers = [inputs.numbers[shot] for shot in imaged]
    return [imaged[k] for k in chosen("output.predicted_shots", choice, numbers)]


def write_predictions(team: Team, writer: Writer, shots: list[int], show: bool) -> None:
    """Write primaries and multiples as the files hold their data, with any gain. Collective."""
    inputs, survey = writer.inputs, writer.inputs.survey[shots]
    gain = 1.0 if inputs.gain is None else inputs.gain
    notes = [] if inputs.gain is None else ["THE GAIN IS APPLIED AGAIN, AS IN THE DATA FILES"]

    def record(events: str, shot: int) -> NDArray[Any]:
        return np.asarray(gain * writer.result.predict(survey[[shot]], events=events)[0])

    direct = ["THE DIRECT WAVE IS INCLUDED"] * writer.result._fitted().total
    for events, more in (("primaries", direct), ("multiples", [])):
        write = partial(
            write_shots,
            writer.folder / f"{events}.sgy",
            survey,
            line=inputs.line,
            shot_numbers=[inputs.numbers[shot] for shot in shots],
            description="\n".join([writer.description(events), *notes, *more]),
            overwrite=True,
        )
        write_dealt(team, len(shots), partial(record, events), write, events, show)
