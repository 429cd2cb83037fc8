"""A plan as text for a protocol: the sample size, the primary analysis and their references."""

from fractions import Fraction

from ...core.two_arms import IN_FULL
from ...text.figures import in_series, round_up, with_unit
from ...text.messages import InputError, Mention, named, render
from ...text.notes import counted, quoted
from ...text.page import percent_level
from ...text.references import LI_LI_LUEDTKE
from ...trial.analysis_plan import ProtocolText
from ..basis import SizedPlan
from .analysis_text import Paragraph, analysis_paragraphs
from .course_text import course_paragraphs, course_sources
from .warnings import plan_warnings


def protocol_paragraphs(plan: SizedPlan, unit: str | None, fingerprint: str | None) -> list[Paragraph]:
    if unit is not None and (not isinstance(unit, str) or not unit.strip()):
        raise InputError(f"{named('unit')} must be a word such as 'days' or 'mmHg'; got {quoted(unit)}.")
    arms, analysis = plan.arms_in_words(unit), plan.specification
    sources = {
        LI_LI_LUEDTKE,
        *(arms.sources if plan.design.n_unadjusted is None else ()),
        *course_sources(plan.design),
    }
    if analysis is None:
        covariates = f"The baseline covariates are {in_series(list(plan.external.covariates))}."
        text = (
            f"The adjusted estimator is {plan.external.model}. {covariates} The protocol must define both "
            "functions, and their variance."
        )
        primary = [Paragraph("Primary analysis", text)]
    else:
        primary = analysis_paragraphs(analysis, plan.score, unit)
        sources |= set(analysis.procedure.sources(analysis.options))
    paragraphs = [
        Paragraph("Objective", _hypothesis(plan, unit)),
        Paragraph("Assumptions", f"{arms.in_protocol} {_external_data(plan)}".strip()),
        Paragraph("Sample size", f"{_unadjusted_size(plan)} {_enrolment(plan)}"),
        Paragraph("Caveats", _caveats(plan)),
        *course_paragraphs(plan),
        *primary,
        Paragraph(
            "Saved plan",
            f"The plan that runs this analysis has the SHA-256 fingerprint {fingerprint}."
            if fingerprint
            else "",
        ),
        Paragraph("References", "".join(f"\n{source.in_full}" for source in sorted(sources))),
    ]
    return [paragraph for paragraph in paragraphs if paragraph.text]


def write_protocol(paragraphs: list[Paragraph]) -> ProtocolText:
    """Each table is in Markdown's form, which a word processor can turn into its own."""
    blocks = []
    for paragraph in paragraphs:
        blocks.append(f"{paragraph.heading}. {paragraph.text}".replace(". \n", "\n", 1))
        if paragraph.table:
            heading, *rows = [
                "| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in paragraph.table
            ]
            blocks.append("\n".join([heading, "|" + "---|" * len(paragraph.table[0]), *rows]))
    return ProtocolText("\n\n".join(blocks))


def _caveats(plan: SizedPlan) -> str:
    sizing, external = plan.sizing, plan.external
    found = [
        "The size assumes that the external patients resemble the trial's, in the outcome's spread and in "
        "how the covariates predict it."
        if plan.review is None
        else ""
    ]
    if plan.review is not None and not sizing.saves:
        found.append("No saving is established by the external data, so the reviews may raise the size.")
    if plan.review is not None and plan.design.margin is not None:
        found.append("With a margin, a blinded review can raise the type I error a little in a small trial.")
    if "stratified" in sizing.totals and not external.gains_over_strata:
        found.append("A saving beyond that of the strata is not established.")
    if external.has_warnings:
        found.append("The estimate of the gain came with warnings, which the plan's report lists.")
    found += [render(note.message, _in_plain_words) for note in (*plan_warnings(plan), *plan.score.notes())]
    return " ".join(filter(None, found))


def _in_plain_words(mention: Mention) -> str:
    return f"{mention.name.replace('_', ' ')} {mention.value}".strip() if mention.in_python else ""


