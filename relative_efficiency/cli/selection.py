"""Which rows ``--where`` keeps, and whether each of them is one patient."""

import difflib
import operator
import re
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from ..exceptions import DataWarning
from ..files.cells import CellReader
from ..files.column import Column
from ..files.identifiers import patient_keys
from ..files.names import folded, is_gap, may_be_arm, names_a_site, tidy
from ..inputs.design_factors import MOST_ARMS
from ..inputs.doubtful_covariates import warn_of_arm_in_review
from ..text.notes import Notes, counted, listing

_RANGES = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

# For each column that --where names, whether each row meets the conditions on it.
Met: TypeAlias = pd.DataFrame


@dataclass(frozen=True)
class Condition:
    column: str
    sign: str
    value: str


def readings(text: str) -> list[Condition]:
    """Each way to part a condition, since a column's own name may hold a sign. The likeliest comes first."""
    found = [
        Condition(text[: sign.start()], sign[0], text[sign.end() :])
        for sign in re.finditer(r"!=|<=|>=|[=<>]", text)
        if text[: sign.start()].strip() and (text[sign.end() :].strip() or sign[0] in ("=", "!="))
    ]
    if not found:
        raise ValueError(f"--where takes COLUMN=VALUE, or one of != < <= > >= as the sign; got {text!r}.")
    return sorted(found, key=lambda condition: condition.sign != "=" and condition.sign != "!=")


def conditions_met(reader: CellReader, where: list[Condition], categorical: set[str]) -> Met:
    everyone = reader.table.cells.index
    kept = pd.DataFrame(index=everyone)
    groups: dict[tuple[str, str], tuple[str, list[str]]] = {}
    for condition in where:
        key = reader.table.names[condition.column], condition.sign
        groups.setdefault(key, (condition.column, []))[1].append(condition.value)
    for (title, sign), (name, values) in groups.items():
        column = reader.read(
            name, everyone, folded(name) in categorical, ", or add --categorical if it is a label"
        )
        met = _in_range(column, sign, values) if sign in _RANGES else _equal(column, values, reader.notes)
        kept[name] = (~met if sign == "!=" else met) & kept.get(name, True)
        gaps = column.values.drop(reader.table.source_of(name).lacking).isna()
        if gaps.any() and all(map(str.strip, values)):
            action = "kept" if sign == "!=" else "left out"
            reader.notes.add(
                f"--where {action} {counted(int(gaps.sum()), 'row')} with no value for {title!r}."
            )
    if not kept.all(axis=1).any():
        raise ValueError("No row meets all the --where conditions together. Check them against the file.")
    return kept


def check_one_row_each(reader: CellReader, rows: pd.Index, stated: list[str] | None) -> None:
    remedy = (
        "Choose one row for each patient with --where, such as one visit or one parameter. For an outcome "
        "at several visits, use --estimand repeated-measures."
    )
    table, repeats = reader.table, []
    sites = [name for name in table.names if names_a_site(name)]
    for names in [stated] if stated else [[name] for name in table.identifiers]:
        labels = patient_labels(reader, names, rows)
        again = labels[labels.duplicated()]
        if not len(again) and len(labels) == len(rows):
            for row, earlier in other_letter_case(reader, labels)[: 1 if stated else 0].items():
                reader.notes.add(
                    f"The identifiers {earlier!r} and {labels[row]!r} differ only in letter case, and were "
                    "taken as two patients. Correct them, or give --keep-case if they are two.",
                    DataWarning,
                )
            # A number within a site repeats from site to site, while the full identifier does not.
            return
        if (
            len(again)
            and not stated
            and any(_is_complete_key(reader, [site, *names], rows) for site in sites)
        ):
            return
        if len(again):
            title = " with ".join(repr(table.names[name]) for name in names)
            repeats.append(
                f"Column {title} repeats: {counted(len(labels), 'row')} hold "
                f"{counted(labels.nunique(), 'patient')} (one comes again in row {again.index[0]})."
            )
    if repeats and stated:
        raise ValueError(
            f"{repeats[0]} {remedy} If patients are numbered within a site, give that column as another --id."
        )
    if repeats:
        reader.notes.add(
            f"{repeats[0]} Each row was taken as a patient, which overstates the evidence. {remedy}",
            DataWarning,
        )


def patient_labels(reader: CellReader, names: list[str], rows: pd.Index) -> pd.Series:
    """The identifier of each row that has one, as it was typed."""
    return patient_keys(reader.table.cells.loc[rows, names], keep_case=True)


def other_letter_case(reader: CellReader, labels: pd.Series) -> pd.Series:
    """For the rows whose identifier came earlier in another letter case, that earlier spelling."""
    if reader.keep_case or labels.dtype != object:
        return labels[:0]
    first = labels.groupby(labels.str.casefold()).transform("first")
    return first[first != labels]


def _is_complete_key(reader: CellReader, names: list[str], rows: pd.Index) -> bool:
    return patient_labels(reader, names, rows).nunique() == len(rows)


def pooled_arms(reader: CellReader, rows: pd.Index, in_use: list[str], *, blinded: bool) -> Notes:
    """Warn of a column that looks like the arm, where the rows chosen hold several of its values."""
    notes = Notes()
    for name, title in reader.table.names.items():
        if may_be_arm(title) and folded(name) not in map(folded, in_use):
            cells = reader.table.cells.loc[rows, name].dropna().unique()
            labels = sorted(
                {folded(cell): tidy(cell) for cell in cells[: 4 * MOST_ARMS] if not is_gap(cell)}.values()
            )
            if blinded and 2 <= len(labels) <= MOST_ARMS:
                warn_of_arm_in_review(title, notes)
            elif 2 <= len(labels) <= MOST_ARMS:
                notes.add(
                    f"Column {title!r} has the values {listing(labels)}, and none was chosen. If they are a "
                    "trial's arms, the treatment's effect was counted as noise. Name the controls with "
                    f"--control-arm {title}=VALUE to use every arm, or keep them alone with --where "
                    f"{title}=VALUE.",
                    DataWarning,
                )
                break
    return notes


def _in_range(column: Column, sign: str, values: list[str]) -> pd.Series:
    met = column.values.notna()
    for value in values:
        bound = column.value_for(value)
        if not column.numeric or not isinstance(bound, float):
            raise ValueError(
                f"--where {sign} compares numbers, but column {column.name!r} (whose values are "
                f"{column.describe(column.present)}) or {value!r} is not one. Use = or !=, or --recode the "
                "labels to numbers."
            )
        met &= _RANGES[sign](column.values, bound)
    return met


def _equal(column: Column, values: list[str], notes: Notes) -> pd.Series:
    labels = [value for value in values if value.strip()]
    met = column.rows_with(labels, "--where")
    if len(labels) < len(values):
        met |= column.values.isna()
    if not column.numeric:
        others = column.values[~met].value_counts()
        for label in labels:
            # A slip is rare beside the label that was meant; another arm with a similar name is not.
            near = [
                other for other, count in others.items() if count < met.sum() / 4 and _nearly(label, other)
            ]
            if near:
                notes.add(
                    f"Column {column.name!r} also has {listing(near)}, in "
                    f"{counted(int(others[near].sum()), 'row')}, which --where did not take for {label!r}. "
                    "If they are the same, merge them with --recode."
                )
    return met


def _nearly(label: str, other: str) -> bool:
    first, second = (re.sub(r"\W", "", folded(text)) for text in (label, other))
    same_digits = re.findall(r"\d", first) == re.findall(r"\d", second)
    return same_digits and difflib.SequenceMatcher(None, first, second).ratio() >= 0.8
