"""FFCx's code for an integral, with its sums over basis functions and points as dense products.

At each quadrature point FFCx evaluates the coefficients, and adds to every entry of the cell's
tensor, in scalar loops. At high degree those take nine tenths of a kernel's time. Here its loop
over the points holds the integrand alone, and `contraction.c` does what comes before and after.

The module is a backend of FFCx, which uses it for a form whose ``language`` option names it.
Nothing in FFCx is changed, so all other forms get its stock kernels. It leans on private parts of
the C backend, `IntegralGenerator` and `Formatter`, so the import may fail. `kernels.py` alone
imports it, and can do without it.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
import ufl
from ffcx.codegeneration import C, lnodes
from ffcx.codegeneration.C.formatter import Formatter
from ffcx.codegeneration.integral_generator import IntegralGenerator

_WIDTH, _LANES = 8, 4
"""Rows are padded to a multiple of the first, and a vector's loop takes so many points at once."""
_in_c = Formatter("float64")


@dataclass
class _Lines(lnodes.Statement):
    """Statements in C, among FFCx's nodes."""

    lines: list[str]


class _Formatter(Formatter):
    """FFCx's formatter of C, which knows `_Lines` too."""

    def __call__(self, node: Any) -> str:
        if isinstance(node, _Lines):
            return "".join(f"{line}\n" for line in node.lines)
        return super().__call__(node)


