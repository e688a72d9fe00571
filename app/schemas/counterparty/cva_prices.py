"""The answer of /v1/cva/price"""

import datetime
from typing import TYPE_CHECKING, Literal

from ...tables import charts
from ..base import Answer, Meta

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class ExposureFigures(Answer):
    ee: float
    """Expected exposure, in currency: `discounted_ee` over the date's discount factor."""
    ene: float
    """Expected negative exposure, in currency, as a positive amount: `discounted_ene` over the discount factor."""
    discounted_ee: float
    """Today's price of the positive part of the value on that date, net of collateral, in currency."""
    discounted_ene: float
    """Today's price of the negative part, in currency, as a positive amount."""
    pfe: float
    """The risk-neutral quantile of exposure at `pfe_level`, in currency, undiscounted."""
    effective_ee: float
    """The highest `ee` so far, today's exposure included, in currency."""
    discounted_ee_at_default: float
    """`discounted_ee`, given that the counterparty defaults in the period. They differ under wrong-way risk."""
    simulated_discount_factor: float | None
    """The paths' mean, to compare with the curve's. Null once the netting set has no exposure left."""
    simulated_survival: float | None
    """The same for the counterparty, under `ssrd`."""
    discounted_margin_posted: float | None = None
    """Today's price of the initial margin that we post on that date, in currency. Null without `initial_margin`."""


class ProfileRow(ExposureFigures):
    date: datetime.date
    """What is paid on this day is left out of its exposure."""
    standard_error: ExposureFigures
    """Of each figure, in its own unit."""


class Adjustments(Answer):
    cva: float
    """The expected loss from the counterparty's default, in currency."""
    dva: float
    """The counterparty's expected loss from ours, in currency, as a positive amount. Zero without `own`."""
    net_cva: float
    """`cva` less `dva`: what comes off the value."""
    fca: float
    """The cost of funding the exposure until either party defaults, in currency."""
    fba: float
    """The benefit from the negative exposure, in currency, as a positive amount."""
    fva: float
    """`fca` less `fba`."""
    mva: float = 0.0
    """The cost of funding the initial margin that we post, in currency. Zero without `initial_margin`."""
    cva_bp: float | None
    """As a running spread on the trades' gross notional, in basis points a year. Null if none is left."""
    dva_bp: float | None
    """Likewise, in basis points a year."""
    net_cva_bp: float | None
    """Likewise, in basis points a year."""
    fva_bp: float | None
    """Likewise, in basis points a year."""


class SetFigures(Adjustments):
    epe: float
    """The average of `ee` over the netting set's life, in currency."""
    effective_epe: float
    """The average of `effective_ee` over the first year, or a shorter life, in currency."""
    stressed_effective_epe: float | None
    """The larger of that under `model` and under `stressed_model`; null without one."""
    effective_maturity: float
    """Basel's, for an internal model, in years: from 1 up to the netting set's life."""
    peak_pfe: float
    """The highest `pfe`, in currency."""


class GridError(Adjustments):
    """An estimate of each figure less what a daily grid would give. More scenarios do not shrink it."""

    standard_error: Adjustments
    """Of each estimate, where paths on a finer grid made it. Zero where a closed form did."""


class Incremental(Adjustments):
    """What `new_trades` add. Spreads are on their notional alone."""

    value: float
    """Theirs without default, in currency."""
    standard_error: Adjustments
    """Of each figure, in its own unit."""
    grid_error: GridError | None = None
    """As the netting set's."""


class Shares(Answer):
    cva: float
    """In currency. It is negative for a trade that offsets the rest."""
    dva: float
    """In currency."""


class TradeShare(Shares):
    id: str | None
    """As given."""
    value: float
    """Without default, in currency."""
    standard_error: Shares
    """In currency."""


class HedgeFigures(Answer):
    cs01: float | None
    """The rise in CVA, in currency, if this quote alone rises 1 bp. Null, with a warning, if no curve then fits."""
    notional: float | None
    """Of protection to buy on this quote's contract, in currency, to gain as much."""


class Hedge(HedgeFigures):
    maturity: datetime.date
    """Of the quote."""
    standard_error: HedgeFigures
    """In currency."""


