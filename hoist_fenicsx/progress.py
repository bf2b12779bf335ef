"""What solvers tell their caller while they work. They never print."""

from collections.abc import Callable
from dataclasses import dataclass

ESTIMATE = "estimate"
"""The phase of a linear solve for an error estimate, which leaves the solution as it is."""


@dataclass(frozen=True)
class Iteration:
    """One iterate of a nonlinear solver, and one row of ``history.csv``.

    Attributes:
        phase: The solver at work, such as ``"first-order"``, ``"tracking"`` or ``"newton"``.
        iteration: Steps taken in this phase; 0 is the starting point.
        cells: Cells in the mesh.
        residual: The DG residual ‖r‖.
        enriched_residual: ‖R‖, where the solver uses it.
        distortion: ‖R_msh‖, where the solver uses it.
        step: The length of the step that led here, as a fraction of the full step.
        stage: 0 for the first solve, then the number of the continuation stage or sweep point.
        linear_iterations: The Krylov iterations of a Newton step; 1 for a direct solve.
    """

    phase: str
    iteration: int
    cells: int
    residual: float
    enriched_residual: float | None = None
    distortion: float | None = None
    step: float | None = None
    stage: int = 0
    linear_iterations: int | None = None


@dataclass(frozen=True)
class Notice:
    """A milestone in one line of plain words: a new stage, a retry, a compilation."""

    text: str


Progress = Callable[[Iteration | Notice], None]


def silent(event: Iteration | Notice) -> None:
    """Ignore progress."""
