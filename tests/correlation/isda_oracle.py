"""ISDA legs as plain sums over short steps, from a model's expected losses on every one of them."""

import json

import numpy as np

from app.portfolio.baskets import basket_shares
from app.portfolio.deal import Deal
from app.schemas.correlation.baskets import BasketRequest
from app.schemas.correlation.tranches import TrancheRequest
from app.services.correlation.models import defaults_of, resolve_pool_and_method
from app.services.market.pools import strikes_of
from app.services.warnings import Warnings


def stepped_legs(engine, request, steps=None):
    """Protection, clean annuity and the settlement discount. Steps are days, and shorter in the first months.

    With `steps`, there are instead that many, even in the root of time.
    """
    basket, warnings = "ranks" in request, Warnings(engine)
    parsed = (BasketRequest if basket else TrancheRequest).model_validate(json.loads(json.dumps(request)))
    opened, method = resolve_pool_and_method(parsed, engine, warnings)
    schedule, discount = opened.schedule, opened.market.discount
    ends = schedule.end_days - 1
    inner = ends[-1] * np.linspace(0, 1, steps)[1:] ** 2 if steps else np.arange(1, ends[-1])
    early = np.geomspace(1e-5, 100, steps // 2 if steps else 800)
    days = np.unique(np.r_[ends, inner, early[early < ends[-1]]].round(9))

    strikes = np.zeros((0, 2)) if basket else strikes_of(parsed.tranches)
    defaults = defaults_of(parsed.model, opened, days / 365, strikes, method, warnings)
    if basket:
        shares = basket_shares(method, defaults.model, opened.pool, np.array(parsed.ranks), days / 365)
    else:
        shares = method.fractions(Deal(defaults, opened.slices(parsed.tranches)[0], None))

    middles, gone = days - np.diff(days, prepend=0) / 2, np.sum(shares, axis=0)
    paid = discount.factor(middles / 365)
    owed = (middles - schedule.start_days[ends.searchsorted(days)] + 1.5) / 360
    coupons = (schedule.end_days - schedule.start_days) / 360 * discount.factor(schedule.payment_days / 365)
    settlement = float(discount.factor(schedule.settlement_days / 365))
    premium = (1 - gone[:, days.searchsorted(ends)]) @ coupons + np.diff(gone, prepend=0) @ (paid * owed)
    return np.diff(shares[0], prepend=0) @ paid, premium - schedule.accrued_days / 360 * settlement, settlement
