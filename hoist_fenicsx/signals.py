"""Keeping Ctrl-C and SIGTERM for Python, while libraries start that would take them over."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOPPING = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def deferring_signals() -> Iterator[None]:
    """Hold those signals back, and then deliver them to the handlers that Python had.

    PETSc answers SIGTERM with a page of text and an abort, gmsh makes it fatal, and an interrupt
    in the import of a compiled module looks like a broken installation.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOPPING)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            for number in STOPPING:
                if (handler := signal.getsignal(number)) is not None:
                    signal.signal(number, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
