"""gmsh in a process of its own, since a damaged file can crash it or keep it busy for ever."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from hoist_fenicsx.errors import InputError

PATIENCE = 30
"""Seconds that gmsh may take."""


def run_gmsh(
    worker: Path, path: Path, data: bytes | None, suffix: str, *arguments: str
) -> dict[str, Any]:
    """The arrays that ``python worker *arguments FILE ARRAYS.npz`` saves.

    The file is a copy with this ``data`` and ``suffix``; without data, it is ``path`` itself.
    """
    with tempfile.TemporaryDirectory() as folder:
        # Data is read from a copy, since gmsh would run an options script that lay beside it.
        source, out = Path(folder, f"input{suffix}"), Path(folder, "arrays.npz")
        if data is None:
            source = path.absolute()
        else:
            source.write_bytes(data)
        command = [sys.executable, "-P", str(worker), *arguments, str(source), str(out)]
        try:
            done = subprocess.run(
                command, capture_output=True, stdin=subprocess.DEVNULL, timeout=PATIENCE, cwd=folder
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"gmsh has not finished with {path} after {PATIENCE} s. Use larger cells or a "
                "simpler shape: only the wall matters."
            ) from None
        if done.returncode or not out.exists():
            lines = (
                done.stderr.decode(errors="replace").replace(str(source), path.name).splitlines()
            )
            reason = lines[-1][:200] if lines and done.returncode > 0 else "it stopped early"
            raise InputError(f"gmsh cannot read {path}: {reason}. Check that gmsh itself opens it.")
        with np.load(out) as saved:
            return dict(saved)
