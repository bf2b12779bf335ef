"""A UFL expression as a list of scalar operations, which can be replayed on UFL or on arrays."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import scipy
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.gases import symbols

_OPERATIONS: dict[str, tuple[Any, Any]] = {
    "sum": (operator.add, np.add),
    "product": (operator.mul, np.multiply),
    "division": (operator.truediv, np.divide),
    "power": (operator.pow, np.float_power),
    "abs": (abs, np.abs),
    "ln": (ufl.ln, np.log),
    "erf": (ufl.erf, lambda x: scipy.special.erf(x)),
    "min_value": (ufl.min_value, np.minimum),
    "max_value": (ufl.max_value, np.maximum),
    "conditional": (ufl.conditional, np.where),
    "lt": (ufl.lt, np.less),
    "le": (ufl.le, np.less_equal),
    "gt": (ufl.gt, np.greater),
    "ge": (ufl.ge, np.greater_equal),
    "eq": (ufl.eq, np.equal),
    "ne": (ufl.ne, np.not_equal),
    "and_condition": (ufl.And, np.logical_and),
    "or_condition": (ufl.Or, np.logical_or),
    "not_condition": (ufl.Not, np.logical_not),
    **{
        name: (getattr(ufl, name), getattr(np, name))
        for name in "sqrt exp sin cos tan sinh cosh tanh asin acos atan atan2".split()  # noqa: SIM905
    },
}
"""Each operation by UFL's name for it: its function on expressions, and on arrays."""

Inputs = Callable[[Expr, tuple[int, ...]], tuple[str, int]]
"""The input, and the place in it, that one entry of a terminal or of its gradient stands for."""


class ForeignError(Exception):
    """An expression holds something that is neither an input nor a pointwise operation."""


def apply(operation: str, *operands: Expr) -> Expr:
    """An operation on scalars: in UFL if any of them is UFL, and otherwise in NumPy."""
    symbolic, numeric = _OPERATIONS[operation]
    if not any(isinstance(operand, classes.Expr) for operand in operands):
        result = numeric(*operands)
        return result.item() if np.ndim(result) == 0 else result
    if operation == "conditional" and isinstance(operands[0], bool):
        return operands[1] if operands[0] else operands[2]
    return symbolic(*operands)


@dataclass(frozen=True)
class Formula:
    """A function of named lists of scalars. Equal formulas compute the same, whoever wrote them.

    Attributes:
        steps: Each is ``("number", value)``, ``("input", name, position)``, or an operation and
            the earlier steps that it acts on. A ``"lookup"`` in the input ``table`` has the
            entry's number before those.
        outputs: The step of each entry of the result, in row-major order.
    """

    steps: tuple[tuple[Any, ...], ...]
    outputs: tuple[int, ...]

    @classmethod
    def record(cls, expression: Expr, inputs: Inputs) -> "Formula":
        """The formula of a UFL expression. Raises `ForeignError` if it is no pointwise one."""
        recorder, lowered = _Recorder(inputs), expand_derivatives(expression)
        outputs = [recorder.step(lowered, entry, {}) for entry in np.ndindex(expression.ufl_shape)]
        return cls(tuple(recorder.steps), tuple(outputs))

    def __call__(self, inputs: Mapping[str, Sequence[Expr]]) -> list[Expr]:
        """The entries of the result. The scalars may be UFL, numbers, or arrays of one shape."""
        values: list[Expr] = []
        with np.errstate(all="ignore"):
            for kind, *rest in self.steps:
                if kind == "number":
                    values.append(rest[0])
                elif kind == "input":
                    values.append(inputs[rest[0]][rest[1]])
                elif kind == "lookup":
                    places = (values[step] for step in rest[1:])
                    values.append(symbols.look_up(inputs["table"][0], rest[0], *places))
                else:
                    values.append(apply(kind, *(values[step] for step in rest)))
        return [values[step] for step in self.outputs]

    def uses(self, name: str) -> bool:
        """Whether an input appears in it."""
        return name in self._inputs

    @property
    def varies(self) -> bool:
        """Whether it depends on the position, directly or through a given function."""
        return self.uses("x") or self.uses("functions")

    @cached_property
    def _inputs(self) -> set[str]:
        return {step[1] for step in self.steps if step[0] == "input"}

    @property
    def vanishes(self) -> bool:
        """Whether its result is made of zeros, and of their sums and multiples."""
        zero: list[bool] = []
        for kind, *rest in self.steps:
            if kind in ("sum", "product"):
                zero.append((all if kind == "sum" else any)(zero[step] for step in rest))
            else:
                zero.append(kind == "number" and rest[0] == 0)
        return all(zero[step] for step in self.outputs)

    def copies(self, name: str) -> bool:
        """Whether its result is an input, unchanged."""
        return all(self.steps[step] == ("input", name, i) for i, step in enumerate(self.outputs))


class _Recorder:
    """Unrolls UFL's tensors and index sums into steps, none of them twice."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.steps: dict[tuple[Any, ...], int] = {}
        self._seen: dict[tuple[Any, ...], int] = {}

    def step(self, node: Expr, entry: tuple[int, ...], indices: Mapping[int, int]) -> int:
        """The step that gives one entry of a node, at some values of its free indices."""
        key = id(node), entry, *(indices[count] for count in node.ufl_free_indices)
        if key not in self._seen:
            self._seen[key] = self._unroll(node, entry, indices)
        return self._seen[key]

    def _add(self, *step: Any) -> int:
        return self.steps.setdefault(step, len(self.steps))

    def _unroll(self, node: Expr, entry: tuple[int, ...], indices: Mapping[int, int]) -> int:
        kind, operands = node._ufl_handler_name_, node.ufl_operands
        if node._ufl_is_terminal_ or kind == "grad":
            return self._terminal(node, entry)
        if kind in ("variable", "conj", "real"):
            return self.step(operands[0], entry, indices)
        if kind == "list_tensor":
            return self.step(operands[entry[0]], entry[1:], indices)
        if kind == "indexed":
            fixed = classes.FixedIndex
            at = tuple(int(i) if isinstance(i, fixed) else indices[i.count()] for i in operands[1])
            return self.step(operands[0], at, indices)
        if kind == "component_tensor":
            bound = {i.count(): value for i, value in zip(operands[1], entry, strict=True)}
            return self.step(operands[0], (), {**indices, **bound})
        if kind == "index_sum":
            count, values = node.index().count(), range(node.dimension())
            terms = [self.step(operands[0], entry, {**indices, count: i}) for i in values]
            return reduce(lambda a, b: self._add("sum", a, b), terms)
        if lookup := symbols.arguments(node):
            return self._add("lookup", lookup[0], *(self.step(x, (), indices) for x in lookup[1:]))
        if kind not in _OPERATIONS:
            raise ForeignError(type(node).__name__)
        parts = [self.step(part, entry if part.ufl_shape else (), indices) for part in operands]
        return self._add(kind, *parts)

    def _terminal(self, node: Expr, entry: tuple[int, ...]) -> int:
        if isinstance(node, classes.Zero):
            return self._add("number", 0.0)
        if isinstance(node, classes.Identity):
            return self._add("number", float(entry[0] == entry[1]))
        if isinstance(node, classes.RealValue) and math.isfinite(node.value()):
            return self._add("number", node.value())
        if isinstance(node, classes.ScalarValue):
            raise ForeignError(f"number {node}")
        return self._add("input", *self.inputs(node, entry))
