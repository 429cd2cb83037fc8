"""The ``estimate`` command: a file in, the library's answer out."""

import argparse
import sys
import warnings
from dataclasses import replace

from ..exceptions import RelativeEfficiencyWarning
from ..gain.cohorts import beside_pooled
from ..gain.population import match_population
from ..gain.ranking import rank_beside
from ..inputs.design_factors import covariates_or_strata
from ..planning.simulation import Simulation
from ..planning.trial_plan import TrialPlan
from ..records.fit_record import FitRecord
from ..report.result import Result
from ..summary import Summary
from ..text.messages import InputError
from ..text.notes import Notes
from ..text.page import Json
from .arguments import PROGRAM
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
from .saved_plan import check_save_plan, save_plan
from .settings import given_flags, make_estimator, plan_arguments, true_values, varied_values
from .wording import flag_wording


def run_estimate(flags: argparse.Namespace, words: list[str]) -> None:
    flags = readable_flags(flags)
    estimator, design = make_estimator(flags), plan_arguments(flags)
    varied, truth = varied_values(flags), true_values(flags)
    check_output(flags)
    check_save_plan(flags)
    patients = read_patients(flags)
    patients = replace(patients, X=covariates_or_strata(patients.X, patients.strata))
    if patients.levels:
        estimator.set_params(levels=patients.levels)

    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", RelativeEfficiencyWarning)
        weights = match_population(patients.matched, patients.means) if patients.means else patients.weights
        factors: Json = {"treated": patients.treated, "strata": patients.strata}
        estimator.fit(patients.X, patients.y, weights, **factors)
        record, cohorts = estimator.record_, None
        if patients.cohort is not None:
            cohorts = replace(
                beside_pooled(estimator, patients.X, patients.y, patients.cohort, **factors),
                wording=flag_wording,
            )
            record = cohorts.record
        missing = record.patients.rows.missing
        record = _with_missing(record, patients.rows["missing_outcome"] + missing)
        plan = None if design is None else TrialPlan(record, design, flag_wording)
        ranking = rank_beside(estimator, patients.X, patients.y, weights, **factors) if flags.rank else None

    simulation, refusal = None, None
    try:
        simulation = _simulate(plan, flags, truth) if plan is not None and flags.simulate else None
    except InputError as error:
        refusal = error
    summary = _with_notes(estimator.summary(terms=flags.terms), patients, raised)
    used = summary.to_dict()["n_patients"]
    zero_weight = 0 if weights is None else int((weights == 0).sum())
    rows = patients.rows | {
        "zero_weight": zero_weight,
        "missing_outcome": record.patients.rows.missing,
        "no_exposure": len(patients.X) - zero_weight - missing - used,
        "used": used + patients.further_rows,
    }
    settings = stated_settings(flags)
    defaults = {"adjustment": "full", "learner": "series", "cv": "auto", "ci": "wald"}
    settings |= {name: settings[name] or default for name, default in defaults.items()}
    settings["confidence_level"] = estimator.confidence_level
    if not hasattr(estimator, "adjustment") and flags.learner is None:
        settings["adjustment"] = "working"
    if settings["adjustment"] == "working":
        settings["learner"] = None
    result = Result(
        summary=summary,
        command=command_line(words),
        seed=flags.seed,
        plan=plan,
        simulation=simulation,
        scenarios=plan.vary(**varied) if plan and varied else None,
        unit=flags.unit,
        title=flags.title,
        with_protocol=flags.protocol,
        ranking=ranking,
        cohorts=cohorts,
        source=data_file(flags, rows),
        settings=settings,
    )
    if plan is not None and result.source is not None and flags.save_plan is not None:
        save_plan(plan, flags, result.source)
    deliver(result, flags)
    if refusal is not None:
        raise refusal


def _simulate(plan: TrialPlan, flags: argparse.Namespace, truth: Json | None) -> Simulation:
    with warnings.catch_warnings():
        # The notice that a simulation will be slow is of use only at once.
        warnings.showwarning = lambda message, *_, **__: print(f"{PROGRAM}: {message}", file=sys.stderr)
        return plan.simulate(
            **given_flags(flags, "trials"), truth=truth, random_state=flags.seed, n_jobs=flags.jobs
        )


def _with_notes(summary: Summary, patients: Patients, raised: list[warnings.WarningMessage]) -> Summary:
    """The summary with the notes from reading the file, and any warning that it does not hold already."""
    notes = Notes([*patients.notes, *summary.record.notes, *patients.other_notes])
    known = {note.text for note in notes}
    for warning in raised:
        if issubclass(warning.category, RelativeEfficiencyWarning) and str(warning.message) not in known:
            notes.add(str(warning.message), warning.category)
    record = _with_missing(
        summary.record, patients.rows["missing_outcome"] + summary.record.patients.rows.missing
    )
    return replace(summary, record=replace(record, notes=worded_in_flags(notes)))


def _with_missing(record: FitRecord, missing: int) -> FitRecord:
    """Rows that were dropped as the file was read had no outcome too."""
    rows = replace(record.patients.rows, missing=missing)
    if missing and rows.missing_outcome == "error":
        rows = replace(rows, missing_outcome="drop")
    return replace(record, patients=replace(record.patients, rows=rows))
