"""Which checkpoints a run may resume, or start from."""

import json
from collections.abc import Mapping
from typing import Any

from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.results.checkpoint import Checkpoint, defining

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
