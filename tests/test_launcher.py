"""./run, in a scratch checkout, with real environments but a pip that only records its calls."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

RUN = Path(__file__).parents[1] / "run"
BARE_PYTHON = Path(sys.base_prefix) / "bin" / f"python3.{sys.version_info.minor}"
TOOLS = "awk bash cat dirname find mkdir readlink rm sort tail touch tr true"

PIP = """
import os, pathlib, sys, time
scratch = pathlib.Path(os.environ["SCRATCH"])
pathlib.Path(sys.prefix, "lib", "libgmsh.so.4").touch()
with (scratch / "installs").open("a") as log:
    print(sys.argv[-1], file=log)
print("pip speaks")
while (scratch / "hold").exists():
    time.sleep(0.02)
sys.exit("no network" if (scratch / "offline").exists() else 0)
"""


def script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


class Machine:
    """A checkout, and a PATH that holds only what a test puts there."""

    def __init__(self, scratch):
        self.scratch = scratch
        self.checkout = scratch / "my checkout"
        self.bin = scratch / "bin"
        self.checkout.mkdir()
        shutil.copy(RUN, self.checkout)
        (self.checkout / "pyproject.toml").write_text("[project]\n")
        (scratch / "fake_pip.py").write_text(PIP)
        (scratch / "installs").touch()
        script(self.bin / "uname", "echo Linux x86_64")
        for tool in TOOLS.split():
            (self.bin / tool).symlink_to(shutil.which(tool))
        self.add_python(self.bin / "python3")
        self.env = {"PATH": self.bin, "HOME": scratch, "SCRATCH": scratch, "CC": "true"}

    def add_python(self, path, real=BARE_PYTHON):
        python = shlex.quote(str(real))
        script(
            path,
            f"""[ "$3" = venv ] || exec {python} "$@"
            {python} "$@" --without-pip
            for site in "$4"/lib/*/site-packages; do
                cat "$SCRATCH/fake_pip.py" > "$site/pip.py"
            done""",
        )

    def start(self, *command, launcher=None):
        return subprocess.Popen(
            [launcher or self.checkout / "run", *command],
            cwd=self.scratch,
            env=self.env,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def run(self, *command, launcher=None, text=""):
        with self.start(*command, launcher=launcher) as process:
            output = process.communicate(text)
        return subprocess.CompletedProcess(command, process.returncode, *output)

    def start_and_hold_in_pip(self):
        (self.scratch / "hold").touch()
        process = self.start("true")
        while not self.installs:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
        return process

    def release_pip(self):
        (self.scratch / "hold").unlink(missing_ok=True)

    @property
    def installs(self):
        return (self.scratch / "installs").read_text().splitlines()


@pytest.fixture
def machine(tmp_path):
    machine = Machine(tmp_path.resolve())
    yield machine
    machine.release_pip()


def test_the_environment_is_made_once_and_the_command_owns_the_streams(machine):
    first = machine.run("cat", text="from the caller")
    assert (first.returncode, first.stdout) == (0, "from the caller")
    assert "making" in first.stderr
    second = machine.run("python", "-c", "raise SystemExit(3)")
    assert (second.returncode, second.stdout, second.stderr) == (3, "", "")
    assert machine.installs == [f"{machine.checkout}[fenicsx,dev]"]


def test_through_a_link_it_keeps_the_folder_and_the_arguments(machine):
    link = machine.bin / "launch"
    link.symlink_to("../my checkout/run")
    report = 'printf "%s\\n" "$PWD" "${PATH%%:*}" "$OPENBLAS_NUM_THREADS" "$0"'
    done = machine.run("bash", "-c", report, "two words", launcher=link)
    expected = [str(machine.scratch), str(machine.checkout / ".venv/bin"), "1", "two words"]
    assert done.stdout.splitlines() == expected


def test_a_changed_project_is_updated_and_a_moved_one_is_rebuilt(machine):
    machine.run("true")
    (machine.checkout / ".venv/marker").touch()
    (machine.checkout / "pyproject.toml").write_text("[project]\nname = 'new'\n")
    assert machine.run("true").returncode == 0
    assert len(machine.installs) == 2
    assert (machine.checkout / ".venv/marker").exists()

    machine.checkout = machine.checkout.rename(machine.scratch / "moved")
    machine.env["PATH"] = f"{machine.checkout}/.venv/bin:{machine.bin}"
    assert machine.run("true").returncode == 0
    assert machine.installs[2:] == [f"{machine.checkout}[fenicsx,dev]"]
    assert not (machine.checkout / ".venv/marker").exists()


@pytest.mark.parametrize("interruption", [signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_set_up_is_redone(machine, interruption):
    with machine.start_and_hold_in_pip() as process:
        os.killpg(process.pid, interruption)
    machine.release_pip()
    assert machine.run("true").returncode == 0
    assert len(machine.installs) == 2


def test_two_first_runs_share_one_set_up(machine):
    with machine.start_and_hold_in_pip() as first, machine.start("true") as second:
        message = second.stderr.readline()
        machine.release_pip()
        assert (first.wait(), second.wait()) == (0, 0)
    assert "waiting" in message
    assert len(machine.installs) == 1


def test_a_failed_install_shows_why_and_is_tried_again(machine):
    (machine.scratch / "offline").touch()
    done = machine.run("true")
    assert (done.returncode, done.stdout) == (1, "")
    assert "no network" in done.stderr
    (machine.scratch / "offline").unlink()
    assert machine.run("true").returncode == 0
    assert len(machine.installs) == 2


def test_missing_system_packages_are_named_in_one_command(machine):
    script(machine.bin / "ldd", "printf '\\t%s => not found\\n' libGLU.so.1 libXft.so.2")
    machine.env["CC"] = "compiler -pthread"
    done = machine.run("true")
    assert done.returncode == 1
    assert "apt-get install -y libglu1-mesa libxft2 gcc libc6-dev" in done.stderr

    script(machine.bin / "ldd", "true")
    script(machine.bin / "compiler", "true")
    assert machine.run("true").returncode == 0
    assert len(machine.installs) == 1


@pytest.mark.parametrize("place", [".pyenv/versions/3.12.9/bin/python3", "uv/python3"])
def test_a_python_off_the_path_is_found(machine, place):
    script(machine.bin / "python3", "exit 1")
    script(machine.bin / "uv", 'echo "$HOME/uv/python3"')
    assert "no Python 3.12" in machine.run("true").stderr
    machine.add_python(machine.scratch / place)
    done = machine.run("true")
    assert done.returncode == 0
    assert place in done.stderr


@pytest.fixture
def packages(machine):
    """The site-packages of an environment on the PATH that has DOLFINx and an mpirun."""
    theirs = machine.scratch / "theirs"
    subprocess.run([BARE_PYTHON, "-m", "venv", "--without-pip", theirs], check=True)
    packages = next(theirs.glob("lib/*/site-packages"))
    (packages / "mpi4py.py").write_text("MPI = None")
    (packages / "petsc4py.py").touch()
    (packages / "dolfinx.py").write_text(
        "__version__ = '0.11.0'\ndefault_scalar_type = type('float64', (), {})"
    )
    script(theirs / "bin/mpirun", "echo theirs")
    machine.add_python(machine.bin / "python", real=theirs / "bin/python")
    return packages


def test_an_environment_with_dolfinx_is_preferred_and_shared(machine, packages):
    done = machine.run("python", "-c", "import dolfinx; print(dolfinx.__file__)")
    assert done.stdout.strip() == str(packages / "dolfinx.py")
    assert machine.installs[0] == f"{machine.checkout}[dev]"
    assert machine.run("mpirun").stdout == "theirs\n"


def test_a_dolfinx_that_cannot_be_shared_is_installed_afresh(machine, packages):
    (packages / "mpi4py.py").write_text("import sys; MPI = open(sys.prefix + '/bin/mpirun')")
    assert "only in its own environment" in machine.run("true").stderr
    assert machine.installs == [f"{machine.checkout}[fenicsx,dev]"]


def test_mistakes_get_a_short_message(machine):
    assert machine.run().returncode == 2
    machine.env["HOIST_PYTHON"] = "nowhere"
    assert "HOIST_PYTHON=nowhere" in machine.run("true").stderr
    del machine.env["HOIST_PYTHON"]
    done = machine.run("hiost")
    assert done.returncode == 127
    assert "no command 'hiost'" in done.stderr
