"""A plan in words: the advice, the hypothesis, the arms and the assumptions."""

import math

from ..records.paired_ratio import against_strata
from ..text.figures import in_series
from ..text.messages import named, setting
from ..text.notes import counted
from ..text.page import percent_level
from .sizing import Sizing

GENERAL_ASSUMPTIONS = (
    "The external patients resemble the trial's, in their covariates and in how these predict the outcome.",
    "The treatment effect does not vary much with the covariates.",
)
_SMALL_TRIAL = 200
STEPS_HEADING = "From the estimated gain to the advice"


def advice(sizing: Sizing) -> str:
    events = sizing.events(sizing.recommended)
    if events is not None and sizing.arms.event_driven and sizing.design.effect is not None:
        return f"The trial needs {math.ceil(events):,} events. {_advice_on_patients(sizing)}"
    return _advice_on_patients(sizing)


def _advice_on_patients(sizing: Sizing) -> str:
    level, totals = percent_level(sizing.record.confidence_set.confidence_level), sizing.totals
    if "stratified" in totals:
        return _advice_with_strata(sizing, level)
    if sizing.saves:
        effect = "" if sizing.design.effect is None else "for the effect planned, and "
        return (
            f"Enrol {totals['conservative']:,} patients and adjust, which is "
            f"{totals['unadjusted'] - totals['conservative']:,} fewer than the {totals['unadjusted']:,} of "
            f"an unadjusted trial. That allows {effect}for the smallest gain in its {level} interval. "
            "It does not allow for covariates that predict less well than assumed, or for another variance "
            "or risk: the sensitivity table shows what those would cost."
        )
    if sizing.fitted_ratios["conservative"] >= 1:
        cause = f"the {level} confidence set of the relative efficiency reaches 1"
    elif sizing.scenarios["conservative"].ratio >= 1:
        cause = "as the covariates are assumed to predict in this trial, they give no gain"
    else:
        cause = "the smallest gain in its interval is lost to the degrees of freedom of the model"
    if totals["adjusted"] < totals["unadjusted"]:
        outlook = "Adjusting may still add power."
    else:
        outlook = "Adjusting for these covariates is not expected to help: use fewer, or none."
    return (
        f"No saving is established: {cause}. Enrol the unadjusted {totals['unadjusted']:,} patients. "
        f"{outlook}"
    )


def _advice_with_strata(sizing: Sizing, level: str) -> str:
    advised, stratified = sizing.recommended, sizing.totals["stratified"]
    unadjusted = f"An unadjusted trial needs {sizing.totals['unadjusted']:,}."
    if advised < stratified:
        paired = against_strata(sizing.record)
        caution = ""
        if paired is not None and paired.confidence_set.includes_one:
            caution = " That saving is not established: the paired interval includes no gain over the strata."
        return (
            f"Enrol {advised:,} patients and adjust, which is {stratified - advised:,} fewer than the "
            f"{stratified:,} of a trial adjusted for its strata alone. Each of those sizes allows for the "
            f"smallest gain in its own {level} interval.{caution} {unadjusted} The sensitivity table "
            "shows what weaker covariates, or another variance or risk, would cost."
        )
    return (
        f"No saving is established beyond the strata. Enrol {advised:,} patients with these covariates, "
        f"against the {stratified:,} of a trial adjusted for its strata alone. {unadjusted}"
    )


def hypothesis_in_words(sizing: Sizing) -> str:
    design, hypothesis = sizing.design, sizing.hypothesis
    if not sizing.arms.specified or (design.effect is None and design.margin is None):
        return "The hypothesis is the one behind the unadjusted size given."
    side, better = ("above", "higher") if hypothesis.direction > 0 else ("below", "lower")
    claim = f"to show that the effect, treated against control, is {side} {hypothesis.boundary:g}"
    if hypothesis.boundary == hypothesis.alternative.null:
        return f"Superiority: {claim}."
    kind = "Superiority by a margin" if hypothesis.by_a_margin else "Non-inferiority"
    return f"{kind}: {claim}. This margin takes a {better} value of the effect to be better."


