"""Members of a sweep that march together. The answers are closed forms, or manufactured."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import erf, erfcx, gamma, wofz

import fdec
from fdec.runtime.options import Options
from fdec.runtime.panels.solver import Run
from fdec.runtime.sweeps import batches, check, columns, family, march
from fdec.runtime.sweeps.march import FamilyMarch
from fdec.runtime.sweeps.member import Member
from fdec.runtime.sweeps.roster import Costs

T = np.concatenate([[1e-9, 1e-4], np.linspace(0.01, 1, 23)])
# u = c + k t^1.3, whatever the nonlinearity that F stands for.
MANUFACTURED = (
    "k = 1; c = 1; D_C^0.6 u + F(u) = k gamma(2.3) / gamma(1.7) t^0.7 + F(c + k t^1.3); u(0) = c; t in [0, 1]"
)
RICCATI = "k = 1; u' = k (1 - u^2); u(0) = 0; t in [0, 1]"


@pytest.fixture(autouse=True)
def small_families(monkeypatch):
    """So that the tests need few members, these march together even where it does not pay."""
    monkeypatch.setattr(batches, "FEWEST", 4)
    monkeypatch.setattr(march, "COSTS", Costs(0, 0, 0, 0))


@pytest.fixture
def alone(monkeypatch):
    """The systems that were left to a single march."""
    systems, initial = [], Run.initial
    monkeypatch.setattr(Run, "initial", lambda run: systems.append(run.system) or initial(run))
    return systems


def over(values, name="k"):
    return [{name: value} for value in values]


def manufactured(nonlinearity):
    return MANUFACTURED.replace("F(u)", nonlinearity.format("u")).replace(
        "F(c + k t^1.3)", nonlinearity.format("(c + k t^1.3)")
    )


def assert_honest(solutions, answers, tol=1e-12, t=T):
    for u, expected in zip(solutions, answers, strict=True):
        error = (abs(u(t) - expected).max(axis=-1) / abs(expected).max(axis=-1)).max()
        assert error <= u.error + 2e-15 and u.error <= tol


@pytest.mark.parametrize("tol", [1e-12, 1e-8, 1e-4])
def test_a_coefficient_over_five_decades(alone, tol):
    rates = np.random.default_rng(1).permutation(np.geomspace(0.01, 1e3, 40))
    assert_honest(fdec.compile(RICCATI).sweep(over(rates), tol=tol), np.tanh(rates[:, None] * T), tol)
    assert not alone


def test_real_and_complex_members_keep_their_types(alone):
    rates = [*np.linspace(1, 5, 6), *(np.linspace(1, 30, 20) * np.exp(1j))]
    solutions = fdec.compile("k = 1; D_C^(1/2) u = -k u; u(0) = 1; t in [0, 1]").sweep(over(rates), method="panels")
    assert_honest(solutions, [wofz(1j * k * np.sqrt(T)) for k in rates])
    assert [np.iscomplexobj(u(1)) for u in solutions] == [isinstance(k, complex) for k in rates]
    assert not alone


@pytest.mark.parametrize("nonlinearity", ["{}^3", "sin({})", "sqrt({})", "{0} / (k + {0})", "{}^k", "abs({})"])
def test_parameters_in_the_forcing_and_the_initial_value(alone, nonlinearity):
    members = [{"k": k, "c": c} for k in (1.1, 1.4, 1.9) for c in (0.3, 2.1)]
    solutions = fdec.compile(manufactured(nonlinearity), members[0]).sweep(members)
    assert_honest(solutions, [each["c"] + each["k"] * T**1.3 for each in members])
    assert not alone


def test_a_system(alone):
    rates = np.linspace(0.5, 4, 12)
    solutions = fdec.compile("k = 1; D_C^0.5 x = -k y; D_C^0.5 y = k x; x(0) = 1; y(0) = 0; t in [0, 1]").sweep(
        over(rates)
    )
    assert_honest(solutions, [np.array([z.real, z.imag]) for z in wofz(rates[:, None] * np.sqrt(T))])
    assert not alone


def test_an_unbounded_solution(alone):
    rates = np.linspace(0.5, 4, 6)
    problem = fdec.compile("k = 1; D_RL^(1/2) u = -k u; (I^(1/2) u)(0) = 1; t in [0, 1]")
    for k, u in zip(rates, problem.sweep(over(rates), method="panels"), strict=True):
        assert abs(np.sqrt(T) * (u(T) + k * erfcx(k * np.sqrt(T))) - 1 / np.sqrt(np.pi)).max() < 1e-13
    assert not alone


def test_members_are_grouped_by_their_break_points_and_intervals(alone):
    members = [{"k": k, "c": c, "L": end} for k in (1, 2, 3, 4) for c, end in ((0.3, 1), (0.6, 1), (0.6, 2))]
    members.append({"k": 1, "c": 0.5, "L": 1})
    problem = fdec.compile("k = 1; c = 0.3; L = 1; D_C^(1/2) u + k u = k step(t - c); u(0) = 0; t in [0, L]")
    solutions = problem.sweep(members)
    assert_honest(solutions, [1 - erfcx(each["k"] * np.sqrt((T - each["c"]).clip(0))) for each in members])
    assert [u.interval[1] for u in solutions] == [each["L"] for each in members]
    assert len(alone) == 1


def test_members_are_grouped_by_their_orders(alone):
    members = [{"a": a, "k": k} for k in (1, 2, 3, 4) for a in (0.37, 0.81)]
    text = "a = 0.5; k = 1; D_C^a u + u^2 = k gamma(1 + a) + (k t^a)^2; u(0) = 0; t in [0, 1]"
    assert_honest(fdec.compile(text).sweep(members), [each["k"] * T ** each["a"] for each in members])
    assert not alone


def test_each_member_has_its_own_python_function_and_one_may_fail(alone):
    rates = [1, 2, 3, 4, 5]
    members = over([lambda t, k=k: k * np.cos(k * t) + np.sin(k * t) ** 3 for k in rates], "f")
    with pytest.warns(UserWarning, match="1 of 6 members failed"):
        *solutions, failed = fdec.compile("u' + u^3 = f; u(0) = 0; t in [0, 1]", members[0]).sweep(
            [*members, {"f": len}]
        )
    assert_honest(solutions, [np.sin(k * T) for k in rates])
    assert isinstance(failed, fdec.FdecError) and not alone


def test_a_narrow_pulse_in_one_member_is_seen():
    """The others' pulses are wide, and their large initial values make one of them the pacemaker."""
    members = [{"w": 1e-4, "c": 1}, *({"w": w, "c": 1e9} for w in (2, 3, 4))]
    problem = fdec.compile("w = 1; c = 1; u' = exp(-((t - 0.4321) / w)^2); u(0) = c; t in [0, 1]")
    answers = [
        c + w * np.sqrt(np.pi) / 2 * (erf((T - 0.4321) / w) + erf(0.4321 / w)) for w, c in map(dict.values, members)
    ]
    assert_honest(problem.sweep(members, method="panels"), answers)


