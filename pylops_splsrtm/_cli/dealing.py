"""Shot records that the ranks make in turn, for rank 0 to write."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from .._parallel import Team
from .._values import LazyShots
from .._workflows.progress import progress


def write_dealt(
    team: Team,
    count: int,
    record: Callable[[int], NDArray[Any]],
    write: Callable[[Sequence[Any]], None],
    name: str,
    show: bool,
) -> None:
    """`write` asks for the shots in order, so each rank holds one record at a time. Collective."""
    if team.rank:
        for shot in team.deal(range(count)):
            team.comm.send(record(shot), dest=0)
    else:
        with progress(show, team, name, "shot", count) as report:

            def fetch(shot: int) -> Any:
                rank = shot % team.size
                traces = team.comm.recv(source=rank) if rank else record(shot)
                report()
                return traces

            write(LazyShots(count, fetch))
    team.barrier()
