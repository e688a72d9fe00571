"""The daily rates of ISDA's standard CDS model, as XML or as the zip that it is published in."""

import io
import re
from collections.abc import Callable
from datetime import date
from typing import Any
from xml.etree.ElementTree import Element, ParseError
from zipfile import ZipFile

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ..errors import InputError, TooLargeError
from ..market.calendars import CalendarName, joint_calendar
from ..market.dates import DayCount
from ..market.rate_conventions import ISDA_CONVENTIONS
from ..schemas.fields import FIRST_DATE, LAST_DATE
from ..schemas.files import DeskFile
from .cells import figures, shown, tenor_days, tenor_months, tenor_text
from .options import no_effect
from .rate_curves import Point, Term, discount_curve
from .vocabulary import DAY_COUNTS, meaning_of
from .workbooks import intact, is_workbook, unpacked_bytes

MAX_XML_BYTES = 2**20  # a day's file has a few thousand
_BLOCKS = {"deposits": "deposit", "swaps": "swap", "ois": "ois"}
_CALENDARS: dict[str, list[CalendarName]] = {"none": [], "tyo": ["tokyo"]}
_UNUSABLE = "sheet", "columns", "ignore", "where", "quote", "history", "tier", "clause", "tenor", "coupon_bp"
_MOST_SPOT_DAYS = 10


def isda_xml(content: bytes) -> bytes | None:
    """The XML, if the file is that or a zip of it."""
    if is_workbook(content):
        unpacked_bytes(content)
        with intact():
            archive = ZipFile(io.BytesIO(content))
            names = [each for each in archive.namelist() if each.lower().endswith(".xml")]
            if len(names) != 1 or "[Content_Types].xml" in names:
                return None
            content = archive.open(names[0]).read(MAX_XML_BYTES + 1)
    start = content[:6000].replace(b"\x00", b"")  # which also serves for UTF-16
    return content if re.match(rb"\W{0,10}<", start) and b"interestRateCurve" in start else None


def _parsed(xml: bytes) -> Element:
    if len(xml) > MAX_XML_BYTES:
        raise TooLargeError(f"the XML is over the limit of {MAX_XML_BYTES // 2**20} MiB")
    try:
        root: Element = fromstring(xml.lstrip(b" \t\r\n"), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            "the XML declares a document type or entities, which ISDA's file does not; remove them"
        ) from None
    except (ParseError, ValueError, LookupError) as failure:
        raise InputError(f"the XML is damaged: {failure}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    if len(curves := list(root.iter("interestratecurve"))) != 1:
        raise InputError(f"the XML has {len(curves)} interestRateCurve elements, and one is needed")
    return curves[0]


def _text(parent: Element, tag: str) -> str:
    if not (text := (parent.findtext(tag) or "").strip()):
        raise InputError(f"the XML's {parent.tag} has no {tag}")
    return text[:100]


def _day(parent: Element, tag: str) -> date:
    try:
        if FIRST_DATE <= (day := date.fromisoformat(_text(parent, tag)[:10])) <= LAST_DATE:
            return day
    except ValueError:
        pass
    raise InputError(f"the XML's {tag}, {shown(_text(parent, tag))}, is not a date")


def _day_count(block: Element, currency: str) -> DayCount:
    text = _text(block, "daycountconvention" if block.tag == "deposits" else "fixeddaycountconvention")
    isda = ISDA_CONVENTIONS.get(currency)  # type: ignore[call-overload]
    if text.upper() == "ACT/365" and isda and isda.day_count != "ACT/360":
        return isda.day_count  # as ISDA's own test grids read it
    if not (day_count := meaning_of(text, DAY_COUNTS)):
        raise InputError(f"the XML's day count, {shown(text)}, is not one of {', '.join(DAY_COUNTS)}")
    return day_count


def _points(block: Element, currency: str) -> list[Point]:
    form, day_count = _BLOCKS[block.tag], _day_count(block, currency)
    months = 12 if form == "deposit" else tenor_months(_text(block, "fixedpaymentfrequency"))
    if not months or (form == "ois" and months != 12):
        raise InputError(
            f"the XML's {block.tag} pay every {shown(_text(block, 'fixedpaymentfrequency'))}, which is not read"
        )
    points = []
    for number, point in enumerate(block.iter("curvepoint"), 1):
        tenor, rate = _text(point, "tenor"), figures(_text(point, "parrate")).get("point")
        if not (tenor_months(tenor) or tenor_days(tenor)) or not rate or rate.unit:
            raise InputError(f"point {number} of the XML's {block.tag} is not a tenor with a decimal rate")
        term = Term(tenor_months(tenor), tenor_days(tenor))
        points.append(Point(number, form, term, float(rate.value), day_count, tenor_text(months)))
    return points


def _spot(block: Element, today: date) -> dict[str, Any]:
    names = [(each.text or "none").strip().lower() for each in block.iter("calendar")]
    if unknown := [each for each in names if each not in _CALENDARS]:
        raise InputError(f"the XML's calendar, {shown(unknown[0])}, is not known")
    calendars = list(dict.fromkeys(each for name in names for each in _CALENDARS[name]))
    spot, calendar = _day(block, "spotdate"), joint_calendar(calendars, [])
    for days in range(_MOST_SPOT_DAYS + 1):
        if (calendar.business_days_after(today, days) if days else today) == spot:
            return {"spot_days": days} | ({"calendars": calendars} if calendars else {})
    raise InputError(f"the XML's spot date, {spot}, is no business day just after {today}")


def read_isda_rates(xml: bytes, options: DeskFile, warn: Callable[[str, str], None]) -> dict[str, Any]:
    for option in (each for each in _UNUSABLE if getattr(options, each)):
        raise no_effect(option, "the file is ISDA's XML")
    curve = _parsed(xml)
    today, currency = _day(curve, "effectiveasof"), _text(curve, "currency").upper()
    for option, own in (("date", today), ("currency", currency)):
        if (wanted := getattr(options, option)) and str(wanted).upper() != str(own):
            raise InputError(f"is {wanted}, but the XML is for {own}", option)
    if (curve.findtext("baddayconvention") or "M").strip() != "M":
        raise InputError("the XML's baddayconvention is not M, for modified following, which is the only one read")
    blocks = [each for each in curve if each.tag in _BLOCKS]
    if not (points := [point for block in blocks for point in _points(block, currency)]):
        raise InputError("the XML has no curvepoint under deposits, swaps or ois")
    found = discount_curve(points, today, currency=currency, compounding=None, warn=warn, **_spot(blocks[0], today))
    return {"discount_curve": found, "date": today, "currency": currency or None}
