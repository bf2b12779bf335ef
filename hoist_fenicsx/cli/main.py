"""The verbs and options of the hoist command."""

import gc
import io
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from hoist_fenicsx.cli import tools
from hoist_fenicsx.cli.environment import keep_freed_memory, quick_process, use_one_blas_thread
from hoist_fenicsx.cli.exits import StopSignals, ignore_stop_signals
from hoist_fenicsx.launch import launcher, mpi_has_started

_SECONDS_TO_SPEAK = 2.0
"""Left to the first rank for its refusal: Open MPI ends every process as soon as one fails."""

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit codes: 0 converged, 2 bad input, 3 not converged, 130 or 143 stopped.",
)

CaseFile = Annotated[
    Path, typer.Argument(metavar="CASE.toml", help="The case file.", readable=False)
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Replace a key, as in flow.mach=5. May be repeated."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="The results folder. Default: CASE_results beside the case."
    ),
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from the folder's checkpoint.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show the outcome but no progress.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        try:
            version = metadata.version("hoist_fenicsx")
        except metadata.PackageNotFoundError:
            version = "(not installed: running from source)"
        typer.echo(f"hoist {version}")
        raise typer.Exit


@app.callback()
def hoist(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """High-order implicit shock tracking on FEniCSx."""


def _add_verb(verb: str, purpose: str) -> None:
    def command(
        case: CaseFile,
        assignments: Assignments = None,
        out: Out = None,
        resume: Resume = False,
        quiet: Quiet = False,
    ) -> None:
        with StopSignals() as signals:
            from hoist_fenicsx.cli.job import Job

            code = Job(verb, case, assignments or [], out, resume, quiet).run(signals)
        raise typer.Exit(code)

    app.command(verb, help=purpose)(command)


_add_verb("solve", "Solve the flow past the case's body, or in its shock tube.")
_add_verb("sweep", "Solve at every point of the case's [sweep] table.")
_add_verb("optimize", "Find the best design of the case's [optimize] table.")
_add_verb("uq", "Find the statistics that the case's [uq] table leads to.")
for _tool in (tools.new, tools.report, tools.export, tools.doctor):
    app.command()(_tool)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    use_one_blas_thread()
    with ExitStack() as stack:
        if launcher().rank > 0:
            # Help and usage errors come before MPI starts, and should still appear once.
            stack.enter_context(redirect_stdout(io.StringIO()))
            stack.enter_context(redirect_stderr(io.StringIO()))
        try:
            app(arguments, prog_name="hoist")
        except SystemExit as stop:
            return int(stop.code or 0)
    return 0


def command() -> NoReturn:
    """Be the whole process."""
    quick_process()
    keep_freed_memory()
    if launcher().size != 1 and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        # If a rank left in good order before MPI had started, the others would wait for ever.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    code = main()
    ignore_stop_signals()
    if code and launcher().rank > 0 and not mpi_has_started():
        time.sleep(_SECONDS_TO_SPEAK)
    gc.freeze()  # Python would look through every object once more on its way out.
    sys.exit(code)
