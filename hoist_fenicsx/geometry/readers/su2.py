"""SU2's native mesh format."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.readers.cells import FileMesh
from hoist_fenicsx.geometry.simplex import Indices
from hoist_fenicsx.messages import naming, show
from hoist_fenicsx.text_files import read_text

MAX_MEGABYTES = 128
_SHAPES = {
    (3, 68, 21): ("0 1", ""),
    (5, 69, 22): ("00 10 01", "01 12 20"),
    (9, 70, 23, 28): ("00 10 11 01", "01 12 23 30"),
    (10, 71, 24): ("000 100 010 001", "01 12 20 03 13 23"),
    (12, 72, 25, 29): ("000 100 110 010 001 101 111 011", "01 12 23 30 45 56 67 74 04 15 26 37"),
    (13, 73, 26, 32): ("000 100 010 001 101 011", "01 12 20 34 45 53 03 14 25"),
    (14, 74, 27): ("000 100 110 010 001", "01 12 23 30 04 14 24 34"),
}
"""The coordinates of each shape's vertices, and its edges, by VTK's numbers for it: straight, of
any order, and then quadratic, with the edges' middle nodes in this order after the vertices."""
_KEYWORD = re.compile(r"^[ \t]*([A-Za-z_]\w*)[ \t]*=(.*)$", re.MULTILINE)

_Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class _Section:
    """A keyword, and the lines up to the next one."""

    line: int
    key: str
    value: str
    text: str

    def count(self) -> int:
        if not (found := re.match(r"\d{1,12}(\s|$)", self.value, re.ASCII)):
            raise InputError(f"line {self.line}: {self.key} needs a whole number. Correct it.")
        return int(found[0])

    def rows(self) -> _Lines:
        lines = enumerate(self.text.split("\n"), start=self.line)
        rows = [(number, row) for number, line in lines if (row := line.partition("%")[0].strip())]
        if len(rows) != self.count():
            raise InputError(
                f"line {self.line}: {self.key} announces {self.count():,} lines, but {len(rows):,} "
                "follow. Check that the file is complete."
            )
        return rows


def read_su2(path: Path) -> FileMesh:
    """The mesh of a file with one zone."""
    text = read_text(path, "mesh", "mesh.su2", MAX_MEGABYTES)
    with naming(path):
        return _mesh(list(_sections(text)))


def _sections(text: str) -> Iterator[_Section]:
    found, line, last = list(_KEYWORD.finditer(text)), 1, 0
    for match, end in zip(found, [*(m.start() for m in found[1:]), len(text)], strict=False):
        line, last = line + text.count("\n", last, match.start()), match.start()
        value = match[2].partition("%")[0].strip()
        yield _Section(line, match[1].upper(), value, text[match.end() : end])


def _mesh(sections: list[_Section]) -> FileMesh:
    main = {}
    for key in ("NDIME", "NELEM", "NPOIN", "NMARK"):
        found = [section for section in sections if section.key == key]
        if len(found) > 1:
            raise InputError(f"line {found[1].line} starts a second zone. Give one zone only.")
        if not found and key != "NMARK":
            if sections and sections[-1].key in ("NELEM", "NPOIN"):
                sections[-1].rows()
            raise InputError(f"there is no {key}=. Check that it is a complete SU2 mesh.")
        # gmsh leaves out NMARK if nothing has a name.
        main[key] = found[0] if found else _Section(1, key, "0", "")
    if (d := main["NDIME"].count()) not in (2, 3):
        raise InputError(f"line {main['NDIME'].line}: NDIME is {d}. It must be 2 or 3.")
    for section in (main["NPOIN"], main["NELEM"]):
        if not section.count():
            raise InputError(f"line {section.line}: {section.key} is 0. Give a mesh with cells.")
    rows = main["NPOIN"].rows()
    points = _table(rows, range(d), float, "a point")
    for row in np.flatnonzero(~(np.abs(points) < 1e30).all(axis=1))[:1]:
        raise InputError(f"line {rows[row][0]} has a coordinate that is not finite. Correct it.")
    cells, arcs = _elements(main["NELEM"], d, len(points))
    tags = [section for section in sections if section.key == "MARKER_TAG"]
    lists = [section for section in sections if section.key == "MARKER_ELEMS"]
    if not len(tags) == len(lists) == main["NMARK"].count():
        raise InputError(
            f"line {main['NMARK'].line}: NMARK announces {main['NMARK'].count()} markers, but "
            f"{min(len(tags), len(lists))} follow. Check that the file is complete."
        )
    markers = [
        (tag.value.strip("\"'"), block)
        for tag, facets in zip(tags, lists, strict=True)
        for block in _elements(facets, d - 1, len(points))[0]
    ]
    return FileMesh(points, cells, markers, arcs)


