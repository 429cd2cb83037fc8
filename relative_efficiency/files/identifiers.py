"""Which rows of a file belong to one patient."""

import re
from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from .distinct_cells import is_stored_number
from .names import tidy


def patient_keys(cells: pd.DataFrame, *, keep_case: bool, numeric: Sequence[str] | None = None) -> pd.Series:
    """The identifier of each row that has one. Several columns are joined by slashes.

    ``numeric`` is given to match files, and names the columns that some file stores as numbers.
    """
    cells = cells.dropna()
    if numeric is None and cells.shape[1] == 1 and cells.dtypes.iloc[0].kind in "iuf":
        return cells.iloc[:, 0]
    parts = []
    for name, column in cells.items():
        codes, distinct = pd.factorize(column)
        texts = [_as_text(cell, is_number=name in (numeric or ())) for cell in distinct]
        texts = texts if keep_case else [text.casefold() for text in texts]
        parts.append(pd.Series(np.array(texts, dtype=object)[codes], cells.index, dtype=object))
    keys = reduce(lambda first, second: first + " / " + second, parts)
    return keys[np.all([part != "" for part in parts], axis=0)]


def _as_text(cell: object, *, is_number: bool) -> str:
    whole = re.fullmatch(r"0*(\d+)(\.0*)?", tidy(cell)) if is_number or is_stored_number(cell) else None
    return whole[1] if whole else tidy(cell)
