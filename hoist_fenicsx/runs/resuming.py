"""Which checkpoints a run may resume, or start from."""

import json
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.fit import Fit
from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.ranks import on_first_rank
from hoist_fenicsx.results.checkpoint import Checkpoint, defining, read_checkpoint

_TODAYS_FIT = 4
"""The first format of `Fit` whose curve a file still gives."""
_SAME_SHAPE = 1e-5
"""In half-heights."""

_OF_ONE_FLOW = (
    "flow",
    "wall",
    "gas",
    "law",
    "body",
    "shock_tube",
    "reference",
    "mesh",
    "discretization",
)


def with_stored_fit(
    case: Case, out: str | PathLike[str] | None, resume: bool, comm: MPI.Comm
) -> Case:
    """The case with the fit of the run that it goes on from, if an earlier format has its body.

    The stored meshes lie on that fit, which differs a little from today's of the same file.
    """
    folder = out if resume and out is not None else case.start.file
    if case.outline is None or case.fit is None or folder is None:
        return case

    def stored_fit() -> Fit | None:
        with suppress(InputError):  # The run itself will say what is wrong with it.
            return load_case(read_checkpoint(Path(folder)).case).fit
        return None

    stored = on_first_rank(comm, stored_fit)
    if stored is None or stored.format >= _TODAYS_FIT or not _of_one_body(stored, case.fit):
        return case
    fit = stored.model_copy(update={"request": case.fit.request})
    return case.model_copy(update={"body": case.outline.model_copy(update={"fit": fit})})


def _of_one_body(stored: Fit, fresh: Fit) -> bool:
    """Whether each fit passes the other's points, and the stored one has no false corners."""
    curves = stored.forebody(), fresh.forebody()
    allowed = 2 * max(stored.error, fresh.error) + _SAME_SHAPE * curves[1].height
    for curve, other in zip(curves, (fresh, stored), strict=True):
        points = np.array(other.points).reshape(-1, 3)[:, :2]
        # The fits may end a little apart.
        ahead = points[:, 0] - other.origin[0] < 0.99 * np.ptp(np.r_[points[:, 0], other.origin[0]])
        if np.abs(curve.distances(points[ahead])).max(initial=0) > allowed:
            return False
    alike = stored.aspect == fresh.aspect and stored.rear in (None, fresh.rear)
    return alike and len(curves[0].corners()) <= len(curves[1].corners())


def require_same_case(checkpoint: Checkpoint, case: Case, verb: str) -> None:
    """Refuse a checkpoint whose results would not be this case's. Limits and starts may differ."""
    try:
        before = defining(load_case(checkpoint.case).as_dict())
    except InputError:
        raise InputError(
            f"The case in {checkpoint.path} is damaged. Run without --resume to start again."
        ) from None
    after = defining(json.loads(json.dumps(case.as_dict())))
    for key in sorted(before.keys() | after.keys()):
        if before.get(key) != after.get(key) and (verb != "solve" or key.startswith(_OF_ONE_FLOW)):
            raise InputError(
                f"The checkpoint {checkpoint.path} belongs to a case with another {key}. "
                "Put that key back, or run without --resume."
            )


def require_same_law(checkpoint: Checkpoint, digest: str) -> None:
    """Refuse a checkpoint of a law whose methods, constants or functions have changed since."""
    for arrays in checkpoint.states:
        if str(arrays.get("law", "")) != digest:
            raise InputError(
                f"The checkpoint {checkpoint.path} belongs to a gas or a law with other equations. "
                "Put them back, or run without resume."
            )


def require_same_kind(checkpoint: Checkpoint, case: Case) -> None:
    """Refuse a saved solution that no continuation could turn into this case's."""
    saved, wanted = (_kind(tables) for tables in (checkpoint.case, case.as_dict()))
    if not checkpoint.states:
        raise InputError(f"start.file: {checkpoint.path} holds no solution. Name a finished run.")
    if saved != wanted:
        raise InputError(
            f"start.file: {checkpoint.path} holds a {saved}, and this case is a {wanted}. "
            "Name a run of the same shape, or remove the key."
        )


def _kind(tables: Mapping[str, Any]) -> str:
    if not (body := tables.get("body")):
        return "shock tube"
    kind = ("planar " if body.get("axisymmetric") is False else "") + body["shape"]
    kind = f"viscous {kind}" if tables.get("wall") else kind
    gas = tables.get("gas", {})
    if gas.get("name") or gas.get("model", "perfect") != "perfect":
        kind += f" in {gas.get('name') or gas['model']} {gas.get('mixture', 'gas')}"
    if read := body.get("fit") or body.get("duct"):
        return f"{kind} with the digest {read['digest']}"
    return f"{kind} with {body['count']} heights" if "count" in body else kind
