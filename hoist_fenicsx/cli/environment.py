"""How the command sets up its process: one BLAS thread, and a quick start."""

import gc
import os

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def use_one_blas_thread() -> None:
    """Keep BLAS from competing with the ranks for cores. Call it before NumPy is imported."""
    for name in _THREADS:
        os.environ.setdefault(name, "1")


def quick_process() -> None:
    """Spare a short run the collections during its imports."""
    gc.disable()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")


def imports_done() -> None:
    """Collect garbage again if `quick_process` stopped that: cycles hold matrices."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
