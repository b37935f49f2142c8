"""Known answers in extended precision, by means that share nothing with fdec."""

from fractions import Fraction

import mpmath as mp

SERIES_UP_TO = 70  # in |z|^(1/a); beyond it the asymptotic series is good to exp(-70)


def exact(number: Fraction | float) -> mp.mpf:
    return mp.mpf(number.numerator) / number.denominator if isinstance(number, Fraction) else mp.mpf(number)


def mittag_leffler(rate: Fraction, t: Fraction | float, a: Fraction, b: Fraction) -> float:
    """t^(b-1) E_(a,b)(rate t^a), the inverse Laplace transform of s^(a-b) / (s^a - rate)."""
    with mp.workdps(65):
        t, order, shift = exact(t), exact(a), exact(b)
        z = exact(rate) * t**order
        radius = abs(z) ** (1 / order)
        total, k = mp.mpf(0), 0
        if radius < SERIES_UP_TO:
            while order * k < 3 * radius + 30:
                term = z**k * mp.rgamma(order * k + shift)
                total, k = total + term, k + 1
                if order * k > radius + 2 and abs(term) < 1e-30 * abs(total):
                    break
        else:
            while order * k < SERIES_UP_TO and abs(z) ** -k * mp.gamma(order * k + 2) > 1e-30 / abs(z):
                k += 1
                total -= z**-k * mp.rgamma(exact(b - a * k))
            for turn in range(-3, 4):  # the poles on the principal sheet
                angle = (mp.arg(z) + 2 * mp.pi * turn) / order
                if -mp.pi < angle <= mp.pi:
                    pole = radius * mp.expj(angle)
                    total += (pole ** (1 - shift) * mp.exp(pole)).real / order
        return float(t ** (shift - 1) * total)


# The Brusselator of order 0.7, by graded collocation on two meshes that agree to 5e-12.
BRUSSELATOR = {
    "t": [0.0001, 0.1, 3.7, 17.0, 33.0, 50.0, 61.0, 75.0, 95.0, 100.0],
    "x": [
        1.2004046833093214,
        1.2492668634889785,
        0.7976651684787706,
        0.8065789314724802,
        1.1526820595455183,
        1.0320811291969847,
        0.7701707871702732,
        0.9256113270833474,
        1.3340342672588381,
        0.8538315674238934,
    ],
    "y": [
        2.7992459975117714,
        2.6995273098420256,
        3.283701748550383,
        3.38967938256016,
        2.5359752458230616,
        3.214712676397899,
        3.401765086232015,
        3.3618561797996964,
        2.7184210061510536,
        3.4365640296500195,
    ],
}
