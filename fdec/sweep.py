"""One problem solved for many sets of parameters, here or on any concurrent.futures executor."""

import math
import os
import pickle
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Number
from time import monotonic
from typing import Any, TypeVar

from fdec.errors import AccuracyWarning, ArgumentError, FdecError, SolveError
from fdec.runtime.data.scan import DataScan
from fdec.runtime.job import Job
from fdec.runtime.options import Options
from fdec.runtime.output.progress import Progress
from fdec.runtime.solution import Solution
from fdec.runtime.sweeps.batches import MOST, batches_of, solved_together
from fdec.runtime.sweeps.member import Member

T = TypeVar("T")
Assemble = Callable[[Mapping[str, Any]], Job]
Numbered = list[tuple[int, dict[str, Any]]]  # sets of parameters, each with its index in the sweep

MOST_LISTED = 10
CALLER = 4  # the stack level, from a warning here, of the code that called Problem.sweep
MOST_WAITING = 4 * MOST  # members that are held, with their scans, while others that are akin to them may turn up
TASKS_PER_WORKER = 4  # more would even out the workers' loads, and fewer would let more members march together
# Seconds after which a task starts no single solve, and hands the rest of its batch back. Only a task that has not
# begun can be cancelled, or be taken by a worker that is idle.
LONGEST_TASK = 0.5


def sweep(
    assemble: Assemble, options: Options, members: Iterable[Mapping[str, Any]], executor: Executor | None = None
) -> list[Solution | FdecError]:
    """The solution of each member's job, in order. A member that fails leaves its error in its place, and a warning."""
    numbered = list(enumerate(_checked(members)))
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ArgumentError(f"{executor!r} is not an executor.", "Give a concurrent.futures executor, or None.")
    futures: list[Future[Any]] = []
    caller = _Caller()
    found: dict[int, Solution | FdecError] = {}
    try:
        with Progress(len(numbered), "sweeping") as progress:
            if executor is None:
                attempts = _solved(
                    assemble, options, caller, numbered, lambda count: progress.expect(len(found) + count)
                )
            else:
                attempts = _solved_by(executor, partial(_all_solved, assemble, options, caller), numbered, futures)
            for index, result in attempts:
                found[index] = result.restore() if isinstance(result, _Failure) else result
                progress.advance_to(len(found))
    finally:
        caller.has_left = True
        for future in reversed(futures):  # from the back, so that no worker takes up the next one meanwhile
            future.cancel()
    results = [found[index] for index in range(len(numbered))]
    _warn_of_short(results)
    _warn_of_failed(results)
    return results


@dataclass
class _Caller:
    """Tells the tasks that run in threads when nobody waits for them. One in another process has only a copy."""

    has_left: bool = False


@dataclass(frozen=True)
class _Failure:
    """An error beside its cause, which pickling would otherwise drop."""

    error: FdecError
    cause: BaseException | None

    def restore(self) -> FdecError:
        self.error.__cause__ = self.cause
        return self.error

    def __reduce__(self) -> tuple[Any, ...]:
        # A result that does not unpickle breaks a whole process pool, and many exceptions do not.
        try:
            pickle.loads(pickle.dumps(self.cause))
        except Exception:
            return _Failure, (self.error, None)
        return _Failure, (self.error, self.cause)


