"""A request's market from a JSON file, which may hold more than the trades need."""

from pathlib import Path
from typing import Any

from ...tables.flat import Record
from ..exits import BAD_INPUT, fail
from .flag_market import index_name
from .needs import Needs

_FIELDS = (
    *("valuation_date", "currency", "discount_curve", "model", "foreign", "projection_curves", "correlations"),
    *("calendars", "holidays"),
)


def checked_market(file: Path, given: Any) -> Record:
    """Only as far as this command reads it. The service judges the rest."""
    if not isinstance(given, dict):
        fail(f"{file}: must be a JSON object, with the market fields of /v1/cva/price", BAD_INPUT)
    for field in given.keys() - {*_FIELDS}:
        fail(f"{file}: {field!r:.60} is no field of a market, which has {', '.join(_FIELDS)}", BAD_INPUT)
    for field in (each for each in ("currency", "discount_curve", "model") if not given.get(each)):
        fail(f"{file}: {field}: is required", BAD_INPUT)
    for field in (each for each in ("currency", "valuation_date") if not isinstance(given.get(each, ""), str)):
        fail(f"{file}: {field}: must be text", BAD_INPUT)
    for field, key in (("foreign", "currency"), ("projection_curves", "name")):
        rows = given.get(field, [])
        if not (isinstance(rows, list) and all(isinstance(x, dict) and isinstance(x.get(key), str) for x in rows)):
            fail(f"{file}: {field}: must be a list of objects, each with its {key}", BAD_INPUT)
    return given


def market_for(needs: Needs, file: Path, market: Record) -> Record:
    """Its curves take the names that the reader gives their indices."""
    curves = [each | {"name": index_name(each["name"]) or each["name"]} for each in market.get("projection_curves", [])]
    codes = {market["currency"], *(each["currency"] for each in market.get("foreign", []))}
    for code in (code for code in needs.currencies if code not in codes):
        needs.lack(needs.currencies[code], f"a curve and an exchange rate for {code}", f"add it to foreign in {file}")
    names = {each["name"] for each in curves}
    for name, index in needs.indices.items():
        if name not in names:
            needs.lack(index["first_trade"], f"a curve for {name}", f"add it to projection_curves in {file}")
    needs.refuse_if_lacking()
    return market | {"projection_curves": curves}
