"""The ``analyse`` and ``review`` commands: a trial's file in, and its treatment effect or its new size
out.
"""

import argparse
from pathlib import Path
from typing import Any

from ..core.two_arms import ByArm
from ..report.result import TrialResult
from ..text.figures import in_series
from ..text.notes import Notes
from ..trial.conducted_plan import ConductedPlan
from ..trial.effect import EffectRequest, analyse_as_requested
from ..trial.plan_file import read_plan
from ..trial.prespecified import TrialInputs
from ..trial.treatment_effect import TrialNames
from .arguments import default_flags
from .outcome_columns import passes_on_missing_outcomes
from .output import (
    check_output,
    command_line,
    data_file,
    deliver,
    readable_flags,
    stated_settings,
    worded_in_flags,
)
from .patients import Patients, read_patients
from .saved_plan import read_as_planned
from .settings import given_flags, make_estimator
from .wording import flag


def run_analyse(flags: argparse.Namespace, words: list[str]) -> None:
    own = readable_flags(flags)
    if not own.control_arm:
        raise ValueError("analyse needs --control-arm COL=VALUE, the column of arms and the controls' value.")
    check_output(own)
    _deliver(*(_as_flagged(own) if own.plan is None else _as_planned(own)), own, words)


def run_review(flags: argparse.Namespace, words: list[str]) -> None:
    own = readable_flags(flags)
    check_output(own)
    contents = read_plan(Path(own.plan))
    patients, planned = read_as_planned(own, contents)
    notes = Notes(patients.other_notes)
    review = ConductedPlan.of(contents).review(
        _inputs(patients, planned), notes, enrolled=own.enrolled, earlier=own.earlier
    )
    _deliver(patients, review, own, words)


def _deliver(patients: Patients, effect: Any, flags: argparse.Namespace, words: list[str]) -> None:
    result = TrialResult(
        effect=effect.with_notes(worded_in_flags([*patients.notes, *effect.notes])),
        command=command_line(words),
        title=flags.title,
        source=data_file(flags, patients.rows_of_a_trial()),
        settings=stated_settings(flags),
    )
    deliver(result, flags)


def _as_planned(flags: argparse.Namespace) -> tuple[Patients, Any]:
    contents = read_plan(Path(flags.plan))
    patients, planned = read_as_planned(flags, contents)
    effect = ConductedPlan.of(contents).analyse(
        _inputs(patients, planned),
        Notes(),
        interim=flags.interim,
        earlier=flags.earlier,
        control_arm=patients.control_arm,
    )
    return patients, effect


def _as_flagged(own: argparse.Namespace) -> tuple[Patients, Any]:
    # The flags of `estimate` that describe a future trial are all at their defaults.
    flags = argparse.Namespace(**default_flags("estimate") | vars(own))
    for name in ("rename", "interim", "earlier"):
        if getattr(flags, name) not in (None, False):
            raise ValueError(f"{flag(name)} needs --plan, the saved plan of this trial.")
    estimator, patients = make_estimator(flags), read_patients(flags)
    if patients.levels:
        estimator.set_params(levels=patients.levels)
    request = EffectRequest(
        **given_flags(flags, "margin", "alpha", "sides", "test", "direction", "multiplicity"),
        control_arm=patients.control_arm,
        separate_slopes=flags.separate_slopes,
        small_sample=not flags.large_sample,
        missing_outcome="drop" if flags.time and passes_on_missing_outcomes(flags) else None,
    )
    return patients, analyse_as_requested(estimator, _inputs(patients, flags), request, Notes())


def _inputs(patients: Patients, flags: argparse.Namespace) -> TrialInputs:
    return TrialInputs(
        patients.X, patients.y, patients.treated, patients.strata, _trial_names(flags, patients.arm_labels)
    )


def _trial_names(flags: argparse.Namespace, labels: ByArm[str]) -> TrialNames:
    status = [f"{name} {text}" for name in ("event", "censored") for text in getattr(flags, name) or []]
    columns = [flags.outcome or flags.time, *([] if flags.outcome else flags.visits or [])]
    beside = [*status, *[f"exposure {flags.exposure}"] * bool(flags.exposure)]
    return TrialNames(
        in_series([name for name in columns if name]) + (f" ({', '.join(beside)})" if beside else ""), labels
    )
