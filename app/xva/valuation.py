"""The exposure series: cash flows' value on a future day, as polynomials in the path's states.

Let P(t) be today's discount factor, x(t) the rate's state, and E the mean under the measure of the bond that pays at t.
In an affine model, with b the bond's slope for T - t years, an amount A due at T is worth on day t

    A P(T) / P(t) * exp(b x(t)) / E[exp(b x(t))] = level * exp(b z),    z = x(t) - the centre of the state's span.

Expanding exp(b z) and adding up the flows gives one polynomial for the whole book:

    V(t) = sum over k of a_k z^k,    a_k = sum over flows of level * b^k / k!.

So a path's cost does not grow with the number of flows. Coupons that have fixed add powers of the state's move since
their fixing; see `Valuation._running`, and `coupon_moments` for many that are valued daily. Values are in currency on
day t, undiscounted, and positive if owed to us.

The bond prices are those of Brigo and Mercurio (2006), "Interest Rate Models: Theory and Practice". Netting them by a
Taylor series is this project's own method.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import lgamma

import numpy as np

from gpu_kernels.arrays import Floats, Ints, Rows
from gpu_kernels.exposure_job import FIXING_TERM
from gpu_kernels.sources import table

from ..errors import InputError
from ..market.dates import DAYS_PER_YEAR
from .book import NEVER, CashFlows
from .paths import Timeline
from .pieces import Pieces, joined
from .ragged import ranges
from .rate_market import RateMarket
from .residuals import LinearTerms, Residuals

TOLERANCE = 1e-9  # of each flow, at the edge of the state's span
MAX_TERMS = 200
_PROBES = np.linspace(-1, 1, 57)
_NOISE_REACH = 7.0
_CHUNK_FLOWS = 2**15


@dataclass(frozen=True)
class ExponentialTerms:
    """Each is worth level * exp(slope * z + node_slope * d).

    z is the centred state on the day that it is seen, and d is the state at its node less the state on that day.
    """

    pieces: Ints  # ascending
    levels: Floats
    slopes: Floats
    nodes: Ints | None = None
    node_slopes: Floats | None = None


def terms_needed(arguments: Floats, log_tolerances: Floats | float) -> Ints:
    """How many terms the series of exp(x) needs, for |x| up to each argument y.

    It is the least n above y at which the first term left out, y^n / n!, is within the tolerance.
    """
    counts, short = np.ones(len(arguments), np.int64), np.ones(len(arguments), bool)
    with np.errstate(divide="ignore"):
        logs = np.log(arguments)
    for count in range(1, MAX_TERMS + 1):
        short &= ~((count * logs - lgamma(count + 1) <= log_tolerances) & (arguments < count))
        if not short.any():
            return counts
        counts += short
    raise InputError("moves bond prices too widely over this horizon to be simulated", "model", "volatility")


def _block_shapes(widest: Floats, steepest: Floats) -> tuple[Ints, Ints]:
    """The powers of u, and the terms in v for its first power, that exp(u + v) - exp(v) needs.

    |u| and |v| are up to each `widest` and `steepest`. Each later power of u has one term fewer, and on none of them is
    the first term left out, u^p v^k / (p! k!), over the tolerance.
    """
    powers = np.maximum(terms_needed(widest, np.log(TOLERANCE)) - 1, 1)
    terms, size = np.ones(len(powers), np.int64), np.ones(len(powers))
    for power in range(1, powers.max() + 1):
        size *= widest / power
        needed = terms_needed(steepest, np.log(TOLERANCE / np.maximum(size, TOLERANCE)))
        terms = np.maximum(terms, np.where(needed > 1, needed + power - 1, 1))
    return powers, terms


def taylor(slopes: Floats, terms: int) -> Floats:
    """[flows, terms]: slope^k / k!, from k = 0."""
    ratios = np.ones((len(slopes), terms))
    ratios[:, 1:] = slopes[:, None] / np.arange(1, terms)
    return ratios.cumprod(axis=1)


class Valuation:
    """Builds the series for a timeline. A piece is the value of one set of flows at one observation."""

    def __init__(self, rate_market: RateMarket, line: Timeline, check: Callable[[], None]) -> None:
        """`check` may raise, to stop the work."""
        self.rate_market, self.line, self.check = rate_market, line, check
        self.days, self.years = line.days[line.observed], line.years[line.observed]
        self.centres, self.reaches = rate_market.model.span(self.years)
        self._growth = np.exp(rate_market.discount.integral(self.years))

    def bonds(self, pieces: Ints, seen: Ints, present_values: Floats, slopes: Floats) -> ExponentialTerms:
        """Known amounts, with level = present value / P(t) * exp(b * centre) / E[exp(b x(t))].

        `seen` is the observation of each, `present_values` are today's, and `slopes` are the b.
        """
        exponents = slopes * self.centres[seen] - self.rate_market.model.log_forward_mean(slopes, self.years, seen)
        return ExponentialTerms(pieces, present_values * self._growth[seen] * np.exp(exponents), slopes)

    def of_flows(self, flows: Sequence[CashFlows], owners: Ints, seen: Ints) -> Pieces:
        """A piece for each pair of an owner, which is a position in `flows`, and an observation in `seen`.

        It holds the known amounts that are paid after that day, and the coupons that have fixed and are not yet paid.
        """
        days, amounts, until = _stacked([(each.ladder.days, each.ladder.amounts, each.ladder.until) for each in flows])
        self.check()
        paying = amounts != 0
        days, until = days[paying], until[paying]
        present_values = amounts[paying] * self.rate_market.factors[days & NEVER]
        coupons = [(c.fixing_days, c.payment_days, c.notionals, c.until) for c in (each.coupons for each in flows)]
        fixing_days, payment_days, notionals, coupons_until = _stacked(coupons)
        self.check()
        longest = int((payment_days - (fixing_days & NEVER)).max(initial=0))

        starts, today = owners * (NEVER + 1), self.days[seen]
        later = days.searchsorted(starts + today, "right"), days.searchsorted(starts + NEVER, "right")
        recent = [fixing_days.searchsorted(starts + day, "right") for day in (np.maximum(today - longest, -1), today)]
        load = np.cumsum(1 + later[1] - later[0] + 8 * (recent[1] - recent[0])) // _CHUNK_FLOWS
        batches = []
        for chunk in np.split(np.arange(len(seen)), np.flatnonzero(np.diff(load)) + 1):
            self.check()
            piece, flow = ranges(later[0][chunk], later[1][chunk])
            at = seen[chunk][piece]
            day = self.days[at]
            worth = present_values[flow] * (day <= until[flow])
            known = self.bonds(piece, at, worth, self.rate_market.slopes[(days[flow] & NEVER) - day])

            piece, row = ranges(recent[0][chunk], recent[1][chunk])
            day = today[chunk][piece]
            running = (payment_days[row] > day) & (day <= coupons_until[row])
            piece, row = piece[running], row[running]
            terms, residuals = self._running(
                seen[chunk], piece, fixing_days[row] & NEVER, payment_days[row], notionals[row]
            )
            if residuals and self.line.every_fixing:
                linear = residuals.on_paths(
                    self.rate_market, self.line, self.years[seen[chunk]], self.centres[seen[chunk]]
                )
                batches.append(self.polynomials(seen[chunk], known, terms, linear=linear))
            else:
                # One sign for all days, which flips with the trades', so that mirrored books have mirrored paths.
                signs = np.sign(np.append(notionals, 1)[fixing_days.searchsorted(starts[chunk])])
                noise = signs * residuals.deviations(len(chunk)) if residuals else 0.0
                batches.append(self.polynomials(seen[chunk], known, terms, noise))
        return joined(batches, self.check)

    def _running(
        self, seen: Ints, pieces: Ints, fixed_on: Ints, paid_on: Ints, notionals: Floats
    ) -> tuple[ExponentialTerms, Residuals | None]:
        """Coupons that fixed at s and pay N / P(s, T) at T. The -N that completes each payment is in the ladder.

        With b the bond's slope for T - t years, and g minus its slope for T - s years, that is worth on day t

            N P(s) / P(t) * exp(b x(t) + g x(s)) / E[exp(b x(t) + g x(s))] = level * exp((b + g) z + g d),

        where d = x(s) - x(t). A fixing between two nodes, whose bridge weights are l and r, is split between them in
        the ratio l : r, each with slope g (l + r). That keeps its mean, and the `Residuals` hold what it leaves out.
        """
        rate_market, line, at = self.rate_market, self.line, seen[pieces]
        values = notionals * rate_market.factors[fixed_on] * self._growth[at]
        slopes, bond = -rate_market.slopes[paid_on - fixed_on], rate_market.slopes[paid_on - self.days[at]]
        place = line.fixing_days.searchsorted(fixed_on)
        node_days, residuals = np.minimum(line.fixing_days[place], self.days[at]), None
        if (between := np.flatnonzero(node_days != fixed_on)).size:
            left_days = line.fixing_days[place[between] - 1]
            since, until = fixed_on[between] - left_days, node_days[between] - fixed_on[between]
            left, right, _ = rate_market.driver.bridge(since / DAYS_PER_YEAR, until / DAYS_PER_YEAR)
            days, weights = [left_days, fixed_on[between], node_days[between]], [-left, np.ones(len(left)), -right]
            residuals = Residuals(pieces[between], (values * slopes)[between], np.array(days), np.array(weights))
            slopes[between] *= left + right
            moved = values[between] * left / (left + right)
            values[between] -= moved
            node_days, values = np.append(node_days, left_days), np.append(values, moved)
            twice = np.append(np.arange(len(pieces)), between)
            pieces, slopes, bond = pieces[twice], slopes[twice], bond[twice]

        order = np.lexsort((node_days, pieces))
        pieces, node_days = pieces[order], node_days[order]
        values, slopes, bond = values[order], slopes[order], bond[order]
        at = seen[pieces]
        means = rate_market.model.log_joint_mean(bond, self.years[at], slopes, node_days / DAYS_PER_YEAR)
        levels = values * np.exp((bond + slopes) * self.centres[at] - means)
        terms = ExponentialTerms(pieces, levels, bond + slopes, line.days.searchsorted(node_days), slopes)
        return terms, residuals

    def polynomials(
        self,
        seen: Ints,
        known: ExponentialTerms,
        coupons: ExponentialTerms | None = None,
        noise: Floats | float = 0.0,
        linear: LinearTerms | None = None,
    ) -> Pieces:
        """Adds the terms up into each piece's series, with bounds on its value.

        A series is cut where the next term is under TOLERANCE of a flow's level at the edge of the span. `noise`
        multiplies one standard normal for each path, and `linear` adds first-order terms; both come from `Residuals`.
        """
        count, reaches, counts = len(seen), self.reaches[seen], np.full(len(seen), 2 if linear else 1)
        kinds = [each for each in (known, coupons) if each and len(each.pieces)]
        for each in kinds:
            steepest = np.zeros(count)
            np.maximum.at(steepest, each.pieces, np.abs(each.slopes))
            # Under CIR++ a bond is dearest at the foot of the span, and its series is judged against that price.
            room = steepest * reaches * (each is known and self.rate_market.square_root is not None)
            counts = np.maximum(counts, terms_needed(steepest * reaches, np.log(TOLERANCE) + room))
        series = np.zeros((count, counts.max(initial=1)))
        for each in kinds:
            firsts, levels = np.flatnonzero(np.diff(each.pieces, prepend=-1)), each.levels.copy()
            for power, column in enumerate(series.T, 1):
                column[each.pieces[firsts]] += np.add.reduceat(levels, firsts)
                levels *= each.slopes
                levels /= power
        series *= np.arange(series.shape[1]) < counts[:, None]
        if linear:
            series[:, :2] += linear.series

        values, points = np.zeros((count, len(_PROBES))), reaches[:, None] * _PROBES
        for column in series.T[::-1]:
            values = values * points + column[:, None]
        owners, fixings, blocks, largest = self._fixing_terms(seen, coupons)
        fixings["first_coefficient"] += series.size
        coefficients = np.append(series, blocks)
        if linear:
            firsts, years = len(coefficients) + np.arange(len(linear.nodes)), self.years[seen[linear.pieces]]
            more = table(FIXING_TERM, slot=linear.nodes, first_coefficient=firsts, stride=1, powers=1, terms=1)
            moves = self.rate_market.model.furthest_move(years, years - self.line.years[linear.nodes])
            owners, largest = np.append(owners, linear.pieces), np.append(largest, np.abs(linear.slopes) * moves)
            order, coefficients = owners.argsort(kind="stable"), np.append(coefficients, linear.slopes)
            owners, largest, fixings = owners[order], largest[order], np.concatenate([fixings, more])[order]
        margins = np.bincount(owners, largest, count) + _NOISE_REACH * np.abs(noise) + 0.01 * np.ptp(values, axis=1)
        return Pieces.of(
            seen,
            np.column_stack([values.min(axis=1) - margins, values.max(axis=1) + margins]),
            coefficients,
            fixings,
            noise=noise,
            first_coefficient=np.arange(count) * series.shape[1],
            terms=counts,
            first_fixing=owners.searchsorted(np.arange(count)),
            end_fixing=owners.searchsorted(np.arange(count), "right"),
        )

    def _fixing_terms(self, seen: Ints, coupons: ExponentialTerms | None) -> tuple[Ints, Rows, Floats, Floats]:
        """What coupons that fixed at an earlier node add: the sum over p >= 1 and k >= 0 of c[p, k] d^p z^k.

        Here c[p, k] is the sum over those coupons of level * node_slope^p * slope^k / (p! k!). For each piece and node,
        this returns the piece, its FIXING_TERM, the block c, and a bound on the size of the sum.
        """
        none = np.zeros(0, np.int64), np.zeros(0, FIXING_TERM), np.zeros((0, 1, 1)), np.zeros(0)
        if coupons is None or coupons.nodes is None or coupons.node_slopes is None:
            return none
        earlier = (coupons.nodes < self.line.observed[seen[coupons.pieces]]) & (coupons.node_slopes != 0)
        if not earlier.any():
            return none
        pieces, nodes = coupons.pieces[earlier], coupons.nodes[earlier]
        slopes, node_slopes = coupons.slopes[earlier], coupons.node_slopes[earlier]
        firsts = np.flatnonzero(np.diff(pieces * len(self.line.days) + nodes, prepend=-1))
        at = seen[pieces[firsts]]
        distances = self.rate_market.model.furthest_move(
            self.years[at], self.years[at] - self.line.years[nodes[firsts]]
        )
        reaches = self.reaches[at]
        counts, terms = _block_shapes(
            np.maximum.reduceat(np.abs(node_slopes), firsts) * distances,
            np.maximum.reduceat(np.abs(slopes), firsts) * reaches,
        )
        in_distance, in_state = taylor(node_slopes, counts.max() + 1)[:, 1:], taylor(slopes, terms.max())
        blocks = np.add.reduceat((coupons.levels[earlier, None] * in_distance)[:, :, None] * in_state[:, None], firsts)
        powers = distances[:, None] ** np.arange(1, blocks.shape[1] + 1), reaches[:, None] ** np.arange(blocks.shape[2])
        fixings = table(
            FIXING_TERM,
            slot=nodes[firsts],
            first_coefficient=np.arange(len(firsts)) * blocks[0].size,
            stride=blocks.shape[2],
            powers=counts,
            terms=terms,
        )
        return pieces[firsts], fixings, blocks, np.einsum("npk,np,nk->n", np.abs(blocks), *powers)


def _stacked(tables: Sequence[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    """The tables' columns end to end, sorted by the first: days, with their table's number in the bits above them."""
    keys, *others = (np.concatenate(column) for column in zip(*tables, strict=True))
    keys = keys + (np.arange(len(tables)) * (NEVER + 1)).repeat([len(each[0]) for each in tables])
    order = keys.argsort(kind="stable")
    return [column[order] for column in (keys, *others)]
