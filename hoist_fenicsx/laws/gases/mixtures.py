"""Frozen and equilibrium mixtures, whose tables are made from NASA's CEA and then kept."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Self

import numpy as np

from hoist_fenicsx.errors import GET_CEA, InputError
from hoist_fenicsx.laws.gases.perfect import AIR_CONSTANT
from hoist_fenicsx.laws.gases.table import GasTable

NAMED = {
    "air": {"N2": 0.79, "O2": 0.21},
    "co2": {"CO2": 1.0},
    "mars": {"CO2": 0.957, "N2": 0.027, "Ar": 0.016},
}
_TEMPERATURES, _DATA_FROM = (1.0, 15_000.0), 200.0
"""The library's fits begin at 200 K, and are carried down for cold streams and the fans in them.
Above the range, doubly charged ions count, which the library lacks."""
_WORKER = f"{__package__}.cea_worker"
_PATIENCE = 900


class Mixture:
    """A `GasSource` with one table for every stream."""

    digest = ""

    def __init__(
        self, model: str, name: str, fractions: Mapping[str, float], frozen: Self | None = None
    ) -> None:
        """``model`` is "frozen" or "equilibrium", and the fractions are by moles."""
        self.frozen = frozen
        total = sum(fractions.values())
        shares = {
            key.lower(): fractions[key] / total for key in sorted(fractions) if fractions[key]
        }
        self.name, self._request = f"{model} {name}", json.dumps([model, shares])

    def prepare(self, say: Callable[[str], None]) -> None:
        """Make the table now, and say so if that takes time."""
        if "_table" not in vars(self) and not self._path.exists():
            say(f"Tabulating {self.name}; later runs find it in the cache")
        self.table(0.0, 0.0, 0.0)

    def rough_state(
        self, temperature: float, pressure: float, density: float
    ) -> tuple[float, float]:
        """Those of air."""
        return density or pressure / AIR_CONSTANT / temperature, 2.5 * AIR_CONSTANT * temperature

    def table(self, temperature: float, density: float, speed: float) -> GasTable:
        """The one table."""
        return self._table

    @cached_property
    def _table(self) -> GasTable:
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return self._read(self._path)
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
        place = self._path.parent if os.access(self._path.parent, os.W_OK) else None
        with tempfile.TemporaryDirectory(dir=place) as folder:
            self._tabulate(made := Path(folder, "table.npz"))
            table = self._read(made)
            with suppress(OSError):
                made.replace(self._path)
        return table

    @cached_property
    def _path(self) -> Path:
        """Its name stands for all that a table depends on, its layout included."""
        try:
            version = metadata.version("cea")
        except metadata.PackageNotFoundError:
            raise InputError(f"gas.model needs NASA's cea, which is missing. {GET_CEA}") from None
        digest = hashlib.sha256(f"{self._request}{version}".encode())
        for source in sorted(Path(__file__).parent.glob("cea_*.py")):
            digest.update(source.read_bytes())
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        return root / "hoist" / "gases" / f"{digest.hexdigest()[:32]}.npz"

    def _read(self, path: Path) -> GasTable:
        with np.load(path) as saved:
            origin, steps, species = (
                tuple(saved[k].tolist()) for k in ("origin", "steps", "species")
            )
            layout = origin, steps, saved["values"], species
            return GasTable(self.name, *layout, _TEMPERATURES, _DATA_FROM, float(saved["zero"]))

    def _tabulate(self, out: Path) -> None:
        """In a process of its own, since the library may print, or stop the program."""
        command = [sys.executable, "-P", "-m", _WORKER, self._request, str(out)]
        # The package need not be installed.
        paths = filter(None, [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH")])
        settings = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
        try:
            done = subprocess.run(
                command,
                capture_output=True,
                stdin=subprocess.DEVNULL,
                env=settings,
                timeout=_PATIENCE,
            )
            lines = done.stderr.decode(errors="replace").splitlines()
        except subprocess.TimeoutExpired:
            lines = [f"CEA has not finished after {_PATIENCE} s. Use fewer elements."]
        if not out.exists():
            reason = lines[-1][:300] if lines else "CEA stopped early. Use other species."
            if reason.startswith(("ImportError", "ModuleNotFoundError")):
                raise InputError(f"gas.model needs NASA's cea, which fails ({reason}). {GET_CEA}")
            raise InputError(f"gas.mixture cannot be tabulated: {reason}")


@cache
def mixture(model: str, given: str | tuple[tuple[str, float], ...]) -> Mixture:
    """A mixture by its name, or by the mole fractions that its stream has."""
    if isinstance(given, str):
        return Mixture(model, {"co2": "CO₂", "mars": "Martian air"}.get(given, given), NAMED[given])
    frozen = mixture("frozen", given) if model == "equilibrium" else None
    return Mixture(model, "-".join(name.upper() for name, _ in given), dict(given), frozen)
