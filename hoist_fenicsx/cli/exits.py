"""The exit codes, and the way out after an interrupt or a bug."""

from __future__ import annotations

import signal
import sys
import threading
import time
import traceback
from enum import IntEnum
from typing import TYPE_CHECKING

from hoist_fenicsx.cli.screen import Screen
from hoist_fenicsx.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

_SECONDS_PER_RANK = 1.0
_LONGEST_WAIT = 10.0
_SECONDS_TO_FORWARD = 0.2
_SECONDS_TO_POLL = 0.01


class Exit(IntEnum):
    """The exit codes of the command."""

    CONVERGED = 0
    FAILED = 1
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    INTERRUPTED = 130
    TERMINATED = 143


class _Terminated(KeyboardInterrupt):
    """SIGTERM, as a batch system sends it when a job's time is up."""


def stop_on_sigterm() -> None:
    """Treat SIGTERM like Ctrl-C. Libraries may take the signal over when they start."""

    def stop(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, stop)


def all_arrive(comm: MPI.Intracomm) -> bool:
    """Whether every rank gets here soon, as they do after an error that they share."""
    barrier, deadline = comm.Ibarrier(), time.monotonic() + _LONGEST_WAIT
    while not (arrived := barrier.Test()) and time.monotonic() < deadline:
        time.sleep(_SECONDS_TO_POLL)
    return arrived


def stop_unexpectedly(error: BaseException, comm: MPI.Intracomm | None) -> Exit:
    """Report an exception that other ranks may not have met, and take them all down."""
    code, message = _explain(error)
    if comm is None or comm.size == 1:
        Screen(sys.stderr).say(message)
        return code
    try:
        # Ranks take turns, so the lowest one that failed speaks and aborts the rest.
        time.sleep(min(comm.rank * _SECONDS_PER_RANK, _LONGEST_WAIT))
        Screen(sys.__stderr__).say(f"Rank {comm.rank}: {message}")
        time.sleep(_SECONDS_TO_FORWARD)  # mpirun drops output that is pending at an abort.
    finally:
        comm.Abort(code)
    return code


def _explain(error: BaseException) -> tuple[Exit, str]:
    if isinstance(error, KeyboardInterrupt):
        code = Exit.TERMINATED if isinstance(error, _Terminated) else Exit.INTERRUPTED
        return code, "Interrupted. Add --resume to go on from the last checkpoint."
    if isinstance(error, InputError):
        return Exit.BAD_INPUT, f"Error: {error}"
    if isinstance(error, MemoryError):
        return Exit.FAILED, "Out of memory. Use a coarser mesh or a lower order."
    if sys.flags.dev_mode:
        return Exit.FAILED, "".join(traceback.format_exception(error)).rstrip()
    return Exit.FAILED, (
        f"Unexpected {type(error).__name__}: {error}\n"
        "For a traceback to put in a bug report, run again with PYTHONDEVMODE=1."
    )
