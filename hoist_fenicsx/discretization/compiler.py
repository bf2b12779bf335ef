"""Compiling forms into a cache that survives killed and concurrent runs."""

import fcntl
import hashlib
import json
import os
import platform
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix
import dolfinx
import ffcx
import numpy as np
import ufl
from dolfinx import fem, jit

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.progress import Notice, Progress, silent

_TABLES = {"table_rtol": 1e-13, "table_atol": 1e-13}
"""By default FFCx takes basis values within 1e-6 of each other to be equal."""

_progress: ContextVar[Progress] = ContextVar("progress", default=silent)

_Kernel = tuple[Any, Any, list[str]]
"""A compiled form, its module, and the names of the symbols that it holds."""


@contextmanager
def announcing(progress: Progress) -> Iterator[None]:
    """Report each form that is missing from the cache, since compiling it takes seconds."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def compiled(
    build: Callable[[], Any],
    symbols: Mapping[str, Any],
    name: str,
    key: str | None,
    comm: MPI.Comm,
) -> Any:
    """The compiled form. Collective, so that one rank compiles and the others wait.

    Args:
        build: Makes the UFL form.
        symbols: Every coefficient and constant that it may hold, by name.
        name: What to call it in a message.
        key: A text that, with this package's source, determines the form. A later run then finds
            the form without building it, which would take as long as a small solve.
    """
    try:
        with _cache_folder() as folder:
            entry = None if key is None else folder / f"{_digest(key)}.json"
            found = entry and _recall(entry)
            ufcx_form, module, names = found or _compile(build(), symbols, name, folder, entry)
        failure = None
    except Exception as error:
        failure = f"A form could not be compiled ({error}); check the C compiler and the cache."
    if failures := [text for text in comm.allgather(failure) if text]:
        raise SolveError(failures[0])
    # Binding a form to a mesh walks its whole expression, only to list coefficients and constants.
    operands = [symbols[name] for name in names]
    dx = ufl.dx(ufl.domain.extract_unique_domain(operands[0]))
    stand_in = sum(ufl.inner(operand, operand) for operand in operands) * dx
    return fem.forms.CompiledForm(stand_in, ufcx_form, module, "", np.float64)


def _compile(
    form: Any, symbols: Mapping[str, Any], name: str, folder: Path, entry: Path | None
) -> _Kernel:
    # We hold the lock, so a source without its ready mark was left by a killed compiler.
    files = set(os.listdir(folder))  # noqa: PTH208 (Path objects for a full cache take a while)
    for source in files:
        if source.endswith(".c") and f"{source}.cached" not in files:
            (folder / source).unlink()
    seen = folder / f"{form.signature()[:32]}.seen"
    if not seen.exists():
        _progress.get()(Notice(f"Compiling {name}; later runs find it in the cache"))
    options = {"cache_dir": folder, "cffi_extra_compile_args": _flags()}
    result = fem.compile_form(MPI.COMM_SELF, form, _TABLES, options)
    seen.touch()
    used = {*form.coefficients(), *form.constants()}
    names = [name for name, symbol in symbols.items() if symbol in used]
    if entry is not None:
        entry.write_text(json.dumps([Path(result.module.__file__).name, names]))
    return result.ufcx_form, result.module, names


def _recall(entry: Path) -> _Kernel | None:
    """The form that an earlier run compiled, unless its entry or library is missing or damaged."""
    try:
        file, names = json.loads(entry.read_text())
        loader = ExtensionFileLoader(file.split(".")[0], str(entry.with_name(file)))
        module = loader.create_module(ModuleSpec(loader.name, loader, origin=loader.path))
        loader.exec_module(module)
        (ufcx_form,) = (getattr(module.lib, n) for n in dir(module.lib) if n.startswith("form_"))
    except (OSError, ValueError, ImportError):
        return None
    return ufcx_form, module, names


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode() + _provenance()).hexdigest()[:32]


@cache
def _provenance() -> bytes:
    """All that a form of our own depends on, but for its key."""
    package = Path(__file__).parent.parent
    sources = [*package.glob("laws/*.py"), *package.glob("discretization/*.py")]
    sources.append(package / "meshing" / "simplex.py")
    tools = [sys.version, ffcx.get_options(), *(m.__version__ for m in (basix, dolfinx, ffcx, ufl))]
    return repr(tools).encode() + b"".join(path.read_bytes() for path in sorted(sources))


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
