"""Compiling forms into a cache that survives killed and concurrent runs.

Each library is built in a folder of its own and then moved into the cache. An entry names it, with
its checksum, so that a damaged one is built again and never loaded.
"""

import atexit
import fcntl
import hashlib
import json
import platform
import shutil
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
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

_SCRATCH = "building-"
_ABANDONED_AFTER = 3600
"""Seconds. A lock may not reach other nodes, so a younger folder may be in use."""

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
        entry = None if key is None else _entry(key, _sources())
        found = entry and _recall(entry)
        ufcx_form, module, names = found or _by_signature(build(), symbols, name, entry)
        failure = None
    except Exception as error:
        failure = f"A form could not be compiled ({error}); check the C compiler with hoist doctor."
    if failures := [text for text in comm.allgather(failure) if text]:
        raise SolveError(failures[0])
    # Binding a form to a mesh walks its whole expression, only to list coefficients and constants.
    operands = [symbols[name] for name in names]
    dx = ufl.dx(ufl.domain.extract_unique_domain(operands[0]))
    stand_in = sum(ufl.inner(operand, operand) for operand in operands) * dx
    return fem.forms.CompiledForm(stand_in, ufcx_form, module, "", np.float64)


def _by_signature(form: Any, symbols: Mapping[str, Any], name: str, alias: Path | None) -> _Kernel:
    entry = _entry(form.signature())
    with _locked(entry.parent):
        if (found := _recall(entry)) is None:
            _progress.get()(Notice(f"Compiling {name}; later runs find it in the cache"))
            found = _compile(form, entry)
    used = {*form.coefficients(), *form.constants()}
    names = [name for name, symbol in symbols.items() if symbol in used]
    if alias is not None:
        _record(alias, entry.with_name(Path(found[1].__file__).name), names)
    return *found[:2], names


def _compile(form: Any, entry: Path) -> _Kernel:
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=entry.parent) as scratch:
        options = {"cache_dir": scratch, "cffi_extra_compile_args": _flags()}
        result = fem.compile_form(MPI.COMM_SELF, form, _TABLES, options)
        built = Path(result.module.__file__)
        _record(entry, built.replace(entry.with_name(built.name)), [])
    return result.ufcx_form, result.module, []


def _record(entry: Path, library: Path, names: list[str]) -> None:
    entry.write_text(json.dumps([library.name, zlib.crc32(library.read_bytes()), names]))


def _recall(entry: Path) -> _Kernel | None:
    """The form that an earlier run compiled, unless its entry or library is missing or damaged."""
    try:
        file, checksum, names = json.loads(entry.read_text())
        if zlib.crc32(entry.with_name(file).read_bytes()) != checksum:
            return None
        loader = ExtensionFileLoader(file.split(".")[0], str(entry.with_name(file)))
        module = loader.create_module(ModuleSpec(loader.name, loader, origin=loader.path))
        loader.exec_module(module)
        module.__file__ = loader.path
        (ufcx_form,) = (getattr(module.lib, n) for n in dir(module.lib) if n.startswith("form_"))
    except (OSError, TypeError, ValueError, ImportError):
        return None
    return ufcx_form, module, names


def _entry(key: str, sources: bytes = b"") -> Path:
    tools = [sys.version, ffcx.get_options(), *(m.__version__ for m in (basix, dolfinx, ffcx, ufl))]
    digest = hashlib.sha256(repr([key, tools, _TABLES, _flags()]).encode() + sources).hexdigest()
    return _folder(Path(jit.get_options()["cache_dir"])) / f"{digest[:32]}.json"


@cache
def _sources() -> bytes:
    """The code that a form of our own depends on."""
    package = Path(__file__).parent.parent
    sources = [*package.glob("laws/*.py"), *package.glob("discretization/*.py")]
    sources.append(package / "meshing" / "simplex.py")
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).digest()


@cache
def _folder(root: Path) -> Path:
    """Our part of DOLFINx's cache. Machines with unlike processors get their own."""
    folder = root / f"hoist-{_processor()}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder
    _progress.get()(Notice(f"{root} cannot be written; set XDG_CACHE_HOME to keep compiled forms"))
    atexit.register(shutil.rmtree, spare := tempfile.mkdtemp(), ignore_errors=True)
    return Path(spare)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Spare other runs the same work. A file system without locks costs only time."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
            for abandoned in folder.glob(f"{_SCRATCH}*"):
                if time.time() - abandoned.stat().st_mtime > _ABANDONED_AFTER:
                    shutil.rmtree(abandoned, ignore_errors=True)
        yield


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
