"""What every answer, and every row of one, can do."""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, dataclass_transform

from pydantic import ConfigDict, TypeAdapter, with_config
from pydantic.fields import FieldInfo

from ..tables import notebook

if TYPE_CHECKING:
    from pandas import DataFrame

ANSWER_CONFIG = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True)
Row = TypeVar("Row")


class Tabular:
    __slots__ = ()

    if TYPE_CHECKING:

        def model_dump(self) -> dict[str, Any]: ...

    def to_frame(self, name: str | None = None) -> "DataFrame":
        """The main table as a pandas DataFrame, or the one of `table_names()` that is named."""
        return notebook.frame(self.model_dump(), name)

    def table_names(self) -> list[str]:
        """Each list's path, with the main one first, and "summary" for the figures that are in no list."""
        return notebook.table_names(self.model_dump())

    def _repr_html_(self) -> str:
        return notebook.as_html(self)


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


class BulkRow(Tabular):
    """Gives a `bulk_row` the methods of a Pydantic model, so that a caller need not know which a row is."""

    __slots__ = ()
    model_fields: ClassVar[dict[str, FieldInfo]]

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return ((name, getattr(self, name)) for name in self.model_fields)

    def model_dump(self, **options: Any) -> dict[str, Any]:
        return _adapter(self.__class__).dump_python(self, **options)

    def model_dump_json(self, **options: Any) -> str:
        return _adapter(self.__class__).dump_json(self, **options).decode()

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return replace(copy.deepcopy(self) if deep else self, **update or {})  # type: ignore[type-var]

    @classmethod
    def model_validate(cls, given: Any, **options: Any) -> Self:
        return _adapter(cls).validate_python(given, **options)

    @classmethod
    def model_validate_json(cls, given: str | bytes, **options: Any) -> Self:
        return _adapter(cls).validate_json(given, **options)

    @classmethod
    def model_json_schema(cls, **options: Any) -> dict[str, Any]:
        return _adapter(cls).json_schema(**options)


@dataclass_transform()
def bulk_row(row: type[Row]) -> type[Row]:
    """For an answer's rows that come by the hundred thousand: a tenth of a model's memory, and quicker to make.

    Nothing validates them, so their figures go through `nullable`.
    """
    made: Any = dataclass(slots=True)(row)
    made.model_fields = {each.name: FieldInfo.from_annotated_attribute(each.type, each) for each in fields(made)}  # type: ignore[arg-type]
    return with_config(ANSWER_CONFIG)(made)