class SensitivityFigures(Answer):
    cs01: float | None
    """If all the counterparty's quotes rise 1 bp."""
    recovery_risk: float | None
    """If its recovery rises 0.01, with its quotes as they are."""
    rate_dv01: float | None
    """If the rates that the discount curve is given by rise 1 bp, with credit quotes as they are. Under `all`."""
    vega: float | None
    """If the model's `volatility` rises 0.0001, on the same curve. Under `all`."""


class Dv01(Answer):
    dv01: float
    """The rise in CVA for 1 bp, in the request's currency."""


class RateSensitivity(Dv01):
    currency: str | None
    """All of whose curves move."""
    date: datetime.date
    """Of the pillar whose continuous zero rate moves."""
    standard_error: Dv01
    """In the request's currency."""


class CurveSensitivity(Dv01):
    currency: str | None
    """Of the curve."""
    index: str | None
    """Its name; null for a discount curve."""
    date: datetime.date
    """Of the pillar."""
    quote: int | None
    """The place, from 0, of the quote that moves. Null if the curve has none, and the pillar's zero rate moves."""
    standard_error: Dv01
    """In the request's currency."""


class FxFigures(Answer):
    delta: float
    """The rise in CVA, in the request's currency, if `fx_spot` rises by 1% of itself."""
    vega: float
    """The same for `fx_volatility`."""


class FxSensitivity(FxFigures):
    currency: str
    """The foreign one."""
    standard_error: FxFigures
    """In the request's currency."""


class Vega(Answer):
    vega: float
    """The rise in CVA, in the request's currency, if this volatility rises by 1% of itself."""


class VolatilitySensitivity(Vega):
    currency: str | None
    """Whose volatility it is."""
    factor: Literal["rate", "fx"]
    """Its short rate's, or its exchange rate's."""
    until: datetime.date | None
    """The end of its period; null for the last."""
    standard_error: Vega
    """In the request's currency."""


class Cs01(Answer):
    cs01: float | None
    """The rise in CVA for 1 bp, in the request's currency. Null, with a warning, if no curve then fits."""


class ReferenceSensitivity(Cs01):
    name: str | None
    """Of the credit curve that some of the set's CDS refer to."""
    trade: str | None
    """The id of the first of them."""
    maturity: datetime.date
    """Of the quote that moves. A curve without quotes has its par spreads: at its pillars, or at that trade's end."""
    standard_error: Cs01
    """In the request's currency."""


class Sensitivities(SensitivityFigures):
    """Each is a rise in CVA, in currency, on the same paths."""

    hedges: list[Hedge]
    """For each quote. A curve without quotes has its par spreads: at its pillars, or at 5Y if it is flat."""
    rates: list[RateSensitivity] | None = None
    """Under `bucketed`: by currency as given, and then by date."""
    curves: list[CurveSensitivity] | None = None
    """Under `bucketed`: each curve's own quotes or pillars, one at a time."""
    fx: list[FxSensitivity] | None = None
    """Under `bucketed`: for each foreign currency."""
    volatilities: list[VolatilitySensitivity] | None = None
    """Under `bucketed`: for each period of each volatility."""
    references: list[ReferenceSensitivity] | None = None
    """Under `bucketed`: for each quote of each name that a CDS refers to."""
    standard_error: SensitivityFigures
    """In currency."""


class PricedNettingSet(SetFigures):
    id: str | None
    """As given."""
    value: float
    """The trades' value without default, in currency, from the curve and not from the paths."""
    standard_error: SetFigures
    """Of each figure, in its own unit."""
    grid_error: GridError | None = None
    """What the grid leaves in each adjustment. Null, with a warning, if no finer grid can be simulated."""
    incremental: Incremental | None
    """Null without `new_trades`."""
    trades: list[TradeShare] | None
    """With `allocation`, in the request's order. They add up to `cva` and `dva`."""
    sensitivities: Sensitivities | None
    """Null unless asked for."""
    profile: list[ProfileRow]
    """One row per grid date after the valuation date."""

    def plot(self) -> "Figure":
        """Its expected positive and negative exposure, and its PFE."""
        return charts.exposures([self])


class CvaAnswer(Answer):
    netting_sets: list[PricedNettingSet]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""

    def plot(self) -> "Figure":
        """Each netting set's expected positive and negative exposure, and its PFE."""
        return charts.exposures(self.netting_sets)
