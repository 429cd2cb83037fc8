"""A file with several rows for a patient: the patient's own fields, the baseline, and who has no outcome
row.
"""

import argparse
import re
from dataclasses import dataclass

import pandas as pd

from ..exceptions import DataWarning
from ..files.cells import CellReader
from ..files.identifiers import patient_keys
from ..files.names import folded, is_gap, names_a_site
from ..files.table import Table
from ..text.notes import counted, listing
from .column_roles import BASELINE, ColumnRoles
from .outcome_columns import allows_gaps, outcome_form
from .selection import Met

# CDISC's flags for a record, which say nothing of the patient's other records.
_MARKS_A_ROW = re.compile(r"ablfl|anl\d+fl|dtype|\w+rfl")


@dataclass(frozen=True)
class PatientRows:
    """``patient`` holds the identifier of each row that has one. The methods change the table's cells."""

    reader: CellReader
    flags: argparse.Namespace
    roles: ColumnRoles
    patient: pd.Series

    @classmethod
    def of(cls, reader: CellReader, flags: argparse.Namespace, roles: ColumnRoles) -> "PatientRows | None":
        """None where there is one row for each patient, and nothing to match."""
        if not flags.id:
            return None
        patient = patient_keys(reader.table.cells[flags.id], keep_case=flags.keep_case)
        needed = flags.join or flags.baseline_visit or not patient.is_unique
        return cls(reader, flags, roles, patient) if needed else None

    @property
    def table(self) -> Table:
        return self.reader.table

    def carry_to_every_row(self, conditions: list[str]) -> None:
        """Fill the gaps of columns that have one value for a patient.

        A column that is only in the ``conditions`` must also stand on one row alone, since a flag that
        marks some of a patient's rows has one value too.
        """
        used = self.roles.of_patients
        choosing = [name for name in conditions if name not in self.roles.outcomes + self.roles.of_rows]
        for name in dict.fromkeys(used + choosing):
            values = self._values(name)
            if not values.isna().any() or values.groupby(self.patient).nunique().max() != 1:
                continue
            if name not in used and not self._is_entered_once(name):
                continue
            filled = values.index.to_series()[values.notna()]
            source = self.patient.map(filled.groupby(self.patient).first())[values.isna()].dropna()
            self.table.cells.loc[source.index, name] = self.table.cells.loc[source, name].set_axis(
                source.index
            )
            if len(source) and name in choosing:
                self.reader.notes.add(
                    f"Column {self.table.names[name]!r} is blank in some of a patient's rows. For --where, "
                    "the "
                    "patient's value was applied to all their rows."
                )

    def add_baseline(self, met: Met) -> pd.Index:
        """Make the outcome at the baseline visit a column, and return the rows of that visit."""
        reader, flags = self.reader, self.flags
        visits = reader.read(flags.visit, self.patient.index, as_labels=True)
        at_baseline = visits.rows_with([flags.baseline_visit], "--baseline-visit")
        others = met[[name for name in met if self.table.names[name] != self.table.names[flags.visit]]]
        rows = self.patient.index[at_baseline & others.loc[self.patient.index].all(axis=1)]
        values = reader.read(flags.outcome, rows).values.dropna() if len(rows) else pd.Series()
        if not len(values):
            raise ValueError(
                f"No row at the visit {flags.baseline_visit!r} has a value of {flags.outcome!r} and meets "
                f"--where. Choose among the visits by the column {flags.visit!r} alone."
            )
        for row in values.index[values.groupby(self.patient).transform("nunique") > 1]:
            raise ValueError(
                f"The patient in row {row} has several values at the visit {flags.baseline_visit!r}. Choose "
                "one with --where, as in PARAMCD=VALUE for CDISC data."
            )
        self.table.cells[BASELINE] = self.patient.map(values.groupby(self.patient).first())
        self.table.names[BASELINE] = BASELINE
        reader.notes.add(
            f"The covariate {BASELINE!r} is {self.table.names[flags.outcome]!r} at the visit "
            f"{flags.baseline_visit!r}."
        )
        return self.patient.index[at_baseline]

    def with_absent_patients(self, met: Met, selected: pd.Index) -> pd.Index:
        """The rows selected, and a row with no outcome for each patient whom --where leaves with no row.

        Conditions that are constant within patients choose the patients. The others, such as a visit,
        choose among a patient's rows, and do not take the patient out of the trial.
        """
        lacking = self.table.source_of(self.roles.outcomes[0]).lacking
        selected = selected.difference(lacking)
        candidates = self._absent(met, selected, lacking)
        arms = [name for name, _ in self.roles.arms]
        if any(self._values(name).groupby(self.patient).nunique().max() > 1 for name in arms):
            # The identifiers are not of patients in parallel arms.
            return selected
        for name in arms:
            armless = self._values(name)[candidates].isna()
            self._warn_if_left_out(candidates[armless], name)
            candidates = candidates[~armless]
        if not len(candidates):
            return selected
        rows = pd.Index(candidates.to_series().groupby(self.patient).first())
        if not self._counts_as_missing(len(rows)):
            return selected
        for name in self.roles.outcomes + [self.flags.visit] * bool(self.flags.visit):
            self._blank(name, rows)
        for name in self.roles.covariates:
            varies = self._values(name)[candidates].groupby(self.patient).transform("nunique") > 1
            self._blank(name, rows[varies[rows]])
        return selected.union(rows)

    def _counts_as_missing(self, patients: int) -> bool:
        """Whether the patients with no outcome row are kept. A note says what became of them."""
        flags = self.flags
        fact = f"{counted(patients, 'patient')} had no row with the outcome among the rows chosen"
        if flags.command == "review" or getattr(flags, "interim", False):
            self.reader.notes.add(f"{fact}, and were left out, since their outcomes may not be due yet.")
            return False
        repeated = outcome_form(flags) == "visits"
        if not flags.join and (repeated or not allows_gaps(flags)):
            advice = "" if repeated else " To count them as missing, give --missing-outcome drop or weight."
            self.reader.notes.add(f"{fact}, and were left out.{advice}", DataWarning)
            return False
        if not repeated and not allows_gaps(flags):
            raise ValueError(
                f"{fact}, so their outcome is missing. Leave them out with --drop-missing-outcome"
                f"{', or weight the others with --missing-outcome weight' * bool(flags.outcome)}."
            )
        self.reader.notes.add(f"{fact}. They count as having a missing outcome.")
        return True

    def _absent(self, met: Met, selected: pd.Index, lacking: pd.Index) -> pd.Index:
        """Of each such patient, the rows that meet the most conditions."""
        met = met.loc[self.patient.index]
        absent = ~self.patient.isin(self.patient[self.patient.index.intersection(selected)])
        unlisted = met.index.isin(lacking)
        for name in met:
            by_patient = met[name].groupby(self.patient)
            of_patients = (by_patient.min() == by_patient.max()).all()
            if not (of_patients or name in self.roles.outcomes or names_a_site(name)):
                continue
            unknown = (
                unlisted & self._values(name).isna() & self.table.source_of(name).lacking.equals(lacking)
            )
            absent &= met[name] | unknown
            if not met[name][~unlisted].all():
                self._warn_if_left_out(met.index[absent & unknown], name)
                absent &= met[name]
        score = met[absent].sum(axis=1)
        return score.index[score == score.groupby(self.patient).transform("max")]

    def _warn_if_left_out(self, rows: pd.Index, name: str) -> None:
        if len(rows):
            self.reader.notes.add(
                f"{counted(self.patient[rows].nunique(), 'patient')} with no outcome row had no value of "
                f"{listing([self.table.names[name]])}, and were left out. If they were randomised, take that "
                "column from the file that lists every patient.",
                DataWarning,
            )

    def _values(self, name: str) -> pd.Series:
        """A number for each distinct cell, with NaN for a gap."""
        codes, distinct = pd.factorize(self.table.cells.loc[self.patient.index, name])
        spellings = pd.Series([None if is_gap(cell) else folded(cell) for cell in [*distinct, None]])
        numbers = pd.Series(pd.factorize(spellings)[0][codes], self.patient.index)
        return numbers.where(numbers >= 0)

    def _is_entered_once(self, name: str) -> bool:
        """On each patient's first row, or at one visit, as REDCap exports the fields of enrolment."""
        values, first = self._values(name), ~self.patient.duplicated()
        visit = self.flags.visit
        one_value = values.nunique() == 1
        if _MARKS_A_ROW.fullmatch(folded(name)) or (one_value and values.notna().equals(first)):
            return False
        at_one_visit = visit is not None and self._values(visit)[values.notna()].nunique() <= 1
        return bool(values[~first].isna().all() or (at_one_visit and not one_value))

    def _blank(self, name: str, rows: pd.Index) -> None:
        self.table.cells[name] = self.table.cells[name].mask(self.table.cells.index.isin(rows))
