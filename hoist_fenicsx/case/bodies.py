"""The ``[body]`` table: one model for each shape.

Lengths are in the case's unit and angles in degrees. A default that depends on ``radius`` is
``None`` here, so that it follows the radius through a sweep.
"""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hoist_fenicsx.case.duct import Duct
from hoist_fenicsx.case.fit import Fit
from hoist_fenicsx.case.table import Flag, Integer, Number, Positive, Table
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import shorten, show

_Slope = Annotated[Number, Field(gt=0, lt=90)]
_MAX_RAMP_RATIO = 20
_FEWEST_HEIGHTS, _HEIGHTS, _MOST_HEIGHTS = 3, 8, 40


class _Body(Table):
    """``extent`` says how much of it is solved. A built-in body ends where its forebody does."""

    extent: Literal["forebody", "whole"] | None = None


class _Planar(_Body):
    @property
    def axisymmetric(self) -> bool:
        """Whether the body is one of revolution about the x axis."""
        return False


class _Revolved(_Body):
    @property
    def axisymmetric(self) -> bool:
        """Whether the body is one of revolution about the x axis."""
        return True


class _Spatial(_Body):
    """A blunt body that may be solved on tetrahedra. None leaves that to the rest of the case."""

    dimension: Annotated[Integer, Field(ge=2, le=3)] | None = None


class Cylinder(_Planar):
    """The front half of a circular cylinder."""

    shape: Literal["cylinder"] = "cylinder"
    radius: Positive = 1.0


class Sphere(_Revolved, _Spatial):
    """The front half of a sphere."""

    shape: Literal["sphere"] = "sphere"
    radius: Positive = 1.0


class Ellipse(_Planar):
    """The front half of an elliptic cylinder with semi-axes ``a`` along x and ``b`` across."""

    shape: Literal["ellipse"] = "ellipse"
    a: Positive
    b: Positive


class Ellipsoid(_Revolved, _Spatial):
    """The front half of an ellipsoid with semi-axes ``a``, ``b`` and ``c``, by default ``b``."""

    shape: Literal["ellipsoid"] = "ellipsoid"
    a: Positive
    b: Positive
    c: Positive | None = None


class _RoundNosed(Table):
    radius: Positive = 1.0
    angle: Annotated[Number, Field(ge=0, lt=90)]
    length: Positive

    @model_validator(mode="after")
    def _reaches_past_the_nose(self) -> Self:
        nose = self.radius * (1 - math.sin(math.radians(self.angle)))
        if self.length <= nose:
            raise InputError(
                f"body.length = {self.length:g}: must be greater than {nose:g}, where the round "
                "nose ends: radius * (1 - sin(angle))."
            )
        return self


class BluntWedge(_RoundNosed, _Planar):
    """A wedge of half-angle ``angle`` with a round nose, ``length`` long from the nose along x."""

    shape: Literal["blunt_wedge"] = "blunt_wedge"


class SphereCone(_RoundNosed, _Revolved, _Spatial):
    """A cone of half-angle ``angle`` with a round nose, ``length`` long from the nose along x."""

    shape: Literal["sphere_cone"] = "sphere_cone"


class Capsule(_Spatial):
    """A spherical shield with a rounded shoulder, whose largest radius is ``radius``."""

    shape: Literal["capsule"] = "capsule"
    radius: Positive = 1.0
    nose_radius: Positive | None = None
    shoulder_radius: Positive | None = None
    axisymmetric: Flag = True

    @model_validator(mode="after")
    def _arcs_fit(self) -> Self:
        if self.nose_radius is not None and self.nose_radius <= self.radius:
            raise InputError(
                f"body.nose_radius = {self.nose_radius:g}: must be greater than "
                f"body.radius = {self.radius:g}."
            )
        _require_below_radius("shoulder_radius", self.shoulder_radius, self.radius)
        return self


class FlatFace(_Spatial):
    """A flat face with a rounded shoulder, whose half-height is ``radius``."""

    shape: Literal["flat_face"] = "flat_face"
    radius: Positive = 1.0
    shoulder_radius: Positive | None = None
    axisymmetric: Flag = False

    @model_validator(mode="after")
    def _shoulder_fits(self) -> Self:
        _require_below_radius("shoulder_radius", self.shoulder_radius, self.radius)
        return self


class PowerLaw(_Spatial):
    """The nose y = radius (x / length)^exponent, with a tangent cap of ``nose_radius``."""

    shape: Literal["power_law"] = "power_law"
    radius: Positive = 1.0
    length: Positive
    exponent: Annotated[Number, Field(ge=0.25, le=0.8)] = 0.5
    nose_radius: Positive | None = None
    axisymmetric: Flag = True

    @model_validator(mode="after")
    def _cap_fits(self) -> Self:
        _require_below_radius("nose_radius", self.nose_radius, self.radius)
        return self