def _elements(section: _Section, dimension: int, points: int) -> tuple[list[Indices], Indices]:
    """The vertices in a block for each kind; and each curved edge's ends and inner nodes."""
    kinds: dict[str, _Lines] = defaultdict(list)
    for row in section.rows():
        kinds[row[1].split(None, 1)[0]].append(row)
    blocks, arcs = [], [np.empty((0, 2), dtype=np.int64)]
    for kind, rows in kinds.items():
        if (layout := _layout(kind, dimension)) is None:
            raise InputError(
                f"line {rows[0][0]} starts with {show(kind)}, which is no element of dimension "
                f"{dimension}. Use VTK's number for it, or SU2's own for a curved one."
            )
        vertices, edges = layout
        nodes = _table(rows, range(1, 2 + max(chain(vertices, *edges))), int, "an element")
        for row in np.flatnonzero(((nodes < 0) | (nodes >= points)).any(axis=1))[:1]:
            raise InputError(
                f"line {rows[row][0]} names a point that does not exist. Number them from 0 to "
                f"{points - 1}."
            )
        blocks.append(nodes[:, vertices])
        arcs += [nodes[:, edge] for edge in edges]
    width = max(block.shape[1] for block in arcs)
    return blocks, np.vstack([block for block in arcs if block.shape[1] == width])


def _layout(kind: str, dimension: int) -> tuple[list[int], list[list[int]]] | None:
    """Where an element lists its vertices, and each curved edge's ends and inner nodes."""
    # SU2's own code is VTK's + 100 (degree − 1); further digits give the degree of its solution.
    hundreds, vtk = divmod(int(kind) % 10_000 if re.fullmatch("[0-9]{1,6}", kind) else 0, 100)
    numbers = next((own for own in _SHAPES if vtk in own[: 1 if hundreds else None]), None)
    if numbers is None or hundreds > 9 or _SHAPES[numbers][0].index(" ") != dimension:
        return None
    corners, edges = ([list(map(int, word)) for word in part.split()] for part in _SHAPES[numbers])
    if not hundreds:
        middles = enumerate(edges if vtk in numbers[2:] else [], start=len(corners))
        return list(range(len(corners))), [[*ends, middle] for middle, ends in middles]
    # Its nodes are those of a lattice, with the first coordinate running fastest.
    degree, steps = hundreds + 1, np.array(corners)[:, ::-1]
    lattice = sorted(
        {tuple(np.sum(way, 0)) for way in combinations_with_replacement(steps, degree)}
    )
    places = (0, degree, *range(1, degree))
    return [lattice.index(tuple(degree * step)) for step in steps], [
        [lattice.index(tuple((degree - n) * a + n * b)) for n in places] for a, b in steps[edges]
    ]


def _table(rows: _Lines, columns: range, kind: type, what: str) -> NDArray[Any]:
    try:
        return np.loadtxt([row for _, row in rows], kind, None, usecols=columns, ndmin=2)
    except (ValueError, OverflowError):
        if len(rows) > 1:
            halves = rows[: len(rows) // 2], rows[len(rows) // 2 :]
            return np.vstack([_table(half, columns, kind, what) for half in halves])
    raise InputError(
        f"line {rows[0][0]}: {show(rows[0][1])} is not {what}. Correct it, and check that the "
        "file is complete."
    )
