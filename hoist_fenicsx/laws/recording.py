"""Calling a user's methods once, on symbols, to check them and record them as formulas."""

import inspect
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import basix.ufl
import numpy as np
import ufl

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.base import Expr, Law, checked_parameters
from hoist_fenicsx.laws.formula import ForeignError, Formula
from hoist_fenicsx.laws.gases.symbols import linearized
from hoist_fenicsx.laws.method_names import check_method_names, header, names_used, our_class

Entry = tuple[Any, int, tuple[int, ...]]
"""A DOLFINx function, one of its components, and the axes that it is differentiated along."""

_DRAWS = 50
"""So many that some are admissible states, whatever the law."""
_CELLS = {1: "interval", 2: "triangle", 3: "tetrahedron"}
_DEFINABLE = (
    *("flux", "source", "numerical_flux", "boundary_state", "boundary_flux"),
    *("initial_guess", "positive", "upstream_state", "viscous_flux", "viscous_source", "outputs"),
    *("pressure", "sound_speed", "temperature", "velocity", "enthalpy", "internal_energy"),
    "schmidt_number",
)
_USE_UFL = (
    "Its arguments and the parameters are UFL symbols, not numbers: use ufl.sqrt and its like in "
    "the place of NumPy's or math's functions, ufl.max_value for max, and ufl.conditional for `if`."
)


@dataclass(frozen=True)
class ViscousFormulas:
    """The terms that take the further input ``gradient``, of shape (components, dimension).

    Attributes:
        penalty: The derivative of the flux by the gradient, applied to the input ``jump``.
        boundary_slopes: The derivative by u of the state of each boundary that has a viscous flux.
        hoop_stress: That of an axisymmetric flow.
    """

    flux: Formula | None
    penalty: Formula | None
    source: Formula | None
    boundary_slopes: Mapping[str, Formula]
    hoop_stress: Formula | None = None


@dataclass(frozen=True)
class Formulas:
    """What a user wrote.

    The inputs are ``u``, ``right``, ``normal``, ``x``, ``constants``, ``functions``, and each
    parameter's name after a dot.

    Attributes:
        flux: Of shape (components, dimension), without the flux in time.
        jacobian: Its derivative, of shape (components, dimension, components).
        boundary_states: For every boundary. It is ``u`` where the user gave a flux alone.
        sampled: The length of the input ``functions``.
    """

    flux: Formula
    jacobian: Formula
    source: Formula | None
    positive: Formula | None
    numerical_flux: Formula | None
    boundary_states: Mapping[str, Formula]
    boundary_fluxes: Mapping[str, Formula]
    sampled: int
    viscous: ViscousFormulas | None = None

    def __repr__(self) -> str:
        """The text whose digest checkpoints hold. It must stay the same for an unchanged law."""
        shown = (f"{k}={v!r}" for k, v in vars(self).items() if v is not None or k != "viscous")
        return f"Formulas({', '.join(shown)})"

    def uses(self, name: str) -> bool:
        """Whether an input has a part in the solution."""
        boundaries = [*self.boundary_states.values(), *self.boundary_fluxes.values()]
        viscous = (self.viscous.flux, self.viscous.source) if self.viscous else ()
        parts = self.flux, self.source, self.numerical_flux, *boundaries, *viscous
        return any(part is not None and part.uses(name) for part in parts)


