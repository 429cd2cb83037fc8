"""The released home of the base for an ordinal estimand, which the manual shows how to extend."""

from ..outcomes.levels.estimands import OrdinalEstimator

__all__ = ["OrdinalEstimator"]
