"""The ``analyse`` command: a finished trial's file in, its treatment effect out."""

import argparse
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from ..base import RelativeEfficiencyEstimator
from ..inputs.covariates import CovariateTable
from ..report.result import TrialResult
from ..text.notes import Notes, notes_only
from ..trial.effect import estimate_effect
from ..trial.prespecified import Prespecified
from ..trial.specification import AdjustedColumns
from .arguments import default_flags
from .output import (
    check_report,
    command_line,
    data_file,
    deliver,
    readable_flags,
    stated_settings,
    worded_in_flags,
)
from .patients import read_patients
from .settings import given_flags, make_estimator


def run_analyse(flags: argparse.Namespace, words: list[str]) -> None:
    own = readable_flags(flags)
    # The flags of `estimate` that describe a future trial are all at their defaults.
    flags = argparse.Namespace(**default_flags("estimate") | vars(own))
    if not flags.control_arm:
        raise ValueError("analyse needs --control-arm COL=VALUE, the column of arms and the controls' value.")
    estimator = make_estimator(flags)
    check_report(flags)
    patients = read_patients(flags)
    assert patients.treated is not None
    if patients.levels:
        estimator.set_params(levels=patients.levels)
    stated = given_flags(flags, "margin", "alpha", "sides", "test", "direction")
    with notes_only():
        effect = estimate_effect(
            _OnTheCovariates(estimator) if flags.adjustment == "working" else estimator,
            patients.X,
            patients.y,
            patients.treated,
            strata=patients.strata,
            separate_slopes=flags.separate_slopes,
            small_sample=not flags.large_sample,
            **stated,
        )
    notes = worded_in_flags([*patients.notes, *effect.context.notes])
    rows = patients.rows | {
        "zero_weight": 0,
        "no_exposure": 0,
        "used": len(patients.X) + patients.further_rows,
    }
    result = TrialResult(
        effect=replace(effect, context=replace(effect.context, notes=notes)),
        command=command_line(words),
        source=data_file(flags, rows),
        settings=stated_settings(own),
    )
    deliver(result, flags)


@dataclass(frozen=True)
class _OnTheCovariates:
    """A working model, also for the censored estimands whose forecast has none."""

    estimator: RelativeEfficiencyEstimator

    def prespecify(self, X: CovariateTable, y: ArrayLike, notes: Notes) -> Prespecified:
        plan = self.estimator.prespecify(X, y, notes)
        return replace(plan, specification=replace(plan.specification, adjusts_for=AdjustedColumns()))
