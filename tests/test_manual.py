"""The manual's commands and cases, run as they stand, and its links."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support import ROOT

PAGES = {page.stem: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
LINKING = PAGES | {"meshes": ROOT / "meshes" / "README.md"}
COMMAND = re.compile(r"(?:\./run )?((?:mpirun -n \d+ )?hoist .*)\n((?:# prints .*\n)*)")
COSTLY = re.compile(
    r"ellipsoid_table|least_|capsule_|sphere_3d|sweep demos/(cone|shock)"
    r"|demos/(double_wedge|hb2|airfoil_polar|inlet)/case"
)
"""Commands that take minutes. None of them needs another to have run."""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(), re.DOTALL)


def commands(page):
    """Each command, with the beginnings of lines that it must print."""
    text = "".join(blocks(page, "sh"))
    found = (COMMAND.match(text, line.start()) for line in re.finditer(r"(?m)^\S", text))
    return [(m[1], re.findall(r"# prints (.*)", m[2])) for m in found if m]


def cases():
    for page in PAGES:
        for number, text in enumerate(blocks(page, "toml")):
            verb = next((v for v in ("sweep", "optimize", "uq") if v in tomllib.loads(text)), None)
            yield pytest.param(verb or "solve", text, id=f"{page}-{number}")


@pytest.fixture
def run(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "demos", tmp_path / "demos", ignore=shutil.ignore_patterns("*_results"))
    shutil.copytree(ROOT / "meshes", tmp_path / "meshes")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def run(command, promised=()):
        ran = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=3600)
        assert ran.returncode == 0, f"{command}\n{ran.stdout}{ran.stderr}"
        assert [text for text in promised if text not in ran.stdout] == [], ran.stdout

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(not COSTLY.search(c) for c, _ in commands(page))]
)
def test_the_commands_of_a_page_work_in_their_order(page, run):
    for text in blocks(page, "toml")[:1]:
        Path("case.toml").write_text(text)
    for command, promised in commands(page):
        if not COSTLY.search(command):
            run(command, promised)


@pytest.mark.long
@pytest.mark.parametrize("command", [c for p in PAGES for c, _ in commands(p) if COSTLY.search(c)])
def test_a_costly_command_works(command, run):
    run(command)


@pytest.mark.slow
@pytest.mark.parametrize(("verb", "text"), list(cases()))
def test_a_case_converges(verb, text, run):
    Path("case.toml").write_text(text)
    run(f"hoist {verb} case.toml")


@pytest.mark.parametrize("page", ["README", "python", "tutorial", "gases"])
def test_python_prints_what_the_page_says(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "toml")[:1]:
        Path("case.toml").write_text(text)
    code = "".join(blocks(page, "python"))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"# prints (.*)", code) != []


@pytest.mark.parametrize("page", PAGES)
def test_no_command_stands_where_the_tests_would_miss_it(page):
    outside = re.sub(r"(?s)```.*?```", "", PAGES[page].read_text())
    assert re.findall(r"(?m)^    (?:\./run|hoist|mpirun) .*", outside) == []


@pytest.mark.parametrize("page", LINKING)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", LINKING[page].read_text()):
        target = LINKING[page].parent / file if file else LINKING[page]
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    contents = PAGES["README"].read_text().partition("## Manual")[2]
    assert set(re.findall(r"\(docs/([\w-]+)\.md", contents)) == PAGES.keys() - {"README"}
