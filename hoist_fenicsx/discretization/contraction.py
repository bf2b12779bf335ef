"""FFCx's code for a bilinear form, with the sums over quadrature points made as dense products.

FFCx adds every point's share to every entry of a cell's matrix in scalar loops, which at high
degree take nine tenths of the kernel's time. Here its loop over the points only stores the weights
of the terms, and `contraction.c` does the rest. Like `kernels.py`, which alone imports it, this
leans on private parts of FFCx: the C backend's `IntegralGenerator` and `Formatter`.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ffcx.codegeneration import lnodes
from ffcx.codegeneration.C import integral
from ffcx.codegeneration.C.formatter import Formatter
from ffcx.codegeneration.integral_generator import IntegralGenerator

SOURCE = Path(__file__).with_name("contraction.c")


@contextmanager
def dense_products() -> Iterator[None]:
    """Have FFCx call ``hoist_contract`` in the bilinear forms that it compiles meanwhile."""
    integral.IntegralGenerator = _Generator  # type: ignore[attr-defined]
    try:
        yield
    finally:
        integral.IntegralGenerator = IntegralGenerator  # type: ignore[attr-defined]


@dataclass
class _Text(lnodes.Statement):
    """Statements in C."""

    text: str


Formatter.__call__.register(_Text, lambda _formatter, node: node.text)  # type: ignore[attr-defined]


class _Generator(IntegralGenerator):
    def generate_quadrature_loop(self, quadrature_rule: Any, domain: Any) -> list[Any]:
        """The loop that stores the weights, and then the products."""
        if len(self.ir.expression.tensor_shape) != 2:
            return super().generate_quadrature_loop(quadrature_rule, domain)
        integrand = self.ir.expression.integrand[domain, quadrature_rule]
        blocks = [block for some in integrand["block_contributions"].values() for block in some]
        factors = list(dict.fromkeys(_factor(block) for block in blocks))
        points = len(quadrature_rule.weights)

        definitions, values = self.generate_varying_partition(quadrature_rule, domain)
        point = self.backend.symbols.quadrature_loop_index
        weight = self.backend.symbols.weights_table(quadrature_rule)[point]
        stored = lnodes.Symbol("stored", dtype=lnodes.DataType.SCALAR)
        for number, factor in enumerate(factors):
            expression = integrand["factorization"].nodes[factor]["expression"]
            value = lnodes.float_product(
                [self.get_var(quadrature_rule, domain, expression), weight]
            )
            values.append(lnodes.Assign(stored[number * points + point], value))
        loop = lnodes.ForRange(point, 0, points, definitions + values)
        products = self._products(integrand["modified_arguments"], blocks, factors, points)
        return [_Text(f"{{\ndouble stored[{max(len(factors), 1) * points}];\n"), loop, products]

    def _products(self, arguments: Any, blocks: list[Any], factors: list[int], points: int) -> Any:
        """One call for each shape of block. They close the scope that holds the weights."""
        bases: dict[str, int] = {}
        terms = defaultdict(list)
        numbers = {factor: number for number, factor in enumerate(factors)}
        for block in blocks:
            tables = [side.tabledata for side in block.ma_data]
            both = [self._basis(s.tabledata, arguments[s.ma_index]) for s in block.ma_data]
            shape = tuple(n for table in tables for n in (table.values.shape[-1], table.block_size))
            places = [bases.setdefault(basis, len(bases)) for basis in both]
            terms[shape].append((*(t.offset for t in tables), *places, numbers[_factor(block)]))
        lines = [f"const hoist_basis bases[] = {{{', '.join(bases)}}};"] if bases else []
        width = self.ir.expression.tensor_shape[1]
        for number, (shape, some) in enumerate(terms.items()):
            listed = ", ".join(f"{{{', '.join(map(str, term))}}}" for term in sorted(some))
            sizes = ", ".join(map(str, (len(some), *shape)))
            lines.append(f"static const hoist_term terms{number}[] = {{{listed}}};")
            lines.append(
                f"hoist_contract(A, {width}, {points}, stored, bases, terms{number}, {sizes});"
            )
        return _Text("\n".join([*lines, "}\n"]))

    def _basis(self, table: Any, argument: Any) -> str:
        """The ``hoist_basis`` of a test or a trial function."""
        if table.ttype == "ones":
            return f"{{(const double[]){{{', '.join('1' * table.values.shape[-1])}}}, 0}}"
        origin = lnodes.MultiIndex([lnodes.LiteralInt(0)], [1])
        entity = self.ir.expression.entity_type
        first, _ = self.backend.access.table_access(
            table, entity, argument.restriction, origin, origin
        )
        step = 0 if table.is_piecewise else table.values.shape[-1]
        return f"{{&{Formatter('float64')(first)}, {step}}}"


def _factor(block: Any) -> int:
    """The number of a block's weight in FFCx's graph of the integrand."""
    return int(block.factor_indices_comp_indices[0][0])
