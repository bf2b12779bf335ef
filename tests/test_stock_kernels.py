"""FFCx stays as it is for others, and its stock kernels serve where the dense ones cannot."""

import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import ffcx
import numpy as np
import pytest
import ufl
from dolfinx import fem, jit, mesh
from ffcx.codegeneration.C import formatter
from support import assert_same_outputs, case

import hoist_fenicsx as hoist
from hoist_fenicsx.discretization import contraction, form_cache, forms, kernels
from hoist_fenicsx.discretization.form_cache import Request, announcing, compiled
from hoist_fenicsx.laws.gases.symbols import look_up
from hoist_fenicsx.laws.gases.table import GasTable, entry

A_USERS_FORM = """
import basix.ufl, ffcx, ffcx.compiler, pathlib, sys, ufl
from ffcx.codegeneration.C import Formatter, integral

line = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
space = ufl.FunctionSpace(line, basix.ufl.element("Lagrange", "interval", 2))
u = ufl.Coefficient(space)
form = u**2 * ufl.TestFunction(space) * ufl.dx

def as_a_user_finds_it():
    code = ffcx.compiler.compile_ufl_objects([form], ffcx.get_options())[0][1]
    return code, dict(vars(integral)), dict(vars(Formatter)["__call__"].dispatcher.registry)

before = as_a_user_finds_it()
from mpi4py import MPI
from hoist_fenicsx.discretization import contraction, kernels

meanwhile, write_vector = [], contraction._Generator._vector
def interrupted(self, blocks):
    meanwhile.append(as_a_user_finds_it())
    write_vector(self, blocks)

contraction._Generator._vector = interrupted
library = pathlib.Path(sys.argv[1])
with kernels.building(form, {"u": u}, library, dense=True) as finish:
    finish()
assert "hoist_vector(*at_points" in library.with_suffix(".c").read_text()
assert meanwhile == [before] == [as_a_user_finds_it()]
"""


@pytest.fixture(autouse=True)
def _as_a_new_process(monkeypatch):
    monkeypatch.setattr(form_cache, "_why_stock", None)
    monkeypatch.setattr(forms, "_kept", {})
    yield
    kernels._lookups_are_found.cache_clear()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setitem(jit.DOLFINX_DEFAULT_JIT_OPTIONS, "cache_dir", (tmp_path, ""))
    return tmp_path


def another_version(monkeypatch):
    monkeypatch.setattr(ffcx, "__version__", "0.99.0")


def a_missing_part(monkeypatch):
    monkeypatch.delitem(sys.modules, contraction.__name__)
    monkeypatch.delattr(formatter, "Formatter")


def a_changed_part(monkeypatch):
    monkeypatch.setattr(contraction._Generator, "_weight", lambda self, block: block.renamed)


def code_that_does_not_compile(monkeypatch):
    monkeypatch.setattr(contraction._Generator, "_weight", lambda self, block: "undeclared")


def integrated(integrand, values, table=None):
    """The integral of a function of a constant state over a unit length, and the kernel's kind."""
    line = mesh.create_unit_interval(MPI.COMM_SELF, 2)
    u = fem.Function(fem.functionspace(line, ("DG", 1, (2,))))
    u.x.array.reshape(-1, 2)[:] = values
    space = fem.functionspace(line, ("DG", 1))
    form = integrand(u) * ufl.TestFunction(space) * ufl.dx
    (kernel,) = compiled([Request(lambda: form, "a form", None)], {"u": u}, MPI.COMM_SELF)
    if table:
        kernel.table.value = table.packed.ctypes.data
    total = fem.assemble_vector(kernel.bind([space], {"u": u}, {})).array.sum()
    is_dense = b"hoist_vector" in Path(kernel.library._name).read_bytes()
    return total, "dense" if is_dense else "stock"


def product(u):
    return u[0] * u[1]


