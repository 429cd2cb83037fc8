"""A trial's size, with and without adjustment."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

from ..core.intervals import normal_quantile
from ..inputs.parameters import check_choice, check_count, check_number
from ..text.messages import InputError, named, setting
from ..text.page import Page, Printable, percent_level
from .fit_record import FitRecord
from .power import MOST_PATIENTS, TrialTest, make_hypothesis

_ANALYSES = {
    "unadjusted": "Unadjusted",
    "adjusted": "Adjusted, at the estimate",
    "conservative": "Adjusted, at the upper limit",
    "optimistic": "Adjusted, at the lower limit",
}
_SMALL_TRIAL = 200
GENERAL_ASSUMPTIONS = (
    "The external patients resemble the trial's, in their covariates and in how these predict the outcome.",
    "The treatment effect does not vary much with the covariates.",
)
_NO_EFFECT_SIZE = (
    "This estimand has no influence function, so a plan cannot work from an effect size. Work out the "
    f"unadjusted size elsewhere, and give it as {named('n_unadjusted')}."
)


class TrialPlan(Printable):
    r"""The sizes of a trial, as returned by :meth:`RelativeEfficiencyEstimator.plan`.

    The unadjusted size is :math:`(z_\alpha + z_\beta)^2 (v_1 / \pi + v_0 / (1 - \pi)) / \Delta^2`. An
    adjusted trial of N patients that fits d slopes has that variance times
    :math:`\phi (N - 3) / (N - 3 - d)`.

    Attributes
    ----------
    n_unadjusted, n_adjusted, n_conservative, n_optimistic : int
        Patients to enrol in both arms together: without adjustment, and with it at the estimate, the upper
        limit and the lower limit of the relative efficiency.
    n_recommended : int
        ``n_conservative`` where it is the smaller, else ``n_unadjusted``.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets
    >>> plan = AverageTreatmentEffect(adjustment="working").fit(*datasets.load_diabetes()).plan(effect=20)
    >>> plan.n_unadjusted, plan.n_adjusted, plan.n_conservative
    (626, 320, 360)
    >>> round(plan.power(300), 2), round(plan.detectable_effect(300), 1)
    (0.88, 20.7)
    """

    def __init__(
        self,
        record: FitRecord,
        effect: float | None,
        n_unadjusted: int | None,
        power: float,
        alpha: float,
        sides: int,
        allocation: float,
        margin: float | None,
        dropout: float,
    ) -> None:
        check_choice("sides", sides, (1, 2))
        self._alpha, self._sides = check_number("alpha", alpha, 0, 1), int(sides)
        self._target = check_number("power", power, 0, 1)
        if power <= alpha:
            raise InputError(
                f"{setting('power', power)} is not above {setting('alpha', alpha)}. Give power as a share, "
                "such as 0.9."
            )
        self._allocation = check_number("allocation (the treated share)", allocation, 0, 1)
        self._dropout = check_number("dropout (the share lost)", dropout, 0, 1, low_allowed=True)
        self._effect = None if effect is None else check_number("effect", effect)
        self._margin = None if margin is None else check_number("margin", margin)
        if (effect is None) == (n_unadjusted is None):
            raise InputError(
                f"Give either effect, in the estimand's own unit, or {named('n_unadjusted')}, a total size "
                f"worked out elsewhere; got {'neither' if effect is None else 'both'}."
            )
        alternative = record.alternative
        self._estimand, self._slopes, self._doubtful = record.estimand, record.slopes, record.doubtful
        self._external_size = record.effective_size
        self._hypothesis = alternative and make_hypothesis(
            alternative, self._effect, self._margin, self._allocation
        )
        self._test = TrialTest(
            self._alpha / self._sides, bool(effect is not None and alternative and alternative.uses_t)
        )

        self._set = record.confidence_set
        estimate, hull = record.estimate, self._set.hull()
        ratios = (1.0, estimate, max(hull.high, estimate), max(min(hull.low, estimate), 1e-6 * estimate))
        self._ratios = dict(zip(_ANALYSES, ratios, strict=True))
        if self._effect is None:
            whole = (
                int(n_unadjusted)
                if isinstance(n_unadjusted, float) and n_unadjusted.is_integer()
                else n_unadjusted
            )
            given = check_count("n_unadjusted", whole, 4, 10**9)
            self._signal = float(ndtri(self._target) - ndtri(self._test.tail)) / math.sqrt(given)
        elif self._hypothesis:
            self._signal = self._hypothesis.signal(self._hypothesis.alternative.shift_for(self._effect))
        else:
            raise InputError(_NO_EFFECT_SIZE)
        self._arms = {analysis: self._arm_sizes(analysis) for analysis in _ANALYSES}
        if self._effect is None:
            total = _round_up(given / (1 - self._dropout))
            treated = min(max(round(total * self._allocation), 1), total - 1)
            self._arms["unadjusted"] = treated, total - treated
        self.n_unadjusted, self.n_adjusted, self.n_conservative, self.n_optimistic = map(
            sum, self._arms.values()
        )
        self._saves = record.gain_established and self.n_conservative < self.n_unadjusted
        self.n_recommended = self.n_conservative if self._saves else self.n_unadjusted

    def power(self, n: Any, analysis: str = "adjusted") -> Any:
        """The power with ``n`` patients enrolled in all.

        Parameters
        ----------
        n : float or array-like
        analysis : {"adjusted", "unadjusted", "conservative", "optimistic"}, default "adjusted"
        """
        if np.ndim(n):
            return np.array([self.power(size, analysis) for size in n])
        return self._test.power(self._signal, self._analysed(n), *self._adjustment(analysis))

    def assurance(self, n: Any) -> Any:
        """The adjusted power with ``n`` patients, averaged over the uncertainty in the relative efficiency.

        Its logarithm is taken as normal on each side of the estimate, with the spreads that give its limits.
        """
        if np.ndim(n):
            return np.array([self.assurance(size) for size in n])
        nodes, masses = np.polynomial.hermite_e.hermegauss(40)
        estimate, slopes = self._adjustment("adjusted")
        limits = np.where(nodes > 0, self._ratios["conservative"], self._ratios["optimistic"])
        ratios = estimate * (limits / estimate) ** (
            np.abs(nodes) / normal_quantile(self._set.confidence_level)
        )
        powers = [self._test.power(self._signal, self._analysed(n), ratio, slopes) for ratio in ratios]
        return float(masses @ powers / masses.sum())

    def detectable_effect(self, n: float, analysis: str = "adjusted") -> float:
        """The effect nearest the null or the margin that ``n`` patients detect with the plan's power.

        It lies on the side of the plan's effect. Without one it is an increase, or for a time to an event a
        lower hazard. ``analysis`` is as for :meth:`power`.
        """
        if not self._hypothesis:
            raise InputError(_NO_EFFECT_SIZE)
        size, adjustment = self._analysed(n), self._adjustment(analysis)

        def shortfall(signal: float) -> float:
            return self._test.power(signal, size, *adjustment) - self._target

        effect = (
            self._hypothesis.smallest_effect(brentq(shortfall, 0, 1e4, xtol=1e-14))
            if shortfall(1e4) > 0
            else None
        )
        if effect is None:
            raise InputError(
                f"With n={n:g} patients no possible effect has power {self._target:g}. Use a larger n."
            )
        return effect

    def to_frame(self) -> pd.DataFrame:
        """A row for each analysis: its relative efficiency, and the patients in all and in each arm."""
        return (
            pd.DataFrame(self._sizes())
            .T.astype({"total": int, "treated": int, "control": int})
            .rename_axis("analysis")
        )

    def to_dict(self) -> dict[str, Any]:
        """The design, the sizes, the advice and the assumptions, as plain Python values."""
        totals = ("n_unadjusted", "n_adjusted", "n_conservative", "n_optimistic", "n_recommended")
        return {
            "effect": self._effect,
            "power": self._target,
            "alpha": self._alpha,
            "sides": self._sides,
            "allocation": self._allocation,
            "margin": self._margin,
            "dropout": self._dropout,
            "slopes": self._slopes or 0,
            **{name: getattr(self, name) for name in totals},
            "sizes": self._sizes(),
            "saving_established": self._saves,
            "advice": self._advice(),
            "assumptions": self._assumptions(),
        }

    def _adjustment(self, analysis: str) -> tuple[float, int]:
        check_choice("analysis", analysis, list(_ANALYSES))
        return self._ratios[analysis], 0 if analysis == "unadjusted" else self._slopes or 0

    def _analysed(self, enrolled: float) -> float:
        return check_number("n", enrolled, 0, 10 * MOST_PATIENTS) * (1 - self._dropout)

    def _arm_sizes(self, analysis: str) -> tuple[int, int]:
        total = self._test.size(self._signal, self._target, *self._adjustment(analysis)) / (1 - self._dropout)
        return max(_round_up(total * self._allocation), 2), max(_round_up(total * (1 - self._allocation)), 2)

    def _sizes(self) -> dict[str, dict[str, float]]:
        return {
            name: {
                "relative_efficiency": self._ratios[name],
                "total": treated + control,
                "treated": treated,
                "control": control,
            }
            for name, (treated, control) in self._arms.items()
        }

    def _advice(self) -> str:
        level = percent_level(self._set.confidence_level)
        if self._saves:
            return (
                f"Enrol {self.n_conservative:,} patients and adjust, which is "
                f"{self.n_unadjusted - self.n_conservative:,} fewer than the {self.n_unadjusted:,} of an "
                "unadjusted trial. That size keeps its power even if the gain is at the weak end of its "
                f"{level} interval. The estimate alone would allow {self.n_adjusted:,}, with about an even "
                "chance of falling short."
            )
        cause = (
            "the price of fitting the slopes in a trial this small cancels the gain that is certain"
            if self._ratios["conservative"] < 1
            else f"the {level} confidence set of the relative efficiency reaches 1"
        )
        outlook = (
            "Adjusting may still add power."
            if self.n_adjusted < self.n_unadjusted
            else "Adjusting for these covariates is not expected to help: use fewer, or none."
        )
        return (
            f"No saving is established: {cause}. Enrol the unadjusted {self.n_unadjusted:,} patients. "
            f"{outlook}"
        )

    def _assumptions(self) -> list[str]:
        assumptions = list(GENERAL_ASSUMPTIONS)
        if self._effect is not None and self._hypothesis:
            assumptions.append(f"Treatment {self._hypothesis.alternative.assumption}.")
        if self._slopes is None:
            assumptions.append(
                f"The gain is that of a score learned from about {self._external_size:,.0f} patients. A "
                "smaller trial must reuse that fitted score to reach it."
            )
        elif self._slopes:
            shared = "" if self._allocation == 0.5 else " Separate slopes in unequal arms would cost more."
            assumptions.append(
                "The trial fits the same model, and the sizes include the price of its slopes "
                f"({self._slopes}).{shared}"
            )
        if not self._test.uses_t and self._analysed(self.n_adjusted) < _SMALL_TRIAL:
            assumptions.append(
                "The estimate is normally distributed. In a trial this small, that can overstate the power "
                "by a few points."
            )
        if self._dropout:
            assumptions.append(
                f"{100 * self._dropout:g}% of those enrolled give no outcome; every size above allows for "
                "them."
            )
        if self._doubtful:
            assumptions.append(
                "The fit raised warnings. Read the notes in its summary before relying on these sizes."
            )
        return assumptions

    def page(self) -> Page:
        table = [["Analysis", "Relative efficiency", "Total", "Treated", "Control"]] + [
            [_ANALYSES[name], f"{self._ratios[name]:.3f}", *(f"{size:,}" for size in (sum(arms), *arms))]
            for name, arms in self._arms.items()
        ]
        aim = (
            "the effect behind the unadjusted size given"
            if self._effect is None
            else f"an effect of {self._effect:g}"
        )
        aim += "" if self._margin is None else f", against a non-inferiority margin of {self._margin:g}"
        test = f"{('one', 'two')[self._sides - 1]}-sided alpha {self._alpha:g}"
        design = f"power {percent_level(self._target)} for {aim}; {test}; {self._allocation:.0%} treated"
        assurance = (
            f"{self.assurance(self.n_recommended):.1%} with {self.n_recommended:,} patients, adjusted (the "
            "power averaged over the uncertainty in the gain)"
        )
        facts = {"Design": design, "Assurance": assurance}
        return Page(
            f"Trial plan: {self._estimand}",
            self._advice(),
            table,
            facts,
            {"Assumptions": self._assumptions()},
        )


def _round_up(size: float) -> int:
    return math.ceil(size - 1e-7)
