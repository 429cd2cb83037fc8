"""How many fewer patients will a trial need if it adjusts for baseline covariates, and how sure is that?

The method is that of Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in
Future Clinical Trials Using External Data" (arXiv 2104.14752).
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .registry import FAMILIES

__version__ = "0.4.0"

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import plots as plots
    from .base import RelativeEfficiencyEstimator as RelativeEfficiencyEstimator
    from .estimands.custom import CustomEstimand as CustomEstimand
    from .exceptions import CensoringWarning as CensoringWarning
    from .exceptions import ConvergenceWarning as ConvergenceWarning
    from .exceptions import DataWarning as DataWarning
    from .exceptions import IntervalWarning as IntervalWarning
    from .exceptions import MissingnessWarning as MissingnessWarning
    from .exceptions import OverfittingWarning as OverfittingWarning
    from .exceptions import RelativeEfficiencyWarning as RelativeEfficiencyWarning
    from .exceptions import SeparationWarning as SeparationWarning
    from .exceptions import SmallSampleWarning as SmallSampleWarning
    from .gain.cohorts import across_cohorts as across_cohorts
    from .gain.comparison import compare as compare
    from .gain.population import match_population as match_population
    from .gain.ranking import rank_covariates as rank_covariates
    from .inference.confidence_set import ConfidenceSet as ConfidenceSet
    from .inference.double_bootstrap import DoubleBootstrap as DoubleBootstrap
    from .inference.strategy import ConfidenceStrategy as ConfidenceStrategy
    from .inference.union_with_one import UnionWithOne as UnionWithOne
    from .inference.wald import Wald as Wald
    from .inputs.trial_censoring import TrialCensoring as TrialCensoring
    from .outcomes.censored.estimands import RelativeRisk as RelativeRisk
    from .outcomes.censored.estimands import RestrictedMeanSurvivalTime as RestrictedMeanSurvivalTime
    from .outcomes.censored.estimands import RiskDifference as RiskDifference
    from .outcomes.counts.estimands import RateRatio as RateRatio
    from .outcomes.levels.estimands import DifferenceInMeans as DifferenceInMeans
    from .outcomes.levels.estimands import LogOddsRatio as LogOddsRatio
    from .outcomes.levels.estimands import MannWhitney as MannWhitney
    from .outcomes.levels.estimands import OddsRatio as OddsRatio
    from .outcomes.log_rank.estimands import HazardRatio as HazardRatio
    from .outcomes.means.estimands import AverageTreatmentEffect as AverageTreatmentEffect
    from .outcomes.repeated.estimands import RepeatedMeasures as RepeatedMeasures
    from .planning.trial_plan import TrialPlan as TrialPlan
    from .report.html_page import write_report as write_report
    from .text.messages import InputError as InputError
    from .trial.analysis_plan import AnalysisPlan as AnalysisPlan
    from .trial.analysis_plan import load_plan as load_plan
    from .trial.effect import estimate_effect as estimate_effect
    from .trial.looks import InterimLooks as InterimLooks
    from .trial.review import BlindedReview as BlindedReview

# Names load on first use, so that `--help` starts without scikit-learn.
_EXPORTS = {
    "base": ["RelativeEfficiencyEstimator"],
    "report.html_page": ["write_report"],
    "estimands.custom": ["CustomEstimand"],
    "exceptions": [
        "CensoringWarning",
        "ConvergenceWarning",
        "DataWarning",
        "IntervalWarning",
        "MissingnessWarning",
        "OverfittingWarning",
        "RelativeEfficiencyWarning",
        "SeparationWarning",
        "SmallSampleWarning",
    ],
    "inference.confidence_set": ["ConfidenceSet"],
    "inference.double_bootstrap": ["DoubleBootstrap"],
    "inference.strategy": ["ConfidenceStrategy"],
    "inference.union_with_one": ["UnionWithOne"],
    "inference.wald": ["Wald"],
    "inputs.trial_censoring": ["TrialCensoring"],
    "gain.cohorts": ["across_cohorts"],
    "gain.comparison": ["compare"],
    "gain.population": ["match_population"],
    "gain.ranking": ["rank_covariates"],
    "planning.trial_plan": ["TrialPlan"],
    "text.messages": ["InputError"],
    "trial.analysis_plan": ["AnalysisPlan", "load_plan"],
    "trial.looks": ["InterimLooks"],
    "trial.review": ["BlindedReview"],
    "trial.effect": ["estimate_effect"],
    **{f"outcomes.{family.folder}.estimands": list(family.estimands.values()) for family in FAMILIES},
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}
_MODULES = ["datasets", "exceptions", "plots"]

__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOME:
        return getattr(import_module(f".{_HOME[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
