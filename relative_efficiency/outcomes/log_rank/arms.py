"""The arms of a trial that is analysed by the log-rank test."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from ...core.arrays import Array
from ...core.two_arms import ByArm, arm_shares
from ...text.references import SCHOENFELD
from ...trial.alternative import ArmsInWords, Signal
from ..censored.hazards import CensoredAlternative
from ..censored.variances import hazards


@dataclass(frozen=True, kw_only=True)
class LogRankShift(CensoredAlternative):
    """The marginal hazard ratio, sized by the larger of Schoenfeld's events and the test's own moments."""

    event_driven = True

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
            treatment_action=(
                "multiplies the marginal hazard by a constant. That ratio, which the log-rank test assesses, "
                "is not the coefficient of a Cox model with covariates"
            ),
            test_name="the log-rank test",
            size_formula=(
                f"the larger of the size of {SCHOENFELD} and that from the log-rank statistic's own mean "
                "and variance"
            ),
            sources=(SCHOENFELD,),
        )

    def signals(self, shift: float, boundary: float, allocation: float, test: str) -> tuple[Signal, ...]:
        """Schoenfeld's events are too few where the smaller arm has the lower hazard."""
        moments = self._score_moments(shift, boundary, allocation)
        return (*super().signals(shift, boundary, allocation, test), moments)

    def _score_moments(self, shift: float, margin: float, allocation: float) -> Signal:
        """With r_a the share at risk, f_a the events and e the treated share of the risk set::

            mean     = sum_t (p (1 - e) f_1 - (1 - p) e f_0)
            assumed  = sum_t e (1 - e) (p f_1 + (1 - p) f_0)
            variance = p Var(O | treated) + (1 - p) Var(O | control)

        O is ``k(T) 1{event} - sum_{t <= T} k h``, with k = 1 - e or e, and h the hazard under the null.
        """
        # Each array has the shape (arms, times).
        shares, factors = np.array(arm_shares(allocation))[:, None], np.array([[1.0], [margin]])
        curves = np.maximum([np.append(1.0, self.curve(arm)) for arm in (0.0, shift)], 1e-300)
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
        return Signal(float(abs(treated - control) / np.sqrt(variance)), float(np.sqrt(assumed / variance)))

    def gain(self, strength: float, shift: float, allocation: float, retained: ByArm[float]) -> float:
        """``p (1 - p) Var(r_1 m_1 + r_0 m_0) / (p v_1 + (1 - p) v_0)``.

        With e_u the treated share of the events at t_u, the arms' martingales have the weights
        ``k_1 = 1 - e`` and ``k_0 = e``, and::

            v_a = sum_u k_a^2 G_u S_a(t_{u-1}) h_a (1 - h_a)
            m_a = sum_u k_a G_u ((1 - h_a) S_a(t_{u-1} | W) - S_a(t_u | W))
        """
        trial, shares = self.control.trial, arm_shares(allocation)
        curves = ByArm(self.curve(0.0), self.curve(shift))
        before = ByArm(*(np.append(1.0, curve[:-1]) for curve in curves))
        treated_events = allocation * np.exp(shift) * before.treated
        treated_share = treated_events / (treated_events + (1 - allocation) * before.control)
        combined, variance = np.zeros(len(self.prognosis.points[0])), 0.0
        for arm, weight in enumerate((treated_share, 1 - treated_share)):
            hazard = hazards(curves[arm])
            excess_events = self._excess_events(curves[arm], hazard, strength)
            combined += retained[arm] * (weight * trial) @ excess_events
            variance += shares[arm] * (weight**2 * trial * before[arm]) @ (hazard * (1 - hazard))
        return allocation * (1 - allocation) * self.prognosis.variance(combined) / variance

    def past_gain(self, strength: float) -> float:
        """A fit to both arms takes martingale residuals M from their pooled hazard h, and pools within arms::

        E(M | W) = sum_u G_u ((1 - h_u) S_a(t_{u-1} | W) - S_a(t_u | W))
        E(M^2)   = sum_u G_u S_a(t_{u-1}) (h_a (1 - 2 h_u) + h_u^2 - 2 (h_a - h_u) sum_{v<u} h_v)
        """
        if not self.past.shift:
            return super().past_gain(strength)
        trial, shares = self.control.trial, np.array(arm_shares(self.past.allocation))
        curves = np.array([self.curve(0.0), self.curve(self.past.shift)])
        pooled = hazards(shares @ curves)
        explained = variance = 0.0
        for share, curve in zip(shares, curves, strict=True):
            own, at_risk = hazards(curve), trial * np.append(1.0, curve[:-1])
            squares = own * (1 - 2 * pooled) + pooled**2 - 2 * (own - pooled) * (np.cumsum(pooled) - pooled)
            variance += share * (at_risk @ squares - (at_risk @ (own - pooled)) ** 2)
            explained += share * self.prognosis.variance(trial @ self._excess_events(curve, pooled, strength))
        return explained / variance

    def _excess_events(self, curve: Array, hazard: Array, strength: float) -> Array:
        """``(1 - h_u) S(t_{u-1} | W) - S(t_u | W)``, with a column for each value of the index."""
        conditional = self.prognosis.survival(curve, strength)
        return (1 - hazard)[:, None] * np.vstack(
            [np.ones(conditional.shape[1]), conditional[:-1]]
        ) - conditional
