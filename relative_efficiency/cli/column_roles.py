"""The part that each column plays, and opening the file for those columns."""

import argparse
from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from ..exceptions import DataWarning
from ..files.cells import CellReader
from ..files.formats import read_table
from ..files.joining import read_joined
from ..files.names import NoSuchColumnError, folded
from ..files.table import Request, Table
from .codes import column_and_value, missing_codes, read_recodes
from .design_columns import arm_conditions
from .outcome_columns import event_codes, outcome_form
from .selection import Condition, readings

BASELINE = "baseline"


@dataclass(frozen=True, kw_only=True)
class ColumnRoles:
    """Names are as they were typed. ``arms`` and ``targets`` pair a column with a value.

    ``of_patients`` are the columns with one value for a patient, and ``of_rows`` the identifier and the
    visit.
    """

    outcomes: list[str]
    outcome_codes: list[str]
    covariates: list[str]
    covariates_in_file: list[str]
    arms: list[tuple[str, str]]
    targets: list[tuple[str, str]]
    of_patients: list[str]
    of_rows: list[str]

    @classmethod
    def of(cls, flags: argparse.Namespace) -> "ColumnRoles":
        status, codes = event_codes(flags)
        outcomes = [name for name in (flags.outcome, flags.exposure, flags.time, status) if name is not None]
        wide = outcome_form(flags) == "visits" and flags.visit is None
        made = [BASELINE] if flags.baseline_visit else []
        in_file = [name for name in flags.covariates if folded(name) not in made]
        arms = arm_conditions(flags)
        targets = [column_and_value(text, "--match") for text in flags.match or []]
        others = [*(name for name, _ in targets + arms), flags.population_weight, flags.cohort]
        return cls(
            outcomes=flags.visits if wide else outcomes,
            outcome_codes=flags.levels or codes,
            covariates=made + in_file,
            covariates_in_file=in_file,
            arms=arms,
            targets=targets,
            of_patients=[name for name in (*in_file, *others, *(flags.strata or [])) if name],
            of_rows=[name for name in (flags.visit, *(flags.id or [])) if name],
        )


def open_file(flags: argparse.Namespace, roles: ColumnRoles) -> tuple[CellReader, list[Condition]]:
    in_file = roles.outcomes + roles.of_patients + roles.of_rows
    table, where = _read_file(flags, in_file, [*roles.outcome_codes, *(value for _, value in roles.arms)])
    _check_roles(flags, roles, table.names)
    columns = [*dict.fromkeys(in_file + roles.covariates + [each.column for each in where])]
    typed = defaultdict(list, {(flags.outcome or roles.outcomes[-1]): list(roles.outcome_codes)})
    for name, value in (*roles.arms, *((each.column, each.value) for each in where)):
        typed[name].append(value)
    reader = CellReader(
        table=table,
        missing=missing_codes(flags.missing or [], columns),
        typed=typed,
        decimal=flags.decimal,
        keep_case=flags.keep_case,
        recodes=read_recodes(flags.recode or [], columns),
    )
    for note in table.notes:
        reader.notes.add(note)
    for warning in table.warnings:
        reader.notes.add(warning, DataWarning)
    return reader, where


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


def _check_roles(flags: argparse.Namespace, roles: ColumnRoles, names: dict[str, str]) -> None:
    """Refuse a column with two parts to play."""
    outcomes, covariates = roles.outcomes, [names[name] for name in roles.covariates_in_file]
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
