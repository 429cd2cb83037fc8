"""From the ``learner`` parameter to a model."""

from typing import Any

import numpy as np

from ..exceptions import OverfittingWarning
from ..inputs.parameters import check_choice
from ..text.messages import InputError, setting
from ..text.notes import Notes, listing, quoted
from .adapters.handling import seeded_clone
from .adapters.scores import ForeignScoreModel
from .adapters.survival import adapt_survival_learner
from .presets import PRESETS, preset
from .score_models import Model, ScoreModel, Target
from .series.censoring import CensoringByBic
from .series.cox import CoxSeries, KaplanMeier, SurvivalModel
from .series.least_squares import LinearSeries
from .series.link_choice import SeriesOfEitherLink
from .series.log_linear import LogLinearSeries
from .series.proportional_odds import OrdinalSeries
from .survival_presets import survival_preset


def check_learner(name: str, learner: Any, extra: tuple[str, ...] = ()) -> None:
    names = (*extra, "series", *PRESETS)
    named = isinstance(learner, str) and learner in names
    if not (learner is None or named or (hasattr(learner, "fit") and not isinstance(learner, type))):
        raise InputError(
            f"{name} must be None, one of {listing(names)}, or an estimator object; got {quoted(learner)}."
        )


def is_series(learner: Any) -> bool:
    return learner is None or (isinstance(learner, str) and learner == "series")


def score_model(learner: Any, working: bool, target: Target, guard: bool, seed: int) -> ScoreModel:
    if is_series(learner) and target.exposure is not None:
        return LogLinearSeries(not working)
    if is_series(learner):
        numbers = target.codes is None and not working
        if numbers and target.values.min() >= 0 and len(np.unique(target.values)) > 2:
            return SeriesOfEitherLink()
        in_levels = target.few_levels or (working and target.codes is not None)
        return OrdinalSeries(not working, guard) if in_levels else LinearSeries(not working)
    description = None
    if isinstance(learner, str):
        learner, description = preset(learner, target.few_levels, len(target.values))
    return ForeignScoreModel(seeded_clone(learner, seed), description)


def survival_model(learner: Any, horizon: float, seed: int) -> SurvivalModel:
    if is_series(learner):
        return CoxSeries(horizon)
    if isinstance(learner, str):
        return KaplanMeier() if learner == "kaplan-meier" else survival_preset(learner, horizon, seed)
    return adapt_survival_learner(seeded_clone(learner, seed), horizon)


def censoring_model(learner: Any, horizon: float, seed: int) -> SurvivalModel:
    return CensoringByBic() if learner is None else survival_model(learner, horizon, seed)


def note_overfitting(model: Model, notes: Notes) -> None:
    """For a model judged in sample."""
    if model.slopes is None and not model.frozen:
        notes.add(
            f"With {setting('cv', None)}, a flexible learner ({model.description}) was judged on the "
            f"patients that trained it, which can overstate the gain greatly. Use {setting('cv', 'auto')}.",
            OverfittingWarning,
        )


def describe_correction(in_sample: bool, asked: bool, optimism: float) -> str:
    if not in_sample:
        return (
            "none needed: each patient is judged by a model trained on others, which errs towards less gain"
        )
    if asked and optimism != 1:
        return f"in-sample optimism removed, by a factor of {optimism:.3f}"
    return "none" if asked else "none, as in the paper: a model fitted in sample overstates the gain"


def check_adjustment(adjustment: Any, learner: Any) -> None:
    check_choice("adjustment", adjustment, ("full", "working"))
    check_learner("learner", learner)
    if adjustment == "working" and learner is not None:
        raise InputError(
            f"{setting('adjustment', 'working')} is a fixed model and takes no learner; got "
            f"{setting('learner', learner)}. Use {setting('adjustment', 'full')} with the learner, "
            "or leave learner=None."
        )
