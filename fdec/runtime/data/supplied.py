"""Python functions given through `params`."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fdec.errors import ArgumentError
from fdec.runtime.data.derivatives import Expansion
from fdec.runtime.data.slopes import Slope, is_second_opinion, limit_of, measured_slope
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import Array

Function = Callable[[Any], Any]

LARGEST_DENOMINATOR = 20
FIRST_EXPANSION, SECOND_EXPANSION = (512, 0), (450, 3)  # points and spare degrees, chosen only to differ
# Fractions of the interval at which a function's type is tried. More would cost time, and fewer would refuse more.
_SURVEY = np.append((np.arange(512) + 0.381966) / 512, 1.0)
_TRIED_ALONE = slice(0, None, 32)
CUT_SHORT = 1e-3  # of the largest value: above what an adaptive routine's values vary by from call to call


def supplied(name: str, function: Function, domain: Domain, power: float) -> Function:
    """The function over |x - start|^power, which is bounded. It is never called at the start itself.

    Given an order too, the result gives the function's derivative, as measured from its values.
    """
    nudge = domain.direction * max(math.ulp(domain.start), 1e-150)
    is_complex = functools.cache(lambda: _is_complex_somewhere(name, function, domain))

    @functools.cache
    def slope(x: float, order: int) -> Slope:
        return measured_slope(bounded, x, (domain.start if x == domain.end else domain.end) - x, order)

    @functools.cache
    def expansion(is_second: bool) -> Expansion:
        return Expansion(name, bounded, domain, *(SECOND_EXPANSION if is_second else FIRST_EXPANSION))

    @functools.cache
    def at_start() -> Any:
        return limit_of(bounded(domain.start + nudge * np.array([1.0, 4.0, 16.0])))

    def bounded(x: Any, order: int = 0) -> Any:
        if order and np.ndim(x):
            return expansion(is_second_opinion()).derivative(x, order)
        if order:
            return slope(float(x), order).as_used()
        if np.ndim(x) == 0 and x == domain.start and not power:
            return at_start()
        points = np.atleast_1d(x)
        points = np.where(abs(points - domain.start) < abs(nudge), domain.start + nudge, points)
        values = called(name, function, points)
        if is_complex():
            values = values.astype(complex)
        elif values.dtype.kind == "c":
            if values.imag.any():
                raise ArgumentError(
                    f"The function given for {name} is complex at {points[values.imag != 0][0]:.6g}, and real "
                    "nearly everywhere else.",
                    "Make it return complex numbers everywhere, by adding 0j.",
                )
            values = values.real
        return (values / abs(points - domain.start) ** power if power else values).reshape(np.shape(x))[()]

    return bounded


def history_function(name: str, function: Function) -> Function:
    """A function that only a history holds. It is never called inside the interval."""

    def checked(x: Any) -> Any:
        return called(name, function, np.atleast_1d(x)).reshape(np.shape(x))[()]

    return checked


def leading_power(name: str, function: Function, domain: Domain) -> float:
    """The power of |x - start| with which the function grows towards the start, or zero if it is bounded."""
    nearest = max(4 * math.ulp(domain.start), 1e-100 * domain.length)
    points = domain.position(nearest * np.array([1.0, 256.0]))
    with np.errstate(all="ignore"):
        near, far = abs(called(name, function, points))
        power = np.log(near / far) / np.log(np.divide(*domain.distance(points)))
        if not np.array_equal(abs(called(name, function, points)), [near, far], equal_nan=True):
            raise ArgumentError(
                f"The function given for {name} is not repeatable.", "Draw any random numbers beforehand."
            )
    if not -10 < power < -1e-3:
        return 0.0
    for denominator in range(1, LARGEST_DENOMINATOR + 1):
        if abs(power - round(power * denominator) / denominator) < 1e-4:
            return round(power * denominator) / denominator
    return math.floor(power * LARGEST_DENOMINATOR) / LARGEST_DENOMINATOR


def _is_complex_somewhere(name: str, function: Function, domain: Domain) -> bool:
    """The solvers choose between real and complex arithmetic once, so a function has to keep to one type.

    This also refuses a function whose values are cut to the type of the first one, as np.vectorize does.
    """
    points = domain.position(_SURVEY * domain.length)
    with np.errstate(all="ignore"):
        try:
            together = called(name, function, points)
            alone = np.concatenate([called(name, function, x) for x in points[_TRIED_ALONE, None]])
        except ArgumentError:  # as in f(t/2), it may be needed on only a part of the interval
            return np.iscomplexobj(called(name, function, points[:1]))
        is_cut = abs(alone - together[_TRIED_ALONE]) > CUT_SHORT * abs(alone[np.isfinite(alone)]).max(initial=0)
    if is_cut.any():
        raise ArgumentError(
            f"The function given for {name} has one value at {points[_TRIED_ALONE][is_cut][0]:.6g} alone, and "
            "another there in an array of points.",
            "If it uses np.vectorize, add otypes=[float] or [complex]: otherwise all values take the first one's type.",
        )
    return np.iscomplexobj(together)


def called(name: str, function: Function, points: Array) -> Array:
    remedy = (
        "Give a function that is defined on the whole interval, and that maps a numpy array to one of the same "
        "shape, as np.vectorize(f, otypes=[float]) makes."
    )
    if not callable(function):
        raise ArgumentError(f"The parameter {name} has to be a function.", remedy)
    try:
        if isinstance(function, np.vectorize) and function.otypes is None and function.signature is None:
            # It would cut every value to the type of the first, which may be a whole number.
            values = np.array([function.pyfunc(x) for x in points.ravel().tolist()]).reshape(points.shape)
        else:
            values = np.asarray(function(points.copy()))  # it may work in place, as with t -= 1
        return np.broadcast_to(values.astype(complex if values.dtype.kind == "c" else float), points.shape)
    except (TypeError, ValueError) as error:
        cause = f"The function given for {name} failed on an array of points: {str(error).rstrip('.')}."
        raise ArgumentError(cause, remedy) from error