def _hypothesis(plan: SizedPlan, unit: str | None) -> str:
    design, hypothesis = plan.design, plan.sizing.hypothesis
    share = Fraction(design.allocation).limit_denominator(20)
    several, ratio = design.arms > 2, (share.numerator, share.denominator - share.numerator)
    if abs(share - design.allocation) >= 0.004 or not 0 < share < 1:
        ratio = round(1000 * design.allocation), round(1000 * (1 - design.allocation))
    allocation = ":".join(map(str, [*[ratio[0]] * (design.arms - 1), ratio[1]]))
    allocation += f" to {f'{design.arms - 1} active arms' if several else 'treatment'} and control"
    familywise = several and design.multiplicity != "none"
    test = (
        f"a power of {percent_level(design.power)}{' in each comparison' * several} at a "
        f"{hypothesis.describe_level()} "
        f"{'familywise' if familywise else 'significance'} level of {design.alpha:g}"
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
        given = f" That gave {plan.design.n_unadjusted:,} before dropout." * bool(plan.design.dropout)
        return f"An analysis without covariates would need {total}, by a separate calculation.{given}"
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
    own = (
        plan.specification is not None
        and plan.specification.procedure.gain_is_the_papers
        and not (external.both_arms or external.new_cohort)
    )
    return (
        f"The gain from adjusting for baseline covariates was estimated from {source}, by "
        f"{'' if own else 'an extension of '}the method of "
        f"{LI_LI_LUEDTKE}. The variance of the adjusted estimator was {gain.estimate:.3f} times that of the "
        f"unadjusted one ({percent_level(external.confidence_level)} {kind} {gain.low:.3f} to "
        f"{gain.high:.3f})."
    )


def _enrolment(plan: SizedPlan) -> str:
    sizing = plan.sizing
    design, slopes = plan.design, sizing.forecast.slopes
    control, treated = sizing.recommended_arms
    events = sizing.events(sizing.recommended)
    enrol = (
        "the trial will enrol "
        f"{'up to ' * (design.looks is not None and plan.review is None)}{sizing.recommended:,} patients "
        f"({treated:,} on {'each ' * (design.arms > 2)}treatment and "
        f"{control:,} on control)"
    )
    if sizing.unit == "events" and design.arms > 2:
        each = round_up(sizing.events(sizing.recommended, in_a_comparison=True) or 0)
        enrol += (
            f", and continue until the controls have {round_up(sizing.control_events(sizing.recommended)):,} "
            f"events, when about {each:,} are expected in each comparison and {round_up(events or 0):,} in "
            "all"
        )
    elif events is not None and design.effect is not None:
        enrol += (
            f", {'and continue until there are' if sizing.unit == 'events' else 'who are expected to have'} "
            f"{round_up(events):,} events"
        )
    if plan.review is not None:
        text = f"At the estimated gain, and before any review, {enrol}."
    elif sizing.saves:
        allowed = ["the upper limit of that interval"] + ["the planned effect"] * (design.effect is not None)
        allowed += [f"the degrees of freedom of {counted(slopes, 'coefficient')}"] * (slopes > 0)
        if design.retained != IN_FULL:
            allowed.append(
                f"covariates that keep {design.retained.treated:g} of their correlation with the outcome on "
                f"treatment and {design.retained.control:g} on control"
            )
        text = f"Allowing for {in_series(allowed)}, {enrol}."
    elif sizing.recommended_analysis == "adjusted":
        text = (
            f"No saving is established, and the adjusted analysis needs more patients than that, so {enrol}."
        )
    else:
        text = f"No saving is established, so none is taken, and {enrol}."
    if "stratified" in sizing.totals:
        text += f" A trial adjusted for its strata alone would need {sizing.totals['stratified']:,}."
    if design.looks is not None and sizing.scale.looks is not None and design.n_unadjusted is None:
        text += (
            f" These sizes are {sizing.scale.looks.inflation:.3f} times those of a trial with no interim "
            "look."
        )
    if design.dropout:
        text += f" These sizes allow for {100 * design.dropout:g}% of the patients giving no outcome."
    return text
