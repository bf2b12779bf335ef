import errno
import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

from mpi4py import MPI

import dolfinx
import ffcx
import pytest
import ufl
from basix.ufl import element
from dolfinx import fem, jit, mesh
from support import ROOT, case

import hoist_fenicsx as hoist
from hoist_fenicsx.discretization import forms
from hoist_fenicsx.discretization.form_cache import Request, announcing, compiled
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.wrappers import Axisymmetric


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setitem(jit.DOLFINX_DEFAULT_JIT_OPTIONS, "cache_dir", (tmp_path, ""))
    return tmp_path


def compile_small(key=None, built=None):
    domain = ufl.Mesh(element("Lagrange", "interval", 1, shape=(1,)))
    space = ufl.FunctionSpace(domain, element("Lagrange", "interval", 1))
    symbols = {"unused": ufl.Coefficient(space), "u": ufl.Coefficient(space)}

    def build():
        (built if built is not None else []).append(key)
        return symbols["u"] * ufl.TestFunction(space) * ufl.dx

    (kernel,) = compiled([Request(build, "a form", key)], symbols, MPI.COMM_SELF)
    line = fem.functionspace(mesh.create_interval(MPI.COMM_SELF, 3, (0, 2)), ("Lagrange", 1))
    values = {name: fem.Function(line) for name in symbols}
    values["u"].x.array[:] = 3.5
    assert fem.assemble_vector(kernel.bind([line], values, {})).array.sum() == pytest.approx(7)


def in_new_process(cache):
    code = "import test_form_cache as t\nwith t.announcing(print): t.compile_small('a')"
    settings = {**os.environ, "XDG_CACHE_HOME": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    return subprocess.Popen([sys.executable, "-c", code], cwd=ROOT / "tests", env=settings, **pipes)


def compilations(*runs):
    count = sum(run.communicate(timeout=120)[0].count("Compiling") for run in runs)
    assert not any(run.returncode for run in runs)
    return count


def test_only_a_real_compilation_is_announced(cache):
    events = []
    with announcing(events.append):
        for _ in range(2):
            compile_small()
    assert len(events) == 1


@pytest.mark.slow
def test_the_cache_heals_after_a_killed_run_a_race_and_a_cut_library(tmp_path):
    with in_new_process(tmp_path) as killed:
        while not any(tmp_path.rglob("*.c")):
            assert killed.poll() is None
        os.killpg(killed.pid, signal.SIGKILL)
    assert compilations(in_new_process(tmp_path), in_new_process(tmp_path)) == 1
    assert compilations(in_new_process(tmp_path)) == 0
    (library,) = tmp_path.glob("*/*/*.so")
    library.write_bytes(library.read_bytes()[:5000])
    assert compilations(in_new_process(tmp_path)) == 1


def test_a_cache_that_cannot_be_written_is_named_and_done_without(cache):
    cache.rmdir()
    cache.touch()
    events = []
    with announcing(events.append):
        compile_small()
    assert "XDG_CACHE_HOME" in events[0].text


def test_a_form_with_a_key_is_built_once_and_a_damaged_entry_heals(cache):
    built = []
    for key in ("a", "a", "b", None, None):
        compile_small(key, built)
    assert built == ["a", "b", None, None]
    for entry in cache.glob("*/*.json"):
        entry.write_text('["libffcx')
    for _ in range(2):
        compile_small("a", built)
    assert built[4:] == ["a"]


def test_only_the_packages_own_laws_are_known_by_their_names():
    class Mine(Euler):
        pass

    assert Axisymmetric(Euler(mach=2.0)).is_built_in()
    assert not Mine(mach=2.0).is_built_in()
    assert not Axisymmetric(Mine(mach=2.0)).is_built_in()


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false", "true", "cc -nostdinc"])
def test_a_missing_or_failing_compiler_is_named(cache, monkeypatch, compiler):
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(InputError, match=f"C compiler {compiler}"):
        compile_small()


def test_a_failing_compiler_is_not_taken_for_a_failed_start(cache, monkeypatch):
    monkeypatch.setenv("CC", "false")
    monkeypatch.setattr(forms, "_kept", {})
    with pytest.raises(InputError, match=r"^The C compiler false failed"):
        hoist.solve(case())


def test_a_full_disk_is_named_whoever_meets_it(cache, monkeypatch):
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    monkeypatch.setenv("CC", f"sh -c 'printf \"In main:\\nld: $0\" >&2; exit 1' '{full.strerror}'")
    with pytest.raises(InputError, match=r"\(ld: No space.*XDG_CACHE_HOME"):
        compile_small()
    monkeypatch.setattr(Path, "write_text", Mock(side_effect=full))
    with pytest.raises(InputError, match=r"^The cache.*No space.*XDG_CACHE_HOME"):
        compile_small()


def test_a_valid_entry_is_not_written_again(cache):
    compile_small()
    files = sorted(cache.glob("*/*"))
    for file in files:
        os.utime(file, (0, 0))
    compile_small()
    assert [file.stat().st_mtime for file in cache.glob("*/*")] == [0] * len(files)


def test_a_form_may_hold_functions_and_constants_of_dolfinx(cache):
    line = mesh.create_interval(MPI.COMM_SELF, 3, (0, 2))
    space = fem.functionspace(line, ("Lagrange", 1))
    held = {"f": fem.Function(space), "k": fem.Constant(line, 2.0)}
    form = held["k"] * held["f"] * ufl.TestFunction(space) * ufl.dx
    (kernel,) = compiled([Request(lambda: form, "a form", None)], held, MPI.COMM_SELF)
    bound = kernel.bind([space], held, {})
    held["f"].x.array[:], held["k"].value = 3.0, 5.0
    assert fem.assemble_vector(bound).array.sum() == pytest.approx(30)


@pytest.mark.parametrize("library", [dolfinx, ffcx])
def test_the_private_parts_are_those_of_the_version_that_was_read(library):
    assert library.__version__.startswith("0.11."), (
        f"discretization/kernels.py and contraction.py lean on private parts of {library.__name__} "
        f"0.11, and this is {library.__version__}. Check each that their docstrings list, then "
        "change this test."
    )
