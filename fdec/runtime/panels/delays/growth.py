"""Growing modes that a panel is too long to show, in a system with delays.

A lag puts the factor exp(-s lag) into the characteristic function of `panels.stability`. That brings infinitely many
roots, and the first to grow are fast oscillations next to the imaginary axis. So all roots are counted that are too
fast for the panel, and grow enough to matter over the interval. A lag longer than the panel is left out: the march
then follows it step by step, as data. That fails if the terms with no lag ring faster than the panel can follow, since
any lag may then drive that mode.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.between_nodes import AROUND
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.delays.rows import Delay, Lookback, is_within
from fdec.runtime.panels.delays.state import StateDelay
from fdec.runtime.panels.fast_modes import TILT, searched_modes
from fdec.runtime.panels.frozen import MOST_SEARCHED, MOST_WORK
from fdec.runtime.panels.rule import rule_of
from fdec.runtime.panels.stability import HARMLESS_GROWTH, SAMPLED_NODES, SEEN_GROWTH
from fdec.runtime.panels.trajectory import NODES

MOST_OCTAVES = 100  # above the panel's own rate, in which roots are looked for
# A panel with a higher rate is one of those that close in on a singularity. The octaves above it are no floats, and
# a mode there would show on the longer panels that follow.
FASTEST_RATE = 1e200
RESONANT = 2 * TILT  # a mode that is damped by more than this share has a peak as wide as the steps between radii
POINTS_IN_TURN = 16  # of exp(-s lag)
MOST_POINTS = 20_000  # on one contour, times the densities; past that it cannot tell
ALIKE = 0.02  # two tests whose numbers differ by less than about this share are one

CANNOT_TELL = (
    "A panel is longer than a lag, and a mode that is too fast for it grows, or the check cannot tell that none does."
)

Boxes = tuple[Array, Array, Array]  # a frozen kernel: see `Lookback.impulses`


class _Entries:
    """The Jacobian's entries at some samples, as `slopes[sample, entry]`, each with its equation and its row.

    A state-dependent delay is frozen as one more row, after the others. `delays` has each row that looks back.
    """

    def __init__(self, collocation: Collocation, t: Array, rows: Array, derivatives: Array, rates: Array) -> None:
        self.layout, self.span = collocation.layout, collocation.span
        self.rows, self.density_of_row = [*self.layout.integrals], self.layout.density_of_row.tolist()
        places, slopes = [*collocation.system.pattern], [*collocation.slopes(t, rows)]
        for each in collocation.system.functionals:
            if isinstance(each, StateDelay):
                points = rows[each.point].real
                places += [(each.equation, len(self.density_of_row)), (each.equation, each.point)]
                # Only on a panel longer than the lag is the source's slope at the earlier time about the present one.
                slopes += [-np.ones(len(t)), -derivatives[each.source] * is_within(t - points, rates)]
                at = partial(np.interp, xp=t, fp=points)
                self.rows.append(Delay(source=each.source, at=at, history=each.history))
                self.density_of_row.append(self.density_of_row[each.source])
        self.slopes, (self.equations, self.columns) = np.array(slopes).T, np.array(places).T
        rows_by_index = enumerate(self.rows, self.layout.densities)
        self.delays = {index: row for index, row in rows_by_index if isinstance(row, Lookback)}

    def by_density(self, entries: Array) -> Array:
        """For each row of entries, the matrix that sums them by equation and by the density that they come from."""
        matrices = np.zeros((self.layout.densities, self.layout.densities, len(entries)), entries.dtype)
        np.add.at(matrices, (self.equations, np.take(self.density_of_row, self.columns)), entries.T)
        return matrices.transpose(2, 0, 1)

    def along_chains(self, factors: Sequence[Array]) -> Array:
        """For each entry, the product of these factors of the integrals from its density to its row."""
        products = [np.ones_like(factors[0]) for _ in range(self.layout.densities)]
        for row, factor in zip(self.rows, factors, strict=True):
            products.append(products[row.source] * factor)
        return np.array(products)[self.columns].T


class _Frozen(NamedTuple):
    """The system at one sample, with the kernel there of each row that looks back."""

    entries: _Entries
    slopes: Array
    kernels: dict[int, Boxes]

    def parts(self, s: Array) -> tuple[Array, Array, Array]:
        """For each s: the matrix of the terms with no lag, that of the others, and a bound on each entry of that."""
        entries, transforms, is_prompt = self.entries, [], []
        for index, row in enumerate(entries.rows, entries.layout.densities):
            lags, widths, areas = self.kernels.get(index, (np.zeros(1), np.zeros(1), np.ones(1)))
            across = np.outer(s, widths) + 1e-200
            transforms.append((np.exp(-np.outer(s, lags)) * -np.expm1(-across) / across) @ areas)
            transforms[-1] *= np.exp(row.log_transform(np.log(s)))
            is_prompt.append(np.array([not (lags.any() or widths.any())]))
        terms = self.slopes * entries.along_chains(transforms)
        lagged = terms * ~entries.along_chains(is_prompt)
        return entries.by_density(terms - lagged), entries.by_density(lagged), entries.by_density(abs(lagged))


def hidden_growth(collocation: Collocation, times: Array, values: Array, rates: Array, can_tell: bool) -> Array:
    """For each panel, whether a mode faster than its rate grows, or may do. Values are by panel, row and node.

    Unless it `can_tell`, some kernel has no transform, and any doubt on a panel longer than a lag counts as growth.
    """
    layout, rule = collocation.layout, rule_of(times.shape[1], False)
    derivatives = values @ rule.slope * (rates / SEEN_GROWTH)[:, None, None]
    rows, derivatives = (np.hstack(list(each[:, :, SAMPLED_NODES])) for each in (values, derivatives))
    t = times[:, SAMPLED_NODES].ravel()
    per_panel = len(t) // len(times)
    rates = np.repeat(rates, per_panel)
    entries = _Entries(collocation, t, rows, derivatives, rates)
    fastest = rates * rule.size / NODES  # more nodes follow faster modes
    suspects, slopes = _suspects(entries, t, rates, fastest), entries.slopes
    suspects = suspects[fastest[suspects] < FASTEST_RATE]
    stride = 1 + len(suspects) // max(8, min(300, MOST_WORK // layout.densities**2))
    grows, verdicts, verdict = np.zeros(len(t), bool), dict[bytes, bool](), False
    resonances: dict[bytes, Array] = {}  # by the slopes
    for count, index in enumerate(suspects):
        if verdict and count and index // per_panel == suspects[count - 1] // per_panel:
            continue  # this panel is settled
        if count % stride == 0:
            kernels = {row: _within(delay.impulses(t[index]), rates[index]) for row, delay in entries.delays.items()}
            sizes = [abs(part).sum() for boxes in kernels.values() for part in boxes]
            key = _rounded([*slopes[index].real, *slopes[index].imag, *sizes, rates[index]])
            if key not in verdicts:
                frozen = _Frozen(entries, slopes[index], kernels)
                if can_tell and (exact := slopes[index].tobytes()) not in resonances:
                    resonances[exact] = _ringing(frozen, fastest[suspects].min())
                ringing = resonances[exact] if can_tell else np.zeros(0)
                ringing = ringing[ringing > fastest[index]]
                if len(ringing):
                    frozen = frozen._replace(
                        kernels={row: each.impulses(t[index]) for row, each in entries.delays.items()}
                    )
                verdicts[key] = _may_grow(frozen, fastest[index], ringing) if can_tell else any(sizes)
            verdict = verdicts[key]
        grows[index] = verdict
    return np.asarray(grows.reshape(len(times), -1).any(axis=1))


def _rounded(numbers: Sequence[float]) -> bytes:
    return np.round(np.arcsinh(np.array(numbers) * 1e100) / ALIKE).tobytes()


def _within(boxes: Boxes, rate: float) -> Boxes:
    """The kernel, or nothing if all of it lies before the panel."""
    lags, widths, areas = boxes
    return (lags, widths, areas) if is_within(lags.min(), rate) else (lags[:0], widths[:0], areas[:0])


def _suspects(entries: _Entries, t: Array, rates: Array, fastest: Array) -> Array:
    """The samples at which the integrals and delays together are as strong as the densities. No other has a root."""
    bounds = [row.bound(t, rates) if isinstance(row, Lookback) else fastest**-row.order for row in entries.rows]
    return np.flatnonzero(~(_strengths(entries, entries.slopes, bounds) < 1))


def _strengths(entries: _Entries, slopes: Array, bounds: Sequence[Array]) -> Array:
    """How strong the integrals and delays are beside the densities, if each magnifies by its bound."""
    on_densities = entries.columns < entries.layout.densities
    try:
        inverse = abs(np.linalg.inv(entries.by_density(slopes * on_densities)))
    except np.linalg.LinAlgError:
        return np.full(len(bounds[0]), np.nan)
    others = abs(slopes) * entries.along_chains(bounds) * ~on_densities
    loops = inverse @ entries.by_density(others)
    strengths = loops.sum(axis=2).max(axis=1)
    doubtful = np.isfinite(strengths) & (strengths >= 1)  # a norm depends on the units, and the eigenvalues do not
    strengths[doubtful] = abs(np.linalg.eigvals(loops[doubtful])).max(axis=1, initial=0)
    return strengths


def _octaves(frozen: _Frozen, rate: float) -> int:
    """How many octaves above the rate can hold a root, or the most that are searched if the bounds leave no end."""
    radii, bounds = rate * 2.0 ** np.arange(MOST_OCTAVES), []
    for index, row in enumerate(frozen.entries.rows, frozen.entries.layout.densities):
        if index in frozen.kernels:
            _, widths, areas = frozen.kernels[index]
            bounds.append(2 / np.maximum(np.outer(radii, widths), 2) @ abs(areas))
        else:
            bounds.append(radii**-row.order)
    strengths = _strengths(frozen.entries, frozen.slopes[None], bounds)
    # They are no numbers if the equations give no density directly, and stay large beside a neutral delay.
    return int((strengths < 1).argmax()) + 2 if strengths[-1] < 1 else MOST_OCTAVES


def _ringing(frozen: _Frozen, rate: float) -> Array:
    """The frequencies above the rate at which the terms with no lag ring. So narrow a resonance has to be sought."""
    entries = frozen.entries
    is_real = not np.iscomplexobj(frozen.slopes)
    if entries.layout.densities > MOST_SEARCHED or (is_real and entries.layout.total_order.sum() <= 1):
        return np.zeros(0)  # in real terms, ringing takes more than one derivative
    prompt = frozen._replace(kernels=dict.fromkeys(frozen.kernels, (np.zeros(0),) * 3))
    modes = searched_modes(
        lambda log_s: prompt.parts(np.exp(log_s))[0], rate, _octaves(prompt, rate) * np.log(2), is_real
    )
    frequencies = abs(modes.imag)
    return frequencies[(frequencies > rate) & (modes.real > -RESONANT * frequencies)]


def _may_grow(frozen: _Frozen, rate: float, ringing: Array) -> bool:
    """Whether a root lies to the right of the harmless rate, and further than `rate` from zero. Yes if in doubt.

    The contour comes down that line, going round zero on the right, and returns on a wide arc. Where the lagged terms
    are weaker than the others they cannot change the count. There they are faded out, and with them their turns.
    """
    octaves, harmless = _octaves(frozen, rate), min(HARMLESS_GROWTH / frozen.entries.span, rate / 2)
    longest = max(((lags + widths).max(initial=0) for lags, widths, _ in frozen.kernels.values()), default=0.0)
    radii = np.union1d(rate * 2.0 ** np.arange(0, octaves, 1 / 8), ringing)
    on_line = harmless + 1j * radii * np.sqrt(1 - (harmless / radii) ** 2)
    plain, _, lagged = frozen.parts(np.concatenate([on_line, on_line.conj()]))
    try:
        gains = abs(np.linalg.eigvals(abs(np.linalg.inv(plain)) @ lagged)).max(axis=1)
    except np.linalg.LinAlgError:
        return True
    strong = np.flatnonzero((gains.reshape(2, -1) >= 1).any(axis=0))
    highest = 1.1 * radii[strong[-1]] if len(strong) else rate
    turns = 2 * highest * longest / (2 * np.pi)
    if turns * POINTS_IN_TURN * plain.shape[1] > MOST_POINTS:
        return True

    def phases(places: Array) -> Array:
        """From -3 to 3: the outer arc to -2, the line to -1, the inner arc to 1, and the same below."""
        radius = rate * 2 ** (octaves * (abs(places) - 1).clip(0, 1))
        angle = np.arccos(harmless / radius) * np.minimum(3 - abs(places), abs(places)).clip(0, 1)
        plain, lagged, _ = frozen.parts(radius * np.exp(-1j * np.sign(places) * angle))
        return np.linalg.slogdet(plain + (2 - radius / highest).clip(0, 1)[:, None, None] * lagged)[0]

    evenly = np.linspace(rate, 2 * highest, 2 + int(turns * POINTS_IN_TURN))
    marks = np.concatenate([evenly, np.outer(ringing, 1 + AROUND).ravel().clip(rate)])
    half = np.union1d(
        np.linspace(0, 3, 3 * max(2 * octaves, 4 * POINTS_IN_TURN) + 1), 1 + np.log2(marks / rate) / octaves
    )
    places = np.concatenate([-half[:0:-1], half])
    values = phases(places)
    for _ in range(48):  # a lightly damped root lies next to the line, and is closed in on by halving
        angles = np.angle(values[1:] / values[:-1])
        coarse = np.flatnonzero(abs(angles) > 1.5)
        if not len(coarse):
            return not abs(angles.sum()) < np.pi
        if len(places) > 4 * MOST_POINTS:
            break
        added = (places[coarse] + places[coarse + 1]) / 2
        places, values = np.insert(places, coarse + 1, added), np.insert(values, coarse + 1, phases(added))
    return True
