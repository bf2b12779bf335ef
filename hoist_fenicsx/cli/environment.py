"""What the command needs of its process: MPI, DOLFINx and one BLAS thread."""

from __future__ import annotations

import ctypes
import gc
import importlib
import os
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from hoist_fenicsx.errors import GET_DOLFINX, InputError

if TYPE_CHECKING:
    from mpi4py import MPI

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_MALLOC = {-1: 256 << 20, -3: 32 << 20}
"""glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, so that freed arrays are used again."""
_LAUNCHERS = ("OMPI_COMM_WORLD", "MV2_COMM_WORLD", "PMI")
GET_REAL_BUILD = (
    "With pip, replace dolfinx-solver by dolfinx-solver-real; with conda, install 'petsc=*=real*'; "
    "in the DOLFINx image, run: source dolfinx-real-mode"
)


class Launch(NamedTuple):
    """This process's place in a parallel run."""

    rank: int
    size: int


def use_one_blas_thread() -> None:
    """Keep BLAS from competing with the ranks for cores. Call it before NumPy is imported."""
    for name in _THREADS:
        os.environ.setdefault(name, "1")


def quick_process() -> None:
    """Spare a short run the collections during its imports, and the page faults of its arrays."""
    gc.disable()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    with suppress(AttributeError, OSError):
        for option, size in _MALLOC.items():
            ctypes.CDLL(None).mallopt(option, size)


def imports_done() -> None:
    """Collect garbage again if `quick_process` stopped that: cycles hold matrices."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def launcher() -> Launch:
    """The rank and size according to ``mpirun``, known before MPI starts."""
    for prefix in _LAUNCHERS:
        rank, size = os.environ.get(f"{prefix}_RANK", "0"), os.environ.get(f"{prefix}_SIZE", "")
        if rank.isdecimal() and size.isdecimal():
            return Launch(int(rank), int(size))
    return Launch(0, 1)


def start_mpi() -> MPI.Intracomm:
    """Return ``COMM_WORLD``, having checked that it holds every process that was launched."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"DOLFINx and its MPI cannot be loaded ({error}). {GET_DOLFINX}") from None
    launched = launcher().size
    if launched > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"{launched} processes were started by the mpirun of another MPI than "
            f"{MPI.get_vendor()[0]}, so each would run alone and overwrite the others' results. "
            "Use the mpirun of this Python environment, as in: "
            f"./run mpirun -n {launched} hoist ..."
        )
    return MPI.COMM_WORLD


def require_solvers() -> None:
    """Import DOLFINx, or say how to get it. Call it after `start_mpi`."""
    try:
        dolfinx = importlib.import_module("dolfinx")
    except (ImportError, OSError) as error:
        raise InputError(f"DOLFINx cannot be loaded ({error}). {GET_DOLFINX}") from None
    if dolfinx.default_scalar_type(0).dtype.kind == "c":
        raise InputError(
            "This DOLFINx is built for complex numbers, and the real build is needed. "
            + GET_REAL_BUILD
        )
