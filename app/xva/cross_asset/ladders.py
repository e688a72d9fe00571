"""Payments that have not begun to fix, as one polynomial for each currency and day, however many they are.

With C the middle of a currency's durations, a payment of duration B and present value A is worth, discounted,

    A M exp(b w - b^2 v / 2),    b = C - B,    M = exp(F - I - C u - its variance / 2),

where w is u less its covariance with ln M, and v is its variance. The exponential is the sum of b^k He_k(w) / k!, for
Hermite's polynomials of variance v. Stopping that series keeps the mean exactly, and it stops where the rest has a root
mean square under 1e-10 of A. The arrangement is this project's own.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.special import factorial

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.program_job import Kind

from ...compute.program import NONE, Program
from ...market.cross_asset import FX, RATE, CrossAssetModel
from ..ragged import chunks, ranges
from .ledger import Ledger
from .payments import Column, Payments
from .readings import Reading, Slopes
from .states import LOG_DISCOUNT, RATE_STATE, States

TOLERANCE = 1e-10
_DEGREES = np.arange(2, 64)
_FACTORIALS = factorial(np.arange(_DEGREES[-1] + 2))
_CHUNK_PAIRS = 2**17


class Ladder:
    """One currency's netted payments. What the model decides is written at once, and what the curves do in `enter`."""

    def __init__(
        self, program: Program, states: States, payments: Payments, unmoved: CrossAssetModel, check: Callable[[], None]
    ) -> None:
        """`unmoved` sets the degrees, so that a small move in the model changes only the program's numbers."""
        model, days, self._check = states.model, states.line.seen_days, check
        self._payments = payments
        self._currency = currency = int(payments[Column.CURRENCY][0])
        self._firsts, self._ends = days.searchsorted(payments[Column.FIRST]), days.searchsorted(payments.bond_end_days)
        self._days = days = days[: self._ends.max()]
        self._due, self._extras = payments.as_bonds(model)
        self._durations = model.durations(currency, np.arange(self._due.max() + 1))
        self._speed = model.reversions[currency]
        self._middles = middles = (self._durations[self._due.max() - days] + self._extras.max()) / 2

        reach = middles * np.sqrt(unmoved.rate_variances(currency, days))
        enough = reach[:, None] ** (_DEGREES + 1) / np.sqrt(_FACTORIALS[_DEGREES + 1]) < TOLERANCE
        degrees = np.where(enough.any(axis=1), _DEGREES[enough.argmax(axis=1)], _DEGREES[-1])
        covariances = model.state_covariances(currency, currency)[days]
        loadings = np.c_[-middles, -np.ones(len(days)), np.ones(len(days))]
        shared, self._variances = np.einsum("dij,dj->di", covariances, loadings), covariances[:, 0, 0]
        rates = states.at(days, currency, RATE_STATE)
        sources, variances = np.c_[rates, states.at(days, currency, LOG_DISCOUNT)], (shared * loadings).sum(axis=1)
        self._scales = program.add(Kind.EXP, days, sources, loadings[:, ::2], -variances / 2)
        self._powers = powers = np.full((len(days), degrees.max()), NONE)
        powers[:, 0] = program.add(Kind.LINEAR, days, rates, 1.0, -shared[:, 0])
        for k in range(1, powers.shape[1]):
            rows = degrees > k
            powers[rows, k] = program.add(Kind.LINEAR, days[rows], powers[rows, k - 1], factors=powers[rows, 0])

        # The payments are in order of part and gate. Each such group has a row for each day of its life.
        keys = payments.table[[Column.PART, Column.GATE]]
        opens = np.append(True, np.diff(keys).any(axis=0))
        firsts = np.minimum.reduceat(self._firsts, np.flatnonzero(opens))
        ends = np.maximum.reduceat(self._ends, np.flatnonzero(opens))
        groups, self._seen = ranges(firsts, ends)
        self._parts, self._gates = keys[:, opens][:, groups].astype(np.int64)
        self._offsets = ((ends - firsts).cumsum() - ends)[opens.cumsum() - 1]
        self._kept = np.arange(powers.shape[1] + 1) <= degrees[self._seen, None]

    def enter(self, ledger: Ledger, values: Floats, gates: Ints) -> None:
        """`values` are the payments' today. `gates` ends with NONE, for those that have none."""
        seen, moments = self._seen, self._moments(values) * self._kept
        size, coefficients = moments.shape[1], moments.copy()
        for m, share in self._hermite_terms():
            coefficients[:, :-m] += moments[:, m:] * share
        coefficients /= _FACTORIALS[:size]

        def polynomials(terms: Floats) -> Ints:
            whens, powers, scales = self._days[seen], self._powers[seen], self._scales[seen]
            return ledger.program.add(Kind.LINEAR, whens, powers, terms[:, 1:], terms[:, 0], factors=scales)

        worth, own, deltas = polynomials(coefficients), gates[self._gates], None
        ledger.value(self._parts, seen, worth, 1.0, own)
        if ledger.keeps_deltas:
            slopes = np.roll(coefficients * np.arange(size), -1, axis=1) - self._middles[seen, None] * coefficients
            ledger.delta(FX, self._currency, seen, worth, 1.0, own)
            ledger.delta(RATE, self._currency, seen, deltas := polynomials(slopes), 1.0, own)
        ledger.readings.add(partial(self._readings, values, worth, deltas))

    def _hermite_terms(self) -> Iterator[tuple[int, Floats]]:
        """How far above each power's own moment another stands, and its share in that power's coefficient."""
        for m in range(1, (self._kept.shape[1] + 1) // 2):
            yield 2 * m, (-self._variances[self._seen, None] / 2) ** m / _FACTORIALS[m]

    def _pairs(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Of a payment and a row on whose day it counts, with its b. They come a few payments at a time."""
        for chunk in chunks(self._ends - self._firsts, _CHUNK_PAIRS):
            self._check()
            payments, seen = ranges(self._firsts[chunk], self._ends[chunk])
            payments += chunk.start
            durations = self._durations[self._due[payments] - self._days[seen]]
            slopes = self._middles[seen] - durations - (1 - self._speed * durations) * self._extras[payments]
            yield payments, self._offsets[payments] + seen, slopes

    def _moments(self, values: Floats) -> Floats:
        """[rows, k]: the sums of A b^k."""
        found = np.zeros(self._kept.shape[::-1])
        for payments, rows, slopes in self._pairs():
            first, terms = rows.min(), values[payments]
            rows -= first
            for moments in found:
                sums = np.bincount(rows, terms)
                moments[first : first + len(sums)] += sums
                terms *= slopes
        return found.T

    def _readings(self, values: Floats, worth: Ints, deltas: Ints | None, slopes: Slopes) -> Iterator[Reading]:
        """The steps of `enter`, transposed and in reverse. Arrays are [k, rows, batches]."""
        kept, powers = self._kept.T[:, :, None], np.arange(self._kept.shape[1])[:, None]
        pulls = slopes(worth, powers * self._kept.T) * kept
        if deltas is not None:
            theirs = slopes(deltas, powers * self._kept.T) * kept
            pulls += np.roll(theirs, 1, axis=0) * powers[:, :, None] - self._middles[self._seen, None] * theirs
        pulls /= _FACTORIALS[powers, None]
        by_moment, found = pulls.copy(), np.zeros((len(values), pulls.shape[2]))
        for m, share in self._hermite_terms():
            by_moment[m:] += pulls[:-m] * share
        by_moment *= kept
        for payments, rows, sizes in self._pairs():
            own = slice(payments[0], payments[-1] + 1)
            starts = payments.searchsorted(np.arange(own.start, own.stop + 1))
            terms = csr_array((values[payments], rows, starts), (len(starts) - 1, by_moment.shape[1]))
            for each in by_moment:
                found[own] += terms @ each
                terms.data *= sizes
        return self._payments.readings(found)
