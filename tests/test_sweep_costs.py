"""What a sweep shares and what it spends: factorisations, tasks, pickles and the progress bar."""

import pickle
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import erfcx

import fdec
import fdec.sweep
from fdec.runtime.options import Options
from fdec.runtime.output import progress
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.sweeps import batches, march, screens
from fdec.runtime.sweeps.family import Family
from fdec.runtime.sweeps.member import Member
from fdec.runtime.sweeps.roster import Costs

T = np.linspace(0, 1, 21)
RICCATI = "k = 1; u' = k (1 - u^2); u(0) = 0; t in [0, 1]"
RELAXATION = "k = 1; D_C^(1/2) u = -k u; u(0) = 1; t in [0, 1]"


def over(rates):
    return [{"k": k} for k in rates]


@pytest.fixture
def marches(monkeypatch):
    """Those of families."""
    begun = []
    monkeypatch.setattr(batches, "FamilyMarch", lambda family: begun.append(march.FamilyMarch(family)) or begun[-1])
    return begun


def test_a_slow_mode_under_a_fast_exchange_is_each_members_own(monkeypatch, marches):
    """The Jacobians differ by a hundredth at most. x and y are equal to 1e-18, and their sum gains what is fed in."""
    monkeypatch.setattr(march, "COSTS", Costs(0, 0, 0, 0))
    exchange = "K = 1e8; k = 1; x' = -K (x - y) - k (x - 1) + 1e-10 t; y' = K (x - y); z' = cos(3 t)"
    problem = fdec.compile(f"{exchange}; x(0) = 1; y(0) = 1; z(0) = 1; t in [0, 1]")
    u = problem.sweep(over([1, 2, *np.linspace(1e5, 1e6, 8)]), method="panels")[0]
    assert abs(u["y"](T) - 1 - 1e-10 * (T + 2 * np.expm1(-T / 2))).max() <= u.error < 1e-12
    assert len(marches) == 1


def test_the_screen_for_steep_panels_clears_those_that_magnify_little():
    """A panel of length 1 magnifies by exp(k), and a single solve allows 30."""
    rates = np.array([-50, -1, 1, 2, 2.1, 3.5, 3.6, 3.7, 8])
    problem = fdec.compile("k = 1; u' = k u; u(0) = 1; t in [0, 1]")
    family = Family([Member(problem._job({"k": k}), Options(), {}) for k in rates])
    panel = Panel(family.run.segments[0], 0.0, 0.0, 1.0)
    frame = family.integrator().frame(panel)
    t = frame.times(panel)
    u = np.exp(np.outer(t, rates))
    is_doubtful = screens.may_be_too_steep(family, frame, t, np.array([rates * u, u]), rates != -1)
    assert is_doubtful.tolist() == (np.exp(rates) > 30).tolist()


def test_many_members_on_few_panels_are_not_tried_by_the_banded_method():
    problem, rates = fdec.compile(RELAXATION), np.linspace(0.1, 1, batches.OUTRUNS_FROM)
    assert {u.method for u in problem.sweep(over(rates[1:]))} == {"banded"}
    for k, u in zip(rates, problem.sweep(over(rates)), strict=True):
        assert abs(u(T) - erfcx(k * np.sqrt(T))).max() <= u.error < 1e-12
        assert u.notes[-1] == "The panel method ran, because it solves many members of a sweep at once."


@pytest.mark.parametrize(("fastest", "options"), [(200, {}), (2, {"method": "banded"}), (2, {"n": 30})])
def test_the_banded_method_keeps_what_takes_many_panels_or_is_asked_of_it(fastest, options):
    problem, rates = fdec.compile("k = 1; u' = i k u; u(0) = 1; t in [0, 1]"), np.linspace(1, fastest, 64)
    assert {u.method for u in problem.sweep(over(rates), tol=1e-9, **options)} == {"banded"}


def test_oscillators_that_are_out_of_phase_are_given_up_early(marches):
    problem = fdec.compile("k = 1; D_C^0.9 x = y; D_C^0.9 y = k (1 - x^2) y - x; x(0) = 2; y(0) = 0; t in [0, 20]")
    members = [Member(problem._job({"k": k}), Options(), {}) for k in np.linspace(0.5, 8, 32)]
    assert batches.solved_together(members) == {}
    assert len(marches) == 1 and len(marches[0].mesh) < 16  # a single solve has about 55


def test_a_task_that_has_taken_long_hands_back_the_members_that_go_alone(monkeypatch):
    class Recording(ThreadPoolExecutor):
        sizes = []

        def submit(self, task):
            self.sizes.append(len(task.args[-1]))
            return super().submit(task)

    monkeypatch.setattr(fdec.sweep, "LONGEST_TASK", -1.0)
    rates = np.linspace(1, 2, 32)
    members = [{"k": k, "L": 2 if index in (3, 20) else 1} for index, k in enumerate(rates)]
    monkeypatch.setattr(batches, "FEWEST", 4)
    with Recording(1) as executor:
        solutions = fdec.compile("L = 1; " + RICCATI.replace("1]", "L]")).sweep(members, executor)
    assert executor.sizes == [8, 8, 8, 8, 1, 1]
    assert abs(np.array([u(T) for u in solutions]) - np.tanh(np.outer(rates, T))).max() < 1e-12


def test_a_pickle_holds_no_tables():
    u = fdec.compile(RELAXATION).solve({"k": 30}, method="panels")
    copy = pickle.loads(data := pickle.dumps(u))
    assert len(data) < 4000 * u.n
    assert abs(copy.derivative(0.5)(T) / 30 + erfcx(30 * np.sqrt(T))).max() < 1e-11


def test_the_bar_moves_on_within_a_batch(monkeypatch):
    drawn = []

    def draw(bar, value):
        drawn.append((bar.label, value))
        bar._due = 0

    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(progress.Progress, "_draw", draw)
    fdec.compile(RICCATI).sweep(over(np.linspace(20, 30, 16)))
    labels, values = zip(*drawn, strict=True)
    assert set(labels) == {"sweeping"} and list(values) == sorted(values) and values[-1] == 16
    assert len({value for value in values if 0 < value < 16 and value % 1}) >= 4


def test_a_task_in_a_thread_stops_once_the_sweep_is_interrupted():
    class Interrupted(Future):
        def result(self):
            raise KeyboardInterrupt

    class Late(Executor):
        def submit(self, task):
            self.task = task
            return Interrupted()

    executor = Late()
    with pytest.raises(KeyboardInterrupt):
        fdec.compile(RICCATI).sweep(over(range(1, 41)), executor)
    assert executor.task() == []
