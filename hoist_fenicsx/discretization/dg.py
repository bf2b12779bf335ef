"""A solution and a moving mesh, distributed over the ranks, and the forms assembled on them."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx
import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem
from numpy.typing import NDArray

from hoist_fenicsx.discretization.assembly import Assembler, Basis, Sides
from hoist_fenicsx.discretization.forms import COEFFICIENTS, SLIP_MARK, Key, Scheme, forms_for
from hoist_fenicsx.discretization.kernels import Kernel
from hoist_fenicsx.discretization.probes import Probes
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.fronts import Front
from hoist_fenicsx.meshing.mesh import edge_lengths, volumes


class Discretization:
    """The state (u, x) on one mesh topology. The reference mesh is the straight starting mesh.

    Arrays that it takes and gives hold this rank's own entries only. Methods are collective.

    Attributes:
        mesh: The starting mesh, whole, which supplies the topology and the boundary.
        u: The solution, in an orthonormal and hierarchical basis. The residual r is therefore
            the leading part of each cell's enriched residual R.
        x: The positions of the nodes.
        local_cells: The numbers in `mesh` of this rank's `owned_cells`, then of its ghosts.
    """

    def __init__(
        self,
        field: MeshField,
        law: Law,
        comm: MPI.Comm,
        characteristic: bool = False,
        fronts: bool = False,
    ) -> None:
        """Distribute a field that every rank holds."""
        self.comm, self.mesh = comm, field.mesh
        # The forms of tracking meet every boundary in the first solve, so they omit none.
        absent = (r for r in law.costly_roles if not field.mesh.facets_with_role(r).any())
        omitted = tuple(absent) if characteristic else ()
        self.scheme = Scheme(field.degree, field.mesh.degree, characteristic, omitted, fronts)
        self._forms = forms_for(law, self.scheme)
        self._reference = _reference_mesh(field, comm, self._forms.domain.ufl_coordinate_element())
        topology = self._reference.topology
        self.local_cells = np.asarray(topology.original_cell_index)
        self.owned_cells = self.local_cells[: topology.index_map(topology.dim).size_local]
        self._spaces: dict[str, Any] = {}
        self._bound: dict[Key, tuple[Kernel, Any]] = {}
        self._bases: dict[str, Basis] = {}
        self._matrices: dict[Key, Any] = {}
        wanted = [name for name in COEFFICIENTS if law.sampled or not name.startswith("sample")]
        wanted = [name for name in wanted if fronts or name != "across"]
        self._functions = {name: fem.Function(self.space(COEFFICIENTS[name])) for name in wanted}
        self.u, self.x, self._metric = (self._functions[name] for name in ("u", "x", "metric"))
        self.set_metrics(np.tile(np.eye(field.mesh.dimension), (len(field.mesh), 1, 1)))
        self._constants = {name: fem.Constant(self._reference, 0.0) for name in law.parameters()}
        self.law = law
        self.load(field)

    @property
    def law(self) -> Law:
        """The law. It may be replaced by one that differs in its parameters alone."""
        return self._law

    @law.setter
    def law(self, law: Law) -> None:
        self._law = law
        for name, value in law.parameters().items():
            self._constants[name].value = value
        if law.sampled:
            self._functions["sampled_at"].x.array[:] = np.nan

    def space(self, name: str) -> Any:
        """The function space of one of the forms' elements."""
        if name not in self._spaces:
            self._spaces[name] = fem.functionspace(self._reference, self._forms.elements[name])
        return self._spaces[name]

    def fits(self, field: MeshField) -> bool:
        """Whether a field has this topology and these degrees."""
        degrees = field.degree, field.mesh.degree
        same = degrees == (self.scheme.degree, self.scheme.geometry_degree)
        return same and np.array_equal(field.mesh.cells, self.mesh.cells)

    def load(self, field: MeshField) -> None:
        """Take the solution and the nodes from a field with this topology."""
        self.mesh = field.mesh
        _blocks(self.u)[self.u.function_space.dofmap.list] = field.coefficients[self.local_cells]
        _blocks(self.x)[self.x.function_space.dofmap.list] = field.mesh.nodes[self.local_cells]
        if self.scheme.fronts:
            marks = (
                np.zeros_like(field.mesh.cells) if field.mesh.fronts is None else field.mesh.fronts
            )
            others = np.where(marks, field.mesh.neighbours + SLIP_MARK * (marks == Front.SLIP), -1)
            numbers = np.column_stack([np.arange(len(others)), others])[self.local_cells]
            across = self._functions["across"]
            _blocks(across)[across.function_space.dofmap.list[:, 0]] = numbers

    def set_metrics(self, metrics: Array) -> None:
        """Give every cell of the whole mesh the stretch after which its shape is judged."""
        own = metrics[self.local_cells].reshape(len(self.local_cells), 1, metrics[0].size)
        _blocks(self._metric)[self._metric.function_space.dofmap.list] = own

    def allgather(self, by_cell: NDArray[Any]) -> NDArray[Any]:
        """An array over every rank's own cells, in the order of the whole mesh."""
        order = np.argsort(np.concatenate(self.comm.allgather(self.owned_cells)))
        return np.concatenate(self.comm.allgather(by_cell))[order]

    def by_cell(self, space: str, rows: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `rows`."""
        dofmap = self.space(space).dofmap
        return rows.reshape(-1, dofmap.index_map_bs)[dofmap.list[: len(self.owned_cells)]]

    def gather(self) -> MeshField:
        """The whole field, on every rank."""
        nodes, coefficients = (self.allgather(self._by_cell(f)) for f in (self.x, self.u))
        return MeshField(replace(self.mesh, nodes=nodes), coefficients)

    @property
    def solution(self) -> Array:
        """A copy of the coefficients of u."""
        return _owned(self.u).copy()

    @solution.setter
    def solution(self, values: Array) -> None:
        _owned(self.u)[:] = values
        self.u.x.scatter_forward()

    @property
    def position(self) -> Array:
        """A copy of the coordinates of the nodes."""
        return _owned(self.x).copy()

    @position.setter
    def position(self, values: Array) -> None:
        _owned(self.x)[:] = values
        self.x.x.scatter_forward()

    @cached_property
    def node_numbers(self) -> Indices:
        """The number in `mesh` of each of this rank's own nodes."""
        dofmap = self.x.function_space.dofmap
        numbers = np.empty(len(_blocks(self.x)), dtype=np.int64)
        numbers[dofmap.list] = self.mesh.node_numbers[self.local_cells]
        return numbers[: dofmap.index_map.size_local]

    @cached_property
    def node_indices(self) -> Indices:
        """The index in the distributed vector of each numbered node of `mesh`."""
        return np.argsort(np.concatenate(self.comm.allgather(self.node_numbers)))

    def rows(self, space: str, by_cell: Any) -> Array:
        """Spread values, broadcast to (own cells, modes, components), over a DG space's rows."""
        dofmap = self.space(space).dofmap
        values = np.empty((dofmap.index_map.size_local, dofmap.index_map_bs))
        values[dofmap.list[: len(self.owned_cells)]] = by_cell
        return values.ravel()

    def volumes(self) -> Array:
        """Those of the straight cells on the vertices of this rank's."""
        return volumes(self._by_cell(self.x)[:, : self.mesh.dimension + 1])

    def cell_scale(self) -> Array:
        """The size of a unit flux's integral over one face of each of this rank's cells."""
        corners = self._by_cell(self.x)[:, : self.mesh.dimension + 1]
        area = edge_lengths(corners).mean(axis=1) ** (self.mesh.dimension - 1)
        return area * self.law.weight(corners.mean(axis=1).T)

    def prepare(self, *names: str) -> None:
        """Compile some residuals and their two derivatives together, which is quicker."""
        wanted = [(name, wrt) for name in names for wrt in ("solution", "position", None)]
        self._forms.compiled(wanted, self.comm)

    def vector(self, name: str) -> Array:
        """Assemble a residual; `Forms.form` has the names."""
        vector = fem.assemble_vector(self._form(name, None)[1])
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: vector.index_map.size_local * vector.block_size].copy()

    def matrix(self, name: str, wrt: str | None = None) -> Any:
        """Assemble a form tested on the nodes, into a matrix that the next such call overwrites."""
        form = self._form(name, wrt)[1]
        if (name, wrt) not in self._matrices:
            self._matrices[name, wrt] = fem.petsc.create_matrix(form)
        (matrix := self._matrices[name, wrt]).zeroEntries()
        PETSc.garbage_cleanup(self._reference.comm)
        fem.petsc.assemble_matrix(matrix, form).assemble()
        return matrix

    def blocks(self, name: str, wrt: str) -> tuple[Array, Array]:
        """Assemble a derivative of a form tested on the cells; see `Assembler.blocks`."""
        bases = map(self.basis, self._forms.spaces(name, wrt))
        return self._assembler.blocks(*self._form(name, wrt), *bases)

    def cell_rows(self, name: str, wrt: str) -> Array:
        """The same as one block for each own cell, with the columns of `Sides.beside`."""
        return self.sides.joined(
            *self.blocks(name, wrt), self.basis(self._forms.spaces(name, wrt)[0])
        )

    def position_columns(self) -> Indices:
        """The entries of the distributed x that each own cell depends on."""
        d, nodes = self.mesh.dimension, self.node_indices[self.mesh.node_numbers[self.local_cells]]
        entries = d * nodes.repeat(d, axis=1) + np.tile(np.arange(d), nodes.shape[1])
        return self.sides.beside(self.basis("position"), entries)

    def basis(self, space: str) -> Basis:
        """The functions of one of the forms' elements. A viscous flux sees all those of a cell."""
        if space not in self._bases:
            by_faces = space in ("nodal", "position") and not self.law.viscous
            self._bases[space] = Basis.of(self._forms.elements[space], by_faces)
        return self._bases[space]

    @property
    def sides(self) -> Sides:
        """The interior faces of this rank's cells."""
        return self._assembler.sides

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self._reference, self.mesh, self.local_cells, self.law.roles)

    def release(self) -> None:
        """Free the matrices. Under MPI they would otherwise outlive us, with their communicator."""
        self._matrices.clear()
        PETSc.garbage_cleanup(self._reference.comm)

    def total(self, values: Any) -> float:
        """The sum of an array over all ranks."""
        return float(self.comm.allreduce(np.sum(values).item()))

    def largest(self, values: Any) -> float:
        """The greatest magnitude in an array over all ranks."""
        return float(self.comm.allreduce(np.abs(values).max(initial=0).item(), op=MPI.MAX))

    def norm(self, values: Array) -> float:
        """The Euclidean norm of an array over all ranks."""
        return math.hypot(*self.comm.allgather(_norm(values)))

    def admissible(self) -> bool:
        """Whether det G and the law's positive quantities are positive in every cell."""
        valid = self.mesh_is_valid()
        return self.total(self._probes.below(self.law, self._by_cell(self.u), 0.0)) == 0 and valid

    def mesh_is_valid(self) -> bool:
        """Whether every cell, and the straight cell on its vertices, has a positive det G."""
        return self.total(~((self.validity() > 1e-3) & (self.volumes() > 0))) == 0

    def validity(self) -> Array:
        """min det G / max det G in each of this rank's cells."""
        return self._probes.validity(self._by_cell(self.x))

    def limit(self, floor: float = 0.05) -> None:
        """Shrink u toward its cell means until positive quantities exceed ``floor`` of theirs."""
        coefficients = self._probes.limited(self.law, self._by_cell(self.u), floor)
        self.solution = self.rows("solution", coefficients)

    def positives(self, solution: Array) -> Array:
        """The law's positive quantities at the probes of this rank's cells, for some u."""
        return np.array(self.law.positive(self._probes.values(self.by_cell("solution", solution))))

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self.mesh.dimension, self.scheme)

    def _by_cell(self, function: Any) -> Array:
        return _blocks(function)[function.function_space.dofmap.list[: len(self.owned_cells)]]

    def _sample(self) -> None:
        """Project the law's given functions onto the cells, if these have moved."""
        samples, then = self._functions["samples"], self._functions["sampled_at"].x.array
        if np.array_equal(then, self.x.x.array):
            return
        then[:], degree = self.x.x.array, self.scheme.degree + 1
        points, weights = simplex.quadrature(self.mesh.dimension, 2 * degree)
        shapes = simplex.shape_functions(self.scheme.geometry_degree, points)[0]
        values = self.law.sample(shapes @ _blocks(self.x)[self.x.function_space.dofmap.list])
        projection = simplex.modes(degree, points).T * weights
        _blocks(samples)[samples.function_space.dofmap.list] = projection @ values

    def _form(self, name: str, wrt: str | None) -> tuple[Kernel, Any]:
        """The form's kernel, and the form on this mesh. A nodal basis is numbered as u is."""
        key = name, wrt
        if self.law.sampled:
            self._sample()
        if key not in self._bound:
            forms = self._forms
            (kernel,) = forms.compiled([(name, wrt)], self.comm)
            sides = simplex.basix_facets(self.mesh.dimension)
            facets = {
                tag: np.argwhere(self.mesh.facets_with_role(role)[self.owned_cells][:, sides])
                for tag, role in enumerate(self.law.roles)
            }
            exterior = [(tag, pairs.astype(np.int32).ravel()) for tag, pairs in facets.items()]
            arguments = ("solution" if s == "nodal" else s for s in forms.spaces(name, wrt))
            self._bound[key] = (
                kernel,
                kernel.bind(
                    [self.space(argument) for argument in arguments],
                    forms.named(self._functions, self._constants),
                    {fem.IntegralType.exterior_facet: exterior},
                ),
            )
        kernel, form = self._bound[key]
        if kernel.table is not None:  # One kernel serves every gas.
            kernel.table.value = self.law.gas_table.packed.ctypes.data
        return kernel, form


def _reference_mesh(field: MeshField, comm: MPI.Comm, element: Any) -> Any:
    """A DOLFINx mesh of the straight cells, with the ghost cells that DG needs."""
    mesh = field.mesh
    used, cells = np.unique(mesh.cells, return_inverse=True)
    cells = cells.reshape(mesh.cells.shape)
    points = np.empty((len(used), mesh.dimension))
    points[cells] = mesh.corners
    if comm.rank > 0:
        cells, points = cells[:0], points[:0]
    ghosts = dolfinx.mesh.GhostMode.shared_facet
    partitioner = dolfinx.mesh.create_cell_partitioner(ghosts, 2) if comm.size > 1 else None
    return dolfinx.mesh.create_mesh(comm, cells, element, points, partitioner)


def _norm(values: Array) -> float:
    """The Euclidean norm, without overflow."""
    size = float(np.abs(values).max(initial=0))
    return size * float(np.linalg.norm(values / size)) if 0 < size < np.inf else size


def _blocks(function: Any) -> Array:
    return function.x.array.reshape(-1, function.x.block_size)


def _owned(function: Any) -> Array:
    return function.x.array[: function.x.index_map.size_local * function.x.block_size]
