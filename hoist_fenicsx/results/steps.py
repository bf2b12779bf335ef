"""``steps.npz``: the way to a result as its report shows it, which no other file holds."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.results.folder import STEPS, atomic_write
from hoist_fenicsx.results.model import Field, Result, Stage

FORMAT = 1


def write_steps(result: Result, folder: Path) -> None:
    """Save the shocks of the stages, and the density of every field but the final one."""
    fields = result.fields[:-1] if result.state else result.fields
    header = {
        "format": FORMAT,
        "stages": [stage.label for stage in result.stages],
        "fields": [[field.label, field.degree, field.mirrored] for field in fields],
    }
    arrays: dict[str, Any] = {f"shock/{n}": stage.shock for n, stage in enumerate(result.stages)}
    for n, field in enumerate(fields):
        arrays |= {f"points/{n}": field.points, f"density/{n}": field.values["density"]}
    with atomic_write(folder / STEPS) as file:
        np.savez(file, header=np.array(json.dumps(header)), **arrays)


def with_steps(result: Result, folder: Path) -> Result:
    """A result with what `write_steps` saved, if the folder has that file."""
    if not (path := folder / STEPS).exists():
        return result
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].item())
            if header["format"] > FORMAT:
                raise ValueError
            stages = [Stage(text, arrays[f"shock/{n}"]) for n, text in enumerate(header["stages"])]
            fields = [
                Field(
                    label, degree, arrays[f"points/{n}"], {"density": arrays[f"density/{n}"]}, half
                )
                for n, (label, degree, half) in enumerate(header["fields"])
            ]
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        raise InputError(
            f"{path} is damaged, or from a later version. Delete it, and the report will show the "
            "final flow alone."
        ) from None
    return replace(result, stages=tuple(stages), fields=(*fields, *result.fields))
