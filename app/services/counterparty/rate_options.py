"""Price caps, swaptions and bond options under a short-rate model."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from gpu_kernels.arrays import Floats

from ...compute.engine import Engine
from ...errors import InputError
from ...fitting.volatilities import Optionlets
from ...market.curves import Curve
from ...market.dates import DAYS_PER_YEAR
from ...schemas.counterparty.rate_options import (
    BondOption,
    OptionsAnswer,
    OptionsRequest,
    PricedOption,
    QuotedVolatility,
    RateFitRequest,
)
from ...xva.option_strips import OptionModel, strip_prices
from ...xva.options import Strip
from ..costs import Cost
from ..figures import nullable
from ..market.dates import business_days
from ..market.examples import MARKET
from ..market.projections import Projections, check_conventions, projections_cost
from ..operation import Operation
from ..warnings import Warnings
from .examples import HULL_WHITE, SWAPTIONS
from .rate_instruments import Instrument, instrument
from .rate_models import option_model, resolve_discount

MAX_FLOWS = 30_000
LEAST_TIME_VALUE = 1e-10  # of notional


class QuotedInstruments:
    """A request's instruments, priced together."""

    def __init__(self, request: OptionsRequest | RateFitRequest, discount: Curve, warnings: Warnings) -> None:
        today, calendar = request.valuation_date, business_days(request, request.valuation_date, (), warnings)
        self.today, self.given, self.rows = today, request.instruments, list[Instrument]()
        if request.discount_curve:
            check_conventions(request.discount_curve, request.currency, ("discount_curve",), warnings)
        self.discount, projections = discount, Projections(request, discount, today, warnings)
        for row, each in enumerate(warnings.engine.monitor.checked(self.given)):
            try:
                projection = None
                if not isinstance(each, BondOption):
                    projection = projections.of(each.index, each.float_frequency.months, ("instruments", row))
                self.rows.append(instrument(each, today, calendar, discount, projection))
            except InputError as error:
                raise InputError(error.message, "instruments", row, *error.loc) from None
            if not isinstance(each, BondOption) and each.strike:
                warnings.check_rate(each.strike, ("instruments", row, "strike"))
        self.strip = Strip.of([option for each in self.rows for option in each.options])
        if len(self.strip.days) > MAX_FLOWS:
            raise InputError(f"have {len(self.strip.days):,} cash flows, and the limit is {MAX_FLOWS:,}", "instruments")

        counts = [len(each.options) for each in self.rows]
        self.optionlets = Optionlets(
            np.arange(len(counts)).repeat(counts),
            self.strip.expiry_days / DAYS_PER_YEAR,
            np.concatenate([each.annuities for each in self.rows]),
            np.concatenate([each.forwards for each in self.rows]),
            np.repeat([each.strike for each in self.rows], counts),
            np.repeat([float(each.direction) for each in self.rows], counts),
        )
        self.market_prices = quoted_prices(self.optionlets, self.given)
        for row, each in enumerate(self.given):
            if getattr(each, "black_volatility", None) and np.isnan(self.market_prices[row]):
                raise InputError(NEGATIVE_UNDER_BLACK, "instruments", row, "black_volatility")
        self.market_volatilities = self.optionlets.normal_volatilities(self.market_prices) + 0 * self.market_prices

    def prices(self, model: OptionModel) -> Floats:
        return self.optionlets.totals(strip_prices(self.strip, model, self.discount))

    def errors(self, model: OptionModel) -> Floats:
        return self.optionlets.normal_volatilities(self.prices(model)) - self.market_volatilities

    def priced(self, model: OptionModel) -> list[PricedOption]:
        prices, intrinsic = self.prices(model), self.optionlets.normal_prices(np.zeros(len(self.rows)))
        known = (prices - intrinsic > LEAST_TIME_VALUE) & [not isinstance(each, BondOption) for each in self.given]
        volatilities = self.optionlets.normal_volatilities(prices)
        errors_bp = 1e4 * (volatilities - self.market_volatilities)
        figures = nullable(
            np.column_stack([prices, np.where(known, volatilities, np.nan), self.market_prices, errors_bp])
        )
        return [
            PricedOption(
                id=given.id,
                expiry=self.today + timedelta(row.options[0].expiry_day),
                maturity=self.today + timedelta(int(row.options[-1].flows.ladder.days.max())),
                strike=row.strike,
                forward=row.forward,
                **dict(zip(("price", "normal_volatility", "market_price", "error_bp"), its, strict=True)),
            )
            for given, row, its in zip(self.given, self.rows, figures, strict=True)
        ]


NEGATIVE_UNDER_BLACK = "needs a positive forward rate and strike; give a black_shift, or a normal_volatility"


def quoted_prices(optionlets: Optionlets, quotes: Sequence[QuotedVolatility | BondOption]) -> Floats:
    """NaN where there is no volatility, or a Black one cannot be used."""
    black, normal, shifts = (
        np.array([getattr(each, field, None) or 0.0 for each in quotes])
        for field in ("black_volatility", "normal_volatility", "black_shift")
    )
    return np.select(
        [black > 0, normal > 0], [optionlets.black_prices(black, shifts), optionlets.normal_prices(normal)], np.nan
    )


def price_options(request: OptionsRequest, engine: Engine) -> OptionsAnswer:
    warnings = Warnings(engine)
    model = option_model(request.model, request.valuation_date, ("model",))
    quoted = QuotedInstruments(request, resolve_discount(request, warnings), warnings)
    return OptionsAnswer(instruments=quoted.priced(model), meta=warnings.meta())


def options_cost(request: OptionsRequest) -> Cost:
    count = len(request.instruments)
    rows = count * (2 if request.projection_curves or getattr(request.model, "is_piecewise", False) else 1)
    return Cost(5e-3 + 1.5e-3 * rows, 3 + 0.04 * rows, figures=9 * count) + projections_cost(request)


PRICE_OPTIONS = Operation(
    route="rates/options",
    run=price_options,
    cost=options_cost,
    name="options",
    tag="Counterparty risk",
    summary="Price caps, swaptions and bond options",
    description="In closed form, under a short-rate model.",
    example=MARKET
    | {
        "model": HULL_WHITE,
        "instruments": [
            SWAPTIONS[1],
            {"type": "cap", "maturity": "5Y", "strike": 0.04},
            {"type": "bond_option", "right": "call", "expiry": "2Y", "maturity": "5Y", "strike": 0.91},
        ],
    },
)
