"""Runs the examples in the manual and in the docstrings. `make docs` checks the links."""

import doctest
import importlib
import re
import shlex
from glob import glob

import pytest

from support.command import coma
from support.paths import ROOT
from support.shell import run_script

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/*/README.md"))]
PACKAGES = [
    "core",
    "host",
    "proto",
    "client",
    "strategies",
    "server",
    "simulations",
    "tables",
    "report",
    "hubs",
]
BLOCK = re.compile(r"(?:<!-- tested in (\S+) -->\n+)?```python\n(.*?)```", re.DOTALL)
COMMANDS = re.compile(r"<!-- tested -->\n```sh\n(.*?)```", re.DOTALL)
SCRIPTS = re.compile(r"<!-- tested as a script -->\n```sh\n(.*?)```", re.DOTALL)


def page_id(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=page_id)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for tested_in, code in BLOCK.findall(page.read_text()):
        if tested_in:
            assert (ROOT / tested_in).is_file()
        elif code.startswith(">>>"):
            example = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        else:
            exec(compile(code, str(page), "exec"), names)


@pytest.mark.parametrize("page", [page for page in PAGES if COMMANDS.search(page.read_text())], ids=page_id)
def test_the_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(COMMANDS.findall(page.read_text())).splitlines():
        _, *words = shlex.split(line, comments=True)
        finished = coma(*(path for word in words for path in (glob(word) or [word])))  # noqa: PTH207
        assert finished.code == 0, finished.err
        assert finished.out


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if SCRIPTS.search(page.read_text())], ids=page_id)
def test_the_scripts_run(page, tmp_path):
    assert "(merged)" in run_script("".join(SCRIPTS.findall(page.read_text())), tmp_path)
    assert list(tmp_path.glob("*/report.html"))


@pytest.mark.parametrize(
    "module",
    [
        ".".join(("flwr_coma", *file.relative_to(ROOT).with_suffix("").parts))
        for package in PACKAGES
        for file in sorted((ROOT / package).rglob("*.py"))
        if ">>> " in file.read_text()
    ],
)
def test_the_docstring_examples_run(module):
    results = doctest.testmod(importlib.import_module(module.removesuffix(".__init__")))
    assert results.attempted
    assert not results.failed
