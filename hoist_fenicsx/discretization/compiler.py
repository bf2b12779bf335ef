"""Compiling forms into a cache that survives killed and concurrent runs."""

import fcntl
import hashlib
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from dolfinx import fem, jit
from mpi4py import MPI

from hoist_fenicsx.errors import SolveError

on_compile: ContextVar[Callable[[], None]] = ContextVar("on_compile", default=lambda: None)
"""Called before a form that is not in the cache is compiled."""

_compiled: dict[int, Any] = {}


def compiled(form: Any, comm: MPI.Comm) -> Any:
    """The compiled form. Collective, so that one rank compiles and the others wait."""
    if id(form) not in _compiled:
        try:
            with _cache_folder() as folder:
                _compiled[id(form)] = _compile(form, folder)
            failure = None
        except Exception as error:  # noqa: BLE001
            failure = f"A form could not be compiled ({error}); check the C compiler and the cache."
        if failures := [text for text in comm.allgather(failure) if text]:
            raise SolveError(failures[0])
    return _compiled[id(form)]


def _compile(form: Any, folder: Path) -> Any:
    # We hold the lock, so a source without its ready mark was left by a killed compiler.
    for source in folder.glob("*.c"):
        if not source.with_suffix(".c.cached").exists():
            source.unlink()
    seen = folder / f"{form.signature()[:32]}.seen"
    if not seen.exists():
        on_compile.get()()
    options = {"cache_dir": folder, "cffi_extra_compile_args": _flags()}
    result = fem.compile_form(MPI.COMM_SELF, form, jit_options=options)
    seen.touch()
    return result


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
