"""The objects that rdata's parser gives, as vectors with attributes, and one such vector as a column.

rdata's own conversion is not used. It converts every object, fails on some, and drops what a class means.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..text.messages import InputError
from .numbers import number_label
from .table import Cell

_LATIN1, _UTF8 = 1 << 2, 1 << 3
_IN_A_DAY = {"secs": 86_400, "mins": 1_440, "hours": 24, "days": 1, "weeks": 1 / 7}
# The classes that are converted, and those that leave the values' meaning as it is.
_KNOWN = {
    *("factor", "ordered", "Date", "IDate", "POSIXct", "POSIXt", "difftime", "hms", "integer64"),
    *("haven_labelled", "haven_labelled_spss", "labelled", "labelled_spss", "vctrs_vctr"),
    *("AsIs", "glue", "matrix", "array", "numeric", "double", "integer", "logical", "character"),
}


@dataclass(frozen=True)
class RVector:
    """``kind`` is R's type, such as REAL or STR. ``encodings`` are tried in turn on text with no mark."""

    kind: str
    stored: Any
    attributes: dict[str, Any]
    encodings: tuple[str, ...]

    @classmethod
    def of(cls, parsed: Any, encodings: tuple[str, ...]) -> "RVector":
        parsed = parsed.referenced_object or parsed
        if parsed.info.type.name != "ALTREP":
            return cls(parsed.info.type.name, parsed.value, named_items(parsed.attributes), encodings)
        # R stores sequences, sorted vectors and numbers turned to text in a compact form.
        described, state, attributes = parsed.value
        form = _symbol(described.value[0])
        if form.startswith("compact_"):
            count, start, step = state.value
            return cls("REAL", start + step * np.arange(count), named_items(attributes), encodings)
        if not form.startswith(("wrap_", "deferred_string")):
            return cls(form, None, named_items(attributes), encodings)
        inner = cls.of(state.value[0], encodings)
        kind = "DEFERRED" if form == "deferred_string" else inner.kind
        return cls(kind, inner.stored, named_items(attributes), encodings)

    def attribute(self, name: str) -> "RVector | None":
        return RVector.of(self.attributes[name], self.encodings) if name in self.attributes else None

    def listed(self, name: str) -> list[Cell]:
        """An attribute's values, or none if it is absent."""
        found = self.attribute(name)
        return [] if found is None or not found.is_atomic else list(found.values())

    def items(self) -> list["RVector"]:
        return [RVector.of(each, self.encodings) for each in self.stored]

    @property
    def is_atomic(self) -> bool:
        return self.kind in ("STR", "DEFERRED", "REAL", "INT", "LGL")

    def values(self) -> np.ndarray:
        """Text as objects with None for NA, and numbers as floats with a quiet NaN."""
        if self.kind == "STR":
            distinct = {(each.value, each.info.gp) for each in self.stored}
            texts = {key: self._decoded(*key) for key in distinct}
            return np.array([texts[each.value, each.info.gp] for each in self.stored], dtype=object)
        numbers = np.ma.filled(self.stored.astype(float), np.nan)
        numbers[np.isnan(numbers)] = np.nan
        if self.kind == "DEFERRED":
            return np.array(
                [None if np.isnan(each) else number_label(each) for each in numbers], dtype=object
            )
        return numbers

    def _decoded(self, text: bytes | None, marks: int) -> str | None:
        if text is None:
            return None
        for encoding in ("utf-8",) if marks & _UTF8 else () if marks & _LATIN1 else self.encodings:
            try:
                return text.decode(encoding)
            except (UnicodeError, LookupError):
                continue
        return text.decode("cp1252", "replace")


def named_items(pairs: Any) -> dict[str, Any]:
    """The parsed objects of a pairlist, such as a workspace or a vector's attributes."""
    found = {}
    while pairs is not None and pairs.info.type.name == "LIST":
        found[_symbol(pairs.tag)] = pairs.value[0]
        pairs = pairs.value[1]
    return found


def _symbol(parsed: Any) -> str:
    return "" if parsed is None else (parsed.referenced_object or parsed).value.value.decode(errors="replace")


class RColumn(NamedTuple):
    cells: pd.Series
    value_labels: dict[Cell, str]
    is_duration: bool


def as_column(vector: RVector, name: str) -> RColumn:
    classes = vector.listed("class")
    _refuse_unknown(vector, name, classes)
    if "integer64" in classes:
        # bit64 keeps each integer in the bits of a double, with the least integer for NA.
        whole = vector.stored.view(np.int64)
        return RColumn(pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)), {}, False)
    values = vector.values()
    if "factor" in classes:
        levels = np.array([*vector.listed("levels"), None], dtype=object)
        codes, categories = pd.factorize(levels)
        places = np.nan_to_num(values).astype(int) - 1
        factor = pd.Categorical.from_codes(codes[places], categories, ordered="ordered" in classes)
        return RColumn(pd.Series(factor), {}, False)
    cells = pd.Series(values, dtype=values.dtype)
    if "Date" in classes or "POSIXct" in classes:
        dates = pd.to_datetime(cells, unit="D" if "Date" in classes else "s", errors="coerce")
        return RColumn(dates, {}, False)
    if "difftime" in classes:
        return RColumn(cells / _IN_A_DAY[vector.listed("units")[0]], {}, True)
    declared = cells.isin(vector.listed("na_values"))
    if limits := vector.listed("na_range"):
        declared |= cells.between(*limits)
    labels = vector.attribute("labels")
    pairs = zip(vector.listed("labels"), labels.listed("names") if labels else [], strict=False)
    return RColumn(cells.mask(declared), {code: text for code, text in pairs if pd.notna(code)}, False)


def _refuse_unknown(vector: RVector, name: str, classes: list[str]) -> None:
    for unknown in (each for each in classes if each not in _KNOWN):
        raise InputError(
            f"Column {name!r} has the R class {unknown!r}, which cannot be read. In R, make it a plain "
            "column, as with as.numeric() or as.character(), and save the file again."
        )
    if not vector.is_atomic or np.prod(vector.listed("dim")[1:]) > 1:
        raise InputError(
            f"Column {name!r} is a matrix, a list or another R object that does not hold one number or "
            "label in each row. In R, make it plain columns, and save the file again."
        )
