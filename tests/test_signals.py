"""Ctrl-C and SIGTERM, wherever they find a run."""

import os
import signal
import subprocess
import sys
import time

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import pytest
from test_cli_process import MPIRUN, run, solving

from hoist_fenicsx.discretization import algebra

LINE = "Interrupted. Add --resume to go on from the last checkpoint.\n"
TERMINATE = "signal.raise_signal(signal.SIGTERM)"
PLACES = {
    "after PETSc and gmsh have started": f"""\
from hoist_fenicsx import launch
from hoist_fenicsx.meshing.unstructured import gmsh_model
launch.require_dolfinx()
with gmsh_model():
    pass
{TERMINATE}""",
    "in a library that raises its own error": f"""\
try:
    {TERMINATE}
except BaseException:
    raise SolveError("error code 101") from None""",
    "in a destructor": f"""\
type("Mortal", (), {{"__del__": lambda self: {TERMINATE}}})()
progress(Notice("The run goes on"))""",
    "twice": f"try:\n    {TERMINATE}\nfinally:\n    {TERMINATE}",
}


@pytest.fixture
def case(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text('body.shape = "cylinder"\nsweep."flow.mach" = {from = 3, to = 9, count = 9999}')
    return path


@pytest.mark.parametrize("place", PLACES)
def test_sigterm_gives_one_line_and_its_code(place, tmp_path):
    (path := tmp_path / "case.toml").write_text('flow.mach = 3\nbody.shape = "sphere"\n')
    ran = run(*solving(PLACES[place]), path)
    assert (ran.returncode, ran.stdout, ran.stderr) == (143, "", LINE)


def test_an_interrupt_comes_out_of_nested_krylov_solves_as_itself():
    def solver(preconditioner):
        matrix, ksp = algebra.diagonal(np.ones(2), MPI.COMM_SELF), PETSc.KSP().create(MPI.COMM_SELF)
        ksp.setOperators(matrix)
        algebra.precondition(ksp, preconditioner)
        return lambda _: algebra.run(ksp, matrix.getDiagonal(), matrix.createVecRight())

    def interrupted(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solver(solver(interrupted))(None)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2] if MPIRUN else [1])
def test_a_real_run_stops_in_one_line_at_any_moment(case, ranks):
    launcher = [MPIRUN, "-n", "2"] if ranks > 1 else []
    for turn, pause in enumerate(np.random.default_rng(0).uniform(0, 0.5, 6)):
        number = (signal.SIGTERM, signal.SIGINT)[turn % 2]
        with subprocess.Popen(
            [*launcher, sys.executable, "-m", "hoist_fenicsx", "sweep", case, "--resume"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=dict(os.environ),
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        ) as process:
            assert any(line.startswith("Point") for line in process.stdout)
            time.sleep(pause)
            process.send_signal(number)
            errors = process.communicate(timeout=120)[1]
        assert (process.returncode, errors) == (128 + number, LINE)
