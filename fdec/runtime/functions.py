"""The language's functions on arrays, under the names that generated code uses."""

from typing import Any

import numpy as np
from numpy import arccos as acos
from numpy import arccosh as acosh
from numpy import arcsin as asin
from numpy import arcsinh as asinh
from numpy import arctan as atan
from numpy import arctanh as atanh
from numpy import conj, cos, cosh, exp, expm1, log, log1p, maximum, minimum, pi, sign, sin, sinh, sqrt, tan, tanh
from scipy import special
from scipy.special import erf, erfc, erfcx, gamma
from scipy.special import iv as besseli
from scipy.special import jv as besselj
from scipy.special import kv as besselk
from scipy.special import yv as bessely

from fdec.runtime.mittag_leffler import mittag_leffler

__all__ = [
    "acos", "acosh", "airyai", "airyaiprime", "airybi", "airybiprime", "asin", "asinh", "atan", "atanh", "besseli",
    "besselj", "besselk", "bessely", "conj", "cos", "cosh", "erf", "erfc", "erfcx", "exp", "expm1", "gamma", "log",
    "log1p", "maximum", "minimum", "mittag_leffler", "pi", "polygamma", "sign", "sin", "sinh", "sqrt", "step", "tan",
    "tanh",
]  # fmt: skip


def step(z: Any) -> Any:
    return np.heaviside(np.real(z), 0.5)


def polygamma(n: Any, z: Any) -> Any:
    """scipy has only the first of these for complex arguments."""
    return special.psi(z) if n == 0 else z * np.nan if np.iscomplexobj(z) else special.polygamma(n, z)


def airyai(z: Any) -> Any:
    return special.airy(z)[0]


def airyaiprime(z: Any) -> Any:
    return special.airy(z)[1]


def airybi(z: Any) -> Any:
    return special.airy(z)[2]


def airybiprime(z: Any) -> Any:
    return special.airy(z)[3]
