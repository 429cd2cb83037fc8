"""A plan as text for a protocol: the sample size, the primary analysis and their references."""

from fractions import Fraction

from ...core.two_arms import IN_FULL
from ...inputs.columns import CategoricalColumn
from ...text.figures import in_series, round_up, with_unit
from ...text.messages import InputError, named
from ...text.notes import counted, quoted
from ...text.page import percent_level
from ...text.references import LI_LI_LUEDTKE
from ...trial.analysis_plan import ProtocolText
from ..basis import SizedPlan


def write_protocol(plan: SizedPlan, unit: str | None, fingerprint: str | None) -> ProtocolText:
    if unit is not None and (not isinstance(unit, str) or not unit.strip()):
        raise InputError(f"{named('unit')} must be a word such as 'days' or 'mmHg'; got {quoted(unit)}.")
    arms, analysis = plan.arms_in_words(unit), plan.specification
    size = [
        _hypothesis(plan, unit),
        arms.in_protocol,
        _unadjusted_size(plan),
        _external_data(plan),
        _enrolment(plan),
    ]
    sources = {LI_LI_LUEDTKE, *(arms.sources if plan.design.n_unadjusted is None else ())}
    sources |= set() if analysis is None else set(analysis.procedure.sources(analysis.options))
    paragraphs = [
        f"Sample size. {' '.join(filter(None, size))}",
        f"Primary analysis. {' '.join(filter(None, _analysis(plan, unit)))}"
        + (f" The plan's fingerprint is {fingerprint}." if fingerprint else ""),
        "\n".join(["References", *(source.in_full for source in sorted(sources))]),
    ]
    return ProtocolText("\n\n".join(paragraphs))


def _hypothesis(plan: SizedPlan, unit: str | None) -> str:
    design, hypothesis = plan.design, plan.sizing.hypothesis
    share = Fraction(design.allocation).limit_denominator(20)
    allocation = f"with {design.allocation:.1%} assigned to treatment"
    if abs(share - design.allocation) < 0.004 and 0 < share < 1:
        allocation = f"{share.numerator}:{share.denominator - share.numerator} to treatment and control"
    test = (
        f"a power of {percent_level(design.power)} at a {hypothesis.describe_level()} "
        f"significance level of {design.alpha:g}"
    )
    if plan.specification is None or not plan.states_its_hypothesis:
        return (
            f"Patients will be randomised {allocation}. The trial has {test}, for the hypothesis and the "
            "effect behind its unadjusted size."
        )
    boundary, effect = (
        with_unit(f"{value:g}", plan.arms_in_words(unit).effect_unit)
        for value in (hypothesis.boundary, design.effect or 0)
    )
    truth = "" if design.effect is None else f", if the true value is {effect}"
    return (
        f"This is a trial of {hypothesis.kind}, designed to show that the "
        f"{plan.specification.name_effect(unit)}, treatment against control, is {hypothesis.side} "
        f"{boundary}. Patients will be randomised {allocation}. The trial has {test}{truth}."
    )


def _unadjusted_size(plan: SizedPlan) -> str:
    total = f"{plan.sizing.totals['unadjusted']:,} patients{_events(plan, plan.sizing.totals['unadjusted'])}"
    if plan.design.n_unadjusted is not None:
        return f"An analysis without covariates would need {total}, by a separate calculation."
    return f"An analysis without covariates would need {total}, by {plan.arms_in_words().size_formula}."


def _events(plan: SizedPlan, patients: int) -> str:
    events = plan.sizing.events(patients)
    return "" if events is None or plan.design.effect is None else f" and {round_up(events):,} events"


