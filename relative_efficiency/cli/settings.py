"""From the flags to an estimator and a plan's arguments. A flag that would have no effect is an error."""

import argparse
from fractions import Fraction
from typing import Any

from ..base import RelativeEfficiencyEstimator
from ..inference.double_bootstrap import DoubleBootstrap
from ..inference.union_with_one import UnionWithOne
from ..inference.wald import Wald
from ..inputs.trial_censoring import TrialCensoring
from ..learners.choice import check_adjustment
from ..planning.design import PARAMETERS, Design, read_design
from ..planning.planned_trials import TRUTHS
from ..registry import ESTIMANDS, FAMILIES, OutcomeForm, estimator_class, family_of
from ..text.notes import listing
from ..text.page import Json
from ..trial.looks import InterimLooks
from ..trial.review import BlindedReview
from .codes import column_and_value
from .outcome_columns import outcome_form, passes_on_missing_outcomes
from .wording import flag

_SAME_AS_PARAMETER = (
    "adjustment",
    "learner",
    "confidence_level",
    "scores",
    "horizon",
    "censoring_learner",
    "completion",
    "standard_error",
    "stratified",
)

_OF_SOME_ESTIMANDS = ("visit_weights", "completion", "scores", "standard_error", "stratified")

_CENSORING = ("dropout_rate", "accrual", "follow_up")
_BOOTSTRAP = ("n_outer", "n_inner", "trial_size")
_OF_REVIEW = ("n_min", "n_max")
_OF_LOOKS = ("spending", "futility")
_AIMS = ("effect", "n_unadjusted")
_DESIGN = tuple(name for name in PARAMETERS if name not in _AIMS)


def make_estimator(flags: argparse.Namespace) -> RelativeEfficiencyEstimator:
    kind = estimator_class(flags.estimand)
    _check_outcome_flags(flags)
    _check_other_flags(flags)
    parameters = {
        name: value for name, value in _parameters(flags).items() if name in _parameters_of(flags.estimand)
    }
    check_adjustment(flags.adjustment or "full", flags.learner)
    estimator = kind(**parameters, random_state=flags.seed, n_jobs=flags.jobs)
    # Before the file is read, which may take a while.
    if flags.command == "estimate":
        estimator.check_parameters()
    return estimator


def _parameters(flags: argparse.Namespace) -> Json:
    """The flags that were given, as the parameters of whichever estimator takes them."""
    parameters = given_flags(flags, *_SAME_AS_PARAMETER, "follow_up")
    parameters |= {"bias_correction": not flags.no_bias_correction, "ci": _strategy(flags)}
    if flags.visit_weights:
        parameters["visit_weights"] = _visit_weights(flags.visit_weights)
    if passes_on_missing_outcomes(flags) and flags.outcome is not None:
        parameters["missing_outcome"] = flags.missing_outcome or "drop"
    if flags.cv is not None:
        named = {"auto": "auto", "none": None}
        if flags.cv.lower() not in named and not flags.cv.isdecimal():
            raise ValueError(f"--cv must be auto, none or a number of folds; got {flags.cv!r}.")
        parameters["cv"] = int(flags.cv) if flags.cv.isdecimal() else named[flags.cv.lower()]
    if flags.time_grid:
        parameters["time_grid"] = _one_or_several(flags.time_grid)
    if censoring := given_flags(flags, *_CENSORING):
        parameters["trial_censoring"] = TrialCensoring(**censoring)
        if set(censoring) != {"follow_up"}:
            parameters["follow_up"] = parameters["trial_censoring"]
    return parameters


def _parameters_of(estimand: str) -> set[str]:
    return set(estimator_class(estimand)().get_params(deep=False))


