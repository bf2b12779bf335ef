"""A program that tries one part of the installation, and prints what it found.

    python probes.py NAME

Each probe has a process of its own, since a broken library may crash or hang as it loads.
"""

import sys
import tempfile
from importlib import import_module
from pathlib import Path


def dolfinx() -> str:
    """Its version, and its MPI's."""
    from mpi4py import MPI

    import dolfinx

    if not dolfinx.__version__.startswith("0.11."):
        sys.exit(f"it is version {dolfinx.__version__}, and 0.11 is needed")
    return f"{dolfinx.__version__}, with {MPI.get_vendor()[0]}"


def scalars() -> str:
    """The scalar type."""
    from dolfinx import default_scalar_type

    if (name := default_scalar_type.__name__) != "float64":
        sys.exit(f"it is {name}, and float64 is needed")
    return name


def mumps() -> str:
    """Factorise a small matrix."""
    from petsc4py import PETSc

    matrix = PETSc.Mat().createAIJ((1, 1), csr=([0, 1], [0], [2.0]))
    factors = PETSc.PC().create()
    factors.setOperators(matrix)
    factors.setType("lu")
    factors.setFactorSolverType("mumps")
    factors.setUp()
    return f"in PETSc {'.'.join(map(str, PETSc.Sys.getVersion()))}"


def compiler() -> str:
    """Compile a small form, outside the cache."""
    from mpi4py import MPI

    import ufl
    from dolfinx import fem, mesh

    line = mesh.create_unit_interval(MPI.COMM_SELF, 1)
    with tempfile.TemporaryDirectory() as folder:
        fem.form(1 * ufl.dx(line), jit_options={"cache_dir": folder})
    return "it compiles a form"


def cache() -> str:
    """Write in the folder of compiled forms."""
    from dolfinx import jit

    folder = Path(jit.get_options()["cache_dir"])
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return str(folder)


def gmsh() -> str:
    """Mesh a disc."""
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(2)
    return gmsh.__version__


def launcher() -> str:
    """Count the ranks of a launch of two."""
    from mpi4py import MPI

    if MPI.COMM_WORLD.size != 2:
        sys.exit(f"it is not the launcher of {MPI.get_vendor()[0]}, so each process runs alone")
    return "" if MPI.COMM_WORLD.rank else "it starts two ranks"


if __name__ == "__main__":
    if sys.argv[1] != "gmsh":
        import_module("mpi4py.MPI")  # DOLFINx and PETSc need it to have started.
    print(globals()[sys.argv[1]]())