def _external_data(plan: SizedPlan) -> str:
    external, gain = plan.external, plan.sizing.forecast
    source = (
        f"{external.n_patients:,} external patients" + " in both arms of a past trial" * external.both_arms
    )
    if external.effective_size < external.n_patients - 0.5:
        source += f", weighted to an effective sample size of {external.effective_size:,.0f}"
    if external.n_missing_outcome:
        source += f" (a further {external.n_missing_outcome:,} had no outcome)"
    kind = "prediction interval for a new cohort" if external.new_cohort else "confidence interval"
    return (
        f"The gain from adjusting for baseline covariates was estimated from {source}, by the method of Li, "
        f"Li and Luedtke. The variance of the adjusted estimator was {gain.estimate:.3f} times that of the "
        f"unadjusted one ({percent_level(external.confidence_level)} {kind} {gain.low:.3f} to "
        f"{gain.high:.3f})."
    )


def _enrolment(plan: SizedPlan) -> str:
    sizing = plan.sizing
    design, slopes = plan.design, sizing.forecast.slopes
    control, treated = sizing.sizes[sizing.advised]
    events = sizing.events(sizing.recommended)
    enrol = (
        f"the trial will enrol {sizing.recommended:,} patients ({treated:,} on treatment and {control:,} on "
        "control)"
    )
    if events is not None and design.effect is not None:
        enrol += (
            ", "
            f"{'and continue until there are' if sizing.arms.event_driven else 'who are expected to have'} "
            f"{round_up(events):,} events"
        )
    if sizing.saves:
        allowed = ["the upper limit of that interval"] + ["the planned effect"] * (design.effect is not None)
        allowed += [f"the degrees of freedom of {counted(slopes, 'coefficient')}"] * (slopes > 0)
        if design.retained != IN_FULL:
            allowed.append(
                f"covariates that keep {design.retained.treated:g} of their correlation with the outcome on "
                f"treatment and {design.retained.control:g} on control"
            )
        text = f"Allowing for {in_series(allowed)}, {enrol}."
    elif sizing.advised == "adjusted":
        text = (
            f"No saving is established, and the adjusted analysis needs more patients than that, so {enrol}."
        )
    else:
        text = f"No saving is established, so none is taken, and {enrol}."
    if "stratified" in sizing.totals:
        text += f" A trial adjusted for its strata alone would need {sizing.totals['stratified']:,}."
    if design.dropout:
        text += f" These sizes allow for {100 * design.dropout:g}% of the patients giving no outcome."
    return text


def _analysis(plan: SizedPlan, unit: str | None) -> list[str]:
    analysis = plan.specification
    covariates = f"The baseline covariates are {in_series(list(plan.external.covariates))}."
    if analysis is None:
        return [
            f"The adjusted estimator is {plan.external.model}.",
            covariates,
            "The protocol must define both functions, and their variance.",
        ]
    columns, procedure = analysis.adjusts_for, analysis.procedure
    sentences = [
        f"The estimand is the marginal {analysis.name_effect(unit)}, comparing the arms as randomised.",
        f"Its estimator is prespecified as follows. {analysis.describe(unit)}",
        covariates,
    ]
    if columns.terms:
        sentences.append(f"The prespecified terms are {'; '.join(columns.terms)}.")
        if any(isinstance(column, CategoricalColumn) for column in analysis.covariates.encoding.columns):
            sentences.append("A term written [covariate=category] is 1 in that category, and else 0.")
    if columns.score:
        sentences.append(
            "The prognostic score is the prediction of a model that was fitted to the external patients "
            f"({columns.score.model}). It is not refitted. {plan.score.describe() or ''}".strip()
        )
    return [
        *sentences,
        f"Randomisation is stratified by {in_series(list(analysis.strata))}."
        if analysis.strata
        else "The analysis has no strata.",
        "A missing covariate will be filled with the external patients' mean or commonest category, without "
        "regard to the arm.",
        procedure.describe_missing(analysis.missing_outcome),
        f"The effect will be reported with a {percent_level(analysis.hypothesis.confidence_level)} "
        f"confidence interval, and beside it {procedure.describe_unadjusted(analysis.options)}.",
    ]
