"""Which cells, facets or curves meet, from the numbers of their vertices."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from hoist_fenicsx.geometry.simplex import Indices, facet_vertices


def number_rows(rows: Indices) -> Indices:
    """Consecutive numbers for the rows of an array, equal for equal rows."""
    order = np.lexsort(rows.T)
    numbers = np.empty(len(rows), dtype=np.int64)
    numbers[order] = np.cumsum(np.r_[False, np.diff(rows[order], axis=0).any(axis=1)])
    return numbers


def shared_facets(cells: Indices) -> tuple[Indices, Indices]:
    """The simplices that meet in a facet, and which facet of each that is. Both are (2, count)."""
    vertices = cells.shape[1]
    numbers = number_rows(np.sort(cells[:, facet_vertices(vertices - 1)]).reshape(cells.size, -1))
    order = np.argsort(numbers, kind="stable")
    paired = np.flatnonzero(np.diff(numbers[order]) == 0)
    return np.divmod(np.array([order[paired], order[paired + 1]]), vertices)


def components(pairs: Indices, count: int) -> Indices:
    """A number for each of so many things, shared by those that the pairs (2, links) connect."""
    links = scipy.sparse.coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
    return scipy.sparse.csgraph.connected_components(links, directed=False)[1]


def chains(starts: Sequence[int], ends: Sequence[int]) -> Iterator[list[int]]:
    """The edges of each open chain, and then of each loop, in order from vertex to vertex."""
    following = {vertex: edge for edge, vertex in enumerate(starts)}
    for vertex in [*sorted(set(starts) - set(ends)), *starts]:
        chain = []
        while vertex in following:
            chain.append(following.pop(vertex))
            vertex = ends[chain[-1]]
        if chain:
            yield chain
