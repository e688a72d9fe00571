"""The moves that a book is revalued under: named stresses, or a history."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Request, require_ascending
from ..fields import WHOLE, CurrencyCode, Date, Fraction, Label, Tenor
from ..market.curves import MAX_CURVES, CreditCurve
from .market import MAX_CURRENCIES

MAX_SCENARIOS = 10_000
MAX_COLUMNS = 100_000
Factor = Annotated[float, Field(gt=0, le=1000)]
SpreadShift = Annotated[float, Field(ge=-100_000, le=100_000)]
RateShift = Annotated[float, Field(ge=-2000, le=2000)]
Shift = Annotated[float, Field(ge=-1, le=1)]
_BY_SCENARIO = Field(min_length=1, max_length=MAX_SCENARIOS)
_BY_CURRENCY = Field(max_length=MAX_CURRENCIES + 1)


class NameMove(Request):
    """With at most one of `name`, `tags` and `constituents_of`; with none, it moves every quote at its `tenor`."""

    name: Label | None = None
    """That of a curve, or of an index that has quotes."""
    tags: Annotated[dict[Label, Label], Field(min_length=1, max_length=20)] | None = None
    """Chooses the curves that have all these labels."""
    constituents_of: Label | None = None
    """Chooses the live names of this index."""
    tenor: Tenor | None = None
    """Moves only the quotes that count at this one of 6M, 1Y, 2Y, 3Y, 4Y, 5Y, 7Y, 10Y, 15Y, 20Y and 30Y."""
    spread_factor: Factor = 1.0
    """Multiplies those quoted spreads."""
    spread_shift_bp: SpreadShift = 0.0
    """Is then added to them, in basis points."""
    recovery_shift: Shift = 0.0
    """Is added to those names' recoveries, as a fraction."""

    @model_validator(mode="after")
    def _one_choice(self) -> Self:
        if sum(each is not None for each in (self.name, self.tags, self.constituents_of)) > 1:
            self.exactly_one_of("name", "tags", "constituents_of")
        if self.recovery_shift and self.tenor is not None:
            raise InputError("cannot be given with a tenor, as a name has one recovery", "recovery_shift")
        return self


class CurrencyMove(Request):
    currency: CurrencyCode
    """The book's own, or one in `foreign`."""
    rate_shift_bp: RateShift = 0.0
    """Is added to its discount curve's rates, in basis points."""
    fx_factor: Factor = 1.0
    """Multiplies the price of one unit of a foreign currency."""


class NameDefault(Request):
    name: Label
    """That of a curve."""
    recovery: Fraction | None = None
    """What it settles at, as a fraction of notional. Its curve's unless stated."""


class Stress(Request):
    """Moves that happen at once. Where several reach one quote, their factors multiply and their shifts add."""

    id: Label | None = None
    """Any label. Its place, from 0, unless stated."""
    spread_factor: Factor = 1.0
    """Multiplies every quoted spread, those of indices too."""
    spread_shift_bp: SpreadShift = 0.0
    """Is then added to each, in basis points."""
    recovery_shift: Shift = 0.0
    """Is added to every recovery, as a fraction."""
    rate_shift_bp: RateShift = 0.0
    """Is added to the rates that every discount curve is given by, in basis points."""
    correlation_shift: Shift = 0.0
    """Is added to every correlation of every model."""
    volatility_factor: Factor = 1.0
    """Multiplies every option's volatility."""
    volatility_shift: Annotated[float, Field(ge=-5, le=5)] = 0.0
    """Is then added to each, as a decimal."""
    names: Annotated[list[NameMove], Field(max_length=MAX_CURVES)] = Field(default_factory=list)
    """Moves of some names or tenors. A quoted index follows its names, at a constant basis."""
    currencies: Annotated[list[CurrencyMove], _BY_CURRENCY] = Field(default_factory=list)
    """Moves of some currencies' rates and prices."""
    defaults: Annotated[list[NameDefault], Field(max_length=MAX_CURVES)] = Field(default_factory=list)
    """Names that default now."""


class SpreadLevels(Request):
    valuation_date: Date
    """The day of these quotes."""
    curves: Annotated[list[CreditCurve], Field(max_length=MAX_CURVES)]
    """Named curves whose quotes are spreads. One may have the name of an index that has quotes."""


