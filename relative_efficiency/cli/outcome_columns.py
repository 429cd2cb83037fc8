"""The outcome's columns to y: its levels, or its times and events, and the rows that have one."""

import argparse
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..exceptions import CensoringWarning, DataWarning
from ..files.cells import CellReader
from ..files.column import Column
from ..files.names import folded
from ..files.numbers import parse_number
from ..files.table import Cell
from ..registry import OutcomeForm, estimator_class, family_of
from ..text.notes import Notes, counted, listing
from .codes import column_and_value
from .selection import check_one_row_each

_NO_RESULT = re.compile(
    r"not (done|known|assess|avail|applic|record|eval|report)"
    r"|unknown|missing|refus|n't know|no answer|lost|^n/?[ad]$",
    re.IGNORECASE,
)


def outcome_form(flags: argparse.Namespace) -> OutcomeForm:
    """An estimand for a time that also has levels takes a binary outcome where --outcome is given."""
    forms = family_of(flags.estimand).forms
    if len(forms) > 1 and flags.outcome is not None and hasattr(estimator_class(flags.estimand)(), "levels"):
        return forms[1]
    return forms[0]


def read_outcome(
    reader: CellReader, names: list[str], rows: pd.Index, flags: argparse.Namespace
) -> tuple[pd.Series | pd.DataFrame, list[Cell] | None]:
    """y for those of ``rows`` that have one, and any levels. ``names`` are its one or two columns."""
    columns, codes = [_outcome_column(reader, name, rows, flags) for name in names], event_codes(flags)[1]
    if flags.outcome is None:
        _refuse_untimed_survivors(columns[0], columns[1], flags, codes)
    complete = _with_outcome(columns, flags, reader.notes)
    check_one_row_each(reader, complete, flags.id)
    first, *others = (replace(column, values=column.values[complete]) for column in columns)
    if flags.outcome is None:
        known = first.values.notna() & others[0].values.notna()
        time, status = (replace(column, values=column.values[known]) for column in (first, others[0]))
        y = _follow_up(time, status, flags, codes, reader.notes)
        return y if known.all() else y.astype(float).reindex(complete), None
    y, levels = _outcome(first, flags, reader.missing[flags.outcome], reader.notes)
    return pd.DataFrame({"count": y, "exposure": others[0].values}) if others else y, levels


def event_codes(flags: argparse.Namespace) -> tuple[str | None, list[str]]:
    flag = "--event" if flags.event else "--censored"
    parts = [text.partition("=") for text in flags.event or flags.censored or []]
    if len({folded(name) for name, _, _ in parts}) > 1:
        raise ValueError(f"{flag} must name one column; got {listing([name for name, _, _ in parts])}.")
    codes = [column_and_value("".join(part), flag)[1] for part in parts if part[1]]
    return parts[0][0] if parts else None, codes


def allows_gaps(flags: argparse.Namespace) -> bool:
    return flags.drop_missing_outcome or flags.missing_outcome in ("drop", "weight")


def passes_on_missing_outcomes(flags: argparse.Namespace) -> bool:
    """Whether the patients with no outcome are still needed: for weights, or as part of a finished trial."""
    needed = flags.missing_outcome == "weight" or flags.command != "estimate"
    return needed and allows_gaps(flags)


def _outcome_column(reader: CellReader, name: str, rows: pd.Index, flags: argparse.Namespace) -> Column:
    """Levels such as 0, 1, 2, dead are labels because the user has named the word among them."""
    worded = any(parse_number(typed, "point") is None for typed in reader.typed[name])
    ordinal = name == flags.outcome and outcome_form(flags) == "level"
    return reader.read(name, rows, worded, ", or list it in --levels" if ordinal else "")


