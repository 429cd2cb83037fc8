"""A plan's course: the rule of its reviews, from simulated trials, and the table of its boundaries."""

import math

import numpy as np
from scipy.special import ndtr

from ..core.arrays import Array
from ..core.sequential import sequential_design
from ..text.figures import round_up
from ..text.messages import InputError, named
from ..text.page import Json
from ..trial.looks import LookRule
from ..trial.planned_analysis import TrialCourse
from ..trial.review import ExpectedVariance, ReviewRule
from ..trial.simulator import RunningTrials, TrialSimulator
from .sizing import Sizing

# The rule comes from about this many patients in all, in at most this many simulated trials.
_PATIENTS_FOR_RULE = 400_000
_TRIALS_FOR_RULE = 300
_FEWEST_FOR_RULE = 30


def fixed_course(sizing: Sizing, enrolled: int) -> TrialCourse:
    """Without its reviews."""
    design, looks = sizing.design, sizing.scale.looks
    return TrialCourse(
        patients=enrolled,
        events=sizing.counted(enrolled) if sizing.unit == "events" else None,
        allocation=design.allocation,
        dropout=design.dropout,
        arms=design.arms,
        multiplicity=design.multiplicity,
        looks=None
        if design.looks is None or looks is None
        else LookRule(looks=design.looks, power=design.power, drift=looks.drift),
    )


def review_rule(sizing: Sizing, simulator: TrialSimulator) -> ReviewRule:
    """v_0 is ``a + b / n`` through its means at two sizes, in the plan's own trials."""
    review, population, full = sizing.design.review, simulator.population, simulator.course.size
    assert review is not None
    counts = np.array(
        [round_up(max(min(review.at[0], 0.5) * full, min(_FEWEST_FOR_RULE, 0.75 * full))), full]
    )
    trials = int(np.clip(_PATIENTS_FOR_RULE // simulator.course.patients, 10, _TRIALS_FOR_RULE))
    found: list[list[Array]] = [[], []]
    without: list[list[Array]] = [[], []]
    for number, start in enumerate(range(0, trials, population.batch_size)):
        running = RunningTrials(
            simulator, number, 0, population.draw(number, hypotheses=[0])[0].take(slice(trials - start))
        )
        for place, count in enumerate(counts):
            each = np.full(len(running.size), count)
            batch = running.at(each)[0]
            found[place].append(running.blinded(batch, each, place + 1))
            if start < trials / 3:
                without[place].append(running.blinded(batch.unadjusted(), each, place + 1) / found[place][-1])
    variances, ratios = ([np.concatenate(parts) for parts in each] for each in (found, without))
    if min((each > 0).mean() for each in (*variances, *ratios)) < 0.5:
        raise InputError(
            f"With {counts[0]:,} {sizing.unit} the planned analysis mostly has no standard error, so the "
            "trial is too small "
            f"for a review. Use fewer covariates, or leave {named('review')} out."
        )
    means = np.array([np.nanmean(each) for each in variances])
    return ReviewRule(
        at=review.at,
        planned=sizing.counted(sizing.totals["adjusted"]),
        n_min=review.n_min or 0,
        n_max=sizing.most,
        expected=_through(counts, means),
        unadjusted=_through(counts, means * [np.nanmean(each) for each in ratios]),
        allowance=float(f"{2 * full * np.nanvar(variances[1]) / means[1] ** 2:.3g}"),
        power=sizing.design.power,
    )


def _through(counts: Array, means: Array) -> ExpectedVariance:
    """Rounded, so that the protocol can state the very numbers that are used."""
    slope = (means[0] - means[1]) / (1 / counts[0] - 1 / counts[1])
    # At most half of the mean at the full size is put down to the trial's being small.
    slope = min(slope, means[1] * counts[1] / 2)
    return ExpectedVariance(float(f"{means[1] - slope / counts[1]:.5g}"), float(f"{slope:.5g}"))


def boundary_rows(sizing: Sizing) -> list[Json]:
    """At the recommended size, with the gain for which that size has the planned power."""
    design, hypothesis, total = sizing.design, sizing.each_comparison, sizing.recommended
    looks = sizing.scale.looks or sequential_design((), "pocock", None, hypothesis.tail, design.power)
    effect = (
        design.effect
        if design.effect is not None
        else sizing.detectable_effect(total, sizing.recommended_analysis)
    )
    (efficacy, futility), (false_efficacy, true_futility) = looks.chances(looks.drift), looks.chances(0.0)
    rows = []
    for look, share in enumerate(looks.shares.tolist()):
        row: Json = {"share": share, "n": round_up(share * total)}
        if (recruitment := sizing.arms.event_driven) and sizing.unit == "events":
            date = sizing.arms.date_of(share, sizing.shift, design.allocation)
            row |= {
                "n": round_up(total * min(date / recruitment.accrual, 1)),
                "events": round_up(share * sizing.counted(total)),
                "time": date,
            }
        z, last, at_boundary = float(looks.efficacy[look]), share == 1, None
        if effect is not None:
            std_error = sizing.arms.distance(effect, hypothesis.boundary) / (looks.drift * math.sqrt(share))
            at_boundary = float(
                hypothesis.effect_at(np.array(hypothesis.tested_value + hypothesis.direction * z * std_error))
            )
        has_futility = design.looks is not None and design.looks.futility is not None
        rows.append(
            row
            | {
                "efficacy_z": z,
                "futility_z": float(looks.futility[look]) if has_futility else None,
                "nominal_p": float(ndtr(-z)),
                "efficacy_effect": at_boundary,
                "stop_for_efficacy": float(efficacy[look]),
                "stop_for_futility": 0.0 if last else float(futility[look]),
                "stop_for_efficacy_under_null": float(false_efficacy[look]),
                "stop_for_futility_under_null": 0.0 if last else float(true_futility[look]),
            }
        )
    return rows
