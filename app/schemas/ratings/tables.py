"""Ratings, and the tables that they are read in."""

from functools import cache
from importlib.resources import files
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from ... import ratings
from ...errors import InputError
from ...market.rating_scale import Rating, read_rating
from ..base import Request, require_ascending
from ..fields import AS_SPELT, Fraction, Years

GivenRating = Annotated[Rating, PlainValidator(read_rating, json_schema_input_type=str), AS_SPELT]
_BY_YEAR = Field(min_length=1, max_length=100)
_Text = Annotated[str, Field(max_length=1000)]


class TableRow(Request):
    rating: GivenRating
    """A whole category, such as Caa, also serves those of its notches that have no row."""
    factor: Annotated[float, Field(gt=0, le=1e9)]
    """Its rating factor."""
    stress: Annotated[float, Field(gt=0, le=100)] = 1.0
    """A pool's default probability is scaled by the target rating's, over that of its own."""
    expected_losses: Annotated[list[Fraction], _BY_YEAR]
    """The most that this rating allows by each of `years`, as fractions: 1% is 0.01."""


class RatingTables(Request):
    source: _Text | None = None
    """Where they come from."""
    vintage: _Text | None = None
    """When from."""
    years: Annotated[list[Years], _BY_YEAR]
    """Ascending. Losses are linear between them, and a horizon outside them is refused."""
    loss_severity: Annotated[float, Field(ge=0.01, le=1)] = 0.55
    """A rating's default probability is its expected loss over this fraction."""
    rows: Annotated[list[TableRow], Field(min_length=1, max_length=21)]
    """From the best rating to the worst."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_ascending(self.years, "years")
        require_ascending([row.factor for row in self.rows], "rows", "factor")
        for index, row in enumerate(self.rows):
            losses, above, at = row.expected_losses, self.rows[index - 1] if index else None, ("rows", index)
            if len(losses) != len(self.years):
                raise InputError(f"has {len(losses)} values for {len(self.years)} years", *at, "expected_losses")
            if above and row.rating.notch <= above.rating.notch:
                raise InputError(f"must be worse than {above.rating}, in the row before", *at, "rating")
            for year, loss in enumerate(losses):
                if loss > self.loss_severity:
                    raise InputError(
                        "is above loss_severity, so its default probability is over 1", *at, "expected_losses", year
                    )
                if loss < max(losses[year - 1] if year else 0, above.expected_losses[year] if above else 0):
                    raise InputError(
                        "is under that of an earlier year or a better rating", *at, "expected_losses", year
                    )
        return self


@cache
def moodys_tables() -> RatingTables:
    return RatingTables.model_validate_json(files(ratings).joinpath("moodys.json").read_bytes())


class TablesRequest(Request):
    tables: RatingTables | None = None
    """Your own, in the form that `GET /v1/ratings/tables` gives. Those unless stated."""
