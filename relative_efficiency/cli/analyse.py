"""The ``analyse`` command: a finished trial's file in, its treatment effect out."""

import argparse
from dataclasses import replace

from ..core.two_arms import ByArm
from ..report.result import TrialResult
from ..text.figures import in_series
from ..text.notes import Notes
from ..trial.effect import EffectRequest, TrialInputs, analyse_as_requested
from ..trial.treatment_effect import TrialNames
from .arguments import default_flags
from .outcome_columns import passes_on_missing_outcomes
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
    request = EffectRequest(
        **given_flags(flags, "margin", "alpha", "sides", "test", "direction"),
        separate_slopes=flags.separate_slopes,
        small_sample=not flags.large_sample,
        missing_outcome="drop" if flags.time and passes_on_missing_outcomes(flags) else None,
    )
    given = TrialInputs(
        patients.X, patients.y, patients.treated, patients.strata, trial_names(flags, patients.arm_labels)
    )
    effect = analyse_as_requested(estimator, given, request, Notes())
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


def trial_names(flags: argparse.Namespace, labels: ByArm[str]) -> TrialNames:
    status = [f"{name} {text}" for name in ("event", "censored") for text in getattr(flags, name) or []]
    columns = [flags.outcome or flags.time, *([] if flags.outcome else flags.visits or [])]
    beside = [*status, *[f"exposure {flags.exposure}"] * bool(flags.exposure)]
    return TrialNames(
        in_series([name for name in columns if name]) + (f" ({', '.join(beside)})" if beside else ""), labels
    )
