"""What every request and answer is made of."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
)

from ..compute.engine import BackendName
from ..errors import FailureCode, InputError, RowFailure, path
from ..tables import notebook
from .bounded import CHECK, BoundedModel
from .python_values import plain
from .rows import ANSWER_CONFIG, Tabular
from .shapes import shape_of


class Request(BoundedModel):
    # Strict, so that true is not 1 and "0.4" is not a number.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)

    if not TYPE_CHECKING:  # which would lose the signature that the fields give

        def __init__(self, /, **fields: Any) -> None:
            with _explained(type(self)):
                super().__init__(**plain(fields, shape_of(type(self)), keep_requests=True))

        # Or else Pydantic would call it for every row of every request, at several times the cost.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        with _explained(cls):
            return super().model_validate(plain(obj, shape_of(cls), keep_requests=True), **options)

    @classmethod
    def from_json(cls, decoded: object, check: Callable[[], None] = lambda: None) -> Self:
        """From values that need no converting. `check` may raise, to stop the work."""
        return super().model_validate(decoded, context={CHECK: check})

    def exactly_one_of(self, *fields: str) -> str:
        return require_one_of(vars(self), *fields)

    def together(self, first: str, second: str) -> None:
        require_together(vars(self), first, second)


@contextmanager
def _explained(schema: type[Request]) -> Iterator[None]:
    """Every fault in making a request is a ValidationError, with a note of the names nearest any unknown fields."""
    try:
        yield
    except ValidationError as failure:
        for detail in (each for each in failure.errors() if each["type"] == "extra_forbidden"):
            loc, owner = shape_of(schema).locate(detail["loc"])
            if suggestion := owner.suggestion(loc[-1]):
                failure.add_note(f"{path(loc)}: unknown field{suggestion}")
        raise
    except InputError as fault:
        cause: Any = {"type": "value_error", "loc": fault.loc, "input": None, "ctx": {"error": ValueError(fault)}}
        raise ValidationError.from_exception_data(schema.__name__, [cause], hide_input=True) from None


def require_one_of(values: Mapping[str, object], *fields: str) -> str:
    given = [field for field in fields if values.get(field) is not None]
    if len(given) != 1:
        raise InputError(f"give exactly one of {', '.join(fields)}; got {' and '.join(given) or 'none'}")
    return given[0]


def require_together(values: Mapping[str, object], first: str, second: str) -> None:
    if (values.get(first) is None) != (values.get(second) is None):
        missing, given = (first, second) if values.get(first) is None else (second, first)
        raise InputError(f"is required with {given}", missing)


class Answer(BaseModel, Tabular):
    model_config = ANSWER_CONFIG

    def __repr__(self) -> str:
        """A whole answer shows as a short table, and a part of one by its fields."""
        return notebook.as_text(self) if "meta" in vars(self) else super().__repr__()

    __str__ = __repr__


def only_if_set() -> Any:
    """An answer's field that is left out when it has no value, so tables keep their columns and objects post onward."""
    return Field(default=None, exclude_if=lambda value: value is None)


def require_ascending(values: Sequence[Any], field: str, *inner: str) -> None:
    for index, (before, after) in enumerate(pairwise(values), 1):
        if after <= before:
            raise InputError(f"must be in strictly ascending order, but {after} follows {before}", field, index, *inner)


def require_unique(keys: Sequence[object], rows: str, field: str) -> None:
    """`keys` are that field of each row of the list named `rows`."""
    firsts = dict[object, int]()
    for row, key in enumerate(keys):
        if (first := firsts.setdefault(key, row)) != row:
            raise InputError(f"is also the {field} of {rows}[{first}]", rows, row, field)


class Meta(Answer):
    backend: BackendName
    """The backend that ran the kernels. `cuda` runs a loss recursion on the CPU if it is too small to fill a GPU."""
    version: str
    """The service's version."""
    compute_ms: float
    """Milliseconds from the validated request to its answer."""
    warnings: list[str]
    """Inputs that look mistaken, and figures to treat with care."""
    scenarios: int | None = None
    """The number of scenarios run; null without simulation."""
    seed: int | None = None
    """The seed of the draws; null without simulation."""


class RowError(Answer):
    code: FailureCode
    """The cause, for programs."""
    message: str
    """The cause, naming the maturity at fault."""

    @classmethod
    def of(cls, failure: RowFailure) -> "RowError":
        return cls(code=failure.code, message=failure.message)


def label_of(kind: str, given: object) -> str:
    return f"{kind} {given[:200]}: " if isinstance(given, str) and given else ""
