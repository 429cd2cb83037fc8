"""A plan in words: the advice, the hypothesis, the arms and the assumptions."""

from ...core.two_arms import IN_FULL
from ...text.figures import in_series, round_up
from ...text.messages import named, setting
from ...text.notes import counted
from ...text.page import percent_level
from ...trial.planned_analysis import expected_count
from ..basis import SizedPlan, why_not_saved

GENERAL_ASSUMPTIONS = (
    "The external patients resemble the trial's, in their covariates and in how these predict the outcome.",
    "The treatment effect does not vary much with the covariates.",
)
_SMALL_TRIAL = 200
STEPS_HEADING = "From the estimated gain to the recommended size"


def question(plan: SizedPlan) -> str:
    design, hypothesis, analysis = plan.design, plan.sizing.hypothesis, plan.specification
    test = (
        f"a power of {percent_level(design.power)}{' in each comparison' * (design.arms > 2)} at a "
        f"{hypothesis.describe_level()} level of {design.alpha:g}"
    )
    if analysis is None or not plan.states_its_hypothesis:
        return f"How many patients give {test}, for the effect behind the unadjusted size given?"
    truth = "" if design.effect is None else f", if it is really {design.effect:g}"
    return (
        f"How many patients give {test}, to show that the {analysis.name_effect()} is {hypothesis.side} "
        f"{hypothesis.boundary:g}{truth}?"
    )


def advice(plan: SizedPlan) -> str:
    sizing, design = plan.sizing, plan.design
    sentences = [_advice_on_patients(plan)]
    if sizing.unit == "events":
        each = (
            f", with {round_up(sizing.events(sizing.recommended, in_a_comparison=True) or 0):,} in each "
            "comparison" * (design.arms > 2)
        )
        sentences.insert(0, f"The trial needs {sizing.counted(sizing.recommended):,} events{each}.")
    if design.arms > 2:
        sentences.append(
            f"The control arm has {sizing.recommended_arms.control:,} patients, and each of the "
            f"{design.arms - 1} active arms has {sizing.recommended_arms.treated:,}."
        )
    if design.looks is not None:
        expected = expected_count(plan.boundaries, "events" if sizing.unit == "events" else "n")
        sentences.append(
            f"With the interim looks, expect {expected:,.0f} {sizing.unit} if the effect is as planned."
        )
    return " ".join(sentences)


def _advice_on_patients(plan: SizedPlan) -> str:
    sizing = plan.sizing
    level, totals = percent_level(plan.external.confidence_level), sizing.totals
    if plan.review is not None:
        fewer = totals["unadjusted"] - sizing.recommended
        return (
            f"Start from {sizing.recommended:,} patients and adjust, which is {abs(fewer):,} "
            f"{'fewer' if fewer >= 0 else 'more'} than the {totals['unadjusted']:,} of an "
            "unadjusted "
            f"trial.{' The external data do not establish that saving.' * (fewer > 0 and not sizing.saves)} "
            f"Blinded reviews reset the size to keep the power, up to {sizing.most:,} {sizing.unit}."
        )
    if "stratified" in totals:
        return _advice_with_strata(plan, level)
    if sizing.saves:
        return (
            f"Enrol {totals['conservative']:,} patients and adjust, which is "
            f"{totals['unadjusted'] - totals['conservative']:,} fewer than the {totals['unadjusted']:,} of "
            f"an unadjusted trial. That allows for the smallest gain in its {level} interval, but not for "
            "weaker "
            "covariates, or another variance or risk."
        )
    if sizing.fitted_ratios["conservative"] >= 1:
        cause = f"the {level} confidence set of the relative efficiency reaches 1"
    elif sizing.scenarios["conservative"].ratio >= 1:
        cause = "as the covariates are assumed to predict in this trial, they give no gain"
    else:
        cause = "the smallest gain in its interval is lost to the degrees of freedom of the model"
    if sizing.recommended_analysis == "adjusted":
        return (
            f"No saving is established: {cause}. With these covariates the trial needs "
            f"{sizing.recommended:,} "
            f"patients, which is more than the {totals['unadjusted']:,} of an unadjusted one. Use fewer "
            "covariates, or none."
        )
    outlook = (
        "Adjusting may still add power."
        if totals["adjusted"] < totals["unadjusted"]
        else "Adjusting for these covariates is not expected to help: use fewer, or none."
    )
    return (
        f"No saving is established: {cause}. Enrol the unadjusted {totals['unadjusted']:,} patients. "
        f"{outlook}"
    )


def _advice_with_strata(plan: SizedPlan, level: str) -> str:
    sizing = plan.sizing
    recommended, stratified = sizing.recommended, sizing.totals["stratified"]
    unadjusted = f"An unadjusted trial needs {sizing.totals['unadjusted']:,}."
    if recommended < stratified:
        caution = ""
        if not plan.external.gains_over_strata:
            caution = " That saving is not established: the paired interval includes no gain over the strata."
        return (
            f"Enrol {recommended:,} patients and adjust, which is {stratified - recommended:,} fewer than "
            "the "
            f"{stratified:,} of a trial adjusted for its strata alone. Each of those sizes allows for the "
            f"smallest gain in its own {level} interval.{caution} {unadjusted}"
        )
    return (
        f"No saving is established beyond the strata. Enrol {recommended:,} patients with these covariates, "
        f"against the {stratified:,} of a trial adjusted for its strata alone. {unadjusted}"
    )


