"""From the flags and the file to X and y, with every row accounted for."""

import argparse
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..files.cells import CellReader
from ..files.column import Column
from ..files.formats import read_table
from ..files.names import folded
from ..files.numbers import parse_number
from ..files.table import Request
from ..text.notes import Notes, counted, listing


@dataclass(frozen=True)
class Patients:
    """``weights`` come from a column, and ``means`` from --match with the ``matched`` columns."""

    X: pd.DataFrame
    y: Any
    levels: list[Any] | None
    weights: pd.Series | None
    matched: pd.DataFrame
    means: dict[str, Any]
    cohort: pd.Series | None
    rows: dict[str, int]
    notes: Notes


def read_patients(flags: argparse.Namespace) -> Patients:
    where = [_condition(text, "--where") for text in flags.where or []]
    targets = [_condition(text, "--match") for text in flags.match or []]
    status, codes = _event_codes(flags)
    outcomes = [name for name in (flags.outcome, flags.exposure, flags.time, status) if name is not None]
    others = [name for name, _, _ in where + targets]
    others += [name for name in (flags.population_weight, flags.cohort) if name]
    typed = defaultdict(list, {outcomes[-1]: [*(flags.levels or codes)]})
    for name, _, value in where:
        typed[name].append(value)
    columns = [*dict.fromkeys(outcomes + flags.covariates + others)]
    request = Request(
        columns,
        [word for words in typed.values() for word in words],
        flags.sheet,
        flags.header_row,
        flags.last_row,
        flags.delimiter,
        flags.encoding,
    )
    table = read_table(Path(flags.file), request)
    categorical = _check_roles(flags, outcomes, table.names)
    reader = CellReader(
        table, _missing_codes(flags.missing or [], columns), typed, flags.decimal, flags.keep_case
    )
    for note in table.notes:
        reader.notes.add(note)

    selected = _select(reader, where, categorical)
    columns_read = {name: _outcome_column(reader, name, selected, flags) for name in outcomes}
    complete = _with_outcome(list(columns_read.values()), flags, reader.notes)
    kept = {name: replace(column, values=column.values[complete]) for name, column in columns_read.items()}
    levels = None
    if flags.outcome is not None:
        y, levels = _outcome(kept[flags.outcome], flags, reader.notes)
        if flags.exposure is not None:
            y = pd.DataFrame({"count": y, "exposure": kept[flags.exposure].values})
    else:
        y = _follow_up(kept[flags.time], kept[outcomes[1]], flags, codes, reader.notes)
    X = pd.concat(
        [_covariate(reader, name, complete, folded(name) in categorical) for name in flags.covariates], axis=1
    )
    weights = reader.read(flags.population_weight, complete).values if flags.population_weight else None
    counts = {
        "read": len(table.cells),
        "not_selected": len(table.cells) - len(selected),
        "missing_outcome": len(selected) - len(complete),
    }
    cohort = _labels(reader, flags.cohort, complete) if flags.cohort else None
    matched, means = _targets(reader, targets, complete)
    return Patients(
        X=X,
        y=y,
        levels=levels,
        weights=weights,
        matched=matched,
        means=means,
        cohort=cohort,
        rows=counts,
        notes=reader.notes,
    )


def _condition(text: str, flag: str) -> tuple[str, bool, str]:
    """The column, whether it must equal the value or differ, and the value."""
    name, equals, value = text.partition("=")
    differs = name.endswith("!") and flag == "--where"
    if not (equals and name.strip() and value.strip()) or name.endswith(("<", ">")):
        raise ValueError(f"{flag} takes COLUMN=VALUE, with no space beside the sign; got {text!r}.")
    return name[:-1] if differs else name, not differs, value


def _event_codes(flags: argparse.Namespace) -> tuple[str | None, list[str]]:
    flag = "--event" if flags.event else "--censored"
    parts = [text.partition("=") for text in flags.event or flags.censored or []]
    if len({folded(name) for name, _, _ in parts}) > 1:
        raise ValueError(f"{flag} must name one column; got {listing([name for name, _, _ in parts])}.")
    codes = [_condition("".join(part), flag)[2] for part in parts if part[1]]
    return parts[0][0] if parts else None, codes


def _check_roles(flags: argparse.Namespace, outcomes: list[str], names: dict[str, str]) -> set[str]:
    """Refuse a column with two parts to play, and return the covariates that are categories."""
    covariates = [names[name] for name in flags.covariates]
    for name in covariates:
        if name in [names[outcome] for outcome in outcomes]:
            raise ValueError(f"Column {name!r} is the outcome, so it cannot be among the --covariates.")
        if covariates.count(name) > 1:
            raise ValueError(f"Column {name!r} is named twice in --covariates. Name it once.")
    if len({names[outcome] for outcome in outcomes}) < len(outcomes):
        raise ValueError(
            f"Column {outcomes[0]!r} cannot be both the time and the event or count. Name two columns."
        )
    for name in flags.categorical or []:
        if folded(name) not in map(folded, names):
            raise ValueError(
                f"--categorical names {name!r}, which is not among the --covariates. Add it there."
            )
    return {*map(folded, flags.categorical or [])}


def _missing_codes(texts: list[str], columns: list[str]) -> dict[str, list[str]]:
    codes: dict[str, list[str]] = {name: [] for name in columns}
    for text in texts:
        name, equals, code = text.partition("=")
        owners = [column for column in columns if not equals or folded(column) == folded(name)]
        if not owners:
            raise ValueError(
                f"--missing names {name!r}, which is not a column in use ({listing(columns, 20)})."
            )
        for owner in owners:
            codes[owner].append(code if equals else text)
    return codes


