"""From the solver's numbers to the user's: the origin, the reference sizes and SI units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import cos, radians, sin

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.tables import Reference
from hoist_fenicsx.flows.body.gas import freestream_of
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.units import metres
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.studies.problem import Values


@dataclass(frozen=True)
class Scales:
    """The scales of a body's flow at some parameter values."""

    case: Case
    values: Values

    @cached_property
    def freestream(self) -> dict[str, float]:
        """The stream in SI units, by the fields' names; empty if the case has no dimensions."""
        stream = freestream_of(self.case, self.values)
        if not stream.temperature:
            return {}
        return {
            "pressure_pa": stream.pressure,
            "temperature_k": stream.temperature,
            "density_kg_m3": stream.density,
            "velocity_m_s": stream.speed,
        }

    @property
    def origin(self) -> Array:
        """The solver's origin in the user's frame."""
        return np.array(self.case.fit.origin if self.case.fit else (0.0, 0.0, 0.0))

    @property
    def reference(self) -> Reference:
        """The case's table, or its defaults."""
        return self.case.reference or Reference()

    def quantities(
        self, found: Mapping[str, float], area: float, height: float
    ) -> dict[str, float]:
        """Scalar results, from those on a frontal area and height and about the solver's origin."""
        reference, origin, fit = self.reference, self.origin, self.case.fit
        point = reference.moment_point or (0.0, origin[1] if fit and fit.symmetric else 0.0)
        x, y = np.subtract(point[:2], origin[:2])
        angle = radians(self.values["flow.angle_of_attack"])
        drag, lift = (found[f"{name}_coefficient"] * area for name in ("drag", "lift"))
        along, across = drag * cos(angle) - lift * sin(angle), drag * sin(angle) + lift * cos(angle)
        moment = float(found["moment_coefficient"] * area * height + x * across - y * along)
        friction = found.get("friction_drag_coefficient", 0.0) * area
        area, height = reference.area or area, reference.length or height
        quantities = {
            **found,
            "drag_coefficient": drag / area,
            "lift_coefficient": lift / area,
            "moment_coefficient": moment / area / height,
        }
        if "friction_drag_coefficient" in found:
            quantities["friction_drag_coefficient"] = friction / area
        if not (stream := self.freestream):
            return quantities
        metre, revolved = metres(reference.unit), self.case.body and self.case.body.axisymmetric
        dynamic = 0.5 * stream["density_kg_m3"] * stream["velocity_m_s"] ** 2
        newtons = dynamic * metre ** (2 if revolved else 1)
        quantities |= {"standoff_m": found["standoff"] * metre} if "standoff" in found else {}
        quantities |= {
            "stagnation_pressure_pa": found["stagnation_pressure"] * stream["pressure_pa"],
            "stagnation_temperature_k": found["stagnation_temperature"] * stream["temperature_k"],
            "drag_n": drag * newtons,
            "lift_n": lift * newtons,
            "moment_nm": moment * newtons * metre,
        }
        if "wall_pressure" in found:
            quantities["wall_pressure_pa"] = found["wall_pressure"] * stream["pressure_pa"]
        heat = (name for name in found if name.endswith("heat_flux"))
        return quantities | {f"{name}_w_m2": found[name] * self._heat_flux for name in heat}

    @property
    def _heat_flux(self) -> float:
        """ρ∞V∞³/2, in W/m²."""
        return 0.5 * self.freestream["density_kg_m3"] * self.freestream["velocity_m_s"] ** 3

    def points(self, points: Array) -> Array:
        """Positions, from those about the solver's origin."""
        return points + self.origin[: points.shape[-1]]

    def columns(self, columns: Mapping[str, Array]) -> dict[str, Array]:
        """A table or a field's values, with x, y and z moved, and those in SI units added."""
        shifts, stream = dict(zip("xyz", self.origin, strict=True)), self.freestream
        scaled = {name: column + shifts.get(name, 0.0) for name, column in columns.items()}
        own = freestream_of(self.case, self.values).acoustic_units
        for unit, value in stream.items():
            if (name := unit.partition("_")[0]) in columns:
                scaled[unit] = columns[name] * (value / own.get(name, 1.0))
        if "heat_flux" in columns:
            scaled["heat_flux_w_m2"] = columns["heat_flux"] * self._heat_flux
        return scaled

    def field(self, field: Field) -> Field:
        """The same for a field."""
        return replace(field, points=self.points(field.points), values=self.columns(field.values))
