"""What is read off a flow through a duct."""

import numpy as np

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import heading
from hoist_fenicsx.laws.euler import normal_velocity
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.tracking.reduction import connected


def blockage(measures: Measures) -> float:
    """The share of the inflow that is subsonic, or of the outlets that subsonic gas cuts off."""
    mesh, fast = measures.field.mesh, measures.mach(measures.field.means) > 1
    inlet = measures.trace("inflow", np.full((1, 1), 0.5))
    facing = inlet.cells[inlet.normal[:, 0, 0] < -0.5]
    reached = connected(mesh, fast, np.isin(np.arange(len(mesh)), facing))
    patches = mesh.facet_patch[outlets := mesh.facets_with_role("outflow")]
    cut_off = np.setdiff1d(patches, patches[reached[np.nonzero(outlets)[0]]])
    return float(max(np.mean(~fast[facing]), len(cut_off) / len(set(patches))))


def mass_imbalance(measures: Measures) -> float:
    """The share of the mass that enters and does not leave."""
    entering, leaving = (_mass_flow(measures, role)[1].sum() for role in ("inflow", "outflow"))
    return float(abs(leaving / entering + 1))


def outlet_quantities(measures: Measures) -> dict[str, float]:
    """The mass flow over the stream's through the inflow, and averages by mass."""
    (u, mass), gas = _mass_flow(measures, "outflow"), measures.gas
    state, pressure = gas.thermal(u), gas.pressure(u)
    means = {
        "outlet_mach": measures.mach(np.moveaxis(u, 0, -1)),
        "outlet_pressure": pressure / gas.upstream_pressure,
    }
    if gas.gas_table is None:
        exponent = gas.gas.effective_gamma(state) - 1
        means["pressure_recovery"] = np.exp(-gas.gas.entropy_rise(state, pressure) / exponent)
    inlet, area = measures.integral("inflow")
    flow = float(mass.sum() / -(inlet.normal @ heading(gas.incidence) * area).sum())
    return {"mass_flow": flow} | {k: float(np.average(v, weights=mass)) for k, v in means.items()}


def _mass_flow(measures: Measures, role: str) -> tuple[Array, Array]:
    """The states at a boundary's quadrature points, and the mass that leaves by each."""
    trace, area = measures.integral(role, 2 * measures.field.degree + 2)
    u, normal = (np.moveaxis(part, -1, 0) for part in (trace.values, trace.normal))
    return u, u[measures.gas.layout.mass] * normal_velocity(u, normal) * area
