"""What is kept of a mesh whose whole domain is solved: its boundary."""

from typing import Literal

from hoist_fenicsx.case.table import Table


class Part(Table):
    """A smooth stretch of the boundary, with the flow on its left."""

    role: Literal["wall", "symmetry", "inflow", "outflow"]
    points: tuple[tuple[float, float], ...]


class Duct(Table):
    """The boundary of an internal flow. Its parts form closed loops.

    Attributes:
        request: The keys that it was read with.
        digest: Equal between boundaries of the same shape.
    """

    format: Literal[1] = 1
    request: str
    digest: str
    parts: tuple[Part, ...]
    notes: tuple[str, ...]
