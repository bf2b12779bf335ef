"""What `hoist export` is asked for, and the order of its work."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.body.flow import BodyFlow
from hoist_fenicsx.flows.body.gas import freestream_of
from hoist_fenicsx.flows.body.scales import Scales
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.units import metres
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.results.exports import formats, shock, values
from hoist_fenicsx.results.exports.aligned import aligned_mesh
from hoist_fenicsx.results.exports.flow import ExportedFlow
from hoist_fenicsx.results.folder import RESULT_FILES, write_text
from hoist_fenicsx.results.measures.outputs import primitives
from hoist_fenicsx.runs.saved import SavedRun


@dataclass(frozen=True)
class Request:
    """The command's options."""

    shock: Path | None
    points: Path | None
    line: tuple[str, str] | None
    count: int
    out: Path | None
    mesh: Path | None
    refine: int
    margin: float | None
    force: bool

    def carry_out(self, run: SavedRun) -> Iterator[str]:
        """Write the files, once all input is checked. Yield the text for standard output."""
        flow = _flow_of(run)
        if (self.shock or self.mesh) and not len(run.result.shock):
            raise InputError("An internal flow has no lead shock or layer to export. Use --points.")
        places = values.read_points(self.points) if self.points else None
        places = values.line_points(*self.line, self.count) if self.line else places
        if self.shock:
            shock.check_name(flow, self.shock)
        self._require_free(run)
        mesh = aligned_mesh(flow, self.refine, self.margin) if self.mesh else None
        told = []
        if self.shock:
            told.append(f"{self.shock}: {shock.write_shock(flow, run.result.shock, self.shock)}")
        if self.mesh and mesh:
            names = ", ".join(formats.write_mesh(flow, mesh, self.mesh))
            told.append(f"{self.mesh}: {len(mesh.cells):,} cells, with the names {names}")
            for path in formats.mesh_files(self.mesh)[1:]:
                told.append(f"{path}: the solution on it\n{formats.su2_gas(flow)}")
        if places is not None and self.out:
            write_text(self.out, values.values_table(flow, places))
            told.append(f"{self.out}: values at {len(places):,} points")
        elif places is not None:
            yield values.values_table(flow, places).rstrip()
            return
        yield from (f"Wrote {line}" for line in told)

    def _require_free(self, run: SavedRun) -> None:
        paths = [*filter(None, [self.shock, self.out])]
        paths += formats.mesh_files(self.mesh) if self.mesh else []
        kept = [run.folder / name for name in RESULT_FILES] + [*filter(None, [self.points])]
        taken = {path.resolve() for path in kept}
        for path in paths:
            if path.resolve() in taken or path.is_dir():
                raise InputError(f"{path} is in use for something else. Choose another name.")
            if path.exists() and not self.force:
                raise InputError(f"{path} exists. Choose another name, or add --force.")
            taken.add(path.resolve())


def _flow_of(run: SavedRun) -> ExportedFlow:
    """Refuse a run that has no solution, or no body."""
    if run.flow is None:
        raise InputError(f"The run in {run.folder} has no solution: {run.result.stop_reason}")
    body, state = run.flow
    if not isinstance(body, BodyFlow):
        raise InputError("A shock tube has no exports. Use its profile.csv or its fields.vtu.")
    problem, values = state.problem, state.values
    gas, scales = problem.gas(values), Scales(body.case, values)
    stream, upstream = freestream_of(body.case, values), np.array(gas.upstream_state(), dtype=float)

    def columns(states: Array) -> dict[str, Array]:
        fields = primitives(states, gas)
        if stream.composition:  # Then the stream is no state of the gas behind the shock.
            own = {"pressure": 1.0, "temperature": 1.0, "mach": stream.mach}
            own |= {name: 0.0 for name in fields if name.startswith("mole_fraction_")}
            own |= {f"mole_fraction_{name}": share for name, share in stream.composition}
            for name, value in own.items():
                fields[name][(states == upstream).all(axis=1)] = value
        return scales.columns(fields)

    def refined(times: int) -> MeshField:
        finer = state
        for _ in range(times):
            finer = body.refined(finer)
        return finer.field

    return ExportedFlow(
        field=state.field,
        body=problem.body(values),
        axisymmetric=problem.symmetry.axisymmetric,
        height=problem.frontal(values)[1],
        incidence=gas.incidence,
        upstream=upstream,
        layout=gas.layout,
        origin=scales.origin,
        freestream=stream,
        metres=metres(scales.reference.unit),
        columns=columns,
        refined=refined,
    )
