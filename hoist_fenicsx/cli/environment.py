"""How the command sets up its process: one BLAS thread, and a quick start."""

import ctypes
import gc
import os
from contextlib import suppress

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_MALLOC = {-1: 256 << 20, -3: 32 << 20}
"""glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, so that freed arrays are used again."""


def use_one_blas_thread() -> None:
    """Keep BLAS from competing with the ranks for cores. Call it before NumPy is imported."""
    for name in _THREADS:
        os.environ.setdefault(name, "1")


def quick_process() -> None:
    """Spare a short run the collections during its imports, and the page faults of its arrays."""
    gc.disable()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    with suppress(AttributeError, OSError):
        for option, size in _MALLOC.items():
            ctypes.CDLL(None).mallopt(option, size)


def imports_done() -> None:
    """Collect garbage again if `quick_process` stopped that: cycles hold matrices."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
