"""The built-in functions, one record each, and the values of expressions in floating point.

Most are inert: sympy's own would compute gamma(10^9) exactly, and would split abs(u) into real and imaginary parts.
To add a function, declare its record here, and give fdec.runtime.functions a function of the same name.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from fdec.model.nodes import ArrayNode, Smoothness, Supplied, SuppliedField
from fdec.model.records import ARGUMENT, Formula, RealVariable, Record, declare, is_plainly_real, record_of
from fdec.model.records import Builtin as Builtin
from fdec.model.walks import nodes_of
from fdec.runtime import functions as numeric

EXACT_DENOMINATOR = 100
EXACT_BITS = 4000
EXACT_ROOT, ROOT_BITS = 4, 60  # sympy gathers roots of numbers under one radical, which soon overflows


def _function(name: str, *slopes: Formula | None, native: Any = None, also: str = "", **traits: Any) -> Any:
    """Declares a function. It is spelt by its name and as `also` lists, unless `spellings` are given."""
    return declare(Record(name, slopes, **{"spellings": f"{name} {also}", **traits}), native)


def _as_sympy_simplifies(native: Any) -> Callable[[sp.Expr], sp.Expr | None]:
    """sympy's exact values and shifts of a tangent, with the cotangents that it brings in written as reciprocals."""

    def simplified(z: sp.Expr) -> sp.Expr | None:
        result = native(z)
        if result.func is native and result.args == (z,):
            return None
        result = result.replace(sp.cot, lambda w: 1 / tan(w)).replace(sp.coth, lambda w: 1 / tanh(w))
        return result.replace(sp.tan, tan).replace(sp.tanh, tanh)

    return simplified


def _itself(z: sp.Expr) -> sp.Expr:
    return z


def _zero(z: sp.Expr) -> sp.Expr:
    return sp.S.Zero


def _zero_at_gamma_poles(z: sp.Expr) -> sp.Expr:
    """Vanishes at 0, -1, -2 and so on."""
    return sp.sin(sp.pi * minimum(z, sp.S.Half))


