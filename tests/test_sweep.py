import multiprocessing
import os
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import numpy as np
import pytest
from scipy.special import erfcx

import fdec


@pytest.fixture(scope="module")
def problem():
    return fdec.compile("k = 1; D_C^(1/2) u = -k u; u(0) = 1; t in [0, 2]")


@pytest.fixture(scope="module")
def forced():
    return fdec.compile("u' = f; u(0) = 0; t in [0, 1]", params={"f": np.cos})


def process_pool():
    return ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"))


@contextmanager
def dask_cluster():
    from distributed import Client, LocalCluster

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster, Client(cluster) as client:
        yield client.get_executor()


class Awkward(Exception):
    """Pickles, but does not unpickle."""

    def __init__(self, first, second):
        super().__init__(first + second)


def awkward(_):
    raise Awkward("no ", "data")


def divide_by_zero(_):
    return 1 / 0


def crash(_):
    os._exit(1)


@pytest.mark.parametrize("executor", [nullcontext, ThreadPoolExecutor, process_pool, dask_cluster])
def test_results_come_in_order_and_a_failure_keeps_its_place(problem, executor):
    members = [{"k": 3}, {"k": 0.5}, {"rate": 1}, {"k": 3}, {}]
    with executor() as running, pytest.warns(UserWarning, match="1 of 5 members failed.*index 2") as caught:
        results = problem.sweep(members, executor=running)
    assert [warning.filename for warning in caught if "members" in str(warning.message)] == [__file__]
    assert isinstance(results.pop(2), fdec.ArgumentError)
    assert abs(np.array([u(1.0) for u in results]) - erfcx([3, 0.5, 3, 1])).max() < 1e-12


def test_a_process_pool_survives_bad_functions_and_reports_its_own_end(forced):
    functions = [lambda t: t, awkward, divide_by_zero, np.exp, crash]
    with process_pool() as pool:
        with pytest.warns(UserWarning, match="index 0, 1, 2, 4"):
            results = forced.sweep([{"f": f} for f in functions], executor=pool)
        with pytest.warns(UserWarning, match="Broken"):
            results += forced.sweep([{}], executor=pool)
    assert abs(results.pop(3)(1.0) - (np.e - 1)) < 1e-12
    assert all(isinstance(result, fdec.FdecError) for result in results)
    assert "pickle" in str(results[0])
    assert "no data" in str(results[1])
    assert isinstance(results[2].__cause__, ZeroDivisionError)


def test_accuracy_warnings_reach_the_caller(problem):
    with ThreadPoolExecutor() as pool, pytest.warns(fdec.AccuracyWarning, match="Member 1") as caught:
        problem.sweep(({"k": k} for k in (0, 1)), executor=pool, method="banded", n=4)
    assert len(caught) == 1


def test_ctrl_c_cancels_what_is_pending(problem):
    class Interrupted(Future):
        def result(self):
            raise KeyboardInterrupt

    class Idle(Executor):
        futures = []

        def submit(self, _):
            self.futures.append(Interrupted())
            return self.futures[-1]

    with pytest.raises(KeyboardInterrupt):
        problem.sweep([{}] * 3, executor=Idle())
    assert [future.cancelled() for future in Idle.futures] == [True] * 3


def test_arguments(problem):
    assert problem.sweep([]) == []
    for members, executor in [({"k": [1, 2]}, None), ([1, 2], None), (3, None), ([{}], 4)]:
        with pytest.raises(fdec.ArgumentError):
            problem.sweep(members, executor=executor)
