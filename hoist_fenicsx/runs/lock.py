"""One run at a time in a results folder.

The lock is the system's, on an open file, so it ends with its process however that ends.
"""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import wraps
from itertools import takewhile
from pathlib import Path
from typing import Any, BinaryIO
from weakref import WeakSet

from mpi4py import MPI

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.ranks import on_first_rank

LOCK = ".hoist.lock"

_open_locks: WeakSet[BinaryIO] = WeakSet()


def _close_inherited_locks() -> None:
    """A forked child would keep its parent's lock alive."""
    for file in _open_locks:
        file.close()


os.register_at_fork(after_in_child=_close_inherited_locks)


def alone_in_folder[**P, T](verb: Callable[P, T]) -> Callable[P, T]:
    """Have the first rank of a verb's ``comm`` lock its folder ``out`` for as long as it runs."""

    @wraps(verb)
    def locking(*arguments: P.args, **keywords: P.kwargs) -> T:
        given: dict[str, Any] = keywords
        with ExitStack() as stack:
            if (out := given.get("out")) is not None:
                comm = given.get("comm") or MPI.COMM_WORLD
                on_first_rank(comm, lambda: stack.enter_context(locked(Path(out))))
            return verb(*arguments, **keywords)

    return locking


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, if its file system can lock. One that is made here and stays empty is removed.

    Raises:
        InputError: Another run holds it.
    """
    missing = list(takewhile(lambda path: not os.path.lexists(path), [folder, *folder.parents]))
    path, file = (folder / LOCK).absolute(), None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = _acquire(path)
    except BlockingIOError:
        raise InputError(
            f"Another run is writing its results in {folder}. Wait for it to end, or stop it, or "
            "choose another folder with --out."
        ) from None
    except OSError:
        pass  # There are no locks here, or no permission, which the first write will explain.
    try:
        yield
    finally:
        if file is not None and not file.closed:
            with file, suppress(OSError):
                path.unlink()
        with suppress(OSError):
            for made in missing:
                made.rmdir()


def _acquire(path: Path) -> BinaryIO:
    while True:
        with ExitStack() as stack:
            _open_locks.add(file := stack.enter_context(path.open("ab")))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # A run that has just ended may have removed the file since it was opened.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    stack.pop_all()
                    return file
