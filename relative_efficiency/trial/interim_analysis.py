"""One look at a real trial: its boundary for the patients or events seen, its decision and its estimate."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from ..core.sequential import stagewise_chance
from ..exceptions import DataWarning
from ..text.messages import InputError, named
from ..text.notes import Notes, counted
from .analysis import AnalysedTrial
from .earlier import History
from .hypothesis import Hypothesis
from .interim_result import Look, SequentialEstimate
from .looks import LooksSoFar
from .planned_analysis import PlannedAnalysis, TrialCourse
from .procedure import EffectFit
from .treatment_effect import TreatmentEffect


def with_look(
    analysed: AnalysedTrial,
    count: float,
    analysis: PlannedAnalysis,
    history: History,
    *,
    final: bool,
    notes: Notes,
) -> TreatmentEffect:
    course, hypothesis, result = analysis.course, analysis.specification.hypothesis, analysed.result
    assert course.looks is not None
    size = history.size(course.size)
    _check_count(count, size, history, course.unit, final)
    by_variance = analysis.specification.procedure.gain_grows_with_follow_up
    information = (
        result.std_error**-2
        if by_variance
        else float(sum(result.context.randomised) - sum(result.context.missing))
    )
    earlier = history.looks
    so_far = LooksSoFar(
        counts=np.array([[*(look.count for look in earlier), count]]),
        shares=np.array([[*(look.count / look.size for look in earlier), count / size]]),
        information=np.array([[*(look.information for look in earlier), information]]),
        efficacy=np.array([[look.efficacy_z for look in earlier]]),
        futility=np.array([[-np.inf if look.futility_z is None else look.futility_z for look in earlier]]),
    )
    efficacy, futility = (
        float(each[0]) for each in course.looks.boundaries(so_far, hypothesis.tail, final=final)
    )
    z = float(hypothesis.normal_score(np.array([result.statistic]), analysed.adjusted.freedom)[0])
    look = Look(
        number=len(earlier) + 1,
        final=final,
        count=count,
        size=size,
        information=information,
        z=z,
        efficacy_z=efficacy,
        futility_z=futility if np.isfinite(futility) else None,
        decision="efficacy"
        if z >= efficacy
        else "not shown"
        if final
        else "futility"
        if z <= futility
        else "continue",
    )
    _note_course(look, history, course, notes)
    sequential = None if look.decision == "continue" else _stagewise(analysed.adjusted, hypothesis, so_far, z)
    return replace(
        result, look=look, sequential=sequential, context=replace(result.context, counted=course.unit)
    )


def _check_count(count: float, size: int, history: History, unit: str, final: bool) -> None:
    if history.looks and count <= history.looks[-1].count:
        raise InputError(
            f"This analysis has {count:,.0f} {unit}, and look {len(history.looks)} had "
            f"{history.looks[-1].count:,.0f}. "
            "Each analysis needs more than the last: give all the data so far, and only earlier looks in "
            f"{named('earlier')}."
        )
    if not final and count >= size:
        raise InputError(
            f"This look has {count:,.0f} {unit}, and the trial's size is {size:,}, so it is the final "
            "analysis. Leave "
            f"{named('interim')} out or, if a review raised the size, give it in {named('earlier')}."
        )


def _note_course(look: Look, history: History, course: TrialCourse, notes: Notes) -> None:
    for each in history.looks:
        if each.decision == "futility":
            notes.add(
                f"The trial went on past the futility boundary at look {each.number}. That is allowed, and "
                "leaves the type I error as it is."
            )
    if look.z <= -look.efficacy_z:
        notes.add(
            "The statistic is as far as the efficacy boundary on the other side, which suggests harm.",
            DataWarning,
        )
    if course.looks and look.final and len(history.looks) != len(course.looks.looks.at):
        notes.add(
            f"The plan had {counted(len(course.looks.looks.at), 'interim look')}, and this analysis allows "
            f"for the {len(history.looks)} that it was given."
        )


def _stagewise(fit: EffectFit, hypothesis: Hypothesis, so_far: LooksSoFar, z: float) -> SequentialEstimate:
    chance = partial(stagewise_chance, so_far.rising_information[0], so_far.efficacy[0], z)

    def effect_with(probability: float) -> float:
        """The effect under which a result at least as favourable has this probability."""
        mean = brentq(lambda each: chance(each) - probability, min(z, 0) - 12, z + 12, xtol=1e-10)
        return float(hypothesis.effect_at(np.array(fit.value_at(hypothesis.direction * (z - mean)))))

    low, high = sorted([effect_with(hypothesis.tail), effect_with(1 - hypothesis.tail)])
    return SequentialEstimate(estimate=effect_with(0.5), low=low, high=high, p_value=min(chance(0.0), 1.0))
