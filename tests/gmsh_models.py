"""CAD shapes and meshes, made with gmsh as a user would."""

from contextlib import contextmanager

import gmsh
import numpy as np

CYLINDER = """
size = {size};
Point(1) = {{0, 0, 0, size}}; Point(2) = {{0, -1, 0, size}}; Point(3) = {{-1, 0, 0, size}};
Point(4) = {{0, 1, 0, size}}; Point(5) = {{0, 3.4, 0, 2 * size}}; Point(6) = {{-2.2, 0, 0, size}};
Point(7) = {{0, -3.4, 0, 2 * size}};
Circle(1) = {{2, 1, 3}}; Circle(2) = {{3, 1, 4}}; Line(3) = {{4, 5}};
Ellipse(4) = {{5, 1, 5, 6}}; Ellipse(5) = {{6, 1, 5, 7}}; Line(6) = {{7, 2}};
Curve Loop(1) = {{1:6}}; Plane Surface(1) = {{1}};
"""
NAMES = """
Physical Curve("Body wall") = {1, 2}; Physical Curve("far") = {3:6}; Physical Surface("air") = {1};
"""


@contextmanager
def session(**options):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh.model
    finally:
        gmsh.finalize()


def save_cad(path, solid, along_z=False):
    """An ellipse with semi-axes 20 and 10, or the solid that it turns into."""
    with session() as model:
        if solid:
            shape = [(3, model.occ.addSphere(0, 0, 0, 10))]
            model.occ.dilate(shape, 0, 0, 0, *((1, 1, 2) if along_z else (2, 1, 1)))
        else:
            shape = [(2, model.occ.addDisk(0, 0, 0, 20, 10))]
        model.occ.translate(shape, 5, 3, 0)
        model.occ.synchronize()
        gmsh.write(str(draft := path.with_suffix(path.suffix.lower())))
    return draft.rename(path)


def save_cylinder(path, size=0.1, names=NAMES, extra="", parts=0, **options):
    """The flow ahead of a unit cylinder, on both sides."""
    script = path.with_suffix(".geo")
    script.write_text(CYLINDER.format(size=size) + names + extra + "\n")
    if path != script:
        with session(**options) as model:
            gmsh.open(str(script))
            model.mesh.generate(2)
            model.mesh.partition(parts)
            gmsh.write(str(path))
    return path


def save_sphere(path, size=0.12, parts=0, groups=0, **options):
    """A quarter of the flow ahead of a unit sphere, with no names."""
    with session(MeshSizeFromCurvature=2 * np.pi / size, MeshSizeMax=0.6, **options) as model:
        box, ball = model.occ.addBox(-2, 0, 0, 2, 2.5, 2.5), model.occ.addSphere(0, 0, 0, 1)
        model.occ.cut([(3, box)], [(3, ball)])
        model.occ.synchronize()
        for _ in range(groups):
            for d in (2, 3):
                model.addPhysicalGroup(d, [tag for _, tag in model.getEntities(d)])
        model.mesh.generate(3)
        model.mesh.partition(parts)
        gmsh.write(str(path))
    return path
