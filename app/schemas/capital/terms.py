"""What the capital requests share."""

from typing import Annotated

from pydantic import Field, PlainValidator

from ...market.rating_scale import Rating, read_rating
from ..fields import AS_SPELT

MAX_CAPITAL_ROWS = 200_000
Name = Annotated[str, Field(min_length=1, max_length=200)]
_GRADES = {"ig": "BBB", "sg": "BB", "hy": "BB", "nr": "BB"}


def _rating_or_grade(given: object) -> Rating:
    if isinstance(given, str) and (like := _GRADES.get(given.casefold())):
        return Rating(read_rating(like).notch, given)
    return read_rating(given)


def is_grade(rating: Rating) -> bool:
    """Whether it says only investment grade or not."""
    return rating.spelt.casefold() in _GRADES


RatingOrGrade = Annotated[Rating, PlainValidator(_rating_or_grade, json_schema_input_type=str), AS_SPELT]
