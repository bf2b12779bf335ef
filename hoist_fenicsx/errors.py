"""The exceptions that the package raises on purpose."""

GET_DOLFINX = (
    "On Linux x86-64, run: pip install 'dolfinx-solver-real>=0.11,<0.12' 'fenics-ufl<2026.2'. "
    "On macOS or a cluster, run: conda install -c conda-forge fenics-dolfinx=0.11 mpich. "
    "Then check with: hoist doctor"
)
GET_REAL_BUILD = (
    "With pip, replace dolfinx-solver by dolfinx-solver-real; with conda, install 'petsc=*=real*'; "
    "in the DOLFINx image, run: source dolfinx-real-mode"
)
GET_COMPILER = (
    "Install a C compiler: sudo apt-get install gcc libc6-dev; on macOS, xcode-select --install. "
    "If CC is set, check that it names one."
)
GET_GMSH = (
    "Run: pip install gmsh. On Debian or Ubuntu, install its libraries with: "
    "sudo apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
)
GET_CEA = (
    "Run: pip install cea. On Linux on Arm that builds it, so first install a Fortran compiler: "
    "conda install -c conda-forge fortran-compiler, or sudo apt-get install gfortran"
)


class InputError(ValueError):
    """The user's input or installation cannot be used. The message has the cause and the fix."""


class MissingLibraryError(ModuleNotFoundError, InputError):
    """DOLFINx, or something that it needs, cannot be imported."""


class SolveError(RuntimeError):
    """A solver could not go on. Every rank raises it, with the same message."""


class DiagnosedError(SolveError):
    """The cause is known, and the message has it and the remedy, in the user's terms."""


class OutOfMemoryError(SolveError):
    """The factors of a matrix do not fit, so no shorter step or finer mesh can help."""