def hypothesis_in_words(plan: SizedPlan) -> str:
    hypothesis = plan.sizing.hypothesis
    if not plan.states_its_hypothesis:
        return "The hypothesis is the one behind the unadjusted size given."
    claim = (
        f"{hypothesis.kind.capitalize()}: to show that the effect, treated against control, is "
        f"{hypothesis.side} {hypothesis.boundary:g}."
    )
    if hypothesis.boundary == hypothesis.null:
        return claim
    return (
        f"{claim} This margin takes a {'higher' if hypothesis.direction > 0 else 'lower'} value of the "
        "effect to be better."
    )


def assumptions(plan: SizedPlan) -> list[str]:
    sizing = plan.sizing
    design, external, words = plan.design, plan.external, plan.arms_in_words()
    found = list(GENERAL_ASSUMPTIONS)
    if design.retained != IN_FULL:
        found[0] = (
            "The external patients resemble the trial's, but the covariates keep "
            f"{design.retained.treated:g} of their correlation with the outcome on treatment, and "
            f"{design.retained.control:g} on control."
        )
    if external.both_arms:
        found[1] = "The new treatment's effect varies with the covariates no more than the past one's did."
    if design.effect is None and external.both_arms:
        found.append("With no effect given, the gain is that under the past trial's own effect.")
    elif design.effect is None:
        found.append(
            "With no effect given, the gain is that of a trial with no effect. A treatment that works "
            "usually gains less: give the effect to allow for that."
        )
        if sizing.arms.event_driven:
            found.append(
                "The number of events depends on the effect, so none is stated. Give the effect as well for "
                "it."
            )
    else:
        found.append(f"Treatment {words.treatment_action}.")
    if design.n_unadjusted is not None:
        found.append(
            f"The unadjusted size of {design.n_unadjusted:,} that was given is before dropout, and is taken "
            "to allow for any looks and arms."
        )
    found += words.caveats
    if external.reuses_score:
        found.append(
            f"The gain is that of a score learned from about {external.effective_size:,.0f} patients. A "
            "smaller trial must reuse that fitted score to reach it."
        )
    elif sizing.forecast.slopes:
        shared = (
            "" if design.allocation == 0.5 else " Separate slopes in unequal arms would need more patients."
        )
        found.append(
            "The trial fits the same terms, with slopes shared by the arms. The sizes allow for the degrees "
            f"of freedom of {counted(sizing.forecast.slopes, 'coefficient')}.{shared}"
        )
    if (
        not sizing.scenarios["adjusted"].test.uses_t
        and sizing.totals["adjusted"] * (1 - design.dropout) < _SMALL_TRIAL
    ):
        found.append(
            "In a trial this small the normal approximation is rough: confirm the size with "
            f"{named('simulate', 'simulate()')}."
        )
    found += [plan.score.describe() or ""] * (plan.score.agreement is not None)
    if (
        plan.specification
        and plan.basis.fitted
        and plan.specification.missing_outcome != plan.basis.fitted.missing_outcome
    ):
        found.append(
            "Since some patients will have no outcome, the plan prespecifies "
            f"{setting('missing_outcome', 'drop')}."
        )
    if design.dropout:
        found.append(
            f"{100 * design.dropout:g}% of those enrolled give no outcome; every size above allows for them."
        )
    elif external.n_missing_outcome:
        found.append(
            f"No dropout is allowed for, but {external.missing_share:.0%} of the external patients "
            "had no outcome. If the trial will lose as many, give "
            f"{setting('dropout', round(external.missing_share, 2))}."
        )
    if reason := why_not_saved(plan):
        found.append(reason)
    if external.has_warnings:
        found.append("The fit raised warnings. Read the notes in its summary before relying on these sizes.")
    return found


def steps_to_the_advice(plan: SizedPlan) -> list[str]:
    """The saving after each allowance in turn, from the fit's own figure to that of the recommended size."""
    sizing = plan.sizing
    estimate, adjusted, upper = (
        sizing.forecast.estimate,
        sizing.scenarios["adjusted"],
        sizing.scenarios["conservative"],
    )

    def saving(ratio: float) -> str:
        return f"{1 - ratio:.1%} fewer patients" if ratio < 1 else "no saving"

    steps = [f"In a large trial like the external data, the estimate is {saving(estimate)}."]
    if abs(adjusted.ratio - estimate) > 5e-4:
        steps.append(f"With this trial's effect, control arm and allocation: {saving(adjusted.ratio)}.")
    if plan.review is not None:
        return [
            *steps,
            "After the degrees of freedom and rounding: "
            f"{saving(sizing.recommended / sizing.totals['unadjusted'])}, which is the recommended size to "
            "start from.",
        ]
    steps.append(
        f"At the upper limit of the {percent_level(plan.external.confidence_level)} interval: "
        f"{saving(upper.ratio)}."
    )
    if upper.ratio < 1:
        costs = [f"the degrees of freedom of {counted(upper.slopes, 'coefficient')}"] * (upper.slopes > 0)
        costs += ["the error in the test's estimated variance"] * (
            upper.test.extra_patients > sizing.arms.lost_to_strata
        )
        steps.append(
            f"After {in_series([*costs, 'rounding'])}: "
            f"{saving(sizing.recommended / sizing.totals['unadjusted'])}, which is the recommended size."
        )
    return steps
