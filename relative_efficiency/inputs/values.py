"""One column of a user's data: its gaps, its labels, and where to point in an error."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..text.messages import InputError, named, setting
from ..text.notes import counted, listing, quoted

# Squares of larger numbers overflow.
LARGEST_NUMBER = 1e100

# Rates or times this many times apart may be in different units. Days and weeks, the nearest, differ by 7.
UNIT_SLIP = 5
# y once it has been checked: a column, or a table for an outcome of several parts.
Outcome: TypeAlias = pd.Series | pd.DataFrame | Array
OUTCOME = named("The outcome y")

# A category or a level, as JSON can hold it.
Label: TypeAlias = str | bool | int | float


def as_series(values: Any, name: str) -> pd.Series:
    """A list, an array, a Categorical or a single column, as a Series."""
    if not isinstance(values, pd.Series | pd.DataFrame | pd.api.extensions.ExtensionArray | pd.Index):
        values = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values.iloc[:, 0] if isinstance(values, pd.DataFrame) else values[:, 0]
    if values.ndim != 1:
        raise InputError(f"{name} must hold one value for each patient; got shape {values.shape}.")
    return pd.Series(values, copy=False).infer_objects()


def to_pandas(data: Any) -> pd.DataFrame | pd.Series:
    """Another library's table or column. Without pyarrow, polars hands over its values column by column."""
    try:
        return data.to_pandas()
    except ImportError:
        if not hasattr(data, "columns"):
            values = pd.Series(data.to_list(), name=data.name)
            if type(data.dtype).__name__ == "Enum":
                return values.astype(pd.CategoricalDtype(data.dtype.categories.to_list(), ordered=True))
            return values.astype("category") if type(data.dtype).__name__ == "Categorical" else values
        return pd.DataFrame({name: to_pandas(data[name]) for name in data.columns})


def trimmed(value: object) -> Any:
    """A label without padding; blank text is a gap."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", errors="replace")
    if isinstance(value, str):
        return str(value).strip() or None
    return value.item() if isinstance(value, np.generic) else value


def factorise(column: pd.Series) -> tuple[Array, list[Hashable]]:
    """Codes (-1 for a gap) and the distinct trimmed labels."""
    codes, labels = pd.factorize(column)
    cleaned, distinct = pd.factorize(np.array([*map(trimmed, labels), None], dtype=object))
    return cleaned[codes], list(distinct)


def rows_where(column: pd.Series, mask: Array) -> str:
    """Such as "2 rows (index 4, 17)"."""
    return f"{counted(int(mask.sum()), 'row')} ({named('index')} {listing(list(column.index[mask]), 3)})"


def as_floats(column: pd.Series, name: str) -> Array:
    """Numbers, with NaN for gaps. The result may share the caller's memory: never write to it."""
    if pd.api.types.is_complex_dtype(column.dtype):
        raise InputError(f"Complex data not supported: {name} must hold real numbers.")
    numbers = (
        column.to_numpy() if column.dtype == np.float64 else column.to_numpy(dtype=float, na_value=np.nan)
    )
    if (gaps := np.isnan(numbers)).any():
        # R's NA is a signalling NaN, which NumPy's nanmin and its like do not skip.
        numbers = np.where(gaps, np.nan, numbers)
    infinite = np.abs(numbers) > LARGEST_NUMBER
    if infinite.any():
        raise InputError(
            f"{name} has an infinite or overflowing value ({quoted(numbers[infinite][0])}) in "
            f"{rows_where(column, infinite)}. Correct it, or drop those rows."
        )
    return numbers


def refuse_gaps(column: pd.Series, gaps: Array, name: str) -> None:
    if gaps.any():
        remedy = "Drop those rows from both X and y, or fill them by your analysis plan's rule."
        if name in (OUTCOME, "The count"):
            remedy = (
                f"Leave those patients out with {setting('missing_outcome', 'drop')}, or weight the others "
                f"with {setting('missing_outcome', 'weight')}."
            )
        raise InputError(f"{name} is missing (NaN or blank) in {rows_where(column, gaps)}. {remedy}")


def complete_numbers(column: pd.Series, name: str, remedy: str) -> Array:
    """Numbers with no gap. ``remedy`` says what to do about labels."""
    if not pd.api.types.is_numeric_dtype(column.dtype):
        codes, labels = factorise(column)
        refuse_gaps(column, codes < 0, name)
        others = [label for label in labels if not isinstance(label, int | float)]
        if others:
            raise InputError(f"{name} must hold numbers, but has {listing(others, 3)}. {remedy}")
        column = pd.Series(np.array(labels, dtype=float)[codes], index=column.index)
    numbers = as_floats(column, name)
    refuse_gaps(column, np.isnan(numbers), name)
    return numbers