class _Generator(IntegralGenerator):
    """Writes one kernel. Its methods add lines for before the loop over the points, in it or after.

    A "block" is FFCx's word for one term: a weight, and a table for each argument of the form.
    """

    def generate_quadrature_loop(self, quadrature_rule: Any, domain: Any) -> list[Any]:
        """All the code for one quadrature rule."""
        rank = len(self.ir.expression.tensor_shape)
        if rank == 0:
            return super().generate_quadrature_loop(quadrature_rule, domain)
        self._rule = quadrature_rule
        self._domain = domain
        self._points = len(quadrature_rule.weights)
        self._integrand = self.ir.expression.integrand[domain, quadrature_rule]
        self._arrays: dict[str, str] = {}
        self._before: list[str] = []
        self._inside: list[str] = []
        self._after: list[str] = []

        handlers = self.backend.definitions.handler_lookup
        handlers[ufl.Coefficient] = self._coefficient
        definitions, values = self.generate_varying_partition(quadrature_rule, domain)
        handlers[ufl.Coefficient] = self.backend.definitions.coefficient
        self._weights = self._constant(np.asarray(quadrature_rule.weights))
        blocks = [b for some in self._integrand["block_contributions"].values() for b in some]
        points = self._points
        if rank == 1:
            self._vector(blocks)
            # Only our own arrays have room for the points that fill up the last lanes.
            if all(section.name == "Value" for section in definitions if section):
                points += -points % _LANES
            self._before.append("#pragma omp simd")
        elif blocks:
            self._matrix(blocks)
        point = self.backend.symbols.quadrature_loop_index
        loop = lnodes.ForRange(point, 0, points, [*definitions, *values, _Lines(self._inside)])
        return [_Lines(["{", *self._before]), loop, _Lines([*self._after, "}"])]

    def _coefficient(self, terminal: Any, table: Any, _rule: Any, symbol: Any) -> Any:
        """Read one component of a coefficient from an array that has them all."""
        first = table.offset - table.offset % table.block_size
        dofs = self.backend.symbols.coefficient_dof_access(terminal.terminal, first)
        basis = self._basis(table, terminal, transposed=True)
        entry = self._entry(self._before, "hoist_evaluate", table, basis, dofs)
        return lnodes.Section("Value", [], [lnodes.VariableDecl(symbol, entry)])

    def _vector(self, blocks: list[Any]) -> None:
        for block in blocks:
            ((table, argument),) = self._arguments(block)
            first = table.offset - table.offset % table.block_size
            basis, rows = self._basis(table, argument), self.backend.symbols.element_tensor[first]
            entry = self._entry(self._after, "hoist_vector", table, basis, rows)
            self._inside.append(f"{_in_c(entry)} += {self._weight(block)};")

    def _entry(self, lines: list[str], function: str, table: Any, basis: str, first: Any) -> Any:
        """A component's place in an array by component and point, for which a call is added."""
        sizes = self._points, table.values.shape[-1], table.block_size
        rest = _listed([basis, *sizes, f"&{_in_c(first)}"])
        if rest not in self._arrays:
            self._arrays[rest] = name = f"at_points{len(self._arrays)}"
            shape = f"[HOIST_ROWS({table.block_size})][HOIST_WIDTH({self._points})]"
            self._before.append(f"double {name}{shape}{' = {0}' * (lines is self._after)};")
            lines.append(f"{function}(*{name}, {rest});")
        array = lnodes.Symbol(self._arrays[rest], dtype=lnodes.DataType.SCALAR)
        return array[table.offset % table.block_size][self.backend.symbols.quadrature_loop_index]

    def _matrix(self, blocks: list[Any]) -> None:
        """One call for each pair of sides, and each shape of block."""
        weights: dict[str, int] = {}
        calls = defaultdict(list)
        for block in blocks:
            arguments = self._arguments(block)
            shapes = tuple((table.values.shape[-1], table.block_size) for table, _ in arguments)
            sides = tuple(terminal.restriction for _, terminal in arguments)
            calls[shapes, sides].append(
                (arguments, weights.setdefault(self._weight(block), len(weights)))
            )
        self._before.append(f"double stored[{len(weights)}][{self._points}];")
        self._inside += [f"stored[{number}][iq] = {text};" for text, number in weights.items()]
        width = self.ir.expression.tensor_shape[1]
        for number, ((shapes, _), some) in enumerate(calls.items()):
            bases: list[dict[str, int]] = [{}, {}]
            terms = []
            for arguments, weight in some:
                tables = [
                    known.setdefault(self._basis(*pair), len(known))
                    for known, pair in zip(bases, arguments, strict=True)
                ]
                terms.append((*(table.offset for table, _ in arguments), *tables, weight))
            name, listed = f"terms{number}", _listed(f"{{{_listed(t)}}}" for t in sorted(terms))
            given = ["A", width, self._points, "*stored", name, len(terms)]
            for known, shape in zip(bases, shapes, strict=True):
                given += [f"(const double *[]){{{_listed(known)}}}", len(known), *shape]
            self._after.append(f"static const hoist_term {name}[] = {{{listed}}};")
            self._after.append(f"hoist_matrix({_listed(given)});")

    def _arguments(self, block: Any) -> list[tuple[Any, Any]]:
        """The table and the modified terminal of each."""
        terminals = self._integrand["modified_arguments"]
        return [(side.tabledata, terminals[side.ma_index]) for side in block.ma_data]

    def _weight(self, block: Any) -> str:
        """What a block's basis functions are multiplied by at a point."""
        node = self._integrand["factorization"].nodes[block.factor_indices_comp_indices[0][0]]
        value = self.get_var(self._rule, self._domain, node["expression"])
        return f"{_in_c(value)} * {self._weights}[iq]"

    def _basis(self, table: Any, terminal: Any, transposed: bool = False) -> str:
        """A pointer to a table for this entity: by point and function, unless ``transposed``."""
        *entities, _, functions = table.values.shape
        values = np.broadcast_to(table.values, (*entities, self._points, functions))
        name = self._constant(values.swapaxes(2, 3) if transposed else values)
        if table.ttype == "ones":
            return f"***{name}"
        origin = lnodes.MultiIndex([lnodes.LiteralInt(0)], [1])
        first, _ = self.backend.access.table_access(
            table, self.ir.expression.entity_type, terminal.restriction, origin, origin
        )
        return f"&{_in_c(first).replace(table.name, name)}"

    def _constant(self, values: np.ndarray) -> str:
        """The name of an array in C. Its rows are padded with copies of their last entries."""
        padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % _WIDTH)]
        values = np.pad(values, padding, "edge")
        shape = "".join(f"[{size}]" for size in values.shape)
        if (key := f"{shape} {values.tobytes().hex()}") not in self._arrays:
            self._arrays[key] = name = f"table{len(self._arrays)}"
            listed = _listed(values.ravel().tolist())
            self._before.append(f"static const double {name}{shape} = {{{listed}}};")
        return self._arrays[key]


def _listed(items: Iterable[Any]) -> str:
    return ", ".join(map(str, items))


def _integral_generator() -> FunctionType:
    """A copy of the C backend's generator of integrals, which finds our classes for its own."""
    stock, ours = C.integral.generator, {"IntegralGenerator": _Generator, "Formatter": _Formatter}
    if unused := sorted(ours.keys() - set(stock.__code__.co_names)):
        raise ImportError(f"FFCx's generator of integrals has no {unused[0]}")
    return FunctionType(stock.__code__, stock.__globals__ | ours)


# The four generators that FFCx asks of a backend.
expression, file, form = C.expression, C.file, C.form
integral = SimpleNamespace(generator=_integral_generator())
