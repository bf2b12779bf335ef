"""Compiling forms into a cache that survives killed and concurrent runs."""

import fcntl
import hashlib
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import ufl
from dolfinx import fem, jit

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.progress import Notice, Progress, silent

_TABLES = {"table_rtol": 1e-13, "table_atol": 1e-13}
"""By default FFCx takes basis values within 1e-6 of each other to be equal."""

_progress: ContextVar[Progress] = ContextVar("progress", default=silent)
_compiled: dict[int, tuple[Any, Any]] = {}


@contextmanager
def announcing(progress: Progress) -> Iterator[None]:
    """Report each form that is missing from the cache, since compiling it takes seconds."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def compiled(form: Any, name: str, comm: MPI.Comm) -> Any:
    """The compiled form. Collective, so that one rank compiles and the others wait."""
    if id(form) not in _compiled:
        try:
            with _cache_folder() as folder:
                _compiled[id(form)] = form, _compile(form, name, folder)
            failure = None
        except Exception as error:
            failure = f"A form could not be compiled ({error}); check the C compiler and the cache."
        if failures := [text for text in comm.allgather(failure) if text]:
            raise SolveError(failures[0])
    return _compiled[id(form)][1]


def _compile(form: Any, name: str, folder: Path) -> Any:
    # We hold the lock, so a source without its ready mark was left by a killed compiler.
    for source in folder.glob("*.c"):
        if not source.with_suffix(".c.cached").exists():
            source.unlink()
    seen = folder / f"{form.signature()[:32]}.seen"
    if not seen.exists():
        _progress.get()(Notice(f"Compiling {name}; later runs find it in the cache"))
    options = {"cache_dir": folder, "cffi_extra_compile_args": _flags()}
    result = fem.compile_form(MPI.COMM_SELF, form, _TABLES, options)
    seen.touch()
    # Binding a form to a mesh walks its whole expression, only to list coefficients and constants.
    operands = [*form.coefficients(), *form.constants()]
    stand_in = sum(ufl.inner(operand, operand) for operand in operands) * ufl.dx(form.ufl_domain())
    return replace(result, ufl_form=stand_in)


@contextmanager
def _cache_folder() -> Iterator[Path]:
    """Our part of DOLFINx's cache, locked. Machines with unlike processors get their own."""
    folder = Path(jit.get_options()["cache_dir"]) / f"hoist-{_processor()}"
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield folder


def _flags() -> list[str]:
    native = ["-march=native"] if _processor() != "generic" else []
    return ["-O2", "-g0", "-ftree-vectorize", "-fno-math-errno", "-w", *native]


@cache
def _processor() -> str:
    """A name for the processor's instruction set, where the system tells it."""
    info = Path("/proc/cpuinfo")
    if platform.machine() != "x86_64" or not info.exists():
        return "generic"
    with info.open() as lines:
        flags = next((line for line in lines if line.startswith("flags")), "")
    return hashlib.sha256(flags.encode()).hexdigest()[:12]
