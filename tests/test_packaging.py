"""The package as pip installs it, away from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from support import ROOT

WITHOUT_DOLFINX = """
import sys
sys.modules.update(dict.fromkeys(["mpi4py", "petsc4py", "dolfinx", "basix", "ufl"]))
import hoist_fenicsx
from hoist_fenicsx.cli.main import main
codes = [main(words.split()) for words in ("new sphere", "solve case.toml", "report .")]
print(codes, hoist_fenicsx.load_case("case.toml").body.shape)
hoist_fenicsx.solve
"""
WITHOUT_CEA = """
import sys
from importlib import metadata
sys.modules["cea"], version = None, metadata.version
metadata.version = lambda name: version("absent" if name == "cea" else name)
from hoist_fenicsx.cli.main import main
print([main(f"solve case.toml --quiet --set gas.model={m}".split()) for m in ("perfect", "frozen")])
"""


def run(*command, cwd, check=True, **settings):
    settings = {**os.environ, **settings}
    done = subprocess.run(command, cwd=cwd, env=settings, capture_output=True, text=True)
    assert not (check and done.returncode), done.stderr
    return done


def test_without_dolfinx_every_way_in_says_how_to_get_it(tmp_path):
    done = run(sys.executable, "-c", WITHOUT_DOLFINX, cwd=tmp_path, check=False)
    assert done.stdout.endswith("[0, 2, 2] sphere\n")
    assert done.stderr.count("conda install -c conda-forge fenics-dolfinx") == 3


def test_without_cea_a_perfect_gas_runs_and_another_says_how_to_get_it(tmp_path):
    text = 'flow = { mach = 3, altitude = 1e4 }\nbody.shape = "cylinder"\n'
    (tmp_path / "case.toml").write_text(text)
    done = run(sys.executable, "-c", WITHOUT_CEA, cwd=tmp_path)
    assert done.stdout.endswith("[0, 2]\n")
    assert "pip install cea" in done.stderr


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [("linux", "x86_64", True), ("linux", "aarch64", False), ("darwin", "arm64", True)],
)
def test_cea_is_required_where_it_has_a_wheel(system, machine, has_wheel):
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (cea,) = (one for one in map(Requirement, required) if one.name == "cea")
    assert cea.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == has_wheel


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_makes_solves_and_exports_a_case(source, tmp_path):
    copy, target, work = (tmp_path / name for name in ("copy", "target", "work"))
    shutil.copytree(ROOT / "hoist_fenicsx", copy / "hoist_fenicsx")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    pip = sys.executable, "-m", "pip", "--disable-pip-version-check"
    offline = "--no-deps", "--no-build-isolation", "--no-index"
    if source == "git":
        for words in ("init", "add .", "-c user.name=test -c user.email=test commit -m test"):
            run("git", *words.split(), cwd=copy)
        package = f"hoist_fenicsx @ git+file://localhost{copy}"
    else:
        run(*pip, "wheel", *offline, copy, cwd=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    run(*pip, "install", *offline, "--target", target, package, cwd=tmp_path)
    shutil.rmtree(copy)
    work.mkdir()
    settings = {"cwd": work, "PYTHONPATH": str(target)}
    where = run(sys.executable, "-c", "import hoist_fenicsx as h; print(h.__file__)", **settings)
    assert where.stdout.startswith(str(target))
    for words in ("new", "solve case.toml", "export case.toml --mesh a.msh", "new a.msh b.toml"):
        run(target / "bin" / "hoist", *words.split(), **settings)
    assert "Converged" in run(target / "bin" / "hoist", "solve", "b.toml", **settings).stdout


def test_a_gmsh_that_lacks_a_library_comes_with_its_fix(tmp_path):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open')")
    case = ROOT / "demos" / "cylinder" / "case.toml"
    command = sys.executable, "-m", "hoist_fenicsx", "solve", case, "--out", "out"
    done = run(*command, cwd=tmp_path, check=False)
    assert done.returncode == 2
    assert "libGLU.so.1" in done.stderr
    assert "apt-get install libglu1-mesa" in done.stderr


def test_a_default_solve_loads_no_library_that_is_slow_to_import(tmp_path):
    (tmp_path / "case.toml").write_text('flow.mach = 3\nbody.shape = "cylinder"\n')
    code = "from hoist_fenicsx.cli.main import main, sys; main(); print(*sys.modules)"
    command = [sys.executable, "-c", code, "solve", "case.toml", "--quiet"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = set(run.stdout.split())
    assert {"Converged", "dolfinx"} <= loaded
    slow = {"gmsh", "matplotlib", "meshio", "fluids", "rich", "setuptools", "scipy.sparse"}
    assert loaded & {*slow, "scipy.linalg", "scipy.optimize", "scipy.spatial"} == set()


def test_the_command_collects_garbage_while_it_solves(tmp_path):
    (tmp_path / "case.toml").write_text('flow.mach = 3\nbody.shape = "cylinder"\n')
    code = (
        "import gc, hoist_fenicsx.runs.solves as run, hoist_fenicsx.cli.main as cli\n"
        "run.solve = lambda *_, **__: exit(print(gc.isenabled(), gc.get_threshold()[0] < 5000))\n"
        "cli.command()"
    )
    command = [sys.executable, "-c", code, "solve", "case.toml"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout == "True True\n"
