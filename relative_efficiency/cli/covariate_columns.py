"""The other columns in use: covariates, cohorts, and those that --match describes."""

from typing import Any

import pandas as pd

from ..files.cells import CellReader
from ..files.numbers import parse_number


def read_covariate(reader: CellReader, name: str, rows: pd.Index, categorical: bool) -> pd.Series:
    if not categorical and reader.has_leading_zeros(name, rows):
        categorical = True
        reader.notes.add(
            f"Column {reader.table.names[name]!r} has codes with leading zeros, and was read as categories. "
            "If it is a quantity, save it without them."
        )
    stored = not categorical and reader.stored_as_codes(name, rows)
    categorical = categorical or stored
    column = reader.read(name, rows, categorical, ", or add --categorical if the column holds codes")
    if stored and column.numeric:
        reader.notes.add(
            f"Column {column.name!r} is stored as text or a factor, and its digits were read as categories."
        )
    values = column.values.rename(column.name)
    if not column.numeric:
        return values.astype("category")
    labelled = column.labelled
    if categorical or (labelled and len(labelled) == len(column.present)):
        if not categorical and len(labelled) > 2:
            reader.notes.add(f"Column {column.name!r} has a label for each code, and was read as categories.")
        return values.map(column.label, na_action="ignore").astype("category")
    if labelled:
        reader.notes.add(
            f"Column {column.name!r} was read as numbers, but the file labels {column.describe(labelled)}. "
            "Name any that means missing with --missing."
        )
    return values


def read_cell_labels(reader: CellReader, name: str, rows: pd.Index) -> pd.Series:
    column = reader.read(name, rows, as_labels=True)
    return column.values.map(
        lambda value: column.value_labels.get(value, column.label(value)), na_action="ignore"
    )


def read_targets(
    reader: CellReader, targets: list[tuple[str, str]], rows: pd.Index
) -> tuple[pd.DataFrame, dict[str, Any]]:
    matched, means = pd.DataFrame(index=rows), dict[str, Any]()
    for name, text in targets:
        label, colon, figure = text.rpartition(":")
        column, target = reader.read(name, rows, bool(colon)), parse_number(figure.strip(), "point")
        if target is None or not (colon or column.numeric):
            raise ValueError(
                "--match takes COLUMN=MEAN for numbers, or COLUMN=LABEL:SHARE for labels; got "
                f"'{name}={text}'."
            )
        matched[column.name] = column.values
        known = means.get(column.name, {})
        if not isinstance(known, dict) or (known and not colon):
            raise ValueError(f"--match names {column.name!r} twice. Give its mean once.")
        means[column.name] = known | {column.value_for(label): target} if colon else target
    return matched, means
