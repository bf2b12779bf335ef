"""From a UFL form to a shared library, and from that to a DOLFINx form on any mesh.

DOLFINx's own compiler wraps each form in a Python extension and waits for it, and it needs the UFL
form even to find one that is compiled already. This file calls FFCx and the C compiler directly,
and so, with `contraction.py`, it alone leans on what is private: FFCx's `compile_ufl_objects` and
its names for the symbols, the text of its calls of functions and of its elements' hashes, and
DOLFINx's `form_cpp_creator` and `_cpp_object`.

A kernel is "dense" if `contraction.py` wrote its loops, and "stock" if FFCx alone did. Both give
the same values.
"""

import ctypes
import hashlib
import importlib
import os
import platform
import re
import shlex
import subprocess
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import basix.ufl
import ffcx
import ffcx.compiler
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms.analysis import extract_type

from hoist_fenicsx.laws.gases.symbols import look_up

FFCX_SERIES = "0.11"
"""The FFCx whose private parts `contraction.py` was written for."""
_BACKEND = "hoist_fenicsx.discretization.contraction"
_OPTIONS = {"scalar_type": "float64", "table_rtol": 1e-13, "table_atol": 1e-13}
"""By default FFCx takes basis values within 1e-6 of each other to be equal."""
_LOOKUP, _ASSEMBLY, _CONTRACTION = (
    Path(__file__).with_name(name) for name in ("lookup.c", "assembly.c", "contraction.c")
)
_CALL = re.compile(r"(\w+) = (yn|atan2)\(([^,()]+), ([^,()]+)\);")
_HASHES = re.compile(r"(uint64_t finite_element_hashes_\w+\[\d+\] = )\{[^}]*\}")
"""Zeros here let a kernel be bound to any space of the right size, whatever its basis."""


class CompilerError(Exception):
    """The C compiler could not be started, or made no library."""


class BackendError(Exception):
    """FFCx could not write a form's code with `contraction.py` for its backend."""


class GasLookupError(Exception):
    """FFCx wrote the lookups in a gas's table in a way that is not known."""


@dataclass(frozen=True)
class Kernel:
    """A compiled form, free of any mesh.

    Attributes:
        address: That of its ``ufcx_form``.
        table: Its pointer to a gas's table, if it looks values up.
    """

    library: ctypes.CDLL
    address: int
    rank: int
    table: ctypes.c_void_p | None = None

    @classmethod
    def load(cls, library: Path, rank: int) -> "Kernel":
        """Open a library from `building`; it stays open."""
        opened, table = ctypes.CDLL(library), None
        with suppress(ValueError):
            table = ctypes.c_void_p.in_dll(opened, "hoist_table")
        return cls(opened, ctypes.c_size_t.in_dll(opened, "form_hoist_0").value, rank, table)

    def bind(self, spaces: Sequence[Any], values: Mapping[str, Any], domains: Any) -> Any:
        """The form on the spaces' mesh, with a function or a constant for each symbol's name."""
        functions, constants = (
            {name: value._cpp_object for name, value in values.items() if isinstance(value, kind)}
            for kind in (fem.Function, fem.Constant)
        )
        arguments = [space._cpp_object for space in spaces[: self.rank]]
        create, mesh = fem.forms.form_cpp_creator(np.float64), spaces[0].mesh._cpp_object
        return fem.Form(create(self.address, arguments, functions, constants, domains, [], mesh))

    def assemble(self, *groups: Sequence[Any]) -> None:
        """Call the function of `assembly.c`, with its other arguments: integers and arrays."""
        given = [
            np.ascontiguousarray(value).ctypes if isinstance(value, np.ndarray) else int(value)
            for group in groups
            for value in group
        ]
        self.library.hoist_assemble(ctypes.c_void_p(self.address), *given)


def coefficients_of(form: Any) -> list[np.ndarray]:
    """The values of each coefficient of a form on each cell, in the order of its kernels."""
    return [
        f.x.array.reshape(-1, f.x.bs)[f.function_space.dofmap.map()]
        for f in form._cpp_object.coefficients
    ]


def why_not_dense() -> str | None:
    """Why this FFCx cannot write dense kernels, if that is known before it tries."""
    if not ffcx.__version__.startswith(f"{FFCX_SERIES}."):
        return f"FFCx is version {ffcx.__version__}, and the faster ones need {FFCX_SERIES}"
    try:
        importlib.import_module(_BACKEND)
    except Exception as error:
        return f"FFCx {ffcx.__version__} lacks a part that the faster ones need ({error})"
    return None