def _checked(members: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    if isinstance(members, Iterable) and not isinstance(members, Mapping):
        copies = [dict(member) if isinstance(member, Mapping) else None for member in members]
        if None not in copies:
            return [copy for copy in copies if copy is not None]
    raise ArgumentError("A sweep takes a list of parameter sets.", 'Write it as [{"k": 1}, {"k": 2}].')


def _solved(
    assemble: Assemble,
    options: Options,
    caller: _Caller,
    numbered: Numbered,
    announce: Callable[[int], None] = lambda _: None,
    deadline: float = math.inf,
) -> Iterator[tuple[int, Solution | _Failure]]:
    """Each member's index and result, in any order. Those that can march with others wait for them.

    It will `announce` how many members it takes up next. After the deadline it leaves out those that go alone.
    """
    for first in range(0, len(numbered), MOST_WAITING):
        waiting: dict[Member, int] = {}
        scans: dict[Hashable, DataScan] = {}
        for index, params in numbered[first : first + MOST_WAITING]:
            if caller.has_left:
                return
            member = _attempt(_member, assemble, params, options, scans)
            if not isinstance(member, Member):
                yield index, member
            elif member.kinship is not None:
                waiting[member] = index
            elif monotonic() < deadline:
                announce(1)
                yield index, _attempt(member.solution)
        for batch in batches_of(list(waiting)):
            if caller.has_left:
                return
            announce(len(batch))
            outcomes = solved_together(batch)
            for member in batch:
                if member in outcomes or monotonic() < deadline:
                    yield waiting[member], _attempt(member.solution, outcomes.get(member))


def _member(
    assemble: Assemble, params: dict[str, Any], options: Options, scans: dict[Hashable, DataScan]
) -> Member | Solution:
    """The member, ready to be solved. If anything is amiss with its job, a single solve says what."""
    job = assemble(params)
    with suppress(Exception):
        return Member(job, options, scans)
    return job.run(options)


def _attempt(function: Callable[..., T], *arguments: Any) -> T | _Failure:
    try:
        return function(*arguments)
    except FdecError as error:
        return _Failure(error, error.__cause__)
    except Exception as error:
        return _Failure(SolveError(f"The solve raised {error!r}.", "Check the functions in its params."), error)


def _all_solved(
    assemble: Assemble, options: Options, caller: _Caller, numbered: Numbered
) -> list[tuple[int, Solution | _Failure]]:
    """One task of an executor."""
    deadline = monotonic() + LONGEST_TASK if len(numbered) > 1 else math.inf
    return list(_solved(assemble, options, caller, numbered, deadline=deadline))


def _solved_by(
    executor: Executor, solve: Callable[[Numbered], Any], numbered: Numbered, futures: list[Future[Any]]
) -> Iterator[tuple[int, Solution | _Failure]]:
    """As `_solved`, in batches on the executor. Each task is added to `futures`.

    The members that a task hands back are sent again one by one. So are all of a batch that the executor fails on, so
    that only the one at fault is lost.
    """
    workers = getattr(executor, "_max_workers", None) or os.cpu_count() or 1  # no public attribute says how many
    batches = list(_batches(numbered, min(math.ceil(len(numbered) / (TASKS_PER_WORKER * workers)), MOST)))
    futures.extend(_submit(executor, partial(solve, batch)) for batch in batches)
    for batch, future in zip(batches, futures, strict=True):  # both lists grow
        try:
            results = future.result()
        except Exception as error:
            results = [(batch[0][0], _executor_failure(error))] if len(batch) == 1 else []
        answered = dict(results)
        for alone in ([member] for member in batch if member[0] not in answered):
            batches.append(alone)
            futures.append(_submit(executor, partial(solve, alone)))
        yield from results


def _batches(numbered: Numbered, size: int) -> Iterator[Numbered]:
    """Members that differ in numbers alone. A function that cannot be sent, or that ends its worker, has its own."""
    by_objects: dict[Hashable, Numbered] = defaultdict(list)
    for index, params in numbered:
        objects = frozenset((name, id(value)) for name, value in params.items() if not isinstance(value, Number))
        by_objects[objects].append((index, params))
    for alike in by_objects.values():
        yield from (alike[first : first + size] for first in range(0, len(alike), size))


def _submit(executor: Executor, task: Callable[[], T]) -> Future[T]:
    try:
        return executor.submit(task)
    except Exception as error:
        refused: Future[T] = Future()
        refused.set_exception(error)
        return refused


def _executor_failure(error: Exception) -> _Failure:
    remedy = "Check that its workers are running, and that params pickle: a lambda does not, a module's function does."
    return _Failure(SolveError(f"The executor failed with {error!r}.", remedy), error)


def _warn_of_short(results: list[Solution | FdecError]) -> None:
    for index, result in enumerate(results):
        if isinstance(result, Solution) and not result.error <= result.tol:
            message = f"Member {index} has the estimated error {result.error:.1e}, above tol = {result.tol:g}."
            warnings.warn(AccuracyWarning(f"{message} {result.outcome.shortfall}".strip()), stacklevel=CALLER)


def _warn_of_failed(results: list[Solution | FdecError]) -> None:
    failed = [index for index, result in enumerate(results) if isinstance(result, FdecError)]
    if failed:
        listed = ", ".join(map(str, failed[:MOST_LISTED])) + (", ..." if len(failed) > MOST_LISTED else "")
        warnings.warn(
            f"{len(failed)} of {len(results)} members failed, and the list holds an error at index {listed}. "
            f"The first: {results[failed[0]]}",
            stacklevel=CALLER,
        )