def plan_arguments(flags: argparse.Namespace) -> Design | None:
    aim = given_flags(flags, *_AIMS)
    if flags.simulate and flags.effect is None:
        raise ValueError("--simulate needs --effect.")
    if not flags.simulate:
        _refuse(flags, ("trials", "truth"), "needs --simulate")
    if not flags.protocol and flags.report is None and flags.save_plan is None:
        _refuse(flags, ("unit",), "needs --protocol, --report or --save-plan")
    if not aim and flags.protocol:
        raise ValueError("--protocol needs a plan, with --effect or --n-unadjusted.")
    if not aim:
        _refuse(
            flags,
            (*_DESIGN, *_OF_REVIEW, *_OF_LOOKS, "vary", "unit"),
            "is part of a plan, which needs --effect or --n-unadjusted",
        )
        return None
    stated = {name: _one_or_several(value) for name, value in given_flags(flags, *_DESIGN).items()}
    if flags.review is None:
        _refuse(flags, _OF_REVIEW, "needs --review")
    else:
        stated["review"] = BlindedReview(
            flags.review or BlindedReview().at, **given_flags(flags, *_OF_REVIEW)
        )
    if flags.looks is None:
        _refuse(flags, _OF_LOOKS, "needs --looks")
    else:
        stated["looks"] = InterimLooks(
            flags.looks,
            **{name: _word_or_number(text) for name, text in given_flags(flags, *_OF_LOOKS).items()},
        )
    return read_design(**aim, **stated)


def true_values(flags: argparse.Namespace) -> Json | None:
    """From --truth NAME=VALUE, where a pair or several shares are parted by commas."""
    truth = {}
    for text in flags.truth or []:
        name, typed = column_and_value(text, "--truth")
        values = [*map(_word_or_number, typed.split(","))]
        if name not in TRUTHS or any(isinstance(value, str) for value in values):
            raise ValueError(f"--truth takes NAME=NUMBER, with one of {listing(TRUTHS)}; got {text!r}.")
        truth[name] = _one_or_several(values)
    return truth or None


