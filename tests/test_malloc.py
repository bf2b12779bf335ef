"""The command may change glibc's malloc, and a call from Python may not."""

import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it is glibc's malloc")

PROGRAM = """
import contextlib, ctypes, resource, sys

def keeps_freed_memory():
    libc, size = ctypes.CDLL(None), 64 << 20
    libc.malloc.restype = ctypes.c_void_p
    block = ctypes.c_void_p(libc.malloc(size))
    ctypes.memset(block, 1, size)
    before = resident()
    libc.free(block)
    return before - resident() < size / 2

def resident():
    with open("/proc/self/statm") as pages:
        return int(pages.read().split()[1]) * resource.getpagesize()

"""
FROM_PYTHON = """
import hoist_fenicsx as hoist
seen = set()
case = {"flow": {"mach": 3}, "body": {"shape": "cylinder"}}
hoist.solve(case, progress=lambda event: seen.add(keeps_freed_memory()))
print(*seen | {keeps_freed_memory()})
"""
THE_COMMAND = """
from hoist_fenicsx.cli.main import command
sys.argv = ["hoist", "--version"]
with contextlib.suppress(SystemExit):
    command()
print(keeps_freed_memory())
"""


@pytest.mark.parametrize(
    ("program", "settings", "keeps"),
    [
        (FROM_PYTHON, {}, False),
        (THE_COMMAND, {}, True),
        (THE_COMMAND, {"MALLOC_TRIM_THRESHOLD_": "131072"}, False),
    ],
    ids=["python", "command", "command with the user's settings"],
)
def test_freed_memory_is_kept_by_the_command_alone(program, settings, keeps):
    plain = {k: v for k, v in os.environ.items() if not k.startswith(("MALLOC_", "GLIBC_"))}
    command = [sys.executable, "-c", PROGRAM + program]
    printed = subprocess.check_output(command, env=plain | settings, text=True, timeout=120)
    assert printed.splitlines()[-1] == str(keeps)
