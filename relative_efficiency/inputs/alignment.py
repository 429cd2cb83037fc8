"""Reading what comes beside X, such as y or a label for each patient, and pairing it with X's rows."""

from collections.abc import Hashable, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..exceptions import DataWarning
from ..text.messages import InputError, named
from ..text.notes import Notes, quoted
from .covariates import CovariateTable
from .values import Outcome, as_series, factorise, rows_where, to_pandas


def aligned_outcome(table: CovariateTable, y: Outcome) -> Outcome:
    """y as a Series, a frame or an array of records, with a row for each row of X."""
    if y is None:
        raise InputError(
            "This estimator requires y to be passed, but the target y is None. Give the outcomes."
        )
    if hasattr(y, "to_pandas"):
        # Such a table has no index, so its rows pair with X's by position.
        y = to_pandas(y)
        if isinstance(table, pd.DataFrame) and len(y) == len(table):
            y = y.set_axis(table.index)
    is_table = np.ndim(y) == 2 and np.shape(y)[1] > 1 if hasattr(y, "shape") else False
    outcome = y if is_table or (isinstance(y, np.ndarray) and y.dtype.names) else as_series(y, "y")
    check_alignment(table, y, len(outcome), "y")
    return outcome


def read_labels(table: CovariateTable, labels: ArrayLike, name: str) -> tuple[Array, list[Hashable]]:
    """A label for each patient, such as a site: its code, and the distinct labels."""
    column = as_series(labels, name)
    check_alignment(table, labels, len(column), name)
    codes, distinct = factorise(column)
    if (codes < 0).any():
        raise InputError(
            f"{named(name)} is missing in {rows_where(column, codes < 0)}. Give every patient a label, or "
            "drop those rows."
        )
    return codes, distinct


def check_alignment(table: CovariateTable, other: object, length: int, name: str) -> None:
    if length != table.shape[0]:
        raise InputError(
            f"X and {name} have different lengths: {table.shape[0]:,} and {length:,} rows. Give one row for "
            "each patient in both."
        )
    if not isinstance(table, pd.DataFrame) or not isinstance(other, pd.Series | pd.DataFrame):
        return
    if not table.index.equals(other.index):
        first, second = next(
            (pair for pair in zip(table.index, other.index, strict=True) if pair[0] != pair[1]), ("?", "?")
        )
        raise InputError(
            f"X and {name} have different indexes: where X has row {quoted(first)}, {name} has "
            f"{quoted(second)}. Align them with {name}.loc[X.index], or pass arrays to pair the rows by "
            "position."
        )


def check_same_order(parts: Mapping[str, object], notes: Notes) -> None:
    """Compare the indexes of all that have one, since X may be an array, or lose its own in a pipeline."""
    indexes = [
        (name, part.index) for name, part in parts.items() if isinstance(part, pd.Series | pd.DataFrame)
    ]
    for (first, one), (second, other) in pairwise(indexes):
        if len(one) != len(other) or one.equals(other):
            continue
        if one.isin(other).all():
            raise InputError(
                f"{first} and {second} have different indexes: the same rows, in another order. Align them "
                "with "
                f"{second}.loc[{first}.index], or pass arrays to pair the rows by position."
            )
        notes.add(
            f"{first} and {second} have different indexes, and their rows were paired by position.",
            DataWarning,
        )
