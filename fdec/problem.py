"""A compiled problem. Solving it runs its generated module, and needs neither lark nor sympy."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fdec.errors import ArgumentError, SolveError
from fdec.inputs import Inputs
from fdec.module import Module
from fdec.runtime.job import Job
from fdec.runtime.numbers import Array
from fdec.runtime.options import AUTO, DEFAULT_COUNT, DEFAULT_TOL, Options
from fdec.runtime.solution import Solution

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from fdec.fitting import Fit
    from fdec.planning.plan import Plan
    from fdec.runtime.spectrum import Spectrum

Guess = str | Mapping[str, str | float] | None
Params = Mapping[str, Any] | None

MODULES_KEPT = 32


class Problem:
    """A compiled problem, made by `fdec.compile` and `fdec.load`.

    One module serves all parameters that leave the kind of problem as it is. For others, such as an order that
    passes a whole number, the text is compiled once more and that module is kept too.

    Attributes:
        text: The problem as it was typed.
        unknowns: Their names, in the order of a solution's rows.
        notes: What the compiler assumed, where the text left a choice.

    Example:
        >>> fdec.compile("x' = y; y' = -x; x(0) = 0; y(0) = 1; t in [0, 1]").unknowns
        ('x', 'y')
    """

    def __init__(self, text: str, params: Params = None, guess: Guess = None) -> None:
        if not isinstance(text, str):
            raise ArgumentError(f"A problem is a string, not a {type(text).__name__}.", "For a file, use fdec.load.")
        self.text = text
        self._guess = guess
        self._modules: list[Module] = []
        self._inputs = Inputs.checked(params)
        plan, module = self._translate(self._inputs)
        self._plan: Plan | None = plan
        self._modules.append(module)
        self.unknowns: tuple[str, ...] = tuple(unknown.name for unknown in plan.form.model.as_written.unknowns)
        self.notes: tuple[str, ...] = plan.form.notes
        if plan.form.checks:
            self.solve_quietly()  # only the solution can tell a redundant condition from a contradictory one

    @property
    def source(self) -> str:
        """The generated Python module, for the parameters that the problem was compiled with.

        Parameters of another kind run another module, which is their solution's `source`.

        Example:
            >>> "def solve(" in fdec.compile("u + I^(1/2) u = 1").source
            True
        """
        return self._modules[0].source

    def solve(
        self, params: Params = None, tol: float = DEFAULT_TOL, method: str = AUTO, n: int | None = None
    ) -> Solution:
        """Solves the problem by running its module.

        Args:
            params: Numbers or functions by name, in place of those that the problem was compiled with.
            tol: The error to aim for, relative to the solution's largest value.
            method: "auto", "banded", "panels", "dense" or "convolution".
            n: The banded method's number of coefficients per basis, which selects that method. Left out, it adapts.

        Returns:
            The solution. If its estimated `error` exceeds `tol`, it comes with an AccuracyWarning.

        Example:
            >>> problem = fdec.compile("k = 1; u' = k; u(0) = 0; t in [0, 2]")
            >>> round(problem.solve({"k": 3})(2), 9)
            6.0
        """
        solution = self.solve_quietly(params, tol, method, n)
        solution.warn_if_short(stacklevel=2)
        return solution

    def solve_quietly(
        self, params: Params = None, tol: float = DEFAULT_TOL, method: str = AUTO, n: int | None = None
    ) -> Solution:
        """As `solve`, with the same arguments, but without the AccuracyWarning.

        Returns:
            The solution. It is for the caller to look at its `error`.

        Example:
            >>> u = fdec.compile("u + I^(1/2) u = 1").solve_quietly(n=3)
            >>> u.error > u.tol
            True
        """
        return self._run(Options(tol, method, n), params)

    def eigs(
        self, k: int = DEFAULT_COUNT, near: complex | None = None, params: Params = None, tol: float = DEFAULT_TOL
    ) -> "Spectrum":
        """Finds values of the name that the text gives after `eigenvalue:`, with their eigenfunctions.

        Args:
            k: How many to find. Those furthest from where they accumulate come first: the smallest, for a
                differential operator, and the largest, for an integral one.
            near: A number, real or complex. The eigenvalues nearest to it then come first.
            params: As for `solve`.
            tol: The relative error to aim for in each eigenvalue.

        Returns:
            The spectrum. If it has fewer than k eigenvalues, or one misses `tol`, it comes with an AccuracyWarning.

        Example:
            >>> problem = fdec.compile("eigenvalue: e; c = 1; -u'' + c u = e u; u(0) = 0; u(pi) = 0")
            >>> problem.eigs(2, params={"c": 10}).values.round(9)
            array([11., 14.])
        """
        spectrum = self.eigs_quietly(k, near, params, tol)
        spectrum.warn_if_short(stacklevel=2)
        return spectrum

    def eigs_quietly(
        self, k: int = DEFAULT_COUNT, near: complex | None = None, params: Params = None, tol: float = DEFAULT_TOL
    ) -> "Spectrum":
        """As `eigs`, with the same arguments, but without the AccuracyWarning.

        Returns:
            The spectrum. It is for the caller to look at its length and its `errors`.

        Example:
            >>> len(fdec.compile("eigenvalue: e; e u = int(x s u(s), s, 0, 1); x in [0, 1]").eigs_quietly(3))
            1
        """
        from fdec.runtime.spectrum import spectrum_of

        return spectrum_of(self._job(params), k, near, tol)

    def sweep(
        self,
        members: Iterable[Mapping[str, Any]],
        executor: "Executor | None" = None,
        *,
        tol: float = DEFAULT_TOL,
        method: str = AUTO,
        n: int | None = None,
    ) -> list[Any]:
        """Solves for many sets of parameters. Members that are alike are solved together, which is faster than a loop.

        Args:
            members: The `params` of each solve.
            executor: Any concurrent.futures executor, which gets them in batches. Left out, the solves run here.
            tol: As for `solve`.
            method: As for `solve`.
            n: As for `solve`.

        Returns:
            A solution for each member, in order. A member that fails leaves its error in its place, and a warning.

        Example:
            >>> problem = fdec.compile("k = 1; u' = k; u(0) = 0; t in [0, 2]")
            >>> [round(u(2), 9) for u in problem.sweep([{"k": 1}, {"k": 2}])]
            [2.0, 4.0]
        """
        from fdec.sweep import sweep

        return sweep(self._job, Options(tol, method, n), members, executor)

    def fit(self, data: Any, vary: Sequence[str] | None = None, **options: Any) -> "Fit":
        """Fits parameters to measurements. The problem itself stays as it is.

        Args:
            data: As for `fdec.fit`.
            vary: The parameters to fit, which start from the values that the problem was compiled with.
            **options: As for `fdec.fit`.

        Returns:
            The fit.

        Example:
            >>> problem = fdec.compile("k = 1; u' = k; u(0) = 0; t in [0, 2]")
            >>> round(problem.fit({"t": [1, 2], "u": [3.2, 5.9]}, ["k"]).params["k"], 6)
            3.0
        """
        from fdec.fitting import fit

        return fit(self, data, vary, **options)

    def explain(self) -> str:
        """Says what the compiler understood, which method will run at the default `tol`, and each method's plan.

        Returns:
            Text to print. A notebook shows it as tables.

        Example:
            >>> print(fdec.compile("u + I^(1/2) u = 1").explain())
            Problem
              normal form        u + I^(1/2) u = 1
            ...
        """
        from fdec.explain import explain

        return explain(self._planned(), self._job(None))

    def exact(self, x: ArrayLike, params: Params = None) -> dict[str, Array]:
        """Evaluates the text's `exact:` lines.

        Args:
            x: Points of the interval.
            params: As for `solve`.

        Returns:
            The values at `x`, for each unknown that has such a line.

        Example:
            >>> fdec.compile("u' = 2 t; u(0) = 0; t in [0, 3]; exact: u = t^2").exact([1, 3])
            {'u': array([1., 9.])}
        """
        from fdec.symbolic.exact import exact_values

        return exact_values(self._planned().form.model.as_written, self._with(params), np.asarray(x, float))

    def __repr__(self) -> str:
        return f"fdec.compile({self.text!r})"

    def _repr_latex_(self) -> str | None:
        from fdec.codegen.latex import typeset

        form = self._planned().form
        return None if form.model.arrays and form.model.arrays.space else typeset(form)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_plan": None}

    def _planned(self) -> "Plan":
        if self._plan is None:
            self._plan = self._translate(self._inputs)[0]
        return self._plan

    def _translate(self, inputs: Inputs) -> tuple["Plan", Module]:
        from fdec.compiler import translate

        return translate(self.text, inputs, self._guess)

    def _run(self, options: Options, params: Params) -> Solution:
        return self._job(params).run(options)

    def _job(self, params: Params) -> Job:
        """The job of the first module that takes these parameters. If none does, one is compiled for them."""
        given = self._with(params)
        for module in self._modules:
            if job := module.job(given):
                return job
        module = self._translate(given)[1]
        self._modules = [self._modules[0], module, *self._modules[1:MODULES_KEPT]]
        if job := module.job(given):
            return job
        raise SolveError("The parameters lie, to rounding, between two kinds of problem.", "Round them.")

    def _with(self, params: Params) -> Inputs:
        """The inputs that the problem was compiled with, overridden by `params`."""
        return self._inputs | Inputs.checked(params, known=self._modules[0].arguments)
