"""A cache of compiled forms that survives killed and concurrent runs.

Each library is built in a folder of its own and then moved into the cache. An entry names it, with
its checksum, so that a damaged one is built again and never loaded. Dense and stock kernels (see
`kernels.py`) have different entries.
"""

import atexit
import errno
import fcntl
import gc
import hashlib
import json
import os
import shutil
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix
import dolfinx
import ffcx
import ufl
from dolfinx import jit

from hoist_fenicsx.discretization import kernels
from hoist_fenicsx.discretization.kernels import BackendError, CompilerError, GasLookupError, Kernel
from hoist_fenicsx.errors import GET_COMPILER, InputError
from hoist_fenicsx.progress import Notice, Progress, silent

_SCRATCH = "building-"
_ABANDONED_AFTER = 3600
"""Seconds. A lock may not reach other nodes, so a younger folder may be in use."""

_progress: ContextVar[Progress] = ContextVar("progress", default=silent)
_why_stock: str | None = None
"""Why this process has turned to stock kernels, once it has."""


@dataclass(frozen=True)
class Request:
    """A form that is wanted.

    Attributes:
        build: Makes it in UFL.
        name: What to call it in a message.
        key: A text that, with this package's source, determines the form. A later run then finds
            the form without building it, which would take as long as a small solve.
    """

    build: Callable[[], Any]
    name: str
    key: str | None


@contextmanager
def announcing(progress: Progress) -> Iterator[None]:
    """Report each form that is missing from the cache, since compiling it takes seconds."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def compiled(
    requests: Sequence[Request], symbols: Mapping[str, Any], comm: MPI.Comm
) -> list[Kernel]:
    """The forms' kernels. Collective, so that one rank compiles and the others wait.

    ``symbols`` names every coefficient and constant that the forms may hold.

    Raises:
        InputError: Some rank could not compile. No other start or step would mend that.
    """
    try:
        found = _dense_or_stock(requests, symbols)
        failure = None
    except Exception as error:
        failure = _explain(error)
    if failures := [text for text in comm.allgather(failure) if text]:
        raise InputError(failures[0])
    return found


def folder() -> Path:
    """Where compiled forms are kept."""
    return _folder(Path(jit.get_options()["cache_dir"]))


def _dense_or_stock(requests: Sequence[Request], symbols: Mapping[str, Any]) -> list[Kernel]:
    """Dense kernels until they first cannot be had, and from then on stock ones."""
    global _why_stock
    if _why_stock:
        return _kernels(requests, symbols, dense=False)
    if (reason := kernels.why_not_dense()) is None:
        try:
            return _kernels(requests, symbols, dense=True)
        except (BackendError, CompilerError) as error:
            reason = f"the faster ones could not be made ({error})"
    # If this fails too, the fault is in the form or the compiler, and dense kernels are kept.
    found = _kernels(requests, symbols, dense=False)
    _why_stock = reason
    _progress.get()(Notice(f"Using FFCx's stock kernels, with the same results: {reason}"))
    return found


def _kernels(requests: Sequence[Request], symbols: Mapping[str, Any], dense: bool) -> list[Kernel]:
    """The kernels of one kind, from the cache or else compiled side by side."""
    aliases = [None if r.key is None else _entry(r.key, dense, _sources()) for r in requests]
    found = {i: k for i, alias in enumerate(aliases) if alias and (k := _recall(alias))}
    if missing := [i for i in range(len(requests)) if i not in found]:
        with _locked(), ExitStack() as stack:
            if gc.isenabled():  # It would search UFL's many small objects over and over.
                stack.callback(gc.enable)
                gc.disable()
            waits = {i: _start(requests[i], aliases[i], symbols, dense, stack) for i in missing}
            found |= {i: wait() for i, wait in waits.items()}
    return [found[i] for i in range(len(requests))]


def _explain(error: Exception) -> str:
    elsewhere = "set XDG_CACHE_HOME to a folder of yours that has room and lets programs run"
    if isinstance(error, OSError):
        return f"The cache of compiled forms cannot be used ({error}). Free it, or {elsewhere}."
    if isinstance(error, GasLookupError):
        return (
            f"A gas's table cannot be reached from the code of FFCx {ffcx.__version__}: {error}. "
            f"Install FFCx {kernels.FFCX_SERIES}, or use a perfect gas."
        )
    if not isinstance(error, CompilerError):
        return f"FFCx could not compile a form ({error}). Check the law, and run: hoist doctor"
    if any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT)):
        return f"{error}. Make room in the cache of compiled forms and in TMPDIR, or {elsewhere}."
    return f"{error}. {GET_COMPILER} Then check with: hoist doctor"


def _start(
    request: Request, alias: Path | None, symbols: Mapping[str, Any], dense: bool, stack: ExitStack
) -> Callable[[], Kernel]:
    """Set a compiler going unless the form's signature is known; the result waits for it."""
    form = request.build()
    used = [*form.coefficients(), *form.constants()]
    names = {symbol: name for name, symbol in symbols.items()}
    entry = _entry(f"{form.signature()} {[names[symbol] for symbol in used]}", dense)
    if kernel := _recall(entry):
        if alias:
            shutil.copyfile(entry, alias)
        return lambda: kernel
    library, rank = entry.with_suffix(".so"), len(form.arguments())
    _progress.get()(Notice(f"Compiling {request.name}; later runs find it in the cache"))
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=entry.parent))
    built = Path(scratch) / library.name
    finish = stack.enter_context(kernels.building(form, symbols, built, dense))

    def wait() -> Kernel:
        finish()
        built.replace(library)
        text = json.dumps([library.name, zlib.crc32(library.read_bytes()), rank])
        for path in {entry, alias or entry}:
            path.write_text(text)
        return Kernel.load(library, rank)

    return wait


