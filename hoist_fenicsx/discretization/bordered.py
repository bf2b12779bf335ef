"""The matrix [[∂r/∂u, B], [C, D]], with its large block assembled in place."""

from typing import Any

from petsc4py import PETSc

import numpy as np

from hoist_fenicsx.discretization.algebra import Matrix
from hoist_fenicsx.discretization.dg import Discretization

Border = tuple[Matrix, Matrix, Matrix]
"""The blocks B, C and D."""


def fill_bordered(matrix: Matrix, dg: Discretization, border: Border) -> None:
    """Give a matrix these values; an empty one gets their pattern first.

    Each rank holds its rows of the flow, and then those of the border.
    """
    starts = [block.getOwnershipRanges() for block in border[:2]]

    def place(part: int, numbers: Any) -> Any:
        owner = np.searchsorted(starts[part], numbers, "right") - 1
        return (numbers + starts[1 - part][owner + part]).astype(PETSc.IntType)

    rows = [place(part, np.arange(*border[part].getOwnershipRange())) for part in (0, 1)]
    blocks = [block.getValuesCSR() for block in border]
    if matrix.isAssembled():
        matrix.zeroEntries()
    else:
        dofmap = dg.space("solution").dofmap
        nodes, size = dofmap.index_map, dofmap.index_map_bs
        known = nodes.local_to_global(
            np.arange(nodes.size_local + nodes.num_ghosts, dtype=np.int32)
        )
        numbers = place(0, np.add.outer(size * known, np.arange(size)).ravel())
        matrix.setLGMap(*[PETSc.LGMap().create(numbers, comm=dg.comm)] * 2)
        cells = 1 + (dg.mesh.neighbours[dg.owned_cells] >= 0).sum(axis=1)
        flow = dg.rows("solution", cells[:, None, None] * size * dofmap.list.shape[1])
        b, c, d = (np.diff(block[0]) for block in blocks)
        lengths, own = np.r_[flow + b, c + d], sum(map(len, rows))
        room = (np.minimum(lengths, most) for most in (own, matrix.getSize()[1] - own))
        matrix.setPreallocationNNZ(tuple(counts.astype(PETSc.IntType) for counts in room))
        # PETSc sets this itself only on ranks that have rows, and then they would not all meet.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    for (ends, columns, values), (row, column) in zip(
        blocks, [(0, 1), (1, 0), (1, 1)], strict=True
    ):
        matrix.setValuesIJV(ends, place(column, columns), values, addv=True, rowmap=rows[row])
    dg.add_into(matrix, "residual", "solution", by="entry")