class Spline(_Spatial):
    """The nose y = radius B(√(x / length)), where B is a B-spline from 0 to 1.

    ``heights`` are its control values between those ends. By default they make a paraboloid.
    """

    shape: Literal["spline"] = "spline"
    radius: Positive = 1.0
    length: Positive
    count: Annotated[Integer, Field(ge=_FEWEST_HEIGHTS, le=_MOST_HEIGHTS)] = _HEIGHTS
    heights: tuple[Annotated[Number, Field(gt=0, le=1)], ...] = ()
    axisymmetric: Flag = True

    @staticmethod
    def size(table: Mapping[str, Any]) -> int:
        """How many heights an unchecked table has."""
        count, heights = table.get("count"), table.get("heights")
        if isinstance(count, Real) and _FEWEST_HEIGHTS <= float(count) <= _MOST_HEIGHTS:
            return int(float(count))
        if isinstance(heights, Mapping):
            whole = set(heights) == {str(number + 1) for number in range(len(heights))}
            return len(heights) if whole and len(heights) >= _FEWEST_HEIGHTS else _HEIGHTS
        return len(heights) if isinstance(heights, Collection) else _HEIGHTS

    @model_validator(mode="before")
    @classmethod
    def _every_height_is_given(cls, table: Any) -> Any:
        """Take a list, or some items by number, as ``body.heights.2 = 0.3`` gives them."""
        if not isinstance(table, Mapping):
            return table
        count, heights = cls.size(table), table.get("heights", {})
        if isinstance(heights, str) or not isinstance(heights, Collection):
            raise InputError(f"body.heights = {show(heights)}: must be a list of numbers.")
        if not _FEWEST_HEIGHTS <= count <= _MOST_HEIGHTS:
            raise InputError(
                f"body.heights has {count} items: must have {_FEWEST_HEIGHTS} to {_MOST_HEIGHTS}."
            )
        if isinstance(heights, Mapping):
            # NumPy loads only now, so that other bad input is refused at once.
            from hoist_fenicsx.geometry.knots import paraboloid

            items = {str(n): float(h) for n, h in enumerate(paraboloid(count), start=1)}
            for item in sorted(heights.keys() - items.keys(), key=str):
                raise InputError(
                    f"body.heights.{shorten(str(item))} is not a key. They count from 1 to {count}."
                )
            heights = (items | dict(heights)).values()
        if len(heights) != count:
            raise InputError(f"body.heights has {len(heights)} items, but body.count = {count}.")
        return {"count": count, **table, "heights": tuple(heights)}


class Wedge(_Planar):
    """A sharp wedge of half-angle ``angle``, ``length`` long along x."""

    shape: Literal["wedge"] = "wedge"
    angle: _Slope
    length: Positive = 1.0


class Cone(_Revolved):
    """A sharp cone of half-angle ``angle``, ``length`` long along x."""

    shape: Literal["cone"] = "cone"
    angle: _Slope
    length: Positive = 1.0


class DoubleWedge(_Planar):
    """Two ramps at ``angles`` to the stream, with ``lengths`` measured along them."""

    shape: Literal["double_wedge"] = "double_wedge"
    angles: tuple[_Slope, _Slope]
    lengths: tuple[Positive, Positive] = (1.0, 1.0)

    @field_validator("angles", "lengths", mode="before")
    @classmethod
    def _one_for_each_ramp(cls, pair: Any, info: ValidationInfo) -> Any:
        """Take a list of two, or its items by number, as ``body.angles.2 = 30`` gives them."""
        name = str(info.field_name)
        fix = f"Give one for each ramp, like {name} = {[15, 35] if name == 'angles' else [1, 1]}."
        if isinstance(pair, Mapping):
            items = ({"1": 1.0, "2": 1.0} if name == "lengths" else {}) | dict(pair)
            for item in sorted(items.keys() ^ {"1", "2"}, key=str):
                fault = "is not a key" if item in items else "is missing"
                raise InputError(f"body.{name}.{shorten(str(item))} {fault}. {fix}")
            return items["1"], items["2"]
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"body.{name} = {show(pair)}: must be a list of two numbers. {fix}")
        return pair

    @model_validator(mode="after")
    def _ramps_fit(self) -> Self:
        if self.angles[0] == self.angles[1]:
            raise InputError(
                f"body.angles are both {self.angles[0]:g}, which leaves no corner. Both are "
                'measured from the stream: change one, or use shape = "wedge".'
            )
        if max(self.lengths) > _MAX_RAMP_RATIO * min(self.lengths):
            raise InputError(
                f"body.lengths = [{self.lengths[0]:g}, {self.lengths[1]:g}]: one ramp may be at "
                f"most {_MAX_RAMP_RATIO} times as long as the other."
            )
        return self


class Outline(_Spatial):
    """The body in ``file``, or in the case's mesh, whose nose points against ``axis``.

    ``length`` keeps only so much from the nose. `load_case` reads the file, and adds its
    ``fit``, or for an internal flow its ``duct``.
    """

    shape: Literal["outline"] = "outline"
    file: str | None = None
    axisymmetric: Flag = False
    length: Positive | None = None
    axis: Literal["x", "-x", "y", "-y", "z", "-z"] = "x"
    fit: Fit | None = None
    duct: Duct | None = None

    @classmethod
    def real_keys(cls, required: bool = False, items: int = 0) -> list[str]:
        """None can vary, since the fit is made once."""
        return []

    def as_sharp(self) -> "Sharp | None":
        """The built-in sharp body that it equals, or that touches its tip; None if it is blunt."""
        if self.fit is None or self.fit.kind == "blunt":
            return None
        angles, lengths = self.fit.angles, self.fit.lengths
        if self.fit.kind == "ramps":
            return DoubleWedge.model_construct(angles=angles, lengths=lengths)
        length = lengths[0] * math.cos(math.radians(angles[0]))
        return (Cone if self.axisymmetric else Wedge).model_construct(
            angle=angles[0], length=length
        )


def _require_below_radius(key: str, value: float | None, radius: float) -> None:
    if value is not None and value >= radius:
        raise InputError(f"body.{key} = {value:g}: must be less than body.radius = {radius:g}.")


Blunt = (
    Cylinder
    | Sphere
    | Ellipse
    | Ellipsoid
    | BluntWedge
    | SphereCone
    | Capsule
    | FlatFace
    | PowerLaw
    | Spline
    | Outline
)
Sharp = Wedge | Cone | DoubleWedge
Body = Blunt | Sharp

SHAPES: dict[str, type[Table]] = {
    model.model_fields["shape"].default: model for model in get_args(Body)
}
