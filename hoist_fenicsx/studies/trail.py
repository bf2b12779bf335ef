"""The last few solutions on a line through the parameters, and the polynomial through them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.studies.problem import LayerProblem, State, Values

LENGTH = 5
_FEWEST = 3
_MOST_GAIN = 100.0
"""The most by which an extrapolation may magnify the errors of its states."""


def extrapolated(problem: LayerProblem, trail: Sequence[State], values: Values) -> MeshField | None:
    """The field at some values, if the trail's latest states lie on one mesh and lead there."""
    last = trail[-1]
    if last.values.keys() != values.keys() or last.values == values:
        return None
    key = max(values, key=lambda k: abs(values[k] - last.values[k]) / (abs(values[k]) or 1))
    way = np.array([values[k] - last.values[k] for k in values]) / (values[key] - last.values[key])
    states: list[State] = []
    for state in reversed(trail):
        if not _same_mesh(state, last):
            break
        offsets = np.array([values[k] - state.values[k] for k in values])
        gap = values[key] - state.values[key]
        before = values[key] - states[-1].values[key] if states else 0.0
        if gap * before < 0 or abs(gap) <= abs(before) or not np.allclose(offsets, gap * way, 1e-3):
            break
        states.append(state)
    if len(states) < _FEWEST:
        return None
    # The polynomial is in the fraction of the problem's own path, where the flow is smoothest.
    fractions = np.linspace(0, 1, 7)
    path = np.array([problem.between(values, states[-1].values, f)[key] for f in fractions])
    weights = _weights(np.array([_weights(path, s.values[key]) @ fractions for s in states]), 0.0)
    if not np.abs(weights).sum() < _MOST_GAIN:
        return None
    fields = [problem.carried(state, values) for state in states]
    nodes = fields[0].mesh.nodes
    moves = np.tensordot(weights, [field.mesh.nodes - nodes for field in fields], 1)
    coefficients = np.tensordot(weights, [field.coefficients for field in fields], 1)
    return MeshField(replace(fields[0].mesh, nodes=nodes + moves), coefficients)


def _same_mesh(state: State, other: State) -> bool:
    """States share their cells' first roundness for as long as they share a mesh."""
    alike = state.field.coefficients.shape == other.field.coefficients.shape
    alike &= state.field.mesh.nodes.shape == other.field.mesh.nodes.shape
    return (
        alike and state.roundness is other.roundness and state.values.keys() == other.values.keys()
    )


def _weights(nodes: Array, at: float) -> Array:
    """The Lagrange basis on some nodes, at one place."""
    others = ~np.eye(len(nodes), dtype=bool)
    return np.where(others, (at - nodes) / (nodes[:, None] - nodes + ~others), 1).prod(axis=1)