def test_a_narrow_feature_that_one_member_meets_is_seen():
    """With w the bump, u' = 1 / (1 + w(u)) gives t = u + the integral of w."""
    starts = [0.4, -5, -4, -3, 3, 4, 5]
    text = "c = 1; u' = 1 / (1 + 100 exp(-1e8 (u - 0.9)^2)); u(0) = c; t in [0, 1]"
    ends = [u(1) for u in fdec.compile(text).sweep(over(starts, "c"))]
    assert abs(np.array(ends) - starts - 1 + np.eye(7)[0] * np.sqrt(np.pi) / 100).max() < 1e-11


@pytest.mark.parametrize(
    "text", ["u' = k (u - cos(t)) - sin(t); u(0) = 1", "u' = k (u - cos(t)) + v; v' = -cos(t); u(0) = 1; v(0) = 0"]
)
def test_hidden_growth_in_one_member_is_owned_up_to(text):
    with pytest.warns(fdec.AccuracyWarning, match="Member 4") as caught:
        solutions = fdec.compile(f"k = 1; {text}; t in [0, 1]").sweep(
            over([-400, -300, -200, -100, 300]), method="panels"
        )
    assert len(caught) == 1 and solutions.pop().error == np.inf
    assert_honest([u["u"] for u in solutions], [np.cos(T)] * 4)