class Recorder:
    """Calls a copy of a law that has symbols for its parameters.

    Attributes:
        shape: That of the state: () or (components,).
        constants: The value of each entry of a DOLFINx constant that has been met.
        entries: Each entry of a DOLFINx function that has been met.
    """

    def __init__(self, law: Law, coordinates: int, space_time: bool) -> None:
        """Make the symbols for a mesh with so many coordinates, and record the initial guess."""
        self.name, self._cell = type(law).__name__, _CELLS[coordinates]
        self._domain = ufl.Mesh(basix.ufl.element("Lagrange", self._cell, 1, shape=(coordinates,)))
        self._space_time, self._values = space_time, checked_parameters(law)
        self._inputs: dict[Expr, str] = {}
        symbols = {name: self.parameter(name) for name in self._values}
        self._plain, self.law = law, Law.with_parameters(law, symbols)
        self.constants: dict[tuple[Expr, int], float] = {}
        self.entries: list[Entry] = []

        self.x = ufl.SpatialCoordinate(self._domain)
        guess = self._required("initial_guess", self.x)
        self.shape = shape = guess.ufl_shape
        if len(shape) > 1:
            raise InputError(f"{self.name}.initial_guess has shape {shape}. Return a flat list.")
        self.guess = self.record("initial_guess", guess)
        self.u, self._right = (ufl.variable(self._symbol(name, shape)) for name in ("u", "right"))
        self.normal = self._symbol("normal", (coordinates,))
        self._dimension = coordinates - 1 if space_time else coordinates
        self.gradient = self._symbol("gradient", (*shape, self._dimension))

    def formulas(self, boundaries: Sequence[str]) -> Formulas:
        """The law, on a mesh with boundaries of these names."""
        u, normal, x = self.u, self.normal, self.x
        flux = self._as_flux("flux", self._required("flux", u, x))
        positive = self.call("positive", u)
        fluxes = {name: self.boundary_flux(name) for name in boundaries}
        states = {
            name: self.boundary_state(name, required=fluxes[name] is None) for name in boundaries
        }
        recorded = (
            self.record("flux", flux),
            self.record("flux", self.slope(flux)),
            self.state("source", self.source()),
            None if positive is None else self.record("positive", positive),
            self.state("numerical_flux", self.call("numerical_flux", u, self._right, normal, x)),
            states,
            {name: formula for name, formula in fluxes.items() if formula},
        )
        viscous = self.viscous(boundaries)
        formulas = Formulas(*recorded, len(self.entries), viscous)
        if formulas.positive and formulas.positive.varies:
            raise InputError(f"{self.name}.positive depends on the position. Write it in u alone.")
        return formulas

    def viscous(self, boundaries: Sequence[str]) -> ViscousFormulas | None:
        """The terms that take the gradient, if there are any."""
        flux, source = self.viscous_term("viscous_flux"), self.viscous_term("viscous_source")
        if flux is None and source is None:
            return None
        of_flux = penalty = None
        if flux is not None:
            jump = self._symbol("jump", self.gradient.ufl_shape)
            of_flux = self.record("viscous_flux", flux)
            penalty = self.record("viscous_flux", ufl.derivative(flux, self.gradient, jump))
        of_source = self.state("viscous_source", source)
        return ViscousFormulas(of_flux, penalty, of_source, self.boundary_slopes(boundaries))

    def viscous_term(self, method: str) -> Expr | None:
        """Fᵥ or the viscous source, unless the name is that of a helper of the user's own."""
        arguments = self.u, self.gradient, self.x
        if self._is_helper(method, arguments) or (value := self.call(method, *arguments)) is None:
            return None
        if method == "viscous_flux":
            return self._as_flux(method, value)
        self.state(method, value)
        return value

    def boundary_slopes(self, boundaries: Sequence[str]) -> dict[str, Formula]:
        """The derivative by u of the state of each boundary that `is_held`."""
        where = self.u, self.normal, self.x
        states = {n: self.call("boundary_state", n, *where) for n in boundaries if self.is_held(n)}
        return {name: self.record(name, self.slope(state)) for name, state in states.items()}

    def is_held(self, name: str) -> bool:
        """Whether Fᵥ holds a boundary to its state. A flux that is given is the whole flux."""
        return self.boundary_flux(name) is None

    def slope(self, value: Expr) -> Expr:
        """A value's derivative by the state."""
        return ufl.diff(linearized(value, {self.u: self.u.ufl_operands[0]}), self.u)

    def parameter(self, name: str) -> Expr:
        """A new symbol for a parameter."""
        symbol = ufl.Constant(self._domain)
        self._inputs[symbol] = f".{name}"
        return symbol

    def source(self) -> Expr | None:
        """S, if there is one."""
        return self.call("source", self.u, self.x)

    def boundary_state(self, name: str, required: bool) -> Formula:
        """The state beyond a boundary; if none is given or ``required``, the state inside."""
        call = self._required if required else self.call
        value = call("boundary_state", name, self.u, self.normal, self.x)
        return self.state(f"boundary_state({name!r})", value) or self.record("u", self.u)

    def boundary_flux(self, name: str) -> Formula | None:
        """The flux through a boundary, if one is given. A helper may have this name too."""
        arguments = name, self.u, self.normal, self.x
        if redefines(self.law, "boundary_state") and not self._takes("boundary_flux", arguments):
            return None
        return self.state(f"boundary_flux({name!r})", self.call("boundary_flux", *arguments))

    def state(self, method: str, value: Expr | None) -> Formula | None:
        """The formula of a value that must have the shape of the state."""
        if value is not None and _squeezed(value.ufl_shape) != _squeezed(self.shape):
            raise InputError(
                f"{self.name}.{method} has shape {value.ufl_shape}. Return "
                f"{len(self.guess.outputs)} value(s), one for each component of u."
            )
        return None if value is None else self.record(method, value)

    def call(self, method: str, *arguments: Any) -> Expr | None:
        """What a method returns, as one UFL expression."""
        if not self._takes(method, arguments):
            raise InputError(f"{self.name}.{method} must be defined as `{self._header(method)}`.")
        try:
            with warnings.catch_warnings():
                # UFL warns, and then fails, when it is asked for a number.
                warnings.filterwarnings("ignore", "Couldn't map|Cannot evaluate")
                value = getattr(self.law, method)(*arguments)
            expression = self.expression(self.law, method, arguments, value)
        except InputError as error:
            raise InputError(f"In {self.name}.{method}: {error}") from None
        except Exception as error:
            advice = _USE_UFL
            if isinstance(error, KeyError) and method.startswith("boundary_"):
                if method == "boundary_flux":
                    return None
                advice = f"Give a state for the boundary {arguments[0]!r}."
            elif isinstance(error, NameError | IndexError) or "ndex" in str(error):
                advice = (
                    "Check its names and indices: u has the shape of initial_guess, and x and "
                    "normal have an entry for each coordinate of the mesh."
                )
            elif "shapes" in str(error):
                advice = "Give each row an entry for each direction: len(x) tells the dimension."
            cause = f"{type(error).__name__}: {str(error).strip().rstrip('.')}"
            raise InputError(f"{self.name}.{method} failed ({cause}). {advice}") from error
        if not self._same_with_numbers(method, arguments, expression):
            raise InputError(
                f"{self.name}.{method} branches on a parameter, which is a UFL symbol. Use "
                "ufl.conditional with ufl.eq, or drop `: float` to make it a plain attribute."
            )
        return expression

    def expression(self, law: Any, method: str, arguments: tuple, value: Any) -> Expr | None:
        """What a method of some copy of the law has returned, as one UFL expression."""
        if isinstance(value, Mapping):
            raise InputError("it cannot be a dictionary. Return a list, in the order of u.")
        empty = value is None or (isinstance(value, list | tuple) and not value)
        return None if empty else as_expression(value)

    def record(self, method: str, expression: Expr) -> Formula:
        """The formula of what a method returned."""
        try:
            return Formula.record(expression, self._input)
        except (ForeignError, ValueError) as error:
            raise InputError(
                f"{self.name}.{method} holds something that cannot be used ({error}). Build it "
                "from its arguments, finite numbers, parameters (`name: float = ...` in the class) "
                "and DOLFINx's Functions and Constants, with no derivative of u but the argument "
                "`gradient` of viscous_flux and viscous_source."
            ) from error

    def agree(self, first: Expr, second: Expr, at: Mapping[str, float] | None = None) -> bool:
        """Whether two expressions are equal at random inputs, but for the parameters ``at``."""
        draw = np.random.default_rng(0).uniform
        inputs: dict[str, Any] = defaultdict(lambda: defaultdict(lambda: draw(0.1, 1, _DRAWS)))
        inputs |= {f".{name}": [value] for name, value in (at or {}).items()}
        values = (Formula.record(expression, self._input)(inputs) for expression in (first, second))
        pairs = zip(*values, strict=True)
        return all(np.allclose(a, b, 1e-6, 1e-9, equal_nan=True) for a, b in pairs)

    def _as_flux(self, method: str, flux: Expr) -> Expr:
        """A value that must have the shape of a flux."""
        size, d = len(self.guess.outputs), self._dimension
        if _squeezed(flux.ufl_shape) == _squeezed((size, d)):
            return flux
        hint = ""
        if _squeezed(flux.ufl_shape) == _squeezed((size, d + 1 if self._space_time else d - 1)):
            hint = (
                " Leave out the flux in time." if self._space_time else " Or pass space_time=True."
            )
        raise InputError(
            f"{self.name}.{method} has shape {flux.ufl_shape}, but u has {size} component(s) and "
            f"space has {d} dimension(s). Return a row for each component, with {d} "
            f"column(s).{hint}"
        )

    def _symbol(self, name: str, shape: tuple[int, ...]) -> Expr:
        """An input. It is no constant, since UFL would take a constant's gradient to be zero."""
        element = basix.ufl.element("Lagrange", self._cell, 1, shape=shape or None)
        symbol = ufl.Coefficient(ufl.FunctionSpace(self._domain, element))
        self._inputs[symbol] = name
        return symbol

    def _input(self, node: Expr, entry: tuple[int, ...]) -> tuple[str, int]:
        """See `Inputs`. DOLFINx's constants and functions are numbered as they are met."""
        terminal = node
        while isinstance(terminal, ufl.classes.Grad):
            (terminal,) = terminal.ufl_operands
        shape = terminal.ufl_shape
        component = int(np.ravel_multi_index(entry[: len(shape)], shape)) if shape else 0
        if isinstance(node, ufl.SpatialCoordinate) or node in self._inputs:
            return self._inputs.get(node, "x"), component
        if isinstance(node, ufl.Constant) and hasattr(node, "value"):
            self.constants[node, component] = float(np.ravel(node.value)[component])
            return "constants", list(self.constants).index((node, component))
        if isinstance(terminal, ufl.Coefficient) and hasattr(terminal, "eval"):
            if (wanted := (terminal, component, entry[len(shape) :])) not in self.entries:
                self.entries.append(wanted)
            return "functions", self.entries.index(wanted)
        raise ForeignError(type(node).__name__)

    def _is_helper(self, method: str, arguments: tuple) -> bool:
        """Whether the law calls a viscous method's name itself, with no word of a gradient."""
        if not callable(own := getattr(self.law, method)):
            return True
        if not self._takes(method, arguments):
            return method in names_used(self.law)
        used = names_used(self.law, by=("flux", "source"))
        words = " ".join([*used, *inspect.signature(own).parameters])
        return method in used and not re.search(r"grad|\b(div|dx|diff)\b", words)

    def _takes(self, method: str, arguments: tuple) -> bool:
        try:
            inspect.signature(getattr(self.law, method)).bind(*arguments)
        except TypeError:
            return False
        return True

    def _same_with_numbers(self, method: str, arguments: tuple, expression: Expr | None) -> bool:
        """Python takes `if self.a` to be true of a symbol, and `self.a == 1` to be false."""
        try:
            value = getattr(self._plain, method)(*arguments)
            if value is None or expression is None:
                return expression is None and not value
            plain = self.expression(self._plain, method, arguments, value)
            return self.agree(plain, expression, self._values)
        except Exception:  # It may need its parameters as symbols; `record` reports other faults.
            return True

    def _required(self, method: str, *arguments: Any) -> Expr:
        """`call` for a method that must return something."""
        if (value := self.call(method, *arguments)) is not None:
            return value
        if getattr(type(self.law), method) is getattr(Law, method):
            raise InputError(f"{self.name} has no {method}. Add `{self._header(method)}`.")
        where = f" for the boundary {arguments[0]!r}" if method == "boundary_state" else ""
        raise InputError(f"{self.name}.{method} returned nothing{where}. Return a value.")

    def _header(self, method: str) -> str:
        return header(getattr(our_class(self.law), method))


def redefines(law: Law, name: str) -> bool:
    """Whether the user's class, or the law itself, has its own attribute in the place of ours."""
    return name in vars(law) or getattr(type(law), name) is not getattr(our_class(law), name)


def check_spelling(law: Law) -> None:
    """Refuse a method that seems meant for one of those that a user may define."""
    carries = bool(getattr(law, "_carried", None))
    names = (name for name in _DEFINABLE if carries or name != "schmidt_number")
    check_method_names(law, (name for name in names if hasattr(our_class(law), name)))


def as_expression(value: Any) -> Expr:
    """A number, a list or a list of rows as one UFL expression."""

    def nested(part: Any) -> Any:
        if isinstance(part, np.ndarray | np.generic):
            part = part.tolist()
        return [nested(p) for p in part] if isinstance(part, list | tuple) else ufl.as_ufl(part)

    parts = nested(value)
    expression = ufl.as_tensor(parts) if isinstance(parts, list) else parts
    if isinstance(expression, ufl.classes.Condition) or expression.ufl_free_indices:
        raise TypeError("it returned a condition or a free index, not a quantity")
    return expression


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)
