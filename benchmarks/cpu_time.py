"""The CPU time of a command on one thread, which a busy machine changes less than its wall time."""

import os
import resource
import subprocess

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def run(command, folder, *, codes=(0,), limit=None, **environment):
    """The user and system seconds of the whole process, and what it printed.

    It must end with one of the exit ``codes``, within ``limit`` seconds of wall time.
    """
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    process = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | ONE_THREAD | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=limit,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if process.returncode not in codes:
        raise RuntimeError(f"{command[0]} failed:\n{process.stdout[-1500:]}")
    return after.ru_utime - before.ru_utime + after.ru_stime - before.ru_stime, process.stdout
