"""Frozen dataclasses to and from JSON's values, by their annotations. Reading runs no code of the file's.

Where an annotation allows several classes, the object has the key "kind", and ``kinds`` names its class.
"""

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from .page import Json

Kinds = Mapping[str, type]


class NotPlainError(ValueError):
    """A value does not fit its annotation. The message says where."""


def to_plain(value: Any, kinds: Kinds) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if is_dataclass(value) or hasattr(value, "_fields"):
        tag = next(({"kind": name} for name, kind in kinds.items() if type(value) is kind), {})
        return tag | {
            name: to_plain(getattr(value, name), kinds) for name in _annotations(cast(Any, type(value)))
        }
    if isinstance(value, list | tuple):
        return [each if type(each) in (int, float) else to_plain(each, kinds) for each in value]
    if isinstance(value, Mapping):
        return {str(key): to_plain(each, kinds) for key, each in value.items()}
    # A label such as an interval is matched by its text.
    return str(value)


def from_plain(value: Any, annotation: Any, kinds: Kinds, where: str) -> Any:
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if origin in (UnionType, Union):
        return _one_of(value, arguments, kinds, where)
    if annotation is Any or (
        origin is Literal and any(value == each and not isinstance(value, bool) for each in arguments)
    ):
        return value
    if origin is Hashable and not isinstance(value, dict):
        return (
            tuple(from_plain(each, Hashable, kinds, where) for each in value)
            if isinstance(value, list)
            else value
        )
    if origin in (NoneType, str, bool, int, float):
        if type(value) is origin or (origin is float and type(value) is int):
            return float(value) if origin is float else value
    elif origin is np.ndarray:
        return np.array(from_plain(value, tuple[float, ...], kinds, where))
    elif origin in (tuple, list) and isinstance(value, list):
        return origin(_items(value, arguments, kinds, where))
    elif origin is dict and isinstance(value, dict):
        return {key: from_plain(each, arguments[1], kinds, f"{where}.{key}") for key, each in value.items()}
    elif isinstance(origin, type) and origin not in (tuple, list, Hashable) and isinstance(value, dict):
        return _instance(value, origin, arguments, kinds, where)
    raise NotPlainError(f"{where!r} has a value of the wrong kind, {str(value)[:40]!r}")


def _one_of(value: Any, annotations: Sequence[Any], kinds: Kinds, where: str) -> Any:
    errors = []
    # A whole number stays one where that is allowed.
    for annotation in sorted(annotations, key=lambda each: each is float):
        try:
            return from_plain(value, annotation, kinds, where)
        except NotPlainError as error:
            errors.append(error)
    raise max(errors, key=lambda error: len(str(error).split()[0]) + ("lacks" in str(error)))


def _items(values: list[Any], annotations: Sequence[Any], kinds: Kinds, where: str) -> list[Any]:
    if len(annotations) == 1 or annotations[1] is Ellipsis:
        if annotations[0] in (int, float) and set(map(type, values)) <= {int, annotations[0]}:
            return [*map(annotations[0], values)]
        annotations = [annotations[0]] * len(values)
    if len(annotations) != len(values):
        raise NotPlainError(f"{where!r} has {len(values)} values, and needs {len(annotations)}")
    return [
        from_plain(*pair, kinds, f"{where}[{place}]")
        for place, pair in enumerate(zip(values, annotations, strict=True))
    ]


def _instance(value: Json, base: type, arguments: Sequence[Any], kinds: Kinds, where: str) -> Any:
    kind = base
    if any(issubclass(each, base) for each in kinds.values()):
        kind = kinds.get(str(value.get("kind")), object)
        if not issubclass(kind, base):
            raise NotPlainError(f"{where!r} is of an unknown kind, {value.get('kind')!r}")
    parts = {}
    for name, annotation in _annotations(kind).items():
        if name not in value:
            raise NotPlainError(f"{f'{where}.{name}'!r} is a key that it lacks")
        parts[name] = from_plain(
            value[name],
            arguments[0] if isinstance(annotation, TypeVar) else annotation,
            kinds,
            f"{where}.{name}",
        )
    return kind(**parts)


@cache
def _annotations(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {
        name: hints[name]
        for name in ([each.name for each in fields(kind)] if is_dataclass(kind) else kind._fields)
    }


def readable_json(value: Any, indent: str = "") -> str:
    """Indented, but with each list of numbers on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [
            f"{inner}{json.dumps(key, ensure_ascii=False)}: {readable_json(each, inner)}"
            for key, each in value.items()
        ]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(each, dict | list | str) for each in value):
        return "[\n" + ",\n".join(inner + readable_json(each, inner) for each in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
