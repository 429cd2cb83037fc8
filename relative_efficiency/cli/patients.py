"""From the flags and the file to X and y, with every row accounted for."""

import argparse
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.two_arms import ByArm
from ..files.cells import CellReader
from ..files.names import folded
from ..inputs.values import Outcome
from ..text.notes import Notes
from .codes import note_unmatched
from .column_roles import ColumnRoles, open_file
from .covariate_columns import read_cell_labels, read_covariate, read_targets
from .design_columns import read_strata, read_treated
from .long_file import PatientRows
from .outcome_columns import outcome_form, read_outcome
from .selection import Condition, conditions_met, pooled_arms
from .visit_columns import LongRows, read_wide


@dataclass(frozen=True)
class Patients:
    """``weights`` come from a column, and ``means`` from --match with the ``matched`` columns."""

    X: pd.DataFrame
    y: Outcome
    levels: list[Hashable] | None
    weights: pd.Series | None
    matched: pd.DataFrame
    means: dict[str, Any]
    cohort: pd.Series | None
    treated: pd.Series | None
    arm_labels: ByArm[str]
    control_arm: str | None
    strata: pd.DataFrame | None
    rows: dict[str, int]
    notes: Notes
    # On columns that are not in use, to follow the notes on the fit.
    other_notes: Notes
    # In a long file, the rows beyond each patient's first.
    further_rows: int = 0

    def rows_of_a_trial(self) -> dict[str, int]:
        return self.rows | {"zero_weight": 0, "no_exposure": 0, "used": len(self.X) + self.further_rows}


def read_patients(flags: argparse.Namespace) -> Patients:
    if flags.join and not flags.id:
        raise ValueError("--join needs --id, the patient identifier that the files share, such as USUBJID.")
    if flags.baseline_visit and not (flags.id and flags.visit and flags.outcome):
        raise ValueError("--baseline-visit is for a long file, and needs --id, --visit and --outcome.")
    try:
        return _read_patients(flags)
    except ValueError as error:
        if flags.join and re.search(r"\brow \d", str(error)) and not str(error).startswith("In "):
            raise ValueError(f"{error} (Rows are numbered as in {Path(flags.file).name!r}.)") from error
        raise


def _read_patients(flags: argparse.Namespace) -> Patients:
    roles = ColumnRoles.of(flags)
    reader, where = open_file(flags, roles)
    table, categorical = reader.table, {*map(folded, flags.categorical or [])}
    selected, baseline = _chosen_rows(reader, flags, roles, where)
    long, levels, complete = None, None, selected
    if outcome_form(flags) != "visits":
        y, levels = read_outcome(reader, roles.outcomes, selected, flags)
        complete = y.index
    elif flags.visit is None:
        y = read_wide(reader, flags, selected)
    else:
        long = LongRows.read(reader, flags.id, selected)
        y = long.outcome(reader, flags, baseline)

    categorical |= {*map(folded, flags.strata or [])}
    read = [read_covariate(reader, name, complete, folded(name) in categorical) for name in roles.covariates]
    X = pd.concat(read, axis=1) if read else pd.DataFrame(index=complete)
    weights = (
        reader.read(flags.population_weight, complete).values.rename(flags.population_weight)
        if flags.population_weight
        else None
    )
    counts = {
        "read": len(table.cells),
        "not_selected": len(table.cells) - len(selected),
        "missing_outcome": len(selected) - len(complete),
    }
    cohort = read_cell_labels(reader, flags.cohort, complete).rename(flags.cohort) if flags.cohort else None
    treated, strata = read_treated(reader, flags, complete), read_strata(reader, flags.strata, complete)
    matched, means = read_targets(reader, roles.targets, complete)
    note_unmatched(reader, flags.missing or [])
    patients = Patients(
        X=X,
        y=y,
        levels=levels,
        weights=weights,
        matched=matched,
        means=means,
        cohort=cohort,
        control_arm=treated.control if treated else None,
        treated=treated and treated.treated,
        arm_labels=treated.names if treated else ByArm("", ""),
        strata=strata,
        rows=counts,
        notes=reader.notes,
        other_notes=Notes()
        if roles.arms
        else pooled_arms(reader, complete, list(reader.missing), blinded=flags.command == "review"),
    )
    return patients if long is None else _one_row_each(patients, long)


def _chosen_rows(
    reader: CellReader, flags: argparse.Namespace, roles: ColumnRoles, where: list[Condition]
) -> tuple[pd.Index, pd.Index]:
    """The rows to read, and those at the baseline visit."""
    grouped, baseline = PatientRows.of(reader, flags, roles), reader.table.cells.index[:0]
    if grouped:
        grouped.carry_to_every_row([each.column for each in where])
    met = conditions_met(reader, where, {*map(folded, flags.categorical or [])})
    selected = met.index[met.all(axis=1)]
    if not grouped:
        return selected, baseline
    if flags.baseline_visit:
        baseline = grouped.add_baseline(met)
    # With repeated measures, a baseline row still shows that its patient was randomised.
    if outcome_form(flags) != "visits":
        selected = selected.difference(baseline)
    return grouped.with_absent_patients(met, selected), baseline


def _one_row_each(patients: Patients, long: LongRows) -> Patients:
    parts = {
        name: getattr(patients, name) for name in ("X", "weights", "matched", "cohort", "treated", "strata")
    }
    parts = {name: long.one_each(part) for name, part in parts.items() if part is not None and part.size}
    parts.setdefault("X", pd.DataFrame(index=long.first_row.unique()))
    return replace(patients, **parts, further_rows=len(patients.X) - len(patients.y))
