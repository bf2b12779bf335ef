import pytest
import ufl
from basix.ufl import element
from support import COMM

from hoist_fenicsx.discretization.compiler import announcing, compiled
from hoist_fenicsx.errors import SolveError


@pytest.fixture
def cache(tmp_path, monkeypatch):
    from dolfinx import jit

    monkeypatch.setitem(jit.DOLFINX_DEFAULT_JIT_OPTIONS, "cache_dir", (tmp_path, ""))
    return tmp_path


def small_form():
    domain = ufl.Mesh(element("Lagrange", "interval", 1, shape=(1,)))
    space = ufl.FunctionSpace(domain, element("Lagrange", "interval", 1))
    return ufl.Coefficient(space) * ufl.TestFunction(space) * ufl.dx


def test_only_a_real_compilation_is_announced_and_a_killed_one_heals(cache):
    events = []
    with announcing(events.append):
        for _ in range(2):
            compiled(small_form(), "a form", COMM)
    assert len(events) == 1
    for path in [*cache.glob("*/*.cached"), *cache.glob("*/*.so")]:
        path.unlink()
    compiled(small_form(), "a form", COMM)
    assert len(list(cache.glob("*/*.so"))) == 1


def test_a_missing_compiler_is_named(cache, monkeypatch):
    monkeypatch.setenv("CC", str(cache / "no-compiler"))
    with pytest.raises(SolveError, match="C compiler"):
        compiled(small_form(), "a form", COMM)
