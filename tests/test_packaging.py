"""What only a separate process shows: what gets imported, and how the process ends."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfcx

import fdec

ROOT = Path(__file__).parents[1]
RELAXATION = "k = 1; D_C^(1/2) u = -k u; u(0) = 1; t in [0, 2]"


def python(*arguments, folder, stdout=subprocess.PIPE, **variables):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env={**os.environ, **variables},
        stdout=stdout,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        timeout=120,
    )


def emit(text, folder):
    (folder / "emitted.py").write_text(fdec.compile(text).source, encoding="utf-8")


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "fdec").rglob("*.py")}
    assert set(listed) == found | {"fdec.grammar"}


def test_help_imports_nothing_heavy(tmp_path):
    run = python("-X", "importtime", "-m", "fdec", "--help", folder=tmp_path)
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0
    assert "solve" in run.stdout
    assert "fdec.cli" in imported
    assert not imported & {"numpy", "scipy", "sympy", "lark"}


def test_emitted_module_runs_as_a_script(tmp_path):
    emit(RELAXATION, tmp_path)
    run = python("emitted.py", folder=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    summary, table = run.stdout.split("\n\n")
    t, u = np.loadtxt(table.splitlines(), skiprows=1).T
    assert "u(t) on [0, 2]" in summary
    assert abs(u - erfcx(np.sqrt(t))).max() < 1e-12


def test_emitted_module_reports_blow_up_without_a_traceback(tmp_path):
    emit("u' = u^2; u(0) = 1; t in [0, 2]", tmp_path)
    run = python("emitted.py", folder=tmp_path)
    assert (run.returncode, run.stdout) == (1, "")
    assert run.stderr.startswith("error:")
    assert "Traceback" not in run.stderr


def test_emitted_module_needs_only_the_runtime(tmp_path):
    emit(RELAXATION, tmp_path)
    program = (
        "import sys, emitted; print(emitted.solve()(2.0), repr(emitted.solve())[:0]);"
        "assert not {'sympy', 'lark', 'matplotlib', 'tqdm'} & set(sys.modules)"
    )
    run = python("-c", program, folder=tmp_path)
    assert run.returncode == 0, run.stderr
    assert abs(float(run.stdout) - erfcx(np.sqrt(2))) < 1e-12


@pytest.mark.skipif(os.name != "posix", reason="closing a pipe raises other errors elsewhere")
def test_a_closed_pipe_ends_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    run = python("-m", "fdec", "solve", RELAXATION, folder=tmp_path, stdout=writer)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, "")


@pytest.mark.skipif(not os.path.exists("/dev/stdout"), reason="there is no /dev/stdout")
def test_dev_stdout_adds_to_a_redirected_file_in_an_ascii_locale(tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    text = "é' = 1; é(0) = 0; t in [0, 1]"
    with log.open("a") as stdout:
        arguments = ["-m", "fdec", "solve", text, "--at", "1", "--output", "/dev/stdout"]
        run = python(*arguments, folder=tmp_path, stdout=stdout, PYTHONIOENCODING="ascii")
    assert run.returncode == 0, run.stderr
    assert log.read_text(encoding="utf-8").splitlines()[:2] == ["earlier", "t,é"]