def test_a_mode_that_turns_far_faster_than_it_grows_is_owned_up_to():
    problem = fdec.compile("k = 1; u' = (k + 1e7 i) (u - cos(t)) - sin(t); u(0) = 1; t in [0, 1]")
    with pytest.warns(fdec.AccuracyWarning, match="Member 4") as caught:
        solutions = problem.sweep(over([-4e7, -3e7, -2e7, -1e7, 50]), method="panels")
    assert len(caught) == 1
    assert_honest(solutions[:4], [np.cos(T)] * 4)


def test_a_member_that_nears_zero_over_zero_is_not_trusted():
    """(1 - cos(u)) / (u^2 + 1e-40) is a half for a tiny u, and is computed as zero."""
    problem = fdec.compile("c = 1; u' = c (1 - cos(u)) / (u^2 + 1e-40); u(0) = c; t in [0, 1]")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        *_, tiny = problem.sweep(over([1, 1.1, 1.2, 1.3, 1e-9], "c"))
    assert isinstance(tiny, fdec.FdecError) or abs(tiny(1) / 1.5e-9 - 1) <= 10 * tiny.error


def test_members_that_blow_up_lose_no_others(alone):
    rates = [-3, -2, 2, -1, 0.3, 0.5, 4, 0.7]
    with pytest.warns(UserWarning, match="2 of 8 members failed.*index 2, 6"):
        results = fdec.compile("k = 1; u' = k u^2; u(0) = 1; t in [0, 1]").sweep(over(rates))
    assert_honest([u for u, k in zip(results, rates, strict=True) if k < 1], [1 / (1 - k * T) for k in rates if k < 1])
    assert results[2].solution(0.4) == pytest.approx(5, rel=1e-11)
    assert len(alone) == 2


def test_a_member_that_leaves_the_domain_is_refused():
    """The root is too small a term to make a kink."""
    rates = [0.2, 0.4, 0.6, 0.8, 3]
    with pytest.warns(UserWarning, match="index 4"):
        *solutions, failed = fdec.compile("k = 1; u' = 1e-30 sqrt(u) - k; u(0) = 1; t in [0, 1]").sweep(over(rates))
    assert_honest(solutions, [1 - k * T for k in rates[:4]])
    assert isinstance(failed, fdec.SolveError)


def test_a_hard_member_does_not_hold_the_others_back(alone):
    rates = [*np.linspace(0.1, 0.5, 9), 2000]
    solutions = fdec.compile("k = 1; u' = i k u; u(0) = 1; t in [0, 1]").sweep(over(rates), method="panels", tol=1e-10)
    assert_honest(solutions, np.exp(1j * np.outer(rates, T)), 1e-10)
    assert solutions[0].n < 25 and len(alone) == 1


def test_a_result_is_an_ordinary_solution_that_holds_nothing_of_the_others():
    problem, members = fdec.compile(manufactured("{}^3")), over(np.linspace(1, 2, 20))
    u, single = problem.sweep(members, tol=1e-10)[-1], problem.solve(members[-1], 1e-10)
    assert (u.params, u.notes, u.source, u.method, u.tol) == (
        single.params,
        single.notes,
        single.source,
        "panels",
        1e-10,
    )
    assert len(pickle.dumps(u)) < 2 * len(pickle.dumps(single))
    (curve,) = u.curves.values()
    for array in curve.errors, curve.function.piecewise.polynomials, curve.witness.inner.piecewise.polynomials:
        assert array.base is None or array.base.size < 2 * array.size
    copy = pickle.loads(pickle.dumps(u))
    assert copy(0) == 1
    assert_honest([copy.derivative(0.3), copy.integral(1)], [2 * gamma(2.3) * T, T + 2 * T**2.3 / 2.3], 1e-9)


@pytest.mark.parametrize("options", [{}, {"method": "panels"}, {"method": "banded"}, {"n": 40}])
def test_each_member_has_the_method_of_its_single_solve(options):
    problem, members = fdec.compile("k = 1; D_C^(1/2) u = -k u; u(0) = 1; t in [0, 1]"), over([0.5, 1, 30, 31, 32, 33])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fdec.AccuracyWarning)
        assert [u.notes for u in problem.sweep(members, **options)] == [
            problem.solve(each, **options).notes for each in members
        ]


def test_an_executor_gets_batches(alone):
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, task):
            self.tasks += 1
            return super().submit(task)

    rates = np.linspace(1, 2, 40)
    with Counting(1) as executor:
        assert_honest(fdec.compile(RICCATI).sweep(over(rates), executor), np.tanh(rates[:, None] * T))
    assert executor.tasks == 4 and not alone


