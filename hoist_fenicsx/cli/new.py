"""`hoist new`: a commented case to start from."""

import json
import os
import shlex
from pathlib import Path

import jinja2

from hoist_fenicsx.case.bodies import SHAPES
from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import show, suggest

_MESHES = (".msh", ".geo", ".su2")
_KINDS = (*SHAPES, "mesh", "shock_tube")


def write_case(words: list[str], out: Path | None, mach: float) -> list[str]:
    """Write the case for a shape or a body's file, either of which may be among the words."""
    names = [Path(word) for word in words if word.lower().endswith(".toml")] + (
        [out] if out else []
    )
    bodies = [word for word in words if not word.lower().endswith(".toml")]
    if bodies[1:] and bodies[0].lower() in ("outline", "mesh"):
        bodies = bodies[1:]
    if names[1:] or bodies[1:]:
        raise InputError("Give one body and one case file, as in: hoist new sphere case.toml")
    path = (names[0] if names else None) or Path("case.toml")
    path = path / "case.toml" if path.is_dir() else path
    kind, file = _kind(bodies[0] if bodies else "cylinder", path.parent)
    load_case({"flow": {"mach": mach}, "body": {"shape": "cylinder"}})
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hoist_fenicsx.cli"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    text = templates.get_template("case.toml.jinja").render(kind=kind, file=file, mach=mach)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists. Choose another name with --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None
    return [f"Wrote {path}. Edit it, then run: hoist solve {shlex.quote(str(path))}"]


def _kind(body: str, folder: Path) -> tuple[str, str]:
    """The kind of case, and the body's file as the case names it."""
    if (kind := body.strip().lower().replace("-", "_")) in ("outline", "mesh"):
        example = "nose.csv" if kind == "outline" else "body.su2"
        raise InputError(f"Give the {kind}'s file, as in: hoist new {example}")
    if kind in _KINDS:
        return kind, ""
    if not body.isprintable() or not os.path.isfile(body):  # noqa: PTH113 (it never raises)
        fix = "Check its path." if Path(body).suffix else suggest(kind, _KINDS)
        raise InputError(f"{show(body)} is neither a shape nor a file. {fix}")
    name = body if Path(body).is_absolute() else os.path.relpath(body, folder.resolve())
    kind = "mesh" if Path(body).suffix.lower() in _MESHES else "outline"
    return kind, json.dumps(name, ensure_ascii=False)
