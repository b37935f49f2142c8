"""The numbers that steer a march, each with its reason.

`python -m benchmarks.tuning` moves the main ones down and up, and counts factorisations on the Brusselator and on a
long relaxation. Those counts are the figures below. The optimum is flat: few changes move them by a tenth. The other
numbers are derived, or say what they trade off.
"""

from dataclasses import dataclass

from fdec.runtime.numbers import EPS


@dataclass(frozen=True)
class Tolerances:
    """From the user's `tol` for the whole solution to the tolerance for one panel."""

    # A panel gets tol over this, since the errors of panels add up and the estimate triples them. At tol = 1e-12 the
    # Brusselator's estimate is 4e-14. With 5 it is 1e-13, for an eighth less work, and 500 takes 7% more.
    margin: float = 50
    # From this tol on, rounding takes no part of it, and a second march can always mend a miss. The errors of panels
    # that far above rounding hardly add up: at tol = 1e-6 the Brusselator's estimate is twice the tolerance of one.
    lenient_from: float = 1e-9
    lenient_margin: float = 10
    finest: float = 3e-15  # Chebyshev coefficients computed from rounded values fall no lower
    coarsest: float = 1e-6  # a looser one would save few panels, and the checks between nodes need resolved rows
    careful_margin: float = 1000  # a second march asks for three more digits, or for as many as were missed
    retried_within: float = 30  # a miss of tol by less than this factor is worth a second march,
    retried_up_to: int = 300  # if the first had fewer panels than this, and so was cheap; if lenient, any miss is
    deep_dip: float = 1e4  # an unknown that falls by this factor and returns has lost as many digits

    def for_panel(self, tol: float) -> float:
        """The tolerance for one panel."""
        margin = self.lenient_margin if tol >= self.lenient_from else self.margin
        return min(max(tol / margin, self.finest), self.coarsest)


@dataclass(frozen=True)
class Lengths:
    """How long a panel is tried. A long guess risks a wasted solve, and a short one costs panels."""

    # The ideal length grows with the distance from a singularity, so the last panel's ideal is boosted for the next.
    first_factor: float = 1.2  # a segment's first panel holds the singularity, so its advice is capped at this,
    first_boost: float = 1.7  # and the second, which then ends about three times as far out, is boosted by this
    most_boost: float = 3.0  # with none, the relaxation takes nearly twice the work; 6 changes nothing
    least_trend: float = 0.6  # where ideal lengths shrink, the next shrinks by the root of their ratio, or of this
    most_factor: float = 6.0  # from one panel to the next; 2 costs the relaxation a third more, and 20 changes nothing
    most_factor_after_rejection: float = 1.5
    least_cut: float = 0.75  # a rejected panel shrinks by at least one rung of the ladder, which is 0.79
    unsolved_cut: float = 0.3  # where Newton's method failed, and gave no measure of how far off the length is
    deepest_cut_at_singularity: float = 1e-20  # seven such cuts reach the shortest first panel
    reach: float = 1.05  # a panel this near to its segment's end goes all the way, and leaves no sliver
    round_up: float = 0.3  # a length this part of a rung below one takes it; 0 costs 10 to 25% more, 0.7 up to 8% less

    # Stretched panels after breaks, tuned on the records of benchmarks/samples.py.
    stretched_power: float = 5.0  # their error is that of the smooth part, and goes about like this power of the length
    stretched_aim: float = 0.8  # of the error allowed
    deepest_stretched_cut: float = 0.05
    gentle_cuts: int = 2  # after so many rejections that power is in doubt, and is measured instead
    after_stretched: float = 3.0  # the next panel is tried this many times as long
    reach_for_break: float = 1.8  # after one, a panel this near to the next break first tries to go all the way
    weighted_tries: int = 12  # of a panel with a weight, as order 0.05 needs; each costs a hundredth of grading

    # A panel that can be no shorter is kept unresolved. That passes a kink, but must not go on for ever.
    forced_cost: int = 3  # each such panel runs up this debt, and each resolved one pays back 1
    most_forced: int = 60  # so twenty in a row end the march
    forced_widening: float = 1.5  # across a jump each may be this much longer, so twenty span 1e-11 of the distance


@dataclass(frozen=True)
class Resolution:
    """How Chebyshev coefficients are read. The two exponents go with 24 nodes."""

    most_growth: float = 30  # within one panel, whose rounding errors grow as much as its solution does
    growth_safety: float = 0.9

    # The last coefficients of an entire function fall like length^21, and near a singularity more slowly.
    error_power: float = 14  # 7 or 21 move the Brusselator's work by under 5%
    cut_safety: float = 0.85  # so do 0.6 and 1
    deepest_cut: float = 0.25  # further from resolved than this, the power says nothing
    # A panel that needs only a part of its degrees grows by the inverse of that part to this power.
    degree_power: float = 1.4  # 0.7 gives it an eighth more panels, and 2.5 saves 6%, but guesses more boldly

    # Ratios of the last coefficients to those in the middle, or just before. A smooth row has about 1e-7 and 0.02.
    kink_decay: float = 1e-3  # to the middle: above this, a rough problem's coefficients may fall in waves
    flat_decay: float = 0.02  # to the middle: above this they are noise, or nothing is resolved yet
    levelled_decay: float = 0.2  # to those just before: above this they may have met a floor of noise
    flat_cut: float = 0.3

    noise_margin: float = 6  # three samples of the noise may all be several times smaller than the real thing
    # Noise is measured only for a panel's second rejection where it is unlikely: if the last measurement was `quiet`
    # times below the tails, or if none has been met yet and the tails are `loud`, for the rows' sizes.
    quiet: float = 100
    loud: float = 1e-9
    noise_fading: float = 0.9  # for each panel, so that a measurement, which costs about a solve, serves for several

    # A row that rises from zero is held to a part of the size that a longer trial showed, if that had one digit.
    foreseen_share: float = 0.3
    foreseen_share_locally: float = 1e-4  # in a careful march, which is run because small values matter
    other_branch: float = 1e-6  # a density that misses its known start by this part of its size is another root
    branch_checked_above: float = 1e-12  # of the interval: a shorter first panel would not find a better root

    # A first panel holds log t to ten digits only, and its weight magnifies that error towards the start. On so short
    # a part of the interval, a function is nearly its leading term alone, which can be fitted instead.
    logarithmic_start: float = 1e-12


