"""The exit codes, and the way out after an interrupt or a bug."""

from __future__ import annotations

import signal
import sys
import threading
import time
import traceback
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Self, TextIO, cast

from hoist_fenicsx.cli.screen import Screen, discard_output
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.signals import STOPPING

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


class StopSignals:
    """While it is entered, it notes the first Ctrl-C or SIGTERM, and raises KeyboardInterrupt.

    A batch system sends SIGTERM when a job's time is up. Launchers often pass a signal on twice.

    Attributes:
        code: The exit code for that signal, once it has come.
    """

    def __init__(self) -> None:
        self.code: Exit | None = None
        self._armed = False
        self._before: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        self._hook, sys.unraisablehook = sys.unraisablehook, self._unraisable
        if threading.current_thread() is threading.main_thread():
            # A shell makes its background jobs deaf to Ctrl-C, and they should stay so.
            heard = (n for n in STOPPING if signal.getsignal(n) not in (signal.SIG_IGN, None))
            self._before = {number: signal.signal(number, self._stop) for number in heard}
        return self

    def __exit__(self, *_: object) -> None:
        sys.unraisablehook = self._hook
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def arm(self) -> None:
        """Begin to raise it. Until the ranks have joined, none may leave without the others."""
        self._armed = True
        self.check()

    def check(self) -> None:
        """Raise the interrupt again: it is lost in a destructor, and libraries may catch it."""
        if self.code and self._armed:
            raise KeyboardInterrupt

    def _stop(self, number: int, _frame: object) -> None:
        if self.code is None:
            self.code = Exit(128 + number)
            self.check()

    def _unraisable(self, lost: Any) -> None:
        if self.code is None:
            self._hook(lost)


def ignore_stop_signals() -> None:
    """Let a process that has said its last word end with its own code."""
    for number in STOPPING:
        signal.signal(number, signal.SIG_IGN)


def all_arrive(comm: MPI.Intracomm) -> bool:
    """Whether every rank gets here soon, as they do after an error that they share."""
    barrier, deadline = comm.Ibarrier(), time.monotonic() + _LONGEST_WAIT
    while not (arrived := barrier.Test()) and time.monotonic() < deadline:
        time.sleep(_SECONDS_TO_POLL)
    return arrived


def stop_unexpectedly(error: BaseException, comm: MPI.Intracomm | None) -> Exit:
    """Report an exception that other ranks may not have met, and take them all down."""
    if isinstance(error, KeyboardInterrupt):
        return stop_as_asked(Exit.INTERRUPTED, comm)
    code, message = _explain(error)
    return _stop(code, f"Rank {comm.rank}: {message}" if comm and comm.size > 1 else message, comm)


def stop_as_asked(code: Exit, comm: MPI.Intracomm | None) -> Exit:
    """End every rank after a signal, with one line."""
    return _stop(code, "Interrupted. Add --resume to go on from the last checkpoint.", comm)


def _stop(code: Exit, message: str, comm: MPI.Intracomm | None) -> Exit:
    if comm is None or comm.size == 1:
        Screen(sys.stderr).say(message)
        return code
    try:
        # Ranks take turns, so the lowest one that failed speaks and aborts the rest.
        time.sleep(min(comm.rank * _SECONDS_PER_RANK, _LONGEST_WAIT))
        Screen(sys.__stderr__).say(message)
        time.sleep(_SECONDS_TO_FORWARD)  # mpirun drops output that is pending at an abort.
        discard_output(cast(TextIO, sys.__stderr__))  # MPI would add a line about the abort.
    finally:
        comm.Abort(code)
    return code


def _explain(error: BaseException) -> tuple[Exit, str]:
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