_Column = Field(min_length=1, max_length=MAX_COLUMNS)
_OTHER_ROWS = "spread_shifts_bp", "ids", "rate_shifts_bp", "correlation_shifts", "volatility_factors"


class MoveHistory(Request):
    """With `days`; or with `names`, and `spread_factors`, `spread_shifts_bp` or both. A row is a scenario."""

    names: Annotated[list[Label], _Column] | None = None
    """For each column, the name of a curve or of an index that has quotes. One with no column follows its names."""
    tenors: Annotated[list[Tenor], _Column] | None = None
    """For each column, its tenor, where a name has several. A quote moves as its name's nearest column does."""
    spread_factors: Annotated[list[Annotated[list[Factor], _Column]], _BY_SCENARIO] | None = None
    """What multiplies each column's quoted spreads."""
    spread_shifts_bp: Annotated[list[Annotated[list[SpreadShift], _Column]], _BY_SCENARIO] | None = None
    """What is then added to them, in basis points."""
    days: Annotated[list[SpreadLevels], Field(min_length=2, max_length=MAX_SCENARIOS + 1)] | None = None
    """The `history` that `/v1/files/spreads` reads, earliest first. Each scenario is the ratio of two days' spreads."""
    horizon_days: Annotated[int, Field(ge=1, le=260), WHOLE] = 1
    """How many rows of `days` apart those two days are. Longer moves overlap."""
    ids: Annotated[list[Label], _BY_SCENARIO] | None = None
    """A label for each scenario. Unless stated it is the later day's date, or the row's place from 0."""
    rate_shifts_bp: Annotated[list[RateShift], _BY_SCENARIO] | None = None
    """What is added to every discount curve's rates, in basis points."""
    fx_factors: Annotated[dict[CurrencyCode, Annotated[list[Factor], _BY_SCENARIO]], _BY_CURRENCY] | None = None
    """By foreign currency, what multiplies its price."""
    correlation_shifts: Annotated[list[Shift], _BY_SCENARIO] | None = None
    """What is added to every correlation."""
    volatility_factors: Annotated[list[Factor], _BY_SCENARIO] | None = None
    """What multiplies every option's volatility."""

    @property
    def scenarios(self) -> int:
        if self.days:
            return len(self.days) - self.horizon_days
        return len(self.spread_factors or self.spread_shifts_bp or ())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.exactly_one_of("names", "days") == "days":
            self._check_days(self.days or [])
        else:
            self._check_columns(self.names or [])
        lists = {(name,): vars(self)[name] for name in _OTHER_ROWS} | {
            ("fx_factors", code): each for code, each in (self.fx_factors or {}).items()
        }
        for loc, rows in lists.items():
            if rows is not None and len(rows) != self.scenarios:
                raise InputError(f"has {len(rows):,} rows for {self.scenarios:,} scenarios", *loc)
        return self

    def _check_days(self, days: list[SpreadLevels]) -> None:
        for field in ("tenors", "spread_factors", "spread_shifts_bp"):
            if vars(self)[field] is not None:
                raise InputError("goes with names, and not with days", field)
        require_ascending([each.valuation_date for each in days], "days", "valuation_date")
        if self.scenarios < 1:
            raise InputError(f"must be under the number of days, {len(days)}", "horizon_days")

    def _check_columns(self, names: list[str]) -> None:
        if not self.scenarios:
            raise InputError("is required with names, unless there are spread_shifts_bp", "spread_factors")
        if self.horizon_days != 1:
            raise InputError("goes with days, and not with names", "horizon_days")
        if self.tenors and len(self.tenors) != len(names):
            raise InputError(f"has {len(self.tenors):,} entries for {len(names):,} names", "tenors")
        for field in ("spread_factors", "spread_shifts_bp"):
            for row, moves in enumerate(vars(self)[field] or ()):
                if len(moves) != len(names):
                    raise InputError(f"has {len(moves):,} entries for {len(names):,} names", field, row)
        columns: dict[object, int] = {}
        for column, key in enumerate(zip(names, self.tenors or names, strict=True)):
            if columns.setdefault(key, column) != column:
                raise InputError(f"repeats names[{columns[key]}]; give each a different tenor", "names", column)
