"""Start MPI when it is wanted and not before, whatever the order of imports.

``from mpi4py import MPI`` normally initializes MPI. Devito, which PyLops imports, loads that module
with initialization and finalization turned off. Later imports find it loaded and do nothing, and
the first MPI call kills the process.

Initializing on import would mend that, but would tie serial use to a working MPI, and on login
nodes ``MPI_Init`` often aborts. So the module that Devito loaded is set aside, and the next import
of it, by anyone, gets it back initialized.
"""

import atexit
import os
import sys
import time
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from .launcher import launched_rank, launched_size
from .watchdog import watched_start

MPI_MODULE = "mpi4py.MPI"
DEVITO_MODULE = "devito.mpi.distributed"


class MPIError(ImportError, ValueError):
    """MPI is needed, and is missing or does not belong to the launcher."""


def prepare() -> None:
    """Make MPI usable in any import order. This is cheap, and may be called again."""
    if _hook in sys.meta_path:
        return
    sys.meta_path.insert(0, _hook)
    atexit.register(_finish)
    mpi = sys.modules.get(MPI_MODULE)
    if mpi is not None and DEVITO_MODULE in sys.modules and not mpi.Is_initialized():
        if launched_size() != 1 or _held_outside_devito(mpi):
            _hook.initialize_by_default(mpi)
        else:
            _hook.set_aside()


def start() -> Any:
    """Return mpi4py's ``MPI`` module, initialized."""
    prepare()
    try:
        with watched_start(needed=MPI_MODULE not in sys.modules):
            from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise MPIError(
            f"Running on several ranks needs an MPI library, and mpi4py could not load one "
            f"({str(error).partition(chr(10))[0]}). On a workstation, install one with "
            "`pip install mpich` and use the mpiexec that comes with it. On a cluster, load the "
            "site's MPI module. Serial runs need neither."
        ) from None
    if MPI.Is_finalized():
        raise MPIError("MPI has been finalized and cannot restart. Call MPI.Finalize() last.")
    _hook.initialize(MPI)
    return MPI


def world() -> Any:
    """Return ``MPI.COMM_WORLD``, having checked that it holds all that the launcher started."""
    mpi = start()
    size = launched_size()
    if mpi.COMM_WORLD.size == 1 and (launched_rank() > 0 or (size or 1) > 1):
        library = " ".join(mpi.Get_library_version().partition("\n")[0].split()[:4]).strip(",\0")
        raise MPIError(
            f"The launcher started {size or 'several'} processes, but each is alone in its MPI "
            f"world, so each would do the whole job. The launcher belongs to another MPI than the "
            f"one that mpi4py loaded ({library}). Use that library's own mpiexec, or `pip "
            "uninstall mpich` to let mpi4py find the system's MPI. With srun, choose the matching "
            "--mpi= option."
        )
    return mpi.COMM_WORLD


def running() -> Any:
    """Return the ``MPI`` module if MPI is running, and otherwise None. This starts nothing."""
    mpi = sys.modules.get(MPI_MODULE)
    return mpi if mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized() else None


class _Hook:
    """The import finder that sets the MPI module aside, and the loader that gives it back."""

    def __init__(self) -> None:
        self.aside: Any = None
        self.automatic = True
        self.owner: int | None = None

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name == MPI_MODULE and self.aside is not None:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if name == DEVITO_MODULE and MPI_MODULE not in sys.modules:
            spec = PathFinder.find_spec(name, path)
            if spec is not None and spec.origin and type(spec.loader) is SourceFileLoader:
                spec.loader = _DevitoLoader(name, spec.origin)
                return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave Python to make a placeholder, which `exec_module` replaces."""

    def exec_module(self, placeholder: ModuleType) -> None:
        sys.modules[MPI_MODULE], self.aside = self.aside, None
        self.initialize_by_default(sys.modules[MPI_MODULE])

    def set_aside(self) -> None:
        if MPI_MODULE in sys.modules and running() is None:
            self.aside = sys.modules.pop(MPI_MODULE)
            vars(sys.modules["mpi4py"]).pop("MPI", None)

    def initialize_by_default(self, mpi: Any) -> None:
        """Initialize as mpi4py would on import: unless the user has asked it not to."""
        asked = os.environ.get("MPI4PY_RC_INITIALIZE", "").lower()
        if self.automatic and asked not in ("0", "false", "no", "off", "n"):
            self.initialize(mpi)

    def initialize(self, mpi: Any) -> None:
        if not mpi.Is_initialized():
            level = getattr(mpi, f"THREAD_{sys.modules['mpi4py'].rc.thread_level.upper()}")
            with watched_start():
                mpi.Init_thread(level)
            self.owner = os.getpid()


class _DevitoLoader(SourceFileLoader):
    """Runs Devito's MPI module, then undoes what it did to mpi4py."""

    def exec_module(self, module: ModuleType) -> None:
        import mpi4py

        before = {"initialize": mpi4py.rc.initialize, "finalize": mpi4py.rc.finalize}
        super().exec_module(module)
        mpi4py.rc(**before)
        _hook.automatic = bool(before["initialize"])
        _hook.set_aside()


def _held_outside_devito(mpi: ModuleType) -> bool:
    """Tell whether the user's code has imported the MPI module already, so will not again."""
    mpi4py = sys.modules["mpi4py"]
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and name.split(".")[0] not in (
            "devito",
            "examples",
            "mpi4py",
        ):
            for value in list(vars(module).values()):
                if value is mpi or value is mpi4py or value is mpi.COMM_WORLD:
                    return True
    return False


def _finish() -> None:
    mpi = running()
    if mpi is None:
        return
    # After an uncaught exception, finalizing would wait for ranks that are waiting for this one.
    trace = getattr(sys, "last_traceback", None)
    crashed = trace is not None and trace.tb_frame.f_back is None and not hasattr(sys, "ps1")
    if crashed and mpi.COMM_WORLD.size > 1:
        abort(1)
    if _hook.owner == os.getpid():
        mpi.Finalize()


def abort(status: int) -> None:
    """End every rank of the job."""
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.3)  # The launcher drops any output that it has not yet forwarded.
    running().COMM_WORLD.Abort(status)


_hook = _Hook()
