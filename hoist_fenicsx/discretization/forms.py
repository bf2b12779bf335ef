"""The conservation law, carried back to a fixed reference mesh and written in UFL.

The physical position x is a continuous function on the reference mesh, with G = grad x and
g = det G. There the flux is F(U) cofac(G), the source is g S, and a facet's normal times its
area is cofac(G) N.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import factorial

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
import ufl

from hoist_fenicsx.discretization.form_cache import Request, compiled
from hoist_fenicsx.discretization.kernels import Kernel
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.laws import viscous
from hoist_fenicsx.laws.base import Expr, Law, Rows
from hoist_fenicsx.laws.gases.symbols import linearized

Key = tuple[str, str | None]
"""A form's name, and what it is differentiated by, if anything."""
COEFFICIENTS = {
    "u": "solution",
    "x": "position",
    "metric": "metric",
    "samples": "samples",
    "sampled_at": "position",
    "across": "across",
}
"""The element of each. The ``samples`` are the law's given functions, at the x of ``sampled_at``.
``across`` has each cell's number, and then those of the cells across the fronts it marks."""
SLIP_MARK = 0.5
"""What is added to such a number if the front is a slip line."""
_UNTRACKED = 0.15
"""Harten's (1983) fix on faces with no front. Without it, one along a Mach line damps nothing."""
_NEAR_APEX = 0.1
"""Upwinding fades where a shock is within about this angle of square to the stream."""
_WEAK = 3e-3
"""A lead shock's jump of less than this is too small to divide by."""
_MOST_KEPT = 64


@dataclass(frozen=True)
class Scheme:
    """The choices that forms are compiled for.

    Attributes:
        degree: The degree p of the solution.
        geometry_degree: The degree q of the mesh.
        characteristic: Leave the outgoing wave free on the shock boundary.
        omitted: Roles of the law that the mesh has no facet for, and that need no kernel.
        fronts: The mesh marks the faces that must hold a jump exactly.
    """

    degree: int
    geometry_degree: int
    characteristic: bool = False
    omitted: tuple[str, ...] = ()
    fronts: bool = False

    def quadrature_degree(self, dimension: int) -> int:
        """Enough to keep a uniform stream exactly, and for the enriched residual.

        In space the points are costly, so Newton's method, which needs no such residual, has fewer.
        """
        p, q = self.degree, self.geometry_degree
        if self.characteristic and dimension > 2:
            return max(2 * p + 2, p + 2 * q - 2)
        return max(2 * p + q + 1, p + 2 * q)


