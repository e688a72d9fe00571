"""/v1/ratings/market-value"""

from typing import Annotated

from pydantic import Field

from ..base import Answer, Meta, Request
from ..fields import Amount, Fraction, Label
from .binomial import MAX_NOTES
from .rated_pools import MAX_ASSETS


class MarkedAsset(Request):
    market_value: Amount
    """In currency."""
    asset_class: Label
    """Any label that the notes give an advance rate for."""


class SecuredNote(Request):
    name: Label | None = None
    """Any label."""
    amount: Annotated[float, Field(ge=1e-9, le=1e18)]
    """What is owed on it, with accrued interest, in currency."""
    advance_rates: Annotated[dict[Label, Fraction], Field(min_length=1, max_length=1000)]
    """By asset class: the share of market value that may back this note and those above it."""


class NetWorthRule(Request):
    equity: Amount
    """What was paid in, in currency."""
    minimum_share: Fraction
    """Of that, which the assets' market value less all the notes must reach."""


class MarketValueRequest(Request):
    assets: Annotated[list[MarkedAsset], Field(min_length=1, max_length=MAX_ASSETS)]
    """The collateral."""
    notes: Annotated[list[SecuredNote], Field(min_length=1, max_length=MAX_NOTES)]
    """The debt, senior first."""
    net_worth: NetWorthRule | None = None
    """The minimum net worth test, if there is one."""


class CoverageTest(Answer):
    available: float
    """The assets at their advance rates; or the net worth. In currency."""
    required: float
    """This note and those above it; or the minimum net worth. In currency."""
    headroom: float
    """`available` less `required`."""
    passes: bool
    """Whether that is not negative."""
    tolerable_fall: float | None
    """The fall in all market values that uses the headroom up, as a fraction. Null if no rise would pass."""


class TestedNote(CoverageTest):
    name: str | None
    """As given."""


class MarketValueAnswer(Answer):
    market_value: float
    """Of all the assets, in currency."""
    notes: list[TestedNote]
    """In the request's order."""
    net_worth: CoverageTest | None
    """Null if there is no such test."""
    passes: bool
    """Whether every test does."""
    meta: Meta
    """How the answer was made."""
