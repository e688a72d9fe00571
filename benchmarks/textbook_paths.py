"""A second method for exposure in several currencies, which shares no code with the service.

It takes the textbook's equations under the base currency's risk-neutral measure, drifts and all:

    r = f(0, t) + x,    dx = (y - a x - rho sigma sigma_X) dt + sigma dW,    dy = (sigma^2 - 2 a y) dt,
    P(t, T) = P(0, T) / P(0, t) exp(-B x - B^2 y / 2),    d ln X = (r_base - r - sigma_X^2 / 2) dt + sigma_X dW_X.

See Andersen and Piterbarg (2010), "Interest Rate Modeling", volume 2, on this form of Hull-White. Each day's law is by
the midpoint rule, and each trade is valued payment by payment. Dates must be unadjusted, and curves discount factors.
"""

from collections.abc import Callable, Iterator
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from gpu_kernels.arrays import Floats

DAY = 1 / 365
Json = dict[str, Any]


class Textbook:
    """Each currency's states are x, its integral, and the part of ln X that rates do not explain."""

    def __init__(self, request: Json, last_day: int) -> None:
        self.today, markets = date.fromisoformat(request["valuation_date"]), [request, *request.get("foreign", ())]
        self.codes = [each["currency"] for each in markets]
        self.spots = {each["currency"]: each.get("fx_spot", 1.0) for each in markets}
        self._curves = {each["currency"]: each["discount_curve"] for each in markets}
        self._curves |= {each["name"]: each["curve"] for each in request.get("projection_curves", ())}
        self.speeds = np.array([each["model"]["mean_reversion"] for each in markets])
        factors = [f"{kind}:{code}" for kind in ("rate", "fx") for code in self.codes]
        self._correlations = np.eye(len(factors))
        for each in request.get("correlations", ()):
            one, other = map(factors.index, each["between"])
            self._correlations[one, other] = self._correlations[other, one] = each["correlation"]
        given = [each["model"]["volatility"] for each in markets] + [each.get("fx_volatility", 0) for each in markets]
        self._volatilities = np.transpose([self._by_day(each, last_day) for each in given])
        self.variances = np.zeros((last_day + 1, len(markets)))
        for day, sigmas in enumerate(self._volatilities[:, : len(markets)]):
            decays = np.exp(-self.speeds * DAY)
            self.variances[day + 1] = self.variances[day] * decays**2 + sigmas**2 * decays * DAY
        self._laws = dict[tuple[int, int], tuple[Floats, Floats, Floats]]()

    def day(self, given: str | date) -> int:
        return (date.fromisoformat(str(given)) - self.today).days

    def _by_day(self, given: Any, days: int) -> Floats:
        if not isinstance(given, dict):
            return np.full(days, given, float)
        return np.array(given["values"])[np.searchsorted([*map(self.day, given["until"])], np.arange(days), "right")]

    def factor(self, name: str, day: int) -> float:
        curve = self._curves[name]
        days, factors = [0, *map(self.day, curve["dates"])], [1, *curve["discount_factors"]]
        assert day <= days[-1]
        return float(np.exp(np.interp(day, days, np.log(factors))))

    def _law(self, start: int, end: int) -> tuple[Floats, Floats, Floats]:
        """The later states are A z + b + C w, for standard normals w whose first matter most."""
        if (start, end) not in self._laws:
            n = len(self.codes)
            half, loads, own = np.eye(3 * n), np.zeros((3 * n, 2 * n)), np.arange(n)
            half[own, own], half[n + own, own] = (
                np.exp(-self.speeds * DAY / 2),
                DAY / 2 * np.exp(-self.speeds * DAY / 4),
            )
            loads[own, own] = loads[2 * n + own, n + own] = 1
            whole, carried, mean, covariance = half @ half, np.eye(3 * n), np.zeros(3 * n), np.zeros((3 * n, 3 * n))
            for day in range(start, end):
                sigmas = self._volatilities[day]
                shocks = self._correlations * np.outer(sigmas, sigmas)
                pulls = self.variances[day : day + 2].mean(axis=0) - shocks[own, n + own]
                mean = whole @ mean + half @ np.r_[pulls, 0 * own, -(sigmas[n:] ** 2) / 2] * DAY
                covariance = whole @ covariance @ whole.T + half @ loads @ shocks @ loads.T @ half.T * DAY
                carried = whole @ carried
            sizes, axes = np.linalg.eigh(covariance)
            self._laws[start, end] = carried, mean, (axes * np.sqrt(np.maximum(sizes, 0)))[:, ::-1]
        return self._laws[start, end]

    def paths(self, days: list[int], normals: Callable[[int, int], Floats]) -> "Paths":
        """`normals` gives [steps, states, paths]."""
        days = sorted({0, *days})
        draws = normals(len(days) - 1, 3 * len(self.codes))
        states = {0: np.zeros(draws.shape[1:])}
        for (start, end), shocks in zip(pairwise(days), draws, strict=True):
            carried, mean, root = self._law(start, end)
            states[end] = carried @ states[start] + mean[:, None] + root @ shocks
        return Paths(self, states)

    def periods(self, trade: Json, leg: Json) -> Iterator[tuple[int, int, float]]:
        """Their starts, ends and accruals."""
        start, end = (date.fromisoformat(trade[each]) for each in ("start", "maturity"))
        months = int(leg["frequency"][:-1]) * (12 if leg["frequency"][-1] == "Y" else 1)
        counts = range(12 * end.year + end.month - 1, 12 * start.year - months - 1, -months)
        rolled = (date(each // 12, each % 12 + 1, end.day) for each in counts)
        for first, last in pairwise(sorted({max(each, start) for each in rolled})):
            days_360 = 360 * (last.year - first.year) + 30 * (last.month - first.month) + last.day - first.day
            yield (
                self.day(first),
                self.day(last),
                (days_360 if leg["day_count"] == "30/360" else (last - first).days) / 360,
            )

    def fixing_days(self, trades: list[Json]) -> set[int]:
        legs = [(trade, leg) for trade in trades for leg in trade.get("legs", ())]
        return {day for each in legs for period in self.periods(*each) for day in period[:2]}


class Paths:
    def __init__(self, model: Textbook, states: dict[int, Floats]) -> None:
        self.model, self._states = model, states

    def _state(self, code: str, day: int, kind: int) -> Floats:
        return self._states[day][kind * len(self.model.codes) + self.model.codes.index(code)]

    def account(self, code: str, day: int) -> Floats:
        return np.exp(self._state(code, day, 1)) / self.model.factor(code, day)

    def discount(self, day: int) -> Floats:
        return 1 / self.account(self.model.codes[0], day)

    def fx(self, code: str, day: int) -> Floats:
        return self.model.spots[code] * np.exp(self._state(code, day, 2)) / self.discount(day) / self.account(code, day)

    def bond(self, code: str, day: int, due: int) -> Floats:
        model, number = self.model, self.model.codes.index(code)
        duration = -np.expm1(-model.speeds[number] * (due - day) * DAY) / model.speeds[number]
        exponent = duration * self._state(code, day, 0) + duration**2 * model.variances[day, number] / 2
        return model.factor(code, due) / model.factor(code, day) * np.exp(-exponent)

    def value(self, trade: Json, day: int) -> Any:
        """In the base currency, leaving out what is paid that day."""
        if self.model.day(trade["maturity"]) <= day:
            return 0.0
        if trade["type"] == "fx_forward":
            due, sides = self.model.day(trade["maturity"]), ((1, trade["buy"]), (-1, trade["sell"]))
            return sum(
                sign * each["amount"] * self.bond(each["currency"], day, due) * self.fx(each["currency"], day)
                for sign, each in sides
            )
        return sum(
            (1 if leg["direction"] == "receive" else -1) * leg["notional"] * self._leg(trade, leg, day)
            for leg in trade["legs"]
        )

    def _leg(self, trade: Json, leg: Json, day: int) -> Any:
        """A resetting leg must float on its discount curve and exchange its notional, so later periods cancel."""
        code, factor, total = leg["currency"], self.model.factor, 0.0
        index = leg.get("index") or code
        for start, end, accrual in self.model.periods(trade, leg):
            if end <= day or (start > day and "notional_currency" in leg):
                continue
            paid, opened = self.bond(code, day, end), self.bond(code, day, max(start, day))
            worth = paid * accrual * leg.get("fixed_rate", leg.get("spread_bp", 0) / 1e4)
            if "fixed_rate" not in leg:
                basis = factor(index, start) / factor(index, end) * factor(code, end) / factor(code, start)
                if start >= day:
                    grown = opened
                elif leg.get("overnight"):
                    grown = self.account(code, day) / self.account(code, start)
                else:
                    grown = paid / self.bond(code, start, end)
                worth += basis * grown - paid
            if leg.get("exchange_notional"):
                worth += paid - opened * (start > day)
            if other := leg.get("notional_currency"):
                worth *= self.fx(other, start) / self.fx(code, start)
            total += worth
        return total * self.fx(code, day)


def exact_cross_currency_cva(request: Json, points: int = 2**17) -> float:
    """Of one uncollateralised set, by integrating each date's exposure over the few days' states that it reads."""
    (book,), dates = request["netting_sets"], request["grid"]["dates"]
    model = Textbook(request, (date.fromisoformat(dates[-1]) - date.fromisoformat(request["valuation_date"])).days)
    legs = [(trade, leg) for trade in book["trades"] for leg in trade.get("legs", ()) if "fixed_rate" not in leg]
    periods, days, exposures = (
        {x[:2] for each in legs for x in model.periods(*each)},
        [*map(model.day, dates)],
        list[float](),
    )

    def normals(steps: int, states: int) -> Floats:
        uniforms = qmc.Sobol(steps * states, seed=len(exposures)).random(points).clip(1e-12)
        return ndtri(uniforms).T.reshape(states, steps, points).swapaxes(0, 1)

    for day in days:
        paths = model.paths([day, *(start for start, end in periods if start < day < end)], normals)
        value = sum(paths.value(trade, day) for trade in book["trades"])
        exposures.append(np.mean(paths.discount(day) * np.maximum(value, 0)))
    survival = np.exp(-book["counterparty"]["hazard_rate"] * DAY * np.array([0, *days]))
    return float((1 - book["counterparty"].get("recovery", 0.4)) * -np.diff(survival) @ exposures)
