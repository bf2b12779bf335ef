"""`hoist doctor`: try each thing that a run needs, and say how to fix what fails."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from hoist_fenicsx.cli.probes import USES_STOCK_KERNELS
from hoist_fenicsx.errors import GET_CEA, GET_COMPILER, GET_DOLFINX, GET_GMSH, GET_REAL_BUILD
from hoist_fenicsx.launch import launcher

_PATIENCE = 90
_PROBES = Path(__file__).with_name("probes.py")
_OF_A_LAUNCH = ("HYDI_", "MPI_LOCAL", "MV2_COMM_", "OMPI_", "PMI_", "PMIX_", "PRTE_", "SLURM_")
"""How the variables begin with which a probe would take the doctor's own place as a rank."""
_CHECKS = {
    "dolfinx": ("DOLFINx", GET_DOLFINX),
    "scalars": ("scalar type", GET_REAL_BUILD),
    "mumps": (
        "MUMPS",
        "Use a PETSc that has it, as the wheel's and conda-forge's do. To build one, configure it "
        "with --download-mumps --download-scalapack; with Spack, ask for petsc+mumps.",
    ),
    "compiler": (
        "C compiler",
        f"{GET_COMPILER} It works in the form cache, which must have room and let programs run.",
    ),
    "cache": ("form cache", "Set XDG_CACHE_HOME to a folder of yours that has room."),
    "ffcx": (
        "FFCx",
        "Install the FFCx that belongs to this DOLFINx. Stock kernels give the same results, but "
        "take longer.",
    ),
    "gmsh": ("gmsh", GET_GMSH),
    "cea": ("cea", f'Only gas.model = "equilibrium" or "frozen" needs it. {GET_CEA}'),
    "launcher": (
        "MPI launcher",
        "For parallel runs, put the mpirun of the MPI that DOLFINx uses first on the PATH: "
        "activate its environment or load its module, or in a checkout write ./run mpirun.",
    ),
}
"""The title and the fix of each probe."""


def examine(say: Callable[[str], None]) -> bool:
    """Report on each check, and return whether none failed.

    A missing launcher is no failure, nor is any fault of cea, since many runs need neither. Nor is
    an FFCx that gives only its stock kernels.
    """
    failed: list[str] = []
    mpirun = shutil.which("mpirun") or shutil.which("mpiexec")
    for name, (title, fix) in _CHECKS.items():
        if {"dolfinx", "scalars"} & set(failed) and name not in ("gmsh", "cea"):
            verdict, found = "skipped", "it needs the right DOLFINx"
        elif name == "ffcx" and "compiler" in failed:
            verdict, found = "skipped", "it needs the C compiler"
        elif name == "launcher" and not mpirun:
            verdict, found = "warning", "there is no mpirun on the PATH"
        else:
            prefix = [mpirun, "-n", "2"] if name == "launcher" and mpirun else []
            passed, found = _probe([*prefix, sys.executable, "-P", str(_PROBES), name])
            harmless = name == "cea" or found.startswith(USES_STOCK_KERNELS)
            verdict = "ok" if passed else "warning" if harmless else "FAILED"
            found = ": ".join([*prefix[:1], found])
            failed += [name] if verdict == "FAILED" else []
        say(f"{verdict:<8} {title:<13} {found}")
        if verdict in ("FAILED", "warning"):
            say(f"{'':<8} Fix: {fix}")
    say(f"{len(failed)} of {len(_CHECKS)} checks failed." if failed else "Ready to run.")
    return not failed


def _probe(command: Sequence[str]) -> tuple[bool, str]:
    """Whether a probe passed, and its last line."""
    hidden = _OF_A_LAUNCH if launcher().name else ()
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(hidden)}
    # Open MPI refuses to start as root, or more ranks than there are cores.
    allowed = ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM")
    settings = dict.fromkeys(allowed, "1") | {
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"
    }
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=settings | inherited,
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        return False, f"it cannot be started: {error.strerror}"
    try:
        out, errors = process.communicate(timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        return False, f"it gave no answer in {_PATIENCE} s"
    finally:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    lines = [line for line in (out.strip() or errors).splitlines() if line.strip()]
    if not lines:
        return False, f"it stopped with code {process.returncode} and no message"
    return not process.returncode, lines[-1].strip()[:300]
