"""Saving a plan with the flags that read its file, and reading a trial's file by them."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..files.names import NoSuchColumnError, folded
from ..inputs.columns import CategoricalColumn
from ..planning.trial_plan import TrialPlan, saved_bytes, sized_plan
from ..registry import FAMILIES, family_of
from ..report.result import DataFile
from ..text.messages import InputError
from ..text.output_files import write_whole
from ..text.page import Json
from ..trial.plan_file import PlanContents, read_plan
from .arguments import default_flags, unset_flags
from .codes import column_and_value
from .output import check_output
from .patients import Patients, read_patients
from .wording import flag

# The flags that say how to read a file. They are saved with the plan, and may be given anew.
_READING = (
    *("outcome", "exposure", "time", "event", "censored", "visit", "visits", "baseline_visit", "id"),
    *(
        "recode",
        "categorical",
        "missing",
        "keep_case",
        "sheet",
        "header_row",
        "delimiter",
        "decimal",
        "encoding",
    ),
)
# Those that belong to one run, and are never saved.
_OF_THIS_RUN = (
    "command",
    "file",
    "join",
    "where",
    "last_row",
    "control_arm",
    "plan",
    "rename",
    "json",
    "report",
    "title",
    "jobs",
    "interim",
    "earlier",
    "enrolled",
)
# Those that decide the analysis, and may be repeated but not changed.
_FIXED = (
    "estimand",
    "covariates",
    "strata",
    "levels",
    "stratified",
    "horizon",
    "margin",
    "alpha",
    "sides",
    "test",
)


def check_save_plan(flags: argparse.Namespace) -> None:
    if flags.save_plan is None:
        if flags.overwrite:
            raise ValueError("--overwrite needs --save-plan.")
        return
    if flags.effect is None and flags.n_unadjusted is None:
        raise ValueError("--save-plan needs a plan, with --effect or --n-unadjusted.")
    check_output(flags, "save_plan", "plan")


def save_plan(plan: TrialPlan, flags: argparse.Namespace, source: DataFile) -> None:
    path = Path(flags.save_plan)
    reading = {name: getattr(flags, name) for name in (*_READING, *_FIXED) if getattr(flags, name)}
    content = saved_bytes(plan, flags.unit, source.to_dict(), reading)
    if path.is_file() and path.stat().st_size and not flags.overwrite and not _holds_the_same(path, plan):
        raise ValueError(
            f"{str(path)!r} holds a different plan, or something else. Give another name, or replace it "
            "with --overwrite."
        )
    write_whole(path, content, "plan")


def _holds_the_same(path: Path, plan: TrialPlan) -> bool:
    try:
        saved = read_plan(path)
    except InputError:
        return False
    design = sized_plan(plan).design.to_dict()
    same_design = all(
        saved.design.get(name) == value for name, value in json.loads(json.dumps(design)).items()
    )
    return (
        same_design
        and saved.fingerprint == plan.fingerprint
        and saved.sizes.get("recommended") == plan.n_recommended
    )


def read_as_planned(given: argparse.Namespace, contents: PlanContents) -> tuple[Patients, argparse.Namespace]:
    """The trial's patients, with their columns under the plan's names, and the flags that read them."""
    flags, renamed = _flags_as_planned(given, contents)
    try:
        patients = read_patients(flags)
    except NoSuchColumnError as error:
        raise ValueError(
            f"{error} If the plan knows a column by another name, give --rename OLD=NEW."
        ) from error

    def planned_names(frame: Any) -> Any:
        return (
            frame.rename(columns=lambda name: renamed.get(folded(name), name))
            if isinstance(frame, pd.DataFrame)
            else frame
        )

    y = planned_names(patients.y) if flags.visits and not flags.visit else patients.y
    return replace(patients, X=planned_names(patients.X), y=y, strata=planned_names(patients.strata)), flags


def _flags_as_planned(
    given: argparse.Namespace, contents: PlanContents
) -> tuple[argparse.Namespace, dict[str, str]]:
    """Every flag that reading needs, with the file's own names, and the plan's name for each column
    renamed.
    """
    defaults, specification = (
        default_flags("estimate") | default_flags("analyse"),
        contents.analysis.specification,
    )
    stated = {name: value for name, value in vars(given).items() if value != unset_flags().get(name)}
    planned = _planned_flags(contents)
    for name in [name for name in stated if name not in (*_READING, *_OF_THIS_RUN)]:
        if stated.pop(name) not in (contents.reading.get(name), planned.get(name)):
            raise ValueError(f"{flag(name)} would change the analysis, which the plan fixes. Leave it out.")
    if "event" in stated or "censored" in stated:
        planned |= {"event": None, "censored": None}
    pairs = [column_and_value(text, "--rename") for text in given.rename or []]
    in_file = {folded(new): old for old, new in pairs}
    used = _with_file_names(planned, in_file)
    for _, new in pairs:
        if folded(new) not in used:
            raise ValueError(
                f"--rename names {new!r}, which the plan does not use. Give it as FILE'S NAME=PLAN'S NAME."
            )
    flags = argparse.Namespace(**defaults | planned | stated)
    flags.categorical = [*planned["categorical"], *stated.get("categorical", [])]
    form = family_of(flags.estimand).forms[0]
    if not (
        flags.time and (flags.event or flags.censored)
        if form == "time"
        else flags.outcome or form == "visits"
    ):
        needed = "--time, and --event or --censored" if form == "time" else "--outcome"
        raise ValueError(f"The plan does not name the outcome's columns. Give {needed}.")
    if form == "visits" and flags.visit is None:
        flags.outcome = None
    # The plan itself refuses missing outcomes, if it has no rule for them.
    flags.missing_outcome = None if specification.procedure.allows_gaps else "drop"
    return flags, {folded(old): new for old, new in pairs}


def _planned_flags(contents: PlanContents) -> Json:
    """Those that were saved, over what a plan from Python implies."""
    specification, names = contents.analysis.specification, contents.external_data.get("outcome") or []
    procedure, columns = specification.procedure, specification.covariates.encoding.columns
    family = next(each for each in FAMILIES if each.procedure == type(procedure).__name__)
    implied: Json = {"time": "time", "event": ["event"]} if family.forms[0] == "time" else {}
    if family.forms[0] == "visits":
        implied = {"visits": list(vars(procedure)["visits"])}
    if not implied and names:
        implied = (
            {"outcome": "count", "exposure": "exposure"} if "exposure" in names else {"outcome": names[0]}
        )
    if contents.reading:
        implied = {name: value for name, value in implied.items() if name == "visits"}
    return (
        implied
        | contents.reading
        | {
            "multiplicity": contents.analysis.course.multiplicity
            if contents.analysis.course.arms > 2
            else None,
            "estimand": next(iter(family.estimands)),
            "covariates": specification.covariates.titles,
            "strata": list(specification.strata) or None,
            "categorical": [column.name for column in columns if isinstance(column, CategoricalColumn)],
            "levels": contents.reading.get("levels") if family.forms[0] == "level" else None,
        }
    )


def _with_file_names(planned: Json, in_file: dict[str, str]) -> set[str]:
    """Put the file's names into the planned flags, and drop codes for columns that are not read. Return
    those read.
    """
    used: set[str] = set()

    def column(text: str) -> str:
        used.add(folded(text))
        return in_file.get(folded(text), text)

    def with_code(text: str) -> str:
        name, sign, code = text.partition("=")
        return column(name) + sign + code

    lists = ["covariates", "strata", "categorical", "id", *([] if planned.get("visit") else ["visits"])]
    for name, value in planned.items():
        if value and name in ("outcome", "exposure", "time", "visit"):
            planned[name] = column(value)
        elif value and name in (*lists, "event", "censored"):
            planned[name] = [*map(column if name in lists else with_code, value)]
    planned["recode"] = [
        [column(name), *pairs] for name, *pairs in planned.get("recode") or [] if folded(name) in used
    ]
    codes = planned.get("missing") or []
    planned["missing"] = [
        with_code(text) if "=" in text else text
        for text in codes
        if "=" not in text or folded(text.partition("=")[0]) in used
    ]
    return used
