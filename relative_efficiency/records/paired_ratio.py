"""The ratio of two fits on the same patients, with a paired interval."""

from dataclasses import dataclass

import numpy as np

from ..inference.confidence_set import ConfidenceSet
from ..inference.intervals import log_limits, normal_quantile, stabilized_limits
from ..text.messages import InputError, named
from ..text.page import Json, Page, Printable, percent_level
from .fit_record import FitRecord


@dataclass(frozen=True, repr=False)
class Comparison(Printable):
    """What :func:`compare` returns.

    Attributes
    ----------
    ratio : float
        The first analysis's variance over the second's. Below 1 the first needs fewer patients.
    std_error : float
    confidence_set : ConfidenceSet
    first, second : float
        The two relative efficiencies.
    """

    ratio: float
    std_error: float
    confidence_set: ConfidenceSet
    first: float
    second: float

    def to_dict(self) -> Json:
        """The attributes, as plain Python values."""
        return {**vars(self), "confidence_set": self.confidence_set.to_dict()}

    def page(self) -> Page:
        if self.confidence_set.includes_one:
            lead = "Neither analysis is shown to need fewer patients than the other."
        else:
            side = "fewer" if self.ratio < 1 else "more"
            lead = (
                f"The first analysis needs about {abs(1 - self.ratio):.0%} {side} patients than the second."
            )
        table = [
            ["", "Estimate", f"{percent_level(self.confidence_set.confidence_level)} interval"],
            ["First: relative efficiency", f"{self.first:.3f}", ""],
            ["Second: relative efficiency", f"{self.second:.3f}", ""],
            ["First variance over second", f"{self.ratio:.3f}", str(self.confidence_set)],
        ]
        return Page("Comparison of two adjustments", lead, table)


def against_strata(record: FitRecord) -> Comparison | None:
    return None if record.strata_alone is None else paired_ratio(record, record.strata_alone, nested=False)


def paired_ratio(first: FitRecord, second: FitRecord, nested: bool) -> Comparison:
    """``nested`` says that the first fit has all the second's columns, and more."""
    ratio = first.estimate / second.estimate
    std_error = ratio * _log_ratio_error(first, second)
    level = first.confidence_set.confidence_level
    z = normal_quantile(level)
    # Where the fits nearly agree the standard error collapses, as it does for one fit near 1.
    low, high = stabilized_limits(ratio, std_error, first.effective_size, z)
    if not nested:
        # Either fit may be the larger model, so allow for the collapse on both sides.
        low, high = log_limits(ratio, std_error + ratio * z / first.effective_size, z)
    confidence_set = ConfidenceSet(low, high, confidence_level=level)
    return Comparison(
        ratio=ratio,
        std_error=std_error,
        confidence_set=confidence_set,
        first=first.estimate,
        second=second.estimate,
    )


def _log_ratio_error(first: FitRecord, second: FitRecord) -> float:
    one, other = first.inference.bootstrap, second.inference.bootstrap
    if one and other and one.seed == other.seed and len(one.replicates) == len(other.replicates):
        return float(np.nanstd(np.log(one.replicates / other.replicates), ddof=1))
    if first.with_influence is None or second.with_influence is None:
        raise InputError(
            "Fits with no influence function are paired through their resamples. Give both the same "
            f"{named('random_state')} and {named('n_outer')}."
        )
    noise = sum(bootstrap.noise for bootstrap in (one, other) if bootstrap)
    return float(np.sqrt(first.with_influence.over(second.with_influence).log_std_error ** 2 + noise))
