"""Work that one rank does for all."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

from hoist_fenicsx.errors import InputError


def on_first_rank(comm: MPI.Comm, action: Callable[[], Any]) -> Any:
    """Act on one rank; every rank gets the answer or the `InputError`."""
    answer = None
    if comm.rank == 0:
        try:
            answer = action()
        except InputError as error:
            answer = error
    answer = comm.bcast(answer)
    if isinstance(answer, InputError):
        raise answer
    return answer
