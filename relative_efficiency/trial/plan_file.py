"""The saved plan: one JSON file of plain values, which every later release opens. docs/formats.md has
its keys.
"""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.contrasts import (
    LogOddsContrast,
    MannWhitneyContrast,
    MeanScoreContrast,
    OddsRatioContrast,
    RiskRatioContrast,
)
from ..inputs.columns import CategoricalColumn, NumericColumn
from ..inputs.fitted_columns import FittedColumns
from ..learners.formula import ScoreFormula
from ..registry import FAMILIES
from ..text.messages import InputError, named
from ..text.page import Json
from ..text.plain_data import Kinds, NotPlainError, from_plain, readable_json, to_plain
from .planned_analysis import PlannedAnalysis

PLAN_FORMAT_VERSION = 1
MOST_MEGABYTES_IN_PLAN = 20
_MADE_UP_SHARES = (0.5, 0.13, 0.87, 0.31, 0.71)
_KINDS = {
    "number": NumericColumn,
    "category": CategoricalColumn,
    "mean score": MeanScoreContrast,
    "mann-whitney": MannWhitneyContrast,
    "log odds ratio": LogOddsContrast,
    "risk ratio": RiskRatioContrast,
    "odds ratio": OddsRatioContrast,
}


@dataclass(frozen=True, kw_only=True)
class PlanContents:
    """``reading`` has the command's flags that read the external file. ``score`` is for a plan whose
    analysis has none.
    """

    title: str
    fingerprint: str
    advice: str
    protocol: list[str]
    design: dict[str, Any]
    sizes: dict[str, int]
    external_data: dict[str, Any]
    reading: dict[str, Any]
    warnings: list[str]
    versions: dict[str, str]
    boundaries: list[dict[str, Any]]
    analysis: PlannedAnalysis
    score: ScoreFormula | None

    @property
    def score_formula(self) -> ScoreFormula | None:
        planned = self.analysis.specification.adjusts_for.score
        return self.score if planned is None else planned.formula


def stored_kinds() -> Kinds:
    return _KINDS | {family.folder: family.load("analysis", family.procedure) for family in FAMILIES}


def fingerprint_of(analysis: PlannedAnalysis) -> str:
    return _fingerprint(to_plain(analysis, stored_kinds()))


def plan_bytes(contents: PlanContents) -> bytes:
    patients = _made_up_patients(contents.analysis.specification.covariates)
    document = {
        "plan_format_version": PLAN_FORMAT_VERSION,
        **to_plain(contents, stored_kinds()),
        "check": {"patients": to_plain(patients, {}), **to_plain(_evaluated(contents, patients), {})},
    }
    return (readable_json(document) + "\n").encode("utf-8", "backslashreplace")


def read_plan(path: Path) -> PlanContents:
    name = f"The plan {str(path)!r}"
    document = read_json(path, "plan", MOST_MEGABYTES_IN_PLAN)
    version = document.get("plan_format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(
            f"{str(path)!r} is not a saved plan: it has no 'plan_format_version'. Give the file that "
            f"{named('save_plan', 'plan.save')} wrote."
        )
    if version > PLAN_FORMAT_VERSION:
        raise InputError(
            f"{name} is in format {version}, which is newer than this release's {PLAN_FORMAT_VERSION}. "
            "Upgrade relative-efficiency."
        )
    try:
        contents: PlanContents = from_plain(document, PlanContents, stored_kinds(), "plan")
        check = from_plain(document.get("check"), _Check, {}, "plan.check")
        if _fingerprint(document["analysis"]) != contents.fingerprint:
            raise NotPlainError("its analysis no longer has its fingerprint, so it was changed")
        for part, found in _evaluated(contents, check.patients).items():
            stored = np.array(getattr(check, part))
            if stored.shape != found.shape or not np.allclose(
                found, stored, rtol=1e-9, atol=1e-9 * np.abs(stored).max(initial=0)
            ):
                raise NotPlainError(f"its made-up patients do not get the {part} that it states")
    except (ValueError, LookupError, TypeError, ArithmeticError, AssertionError, RecursionError) as error:
        raise InputError(
            f"{name} is damaged: {str(error).rstrip('.')}. Use the file as it was saved."
        ) from error
    return contents


def read_json(path: Path, what: str, most_megabytes: int) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(most_megabytes * 10**6 + 1)
    except OSError as error:
        raise type(error)(f"The {what} {str(path)!r} could not be read: {error.strerror}.") from error
    if len(data) > most_megabytes * 10**6:
        raise InputError(
            f"{str(path)!r} is over the limit of {most_megabytes} MB for a {what}. Check that it is the "
            "right file."
        )
    try:
        return json.loads(data, parse_constant=int)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{str(path)!r} is not a {what}, or is cut short: it is not whole JSON. Use the file as it was "
            "saved."
        ) from error


@dataclass(frozen=True)
class _Check:
    patients: list[list[Any]]
    terms: list[list[float]]
    scores: list[float]


def _evaluated(contents: PlanContents, patients: list[list[Any]]) -> dict[str, Array]:
    specification, formula = contents.analysis.specification, contents.score_formula
    table = pd.DataFrame(patients, dtype=object).set_axis(specification.covariates.titles, axis=1)
    covariates = replace(specification.covariates, labels=None).read_same(table)
    return {
        "terms": specification.columns(covariates),
        "scores": np.zeros(0) if formula is None else formula(covariates.matrix),
    }


def _made_up_patients(columns: FittedColumns) -> list[list[Any]]:
    """Values spread over each covariate's range or categories, and then a patient with only gaps."""

    def value(row: int, place: int, column: NumericColumn | CategoricalColumn) -> Any:
        if isinstance(column, CategoricalColumn):
            labels = [column.reference, *column.categories]
            return (
                to_plain(labels[(row + place) % len(labels)], {})
                if not isinstance(column.reference, tuple)
                else None
            )
        low, high = columns.ranges.get(column.name, (0.0, 1.0))
        return float(f"{low + (high - low) * _MADE_UP_SHARES[(row + place) % len(_MADE_UP_SHARES)]:.6g}")

    rows = [
        [value(row, *pair) for pair in enumerate(columns.encoding.columns)]
        for row in range(len(_MADE_UP_SHARES))
    ]
    return [*rows, [None] * columns.count]


def _fingerprint(analysis: Json) -> str:
    """The SHA-256 of compact JSON with sorted keys, in which a whole number has no decimal point."""
    text = json.dumps(analysis)
    whole = json.loads(
        text, parse_float=lambda digits: int(number) if (number := float(digits)).is_integer() else number
    )
    return hashlib.sha256(json.dumps(whole, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
