"""Start MPI and load DOLFINx, or say why that cannot be done.

An MPI that meets a launcher it does not know may abort the process, so the two are compared first.
"""

from __future__ import annotations

import os
import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from hoist_fenicsx.errors import GET_DOLFINX, GET_REAL_BUILD, InputError, MissingLibraryError
from hoist_fenicsx.signals import deferring_signals

if TYPE_CHECKING:
    from mpi4py import MPI

DOLFINX_SERIES = "0.11"
_OF_PMIX = ("PMIX_", "PRTE_", "OMPI_COMM_WORLD_")


class Launch(NamedTuple):
    """The launcher's name, if any, and this process's place. A size that is not told is 0."""

    name: str
    rank: int
    size: int


def launcher() -> Launch:
    """What the launcher's variables say. An mpirun inside a Slurm job prevails over Slurm."""
    found = os.environ
    for name, rank, size in (
        ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
        ("srun" if _is_srun_pmi() else "MPICH's mpirun", "PMI_RANK", "PMI_SIZE"),
        # A batch script has SLURM_NTASKS and SLURM_PROCID too, but belongs to no step.
        ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ):
        if found.get(size, "").isdecimal() and found.get(rank, "0").isdecimal():
            place = int(found.get(rank, "0"))
            # Of the tasks of `srun --pty bash`, only the first has a shell that runs anything.
            interactive = rank == "SLURM_PROCID" and place == 0 and "SLURM_PTY_PORT" in found
            return Launch(name, place, 1 if interactive else int(found[size]))
    if found.get("PMIX_RANK", "").isdecimal():
        return Launch("a PMIx launcher", int(found["PMIX_RANK"]), 0)
    return Launch("", 0, 1)


@deferring_signals()
def start_mpi() -> MPI.Intracomm:
    """Return ``COMM_WORLD``, having checked that it holds every process that was launched."""
    launch = launcher()
    if launch.name and "mpi4py.MPI" not in sys.modules:
        _load("mpi4py").rc(initialize=False, finalize=True)
    mpi = _load("mpi4py.MPI")
    if not mpi.Is_initialized():
        if launch.size != 1 and not _may_join(mpi):
            raise _foreign(launch, mpi)
        if _lacks_pmix(mpi):
            # It is alone, or its own mpirun runs inside a Slurm step. MPICH would abort at these.
            for name in [name for name in os.environ if name.startswith(_OF_PMIX)]:
                del os.environ[name]
        mpi.Init_thread()
    if launch.size > 1 and mpi.COMM_WORLD.size == 1:
        raise _foreign(launch, mpi)
    return mpi.COMM_WORLD


def mpi_has_started() -> bool:
    """Whether the ranks have joined, so that none of them can end before the others."""
    return "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized()


@deferring_signals()
def require_dolfinx() -> None:
    """Import DOLFINx, and check its version and its scalar type. Call it after `start_mpi`."""
    dolfinx = _load("dolfinx")
    if not dolfinx.__version__.startswith(f"{DOLFINX_SERIES}."):
        raise InputError(
            f"This DOLFINx is version {dolfinx.__version__}, and {DOLFINX_SERIES} is needed. "
            + GET_DOLFINX
        )
    if (scalar := dolfinx.default_scalar_type.__name__) != "float64":
        raise InputError(
            f"This DOLFINx is built for {scalar} numbers, and real float64 ones are needed. "
            + GET_REAL_BUILD
        )
    _load("petsc4py.PETSc")


def _load(name: str) -> ModuleType:
    try:
        return import_module(name)
    except (ImportError, OSError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        advice = f"DOLFINx or its MPI cannot be loaded ({cause}). {GET_DOLFINX}"
        raise MissingLibraryError(advice, name=getattr(error, "name", None)) from None


def _is_srun_pmi() -> bool:
    """Whether the PMI variables are srun's. MPICH's mpirun sets no job's id."""
    return "PMI_JOBID" in os.environ and "SLURM_STEP_NUM_TASKS" in os.environ


def _may_join(mpi: ModuleType) -> bool:
    """False if the library surely lacks the launcher's protocol, which is PMI or PMIx."""
    pmix = "PMIX_RANK" in os.environ or "OMPI_COMM_WORLD_SIZE" in os.environ
    vendor, version = mpi.get_vendor()
    if vendor == "Open MPI":
        return pmix or version < (5,)
    return not (pmix and _lacks_pmix(mpi)) or "PMI_SIZE" in os.environ


def _lacks_pmix(mpi: ModuleType) -> bool:
    """MPICH lists its configure options, and has PMIx only if they ask for it."""
    build = mpi.Get_library_version()
    return "MPICH configure" in build and "pmix" not in build


def _foreign(launch: Launch, mpi: ModuleType) -> InputError:
    vendor = mpi.get_vendor()[0]
    fix = "Use the mpirun of this Python environment, as in: ./run mpirun -n 2 hoist ..."
    if launch.name == "srun":
        protocol = "pmix" if vendor == "Open MPI" else "pmi2"
        fix = f"Use srun --mpi={protocol}, or the mpirun of this Python environment."
    return InputError(
        f"The processes that {launch.name} started cannot join each other: it is set up for "
        f"another MPI than {vendor}, which DOLFINx uses here. {fix}"
    )
