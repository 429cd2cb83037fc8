"""Repeated measures from a wide file or a long one, as a table with a row for each patient."""

import argparse
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from ..exceptions import DataWarning
from ..files.cells import CellReader
from ..files.names import folded, tidy
from ..inputs.columns import NUMERIC_GAPS
from ..outcomes.repeated.reading import visit_order
from ..text.notes import counted, listing, quoted
from .selection import check_one_row_each, other_letter_case, patient_labels

Values = TypeVar("Values", pd.Series, pd.DataFrame)


def read_wide(reader: CellReader, flags: argparse.Namespace, rows: pd.Index) -> pd.DataFrame:
    check_one_row_each(reader, rows, flags.id)
    return pd.concat([_measurements(reader, name, rows) for name in flags.visits], axis=1)


@dataclass(frozen=True)
class LongRows:
    """``patient`` is each row's identifier, and ``first_row`` the number of that patient's first row."""

    patient: pd.Series
    first_row: pd.Series

    @classmethod
    def read(cls, reader: CellReader, names: list[str], rows: pd.Index) -> "LongRows":
        patient = patient_labels(reader, names, rows)
        if len(patient) < len(rows):
            raise ValueError(
                f"--id is missing in row {listing(list(rows.difference(patient.index)), 3)}. Fill it, or "
                "leave those rows out with --where."
            )
        if len(respelled := other_letter_case(reader, patient)):
            reader.notes.add(
                f"In {counted(len(respelled), 'row')} the identifier has another letter case, and was read "
                "as "
                f"the same patient's: {patient[respelled.index[0]]!r} as {respelled.iloc[0]!r}. Use "
                "--keep-case if they differ."
            )
            patient = respelled.combine_first(patient)
        return cls(patient, rows.to_series().groupby(patient).transform("min"))

    def outcome(self, reader: CellReader, flags: argparse.Namespace, baseline: pd.Index) -> pd.DataFrame:
        """``baseline`` has the rows at the baseline visit, which are not outcomes."""
        rows, later = self.patient.index, self.patient.index.difference(baseline)
        values, visit = _measurements(reader, flags.outcome, rows), _visit_of_each_row(reader, flags, later)
        unused, visit = int(visit.isna().sum()), visit.reindex(rows)
        kept = visit.notna()
        if unused:
            reader.notes.add(
                f"{counted(unused, 'row')} with no visit, or at one that is not among the "
                "--visits, gave covariates only."
            )
        table = pd.DataFrame({"patient": self.first_row, "visit": visit, "value": values})[kept]
        for row in table.index[table.duplicated(["patient", "visit"])]:
            raise ValueError(
                f"Patient {quoted(self.patient[row])} has two rows at the visit {visit[row]!r} (the second "
                f"is row {row}). Choose one for each visit with --where, as in PARAMCD=VALUE, ANL01FL=Y or "
                "DTYPE= for CDISC data. Give --keep-case if letter case tells patients apart."
            )
        _warn_of_imputed_rows(reader, table.index)
        patients = pd.Index(self.first_row.unique())
        outcome = np.full((len(patients), len(visit.cat.categories)), np.nan)
        outcome[patients.get_indexer(table["patient"]), table["visit"].cat.codes] = table["value"]
        reader.notes.add(
            f"The {counted(len(rows), 'row')} hold {counted(len(patients), 'patient')}."
            + " A patient with no row at all cannot be counted as having dropped out." * (not flags.join)
        )
        return pd.DataFrame(outcome, patients, list(visit.cat.categories))

    def one_each(self, values: Values) -> Values:
        """A patient's value, which must be the same in all their rows that have one."""
        groups = values.groupby(self.first_row, sort=False)
        for name, counts in pd.DataFrame(groups.nunique()).items():
            for row in counts.index[counts > 1]:
                raise ValueError(
                    f"Column {name!r} changes within patient {quoted(self.patient[row])} (from row {row}), "
                    "so it is not from baseline. Use a column that holds the baseline value, such as BASE."
                )
        return groups.first().rename_axis(None)


def _visit_of_each_row(reader: CellReader, flags: argparse.Namespace, rows: pd.Index) -> pd.Series:
    """An ordered factor, with a gap for the visits that were not asked for."""
    column = reader.read(flags.visit, rows, as_labels=True)
    column.refuse_if_empty("Give --visit another column")
    names = {value: column.value_labels.get(value, column.label(value)) for value in column.present}
    if flags.visits:
        column.rows_with(flags.visits, "--visits")
        order: list[str] | None = [names[column.value_for(typed)] for typed in flags.visits]
    elif column.order:
        order = [names[value] for value in map(column.value_for, column.order) if value in names]
    else:
        order = list(names.values()) if column.numeric else visit_order(list(names.values()))
    if order is None or len(set(order)) < len(order):
        raise ValueError(
            f"The order of the visits in column {column.name!r} is not clear "
            f"({listing(list(names.values()), 12)}). List those after baseline with --visits, in order and "
            "once each."
        )
    # Labels that show their numbers are checked with the outcome.
    if (
        not flags.visits
        and column.numeric
        and column.present[0] <= 0
        and column.present[0] in column.labelled
    ):
        reader.notes.add(
            f"Visit {order[0]} was taken as an outcome. If it is the baseline, list the later ones with "
            "--visits.",
            DataWarning,
        )
    labels = column.values.map(names)
    return pd.Series(pd.Categorical(labels.where(labels.isin(order)), order, ordered=True), rows)


def _measurements(reader: CellReader, name: str, rows: pd.Index) -> pd.Series:
    column = reader.read(name, rows)
    column.refuse_if_empty("Name another outcome")
    if not column.numeric:
        raise ValueError(
            f"Column {column.name!r} must hold numbers, but has {column.describe(column.present)}. Binary "
            "and ordinal outcomes over time are not covered."
        )
    return column.values.rename(column.name)


def _warn_of_imputed_rows(reader: CellReader, rows: pd.Index) -> None:
    """CDISC's DTYPE names how a row was derived. An average of a visit's own values is not imputed."""
    for name in (name for name in reader.table.names if folded(name) == "dtype"):
        kinds = reader.table.cells.loc[rows, name].dropna().map(tidy)
        kinds = kinds[~kinds.map(folded).isin(["", "average", *NUMERIC_GAPS])]
        if len(kinds):
            reader.notes.add(
                f"{counted(len(kinds), 'row')} have a {name} of {listing(sorted(set(kinds)))}, so their "
                "values were imputed. That overstates both the completion and the correlations. Leave them "
                f"out with --where {name}=",
                DataWarning,
            )
        return
