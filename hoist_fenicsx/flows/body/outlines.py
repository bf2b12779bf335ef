"""The profile of a body from a file, and the shapes that the solvers cannot take."""



from hoist_fenicsx.case.schema import Case

_STUB = 5e-3
"""An unsolved part of less than this share of the length is not worth a word."""


def unsolved_part(case: Case) -> str:
    """Words for the forces, if the body's file goes on behind the wall that was solved."""
    if (fit := case.fit) is None or fit.rear is None:
        return ""
    assert case.outline
    (low, _), _, (high, _) = fit.forebody().extremes
    if fit.rear - (end := high if fit.symmetric else min(low, high)) < _STUB * (
        fit.rear - fit.origin[0]
    ):
        return ""
    more = case.outline.extent != "whole" and case.outline.length is None
    return (
        f"The forces are on the part ahead of x = {end:.4g} alone, and the body goes on to "
        f"x = {fit.rear:.4g}." + (' body.extent = "whole" solves on to its tail.' if more else "")
    )
