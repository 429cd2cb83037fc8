"""The arms of a trial that is analysed by the log-rank test."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from ...core.arrays import Array
from ...core.prognosis import Prognosis
from ...core.two_arms import ByArm, arm_shares
from ...inputs.trial_censoring import Recruitment
from ...text.messages import setting
from ...text.parameter_checks import check_number
from ...text.references import SCHOENFELD
from ...trial.alternative import ArmsInWords, PastTrial, Sampler, Signal, StatedControl
from ...trial.simulated_patients import LONGEST_DURATION
from ..censored.hazards import CensoredAlternative, SurvivalDraws
from ..censored.variances import hazards
from .stratified import StrataCurves, shift_to_match

# Strata of like risk are merged into this many groups for the gain, which keeps a plan quick.
_MOST_GROUPS = 6
# An event-driven trial can outlast the external curve, which is then continued in this many steps.
_FURTHER_STEPS = 128
_WITHIN_STRATA = (
    "multiplies the hazard within each stratum by a constant. That ratio is not the coefficient of a Cox "
    "model with covariates"
)
_STRATA_AS_COVARIATES = (
    "The strata enter as covariates, so the effect is the marginal hazard ratio, and the saving is over the "
    f"unstratified log-rank test. With {setting('stratified', True)} the effect is the hazard ratio within "
    "strata, "
    "which lies further from 1 where the strata's hazards differ, and the saving is over the stratified test."
)


@dataclass(frozen=True, kw_only=True)
class LogRankShift(CensoredAlternative):
    """The marginal hazard ratio, sized by the larger of Schoenfeld's events and the test's own moments."""

    robust_at_a_margin = True
    recruitment: Recruitment | None = None
    has_strata: bool = False
    # For the stratified test, each stratum's control curve. The hazard ratio acts within it.
    strata: StrataCurves | None = None

    @property
    def event_driven(self) -> Recruitment | None:
        return self.recruitment

    @property
    def lost_to_strata(self) -> int:
        # An event with Y at risk gives 1 - 1 / Y of the information, and each stratum's risk sets run down.
        return 0 if self.strata is None else 2 * (int(np.count_nonzero(self.strata.shares)) - 1)

    def within(self, strata: StrataCurves, prognosis: Prognosis, treated_share: float) -> Self:
        """The stratified test's arms, from strata's curves that pool any arms of a past trial."""
        if not self.past.shift:
            return replace(self, strata=strata, prognosis=prognosis)
        area_weights = np.abs(self.control.area_weights)
        control, treated = (
            shift_to_match(strata.survival, strata.shares, self.curve(arm), area_weights)
            for arm in (0.0, self.past.shift)
        )
        past = PastTrial(treated - control, treated_share)
        return replace(self, strata=strata.shifted(control), prognosis=prognosis, past=past)

    def curve(self, shift: float) -> Array:
        return (
            super().curve(shift)
            if self.strata is None
            else self.strata.shares @ self.strata.shifted(shift).survival
        )

    def with_control_shifted(self, shift: float) -> Self:
        return replace(super().with_control_shifted(shift), strata=self.strata and self.strata.shifted(shift))

    def _with_control(self, control: StatedControl) -> Self:
        if self.strata is None:
            return super()._with_control(control)
        free = np.array([1 - check_number("control (the risk by the horizon)", control, 0, 1)])
        return self.with_control_shifted(
            shift_to_match(self.strata.survival[:, -1:], self.strata.shares, free, np.ones(1))
        )

    def date_of(self, share: float, shift: float, allocation: float) -> float:
        assert self.recruitment is not None and self.staying is not None
        accrual, end = self.recruitment.accrual, self.recruitment.duration
        events = self.staying * -np.diff(
            np.array(arm_shares(allocation)) @ [self.curve(0.0), self.curve(shift)], prepend=1.0
        )

        def expected(date: float) -> float:
            return float(events @ np.clip((date - self.times) / accrual, 0, 1))

        return end if share >= 1 else brentq(lambda date: expected(date) - share * expected(end), 0, end)

    def sampler(self, patients: Prognosis, strength: float, shift: float) -> Sampler:
        if self.strata is None and self.recruitment is None:
            return super().sampler(patients, strength, shift)
        curves = self.curve(0.0)[None] if self.strata is None else self.strata.survival
        codes = np.zeros(len(patients.index), dtype=int) if self.strata is None else patients.strata
        assert codes is not None
        times = self.times
        if self.recruitment is not None:
            times, curves = _continued(times, curves, self.horizon)
        thresholds = np.zeros((len(curves), 2, len(times)))
        for code in np.unique(codes):
            for arm, ratio in enumerate(np.exp([0.0, shift])):
                thresholds[code, arm] = patients.hazard_intercepts(
                    curves[code] ** ratio, strength, codes == code
                )
        return SurvivalDraws(
            log_cumulative_hazard=thresholds.reshape(-1, len(times)),
            predictor=strength * patients.standardised,
            times=times,
            uncensored=self.control.trial,
            horizon=self.horizon,
            strata=codes,
            open_ended=self.recruitment,
        )

    @cached_property
    def _groups(self) -> StrataCurves:
        """The control curves over which the test's moments are summed."""
        return (
            StrataCurves(self.curve(0.0)[None], np.ones(1))
            if self.strata is None
            else self.strata.merged(_MOST_GROUPS)
        )

    def _summed(self, moments: Callable[[Array], tuple[float, ...]]) -> Array:
        return self._groups.shares @ np.array([moments(curve) for curve in self._groups.survival])

    @property
    def on_log_scale(self) -> bool:
        return True

    def effect(self, shift: float) -> float:
        return float(np.exp(shift))

    def variance(self, shift: float, allocation: float) -> float:
        return 1 / (allocation * (1 - allocation) * self.expected_events(shift, allocation))

    def in_words(self, shift: float | None, *, allocation: float, test: str, unit: str | None) -> ArmsInWords:
        return replace(
            super().in_words(shift, allocation=allocation, test=test, unit=unit),
            caveats=(_STRATA_AS_COVARIATES,) * (self.has_strata and self.strata is None),
            treatment_action=_WITHIN_STRATA
            if self.strata
            else (
                "multiplies the marginal hazard by a constant. That ratio, which the log-rank test assesses, "
                "is not the coefficient of a Cox model with covariates"
            ),
            test_name="the stratified log-rank test" if self.strata else "the log-rank test",
            size_formula=(
                f"the larger of the size of {SCHOENFELD} and that from the log-rank statistic's own mean "
                "and variance"
            ),
            sources=(SCHOENFELD,),
        )

    def signals(self, shift: float, boundary: float, allocation: float, test: str) -> tuple[Signal, ...]:
        """Schoenfeld's events are too few where the smaller arm has the lower hazard."""
        mean, assumed, variance = self._summed(partial(self._score_moments, shift, boundary, allocation))
        own = Signal(float(abs(mean) / np.sqrt(variance)), float(np.sqrt(assumed / variance)))
        return (*super().signals(shift, boundary, allocation, test), own)

    def adjusted_signals(
        self, shift: float, boundary: float, allocation: float, test: str
    ) -> tuple[Signal, ...]:
        """The adjusted test estimates the score's true variance, which a margin can put above the assumed
        one.
        """
        schoenfeld, own = self.signals(shift, boundary, allocation, test)
        return schoenfeld, own, Signal(own.mean)

    def _score_moments(
        self, shift: float, margin: float, allocation: float, curve: Array
    ) -> tuple[float, float, float]:
        """With r_a the share at risk, f_a the events and e the treated share of the risk set::

            mean     = sum_t (p (1 - e) f_1 - (1 - p) e f_0)
            assumed  = sum_t e (1 - e) (p f_1 + (1 - p) f_0)
            variance = p Var(O | treated) + (1 - p) Var(O | control)

        O is ``k(T) 1{event} - sum_{t <= T} k h``, with k = 1 - e or e, and h the hazard under the null.
        """
        # Each array has the shape (arms, times).
        shares, factors = np.array(arm_shares(allocation))[:, None], np.array([[1.0], [margin]])
        curves = np.maximum([np.append(1.0, curve ** np.exp(arm)) for arm in (0.0, shift)], 1e-300)
        hazard = -np.diff(np.log(curves))
        # Within a cell the hazard is constant, and this is the mean share at risk.
        at_risk = self.control.trial * curves[:, :-1] * exprel(-hazard)
        events = at_risk * hazard
        weighted = shares * factors * at_risk
        everyone = np.maximum(weighted.sum(axis=0), 1e-300)
        weights, all_events = weighted[::-1] / everyone, (shares * events).sum(axis=0)
        steps = weights * factors * all_events / everyone
        so_far = np.cumsum(steps, axis=1) - steps / 2
        means = (weights * events - at_risk * steps).sum(axis=1)
        squares = (events * weights * (weights - 2 * so_far) + 2 * at_risk * steps * so_far).sum(axis=1)
        variance = shares[:, 0] @ (squares - means**2)
        control, treated = (shares * weights * events).sum(axis=1)
        assumed = weights.prod(axis=0) @ all_events
        return treated - control, assumed, variance

    def gain(self, strength: float, shift: float, allocation: float, retained: ByArm[float]) -> float:
        explained, variance = self._summed(partial(self._explained, strength, shift, allocation, retained))
        return float(explained / variance)

    def _explained(
        self, strength: float, shift: float, allocation: float, retained: ByArm[float], curve: Array
    ) -> tuple[float, float]:
        """``p (1 - p) Var(r_1 m_1 + r_0 m_0)``, and the whole variance ``p v_1 + (1 - p) v_0``.

        With e_u the treated share of the events at t_u, the arms' martingales have the weights
        ``k_1 = 1 - e`` and ``k_0 = e``, and::

            v_a = sum_u k_a^2 G_u S_a(t_{u-1}) h_a (1 - h_a)
            m_a = sum_u k_a G_u ((1 - h_a) S_a(t_{u-1} | W) - S_a(t_u | W))
        """
        trial, shares = self.control.trial, arm_shares(allocation)
        curves = ByArm(curve, np.maximum(curve ** np.exp(shift), 1e-300))
        before = ByArm(*(np.append(1.0, each[:-1]) for each in curves))
        treated_events = allocation * np.exp(shift) * before.treated
        treated_share = treated_events / (treated_events + (1 - allocation) * before.control)
        combined, variance = np.zeros(len(self.prognosis.points[0])), 0.0
        for arm, weight in enumerate((treated_share, 1 - treated_share)):
            hazard = hazards(curves[arm])
            excess_events = self._excess_events(curves[arm], hazard, strength)
            combined += retained[arm] * (weight * trial) @ excess_events
            variance += shares[arm] * (weight**2 * trial * before[arm]) @ (hazard * (1 - hazard))
        return allocation * (1 - allocation) * self.prognosis.variance(combined), variance

    def past_gain(self, strength: float) -> float:
        if not self.past.shift:
            return super().past_gain(strength)
        explained, variance = self._summed(partial(self._explained_in_past, strength))
        return float(explained / variance)

    def _explained_in_past(self, strength: float, control: Array) -> tuple[float, float]:
        """A fit to both arms takes martingale residuals M from their pooled hazard h, and pools within arms::

        E(M | W) = sum_u G_u ((1 - h_u) S_a(t_{u-1} | W) - S_a(t_u | W))
        E(M^2)   = sum_u G_u S_a(t_{u-1}) (h_a (1 - 2 h_u) + h_u^2 - 2 (h_a - h_u) sum_{v<u} h_v)
        """
        trial, shares = self.control.trial, np.array(arm_shares(self.past.allocation))
        curves = np.array([control, control ** np.exp(self.past.shift)])
        pooled = hazards(shares @ curves)
        explained = variance = 0.0
        for share, curve in zip(shares, curves, strict=True):
            own, at_risk = hazards(curve), trial * np.append(1.0, curve[:-1])
            squares = own * (1 - 2 * pooled) + pooled**2 - 2 * (own - pooled) * (np.cumsum(pooled) - pooled)
            variance += share * (at_risk @ squares - (at_risk @ (own - pooled)) ** 2)
            explained += share * self.prognosis.variance(trial @ self._excess_events(curve, pooled, strength))
        return explained, variance

    def _excess_events(self, curve: Array, hazard: Array, strength: float) -> Array:
        """``(1 - h_u) S(t_{u-1} | W) - S(t_u | W)``, with a column for each value of the index."""
        conditional = self.prognosis.survival(curve, strength)
        return (1 - hazard)[:, None] * np.vstack(
            [np.ones(conditional.shape[1]), conditional[:-1]]
        ) - conditional


def _continued(times: Array, curves: Array, horizon: float) -> tuple[Array, Array]:
    """The curves carried on past the horizon, each at the mean hazard of its second half."""
    beyond = np.linspace(0, (LONGEST_DURATION - 1) * horizon, _FURTHER_STEPS + 1)[1:]
    half_way = np.hstack([np.ones((len(curves), 1)), curves])[:, np.searchsorted(times, horizon / 2)]
    hazard = np.log(half_way / curves[:, -1]) / (horizon / 2)
    return np.append(times, horizon + beyond), np.hstack(
        [curves, curves[:, -1:] * np.exp(-np.outer(hazard, beyond))]
    )