@dataclass(frozen=True)
class Newton:
    """A `step` is the largest change in a watched row, over its size. A `rate` is a step over the one before."""

    patience: int = 12  # iterations, before a shorter panel is tried; 6 or 24 move the Brusselator's work by 2%
    last_patience: int = 48  # where the panel is tiny already, or is replayed and so cannot be shortened
    first_patience: int = 96  # the first panel has no earlier values to start from
    # An explicit system is the easier the shorter its panel, so one that takes more large steps than this is cut at
    # once. Its solution would hardly be resolved anyway.
    large_steps: int = 4
    large_step: float = 0.1
    misleading_step: float = 4  # a hint that was right in size and wrong in sign would take a step of 2
    iterations_per_setback: int = 8  # one step that grows is forgiven for this much patience

    # Its error has one sign from panel to panel, so it stays this far below their tolerance. Van der Pol's oscillator
    # magnifies it a thousandfold in six cycles.
    margin: float = 500
    resize_above: float = 0.2  # a step this large may have changed the rows' sizes, so they are taken again
    checking_step: float = 1e-4  # of each value: what is left after such a step is far smaller than the step
    # The Jacobian is factored again if the old one would need more steps than this. For the Brusselator,
    # 2 takes a fifth more factorisations and 7% fewer evaluations, and 6 a fifth fewer and a quarter more.
    steps_worth_refreshing: int = 4
    slow_rate: float = 0.1  # from here on, the residuals are compared with their own rounding errors
    stalled_rate: float = 0.5  # from here on, the steps to come may add up to more than the last
    noise_step: float = 1e-9  # a smaller step would square to rounding, so if it stalls it is noise
    residual_rounding: float = 8 * EPS  # of the sum of an equation's terms: a few roundings in each


@dataclass(frozen=True)
class Recurrence:
    """When an earlier passage of a solution serves as a precedent. Distances are relative to each row's size.

    With no precedents, the Brusselator takes half as many factorisations again.
    """

    nearness: float = 0.3  # of the distance that the rows travelled in the next panel's worth of nodes,
    least_travel: float = 1e-3  # which must be this much: a solution at rest is near to all its past
    # Of the ideal length. 0.8 costs the Brusselator an eighth more. 1 saves it 6%, but costs rejections at a loose tol.
    load: float = 0.9
    least_load: float = 1.3  # no cycle fits in less
    roughly_known: float = 1e-3  # a rejected panel with smaller tails is the guess for a shorter one
    covered: float = 1.001  # up to this share of it: a polynomial of degree 23 is worthless just beyond its panel
    shortest_rough: float = 1e-3  # of the interval: where there are switches, a shorter panel gets no such guess
    # A panel that was solved from a hint may miss the end of the last by so many times its own last coefficients.
    gap_in_row: float = 100
    gap_in_density: float = 1e4
    least_tails: float = 10 * EPS
    # The first try makes a row's slope times length^order this large. Resolved first panels have 2 to 16, and any
    # choice from 4 to 16 saves the same: a twentieth of the work on eight nonlinear problems at tol = 1e-6.
    first_feedback: float = 6
    least_first_share: float = 1e-3  # of the interval: a stiff problem may start on its slow solution, and need no less
    panels_kept: int = 128  # a cycle of van der Pol's oscillator takes about 45, and the search reads them all


@dataclass(frozen=True)
class NoiseProbe:
    """Steps over which the equations are differenced. They are not whole, or every sample would round alike."""

    gap_share: float = 1e-3  # of the gap between nodes: the sixth difference of resolved data is then below rounding
    fewest_ulps: float = 0.7  # of t: six such steps still pass several floats
    most_ulps: float = 1618  # enough to change every rounding, and far too few to show any curvature
    value_ulps: float = 7.3  # of the rows
    kink_ratio: float = 4  # a level this far above that at both neighbouring nodes is a kink


@dataclass(frozen=True)
class BlowUp:
    """A pole or a logarithm gains at least as much in each decade of the distance to it. A finite limit gains less."""

    fewest_panels: int = 10
    last_panel: float = 1e-10  # of the distance covered: the march has closed in on a point
    skipped: float = 4  # e-folds of distance next to the end, where the values have few digits
    farthest: float = 1e-3  # of the distance covered: further off, the leading term need not dominate
    least_gain_ratio: float = 0.7  # near half over far half: a logarithm has 1, and a square root about 0.01
    least_rise: float = 1.2  # over the far half, so that a nearly constant unknown does not count


TOLERANCES, LENGTHS, RESOLUTION = Tolerances(), Lengths(), Resolution()
NEWTON, RECURRENCE, NOISE_PROBE, BLOW_UP = Newton(), Recurrence(), NoiseProbe(), BlowUp()
