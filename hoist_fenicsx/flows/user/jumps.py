"""Telling shocks and contacts from the small jumps that DG leaves in a steep, smooth flow."""

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.laws import sampling
from hoist_fenicsx.laws.recorded import RecordedLaw
from hoist_fenicsx.meshing.faces import Faces, facet_points, interior_faces
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.gradients import gradient_field

_FACE_POINTS = 9
_DEFECT = 0.2
_SPREADING = 0.02
"""The greatest jump in the flux, and speed at which waves part, over the jump in the state."""


def sampled_faces(field: MeshField) -> Faces:
    """The faces between the cells, at enough points to judge them by."""
    return interior_faces(field, facet_points(field.mesh.dimension, _FACE_POINTS))


def flux_jumps(law: RecordedLaw, field: MeshField, faces: Faces) -> Array:
    """The Rankine–Hugoniot defect on the `sampled_faces`: the greatest jump in F·n.

    A jump in Fᵥ·n may make up for that. By itself it is only the error of the gradients.
    """
    states, where = (faces.left, faces.right), (faces.normal, faces.points)
    fluxes = np.array([sampling.flux(law, u, *where) for u in states])
    jumps = np.abs(fluxes[1] - fluxes[0])
    if law.viscous:
        slopes = sampled_faces(gradient_field(field))
        for flux, u, gradient in zip(fluxes, states, (slopes.left, slopes.right), strict=True):
            flux -= sampling.viscous_flux(
                law, u, gradient.reshape(*u.shape, field.mesh.dimension), *where
            )
        jumps = np.minimum(jumps, np.abs(fluxes[1] - fluxes[0]))
    return jumps.max(axis=-1)


def discontinuous(law: RecordedLaw, field: MeshField, least: float) -> Mask:
    """Which of the `sampled_faces` hold a jump that obeys Rankine–Hugoniot and does not spread.

    The jump must exceed ``least``, and the variation of the field in both cells.
    """
    faces = sampled_faces(field)
    states, where = (faces.left, faces.right), (faces.normal, faces.points)
    jump = np.abs(faces.right - faces.left).max(axis=-1)
    defect = flux_jumps(law, field, faces)
    before, after = (sampling.speeds(law, u, *where) for u in states)
    standing = (np.abs(before) + np.abs(after)).argmin(axis=-1, keepdims=True)
    spreading = np.take_along_axis(after - before, standing, axis=-1)[..., 0]
    variation = np.linalg.norm(field.coefficients[:, 1:], axis=1).max(axis=-1)
    variation *= simplex.constant_mode(field.mesh.dimension)
    large = jump > np.maximum(least, variation[faces.cells].max(axis=1, keepdims=True))
    return (large & (defect < _DEFECT * jump) & (spreading < _SPREADING * jump)).mean(axis=1) > 0.5
