"""The sensitivity analysis: each assumption that the interval does not cover, changed in turn."""

import math
from dataclasses import replace

import numpy as np

from ..core.two_arms import ByArm
from ..inference.intervals import normal_quantile
from ..text.figures import round_up
from .basis import ExternalData, SizedPlan
from .scenario import Scenario
from .sizing import Sizing

# What each row multiplies the plan's own `retained` by. Registries of head
# injury kept 0.6 of their correlation in the trials that followed.
_WEAKER = {
    "Covariates predict 0.8 as well": ByArm(0.8, 0.8),
    "Covariates predict 0.6 as well": ByArm(0.6, 0.6),
    "Half as well on treatment only": ByArm(control=1.0, treated=0.5),
    "Covariates do not predict at all": ByArm(0.0, 0.0),
}


def changed_assumptions(plan: SizedPlan) -> dict[str, Scenario]:
    sizing, planned = plan.sizing, plan.design.retained
    found = {
        name: sizing.at_estimate(
            sizing.arms, ByArm(planned.control * kept.control, planned.treated * kept.treated)
        )
        for name, kept in _WEAKER.items()
    }
    return found | _outcome_at_its_limit(sizing, plan.external)


def _outcome_at_its_limit(sizing: Sizing, external: ExternalData) -> dict[str, Scenario]:
    effect = sizing.design.effect
    if external.variance_error is None:
        return {}
    z = normal_quantile(external.confidence_level)
    moved = []
    for arms in sizing.arms.control_limits(z):
        low, high = arms.reach()
        if effect is not None and low < effect < high:
            moved.append(sizing.at_estimate(arms, sizing.design.retained))
    if moved:
        # At a risk of one half both limits are favourable, and the plan's own risk is the worst.
        worst = max([*moved, sizing.scenarios["adjusted"]], key=Scenario.analysed)
        return {"Control risk or rate at its unfavourable limit": worst}
    planned = sizing.scenarios["adjusted"]
    wider = planned.with_signals_times(math.exp(-z * external.variance_error / 2))
    return {"Outcome variance at its upper limit": wider}


def printed_label(label: str) -> str:
    """The frame's labels are released, and one of them is too short to explain itself."""
    return (
        "Covariates predict 0.5 as well in the treated"
        if label == "Half as well on treatment only"
        else label
    )


def assurance(plan: SizedPlan, enrolled: float) -> float:
    """The mean power over the gain's uncertainty, by Gauss-Hermite quadrature."""
    nodes, masses = np.polynomial.hermite_e.hermegauss(40)
    planned, high, low = (plan.sizing.scenarios[name] for name in ("adjusted", "conservative", "optimistic"))
    limits = np.where(nodes > 0, high.ratio, low.ratio)
    ratios = planned.ratio * (limits / planned.ratio) ** (
        np.abs(nodes) / normal_quantile(plan.external.confidence_level)
    )
    powers = [replace(planned, ratio=ratio).power(enrolled) for ratio in ratios]
    return float(masses @ powers / masses.sum())


def under_review(plan: SizedPlan, scenario: Scenario) -> dict[str, float]:
    """The fixed design beside the reviewed one, if the reviews found this scenario's variance exactly."""
    rule, sizing = plan.review, plan.sizing
    if rule is None:
        return {}
    per_patient = rule.planned / sizing.totals["adjusted"]
    size = int(
        rule.within_limits(
            np.array(scenario.total() * per_patient + rule.allowance),
            np.array(round_up(rule.at[0] * plan.course.size)),
        )
    )
    total = round_up(size / per_patient)
    return {
        "fixed_power": scenario.power(sizing.without_review),
        "reviewed_total": total,
        "reviewed_power": scenario.power(total),
    }