def arms_in_words(sizing: Sizing) -> str:
    return sizing.arms.describe(None if sizing.design.effect is None else sizing.shift)


def assumptions(sizing: Sizing) -> list[str]:
    design, record, arms = sizing.design, sizing.record, sizing.arms
    found = list(GENERAL_ASSUMPTIONS)
    if design.retained != (1, 1):
        found[0] = (
            f"The external patients resemble the trial's, but the covariates keep {design.retained[0]:g} of "
            f"their correlation with the outcome on treatment, and {design.retained[1]:g} on control."
        )
    if record.patients.treated is not None:
        found[1] = "The new treatment's effect varies with the covariates no more than the past one's did."
    if design.effect is None and record.patients.treated is not None:
        found.append("With no effect given, the gain is that under the past trial's own effect.")
    elif design.effect is None:
        found.append(
            "With no effect given, the gain is that of a trial with no effect. A treatment that works "
            "usually gains less: give the effect to allow for that."
        )
        if arms.event_driven:
            found.append(
                "The number of events depends on the effect, so none is stated. Give the effect as well for "
                "it."
            )
    else:
        found.append(f"Treatment {arms.treatment_action}.")
    found += arms.caveats()
    if record.outcome.slopes is None:
        found.append(
            f"The gain is that of a score learned from about {record.effective_size:,.0f} patients. A "
            "smaller trial must reuse that fitted score to reach it."
        )
    elif record.outcome.slopes:
        shared = (
            "" if design.allocation == 0.5 else " Separate slopes in unequal arms would need more patients."
        )
        found.append(
            "The trial fits the same terms, with slopes shared by the arms. The sizes allow for the degrees "
            f"of freedom of {counted(record.outcome.slopes, 'coefficient')}.{shared}"
        )
    if (
        not sizing.scenarios["adjusted"].test.uses_t
        and sizing.totals["adjusted"] * (1 - design.dropout) < _SMALL_TRIAL
    ):
        found.append(
            "In a trial this small the normal approximation is rough: confirm the size with "
            f"{named('simulate', 'simulate()')}."
        )
    if design.dropout:
        found.append(
            f"{100 * design.dropout:g}% of those enrolled give no outcome; every size above allows for them."
        )
    elif record.patients.rows.missing:
        found.append(
            f"No dropout is allowed for, but {record.patients.missing_share:.0%} of the external patients "
            "had no outcome. If the trial will lose as many, give "
            f"{setting('dropout', round(record.patients.missing_share, 2))}."
        )
    if record.has_warnings:
        found.append("The fit raised warnings. Read the notes in its summary before relying on these sizes.")
    return found


def name_of_test(sizing: Sizing) -> str:
    if not sizing.arms.specified:
        return "the test behind the size given"
    return (
        "the score test of Farrington and Manning" if sizing.design.test == "score" else sizing.arms.test_name
    )


def steps_to_the_advice(sizing: Sizing) -> list[str]:
    """The saving after each allowance in turn, from the fit's own figure to that of the advised size."""
    record, adjusted, upper = sizing.record, sizing.scenarios["adjusted"], sizing.scenarios["conservative"]

    def saving(ratio: float) -> str:
        return f"{1 - ratio:.1%} fewer patients" if ratio < 1 else "no saving"

    steps = [f"In a large trial like the external data, the estimate is {saving(record.estimate)}."]
    if abs(adjusted.ratio - record.estimate) > 5e-4:
        steps.append(f"With this trial's effect, control arm and allocation: {saving(adjusted.ratio)}.")
    steps.append(
        f"At the upper limit of the {percent_level(record.confidence_set.confidence_level)} interval: "
        f"{saving(upper.ratio)}."
    )
    if upper.ratio < 1:
        costs = [f"the degrees of freedom of {counted(upper.slopes, 'coefficient')}"] * (upper.slopes > 0)
        costs += ["the error in the test's estimated variance"] * (upper.test.extra_patients > 0)
        steps.append(
            f"After {in_series([*costs, 'rounding'])}: "
            f"{saving(sizing.recommended / sizing.totals['unadjusted'])}, which is the advice."
        )
    return steps
