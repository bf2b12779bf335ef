"""The derivatives of a form that is tested cell by cell, as dense blocks.

They are by the values at Lagrange nodes, and not by the modes. A flux through a face sees only the
nodes on that face, so the block between two cells shrinks: at p = 3 in space, to a quarter. That
saves more still in a factorisation. DOLFINx would store and search whole blocks, so `assembly.c`
runs the kernels instead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem

from hoist_fenicsx.discretization.kernels import Kernel, coefficients_of
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.meshing.mesh import CurvedMesh


@dataclass(frozen=True, eq=False)
class Basis:
    """The functions of one argument of a form, on a cell.

    Attributes:
        on_face: For each face, the functions that a flux through it may involve.
        continuous: Two cells have the same functions on the face that they share.
    """

    functions: int
    components: int
    on_face: Indices
    continuous: bool = False

    @classmethod
    def of(cls, element: Any, by_faces: bool) -> "Basis":
        """Those of an element. ``by_faces`` says that a flux sees only the nodes on its face."""
        functions, components = element.dim // element.block_size, element.block_size
        if by_faces:
            on_face = simplex.on_each_facet(element.basix_element.points)
            return cls(functions, components, on_face, not element.discontinuous)
        faces = element.cell.num_facets
        return cls(functions, components, np.tile(np.arange(functions), (faces, 1)))

    @property
    def size(self) -> int:
        """The entries of a cell."""
        return self.functions * self.components

    @property
    def face_entries(self) -> Indices:
        """For each face, the entries of its functions."""
        entries = self.components * self.on_face[..., None] + np.arange(self.components)
        return entries.reshape(len(entries), -1)


@dataclass(frozen=True)
class Sides:
    """The interior faces of this rank's cells, once from each of those that has them.

    Attributes:
        owned: The number of this rank's cells.
        cells: The local number of the cell.
        faces: The face's number in that cell.
        others: The local number of the cell across, which may be a ghost.
        other_faces: The face's number in that one.
    """

    owned: int
    cells: Indices
    faces: Indices
    others: Indices
    other_faces: Indices

    def beside(self, basis: Basis, numbers: Indices) -> Indices:
        """From the numbers of every local cell's entries, those that each own cell depends on.

        They are its own, and then those across each of its faces, which are −1 on the boundary.
        """
        own, on_face = numbers[: self.owned], basis.face_entries
        if basis.continuous:
            return own
        far = np.full((self.owned, *on_face.shape), -1)
        far[self.cells, self.faces] = numbers[self.others[:, None], on_face[self.other_faces]]
        return np.hstack([own, far.reshape(self.owned, on_face.size)])

    def joined(self, own: Array, across: Array, test: Basis) -> Array:
        """The `Assembler.blocks` as one for each own cell, with the columns of `beside`."""
        faces, columns = len(test.on_face), across.shape[2]
        if not columns:
            return own
        far = np.zeros((self.owned, test.size, faces, columns))
        far[self.cells[:, None], test.face_entries[self.faces], self.faces[:, None]] = across
        return np.dstack([own, far.reshape(self.owned, test.size, faces * columns)])


@dataclass(frozen=True)
class _Integral:
    """The entities of one integral, by side, and where their tensors go; see `assembly.c`."""

    kind: Any
    tag: int
    cells: Indices
    faces: Indices
    starts: Indices
    places: Indices


class Assembler:
    """Runs the kernels on this rank's cells and on all their faces, so no values are sent."""

    def __init__(
        self, reference: Any, mesh: CurvedMesh, local_cells: Indices, roles: Sequence[str]
    ) -> None:
        """``local_cells`` are the numbers in ``mesh`` of those of the ``reference`` mesh."""
        topology = reference.topology
        self._owned = topology.index_map(topology.dim).size_local
        own, local = local_cells[: self._owned], np.full(len(mesh), -1)
        local[local_cells] = np.arange(len(local_cells))
        cells, faces = np.nonzero(mesh.neighbours[own] >= 0)
        others = mesh.neighbours[own[cells], faces]
        back = (mesh.neighbours[others] == own[cells, None]).argmax(axis=1)
        self.sides = Sides(self._owned, cells, faces, local[others], back)
        self._boundaries = [np.nonzero(mesh.facets_with_role(role)[own]) for role in roles]
        self._nodes = mesh.node_numbers[local_cells]
        self._corners = reference.geometry.x[reference.geometry.dofmaps[0]]
        topology.create_entity_permutations()
        self._permutations = topology.get_facet_permutations().reshape(-1, mesh.dimension + 1)
        self._facets = simplex.basix_facets(mesh.dimension)
        self._plans: Mapping[tuple[Basis, Basis], list[_Integral]] = {}

    def blocks(self, kernel: Kernel, form: Any, test: Basis, trial: Basis) -> tuple[Array, Array]:
        """The block of each own cell, and that of each of the `sides` with the cell across.

        The second has the `Basis.face_entries` alone, and no columns if the trial is continuous.
        """
        shapes = self._shapes(test, trial)
        own_size, across_size = np.prod(shapes, axis=1)
        values = np.zeros(own_size + across_size)
        if (test, trial) not in self._plans:
            self._plans = {**self._plans, (test, trial): self._plan(test, trial)}
        by_cell, constants = coefficients_of(form), fem.pack_constants(form)
        for integral in self._plans[test, trial]:
            cells, facets = integral.cells, self._facets[integral.faces]
            if not len(cells):
                continue
            count, sides = cells.shape
            coefficients = np.hstack([each[cells].reshape(count, -1) for each in by_cell])
            corners = self._corners[cells]
            kernel.assemble(
                [integral.kind.value, integral.tag, count, sides],
                [test.size, trial.functions, trial.components],
                [coefficients[0].size, corners[0].size],
                [coefficients, constants, corners],
                [facets.astype(np.intc), self._permutations[cells, facets]],
                [integral.starts, integral.places],
                [np.empty(sides**2 * test.size * trial.size), values],
            )
        return values[:own_size].reshape(shapes[0]), values[own_size:].reshape(shapes[1])

    def _shapes(self, test: Basis, trial: Basis) -> tuple[tuple[int, ...], tuple[int, ...]]:
        columns = 0 if trial.continuous else trial.face_entries.shape[1]
        across = len(self.sides.cells), test.face_entries.shape[1], columns
        return (self._owned, test.size, trial.size), across

    def _plan(self, test: Basis, trial: Basis) -> list[_Integral]:
        def of_one_cell(kind: Any, tag: int, cells: Indices, faces: Indices) -> _Integral:
            starts = (cells[:, None] * test.size + np.arange(test.size)) * trial.size
            places = np.tile(trial.components * np.arange(trial.functions), (len(cells), 1))
            return _Integral(kind, tag, cells[:, None], faces[:, None], starts, places)

        every, kinds = np.arange(self._owned), fem.IntegralType
        exterior = (
            of_one_cell(kinds.exterior_facet, tag, *facets)
            for tag, facets in enumerate(self._boundaries)
        )
        return [of_one_cell(kinds.cell, -1, every, 0 * every), *exterior, self._inner(test, trial)]

    def _inner(self, test: Basis, trial: Basis) -> _Integral:
        """The integral over the interior facets."""
        sides, (own_shape, across_shape) = self.sides, self._shapes(test, trial)
        first = sides.cells < sides.others
        cells = np.column_stack([sides.cells, sides.others])[first]
        faces = np.column_stack([sides.faces, sides.other_faces])[first]
        numbers = np.zeros((len(self._nodes), len(self._facets)), dtype=np.int64)
        numbers[sides.cells, sides.faces] = np.arange(len(sides.cells))

        # Each entry's place among those of a face, or −1.
        row = _ranks(test.face_entries, test.size)[faces]
        column = _ranks(trial.on_face, trial.functions)[faces]
        own_starts = (cells[..., None] * test.size + np.arange(test.size)) * trial.size
        own_places = np.where(column < 0, -1, np.arange(trial.functions))
        if trial.continuous:
            same = self._nodes[cells[:, ::-1], :, None] == self._nodes[cells][:, :, None]
            far_starts, far_places = own_starts, np.where(same.any(axis=3), same.argmax(axis=3), -1)
        else:
            far_rows = numbers[cells, faces][..., None] * across_shape[1] + row
            far_starts, far_places = (
                np.prod(own_shape) + far_rows * across_shape[2],
                column[:, ::-1],
            )
        wanted = (row >= 0) & (cells < self._owned)[..., None]
        diagonal = np.eye(2, dtype=bool)[:, :, None]
        starts = np.where(diagonal, own_starts[:, :, None], far_starts[:, :, None])
        places = np.where(diagonal, own_places[:, :, None], far_places[:, :, None])
        targets = np.where(wanted[:, :, None], starts, -1), trial.components * places
        return _Integral(fem.IntegralType.interior_facet, -1, cells, faces, *targets)


def _ranks(chosen: Indices, size: int) -> Indices:
    """For each row of some choices among ``size`` things, each thing's place in it, or −1."""
    ranks = np.full((len(chosen), size), -1)
    np.put_along_axis(ranks, chosen, np.arange(chosen.shape[1]), axis=1)
    return ranks
