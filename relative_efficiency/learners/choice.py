"""From the ``learner`` parameter to a model."""

from ..exceptions import OverfittingWarning
from ..inputs.parameters import Adjustment, CensoringLearnerChoice, LearnerChoice
from ..text.messages import InputError, setting
from ..text.notes import Notes, listing, quoted
from ..text.parameter_checks import check_choice
from .adapters.handling import is_frozen, seeded_clone
from .adapters.scores import ForeignScoreModel, FrozenScoreModel
from .adapters.survival import adapt_survival_learner
from .cross_fitting import CrossFit, Fitted
from .ensemble import ScoreStack, SurvivalStack
from .presets import forest, penalised
from .score_models import Model, ScoreModel, Target
from .series.censoring import CensoringByBic
from .series.choice import series_model
from .series.cox import CoxSeries, KaplanMeier, SurvivalModel
from .survival_presets import SelectedCoxSeries, SurvivalForest

PRESETS = ("regularized", "forest", "ensemble")


def check_learner(name: str, learner: object, extra: tuple[str, ...] = ()) -> None:
    names = (*extra, "series", *PRESETS)
    named = isinstance(learner, str) and learner in names
    if not (learner is None or named or (hasattr(learner, "fit") and not isinstance(learner, type))):
        raise InputError(
            f"{name} must be None, one of {listing(names)}, or an estimator object; got {quoted(learner)}."
        )


def is_series(learner: object) -> bool:
    return learner is None or (isinstance(learner, str) and learner == "series")


def score_model(
    learner: LearnerChoice, target: Target, *, working: bool, penalise_separation: bool, seed: int
) -> ScoreModel:
    if learner is None or is_series(learner):
        return series_model(target, working=working, penalise_separation=penalise_separation)
    if not isinstance(learner, str):
        adapter = FrozenScoreModel if is_frozen(learner) else ForeignScoreModel
        return adapter(seeded_clone(learner, seed))
    if learner == "ensemble":
        return ScoreStack(penalise_separation, seed)
    if learner == "forest":
        return ForeignScoreModel(seeded_clone(forest(len(target.values)), seed), "a random forest")
    kind = "penalised proportional odds" if target.few_levels else "an elastic net"
    return ForeignScoreModel(
        seeded_clone(penalised(target.few_levels), seed), f"{kind}, tuned by cross-validation"
    )


def survival_model(learner: CensoringLearnerChoice, horizon: float, seed: int) -> SurvivalModel:
    if learner is None or is_series(learner):
        return CoxSeries(horizon)
    if not isinstance(learner, str):
        return adapt_survival_learner(seeded_clone(learner, seed), horizon)
    if learner == "kaplan-meier":
        return KaplanMeier()
    presets = {"regularized": SelectedCoxSeries, "forest": SurvivalForest, "ensemble": SurvivalStack}
    return presets[learner](horizon, seed)


def censoring_model(learner: CensoringLearnerChoice, horizon: float, seed: int) -> SurvivalModel:
    return CensoringByBic() if learner is None else survival_model(learner, horizon, seed)


def note_overfitting(model: Model, notes: Notes) -> None:
    """For a model evaluated in sample."""
    if model.slopes is None and not model.frozen:
        notes.add(
            f"With {setting('cv', None)}, a flexible learner ({model.description}) was evaluated on the "
            f"patients that trained it, which can overstate the gain greatly. Use {setting('cv', 'auto')}.",
            OverfittingWarning,
        )


def describe_correction(fitted: CrossFit[Fitted], asked: bool, optimism: float) -> str:
    if fitted.models[0].frozen:
        return "none: a frozen model is taken to have been trained on other patients"
    if not fitted.in_sample:
        return (
            "none needed: each patient is evaluated by a model trained on others, which errs towards less "
            "gain"
        )
    if asked and optimism != 1:
        return f"in-sample optimism removed, by a factor of {optimism:.3f}"
    return "none" if asked else "none, as in the paper: a model fitted in sample overstates the gain"


def check_adjustment(adjustment: Adjustment, learner: LearnerChoice) -> None:
    check_choice("adjustment", adjustment, ("full", "working"))
    check_learner("learner", learner)
    if adjustment == "working" and learner is not None:
        raise InputError(
            f"{setting('adjustment', 'working')} is a fixed model and takes no learner; got "
            f"{setting('learner', learner)}. Use {setting('adjustment', 'full')} with the learner, "
            "or leave learner=None."
        )
