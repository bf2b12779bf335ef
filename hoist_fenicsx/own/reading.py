"""Calling a user's methods once, on symbols, to check them and record them as formulas."""

import copy
import difflib
import inspect
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import basix.ufl
import numpy as np
import ufl

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.formula import ForeignError, Formula
from hoist_fenicsx.laws.own import Formulas
from hoist_fenicsx.meshing import simplex
from hoist_fenicsx.own.law import Law, parameters

_USE_UFL = (
    "Its arguments and the parameters are UFL symbols, not numbers: use ufl.sqrt and its like in "
    "the place of NumPy's or math's functions, ufl.max_value for max, and ufl.conditional for `if`."
)


@dataclass(frozen=True)
class Reading:
    """A law's formulas, its initial guess, and the shape of its state: () or (components,)."""

    formulas: Formulas
    guess: Formula
    shape: tuple[int, ...]


def read_law(law: Law, coordinates: int, space_time: bool, boundaries: Sequence[str]) -> Reading:
    """Record a law for a mesh with so many coordinates, and with boundaries of these names."""
    if isinstance(law, type) and issubclass(law, Law):
        raise InputError(f"{law.__name__} is a class. Pass an instance of it: {law.__name__}().")
    if not isinstance(law, Law):
        raise InputError(f"The law is a {type(law).__name__}. Derive it from hoist_fenicsx.Law.")
    _check_spelling(law)
    reader = _Reader(law, coordinates)
    x, d = ufl.SpatialCoordinate(reader.domain), coordinates - space_time
    guess = reader.required("initial_guess", x)
    shape = guess.ufl_shape
    if len(shape) > 1:
        raise InputError(f"{reader.name}.initial_guess has shape {shape}. Return a flat list.")
    size = shape[0] if shape else 1
    u, right = (ufl.variable(reader.symbol(name, shape)) for name in ("u", "right"))
    normal = reader.symbol("normal", (coordinates,))

    flux = reader.required("flux", u, x)
    if _squeezed(flux.ufl_shape) != _squeezed((size, d)):
        other = d + 1 if space_time else d - 1
        hint = " Leave out the flux in time." if space_time else " Or pass space_time=True."
        raise InputError(
            f"{reader.name}.flux has shape {flux.ufl_shape}, but initial_guess has {size} "
            f"component(s) and space has {d} dimension(s). Return a row for each component, with "
            f"{d} column(s).{hint * (_squeezed(flux.ufl_shape) == _squeezed((size, other)))}"
        )

    def state(method: str, value: Expr | None) -> Formula | None:
        if value is not None and _squeezed(value.ufl_shape) != _squeezed(shape):
            raise InputError(
                f"{reader.name}.{method} has shape {value.ufl_shape}. Return {size} value(s), one "
                "for each component of initial_guess."
            )
        return None if value is None else reader.record(method, value)

    states = []
    for name in boundaries:
        value = reader.required("boundary_state", name, u, normal, x)
        states.append((name, state(f"boundary_state({name!r})", value)))
    positive = reader.call("positive", u)
    formulas = Formulas(
        reader.record("flux", flux),
        reader.record("flux", ufl.diff(flux, u)),
        state("source", reader.call("source", u, x)),
        None if positive is None else reader.record("positive", positive),
        state("numerical_flux", reader.call("numerical_flux", u, right, normal, x)),
        tuple(states),  # type: ignore[arg-type]
    )
    if formulas.positive is not None and formulas.positive.uses("x"):
        raise InputError(f"{reader.name}.positive depends on the position. Write it in u alone.")
    return Reading(formulas, reader.record("initial_guess", guess), shape)