def _off_and_on(z: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    return sp.S.Zero, sp.S.One


def _of_rational(value: Callable[[sp.Expr], Any]) -> Callable[[sp.Expr], sp.Expr | None]:
    """The exact value at a fraction, where floating point could fall on the wrong side of a jump."""
    return lambda z: sp.Integer(int(value(z))) if z.is_Rational else None


def _masked(condition: sp.Expr, value: sp.Expr) -> sp.Expr | None:
    if condition == 0 or value == 0:
        return sp.S.Zero
    return condition * value if condition == 1 or value.is_Rational else None


# The records are laid out by hand, to read as a table.
# fmt: off
_function("exp", sp.exp, native=sp.exp, bare="phase", is_regular=True, decays_towards=-1)
_function("sin", sp.cos, native=sp.sin, bare="phase", inverse="asin", is_regular=True, is_bounded=True, is_wave=True)
_function("cos", lambda z: -sp.sin(z), native=sp.cos, bare="phase", inverse="acos", is_regular=True, is_bounded=True,
    is_wave=True)
_function("sinh", sp.cosh, native=sp.sinh, bare="phase", inverse="asinh", is_regular=True)
_function("cosh", sp.sinh, native=sp.cosh, bare="phase", inverse="acosh", is_regular=True)
_function("erf", lambda z: sp.erf(z).fdiff(), native=sp.erf, bare="factor", is_regular=True, is_bounded=True)
_function("erfc", lambda z: sp.erfc(z).fdiff(), native=sp.erfc, bare="factor", is_regular=True, is_bounded=True)

tan: Any = _function("tan", lambda z: 1 + tan(z) ** 2, bare="phase", inverse="atan", latex=r"\tan\left({0}\right)",
    simplified=_as_sympy_simplifies(sp.tan), poles=sp.cos)
tanh: Any = _function("tanh", lambda z: 1 - tanh(z) ** 2, bare="phase", inverse="atanh", latex=r"\tanh\left({0}\right)",
    simplified=_as_sympy_simplifies(sp.tanh), is_regular=True, is_bounded=True)
expm1: Any = _function("expm1", sp.exp, is_regular=True, decays_towards=-1)
erfcx: Any = _function("erfcx", lambda z: 2 * z * erfcx(z) - 2 / sp.sqrt(sp.pi), is_regular=True, decays_towards=1)

log: Any = _function("log", lambda z: 1 / z, also="ln", bare="factor", latex=r"\log\left({0}\right)", kinks=_itself,
    has_cut=True, grows_like_log=True)
log1p: Any = _function("log1p", lambda z: 1 / (1 + z), kinks=lambda z: 1 + z, has_cut=True, grows_like_log=True)
asin: Any = _function("asin", lambda z: 1 / sp.sqrt(1 - z**2), also="arcsin ArcSin", bare="factor",
    kinks=lambda z: 1 - z**2, has_cut=True, folds_back=True)
acos: Any = _function("acos", lambda z: -1 / sp.sqrt(1 - z**2), also="arccos ArcCos", bare="factor",
    kinks=lambda z: 1 - z**2, has_cut=True, folds_back=True)
atan: Any = _function("atan", lambda z: 1 / (1 + z**2), also="arctan ArcTan", bare="factor", has_cut=True,
    is_regular=True, is_bounded=True)
asinh: Any = _function("asinh", lambda z: 1 / sp.sqrt(1 + z**2), also="arcsinh arsinh ArcSinh", bare="factor",
    has_cut=True, is_regular=True, grows_like_log=True)
# One root of z^2 - 1 would have the wrong sign in the left half-plane.
acosh: Any = _function("acosh", lambda z: 1 / (sp.sqrt(z - 1) * sp.sqrt(z + 1)), also="arccosh arcosh ArcCosh",
    bare="factor", kinks=lambda z: 1 - z**2, has_cut=True, folds_back=True, grows_like_log=True)
atanh: Any = _function("atanh", lambda z: 1 / (1 - z**2), also="arctanh artanh ArcTanh", bare="factor",
    kinks=lambda z: 1 - z**2, has_cut=True, grows_like_log=True)

conj: Any = _function("conj", lambda z: sp.S.One, also="conjugate", latex=r"\overline{{{0}}}",
    simplified=lambda z: z if is_plainly_real(z) else None, real_slope=lambda z, slope, conjugate: conjugate,
    is_regular=True)
absolute: Any = _function("absolute", lambda z: conj(sign(z)), spellings="abs fabs", latex=r"\left|{0}\right|",
    real_slope=lambda z, slope, conjugate: (conj(sign(z)) * slope + sign(z) * conjugate) / 2, kinks=_itself,
    is_switch=True, branches=lambda z: (-z, z), is_regular=True)
sign: Any = _function("sign", _zero, also="sgn signum", bare="factor",
    real_slope=lambda z, slope, conjugate: (slope - sign(z) ** 2 * conjugate) / (2 * absolute(z)), kinks=_itself,
    is_switch=True, branches=lambda z: (sp.S.NegativeOne, sp.S.One), is_bounded=True)
step: Any = _function("step", _zero, also="heaviside HeavisideTheta UnitStep", latex=r"H\left({0}\right)",
    kinks=_itself, is_switch=True, branches=_off_and_on, is_bounded=True)
minimum: Any = _function("minimum", lambda y, z: step(z - y), lambda y, z: step(y - z), spellings="min minimum",
    is_folded=True, latex=r"\min\left({0}, {1}\right)", kinks=lambda y, z: y - z, is_switch=True,
    branches=lambda y, z: (y, z), equivalent=lambda y, z: (y + z - absolute(y - z)) / 2)
maximum: Any = _function("maximum", lambda y, z: step(y - z), lambda y, z: step(z - y), spellings="max maximum",
    is_folded=True, latex=r"\max\left({0}, {1}\right)", kinks=lambda y, z: y - z, is_switch=True,
    branches=lambda y, z: (z, y), equivalent=lambda y, z: (y + z + absolute(y - z)) / 2)

# Loads. Their words are common names too, so fdec.syntax.spelling.loads decides where they are meant.
is_positive: Any = _function("is_positive", _zero, spellings="", latex=r"\left[{0} > 0\right]", written="({0} > 0)",
    simplified=_of_rational(lambda z: z.p > 0), kinks=_itself, is_switch=True, branches=_off_and_on, is_bounded=True)
is_nonnegative: Any = _function("is_nonnegative", _zero, spellings="", latex=r"\left[{0} \ge 0\right]",
    written="({0} >= 0)", simplified=_of_rational(lambda z: z.p >= 0), kinks=_itself, is_switch=True,
    branches=_off_and_on, is_bounded=True)
rounded_down: Any = _function("rounded_down", _zero, spellings="", latex=r"\left\lfloor {0} \right\rfloor",
    written="floor({0})", simplified=_of_rational(lambda z: z.p // z.q), kinks=lambda z: sp.sin(sp.pi * z),
    is_switch=True, is_regular=True)
only_where: Any = _function("only_where", lambda c, z: sp.S.Zero, lambda c, z: c, spellings="", is_mask=True,
    latex=r"{0} \cdot \left({1}\right)", written="piecewise({0}, {1})", simplified=_masked)
# The n-th derivative of Dirac's delta.
unit_impulse: Any = _function("unit_impulse", None, lambda n, z: unit_impulse(n + 1, z), spellings="",
    latex=r"\delta^{{({0})}}\left({1}\right)")

gamma: Any = _function("gamma", lambda z: gamma(z) * polygamma(0, z), also="GAMMA", latex=r"\Gamma\left({0}\right)",
    poles=_zero_at_gamma_poles, equivalent=lambda z: gamma(z + 1) / z)
polygamma: Any = _function("polygamma", None, lambda n, z: polygamma(n + 1, z), also="PolyGamma",
    poles=lambda n, z: _zero_at_gamma_poles(z))
# The n-th derivative of 1 / gamma, which has no poles.
reciprocal_gamma: Any = _function("reciprocal_gamma", None, lambda n, z: reciprocal_gamma(n + 1, z), spellings="",
    is_regular=True)
euler_beta: Any = _function("euler_beta", lambda a, b: euler_beta(a, b) * (polygamma(0, a) - polygamma(0, a + b)),
    lambda a, b: euler_beta(a, b) * (polygamma(0, b) - polygamma(0, a + b)), spellings="beta",
    latex=r"B\left({0}, {1}\right)", equivalent=lambda a, b: gamma(a) * gamma(b) / gamma(a + b))

besselj: Any = _function("besselj", None, lambda n, z: (besselj(n - 1, z) - besselj(n + 1, z)) / 2,
    also="BesselJ bessel_j jv", is_bounded=True, power_at_zero=lambda n, z: n)
bessely: Any = _function("bessely", None, lambda n, z: (bessely(n - 1, z) - bessely(n + 1, z)) / 2,
    also="BesselY bessel_y yv", is_bounded=True, power_at_zero=lambda n, z: -absolute(n), kinks=lambda n, z: z,
    has_cut=True)
besseli: Any = _function("besseli", None, lambda n, z: (besseli(n - 1, z) + besseli(n + 1, z)) / 2,
    also="BesselI bessel_i iv", power_at_zero=lambda n, z: n)
besselk: Any = _function("besselk", None, lambda n, z: -(besselk(n - 1, z) + besselk(n + 1, z)) / 2,
    also="BesselK bessel_k kv", decays_towards=1, power_at_zero=lambda n, z: -absolute(n), kinks=lambda n, z: z,
    has_cut=True)
airyai: Any = _function("airyai", lambda z: airyaiprime(z), also="AiryAi airy_ai Ai", is_regular=True, is_bounded=True)
airybi: Any = _function("airybi", lambda z: airybiprime(z), also="AiryBi airy_bi Bi", is_regular=True)
airyaiprime: Any = _function("airyaiprime", lambda z: z * airyai(z), also="AiryAiPrime", is_regular=True)
airybiprime: Any = _function("airybiprime", lambda z: z * airybi(z), also="AiryBiPrime", is_regular=True)
# Its spellings differ in their order of arguments, so fdec.reading.builtins has them.
mittag_leffler: Any = _function("mittag_leffler",
    lambda z, a, b: (mittag_leffler(z, a, a + b - 1) - (b - 1) * mittag_leffler(z, a, a + b)) / a, None, None,
    spellings="", latex=r"E_{{{1}, {2}}}\left({0}\right)", is_regular=True, decays_towards=-1)
# fmt: on

STEPS = (step, is_positive, is_nonnegative)  # they differ only in their value at zero
NATIVE = (sp.exp, sp.sin, sp.cos, tan, sp.sinh, sp.cosh, tanh, sp.erf, sp.erfc)  # those that sympy simplifies


def derivative_along_real(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative by a variable that is real, though the expression may be complex: conj(i t) has slope -i."""
    real = RealVariable()
    return expression.xreplace({variable: real}).diff(real).xreplace({real: variable})


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base^exponent, in floating point where the exact number would take sympy too long."""
    if exponent.is_Rational:
        bits = max((max(abs(n.p), n.q).bit_length() for n in nodes_of(base, sp.Rational)), default=1)
        if exponent.q > EXACT_DENOMINATOR:
            exponent = sp.Float(exponent, 17)
        elif bits * abs(exponent.p) > (EXACT_BITS if exponent.q == 1 else ROOT_BITS) or exponent.q > EXACT_ROOT:
            factor, rest = base.as_coeff_Mul()
            if abs(factor) != 1 and factor != 0:
                return sp.Float(abs(factor), 30) ** exponent * (sp.sign(factor) * rest) ** exponent
            if not base.free_symbols and base != -1:
                return base.evalf(30) ** sp.Float(exponent, 30)
    if exponent is sp.S.NegativeOne and base.is_Rational and base.p:
        return sp.Rational(base.q, base.p)  # as in 1/2; sympy's general route asks many questions first
    result = base**exponent
    return result.replace(sp.Abs, absolute) if (base.is_Pow or base.is_Mul) and result.has(sp.Abs) else result


def evaluate(expression: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    """The expression in floating point. Values are numbers, arrays, or Python functions for `Supplied`.

    Overflow and invalid operations give inf and nan, in silence.
    """
    if expression.is_Atom:
        return _value_of_atom(expression, values)
    with np.errstate(all="ignore"):
        return _evaluate(expression, values)


def _evaluate(node: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    if node.is_Atom:
        return _value_of_atom(node, values)
    if isinstance(node, Smoothness):
        return values[node.args[0]].smoothness
    if isinstance(node, SuppliedField):
        return values[node.args[0]](*(_evaluate(argument, values) for argument in node.args[1:]))
    if isinstance(node, Supplied):
        return values[node.args[0]](_evaluate(node.args[1], values), *map(int, node.args[2:]))
    arguments = [_evaluate(argument, values) for argument in node.args]
    if node.is_Add:
        return sum(arguments)
    if node.is_Mul:
        return math.prod(arguments)
    if node.is_Pow:
        base, exponent = arguments
        if node.base.is_number and not node.exp.is_integer and np.isreal(base) and base < 0:
            base = complex(base)
        return np.power(base + 0, exponent)  # adding zero clears a negative zero, which would pick the wrong branch
    if isinstance(node, ArrayNode):
        return node.value(*arguments)
    return _value_of_call(record_of(node), arguments, values)


def _value_of_atom(atom: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    if atom.is_Symbol:
        return values[atom]
    if atom.is_Rational and abs(atom.p) < 2**53:  # sympy's own conversion is the slow one, but cannot overflow
        return np.float64(atom.p / atom.q)
    if atom is sp.I:
        return np.complex128(1j)
    return np.float64(math.nan if atom is sp.zoo else float(atom))


def _value_of_call(record: Record, arguments: list[Any], values: Mapping[sp.Symbol, Any]) -> Any:
    if record.quotient:
        formula, radius, centre = record.quotient
        return numeric.removable(lambda z: _evaluate(formula, {ARGUMENT: z}), radius, arguments[0], centre)
    if record.inverts:
        rise, slope = (lambda z, each=each: _evaluate(each, {**values, ARGUMENT: z}) for each in record.inverts[:2])
        return numeric.inverted(rise, slope, _evaluate(record.inverts[2], values), arguments[0])
    return getattr(numeric, record.name)(*arguments)
