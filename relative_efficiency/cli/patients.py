"""From the flags and the file to X and y, with every row accounted for."""

import argparse
import re
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.two_arms import ByArm
from ..exceptions import DataWarning
from ..files.cells import CellReader
from ..files.formats import read_table
from ..files.joining import read_joined
from ..files.names import NoSuchColumnError, folded
from ..files.table import Request, Table
from ..inputs.values import Outcome
from ..text.notes import Notes
from .codes import column_and_value, missing_codes, note_unmatched, read_recodes
from .covariate_columns import read_cell_labels, read_covariate, read_targets
from .design_columns import arm_conditions, read_strata, read_treated
from .long_file import BASELINE, PatientRows
from .outcome_columns import event_codes, outcome_form, read_outcome
from .selection import Condition, conditions_met, pooled_arms, readings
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
    targets = [column_and_value(text, "--match") for text in flags.match or []]
    status, codes = event_codes(flags)
    outcomes = [name for name in (flags.outcome, flags.exposure, flags.time, status) if name is not None]
    wide = outcome_form(flags) == "visits" and flags.visit is None
    outcomes = flags.visits if wide else outcomes
    others = [name for name, _ in targets]
    others += [
        name for name in (flags.population_weight, flags.cohort, flags.visit, *(flags.id or [])) if name
    ]
    arms = arm_conditions(flags)
    others += [name for name, _ in arms] + (flags.strata or [])
    covariates = [
        name for name in flags.covariates if not (flags.baseline_visit and folded(name) == BASELINE)
    ]
    table, where = _read_file(
        flags, outcomes + covariates + others, [*(flags.levels or codes), *(value for _, value in arms)]
    )
    columns = [*dict.fromkeys(outcomes + covariates + others + [each.column for each in where])]
    columns += [BASELINE] * bool(flags.baseline_visit)
    typed = defaultdict(list, {(flags.outcome or outcomes[-1]): [*(flags.levels or codes)]})
    for name, value in arms:
        typed[name].append(value)
    for condition in where:
        typed[condition.column].append(condition.value)
    categorical = _check_roles(flags, outcomes, covariates, table.names)
    reader = CellReader(
        table,
        missing_codes(flags.missing or [], columns),
        typed,
        flags.decimal,
        flags.keep_case,
        recodes=read_recodes(flags.recode or [], columns),
    )
    for note in table.notes:
        reader.notes.add(note)

    for warning in table.warnings:
        reader.notes.add(warning, DataWarning)

    of_patients = covariates + [name for name in others if name not in (flags.visit, *(flags.id or []))]
    grouped, baseline = PatientRows.of(table, flags), table.cells.index[:0]
    if grouped:
        choosing = [each.column for each in where if each.column not in (*outcomes, flags.visit)]
        grouped.carry_to_every_row(of_patients, choosing, flags.visit, reader.notes)
    met = conditions_met(reader, where, categorical)
    selected, is_long = met.index[met.all(axis=1)], outcome_form(flags) == "visits" and not wide
    if grouped and flags.baseline_visit:
        baseline, covariates = grouped.add_baseline(reader, flags, met), [BASELINE, *covariates]
        selected = selected if is_long else selected.difference(baseline)
    if grouped:
        selected = grouped.with_absent_patients(flags, met, selected, outcomes, covariates, reader.notes)
    long = LongRows.read(reader, flags.id, selected) if is_long else None
    if long is not None or wide:
        y, levels, complete = (
            read_wide(reader, flags, selected) if long is None else long.outcome(reader, flags, baseline),
            None,
            selected,
        )
    else:
        y, levels = read_outcome(reader, outcomes, selected, flags)
        complete = y.index
    categorical |= {*map(folded, flags.strata or [])}
    read = [read_covariate(reader, name, complete, folded(name) in categorical) for name in covariates]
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
    matched, means = read_targets(reader, targets, complete)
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
        if arms
        else pooled_arms(reader, complete, columns, blinded=flags.command == "review"),
    )
    return patients if long is None else _one_row_each(patients, long)


def _one_row_each(patients: Patients, long: LongRows) -> Patients:
    parts = {
        name: getattr(patients, name) for name in ("X", "weights", "matched", "cohort", "treated", "strata")
    }
    parts = {name: long.one_each(part) for name, part in parts.items() if part is not None and part.size}
    parts.setdefault("X", pd.DataFrame(index=long.first_row.unique()))
    return replace(patients, **parts, further_rows=len(patients.X) - len(patients.y))


def _read_file(
    flags: argparse.Namespace, columns: list[str], words: list[str]
) -> tuple[Table, list[Condition]]:
    """The table, and the first reading of the conditions whose columns it has."""
    errors = []
    as_typed = [*(flags.categorical or []), *(flags.id or []), flags.cohort, flags.visit]
    as_typed += [name for name, _ in arm_conditions(flags)] + (flags.strata or [])
    as_typed += [group[0] for group in flags.recode or []]
    as_typed += [text.partition("=")[0] for text in flags.match or [] if ":" in text]
    for where in product(*map(readings, flags.where or [])):
        request = Request(
            columns=[*dict.fromkeys(columns + [each.column for each in where])],
            words=words + [each.value for each in where],
            sheet=flags.sheet,
            header_row=flags.header_row,
            last_row=flags.last_row,
            delimiter=flags.delimiter,
            encoding=flags.encoding,
            verbatim=[name for name in columns if folded(name) in map(folded, as_typed)]
            + [
                each.column
                for each in where
                if each.sign in ("=", "!=") or folded(each.column) in map(folded, as_typed)
            ],
            decimal=flags.decimal,
        )
        try:
            if flags.join:
                paths = [*map(Path, (flags.file, *flags.join))]
                return read_joined(paths, request, flags.id, keep_case=flags.keep_case), list(where)
            return read_table(Path(flags.file), request), list(where)
        except NoSuchColumnError as error:
            errors.append(error)
    raise errors[0]


def _check_roles(
    flags: argparse.Namespace, outcomes: list[str], typed: list[str], names: dict[str, str]
) -> set[str]:
    """Refuse a column with two parts to play, and return the covariates that are categories."""
    covariates = [names[name] for name in typed]
    for name in covariates:
        if name in [names[outcome] for outcome in outcomes]:
            raise ValueError(
                f"Column {name!r} is the outcome, so it cannot be among the --covariates. For its baseline "
                "value in a long file, use --baseline-visit."
            )
        if name in [names[arm] for arm, _ in arm_conditions(flags)]:
            raise ValueError(
                f"Column {name!r} is the arm, so it cannot be among the --covariates. The analysis adds it "
                "itself."
            )
        if covariates.count(name) > 1:
            raise ValueError(f"Column {name!r} is named twice in --covariates. Name it once.")
    if flags.visits and len({names[outcome] for outcome in outcomes}) < len(outcomes):
        raise ValueError("A column is named twice in --visits. Name each once.")
    if len({names[outcome] for outcome in outcomes}) < len(outcomes):
        raise ValueError(
            f"Column {outcomes[0]!r} cannot be both the time and the event or count. Name two columns."
        )
    for name in flags.categorical or []:
        if folded(name) not in map(folded, [*names, *[BASELINE] * bool(flags.baseline_visit)]):
            raise ValueError(
                f"--categorical names {name!r}, which is not among the --covariates. Add it there."
            )
    return {*map(folded, flags.categorical or [])}
