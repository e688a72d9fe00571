"""What a place in a request may hold, read from the schemas' annotations."""

from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, cached_property
from itertools import chain
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from pydantic import BaseModel
from typing_extensions import is_typeddict

from ..errors import Loc

TAG_FIELDS = "type", "asset_class"  # each tells the members of a union apart
FORM_TAGS = "<number>", "<piecewise>"  # of a union that has only one kind of object


def _parts(annotation: Any) -> Iterator[Any]:
    """The annotation and all that it is made of, down to objects but not into them."""
    yield annotation
    arguments = get_args(annotation)
    for each in arguments[:1] if get_origin(annotation) is Annotated else arguments:
        yield from _parts(each)


@cache
def _annotations(kind: type) -> dict[str, Any]:
    if issubclass(kind, BaseModel):
        return {name: each.annotation for name, each in kind.model_fields.items()}
    return get_type_hints(kind)


@dataclass(frozen=True)
class Shape:
    kinds: tuple[type, ...] = ()  # the objects that it, or each of its rows, may be
    is_list: bool = False
    is_nullable: bool = False
    is_column: bool = False  # a list whose entries may be null

    @cached_property
    def fields(self) -> dict[str, "Shape"]:
        """Of any of its kinds."""
        names = dict.fromkeys(chain.from_iterable(map(_annotations, self.kinds)))
        return {name: _merged(*(its[name] for its in map(_annotations, self.kinds) if name in its)) for name in names}

    @cached_property
    def row(self) -> "Shape":
        return _shape(self.kinds)

    def field(self, name: object) -> "Shape":
        return self.fields.get(name, _PLAIN) if isinstance(name, str) else _PLAIN

    def tagged(self, tag: object) -> "Shape":
        """The member of a union that has this tag; or all of them, if none has."""
        return self._members.get(tag, self.row) if isinstance(tag, str) else self.row

    @cached_property
    def _members(self) -> dict[str, "Shape"]:
        return {
            tag: _shape((kind,))
            for kind in self.kinds
            for name in TAG_FIELDS
            for tag in get_args(_annotations(kind).get(name))
            if isinstance(tag, str)
        }

    def locate(self, loc: Loc) -> tuple[Loc, "Shape"]:
        """Pydantic's path to a fault as the request has it, without unions' tags; and the object of its last key."""
        kept, shape, owner, awaits_tag = list[str | int](), self, self, False
        for part in loc:
            if isinstance(part, str) and awaits_tag:
                shape, awaits_tag = shape.tagged(part), False
                continue
            if part in FORM_TAGS and shape.kinds:
                continue
            kept.append(part)
            if isinstance(part, str):
                owner, shape = shape, shape.field(part)
                awaits_tag = len(shape.kinds) > 1
        return tuple(kept), owner

    def suggestion(self, unknown: object) -> str:
        """The end of a message that names the nearest field, if any is near."""
        key = str(unknown)[:100].lower()
        in_units = [name for name in self.fields if name.startswith(f"{key}_")]  # spread, for spread_bp
        nearest = get_close_matches(key, in_units, 1, 0) or get_close_matches(key, self.fields, 1)
        return f"; did you mean {nearest[0]}?" if nearest else ""


_shape = cache(Shape)
_PLAIN = Shape()


def shape_of(schema: type) -> Shape:
    return _shape((schema,))


def _merged(*annotations: Any) -> Shape:
    parts = [part for each in annotations for part in _parts(each)]
    classes = (each for each in parts if isinstance(each, type))
    kinds = dict.fromkeys(each for each in classes if issubclass(each, BaseModel) or is_typeddict(each))
    lists = [each for each in parts if get_origin(each) is list]
    is_column = any(type(None) in get_args(get_args(each)[0]) for each in lists)
    return _shape(tuple(kinds), bool(lists), type(None) in parts, is_column)
