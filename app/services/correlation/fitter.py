"""One date's tranche quotes, and each kind of fit to them."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError
from scipy.special import ndtr

from gpu_kernels.arrays import Floats, Ints

from ...dependence.base import Model
from ...dependence.elliptical import Uniform
from ...dependence.skewed import Stressed
from ...errors import InputError, Loc
from ...fitting.base import base_correlations
from ...fitting.correlations import Roots, compound_correlations, implied_cut
from ...fitting.implied import MULTIPLIERS, implied_weights
from ...fitting.parametric import best_fit, root_mean_square
from ...fitting.quotes import TrancheQuotes
from ...portfolio.deal import BaseCorrelations
from ...portfolio.estimates import Estimates
from ...schemas.base import RowError
from ...schemas.correlation.models import AnyModel
from ...schemas.correlation.tranche_fit import FitRequest, Fitted, FittedQuote, Scenario, TrancheQuote
from ..figures import nullable
from ..market.pools import ResolvedPool, strikes_of
from ..searches import require_parameters, warn_of_bounds
from ..warnings import Warnings
from .fit_families import family_of
from .models import build_model
from .skews import warn_of_arbitrage
from .timing import timing_errors

INDEX_GAP = 0.1  # flat rates of loss alone put consistent quotes a few percent from their index
_MODEL: TypeAdapter[AnyModel] = TypeAdapter(AnyModel)


@dataclass(frozen=True)
class Fitter:
    request: FitRequest
    given: list[TrancheQuote]  # of one maturity
    places: list[int]  # of those, among all the date's quotes
    resolved: ResolvedPool
    quotes: TrancheQuotes
    loc: Loc
    warnings: Warnings
    solutions: list[tuple[Ints, Model]] = field(default_factory=list)  # each model found, and the quotes that it is for

    def fit(self) -> Fitted:
        searches = {"compound": self.compound, "base": self.base, "base_correlation": self.base}
        searches |= {"implied": self.implied, "implied_scenario": self.scenarios}
        fitted = searches.get(self.request.fit, self.parametric)()
        fitted.protection_share = self.protection_share()
        return fitted

    def timing_errors(self, dated: ResolvedPool) -> tuple[None, Floats]:
        deal, errors = dated.dated(self.quotes.deal), [np.zeros((0, len(dated.years)))]
        for rows, model in self.solutions:
            shares = self.quotes.method.fractions(deal.take(rows).under(model))
            found = Estimates.of(deal.legs, shares)
            errors.append(timing_errors(deal.legs, shares, found, self.quotes.coupons[rows]))
        return None, np.vstack(errors)

    def compound(self) -> Fitted:
        self._allow("dof")
        dof = self.request.hold.get("dof")
        if dof is not None:
            self._model("student", {"correlation": 0.0, "dof": dof})
        found = compound_correlations(self.quotes, dof)
        for row, roots in enumerate(found):
            self.solutions.extend((np.array([row]), Uniform(each, dof=dof)) for each in roots.found)
        more = [{"compound_correlations": roots.found, "error": _no_root(roots, "correlation")} for roots in found]
        return self._fitted(np.array([roots.nearest for roots in found]), more)

    def scenarios(self) -> Fitted:
        self._allow("correlation")
        if (correlation := self.request.hold.get("correlation")) is None:
            (lowest,) = compound_correlations(self.quotes.take(self._by_attachment[:1]), None)
            if not lowest.found:
                raise InputError("needs a correlation, as the lowest tranche has no compound one", "hold")
            correlation = lowest.found[0]
        self._model("gaussian", {"correlation": correlation})
        errors, more = [], list[dict[str, Any]]()
        for row in range(len(self.given)):
            one = self.quotes.take(np.array([row]))
            cuts = implied_cut(one, correlation)
            errors.append(cuts.nearest)
            self.solutions.extend((np.array([row]), Stressed(correlation, cut)) for cut in cuts.found)
            scenarios = (Scenario(correlation=correlation, cut=cut, probability=ndtr(cut)) for cut in cuts.found)
            more.append({"implied_scenario": next(scenarios, None), "error": _no_root(cuts, "cut")})
        return self._fitted(np.array(errors), more)

    def base(self) -> Fitted:
        self._allow()
        order, losses = self._by_attachment, self.quotes.deal.ledgers[0]
        if losses.lows[order[0]] > 0:
            raise InputError(
                "leaves a gap: base correlations need quotes from a strike of zero",
                "quotes",
                int(order[0]),
                "attachment",
            )
        for below, row in pairwise(order.tolist()):
            if abs(gap := self.given[row].attachment - self.given[below].detachment) > 1e-12:
                fault = "leaves a gap above" if gap > 0 else "overlaps"
                message = f"{fault} the detachment of quotes[{self.places[below]}], {self.given[below].detachment:g}"
                raise InputError(
                    f"{message}; base correlations need each tranche to start where the last ends",
                    "quotes",
                    row,
                    "attachment",
                )

        fit = base_correlations(self.quotes.take(order))
        more: list[dict[str, Any]] = [{} for _ in order]
        for row, correlation in zip(order, fit.correlations, strict=False):
            more[row]["base_correlation"] = correlation
        for row in order[fit.loose].tolist():
            message = "its price barely moves with its base correlation, which it therefore does not pin down"
            self.warnings.add("loose", (*self.loc, "quotes", row), message)
        if fit.miss is not None:
            failed, *later = order[len(fit.correlations) :]
            more[failed]["error"] = _no_root(Roots([], fit.miss), "correlation")
            for row in later:
                more[row]["error"] = RowError(
                    code="no_root", message=f"it rests on quotes[{self.places[failed]}], which has no base correlation"
                )
        fitted = self._fitted(fit.errors[order.argsort()], more)
        if fit.correlations:
            strikes = strikes_of(self.given)[order[: len(fit.correlations)], 1]
            points = [
                {"detachment": k, "correlation": rho, "maturity": self.resolved.maturity}
                for k, rho in zip(strikes.tolist(), fit.correlations, strict=True)
            ]
            fitted.model = self._model(
                "base_correlation", {"points": points, "interpolation": self.request.interpolation}
            )
            read = np.interp(strikes_of(self.given), strikes, fit.correlations)
            self.solutions.append((np.arange(len(order)), BaseCorrelations(*read.T)))
            edges, whole = losses.highs[order[: len(strikes)]], self.quotes.deal.expected_losses[-1]
            checked = (
                np.append(strikes, 1),
                np.append(edges, self.resolved.structure.size - self.resolved.structure.lost),
            )
            warn_of_arbitrage(*checked, np.append(fit.losses, whole), (*self.loc, "quotes"), self.warnings)
        return fitted

    def implied(self) -> Fitted:
        self._allow()
        weights, settled = implied_weights(self.quotes)
        model = self._model("implied", {"multipliers": MULTIPLIERS.tolist(), "weights": weights.tolist()})
        fitted = self._of_all(model, converged=settled)
        if fitted.rmse_bp > 1:
            cause = "no implied copula was found that reprices them; they may allow arbitrage, or not suit this pool"
            self.warnings.add("unfitted", (*self.loc, "quotes"), f"{cause} (the error is {fitted.rmse_bp:.3g} bp)")
        return fitted

    def parametric(self) -> Fitted:
        kind, hold = self.request.fit, self.request.hold
        if self.request.sectors and len(self.request.sectors) != self.resolved.rows:
            raise InputError(
                f"has {len(self.request.sectors):,} entries for the pool's {self.resolved.rows:,} rows", "sectors"
            )
        family = family_of(kind, self.request.sectors, self.resolved)
        self._allow(*family.parameters, *family.constants)
        for name, value in hold.items():
            if value is None and not (kind == "double_t" and name.endswith("_dof")):
                raise InputError("must be a number", "hold", name)
            if name == "common_share" and not 0 <= (value or 0) <= 1:
                raise InputError("must be from 0 to 1", "hold", name)
        free = {name: each for name, each in family.parameters.items() if name not in hold}

        def model_at(values: dict[str, float]) -> AnyModel:
            return self._model(kind, lambda: family.fields(family.constants | values | hold))

        fit = best_fit(lambda values: self._errors(model_at(values)), free, family.starts, self.warnings.engine.monitor)
        warn_of_bounds(fit, (*self.loc, "quotes"), self.warnings)
        return self._of_all(model_at(fit.values), converged=fit.converged, on_bounds=fit.on_bounds)

    def protection_share(self) -> float | None:
        """Null where tranches overlap, as their sum then means nothing."""
        lows, highs = strikes_of(self.given)[self._by_attachment].T
        if (lows[1:] < highs[:-1] - 1e-12).any():
            return None
        losses, share = self.quotes.deal.ledgers[0], self.quotes.protection_share()
        largest = (losses.amounts.max(axis=0) * self.resolved.pool.counts).sum()
        covered = (
            losses.lows.min() == 0 and losses.highs.max() >= largest and np.allclose(lows[1:], highs[:-1], 0, 1e-12)
        )
        if share > 1 + INDEX_GAP or (covered and share < 1 - INDEX_GAP):
            message = f"do not add up to the index: they pay for {share:.0%} of the pool's protection"
            self.warnings.add("index", (*self.loc, "quotes"), message)
        return nullable(share)

    @property
    def _by_attachment(self) -> Ints:
        return strikes_of(self.given)[:, 0].argsort(kind="stable")

    def _allow(self, *names: str) -> None:
        require_parameters(self.request.hold, self.request.fit, names)

    def _model(self, kind: str, fields: Any) -> AnyModel:
        """Through the schema of /v1/tranches/price, so that what is fitted is what will be posted."""
        recovery = {"stochastic_recovery": self.request.stochastic_recovery} if self.request.stochastic_recovery else {}
        try:
            return _MODEL.validate_python({"type": kind} | (fields() if callable(fields) else fields) | recovery)
        except ValidationError as failure:
            first = failure.errors()[0]
            raise InputError(
                f"makes no model: {first['loc'][-1]}: {first['msg']}", "hold" if self.request.hold else "sectors"
            ) from None

    def _errors(self, model: AnyModel) -> Floats:
        return self.quotes.errors(*self.quotes.legs(build_model(model, self.resolved)))

    def _of_all(self, model: AnyModel, **figures: Any) -> Fitted:
        self.solutions.append((np.arange(len(self.given)), build_model(model, self.resolved)))
        return self._fitted(self._errors(model), model=model, **figures)

    def _fitted(self, errors: Floats, more: list[dict[str, Any]] | None = None, **figures: Any) -> Fitted:
        rows = [
            FittedQuote(
                attachment=each.attachment,
                detachment=each.detachment,
                maturity=self.resolved.maturity,
                outright_upfront=upfront,
                error_bp=1e4 * error,
                **its,
            )
            for each, upfront, error, its in zip(
                self.given, self.quotes.upfronts, errors, more or [{}] * len(errors), strict=True
            )
        ]
        return Fitted(rmse_bp=1e4 * root_mean_square(errors), quotes=rows, **figures)


def _no_root(roots: Roots, unknown: str) -> RowError | None:
    if roots.found:
        return None
    if roots.flat:
        return RowError(code="no_root", message=f"its price is the same at every {unknown}")
    side = "above" if roots.nearest > 0 else "below"
    message = f"at every {unknown} the model's price is {side} the quote, by at least {1e4 * abs(roots.nearest):.4g} bp"
    return RowError(code="no_root", message=message)
