"""A solution as DOLFINx's own objects, for functionals that a user assembles."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.meshing.field import MeshField


@dataclass(frozen=True)
class Functions:
    """The solution on the moved mesh. Every rank has the whole of it, on ``MPI.COMM_SELF``.

    Attributes:
        mesh: The curved mesh, with its faces on the shocks.
        u: The conserved state, in a discontinuous Lagrange space.
        x: The position, as a function on that mesh.
        facet_tags: The number of each boundary facet's name.
        tags: Those numbers by name, as in ``ds(tags["wall"])``.
        dx: The measure of the cells. Like ``ds`` and ``dS``, it has a quadrature degree that suits
            the solution. In axisymmetric flow all three are planar.
        ds: The measure of the boundary, with the tags.
        dS: The measure of the faces between cells.
        normal: The unit normal out of a cell.
    """

    mesh: Any
    u: Any
    x: Any
    facet_tags: Any
    tags: Mapping[str, int]
    dx: Any
    ds: Any
    dS: Any
    normal: Any

    @staticmethod
    def grad(expression: Any) -> Any:
        """The gradient on the moved mesh, which is UFL's own."""
        return ufl.grad(expression)

    @classmethod
    def of(cls, field: MeshField, scalar: bool = False, roles: Collection[str] = ()) -> "Functions":
        """The functions of a field. A ``scalar`` one has no axis for its one component.

        The ``roles`` have tags even if the mesh has no such boundary.
        """
        curved, d = field.mesh, field.mesh.dimension
        cell, equispaced = simplex.CELL_TYPES[d], basix.LagrangeVariant.equispaced
        nodal = basix.ufl.element("P", cell, curved.degree, lagrange_variant=equispaced, shape=(d,))
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, curved.node_numbers, nodal, curved.positions)
        cells = np.asarray(mesh.topology.original_cell_index)

        def function(name: str, element: Any, values: Any) -> Any:
            space = dolfinx.fem.functionspace(mesh, element)
            made = dolfinx.fem.Function(space, name=name)
            made.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list] = values[cells]
            return made

        shape = None if scalar else field.coefficients.shape[2:]
        broken = basix.ufl.element("DG", cell, field.degree, shape=shape)
        u = function("u", broken, field.values(broken.basix_element.points))

        mesh.topology.create_connectivity(d, d - 1)
        mesh.topology.create_connectivity(d - 1, d)
        facets = mesh.topology.connectivity(d, d - 1).array.reshape(len(cells), -1)
        names = sorted({*roles, *(patch.role for patch in curved.patches.values())})
        tags = {role: number for number, role in enumerate(names, 1)}
        numbers = np.zeros(facets.max() + 1, dtype=np.int32)
        for role, number in tags.items():
            on_it = curved.facets_with_role(role)[cells][:, simplex.basix_facets(d)]
            numbers[facets[on_it]] = number
        marked = np.flatnonzero(numbers).astype(np.int32)
        facet_tags = dolfinx.mesh.meshtags(mesh, d - 1, marked, numbers[marked])

        rule = {"quadrature_degree": 2 * (field.degree + curved.degree)}
        dx, ds, dS = (
            ufl.Measure(kind, mesh, subdomain_data=data, metadata=rule)
            for kind, data in (("dx", None), ("ds", facet_tags), ("dS", None))
        )
        x = function("x", nodal, curved.nodes)
        return cls(mesh, u, x, facet_tags, tags, dx, ds, dS, ufl.FacetNormal(mesh))
