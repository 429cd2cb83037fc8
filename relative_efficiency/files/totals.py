"""Finding a row at the end of a table that sums or averages the others, with or without a label."""

import numpy as np
import pandas as pd

from ..text.messages import InputError, named
from .table import Table

_LAST_ROWS = 5
_FEWEST_ABOVE = 10


def refuse_summary_rows(table: Table) -> None:
    columns = {
        table.names[name]: cells for name, cells in table.cells.items() if name not in table.identifiers
    }
    numbers = {
        name: pd.to_numeric(cells, errors="coerce").to_numpy(float)
        for name, cells in columns.items()
        if pd.to_numeric(cells.iloc[-_LAST_ROWS:], errors="coerce").notna().any()
    }
    rows = table.cells.index
    for position in range(max(len(rows) - _LAST_ROWS, _FEWEST_ABOVE), len(rows)):
        chance, averaged = 1.0, []
        for name, values in numbers.items():
            value, above = values[position], values[:position][np.isfinite(values[:position])]
            if not np.isfinite(value) or len(above) < _FEWEST_ABOVE or not np.ptp(above):
                continue
            rounding = max(
                0.5 * 10.0 ** -len(f"{value:.10f}".rstrip("0").partition(".")[2]), 1e-9 * abs(value)
            )
            if abs(value - above.sum()) <= rounding and abs(value) > 3 * np.abs(above).max():
                _refuse(rows, position, f"the sum of the rows above it in column {name!r}")
            if abs(value - above.mean()) <= rounding:
                # About how often a real patient would lie this near the mean.
                chance *= 1.0 if (above == value).any() else min(rounding / above.std(), 1.0)
                averaged.append(name)
        if chance < 1e-4:
            _refuse(rows, position, f"the mean of the rows above it in column {averaged[0]!r}")


def _refuse(rows: pd.Index, position: int, what: str) -> None:
    raise InputError(
        f"Row {rows[position]} holds {what}, so it looks like a summary and not a patient. Delete it, or "
        f"give the last patient's row, as in {named('last_row')} {rows[position - 1]}. If it is a patient, "
        f"use {named('last_row')} {rows[-1]}."
    )