class _Reader:
    """A copy of a law with symbols for its parameters."""

    def __init__(self, law: Law, coordinates: int) -> None:
        self.name, self._cell = type(law).__name__, simplex.CELL_TYPES[coordinates]
        self.domain = ufl.Mesh(basix.ufl.element("Lagrange", self._cell, 1, shape=(coordinates,)))
        self._inputs: dict[Expr, str] = {}
        self._plain, self._law = law, copy.copy(law)
        for name in parameters(law):
            constant = ufl.Constant(self.domain)
            self._inputs[constant] = f".{name}"
            object.__setattr__(self._law, name, constant)

    def symbol(self, name: str, shape: tuple[int, ...]) -> Expr:
        """An input. It is no constant, since UFL would take a constant's gradient to be zero."""
        element = basix.ufl.element("Lagrange", self._cell, 1, shape=shape or None)
        symbol = ufl.Coefficient(ufl.FunctionSpace(self.domain, element))
        self._inputs[symbol] = name
        return symbol

    def call(self, method: str, *arguments: Any) -> Expr | None:
        """What a method returns, as one UFL expression."""
        function, wanted = getattr(self._law, method), _signature(method)
        try:
            inspect.signature(function).bind(*arguments)
        except TypeError:
            raise InputError(f"{self.name}.{method} must be defined as `{wanted}`.") from None
        try:
            with warnings.catch_warnings():
                # UFL warns, and then fails, when it is asked for a number.
                warnings.filterwarnings("ignore", "Couldn't map|Cannot evaluate")
                value = function(*arguments)
            empty = value is None or (isinstance(value, list | tuple) and not value)
            expression = None if empty else _expression(value)
        except Exception as error:
            advice = _USE_UFL
            if isinstance(error, KeyError) and method == "boundary_state":
                advice = f"Give a state for the boundary {arguments[0]!r}."
            elif isinstance(error, NameError | IndexError) or "ndex" in str(error):
                advice = (
                    "Check its names and indices: u has the shape of initial_guess, and x and "
                    "normal have an entry for each coordinate of the mesh."
                )
            cause = f"{type(error).__name__}: {str(error).strip().rstrip('.')}"
            raise InputError(f"{self.name}.{method} failed ({cause}). {advice}") from error
        if not self._same_with_numbers(method, arguments, expression):
            raise InputError(
                f"{self.name}.{method} branches on a parameter, which is a UFL symbol. Use "
                "ufl.conditional with ufl.eq, or drop `: float` to make it a plain attribute."
            )
        return expression

    def _same_with_numbers(self, method: str, arguments: tuple, expression: Expr | None) -> bool:
        """Python takes `if self.a` to be true of a symbol, and `self.a == 1` to be false."""
        inputs: dict[str, Any] = {f".{k}": [v] for k, v in parameters(self._plain).items()}
        random = np.random.default_rng(0)
        for name in ("u", "right", "normal", "x"):
            inputs[name] = defaultdict(lambda: random.uniform(0.1, 1, 20))
        try:
            value = getattr(self._plain, method)(*arguments)
            if value is None or expression is None:
                return expression is None and not value
            formulas = [Formula.record(e, self._inputs) for e in (_expression(value), expression)]
            pairs = zip(*(formula(inputs) for formula in formulas), strict=True)
            return all(np.allclose(a, b, 1e-6, 1e-9, equal_nan=True) for a, b in pairs)
        except Exception:  # It may need its parameters as symbols; `record` reports other faults.
            return True

    def required(self, method: str, *arguments: Any) -> Expr:
        """The same for a method that must return something."""
        if (value := self.call(method, *arguments)) is not None:
            return value
        if getattr(type(self._law), method) is getattr(Law, method):
            raise InputError(f"{self.name} has no {method}. Add `{_signature(method)}`.")
        where = f" for the boundary {arguments[0]!r}" if method == "boundary_state" else ""
        raise InputError(f"{self.name}.{method} returned nothing{where}. Return a value.")

    def record(self, method: str, expression: Expr) -> Formula:
        """The formula of what a method returned."""
        try:
            return Formula.record(expression, self._inputs)
        except (ForeignError, ValueError) as error:
            raise InputError(
                f"{self.name}.{method} holds something that cannot be used ({error}). Build it "
                "from its arguments, finite numbers and parameters (`name: float = ...` in the "
                "class) alone, with no derivative of u, and no DOLFINx Function or Constant."
            ) from error


def _check_spelling(law: Law) -> None:
    """Refuse a method that seems meant for an optional one, which would silently be left out."""
    kind = type(law)
    own = [n for n in dir(kind) if n[0] != "_" and inspect.isfunction(getattr(kind, n))]
    for method in ("source", "positive", "numerical_flux"):
        if getattr(kind, method) is getattr(Law, method):
            for name in set(own) - {method}:
                if difflib.get_close_matches(name.removesuffix("_term"), [method], cutoff=0.77):
                    raise InputError(
                        f"{kind.__name__}.{name} would never be called. Define "
                        f"`{_signature(method)}`, or begin a helper's name with an underscore."
                    )


def _expression(value: Any) -> Expr:
    def nested(part: Any) -> Any:
        if isinstance(part, np.ndarray | np.generic):
            part = part.tolist()
        return [nested(p) for p in part] if isinstance(part, list | tuple) else ufl.as_ufl(part)

    parts = nested(value)
    expression = ufl.as_tensor(parts) if isinstance(parts, list) else parts
    if isinstance(expression, ufl.classes.Condition) or expression.ufl_free_indices:
        raise TypeError("it returned a condition or a free index, not a quantity")
    return expression


def _signature(method: str) -> str:
    return f"def {method}({', '.join(inspect.signature(getattr(Law, method)).parameters)})"


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)
