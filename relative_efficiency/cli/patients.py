"""From the flags and the file to X and y, with every row accounted for."""

import argparse
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning
from ..files.cells import CellReader
from ..files.column import Column
from ..files.formats import read_table
from ..files.names import folded
from ..files.numbers import parse_number
from ..files.table import Request, Table
from ..text.notes import Notes, counted, listing
from .selection import Condition, check_one_row_each, readings, select_rows

_NO_RESULT = re.compile(
    r"not (done|known|assess|avail|applic|record|eval|report)"
    r"|unknown|missing|refus|n't know|no answer|lost|^n/?[ad]$",
    re.IGNORECASE,
)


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
    targets = [_condition(text, "--match") for text in flags.match or []]
    status, codes = _event_codes(flags)
    outcomes = [name for name in (flags.outcome, flags.exposure, flags.time, status) if name is not None]
    others = [name for name, _ in targets]
    others += [name for name in (flags.population_weight, flags.cohort, flags.id) if name]
    table, where = _read_file(flags, outcomes + flags.covariates + others, [*(flags.levels or codes)])
    columns = [*dict.fromkeys(outcomes + flags.covariates + others + [each.column for each in where])]
    typed = defaultdict(list, {(flags.outcome or outcomes[-1]): [*(flags.levels or codes)]})
    for condition in where:
        typed[condition.column].append(condition.value)
    categorical = _check_roles(flags, outcomes, table.names)
    reader = CellReader(
        table,
        _missing_codes(flags.missing or [], columns),
        typed,
        flags.decimal,
        flags.keep_case,
        recodes=_recodes(flags.recode or [], columns),
    )
    for note in table.notes:
        reader.notes.add(note)

    for doubt in table.doubts:
        reader.notes.add(doubt, DataWarning)

    selected = select_rows(reader, where, categorical)
    columns_read = {name: _outcome_column(reader, name, selected, flags) for name in outcomes}
    if status is not None:
        _refuse_untimed_survivors(columns_read[flags.time], columns_read[status], flags, codes)
    complete = _with_outcome(list(columns_read.values()), flags, reader.notes)
    check_one_row_each(reader, complete, flags.id)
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
    _note_unmatched(reader, flags)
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


def _read_file(
    flags: argparse.Namespace, columns: list[str], words: list[str]
) -> tuple[Table, list[Condition]]:
    """The table, and the first reading of the conditions whose columns it has."""
    errors = []
    for where in product(*map(readings, flags.where or [])):
        request = Request(
            columns=[*dict.fromkeys(columns + [each.column for each in where])],
            words=words + [each.value for each in where],
            sheet=flags.sheet,
            header_row=flags.header_row,
            last_row=flags.last_row,
            delimiter=flags.delimiter,
            encoding=flags.encoding,
            verbatim=[
                name
                for name in columns
                if folded(name) in map(folded, [*(flags.categorical or []), flags.id, flags.cohort])
            ]
            + [each.column for each in where if each.sign in ("=", "!=")],
            decimal=flags.decimal,
        )
        try:
            return read_table(Path(flags.file), request), list(where)
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _condition(text: str, flag: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()) or name.endswith(("<", ">")):
        raise ValueError(f"{flag} takes COLUMN=VALUE, with no space beside the sign; got {text!r}.")
    return name, value


def _recodes(groups: list[list[str]], columns: list[str]) -> dict[str, dict[str, str]]:
    recodes: dict[str, dict[str, str]] = {}
    for name, *pairs in groups:
        owners = [column for column in columns if folded(column) == folded(name)]
        if not owners or not pairs or not all("=" in pair for pair in pairs):
            raise ValueError(
                f"--recode takes a column in use ({listing(columns, 20)}), then OLD=NEW pairs; got "
                f"{listing([name, *pairs])}."
            )
        for owner, pair in product(owners, pairs):
            old, _, new = pair.rpartition("=")
            recodes.setdefault(owner, {})[old] = new
    return recodes


def _codes_for(flags: argparse.Namespace, name: str) -> set[str]:
    parts = [text.rpartition("=") for text in flags.missing or []]
    return {folded(code) for column, equals, code in parts if not equals or folded(column) == folded(name)}


