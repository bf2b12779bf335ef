"""How the command sets up its process: one BLAS thread, a quick start, and malloc."""

import ctypes
import gc
import os
import sys

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_OWN_MALLOC = ("MALLOC_TRIM", "MALLOC_MMAP", "GLIBC_TUNABLES")
"""How the variables begin by which a user sets up glibc's malloc."""
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
"""The numbers of two options in glibc's malloc.h."""


def use_one_blas_thread() -> None:
    """Keep BLAS from competing with the ranks for cores. Call it before NumPy is imported."""
    for name in _THREADS:
        os.environ.setdefault(name, "1")


def quick_process() -> None:
    """Spare a short run the collections during its imports."""
    gc.disable()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")


def keep_freed_memory() -> None:
    """Have glibc keep what is freed: new pages for each matrix would cost a tenth of a solve.

    This cannot be undone, so it is only for a process that is wholly ours. A user's own settings
    of malloc prevail.
    """
    if sys.platform != "linux" or any(name.startswith(_OWN_MALLOC) for name in os.environ):
        return
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_TRIM_THRESHOLD, -1)
        mallopt(_M_MMAP_MAX, 0)


def imports_done() -> None:
    """Collect garbage again if `quick_process` stopped that: cycles hold matrices."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