def _word_or_number(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text.lower()


def varied_values(flags: argparse.Namespace) -> dict[str, list[object]]:
    lists: dict[str, list[object]] = {}
    for typed, *values in flags.vary or []:
        name = typed.replace("-", "_")
        if name not in PARAMETERS or not values:
            known = [each.replace("_", "-") for each in PARAMETERS]
            raise ValueError(
                f"--vary takes one of {listing(known, 20)}, and then its values; got "
                f"{listing([typed, *values])}."
            )
        kind = PARAMETERS[name].metadata["typed_as"]
        try:
            lists.setdefault(name, []).extend(map(kind, values))
        except ValueError:
            raise ValueError(
                f"--vary {typed} takes numbers; got {listing(values)}. Put FILE before --vary."
            ) from None
    return lists


def _one_or_several(value: object) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _check_outcome_flags(flags: argparse.Namespace) -> None:
    form, estimand = outcome_form(flags), f"--estimand {flags.estimand}"
    if form == "time":
        _check_time_flags(flags)
    else:
        timed = ["time", "event", "censored", "horizon", "time_grid", "censoring_learner", *_CENSORING]
        if "follow_up" in _parameters_of(flags.estimand):
            timed = [name for name in timed if name not in _CENSORING]
        subject = "a binary --outcome" if "time" in family_of(flags.estimand).forms else estimand
        _refuse(
            flags,
            tuple(timed),
            f"is for a time to an event ({_estimands_with('time', ', ')}), not for {subject}",
        )
        if form == "visits":
            _check_visit_flags(flags)
        elif flags.outcome is None:
            raise ValueError(f"{estimand} needs --outcome, the outcome's column.")
    if form != "visits":
        unused = ("visits",) if flags.baseline_visit else ("visits", "visit")
        _refuse(flags, unused, f"is for --estimand {_estimands_with('visits')}")
    if form != "count":
        _refuse(flags, ("exposure",), f"is for --estimand {_estimands_with('count')}")
    if form in ("number", "count"):
        _refuse(flags, ("levels",), "is for an ordinal outcome. Use --estimand difference-in-means")
    for name in given_flags(flags, *_OF_SOME_ESTIMANDS):
        if name not in _parameters_of(flags.estimand):
            takers = [each for each in ESTIMANDS if name in _parameters_of(each)]
            raise ValueError(f"{flag(name)} is for --estimand {' or '.join(takers)}.")


def _estimands_with(form: OutcomeForm, joiner: str = " or ") -> str:
    return joiner.join(name for family in FAMILIES if form in family.forms for name in family.estimands)


def _check_time_flags(flags: argparse.Namespace) -> None:
    estimand, needs = f"--estimand {flags.estimand}", ("time", *family_of(flags.estimand).needs)
    _refuse(
        flags,
        ("outcome", "levels"),
        f"does not apply to a time to an event in {estimand}, which takes --time and --event",
    )
    if len(given_flags(flags, *needs)) < len(needs) or bool(flags.event) == bool(flags.censored):
        otherwise = ", or a binary --outcome" if "levels" in _parameters_of(flags.estimand) else ""
        raise ValueError(
            f"{estimand} needs {', '.join(map(flag, needs))}, and one of --event and --censored{otherwise}."
        )
    if "time_grid" not in _parameters_of(flags.estimand):
        _refuse(flags, ("time_grid",), f"does not apply to {estimand}, whose time is continuous")


def _check_other_flags(flags: argparse.Namespace) -> None:
    if not (flags.covariates or flags.strata or flags.baseline_visit):
        raise ValueError(
            "--covariates is needed: name the columns known at baseline, or give --strata alone."
        )
    if flags.cohort is not None:
        _refuse(
            flags,
            ("population_weight", "match"),
            "cannot be combined with --cohort, whose forecast is for patients as they come",
        )
    if flags.drop_missing_outcome and flags.missing_outcome not in (None, "drop"):
        raise ValueError(
            f"Give --drop-missing-outcome or --missing-outcome {flags.missing_outcome}, not both."
        )
    if flags.missing_outcome == "weight" and flags.time is not None:
        raise ValueError(
            "--missing-outcome weight is for an uncensored outcome. Give a patient who was lost the last "
            "time seen, as censored."
        )
    if flags.population_weight and flags.match:
        raise ValueError("Give --population-weight or --match, not both.")


def _check_visit_flags(flags: argparse.Namespace) -> None:
    long = flags.visit is not None and flags.outcome is not None and flags.id
    if not long and (flags.visit is not None or flags.outcome is not None or not flags.visits):
        raise ValueError(
            "--estimand repeated-measures needs --visits with a wide file's columns, or --id, --visit and "
            "--outcome for a long file."
        )
    _refuse(
        flags, ("levels",), "is for an ordinal outcome. Binary and ordinal outcomes over time are not covered"
    )
    if flags.drop_missing_outcome or flags.missing_outcome:
        raise ValueError(
            "A mixed model uses every visit that was seen, and drops no patient. Leave out "
            "--missing-outcome and --drop-missing-outcome."
        )


def _visit_weights(typed: list[str] | None) -> str | list[float] | None:
    if typed is None or typed in (["mean"], ["last"]):
        return None if typed is None else typed[0]
    try:
        return [float(Fraction(weight)) for weight in typed]
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f"--visit-weights takes mean, or a number for each visit; got {listing(typed)}."
        ) from None


def _strategy(flags: argparse.Namespace) -> Any:
    if flags.ci == "double-bootstrap":
        _refuse(flags, ("scale",), "is for a Wald interval, not the double bootstrap")
        return DoubleBootstrap(**given_flags(flags, *_BOOTSTRAP, "allocation"))
    _refuse(flags, _BOOTSTRAP, "needs --ci double-bootstrap")
    wald = Wald(**given_flags(flags, "scale"))
    return UnionWithOne(wald) if flags.ci == "union-with-one" else wald


def given_flags(flags: argparse.Namespace, *names: str) -> Json:
    return {name: getattr(flags, name) for name in names if getattr(flags, name) is not None}


def _refuse(flags: argparse.Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in given_flags(flags, *names):
        raise ValueError(f"{flag(name)} {reason}.")