def _note_unmatched(reader: CellReader, flags: argparse.Namespace) -> None:
    idle = [
        text for text in flags.missing or [] if folded(text.rpartition("=")[2]) not in reader.codes_matched
    ]
    if idle:
        reader.notes.add(f"--missing {listing(idle)} matches no value in the rows and columns in use.")
    for name, pairs in reader.recodes.items():
        if idle := [old for old in pairs if f"{name}:{old}" not in reader.codes_matched]:
            reader.notes.add(
                f"--recode {listing(idle)} matches no value of column {name!r} in the rows chosen."
            )


def _warn_of_labelled_codes(column: Column, notes: Notes) -> None:
    labelled = (
        [value for value in column.present if value in column.value_labels] if column.value_labels else []
    )
    # A few labelled numbers among many plain ones are codes, unless they only anchor the ends of a scale.
    measured = column.numeric and len(column.present) > 20 and len(labelled) < len(column.present) / 4
    doubtful = [
        value
        for value in labelled
        if _NO_RESULT.search(column.value_labels[value]) or (measured and value < 0)
    ]
    if doubtful:
        notes.add(
            f"The outcome {column.name!r} has the labelled code {column.describe(doubtful)}, which was "
            "taken as a result. If it means missing, name it with --missing.",
            DataWarning,
        )


def _events(column: Column, flags: argparse.Namespace, codes: list[str]) -> pd.Series:
    """1 for an event and 0 for censoring, with NaN where the code does not say."""
    if codes:
        marked = column.rows_with(codes, "--event" if flags.event else "--censored").astype(float)
    elif flags.censored and column.numeric and folded(column.name) == "cnsr":
        # CDISC gives each reason for censoring its own positive number.
        marked = (column.values > 0).astype(float).where(column.values >= 0)
    else:
        marked = column.as_truths()
    return (marked if flags.event else 1 - marked).where(column.values.notna())


def _refuse_untimed_survivors(
    time: Column, status: Column, flags: argparse.Namespace, codes: list[str]
) -> None:
    events, blank = _events(status, flags, codes), time.values.isna()
    untimed = blank & (events == 0)
    # A few gaps may be chance. Gaps that fall mostly on the censored mean that only events were timed.
    if untimed.sum() > 2 and blank[events == 0].mean() > 0.1 + 3 * (blank & (events == 1)).sum() / max(
        (events == 1).sum(), 1
    ):
        raise ValueError(
            f"Column {time.name!r} is blank for {counted(int(untimed.sum()), 'censored patient')} (row "
            f"{listing(list(time.values.index[untimed]), 3)}). Give each the time to which they were "
            "followed: leaving them out would delete the survivors."
        )


def _event_codes(flags: argparse.Namespace) -> tuple[str | None, list[str]]:
    flag = "--event" if flags.event else "--censored"
    parts = [text.partition("=") for text in flags.event or flags.censored or []]
    if len({folded(name) for name, _, _ in parts}) > 1:
        raise ValueError(f"{flag} must name one column; got {listing([name for name, _, _ in parts])}.")
    codes = [_condition("".join(part), flag)[1] for part in parts if part[1]]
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
    _warn_of_labelled_codes(column, notes)
    in_levels = flags.estimand not in ("ate", "rate-ratio")
    stated = [level for level in flags.levels or [] if folded(level) not in _codes_for(flags, column.name)]
    levels = [column.value_for(level) for level in stated or (in_levels and column.order) or []]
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
    if not time.numeric:
        raise ValueError(
            f"--time must name a column of numbers, such as days since baseline, but {time.name!r} has "
            f"{time.values.iloc[0]!r} in row {time.values.index[0]}."
        )
    marked = _events(column, flags, codes)
    if marked.isna().any():
        raise ValueError(
            f"Column {column.name!r} has the codes {column.describe(column.present)}, not just 0 and 1. Say "
            f"which is which, with --event {column.name}=VALUE or --censored {column.name}=VALUE."
        )
    event = marked.astype(bool)
    if flags.event and folded(column.name) == "cnsr" and not (column.values[event] == 0).all():
        notes.add(
            f"In CDISC data a positive {column.name!r} means censored, but --event took it as the event. "
            f"Use --censored {column.name}.",
            DataWarning,
        )
    events, censored = (replace(column, values=column.values[kind]).present for kind in (event, ~event))
    notes.add(
        f"In column {column.name!r}, an event is {column.describe(events) if events else 'nothing'}; "
        f"censored is {column.describe(censored) if censored else 'nothing'}."
    )
    return pd.DataFrame({"time": time.values, "event": event})


def _covariate(reader: CellReader, name: str, rows: pd.Index, categorical: bool) -> pd.Series:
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
