"""What is kept of an outline's or a mesh's file: enough to solve, to report and to export."""

from typing import TYPE_CHECKING, Literal

from hoist_fenicsx.case.table import Table

if TYPE_CHECKING:
    from hoist_fenicsx.geometry.forebody import Forebody


class Fit(Table):
    """A `Forebody`, with ``start`` and so on to ``stretch`` those of its `Contour`.

    Attributes:
        format: Under 4, the curve is another fit's, so the same file gave another ``digest``.
        terms: In format 1, the heading, in place of ``spans`` and ``joints``.
        request: The keys that it was made for.
        digest: Equal between fits of the same shape.
        kind: A sharp body is one ``straight`` ramp, two ``ramps``, or else ``pointed``.
        angles: With ``lengths``, those of the ramps; for a pointed body, of its tip.
        origin: The nose, which is the solver's origin.
        aspect: The half-width along z over the half-height.
        points: Some of the file's: x, y and the distance outside the fit.
        error: The greatest distance of any.
        rear: From format 3, the x of the file's rearmost point.
        lids: Points of other walls: a name, and x and y from the nose.
    """

    format: Literal[1, 2, 3, 4] = 4
    request: str
    digest: str
    start: tuple[float, float]
    length: float
    spans: tuple[tuple[float, ...], ...] | None = None
    joints: tuple[float, ...] | None = None
    stretch: float
    terms: tuple[tuple[int, float, float], ...] | None = None
    marks: tuple[float, float, float]
    kind: Literal["blunt", "straight", "ramps", "pointed"]
    angles: tuple[float, ...] = ()
    lengths: tuple[float, ...] = ()
    origin: tuple[float, float, float]
    aspect: float
    points: tuple[tuple[float, float, float], ...]
    error: float
    rear: float | None = None
    lids: tuple[tuple[str, float, float], ...]
    notes: tuple[str, ...]

    @property
    def symmetric(self) -> bool:
        """Whether the lower side mirrors the upper."""
        return self.marks[0] == self.marks[1]

    def forebody(self) -> "Forebody":
        """The curve. NumPy loads only now."""
        from hoist_fenicsx.geometry.forebody import Forebody

        return Forebody.of(dict(self))