def _with_outcome(columns: list[Column], flags: argparse.Namespace, notes: Notes) -> pd.Index:
    rows = columns[0].values.index
    complete = np.ones(len(rows), dtype=bool)
    otherwise = ", or weight the others with --missing-outcome weight" if flags.outcome else ""
    for column in columns:
        column.refuse_if_empty("Name another outcome")
        gaps = column.values.isna().to_numpy()
        if gaps.any() and column is columns[0 if flags.outcome else 1]:
            _check_blanks_are_gaps(column, flags, notes)
        if gaps.any() and not allows_gaps(flags):
            raise ValueError(
                f"Column {column.name!r} is missing in {counted(int(gaps.sum()), 'row')} (row "
                f"{listing(list(rows[gaps]), 3)}). Fill them, or leave them out with "
                f"--drop-missing-outcome{otherwise}."
            )
        complete &= ~gaps
    if passes_on_missing_outcomes(flags):
        return rows
    if not complete.all():
        notes.add(
            f"{counted(int((~complete).sum()), 'row')} with a missing outcome left out. The result holds for "
            "patients like those who remain."
        )
    return rows[complete]


def _check_blanks_are_gaps(column: Column, flags: argparse.Namespace, notes: Notes) -> None:
    """A flag with one value, or a count that is never 0, is probably blank for those with no event."""
    present, blanks = column.present, counted(int(column.values.isna().sum()), "row")
    counts = outcome_form(flags) == "count" and column.numeric and min(present) > 0
    if not counts and len(present) > 1:
        return
    fact = "has no count of 0" if counts else f"holds only {column.describe(present)}"
    other = "0" if column.numeric and present != [0] else "1" if column.numeric else "N"
    advice = (
        f"Column {column.name!r} {fact}, and is blank in {blanks}. If a blank means no event, use --recode "
        f"{column.name} ={other}."
    )
    if counts and min(present) > 1 and allows_gaps(flags):
        notes.add(advice, DataWarning)
        return
    raise ValueError(
        f"{advice} Leaving those rows out would keep only the patients with an event. If they are really "
        f"unknown, choose the others with --where {column.name}!="
    )


def _outcome(
    column: Column, flags: argparse.Namespace, missing: list[str], notes: Notes
) -> tuple[pd.Series, list[Cell] | None]:
    if column.numeric and column.labelled:
        notes.add(f"The codes of {column.name!r} are {column.describe(column.present)}.")
    _warn_of_labelled_codes(column, notes)
    in_levels = outcome_form(flags) == "level"
    stated = [level for level in flags.levels or [] if folded(level) not in map(folded, missing)]
    levels = [column.value_for(level) for level in stated or (in_levels and column.order) or []]
    if not levels:
        return column.values, None
    strays = column.values[~column.values.isin(levels)].dropna()
    if len(strays):
        raise ValueError(
            f"Column {column.name!r} has {column.describe([strays.iloc[0]])} in row {strays.index[0]}, "
            f"which is not among the --levels ({listing(flags.levels)}). Add it there, or name it with "
            "--missing."
        )
    return column.values, [
        int(level) if isinstance(level, float) and level.is_integer() else level for level in levels
    ]


def _warn_of_labelled_codes(column: Column, notes: Notes) -> None:
    labelled = column.labelled
    if not labelled:
        return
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
    if flags.event and len(censored) > 1:
        _warn_of_competing_events(time, column, censored, flags.horizon, notes)
    return pd.DataFrame({"time": time.values, "event": event})


def _warn_of_competing_events(
    time: Column, status: Column, censored: list[Cell], horizon: float | None, notes: Notes
) -> None:
    within = time.values <= (horizon or np.inf)
    at_risk = max(time.values.clip(upper=horizon).sum(), 1e-300)
    hazards = [
        f"{(within & (status.values == code)).sum() / at_risk:.3g} for {status.describe([code])}"
        for code in censored[:8]
    ]
    notes.add(
        f"Column {status.name!r} has several codes that were taken as censored. If one is a competing event, "
        "such as death from another cause, the trial will see fewer events than planned. Add its hazard to "
        f"--dropout-rate ({', '.join(hazards)}), or name it with another --event for a composite endpoint.",
        CensoringWarning,
    )
