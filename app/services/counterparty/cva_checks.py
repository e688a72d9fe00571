"""Warnings that a netting set's figures call for."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...compute.simulation import Batches
from ...errors import Loc
from ...market.curves import Curve
from ...market.dates import DAYS_PER_YEAR
from ...xva.collateral import Collateral
from ...xva.exposure import Exposure
from ...xva.netting import NettingSet
from ...xva.rate_market import RateMarket
from ..warnings import Warnings

_RARE_EXPOSURE_ERRORS = 4  # a figure within this many standard errors of zero rests on a handful of paths
_BIAS_ERRORS, _BIAS_SHARE = 5, 1e-4  # a simulated curve must miss by both to be called biased
_COARSE_SHARE = 0.1
_SPIKE_WEIGHTS = 2 / 3, 1.5
_DEFAULT_GRID_SHARE, _STATED_GRID_SHARE = 0.01, 0.2  # of an adjustment: a larger grid error gets a warning
_GRID_ERRORS = 3  # if it is beyond these standard errors


@dataclass(frozen=True)
class SetChecks:
    group: NettingSet
    rate_market: RateMarket
    exposure: Exposure
    days: Ints  # of its dates
    batches: Batches
    loc: Loc
    warnings: Warnings

    def run(self, figures: dict[str, Floats], grid_errors: dict[str, Floats], today: date, *, sums_rows: bool) -> None:
        """Both are estimates. `sums_rows` is whether the adjustments are sums over the profile, not over every day."""
        book, terms = self.group.book, self.group.collateral
        if not book.last_day():
            return
        if book.last_day(less=1) < self.days[0]:
            outcome = "only its collateral is seen" if figures["cva"][0] else "its CVA is zero"
            outcome = outcome if sums_rows else "its profile and EPE miss the exposure that its CVA has"
            message = f"has paid out by the first grid date, {today + timedelta(int(self.days[0]))}, so {outcome}"
            self.warnings.add("unseen", self.loc, f"{message}; use a finer grid")
            return
        if self.rate_market.model.volatility:
            self._rare_exposure(figures)
        self._simulated_curves()
        if not sums_rows:
            self._far_from_daily(figures, grid_errors, ("cva", "dva"), _DEFAULT_GRID_SHARE, "state a grid")
        elif terms and (cause := self._spikes(terms)):
            self.warnings.add("spikes", self.loc, cause)
        elif not terms and (cause := self._coarse_grid(figures["cva"][0])):
            self.warnings.add("coarse", self.loc, cause)
        else:
            self._far_from_daily(figures, grid_errors, ("cva",), _STATED_GRID_SHARE, "leave out grid")
        if figures["cva"][0] and np.isnan(figures["cva_bp"][0]):
            self.warnings.add(
                "no notional", self.loc, "has no notional before it ends, so its running spreads are null"
            )

    @property
    def _years(self) -> Floats:
        return self.days / DAYS_PER_YEAR

    def _rare_exposure(self, figures: dict[str, Floats]) -> None:
        weights = self.group.parties.loss_weights(self._years)
        for name, side, its_weights in zip(("cva", "dva"), (1, -1), weights.T, strict=True):
            mean, error = figures[name]
            if its_weights.any() and mean <= _RARE_EXPOSURE_ERRORS * error and self.group.can_be_owed(side):
                message = f"few paths or none added to its {name.upper()}, so that and its error may be understated"
                self.warnings.add(f"rare {name}", self.loc, f"{message}; run more")

    def _simulated_curves(self) -> None:
        curves = list[tuple[Floats, Curve, Loc]]()
        if self.rate_market.square_root:
            curves.append((self.exposure.discount, self.rate_market.discount, ("model",)))
        if self.exposure.survival is not None:
            curves.append((self.exposure.survival, self.group.parties.counterparty.survival, (*self.loc, "wrong_way")))
        for by_batch, curve, loc in curves:
            means, errors = self.batches.estimate(by_batch)
            gaps = np.abs(means - curve.factor(self._years[: len(means)]))
            if np.any(gaps > np.maximum(_BIAS_ERRORS * errors, _BIAS_SHARE)):
                message = f"its paths miss their curve by up to {gaps.max():.2g}, so they are biased"
                self.warnings.add(f"bias {loc[-1]}", loc, f"{message}; lower max_step_days, or use the default scheme")

    def _far_from_daily(
        self, figures: dict[str, Floats], gaps: dict[str, Floats], names: tuple[str, ...], share: float, cure: str
    ) -> None:
        for name in names if gaps else ():
            (figure, error), (gap, doubt) = figures[name], gaps[name]
            is_far = abs(gap) > share * abs(figure - gap) + _GRID_ERRORS * max(doubt, error)
            if is_far and self.group.can_be_owed(1 if name == "cva" else -1):
                message = f"its {name.upper()} is over {share:.0%} from a daily grid's, by its grid_error; {cure}"
                self.warnings.add(f"grid error {name}", self.loc, message)

    def _coarse_grid(self, cva: float) -> str | None:
        """Each period takes the exposure at its end. That at its start is as fair, and should give much the same."""
        group, last_day = self.group, self.group.book.last_day()
        days = np.minimum(self.days[: self.days.searchsorted(last_day) + 1], last_day)
        means = np.r_[
            group.exposure_today(self.rate_market), self.batches.mean(self.exposure.positive), np.zeros(len(days))
        ]
        starts, ends = means[: len(days)], means[1 : len(days) + 1]
        weights = group.parties.loss_weights(days / DAYS_PER_YEAR)[:, 0]
        early, late = (float((each * weights).sum()) for each in (starts, ends))
        if cva and abs(early - late) > _COARSE_SHARE * late > 0:
            change = f"would move its CVA by {early / late - 1:+.0%}"
            return f"the grid is coarse for it: periods' opening exposures {change}"
        return None

    def _spikes(self, terms: Collateral) -> str | None:
        """Exposure spikes for a margin period after each payment, and a date stands for the whole step before it."""
        period_days, (days, amounts) = terms.period_days, self.group.book.flows.payments(self.rate_market.discount)
        amounts = np.abs(amounts) * (days + period_days <= self.days[-1] + 1)
        covered = np.append(0, self.days)
        seen_days = covered[self.days.searchsorted(days + period_days)] - covered[self.days.searchsorted(days)]
        if (due := period_days * amounts.sum()) > 0:
            ratio = float((seen_days * amounts).sum() / due)
            if not _SPIKE_WEIGHTS[0] <= ratio <= _SPIKE_WEIGHTS[1]:
                message = f"the grid gives the margin periods after its payments {ratio:.1f} times their due weight"
                return f"{message}; use a step of {period_days}D, or leave out grid"
        return None