@contextmanager
def building(
    form: Any, symbols: Mapping[str, Any], library: Path, dense: bool
) -> Iterator[Callable[[], None]]:
    """Write the form's C beside the library and start the compiler; the result waits for it."""
    names = {id(symbol): name for name, symbol in symbols.items()}
    code = _dense_code(form, names) if dense else _code(form, names)
    if not _lookups_are_found() and extract_type(form, ufl.classes.BesselY):
        raise GasLookupError("it has no call of the form atan2(yn(n, a), b)")
    code = _HASHES.sub(r"\1{0}", _with_lookups(code))
    parts = [_CONTRACTION] if dense else []
    parts += [_ASSEMBLY] if len(form.arguments()) == 2 else []
    source = library.with_suffix(".c")
    source.write_text("".join(part.read_text() for part in parts) + code)
    files = ["-I", ffcx.codegeneration.get_include_path(), source, "-o", library, "-lm"]
    name = os.environ.get("CC", "").strip() or sysconfig.get_config_var("CC") or "cc"
    try:
        command = shlex.split(name)
        if platform.system() == "Linux" and command[0].endswith("gcc"):
            command += ["-fira-region=one", "-fira-algorithm=priority"]  # Quicker, and no worse.
        compiler = subprocess.Popen(
            [*command, *_flags(len(form.arguments())), *files],
            stderr=subprocess.PIPE,
            errors="replace",
        )
    except (OSError, ValueError) as error:
        raise CompilerError(f"The C compiler {name} cannot be started ({error})") from None

    def wait() -> None:
        lines = compiler.communicate()[1].strip().splitlines()
        if compiler.returncode or not library.exists():
            # Lines that only say where the fault lies come first, and end in a colon or a comma.
            causes = (line for line in lines if line and not line.endswith((":", ",")))
            cause = next(causes, f"it ended with code {compiler.returncode}, and made no library")
            raise CompilerError(f"The C compiler {name} failed ({cause})")

    with compiler:
        try:
            yield wait
        finally:
            compiler.kill()


def settings(dense: bool) -> list[Any]:
    """Everything but the form that a library depends on."""
    sources = [_LOOKUP, _ASSEMBLY, _CONTRACTION] if dense else [_LOOKUP, _ASSEMBLY]
    return [
        ffcx.get_options(_OPTIONS),
        [_flags(rank) for rank in (1, 2)],
        *(path.read_bytes() for path in sources),
    ]


def _code(form: Any, names: Mapping[int, str], language: str = "C") -> str:
    options = ffcx.get_options({**_OPTIONS, "language": language})
    return ffcx.compiler.compile_ufl_objects([form], options, names, "hoist")[0][1]


def _dense_code(form: Any, names: Mapping[int, str]) -> str:
    try:
        return _code(form, names, _BACKEND)
    except Exception as error:
        raise BackendError(f"{type(error).__name__}: {error}") from error


@cache
def _lookups_are_found() -> bool:
    """Whether `_with_lookups` finds the lookup of a small form.

    A real form cannot tell, since its lookups may all vanish when it is differentiated.
    """
    line = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
    form = look_up(None, 2, ufl.Constant(line), ufl.Constant(line)) * ufl.dx(line)
    with suppress(GasLookupError):
        return "= hoist_lookup(2," in _with_lookups(_code(form, {}))
    return False


def _with_lookups(code: str) -> str:
    """FFCx's code with a call of the table for each atan2(Yₙ(a), b); see `laws.gases.symbols`."""
    if "yn(" not in code:
        return code
    # The names of one kernel's variables come again in the next.
    return _LOOKUP.read_text() + "\nvoid ".join(map(_kernel_with_lookups, code.split("\nvoid ")))


def _kernel_with_lookups(kernel: str) -> str:
    """One kernel's code, in which each yn hands its argument on to the atan2 that uses it."""
    entries: dict[str, str] = {}
    used = set()

    def replaced(call: re.Match[str]) -> str:
        name, function, first, second = call.groups()
        if function == "yn":
            entries[name] = first
            return f"{name} = {second};"
        if first not in entries:
            return call[0]
        used.add(first)
        return f"{name} = hoist_lookup({entries[first]}, {first}, {second});"

    kernel = _CALL.sub(replaced, kernel)
    # What is left would compile, and give Bessel's function for a property of the gas.
    left = set(re.findall(r"atan2\((\w+),", kernel)) & entries.keys()
    if left or used != entries.keys() or "yn(" in kernel:
        raise GasLookupError("some of its calls of yn are not of the form atan2(yn(n, a), b)")
    return kernel


def _flags(rank: int) -> list[str]:
    native = ["-march=native"] if processor() != "generic" else []
    # Vector loops double the compiler's time, which only the many residuals repay.
    loops = ["-fopenmp-simd", "-fno-trapping-math"] if rank == 1 else []
    return ["-std=c17", "-shared", "-fPIC", "-w", "-O1", "-fno-math-errno", *loops, *native]


@cache
def processor() -> str:
    """A name for the processor's instruction set, where the system tells it."""
    info = Path("/proc/cpuinfo")
    if platform.machine() != "x86_64" or not info.exists():
        return "generic"
    with info.open() as lines:
        flags = next((line for line in lines if line.startswith("flags")), "")
    return hashlib.sha256(flags.encode()).hexdigest()[:12]
