"""What the command says: each message once, whatever the number of ranks."""

import io
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

from tqdm import tqdm

from .._parallel import Team, launched_rank
from .._parallel.startup import running


@contextmanager
def one_voice(team: Team) -> Iterator[None]:
    """Let rank 0 alone print, and turn each distinct warning of any rank into one line."""
    seen: set[str] = set()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name need not be in its encoding
        sys.stdout.reconfigure(errors="backslashreplace")

    def show(message: Any, *_: Any, **__: Any) -> None:
        text = " ".join(str(message).split())
        if team.rank == 0 and text not in seen:
            tqdm.write(f"Warning: {text}", file=sys.stderr)
        seen.add(text)

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        if team.rank:
            stack.enter_context(redirect_stdout(io.StringIO()))
        yield
        for text in sorted(set().union(*team.allgather(seen))):
            show(text)


def fail(message: str, status: int = 1) -> int:
    """Report an error that every rank has met, and return the exit status."""
    if launched_rank() == 0:
        print(f"Error: {message}", file=sys.stderr, flush=True)
    elif running() is None:
        time.sleep(2)  # A launcher may end rank 0, before it has spoken, when another rank exits.
    return status


def explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else error.strerror
    if isinstance(error, ValueError | OSError) or type(error).__module__.startswith(
        "pylops_splsrtm"
    ):
        return str(error)
    if isinstance(error, MemoryError):
        return f"Out of memory. Use a coarser grid, fewer ranks a node, or set memory. {error}"
    return f"{type(error).__name__}: {error} (splsrtm --traceback ... shows where)"


def facts_text(facts: Mapping[str, str]) -> str:
    width = max(map(len, facts))
    return "\n".join(f"{name:<{width}}  {value}" for name, value in facts.items())


def time_text(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
