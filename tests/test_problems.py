"""Every file in problems/, against its exact: line or against values computed without fdec."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import fdec
from fdec.cli.check import measured_error
from fdec.runtime.output.grid import dense_points

FOLDER = Path(__file__).parents[1] / "problems"
NAMES = sorted(path.stem for path in FOLDER.glob("*.fde"))
NONLINEAR = {"mackey-glass", "brusselator", "lorenz", "nonlinear-bvp", "sir"}
WITH_ARRAYS = {"state-space", "subdiffusion"}
PANELS_ONLY = NONLINEAR | WITH_ARRAYS | {"abel-inversion", "doses", "plate", "relaxation-long"}

SERIES = "power series in 600 or more bits"
COLLOCATION = "graded collocation on two meshes, agreeing to 5e-12"
CONTINUED = "graded collocation on two meshes, agreeing to 4e-13, and to t = 0.5 with Pade approximants in 350 digits"


class Reference(NamedTuple):
    source: str
    tol: float
    at: list
    values: dict


REFERENCES = {
    "abel-erfc": Reference(
        SERIES,
        1e-13,
        [-0.998, -0.66, 0.22, 0.9],
        {"u": [1.0497961666599749, 1.3574752085562742, 1.18481864103548, 1.094351905833159]},
    ),
    "five-terms": Reference(
        SERIES,
        1e-13,
        [-0.998, -0.66, 0.22, 0.9],
        {"u": [1.050462595280243, 1.6311663555778768, 1.481471792209536, 0.2270443891323174]},
    ),
    "rl-first-order": Reference(
        SERIES,
        1e-13,
        [-0.998, -0.66, 0.22, 0.9],
        {"u": [0.9496026343961058, 0.43807648197267246, 0.1804257996193358, 0.11275561478177733]},
    ),
    "bagley-torvik-rl": Reference(
        SERIES,
        1e-13,
        [-0.998, -0.66, 0.22, 0.9],
        {"u": [1.003971519471924, 1.4383334926704578, 1.067420234304856, 0.12587907444030305]},
    ),
    "bagley-torvik-rl-three-halves": Reference(
        SERIES,
        1e-12,
        [-0.998, -0.66, 0.22, 0.9],
        {"u": [0.9517642289530599, 0.5795157300929749, 0.25016548187073506, 0.029168060525971387]},
    ),
    "bagley-torvik-caputo": Reference(
        SERIES,
        1e-13,
        [-0.998, -0.66, 0.22, 0.9],
        {"u": [0.9991897247005765, 0.8177497286676078, 0.23398097103441667, 0.008143552414157481]},
    ),
    "airy": Reference(
        SERIES,
        1e-11,
        [0.0, 0.22, 0.5, 0.9],
        {
            "u": [
                0.015334691391281055 + 2.198261360671429j,
                0.16397606753704513 - 1.2769320321424276j,
                -0.730619479462697 + 0.8521513710488512j,
                0.6573119487070275 + 0.7769683628956596j,
            ]
        },
    ),
    "plate": Reference(
        SERIES,
        1e-11,
        [0.03, 5.1, 18.3, 28.5],
        {"y": [0.0032575554006472308, -0.6441348540491436, -0.026590576968849255, 0.02982088870899613]},
    ),
    "sir": Reference(
        "python -m benchmarks.epidemic: collocation on two meshes, agreeing to 4e-16, and at t = 0.1 a power series",
        1e-12,
        [0.1, 17.0, 61.0, 95.0],
        {
            "S": [0.9892820694135509, 0.14395799033570977, 0.03932344995036274, 0.04912289639294376],
            "I": [0.010626599018001887, 0.580405335566935, 0.12942895782863456, 0.05269003622382981],
            "R": [9.133156844719547e-05, 0.2756366740973553, 0.8312475922210026, 0.8981870673832265],
        },
    ),
    "brusselator": Reference(
        COLLOCATION,
        1e-10,
        [0.1, 17.0, 61.0, 95.0],
        {
            "x": [1.2492668634889785, 0.8065789314724802, 0.7701707871702732, 1.3340342672588381],
            "y": [2.6995273098420256, 3.38967938256016, 3.401765086232015, 2.7184210061510536],
        },
    ),
    "mackey-glass": Reference(
        COLLOCATION,
        1e-10,
        [18.5, 165.0, 305.0, 500.0],
        {"y": [0.4934383864647588, 0.7474537569636753, 0.8586893349657392, 1.0634503069150762]},
    ),
    "lorenz": Reference(
        CONTINUED,
        1e-12,
        [0.25, 0.5, 2.0, 15.0],
        {
            "x": [11.411179934980169, 0.8799913931358286, -8.275017946172404, -6.575423350867846],
            "y": [22.314841238422503, -8.279115717837758, -10.027692824178866, -8.433410192083597],
            "z": [11.796410475990266, 31.632776044579845, 24.18930124272247, 21.542646716444796],
        },
    ),
}


@cache
def load(name):
    return fdec.load(FOLDER / f"{name}.fde")


@cache
def solve(name):
    return load(name).solve()


@pytest.mark.parametrize("name", NAMES)
def test_file_is_solved_to_its_known_answer(name):
    solution = solve(name)
    if name not in REFERENCES:
        assert measured_error(load(name), solution) <= 1e-12
        return
    reference = REFERENCES[name]
    assert set(solution.names) == set(reference.values)
    for unknown, values in reference.values.items():
        largest = abs(solution[unknown](np.linspace(*solution.interval, 201))).max()
        assert abs(solution[unknown](reference.at) - values).max() <= reference.tol * largest, reference.source


@pytest.mark.parametrize("name", sorted(set(NAMES) - PANELS_ONLY - {"exit-time"}))
def test_the_two_methods_agree(name):
    banded, panels = (load(name).solve_quietly(None, 1e-12, method, None) for method in ("banded", "panels"))
    assert (banded.method, panels.method) == ("banded", "panels")
    x = dense_points(banded.domain, 500)
    weight = np.ones_like(x)
    if name == "rl-unbounded":
        x, weight = x[1:], np.sqrt(x[1:])
    # Airy's matrix is ill-conditioned enough to cost a digit.
    tol = 1e-11 if name == "airy" else 1e-12
    assert abs(weight * (banded(x) - panels(x))).max() <= tol * abs(weight * banded(x)).max()


@pytest.mark.parametrize("name", sorted(PANELS_ONLY))
def test_the_banded_method_owns_up_to_the_other_files(name):
    if name == "doses":
        kind, reason = fdec.UnsupportedError, "no impulse|jump or kink"
    elif name in WITH_ARRAYS:
        kind, reason = fdec.UnsupportedError, "Only the panel method"
    elif name == "abel-inversion":
        kind, reason = fdec.UnsupportedError, "general kernel"
    elif name == "relaxation-long":
        kind, reason = fdec.AccuracyWarning, "cancel"
    else:
        kind, reason = fdec.UnsupportedError, "jump or kink at t = 1" if name == "plate" else "nonlinear|a system"
    with pytest.raises(kind, match=reason):
        load(name).solve(method="banded")


def test_the_epidemic_keeps_its_population():
    shares = solve("sir")(np.linspace(0, 100, 201))
    assert abs(shares.sum(axis=0) - 1).max() < 1e-13
    assert shares.min() > -1e-15


def test_every_file_opens_with_a_comment():
    assert all((FOLDER / f"{name}.fde").read_text(encoding="utf-8").startswith("# ") for name in NAMES)
