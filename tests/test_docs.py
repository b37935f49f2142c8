"""Every example in the README and the manual runs, and every link between them holds."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import fdec
from fdec.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    found = {page: re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S) for page in PAGES}
    return [pytest.param(blocks, id=page.stem) for page, blocks in found.items() if blocks]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("blocks", examples("python"))
def test_python(blocks):
    """A page's blocks build on each other."""
    namespace = {}
    for block in blocks:
        exec(block, namespace)
    assert len(namespace) > 1


@pytest.mark.parametrize("blocks", examples("fde"))
def test_problems(blocks):
    for block in blocks:
        problem = fdec.compile(block)
        solution = problem.solve()
        x = np.linspace(*solution.interval, 21)
        assert solution.error <= 1e-12
        for name, expected in problem.exact(x).items():
            assert solution[name](x) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("blocks", examples("sh"))
def test_commands(blocks):
    """Installing and benchmarking are left to .ci/run and to people."""
    commands = re.findall(r"(?:^|&& python -m )fdec (.*)", "".join(blocks), re.M)
    assert [main(shlex.split(command)) for command in commands] == [0] * len(commands)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    targets = re.findall(r"\]\((?!https:)([^)#\s]+)(?:#[\w-]+)?\)", re.sub(r"`[^`]*`", "", page.read_text("utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []
