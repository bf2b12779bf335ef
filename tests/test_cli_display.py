import io

import pytest

from hoist_fenicsx.cli.display import Log, progress_display
from hoist_fenicsx.cli.screen import Screen
from hoist_fenicsx.progress import Iteration, Notice


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(events, stream):
    with progress_display(Screen(stream)) as progress:
        for event in events:
            progress(event)
    return stream.getvalue()


def iterations(phase, count):
    return [Iteration(phase, i, cells=100, residual=0.5**i) for i in range(count + 1)]


def test_a_log_keeps_notices_every_tenth_iteration_and_the_last_of_each_solve():
    events = [*iterations("sqp", 23), *iterations("sqp", 2), Notice("Stage 1")]
    lines = shown(events + iterations("newton", 4), io.StringIO()).splitlines()
    starts = [" ".join(line.split()[:2]) for line in lines]
    assert starts == ["sqp 10", "sqp 20", "sqp 23", "sqp 2", "Stage 1", "newton 4"]


def test_a_log_shows_every_iteration_of_a_slow_solve():
    stream = io.StringIO()
    log = Log(Screen(stream), clock=iter(range(0, 6000, 60)).__next__)
    for event in iterations("newton", 3):
        log(event)
    assert len(stream.getvalue().splitlines()) == 4


def test_a_log_has_no_control_codes_even_when_colour_is_forced(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert shown([Notice("a\x1b[2Jb")], io.StringIO()) == "a\\x1b[2Jb\n"


@pytest.mark.parametrize(("term", "live"), [("xterm", True), ("dumb", False)])
def test_a_terminal_shows_notices_verbatim_and_the_latest_iteration(monkeypatch, term, live):
    monkeypatch.setenv("TERM", term)
    text = shown([Notice("[bold]x[/oops] :smile:"), *iterations("newton", 3)], Terminal())
    assert "[bold]x[/oops] :smile:" in text
    assert "|r| 1.25e-01" in text
    assert ("\x1b[" in text) is live


def test_symbols_are_spelt_out_where_the_stream_lacks_them():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="latin-1")
    Screen(stream).say("γ → ‖r‖ é 球")
    assert stream.buffer.getvalue().decode("latin-1") == "gamma -> |r| é \\u7403\n"
