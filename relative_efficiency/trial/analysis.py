"""From a finished trial that was read as specified to its result."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..core.arrays import Array
from ..core.two_arms import ByArm
from ..exceptions import DataWarning, SeparationWarning
from ..inputs.design_factors import Strata
from ..text.messages import InputError, named, setting
from ..text.notes import Notes
from .batch import TrialBatch
from .hypothesis import Hypothesis, side_of
from .prespecified import Prespecified
from .procedure import EffectFit, PointEstimate, Procedure
from .treatment_effect import DISAGREEMENT, EffectEstimate, TreatmentEffect, TrialContext, TrialNames
from .trial_data import as_batch


class AnalysedTrial(NamedTuple):
    """A result with the fits behind it, from which looks and several arms take other limits."""

    result: TreatmentEffect
    adjusted: EffectFit
    unadjusted: EffectFit


def analyse_trial(
    trial: Prespecified, arms: Array, strata: Strata | None, notes: Notes, *, call: str, names: TrialNames
) -> AnalysedTrial:
    notes[:] = [
        replace(note, warning=DataWarning) if note.topic == "changes the plan" else note for note in notes
    ]
    planned, procedure = trial.specification, trial.outcome.procedure
    procedure.check_test(planned.options.test)
    batch = as_batch(trial, arms, strata, notes)
    adjusted, unadjusted = (procedure.analyse(each, planned.options) for each in (batch, batch.unadjusted()))
    _check_fits(adjusted, unadjusted, planned.hypothesis.tested_value, notes)
    hypothesis = _with_side(planned.hypothesis, adjusted, notes)
    differs = notes.cover("differs from the plan")
    as_run = replace(
        planned,
        procedure=procedure if differs else planned.procedure,
        strata=() if strata is None else tuple(strata.names),
        hypothesis=hypothesis,
    )
    results = {
        "adjusted": _summarise(adjusted, hypothesis, procedure, batch),
        "unadjusted": _summarise(unadjusted, hypothesis, procedure, batch),
    }
    for name, result in results.items():
        if not result.agrees_with_interval(hypothesis):
            notes.add(f"In the {name} analysis, {DISAGREEMENT}")
    effect = TreatmentEffect(
        **vars(results["adjusted"]),
        unadjusted=results["unadjusted"],
        context=TrialContext(
            specification=as_run,
            arm_values=procedure.arm_values(batch, adjusted.first())[0],
            names=names,
            survival=procedure.survival_by_arm(batch),
            randomised=_by_arm(np.ones(len(arms), dtype=bool), arms),
            missing=_by_arm(~trial.observed, arms),
            notes=tuple(notes),
            call=call,
        ),
    )
    return AnalysedTrial(effect, adjusted, unadjusted)


def _by_arm(rows: Array, arms: Array) -> ByArm[int]:
    return ByArm(control=int((rows & ~arms).sum()), treated=int((rows & arms).sum()))


def _check_fits(adjusted: EffectFit, unadjusted: EffectFit, boundary: float, notes: Notes) -> None:
    for fit in (unadjusted, adjusted):
        if fit.diagnostics.failure:
            raise InputError(fit.diagnostics.failure)
        point = fit.first()
        if (
            not np.isfinite([point.estimate, point.std_error, fit.statistic(boundary)[0]]).all()
            or point.std_error <= 1e-6 * unadjusted.first().std_error
        ):
            cause = (
                "the arms do not overlap, or no outcome varies within an arm"
                if fit is unadjusted
                else "the covariates determine the outcome, or are too many for its events"
            )
            raise InputError(
                f"The effect has no finite estimate and standard error: {cause}. Check the outcome, and that "
                "every covariate is from baseline."
            )
    if adjusted.first().std_error < 0.1 * unadjusted.first().std_error and not np.any(
        adjusted.diagnostics.penalised
    ):
        notes.add(
            "The covariates predict the outcome almost perfectly. Check that none of them was measured after "
            "baseline or derived from the outcome.",
            SeparationWarning,
        )
    if np.any(adjusted.diagnostics.penalised):
        notes.add(
            "Separation: the covariates predict most outcomes perfectly, so the slopes were given a light "
            "ridge penalty. Check that no covariate was measured after baseline.",
            SeparationWarning,
        )
    elif np.any(adjusted.diagnostics.certain):
        notes.add(
            "Separation: the covariates predict some patients' outcomes perfectly, as in a category with no "
            "events. The estimate is an average of predictions, and stays finite and valid."
        )


def _with_side(hypothesis: Hypothesis, fit: EffectFit, notes: Notes) -> Hypothesis:
    """A one-sided test needs a direction, which the user may have left out."""
    if hypothesis.sides == 2 or hypothesis.direction:
        return hypothesis
    observed = side_of(fit.statistic(hypothesis.tested_value)[0])
    if hypothesis.boundary == hypothesis.null:
        notes.add(
            "The one-sided p-value is for the side on which the estimate lies. That is valid only if it is "
            f"the side that was hoped for: state it with {named('direction')}.",
            DataWarning,
        )
        return replace(hypothesis, direction=observed)
    side = side_of(hypothesis.null - hypothesis.boundary)
    notes.add(
        f"The margin was taken to be one of non-inferiority, so the test is for an effect "
        f"{'above' if side > 0 else 'below'} {hypothesis.boundary:g}. State the side with "
        f"{named('direction')}: "
        f"for superiority by a margin it is {setting('direction', 'below' if side > 0 else 'above')}.",
        DataWarning,
    )
    return replace(hypothesis, direction=side)


def _summarise(
    fit: EffectFit, hypothesis: Hypothesis, procedure: Procedure, trial: TrialBatch
) -> EffectEstimate:
    point, freedom = fit.first(), float(fit.freedom[0])
    statistic = float(fit.statistic(hypothesis.tested_value)[0])
    estimate, low, high = hypothesis.effect_at(
        np.array([point.estimate, *fit.limits(hypothesis.tail)])
    ).tolist()
    return EffectEstimate(
        estimate=estimate,
        std_error=point.std_error,
        low=low,
        high=high,
        p_value=float(hypothesis.p_value(statistic, freedom)),
        statistic=statistic,
        degrees_of_freedom=freedom if np.isfinite(freedom) else None,
        **procedure.arm_values(trial, point)[1]._asdict(),
        visits=_visit_table(point, hypothesis),
    )


def _visit_table(point: PointEstimate, hypothesis: Hypothesis) -> pd.DataFrame | None:
    if not point.by_visit:
        return None
    estimate, std_error, freedom, control, treated = np.array(list(point.by_visit.values())).T
    half = stats.t.isf(hypothesis.tail, freedom) * std_error
    columns = {
        "estimate": estimate,
        "std_error": std_error,
        "low": estimate - half,
        "high": estimate + half,
        "p_value": hypothesis.p_value((estimate - hypothesis.tested_value) / std_error, freedom),
        "control": control,
        "treated": treated,
    }
    return pd.DataFrame(columns, pd.Index(list(point.by_visit), name="visit"))
