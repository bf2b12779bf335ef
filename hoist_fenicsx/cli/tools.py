"""The verbs that solve nothing. They run on one rank."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hoist_fenicsx.cli.environment import imports_done
from hoist_fenicsx.cli.exits import Exit, stop_unexpectedly
from hoist_fenicsx.cli.screen import Screen
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.launch import launcher, require_dolfinx, start_mpi

if TYPE_CHECKING:
    from hoist_fenicsx.runs.saved import SavedRun

Results = Annotated[
    Path,
    typer.Argument(metavar="RESULTS", help="A results folder, or its case file.", readable=False),
]


def _file(name: str, purpose: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar="FILE", help=purpose, readable=False)


def new(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[BODY] [CASE.toml]",
            help="A shape such as sphere, or a file of points, CAD or a mesh. Default: cylinder.",
        ),
    ] = None,
    out: Annotated[Path | None, _file("--out", "The case to write. Default: case.toml.")] = None,
    mach: Annotated[float, typer.Option(metavar="M", help="The Mach number.")] = 3.0,
) -> None:
    """Write a commented case for a body."""

    def work(screen: Screen) -> Exit:
        from hoist_fenicsx.cli.new import write_case

        screen.say("\n".join(write_case(words or [], out, mach)))
        return Exit.CONVERGED

    _run(work)


def doctor() -> None:
    """Check the installation, and say how to fix it."""
    from hoist_fenicsx.cli.doctor import examine

    _run(lambda screen: Exit.CONVERGED if examine(screen.say) else Exit.BAD_INPUT)


def report(results: Results) -> None:
    """Write report.html again, from a results folder."""

    def work(screen: Screen) -> Exit:
        screen.say(f"Report: {_open(results).write_report()}")
        return Exit.CONVERGED

    _run(work)


def export(
    results: Results,
    shock: Annotated[
        Path | None, _file("--shock", "Write the shock: .csv, .vtu, .vtk, .stl, .obj or .ply.")
    ] = None,
    points: Annotated[Path | None, _file("--points", "Give values at a table's points.")] = None,
    line: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="X,Y X,Y", help="Give values along a line; a point may have a z."),
    ] = None,
    count: Annotated[
        int, typer.Option(metavar="N", min=2, max=100_000, help="Points on the line.")
    ] = 201,
    out: Annotated[
        Path | None, _file("--out", "The values' CSV. Default: standard output.")
    ] = None,
    mesh: Annotated[
        Path | None, _file("--mesh", "Write the shock-aligned mesh and its flow: .msh or .su2.")
    ] = None,
    refine: Annotated[
        int, typer.Option(metavar="N", min=0, max=10, help="Halve the mesh's edges so often.")
    ] = 0,
    margin: Annotated[
        float | None,
        typer.Option(
            metavar="LENGTH",
            help="The freestream ahead of the shock. Default: a tenth of the body's height.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write the shock, values at points, or the mesh."""

    def work(screen: Screen) -> Exit:
        if not (shock or points or line or mesh):
            raise InputError("Say what to export, with --shock, --points, --line or --mesh.")
        if points and line:
            raise InputError("--points and --line would share one table. Export one at a time.")
        if out and not (points or line):
            raise InputError("--out is for --points or --line. The others take a file's name.")
        if (refine or margin is not None) and not mesh:
            raise InputError("--refine and --margin are for --mesh. Add that, with a file's name.")
        run = _open(results)
        from hoist_fenicsx.runs.export import Request

        request = Request(shock, points, line, count, out, mesh, refine, margin, force)
        for text in request.carry_out(run):
            screen.say(text)
        if run.result.converged:
            return Exit.CONVERGED
        Screen(sys.stderr).say(f"Warning: the run did not converge. {run.result.stop_reason}")
        return Exit.NOT_CONVERGED

    _run(work)


def _open(results: Path) -> "SavedRun":
    start_mpi()
    require_dolfinx()
    from hoist_fenicsx.runs.saved import SavedRun

    is_case = results.suffix == ".toml" and not results.is_dir()
    return SavedRun(results.with_name(f"{results.stem}_results") if is_case else results)


def _run(work: Callable[[Screen], Exit]) -> None:
    imports_done()
    try:
        if launcher().size > 1:
            raise InputError("This command runs on one rank. Start it without mpirun or srun.")
        code = work(Screen(sys.stdout))
    except InputError as error:
        Screen(sys.stderr).say(f"Error: {error}")
        code = Exit.BAD_INPUT
    except KeyboardInterrupt:
        code = Exit.INTERRUPTED
    except Exception as error:
        code = stop_unexpectedly(error, None)
    raise typer.Exit(code)