def test_a_batch_that_the_executor_loses_is_sent_again_member_by_member():
    class Choosy(ThreadPoolExecutor):
        def submit(self, task):
            return super().submit(lambda: 1 / 0 if (3, {"k": 4}) in task.args[-1] else task())

    with Choosy(1) as executor, pytest.warns(UserWarning, match="1 of 12 members failed.*index 3"):
        results = fdec.compile(RICCATI).sweep(over(range(1, 13)), executor)
    del results[3]
    assert_honest(results, [np.tanh(k * T) for k in range(1, 13) if k != 4])


def test_many_members_march_in_batches_of_bounded_size(alone, monkeypatch):
    sizes = []
    monkeypatch.setattr(batches, "FamilyMarch", lambda each: sizes.append(each.size) or FamilyMarch(each))
    rates = np.linspace(0.1, 0.2, 1100)
    solutions = fdec.compile(RICCATI).sweep(over(rates))
    assert_honest(solutions[::99], np.tanh(rates[::99, None] * T))
    assert sum(sizes) == 1100 and max(sizes) <= batches.MOST and not alone


def test_functions_that_take_no_arrays_of_constants_are_called_in_turn(alone, monkeypatch):
    monkeypatch.setattr(columns, "_side_by_side", lambda constants: constants[0])
    rates = np.linspace(1, 2, 6)
    assert_honest(fdec.compile(RICCATI).sweep(over(rates)), np.tanh(rates[:, None] * T))
    assert not alone


def test_a_solution_of_another_members_equations_is_never_returned(monkeypatch):
    monkeypatch.setattr(columns, "_side_by_side", lambda constants: constants[0])
    monkeypatch.setattr(family.Family, "_columns_serve", lambda _: True)
    rates = np.linspace(1, 1.001, 6)
    assert_honest(fdec.compile(RICCATI).sweep(over(rates)), np.tanh(rates[:, None] * T))


def test_the_errors_of_all_members_are_measured_as_those_of_one_are():
    problem, options = fdec.compile(RICCATI), Options(1e-5)
    members = [Member(problem._job({"k": k}), options, {}) for k in (20, 30, 40, 50)]
    with np.errstate(all="ignore"):
        course = FamilyMarch(family.Family(members)).finish()
        again = check.replay(course, course.family.integrator(27))
    errors, sizes = check.plain_errors(course, again, 3)
    for index, member in enumerate(members):
        measured = member.run.measured(course.unknowns(index)[0], again.unknowns(index)[0])
        assert measured.errors.max() > 1e-11
        assert np.allclose([errors[index, 0], sizes[index, 0]], [measured.errors, measured.sizes], 1e-6, 1e-14)


def test_members_that_are_too_unalike_are_soon_left_to_single_solves(alone, monkeypatch):
    """Each has a front at a time of its own, so one mesh would have to close in on them all."""
    monkeypatch.setattr(march, "COSTS", Costs())
    marches = []
    monkeypatch.setattr(batches, "FamilyMarch", lambda each: marches.append(FamilyMarch(each)) or marches[-1])
    starts = 10.0 ** -np.arange(3, 51, 6)
    solutions = fdec.compile("c = 1; u' = 130 u (1 - u); u(0) = c; t in [0, 1]").sweep(over(starts, "c"), tol=1e-9)
    assert_honest(solutions, [1 / (1 + (1 / c - 1) * np.exp(-130 * T)) for c in starts], 1e-9)
    assert len(alone) == len(starts) and sum(len(each.mesh) for each in marches) < max(u.n for u in solutions)


def test_an_equation_with_several_branches_is_solved_alone_and_one_with_one_branch_is_not(alone):
    rates = [1, 2, 3, 4]
    text = "k = 1; u + I^0.5 (u^2) = k t + 2 k^2 t^2.5 / gamma(3.5); t in [0, 1]"
    assert_honest(fdec.compile(text).sweep(over(rates)), np.outer(rates, T))
    assert not alone
    assert_honest(
        fdec.compile("k = 1; u' + u'^3 = k + k^3; u(0) = 0; t in [0, 1]").sweep(over(rates)), np.outer(rates, T)
    )
    assert len(alone) == 4
