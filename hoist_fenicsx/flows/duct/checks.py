"""What is read off an internal flow, and the checks that it must pass."""

import numpy as np

from hoist_fenicsx.flows.body.measures import Measures
from hoist_fenicsx.flows.body.verdict import CAPTURING_ALLOWANCE
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.euler import normal_velocity
from hoist_fenicsx.studies.verdict import Check
from hoist_fenicsx.tracking.reduction import connected

UNSTARTED = (
    "The duct has unstarted: it cannot swallow the stream, so a normal shock has run upstream and "
    "subsonic gas fills its section. Use a higher Mach number, or less contraction."
)
_SUBSONIC = (
    "The flow leaves the mesh subsonic in part, so it depends on what lies behind. Make the mesh "
    "longer."
)
_BALANCE = 2e-3 * CAPTURING_ALLOWANCE


def passage(measures: Measures) -> list[Check]:
    """That the stream enters undisturbed, finds a supersonic way through, and leaves supersonic."""
    field, gas = measures.field, measures.gas
    u, mesh = field.means.T, field.mesh
    fast = np.hypot(u[1], u[2]) > u[0] * gas.sound_speed(u)
    inlet = measures.trace("inflow", np.full((1, 1), 0.5))
    facing = inlet.cells[inlet.normal[:, 0, 0] < -0.5]
    reached = connected(mesh, fast, np.isin(np.arange(len(mesh)), facing))
    patches = mesh.facet_patch[outlets := mesh.facets_with_role("outflow")]
    cut_off = np.setdiff1d(patches, patches[reached[np.nonzero(outlets)[0]]])
    blocked = max(np.mean(~fast[facing]), len(cut_off) / len(set(patches)))
    meaning = (
        "the share of the inflow that is subsonic, or of the outlets that subsonic gas cuts off"
    )
    shortfall = 1 - measures.outlet_mach()
    return [
        Check("unstart", meaning, float(blocked), 0.0, cause=UNSTARTED),
        Check(
            "subsonic_outlet",
            "1 − the least Mach number across the outlet",
            shortfall,
            0.0,
            cause=_SUBSONIC,
        ),
    ]


def balances(measures: Measures) -> list[Check]:
    """That the mesh is valid, and that the enthalpy and the mass are kept."""
    entering, leaving = (_mass_flow(measures, role)[1].sum() for role in ("inflow", "outflow"))
    return [
        Check(
            "mesh_folding", "1 − min det G / max det G in the worst cell", measures.folding(), 0.999
        ),
        Check("enthalpy_error", "the RMS enthalpy error", measures.enthalpy_error(), _BALANCE),
        Check(
            "mass_imbalance", "the imbalance of mass", float(abs(leaving / entering + 1)), _BALANCE
        ),
    ]


def outlet_quantities(measures: Measures) -> dict[str, float]:
    """The mass flow over the stream's through the inflow's area, and averages by mass."""
    (u, mass), gas = _mass_flow(measures, "outflow"), measures.gas
    state, pressure = gas.thermal(u), gas.pressure(u)
    means = {
        "outlet_mach": np.hypot(u[1], u[2]) / u[0] / gas.sound_speed(u),
        "outlet_pressure": pressure / gas.upstream_pressure,
    }
    if gas.gas_table is None:
        exponent = gas.gas.effective_gamma(state) - 1
        means["pressure_recovery"] = np.exp(-gas.gas.entropy_rise(state, pressure) / exponent)
    flow = float(mass.sum()) * (2 if measures.axisymmetric else 0.5)
    return {"mass_flow": flow} | {k: float(np.average(v, weights=mass)) for k, v in means.items()}


def _mass_flow(measures: Measures, role: str) -> tuple[Array, Array]:
    """The states at a boundary's quadrature points, and the mass that leaves by each."""
    points, weights = simplex.quadrature(1, 2 * measures.field.degree + 2)
    trace = measures.trace(role, points)
    u, normal = (np.moveaxis(part, -1, 0) for part in (trace.values, trace.normal))
    area = weights * trace.area * (trace.points[..., 1] if measures.axisymmetric else 1)
    return u, u[0] * normal_velocity(u, normal) * area
