"""A program that tries one part of the installation, and prints what it found.

    python probes.py NAME

Each probe has a process of its own, since a broken library may crash or hang as it loads.
"""

import sys
import tempfile
from pathlib import Path

USES_STOCK_KERNELS = "runs use its stock kernels"
"""How the one finding of `ffcx` begins that is no failure."""
_ROOM = 4 << 20
"""The bytes that the forms of a default solve take while they are compiled."""


def dolfinx() -> str:
    """Its version, and its MPI's."""
    from mpi4py import MPI

    import dolfinx

    from hoist_fenicsx.launch import DOLFINX_SERIES

    if not dolfinx.__version__.startswith(f"{DOLFINX_SERIES}."):
        sys.exit(f"it is version {dolfinx.__version__}, and {DOLFINX_SERIES} is needed")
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
    """Compile, load and assemble a small form as a solve does, and keep nothing."""
    _assembled(dense=False)
    return "it compiles a form"


def ffcx() -> str:
    """Compare a small form's dense kernels with its stock ones."""
    import ffcx
    import numpy as np

    from hoist_fenicsx.discretization import kernels

    if (reason := kernels.why_not_dense()) is None:
        try:
            dense = _assembled(dense=True)
        except (kernels.BackendError, kernels.CompilerError) as error:
            reason = f"the faster ones cannot be made ({error})"
    if reason:
        sys.exit(f"{USES_STOCK_KERNELS}: {reason}")
    if not np.allclose(dense, _assembled(dense=False), rtol=1e-10):
        sys.exit(f"version {ffcx.__version__} gives wrong values with the faster kernels")
    return f"{ffcx.__version__}, with the faster kernels"


def _assembled(dense: bool) -> list[float]:
    """The entries of a small form's vector, and of its derivative's matrix."""
    from mpi4py import MPI

    import ufl
    from dolfinx import fem, mesh

    from hoist_fenicsx.discretization import form_cache, kernels

    space = fem.functionspace(mesh.create_unit_interval(MPI.COMM_SELF, 1), ("DG", 1))
    u = fem.Function(space)
    u.x.array[:] = 1, 2
    residual, bound = u**2 * ufl.TestFunction(space) * ufl.dx, []
    with tempfile.TemporaryDirectory(dir=form_cache.folder()) as folder:
        for rank, form in enumerate([residual, ufl.derivative(residual, u)], start=1):
            library = Path(folder) / f"probe{rank}.so"
            with kernels.building(form, {"u": u}, library, dense) as finish:
                finish()
            bound.append(kernels.Kernel.load(library, rank).bind([space, space], {"u": u}, {}))
    return [*fem.assemble_vector(bound[0]).array, *fem.assemble_matrix(bound[1]).data]


def cache() -> str:
    """Write in the folder of compiled forms."""
    from dolfinx import jit

    folder = Path(jit.get_options()["cache_dir"])
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as file:
        file.write(bytes(_ROOM))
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


def cea() -> str:
    """Read its data on nitrogen."""
    import cea
    import numpy as np

    from hoist_fenicsx.laws.gases.cea_transport import transport

    transport(["N2"], np.ones((1, 1)), np.array([300.0]))
    return cea.__version__


def launcher() -> str:
    """Count the ranks of a launch of two."""
    from mpi4py import MPI

    if MPI.COMM_WORLD.size != 2:
        sys.exit(f"it is not the launcher of {MPI.get_vendor()[0]}, so each process runs alone")
    return "" if MPI.COMM_WORLD.rank else "it starts two ranks"


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[2]))  # The package need not be installed.
    from hoist_fenicsx.launch import start_mpi

    try:
        if sys.argv[1] not in ("gmsh", "cea"):
            start_mpi()
        print(globals()[sys.argv[1]]())
    except Exception as error:
        # The doctor adds the fix. A launcher's own words would follow on standard error.
        print(str(error).partition(". ")[0])
        sys.exit(1)
