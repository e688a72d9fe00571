"""Validation that ends at the first hundred faults, and that can be stopped. Pydantic's own gathers every fault."""

from collections.abc import Iterable
from functools import partial
from itertools import islice
from math import inf
from typing import Any, get_args

from pydantic import BaseModel, BeforeValidator, GetCoreSchemaHandler, model_validator
from pydantic_core import (
    ErrorDetails,
    InitErrorDetails,
    PydanticCustomError,
    PydanticKnownError,
    ValidationError,
    core_schema,
)

MAX_FAULTS = 100
CHECK = "check"  # the key, in a validation's context, of a function that may raise to stop it
_ROWS_PER_STEP = 1000
_MOST_KEYS = 2 * MAX_FAULTS  # no object has a hundred fields, so this many keys hold a hundred unknown ones
_KNOWN_TYPES = frozenset(get_args(core_schema.ErrorType))


def _trimmed(given: dict[str, Any], fields: Iterable[str]) -> dict[str, Any]:
    """An object that will be refused anyway keeps its known fields and the first of its unknown ones."""
    return dict(islice(given.items(), _MOST_KEYS)) | {name: given[name] for name in fields if name in given}


def few_keys_each(kind: type) -> BeforeValidator:
    """For a short list of typed dictionaries, where a call for each row would be most of their time."""

    def trim(given: Any) -> Any:
        try:
            if type(given) is not list or max(map(len, given)) <= _MOST_KEYS:
                return given
        except (TypeError, ValueError):  # a row is no object, or there is none
            pass
        return [_trimmed(row, kind.__annotations__) if type(row) is dict else row for row in given]

    return BeforeValidator(trim)


def _bound_collections(schema: Any) -> None:
    """Rewrite the long lists and the maps in a model's core schema, in place. The models within it do their own."""
    kind = schema["type"]
    if kind == "model-fields":
        for field in schema["fields"].values():
            _bound_field(field["schema"], field)
    elif "schema" in schema:
        _bound_collections(schema["schema"])


def _bound_field(schema: Any, parent: Any, key: str = "schema") -> None:
    kind = schema["type"]
    if kind == "list" and schema.get("max_length", inf) > MAX_FAULTS and not schema.get("fail_fast"):
        _bound_field(schema["items_schema"], schema, "items_schema")
        schema["fail_fast"] = True
        parent[key] = core_schema.with_info_wrap_validator_function(partial(_rows, schema.get("max_length")), schema)
    elif kind == "dict" and "max_length" in schema and not schema.get("metadata", {}).get("is_bounded"):
        _bound_field(schema["values_schema"], schema, "values_schema")
        schema["metadata"] = schema.get("metadata", {}) | {"is_bounded": True}
        parent[key] = core_schema.no_info_before_validator_function(partial(_entries, schema["max_length"]), schema)
    elif kind != "model" and "schema" in schema:
        _bound_field(schema["schema"], schema)


def _too_long(kind: str, given: Any, most: int) -> PydanticKnownError:
    return PydanticKnownError("too_long", {"field_type": kind, "max_length": most, "actual_length": len(given)})


def _entries(most: int, given: Any) -> Any:
    if isinstance(given, dict) and len(given) > most:
        raise _too_long("Dictionary", given, most)
    return given


def _rows(most: int | None, given: Any, validate: core_schema.ValidatorFunctionWrapHandler, info: Any) -> Any:
    """`validate` ends at a list's first bad row, so it is started again after each."""
    if type(given) is not list or not given:
        return validate(given)
    if most is not None and len(given) > most:
        raise _too_long("List", given, most)
    rows, faults, start = list[Any](), list[InitErrorDetails](), 0
    while start < len(given) and len(faults) < MAX_FAULTS:
        if isinstance(info.context, dict) and CHECK in info.context:
            info.context[CHECK]()
        # The last step takes the remainder too, so that it is not shorter than a list may be.
        end = start + _ROWS_PER_STEP if len(given) - start >= 2 * _ROWS_PER_STEP else len(given)
        try:
            rows += validate(given[start:end])
        except ValidationError as failure:
            found = failure.errors(include_url=False)[: MAX_FAULTS - len(faults)]
            if found[0]["loc"]:
                faults += [_moved(each, start) for each in found]
                end = start + int(found[0]["loc"][0]) + 1
            elif not faults:  # the list is too short
                raise
        start = end
    if faults:
        raise ValidationError.from_exception_data("list", faults)
    return rows


def _moved(fault: ErrorDetails, rows: int) -> InitErrorDetails:
    row, *inner = fault["loc"]
    kind: Any = fault["type"]
    kind = kind if kind in _KNOWN_TYPES else PydanticCustomError(kind, fault["msg"])
    return InitErrorDetails(type=kind, loc=(int(row) + rows, *inner), input=fault["input"], ctx=fault.get("ctx", {}))


class BoundedModel(BaseModel):
    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        _bound_collections(handler.resolve_ref_schema(schema := handler(source)))
        return schema

    @model_validator(mode="before")
    @classmethod
    def _few_keys(cls, given: Any) -> Any:
        return given if type(given) is not dict or len(given) <= _MOST_KEYS else _trimmed(given, cls.model_fields)
