"""What each kind of report says, and in what order. Each thing is said once."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jinja2
import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from ..gain.ranking import ALONE_COLUMNS
from ..planning.text.advice import GENERAL_ASSUMPTIONS, advice, question
from ..planning.trial_plan import paragraphs_of, sized_plan
from ..planning.variations import scenarios_page
from ..plots import (
    plot_boundaries,
    plot_effect,
    plot_forest,
    plot_power,
    plot_scenarios,
    plot_sensitivity,
    plot_survival,
)
from ..text.notes import Notes
from ..text.output_files import versions
from ..text.page import Json, Page
from ..text.references import LI_LI_LUEDTKE
from ..trial.blinded_review import ReviewResult
from ..trial.several_arms import Comparisons
from ..trial.treatment_effect import TreatmentEffect
from .result import Result, TrialResult

_OF_EVERY_TRIAL = (
    "The result holds for a randomised trial whose covariates were all measured at baseline, and chosen "
    "before the arms were known.",
    "This software is not validated for regulatory use.",
)


class Picture(NamedTuple):
    address: str
    description: str


def render_fit(result: Result) -> str:
    """With a plan, the first page is for a steering committee."""
    plan, fit, record = result.plan, result.summary.page(), result.summary.record
    hull = record.confidence_set.hull()
    whole = pd.DataFrame([[record.estimate, hull.low, hull.high]], ["All covariates"], ALONE_COLUMNS)
    warnings = Notes(note for note in record.notes if note.warning)
    first: Json = {"question": None, "answer": fit.lead, "table": fit.table, "key_facts": {}}
    if plan is None:
        picture = _picture(
            plot_forest,
            whole,
            1.1,
            "The relative efficiency and its interval, against the line of no gain at 1",
        )
    else:
        page, sized = plan.page(), sized_plan(plan)
        warnings += [
            note for note in plan.worded_notes() if note.text not in {each.text for each in warnings}
        ]
        first = {
            "question": question(sized),
            "answer": advice(sized),
            "table": page.table,
            "key_facts": page.facts,
        }
        picture = _picture(
            partial(plot_power, simulation=result.simulation),
            plan,
            3.2,
            "Power against the number of patients, adjusted and unadjusted",
        )
    return _template("report.html.jinja").render(
        title=result.title or (fit.title if plan is None else plan.page().title),
        result=result,
        warnings=warnings,
        picture=picture,
        sections=[*_plan_sections(result), *_gain_sections(result)],
        protocol=[] if plan is None else paragraphs_of(plan, result.unit),
        versions=versions(),
        **first,
    )


def _plan_sections(result: Result) -> list[tuple[Page, Picture | None]]:
    plan = result.plan
    sections: list[tuple[Page, Picture | None]] = []
    for page in () if plan is None else plan.page().sections:
        if page.title == "Sensitivity":
            sections.append(
                (page, _picture(plot_sensitivity, plan, 2.4, "The power under each changed assumption"))
            )
        elif page.title == "Boundaries":
            # Their table, and the design's facts, are in the protocol's text.
            sections.append(
                (
                    replace(page, table=(), lead=""),
                    _picture(plot_boundaries, plan, 2.6, "The boundaries at each analysis"),
                )
            )
        else:
            sections.append(
                (
                    replace(
                        page,
                        facts={
                            name: fact
                            for name, fact in page.facts.items()
                            if name in ("Completers", "Assurance")
                        },
                    ),
                    None,
                )
            )
    if result.simulation is not None:
        sections.append((result.simulation.page(), None))
    if result.scenarios is not None:
        picture = _picture(
            plot_scenarios,
            result.scenarios,
            3.2,
            "The recommended and the unadjusted size under each assumption",
        )
        sections.append((scenarios_page(result.scenarios), picture))
    return sections


def _gain_sections(result: Result) -> list[tuple[Page, Picture | None]]:
    fit, record, planned = result.summary.page(), result.summary.record, result.plan is not None
    facts = {"Rows": result.source.describe_rows()} if result.source else {}
    facts |= {
        name: fact
        for name, fact in fit.facts.items()
        if not (planned and name in ("Trial analysis", "Covariates", "Strata"))
    }
    lists: dict[str, Sequence[str]] = {"Notes": [note.text for note in record.notes if not note.warning]}
    if not planned:
        facts["Covariates"] = ", ".join(record.patients.covariates)
        own = record.outcome.procedure is not None and record.outcome.procedure.gain_is_the_papers
        facts["Source"] = (
            f"{'the method' if own else 'an extension of the method'} in {LI_LI_LUEDTKE.in_full}"
        )
        lists = {"Terms of the model": record.outcome.terms, "Assumptions": GENERAL_ASSUMPTIONS} | lists
    gain = (
        Page("The estimated gain", fit.lead, fit.table, facts, lists=lists)
        if planned
        else Page("Data and model", "", (), facts, lists=lists)
    )
    sections: list[tuple[Page, Picture | None]] = [(gain, None)]
    if result.cohorts is not None:
        height = 1.4 + 0.28 * len(result.cohorts.cohorts)
        sections.append(
            (
                result.cohorts.page(),
                _picture(
                    plot_forest,
                    result.cohorts,
                    height,
                    "Each cohort's relative efficiency, and the forecast for a new one",
                ),
            )
        )
    if result.ranking is not None and (ranking := result.ranking_page()):
        height = 1.2 + 0.32 * len(result.ranking)
        sections.append(
            (
                ranking,
                _picture(
                    plot_forest,
                    result.ranking,
                    height,
                    "Each covariate's relative efficiency, alone and added to the rest",
                ),
            )
        )
    return sections


def render_trial(result: TrialResult) -> str:
    effect, page, pictures, terms = result.effect, result.effect.page(), [], []
    if not isinstance(effect, ReviewResult):
        each: list[TreatmentEffect] = list(effect.values()) if isinstance(effect, Comparisons) else [effect]
        pictures.append(
            _picture(
                plot_effect,
                effect,
                1.2 + 0.55 * len(each),
                "The adjusted and the unadjusted estimate, each with its interval",
            )
        )
        pictures += [
            _picture(plot_survival, one, 3.4, "Each arm's Kaplan-Meier curve, with the numbers at risk")
            for one in each
            if one.context.survival
        ]
        terms = effect.context.terms
    return _template("trial.html.jinja").render(
        title=result.title or page.title,
        result=result,
        page=page,
        warnings=[note for note in effect.notes if note.warning],
        notes=[*(note.text for note in effect.notes if not note.warning), *_OF_EVERY_TRIAL],
        data_and_method=({"Rows": result.source.describe_rows()} if result.source else {}) | page.facts,
        pictures=pictures,
        terms=terms,
        versions=versions(),
    )


def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("relative_efficiency", "report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.get_template(name)


def _picture(plot: Callable[..., Any], subject: Any, height: float, description: str) -> Picture:
    """An SVG image as a data address. Inside an ``img`` element, nothing in it can run."""
    style = {"svg.fonttype": "none", "svg.hashsalt": "report", "font.size": 9.5}
    drawing = io.BytesIO()
    # The user's own settings, such as LaTeX for the labels, are not those of a report.
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        # The browser draws the letters, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(7, height), layout="constrained")
        plot(subject, ax=figure.subplots())
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return Picture("data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode(), description)
