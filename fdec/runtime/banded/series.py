"""Sums of explicit powers of tau and of expansions in the bases: what the operators act on."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import rgamma

from fdec.errors import IllPosedError, UnsupportedError
from fdec.runtime.banded.basis import polynomials
from fdec.runtime.banded.block import Block, snapped
from fdec.runtime.numbers import Array, ceiling, is_whole, plain

APART = 1e-11  # exponents closer than this are the same


class Power(NamedTuple):
    """coefficient * tau^exponent. `size` is that of the terms that were summed for the coefficient.

    Where the blocks beside it hold several functions, the coefficient is an array with an entry for each.
    """

    exponent: float
    coefficient: Any
    size: float

    def scaled(self, factor: complex, order: float = 0.0) -> "Power":
        return Power(
            snapped(self.exponent - order) if order else self.exponent,
            self.coefficient * factor,
            self.size * abs(factor),
        )

    def as_block(self, s: int) -> Block:
        """tau^beta = Gamma(beta + 1) psi_0, whatever s is."""
        return Block(self.exponent, s, np.array(self.coefficient, ndmin=2), None, math.gamma(self.exponent + 1))


class Expansion(NamedTuple):
    """A known function or, if not `known`, the images of basis functions, from which no power can be split."""

    powers: list[Power]
    blocks: list[Block]
    known: bool = True

    @classmethod
    def of_powers(cls, terms: Iterable[tuple[complex, float]], length: float) -> "Expansion":
        """The sum of coefficient * t^power."""
        scaled = [(snapped(power), plain(coefficient) * length**power) for coefficient, power in terms if coefficient]
        return cls([Power(power, coefficient, abs(coefficient)) for power, coefficient in scaled], [])

    @property
    def size(self) -> float:
        """That of the largest term in the first function."""
        blocks = (abs(block.factor) * float(np.abs(block.entries[:, 0]).max()) for block in self.blocks)
        return max([0.0, *(power.size for power in self.powers), *blocks])

    def can_drop(self, power: Power, slack: float) -> bool:
        """Whether one of the powers is zero, to within `slack` times the size of the whole."""
        return slack == math.inf or bool(np.abs(power.coefficient).max() <= slack * self.size)

    def plus(self, other: "Expansion") -> "Expansion":
        return Expansion(self.powers + other.powers, self.blocks + other.blocks, self.known)

    def scaled(self, factor: complex) -> "Expansion":
        if factor == 1:
            return self
        return Expansion([p.scaled(factor) for p in self.powers], [b.scaled(factor) for b in self.blocks], self.known)

    def peeled(self, exponent: float) -> "Expansion":
        """The same function, with every power below `exponent` explicit and like powers collected."""
        powers, blocks = list(self.powers), []
        for block in self.blocks:
            while block.beta < exponent - APART and len(block.entries):
                coefficient, size, rest = block.peeled()
                powers.append(Power(block.beta, coefficient if len(coefficient) > 1 else coefficient.item(), size))
                block = rest
            if len(block.entries):
                blocks.append(block)
        return Expansion(_collected(powers) if len(powers) > 1 else powers, blocks)

    def differintegral(self, order: float, caputo: bool, length: float, slack: float) -> "Expansion":
        """The derivative with respect to t, or for a negative order the integral.

        A power that has none must be zero, to within `slack`.
        """
        scale, ordinary = length**-order, order > 0 and is_whole(order)
        # Powers up to `floor` have no such derivative, unless they are whole and Caputo's definition removes them.
        floor = -math.inf if ordinary else ceiling(order) - 1 if caputo else -1
        source = self.peeled(order) if self.known else self
        if source.blocks and min([block.beta for block in source.blocks]) < floor + APART:
            raise UnsupportedError(
                "An operator acts on a function that is too rough at the start for the banded method.",
                'Try method="panels".',
            )
        powers = []
        for power in source.powers:
            exponent = power.exponent
            if caputo and is_whole(exponent) and 0 <= exponent < order:
                continue
            if exponent < floor + APART:
                if not source.can_drop(power, slack):
                    raise _no_differintegral(order, caputo, exponent)
            elif factor := _power_rule(exponent, order):
                powers.append(power.scaled(factor * scale, order))
        return Expansion(powers, [block.scaled(scale, order) for block in source.blocks], self.known)

    def times(self, power: float, chebyshev: Array) -> "Expansion":
        """The product with tau^power times a Chebyshev series."""
        source = self.peeled(2 * APART - 1 - min(power, 0)) if self.known else self
        if not (power >= 0 and is_whole(power)) and any(b.beta + min(power, 0) < APART - 1 for b in source.blocks):
            raise UnsupportedError(
                "A coefficient is too singular at the start for the banded method.", 'Try method="panels".'
            )
        product = Expansion([], [b.times_polynomial(chebyshev).times_power(power) for b in source.blocks], self.known)
        for term in source.powers:
            product = product.plus(_power_times(term.scaled(1.0, -power), chebyshev))
        return product

    def at(self, tau: float) -> Any:
        """The value of each function at one point past the start."""
        total = sum(power.coefficient * tau**power.exponent for power in self.powers)
        for block in self.blocks:
            row = polynomials(block.beta, block.s, block.all_degrees, np.array([tau]))[0]
            total = total + tau**block.beta * block.weighed(row)
        return total


def _collected(powers: list[Power]) -> list[Power]:
    merged: list[Power] = []
    for power in sorted(powers, key=lambda power: power.exponent):
        if merged and power.exponent - merged[-1].exponent < APART:
            last = merged.pop()
            power = Power(last.exponent, last.coefficient + power.coefficient, last.size + power.size)
        merged.append(power)
    return merged


def _power_rule(exponent: float, order: float) -> float:
    """D^a tau^p = Gamma(p + 1) / Gamma(p + 1 - a) tau^(p - a)."""
    if order > 0 and is_whole(order):
        return math.prod(exponent - k for k in range(round(order)))
    return math.gamma(exponent + 1) * float(rgamma(snapped(exponent + 1 - order)))


def _power_times(power: Power, chebyshev: Array) -> Expansion:
    if len(chebyshev) == 1:
        return Expansion([power.scaled(chebyshev[0].item())], [])
    if power.exponent > APART - 1:
        return Expansion([], [power.as_block(ceiling(power.exponent)).times_polynomial(chebyshev)])
    # No basis has so low a weight: take Taylor terms off the polynomial until one does.
    taylor = _power_times(power._replace(exponent=0.0), chebyshev).peeled(2 * APART - 1 - power.exponent)
    return taylor.times(power.exponent, np.ones(1))


def _no_differintegral(order: float, caputo: bool, exponent: float) -> IllPosedError:
    name = "integral" if order < 0 else "Caputo derivative" if caputo else "derivative"
    return IllPosedError(
        f"The {name} of order {abs(order):g} does not exist: its operand holds the power {exponent:g} of the "
        "distance from the start.",
        "Use the Riemann-Liouville derivative, or a lower order."
        if caputo and exponent > -1
        else "Apply it to a function that is integrable there.",
    )
