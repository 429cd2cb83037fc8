"""A specification as paragraphs of a protocol, from which a second statistician can get the same digits."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from ...inputs.columns import CategoricalColumn, NumericColumn
from ...learners.formula import Regression
from ...learners.series.wording import write_predictors
from ...records.saved_score import SavedScore
from ...text.figures import in_series
from ...text.notes import quoted
from ...text.page import percent_level
from ...trial.specification import Specification

# A score with more linear predictors than this is given by the saved plan alone.
_MOST_PREDICTORS = 16
_NOTATION = {
    "=": "A term written [covariate=category] is 1 in that category, and else 0.",
    " missing]": "[covariate missing] is 1 where that covariate is missing, and else 0.",
    "clip(": "clip(x, a, b) is x held between a and b.",
}


@dataclass(frozen=True)
class Paragraph:
    """``table`` starts with its header row."""

    heading: str
    text: str
    table: Sequence[Sequence[str]] = ()


def analysis_paragraphs(analysis: Specification, score: SavedScore, unit: str | None) -> list[Paragraph]:
    procedure, hypothesis = analysis.procedure, analysis.hypothesis
    estimand = f"{'' if procedure.compares_within_strata else 'marginal '}{analysis.name_effect(unit)}"
    strata = (
        f"Randomisation is stratified by {in_series(list(analysis.strata))}. Each joint level that occurs "
        "in the trial, but one, has an indicator among the terms."
        if analysis.strata
        else "The analysis has no strata."
    )
    return [
        Paragraph(
            "Primary analysis",
            f"The estimand is the {estimand}, comparing the arms as randomised. {analysis.describe(unit)} "
            f"{strata}",
        ),
        Paragraph("Computation", procedure.in_full(analysis.options)),
        *_covariates(analysis),
        *_score(analysis, score),
        Paragraph("Missing outcomes", procedure.describe_missing(analysis.missing_outcome)),
        Paragraph(
            "Reporting",
            f"The test is of {hypothesis.describe()}. The effect will be reported with a "
            f"{percent_level(hypothesis.confidence_level)} "
            f"confidence interval, and beside it {procedure.describe_unadjusted(analysis.options)}.",
        ),
    ]


def _covariates(analysis: Specification) -> list[Paragraph]:
    columns, terms = analysis.covariates, analysis.terms
    text = f"The baseline covariates are {in_series(columns.titles)}."
    if not columns.preprocessed:
        return [Paragraph("Covariates", f"{text} They are used as they come."), *_terms(terms)]
    table = [["Covariate", "A missing value is taken as"]]
    for column in columns.encoding.columns:
        table.append(
            [
                column.name,
                f"{column.fill:.7g}" if isinstance(column, NumericColumn) else quoted(column.reference),
            ]
        )
    text += " A missing one is filled from the external patients, without regard to the arm."
    if any(isinstance(column, CategoricalColumn) for column in columns.encoding.columns):
        text += " A category that they did not have is taken as that same category."
    return [Paragraph("Covariates", text, table), *_terms(terms)]


def _terms(terms: list[str]) -> list[Paragraph]:
    notation = [sentence for sign, sentence in _NOTATION.items() if any(sign in term for term in terms)]
    text = " ".join(
        [
            "Each prespecified term has a slope of its own. A term that the others determine in the trial "
            "is left out.",
            *notation,
        ]
    )
    return [Paragraph("Terms", text, [["Term"], *([term] for term in terms)])] if terms else []


def _score(analysis: Specification, saved: SavedScore) -> list[Paragraph]:
    planned, formula = analysis.adjusts_for.score, saved.formula
    if planned is None:
        return []
    text = (
        "The prognostic score is the prediction of a model that was fitted to the external patients "
        f"({planned.model}). It is not refitted."
    )
    if planned.least_rate is not None:
        text += f" It is raised to at least {planned.least_rate:.7g} before its logarithm is taken."
    if formula is None:
        return [
            Paragraph("Prognostic score", f"{text} The sponsor must archive that model before unblinding.")
        ]
    if (
        formula.trees
        or len(formula.regressions) > 2
        or sum(len(each.slopes) for each in formula.regressions) > _MOST_PREDICTORS
    ):
        return [
            Paragraph(
                "Prognostic score",
                " ".join(filter(None, [text, saved.describe(), "The saved plan holds it in full."])),
            )
        ]
    parts, table = [f"{formula.constant:.7g}"] * bool(formula.constant), [["Predictor", "Formula"]]
    for regression in formula.regressions:
        names = []
        for predictor in write_predictors(regression, analysis.covariates.encoding.names, f"L{len(table)}"):
            names.append(f"L{len(table)}")
            table.append([names[-1], predictor])
        parts.append(
            f"{regression.weight:.7g} * ({_link(regression, names)})"
            if regression.weight != 1
            else _link(regression, names)
        )
    return [
        Paragraph("Prognostic score", f"{text} It is {' + '.join(parts) or 0}.".replace("+ -", "- "), table)
    ]


def _link(regression: Regression, names: list[str]) -> str:
    predictors = [
        f"{intercept:.7g} + {name}" for intercept, name in zip(regression.intercepts, itertools.cycle(names))
    ]
    if regression.link in ("logistic", "cox"):
        function = "expit" if regression.link == "logistic" else "exp"
        total = " + ".join(
            f"{step:.7g} * {function}({each})"
            for step, each in zip(regression.steps, predictors, strict=True)
        )
        return total if regression.link == "logistic" else f"1 - exp(-({total}))"
    if regression.link == "exponential":
        return f"exp(min({predictors[0]}, {regression.highest:.7g}))"
    return predictors[0] if regression.link == "identity" else f"max({predictors[0]}, 0)"
