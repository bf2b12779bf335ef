"""The numerical choices that follow from a case, and the limits on its size."""

from dataclasses import dataclass

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.meshing.simplex import mode_count

DEFAULT_TOLERANCE = 1e-4
MOST_TRACKED_CELLS = 4_000
MOST_UNKNOWNS = 250_000
MOST_FLUX_UNKNOWNS = 100_000
"""The Hessian of SQP is several times denser than the Jacobian."""
_COMPONENTS = 4


@dataclass(frozen=True)
class Plan:
    """What the solvers aim for.

    Attributes:
        degrees: The final p and q.
        tolerance: The error to refine for; None keeps the mesh and the degrees as given.
        shock_boundary: ``"flux"`` or ``"characteristic"``.
    """

    degrees: tuple[int, int]
    tolerance: float | None
    shock_boundary: str

    @classmethod
    def of(cls, case: Case) -> "Plan":
        """Fill in what the case leaves open."""
        given = case.discretization
        flux = case.solver.shock_boundary == "flux"
        boundary = "flux" if flux else "characteristic"
        unspecified = given.order is None and given.geometry_order is None
        if given.tolerance is not None or (unspecified and not flux):
            tolerance = given.tolerance or DEFAULT_TOLERANCE
            p = max(given.order or 0, 4 if tolerance > 2e-5 else 5)
            return cls((p, p), tolerance, boundary)
        p = (given.geometry_order or 2) if given.order is None else given.order
        return cls((p, given.geometry_order or max(p, 2)), None, boundary)

    @property
    def starting_degrees(self) -> tuple[int, int]:
        """The degrees of a guessed start: high enough to be right, and low enough to be quick."""
        p = min(max(self.degrees[0], 2), 3)
        return self.degrees if p == self.degrees[0] else (p, p)

    @property
    def most_cells(self) -> int:
        """The most cells that the shock layer may have."""
        unknowns = MOST_FLUX_UNKNOWNS if self.shock_boundary == "flux" else MOST_UNKNOWNS
        return unknowns // (_COMPONENTS * mode_count(2, max(self.degrees[0], 2)))


def require_size(case: Case, cells: float, limit: int, refined: bool) -> None:
    """Refuse a mesh of too many cells, and say which keys to change."""
    if cells <= limit:
        return
    keys = [] if case.mesh.size is None else [f"mesh.size = {case.mesh.size:g}"]
    keys += [f"mesh.refine = {case.mesh.refine}"] if refined and case.mesh.refine else []
    count = f"about {cells:,.0f}" if cells < 1e12 else "over a trillion"
    raise InputError(
        f"{' with '.join(keys) or 'This body'} needs {count} cells, and the limit is {limit:,}. "
        + ("Use a larger mesh.size" + (" or a smaller mesh.refine." if refined else "."))
    )
