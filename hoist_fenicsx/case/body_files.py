"""The keys of a case that name a file. Reading it adds a ``fit`` to ``[body]``, and its defaults.

A case that holds the fit for its keys, as a stored one does, needs the file no more.
"""

import json
from pathlib import Path

from hoist_fenicsx.case.bodies import Outline
from hoist_fenicsx.case.keys import Tree, dotted, path_of
from hoist_fenicsx.case.tables import ROLES, Mesh
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import refusing, shorten, show, suggest

_UNREAD_FORMATS = ("STL", "OBJ", "PLY", "3MF", "DXF", "IGES", "IGS")


def imply_body(tree: Tree) -> None:
    """Let ``mesh.file`` stand for a body."""
    mesh, body = tree.get("mesh"), tree.get("body", {})
    if isinstance(mesh, dict) and "file" in mesh and isinstance(body, dict):
        if (
            "shock_tube" in tree
            or "file" in body
            or str(body.get("shape", "outline")).lower() != "outline"
        ):
            other = "shock_tube" if "shock_tube" in tree else "body"
            raise InputError(f"The case has both mesh.file and [{other}]. Remove one of them.")
        tree["body"] = {**body, "shape": "outline"}


def import_body(tree: Tree, folder: Path) -> None:
    """Read the file of an outline or of a mesh."""
    body, mesh = tree["body"], tree.get("mesh", {})
    owner, table = ("mesh", mesh) if "file" in mesh else ("body", body)
    if "file" not in table:
        raise InputError('body.file is missing. Add file = "nose.csv" to [body].')
    example = "body.su2" if owner == "mesh" else "nose.csv"
    path = path_of(f"{owner}.file", table["file"], example, folder)
    if (name := path.suffix[1:].upper()) in _UNREAD_FORMATS:
        raise InputError(
            f"{path} is in the format {name}, which is not read. Give the body as STEP or BREP, or "
            'its outline as a table of x and y, in [body] with shape = "outline" and file.'
        )
    table["file"] = str(path.absolute())
    if isinstance(mesh.get("boundaries"), dict):
        mesh["boundaries"] = _mapping(mesh["boundaries"])
    with refusing("mesh"):
        settings = Mesh.model_validate(mesh)
    with refusing("body", "outline"):
        keys = Outline.model_validate(body)
    mapping = (settings.boundaries or {}) if owner == "mesh" else None
    revolved = table.get("axisymmetric", body.get("axisymmetric"))

    def request() -> str:
        whole = ["whole"] if keys.extent == "whole" else []
        return json.dumps([table["file"], keys.axis, keys.length, revolved, mapping, *whole])

    kept, other = ("duct", "fit") if settings.internal and mapping is not None else ("fit", "duct")
    body.pop(other, None)
    if (known := getattr(keys, kept)) is not None and known.request == request():
        return
    if kept == "duct":
        from hoist_fenicsx.geometry.readers.duct import read_duct

        duct, revolved = read_duct(path, keys.axis, mapping or {}, revolved)
        body["axisymmetric"] = table["axisymmetric"] = revolved
        body["duct"] = duct | {"request": request()}
        return
    # NumPy loads only now, so that other bad input is refused at once.
    from hoist_fenicsx.geometry.extent import Extent
    from hoist_fenicsx.geometry.readers.cad import STEP_SUFFIXES
    from hoist_fenicsx.geometry.readers.fitting import fit_wall, read_wall

    wall = read_wall(path, keys.axis, mapping)
    # A surface in space shows its own symmetry.
    if revolved is None or wall.cloud is not None or wall.revolved is False:
        revolved = bool(wall.revolved)
    body["axisymmetric"] = table["axisymmetric"] = revolved
    if path.suffix.lower() in STEP_SUFFIXES:
        unit = tree.setdefault("reference", {}).setdefault("unit", wall.unit)
        if unit is None:
            raise InputError(
                f"{path} does not say how long its unit of length is. Give that, like "
                'reference.unit = "mm".'
            )
        if unit != wall.unit:
            wall.notes.append(f"Its lengths are taken to be in reference.unit = {show(unit)}")
    extent = Extent(keys.length, keys.extent == "whole", revolved)
    body["fit"] = fit_wall(path, wall, extent) | {"request": request()}


def _mapping(table: Tree) -> dict[str, str]:
    """The role of each name. The table may also list the names of each role."""
    mapping = {}
    for key, value in dotted(table, ()).items():
        role = str(value).strip().lower()
        if role in ROLES:
            mapping[key] = role
        elif key in ROLES:
            names = value if isinstance(value, list | tuple) else [value]
            mapping |= {str(name).lower(): key for name in names}
        else:
            raise InputError(
                f"mesh.boundaries.{shorten(key)} = {show(value)} is no role. {suggest(role, ROLES)}"
            )
    return mapping
