"""Boundaries against rpact 4.4.0 (getDesignGroupSequential), and against a literal multivariate normal."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from relative_efficiency.core.sequential import crossing_chances, sequential_design, spent

OBF = "obrien-fleming"


@pytest.mark.parametrize(
    ("spending", "efficacy", "futility", "inflation", "expected"),
    [
        (OBF, [3.710303, 2.511427, 1.993047], None, 1.011853, [1.009778, 0.8114721]),
        (OBF, [3.710303, 2.511427, 1.993047], [-0.6945412, 1.002460], 1.059393, [0.6733313, 0.8227671]),
        (-4, [3.010739, 2.546531, 1.999226], None, 1.015197, [1.012642, 0.7836538]),
        (-4, [3.010739, 2.546531, 1.999226], [-0.659293, 0.6845059], 1.033010, [0.6815373, 0.7826507]),
    ],
)
def test_three_equal_looks_agree_with_rpact(spending, efficacy, futility, inflation, expected):
    design = sequential_design((1 / 3, 2 / 3), spending, futility and spending, 0.025, 0.9)
    assert design.efficacy == approx(efficacy, abs=2e-6)
    assert design.futility[:2] == approx(futility or [-np.inf] * 2, abs=2e-6)
    assert design.inflation == approx(inflation, abs=2e-6)
    sizes = [design.inflation * design.ending(drift) @ design.shares for drift in (0, design.drift)]
    assert sizes == approx(expected, abs=2e-6)


@pytest.mark.parametrize("shares", [(0.2, 0.55, 1), (0.5, 0.501, 1), (0.05, 0.9999, 1)])
def test_crossing_chances_are_those_of_a_multivariate_normal(shares):
    t, drift = np.array(shares), 1.3
    lower, upper = np.array([-0.5, 0.1, 2.0]), np.array([2.6, 2.3, 2.0])
    means, (first, second) = drift * np.sqrt(t), np.sqrt(t[:-1] / t[1:])

    # Given the middle statistic, the first and the last are independent normals.
    def integrand(middle):
        before = stats.norm(means[0] + first * (middle - means[1]), np.sqrt(1 - first**2))
        after = stats.norm(means[2] + second * (middle - means[1]), np.sqrt(1 - second**2))
        return stats.norm.pdf(middle - means[1]) * (before.cdf(upper[0]) - before.cdf(lower[0])) * after.sf(2)

    literal = integrate.quad(integrand, lower[1], upper[1], points=[1.9, 2.0, 2.1], epsabs=1e-11)[0]
    above, below = crossing_chances(t, lower, upper, drift)
    assert above[2] == approx(literal, abs=1e-8) and above.sum() + below.sum() == approx(1, abs=1e-8)


def test_twenty_looks_spend_what_random_walks_do():
    design = sequential_design(tuple(np.arange(1, 21) / 21), "pocock", None, 0.025, 0.9)
    z = np.random.default_rng(0).normal(size=(200_000, 21)).cumsum(axis=1) / np.sqrt(np.arange(1, 22))
    crossed = np.logical_or.accumulate(z >= design.efficacy, axis=1).mean(axis=0)
    assert crossed == approx(0.025 * np.log(1 + (np.e - 1) * design.shares), abs=0.001)


@given(
    st.lists(st.integers(1, 199), min_size=1, max_size=6, unique=True),
    st.sampled_from([OBF, "pocock", -8.0, 0.0, 3.0]),
    st.sampled_from([None, OBF, 1.0]),
)
def test_any_design_has_its_level_and_its_power(at, spending, futility):
    design = sequential_design(tuple(sorted(each / 200 for each in at)), spending, futility, 0.02, 0.85)
    above = crossing_chances(design.shares, np.full(len(at) + 1, -np.inf), design.efficacy, 0.0)[0]
    assert above.cumsum() == approx(spent(spending, 0.02, design.shares), abs=1e-7)
    assert design.power(design.drift) == approx(0.85, abs=1e-6) and design.inflation > 1 - 1e-6
