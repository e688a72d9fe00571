"""What a Python program may put in a request, as the values that JSON would have given."""

import sys
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from typing import Any

import numpy as np
from pydantic import BaseModel

from ..errors import InputError
from ..market.rating_scale import Rating
from . import frames
from .fields import Period
from .rows import Tabular
from .shapes import Shape

_AS_THEY_ARE = frozenset({str, float, int, bool, date, type(None)})


def plain(given: Any, shape: Shape, *, keep_requests: bool = False) -> Any:
    """Arrays as lists, timestamps as dates, and DataFrames and parts of answers as the rows that `shape` takes."""
    if type(given) in _AS_THEY_ARE:
        return given
    if isinstance(given, Mapping):
        return dict(zip(given, _each(given.items(), shape, keep_requests), strict=True))
    if isinstance(given, Period | Rating):
        return str(given)
    if isinstance(given, list | tuple | range):
        values = _each(enumerate(given), shape, keep_requests)
        return [None if _is_blank(each) else each for each in values] if shape.is_column else values
    if isinstance(given, Tabular):
        return given.model_dump()
    if isinstance(given, BaseModel):
        return given if keep_requests else plain(_stated(given), shape)
    if isinstance(given, datetime | np.datetime64):
        return _date(given)
    # Whoever has a DataFrame has imported pandas, and nobody else needs it.
    if (pandas := sys.modules.get("pandas")) and isinstance(given, pandas.DataFrame | pandas.Series):
        return plain(frames.as_values(given, shape), shape, keep_requests=keep_requests)
    if isinstance(given, np.ndarray) and given.dtype.kind == "M":  # its own list could hold nanoseconds
        return plain(list(given) if given.ndim else given[()], shape)
    return plain(given.tolist(), shape, keep_requests=keep_requests) if _is_array(given) else given


def _is_blank(cell: Any) -> bool:
    """As NumPy and pandas mark a missing cell."""
    return cell != cell if type(cell) is float else cell is getattr(sys.modules.get("pandas"), "NA", None)


def _is_array(given: Any) -> bool:
    return hasattr(given, "tolist") and not isinstance(given, np.longdouble)  # whose list is itself


def _each(items: Iterable[tuple[Any, Any]], shape: Shape, keep_requests: bool) -> list[Any]:
    values = []
    for key, value in items:
        if type(value) not in _AS_THEY_ARE:
            try:
                value = plain(value, shape.row if type(key) is int else shape.field(key), keep_requests=keep_requests)
            except InputError as fault:
                raise InputError(fault.message, key, *fault.loc) from None
        values.append(value)
    return values


def _stated(request: BaseModel) -> dict[str, Any]:
    """The service tells a default from a stated value, so only what was set or changed is kept."""
    fields = type(request).model_fields
    return {
        name: value
        for name, value in request
        if name in request.model_fields_set
        or _is_array(value)
        or value != fields[name].get_default(call_default_factory=True)
    }


def _date(stamp: datetime | np.datetime64) -> date:
    """A time of day is refused: 23:00 in UTC may well be midnight of the next day where the data came from."""
    moment = stamp.astype("datetime64[us]").item() if isinstance(stamp, np.datetime64) else stamp
    if not isinstance(moment, datetime) or moment != moment:
        raise InputError(f"must be a date, not {stamp}")
    if moment.time() != time():
        raise InputError(f"must be a date, but {stamp} has a time of day; give its .date()")
    return moment.date()