def test_a_users_forms_get_stock_ffcx_before_ours_compile_meanwhile_and_after(tmp_path):
    subprocess.run([sys.executable, "-c", A_USERS_FORM, tmp_path / "a.so"], check=True, timeout=120)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (another_version, "version 0.99.0"),
        (a_missing_part, "Formatter"),
        (a_changed_part, "renamed"),
        (code_that_does_not_compile, "undeclared"),
    ],
)
def test_an_unknown_ffcx_gives_stock_kernels_and_one_notice(fault, reason, cache, monkeypatch):
    fault(monkeypatch)
    events = []
    with announcing(events.append):
        assert integrated(product, (2, 3)) == (pytest.approx(6), "stock")
        assert integrated(lambda u: u[0] / u[1], (6, 3)) == (pytest.approx(2), "stock")
    (notice,) = (event.text for event in events if "stock kernels" in event.text)
    assert reason in notice


def test_the_cache_keeps_the_two_kinds_apart(cache, monkeypatch):
    events, kinds = [], []
    with announcing(events.append):
        for why_stock in (None, "a reason") * 2:
            monkeypatch.setattr(form_cache, "_why_stock", why_stock)
            kinds.append(integrated(product, (2, 3))[1])
    assert kinds == ["dense", "stock"] * 2
    assert [event.text.split()[0] for event in events] == ["Compiling"] * 2


def test_a_fault_of_the_compiler_does_not_give_up_the_dense_kernels(cache, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setenv("CC", "false")
        with pytest.raises(hoist.InputError, match="C compiler false"):
            integrated(product, (2, 3))
    assert integrated(product, (2, 3))[1] == "dense"


def two_lookups_and_an_angle(u, table=None):
    angle = (np.arctan2 if table else ufl.atan2)(u[0], u[1])
    return look_up(table, entry(0), u[0], u[1]) + look_up(table, entry(1, 1), u[1], u[0]) * angle


@pytest.mark.parametrize("kind", ["dense", "stock"])
def test_both_kinds_look_up_a_gas_table(kind, cache, monkeypatch):
    if kind == "stock":
        another_version(monkeypatch)
    table = GasTable("", (0, 0), (0.5, 0.5), np.random.default_rng(0).uniform(size=(4, 12, 12)))
    expected = two_lookups_and_an_angle((2.2, 3.1), table)
    assert integrated(two_lookups_and_an_angle, (2.2, 3.1), table) == (
        pytest.approx(expected, rel=1e-12),
        kind,
    )


@pytest.mark.parametrize(("function", "spelling"), [("bessel_y", "neumann"), ("atan2", "atan2l")])
def test_lookups_that_are_not_found_stop_a_gas_alone(function, spelling, cache, monkeypatch):
    monkeypatch.setitem(formatter.math_table["float64"], function, spelling)
    kernels._lookups_are_found.cache_clear()
    with pytest.raises(hoist.InputError, match=r"^A gas's table cannot be reached.*perfect gas"):
        integrated(two_lookups_and_an_angle, (2, 3))
    assert integrated(product, (2, 3)) == (pytest.approx(6), "dense")


def test_a_bessel_function_outside_a_lookup_is_refused(cache):
    with pytest.raises(hoist.InputError, match="calls of yn"):
        integrated(lambda u: ufl.bessel_Y(2, u[0]), (2, 3))


@pytest.mark.slow
def test_stock_kernels_give_the_same_flow_of_a_tabulated_gas(monkeypatch):
    tables = case("sphere", gas={"model": "equilibrium"}, discretization={"order": 2})
    tables["flow"] = {"speed": 4000, "altitude": 50_000}
    dense, events = hoist.solve(tables), []
    monkeypatch.setattr(forms, "_kept", {})
    a_missing_part(monkeypatch)
    stock = hoist.solve(tables, progress=events.append)
    assert sum("stock kernels" in getattr(event, "text", "") for event in events) == 1
    assert_same_outputs(stock, dense, 1e-9)
    assert stock.iterations == dense.iterations
