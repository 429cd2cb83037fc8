"""The families of outcomes. The package's exports, the command and saved plans all read this table.

Nothing here loads NumPy, so that ``--help`` starts at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

# The flags that give y: a number or a level, a time with an event, a count, or a value at each visit.
OutcomeForm = Literal["number", "level", "time", "count", "visits"]


@dataclass(frozen=True)
class Family:
    """``folder`` is under ``outcomes/``. Its ``analysis.py`` has the class ``procedure``.

    ``estimands`` maps each value of ``--estimand`` to a class in its ``estimands.py``. The first of ``forms``
    is the usual one. ``needs`` names the flags that it cannot do without.
    """

    folder: str
    procedure: str
    forms: tuple[OutcomeForm, ...]
    estimands: Mapping[str, str]
    needs: tuple[str, ...] = ()

    def load(self, file: str, name: str) -> Any:
        return getattr(import_module(f"{__package__}.outcomes.{self.folder}.{file}"), name)


FAMILIES = (
    Family("means", "MeanDifference", ("number",), {"ate": "AverageTreatmentEffect"}),
    Family(
        "levels",
        "LevelContrast",
        ("level",),
        {
            "difference-in-means": "DifferenceInMeans",
            "mann-whitney": "MannWhitney",
            "log-odds-ratio": "LogOddsRatio",
            "odds-ratio": "OddsRatio",
        },
    ),
    Family(
        "censored",
        "HorizonContrast",
        ("time", "level"),
        {
            "risk-difference": "RiskDifference",
            "relative-risk": "RelativeRisk",
            "rmst": "RestrictedMeanSurvivalTime",
        },
        needs=("horizon",),
    ),
    Family("log_rank", "LogRankTest", ("time",), {"hazard-ratio": "HazardRatio"}),
    Family("counts", "RatioOfRates", ("count",), {"rate-ratio": "RateRatio"}),
    Family("repeated", "RepeatedContrast", ("visits",), {"repeated-measures": "RepeatedMeasures"}),
)
ESTIMANDS = {name: kind for family in FAMILIES for name, kind in family.estimands.items()}


def family_of(estimand: str) -> Family:
    return next(family for family in FAMILIES if estimand in family.estimands)


def estimator_class(estimand: str) -> Any:
    return family_of(estimand).load("estimands", ESTIMANDS[estimand])