def _recall(entry: Path) -> Kernel | None:
    """The form that an earlier run compiled, unless its entry or library is missing or damaged."""
    with suppress(OSError, TypeError, ValueError):
        file, checksum, rank = json.loads(entry.read_text())
        if zlib.crc32(entry.with_name(file).read_bytes()) == checksum:
            return Kernel.load(entry.with_name(file), rank)
    return None


def _entry(key: str, dense: bool, sources: bytes = b"") -> Path:
    tools = [kernels.settings(dense), *(m.__version__ for m in (basix, dolfinx, ffcx, ufl))]
    digest = hashlib.sha256(repr([key, tools]).encode() + sources).hexdigest()
    return folder() / f"{digest[:32]}.json"


@cache
def _sources() -> bytes:
    """The code that a form of our own depends on."""
    package = Path(__file__).parent.parent
    sources = [*package.glob("laws/**/*.py"), *package.glob("discretization/*.py")]
    sources.append(package / "geometry" / "simplex.py")
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).digest()


@cache
def _folder(root: Path) -> Path:
    """Our part of DOLFINx's cache. Machines with unlike processors get their own."""
    ours = root / f"hoist-{kernels.processor()}"
    with suppress(OSError):
        ours.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=ours).close()
        return ours
    _progress.get()(Notice(f"{root} cannot be written; set XDG_CACHE_HOME to keep compiled forms"))
    atexit.register(shutil.rmtree, spare := tempfile.mkdtemp(), ignore_errors=True)
    return Path(spare)


@contextmanager
def _locked() -> Iterator[None]:
    """Spare other runs the same work. A file system without locks costs only time."""
    folder().mkdir(parents=True, exist_ok=True)
    with (folder() / "lock").open("a") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
            for abandoned in folder().glob(f"{_SCRATCH}*"):
                if time.time() - abandoned.stat().st_mtime > _ABANDONED_AFTER:
                    shutil.rmtree(abandoned, ignore_errors=True)
        yield
