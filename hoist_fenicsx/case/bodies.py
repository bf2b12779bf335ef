"""The ``[body]`` table: one model for each shape.

Lengths are in the case's unit and angles in degrees. A default that depends on ``radius`` is
``None`` here, so that it follows the radius through a sweep.
"""

import math
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from hoist_fenicsx.case.table import Flag, Number, Positive, Table
from hoist_fenicsx.errors import InputError


class _Planar(Table):
    @property
    def axisymmetric(self) -> bool:
        """Whether the body is one of revolution about the x axis."""
        return False


class _Revolved(Table):
    @property
    def axisymmetric(self) -> bool:
        """Whether the body is one of revolution about the x axis."""
        return True


class Cylinder(_Planar):
    """The front half of a circular cylinder."""

    shape: Literal["cylinder"] = "cylinder"
    radius: Positive = 1.0


class Sphere(_Revolved):
    """The front half of a sphere."""

    shape: Literal["sphere"] = "sphere"
    radius: Positive = 1.0


class Ellipse(_Planar):
    """The front half of an elliptic cylinder with semi-axes ``a`` along x and ``b`` across."""

    shape: Literal["ellipse"] = "ellipse"
    a: Positive
    b: Positive


class Ellipsoid(_Revolved):
    """The front half of a spheroid with semi-axes ``a`` along x and ``b`` across."""

    shape: Literal["ellipsoid"] = "ellipsoid"
    a: Positive
    b: Positive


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


class SphereCone(_RoundNosed, _Revolved):
    """A cone of half-angle ``angle`` with a round nose, ``length`` long from the nose along x."""

    shape: Literal["sphere_cone"] = "sphere_cone"


class Capsule(Table):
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


class FlatFace(Table):
    """A flat face with a rounded shoulder, whose half-height is ``radius``."""

    shape: Literal["flat_face"] = "flat_face"
    radius: Positive = 1.0
    shoulder_radius: Positive | None = None
    axisymmetric: Flag = False

    @model_validator(mode="after")
    def _shoulder_fits(self) -> Self:
        _require_below_radius("shoulder_radius", self.shoulder_radius, self.radius)
        return self


class PowerLaw(Table):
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


def _require_below_radius(key: str, value: float | None, radius: float) -> None:
    if value is not None and value >= radius:
        raise InputError(f"body.{key} = {value:g}: must be less than body.radius = {radius:g}.")


Body = (
    Cylinder
    | Sphere
    | Ellipse
    | Ellipsoid
    | BluntWedge
    | SphereCone
    | Capsule
    | FlatFace
    | PowerLaw
)

SHAPES: dict[str, type[Table]] = {
    model.model_fields["shape"].default: model for model in get_args(Body)
}