class Forms:
    """The forms of one law and scheme, free of any mesh and of the parameters' values."""

    def __init__(self, law: Law, scheme: Scheme) -> None:
        """Make the symbols; `form` builds each form on demand."""
        self.scheme = scheme
        self.dimension = dimension = law.dimension
        cell = simplex.CELL_TYPES[dimension]
        self.domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dimension,)))

        def modal(degree: int, shape: tuple[int, ...] | None) -> Expr:
            variant = basix.LagrangeVariant.legendre
            return basix.ufl.element("DG", cell, degree, lagrange_variant=variant, shape=shape)

        nodal = basix.ufl.element(
            "Lagrange",
            cell,
            scheme.geometry_degree,
            lagrange_variant=basix.LagrangeVariant.equispaced,
            shape=(dimension,),
        )
        self.elements = {
            "solution": modal(scheme.degree, (law.components,)),
            "nodal": basix.ufl.blocked_element(
                basix.ufl.wrap_element(simplex.nodal(dimension, scheme.degree)), (law.components,)
            ),
            "enriched": modal(scheme.degree + 1, (law.components,)),
            "cell": basix.ufl.element("DG", cell, 0),
            "metric": basix.ufl.element("DG", cell, 0, shape=(dimension, dimension)),
            "across": basix.ufl.element("DG", cell, 0, shape=(dimension + 2,)),
            "position": nodal,
            "samples": modal(scheme.degree + 1, (max(law.sampled, 1),)),
        }
        self._spaces = {k: ufl.FunctionSpace(self.domain, e) for k, e in self.elements.items()}
        self.coefficients = {
            name: ufl.Coefficient(self._spaces[space]) for name, space in COEFFICIENTS.items()
        }
        self.u, self.x = self.coefficients["u"], self.coefficients["x"]
        self.metric = self.coefficients["metric"]
        self.constants = {name: ufl.Constant(self.domain) for name in law.parameters()}
        self.law = law.with_parameters(self.constants)
        self._metadata = {"quadrature_degree": scheme.quadrature_degree(dimension)}
        self._built: dict[Key, Expr] = {}
        self._compiled: dict[Key, Kernel] = {}
        self._key = f"{law!r} {scheme}" if law.is_built_in() else None
        self._recipes: dict[str, tuple[str, Callable[[Expr], Expr]]] = {
            "residual": ("solution", self._conservation),
            "enriched": ("enriched", self._conservation),
            "distortion": ("cell", self._distortion),
            "shock": ("position", self._shock_condition),
            "elasticity": ("position", self._elasticity),
        }

    def spaces(self, name: str, wrt: str | None) -> tuple[str, str]:
        """The elements, keys of `elements`, of a `form`'s test and trial functions."""
        test = self._recipes[name][0]
        if wrt is None:
            return test, "position"
        return ("nodal" if test == "solution" else test), ("nodal" if wrt == "solution" else wrt)

    def form(self, name: str, wrt: str | None = None) -> Expr:
        """A form, or its derivative with respect to the ``"solution"`` or the ``"position"``.

        The names are ``residual`` (r), ``enriched`` (R), ``distortion`` (R_msh), ``shock`` (the
        condition that places a characteristic shock boundary) and ``elasticity`` (a matrix).
        A derivative has the ``nodal`` basis wherever the form has that of the solution.
        """
        if (name, wrt) not in self._built:
            test, trial = (self._spaces[space] for space in self.spaces(name, wrt))
            form = self._recipes[name][1](ufl.TestFunction(test))
            if wrt is not None:
                form = self._derivative(form, self.x if wrt == "position" else self.u, trial)
            self._built[name, wrt] = form
        return self._built[name, wrt]

    def compiled(self, wanted: Sequence[Key], comm: MPI.Comm) -> list[Kernel]:
        """The kernel of each `form`. Collective. Forms asked for together compile side by side."""
        if comm.allreduce(not self._compiled.keys() >= set(wanted)):
            requests = [
                Request(
                    partial(self.form, name, wrt),
                    f"the {name} form{f' by {wrt}' if wrt else ''}, p = {self.scheme.degree}",
                    self._key and f"{self._key} {name} {wrt}",
                )
                for name, wrt in wanted
            ]
            symbols = self.named(self.coefficients, self.constants)
            self._compiled |= zip(wanted, compiled(requests, symbols, comm), strict=True)
        return [self._compiled[key] for key in wanted]

    @staticmethod
    def named(coefficients: Mapping[str, Expr], constants: Mapping[str, Expr]) -> dict[str, Expr]:
        """The symbols, or their values, under the names that the kernels know them by."""
        numbered = {f"c{i}": constant for i, constant in enumerate(constants.values())}
        return {**coefficients, **numbered}

    def _derivative(self, form: Expr, unknown: Expr, space: Expr) -> Expr:
        trial = ufl.TrialFunction(space)
        if self.law.gas_table is None:
            return ufl.derivative(form, unknown, trial)
        held = ufl.Coefficient(unknown.ufl_function_space())
        derivative = ufl.derivative(linearized(form, {unknown: held}), unknown, trial)
        return ufl.replace(derivative, {held: unknown})

    def _measure(self, kind: str, role: str | None = None) -> Expr:
        tag = "everywhere" if role is None else self.law.roles.index(role)
        return ufl.Measure(kind, self.domain, subdomain_id=tag, metadata=self._metadata)

    def _face(self) -> tuple[Expr, Expr]:
        """A facet's physical unit normal, and its weighted area per unit of reference area."""
        scaled = ufl.dot(_cofactor(ufl.grad(self.x)), ufl.FacetNormal(self.domain))
        area = ufl.sqrt(ufl.dot(scaled, scaled))
        return scaled / area, area * self.law.weight(self.x)

    def _place(self) -> Expr:
        """The x that the law sees: the position, then the values there of its given functions.

        Those are sampled anew whenever the mesh moves, so their slope serves ∂r/∂x alone.
        """
        if not self.law.sampled:
            return self.x
        samples, then = self.coefficients["samples"], self.coefficients["sampled_at"]
        here = samples + ufl.grad(samples) * ufl.inv(ufl.grad(then)) * (self.x - then)
        return ufl.as_vector([*self.x, *here])

    def _conservation(self, test: Expr) -> Expr:
        law, u, x, G = self.law, self.u, self._place(), ufl.grad(self.x)
        volume = -law.weight(x) * ufl.inner(law.flux(u, x) * _cofactor(G), ufl.grad(test))
        if (source := law.source(u, x)) is not None:
            volume -= ufl.det(G) * ufl.dot(source, test)
        if (source := law.viscous_source(u, _rows(ufl.grad(u) * ufl.inv(G)), x)) is not None:
            volume -= ufl.det(G) * ufl.dot(ufl.as_vector(source), test)
        normal, area = self._face()
        on_face = ufl.avg(x) if law.sampled else x("+")
        if self.scheme.fronts:
            between = self._between_with_fronts(test, normal("+"), on_face)
        else:
            flux = law.numerical_flux(u("+"), u("-"), normal("+"), on_face)
            between = ufl.dot(flux, ufl.jump(test))
        form = volume * self._measure("dx") + area("+") * between * self._measure("dS")
        for role in (role for role in law.roles if role not in self.scheme.omitted):
            flux = law.boundary_flux(role, u, normal, x)
            if role == "shock" and self.scheme.characteristic:
                amplitude, shape = self._outgoing_wave(normal)
                if self.scheme.fronts:
                    amplitude *= self._compresses(u, ufl.as_vector(law.upstream_state()), normal)
                flux += amplitude * shape
            form += area * ufl.dot(flux, test) * self._measure("ds", role)
        return form + self._diffusion(test) if law.viscous else form

    def _between_with_fronts(self, test: Expr, normal: Expr, x: Expr) -> Expr:
        """The tested flux through a face that may hold a front.

        Across a wave it is the lead shock's: that of the gas ahead, which so feels nothing of what
        follows, with the wave that comes from behind left free.
        """
        law, u, marked = self.law, self.u, self._marked
        plus, minus = marked("+", "-", 0), marked("-", "+", 0)
        slip = marked("+", "-", SLIP_MARK) + marked("-", "+", SLIP_MARK)
        usual = law.dissipative((1 - slip) * _UNTRACKED).numerical_flux(u("+"), u("-"), normal, x)
        behind, ahead = (plus * u(a) + (1 - plus) * u(b) for a, b in ("+-", "-+"))
        outward = (2 * plus - 1) * normal
        entering = ufl.dot(law.flux(ahead, x), outward)
        defect = ufl.dot(law.flux(behind, x), outward) - entering
        amplitude, shape = law.outgoing_wave(behind, outward, defect)
        free = self._compresses(behind, ahead, outward) * amplitude * shape
        shared = (1 - plus - minus) * usual + (plus - minus) * entering
        return ufl.dot(shared, ufl.jump(test)) + ufl.dot(free, plus * test("+") + minus * test("-"))

    def _marked(self, side: str, other: str, offset: float) -> Expr:
        """1 on a face that the cell on one side marks as a front, with this offset; else 0."""
        across = self.coefficients["across"]
        gaps = (across(side)[k] - across(other)[0] - offset for k in (1, 2, 3))
        return sum(ufl.conditional(abs(gap) < 0.1, 1, 0) for gap in gaps)

    def _compresses(self, behind: Expr, ahead: Expr, normal: Expr) -> Expr:
        """1 for a shock, and 0 for the head of a fan, which lets no wave out."""
        return ufl.conditional(self.law.outgoing_wave(behind, normal, behind - ahead)[0] > 0, 1, 0)

    def _diffusion(self, test: Expr) -> Expr:
        """−div Fᵥ, by the symmetric interior penalty method.

        The jump across a tracked wave is no error, so it is not penalised. Fᵥ·n is then continuous
        there, and so is F·n, as the wave's speed supposes.
        """
        law, u, x, G = self.law, self.u, self._place(), ufl.grad(self.x)
        gradient, slope = (ufl.grad(v) * ufl.inv(G) for v in (u, test))
        flux = ufl.as_matrix(law.viscous_flux(u, _rows(gradient), x))
        form = ufl.det(G) * law.weight(x) * ufl.inner(flux, slope) * self._measure("dx")

        normal, area = self._face()
        sizes = ufl.FacetArea(self.domain) / ufl.CellVolume(self.domain)
        thinness = sizes * area / law.weight(x) / ufl.det(G)
        penalty = viscous.penalty_constant(self.scheme.degree, self.dimension) * thinness
        on_face = ufl.avg(x) if law.sampled else x("+")
        jump, between = viscous.jump(u("+"), u("-"), normal("+")), 0
        if self.scheme.fronts:
            smooth = 1 - self._marked("+", "-", 0) - self._marked("-", "+", 0)
            jump = [[smooth * entry for entry in row] for row in jump]
        for side in "+-":
            state = u(side), _rows(gradient(side))
            lifted = ufl.as_matrix(law.penalty_flux(*state, jump, on_face))
            flux = ufl.as_matrix(law.viscous_flux(*state, on_face))
            between += ufl.dot((flux - penalty(side) * lifted) * normal("+"), ufl.jump(test))
            between += ufl.inner(lifted, slope(side))
        form -= 0.5 * area("+") * between * self._measure("dS")

        for role in (role for role in law.roles if role not in self.scheme.omitted):
            if terms := viscous.boundary_terms(law, role, u, _rows(gradient), normal, x, penalty):
                through, jumped = terms
                on_it = ufl.dot(ufl.as_vector(through), test)
                on_it += 0 if jumped is None else ufl.inner(ufl.as_matrix(jumped), slope)
                form -= area * on_it * self._measure("ds", role)
        if (defect := law.axis_defect(u)) is not None:
            # The axis has no area, so it is given that of a tube of radius 1/penalty.
            tube = ufl.det(G) / sizes / viscous.penalty_constant(self.scheme.degree, self.dimension)
            form += tube * ufl.dot(ufl.as_vector(defect), test) * self._measure("ds", "symmetry")
        return form

    def _outgoing_wave(self, normal: Expr) -> tuple[Expr, Expr]:
        """The part of the Rankine–Hugoniot defect that the outgoing wave carries."""
        law, u, x = self.law, self.u, self._place()
        defect = ufl.dot(law.flux(u, x), normal) - law.boundary_flux("shock", u, normal, x)
        if law.viscous:
            gradient = ufl.grad(u) * ufl.inv(ufl.grad(self.x))
            defect -= ufl.as_matrix(law.viscous_flux(u, _rows(gradient), x)) * normal
        return law.outgoing_wave(u, normal, defect)

    def _shock_condition(self, test: Expr) -> Expr:
        """∫ amp ψ for each shock node's shape function ψ, in the row of its first coordinate.

        A bump on the shock drifts along it, so ψ is upwinded in that direction. Plain ψ is a
        central scheme, and lets the shock wiggle where the flow behind it is supersonic.

        With fronts the shock may fade to a Mach line, or be the head of a fan, where amp vanishes
        wherever it lies. So amp over the jump, which is the shock's speed, is tested in its place.
        """
        law, u, scheme = self.law, self.u, self.scheme
        (normal, area), upstream = self._face(), ufl.as_vector(law.upstream_state())
        amplitude, ray = self._outgoing_wave(normal)[0], law.outgoing_ray(upstream, normal)
        drift = ray - ufl.dot(ray, normal) * normal
        direction = drift / ufl.sqrt(ufl.dot(drift, drift) + _NEAR_APEX**2)
        degree = 1 if scheme.fronts and scheme.degree < 2 else scheme.geometry_degree
        size = (area / law.weight(self.x) * ufl.FacetArea(self.domain)) ** (
            1 / (self.dimension - 1)
        )
        slope = ufl.dot(ufl.grad(test[0]), ufl.inv(ufl.grad(self.x)) * direction)
        upwinded, ds = test[0] + 0.5 * size / degree * slope, self._measure("ds", "shock")
        if not scheme.fronts:
            return area * amplitude * upwinded * ds
        strength, sound = law.outgoing_wave(u, normal, u - upstream)[0], ufl.dot(ray, normal)
        # A weak shock bisects the characteristics on its two sides.
        weak = 0.5 * (sound + ufl.dot(law.outgoing_ray(u, normal), normal))
        speed = (amplitude * strength**3 + _WEAK**4 * weak) / (strength**4 + _WEAK**4)
        return degree / ufl.FacetArea(self.domain) * ufl.max_value(speed, sound) * upwinded * ds

    def _cell_mean(self, integrand: Expr) -> Expr:
        metadata = {"quadrature_degree": 2 * self.scheme.geometry_degree}
        return integrand / ufl.CellVolume(self.domain) * ufl.dx(self.domain, metadata=metadata)

    def _distortion(self, test: Expr) -> Expr:
        """The mean of (‖G‖² / (d g^(2/d)))², at least 1, with G from the cell's ideal."""
        d = self.dimension
        from_regular = ufl.as_matrix(np.linalg.inv(simplex.regular_simplex(d)).tolist())
        G = self.metric * ufl.grad(self.x) * ufl.Jacobian(self.domain) * from_regular
        return self._cell_mean((ufl.inner(G, G) / (d * ufl.det(G) ** (2 / d))) ** 2 * test)

    def _elasticity(self, test: Expr) -> Expr:
        """Linear elasticity on the moved mesh, with a stiffness inverse to the cell's volume."""
        inverse = ufl.inv(self.metric * ufl.grad(self.x))
        trial = ufl.TrialFunction(self._spaces["position"])
        a, b = (self.metric * ufl.grad(v) * inverse for v in (trial, test))
        energy = ufl.inner(ufl.sym(a), ufl.sym(b)) + 0.5 * ufl.tr(a) * ufl.tr(b)
        # A curved cell folds first at its rim, so the points must reach there to resist it.
        points = simplex.lattice(self.dimension, self.scheme.geometry_degree)
        weights = np.full(len(points), 1 / len(points) / factorial(self.dimension))
        rule = {
            "quadrature_rule": "custom",
            "quadrature_points": points,
            "quadrature_weights": weights,
        }
        return energy / ufl.CellVolume(self.domain) * ufl.dx(self.domain, metadata=rule)


def _cofactor(G: Expr) -> Expr:
    return ufl.Identity(1) if G.ufl_shape == (1, 1) else ufl.cofac(G)


def _rows(matrix: Expr) -> Rows:
    return [[matrix[i, j] for j in range(matrix.ufl_shape[1])] for i in range(matrix.ufl_shape[0])]


def forms_for(law: Law, scheme: Scheme) -> Forms:
    """The forms of a law, shared between all values of its parameters."""
    law = law.with_parameters(dict.fromkeys(law.parameters(), 1.0))
    key = type(law), repr(law), scheme
    _kept[key] = forms = _kept.pop(key, None) or Forms(law, scheme)
    if len(_kept) > _MOST_KEPT:
        del _kept[next(iter(_kept))]
    return forms


_kept: dict[tuple[type, str, Scheme], Forms] = {}