def _select(reader: CellReader, where: list[tuple[str, bool, str]], categorical: set[str]) -> pd.Index:
    everyone = reader.table.cells.index
    keep = np.ones(len(everyone), dtype=bool)
    groups: dict[tuple[str, bool], tuple[str, list[str]]] = {}
    for name, equals, value in where:
        groups.setdefault((reader.table.names[name], equals), (name, []))[1].append(value)
    for (title, equals), (name, values) in groups.items():
        column = reader.read(
            name, everyone, folded(name) in categorical, ", or add --categorical if it is a label"
        )
        keep &= (column.rows_with(values, "--where") == equals) & column.values.notna()
        if gaps := int(column.values.isna().sum()):
            reader.notes.add(f"--where left out {counted(gaps, 'row')} with no value for {title!r}.")
    if not keep.any():
        raise ValueError("No row meets all the --where conditions together. Check them against the file.")
    return everyone[keep]


def _with_outcome(columns: list[Column], flags: argparse.Namespace, notes: Notes) -> pd.Index:
    rows = columns[0].values.index
    complete = np.ones(len(rows), dtype=bool)
    for column in columns:
        gaps = column.values.isna().to_numpy()
        if gaps.all():
            raise ValueError(f"Column {column.name!r} is missing in every row chosen. Name another outcome.")
        if gaps.any() and not flags.drop_missing_outcome:
            raise ValueError(
                f"Column {column.name!r} is missing in {counted(int(gaps.sum()), 'row')} (row "
                f"{listing(list(rows[gaps]), 3)}). Fill them, or leave them out with --drop-missing-outcome."
            )
        complete &= ~gaps
    if not complete.all():
        notes.add(
            f"{counted(int((~complete).sum()), 'row')} with a missing outcome left out. The result holds for "
            "patients like those who remain."
        )
    return rows[complete]


def _outcome_column(reader: CellReader, name: str, rows: pd.Index, flags: argparse.Namespace) -> Column:
    """Levels such as 0, 1, 2, dead are labels because the user has named the word among them."""
    worded = any(parse_number(typed, "point") is None for typed in reader.typed[name])
    ordinal = name == flags.outcome and flags.estimand not in ("ate", "rate-ratio")
    return reader.read(name, rows, worded, ", or list it in --levels" if ordinal else "")


def _outcome(column: Column, flags: argparse.Namespace, notes: Notes) -> tuple[pd.Series, list[Any] | None]:
    if column.numeric and any(value in column.value_labels for value in column.present):
        notes.add(f"The codes of {column.name!r} are {column.describe(column.present)}.")
    levels = [column.value_for(level) for level in flags.levels or column.order or []]
    if not levels:
        return column.values, None
    strays = column.values[~column.values.isin(levels)]
    if len(strays):
        raise ValueError(
            f"Column {column.name!r} has {column.describe([strays.iloc[0]])} in row {strays.index[0]}, "
            f"which is not among the --levels ({listing(flags.levels)}). Add it there, or name it with "
            "--missing."
        )
    return column.values, [
        int(level) if isinstance(level, float) and level.is_integer() else level for level in levels
    ]


def _follow_up(
    time: Column, column: Column, flags: argparse.Namespace, codes: list[str], notes: Notes
) -> pd.DataFrame:
    flag = "--event" if flags.event else "--censored"
    if not time.numeric:
        raise ValueError(
            f"--time must name a column of numbers, such as days since baseline, but {time.name!r} has "
            f"{time.values.iloc[0]!r} in row {time.values.index[0]}."
        )
    marked = column.rows_with(codes, flag) if codes else column.as_truths()
    if marked.isna().any():
        raise ValueError(
            f"Column {column.name!r} has the codes {column.describe(column.present)}, not just 0 and 1. Say "
            f"which is which, with --event {column.name}=VALUE or --censored {column.name}=VALUE."
        )
    event = marked.astype(bool) == bool(flags.event)
    events, censored = (replace(column, values=column.values[kind]).present for kind in (event, ~event))
    notes.add(
        f"In column {column.name!r}, an event is {column.describe(events) if events else 'nothing'}; "
        f"censored is {column.describe(censored) if censored else 'nothing'}."
    )
    return pd.DataFrame({"time": time.values, "event": event})


def _covariate(reader: CellReader, name: str, rows: pd.Index, categorical: bool) -> pd.Series:
    column = reader.read(name, rows, categorical, ", or add --categorical if the column holds codes")
    values = column.values.rename(column.name)
    if not column.numeric:
        return values.astype("category")
    labelled = (
        [value for value in column.present if value in column.value_labels] if column.value_labels else []
    )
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


def _labels(reader: CellReader, name: str, rows: pd.Index) -> pd.Series:
    column = reader.read(name, rows, as_labels=True)
    return column.values.map(
        lambda value: column.value_labels.get(value, column.label(value)), na_action="ignore"
    )


def _targets(
    reader: CellReader, targets: list[tuple[str, bool, str]], rows: pd.Index
) -> tuple[pd.DataFrame, dict[str, Any]]:
    matched, means = pd.DataFrame(index=rows), dict[str, Any]()
    for name, _, text in targets:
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
