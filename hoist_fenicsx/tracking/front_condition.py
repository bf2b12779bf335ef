"""The equations that place the inner fronts: the speed of each along its normal vanishes.

For a shock that is the jump condition. For a front of no strength it is the equation of a
characteristic, so a front may start before its shock forms, and a needless one does no harm.

A front is marched from its start by Gauss collocation. The lead shock has its own condition among
the forms, and gains here only a tension against kinks.
"""

import math

import numpy as np
import scipy
from numpy.polynomial import legendre

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.algebra import Matrix
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask, values_to_modes
from hoist_fenicsx.meshing.fronts import Faces, Front, shapes_along

_NUDGE = 1e-7
_TENSION = 0.3


class FrontCondition:
    """This rank's rows of those equations, in the layout of y."""

    def __init__(self, dg: Discretization, optimized: Mask) -> None:
        """A face has a row for each entry of y that it chooses, if that is ``optimized``."""
        self._dg, self._faces = dg, Faces(dg.mesh)
        faces, (points, weights) = self._faces, legendre.leggauss(dg.mesh.degree + 1)
        t = 0.5 + 0.5 * points
        self._modes = faces.modes(dg.scheme.degree, t)
        self._shapes, self._slopes = shapes_along(dg.mesh.degree, t)
        self._tests = self._test_functions(t) * weights / 2

        self._tension = self._against_kinks()

        own = np.full(len(dg.mesh.positions), -1)
        own[dg.node_numbers] = np.arange(len(dg.node_numbers))
        rows = 2 * own[faces.nodes] + faces.slots
        self._used = (own[faces.nodes] >= 0) & (faces.slots >= 0)
        self._used[self._used] = optimized[rows[self._used]]
        self._rows, self._size = rows[self._used], len(optimized)

    def values(self) -> Array:
        """The tested speeds at the present state."""
        *arguments, nodes = self._arguments()
        tested = self._tests @ self._speeds(*arguments)[..., None]
        tested[..., 0] += np.einsum("fnmc,fmc->fn", self._tension, nodes)
        return np.bincount(self._rows, tested[self._used, 0], self._size).astype(float)

    def derivatives(self) -> list[Matrix]:
        """The derivatives by the values of u and by x, from differences at each Gauss point."""
        dg, faces, arguments = self._dg, self._faces, self._arguments()[:-1]
        speeds, (ahead, _) = self._speeds(*arguments), faces.ahead

        def slopes(number: int) -> Array:
            before, (argument, *after) = arguments[:number], arguments[number:]
            size = _NUDGE * np.linalg.norm(argument, axis=-1, keepdims=True)
            nudged = [argument + size * way for way in np.eye(argument.shape[-1])]
            changes = [self._speeds(*[*before, one, *after]) - speeds for one in nudged]
            return np.stack(changes, axis=-1) / size

        on_sides = slopes(0), slopes(1) * (ahead >= 0)[:, None, None]
        nodal = np.array(self._modes) @ values_to_modes(2, dg.scheme.degree)
        by_flow = np.einsum("fng,sfgm,sfgc->fnsmc", self._tests, nodal, on_sides)
        by_mesh = (
            np.einsum("fng,gm,fgc->fnmc", self._tests, self._slopes, slopes(2)) + self._tension
        )
        first = algebra.first_of(len(dg.solution), dg.comm)
        unknowns = dg.allgather(dg.by_cell("solution", first + np.arange(len(dg.solution))))
        cells = np.column_stack([faces.cells, np.where(ahead < 0, faces.cells, ahead)])
        coordinates = 2 * dg.node_indices[faces.nodes][..., None] + np.arange(2)
        return [
            self._matrix(by_flow, unknowns[cells], len(dg.solution)),
            self._matrix(by_mesh, coordinates, self._size),
        ]

    def _test_functions(self, t: Array) -> Array:
        """For each face and each of its nodes, one at some points. At p = 1, for the ends alone."""
        mesh, faces = self._dg.mesh, self._faces
        degree = mesh.degree if self._dg.scheme.degree > 1 else 1
        nodes, weights = legendre.leggauss(degree)
        to_modes = np.linalg.inv(legendre.legvander(nodes, degree - 1))
        collocated = legendre.legvander(2 * t - 1, degree - 1) @ to_modes * 2 / weights
        marched = np.vstack([0 * t, collocated.T])
        tests = np.zeros((*faces.nodes.shape, len(t)))
        tests[faces.kinds != Front.LEAD, :: mesh.degree // degree] = marched
        return tests

    def _against_kinks(self) -> Array:
        """Weights on each face's nodes, for a tension that a smooth shock does not feel.

        A bow shock could also come to a point, with dead gas behind it: the carbuncle.
        """
        mesh, faces = self._dg.mesh, self._faces
        ends, stream = faces.nodes[:, [0, -1]], self._dg.law.upstream_direction()
        normals = np.where(
            mesh.nodes_with_role("symmetry")[ends, None], -stream, faces.node_normals[ends, 0]
        )
        lone = ~(faces.node_normals[ends, 1].any(axis=-1) | mesh.nodes_with_role("outflow")[ends])
        weights = (
            np.maximum(-normals @ stream, 0) ** 8 * lone * (faces.kinds == Front.LEAD)[:, None]
        )
        weights *= (1, -1) / np.linalg.norm(np.diff(mesh.positions[ends], axis=1), axis=-1)
        slopes = shapes_along(mesh.degree, np.array([0.0, 1.0]))[1]
        tension = np.zeros((*faces.nodes.shape, mesh.degree + 1, 2))
        tension[:, [0, -1]] = (
            _TENSION * weights[..., None, None] * slopes[..., None] * normals[:, :, None]
        )
        return tension

    def _arguments(self) -> list[Array]:
        """At the Gauss points the two states, the tangents and the positions; then the nodes."""
        field, faces = self._dg.gather(), self._faces
        behind, ahead = (
            modes @ field.coefficients[cells]
            for modes, cells in zip(self._modes, (faces.cells, faces.ahead[0]), strict=True)
        )
        nodes = field.mesh.nodes[faces.cells[:, None], faces.local_nodes]
        return [behind, ahead, self._slopes @ nodes, self._shapes @ nodes, nodes]

    def _speeds(self, behind: Array, ahead: Array, tangents: Array, points: Array) -> Array:
        parts = behind, ahead, self._faces.normals(tangents), points
        u, beyond, normal, x = (np.moveaxis(part, -1, 0) for part in parts)
        acoustic = (self._faces.kinds != Front.SLIP)[:, None]
        return self._dg.law.front_speed(u, beyond, normal, x, acoustic)

    def _matrix(self, values: Array, columns: Indices, own_columns: int) -> Matrix:
        """From values for each node of each face, and the columns of each face."""
        places = np.broadcast_to(columns[:, None], values.shape)[self._used].ravel()
        rows = np.repeat(self._rows, math.prod(values.shape[2:]))
        shape = self._size, int(self._dg.total(own_columns))
        entries = scipy.sparse.coo_matrix((values[self._used].ravel(), (rows, places)), shape)
        return algebra.from_rows(entries, own_columns, self._dg.comm)
